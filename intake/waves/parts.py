"""The files of one COMTRADE record: they share a stem, in any letter case."""

import os
from pathlib import Path

from ...ledger.errors import InputError

PART_SUFFIXES = (".cfg", ".dat", ".hdr", ".inf")


def part_beside(named: Path, suffix: str) -> Path | None:
    """The record's file that has this suffix, which is given in lower case."""
    if named.suffix.lower() == suffix:
        return _as_spelled(named)
    try:
        # A relay's folder holds thousands of files, so it is listed only as a last resort.
        for spelling in (suffix.upper(), suffix) if named.suffix.isupper() else (suffix,):
            if (usual := named.with_suffix(spelling)).exists():
                return _as_spelled(usual)
        wanted = (named.stem + suffix).lower()
        names = os.listdir(named.parent)  # noqa: PTH208 (a Path for each would be slow)
    except OSError as error:
        raise InputError(f"{named.parent} cannot be read: {error.strerror}.") from None
    beside = sorted(named.with_name(name) for name in names if name.lower() == wanted)
    return next((file for file in beside if file.stem == named.stem), next(iter(beside), None))


def _as_spelled(file: Path) -> Path:
    """Windows finds a file in any letter case, but an event should hold the file's real name."""
    if os.name != "nt":
        return file
    name = Path(os.path.realpath(file)).name
    return file.with_name(name) if name.lower() == file.name.lower() else file
