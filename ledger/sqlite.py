"""A ledger in one SQLite file."""

import glob
import sqlite3
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path

from eventsourcing.persistence import ConnectionPoolClosedError, PersistenceError, StoredEvent
from eventsourcing.sqlite import (
    SQLiteApplicationRecorder,
    SQLiteConnection,
    SQLiteConnectionPool,
    SQLiteCursor,
    SQLiteDatastore,
)

from .errors import InputError, StorageError, WriteRefusedError, did_you_mean
from .locations import APPLICATION_ID, is_ledger_file, with_home
from .lock_waits import LockWaits
from .network_shares import is_on_share
from .out_of_memory import writes
from .store import FORMAT_VERSION, ClosedError, LostRaceError, Store

_GUARDS = (
    "CREATE TRIGGER refuse_update BEFORE UPDATE ON stored_events "
    "BEGIN SELECT RAISE(ABORT, 'towerledger events cannot be edited'); END",
    "CREATE TRIGGER refuse_delete BEFORE DELETE ON stored_events "
    "BEGIN SELECT RAISE(ABORT, 'towerledger events cannot be deleted'); END",
    # INSERT OR REPLACE fires neither trigger above, and can collide by key or by rowid.
    "CREATE TRIGGER append_only BEFORE INSERT ON stored_events "
    "WHEN NEW.originator_version IS NOT 1 + (SELECT coalesce(max(originator_version), 0) "
    "FROM stored_events WHERE originator_id = NEW.originator_id) "
    "OR EXISTS (SELECT 1 FROM stored_events WHERE rowid = NEW.rowid) "
    "BEGIN SELECT RAISE(ABORT, 'towerledger events can only be appended'); END",
)
_ON_SHARE = (
    "{} is on a network share, where file locks are unreliable and a write can corrupt it. "
    "To record, move it to a local disk, or share a PostgreSQL ledger."
)
_CAUSES = {
    sqlite3.SQLITE_BUSY: "is locked by another program. Close that program, or try again",
    sqlite3.SQLITE_FULL: "cannot grow, because the disk is full. Free some space and try again",
    sqlite3.SQLITE_READONLY: "is read-only, or its folder is. Work on a writable copy",
    sqlite3.SQLITE_CANTOPEN: "cannot be opened. Check the permissions of the file and its folder",
    sqlite3.SQLITE_NOTADB: "is not a towerledger ledger. Check --ledger",
    sqlite3.SQLITE_CORRUPT: "is damaged or cut off. Restore it from a backup",
    sqlite3.SQLITE_IOERR: "met a disk error. Check that the disk is attached and not full",
}


class _Pool(SQLiteConnectionPool):
    """Keeps SQLite's rollback journal. Under eventsourcing's WAL, the file copied alone after a
    crash can lack confirmed events, and read-only media cannot be opened safely."""

    lock_wait_s = 0.0

    def _create_connection(self) -> SQLiteConnection:
        connection = sqlite3.connect(
            self.db_name,
            uri=True,
            check_same_thread=False,
            isolation_level=None,
            timeout=self.lock_wait_s,
        )
        try:
            # EXTRA is FULL, and also syncs the journal's removal, which is the commit itself.
            connection.execute("PRAGMA synchronous=EXTRA")
        except sqlite3.Error:
            connection.close()
            raise
        connection.row_factory = sqlite3.Row
        once = SQLiteConnection(connection, max_age=None)
        # Never kept, or it would go on reading a file that a backup has replaced.
        once._closing.set()
        return once


class _SqliteDatastore(SQLiteDatastore):
    """eventsourcing's datastore, with errors put in the user's terms."""

    def __init__(self, path: Path) -> None:
        # Without mode=rw a mistyped path would create a database. An empty authority keeps a
        # UNC path's server name in the path, where SQLite wants it.
        uri = path.absolute().as_uri()
        if not uri.startswith("file:///"):
            uri = "file:////" + uri.removeprefix("file://")
        super().__init__(uri, originator_id_type="text")
        self.pool: _Pool = _Pool(db_name=f"{uri}?mode=rw")
        self._path = path
        self._one_at_a_time, self._lock_waits = threading.RLock(), LockWaits()

    @contextmanager
    def transaction(self, *, commit: bool) -> Iterator[SQLiteCursor]:
        with self._one_at_a_time, self._lock_waits.attempt(writing=commit) as lock_wait_s:
            self.pool.lock_wait_s = lock_wait_s
            with self._with_clear_errors(commit) as cursor:
                yield cursor

    @contextmanager
    def _with_clear_errors(self, commit: bool) -> Iterator[SQLiteCursor]:
        try:
            with self.get_connection(commit=commit) as connection:
                try:
                    with connection.transaction(commit=commit) as cursor:
                        yield cursor
                        if commit:
                            writes.begun += 1
                finally:
                    connection.rollback()  # a commit that found the file locked stays open
        except ConnectionPoolClosedError:
            raise ClosedError(str(self._path)) from None
        except (sqlite3.Error, PersistenceError) as error:
            code = getattr(error.__cause__ or error, "sqlite_errorcode", 0)
            if code & 0xFF == sqlite3.SQLITE_CONSTRAINT:
                raise LostRaceError from None
            if code & 0xFF == sqlite3.SQLITE_BUSY:
                self._lock_waits.note_time_out(writing=commit)
            cause = _CAUSES.get(code & 0xFF, f"cannot be used: {error}")
            if code == sqlite3.SQLITE_READONLY_ROLLBACK:
                cause = "has an unfinished write. Copy it and its -journal file to a writable disk"
            if commit:
                raise WriteRefusedError(f"{self._path} {cause}. Nothing was stored.") from None
            raise StorageError(f"{self._path} {cause}.") from None


class SQLiteStore(Store):
    def __init__(self, location: str, *, create: bool = False) -> None:
        path = Path(with_home(location))
        self.location = str(path)
        if is_on_share(path):
            self.caution = _ON_SHARE.format(path)
        self._datastore = _SqliteDatastore(path)
        self._recorder = recorder = SQLiteApplicationRecorder(self._datastore)
        try:
            if create:
                self._create(path, recorder.create_table_statements)
            self._check_is_ledger(path)
        except OSError as error:
            raise StorageError(f"{path} cannot be used: {error.strerror}.") from None

    def append(self, rows: Sequence[StoredEvent]) -> None:
        self._refuse_share()
        super().append(rows)

    def heads(self) -> dict[str, int]:
        with self._datastore.transaction(commit=False) as cursor:
            cursor.execute(
                "SELECT originator_id, max(originator_version) FROM stored_events GROUP BY "
                "originator_id"
            )
            return {str(row[0]): row[1] for row in cursor.fetchall()}

    def rows_of_topics(self, topics: Sequence[str]) -> Sequence[StoredEvent]:
        with self._datastore.transaction(commit=False) as cursor:
            cursor.execute(
                "SELECT originator_id, originator_version, topic, state FROM stored_events "
                f"WHERE topic IN ({', '.join('?' * len(topics))})",
                tuple(topics),
            )
            return [StoredEvent(*row) for row in cursor.fetchall()]

    def now(self) -> datetime:
        return datetime.now(UTC)

    def close(self) -> None:
        self._datastore.close()

    def _refuse_share(self) -> None:
        if self.caution:
            raise WriteRefusedError(f"{self.caution} Nothing was stored.")

    def _create(self, path: Path, table_statements: Sequence[str]) -> None:
        self._refuse_share()
        if not path.parent.is_dir():
            raise StorageError(f"There is no folder {path.parent} to make the ledger in.")
        # An empty file is what an interrupted init leaves.
        if path.exists() and (path.is_dir() or path.stat().st_size):
            what = "is a ledger already" if is_ledger_file(path) else "exists and is not a ledger"
            raise InputError(f"{path} {what}. It was not changed.")
        path.touch()
        with self._datastore.transaction(commit=True) as cursor:
            for statement in (*table_statements, *_GUARDS):
                cursor.execute(statement)
            cursor.execute(f"PRAGMA application_id={APPLICATION_ID}")
            cursor.execute(f"PRAGMA user_version={FORMAT_VERSION}")

    def _check_is_ledger(self, path: Path) -> None:
        if path.is_dir():
            raise StorageError(f"{path} is a folder. Give --ledger the ledger file in it.")
        if not path.exists():
            hint = did_you_mean(path.name, (other.name for other in path.parent.glob("*.db")))
            if below := next(path.parent.glob(f"towerledger*/{glob.escape(path.name)}"), None):
                hint += f" There is one in the folder {below.parent.name}."
            raise StorageError(
                f"There is no ledger at {path}.{hint} Name yours with --ledger or "
                "TOWERLEDGER_DB, or make a new one with 'towerledger init'."
            )
        with self._datastore.transaction(commit=False) as cursor:
            cursor.execute("PRAGMA application_id")
            if cursor.fetchone()[0] != APPLICATION_ID:
                raise StorageError(f"{path} {_CAUSES[sqlite3.SQLITE_NOTADB]}.")
            cursor.execute("PRAGMA user_version")
            self._check_format(cursor.fetchone()[0])
