"""A record that named its end by a station follows that name, if the names are corrected."""

from collections.abc import Callable
from typing import TypeVar

from ...ledger.facts import End, Fact
from ...ledger.readings import ArrivalsReading

F = TypeVar("F", bound=Fact)


def at_named_end(fact: F, end_of: Callable[[str], End | None]) -> F:
    """An event or a reading, at the end that `end_of` gives for the station that was typed."""
    update: dict[str, object] = {}
    for field in ("reading", "other_end"):
        if part := getattr(fact, field, None):
            update[field] = at_named_end(part, end_of)
    station = getattr(fact, "station", None)
    end = end_of(station) if station else None
    if isinstance(fact, ArrivalsReading):
        if end == "remote":
            update = {"t_local_ns": fact.t_remote_ns, "t_remote_ns": fact.t_local_ns}
            update["station"] = None
    elif end:
        update["from_end" if hasattr(fact, "from_end") else "end"] = end
    return fact.model_copy(update=update) if update else fact
