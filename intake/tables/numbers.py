"""A column's numbers, whichever decimal and thousands marks it uses."""

import math
import re
from collections.abc import Iterable
from typing import NamedTuple

from ...ledger.errors import InputError
from ...ledger.quantities import METRES_PER_UNIT, short_unit
from .cells import Percentage, UnreadableCell
from .grid import Cell, text_of
from .table import Column, Table

_BLANK = re.compile(r"[-–—.]+|n/?a|null|none", re.IGNORECASE)
_NUMBER = re.compile(
    r"(?P<sign>[+\-−–]?) ?(?P<digits>[0-9.,][0-9.,'’ ]*?)(?P<power>[eE][+-]?[0-9]{1,3})?"
    r" ?(?P<unit>[^\W\d]*\.?|%|°|')"
)
_STATION = re.compile(
    r"(?:sta\.?|km|ch\.?|pk)? ?(-?)([0-9]+) ?\+ ?([0-9]{2,3})(?:[.,]([0-9]*))?", re.I
)
_SPELLINGS = {
    "point": re.compile(r"([0-9]*|[1-9][0-9]{0,2}(?:,[0-9]{3})+|[1-9][0-9]?(?:,[0-9]{2})+,[0-9]{3}|"
    r"[1-9][0-9]{0,2}(?:['’ ][0-9]{3})+)(?:\.([0-9]*))?"),
    "comma": re.compile(r"([0-9]*|[1-9][0-9]{0,2}(?:[.'’ ][0-9]{3})+)(?:,([0-9]*))?"),
}  # fmt: skip
_TEXT_ROLES = ("tower", "to", "note", "date", "line", "cause", "relay", "faulted-span")
FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
ANY_VALUE = (-math.inf, math.inf)


class ParsedNumber(NamedTuple):
    value: float
    #: A unit written in the cell itself.
    unit: str | None = None


def is_blank(cell: Cell) -> bool:
    return cell is None or (isinstance(cell, str) and _BLANK.fullmatch(cell) is not None)


def parse_number(cell: Cell, mark: str) -> ParsedNumber | None:
    """None if the cell is no number under that decimal mark."""
    if isinstance(cell, float):
        return ParsedNumber(cell) if math.isfinite(cell) else None
    if not isinstance(cell, str) or len(cell) > 40:
        return None
    cell = cell if cell.isascii() else cell.translate(FULL_WIDTH)
    if station := _STATION.fullmatch(cell):
        # 12+50 counts hundreds of feet or of metres; 1+250 counts kilometres and metres.
        sign, whole, rest, decimals = station.groups("")
        return ParsedNumber(
            float(f"{sign}{whole}{rest}.{decimals}"), "station" if len(rest) == 3 else None
        )
    match = _NUMBER.fullmatch(cell)
    parts = _SPELLINGS[mark].fullmatch(match["digits"]) if match else None
    if not match or not parts or not (parts[1] or parts[2]):
        return None
    sign = "-" if match["sign"] not in ("", "+") else ""
    value = float(f"{sign}{re.sub(r'[^0-9]', '', parts[1])}.{parts[2] or 0}{match['power'] or ''}")
    unit = "ft" if match["unit"] == "'" else short_unit(match["unit"].rstrip(".")) or None
    return ParsedNumber(value, unit) if math.isfinite(value) else None


def percentage(cell: Cell) -> ParsedNumber | None:
    """A cell that a workbook stores as 0.44 and shows as 44%, as it is shown."""
    return ParsedNumber(float(f"{cell * 100:.15g}"), "%") if isinstance(cell, Percentage) else None


def numbers(
    table: Table,
    column: Column,
    plausible: tuple[float, float] = ANY_VALUE,
    units: Iterable[str] = (),
) -> list[ParsedNumber | None]:
    """The column's numbers, with None for a blank cell.

    The range `plausible` helps to decide whether the comma in 1,287 is a decimal mark.
    """
    table.check(column)
    cells = table.cells(column)
    mark = decimal_mark(table, column, plausible)
    parsed = [None if is_blank(cell) else parse_number(cell, mark) for cell in cells]
    allowed = {None, *units}
    if "%" in allowed:
        parsed = [percentage(cell) or number for cell, number in zip(cells, parsed, strict=True)]
    usable = [number if number and number.unit in allowed else None for number in parsed]
    table.refuse(
        (
            row,
            f"{column.header} '{text_of(cell)}' is not a number"
            + (f" with a decimal {mark}." if re.search("[0-9][.,]", text_of(cell)) else "."),
        )
        for row, cell, number in zip(table.rows, cells, usable, strict=True)
        if not is_blank(cell) and number is None and not isinstance(cell, UnreadableCell)
    )
    return usable


def lengths(
    table: Table, column: Column, plausible_m: tuple[float, float] = ANY_VALUE
) -> tuple[list[float | None], str | None]:
    """The values in metres and the unit that they had; or the bare values, and None."""
    unit = column.unit if column.unit in METRES_PER_UNIT else table.options.length_unit
    scale = float(METRES_PER_UNIT[unit or "m"])
    plausible = (plausible_m[0] / scale, plausible_m[1] / scale) if unit else ANY_VALUE
    parsed = numbers(table, column, plausible, [*METRES_PER_UNIT, "station"])
    written = {number.unit for number in parsed if number and number.value}
    if "station" in written:
        unit = "ft" if unit == "ft" else "m"
    if unit is None and None in written:
        if len(written) > 1:
            raise missing_unit_error(table, column)
        return [number.value if number else None for number in parsed], None
    values = [
        number.value * float(METRES_PER_UNIT.get(number.unit or "") or METRES_PER_UNIT[unit or "m"])
        if number
        else None
        for number in parsed
    ]
    return values, unit or min(filter(None, written), default="m")


def lengths_m(
    table: Table, column: Column, plausible_m: tuple[float, float] = ANY_VALUE
) -> list[float | None]:
    values, unit = lengths(table, column, plausible_m)
    if unit is None:
        raise missing_unit_error(table, column)
    table.units[column.header] = unit
    return values


def missing_unit_error(table: Table, column: Column) -> InputError:
    return InputError(
        f"{table.grid.place}: '{column.header}' does not say whether it is in m, km, ft or mi. "
        "Give --unit."
    )


def decimal_mark(table: Table, column: Column, plausible: tuple[float, float] = ANY_VALUE) -> str:
    if table.options.decimal:
        return table.options.decimal
    texts = [cell for cell in table.cells(column) if isinstance(cell, str)]
    pairs = [(text, parse_number(text, "point"), parse_number(text, "comma")) for text in texts]
    if mark := _better_fitting_mark((point, comma) for _, point, comma in pairs):
        return mark
    unclear = [
        (text, point, comma) for text, point, comma in pairs if point and comma and point != comma
    ]
    if not unclear:
        return "point"
    low, high = plausible
    fits = {
        "point": all(low <= abs(point.value) <= high for _, point, _ in unclear),
        "comma": all(low <= abs(comma.value) <= high for _, _, comma in unclear),
    }
    if fits["point"] != fits["comma"]:
        return "point" if fits["point"] else "comma"
    # Tower IDs and notes may hold anything, so only columns of numbers are asked.
    others = (
        cell
        for role, columns in table.roles.items()
        if role not in _TEXT_ROLES
        for other in columns
        for cell in table.cells(other)
    )
    if mark := _better_fitting_mark(
        (parse_number(c, "point"), parse_number(c, "comma")) for c in others
    ):
        return mark
    text = unclear[0][0]
    if table.grid.separator == "," and all("." in each[0] for each in unclear):
        return "point"
    row = table.rows[table.cells(column).index(text)]
    raise InputError(
        f"{table.at(row)}: {column.header} '{text}' could be {unclear[0][1].value:g} or "
        f"{unclear[0][2].value:g}. Give --decimal point or --decimal comma."
    )


def _better_fitting_mark(
    readings: Iterable[tuple[ParsedNumber | None, ParsedNumber | None]],
) -> str | None:
    """The mark under which more cells are numbers, if they differ."""
    pairs = list(readings)
    with_point = sum(point is not None for point, _ in pairs)
    with_comma = sum(comma is not None for _, comma in pairs)
    if with_point == with_comma:
        return None
    return "point" if with_point > with_comma else "comma"
