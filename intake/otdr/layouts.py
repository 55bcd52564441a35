"""Where the tables of events are on a report's sheet, among its other tables."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import takewhile
from typing import NamedTuple

from ...ledger.errors import InputError
from ...ledger.quantities import METRES_PER_UNIT, short_unit
from ..tables.grid import Cell, Grid, Row, text_of
from ..tables.headers import TOWER_HEADERS, Vocabulary, fold, parse_heading, role_of
from ..tables.numbers import ParsedNumber, is_blank, parse_number
from ..tables.read_options import ReadOptions, each_of
from ..tables.reader import find_table
from ..tables.table import Table

EVENT_TABLE: Vocabulary = {
    "distance": (
        "(event |optical |fibre |fiber |splice |otdr |cumulative )?(location|position|pos|"
        "distance|dist)"
        "( length| from .+)?|m splice",
        "km|m|ft|mi|length",
    ),
    "type": ("(event )?(type|kind)", "event|description"),
    "tower": TOWER_HEADERS,
    "wavelength": ("(wavelength|lambda|λ)( nm)?",),
    "fibre": ("(fibre|fiber|core)( id| no| number)?",),
}
STATUS_WORDS = ("pass", "fail", "warning", "unknown")
# What reports print beside their events, and which says nothing of where the splices are.
_IGNORED_TITLE = re.compile(r"(manual |pass/fail )?(cursors?|markers|thresholds)\b.*")
_OTHER_TABLE_TITLE = re.compile(
    rf"{_IGNORED_TITLE.pattern}|(macro ?bends?|sections|section table|summary)\b.*"
)
_EVENT_NAME = re.compile(r"splice|(non.?)?reflective|end|end of fib(re|er)")
_WAVELENGTH = re.compile(r"\b(850|1[2-6][0-9]{2}) ?nm", re.IGNORECASE)
_POSITION_IN_HEADER = re.compile(
    r"(^[0-9]{1,3}(?: [0-9]{3})+[0-9.,]*|-?[0-9][0-9.,]*) ?\(?(km|m|ft|mi)\b", re.IGNORECASE
)
_HEADER_DEPTH = 4


class PositionTable(NamedTuple):
    """One table with a column of positions, and what the titles above it say."""

    table: Table
    wavelength: str
    #: Whether its title or its first header calls it something else than events.
    is_other: bool

    @property
    def positions(self) -> list[float]:
        return _positions(self.table, self.table.rows)

    @property
    def likelihood(self) -> int:
        """How likely it is to be a table of events, from 0 to 2.

        Only the likeliest tables of a file are read, since a summary table also holds lengths.
        """
        is_sure = min(column.rank for column in self.table.roles["distance"]) <= 0
        if self.is_other:
            return 0
        return 2 if is_sure and len(self.positions) > 1 else 1


def any_number_in(cell: Cell) -> ParsedNumber | None:
    return parse_number(cell, "point") or parse_number(cell, "comma")


def position_tables(grid: Grid, options: ReadOptions) -> list[PositionTable]:
    """The sheet's tables that hold positions. One that runs on over pages is one table."""
    blocks: list[PositionTable] = []
    for table in _tables_with_event_columns(grid, options) + _tables_with_event_rows(grid, options):
        above = [row for row in grid.rows if row.number < table.header.number]
        found = _WAVELENGTH.findall(" ".join(text for row in above for text in _texts(row)))
        title = _texts(above[-1])[0] if above and not _has_number(above[-1]) else ""
        names = (title, _texts(table.header)[0], grid.sheet or "")
        is_other = any(_OTHER_TABLE_TITLE.fullmatch(fold(name)) for name in names)
        block = PositionTable(table, found[-1] if found else "", is_other)
        if not block.positions:
            continue
        if blocks and _continues(blocks[-1], block):
            blocks[-1].table.rows.extend(table.rows)
            blocks[-1].table.warnings.extend(table.warnings)
        else:
            blocks.append(block)
    return blocks


def _continues(before: PositionTable, block: PositionTable) -> bool:
    return (
        before.table.columns == block.table.columns
        and (before.wavelength, before.is_other) == (block.wavelength, block.is_other)
        and block.positions[0] > before.positions[-1]
    )


def _texts(row: Row) -> list[str]:
    return list(dict.fromkeys(text_of(cell)[:200] for cell in row.cells if cell is not None))


def _has_number(row: Row) -> bool:
    return any(map(any_number_in, row.cells))


def _unit_in(cell: Cell) -> str | None:
    unit = short_unit(fold(cell).strip("()[]")) if isinstance(cell, str) else None
    return unit if unit in METRES_PER_UNIT else None


def _distance_column(table: Table) -> int:
    return min(
        table.candidates("distance") or table.roles["distance"], key=lambda c: c.rank
    ).position


def _positions(table: Table, rows: Sequence[Row]) -> list[float]:
    index = _distance_column(table)
    return [number.value for row in rows if (number := any_number_in(row.cell(index)))]


def _in_one_unit(lengths: Sequence[tuple[Cell, str | None]]) -> tuple[list[Cell], str | None]:
    """The cells and the unit that they share; or, if they share none, each with its own."""
    units = {unit for _, unit in lengths if unit}
    if len(units) == 1:
        return [cell for cell, _ in lengths], units.pop()
    # Six decimals cannot pass for a group of thousands.
    return [
        cell if not unit else f"{cell:.6f} {unit}" if isinstance(cell, float) else f"{cell} {unit}"
        for cell, unit in lengths
    ], None


def _tables_with_event_rows(grid: Grid, options: ReadOptions) -> list[Table]:
    """Tables that have one row for each event. Each ends at the next title or header."""
    named = {fold(header) for header in each_of(options.columns.get("distance", ()))}
    starts = [
        index
        for index, row in enumerate(grid.rows)
        if row.number == options.header_row
        or (row.number > (options.header_row or 0) and _position_header(row, named) is not None)
    ]
    tables = []
    for start, stop in zip(starts or [0], [*starts[1:], len(grid.rows)], strict=True):
        rows = _with_one_header(grid, grid.rows[start:stop], named)
        own = options if rows[0].number == options.header_row else replace(options, header_row=None)
        table = find_table(replace(grid, rows=rows), own if starts else options, EVENT_TABLE)
        if "distance" in table.roles:
            table.rows = _body_rows(table, is_last=stop == len(grid.rows))
            _take_units_beside(table)
            tables.append(table)
    return tables


def _position_header(row: Row, named: set[str]) -> int | None:
    """The place of the cell that makes this row a header."""
    if _has_number(row):
        return None
    for index, cell in enumerate(row.cells):
        if isinstance(cell, str) and (
            fold(cell) in named
            if named
            else role_of(parse_heading(cell[:200]), EVENT_TABLE) == ("distance", 0)
        ):
            return index
    return None


def _with_one_header(grid: Grid, rows: Sequence[Row], named: set[str]) -> list[Row]:
    """A header of several rows, which ends with the position's unit, as one row."""
    index = None if named else _position_header(rows[0], named)
    worded = list(takewhile(lambda row: not _has_number(row), rows[:_HEADER_DEPTH]))
    units = [
        n for n, row in enumerate(worded) if n and index is not None and _unit_in(row.cell(index))
    ]
    if index is None or not units:
        return list(rows)
    parts = worded[: units[0] + 1]
    cells = [
        " ".join(dict.fromkeys(filter(None, (text_of(row.cell(n)) for row in parts)))) or None
        for n in range(max(len(row.cells) for row in parts))
    ]
    if stated := parse_heading(text_of(rows[0].cell(index))[:200]).unit:
        if stated != (below := _unit_in(parts[-1].cell(index))):
            raise InputError(
                f"{grid.place}, row {parts[-1].number}: the positions are in {below} here, but in "
                f"{stated} in the header. Delete the wrong unit."
            )
        cells[index] = text_of(rows[0].cell(index))
    return [rows[0]._replace(cells=cells), *rows[len(parts) :]]


def _body_rows(table: Table, *, is_last: bool) -> list[Row]:
    """The rows above the next title. If the positions keep rising after it, so does the table."""
    kept: list[Row] = []
    previous = table.header.number
    for index, row in enumerate(table.rows):
        first, rest = fold(_texts(row)[0]), table.rows[index + 1 :]
        is_apart, previous = row.number > previous + 1, row.number
        if (
            _has_number(row)
            or first in STATUS_WORDS
            or _EVENT_NAME.fullmatch(first)
            or not (behind := _positions(table, kept))
            or not (
                is_apart
                or _OTHER_TABLE_TITLE.fullmatch(first)
                or not (is_last or any(map(_has_number, rest)))
            )
        ):
            kept.append(row)
            continue
        ahead = _positions(table, rest[:2])
        if _OTHER_TABLE_TITLE.fullmatch(first) or not ahead or ahead[0] <= behind[-1]:
            if _positions(table, rest) and not _IGNORED_TITLE.fullmatch(first):
                table.warn(
                    f"{table.at(row)}: the rows from '{_texts(row)[0]}' on are taken as another "
                    "table, and left out. If they are events, put the header above them."
                )
            break
    return kept


def _take_units_beside(table: Table) -> None:
    """A position's unit may stand in the next cell."""
    index = _distance_column(table)
    lengths = [
        (row.cell(index), _unit_in(row.cell(index + 1)) if any_number_in(row.cell(index)) else None)
        for row in table.rows
    ]
    if not any(unit for _, unit in lengths):
        return
    cells, unit = _in_one_unit(lengths)
    table.rows = [
        row._replace(cells=[*row.cells[:index], cell, *row.cells[index + 1 :]])
        if cell is not None
        else row
        for row, cell in zip(table.rows, cells, strict=True)
    ]
    table.roles["distance"] = [
        column._replace(unit=unit) if column.position == index else column
        for column in table.roles["distance"]
    ]


def _tables_with_event_columns(grid: Grid, options: ReadOptions) -> list[Table]:
    """Tables that have one column for each event, rewritten with one row for each event."""
    if options.columns:
        return []
    lengths = [_lengths_in(row) for row in grid.rows]
    tables = []
    for index, row in enumerate(grid.rows):
        # Lengths in row after row are a table's data.
        is_data = any(
            len(each) > 1
            for each in (*lengths[max(index - 1, 0) : index], *lengths[index + 1 : index + 2])
        )
        if len(lengths[index]) < 2 or (is_data and not _is_labelled(row)):
            continue
        above = takewhile(lambda each: not _has_number(each), grid.rows[:index][:-_HEADER_DEPTH:-1])
        header = [*reversed(list(above)), row]
        stop = next((n for n in range(index + 1, len(lengths)) if len(lengths[n]) > 1), None)
        if rows := _transposed(header, lengths[index], grid.rows[index + 1 : stop]):
            own = replace(options, header_row=None)
            tables.append(find_table(replace(grid, rows=rows), own, EVENT_TABLE))
    return tables


def _is_labelled(row: Row) -> bool:
    label, *others = [cell for cell in row.cells if cell is not None]
    return (
        isinstance(label, str)
        and all(any_number_in(cell) or _unit_in(cell) for cell in others)
        and re.fullmatch(EVENT_TABLE["distance"][0], parse_heading(label[:200]).words) is not None
    )


def _lengths_in(row: Row) -> dict[int, tuple[Cell, str | None]]:
    """By column, each length of a row, with the unit from its cell, the next or the row's label."""
    found: dict[int, tuple[Cell, str | None]] = {}
    is_labelled = _is_labelled(row)
    for index, cell in enumerate(row.cells):
        if isinstance(cell, str) and (match := _POSITION_IN_HEADER.search(cell[:200])):
            found[index] = (match[1], match[2].lower())
        elif ((unit := _unit_in(row.cell(index + 1))) or is_labelled) and any_number_in(cell):
            found[index] = (cell, unit or parse_heading(_texts(row)[0]).unit)
    return found


def _transposed(
    header: Sequence[Row], lengths: dict[int, tuple[Cell, str | None]], below: Sequence[Row]
) -> list[Row]:
    def labels(index: int) -> list[str]:
        return [fold(text) for row in header if (text := text_of(row.cell(index))[:200])]

    def values(index: int) -> list[Cell]:
        cells = (row.cell(index) for row in below)
        return [cell for cell in cells if any_number_in(cell) or (cell and is_blank(cell))]

    events: dict[tuple[Cell, str | None], list[Cell]] = {}
    for index, length in lengths.items():
        if not any(
            re.match(r"(section|span|segment)s?( ?[0-9]+\b.*)?$", each) for each in labels(index)
        ):
            types = [each for each in labels(index)[:-1] if not re.match(r"event\b", each)]
            losses = sorted(values(index), key=is_blank)
            events.setdefault(length, [types[-1] if types else None, losses[0] if losses else None])
    words = [fold(text) for row in header for text in _texts(row)]
    is_sure = _is_labelled(header[-1]) or any(re.match("event ?[0-9]", each) for each in words)
    is_of_fibres = any(re.match(r"fib(re|er)|core|event|splice", each) for each in words)
    if len(events) < (2 if is_sure else 3) or not (is_sure or is_of_fibres):
        return []
    wavelengths: set[Cell] = set()
    for index in range(max(len(row.cells) for row in header)):
        for heading in map(parse_heading, labels(index)):
            found = [cell for cell in values(index) if any_number_in(cell)]
            if re.fullmatch(EVENT_TABLE["wavelength"][0], heading.words):
                wavelengths.update(found)
            elif (
                heading.unit
                and found
                and re.fullmatch(r"((total|fibre|fiber|link|span) )?length", heading.words)
            ):
                events[found[0], heading.unit] = ["End", None]
    wavelength = wavelengths.pop() if len(wavelengths) == 1 else None
    cells, unit = _in_one_unit(list(events))
    number = header[-1].number
    return [
        Row(number, [f"Position ({unit})" if unit else "Position", "Type", "Loss", "Wavelength"]),
        *(
            Row(number, [cell, *details, wavelength])
            for cell, details in zip(cells, events.values(), strict=True)
        ),
    ]
