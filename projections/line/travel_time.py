"""Each period's TWLPT, and what a travel time of one period is in the next."""

import math
from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

from ...ledger.events import CtMeasured, Entry, Event, Timing, TwlptMeasured
from ...ledger.facts import ENDS, End
from ...ledger.quantities import METRES_PER_NS
from ..portable_math import mean
from . import in_force
from .alteration import LossReason
from .history import History
from .in_force import Timeline
from .periods import Periods


def one_way_ns(timing: Timing) -> float:
    return timing.one_way_ns if timing.one_way_ns is not None else mean(timing.round_trips_ns) / 2


def twlpt_of(test: TwlptMeasured) -> float:
    return one_way_ns(test) - (test.beyond_ct.delay_ns if test.beyond_ct else 0.0)


def to_tower_ns(measured: Entry[CtMeasured] | None) -> float:
    return measured.event.to_tower.delay_ns if measured else 0.0


class TravelTime(NamedTuple):
    """A period with no test of its own has another's, plus what the changes imply."""

    ns: float
    #: The test that it comes from; or for a spur that has none, its tower list.
    test: Entry[Event]
    #: The period's own tests; empty if it has none.
    tests: Timeline[TwlptMeasured]
    #: In m². It is 0 for a measured one.
    variance: float = 0.0


class SharedError(NamedTuple):
    """An error that all the evidence on one stretch shares, since no end of the line fixes it."""

    period: int
    stretch: int
    variance: float


@dataclass(frozen=True)
class CarriedPosition:
    """Where a point by a tower of one period is in a later one; or where and why it was lost."""

    index: int
    m: float
    shared: tuple[SharedError, ...] = ()
    #: The period at whose start its own tower went, leaving a neighbour to stand in for it.
    removed_at: int | None = None
    loss: LossReason | None = None
    lost_at: int = 0


class TravelTimes:
    """The TWLPT of each period, from the tests that had been made by `as_of`."""

    def __init__(self, history: History, as_of: datetime) -> None:
        self._history, self._as_of = history, as_of
        self.periods = Periods.of(history)
        self._latest = self.periods.on(as_of) or 0
        self._tests = in_force.twlpt_tests(history)
        self._found: dict[int, TravelTime | None] = {}

    def of(self, place: int) -> TravelTime | None:
        if place not in self._found:
            self._found[place] = (
                self._measured(place)
                or self._from_other_period(place)
                or self._from_tower_list(place)
            )
        return self._found[place]

    def ct_runs(self, end: End, place: int) -> Timeline[CtMeasured]:
        """An old period with no record of its own is taken to have had the next one's."""
        runs = in_force.ct_runs(self._history, end)
        own = (self.periods.settings(runs, each) for each in range(place, len(self.periods.all)))
        return next(filter(None, own), Timeline())

    def carry(self, index: int, m: float, start: int, stop: int) -> CarriedPosition:
        """A structure keeps its time from the CT at an end that did not change."""
        shared: list[SharedError] = []
        removed_at = None
        for place in range(start + 1, stop + 1):
            change, was, now = self.periods.alteration(place), self.of(place - 1), self.of(place)
            assert was is not None
            assert now is not None
            kept = change.surviving_tower(index)
            if not isinstance(kept, int):
                return CarriedPosition(index, m, loss=kept, lost_at=place)
            stretch = self._time_scale(place - 1, was.ns)
            if kept != index:
                m += (change.old.time_ns[kept] - change.old.time_ns[index]) * stretch / was.ns
                removed_at = removed_at or place
            index = change.matched.same[kept]
            if change.keeps_path:
                continue
            parts = change.stretch_of(kept)
            behind = math.fsum(each.variance for each in change.parts[:parts])
            ahead = math.fsum(each.variance for each in change.parts[parts:])
            ahead += was.variance if now.tests else 0.0
            # What the surveys missed is shared between the two sides, by their variances.
            missed_ns = now.ns - was.ns - change.added_ns(stretch)
            share = behind / (behind + ahead)
            shift_ns = change.added_ns(stretch, parts) + missed_ns * share
            m = (m * was.ns + shift_ns) / now.ns
            is_rerouted = any(e.variance and not e.is_new_conductor for e in change.parts)
            if behind and ahead and is_rerouted:
                # A large miss is one wrong span, which lies wholly on one side or the other.
                missed_m = missed_ns * METRES_PER_NS
                variance = share * (1 - share) * (behind + ahead + missed_m * missed_m)
                shared.append(SharedError(place, parts, variance))
        return CarriedPosition(index, m, tuple(shared), removed_at)

    def _measured(self, place: int) -> TravelTime | None:
        periods, tests = self.periods, self._tests
        if periods.has_changes:
            path = periods.same_path(place)
            tests = periods.settings(tests, path[-1])
            if periods.all[path[0]].continues:
                tests[:] = [(s, e) for s, e in tests if periods.period_of(e, s) >= path[0]]
        test = tests.on(self._as_of)
        return TravelTime(twlpt_of(test.event), test, tests) if test else None

    def _from_other_period(self, place: int) -> TravelTime | None:
        periods = self.periods
        if not periods.has_changes:
            return None
        later = range(place + 1, self._latest + 1)
        nearest = (
            *range(place - 1, periods.first_since_rebuild(place) - 1, -1),
            *(each for each in later if periods.first_since_rebuild(each) <= place),
        )
        for other in nearest:
            if known := self._measured(other):
                stretch, sign = self._time_scale(other, known.ns), 1 if other < place else -1
                periods_between = range(min(other, place) + 1, max(other, place) + 1)
                changes = [periods.alteration(each) for each in periods_between]
                added_ns = math.fsum(change.added_ns(stretch) for change in changes)
                variance = math.fsum(part.variance for each in changes for part in each.parts)
                return TravelTime(known.ns + sign * added_ns, known.test, Timeline(), variance)
        return None

    def _from_tower_list(self, place: int) -> TravelTime | None:
        if not (self._history.line.tap_of and self.periods.all):
            return None
        listed = self.periods.all[place].layout.towers
        local, remote = (to_tower_ns(self.ct_runs(end, place).on(self._as_of)) for end in ENDS)
        listed_ns = self.periods.route(place).time_ns[-1]
        return TravelTime(listed_ns + local + remote, listed, Timeline())

    def _time_scale(self, place: int, twlpt_ns: float) -> float:
        """How much slower than its survey implies the line was."""
        route = self.periods.route(place)
        local, remote = (to_tower_ns(self.ct_runs(end, place).on(self._as_of)) for end in ENDS)
        return (twlpt_ns - local - remote) / route.time_ns[-1]


def travel_time_on(history: History, on: datetime) -> TravelTime | None:
    times = TravelTimes(history, on)
    return times.of(times.periods.on(on) or 0)
