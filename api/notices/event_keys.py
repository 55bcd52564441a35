"""How an outbox knows an event again. A number is not enough, since a restore reuses numbers."""

import hashlib
import json
from datetime import datetime

from ...ledger.events import Dispatched, Entry, Event, RelayTripped
from ...ledger.facts import name_key
from ...projections.line.history import History


def event_key(history: History, entry: Entry[Event]) -> str:
    """The event's hash, unless it is a relay's, which may be ingested again after a restore."""
    if (result := _relay_result(entry.event)) is None:
        return entry.sha256
    # An answer may come back after another, or after a cancellation, and is then news again.
    repeats = sum(_relay_result(e.event) == result for e in history.entries[: entry.number - 1])
    return hashlib.sha256(json.dumps([history.key, *result, repeats]).encode()).hexdigest()


def dispatch_key(line: str, on: datetime, event: int, digest: str) -> str:
    """For a dispatch that was handed to `Notifier.send`, as earlier releases did with each."""
    return f"{name_key(line)} {on.timestamp()} #{event} {digest}"


def unstored_key(line: str, on: datetime, place: str | None) -> str:
    return f"{name_key(line)} {on.timestamp()} at {place}"


def order_key(line: str, first_event: int | None) -> str:
    """The notices that share it go out in order."""
    return f"{name_key(line)} #{first_event}"


def _relay_result(event: Event) -> tuple[object, ...] | None:
    if not isinstance(event, Dispatched | RelayTripped) or event.relay_event is None:
        return None
    relay = event.relay_event
    which = (relay.terminal, relay.relay, relay.clock_ns)
    if isinstance(event, RelayTripped):
        return *which, event.follows is None
    return *which, event.answer.zone, event.answer.tower, event.answer.inspect
