"""What a sheet's layout means for a table: merged cells, hidden rows, and stray cells."""

from collections.abc import Sequence
from itertools import groupby

from .cells import UNMARKED, Row, UnreadableCell, text_of
from .table import Table, listed

_FAR_ROWS = 1_000
# One length beside several towers may be each one's, their sum, or the span between them.
_SPAN_ROLES = ("span", "span-back", "span-ahead")


def without_stray_cells(table: Table) -> list[Row]:
    """The rows, except those with a single cell that is beside the table or far below it."""
    headed = [column.position for column in table.columns if column.header]
    if table.grid.sheet is None or len(headed) < 2:
        return table.rows
    last = max(*headed, *(c.position for columns in table.roles.values() for c in columns), 0)
    kept: list[Row] = []
    for row in table.rows:
        filled = [position for position, cell in enumerate(row.cells) if cell is not None]
        is_far = kept and not table.grid.is_prefiltered and row.number > kept[-1].number + _FAR_ROWS
        if len(filled) == 1 and (is_far or filled[0] > last):
            text = text_of(row.cells[filled[0]])[:40]
            table.warn(f"{table.at(row)}: '{text}' stands apart from the table, and is left out.")
        else:
            kept.append(row)
    return kept


def unmerged(table: Table, row: Row) -> Row:
    """With the values of the cells that are merged down into it."""
    for merge in table.grid.marks.get(row.number, UNMARKED).merges:
        if table.header.number < merge.top < row.number and merge.value is not None:
            cells = [*row.cells, *[None] * (merge.left + 1 - len(row.cells))]
            cells[merge.left] = merge.value
            row = row._replace(cells=cells)
    return row


def warn_of_marks(table: Table) -> None:
    """Warn of hidden rows, struck cells and merged cells that are read as data."""
    grid = table.grid
    for doubt in grid.doubts:
        table.warn(f"{grid.place}: {doubt}")
    marked = [(row, grid.marks[row.number]) for row in table.rows if row.number in grid.marks]
    roles = {c.position: (role, c) for role, columns in table.roles.items() for c in columns}
    for cell in table.header.cells:
        if isinstance(cell, UnreadableCell):
            table.warn(f"{table.at(table.header)}: the header '{cell}' {cell.problem}")
    for position, (_, column) in roles.items():
        if position in grid.empty_formulas:
            table.warn(
                f"{grid.place}: '{column.header}' has formulas that show nothing, and are taken as "
                "blank. If they were never calculated, open the workbook in Excel and save it."
            )
    if hidden := [row.number for row, marks in marked if marks.is_hidden]:
        table.warn(
            f"{grid.place}: hidden or filtered rows are read: {_row_ranges(hidden)}. To leave them "
            "out, give --skip-hidden."
        )
    if struck := [row.number for row, marks in marked if roles.keys() & marks.struck]:
        table.warn(
            f"{grid.place}: cells that are struck through are read, in {_row_ranges(struck)}. "
            "Delete any that no longer hold."
        )
    for row, marks in marked:
        for merge in marks.merges:
            if merge.left in roles and table.header.number < merge.top < row.number:
                role, column = roles[merge.left]
                if role in _SPAN_ROLES and merge.value is not None:
                    table.warn(
                        f"{grid.place}: {column.header} is merged over rows {merge.top} to "
                        f"{merge.bottom}, and is taken as the length of each one's span. If it is "
                        "not, give each row its own."
                    )
            covered = [c.header for at, (_, c) in roles.items() if merge.left < at <= merge.right]
            if covered and merge.value is not None:
                table.warn(
                    f"{table.at(row)}: '{text_of(merge.value)[:40]}' is merged across "
                    f"{listed(covered)}, which is taken as blank."
                )


def _row_ranges(numbers: Sequence[int]) -> str:
    """As 'rows 4, 7 to 9'."""
    runs = ([n for _, n in run] for _, run in groupby(enumerate(numbers), lambda p: p[1] - p[0]))
    spelled = [f"{run[0]} to {run[-1]}" if len(run) > 1 else str(run[0]) for run in runs]
    return f"{'rows' if len(numbers) > 1 else 'row'} {listed(spelled)}"
