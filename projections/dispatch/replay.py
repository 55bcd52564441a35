"""Recomputing a past dispatch from the events before it."""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta

from ...ledger.errors import InputError
from ...ledger.events import Dispatched, Entry, TowersListed
from ..calibration.methods import LATEST_VERSION, calibrate
from ..calibration.table import Calibration
from ..line import in_force
from ..line.history import TODAY, History, change_times, describe_retirement
from ..line.periods import Periods, end_of_period, last_before_rebuild
from ..line.setup import Setup
from ..line.tower_names import describe_former_names, former_names
from ..wording import map_url, tower_label
from .assembly import DispatchInputs, assemble
from .headline import stored_kind
from .location import Also, Dispatch, answer_of

# How many evidence events a report fits in all, to recompute the tables of `weighted` dispatches.
_FITTING_BUDGET = 400


@dataclass(frozen=True)
class Replay:
    """`then` holds the stored answer. `now` is the same reading in today's table, if there is one.

    `differences` says where recomputation and the stored answer part. `tower_today` is today's name
    of the structure that the crew was sent to, if it is still on the line.
    """

    event: int
    reproduced: bool
    differences: tuple[str, ...]
    then: Dispatch | None
    now: Dispatch | None
    retracted_by: int | None
    notes: tuple[str, ...]
    tower_today: str | None = None


class Replayer:
    """Replays any number of one line's dispatches, computing each table once.

    A second opinion costs a weighted fit for every table. Unless `in_full`, it is taken as stored.
    """

    def __init__(self, history: History, *, in_full: bool = True) -> None:
        self._history, self._in_full = history, in_full
        changes = [e for e in history.entries if e.event.can_change_table]
        self._numbers, self._moments = [each.number for each in changes], change_times(changes)
        self._before = history
        self._dates: dict[int, datetime] = {}

    def too_costly(self, dispatches: Sequence[Entry[Dispatched]]) -> set[int]:
        """The older `weighted` dispatches, whose tables a report has no time to fit again.

        Each table is a new fit of all the evidence before it, so to fit them all takes a time
        that grows with the square of the history, or faster. The latest is always fitted.
        """
        evidence = [each.number for each in self._history.entries if each.event.is_evidence]
        fitted: set[tuple[int, int]] = set()
        spent, left_out = 0, set[int]()
        for entry in reversed(dispatches):
            if entry.event.method != "weighted" or (key := self._table_key(entry)) in fitted:
                continue
            spent += bisect_left(evidence, entry.number)
            if fitted and spent > _FITTING_BUDGET:
                left_out.add(entry.number)
            else:
                fitted.add(key)
        return left_out

    def _table_key(self, entry: Entry[Dispatched]) -> tuple[int, int]:
        """The last event that could change its table, and the range of dates that it lies in."""
        last_change = self._numbers[bisect_left(self._numbers, entry.number) - 1]
        return last_change, bisect_right(self._moments, entry.event.on)

    def replay(self, entry: Entry[Dispatched], *, recompute: bool = True) -> Replay:
        """Without `recompute`, there is no `then`, and it is neither reproduced nor different."""
        stored, notes = entry.event, list[str]()
        last_change, date_range = self._table_key(entry)
        if len(self._before.entries) != last_change:
            self._before, self._dates = self._history.until(last_change), {}
        before = self._before
        as_of = self._dates.setdefault(date_range, stored.on)
        then, listed, differences = None, None, list[str]()
        try:
            if recompute:
                table = calibrate(before, as_of, stored.method, stored.method_version)
                listed = table.setup.layout.towers
                then, differences = self._recomputed(table, entry)
            else:
                listed = Setup(before, as_of).layout.towers
        except InputError as error:
            listed, differences = None, [f"The earlier events give no answer: {error}"]
        # A method picked for that one dispatch is kept, so that like is compared with like.
        was_picked = in_force.policy_on(before, stored.on).method != stored.method
        try:
            now = self._now(entry, was_picked, notes)
        except InputError as error:
            now = None
            notes.append(f"There is no answer today. {error}")
        if retired := self._history.retired_by(stored.on):
            notes.append(
                f"{describe_retirement(self._history, retired)} This fault is dated after that, "
                "when this line no longer existed. Dispatch its reading on the line that existed "
                "then."
            )
        retraction = self._history.retractions.get(entry.number)
        retracted_by = retraction.number if retraction else None
        today = self._name_today(stored, listed, notes) if listed else None
        return Replay(
            entry.number,
            recompute and not differences,
            tuple(differences),
            then,
            now,
            retracted_by,
            tuple(notes),
            today,
        )

    def _recomputed(
        self, table: Calibration, entry: Entry[Dispatched]
    ) -> tuple[Dispatch, list[str]]:
        stored = entry.event
        recomputed = self._assembled(table, entry, DispatchInputs.of(stored))
        if not self._in_full:
            recomputed = replace(recomputed, also=_stored_also(stored))
        differences = _differences(stored, recomputed)
        return (_as_stored(recomputed, stored) if differences else recomputed), differences

    def _name_today(
        self, stored: Dispatched, used: Entry[TowersListed], notes: list[str]
    ) -> str | None:
        periods, history, tower = Periods.of(self._history), self._history, stored.answer.tower
        if tower is None or not periods.all or last_before_rebuild(history, stored.on) != TODAY:
            return None
        lineage, latest = periods.lineage, periods.all[-1].layout.towers
        index = lineage.between(used, latest).same.get(lineage.route(used).index_of.get(tower, -1))
        if index is None:
            notes.append(f"That {tower_label(tower)} is not in today's list (#{latest.number}).")
            return None
        today = lineage.route(latest).ids[index]
        if today != tower:
            names = former_names(index, periods, len(periods.all) - 1)
            corrected = f"{tower_label(tower)} is {tower_label(today)} in today's list."
            notes.append(describe_former_names(today, names) or corrected)
        return today

    def _now(self, entry: Entry[Dispatched], keep_method: bool, notes: list[str]) -> Dispatch:
        history = self._history
        stored = history.at_named_end(entry.event)
        as_of = end_of_period(history, stored.on)
        if as_of != TODAY:
            is_rebuilt = as_of == last_before_rebuild(history, stored.on)
            notes.append(
                f"The line {'was rebuilt' if is_rebuilt else 'changed'} on "
                f"{history.day(as_of + timedelta(microseconds=1))}, so 'now' uses the last table "
                "of the line as it stood at the fault."
            )
        table = calibrate(history, as_of, stored.method if keep_method else None)
        # What was said of the ledger and the files then need not hold now.
        inputs = replace(
            DispatchInputs.of(stored),
            warnings=(),
            assumed_station=None,
            follows=None,
            opinion_version=LATEST_VERSION["weighted"],
        )
        return self._assembled(table, entry, inputs)

    def _assembled(
        self, table: Calibration, entry: Entry[Dispatched], inputs: DispatchInputs
    ) -> Dispatch:
        second_opinion = self._in_full and entry.event.answer.also is not None
        return assemble(table, inputs, entry.number, second_opinion=second_opinion)


def _stored_also(stored: Dispatched) -> tuple[Also, ...]:
    return tuple(Also(**e.model_dump()) for e in stored.answer.also or ())


def _differences(stored: Dispatched, recomputed: Dispatch) -> list[str]:
    """A field that came after the dispatch was stored is not compared."""
    version = stored.least_version()
    was = stored.answer.comparable_fields(version) | {"digest": stored.digest}
    now = answer_of(recomputed).comparable_fields(version) | {"digest": recomputed.digest}
    return [
        f"{name}: stored {was[name]}, recomputed {now[name]}"
        for name in was
        if was[name] != now[name]
    ]


def _as_stored(recomputed: Dispatch, stored: Dispatched) -> Dispatch:
    """What the dispatcher was told, with none of the recomputed details that might belie it."""
    answer = stored.answer
    return replace(
        recomputed,
        **answer.model_dump(exclude={"patrol", "also", "kind"}),
        kind=stored_kind(stored),
        also=_stored_also(stored),
        summary=tower_label(answer.tower) if answer.tower else f"No tower ({answer.zone})",
        map_url=map_url(answer.lat, answer.lon),
        digest=stored.digest,
        offset_m=None,
        chainage_m=None,
        reference=None,
        probabilities=(),
        patrol=None,
    )
