"""Which of a table's rows are data, and are asked for."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import compress, pairwise

from ...ledger.errors import InputError, did_you_mean
from ...ledger.printed_commands import quoted
from .cells import UNMARKED
from .grid import Row, text_of
from .headers import fold
from .layout import unmerged, warn_of_marks, without_stray_cells
from .read_options import each_of
from .row_filter import matcher
from .table import HEADER_SEARCH_ROWS, Column, Table, column_named, listed, refuse_rows

_TOTAL = re.compile(
    r"(.* )?(sub-?)?totals?( ?[:(=].*| ([0-9]+|line|route|section|spans?|length|distance"
    r"|loss|link|orl|fib(re|er)|faults|towers|structures|of|for|k?m|ft|mi)\b.*)?"
    r"|(sum|average|mean|count|(route|line|overall) length)( ?[:(].*)?",
    re.IGNORECASE,
)
_BARE_TOTAL = re.compile(r"(sub-?|(grand|line|route|section|page) )?totals?:?", re.IGNORECASE)
_LIKELY_TOTAL = re.compile(r"(sub-?|grand )?totals? .*", re.IGNORECASE)
_NEXT_PAGE = re.compile(r"\b(page|sheet|cont(inued|'?d)?)\b", re.IGNORECASE)
#: Joins the names of nested folders in a map file.
FOLDER_MARK = " / "
_COMMENT = re.compile(r"# |//|\*|```")


def with_data_rows_only(table: Table, *, strict: bool = True) -> Table:
    """The table without repeated headers, totals, remarks, and rows that `where` excludes.

    Unless `strict` is true, an option may name a header that this table lacks, since the option may
    be meant for another file.
    """
    table.rows = without_stray_cells(table)
    table.rows = [unmerged(table, row) for row in _without_headings_and_totals(table)]
    _refuse_extra_cells(table)
    if strict:
        check_headers_exist([table])
    table.rows = _selected_rows(table)
    warn_of_marks(table)
    if not table.rows:
        refuse_rows([problem for each in (table.problems or {}).values() for problem in each])
        raise InputError(f"{table.grid.place} has no rows under its header.")
    return table


def _selected_rows(table: Table) -> list[Row]:
    """The rows that `where` and `skip_hidden` select.

    Each condition looks at all rows, since a blank cell may take its value from a row that another
    condition excludes.
    """
    grid = table.grid
    marks = [grid.marks.get(row.number, UNMARKED) for row in table.rows]
    kept = [not each.is_context for each in marks]
    if table.options.skip_hidden:
        kept = [not (each.is_context or each.is_hidden) for each in marks]
        if kept and not any(kept):
            raise InputError(f"{grid.place} has only hidden rows, which --skip-hidden leaves out.")
    for header, values in table.options.where.items():
        column = column_named(table.columns, header)
        if column is None or "*" in map(fold, each_of(values)):
            continue
        # A cell that cannot be read may have been one of those asked for.
        replace(table, rows=list(compress(table.rows, kept))).check(column)
        texts = _filled_down(table, column)
        held = list(dict.fromkeys(compress(texts, kept)))
        fitting, unmet = set[str](), []
        for value in each_of(values):
            matches = matcher(value)
            found = {t for t in held if any(map(matches, (t, *_folders(t, table, column))))}
            fitting |= found
            if not found:
                unmet.append(value)
        lack = f"{grid.place} has no row where {column.header} is {' or '.join(unmet)}."
        if not fitting:
            holds = "Its first rows hold" if grid.is_prefiltered else "It holds"
            raise InputError(f"{lack} {holds}: {listed(held)}.")
        if unmet:
            table.warn(lack)
        kept = [is_kept and text in fitting for is_kept, text in zip(kept, texts, strict=True)]
    return list(compress(table.rows, kept))


def check_headers_exist(tables: Sequence[Table]) -> None:
    options, columns = tables[0].options, [column for table in tables for column in table.columns]
    named = [header for headers in options.columns.values() for header in each_of(headers)]
    for header in filter(None, [*named, *options.where]):
        if column_named(columns, header) is None:
            raise InputError(
                f"{tables[0].grid.place} has no column '{header}'. Its headers: "
                f"{tables[0].headers}.{did_you_mean(header, [c.header for c in columns])}"
                + tables[0].header_hint
            )


def _without_headings_and_totals(table: Table) -> list[Row]:
    if table.grid.is_map:
        return table.rows
    names = [table.roles[role] for role in ("tower", "station") if role in table.roles]
    named = [min(columns, key=lambda column: column.rank).position for columns in names]
    titles = {
        row.cells[0]
        for row in table.grid.rows[:HEADER_SEARCH_ROWS]
        if row.number < table.header.number
    }
    # A long name alone in its row is a tower that lacks its values, if others are named like it.
    shapes = {
        _name_pattern(text)
        for row in table.rows
        for position in named
        if (text := text_of(row.cell(position))).count(" ") > 2
        if sum(cell is not None for cell in row.cells) > 1
    }
    kept, totals, at_foot, title = list[Row](), set[int](), dict[int, str](), ""
    for previous, row in pairwise([table.header, *table.rows]):
        filled = [text_of(cell) for cell in row.cells if cell is not None]
        if row.cells == table.header.cells:
            if kept and kept[-1] is previous and title:
                kept.pop()
            if title and title not in titles and not _NEXT_PAGE.search(title):
                table.warn(
                    f"{table.at(row)}: '{title}' starts another table, which was joined to the "
                    "first. If that table is for another line, move it to a sheet of its own."
                )
        elif any(row.cells == each.cells for each in table.subheaders):
            pass
        elif len(filled) > 1 or not _is_remark(filled[0], shapes):
            kept.append(row)
            # A row with a name of its own is no total, whatever its remarks say.
            label = next(filter(None, (text_of(row.cell(each)) for each in named)), filled[0])
            if _BARE_TOTAL.fullmatch(filled[0]) or (len(label) < 60 and _TOTAL.fullmatch(label)):
                totals.add(row.number)
            elif _LIKELY_TOTAL.fullmatch(label) and "station" not in table.roles:
                at_foot[row.number] = (
                    f"{table.at(row)}: '{label}' is taken as a total, and left out. If it is not "
                    "a total, rename it."
                )
            else:
                at_foot.clear()
        title = filled[0] if len(filled) == 1 and " " in filled[0] else ""
    totals.update(at_foot)
    # In most rows, the word is part of a name.
    if len(totals) > len(kept) / 2:
        return kept
    for doubt in at_foot.values():
        table.warn(doubt)
    return [row for row in kept if row.number not in totals]


def _name_pattern(name: str) -> str:
    return re.sub("[0-9]+[A-Za-z]?", "0", name)


def _is_remark(text: str, shapes: set[str]) -> bool:
    is_name = _name_pattern(text) in shapes and re.search("[0-9]", text)
    return bool(_COMMENT.match(text)) or (text.count(" ") > 2 and not is_name)


def _filled_down(table: Table, column: Column) -> list[str]:
    """The column's texts. In the column of line names, a blank cell takes the name above it."""
    table.warn_of_encoding(column)
    texts = [text_of(cell) for cell in table.cells(column)]
    if table.grid.is_map:
        return texts
    if all(column.position != each.position for each in table.roles.get("line", [])):
        if "" in texts:
            table.warn(
                f"{table.grid.place}: rows with a blank {column.header} are left out. If it names "
                "the line in its first row alone, give "
                f"--column {quoted(f'line={table.option_name(column)}')}."
            )
        return texts
    for index in range(1, len(texts)):
        if not texts[index] and texts[index - 1]:
            texts[index] = texts[index - 1]
            table.warn(f"{table.grid.place}: a blank {column.header} is taken as the one above it.")
    return texts


def _folders(text: str, table: Table, column: Column) -> list[str]:
    is_path = table.grid.is_map and column.header == "folder"
    return [fold(name) for name in text.split(FOLDER_MARK)] if is_path else []


def _refuse_extra_cells(table: Table) -> None:
    """An unquoted 1,287 in a comma-separated file shifts every cell after it."""
    width, mark = len(table.columns), table.grid.separator
    if mark and len(table.roles) > 0:
        hint = f"Put quotes around any value that holds '{mark}'."
        too_wide = [
            row for row in table.rows if any(cell is not None for cell in row.cells[width:])
        ]
        table.refuse(
            (
                (row, f"has {len(row.cells)} cells under {width} headers. {hint}")
                for row in too_wide
            ),
            after_row=" ",
        )
        # Their cells are under the wrong headers, and would mislead the reading of whole columns.
        table.rows = [row for row in table.rows if row.number not in (table.problems or ())]
