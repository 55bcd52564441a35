"""Cells and rows, and what a workbook says of them besides their values."""

import re
import unicodedata
from collections.abc import Sequence
from datetime import date, datetime, time
from typing import NamedTuple

Cell = str | float | date | datetime | time | None

_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060\ufeff"))
# Also as a German, French, Spanish or Portuguese Excel, and LibreOffice, write them to CSV.
_FORMULA_ERROR = re.compile(
    r"#[¡¿]?(N/[AD]|NV|(REF|BEZUG|VALUE|WERT|VALEUR|VALOR|DIV/0|NUM|NÚM|ZAHL|NOMBRE|NULL|NULO?|"
    r"SPILL|CALC|ERROR)!|(NAME|NOM|NOME|NOMBRE)\?)|#{5,}|Err:5[0-9]{2}",
    re.IGNORECASE,
)


class UnreadableCell(str):
    """A cell that holds an error instead of a value. It is refused if its column is read."""

    problem = "is a formula's error. Mend the formula."


class UncalculatedCell(UnreadableCell):
    problem = (
        "is a formula that was never calculated. Open the workbook in Excel, let it calculate, "
        "and save it."
    )


class Percentage(float):
    """A share that the workbook shows as a percentage: 0.44 as 44%."""


class Row(NamedTuple):
    #: As an editor or a spreadsheet numbers it.
    number: int
    cells: Sequence[Cell]

    def cell(self, position: int) -> Cell:
        return self.cells[position] if position < len(self.cells) else None


class Merge(NamedTuple):
    """Row numbers and column positions, both ends included."""

    top: int
    bottom: int
    left: int
    right: int
    value: Cell = None


class RowMarks(NamedTuple):
    """How a workbook formats a row: hidden, struck through or merged."""

    is_hidden: bool = False
    #: The positions of the cells that are struck through.
    struck: tuple[int, ...] = ()
    merges: tuple[Merge, ...] = ()
    #: The row was not selected. It is kept only to give a value to the blank cells below it.
    is_context: bool = False


UNMARKED = RowMarks()
MarkedRow = tuple[Row, RowMarks]


def text_of(cell: Cell) -> str:
    """A cell as it is shown: the number 7.0 as '7'."""
    if isinstance(cell, float):
        return f"{cell:.15g}"
    return "" if cell is None else str(cell)


def clean_text(value: str) -> str | None:
    if not value.isascii():
        value = unicodedata.normalize("NFC", value.translate(_INVISIBLE))
    text = " ".join(value.split())
    if text and text[0] in "#E" and _FORMULA_ERROR.fullmatch(text):
        return UnreadableCell(text)
    return text or None


def clean(value: object) -> Cell:
    """Any reader's value as a cell: trimmed, with blanks as None."""
    if isinstance(value, str):
        return clean_text(value)
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int):
        return float(value) if abs(value) < 10**15 else str(value)
    if value is None or isinstance(value, float | date | time):
        return value
    return str(value)
