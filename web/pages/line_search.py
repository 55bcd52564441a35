"""Finding a line by part of its name or of its stations'."""

import unicodedata
from collections.abc import Sequence

from fastapi import Request

from ...api.queries.overview import LineSummary
from ...ledger.errors import StorageError
from .responses import ledger_of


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
    """The lines that have every word, in any case and accents. An exact name comes first."""
    words = _without_case_and_accents(text).split()
    if not words:
        return list(lines)
    found = []
    for line in lines:
        names = _without_case_and_accents(f"{line.line} {line.local or ''} {line.remote or ''}")
        if all(word in names for word in words):
            found.append(line)
    return sorted(found, key=lambda each: _without_case_and_accents(each.line).split() != words)


def _without_case_and_accents(text: str) -> str:
    letters = unicodedata.normalize("NFKD", text.casefold())
    return "".join(each for each in letters if not unicodedata.combining(each))
