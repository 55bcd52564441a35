"""What is still to be sent, and what has been, in a file that several processes may share."""

import json
import sqlite3
import threading
import time
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import Literal, NamedTuple, Self

from ...outputs.notice import Notice
from ..side_files import SideFile, side_file
from .targets import NoticeTarget

#: Notices are for crews, and alerts for whoever runs the system. Each has its own table.
QueueName = Literal["notices", "alerts"]

#: Whoever is sending a notice renews its claim. If that stops for so long, another may send it.
CLAIM_S = 5.0
#: A process that has not listed its targets for so long is taken to have ended.
LISTED_S = 15.0
# These stand in the place of a target, for an event that needs no notice.
_PASSED_OVER, _TOLD_ELSEWHERE = "passed over", "told elsewhere"
# `text` is NULL once sent or dropped. The row stays, so that the notice is not queued again.
_COLUMNS = (
    "(id INTEGER PRIMARY KEY, key TEXT, target TEXT, fault TEXT, label TEXT, text TEXT, "
    "queued REAL, due REAL DEFAULT 0, claimed REAL DEFAULT 0, tries INTEGER DEFAULT 0, "
    "cause TEXT, UNIQUE (key, target))"
)
_TABLES = (
    f"CREATE TABLE notices {_COLUMNS}",
    "CREATE INDEX owed ON notices (target) WHERE text IS NOT NULL",
    "CREATE INDEX of_fault ON notices (fault)",
    f"CREATE TABLE alerts {_COLUMNS}",
    "CREATE INDEX owed_alerts ON alerts (target) WHERE text IS NOT NULL",
    "CREATE TABLE listed_targets (process TEXT, queue TEXT, target TEXT, name TEXT, until REAL)",
    "CREATE TABLE untold (sentence TEXT)",
    "CREATE TABLE followed (until REAL)",
)


def outbox_file(ledger_location: str) -> Path:
    return side_file(ledger_location, ".notices")


class NewNotice(NamedTuple):
    """One `key` is queued once. The notices of one `fault` go out in order."""

    key: str
    fault: str
    #: As in "notice of L1 #6".
    subject: str
    notice: Notice


class OutboxChange(NamedTuple):
    """It is made whole or not at all."""

    notices: Sequence[NewNotice] = ()
    #: The keys of events that need no notice.
    passed_over: Collection[str] = ()
    #: The keys of notices that must no longer go out.
    outdated: Collection[str] = ()
    untold: Sequence[str] = ()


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
    def __init__(
        self, opened: Callable[..., AbstractContextManager[sqlite3.Connection]], queue: QueueName
    ) -> None:
        self._transaction, self._queue = opened, queue
        self._select_unsent = (
            f"SELECT id, label, text, tries, cause FROM {queue} AS own WHERE text IS NOT NULL"
        )

    @classmethod
    def in_file(cls, path: Path, queue: QueueName = "notices") -> Self:
        return cls(SideFile(path.absolute(), "notices", _TABLES).opened, queue)

    @classmethod
    def in_memory(cls, queue: QueueName) -> Self:
        memory, lock = sqlite3.connect(":memory:", check_same_thread=False), threading.Lock()
        memory.executescript(";".join(_TABLES))

        @contextmanager
        def opened(*, writes: bool = False) -> Iterator[sqlite3.Connection]:
            with lock, memory:
                yield memory

        return cls(opened, queue)

    def known(self, keys: Collection[str]) -> dict[str, bool]:
        """Those of the keys that have been dealt with, and whether each was told."""
        with self._transaction() as file:
            return self._known(file, keys)

    def apply(
        self, change: OutboxChange, targets: Sequence[NoticeTarget], unknown: Collection[str]
    ) -> bool:
        """Queue for these targets, and for those of every other process that is running.

        Nothing is done, and it returns False, if another process has dealt with an `unknown` key.
        """
        with self._transaction(writes=True) as file:
            if self._known(file, unknown):
                return False
            names = self._listed(file) | {each.key: each.name for each in targets}
            for key in change.outdated:
                file.execute(f"UPDATE {self._queue} SET text=NULL WHERE key=?", [key])
            for key, fault, subject, notice in change.notices:
                for target, name in names.items():
                    file.execute(
                        f"INSERT INTO {self._queue} (key, target, fault, label, text, queued) "
                        "VALUES (?, ?, ?, ?, ?, ?)",
                        [
                            key,
                            target,
                            fault,
                            f"{subject} to {name}",
                            json.dumps(notice),
                            time.time(),
                        ],
                    )
                    self._make_due(file, target)
            self._note(file, change.passed_over, _PASSED_OVER)
            file.executemany("INSERT INTO untold VALUES (?)", [[each] for each in change.untold])
        return True

    def mark_as_known(self, was_told: Mapping[str, bool]) -> None:
        with self._transaction(writes=True) as file:
            self._note(file, [key for key in was_told if was_told[key]], _TOLD_ELSEWHERE)
            self._note(file, [key for key in was_told if not was_told[key]], _PASSED_OVER)

    def followed_until(self) -> float | None:
        """When the whole ledger was last dealt with, by the ledger's clock."""
        with self._transaction() as file:
            until: float | None = file.execute("SELECT max(until) FROM followed").fetchone()[0]
        return until

    def note_followed(self, until: float) -> None:
        with self._transaction(writes=True) as file:
            file.execute("DELETE FROM followed")
            file.execute("INSERT INTO followed VALUES (?)", [until])

    def take_untold(self) -> list[str]:
        for writes in (False, True):  # most looks find nothing, and need no lock
            with self._transaction(writes=writes) as file:
                if not (found := [each for (each,) in file.execute("SELECT * FROM untold")]):
                    break
                if writes:
                    file.execute("DELETE FROM untold")
        return found

    def list_targets(self, process: str, targets: Sequence[NoticeTarget]) -> None:
        """Tell other processes which targets this one serves."""
        now = time.time()
        with self._transaction(writes=True) as file:
            file.execute("DELETE FROM listed_targets WHERE process=? OR until<?", [process, now])
            file.executemany(
                "INSERT INTO listed_targets VALUES (?, ?, ?, ?, ?)",
                [(process, self._queue, each.key, each.name, now + LISTED_S) for each in targets],
            )

    def resume(self, targets: Sequence[NoticeTarget]) -> None:
        """Make all their notices due. An earlier release had one queue for a URL's recipients."""
        with self._transaction(writes=True) as file:
            for target in targets:
                if target.url_key != target.key:
                    self._copy(file, target, "target=?", target.url_key)
                self._make_due(file, target.key)
            for url_key in {each.url_key for each in targets} - {each.key for each in targets}:
                file.execute(f"DELETE FROM {self._queue} WHERE target=?", [url_key])

    def reassign_unserved(
        self, targets: Sequence[NoticeTarget]
    ) -> list[tuple[QueuedNotice, list[NoticeTarget]]]:
        """Give each notice whose target no process serves to the targets that never had it.

        Returns each such notice with its new targets. With none, it stays where it is.
        """
        found = []
        with self._transaction(writes=True) as file:
            served = [*self._listed(file), *(each.key for each in targets)]
            query = (
                f"{self._select_unsent} AND claimed<? "
                f"AND target NOT IN ({', '.join('?' * len(served))}) ORDER BY id"
            )
            given: dict[str, list[NoticeTarget]] = {}
            for row in file.execute(query, [time.time(), *served]).fetchall():
                queued = QueuedNotice(*row)
                new = [each for each in targets if self._copy(file, each, "id=?", queued.id)]
                # Several targets that are gone may have waited for the same notice.
                if new := given.setdefault(queued.text, new):
                    self._finish(file, queued)
                found.append((queued, new))
        return found

    def owed(self, target: NoticeTarget) -> list[QueuedNotice]:
        with self._transaction() as file:
            rows = file.execute(f"{self._select_unsent} AND target=? ORDER BY id", [target.key])
            return [QueuedNotice(*row) for row in rows]

    def claim(self, target: NoticeTarget) -> QueuedNotice | None:
        """The next notice that is due, which nobody else then sends."""
        # An update must not overtake the notice that it corrects, even one that is outdated but
        # is being sent just now. The wrong tower would be read last.
        query = (
            f"{self._select_unsent} AND target=:target AND max(due, claimed)<=:now "
            f"AND NOT EXISTS (SELECT 1 FROM {self._queue} WHERE fault=own.fault AND id<own.id "
            "AND target=own.target AND (text IS NOT NULL OR claimed>:now)) ORDER BY tries, id"
        )
        for writes in (False, True):
            with self._transaction(writes=writes) as file:
                row = file.execute(query, {"target": target.key, "now": time.time()}).fetchone()
                if row is None:
                    return None
                if writes:
                    self._renew_claim(file, row[0])
        return QueuedNotice(*row)

    def renew(self, owed: QueuedNotice) -> None:
        with self._transaction(writes=True) as file:
            self._renew_claim(file, owed.id)

    def postpone(self, owed: QueuedNotice, pause_s: float, cause: str) -> None:
        with self._transaction(writes=True) as file:
            file.execute(
                f"UPDATE {self._queue} SET due=?, claimed=0, tries=tries+1, cause=? WHERE id=?",
                [time.time() + pause_s, cause, owed.id],
            )

    def mark_sent(self, owed: QueuedNotice, target: NoticeTarget) -> None:
        """The target has answered, so its other notices are due at once."""
        with self._transaction(writes=True) as file:
            self._finish(file, owed)
            self._make_due(file, target.key)

    def give_up_older(self, hours: float) -> list[str]:
        """Drop the old notices of every target. Returns a sentence for each."""
        query = f"{self._select_unsent} AND queued<? AND claimed<?"
        values = [time.time() - hours * 3600, time.time()]
        sentences = []
        for writes in (False, True):
            with self._transaction(writes=writes) as file:
                if not (stale := [QueuedNotice(*row) for row in file.execute(query, values)]):
                    break
                for each in stale if writes else ():
                    self._finish(file, each)
                    sentences.append(
                        f"Gave up the {each.label}: it is over {hours} hours old, and was NOT sent."
                    )
                    if self._queue == "notices":
                        file.execute("INSERT INTO untold VALUES (?)", [sentences[-1]])
        return sentences

    def _known(self, file: sqlite3.Connection, keys: Collection[str]) -> dict[str, bool]:
        query = f"SELECT max(target<>?) FROM {self._queue} WHERE key=?"
        found = {key: file.execute(query, [_PASSED_OVER, key]).fetchone()[0] for key in keys}
        return {key: bool(was_told) for key, was_told in found.items() if was_told is not None}

    def _note(self, file: sqlite3.Connection, keys: Collection[str], outcome: str) -> None:
        file.executemany(
            f"INSERT OR IGNORE INTO {self._queue} (key, target) VALUES (?, ?)",
            [(key, outcome) for key in keys],
        )

    def _listed(self, file: sqlite3.Connection) -> dict[str, str]:
        query = "SELECT target, name FROM listed_targets WHERE queue=? AND until>?"
        return dict(file.execute(query, [self._queue, time.time()]))

    def _copy(
        self, file: sqlite3.Connection, target: NoticeTarget, condition: str, value: object
    ) -> bool:
        """Give the target those of the rows that it never had. Returns whether there were any."""
        copied = 0
        query = f"SELECT key, fault, label, text, queued FROM {self._queue} WHERE {condition}"
        for key, fault, label, *rest in file.execute(f"{query} ORDER BY id", [value]).fetchall():
            subject = label.rpartition(" to ")[0]
            copied += file.execute(
                f"INSERT OR IGNORE INTO {self._queue} (key, target, fault, label, text, queued) "
                "VALUES (?, ?, ?, ?, ?, ?)",
                [key, target.key, fault, f"{subject} to {target.name}", *rest],
            ).rowcount
        return copied > 0

    def _make_due(self, file: sqlite3.Connection, target: str) -> None:
        file.execute(
            f"UPDATE {self._queue} SET due=0 WHERE text IS NOT NULL AND target=?", [target]
        )

    def _renew_claim(self, file: sqlite3.Connection, row: int) -> None:
        file.execute(f"UPDATE {self._queue} SET claimed=? WHERE id=?", [time.time() + CLAIM_S, row])

    def _finish(self, file: sqlite3.Connection, owed: QueuedNotice) -> None:
        file.execute(f"UPDATE {self._queue} SET text=NULL, claimed=0 WHERE id=?", [owed.id])
