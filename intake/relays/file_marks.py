"""For each listed file, a text that changes when the file does.

On Windows, a folder's listing keeps a file's old size and time while a writer holds the file open.
Asking the file itself gives the truth, but takes a round trip on a share. So each look asks only
the newest files, those whose listing was out of date, and some of the others in turn.
"""

import heapq
import os
import random
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

_LISTING_MAY_BE_STALE = os.name == "nt"
_NEWEST_ASKED, _OTHERS_ASKED = 100, 100


class FileMarks:
    def __init__(self) -> None:
        self._stale: set[str] = set()
        # Short runs from a scheduler must not all ask the same files.
        self._turn = random.randrange(10**9)

    def of(self, entries: Iterable[os.DirEntry[str]]) -> dict[str, str]:
        """By path. A file that has just been renamed or removed is left out."""
        states = {}
        for entry in entries:
            with suppress(OSError):
                states[entry.path] = entry.stat()
        marks = {path: _mark(state) for path, state in states.items()}
        if _LISTING_MAY_BE_STALE:
            asked, self._stale = self._to_ask(states), set()
            for path in asked:
                with suppress(OSError):
                    if (mark := _mark(Path(path).stat())) != marks[path]:
                        marks[path] = mark
                        self._stale.add(path)
        return marks

    def _to_ask(self, states: dict[str, os.stat_result]) -> set[str]:
        paths = list(states)
        if len(paths) <= _NEWEST_ASKED + _OTHERS_ASKED:
            return set(paths)
        # A copy keeps the time of its original, but has a new time of creation.
        newest = heapq.nlargest(
            _NEWEST_ASKED, paths, key=lambda e: max(states[e].st_mtime_ns, states[e].st_ctime_ns)
        )
        self._turn += _OTHERS_ASKED
        in_turn = (paths[(self._turn + step) % len(paths)] for step in range(_OTHERS_ASKED))
        return {*newest, *in_turn, *self._stale.intersection(states)}


def _mark(state: os.stat_result) -> str:
    return f"{state.st_size} {state.st_mtime_ns} {state.st_ctime_ns}"
