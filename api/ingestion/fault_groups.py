"""Which results and stored events are of one trip, and which trips are of one fault.

The order of their coming plays no part.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta, tzinfo

from ...ledger.instants import ZONE_STEP_NS, instant_of, zone_difference_ns
from ...projections.dispatch.grades import Grade, grade_of, may_be_one_fault
from ...projections.explain.faults import FRESH_HOURS
from .candidate_readings import candidate_readings_of
from .placed_results import PlacedResult
from .trip_groups import (
    EarlierEvent,
    MainLinePlace,
    TripGroup,
    as_recorded,
    by_moment,
    dispatches_among,
)

PlaceOf = Callable[[TripGroup], MainLinePlace | None]

_SECOND_NS = 10**9
# No breaker recloses this soon.
_SAME_MOMENT_NS = _SECOND_NS // 5
# An end may trip by its second zone; and a clock that is not locked drifts.
_SLOW_TRIP_NS, _DRIFT_NS = _SECOND_NS, 60 * _SECOND_NS
# The longest usual dead time is a minute.
_RECLOSE_NS = 90 * _SECOND_NS
# As a share of the line. No error of settings puts two results by both ends' waves so far apart.
_TWO_FAULTS_PU = 0.1
_CAME_TOGETHER, _PROMPTLY = timedelta(minutes=2), timedelta(hours=FRESH_HOURS)


@dataclass(eq=False)
class FaultGroup:
    #: The first trip, and then the recloses onto it.
    trips: list[TripGroup]

    @property
    def earlier(self) -> list[EarlierEvent]:
        return as_recorded(each for trip in self.trips for each in trip.earlier)


def faults_of(
    results: Sequence[PlacedResult],
    earlier: Sequence[EarlierEvent],
    zone: tzinfo,
    place_of: PlaceOf,
) -> list[FaultGroup]:
    """Those of one line and its spurs that have a placed result, in order of time."""
    moments = by_moment(results, earlier)
    trips = _trips_of(moments, zone, place_of)
    fault_of = {trip: FaultGroup([trip]) for trip in trips}
    # A fault that could be one of two is given to the nearer in time.
    for _, first, second in sorted(_within_a_reclose(moments)):
        one, other = fault_of[trips[first]], fault_of[trips[second]]
        if one is not other and _is_reclose(trips[first], trips[second], one, other, place_of):
            one.trips = sorted(one.trips + other.trips, key=lambda each: each.at_ns)
            fault_of.update(dict.fromkeys(other.trips, one))
    faults = dict.fromkeys(fault_of.values())
    return [each for each in faults if any(trip.results for trip in each.trips)]


def _trips_of(moments: Sequence[TripGroup], zone: tzinfo, place_of: PlaceOf) -> list[TripGroup]:
    """For each moment, the whole trip that it is part of."""
    pairs = [
        *sorted({*_neighbours(moments, zone), *_zones_apart(moments)}),
        *sorted(_with_one_wrong_clock(moments)),
    ]
    joined = {each: each for each in moments}

    def whole(trip: TripGroup) -> TripGroup:
        while joined[trip] is not trip:
            trip = joined[trip]
        return trip

    for apart_ns, first, second in pairs:
        one, other = sorted((whole(moments[first]), whole(moments[second])), key=lambda e: e.at_ns)
        if one is not other and _is_one_trip(one, other, apart_ns, place_of):
            one.results += other.results
            one.earlier = as_recorded(one.earlier + other.earlier)
            joined[other] = one
    return [whole(each) for each in moments]


def _is_one_trip(one: TripGroup, other: TripGroup, apart_ns: int, place_of: PlaceOf) -> bool:
    is_near = apart_ns <= _SLOW_TRIP_NS
    here, there = (each.relay_files(that_tripped=is_near) for each in (one, other))
    if here & there:
        is_at_once = other.at_ns - one.at_ns <= _SAME_MOMENT_NS
        is_twice = one.has_tripped and other.has_tripped
        return is_at_once and not (is_twice and _disagree(place_of(one), place_of(other)))
    if is_near:
        return not _are_far_apart(one, other, place_of)
    if _would_hide(one, other) or _would_hide(other, one):
        return False
    if _are_zones_apart(one, other):
        return True
    own, far = place_of(one), place_of(other)
    if own and far:
        return not _disagree(own, far)
    return not (own or far) and one.has_tripped and other.has_tripped


def _would_hide(stored: TripGroup, new: TripGroup) -> bool:
    """A fresh trip must be told, even if its other end's wrong date was loaded as history."""
    return any(each.entry.event.was_old for each in stored.earlier) and any(
        _is_prompt(each.at, each.delivery.at) for each in new.results if not each.delivery.is_bulk
    )


def _is_prompt(dated: datetime, came: datetime) -> bool:
    return -_CAME_TOGETHER <= came - dated <= _PROMPTLY


def _is_reclose(
    first: TripGroup, second: TripGroup, one: FaultGroup, other: FaultGroup, place_of: PlaceOf
) -> bool:
    """Each fault is taken at its best place, so that a trip with none cannot join two faults."""
    if not all(each.has_tripped or place_of(each) for each in (first, second)):
        return False
    own, far = (
        max(filter(None, map(place_of, fault.trips)), key=lambda each: each.grade, default=None)
        for fault in (one, other)
    )
    return not _disagree(own, far)


def _disagree(one: MainLinePlace | None, other: MainLinePlace | None) -> bool:
    if one is None or other is None:
        return False
    return not may_be_one_fault(one.m, other.m, is_rough=one.is_rough or other.is_rough)


def _are_far_apart(one: TripGroup, other: TripGroup, place_of: PlaceOf) -> bool:
    """By both ends' waves. A lesser result is more likely wrong than of a second fault."""
    # To place a lone record is slow, so that is ruled out first.
    if min(_best_grade(one), _best_grade(other)) < Grade.WAVES_TWO_ENDS:
        return False
    own, far = place_of(one), place_of(other)
    if own is None or far is None or min(own.grade, far.grade) < Grade.WAVES_TWO_ENDS:
        return False
    return abs(own.m - far.m) > _TWO_FAULTS_PU


def _best_grade(trip: TripGroup) -> int:
    stored = (grade_of(each.entry.event.reading) for each in dispatches_among(trip.earlier))
    return max((*stored, *(each.grade for each in candidate_readings_of(trip.results))), default=0)


def _within_a_reclose(moments: Sequence[TripGroup]) -> Iterator[tuple[int, int, int]]:
    times = [each.at_ns for each in moments]
    for first, at_ns in enumerate(times):
        for second in range(first + 1, bisect_right(times, at_ns + _RECLOSE_NS)):
            yield times[second] - at_ns, first, second


def _with_one_wrong_clock(moments: Sequence[TripGroup]) -> Iterator[tuple[int, int, int]]:
    """Pairs whose files came together, of which just one is dated about when it came."""
    right: list[tuple[datetime, int]] = []
    wrong: list[tuple[datetime, int]] = []
    for place, moment in enumerate(moments):
        came = [each.delivery.at for each in moment.results if not each.delivery.is_of_archive]
        came += [each.entry.recorded_at for each in moment.earlier if each.entry.event.is_news]
        if came and moment.marks:
            is_right = _is_prompt(instant_of(moment.at_ns), min(came))
            (right if is_right else wrong).append((min(came), place))
    right.sort()
    times = [at for at, _ in right]
    for at, second in wrong:
        near = slice(
            bisect_left(times, at - _CAME_TOGETHER), bisect_right(times, at + _CAME_TOGETHER)
        )
        for other_at, first in right[near]:
            yield _DRIFT_NS + round(abs(other_at - at).total_seconds() * _SECOND_NS), first, second


def _neighbours(moments: Sequence[TripGroup], zone: tzinfo) -> Iterator[tuple[int, int, int]]:
    """Pairs that may be one trip, each with how far its times are from agreeing."""
    times = [each.at_ns for each in moments]
    for first, own in enumerate(moments):
        marks, local = own.marks, instant_of(own.at_ns).astimezone(zone)
        is_free = marks and not any(each.locked for each in marks)
        reach_ns = _DRIFT_NS if is_free else _SLOW_TRIP_NS
        # One clock may keep UTC, or winter time, while the other keeps the line's own time.
        offsets_s = {int(each.total_seconds()) for each in (local.utcoffset(), local.dst()) if each}
        for offset_s in {0, *offsets_s, *(-each for each in offsets_s)}:
            at_ns = own.at_ns + offset_s * _SECOND_NS
            near = range(
                bisect_left(times, at_ns - reach_ns), bisect_right(times, at_ns + reach_ns)
            )
            for second in near:
                if second != first:
                    apart_ns = abs(times[second] - at_ns) + (_DRIFT_NS if offset_s else 0)
                    yield apart_ns, min(first, second), max(first, second)


def _zones_apart(moments: Sequence[TripGroup]) -> Iterator[tuple[int, int, int]]:
    """Pairs whose times agree but for whole or half hours, whatever zones the clocks keep."""
    by_fraction: dict[int, list[int]] = {}
    per_step = ZONE_STEP_NS // _SAME_MOMENT_NS
    for second, own in enumerate(moments):
        moment = own.at_ns // _SAME_MOMENT_NS
        for near in (moment - 1, moment, moment + 1):
            for first in reversed(by_fraction.get(near % per_step, ())):
                if not zone_difference_ns(own.at_ns - moments[first].at_ns):
                    break
                yield _DRIFT_NS + (own.at_ns - moments[first].at_ns) // _SECOND_NS, first, second
        by_fraction.setdefault(moment % per_step, []).append(second)


def _are_zones_apart(one: TripGroup, other: TripGroup) -> bool:
    """Chance does not give two ends' first waves the same second and fraction, hours apart."""
    here, there = (each.timed_waves() for each in (one, other))
    return not here.keys() & there.keys() and any(
        (whole_ns := zone_difference_ns(own_ns - far_ns))
        and abs(own_ns - far_ns - whole_ns) <= _SAME_MOMENT_NS
        for own_ns in here.values()
        for far_ns in there.values()
    )
