"""A reading as the user gave it, turned into the one that is stored, on the fault's own line."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from decimal import Decimal
from typing import TYPE_CHECKING, SupportsIndex

from ...ledger import readings
from ...ledger.errors import InputError
from ...ledger.facts import End, Source, name_key
from ...ledger.instants import instant_of, is_dated_stamp, parse_stamp_ns
from ...ledger.quantities import (
    METRES_PER_UNIT,
    Length,
    parse_length_m,
    parse_per_unit,
    split_quantity,
)
from ...projections.calibration.methods import calibrate
from ...projections.line.setup import Setup
from ...projections.wording import microseconds
from .draft import Draft
from .given_reading import ASSUMED_END, Reading
from .given_values import optional_length_m, warn_of_length
from .spurs import spurs_of
from .terminals import Terminals

if TYPE_CHECKING:
    from ...intake.waves.picks import RecordPicks


@dataclass(frozen=True)
class TakenReading:
    #: Of the line that the fault is on. Its warnings are the reading's.
    draft: Draft
    reading: readings.StoredReading
    other_end: readings.StoredReading | None = None
    sources: tuple[Source, ...] = ()
    #: The station that it is taken as from, where the user named none.
    assumed_station: str | None = None
    #: For a plot.
    picks: "Sequence[RecordPicks]" = ()


def take_reading(given: Reading, draft: Draft, line: str | None = None) -> TakenReading:
    """The fault may be on a spur or on the main line of this one, unless `line` says which."""
    typed = None
    if given.stamps or given.waveforms:
        terminals = Terminals(draft)
        found = terminals.sorted_out([*(given.stamps or given.waveforms or ())])
        ends = {name: end for name, end in found.items() if isinstance(end, str)}
        if len(ends) < len(found):
            return _with_spur_terminal(given, terminals, line)
        stamps = {ends[name]: each for name, each in (given.stamps or {}).items()}
        paths = {ends[name]: each for name, each in (given.waveforms or {}).items()}
        _parsed_stamps({f"--stamp {name}": e for name, e in (given.stamps or {}).items()}, draft)
        draft = terminals.main
        if given.stamps:
            typed = next((name for name, end in ends.items() if end == "local"), None)
        given = replace(
            given,
            stamps=None,
            waveforms=None,
            t_local=stamps.get("local"),
            t_remote=stamps.get("remote"),
            local_waveform=paths.get("local"),
            remote_waveform=paths.get("remote"),
        )
    taken = take_at_ends(given, draft, draft.on)
    if typed and name_key(typed) == name_key(local := draft.history.terminals_on(draft.on)[0]):
        taken = replace(taken, reading=taken.reading.model_copy(update={"station": local}))
    return taken if line == draft.name else _onto_spur(taken)


def take_own_reading(given: Reading, draft: Draft) -> TakenReading:
    """As this line's, whichever the fault seems to be on."""
    taken = take_reading(given, draft, draft.name)
    if taken.draft is not draft:
        raise InputError(
            f"That is a reading on {taken.draft.name}. Add the stamp or record of this spur's own "
            "station."
        )
    return taken


def take_at_ends(given: Reading, draft: Draft, on: datetime) -> TakenReading:
    """A reading of this line's own two ends, whose stations have their names of that date."""
    end = draft.history.end_named(given.from_end, on)
    station = draft.history.station_typed(given.from_end, on)
    assumed = draft.history.terminals_on(draft.on)[0] if given.from_end is ASSUMED_END else None
    if (value := given.distance if given.pu is None else given.pu) is not None:
        reading, other_end = _displayed(given, draft, value, given.pu is None, end), None
        reading = reading.model_copy(update={"station": station})
        if (far := given.other_end) is not None:
            far_end: End = "remote" if end == "local" else "local"
            other_end = _displayed(given, draft, far, _is_distance(far), far_end, "--other-end")
            far_station = getattr(draft.history.line_on(on), far_end) if station else None
            other_end = other_end.model_copy(update={"station": far_station})
        return TakenReading(draft, reading, other_end, assumed_station=assumed)
    if given.t_local is not None and given.t_remote is not None:
        local_ns, remote_ns = _two_stamps(
            draft, {"--t-local": given.t_local, "--t-remote": given.t_remote}
        )
        return TakenReading(
            draft, readings.ArrivalsReading(t_local_ns=local_ns, t_remote_ns=remote_ns)
        )
    if given.first is not None and given.reflection is not None:
        first_ns, second_ns = _two_stamps(
            draft, {"--first": given.first, "--reflection": given.reflection}
        )
        if second_ns <= first_ns:
            raise InputError("--reflection must come after --first.")
        echo = readings.ReflectionReading(
            first_ns=first_ns, reflection_ns=second_ns, from_end=end, station=station
        )
        return TakenReading(draft, echo, assumed_station=assumed)
    return _from_records(given, draft, end)


def shown_reading(
    number: Decimal, unit: str, how: readings.Displayed, length_m: float | None
) -> readings.PerUnitReading | readings.DistanceReading:
    """What a relay shows, as a length or in `pu` or `%`. Whole kilometres or miles are rounded."""
    fields = how.model_dump(exclude={"as_given"})
    if unit == "pu":
        return readings.PerUnitReading(pu=float(number), **fields)
    if unit == "%":
        return readings.PerUnitReading(pu=float(number / 100), as_given=f"{number}%", **fields)
    is_whole = unit in ("km", "mi") and number.as_tuple().exponent == 0
    return readings.DistanceReading(
        distance_m=float(number * METRES_PER_UNIT[unit]),
        length_m=length_m,
        as_given=f"{number} {unit}",
        rounded_to_m=float(METRES_PER_UNIT[unit]) if is_whole else None,
        **fields,
    )


def _is_distance(value: float | str | Length) -> bool:
    without_pu = re.sub(r"p\.?u\.?", "", str(value).lower()).strip()
    return isinstance(value, Length) or bool(re.search(r"[a-z]$", without_pu))


def _displayed(
    given: Reading,
    draft: Draft,
    value: float | str | Length,
    is_distance: bool,
    end: End,
    option: str = "",
) -> readings.StoredReading:
    text = " ".join(str(value).split())
    how = readings.Displayed(
        single_ended=given.single_ended, from_end=end, impedance=given.impedance or None
    )
    if not is_distance:
        pu = parse_per_unit(text, option or "--pu")
        if abs(pu) > 2 and option:
            raise InputError(
                f"{option}: '{text}' is not a share of the line. Give its unit, as km, mi or %."
            )
        if 2 < pu <= 100 and "%" not in text:
            draft.warnings.append(f"If {text} is a percentage, write {text}%.")
        as_given = text if "%" in text else None
        return readings.PerUnitReading(
            pu=pu, as_given=as_given, **how.model_dump(exclude={"as_given"})
        )
    option = option or "--distance"
    if length_m := optional_length_m(given.length, "--length"):
        warn_of_length(draft, length_m)
    distance_m = parse_length_m(value if isinstance(value, Length) else text, option, signed=True)
    if isinstance(value, Length):
        return readings.DistanceReading(
            distance_m=distance_m, length_m=length_m, **how.model_dump()
        )
    return shown_reading(*split_quantity(text, option, ""), how, length_m)


def _from_records(given: Reading, draft: Draft, end: End) -> TakenReading:
    from .fault_records import read_fault_records

    paths = {"local": given.local_waveform, "remote": given.remote_waveform}
    if given.from_end != "local" and paths[end] is None:
        raise InputError(f"--from says the {end} end, but the record is the other end's.")
    near_m = optional_length_m(given.near, "--near")
    reading, sources, picks = read_fault_records([*paths.values()], given.channels, near_m, draft)
    if any(each.mode.currents.record.config.has_date for each in picks):
        _note_fault_date(draft, reading.trains[0].first_ns)
    return TakenReading(draft, reading, sources=sources, picks=picks)


def _with_spur_terminal(given: Reading, terminals: Terminals, line: str | None) -> TakenReading:
    if given.stamps:
        options = {f"--stamp {name}": each for name, each in given.stamps.items()}
        stamps = dict(zip(given.stamps, _parsed_stamps(options, terminals.main), strict=True))
        draft, reading = terminals.leg(stamps, line)
        _note_fault_date(draft, reading.t_local_ns, given.stamps.values())
        return TakenReading(draft, reading)
    from .energization_records import picker_warnings
    from .terminal_records import TerminalRecords

    records = TerminalRecords(given.waveforms or {}, given.channels, terminals)
    draft, reading = terminals.leg(records.stamps, line)
    draft.warnings.extend([*records.notes, *picker_warnings(Setup(draft.history, draft.on))])
    _note_fault_date(draft, reading.t_local_ns)
    picked = {
        "picker": records.picks[0].train.picker,
        "flags": records.flags or None,
        "sigma_ns": records.sigma_ns,
    }
    return TakenReading(
        draft, reading.model_copy(update=picked), sources=records.sources, picks=records.picks
    )


def _onto_spur(taken: TakenReading) -> TakenReading:
    """One record whose echoes clearly fit a spur that the ledger holds is that spur's reading."""
    main, reading = taken.draft, taken.reading
    if not (isinstance(reading, readings.WaveformReading) and len(reading.trains) == 1):
        return taken
    best = reading.candidates[0]
    if not (reading.clear and best.spur_at and main.of_line):
        return taken
    table = calibrate(main.history, main.on)
    there = [
        each for each in spurs_of(main, table) if table.setup.route.ids[each.tap] == best.spur_at
    ]
    if len(there) != 1:
        return taken
    spur = main.of_line(there[0].table.setup.name)
    spur.warnings.extend(main.warnings)
    on_spur = reading.model_copy(update={"candidates": (best,), "seen_through": main.name})
    return replace(taken, draft=spur, reading=on_spur)


def _parsed_stamps(given: Mapping[str, str | int], draft: Draft) -> list[int]:
    for what, each in given.items():
        if not isinstance(each, str | SupportsIndex):
            raise InputError(f"{what}: {each} has no unit. Give text, or integer nanoseconds.")
    if len({is_dated_stamp(each) for each in given.values() if isinstance(each, str)}) > 1:
        every = "both" if len(given) == 2 else "all"
        raise InputError(
            f"Give {' and '.join(given)} {every} as dates, or {every} as counts on one clock."
        )
    return [
        parse_stamp_ns(each, what, draft.zone) if isinstance(each, str) else int(each)
        for what, each in given.items()
    ]


def _two_stamps(draft: Draft, given: dict[str, str | int]) -> tuple[int, int]:
    first, second = _parsed_stamps(given, draft)
    twlpt_ns = draft.twlpt_ns()
    if twlpt_ns and abs(first - second) > 4 * twlpt_ns:
        raise InputError(
            f"{' and '.join(given)} are {microseconds(abs(first - second))} apart, on a line of "
            f"{microseconds(twlpt_ns)}. The clocks disagree, or the times are not from the same "
            "fault."
        )
    _note_fault_date(draft, first, given.values())
    return first, second


def _note_fault_date(draft: Draft, stamp_ns: int, typed: Iterable[str | int] | None = None) -> None:
    if typed is not None and not any(isinstance(e, str) and is_dated_stamp(e) for e in typed):
        return
    stamped = instant_of(stamp_ns)
    if abs(stamped - draft.on) > timedelta(days=1):
        day = draft.history.day
        advice = "To date it by the fault, give --on."
        if draft.about["on_given"]:
            advice = "Check the fault's date and the recorder's clock."
        draft.warnings.append(
            f"The waves are stamped {day(stamped)}, but this dispatch uses the table and settings "
            f"of {day(draft.on)}. {advice}"
        )
