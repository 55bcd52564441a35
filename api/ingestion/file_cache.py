"""What earlier runs saw of the files. The ledger alone says what is dispatched."""

import json
import os
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any, Literal

from ...ledger.errors import InputError, StorageError
from ..side_files import SideFile

_TABLES = (
    "CREATE TABLE files (path BLOB PRIMARY KEY, signature TEXT, results TEXT)",
    "CREATE TABLE trials (key TEXT PRIMARY KEY, outcome TEXT)",
    "CREATE TABLE folders (path BLOB PRIMARY KEY, was_listed INTEGER)",
    "CREATE TABLE listed (path BLOB PRIMARY KEY, mark TEXT, came TEXT, at REAL)",
    "CREATE TABLE contents (digest BLOB PRIMARY KEY, came TEXT, at REAL)",
    "CREATE TABLE records (path BLOB PRIMARY KEY, parts TEXT)",
)

#: The tables whose key is kept as bytes, since a path need not be valid text.
CacheTable = Literal["files", "folders", "listed", "contents", "records"]


class FileCache:
    """In a dry run, or with a file that fails, what it is given lasts for this run only.

    `note_work` is called at each trial, since one line's backlog of them may take minutes.
    """

    def __init__(self, path: Path, note_work: Callable[[], None], *, is_dry: bool = False) -> None:
        self._note_work, self._is_dry = note_work, is_dry
        self._warnings: list[str] = []
        self._file: SideFile | None = None
        try:
            if path.exists() or not is_dry:
                self._file = SideFile(path, "ingested files", _TABLES)
        except (InputError, StorageError) as error:
            self._lost(error)
        self._trials = dict(self._select("SELECT key, outcome FROM trials"))

    def rows(self, table: CacheTable) -> list[tuple[Any, ...]]:
        return [(os.fsdecode(key), *rest) for key, *rest in self._select(f"SELECT * FROM {table}")]

    def keep(self, table: CacheTable, rows: Iterable[tuple[Any, ...]]) -> None:
        if encoded := [(os.fsencode(key), *rest) for key, *rest in rows]:
            places = ", ".join("?" for _ in encoded[0])
            self._change(f"INSERT OR REPLACE INTO {table} VALUES ({places})", encoded)

    def trial(self, key: str) -> Any:
        """What evidence gave, or None. To fit an echo train again would take a second or so."""
        self._note_work()
        return json.loads(self._trials.get(key, "null"))

    def keep_trial(self, key: str, outcome: object) -> None:
        self._trials[key] = json.dumps(outcome)
        self._change("INSERT OR REPLACE INTO trials VALUES (?, ?)", [(key, self._trials[key])])

    def take_warnings(self) -> list[str]:
        warnings, self._warnings = self._warnings, []
        return warnings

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
            if self._file and rows and not self._is_dry:
                with self._file.opened(writes=True) as file:
                    file.executemany(statement, rows)
        except StorageError as error:
            self._lost(error)

    def _lost(self, error: Exception) -> None:
        self._warnings.append(f"{error} The next run reads the files again, as a first load.")
