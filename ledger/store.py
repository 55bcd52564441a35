"""The append-only store, whichever database holds it."""

import os
from abc import ABC, abstractmethod
from collections.abc import Sequence
from datetime import datetime

from eventsourcing.persistence import AggregateRecorder, StoredEvent

from towerledger.ledger.errors import InputError, StorageError

FORMAT_VERSION = 1
LOCK_WAIT_S = 10

Location = str | os.PathLike[str]


class LostRaceError(StorageError):
    """Another writer added to the line first, so nothing of this write was stored."""

    def __init__(self) -> None:
        super().__init__("Another writer added to the line first. Nothing was stored: try again.")


class Store(ABC):
    """Streams of stored events. Each failure arrives as a StorageError."""

    #: Where the ledger is, safe to show: it never holds a password.
    location: str
    #: Something the user should know about where it is kept.
    caution: str | None = None
    _recorder: AggregateRecorder

    def rows(self, key: str, *, first_only: bool = False) -> Sequence[StoredEvent]:
        """A stream in order; empty if there is no such line."""
        return self._recorder.select_events(key, limit=1 if first_only else None)

    def append(self, rows: Sequence[StoredEvent]) -> None:
        """Store all the rows durably, or none."""
        self._recorder.insert_events(rows)

    @abstractmethod
    def stream_keys(self) -> list[str]:
        """Every line's key, sorted."""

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


def open_store(location: Location, *, create: bool = False) -> Store:
    """The ledger at a path or a postgresql:// URL."""
    text = os.fspath(location)
    scheme, is_url, _ = text.strip().partition("://")
    if is_url and scheme.lower() in ("postgresql", "postgres"):
        try:
            from towerledger.ledger.postgres import PostgresStore
        except ImportError:
            raise StorageError(
                "A PostgreSQL ledger needs the 'postgres' extra. From towerledger's source "
                'folder, run: pip install ".[postgres]"'
            ) from None
        return PostgresStore(text.strip(), create=create)
    # A mistyped URL may hold a password, so it is never echoed as a file name.
    if is_url or "password=" in text or scheme.lower().startswith(("postgres:", "postgresql:")):
        raise InputError("A ledger is a file path, or a URL that starts with postgresql://.")
    from towerledger.ledger.sqlite import SQLiteStore

    return SQLiteStore(text, create=create)
