"""A delimited text file or a workbook as rows of cells, before any header is looked for."""

from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice

from ...ledger.errors import InputError, did_you_mean
from ..files import UserFile
from .cells import UNMARKED, Cell, MarkedRow, Row, RowMarks, clean, text_of
from .delimited import Delimited
from .headers import fold
from .read_options import ReadOptions
from .row_filter import prefiltered_rows
from .workbooks import is_workbook, open_sheets

__all__ = ["Cell", "Grid", "Row", "clean", "read_grids", "rows_of", "text_of"]

MAX_ROWS = 1_000_000
MAX_CELLS = 20_000_000
HEADER_SEARCH_ROWS = 60
#: The first this many filled rows are always kept, even if the options exclude them.
HEAD_ROWS = 5_000
_WIDEST_PADDING = 256


@dataclass(frozen=True)
class Grid:
    """Blank rows are left out. `separator` is None where the cells did not come from text.

    A merged cell's value is in its first cell alone; `narrowed` gives it to the rows below.
    """

    file: str
    sheet: str | None
    rows: Sequence[Row]
    separator: str | None = None
    guessed_encoding: str | None = None
    #: Whether its rows are the points of a map file.
    is_map: bool = False
    #: By row number.
    marks: Mapping[int, RowMarks] = field(default_factory=dict)
    hidden_columns: Container[int] = ()
    #: Columns with blanks that may be formulas that were never calculated.
    empty_formulas: Container[int] = ()
    #: Warnings for any table that is read from it.
    doubts: Sequence[str] = ()
    #: Whether rows that the options leave out may be missing already.
    is_prefiltered: bool = False

    @property
    def place(self) -> str:
        return f"{self.file}, sheet '{self.sheet}'" if self.sheet else self.file

    @property
    def row_word(self) -> str:
        return "point" if self.is_map else "row"

    def row_name(self, number: int) -> str:
        return f"{self.row_word} {number}"


def read_grids(file: UserFile, options: ReadOptions, *, heads_only: bool = False) -> list[Grid]:
    """One grid for a text file; for a workbook, the sheet asked for or all visible ones."""
    try:
        grids = _grids(file, options, heads_only)
    except MemoryError:
        grids = None  # refused below, once the traceback has let go of the rows
    if grids is None:
        raise InputError(
            f"{file.name} does not fit in this computer's memory. Keep a part with --where."
        )
    if options.header_row is None:
        return grids
    headed = [grid for grid in grids if any(r.number == options.header_row for r in grid.rows)]
    if not headed:
        raise InputError(f"--header-row: row {options.header_row} of {file.name} is empty.")
    return headed


def rows_of(values: Iterable[Iterable[object]], start: int = 1) -> list[Row]:
    rows = (Row(number, [clean(v) for v in row]) for number, row in enumerate(values, start))
    return [row for row in rows if any(cell is not None for cell in row.cells)]


def _grids(file: UserFile, options: ReadOptions, heads_only: bool) -> list[Grid]:
    if not is_workbook(file):
        text = Delimited(file, options.encoding)
        empty = Grid(file.name, None, [], text.separator, text.guessed_encoding)
        return [_with_rows(empty, text.rows(), options, heads_only)]
    with open_sheets(file) as sheets:
        chosen = [sheet for sheet in sheets if sheet.is_visible]
        if options.sheet is not None:
            chosen = [sheet for sheet in sheets if fold(sheet.name) == fold(options.sheet)]
            if not chosen:
                known = [sheet.name for sheet in sheets]
                raise InputError(
                    f"{file.name} has no sheet '{options.sheet}'. Its sheets: {', '.join(known)}."
                    + did_you_mean(options.sheet, known)
                )
        grids = []
        for sheet in chosen:
            grid = _with_rows(
                Grid(file.name, sheet.name, []), sheet.read(sheet), options, heads_only
            )
            grids.append(
                replace(
                    _padded(grid),
                    hidden_columns=sheet.hidden_columns,
                    empty_formulas=sheet.empty_formulas,
                    doubts=sheet.doubts,
                )
            )
        unseen = [f"'{sheet.name}'" for sheet in sheets if not sheet.is_visible]
        if unseen and options.sheet is None and not any(grid.rows for grid in grids):
            raise InputError(
                f"{file.name} shows no rows, but hides {', '.join(unseen)}. Choose with --sheet."
            )
        return grids


def _with_rows(
    grid: Grid, source: Iterator[MarkedRow], options: ReadOptions, heads_only: bool
) -> Grid:
    kept, marked, cells = dict[int, Row](), dict[int, RowMarks](), 0

    def keep(rows: Iterable[MarkedRow]) -> None:
        nonlocal cells
        for row, marks in rows:
            if row.number not in kept:
                cells += len(row.cells)
            kept[row.number] = row
            if marks != UNMARKED:
                marked[row.number] = marks
            if len(kept) > MAX_ROWS or cells > MAX_CELLS:
                limit = f"{MAX_CELLS:,} cells" if cells > MAX_CELLS else f"{MAX_ROWS:,} rows"
                raise InputError(
                    f"{grid.place} is over the limit of {limit}. Keep a part with --where, or "
                    "copy the table out."
                )

    keep(islice(source, HEAD_ROWS + (options.header_row or 0)))
    is_prefiltered = len(kept) >= HEAD_ROWS and bool(options.where or options.skip_hidden)
    if is_prefiltered and not heads_only:
        near = (row for row in kept.values() if row.number >= (options.header_row or 0) - 1)
        top = list(islice(near, HEADER_SEARCH_ROWS + 2))
        keep(prefiltered_rows(source, top, options, grid.separator is not None))
    elif not heads_only:
        keep(source)
    return replace(
        grid, rows=[kept[n] for n in sorted(kept)], marks=marked, is_prefiltered=is_prefiltered
    )


def _padded(grid: Grid) -> Grid:
    """A sheet stores no trailing blanks, but a column with no header is still a column."""
    widths = (len(row.cells) for row in grid.rows[:HEAD_ROWS])
    width = max((each for each in widths if each <= _WIDEST_PADDING), default=0)
    rows = [
        row._replace(cells=[*row.cells, *[None] * missing])
        if (missing := width - len(row.cells)) > 0
        else row
        for row in grid.rows
    ]
    return replace(grid, rows=rows)
