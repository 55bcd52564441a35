"""When each file came. That, and not its relay's clock, says whether it is news."""

import time
from collections.abc import Collection, Sequence
from typing import Literal, NamedTuple

from ...intake.relays.folders import is_within
from .file_cache import FileCache

Came = Literal["first-load", "between-runs", "while-watching"]

# A file that could not be used for so long is judged by its date alone, as in a first load.
_RECENT_S = 24 * 3600


class Arrival(NamedTuple):
    came: Came
    #: When a run first saw it, by this machine's clock. No two arrivals have the same time.
    at: float

    @property
    def is_recent(self) -> bool:
        return time.time() - self.at < _RECENT_S


class Arrivals:
    """A file's arrival is noted by its path when it is listed, and by its content once it is read.

    A `mark` is the text of a listing that changes when the file does.
    """

    def __init__(self, paths: Sequence[str], cache: FileCache) -> None:
        self._cache = cache
        self._by_path = {
            path: (mark, Arrival(came, at)) for path, mark, came, at in cache.rows("listed")
        }
        self._by_content = {key: Arrival(came, at) for key, came, at in cache.rows("contents")}
        #: Whether each folder has been listed. The nearest one above a file holds for that file.
        self._folders: dict[str, bool] = dict(cache.rows("folders"))
        self._unsaved: list[tuple[str, str, Came, float]] = []
        self._unsaved_contents: list[tuple[str, Came, float]] = []
        self._last_at = 0.0
        # An earlier release noted only the files that it had read.
        for path, signature, _ in cache.rows("files"):
            if path not in self._by_path:
                self._note(path, signature.partition(" ")[2], self._arrival_now("first-load"))
        if not self._folders and not cache.rows("listed"):
            self._folders = {path: True for path in paths if self.had_files(path)}
            cache.keep("folders", self._folders.items())
        #: The folders that this run has yet to list.
        self._unlisted = set(paths)

    def had_files(self, folder: str) -> bool:
        return any(is_within(path, folder) for path in self._by_path)

    def was_named(self, path: str) -> bool:
        return bool(self._folders.get(path))

    def was_listed(self, path: str) -> bool:
        above = [folder for folder in self._folders if is_within(path, folder)]
        return bool(above and self._folders[max(above, key=len)])

    def of_listed(self, path: str, mark: str, *, last_read: str) -> Arrival:
        """`last_read` is the mark that the file had when an earlier run last read it whole."""
        earlier_mark, earlier = self._by_path.get(path, ("", None))
        if earlier and earlier_mark == mark:
            return earlier
        was_unfinished = earlier and earlier.is_recent and earlier_mark != last_read
        if not any(is_within(path, folder) for folder in self._unlisted):
            came: Came = "while-watching"
        elif earlier and was_unfinished and earlier.came == "while-watching":
            came = earlier.came
        else:
            came = "between-runs" if self.was_listed(path) else "first-load"
        return self._note(path, mark, self._arrival_now(came))

    def of_read(self, path: str, content: str) -> Arrival:
        """A copy, a renamed file or one that has returned came when its content first did."""
        mark, arrival = self._by_path[path]
        if content not in self._by_content:
            self._by_content[content] = arrival
            self._unsaved_contents.append((content, *arrival))
        if self._by_content[content] != arrival:
            return self._note(path, mark, self._by_content[content])
        return arrival

    def finish_listing(self, failed: Collection[str]) -> None:
        """Every folder has now been listed, except those that `failed`."""
        waiting = {e for e in failed if any(is_within(e, folder) for folder in self._unlisted)}
        listed = dict.fromkeys(self._unlisted, True) | {e: self.was_listed(e) for e in waiting}
        listed |= {
            folder: True
            for folder in self._folders
            if any(is_within(folder, each) for each in self._unlisted)
            if not any(is_within(folder, each) for each in waiting)
        }
        self.save()  # first, so that a kill leaves no listed folder with unknown files
        self._cache.keep("folders", listed.items() - self._folders.items())
        self._folders |= listed
        self._unlisted = waiting

    def save(self) -> None:
        self._cache.keep("listed", self._unsaved)
        self._cache.keep("contents", self._unsaved_contents)
        self._unsaved, self._unsaved_contents = [], []

    def _arrival_now(self, came: Came) -> Arrival:
        self._last_at = max(time.time(), self._last_at + 1e-6)  # the clock of Windows is coarse
        return Arrival(came, self._last_at)

    def _note(self, path: str, mark: str, arrival: Arrival) -> Arrival:
        self._by_path[path] = (mark, arrival)
        self._unsaved.append((path, mark, *arrival))
        return arrival
