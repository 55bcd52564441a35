"""The folders' files as they come: each is read once, when it has stopped changing."""

import hashlib
import math
import os
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache, cached_property
from pathlib import Path
from typing import ParamSpec, TypeVar

from pydantic import TypeAdapter, ValidationError

from ...intake.files import UnreadableError, printable
from ...intake.relays.file_marks import FileMarks
from ...intake.relays.folders import is_within, list_files
from ...intake.relays.reader import read_relay_results
from ...intake.relays.relay_results import NotRelayFileError, RelayOptions, RelayResult
from ...intake.waves.parts import PART_SUFFIXES, part_beside
from ...ledger.errors import InputError, TowerLedgerError
from ...version import __version__
from ..event_writer import clear_errors
from .arrivals import Arrival, Arrivals, Came
from .file_cache import FileCache
from .overwritten_records import MixedRecordError, OverwrittenRecords

P = ParamSpec("P")
T = TypeVar("T")

STILL_CHANGING = "The file is still being written."
# Some collectors move a file on, or write the next event over it, while its fault still waits.
_KEPT_WHEN_GONE_S = 3600
_LONGEST_RETRY_S = 300
_BYTES_TO_COMPARE = 2**20
# When this is raised, files that earlier runs have read are read once more.
_CACHE_VERSION = 2


@dataclass(eq=False)
class WatchedFile:
    """One state of a file. Its times are on the monotonic clock."""

    path: str
    signature: str
    seen_at: float
    results: tuple[RelayResult, ...] = ()
    trouble: str | None = STILL_CHANGING
    #: When to try it next. A lock or a lost link may pass with no change to the file.
    due_at: float | None = None
    #: Its trouble is only that it, or another file of its record, is still to come.
    is_waiting: bool = True
    #: No earlier run has read it.
    is_new: bool = True
    arrival: Arrival = field(default_factory=lambda: Arrival("first-load", time.time()))

    @property
    def came(self) -> Came:
        """Before any run had looked at its folder, between two runs, or while watching."""
        return self.arrival.came if self.arrival.is_recent else "first-load"

    @cached_property
    def written_at(self) -> float:
        """By the file system's clock. A file that has gone is near no other in time."""
        try:
            return Path(self.path).stat().st_mtime
        except OSError:
            return math.nan


#: A file that gave nothing, or one of its results that did, and the reason.
FileReason = tuple[WatchedFile, RelayResult | None, str]


class WatchedFiles:
    def __init__(
        self,
        paths: Sequence[str],
        options: RelayOptions,
        cache: FileCache,
        is_own: Callable[[str], bool],
        note_work: Callable[[], None] = lambda: None,
    ) -> None:
        self.paths, self._options, self._cache, self._is_own = paths, options, cache, is_own
        self._note_work, self._marks = note_work, FileMarks()
        how = ascii((__version__, _CACHE_VERSION, options))
        self._how = hashlib.sha256(how.encode()).hexdigest()[:12]
        self._remembered = {
            path: (signature, held) for path, signature, held in cache.rows("files")
        }
        self._arrivals, self._records = Arrivals(paths, cache), OverwrittenRecords(cache, options)
        self.present: dict[str, WatchedFile] = {}
        self._gone: list[tuple[float, WatchedFile]] = []
        self.troubles: dict[str, str] = {}
        self._empty: list[str] = []

    def all(self) -> list[WatchedFile]:
        return [*self.present.values(), *(each for _, each in self._gone)]

    def unsettled_since(self) -> float | None:
        """When a file that is not yet whole last changed."""
        return max((e.seen_at for e in self.present.values() if e.due_at is not None), default=None)

    def was_watched(self, path: str) -> bool:
        """By an earlier run. A mistyped name inside a watched folder was not."""
        return self._arrivals.was_named(path) or self._arrivals.had_files(path)

    def lost_folders(self) -> dict[str, str]:
        """Why, for each folder that has gone or become empty, as a lost share's mount point does.

        A subfolder that could never be listed, such as lost+found, is not lost.
        """
        had_files = self._arrivals.had_files
        lost = {e: why for e, why in self.troubles.items() if e in self.paths or had_files(e)}
        for path in self._empty:
            if had_files(path):
                lost[path] = (
                    f"{path} had files, and is now empty. Its share may no longer be connected. "
                    "If it was emptied on purpose, put a file named .keep in it."
                )
        return lost

    def look(self, stop: threading.Event | None = None) -> bool:
        """Whether anything has changed. A file is read at the look after the one that found it."""
        signatures, self.troubles = list_files(self.paths, self._is_left_out, self._marks)
        self._empty = [
            folder
            for folder in self.paths
            if not any(is_within(path, folder) for path in signatures) and _holds_no_file(folder)
        ]
        now, before, self.present = time.monotonic(), self.present, {}
        due, has_changed = [], False
        for path, mark in signatures.items():
            signature, file = f"{self._how} {mark}", before.get(path)
            if file is None or file.signature != signature:
                file, has_changed = self._found(path, mark, now), True
            elif file.due_at is not None and file.due_at <= now:
                due.append(file)
            self.present[path] = file
        self._arrivals.finish_listing(self.troubles)
        gone = [(now, each) for path, each in before.items() if self.present.get(path) is not each]
        kept = (*self._gone, *gone)
        self._gone = [(at, e) for at, e in kept if e.results and now - at < _KEPT_WHEN_GONE_S]
        for file in due:
            if stop and stop.is_set():
                break
            self._note_work()
            has_changed |= self._read(file)
        # A collector may write the same file again and again.
        states = {(each.path, each.results): each for each in due if each.results}
        for _, old in self._gone:
            if same := states.get((old.path, old.results)):
                same.seen_at, same.is_new, old.results = old.seen_at, old.is_new, ()
        self._arrivals.save()
        self._cache.keep(
            "files",
            (
                (e.path, e.signature, _codec().dump_json(e.trouble or e.results).decode())
                for e in due
                if e.due_at is None
            ),
        )
        return has_changed or bool(gone)

    def _is_left_out(self, path: str) -> bool:
        self._note_work()  # a large share may take minutes to list
        return self._is_own(path)

    def _found(self, path: str, mark: str, now: float) -> WatchedFile:
        signature, (was, text) = f"{self._how} {mark}", self._remembered.get(path, ("", ""))
        arrival = self._arrivals.of_listed(path, mark, last_read=was.partition(" ")[2])
        try:
            held = _codec().validate_json(text) if was == signature else None
        except ValidationError:
            held = None
        if held is None:
            return WatchedFile(path, signature, now, due_at=now, arrival=arrival)
        results, trouble = ((), held) if isinstance(held, str) else (held, None)
        return WatchedFile(
            path, signature, now, results, trouble, is_waiting=False, is_new=False, arrival=arrival
        )

    def _results_of(self, path: str) -> tuple[RelayResult, ...]:
        results = read_relay_results(path, self._options)
        for result in results:
            self._records.refuse_if_mixed(path, result)
        return results

    def _read(self, file: WatchedFile) -> bool:
        was, file.is_waiting = file.trouble, False
        try:
            file.results = as_input_errors(self._results_of)(file.path)
            file.trouble = file.due_at = None
        except NotRelayFileError as error:
            file.trouble, file.due_at = printable(str(error)), None
        except InputError as error:
            now = time.monotonic()
            file.trouble, file.is_waiting = str(error), isinstance(error, MixedRecordError)
            file.due_at = now + min((now - file.seen_at) / 2, _LONGEST_RETRY_S)
        if file.trouble != was and (content := _content_of(file)):
            file.arrival = self._arrivals.of_read(file.path, content)
        return file.trouble != was


def _holds_no_file(folder: str) -> bool:
    """Hidden files count too."""
    try:
        with os.scandir(folder) as entries:
            return all(each.is_dir() for each in entries)
    except OSError:  # the listing reports that
        return False


def _content_of(file: WatchedFile) -> str | None:
    """A digest that does not depend on the file's name or times. An empty file has none."""
    held = sorted({source.sha256 for result in file.results for source in result.sources})
    if not held:
        path = Path(file.path)
        with suppress(OSError, InputError):
            is_part = path.suffix.lower() in PART_SUFFIXES
            parts = [part_beside(path, each) for each in PART_SUFFIXES] if is_part else [path]
            held = [_digest_of_start(each) for each in parts if each and each.stat().st_size]
    return hashlib.sha256(" ".join(held).encode()).hexdigest() if held else None


def _digest_of_start(path: Path) -> str:
    with path.open("rb") as opened:
        return f"{path.stat().st_size} {hashlib.sha256(opened.read(_BYTES_TO_COMPARE)).hexdigest()}"


def as_input_errors(work_on_a_file: Callable[P, T]) -> Callable[P, T]:
    """Nobody is there to take away a file that would otherwise end every run."""

    def guarded(*arguments: P.args, **keywords: P.kwargs) -> T:
        try:
            with clear_errors():
                return work_on_a_file(*arguments, **keywords)
        except TowerLedgerError:
            raise
        except (OSError, MemoryError) as error:
            raise UnreadableError(f"The file cannot be read just now: {error!r}.") from None
        except Exception as error:
            raise InputError(f"towerledger failed on this file, with {error!r}.") from None

    return guarded


@cache
def _codec() -> TypeAdapter[tuple[RelayResult, ...] | str]:
    return TypeAdapter(tuple[RelayResult, ...] | str)
