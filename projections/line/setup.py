"""What is settled before any evidence is judged: the tower list, the TWLPT and the ends."""

from bisect import bisect_right
from collections.abc import Iterator
from datetime import datetime
from functools import cached_property
from typing import Any, Literal, cast

from ...ledger.errors import IncompleteLineError
from ...ledger.events import (
    SETUP_TYPES,
    CtMeasured,
    Entry,
    Event,
    SpurAttached,
    TwlptMeasured,
)
from ...ledger.facts import ENDS, End
from ...ledger.quantities import LIGHT_M_PER_NS
from ..coded_warning import CodedWarning
from ..wording import microseconds
from . import in_force
from .history import BEGINNING, TODAY, History, change_times, describe_retirement
from .in_force import S, Timeline
from .route import Route
from .tower_names import FormerName, ResolvedTower, former_names, index_in_period, resolve_tower
from .travel_time import TravelTimes, to_tower_ns

# Speeds and sag explain a few percent; a round trip for a one-way time, or feet for metres, more.
TWLPT_WARNING = 0.05
TWLPT_REFUSAL = 0.30


def implied_twlpt_ns(history: History, route: Route, as_of: datetime) -> float:
    """The CT-to-CT travel time that the tower list and the ends give."""
    local, remote = (in_force.ct_runs(history, end).on(as_of) for end in ENDS)
    return route.time_ns[-1] + to_tower_ns(local) + to_tower_ns(remote)


class Setup:
    """The line on a date; or, with a `later` setup, one of its earlier periods as known then.

    Raises IncompleteLineError where the events in force give no scale.
    """

    def __init__(
        self, history: History, as_of: datetime = TODAY, later: "tuple[Setup, int] | None" = None
    ) -> None:
        self.as_of = as_of
        self.name = history.line.name
        self.units = history.units
        self._history = history
        self.times: TravelTimes = later[0].times if later else TravelTimes(history, as_of)
        self.periods = periods = self.times.periods

        def when() -> str:
            return "" if as_of == TODAY else f" on {history.day(as_of)}"

        period = later[1] if later else periods.on(as_of)
        if period is None:
            raise IncompleteLineError(
                f"Line {self.name} has no tower list{when()}. Add one with 'record towers'."
            )
        self.period: int = period
        self._others: dict[int, Setup] = later[0]._others if later else {period: self}
        self.layout = layout = periods.all[period].layout
        self.route = periods.route(period)
        self.ct_runs = {end: self.times.ct_runs(end, period) for end in ENDS}
        self.ends = {end: self.ct_runs[end].on(as_of) for end in ENDS}
        local_ns, remote_ns = (to_tower_ns(self.ends[end]) for end in ENDS)
        self.implied_twlpt_ns = self.route.time_ns[-1] + local_ns + remote_ns

        travel_time = self.times.of(period)
        if travel_time is None:
            raise IncompleteLineError(
                f"Line {self.name} has no travel time (TWLPT){when()}. Add the energization test, "
                "or failing that the locator's setting, with 'record twlpt'. The tower list "
                f"implies about {self.implied_twlpt_ns / 1000:.1f} µs one way."
            )
        self.twlpt_ns, self.test, self.tests, _ = travel_time
        self.twlpt_misfit = self.twlpt_ns / self.implied_twlpt_ns - 1
        self.first_m = local_ns / self.twlpt_ns
        self.last_m = 1 - remote_ns / self.twlpt_ns
        if abs(self.twlpt_misfit) > TWLPT_REFUSAL or self.last_m - self.first_m < 0.01:
            raise IncompleteLineError(
                f"Line {self.name}: the TWLPT of {self.twlpt_ns / 1000:.3f} µs "
                f"(#{self.test.number}) does not fit the {self.implied_twlpt_ns / 1000:.3f} µs "
                f"that the tower list (#{layout.towers.number}) and the ends imply{when()}. Find "
                "which of them is out of date, and record it again."
            )

        self.locators = {
            end: periods.settings(in_force.locator_settings(history, end), period) for end in ENDS
        }
        self.policy = in_force.policy_on(history, as_of)
        settings = (entry for kind in SETUP_TYPES for entry in history.recorded(kind))
        state = (Setup, periods, period, bisect_right(change_times(settings), as_of))
        #: A cache for every date and history that has this same setup.
        self.memo: dict[object, Any] = history.shared.setdefault(state, {})

    def at(self, period: int) -> "Setup":
        """An earlier period of the same line."""
        if period not in self._others:
            self._others[period] = Setup(self._history, self.as_of, (self, period))
        return self._others[period]

    def period_of(self, entry: Entry[Event]) -> int:
        """The period in which evidence was measured, or the first since a rebuild."""
        if not self.periods.has_changes:
            return self.period
        return max(self.periods.period_of(entry), self.periods.first_since_rebuild(self.period))

    def resolve_tower(self, entry: Entry[Event], tower: str) -> ResolvedTower:
        """The structure that an event of this period means by a tower's name."""
        return resolve_tower(entry, tower, self.periods, self.period)

    def index_named(self, entry: Entry[Event], tower: str, own_period: int) -> int | None:
        """The structure that an event of any period names, if it stands in this one."""
        if not self.periods.has_changes:
            return self.resolve_tower(entry, tower).place
        index = resolve_tower(entry, tower, self.periods, own_period).place
        return index_in_period(index, self.periods, own_period, self.period)

    def spurs(self, history: History) -> dict[str, int]:
        """Each spur on this date, and the tower of its tap. A spur's latest event counts."""
        attached = (
            e
            for e in history.standing(SpurAttached)
            if not e.event.on_given or e.event.on <= self.as_of
        )
        taps = {entry.event.spur: self._tap_of(entry) for entry in attached}
        return {spur: tap for spur, tap in taps.items() if tap is not None}

    def _tap_of(self, entry: Entry[SpurAttached]) -> int | None:
        """Where the list that was known leads to no structure, the name goes by its date."""
        listed = self.periods.period_listed_for(entry) if entry.event.by_known_list else None
        tap = None if listed is None else self.index_named(entry, entry.event.tower, listed)
        if tap is None:
            return self.index_named(entry, entry.event.tower, self.period_of(entry))
        return tap

    def former_names(self, index: int) -> tuple[FormerName, ...]:
        return former_names(index, self.periods, self.period)

    @cached_property
    def terminals(self) -> tuple[str, str]:
        return self._history.terminals_on(self.as_of)

    def towards(self, metres: float) -> str:
        local, remote = self.terminals
        return remote if metres > 0 else local

    def flagged(self, flag: Literal["splice", "tap"]) -> list[int]:
        """The towers with that flag. A list that flags none takes those of the list before it."""
        periods = self.periods
        for place in range(self.period, periods.first_since_rebuild(self.period) - 1, -1):
            listed = periods.all[place].layout.towers.event.towers
            if flagged := [index for index, tower in enumerate(listed) if getattr(tower, flag)]:
                now = (index_in_period(index, periods, place, self.period) for index in flagged)
                return [index for index in now if index is not None]
        return []

    @cached_property
    def splice_towers(self) -> list[int]:
        periods, towers = self.periods, set[int | None](self.flagged("splice"))
        for place, period in enumerate(periods.all):
            if period.layout is self.layout or periods.has_changes:
                towers.update(
                    self.index_named(confirmation, tower, place)
                    for confirmation in period.layout.splices
                    for tower in confirmation.event.towers
                )
        return sorted(index for index in towers if index and index < self.route.last)

    def metres_per_pu(self, index: int, *, ahead: bool = False) -> float:
        """How far a wave runs in one TWLPT, at its speed by this tower."""
        return self.twlpt_ns * LIGHT_M_PER_NS * self.route.span_near(index, ahead=ahead).speed

    def cable_ns(self, end: End, on: datetime) -> float:
        """An end's CT-cable delay for a reading of that date.

        A later undated record is a better measurement, and corrects the reading. A later dated
        one is a change in the substation, and does not.
        """
        runs = [(start, entry.event) for start, entry in self.ct_runs[end] if start <= self.as_of]
        while len(runs) > 1 and any(
            start > on and (run.on_given or start not in (BEGINNING, run.on))
            for start, run in runs[1:]
        ):
            runs.pop()
        if runs:
            return runs[-1][1].cable.delay_ns
        # With no measurement of its own, the locator's compensation is the best that is known.
        settings = next(filter(None, (self.locators[each].on(on) for each in (end, *ENDS))), None)
        if settings is None:
            return 0.0
        return settings.event.cable_local_ns if end == "local" else settings.event.cable_remote_ns

    def outdated_by(self, setting: Entry[S], timeline: Timeline[S]) -> str | None:
        """The rebuild or the change that has outdated a setting, if one has."""
        event = setting.event
        for place in reversed(self.periods.changes_since(timeline, setting, self.period)):
            change = self.periods.alteration(place)
            if isinstance(event, CtMeasured):
                is_outdated = change.has_new_end_tower[event.end]
            else:
                is_outdated = not change.keeps_path
            if is_outdated:
                return self.change_named(place)
        rebuilt = self.layout.rebuilt_by
        if rebuilt is None or isinstance(event, CtMeasured):
            return None
        if setting is timeline[0][1] and event.on_given is None:
            is_older = setting.number < rebuilt.number
        else:
            # A rebuild that is dated by its day alone may have been finished at any time of it.
            is_that_day = rebuilt.event.on_given == self._history.day(event.on)
            is_older = event.on < rebuilt.event.on and not is_that_day
        return f"the rebuild (#{rebuilt.number})" if is_older else None

    def change_named(self, period: int) -> str:
        opening = self.periods.all[period].opened_by[0].number
        return f"the change of {self.periods.day(period)} (#{opening})"

    @cached_property
    def warnings(self) -> list[str]:
        """What makes every answer on this line less sure."""
        return [CodedWarning(text, code) for code, text in self._coded_warnings()]

    def _coded_warnings(self) -> Iterator[tuple[str, str]]:
        if missing := [end for end in self._history.ends_with_a_ct if self.ends[end] is None]:
            text = (
                f"No CT-to-tower run is recorded for the {' or '.join(missing)} end, so it is "
                "taken as 0. Add it with 'record ct'."
            )
            yield "ct-missing", text
        if abs(self.twlpt_misfit) > TWLPT_WARNING:
            text = (
                f"The TWLPT (#{self.test.number}) differs by {self.twlpt_misfit:+.1%} from the "
                f"{self.implied_twlpt_ns / 1000:.3f} µs that the tower list implies. Check both."
            )
            yield "twlpt-misfit", text
        if self.test is self.layout.towers:
            text = (
                "This spur has no test of its own, so its TWLPT is the "
                f"{microseconds(self.twlpt_ns)} that its list implies, which may be 2% out."
            )
            yield "twlpt-estimated", text
        elif not self.tests:
            change = self.change_named(self.periods.same_path(self.period)[0])
            text = (
                f"No TWLPT is recorded since {change}, so it is taken as "
                f"{microseconds(self.twlpt_ns)}: the TWLPT of #{self.test.number}, plus what the "
                "tower lists and the CT runs add. Measure it, and run 'record twlpt'."
            )
            if self.test.event.on_given:
                text += (
                    f" If #{self.test.number} is a test of the changed line, date it no earlier "
                    "than the change."
                )
            yield "twlpt-estimated", text
        elif outdated := self.outdated_by(cast(Entry[TwlptMeasured], self.test), self.tests):
            text = f"The TWLPT (#{self.test.number}) is from before {outdated}. Measure it again."
            yield "twlpt-outdated", text
        for end, run in self.ends.items():
            if run and (outdated := self.outdated_by(run, self.ct_runs[end])):
                text = (
                    f"The {end} CT's runs (#{run.number}) are from before {outdated}, which gave "
                    "that end another tower. Add the new runs with 'record ct'."
                )
                yield "ct-outdated", text
        if retired := self._history.retired_by(self.as_of):
            yield (
                "retired",
                f"{describe_retirement(self._history, retired)} This is its last table.",
            )
