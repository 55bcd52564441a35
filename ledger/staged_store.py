"""A store that holds back its appends, so that many decisions can be stored as one."""

from collections.abc import Sequence
from datetime import datetime

from eventsourcing.persistence import StoredEvent

from .store import Store


class StagingStore(Store):
    """Each stream is read once. If another writer adds to it later, `staged` cannot be stored."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._streams: dict[str, list[StoredEvent]] = {}
        self.location = store.location
        self.staged: list[StoredEvent] = []

    def rows(self, key: str, *, first_only: bool = False) -> Sequence[StoredEvent]:
        return self._stream(key)[: 1 if first_only else None]

    def rows_of_topics(self, topics: Sequence[str]) -> Sequence[StoredEvent]:
        return [*self._store.rows_of_topics(topics), *(r for r in self.staged if r.topic in topics)]

    def append(self, rows: Sequence[StoredEvent]) -> None:
        for row in rows:
            self._stream(str(row.originator_id)).append(row)
        self.staged.extend(rows)

    def heads(self) -> dict[str, int]:
        return self._store.heads() | {
            str(r.originator_id): r.originator_version for r in self.staged
        }

    def now(self) -> datetime:
        return self._store.now()

    def close(self) -> None:
        """Do nothing: whoever opened the real store closes it."""

    def _stream(self, key: str) -> list[StoredEvent]:
        if key not in self._streams:
            self._streams[key] = list(self._store.rows(key))
        return self._streams[key]
