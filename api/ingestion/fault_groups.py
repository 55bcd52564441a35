"""Which results and past dispatches are of one fault. The order of their coming plays no part."""

from bisect import bisect_left, bisect_right, insort
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import datetime, tzinfo
from typing import NamedTuple

from ...ledger.events import Dispatched, Entry, RelayEvent
from ...ledger.instants import ZONE_STEP_NS, instant_of, stamp_of, zone_difference_ns
from ...projections.dispatch.grades import may_be_one_fault
from .placed_results import PlacedResult

_SECOND_NS = 10**9
# Two ends trigger within a few cycles, and no breaker recloses this soon.
_SAME_MOMENT_NS = _SECOND_NS // 5
# An end may trip by its second zone; and a clock that is not locked drifts.
_SLOW_TRIP_NS, _DRIFT_NS = _SECOND_NS, 60 * _SECOND_NS


class EarlierDispatch(NamedTuple):
    line: str
    entry: Entry[Dispatched]
    is_retracted: bool


class MainLinePlace(NamedTuple):
    """On the main line. That of a fault on a spur is its tap."""

    m: float
    is_rough: bool


@dataclass(eq=False)
class FaultGroup:
    at_ns: int
    results: list[PlacedResult] = field(default_factory=list)
    #: In the order recorded.
    earlier: list[EarlierDispatch] = field(default_factory=list)

    @property
    def marks(self) -> list[RelayEvent]:
        stored = (each.entry.event.relay_event for each in self.earlier)
        return [*(each.mark for each in self.results if each.has_evidence), *filter(None, stored)]

    def timed_waves(self) -> dict[str, int]:
        """By terminal, the time of a record or of a first wave's stamp."""
        timed = (e for e in self.results if e.result.has_waveform or e.result.peak_ns)
        return {each.terminal: each.at_ns for each in timed}

    def relay_files(self, *, that_tripped: bool) -> set[tuple[str, str, str]]:
        """A relay writes one file of a kind for a fault, but for one just before its trip."""
        marks = (each for each in self.marks if not that_tripped or each.tripped is not False)
        return {(each.terminal, each.relay, each.format) for each in marks}


def faults_of(
    results: Sequence[PlacedResult],
    earlier: Sequence[EarlierDispatch],
    zone: tzinfo,
    place_of: Callable[[FaultGroup], MainLinePlace | None],
) -> list[FaultGroup]:
    """Those of one line and its spurs that have a placed result, in order of time."""
    faults = _by_moment(results, earlier)
    joined = {fault: fault for fault in faults}

    def whole(fault: FaultGroup) -> FaultGroup:
        while joined[fault] is not fault:
            fault = joined[fault]
        return fault

    for apart_ns, first, second in sorted({*_neighbours(faults, zone), *_zones_apart(faults)}):
        one, other, is_near = whole(faults[first]), whole(faults[second]), apart_ns <= _SLOW_TRIP_NS
        here, there = (each.relay_files(that_tripped=is_near) for each in (one, other))
        if one is other or here & there:
            continue
        if is_near or _are_zones_apart(one, other) or _agree(place_of(one), place_of(other)):
            one.results += other.results
            one.earlier = sorted(one.earlier + other.earlier, key=_as_recorded)
            joined[other] = one
    return [each for each in faults if joined[each] is each and each.results]


def _as_recorded(earlier: EarlierDispatch) -> tuple[datetime, int]:
    return earlier.entry.recorded_at, earlier.entry.number


def _agree(one: MainLinePlace | None, other: MainLinePlace | None) -> bool:
    if one is None or other is None:
        return False
    return may_be_one_fault(one.m, other.m, is_rough=one.is_rough or other.is_rough)


def _by_moment(
    results: Sequence[PlacedResult], earlier: Sequence[EarlierDispatch]
) -> list[FaultGroup]:
    # By the relay's own reading, which stays the same if its zone or its end is corrected.
    by_reading: dict[tuple[str, str, int], dict[str, int]] = {}
    for own in (each.mark for each in results):
        by_reading.setdefault((own.relay, own.format, own.clock_ns), {})[own.terminal] = (
            own.stamp_ns
        )
    # A record may have been dispatched by hand, with no date.
    by_hash = {
        source.sha256: each.at_ns
        for each in results
        for source in each.result.sources
        # Two records may well have the same header, or the same flat data.
        if each.result.has_waveform and not source.name.lower().endswith((".hdr", ".dat"))
    }
    timed: list[tuple[int, PlacedResult | EarlierDispatch]] = [
        (each.at_ns, each) for each in results
    ]
    for each in earlier:
        event = each.entry.event
        if mark := event.relay_event:
            ends = by_reading.get((mark.relay, mark.format, mark.clock_ns), {})
            is_mirrored = ends and mark.terminal not in ends
            if not (is_mirrored and each.is_retracted):
                timed.append((ends.get(mark.terminal, mark.stamp_ns), each))
        elif at_ns := next((by_hash[e.sha256] for e in event.sources if e.sha256 in by_hash), 0):
            timed.append((at_ns, each))
        elif event.on_given:
            timed.append((stamp_of(event.on), each))
    faults: list[FaultGroup] = []
    for at_ns, member in sorted(timed, key=lambda pair: pair[0]):
        if not faults or at_ns - faults[-1].at_ns > _SAME_MOMENT_NS:
            faults.append(FaultGroup(at_ns))
        if isinstance(member, PlacedResult):
            faults[-1].results.append(member)
        else:
            insort(faults[-1].earlier, member, key=_as_recorded)
    return faults


def _neighbours(faults: Sequence[FaultGroup], zone: tzinfo) -> Iterator[tuple[int, int, int]]:
    """Pairs that may be one fault, each with how far its times are from agreeing."""
    times = [each.at_ns for each in faults]
    for first, fault in enumerate(faults):
        marks, local = fault.marks, instant_of(fault.at_ns).astimezone(zone)
        is_free = marks and not any(each.locked for each in marks)
        reach_ns = _DRIFT_NS if is_free else _SLOW_TRIP_NS
        # One clock may keep UTC, or winter time, while the other keeps the line's own time.
        offsets_s = {int(each.total_seconds()) for each in (local.utcoffset(), local.dst()) if each}
        for offset_s in {0, *offsets_s, *(-each for each in offsets_s)}:
            at_ns = fault.at_ns + offset_s * _SECOND_NS
            near = range(
                bisect_left(times, at_ns - reach_ns), bisect_right(times, at_ns + reach_ns)
            )
            for second in near:
                if second != first:
                    apart_ns = abs(times[second] - at_ns) + (_DRIFT_NS if offset_s else 0)
                    yield apart_ns, min(first, second), max(first, second)


def _zones_apart(faults: Sequence[FaultGroup]) -> Iterator[tuple[int, int, int]]:
    """Pairs whose times agree but for whole or half hours, whatever zones the clocks keep."""
    by_moment: dict[int, list[int]] = {}
    moments = ZONE_STEP_NS // _SAME_MOMENT_NS
    for second, fault in enumerate(faults):
        moment = fault.at_ns // _SAME_MOMENT_NS
        for near in (moment - 1, moment, moment + 1):
            for first in reversed(by_moment.get(near % moments, ())):
                if not zone_difference_ns(fault.at_ns - faults[first].at_ns):
                    break
                yield _DRIFT_NS + (fault.at_ns - faults[first].at_ns) // _SECOND_NS, first, second
        by_moment.setdefault(moment % moments, []).append(second)


def _are_zones_apart(one: FaultGroup, other: FaultGroup) -> bool:
    """Chance does not give two ends' first waves the same second and fraction, hours apart."""
    here, there = (each.timed_waves() for each in (one, other))
    return not here.keys() & there.keys() and any(
        (whole_ns := zone_difference_ns(own_ns - far_ns))
        and abs(own_ns - far_ns - whole_ns) <= _SAME_MOMENT_NS
        for own_ns in here.values()
        for far_ns in there.values()
    )
