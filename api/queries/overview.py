"""The fleet at a glance: each line's summary, and the latest dispatches."""

from dataclasses import dataclass, field, replace
from datetime import datetime
from heapq import nlargest
from typing import NamedTuple

from ...ledger.errors import BrokenChainError
from ...ledger.events import Dispatched, FaultFound, FaultSighted, Follows, NothingFound
from ...ledger.facts import UnitsName
from ...ledger.store import Store
from ...projections.dispatch.headline import stored_headline
from ...projections.line import in_force
from ...projections.line.history import TODAY, History
from ...projections.line.tower_layouts import layout_on
from ..cached_store import as_of_head
from ..lookup import key_of, read_history

MOST_RECENT = 200


@dataclass(frozen=True)
class LineSummary:
    """`damage` is set, and nothing else but the name, for a line that fails its check."""

    line: str
    local: str | None = None
    remote: str | None = None
    timezone: str | None = None
    method: str | None = None
    towers: int | None = None
    length_m: float | None = None
    events: int | None = None
    damage: str | None = None
    retired_on: str | None = None
    units: UnitsName = "metric"
    #: How many of its crews' reports await a decision.
    reports: int = 0
    tap_of: str | None = None


@dataclass(frozen=True)
class RecentDispatch:
    """It `awaits_finding` until a patrol's result is recorded against it, or it is `replaced`.

    A finding settles every dispatch for its fault. That nothing was found settles only its own.
    """

    line: str
    event: int
    on: datetime
    recorded_at: datetime
    by: str
    tower: str | None
    zone: str
    summary: str
    awaits_finding: bool
    retracted: bool
    follows: Follows | None = None
    #: A later dispatch for the same fault stands.
    replaced: bool = False
    headline: str = field(init=False, default="")

    def __post_init__(self) -> None:
        object.__setattr__(self, "headline", self.summary)


class _ListedDispatch(NamedTuple):
    dispatch: RecentDispatch
    #: The line's key and the number of the fault's first dispatch.
    fault: tuple[str, int]
    has_finding: bool


def summaries(store: Store) -> tuple[LineSummary, ...]:
    return tuple(as_of_head(store, *each, _summary) for each in sorted(store.heads().items()))


def recent_dispatches(store: Store, limit: int) -> tuple[RecentDispatch, ...]:
    # A follow-up may be on another line, so this part cannot be remembered with one line's head.
    fleet = [each for head in store.heads().items() for each in as_of_head(store, *head, _recent)]
    found = {each.fault for each in fleet if each.has_finding}
    follow_ups = [each for each in fleet if each.dispatch.follows and not each.dispatch.retracted]
    last = {each.fault: each.dispatch for each in sorted(follow_ups, key=_recorded_at)}
    recent = []
    for dispatch, fault, _ in nlargest(min(limit, MOST_RECENT), fleet, key=_recorded_at):
        replaced = last.get(fault, dispatch) is not dispatch and not dispatch.retracted
        awaits = dispatch.awaits_finding and not replaced and fault not in found
        recent.append(replace(dispatch, replaced=replaced, awaits_finding=awaits))
    return tuple(recent)


def _recorded_at(listed: _ListedDispatch) -> datetime:
    return listed.dispatch.recorded_at


def _recent(store: Store, key: str) -> list[_ListedDispatch]:
    try:
        history = read_history(store, key)
    except BrokenChainError:
        return []
    found = {each.event.dispatch for each in history.standing(FaultFound)}
    found |= {each.event.dispatch for each in history.standing(FaultSighted)}
    patrolled = found | {each.event.dispatch for each in history.standing(NothingFound)}
    return [
        _ListedDispatch(
            RecentDispatch(
                history.line.name,
                entry.number,
                entry.event.on.astimezone(history.zone),
                entry.recorded_at,
                entry.event.by,
                entry.event.answer.tower,
                entry.event.answer.zone,
                stored_headline(entry.event, history.terminals_on(entry.event.on)),
                entry.number not in patrolled and entry.number not in history.retractions,
                entry.number in history.retractions,
                entry.event.follows,
            ),
            (key_of(store, first.line) or "", first.event)
            if (first := entry.event.follows)
            else (key, entry.number),
            entry.number in found,
        )
        for entry in history.recorded(Dispatched)[-MOST_RECENT:]
    ]


def _summary(store: Store, key: str) -> LineSummary:
    try:
        history = read_history(store, key)
    except BrokenChainError as error:
        return LineSummary(error.line, damage=str(error))
    return line_summary(history)


def line_summary(history: History) -> LineSummary:
    line, layout = history.line, layout_on(history, TODAY)
    towers = layout.towers.event.towers if layout else ()
    return LineSummary(
        line.name,
        line.local,
        line.remote,
        line.timezone,
        in_force.policy_on(history, TODAY).method,
        len(towers),
        sum(tower.span_m for tower in towers),
        len(history.entries),
        tap_of=line.tap_of,
        reports=sum(
            bool(each.event.unreviewed) and (each.number, "unreviewed") not in history.acceptances
            for each in history.standing(FaultFound)
        ),
        units=history.units.name,
        retired_on=history.day(ended.event.on) if (ended := history.retired_by()) else None,
    )
