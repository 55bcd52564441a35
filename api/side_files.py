"""Small SQLite files beside the ledger, for what a ledger must not keep for ever."""

import os
import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path

from ..ledger.errors import InputError, StorageError
from ..ledger.locations import FilePath, is_database_address, with_home


def side_file(ledger_location: str, suffix: str) -> Path:
    """Beside an SQLite ledger, or else in the working folder. The suffix is like `.users`."""
    stem = "towerledger" if is_database_address(ledger_location) else ledger_location
    return Path(f"{stem}{suffix}")


def users_file(given: FilePath | None, ledger: str) -> Path:
    """The one that is named, or else one beside an SQLite ledger, or in the working folder."""
    if named := given or os.environ.get("TOWERLEDGER_USERS"):
        return Path(with_home(named))
    return side_file(ledger, ".users")


class SideFile:
    """It is made on first use, for its owner alone. Any thread or process may use it.

    `kind` is a plural, such as "users", whose first two letters mark the file. `tables` are CREATE
    TABLE or CREATE INDEX statements; a file that lacks one of them gains it.
    """

    def __init__(self, path: Path, kind: str, tables: Sequence[str]) -> None:
        self.path, self._kind, self._tables = path, kind, tables
        self._mark = int.from_bytes(f"Tw{kind[:2].title()}".encode())
        with self.opened(writes=True):
            pass

    @contextmanager
    def opened(self, *, writes: bool = False) -> Iterator[sqlite3.Connection]:
        """One transaction, which an exception undoes. The file may be gone, or be another."""
        try:
            # SQLite would make it readable to others. And closing a file drops the locks that this
            # process's connections hold on it, so one that exists is not touched.
            if not self.path.exists():
                self.path.touch(0o600)
            with closing(sqlite3.connect(self.path, timeout=10, isolation_level=None)) as file:
                is_whole = self._is_whole(file)
                file.execute("BEGIN IMMEDIATE" if writes or not is_whole else "BEGIN")
                if not is_whole:
                    self._make_tables(file)
                yield file
                file.execute("COMMIT")
        except OSError as error:
            raise self._unusable(error.strerror) from None
        except sqlite3.Error as error:
            raise self._unusable(error) from None

    def _is_whole(self, file: sqlite3.Connection) -> bool:
        names = {name for (name,) in file.execute("SELECT name FROM sqlite_master")}
        is_ours = file.execute("PRAGMA application_id").fetchone()[0] == self._mark
        return is_ours and all(statement.split()[2] in names for statement in self._tables)

    def _make_tables(self, file: sqlite3.Connection) -> None:
        if not file.execute("SELECT 1 FROM sqlite_master").fetchone():
            file.execute(f"PRAGMA application_id={self._mark}")
        if file.execute("PRAGMA application_id").fetchone()[0] != self._mark:
            raise InputError(
                f"{self.path} is not a file of {self._kind}. Move it, or name another."
            )
        for statement in self._tables:
            create, what, rest = statement.split(maxsplit=2)
            file.execute(f"{create} {what} IF NOT EXISTS {rest}")

    def _unusable(self, cause: object) -> StorageError:
        return StorageError(f"The file of {self._kind}, {self.path}, cannot be used: {cause}.")
