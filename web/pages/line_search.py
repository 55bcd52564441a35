"""Finding a line by part of its name or of its stations'."""

import re
import unicodedata
from collections.abc import Sequence

from fastapi import Request

from ...api.queries.overview import LineSummary
from ...ledger.errors import StorageError
from .responses import ledger_of

# Unicode does not treat these as a letter with an accent, but someone who searches does.
_STROKED_LETTERS = str.maketrans("øłđħ\N{LATIN SMALL LETTER DOTLESS I}", "oldhi")


def current_or_cached_lines(request: Request) -> tuple[Sequence[LineSummary], bool]:
    """The lines, and whether the ledger answered. If it did not, they are as last read."""
    ledger, state = ledger_of(request), request.app.state
    try:
        state.last_lines = ledger.lines()
    except StorageError:
        if not getattr(state, "last_lines", None):
            state.last_lines = ledger.as_last_read().lines()
        if not state.last_lines:
            raise
        return state.last_lines, False
    return state.last_lines, True


def matching_lines(lines: Sequence[LineSummary], text: str) -> list[LineSummary]:
    """The lines that have the whole text, or else every word of it. An exact name comes first."""
    whole = _letters_and_digits(text)
    if not whole:
        return [each for each in lines if text.strip() in each.line]
    searched = [(each, _names_of(each)) for each in lines]
    words = [_letters_and_digits(word) for word in re.split(r"[\s-]", text)]
    found = [line for line, names in searched if whole in names] or [
        line for line, names in searched if all(word in names for word in words)
    ]
    return sorted(found, key=lambda each: _letters_and_digits(each.line) != whole)


def _names_of(line: LineSummary) -> str:
    """People name a line by its two stations, in either order."""
    local, remote = _letters_and_digits(line.local or ""), _letters_and_digits(line.remote or "")
    return f"{_letters_and_digits(line.line)} {local}{remote} {remote}{local}"


def _letters_and_digits(text: str) -> str:
    """In lower case, and without accents."""
    letters = unicodedata.normalize("NFKD", text).casefold().translate(_STROKED_LETTERS)
    return "".join(filter(str.isalnum, letters))
