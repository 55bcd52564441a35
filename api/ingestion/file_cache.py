"""What earlier runs found out, kept only to save time. The ledger alone says what is dispatched."""

import json
import os
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

from ...ledger.errors import InputError, StorageError
from ..side_files import SideFile

_TABLES = (
    "CREATE TABLE files (path BLOB PRIMARY KEY, signature TEXT, results TEXT)",
    "CREATE TABLE trials (key TEXT PRIMARY KEY, outcome TEXT)",
    "CREATE TABLE owed (line TEXT, event INTEGER, doubts TEXT, PRIMARY KEY (line, event))",
)

#: A dispatch whose notice is not yet queued: its line and its number.
OwedDispatch = tuple[str, int]


class FileCache:
    """With no path, or a file that fails, it lasts for this run only."""

    def __init__(self, path: Path | None, warn: Callable[[str], None]) -> None:
        self._warn = warn
        self._file: SideFile | None = None
        try:
            self._file = SideFile(path, "ingested files", _TABLES) if path else None
        except (InputError, StorageError) as error:
            self._lost(error)
        self._trials = dict(self._select("SELECT key, outcome FROM trials"))

    def files(self) -> dict[str, tuple[str, str]]:
        """Each path's signature when it was read, and what it held."""
        rows = self._select("SELECT path, signature, results FROM files")
        return {os.fsdecode(path): (signature, results) for path, signature, results in rows}

    def keep_files(self, files: Iterable[tuple[str, str, str]]) -> None:
        rows = [(os.fsencode(path), *rest) for path, *rest in files]
        self._change("INSERT OR REPLACE INTO files VALUES (?, ?, ?)", rows)

    def trial(self, key: str) -> Any:
        """What evidence gave, or None. To fit an echo train again would take a second or so."""
        return json.loads(self._trials.get(key, "null"))

    def keep_trial(self, key: str, outcome: object) -> None:
        self._trials[key] = json.dumps(outcome)
        self._change("INSERT OR REPLACE INTO trials VALUES (?, ?)", [(key, self._trials[key])])

    def owed(self) -> list[OwedDispatch]:
        return self._select("SELECT line, event FROM owed")

    def owe(self, notices: Sequence[OwedDispatch]) -> None:
        """Before the dispatches are stored, so that a kill just after it loses no notice."""
        self._change("INSERT OR REPLACE INTO owed VALUES (?, ?, '[]')", notices)

    def settle(self, notices: Sequence[OwedDispatch]) -> None:
        self._change("DELETE FROM owed WHERE line=? AND event=?", notices)

    def _select(self, query: str) -> list[Any]:
        try:
            if self._file:
                with self._file.opened() as file:
                    return file.execute(query).fetchall()
        except StorageError as error:
            self._lost(error)
        return []

    def _change(self, statement: str, rows: Sequence[Sequence[object]]) -> None:
        try:
            if self._file and rows:
                with self._file.opened(writes=True) as file:
                    file.executemany(statement, rows)
        except StorageError as error:
            self._lost(error)

    def _lost(self, error: Exception) -> None:
        self._warn(f"{error} Nothing is missed or doubled, but the next run reads the files again.")
