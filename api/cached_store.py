"""A store that keeps what it has read and worked out, for a process that runs for months."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Sequence
from datetime import UTC, datetime
from typing import Any, TypeVar

from eventsourcing.persistence import StoredEvent

from ..ledger import chain
from ..ledger.errors import WriteRefusedError
from ..ledger.store import Store
from ..projections.line.history import History

T = TypeVar("T")

# Every line's stored bytes are kept, but only so many lines' events and tables.
_MOST_HISTORIES = 48


class CachedStore(Store):
    """Every call still reads the line, so other writers and tampering show at once."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self.location, self.caution = store.location, store.caution
        self._rows: dict[str, Sequence[StoredEvent]] = {}
        self._histories: OrderedDict[str, tuple[Sequence[StoredEvent], History]] = OrderedDict()
        self._results: dict[tuple[str, object], tuple[int, Any]] = {}
        self._lock = threading.Lock()
        #: How many times this process has stored events.
        self.writes = 0

    def rows(self, key: str, *, first_only: bool = False) -> Sequence[StoredEvent]:
        rows = self._store.rows(key, first_only=first_only)
        if rows and not first_only:
            self._rows[key] = rows
        return rows

    def rows_of_topics(self, topics: Sequence[str]) -> Sequence[StoredEvent]:
        return self._store.rows_of_topics(topics)

    def append(self, rows: Sequence[StoredEvent]) -> None:
        self._store.append(rows)
        with self._lock:
            self.writes += 1

    def heads(self) -> dict[str, int]:
        return self._store.heads()

    def now(self) -> datetime:
        return self._store.now()

    def close(self) -> None:
        self._store.close()

    def history(self, key: str, rows: Sequence[StoredEvent]) -> History:
        """Only rows that were not there last time are checked and decoded."""
        with self._lock:
            known_rows, known = self._histories.pop(key, ((), None))
        if known is None or list(rows[: len(known_rows)]) != list(known_rows):
            known_rows, known = (), History([])
        # Each call gets its own history, since one keeps a table for every date it is asked.
        history = known.with_entries(chain.read_stream(key, rows[len(known_rows) :], known.entries))
        with self._lock:
            self._histories[key] = (rows, history)
            if len(self._histories) > _MOST_HISTORIES:
                self._histories.popitem(last=False)
        return history

    def result(self, key: str, head: int, name: object, compute: Callable[[], T]) -> T:
        if self._results.get((key, name), (0, None))[0] != head:
            self._results[key, name] = (head, compute())
        found: T = self._results[key, name][1]
        return found

    def as_last_read(self) -> Store:
        return _ReadOnlySnapshot(self.location, dict(self._rows))


class _ReadOnlySnapshot(Store):
    def __init__(self, location: str, rows: dict[str, Sequence[StoredEvent]]) -> None:
        self.location, self._rows = location, rows

    def rows(self, key: str, *, first_only: bool = False) -> Sequence[StoredEvent]:
        return self._rows.get(key, ())

    def append(self, rows: Sequence[StoredEvent]) -> None:
        raise WriteRefusedError(f"{self.location} cannot be reached. Nothing was stored.")

    def heads(self) -> dict[str, int]:
        return {key: len(rows) for key, rows in self._rows.items()}

    def now(self) -> datetime:
        return datetime.now(UTC)

    def close(self) -> None:
        """It holds no database."""


def as_of_head(store: Store, key: str, head: int, compute: Callable[[Store, str], T]) -> T:
    """Compute a result from one line's events, and cache it until the line gains an event."""
    if isinstance(store, CachedStore):
        return store.result(key, head, compute, lambda: compute(store, key))
    return compute(store, key)
