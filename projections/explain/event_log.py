"""A line's events, each with a sentence."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any

from ...ledger.facts import Source
from ..line.history import History
from .summaries import describe


@dataclass(frozen=True)
class LoggedEvent:
    """`on` and `recorded_at` are in the line's time zone. `values` are the event's own fields."""

    event: int
    kind: str
    on: datetime
    recorded_at: datetime
    by: str
    summary: str
    note: str
    retracted_by: int | None
    sources: tuple[Source, ...]
    sha256: str
    values: dict[str, Any]
    authenticated: bool

    @property
    def may_be_retracted(self) -> bool:
        """The line's opening stays, and so does the withdrawal of a report that was amended."""
        return self.event > 1 and self.retracted_by is None and not self.values.get("amended")


@dataclass(frozen=True)
class Log:
    line: str
    timezone: str
    events: tuple[LoggedEvent, ...]


def log_of(history: History) -> Log:
    zone = history.zone
    common = {"on", "by", "note", "sources"}
    logged = (
        LoggedEvent(
            event=entry.number,
            kind=entry.event.kind,
            on=entry.event.on.astimezone(zone),
            recorded_at=entry.recorded_at.astimezone(zone),
            by=entry.event.by,
            summary=describe(entry.event, history),
            note=entry.event.note,
            retracted_by=undone.number
            if (undone := history.retractions.get(entry.number))
            else None,
            sources=entry.event.sources,
            sha256=entry.sha256,
            authenticated=bool(entry.event.authenticated),
            values=entry.event.model_dump(mode="json", exclude=common, exclude_none=True),
        )
        for entry in history.entries
    )
    return Log(history.line.name, history.line.timezone, tuple(logged))
