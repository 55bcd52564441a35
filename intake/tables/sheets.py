"""What the readers of the workbook formats have in common."""

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from datetime import datetime, time, timedelta
from typing import Literal

from .cells import Cell, MarkedRow, Merge, Percentage

NumberFormat = Literal["number", "date", "duration", "percentage"]

_BUILT_IN_DATES = {*range(14, 23), *range(27, 37), 45, 47, *range(50, 59)}
_LITERAL = re.compile(r'"[^"]*"|[\\_*].|\[(?![hms]+\])[^\]]*\]|general')
_EPOCH_1900, _EPOCH_1904 = datetime(1899, 12, 30), datetime(1904, 1, 1)  # noqa: DTZ001 (no zone)


@dataclass
class Sheet:
    """What it gathers besides the rows is complete once they have been read."""

    name: str
    is_visible: bool
    read: Callable[["Sheet"], Iterator[MarkedRow]]
    hidden_columns: set[int] = field(default_factory=set)
    #: Columns with formulas that give empty text, which in XLS may mean that they never ran.
    empty_formulas: set[int] = field(default_factory=set)
    doubts: list[str] = field(default_factory=list)


def number_format(format_id: int, code: str | None) -> NumberFormat:
    """What a number format makes of a number."""
    if not code:
        built_in: dict[int, NumberFormat] = {9: "percentage", 10: "percentage", 46: "duration"}
        return "date" if format_id in _BUILT_IN_DATES else built_in.get(format_id, "number")
    bare = _LITERAL.sub("", code[:255].lower()).partition(";")[0]
    if "[" in bare:
        return "duration"
    if re.search("[dmyhs]", bare) and not re.search(r"[0#?]", re.sub(r"s[.,]0+", "", bare)):
        return "date"
    return "percentage" if "%" in bare else "number"


def number_cell(value: float, shown: NumberFormat, is_1904: bool) -> Cell:
    if shown == "number":
        return value
    if shown == "percentage":
        return Percentage(value)
    if not 0 <= value < 2_900_000:
        return value
    elapsed = timedelta(milliseconds=round(value * 86_400_000))
    if shown == "duration":
        return str(elapsed)
    moment = (_EPOCH_1904 if is_1904 else _EPOCH_1900) + elapsed
    if value < 1:
        return moment.time()
    return moment.date() if moment.time() == time() else moment


def with_merges(rows: Iterable[MarkedRow], merges: Iterable[Merge]) -> Iterator[MarkedRow]:
    """Each row with the merged cells that cover it. A value hidden under one is dropped."""
    waiting = sorted(merges, key=lambda merge: -merge.top)
    covering: list[Merge] = []
    for row, marks in rows:
        while waiting and waiting[-1].top <= row.number:
            merge = waiting.pop()
            value = row.cell(merge.left) if merge.top == row.number else None
            covering.append(merge._replace(value=value))
        if covering and (covering := [each for each in covering if each.bottom >= row.number]):
            cells = list(row.cells)
            for merge in covering:
                start = merge.left + 1 if merge.top == row.number else merge.left
                cells[start : merge.right + 1] = [None] * len(cells[start : merge.right + 1])
            if any(cell is not None for cell in cells):
                yield row._replace(cells=cells), marks._replace(merges=tuple(covering))
        else:
            yield row, marks
