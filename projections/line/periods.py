"""A line's history, cut into periods by its changes, and the period that each event belongs to."""

from bisect import bisect_right
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from functools import cached_property
from itertools import pairwise

from ...ledger.events import CtMeasured, Entry, Event, LocatorSet, NewConductor, Setting
from ...ledger.facts import ENDS, End
from . import in_force
from .alteration import Alteration
from .corrected_spans import corrected_route
from .history import BEGINNING, TODAY, History, cached
from .in_force import S, Timeline
from .lineage import Lineage
from .route import Route
from .tower_layouts import TowerLayout, state_of, tower_layouts

_MICROSECOND = timedelta(microseconds=1)
_COMMISSIONING_TIME = timedelta(days=90)


@dataclass(eq=False)
class Period:
    start: datetime
    layout: TowerLayout
    #: The events that began it. For one that `continues`, they are a change.
    opened_by: list[Entry[Event]]
    continues: bool
    #: For each CT that moved at its start, how much longer its run to the tower became.
    ct_added_ns: dict[End, float] = field(default_factory=dict)


class Periods:
    """Periods are named by their place in `all`."""

    def __init__(self, history: History) -> None:
        self._history = history
        self.lineage = Lineage.of(history)
        self.all = [Period(b.start, b, [b.lists[0]], b.continues) for b in tower_layouts(history)]
        self._alterations: dict[Period, Alteration] = {}
        self._routes: dict[TowerLayout, Route] = {}
        moves = [move for end in ENDS for move in self._ct_moves(end)] if self.all else []
        for start, entry, added_ns in sorted(moves, key=lambda move: move[0]):
            place = self._period_at(start, is_setting=True)
            period = self.all[place]
            if not place or history.day(period.start) != history.day(start):
                if start <= period.start:
                    continue
                self.all.insert(place + 1, period := Period(start, period.layout, [], True))
            period.opened_by.append(entry)
            end = entry.event.end
            period.ct_added_ns[end] = period.ct_added_ns.get(end, 0.0) + added_ns
        self._alterations.clear()
        self.has_changes = any(period.continues for period in self.all)

    @classmethod
    def of(cls, history: History) -> "Periods":
        return cached(history.shared, (cls, state_of(history)), lambda: cls(history))

    def on(self, as_of: datetime) -> int | None:
        place = bisect_right(self.all, as_of, key=lambda period: period.start) - 1
        return None if place < 0 else place

    def last_instant(self, place: int) -> datetime:
        return self.all[place + 1].start - _MICROSECOND if place + 1 < len(self.all) else TODAY

    def day(self, place: int) -> str:
        """The day on which a later period began."""
        return self._history.day(self.all[place].start)

    def first_since_rebuild(self, place: int) -> int:
        """The earliest period since the line was last built or rebuilt."""
        while self.all[place].continues:
            place -= 1
        return place

    def same_path(self, place: int) -> range:
        """The periods around one in which a wave took the same way, and so the same time."""
        start = stop = place
        while self.all[start].continues and self.alteration(start).keeps_path:
            start -= 1
        while self._continues(stop + 1) and self.alteration(stop + 1).keeps_path:
            stop += 1
        return range(start, stop + 1)

    def route(self, place: int) -> Route:
        """A period's towers, with the corrections that reach it from other periods."""
        layout = self.all[place].layout
        if layout not in self._routes:
            layouts = list(dict.fromkeys(period.layout for period in self.all))
            self._routes[layout] = corrected_route(layout, layouts, self.lineage)
        return self._routes[layout]

    def alteration(self, place: int) -> Alteration:
        """The change that began a period. The period must continue the one before it."""
        before, period = self.all[place - 1], self.all[place]
        if period not in self._alterations:
            old, new = before.layout.towers, period.layout.towers
            self._alterations[period] = Alteration(
                self.route(place - 1),
                self.route(place),
                self.lineage.between(old, new),
                tuple(period.ct_added_ns.get(end) for end in ENDS),
                _new_conductor(before.layout, period.layout),
            )
        return self._alterations[period]

    def period_of(self, entry: Entry[Event], start: datetime | None = None) -> int:
        """The period that an event belongs to, by its date.

        A setting that takes over from an expired one is dated by `start`. An event with no date
        belongs to the line as it was known when the event was recorded.
        """
        event = entry.event
        if not self.all:
            return 0
        if event.on_given or start not in (None, BEGINNING, event.on):
            return self._period_at(start or event.on, is_setting=isinstance(event, Setting))
        if isinstance(event, Setting) and event.until:
            return 0
        return self.period_known_to(entry)

    def period_known_to(self, entry: Entry[Event]) -> int:
        """The latest period that was known, and had begun, when an event was recorded."""
        seen = self.lineage.layout_seen_by(entry)
        places = [
            place
            for place, period in enumerate(self.all)
            if period.start <= entry.recorded_at
            if any(each.number <= entry.number for each in period.opened_by)
            or (period.layout is seen and period.start == seen.start)
        ]
        return max(places, default=self._first_listed)

    def period_listed_for(self, entry: Entry[Event]) -> int | None:
        """The period of the list that an event's tower was checked against."""
        seen = self.lineage.layout_seen_by(entry)
        return next((place for place, each in enumerate(self.all) if each.layout is seen), None)

    def settings(self, timeline: Timeline[S], place: int) -> Timeline[S]:
        """The settings made before this period's path next changed, in the order they applied."""
        if not self.has_changes:
            return timeline
        first, last = self.first_since_rebuild(place), self.same_path(place)[-1]
        with_periods = [(max(self.period_of(e, start), first), start, e) for start, e in timeline]
        with_periods.sort(key=lambda each: each[:2])
        splits = [
            each
            for each, period in enumerate(self.all[: place + 1])
            if period.layout.lists[0].event.split and period.start == period.layout.start
        ]
        own = Timeline(
            (start, entry)
            for own_period, start, entry in with_periods
            if own_period <= last
            if not (isinstance(entry.event, LocatorSet) and own_period < max(splits, default=0))
        )
        own.horizon = self.last_instant(place)
        return own

    def changes_since(self, timeline: Timeline[S], setting: Entry[S], place: int) -> list[int]:
        """The periods since a setting was made, up to this one, that changed the line."""
        if not self.has_changes:
            return []
        made = max(self.period_of(entry, start) for start, entry in timeline if entry is setting)
        return list(range(max(made, self.first_since_rebuild(place)) + 1, place + 1))

    @cached_property
    def _first_listed(self) -> int:
        return min(range(len(self.all)), key=lambda place: self.all[place].layout.lists[0].number)

    def _continues(self, place: int) -> bool:
        return place < len(self.all) and self.all[place].continues

    def _period_at(self, on: datetime, *, is_setting: bool) -> int:
        place = self.on(on) or 0
        # A test or a setting of the day of a change is of the new line, whatever its hour.
        while is_setting and self._continues(place + 1):
            if self.day(place + 1) != self._history.day(on):
                break
            place += 1
        return place

    def _ct_moves(self, end: End) -> list[tuple[datetime, Entry[CtMeasured], float]]:
        moves = []
        runs = dict(in_force.ct_runs(self._history, end))
        for (since, before), (start, after) in pairwise(runs.items()):
            later = max(before, after, key=lambda entry: entry.number)
            added_ns = after.event.to_tower.delay_ns - before.event.to_tower.delay_ns
            is_dated = after.event.on_given or before.event.until
            if later.event.relation != "change" or not added_ns or not is_dated:
                continue
            # A run that is recorded soon after its end tower changed is part of that change.
            latest = self._period_at(start, is_setting=True)
            for place in range(latest, self.period_of(before, since), -1):
                is_soon = start - self.all[place].start < _COMMISSIONING_TIME
                if (
                    is_soon
                    and self._continues(place)
                    and self.alteration(place).has_new_end_tower[end]
                ):
                    start = self.all[place].start
                    break
            moves.append((start, later, added_ns))
        return moves


def _new_conductor(before: TowerLayout, after: TowerLayout) -> NewConductor | None:
    change = after.lists[0].event
    if before is after or not change.new_conductor:
        return None
    is_same_list = any(each.event.towers == change.towers for each in before.lists)
    return "whole-line" if is_same_list else change.new_conductor


def end_of_period(history: History, on: datetime) -> datetime:
    """The last instant of the line as it stood on that date."""
    periods = Periods.of(history)
    later = periods.all[(periods.on(on) or 0) + 1 :]
    ends = (period.start for period in later if period.continues or period.layout.rebuilt_by)
    return next((start - _MICROSECOND for start in ends), TODAY)


def last_before_rebuild(history: History, on: datetime) -> datetime:
    """The last instant at which evidence of that date counts: just before the next rebuild."""
    later = (b.start for b in tower_layouts(history) if b.lists[0].event.rebuilt and b.start > on)
    return next((start - _MICROSECOND for start in later), TODAY)
