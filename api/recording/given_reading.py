"""A fault reading as the user gives it, and as it is stored."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from typing import TYPE_CHECKING, Any, SupportsIndex

from ...ledger import readings
from ...ledger.errors import InputError
from ...ledger.facts import ENDS, End
from ...ledger.instants import instant_of, is_dated_stamp, parse_stamp_ns
from ...ledger.locations import FilePath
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
from .given_values import optional_length_m, warn_of_length
from .spurs import spurs_of
from .terminals import Terminals

if TYPE_CHECKING:
    from .fault_records import FaultRecords
    from .terminal_records import TerminalRecords

_FORMS = {
    "--pu": ("pu",),
    "--distance": ("distance",),
    "--t-local with --t-remote": ("t_local", "t_remote"),
    "--first with --reflection": ("first", "reflection"),
    "--local-waveform and/or --remote-waveform": ("local_waveform", "remote_waveform"),
    "--stamp for each station": ("stamps",),
    "--waveform for each station": ("waveforms",),
}


class _Assumed(str):
    """Equal to 'local', but told from one that the user gave."""


ASSUMED_END = _Assumed("local")


@dataclass(frozen=True, kw_only=True)
class Reading:
    """A fault's reading, in one of these forms.

    `pu`, or `distance` (with the locator's `length`, if none is recorded); raw arrival times
    `t_local` and `t_remote`; `first` and `reflection` at one end; or the COMTRADE record of one end
    or both. A time is ISO 8601, a count such as '59.223906323s', or integer nanoseconds.
    `stamps` and `waveforms` give the same by station, those at the ends of spurs too.

    `from_end` is 'local', 'remote' or a station. `impedance` says that `pu` or `distance` is not
    from traveling waves. `other_end` is the far locator's reading, for a dispatch to cross-check.
    """

    pu: float | str | None = None
    distance: str | Length | None = None
    length: str | Length | None = None
    single_ended: bool = False
    from_end: str = ASSUMED_END
    t_local: str | int | None = None
    t_remote: str | int | None = None
    first: str | int | None = None
    reflection: str | int | None = None
    local_waveform: FilePath | None = None
    remote_waveform: FilePath | None = None
    channels: Sequence[str] = ()
    near: str | Length | None = None
    impedance: bool = False
    other_end: float | str | Length | None = None
    stamps: Mapping[str, str | int] | None = None
    waveforms: Mapping[str, FilePath] | None = None

    def __post_init__(self) -> None:
        given = [
            form
            for form, names in _FORMS.items()
            if any(getattr(self, n) is not None for n in names)
        ]
        if len(given) != 1:
            raise InputError(f"Give the reading in exactly one form: {'; '.join(_FORMS)}.")
        if "with " in given[0] and any(getattr(self, name) is None for name in _FORMS[given[0]]):
            raise InputError(f"Two times are needed: {given[0]}.")
        if self.pu is not None:
            parse_per_unit(self.pu, "--pu")
        records = sum(each is not None for each in (self.local_waveform, self.remote_waveform))
        records += len(self.waveforms or ())
        if (self.stamps is not None and len(self.stamps) < 2) or self.waveforms == {}:
            raise InputError("--stamp is needed for two stations at least, or --waveform for one.")
        is_display = self.pu is not None or self.distance is not None
        misplaced = {
            "--length goes with --distance": self.length is not None and self.distance is None,
            "--single-ended goes with --pu or --distance": self.single_ended
            and not (is_display or self.first is not None or records == 1),
            "--from goes with --pu, --distance or --first": self.from_end != "local"
            and not (is_display or self.first is not None or records == 1),
            "--impedance goes with --pu or --distance": self.impedance and not is_display,
            "--other-end goes with --pu or --distance": self.other_end is not None
            and not is_display,
            "--channels goes with a waveform": bool(self.channels) and not records,
            "--near goes with the waveform of one end or two": self.near is not None
            and records not in (1, 2),
        }
        for rule, is_broken in misplaced.items():
            if is_broken:
                raise InputError(f"{rule}.")


class ReadingTaker:
    """Turns a reading into an event's fields. It keeps the records that it read, for a plot."""

    def __init__(self, reading: Reading) -> None:
        self._reading = reading
        self.records: FaultRecords | TerminalRecords | None = None

    def aimed(self, draft: Draft, line: str | None = None) -> tuple[Draft, dict[str, Any]]:
        """The line that the fault is on, which may be a spur or the main line of this one, unless
        `line` says which; and the reading as that line's."""
        given = self._reading
        if given.stamps or given.waveforms:
            terminals = Terminals(draft)
            ends = terminals.sorted_out([*(given.stamps or given.waveforms or ())])
            if not all(isinstance(end, str) for end in ends.values()):
                return self._of_terminals(terminals, line)
            _parsed({f"--stamp {name}": each for name, each in (given.stamps or {}).items()}, draft)
            by_end: dict[str, Any] = {
                **{f"t_{ends[name]}": stamp for name, stamp in (given.stamps or {}).items()},
                **{
                    f"{ends[name]}_waveform": path for name, path in (given.waveforms or {}).items()
                },
            }
            draft, given = terminals.main, replace(given, stamps=None, waveforms=None, **by_end)
        fields = self._fields(given, draft)
        reading = fields["reading"]
        if isinstance(reading, readings.WaveformReading) and len(reading.trains) == 1:
            return _onto_spur(draft, reading, fields, line) or (draft, fields)
        return draft, fields

    def _of_terminals(self, terminals: Terminals, line: str | None) -> tuple[Draft, dict[str, Any]]:
        given, main = self._reading, terminals.main
        if given.stamps:
            stamps = _parsed({f"--stamp {name}": each for name, each in given.stamps.items()}, main)
            draft, reading = terminals.leg(dict(zip(given.stamps, stamps, strict=True)), line)
            _note_fault_date(draft, reading.t_local_ns, given.stamps.values())
            return draft, {"reading": reading}
        from .energization_records import picker_warnings
        from .terminal_records import TerminalRecords

        self.records = records = TerminalRecords(given.waveforms or {}, given.channels, terminals)
        draft, reading = terminals.leg(records.stamps, line)
        draft.warnings.extend([*records.notes, *picker_warnings(Setup(draft.history, draft.on))])
        _note_fault_date(draft, reading.t_local_ns)
        picked = {
            "picker": records.picks[0].train.picker,
            "flags": records.flags or None,
            "sigma_ns": records.sigma_ns,
        }
        return draft, {"reading": reading.model_copy(update=picked), "sources": records.sources}

    def fields(self, draft: Draft, on: datetime | None = None) -> dict[str, Any]:
        """The reading as this line's."""
        if on is not None:
            return self._fields(self._reading, draft, on)
        target, fields = self.aimed(draft, draft.name)
        if target is not draft:
            raise InputError(
                f"That is a reading on {target.name}. Add the stamp or record of this spur's own "
                "station."
            )
        return fields

    def _fields(self, given: Reading, draft: Draft, on: datetime | None = None) -> dict[str, Any]:
        end = draft.history.end_named(given.from_end, on or draft.on)
        if given.pu is not None or given.distance is not None:
            value = given.distance if given.pu is None else given.pu
            assert value is not None
            fields = {"reading": self._displayed(draft, value, given.pu is None, end)}
            if (far := given.other_end) is not None:
                is_distance = isinstance(far, Length) or bool(
                    re.search(r"[a-z]$", re.sub(r"p\.?u\.?", "", str(far).lower()).strip())
                )
                fields["other_end"] = self._displayed(
                    draft, far, is_distance, ENDS[end == "local"], "--other-end"
                )
            return fields
        if given.local_waveform is None and given.remote_waveform is None:
            return {"reading": self._timed(given, draft, end)}
        if given.from_end != "local" and getattr(given, f"{end}_waveform") is None:
            raise InputError(f"--from says the {end} end, but the record is the other end's.")
        from .fault_records import FaultRecords

        self.records = FaultRecords(
            (given.local_waveform, given.remote_waveform),
            given.channels,
            optional_length_m(given.near, "--near"),
            draft,
        )
        picked = self.records.reading(draft)
        _note_fault_date(draft, picked.trains[0].first_ns)
        return {"reading": picked, "sources": self.records.sources}

    def assumed_station(self, draft: Draft) -> str | None:
        given = self._reading
        needs_one = any(each is not None for each in (given.pu, given.distance, given.first))
        is_assumed = needs_one and isinstance(given.from_end, _Assumed)
        return draft.history.terminals_on(draft.on)[0] if is_assumed else None

    def _displayed(
        self, draft: Draft, value: float | str | Length, is_distance: bool, end: End, what: str = ""
    ) -> readings.StoredReading:
        given, text = self._reading, " ".join(str(value).split())
        how: dict[str, Any] = {
            "single_ended": given.single_ended,
            "from_end": end,
            "impedance": given.impedance or None,
        }
        if not is_distance:
            pu = parse_per_unit(text, what or "--pu")
            if abs(pu) > 2 and what:
                raise InputError(
                    f"{what}: '{text}' is no share of the line. Give its unit, as km, mi or %."
                )
            if 2 < pu <= 100 and "%" not in text:
                draft.warnings.append(f"If {text} is a percentage, write {text}%.")
            return readings.PerUnitReading(pu=pu, as_given=text if "%" in text else None, **how)
        what = what or "--distance"
        if length_m := optional_length_m(given.length, "--length"):
            warn_of_length(draft, length_m)
        if not isinstance(value, Length):
            distance_m = parse_length_m(text, what, signed=True)
            number, unit = split_quantity(text, what, "")
            is_whole = unit in ("km", "mi") and number.as_tuple().exponent == 0
            how["as_given"] = f"{number} {unit}"
            how["rounded_to_m"] = float(METRES_PER_UNIT[unit]) if is_whole else None
        else:
            distance_m = parse_length_m(value, what, signed=True)
        return readings.DistanceReading(distance_m=distance_m, length_m=length_m, **how)

    def _timed(self, given: Reading, draft: Draft, end: End) -> readings.StoredReading:
        if given.t_local is not None and given.t_remote is not None:
            local_ns, remote_ns = _stamps(
                draft, {"--t-local": given.t_local, "--t-remote": given.t_remote}
            )
            return readings.ArrivalsReading(t_local_ns=local_ns, t_remote_ns=remote_ns)
        assert given.first is not None
        assert given.reflection is not None
        first_ns, second_ns = _stamps(
            draft, {"--first": given.first, "--reflection": given.reflection}
        )
        if second_ns <= first_ns:
            raise InputError("--reflection must come after --first.")
        return readings.ReflectionReading(first_ns=first_ns, reflection_ns=second_ns, from_end=end)


def _onto_spur(
    main: Draft, reading: readings.WaveformReading, fields: dict[str, Any], line: str | None
) -> tuple[Draft, dict[str, Any]] | None:
    """One record whose echoes clearly fit a spur that the ledger holds."""
    best = reading.candidates[0]
    if not (reading.clear and best.spur_at and main.of_line) or line == main.name:
        return None
    table = calibrate(main.history, main.on)
    there = [
        s.table.setup.name
        for s in spurs_of(main, table)
        if table.setup.route.ids[s.tap] == best.spur_at
    ]
    if len(there) != 1:
        return None
    spur = main.of_line(there[0])
    spur.warnings.extend(main.warnings)
    return spur, fields | {
        "reading": reading.model_copy(update={"candidates": (best,), "seen_through": main.name})
    }


def _parsed(given: Mapping[str, str | int], draft: Draft) -> list[int]:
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


def _stamps(draft: Draft, given: dict[str, str | int]) -> tuple[int, int]:
    first, second = _parsed(given, draft)
    twlpt_ns = draft.twlpt_ns()
    if twlpt_ns and abs(first - second) > 4 * twlpt_ns:
        raise InputError(
            f"{' and '.join(given)} are {microseconds(abs(first - second))} apart, on a line of "
            f"{microseconds(twlpt_ns)}. The clocks disagree, or the times are not "
            "of one fault."
        )
    _note_fault_date(draft, first, given.values())
    return first, second


def _note_fault_date(draft: Draft, stamp_ns: int, typed: Iterable[str | int] | None = None) -> None:
    if typed is not None and not any(isinstance(e, str) and is_dated_stamp(e) for e in typed):
        return
    stamped = instant_of(stamp_ns)
    if abs(stamped - draft.on) > timedelta(days=1):
        day = draft.history.day
        draft.warnings.append(
            f"The waves are stamped {day(stamped)}, but this uses the table and settings of "
            f"{day(draft.on)}. To date it by the fault, give --on."
        )
