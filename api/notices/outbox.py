"""Notices that are still to be sent, in a file that several processes may share."""

import json
import sqlite3
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import NamedTuple, Self

from ...outputs.notice import Notice
from ..side_files import SideFile, side_file
from .targets import NoticeTarget

#: Whoever is sending a notice renews its claim. If that stops for so long, another may send it.
CLAIM_S = 5.0
_TABLES = (
    # `text` is NULL once sent or dropped. The row stays, so that the notice is not queued again.
    "CREATE TABLE notices (id INTEGER PRIMARY KEY, key TEXT, target TEXT, fault TEXT, label TEXT, "
    "text TEXT, queued REAL, due REAL DEFAULT 0, claimed REAL DEFAULT 0, tries INTEGER DEFAULT 0, "
    "cause TEXT, UNIQUE (key, target))",
    "CREATE INDEX owed ON notices (target) WHERE text IS NOT NULL",
)
_SELECT_UNSENT = "SELECT id, label, text, tries, cause FROM notices AS own WHERE text IS NOT NULL"
# An update must not overtake the notice that it corrects, or the wrong tower would be read last.
_SELECT_NEXT_DUE = (
    f"{_SELECT_UNSENT} AND target=:target AND max(due, claimed)<=:now "
    "AND NOT EXISTS (SELECT 1 FROM notices "
    "WHERE text IS NOT NULL AND target=own.target AND fault=own.fault AND id<own.id) "
    "ORDER BY tries, id"
)


def outbox_file(ledger_location: str) -> Path:
    return side_file(ledger_location, ".notices")


class QueuedNotice(NamedTuple):
    """One notice for one target. `label` names both, and `cause` is the last failure's."""

    id: int
    label: str
    text: str
    tries: int
    cause: str | None

    @property
    def notice(self) -> Notice:
        return Notice(*json.loads(self.text))


class Outbox:
    def __init__(self, opened: Callable[..., AbstractContextManager[sqlite3.Connection]]) -> None:
        self._transaction = opened

    @classmethod
    def in_file(cls, path: Path) -> Self:
        return cls(SideFile(path.absolute(), "notices", _TABLES).opened)

    @classmethod
    def in_memory(cls) -> Self:
        memory, lock = sqlite3.connect(":memory:", check_same_thread=False), threading.Lock()
        memory.executescript(";".join(_TABLES))

        @contextmanager
        def opened(*, writes: bool = False) -> Iterator[sqlite3.Connection]:
            with lock, memory:
                yield memory

        return cls(opened)

    def holds(self, key: str) -> bool:
        with self._transaction() as file:
            return bool(file.execute("SELECT 1 FROM notices WHERE key=?", [key]).fetchone())

    def add(
        self, key: str, fault: str, subject: str, notice: Notice, targets: Sequence[NoticeTarget]
    ) -> None:
        with self._transaction(writes=True) as file:
            for target in targets:
                label = f"notice of {subject} to {target.name}"
                if file.execute(
                    "INSERT OR IGNORE INTO notices (key, target, fault, label, text, queued) "
                    "VALUES (?, ?, ?, ?, ?, ?)",
                    [key, target.key, fault, label, json.dumps(notice), time.time()],
                ).rowcount:
                    _make_due(file, target)

    def hurry(self, target: NoticeTarget) -> None:
        with self._transaction(writes=True) as file:
            _make_due(file, target)

    def owed(self, target: NoticeTarget) -> list[QueuedNotice]:
        with self._transaction() as file:
            return [
                QueuedNotice(*row)
                for row in file.execute(f"{_SELECT_UNSENT} AND target=?", [target.key])
            ]

    def claim(self, target: NoticeTarget) -> QueuedNotice | None:
        """The next notice that is due, which nobody else then sends."""
        for writes in (False, True):  # most looks find nothing, and need no lock
            with self._transaction(writes=writes) as file:
                row = file.execute(
                    _SELECT_NEXT_DUE, {"target": target.key, "now": time.time()}
                ).fetchone()
                if row is None:
                    return None
                if writes:
                    _renew_claim(file, row[0])
        return QueuedNotice(*row)

    def renew(self, owed: QueuedNotice) -> None:
        with self._transaction(writes=True) as file:
            _renew_claim(file, owed.id)

    def postpone(self, owed: QueuedNotice, pause_s: float, cause: str) -> None:
        with self._transaction(writes=True) as file:
            file.execute(
                "UPDATE notices SET due=?, claimed=0, tries=tries+1, cause=? WHERE id=?",
                [time.time() + pause_s, cause, owed.id],
            )

    def mark_sent(self, owed: QueuedNotice, target: NoticeTarget) -> None:
        """The target has answered, so its other notices are due at once."""
        with self._transaction(writes=True) as file:
            _mark_finished(file, owed)
            _make_due(file, target)

    def drop_older(self, age_s: float, target: NoticeTarget | None = None) -> list[QueuedNotice]:
        """Drop and return the old notices of one target, or of all targets."""
        query = f"{_SELECT_UNSENT} AND queued<? AND claimed<? AND target=coalesce(?, target)"
        values = [time.time() - age_s, time.time(), target.key if target else None]
        for writes in (False, True):
            with self._transaction(writes=writes) as file:
                if not (stale := [QueuedNotice(*row) for row in file.execute(query, values)]):
                    break
                if writes:
                    for each in stale:
                        _mark_finished(file, each)
        return stale


def _make_due(file: sqlite3.Connection, target: NoticeTarget) -> None:
    file.execute("UPDATE notices SET due=0 WHERE text IS NOT NULL AND target=?", [target.key])


def _renew_claim(file: sqlite3.Connection, row: int) -> None:
    file.execute("UPDATE notices SET claimed=? WHERE id=?", [time.time() + CLAIM_S, row])


def _mark_finished(file: sqlite3.Connection, owed: QueuedNotice) -> None:
    file.execute("UPDATE notices SET text=NULL WHERE id=?", [owed.id])
