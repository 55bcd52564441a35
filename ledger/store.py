"""The append-only store, whichever database holds it."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from datetime import datetime

from eventsourcing.persistence import AggregateRecorder, StoredEvent

from .errors import StorageError, WriteRefusedError
from .events import Event

FORMAT_VERSION = 1
LOCK_WAIT_S = 10


class LostRaceError(WriteRefusedError):
    """Another writer added to the line first, so nothing of this write was stored."""

    def __init__(self) -> None:
        super().__init__("Another writer added to the line first. Nothing was stored: try again.")


class ClosedError(StorageError):
    """The ledger, or one of its lines, was used after `close`."""

    def __init__(self, location: str) -> None:
        super().__init__(f"The ledger {location} was closed. Open it again with Ledger.open.")


class Store(ABC):
    """Streams of stored events. Each failure arrives as a StorageError, and the next call starts
    afresh."""

    #: Where the ledger is, safe to show: it never holds a password.
    location: str
    #: Something the user should know about where it is kept.
    caution: str | None = None
    _recorder: AggregateRecorder

    def rows(self, key: str, *, first_only: bool = False) -> Sequence[StoredEvent]:
        """A stream in order; empty if there is no such line."""
        return self._recorder.select_events(key, limit=1 if first_only else None)

    def rows_of_kind(self, *event_types: type[Event]) -> Sequence[StoredEvent]:
        """Every line's events of these types, unchecked and in no order."""
        return self.rows_of_topics([topic for each in event_types for topic in each.topics()])

    def rows_of_topics(self, topics: Sequence[str]) -> Sequence[StoredEvent]:
        return [row for key in self.heads() for row in self.rows(key) if row.topic in topics]

    def append(self, rows: Sequence[StoredEvent]) -> None:
        """Store all the rows durably, or none."""
        self._recorder.insert_events(rows)

    def stream_keys(self) -> list[str]:
        """Every line's key, sorted."""
        return sorted(self.heads())

    @abstractmethod
    def heads(self) -> dict[str, int]:
        """Each line's last event. A line's events commit in order; the whole ledger's do not."""

    @abstractmethod
    def now(self) -> datetime:
        """The ledger's own clock."""

    @abstractmethod
    def close(self) -> None:
        """Release the database."""

    def _check_format(self, version: int) -> None:
        if version > FORMAT_VERSION:
            raise StorageError(
                f"{self.location} has format {version}, from a newer towerledger; this one reads "
                f"up to format {FORMAT_VERSION}. Upgrade towerledger. The ledger was not changed."
            )
