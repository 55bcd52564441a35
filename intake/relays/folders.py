"""Lists folders without opening files. A network share does not reliably report changes."""

import os
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from ..waves.parts import PART_SUFFIXES
from .file_marks import FileMarks


class Listing(NamedTuple):
    #: Each file's path, and a text that changes when it does. A record's files are one entry.
    signatures: dict[str, str]
    #: Each folder that could not be listed, and a sentence that says why.
    troubles: dict[str, str]


def list_files(paths: Sequence[str], is_own: Callable[[str], bool], marks: FileMarks) -> Listing:
    """List the files in all subfolders, except hidden ones and those for which `is_own` is true."""
    troubles: dict[str, str] = {}
    sets: dict[str, dict[str, str]] = {}
    visited: set[str] = set()
    entries = (entry for path in paths for entry in _entries(path, visited, troubles))
    for file, mark in marks.of(each for each in entries if not is_own(each.path)).items():
        sets.setdefault(_record_key(file), {})[file] = mark
    # Of a record's files, the .cfg sorts first.
    return Listing(
        {min(each, key=str.lower): ", ".join(sorted(each.values())) for each in sets.values()},
        troubles,
    )


def is_within(path: str, folder: str) -> bool:
    return path == folder or path.startswith(folder.rstrip(os.sep) + os.sep)


def _record_key(path: str) -> str:
    if path[-4:].lower() not in PART_SUFFIXES:
        return path
    folder, separator, name = path[:-4].rpartition(os.sep)
    return f"{folder}{separator}{name.lower()}\0"


def _entries(path: str, visited: set[str], troubles: dict[str, str]) -> Iterator[os.DirEntry[str]]:
    try:
        if Path(path).is_file():
            with os.scandir(Path(path).parent) as beside:
                yield from (each for each in beside if _record_key(each.path) == _record_key(path))
            return
        if (real := os.path.realpath(path)) in visited:
            return
        visited.add(real)
        with os.scandir(path) as listed:
            entries = [each for each in listed if not each.name.startswith((".", "~$"))]
    except OSError as error:
        troubles[path] = f"{path} cannot be listed: {error.strerror}."
        return
    for entry in entries:
        try:
            is_folder, is_file = entry.is_dir(), entry.is_file()
        except OSError:  # a link that leads in a circle
            continue
        if is_folder:
            yield from _entries(entry.path, visited, troubles)
        elif is_file:
            yield entry
