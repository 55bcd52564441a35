"""Finding the table in a grid: its header row, its columns' roles, and the rows asked for."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from towerledger.intake.files import UserFile
from towerledger.intake.tables.grid import Cell, Grid, Row, read_grids, text_of
from towerledger.intake.tables.headers import Vocabulary, fold, parse_heading, role_of
from towerledger.intake.tables.options import ReadOptions, each_of
from towerledger.ledger.errors import InputError, did_you_mean

HEADER_SEARCH_ROWS = 60
_MOST_LISTED = 12
_EXPLICIT = -1
_TOTAL = re.compile(
    r"(.* )?(sub-?)?totals?\b.*|(sum|average|mean|count|(route|line|overall) length)( ?[:(].*)?",
    re.IGNORECASE,
)
_COMMENT = re.compile(r"# |//|\*|```")
# A header's second row: units, or Back and Ahead under a merged Span.
_SUBHEADING = re.compile(
    r"[(\[]?(m|km|ft|feet|mi|miles|deg|degrees|°|db|db/km|pu|s|ns|-|(?P<side>back|ahead))[)\]]?"
)


class Column(NamedTuple):
    position: int
    header: str
    words: str
    unit: str | None
    #: How sure its role is: lower is surer.
    rank: int = 0

    @property
    def is_named(self) -> bool:
        """Whether the user gave it its role."""
        return self.rank == _EXPLICIT


@dataclass
class Table:
    grid: Grid
    options: ReadOptions
    header: Row
    columns: list[Column]
    roles: dict[str, list[Column]]
    rows: list[Row]
    #: By role, the column that was read, for `inspect` to show.
    used: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    def at(self, row: Row) -> str:
        return f"{self.grid.place}, {self.grid.row_word} {row.number}"

    def cells(self, column: Column) -> list[Cell]:
        return [row.cell(column.position) for row in self.rows]

    def texts(self, column: Column) -> list[str]:
        texts = [text_of(cell) for cell in self.cells(column)]
        guess = self.grid.guessed_encoding
        if guess and (odd := next((text for text in texts if not text.isascii()), None)):
            self.warn(
                f"{self.grid.file} does not state its encoding, and was read as {guess}. If "
                f"'{odd}' looks wrong, give --encoding."
            )
        return texts

    def warn(self, warning: str) -> None:
        if warning not in self.warnings:
            self.warnings.append(warning)

    def candidates(self, role: str) -> list[Column]:
        """The surest columns for a role that are not empty, less those that repeat another."""
        filled = [
            column
            for column in self.roles.get(role, [])
            if any(row.cell(column.position) is not None for row in self.rows)
        ]
        surest = [column for column in filled if column.rank == min(each.rank for each in filled)]
        return list({tuple(self.cells(column)): column for column in reversed(surest)}.values())[
            ::-1
        ]

    def column(self, role: str) -> Column | None:
        found = self.candidates(role)
        if len(found) > 1:
            raise InputError(
                f"{self.grid.place} has more than one column that could be the {role}: "
                f"{listed([f'#{c.position + 1} {c.header}' for c in found])}. Choose with "
                f"--column {role}=HEADER, or by place as --column {role}=#{found[0].position + 1}."
            )
        if found:
            self.used[role] = found[0].header
        return found[0] if found else None

    def required(self, role: str) -> Column:
        if column := self.column(role):
            return column
        if empty := self.roles.get(role):
            raise InputError(f"{self.grid.place}: the {role} column '{empty[0].header}' is empty.")
        raise InputError(
            f"{self.grid.place} has no {role} column that is known by its header. Its headers: "
            f"{self.headers}. Name it with --column {role}=HEADER."
        )

    @property
    def headers(self) -> str:
        return listed([f"'{column.header}'" for column in self.columns if column.header], 30)

    def unused_headers(self) -> list[str]:
        """Of the filled columns that have no role."""
        known = {column.position for columns in self.roles.values() for column in columns}
        asked = {fold(header) for header in self.options.where}
        return [
            column.header
            for column in self.columns
            if column.position not in known and column.header and fold(column.header) not in asked
            if any(cell is not None for cell in self.cells(column))
        ]

    def refuse_mixture(self, role: str, what: str, *, is_strict: bool = False) -> None:
        """Rows of several lines, say, must be told apart by the user.

        Unless `is_strict`, a column in which every row differs is taken to number the rows.
        """
        asked = {fold(header) for header in self.options.where}
        for column in self.roles.get(role, []):
            values = list({fold(text): text for text in self.texts(column) if text}.values())
            if (
                len(values) > 1
                and (is_strict or len(values) < len(self.rows))
                and fold(column.header) not in asked
            ):
                raise InputError(
                    f"{self.grid.place} mixes {what}: {column.header} is {listed(values)}. Keep "
                    f'one with --where "{column.header}={values[0]}", or all with '
                    f'--where "{column.header}=*".'
                )


def listed(items: Sequence[str], most: int = _MOST_LISTED) -> str:
    more = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(items[:most]) + more


def refuse_rows(problems: Sequence[str]) -> None:
    """All the bad rows at once, so that one pass through the file mends them."""
    if problems:
        more = len(problems) - _MOST_LISTED
        lines = [*problems[:_MOST_LISTED], *([f"And {more:,} more like these."] * (more > 0))]
        raise InputError("\n".join(lines))


def read_table(file: UserFile, options: ReadOptions, vocabulary: Vocabulary) -> Table:
    return only_table(read_grids(file, options), file.name, options, vocabulary)


def only_table(
    grids: Sequence[Grid],
    name: str,
    options: ReadOptions,
    vocabulary: Vocabulary,
    *,
    strict: bool = True,
) -> Table:
    """The one sheet with a header that is recognised, with `where` applied."""
    tables = [find_table(grid, options, vocabulary) for grid in grids if grid.rows]
    if not tables:
        raise InputError(f"{name} holds no rows.")
    most = max(len(table.roles) for table in tables)
    likely = [table for table in tables if len(table.roles) >= min(most, 2)]
    if len(likely) > 1:
        sheets = [f"'{table.grid.sheet}'" for table in likely]
        raise InputError(f"{name} has a table on sheets {listed(sheets)}. Choose with --sheet.")
    return narrowed(likely[0], strict=strict)


def find_table(grid: Grid, options: ReadOptions, vocabulary: Vocabulary) -> Table:
    """The header is the row near the top that names the most roles."""
    for role in options.columns:
        if role not in vocabulary:
            raise InputError(
                f"--column: '{role}' is not a role here. The roles: {', '.join(vocabulary)}."
                + did_you_mean(role, vocabulary)
            )
    best: tuple[tuple[int, ...], Table] | None = None
    for place, row in enumerate(grid.rows[: 1 if grid.row_word != "row" else HEADER_SEARCH_ROWS]):
        following = grid.rows[place + 1] if place + 1 < len(grid.rows) else None
        units = following if following and _is_subheading(following) else None
        columns = _columns(row, units)
        roles = _roles(columns, options, vocabulary)
        worded = sum(bool(re.search(r"[^\W\d]{2}", column.header)) for column in columns)
        score = (len(roles), min(worded, 2))
        if best is None or score > best[0]:
            rows = list(grid.rows[place + 1 + (units is not None) :])
            best = (score, Table(grid, options, row, columns, roles, rows))
    assert best is not None
    return best[1]


def guess_roles(grids: Sequence[Grid], options: ReadOptions, vocabulary: Vocabulary) -> set[str]:
    """The roles that a vocabulary finds in any of the grids, to tell what kind of file it is."""
    own = replace(options, columns={r: h for r, h in options.columns.items() if r in vocabulary})
    return {role for grid in grids for role in find_table(grid, own, vocabulary).roles}


def narrowed(table: Table, *, strict: bool = True) -> Table:
    """Less repeated headers, totals, remarks, and the rows that `where` leaves out.

    Unless `strict`, an option may name a header that this table lacks: it is for another file.
    """
    table.rows = _without_furniture(table)
    _refuse_spilled_cells(table)
    if strict:
        check_headers_exist([table])
    for header, values in table.options.where.items():
        column = _named(table.columns, header)
        wanted = {fold(value) for value in each_of(values)}
        if column is None or "*" in wanted:
            continue
        texts = _filled_down(table, column)
        table.rows = [
            row for row, text in zip(table.rows, texts, strict=True) if fold(text) in wanted
        ]
        if not table.rows:
            raise InputError(
                f"{table.grid.place} has no row where {column.header} is "
                f"{' or '.join(each_of(values))}. It holds: {listed(list(dict.fromkeys(texts)))}."
            )
    if not table.rows:
        raise InputError(f"{table.grid.place} has no rows under its header.")
    return table


def check_headers_exist(tables: Sequence[Table]) -> None:
    options, columns = tables[0].options, [column for table in tables for column in table.columns]
    named = [header for headers in options.columns.values() for header in each_of(headers)]
    for header in filter(None, [*named, *options.where]):
        if _named(columns, header) is None:
            raise InputError(
                f"{tables[0].grid.place} has no column '{header}'. Its headers: "
                f"{tables[0].headers}.{did_you_mean(header, [c.header for c in columns])}"
            )


def _without_furniture(table: Table) -> list[Row]:
    if table.grid.row_word != "row":
        return table.rows
    named = [column.position for column in table.roles.get("tower", [])]
    kept, totals = [], set()
    for row in table.rows:
        filled = [text_of(cell) for cell in row.cells if cell is not None]
        is_remark = len(filled) == 1 and (filled[0].count(" ") > 2 or _COMMENT.match(filled[0]))
        if not is_remark and row.cells != table.header.cells:
            kept.append(row)
            labels = (filled[0], *(text_of(row.cell(position)) for position in named))
            if any(len(label) < 60 and _TOTAL.fullmatch(label) for label in labels):
                totals.add(row.number)
    # In most rows, the word is part of a name.
    return kept if len(totals) > len(kept) / 2 else [r for r in kept if r.number not in totals]


def _filled_down(table: Table, column: Column) -> list[str]:
    """A merged cell holds its value in its first row alone."""
    texts = table.texts(column)
    for place in range(1, len(texts)):
        if not texts[place] and texts[place - 1]:
            texts[place] = texts[place - 1]
            table.warn(f"{table.grid.place}: a blank {column.header} is taken as the one above it.")
    return texts


def _refuse_spilled_cells(table: Table) -> None:
    """An unquoted 1,287 in a comma-separated file shifts every cell after it."""
    width = len(table.columns)
    if table.grid.separator and len(table.roles) > 0:
        refuse_rows(
            [
                f"{table.at(row)} has {len(row.cells)} cells under {width} headers. Put quotes "
                f"around any value that holds '{table.grid.separator}'."
                for row in table.rows
                if any(cell is not None for cell in row.cells[width:])
            ]
        )


def _is_subheading(row: Row) -> bool:
    return all(cell is None or _SUBHEADING.fullmatch(fold(text_of(cell))) for cell in row.cells)


def _columns(row: Row, units: Row | None) -> list[Column]:
    columns = []
    for position in range(max(len(row.cells), len(units.cells) if units else 0)):
        header = text_of(row.cell(position))
        below = _SUBHEADING.fullmatch(fold(text_of(units.cell(position)))) if units else None
        if below and below["side"]:
            header = f"{header or text_of(row.cell(max(position - 1, 0)))} {below['side']}"
        words, unit = parse_heading(header[:200])
        if units and unit is None:
            unit = parse_heading(f"in {text_of(units.cell(position))}").unit
        columns.append(Column(position, header, words, unit))
    return columns


def _named(columns: Sequence[Column], header: str) -> Column | None:
    for column in columns:
        if header and fold(column.header) == fold(header):
            return column
    if place := re.fullmatch(r"#([0-9]{1,5})", header):
        return next((column for column in columns if column.position + 1 == int(place[1])), None)
    return None


def _roles(
    columns: Sequence[Column], options: ReadOptions, vocabulary: Vocabulary
) -> dict[str, list[Column]]:
    roles: dict[str, list[Column]] = {}
    for role, headers in options.columns.items():
        if named := next(filter(None, (_named(columns, each) for each in each_of(headers))), None):
            roles[role] = [named._replace(rank=_EXPLICIT)]
    # A column to sort by may be the chainage or the tower's number as well.
    taken = {found[0].position for role, found in roles.items() if role != "sequence"}
    for column in columns:
        match = role_of(parse_heading(column.header[:200]), vocabulary) if column.header else None
        is_declined = match and "" in each_of(options.columns.get(match[0], ()))
        if match and not is_declined and column.position not in taken:
            roles.setdefault(match[0], []).append(column._replace(rank=match[1]))
    return roles
