"""Events as stored bytes and back, each tied to its predecessor by SHA-256."""

import hashlib
import json
from collections.abc import Iterable, Sequence
from datetime import datetime
from typing import Any

from eventsourcing.persistence import StoredEvent

from .errors import BrokenChainError, StorageError
from .events import EVENT_TYPES, Entry, Event, LineDescribed
from .facts import name_key

# The hash sits at a fixed place, so the hashed bytes can be cut out with no JSON canonicaliser.
_OPENING = b'{"sha256":"'
_MIDDLE = b'","body":'
_HASH_END = len(_OPENING) + 64
_BODY_START = _HASH_END + len(_MIDDLE)

_TYPE_BY_TOPIC = {topic: each for each in EVENT_TYPES for topic in each.topics()}


def extend(
    key: str, entries: Sequence[Entry[Event]], events: Iterable[Event], recorded_at: datetime
) -> tuple[list[Entry[Event]], list[StoredEvent]]:
    """New events chained onto a stream, as entries and as rows to store."""
    previous = entries[-1].sha256 if entries else None
    added: list[Entry[Event]] = []
    rows = []
    for number, event in enumerate(events, start=len(entries) + 1):
        topic = event.topic_at(event.least_version())
        fields = {
            "line": key,
            "number": number,
            "topic": topic,
            "recorded_at": recorded_at.isoformat(timespec="microseconds"),
            "previous": previous,
            "event": event.model_dump(mode="json", exclude_none=True),
        }
        body = json.dumps(
            fields, ensure_ascii=False, allow_nan=False, separators=(",", ":")
        ).encode()
        previous = hashlib.sha256(body).hexdigest()
        state = _OPENING + previous.encode() + _MIDDLE + body + b"}"
        added.append(Entry(number, recorded_at, event, previous))
        rows.append(StoredEvent(key, number, topic, state))
    return added, rows


def row_of(state: bytes) -> StoredEvent:
    """The row that holds these stored bytes. Raises ValueError if they are not an event's."""
    try:
        body = json.loads(state[_BODY_START:-1])
        key, number, topic = body["line"], body["number"], body["topic"]
    except (KeyError, TypeError, RecursionError) as error:
        raise ValueError("not an event") from error
    if not (isinstance(key, str) and type(number) is int and isinstance(topic, str)):
        raise ValueError("not an event")
    return StoredEvent(key, number, topic, state)


def unchecked_fields(row: StoredEvent) -> dict[str, Any]:
    """An event's fields, to look through many rows quickly. A damaged row has none."""
    try:
        return dict(json.loads(row.state[_BODY_START:-1])["event"])
    except (ValueError, KeyError, TypeError):
        return {}


def read_stream(
    key: str, rows: Iterable[StoredEvent], known: Sequence[Entry[Event]] = ()
) -> list[Entry[Event]]:
    """A whole stream, checked, of which `rows` follow the `known` entries.

    Raises at the first event that is not as it was recorded.
    """
    entries = list(known)
    name = getattr(known[0].event, "name", key) if known else key
    for number, row in enumerate(rows, start=len(known) + 1):
        try:
            entry = _read_entry(key, number, row, entries[-1] if entries else None)
        except _DamageError as damage:
            raise BrokenChainError(name, damage.event, damage.cause) from None
        if isinstance(entry.event, LineDescribed):
            name = entry.event.name
        entries.append(entry)
    return entries


def read_some(key: str, rows: Iterable[StoredEvent]) -> list[Entry[Event]]:
    """Some of a stream's rows. Each is checked against its own hash, but not against the chain."""
    try:
        return [_decoded(key, row.originator_version, row)[0] for row in rows]
    except _DamageError as damage:
        raise BrokenChainError(key, damage.event, damage.cause) from None


class _DamageError(Exception):
    def __init__(self, event: int, cause: str) -> None:
        self.event = event
        self.cause = cause


def _read_entry(
    key: str, number: int, row: StoredEvent, before: Entry[Event] | None
) -> Entry[Event]:
    if row.originator_version != number:
        raise _DamageError(number, "it is missing")
    entry, previous = _decoded(key, number, row)
    if previous != (before.sha256 if before else None):
        raise _DamageError(max(number - 1, 1), f"it is not the event that #{number} followed")
    if before and entry.recorded_at < before.recorded_at:
        raise _DamageError(number, "it is recorded earlier than the event before it")
    return entry


def _decoded(key: str, number: int, row: StoredEvent) -> tuple[Entry[Event], str | None]:
    """The entry, and the hash of the event that it says it followed."""
    # An SQL editor turns a blob into text, or into anything else.
    stored: object = row.state
    state = stored if isinstance(stored, bytes) else str(stored).encode()
    body = state[_BODY_START:-1]
    sha256 = hashlib.sha256(body).hexdigest()
    if state[:_BODY_START] != _OPENING + sha256.encode() + _MIDDLE or state[-1:] != b"}":
        raise _DamageError(number, "its content does not match its hash, so it was edited")
    try:
        fields = json.loads(body)
        if (fields["line"], fields["number"]) != (key, number):
            raise _DamageError(
                number, f"it was recorded as #{fields['number']} of {fields['line']}"
            )
        if fields["topic"] != row.topic:
            raise _DamageError(number, "its topic was edited")
        recorded_at = datetime.fromisoformat(fields["recorded_at"])
        previous = fields["previous"]
        event = _event_of(key, number, row.topic, fields["event"])
    except (ValueError, KeyError, TypeError):
        raise _DamageError(number, "it is not a valid event") from None
    if number == 1 and not isinstance(event, LineDescribed):
        raise _DamageError(number, "it does not open a line")
    if isinstance(event, LineDescribed) and name_key(event.name) != key:
        raise _DamageError(number, f"it describes another line, {event.name}")
    return Entry(number, recorded_at, event, sha256), previous


def _event_of(key: str, number: int, topic: str, fields: dict[str, Any]) -> Event:
    if event_type := _TYPE_BY_TOPIC.get(topic):
        event = event_type.model_validate(fields)
        # A version that its fields do not account for means something that is not known here.
        if topic == event.topic or topic == event.topic_at(event.least_version()):
            return event
    raise StorageError(
        f"Event #{number} of line {key} is a '{topic}', which a newer towerledger wrote. "
        "Upgrade towerledger to read this line."
    )
