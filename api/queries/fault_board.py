"""The faults that a dispatcher follows, kept up to date by reading only the lines that changed."""

import logging
import threading
import time
from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from typing import NamedTuple

from ...ledger.errors import BrokenChainError, StorageError
from ...ledger.store import Store
from ...projections.explain.faults import Fault
from ..cached_store import CachedStore
from ..line_faults import faults_of_line
from ..lookup import key_of, read_history
from .overview import LineSummary, line_summary

ENDED_DAYS = 30
_REFRESH_EVERY_S = 2.0
_OUT_OF_DATE_AFTER_S = 10.0
# A page does not wait longer than this for a refresh that another thread has begun.
_MOST_WAIT_S = 1.0
# An unchanged line is read again after this time, since it may have been damaged or restored.
_READ_AGAIN_AFTER_S = 600.0
_STILL_READING = "The ledger is still being read."


@dataclass(frozen=True)
class Board:
    #: When the ledger was last read, by its own clock.
    read_at: datetime
    lines: tuple[LineSummary, ...] = ()
    #: The urgent ones first, and then by their latest event.
    open: tuple[Fault, ...] = ()
    #: Closed or cancelled by someone in the last `ENDED_DAYS` days, the latest first.
    ended: tuple[Fault, ...] = ()
    #: The lines whose faults are missing.
    damaged: tuple[LineSummary, ...] = ()
    #: Why it is out of date, if it is.
    trouble: str | None = None
    is_ledger_lost: bool = False


class _KnownLine(NamedTuple):
    head: int
    summary: LineSummary
    faults: tuple[Fault, ...]


class BoardKeeper:
    """Threads may share it."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._lines: dict[str, _KnownLine] = {}
        self._read_times: dict[str, float] = {}
        self._board: Board | None = None
        self._refreshed_at, self._writes_seen = 0.0, 0
        self._is_in_background = False
        self._lock = threading.Lock()

    def board(self) -> Board:
        """It raises StorageError only if the ledger has never been read."""
        if not (self._board and self._is_in_background and self._writes() == self._writes_seen):
            self._refresh(_MOST_WAIT_S if self._is_in_background else -1)
        if (board := self._board) is None:
            raise StorageError(_STILL_READING)
        is_behind = time.monotonic() > self._refreshed_at + _OUT_OF_DATE_AFTER_S
        if not board.trouble and (is_behind or self._writes() != self._writes_seen):
            return replace(board, trouble=_STILL_READING)
        return board

    def keep_current(self, stop: threading.Event) -> None:
        """Refresh until `stop` is set. Meanwhile `board` reads only after this process writes."""
        self._is_in_background = True
        while not stop.is_set():
            try:
                self._refresh(-1)
            except StorageError:
                pass  # the first page that asks meets the same error, and shows it
            except Exception:
                logging.getLogger(__name__).exception("The board of faults was not refreshed.")
            stop.wait(_REFRESH_EVERY_S)
        self._is_in_background = False

    def _writes(self) -> int:
        return self._store.writes if isinstance(self._store, CachedStore) else 0

    def _refresh(self, wait_s: float) -> None:
        if not self._lock.acquire(timeout=wait_s):
            return
        writes = self._writes()
        try:
            self._board = self._read_board()
            self._refreshed_at, self._writes_seen = time.monotonic(), writes
        except StorageError as error:
            if self._board is None:
                raise
            self._board = replace(self._board, trouble=str(error), is_ledger_lost=True)
            self._writes_seen = writes
        finally:
            self._lock.release()

    def _read_board(self) -> Board:
        now, heads = self._store.now(), self._store.heads()
        lines = {key: known for key, known in self._lines.items() if key in heads}
        due = {key for key, head in heads.items() if key not in lines or lines[key].head != head}
        due.update(key for key, known in lines.items() if known.summary.damage)
        oldest = min(lines, key=self._read_times.__getitem__, default=None)
        if oldest and time.monotonic() > self._read_times[oldest] + _READ_AGAIN_AFTER_S:
            due.add(oldest)
        for key in due:
            lines[key] = self._read_line(key, heads[key], now)
        # Each line that shares a fault, as a spur may, holds a copy of it.
        for key in self._keys_of_shared_faults(lines[key] for key in due) & (heads.keys() - due):
            lines[key] = self._read_line(key, heads[key], now)
        if self._board and lines == self._lines:
            return replace(self._board, read_at=now, trouble=None, is_ledger_lost=False)
        self._lines = lines
        return _board_of([lines[key] for key in sorted(lines)], now)

    def _read_line(self, key: str, head: int, now: datetime) -> _KnownLine:
        self._read_times[key] = time.monotonic()
        try:
            history = read_history(self._store, key)
        except BrokenChainError as error:
            return _KnownLine(head, LineSummary(error.line, damage=str(error)), ())
        faults = faults_of_line(self._store, history)
        kept = (each for each in faults if each.is_open or _ended_lately(each, now))
        return _KnownLine(head, line_summary(history), tuple(kept))

    def _keys_of_shared_faults(self, lines: Iterable[_KnownLine]) -> set[str]:
        names = {
            step.line
            for known in lines
            for each in known.faults
            for step in each.steps
            if step.line != known.summary.line
        }
        return {key for name in names if (key := key_of(self._store, name))}


def _ended_lately(fault: Fault, now: datetime) -> bool:
    """Someone ended it, which is not so of a fault that was old when it was loaded."""
    since = now - timedelta(days=ENDED_DAYS)
    return any(
        step.kind in ("close", "retract") and step.recorded_at > since for step in fault.steps
    )


def _is_urgent(fault: Fault) -> bool:
    return fault.state == "unlocated" or fault.has_late_report or fault.has_report_outside_patrol


def _board_of(lines: list[_KnownLine], now: datetime) -> Board:
    by_first_event = {each.steps[0].sha256: each for line in lines for each in line.faults}
    faults = sorted(
        by_first_event.values(), key=lambda each: each.steps[-1].recorded_at, reverse=True
    )
    return Board(
        read_at=now,
        lines=tuple(line.summary for line in lines),
        open=tuple(sorted((e for e in faults if e.is_open), key=lambda e: not _is_urgent(e))),
        ended=tuple(each for each in faults if not each.is_open),
        damaged=tuple(line.summary for line in lines if line.summary.damage),
    )
