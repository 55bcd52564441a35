"""The acceptances and dismissals that engineers have recorded on a line."""

from dataclasses import dataclass
from datetime import datetime

from ...ledger.events import Accepted, Entry, Event, Retracted
from ..line.history import History
from .summaries import describe

MOST_RECENT_DECISIONS = 20


@dataclass(frozen=True)
class PastDecision:
    """`subject` describes the evidence that was decided on."""

    line: str
    event: int
    recorded_at: datetime
    by: str
    summary: str
    subject: str
    undone_by: int | None
    #: The crew has amended the report since, so this decision no longer counts.
    is_outdated: bool


def _evidence_decided_on(event: Event, history: History) -> Entry[Event] | None:
    if not isinstance(event, Accepted | Retracted):
        return None
    if isinstance(event, Retracted) and (event.moved_to or event.amended):
        return None
    target = history.entries[event.target - 1]
    return target if target.event.is_evidence else None


def recent_decisions(history: History) -> tuple[PastDecision, ...]:
    """The newest first. Copies that a split made were decided on another line, and are left out."""
    amended = {each.event.target for each in history.standing(Retracted) if each.event.amended}
    decisions = []
    for entry in reversed(history.entries):
        if not entry.event.inherited and (target := _evidence_decided_on(entry.event, history)):
            undone = history.retractions.get(entry.number)
            decisions.append(
                PastDecision(
                    history.line.name,
                    entry.number,
                    entry.recorded_at.astimezone(history.zone),
                    entry.event.by,
                    describe(entry.event, history),
                    describe(target.event, history),
                    undone.number if undone else None,
                    target.number in amended,
                )
            )
            if len(decisions) == MOST_RECENT_DECISIONS:
                break
    return tuple(decisions)
