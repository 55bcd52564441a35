"""A crew's report as people read it, and how it compares with the dispatch."""

from dataclasses import dataclass
from datetime import datetime
from typing import Literal

from ...ledger.events import (
    Confidence,
    Dispatched,
    Entry,
    FaultFound,
    NothingFound,
    ReportEvent,
)
from ..line.history import History, cached
from ..line.tower_layouts import layout_on
from .summaries import describe, place_of

ReportKind = Literal["tower", "elsewhere", "nothing"]


@dataclass(frozen=True)
class CrewReport:
    """What a patrol found. `kind` says why `tower` is None, if it is."""

    line: str
    event: int
    recorded_at: datetime
    by: str
    tower: str | None
    summary: str
    cause: str | None
    note: str
    kind: ReportKind
    #: Such as "Found at Tower 41", "Found somewhere else: by the road" or "Nothing found".
    headline: str
    #: The place in the crew's own words.
    elsewhere: str | None = None
    span_to: str | None = None
    tower_line: str | None = None
    confidence: Confidence | None = None
    #: From the tower of the fault's present answer. None if either has none, or the lines differ.
    towers_away: int | None = None
    #: It is at none of the places that the present answer names.
    is_outside_patrol: bool = False
    #: It is set against a reading on its tower's line, so an engineer can accept it.
    is_evidence: bool = False
    was_accepted: bool = False
    #: The event of `line` that retracted this version, as an amendment does.
    retracted_by: int | None = None
    #: Its author was signed in, so it did not come through a crew's link.
    authenticated: bool = False
    #: Give it to `record_report` to amend the report. An engineer's own finding has none.
    key: str | None = None
    #: The dispatch of `line` that it is set against.
    dispatch: int | None = None
    #: The versions that it amends, the oldest first.
    earlier: tuple["CrewReport", ...] = ()


def report_of(
    history: History, entry: Entry[ReportEvent], answer: tuple[History, Dispatched] | None
) -> CrewReport:
    """One version. `answer` is the fault's present dispatch, with its line."""
    event = entry.event
    tower, span_to = getattr(event, "tower", None), getattr(event, "span_to", None)
    line = getattr(event, "tower_line", None) or history.line.name
    kind: ReportKind = "tower" if tower else "elsewhere"
    if isinstance(event, NothingFound):
        kind, headline = "nothing", "Nothing found"
    else:
        headline = f"Found {place_of(event)}"
    towers = [each for each in (tower, span_to) if each]
    retraction = history.retractions.get(entry.number)
    return CrewReport(
        history.line.name,
        entry.number,
        entry.recorded_at,
        event.by,
        tower,
        describe(event, history),
        event.cause,
        event.note,
        kind,
        headline,
        elsewhere=getattr(event, "elsewhere", None),
        span_to=span_to,
        tower_line=line if tower else None,
        confidence=getattr(event, "confidence", None),
        towers_away=_towers_away(line, towers, *answer) if answer else None,
        is_outside_patrol=bool(answer and kind != "nothing" and _is_outside(line, towers, *answer)),
        is_evidence=isinstance(event, FaultFound),
        was_accepted=(entry.number, "unreviewed") in history.acceptances,
        retracted_by=retraction.number if retraction else None,
        authenticated=bool(event.authenticated),
        key=event.report_key,
        dispatch=event.dispatch,
    )


def _is_outside(line: str, towers: list[str], history: History, sent: Dispatched) -> bool:
    is_same_line = history.has_name(line)
    named = {
        each.tower
        for each in sent.answer.also or ()
        if (each.line == line if each.line else is_same_line)
    }
    if is_same_line:
        named.update(sent.answer.inspect)
    return named.isdisjoint(towers)


def _towers_away(line: str, towers: list[str], history: History, sent: Dispatched) -> int | None:
    if not (towers and history.has_name(line) and (layout := layout_on(history, sent.on))):
        return None
    index_of = cached(
        history.memo,
        ("tower indexes", layout.towers.number),
        lambda: {tower.id: index for index, tower in enumerate(layout.towers.event.towers)},
    )
    if (origin := index_of.get(sent.answer.tower or "")) is None:
        return None
    return min((abs(index_of[each] - origin) for each in towers if each in index_of), default=None)
