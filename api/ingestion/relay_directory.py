"""Which line and end a file is from. A wrong end mirrors the fault, so none is guessed."""

from collections.abc import Collection, Sequence
from datetime import datetime
from functools import cached_property
from typing import NamedTuple

from ...intake.relays.relay_results import RelayResult
from ...ledger.errors import BrokenChainError, InputError
from ...ledger.events import Dispatched, LineDescribed, RelayTripped
from ...ledger.facts import ENDS, End
from ...ledger.printed_commands import quoted
from ...ledger.store import Store
from ...projections.line.history import BEGINNING
from ...projections.line.relay_names import (
    Device,
    NamedRelay,
    is_firmware,
    named_relays,
    relay_key,
    service_dates,
)
from ..cached_store import as_of_head
from ..lookup import read_history
from ..recording.station_names import (
    names_another_line,
    names_from,
    points_away,
    station_in,
    station_named,
)


class ListedLine(NamedTuple):
    """All that is needed of a line to tell its files."""

    name: str
    timezone: str
    tap_of: str | None
    since: datetime
    until: datetime
    #: The local and the remote station, from each date on.
    stations: tuple[tuple[datetime, str | None, str | None], ...]
    relay_names: tuple[NamedRelay, ...]
    #: The devices whose files its dispatches and trips were made from.
    devices: frozenset[Device]

    def stations_on(self, on: datetime) -> dict[End, str | None]:
        _, *names = next(each for each in reversed(self.stations) if each[0] <= on)
        return dict(zip(ENDS, names, strict=True))


#: A relay's name, a file's format, and the time that the file gives.
_ClockReading = tuple[str, str, int | None]


class _LineListing(NamedTuple):
    line: ListedLine
    #: The date under which each relay's event is stored.
    dates: dict[_ClockReading, datetime]


class LineEnd(NamedTuple):
    line: ListedLine
    end: End
    is_by_station: bool = False
    #: Other relays are named there, so only its echoes can show that it is this line's.
    is_doubtful: bool = False


class RelayDirectory:
    def __init__(self, store: Store, heads: dict[str, int]) -> None:
        listed = {key: as_of_head(store, key, heads[key], _listed) for key in sorted(heads)}
        self._listings = {
            key: each for key, each in listed.items() if isinstance(each, _LineListing)
        }
        self.lines = {key: each.line for key, each in self._listings.items()}
        self.damage = [each for each in listed.values() if isinstance(each, str)]
        self._by_name: dict[str, list[tuple[ListedLine, NamedRelay]]] = {}
        for line in self.lines.values():
            for named in line.relay_names:
                if not is_firmware(named.name):
                    self._by_name.setdefault(relay_key(named.name), []).append((line, named))
        self._by_text: dict[str, list[ListedLine]] = {}

    def end_of(
        self,
        result: RelayResult,
        on: datetime,
        others: Collection[Device] = (),
        triggered: Collection[tuple[str, End]] = (),
    ) -> LineEnd:
        """`others` are the devices whose files are at hand.

        `triggered` are the lines' ends that made a waveform record at the same moment.
        """
        device = device_of(result)
        if exact := self._named(device.exact_keys, on):
            return self._only_end(exact, result, on, triggered)
        if not (relay_names := self._named([relay_key(result.relay or "")], on)):
            return self._by_station(result, on)
        line_end = self._only_end(relay_names, result, on, triggered)
        self._refuse_if_elsewhere(line_end, result, on)
        _refuse_if_shared(line_end, result, on, [*others, *line_end.line.devices])
        return line_end

    def stored_date(self, result: RelayResult) -> datetime | None:
        """The date of the dispatch or trip that was made from it, if there is one."""
        return self._dates.get((result.relay or "", result.format, result.time_ns))

    @cached_property
    def _dates(self) -> dict[_ClockReading, datetime]:
        return {key: on for each in self._listings.values() for key, on in each.dates.items()}

    def _named(self, keys: Sequence[str], on: datetime) -> list[tuple[ListedLine, NamedRelay]]:
        return [
            (line, named)
            for key in keys
            for line, named in self._by_name.get(key, ())
            if line.since <= on < min(line.until, named.lapses)
        ]

    def _only_end(
        self,
        relay_names: Sequence[tuple[ListedLine, NamedRelay]],
        result: RelayResult,
        on: datetime,
        triggered: Collection[tuple[str, End]],
    ) -> LineEnd:
        # One name may be at several ends: a relay that was moved, or a maker's default.
        current = [each for each in relay_names if each[1].since <= on < each[1].until]
        stationed = [
            (line, named) for line, named in relay_names if _end_said(result, line, on) == named.end
        ]
        for narrowed in (relay_names, current, stationed):
            if len(line_ends := {LineEnd(line, named.end) for line, named in narrowed}) == 1:
                return line_ends.pop()
        # A station's recorder may serve several lines, and its record does not say which.
        paired = {
            LineEnd(line, named.end, is_doubtful=True)
            for line, named in stationed
            if any((line.name, far) in triggered for far in ENDS if far != named.end)
        }
        if len(paired) == 1:
            return paired.pop()
        if stationed and result.has_waveform and len({line.name for line, _ in stationed}) > 1:
            raise InputError(
                f"'{result.relay}' is recorded at {_ends_text(stationed)}. Its record is used only "
                "if exactly one of those lines has a record of the same moment from its far end. "
                "If you know the line, give the record to 'dispatch'."
            )
        raise InputError(
            f"The name '{result.relay}' is recorded at {_ends_text(relay_names)}, and the file's "
            f"station does not say which end the file is from. {_name_it(result)}"
        )

    def _refuse_if_elsewhere(self, line_end: LineEnd, result: RelayResult, on: datetime) -> None:
        """Another relay may have the same name, or the name may be recorded at the wrong end."""
        text, line = result.station or "", line_end.line
        own = (station_named(text, line.stations_on(since)) for since, *_ in line.stations)
        is_known = any(station_named(text, each.stations_on(on)) for each in self._naming(text))
        if is_known and line.stations_on(on)[line_end.end] and line_end.end not in own:
            raise InputError(
                f"'{result.relay}' is recorded at {_ends_text([(line, line_end)])}, but this file "
                f"is from '{text}'. Correct the station in the relay, or the relay's name in the "
                "ledger."
            )

    def _by_station(self, result: RelayResult, on: datetime) -> LineEnd:
        unknown = (
            f"No line has a relay '{result.relay}' on that date."
            if result.relay
            else "The file does not name its relay."
        )
        line_ends = [
            LineEnd(line, end, True)
            for line in self._naming(result.station or "")
            if line.since <= on < line.until and (end := _end_said(result, line, on))
        ]
        if not line_ends:
            doubt = (
                f" '{result.station}' does not match the station at any line's end."
                if result.station
                else ""
            )
        elif len(line_ends) > 1:
            doubt = f" '{result.station}' could be {_ends_text([(s.line, s) for s in line_ends])}."
        elif self.damage:
            doubt = " The file may belong to a line whose events are damaged."
        elif not (doubt := _why_another_line(line_ends[0], result, on)):
            return line_ends[0]
        elif result.has_waveform:
            return line_ends[0]._replace(is_doubtful=True)
        raise InputError(f"{unknown}{doubt} {_name_it(result)}")

    def _naming(self, text: str) -> list[ListedLine]:
        if text not in self._by_text:
            self._by_text[text] = [
                line
                for line in self.lines.values()
                if any(
                    station_named(text, own) or names_from(text, own)
                    for since, *_ in line.stations
                    for own in [line.stations_on(since)]
                )
            ]
        return self._by_text[text]


def device_of(result: RelayResult) -> Device:
    return Device(result.relay, result.station, result.serial)


def _name_it(result: RelayResult) -> str:
    name = quoted(device_of(result).exact_name)
    return f"Name the relay with: towerledger record locator LINE --end END --relay {name}"


def _why_another_line(line_end: LineEnd, result: RelayResult, on: datetime) -> str:
    """A station has other lines than those in the ledger."""
    far = line_end.line.stations_on(on)["remote" if line_end.end == "local" else "local"]
    if far and points_away(result.relay or "", far):
        return f" Judging by the relay's name, its line does not go to {far}."
    if any(named.end == line_end.end for named in line_end.line.relay_names):
        return f" Other relays are named at {_ends_text([(line_end.line, line_end)])}."
    return ""


def _refuse_if_shared(
    line_end: LineEnd, result: RelayResult, on: datetime, others: Collection[Device]
) -> None:
    """A name alone serves only while nothing suggests that another device has it too."""
    device, stations = device_of(result), line_end.line.stations_on(on)
    if line_end.end in (
        _end_said(result, line_end.line, on),
        station_in(result.relay or "", stations),
    ):
        return
    text, names = result.station or "", {relay_key(each.name) for each in line_end.line.relay_names}
    first_end = names_from(text, stations)
    # Both ends may carry the line's name in one order, but then they need different names.
    is_other_end = first_end not in (None, line_end.end) and len(names) == 1
    is_other_line = first_end is None and names_another_line(text, stations)
    twin = next(
        (e for e in others if e.plain_key == device.plain_key and device.differs_from(e)), None
    )
    if twin and first_end != line_end.end:
        sign = f"another device has that name too ({twin.station or twin.serial})"
    elif is_other_end or is_other_line:
        sign = f"this file's station is '{text}', so it may be from another device of that name"
    else:
        return
    raise InputError(
        f"'{result.relay}' is recorded at {_ends_text([(line_end.line, line_end)])}, but {sign}. "
        f"{_name_it(result)}"
    )


def _end_said(result: RelayResult, line: ListedLine, on: datetime) -> End | None:
    """'North', or 'North - South' from a relay whose own name has North in it. Both ends' relays
    may carry the line's name in the same order."""
    stations, text = line.stations_on(on), result.station or ""
    if end := station_named(text, stations):
        return end
    end = names_from(text, stations)
    return end if end and station_in(result.relay or "", stations) == end else None


def _ends_text(line_ends: Sequence[tuple[ListedLine, NamedRelay | LineEnd]]) -> str:
    text = list(
        dict.fromkeys(f"the {line_end.end} end of {line.name}" for line, line_end in line_ends)
    )
    return " or ".join(text[:4]) + (" or others" if len(text) > 4 else "")


def _listed(store: Store, key: str) -> _LineListing | str:
    try:
        history = read_history(store, key)
    except BrokenChainError as error:
        return str(error)
    line = history.line
    changes = [each.event.on for each in history.standing(LineDescribed) if each.event.relation]
    marked = [
        (mark, entry)
        for entry in history.entries
        if isinstance(entry.event, Dispatched | RelayTripped) and (mark := entry.event.relay_event)
    ]
    listed = ListedLine(
        line.name,
        line.timezone,
        line.tap_of,
        *service_dates(history),
        tuple(
            (since, then.local, then.remote)
            for since in sorted({BEGINNING, *changes})
            for then in [history.line_on(since)]
        ),
        tuple(named_relays(history)),
        frozenset(
            Device(mark.relay, mark.station, mark.serial)
            for mark, entry in marked
            if entry.number not in history.retractions
        ),
    )
    dates: dict[_ClockReading, datetime] = {
        (mark.relay, mark.format, mark.clock_ns): entry.event.on for mark, entry in marked
    }
    return _LineListing(listed, dates)
