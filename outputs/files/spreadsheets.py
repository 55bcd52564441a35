"""CSV and XLSX in which text stays text."""

import csv
import io
import json
import re
from collections.abc import Iterable, Mapping, Sequence

from ..plain_data import cell_text, to_json, visible

# Excel would make a number, a date, a time or a truth value of these.
_CONVERTED_BY_EXCEL = re.compile(
    r"(?![1-9][0-9]{0,10}$|0$)"
    r"([0-9(.][0-9 ./:,%)\-]*(e[+-]?[0-9]+| ?[ap]m?)?|true|false"
    r"|([0-9]{1,4}[-/ ]?)?(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*([-/ "
    r"]?[0-9]{1,4}){0,2})",
    re.IGNORECASE,
)


def csv_text(headers: Sequence[str], rows: Iterable[Sequence[object]], *, for_excel: bool) -> str:
    """No cell can start a formula. `for_excel` also keeps 007 and 8/6 as they are, as ="007"."""
    out = io.StringIO()
    writer = csv.writer(out, lineterminator="\r\n" if for_excel else "\n")
    writer.writerow(headers)
    writer.writerows([_cell(value, for_excel) for value in row] for row in rows)
    return out.getvalue()


def results_csv(results: Sequence[object], fields: Sequence[str]) -> str:
    """One row for each result. A field that holds a list or a mapping is written as JSON."""

    def flat(value: object) -> object:
        return json.dumps(value, ensure_ascii=False) if isinstance(value, list | dict) else value

    rows = ([flat(result[field]) for field in fields] for result in to_json(results))
    return csv_text(fields, rows, for_excel=False)


def _cell(value: object, for_excel: bool) -> object:
    if not isinstance(value, str | bool):
        return value
    text = cell_text(value)
    if text.lstrip().startswith(("=", "+", "-", "@")) or re.match(r"'[=+\-@'0-9]", text):
        return f"'{text}"
    return f'="{text}"' if for_excel and _CONVERTED_BY_EXCEL.fullmatch(text) else text


def xlsx_bytes(
    headers: Sequence[str],
    rows: Sequence[Sequence[object]],
    about: Mapping[str, str],
    hidden: Sequence[str] = (),
) -> bytes:
    import xlsxwriter

    number_formats = {
        "per_unit": "0.00000",
        "m": "0.00000",
        "lat": "0.000000",
        "lon": "0.000000",
        "speed_back": "0.000",
    }
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True}) as book:
        bold, text = book.add_format({"bold": True}), book.add_format({"num_format": "@"})
        sheet = book.add_worksheet("Towers")
        for column, header in enumerate(headers):
            number = book.add_format({"num_format": number_formats.get(header, "0.0")})
            sheet.write_string(0, column, header, bold)
            width = 14
            if column == 0:
                width += max(len(str(row[0])) + 2 for row in rows)
            sheet.set_column(column, column, width, None, {"hidden": header in hidden})
            for place, row in enumerate(rows, start=1):
                value = row[column]
                if isinstance(value, str | bool):
                    shown = cell_text(value)
                    sheet.write_string(place, column, shown, text)
                elif value is not None:
                    sheet.write_number(place, column, value, number)
        sheet.freeze_panes(1, 1)
        sheet.autofilter(0, 0, len(rows), len(headers) - 1)
        sheet.ignore_errors({"number_stored_as_text": f"A1:A{len(rows) + 1}"})
        notes = book.add_worksheet("About")
        notes.set_column(0, 0, 16)
        notes.set_column(1, 1, 70)
        for place, (name, value) in enumerate(about.items()):
            notes.write_string(place, 0, name, bold)
            notes.write_string(place, 1, visible(value), text)
    return content.getvalue()
