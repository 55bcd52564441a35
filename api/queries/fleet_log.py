"""Every line's events, as one list."""

from dataclasses import dataclass

from ...ledger.errors import BrokenChainError, InputError
from ...ledger.instants import resolve_when
from ...ledger.store import Store
from ...projections.explain.event_log import LoggedEvent, log_of
from ...projections.progress import Progress
from ..lookup import When, event_number, ledger_now, read_history


@dataclass(frozen=True)
class FleetEvent(LoggedEvent):
    """An event with its line, and the time zone that its times are in."""

    line: str
    timezone: str


@dataclass(frozen=True)
class FleetLog:
    """In the order recorded. `damaged` names the lines that are left out, and `warnings` why."""

    events: tuple[FleetEvent, ...]
    damaged: tuple[str, ...]
    warnings: tuple[str, ...]


def log_of_fleet(store: Store, known_at: When | None, progress: Progress) -> FleetLog:
    if known_at is not None and event_number(known_at) is not None:
        raise InputError("Each line numbers its own events. Name the line, or give a date.")
    found, damage = list[FleetEvent](), dict[str, str]()
    for key in progress(store.stream_keys(), "Reading"):
        try:
            history = read_history(store, key)
        except BrokenChainError as error:
            damage[error.line] = str(error)
            continue
        if known_at is not None:
            until = resolve_when(known_at, history.zone, ledger_now(store, history), "--known-at")
            history = history.until(history.count_at(until))
        if history.entries:
            log = log_of(history)
            found += (
                FleetEvent(**vars(e), line=log.line, timezone=log.timezone) for e in log.events
            )
    # Not by the times themselves: two in one zone compare by the clock, which goes back in autumn.
    found.sort(key=lambda each: each.recorded_at.timestamp())
    return FleetLog(tuple(found), tuple(damage), tuple(damage.values()))
