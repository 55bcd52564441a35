"""What an event was, in a sentence that names each structure as the present table does."""

from collections.abc import Sequence

from ...ledger.events import Entry, Event
from ..calibration.table import Calibration
from ..wording import count
from .summaries import describe


def present_name(table: Calibration, index: int | None, name_then: str) -> str:
    """A structure's name in this table, with its earlier name beside it if that was another."""
    if index is None:
        return f"{name_then} (as it was then called)"
    name = table.setup.route.ids[index]
    return name if name == name_then else f"{name} (then called {name_then})"


def cause_of(entry: Entry[Event], table: Calibration) -> str:
    event, setup, history = entry.event, table.setup, table.history

    def renamed(name: str) -> str:
        return present_name(table, setup.index_named(entry, name, setup.period_of(entry)), name)

    names: dict[str, object] = {}
    for field in ("tower", "span_to", "section", "towers"):
        match getattr(event, field, None):
            case str(name):
                names[field] = renamed(name)
            case [str(), *_] as several:
                names[field] = tuple(map(renamed, several))
    what = describe(event.model_copy(update=names), history).rstrip(".")
    happened, recorded = history.day(event.on), history.day(entry.recorded_at)
    dated = "" if happened == recorded else f"dated {happened}, "
    return f"#{entry.number}, {dated}recorded by {event.by} on {recorded}: {what}."


def joint_cause(entries: Sequence[Entry[Event]]) -> str:
    first, last = entries[0].number, entries[-1].number
    return f"#{first} to #{last}: {count(len(entries), 'event')}, taken together."
