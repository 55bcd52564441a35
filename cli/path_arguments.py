"""Expanding `~` and wildcards in paths, since cmd expands neither. No other value is expanded."""

import glob
import os
import re
import sys
from pathlib import Path
from typing import Any

from .. import InputError
from ..ledger.locations import is_database_address, with_home
from . import terminal
from .negative_arguments import NegativeArgumentCommand

_IS_WINDOWS = sys.platform == "win32"
# A parameter holds a path if its placeholder in the help has one of these words.
_PATH_PLACEHOLDER = re.compile(r"\b(FILE|FOLDER|PATH|FLEET|TAGS)\b")
# Square brackets alone make no pattern, since many real names hold them.
_WILDCARD = re.compile(r"[*?]")
_LONG_PATH_PREFIX = "\\\\?\\"
# These replace any file, so a pattern must not choose the file for them.
_REPLACING_OPTIONS = ("--output", "--plot")


class PathExpandingCommand(NegativeArgumentCommand):
    def invoke(self, ctx: Any) -> Any:
        for parameter in self.params:
            given = ctx.params.get(parameter.name)
            if given and _PATH_PLACEHOLDER.search(parameter.metavar or ""):
                ctx.params[parameter.name] = _expanded(parameter, given, ctx.params.get("watch"))
        return super().invoke(ctx)


def one_path(given: str, *, is_replaced: bool = False) -> str:
    """The one file or folder that is meant. If only its folder has a wildcard, it may be new."""
    if not _is_pattern(given):
        return with_home(given)
    folder, name = os.path.split(given)
    if is_replaced and _WILDCARD.search(name):
        return _unmatched(
            given, f"{given} has a wildcard. Give the full name of the file to write."
        )
    found = _matches(given)
    if not found and not _WILDCARD.search(name):
        return str(Path(one_path(folder), name))
    if len(found) > 1:
        raise InputError(
            f"{given} matches {len(found):,} names, such as {found[0]} and {found[1]}. "
            "Only one can be used here, so give its full name."
        )
    return found[0] if found else _unmatched(given, f"No file or folder matches {given}.")


def _expanded(parameter: Any, given: Any, is_watching: object) -> str | list[str]:
    if isinstance(given, str):
        return one_path(given, is_replaced=parameter.opts[0] in _REPLACING_OPTIONS)
    if "=" in parameter.metavar:
        pairs = (each.partition("=") for each in given)
        return [f"{key}{sign}{one_path(path.strip())}" for key, sign, path in pairs]
    paths = []
    for each in given:
        found = _matches(each) if _is_pattern(each) else []
        paths += found or [one_path(each)]
        if found and is_watching:
            terminal.warn(
                [
                    f"Only what matches {each} now is watched. To include what is added later, "
                    "name the folder above it, with no wildcard."
                ]
            )
    return paths


def _is_pattern(given: str) -> bool:
    if is_database_address(given) or "://" in given:
        return False
    has_wildcard = _WILDCARD.search(given.removeprefix(_LONG_PATH_PREFIX)) is not None
    return has_wildcard and not os.path.lexists(with_home(given))


def _matches(pattern: str) -> list[str]:
    pattern = with_home(pattern)
    found = glob.glob(pattern.replace("[", "[[]")) or glob.glob(pattern)  # noqa: PTH207
    # Excel keeps such a lock file beside each open workbook.
    return sorted(each for each in found if not Path(each).name.startswith("~$"))


def _unmatched(given: str, error: str) -> str:
    """Only on Windows is it certain that a name with a wildcard is not the name of a new file."""
    if _IS_WINDOWS:
        raise InputError(error)
    return with_home(given)
