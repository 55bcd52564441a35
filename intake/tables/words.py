"""Columns of names and of yes or no."""

import re
from datetime import date, time

from .headers import fold
from .numbers import is_blank
from .table import Column, Table

_MONTH = "(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)"
_DATE_SHAPED = re.compile(
    rf"[0-9]{{1,2}}[-. ]{_MONTH}(-[0-9]{{2,4}})?|{_MONTH}-[0-9]{{2}}"
    r"|(19|20)[0-9]{2}-[01][0-9]-[0-3][0-9]( 00:00:00)?|[0-9]{1,2}[/.][0-9]{1,2}[/.](19|"
    r"20)[0-9]{2}",
    re.IGNORECASE,
)
_NO = re.compile(
    r"(no|not|none|nil|n|0|0\.0|false|f|nein|kein|keine|ohne|non|sans|aucune?|n[ãa]o|sem|nenhuma?"
    r"|sin|ningun[oa]|tidak|tdk|bukan|tanpa|salah|falso|falsch|faux|нет)\.?( [^0-9].*)?"
)
_YES = re.compile(
    r"yes|y|1|1\.0|true|t|x|✓|✔|splice|joint|tap|ja|j|wahr|oui|vrai|s|s[ií]|sim|verdadero|verdadeiro"
    r"|ya|ada|benar|да"
)


def tower_ids(table: Table, column: Column) -> list[str]:
    """The column as text, unless Excel has made dates of it."""
    ids = table.texts(column)
    # Among IDs such as 8/5 and 8/7, a five-digit number is 8/6 as a serial date.
    is_slashed = sum("/" in text or "-" in text for text in ids) > len(ids) / 2
    table.refuse(
        (
            row,
            f"the tower ID '{text}' is a date. Excel does that to IDs such as 8/6. Format the "
            "column as Text, and enter the IDs again.",
        )
        for row, cell, text in zip(table.rows, table.cells(column), ids, strict=True)
        if isinstance(cell, date | time)
        or _DATE_SHAPED.fullmatch(text)
        or (is_slashed and re.fullmatch("[34][0-9]{4}", text))
    )
    # A program that took whole-number IDs for numbers writes every one with a decimal.
    if all(re.fullmatch(r"[0-9]+\.0", text) for text in ids if text):
        return [text.removesuffix(".0") for text in ids]
    return ids


def flags(table: Table, column: Column) -> list[bool]:
    """Any entry but a 'no' counts, since such columns often hold a box's or a tap's name."""
    found = []
    # Beside Y for 'ya', T is the Indonesian 'tidak', and not 'true'.
    entries = {fold(text) for text in table.texts(column)}
    is_t_no = "t" in entries and bool(entries & {"y", "ya"} or column.words.endswith(" y t"))
    for row, cell, text in zip(table.rows, table.cells(column), table.texts(column), strict=True):
        is_no = _NO.fullmatch(fold(text)) or (is_t_no and fold(text) == "t")
        found.append(not is_blank(cell) and not is_no)
        if found[-1] and not _YES.fullmatch(fold(text)) and not table.has_warned_of_yes:
            table.has_warned_of_yes = True
            table.warn(
                f"{table.at(row)}: {column.header} '{text}', and any like it, is taken as yes."
            )
    return found
