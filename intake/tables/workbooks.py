"""A workbook's sheets, whichever its format."""

import io
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

from ...ledger.errors import InputError
from ..archives import MAX_STREAMED_BYTES, MAX_UNZIPPED_BYTES, is_zip, open_zip
from ..files import UserFile
from .cells import UNMARKED, Cell, MarkedRow, Merge, Row, RowMarks, UnreadableCell, clean
from .sheets import Sheet, number_cell, number_format, with_merges
from .xlsx import Xlsx

_OLE_MAGIC = b"\xd0\xcf\x11\xe0"


def is_workbook(file: UserFile) -> bool:
    return is_zip(file) or file.content.startswith(_OLE_MAGIC)


@contextmanager
def open_sheets(file: UserFile) -> Iterator[list[Sheet]]:
    """Open the sheets. Damage that is found later, while reading rows, also raises InputError."""
    try:
        if is_zip(file):
            with open_zip(file, MAX_STREAMED_BYTES) as archive:
                sheets = Xlsx(archive).sheets()
                if sheets is not None:
                    yield sheets
                    return
            with open_zip(file, MAX_UNZIPPED_BYTES):  # the lower limit, for what is held whole
                sheets = _values_only(file)
        else:
            sheets = _xls(file) or _values_only(file)
        yield sheets
    except (KeyboardInterrupt, SystemExit, GeneratorExit, MemoryError, InputError):
        raise
    except BaseException as error:  # a panic in the Rust reader is no Exception
        raise InputError(
            f"{file.name} cannot be read as a workbook: {error}. It may be cut off, damaged, or "
            "protected by a password."
        ) from None


def _xls(file: UserFile) -> list[Sheet] | None:
    """None for what xlrd refuses: it is strict, and some programs write XLS loosely."""
    import xlrd

    def cell_of(book: Any, stored: Any) -> Cell:
        if stored.ctype == xlrd.XL_CELL_ERROR:
            return UnreadableCell(xlrd.error_text_from_code.get(stored.value, "#ERROR!"))
        if stored.ctype in (xlrd.XL_CELL_NUMBER, xlrd.XL_CELL_DATE):
            key = book.xf_list[stored.xf_index].format_key
            shown = number_format(key, getattr(book.format_map.get(key), "format_str", None))
            return number_cell(float(stored.value), shown, bool(book.datemode))
        return clean(bool(stored.value) if stored.ctype == xlrd.XL_CELL_BOOLEAN else stored.value)

    def rows(page: Any, sheet: Sheet) -> Iterator[MarkedRow]:
        book = page.book
        for index in range(page.nrows):
            stored = page.row(index)
            cells = [cell_of(book, each) for each in stored]
            struck = tuple(
                position
                for position, each in enumerate(stored)
                if cells[position] is not None
                and book.font_list[book.xf_list[each.xf_index].font_index].struck_out
            )
            sheet.empty_formulas.update(
                position
                for position, each in enumerate(stored)
                if each.ctype == xlrd.XL_CELL_TEXT and not each.value
            )
            is_hidden = index in page.rowinfo_map and bool(page.rowinfo_map[index].hidden)
            if any(cell is not None for cell in cells):
                yield Row(index + 1, cells), RowMarks(is_hidden, struck)

    def read(page: Any, sheet: Sheet) -> Iterator[MarkedRow]:
        sheet.hidden_columns.update(at for at, column in page.colinfo_map.items() if column.hidden)
        merges = (Merge(top + 1, end, left, stop - 1) for top, end, left, stop in page.merged_cells)
        return with_merges(rows(page, sheet), merges)

    with suppress(Exception):
        opened = xlrd.open_workbook(
            file_contents=file.content,
            formatting_info=True,
            ragged_rows=True,
            logfile=io.StringIO(),
        )
        return [Sheet(s.name, not s.visibility, partial(read, s)) for s in opened.sheets()]
    return None


def _values_only(file: UserFile) -> list[Sheet]:
    """ODS, XLSB, and loosely written XLS."""
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    book = CalamineWorkbook.from_filelike(io.BytesIO(file.content))

    def read(sheet: Sheet) -> Iterator[MarkedRow]:
        sheet.doubts.append(
            "in this format, error cells look blank, and hidden rows and merged cells cannot be "
            "seen. To have those checked, save it as XLSX."
        )
        stored = book.get_sheet_by_name(sheet.name).to_python(skip_empty_area=False)
        for number, values in enumerate(stored, 1):
            cells = [clean(value) for value in values]
            if any(cell is not None for cell in cells):
                yield Row(number, cells), UNMARKED

    return [
        Sheet(each.name, each.visible == SheetVisibleEnum.Visible, read)
        for each in book.sheets_metadata
    ]
