"""A table: its header, its columns' roles, its rows, and what to say about them."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from ...ledger.errors import InputError
from ...ledger.printed_commands import quoted
from .cells import UnreadableCell
from .grid import HEADER_SEARCH_ROWS as HEADER_SEARCH_ROWS
from .grid import Cell, Grid, Row, text_of
from .headers import fold
from .read_options import ReadOptions, each_of

_MOST_LISTED = 12
NAMED_BY_USER = -1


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
        return self.rank == NAMED_BY_USER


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
    #: By header, the unit of a column that was read as lengths.
    units: dict[str, str] = field(default_factory=dict)
    #: By row number, what is wrong, if the reader gathers that and reads on.
    problems: dict[int, list[str]] | None = None
    #: The further rows of a header that has several.
    subheaders: Sequence[Row] = ()
    #: The warning that an unknown entry is taken as yes is given once for each table.
    has_warned_of_yes: bool = False

    def refuse(self, problems: Iterable[tuple[Row, str]], *, after_row: str = ": ") -> None:
        """Raise an error for these bad rows, or add them to `problems` if those are collected.

        `after_row` stands between the row's name and what is wrong with it.
        """
        messages = [
            (row.number, f"{self.at(row)}{after_row}{problem}") for row, problem in problems
        ]
        if self.problems is None:
            refuse_rows([problem for _, problem in messages])
            return
        for number, problem in messages:
            if problem not in self.problems.setdefault(number, []):
                self.problems[number].append(problem)

    def check(self, column: Column) -> None:
        """Refuse any error cell or uncalculated formula in the column, and warn if it is hidden."""
        self.refuse(
            (row, f"{column.header} '{cell}' {cell.problem}")
            for row in self.rows
            if isinstance(cell := row.cell(column.position), UnreadableCell)
        )
        if column.position in self.grid.hidden_columns:
            self.warn(
                f"{self.grid.place}: the column '{column.header}' is hidden, but is read. If it "
                "is out of date, delete it, or name another with --column."
            )

    def at(self, row: Row) -> str:
        return f"{self.grid.place}, {self.grid.row_name(row.number)}"

    def cells(self, column: Column) -> list[Cell]:
        return [row.cell(column.position) for row in self.rows]

    def texts(self, column: Column) -> list[str]:
        self.check(column)
        self.warn_of_encoding(column)
        return [text_of(cell) for cell in self.cells(column)]

    def warn_of_encoding(self, column: Column) -> None:
        guess, texts = self.grid.guessed_encoding, map(text_of, self.cells(column))
        if guess and (odd := next((text for text in texts if not text.isascii()), None)):
            self.warn(
                f"{self.grid.file} does not state its encoding, and was read as {guess}. If "
                f"'{odd}' looks wrong, give --encoding."
            )

    def warn(self, warning: str) -> None:
        if warning not in self.warnings:
            self.warnings.append(warning)

    def candidates(self, role: str) -> list[Column]:
        """The filled columns whose headers fit the role best. Copies of a column are left out."""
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
                f"--column {role}=HEADER, or by place as "
                f"--column {quoted(f'{role}=#{found[0].position + 1}')}."
            )
        if found:
            self.used[role] = found[0].header
            self.check(found[0])
        return found[0] if found else None

    def required(self, role: str) -> Column:
        if column := self.column(role):
            return column
        if empty := self.roles.get(role):
            hint = ""
            if self.grid.sheet:
                hint = " If it holds formulas, open and save the file in Excel."
            raise InputError(
                f"{self.grid.place}: the {role} column '{empty[0].header}' is empty.{hint}"
            )
        raise InputError(
            f"{self.grid.place} has no {role} column that is known by its header. Its headers: "
            f"{self.headers}. Name it with --column {role}=HEADER.{self.header_hint}"
        )

    @property
    def header_hint(self) -> str:
        """Advice to add to an error, if the wrong row may have been taken as the header."""
        if len(self.roles) > 1 or self.grid.is_map:
            return ""
        if self.options.header_row is None and len(self.grid.rows) > HEADER_SEARCH_ROWS:
            return (
                f" The search for a header has a limit of {HEADER_SEARCH_ROWS} filled rows. Name "
                "one below that with --header-row."
            )
        return f" Row {self.header.number} was taken as the header; --header-row names another."

    def option_name(self, column: Column) -> str:
        """How an option can name the column."""
        named = column_named(self.columns, column.header)
        is_usable = named and named.position == column.position and "=" not in column.header
        return column.header if is_usable else f"#{column.position + 1}"

    @property
    def headers(self) -> str:
        return listed([f"'{column.header}'" for column in self.columns if column.header], 30)

    def is_filtered(self, column: Column) -> bool:
        """Whether `where` names the column."""
        named = (column_named(self.columns, header) for header in self.options.where)
        return any(each and each.position == column.position for each in named)

    def unused_headers(self) -> list[str]:
        """The headers of the filled columns that have no role."""
        known = {column.position for columns in self.roles.values() for column in columns}
        return [
            column.header
            for column in self.columns
            if column.position not in known and column.header and not self.is_filtered(column)
            if any(cell is not None for cell in self.cells(column))
        ]

    def refuse_mixture(self, role: str, what: str, *, is_strict: bool = False) -> None:
        """Rows of several lines, say, must be told apart by the user.

        Unless `is_strict`, a column in which every row differs is taken to number the rows.
        """
        for column in self.roles.get(role, []):
            values = list({fold(text): text for text in self.texts(column) if text}.values())
            if values and self.grid.is_map and None in self.cells(column):
                values.append("blank")
            if len(values) < 2 or not (is_strict or len(values) < len(self.rows)):
                continue
            mixture = f"{self.grid.place} mixes {what}: {column.header} is {listed(values)}."
            handle = self.option_name(column)
            if not self.is_filtered(column):
                raise InputError(
                    f"{mixture} Keep one with --where {quoted(f'{handle}={values[0]}')}, or all "
                    f"with --where {quoted(f'{handle}=*')}."
                )
            asked = [value for each in self.options.where.values() for value in each_of(each)]
            if any("*" in value and value.strip() != "*" for value in asked):
                self.warn(f"{mixture} All fit --where, and are read as one.")


def listed(items: Sequence[str], most: int = _MOST_LISTED) -> str:
    more = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(items[:most]) + more


def refuse_rows(problems: Sequence[str]) -> None:
    """Raise one error for all bad rows, so that the user can correct them together."""
    if problems:
        lines = list(problems[:_MOST_LISTED])
        if len(problems) > _MOST_LISTED:
            lines.append(f"And {len(problems) - _MOST_LISTED:,} more like these.")
        raise InputError("\n".join(lines))


def column_named(columns: Sequence[Column], header: str) -> Column | None:
    for column in columns:
        if header and fold(column.header) == fold(header):
            return column
    if place := re.fullmatch(r"#([0-9]{1,5})", header):
        return next((column for column in columns if column.position + 1 == int(place[1])), None)
    return None
