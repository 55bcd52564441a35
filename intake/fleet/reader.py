"""Reads a fleet sheet's cells in the form that commands take. A bad cell affects no other."""

import re
from dataclasses import dataclass, field, replace
from datetime import date, time
from difflib import get_close_matches
from pathlib import Path

from ...ledger.errors import InputError
from ...ledger.facts import Source, name_key
from ...ledger.locations import FilePath, refuse_address
from ...ledger.quantities import METRES_PER_UNIT, NANOSECONDS_PER_UNIT
from ..files import read_file
from ..tables.cells import UnreadableCell
from ..tables.dates import moments
from ..tables.grid import Cell, Row, text_of
from ..tables.headers import fold
from ..tables.numbers import ParsedNumber, decimal_mark, is_blank, parse_number, percentage
from ..tables.read_options import ReadOptions
from ..tables.reader import read_table
from ..tables.table import Column, Table, listed
from .columns import FIELDS, FLEET, FleetColumn

_SCALES = METRES_PER_UNIT | NANOSECONDS_PER_UNIT
# For each kind of cell: its units, and its plausible range in metres or nanoseconds. The range
# decides whether the comma in 45,321 is a decimal mark.
_QUANTITIES = {
    "length": (tuple(METRES_PER_UNIT), (300, 3e6)),
    "lead": (tuple(METRES_PER_UNIT), (5, 4999)),
    "time": (("us", "ns", "ms"), (1e3, 1e7)),
    "times": (("us", "ns", "ms"), (2e3, 2e7)),
    "run": ((*METRES_PER_UNIT, "us", "ns"), (5, 4999)),
    "share": (("", "%", "c"), (0, 100)),
}

_LISTS = ("names", "pairs", "files", "times")


@dataclass
class FleetRow:
    """`values` holds the filled cells by their field's header, and `spoiled` the bad ones."""

    at: str
    values: dict[str, tuple[str, ...]] = field(default_factory=dict)
    spoiled: set[str] = field(default_factory=set)
    problems: list[str] = field(default_factory=list)

    def one(self, header: str) -> str | None:
        return self.values[header][0] if header in self.values else None


@dataclass(frozen=True)
class FleetSheet:
    source: Source
    rows: list[FleetRow]
    problems: list[str]
    warnings: list[str]


def read_fleet(path: FilePath, options: ReadOptions) -> FleetSheet:
    file = read_file(path)
    table = read_table(file, options, FLEET)
    table.required("line")
    reader = _CellReader(table, Path(path).parent)
    rows = [reader.row(row) for row in table.rows]
    first_of: dict[str, int] = {}
    for row, source in zip(rows, table.rows, strict=True):
        if name := row.one("Line"):
            first = first_of.setdefault(name_key(name), source.number)
            if first != source.number:
                row.spoiled.add("Line")
                row.problems.append(f"Row {first} is for this line too. Give each line one row.")
        elif "Line" not in row.spoiled:
            row.problems.append("The line has no name.")
    return FleetSheet(file.source, rows, _misspelt_headers(table), table.warnings)


def _misspelt_headers(table: Table) -> list[str]:
    """Report headers such as 'Locater length'. Ignoring one would lose a setting of every line."""
    lacking = {each.header.lower(): each for each in FIELDS if each.role not in table.roles}
    unused, problems = table.unused_headers(), []
    for column in table.columns:
        if column.header in unused and (
            close := get_close_matches(column.words, lacking, n=1, cutoff=0.85)
        ):
            problems.append(
                f"{table.grid.place}: is '{column.header}' the column "
                f"'{lacking[close[0]].header}'? If so, spell the header that way. If not, give "
                "the column a clearly different header."
            )
    if unused:
        table.warn(f"{table.grid.place}: these columns are not used: {listed(unused, 30)}.")
    return problems


def _is_empty(cell: Cell, each: FleetColumn) -> bool:
    """Whether the cell is blank. A point in the Decimal column is a choice, not a blank."""
    return is_blank(cell) and text_of(cell) not in each.choices


class _CellReader:
    def __init__(self, table: Table, folder: Path) -> None:
        self._table, self._folder = table, folder
        self._columns: dict[str, list[Column]] = {}
        for role, columns in table.roles.items():
            # Two columns of one quantity may serve different rows, as (km) and (mi) do.
            named = [column for column in columns if column.is_named]
            self._columns[role] = named or (table.candidates(role) if role == "line" else columns)
            for column in columns:
                table.warn_of_encoding(column)

    def row(self, row: Row) -> FleetRow:
        found = FleetRow(self._table.at(row))
        for each in FIELDS:
            given: dict[tuple[str, ...], str] = {}
            for column in self._columns.get(each.role, ()):
                cell = row.cell(column.position)
                if _is_empty(cell, each):
                    continue
                try:
                    given[self._values(each, column, row)] = column.header
                except InputError as error:
                    found.spoiled.add(each.header)
                    found.problems.append(f"{column.header} '{text_of(cell)}' {error}")
            if each.header == "Note" and given:
                found.values["Note"] = (" ".join(note for (note,) in given),)
            elif len(given) > 1:
                found.spoiled.add(each.header)
                both = " and ".join(f"'{header}'" for header in given.values())
                found.problems.append(f"{both} each give the {each.header}. Keep one.")
            elif given:
                found.values[each.header] = next(iter(given))
        return found

    def _values(self, each: FleetColumn, column: Column, row: Row) -> tuple[str, ...]:
        cell = row.cell(column.position)
        if isinstance(cell, UnreadableCell):
            raise InputError(cell.problem)
        if each.kind == "date":
            return (self._date(column, row),)
        if isinstance(cell, date | time):
            raise InputError("is a date. Format the column as Text, and enter it again.")
        parts: list[Cell] = [cell]
        if each.kind in _LISTS and isinstance(cell, str):
            marks = "[;,]" if each.kind == "names" else ";"
            parts = [part.strip() for part in re.split(marks, cell) if part.strip()] or parts
        return tuple(self._value(each, column, part) for part in parts)

    def _value(self, each: FleetColumn, column: Column, cell: Cell) -> str:
        text = text_of(cell)
        if each.kind in _QUANTITIES:
            return self._quantity(each, column, cell)
        if each.kind in ("file", "files"):
            refuse_address(text)
            # As Windows writes a path, and as its 'Copy as path' quotes one.
            return str(self._folder / text.strip('"').replace("\\", "/"))
        if each.kind == "pairs" and "=" not in text:
            raise InputError(f"should be {each.meaning}")
        if each.kind == "choice":
            if fold(text) not in each.choices:
                raise InputError(f"is not {' or '.join(dict.fromkeys(each.choices.values()))}.")
            return each.choices[fold(text)]
        return text

    def _date(self, column: Column, row: Row) -> str:
        try:
            moment = moments(replace(self._table, rows=[row]), column)[0]
        except InputError:
            raise InputError(
                "is not a date, or could mean two dates. Write it as 2024-03-01."
            ) from None
        assert moment is not None
        return moment.when.isoformat().removesuffix("T00:00:00")

    def _quantity(self, each: FleetColumn, column: Column, cell: Cell) -> str:
        units, (low, high) = _QUANTITIES[each.kind]
        marks = [self._table.options.decimal] if self._table.options.decimal else ["point", "comma"]
        readings: dict[str, ParsedNumber] = {
            mark: number for mark in marks if (number := parse_number(cell, mark))
        }
        if not readings:
            raise InputError("is not a number.")
        number = (percentage(cell) if "%" in units else None) or next(iter(readings.values()))
        usual = self._table.options.length_unit if each.kind in ("length", "lead") else None
        unit = number.unit or column.unit or usual or ""
        if not unit and unit not in units:
            raise InputError(
                f"has no unit. Write it in the cell, or in the header as '{each.header} "
                f"({units[0]})'."
            )
        if unit not in units:
            raise InputError(f"is in {unit}. Use {', '.join(filter(None, units))}.")
        if len(set(readings.values())) > 1:
            scale = float(_SCALES.get(unit, 1))
            likely = [n for n in readings.values() if low <= n.value * scale <= high]
            number = likely[0] if len(likely) == 1 else readings[self._mark(column)]
        return f"{number.value:.15g}{unit}"

    def _mark(self, column: Column) -> str:
        try:
            return decimal_mark(self._table, column)
        except InputError:
            raise InputError(
                "could have a decimal or a thousands mark. Give --decimal point or --decimal comma."
            ) from None
