"""Whether files are being watched, in a side file that every process of a ledger shares."""

import json
import time
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cache
from pathlib import Path
from typing import NamedTuple

from ...ledger.errors import InputError, StorageError
from ..side_files import SideFile, side_file

#: A watcher that has done no work for so long has hung, or is dead.
SILENCE_S = 30.0
_MOST_UNUSED_FILES = 100
_TABLES = (
    "CREATE TABLE heartbeats (run TEXT PRIMARY KEY, folders TEXT, troubles TEXT, "
    "started_at REAL, looked_at REAL, has_stopped INTEGER)",
    "CREATE TABLE alerted (job TEXT, key TEXT, title TEXT, since REAL, PRIMARY KEY (job, key))",
    "CREATE TABLE unused (key TEXT PRIMARY KEY, file TEXT, line TEXT, reason TEXT, seen_at REAL, "
    "is_alerted INTEGER)",
    "CREATE INDEX newest ON unused (seen_at)",
)


@dataclass(frozen=True)
class UnusedFile:
    """A new file that could not be used. With no `file`, it is about a line's files as a whole,
    such as a gap in a relay's event numbers."""

    file: str | None
    reason: str
    seen_at: datetime
    line: str | None = None


@dataclass(frozen=True)
class IngestStatus:
    #: Files are being watched, and there are no `troubles`. Unused files do not count.
    is_healthy: bool = False
    #: None if no folder has ever been watched.
    last_looked_at: datetime | None = None
    folders: tuple[str, ...] = ()
    troubles: tuple[str, ...] = ()
    #: The newest hundred, with the newest first.
    unused_files: tuple[UnusedFile, ...] = ()
    unused_count: int = 0


class Heartbeat(NamedTuple):
    """Of one process. A service that only sends notices has no folders."""

    run: str
    folders: Sequence[str]
    troubles: Sequence[str]
    started_at: float
    looked_at: float
    has_stopped: bool = False

    @property
    def is_alive(self) -> bool:
        return not self.has_stopped and abs(time.time() - self.looked_at) < SILENCE_S


class UnusedEntry(NamedTuple):
    file: str | None
    line: str | None
    reason: str
    seen_at: float
    is_alerted: bool = False


class StatusFile:
    def __init__(self, path: Path) -> None:
        self._path = path

    def status(self) -> IngestStatus:
        if not self._path.exists():
            return IngestStatus()
        try:
            with _side_file(self._path).opened() as file:
                beats = [
                    Heartbeat(run, json.loads(folders), json.loads(troubles), *rest)
                    for run, folders, troubles, *rest in file.execute("SELECT * FROM heartbeats")
                ]
                count = file.execute("SELECT count(*) FROM unused").fetchone()[0]
                rows = file.execute(
                    "SELECT file, reason, seen_at, line FROM unused ORDER BY seen_at DESC LIMIT ?",
                    [_MOST_UNUSED_FILES],
                ).fetchall()
        except (InputError, StorageError) as error:
            return IngestStatus(troubles=(str(error),))
        watchers = [each for each in beats if each.folders and not _is_replaced(each, beats)]
        troubles = [text for each in beats if each.is_alive for text in each.troubles]
        troubles += (_silence_of(each) for each in watchers if not each.is_alive)
        return IngestStatus(
            bool(watchers) and not troubles,
            max((_instant(each.looked_at) for each in watchers), default=None),
            tuple(dict.fromkeys(folder for each in watchers for folder in each.folders)),
            tuple(dict.fromkeys(troubles)),
            tuple(UnusedFile(name, why, _instant(at), line) for name, why, at, line in rows),
            count,
        )

    def beat(self, beat: Heartbeat) -> None:
        row = beat.run, json.dumps(beat.folders), json.dumps(beat.troubles), *beat[3:]
        with _side_file(self._path).opened(writes=True) as file:
            file.execute("INSERT OR REPLACE INTO heartbeats VALUES (?, ?, ?, ?, ?, ?)", row)
            # A service that watches nothing must not hide a watcher that has died.
            file.execute(
                "DELETE FROM heartbeats WHERE looked_at<? AND (? OR folders='[]')",
                [beat.started_at - SILENCE_S, bool(beat.folders)],
            )

    def alerted(self, job: str) -> dict[str, tuple[str, float]]:
        """By its key, the title and the start of each trouble whose end is still to be told."""
        query = "SELECT key, title, since FROM alerted WHERE job=?"
        with _side_file(self._path).opened() as file:
            return {key: (title, since) for key, title, since in file.execute(query, [job])}

    def keep_alerted(self, job: str, troubles: Mapping[str, tuple[str, float]]) -> None:
        rows = [(job, key, *rest) for key, rest in troubles.items()]
        with _side_file(self._path).opened(writes=True) as file:
            file.execute("DELETE FROM alerted WHERE job=?", [job])
            file.executemany("INSERT INTO alerted VALUES (?, ?, ?, ?)", rows)

    def unused(self) -> dict[str, UnusedEntry]:
        if not self._path.exists():
            return {}
        with _side_file(self._path).opened() as file:
            return {key: UnusedEntry(*rest) for key, *rest in file.execute("SELECT * FROM unused")}

    def change_unused(self, kept: Mapping[str, UnusedEntry], removed: Collection[str]) -> None:
        rows = [(key, *entry) for key, entry in kept.items()]
        with _side_file(self._path).opened(writes=True) as file:
            file.executemany("INSERT OR REPLACE INTO unused VALUES (?, ?, ?, ?, ?, ?)", rows)
            file.executemany("DELETE FROM unused WHERE key=?", [(key,) for key in removed])


def status_file(ledger_location: str) -> StatusFile:
    return StatusFile(side_file(ledger_location, ".watching").absolute())


@cache
def _side_file(path: Path) -> SideFile:
    """To make one takes the lock for writing, which a reader should not need each time."""
    return SideFile(path, "watchers", _TABLES)


def _is_replaced(beat: Heartbeat, beats: Sequence[Heartbeat]) -> bool:
    """Another watcher has started since it ended, or is watching all of its folders."""
    others = [each for each in beats if each.folders and each is not beat]
    watched = {folder for each in others if each.is_alive for folder in each.folders}
    has_successor = any(each.started_at > beat.looked_at for each in others)
    return not beat.is_alive and (has_successor or watched >= set(beat.folders))


def _silence_of(beat: Heartbeat) -> str:
    what = "was stopped" if beat.has_stopped else "has not answered"
    when = "at" if beat.has_stopped else "since"
    return (
        f"The watcher of {', '.join(beat.folders)} {what} {when} "
        f"{_instant(beat.looked_at):%Y-%m-%d %H:%M:%S} UTC, so new faults are not seen."
    )


def _instant(seconds: float) -> datetime:
    return datetime.fromtimestamp(seconds, UTC)
