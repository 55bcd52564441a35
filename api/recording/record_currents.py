"""Each end's record as its phase currents: the right channels, the right end and one clock."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

from ...intake.relays.comtrade_results import result_of_record
from ...intake.relays.relay_results import RelayOptions
from ...intake.waves.comtrade import Record, read_record
from ...intake.waves.currents import Currents, read_currents
from ...ledger.errors import InputError, UnknownChannelsError
from ...ledger.events import LineDescribed, LocatorSet
from ...ledger.facts import ENDS, End, name_key
from ...ledger.instants import zone_difference_ns
from ...ledger.locations import FilePath
from ...projections.coded_warning import CodedWarning
from ...projections.line.history import History
from ...projections.line.relay_names import Device, named_relays
from .draft import Draft
from .station_names import station_words

K = TypeVar("K")


def read_ends(
    paths: Mapping[End, FilePath], channels: Sequence[str], draft: Draft
) -> dict[End, Currents]:
    """Refuses a record that is the other end's, or another line's."""
    ends = read_terminals(paths, channels, {end: (draft.history, end) for end in paths})
    for end, currents in ends.items():
        check_end(currents, end, draft)
        _check_line(currents.record, Path(paths[end]), end, draft)
    return ends


def read_terminals(
    paths: Mapping[K, FilePath], channels: Sequence[str], ends: Mapping[K, tuple[History, End]]
) -> dict[K, Currents]:
    """`ends` gives each record's line and end.

    The `channels` serve each record that has them, since two ends' recorders may differ.
    """
    records = {key: read_record(path, ends[key][0].zone) for key, path in paths.items()}
    fitting = [key for key, record in records.items() if _has_channels(record, channels)]
    found = {}
    for key, record in records.items():
        is_given = bool(channels) and (key in fitting or not fitting)
        names = channels if is_given else _kept_channels(record, Path(paths[key]), *ends[key])
        try:
            found[key] = read_currents(record, names)
        except InputError as error:
            if is_given and not fitting:
                raise UnknownChannelsError(str(error)) from None
            raise
        if channels and not is_given:
            note = (
                f"{record.name} lacks the channels that were named, so its own phase currents "
                f"were used: {', '.join(found[key].names)}."
            )
            found[key] = replace(found[key], notes=(*found[key].notes, note))
    return _on_one_clock(found)


def _has_channels(record: Record, names: Sequence[str]) -> bool:
    known = {channel.name.casefold() for channel in record.config.channels}
    known |= {str(number) for number in range(1, len(record.config.channels) + 1)}
    return all(name.strip().casefold() in known or name.strip(" #") in known for name in names)


def _kept_channels(record: Record, path: Path, history: History, end: End) -> Sequence[str]:
    """The latest that were recorded for this relay, or for its end with no relay named."""
    for entry in reversed(history.standing(LocatorSet)):
        settings = entry.event
        if not settings.channels or settings.end not in (end, None):
            continue
        if settings.relays:
            if any(map(_device_of(record, path).has_name, settings.relays)):
                return settings.channels
        elif _has_channels(record, settings.channels):
            return settings.channels
    return ()


def _device_of(record: Record, path: Path) -> Device:
    result = result_of_record(record, path, RelayOptions())
    return Device(result.relay, result.station, result.serial)


def _check_line(record: Record, path: Path, end: End, draft: Draft) -> None:
    """A station that the ledger does not know may be this one under another name."""
    history, key = draft.history, name_key(record.station)
    own = [getattr(each.event, side) for each in history.recorded(LineDescribed) for side in ENDS]
    if not getattr(history.line, end) or key in map(name_key, filter(None, own)):
        return
    if key in draft.all_stations():
        device = _device_of(record, path)
        if not any(
            each.end == end and device.has_name(each.name) for each in named_relays(history)
        ):
            raise InputError(
                f"{record.name} is from {record.station}, which is an end of another line, and "
                f"not of {draft.name}. If the record is from this line, name its relay with "
                "'record locator'."
            )


def _on_one_clock(records: dict[K, Currents]) -> dict[K, Currents]:
    """Two clocks that keep different zones are still right to the microsecond."""
    first = next(iter(records.values()))
    shifted = {}
    for key, currents in records.items():
        if ahead_ns := zone_difference_ns(currents.start_ns - first.start_ns):
            note = (
                f"The stamps of {currents.record.name} are {abs(ahead_ns) / 3600e9:g} h "
                f"{'ahead of' if ahead_ns > 0 else 'behind'} those of {first.record.name}. They "
                "are taken to be in another time zone. This does not change the fault's location."
            )
            currents = replace(
                currents, start_ns=currents.start_ns - ahead_ns, notes=(*currents.notes, note)
            )
        shifted[key] = currents
    return shifted


def check_end(currents: Currents, end: End, draft: Draft) -> None:
    """A record given as the wrong end's puts the fault at its mirror image."""
    line, station = draft.history.line_on(draft.on), currents.record.station
    own, other = (line.local, line.remote) if end == "local" else (line.remote, line.local)
    if not other or name_key(station) == name_key(own or ""):
        return
    said, own_words, other_words = (station_words(name or "") for name in (station, own, other))
    given = f"{currents.record.name} is given as the {end} end's record, but it is from {station}"
    if name_key(station) == name_key(other) or (said and said == other_words != own_words):
        raise InputError(f"{given}, which is the other end.")
    # A relay is often named for the station at the far end of its line.
    if other_words and other_words <= said and not (own_words and own_words <= said):
        text = f"{given}. If that is the other end, the answer is mirrored."
        draft.warnings.append(CodedWarning(text, "other-end-record"))
