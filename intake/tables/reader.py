"""Finding the table in a file: its sheet, its header row, and its columns' roles."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

from ...ledger.errors import InputError, did_you_mean
from ..files import UserFile
from .grid import HEAD_ROWS, Grid, Row, read_grids, text_of
from .headers import Vocabulary, fold, parse_heading, role_of
from .read_options import ReadOptions, each_of
from .rows import with_data_rows_only
from .table import HEADER_SEARCH_ROWS, NAMED_BY_USER, Column, Table, column_named, listed

# In the row above a header, these say what kind of span it is.
_QUALIFIER = re.compile(r"wind|weight|ruling|mean|equivalent|back|ahead")
# A header's second row: units, or Back and Ahead under a merged Span.
_SUBHEADING = re.compile(
    r"[(\[]?(m|km|ft|feet|mi|miles|deg|degrees|°|db|db/km|pu|[nuμ]?s|-|(?P<side>back|ahead))[)\]]?"
    r"|(?P<word>no\.?|(span|length)( \((m|ft)\))?)"
)


def read_table(
    file: UserFile, options: ReadOptions, vocabulary: Vocabulary, *, collects_problems: bool = False
) -> Table:
    """With `collects_problems`, bad rows go into the table's `problems`, and reading goes on."""
    return only_table(
        read_grids(file, options),
        file.name,
        options,
        vocabulary,
        collects_problems=collects_problems,
    )


def only_table(
    grids: Sequence[Grid],
    name: str,
    options: ReadOptions,
    vocabulary: Vocabulary,
    *,
    strict: bool = True,
    collects_problems: bool = False,
) -> Table:
    """The one sheet with a header that is recognised, with `where` applied."""
    tables = [find_table(grid, options, vocabulary) for grid in grids if grid.rows]
    if not tables:
        raise InputError(f"{name} holds no rows.")
    most = max(len(table.roles) for table in tables)
    if most < 2 and options.header_row is None:
        for table in tables:
            _refuse_deep_header(table, vocabulary)
    likely = [table for table in tables if len(table.roles) >= min(most, 2)]
    # A vocabulary's first role is the one that no such table can do without.
    likely = [table for table in likely if next(iter(vocabulary)) in table.roles] or likely
    most_named = max(map(_named_count, likely))
    likely = [table for table in likely if _named_count(table) == most_named]
    if len(likely) > 1:
        sheets = [f"'{table.grid.sheet}'" for table in likely]
        raise InputError(f"{name} has a table on sheets {listed(sheets)}. Choose with --sheet.")
    likely[0].problems = {} if collects_problems else None
    return with_data_rows_only(likely[0], strict=strict)


def find_table(grid: Grid, options: ReadOptions, vocabulary: Vocabulary) -> Table:
    """The header is the row near the top that has the user's columns, and the most roles."""
    for role in options.columns:
        if role not in vocabulary:
            raise InputError(
                f"--column: '{role}' is not a role here. The roles: {', '.join(vocabulary)}."
                + did_you_mean(role, vocabulary)
            )
    named = [p for p, row in enumerate(grid.rows) if row.number == options.header_row]
    searched = range(min(len(grid.rows), HEADER_SEARCH_ROWS))
    places = [0] if grid.is_map else named or list(searched)
    singles = [_table_with_header_at(grid, index, 1, options, vocabulary) for index in places]
    best = max(singles, key=_header_score)
    # Two rows are one header only if they say more together than any row does alone.
    for index in sorted({*places, *(index - 1 for index in named if index)}):
        if not grid.is_map and _may_be_one_header(grid.rows[index : index + 2]):
            double = _table_with_header_at(grid, index, 2, options, vocabulary)
            keeps_names = next(iter(vocabulary)) not in best.roles.keys() - double.roles.keys()
            gain = len(double.roles) - len(best.roles)
            is_upper = best.header is double.header and not best.subheaders
            refines = is_upper and gain == 0 and double.roles.keys() != best.roles.keys()
            if (
                keeps_names
                and _header_score(double)[0] >= _header_score(best)[0]
                and (gain > 0 or refines)
            ):
                best = double
    best.rows = list(grid.rows[grid.rows.index(best.header) + 1 + len(best.subheaders) :])
    return best


def _table_with_header_at(
    grid: Grid, index: int, depth: int, options: ReadOptions, vocabulary: Vocabulary
) -> Table:
    """A table with no data rows yet. Its header is `depth` rows, and any row of units below."""
    first, *lower = grid.rows[index : index + depth]
    header = (
        Row(first.number, list(_joined_headers(first, lower[0], vocabulary))) if lower else first
    )
    units = next(filter(_is_subheading, grid.rows[index + depth : index + depth + 1]), None)
    columns = _columns(header, units, grid.rows[index - 1] if index else None)
    roles = _roles(columns, options, vocabulary)
    return Table(
        grid, options, first, columns, roles, [], subheaders=[*lower, units] if units else lower
    )


def _header_score(table: Table) -> tuple[int, int, int]:
    """A row of values may look like headers, so the columns that the user named count first."""
    word_count = sum(bool(re.search(r"[^\W\d]{2}", column.header)) for column in table.columns)
    named = [columns[0] for columns in table.roles.values() if columns[0].is_named]
    # '#3' names a column in every row. A row with a number there is data, whatever else it says.
    is_data = any(re.fullmatch(r"-?[0-9][0-9., ]*", column.header) for column in named)
    return _named_count(table), len(named if is_data else table.roles), min(word_count, 2)


def _named_count(table: Table) -> int:
    """How many of the columns that --column and --where name are in the header."""
    filtered = sum(bool(column_named(table.columns, header)) for header in table.options.where)
    return filtered + sum(columns[0].is_named for columns in table.roles.values())


def _holds_only_words(row: Row) -> bool:
    return all(c is None or (isinstance(c, str) and not re.match(r"-?[0-9]", c)) for c in row.cells)


def _may_be_one_header(rows: Sequence[Row]) -> bool:
    if (
        len(rows) < 2
        or rows[1].number > rows[0].number + 1
        or not all(map(_holds_only_words, rows))
    ):
        return False
    return all(sum(cell is not None for cell in row.cells) > 1 for row in rows)


def _joined_headers(upper: Row, lower: Row, vocabulary: Vocabulary) -> Iterator[str]:
    """Each column's header. A group's name serves the columns to its right that have none."""
    group = ""
    for position in range(max(len(upper.cells), len(lower.cells))):
        above, below = text_of(upper.cell(position)), text_of(lower.cell(position))
        group = above or (group if below else "")
        both = f"{group} {below}".strip()
        spellings = [both]
        # Back under Wind span is no back span.
        if group and below and not _QUALIFIER.search(fold(group)):
            unit = None if parse_heading(below[:200]).unit else parse_heading(group[:200]).unit
            spellings += [f"{below} {group}", f"{below} ({unit})" if unit else below]
        yield next((s for s in spellings if role_of(parse_heading(s[:200]), vocabulary)), both)


def _refuse_deep_header(table: Table, vocabulary: Vocabulary) -> None:
    if table.grid.is_map:
        return
    for row in filter(_holds_only_words, table.grid.rows[HEADER_SEARCH_ROWS:HEAD_ROWS]):
        roles = _roles(_columns(row, None, None), ReadOptions(), vocabulary)
        if len(roles) > 1 and next(iter(vocabulary)) in roles:
            raise InputError(
                f"{table.at(row)} looks like the header, but the search for one has a limit of "
                f"{HEADER_SEARCH_ROWS} filled rows. Give --header-row {row.number}."
            )


def guess_roles(grids: Sequence[Grid], options: ReadOptions, vocabulary: Vocabulary) -> set[str]:
    """The roles that a vocabulary finds in any of the grids, to tell what kind of file it is."""
    own = replace(options, columns={r: h for r, h in options.columns.items() if r in vocabulary})
    return {role for grid in grids for role in find_table(grid, own, vocabulary).roles}


def _is_subheading(row: Row) -> bool:
    return all(cell is None or _SUBHEADING.fullmatch(fold(text_of(cell))) for cell in row.cells)


def _columns(row: Row, units: Row | None, above: Row | None) -> list[Column]:
    columns = []
    for position in range(max(len(row.cells), len(units.cells) if units else 0)):
        header = text_of(row.cell(position))
        below = _SUBHEADING.fullmatch(fold(text_of(units.cell(position)))) if units else None
        if below and below["side"]:
            header = f"{header or text_of(row.cell(max(position - 1, 0)))} {below['side']}"
        elif below and below["word"]:
            header = f"{header} {below['word']}".strip()
        if above and _QUALIFIER.fullmatch(fold(qualifier := text_of(above.cell(position)))):
            header = f"{qualifier} {header}"
        words, unit = parse_heading(header[:200])
        if units and unit is None:
            unit = parse_heading(f"in {text_of(units.cell(position))}").unit
        columns.append(Column(position, header, words, unit))
    return columns


def _roles(
    columns: Sequence[Column], options: ReadOptions, vocabulary: Vocabulary
) -> dict[str, list[Column]]:
    roles: dict[str, list[Column]] = {}
    for role, headers in options.columns.items():
        if named := next(
            filter(None, (column_named(columns, each) for each in each_of(headers))), None
        ):
            roles[role] = [named._replace(rank=NAMED_BY_USER)]
    # A column to sort by may be the chainage or the tower's number as well.
    taken = {found[0].position for role, found in roles.items() if role != "sequence"}
    for column in columns:
        match = role_of(parse_heading(column.header[:200]), vocabulary) if column.header else None
        is_declined = match and "" in each_of(options.columns.get(match[0], ()))
        if match and not is_declined and column.position not in taken:
            roles.setdefault(match[0], []).append(column._replace(rank=match[1]))
    return roles
