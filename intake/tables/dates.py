"""A column's dates and times, to the nanosecond, in the spellings that spreadsheets give."""

import re
from collections.abc import Sequence
from datetime import datetime, timedelta

from ...ledger.date_spellings import Moment, Order, Spelling, either_of, spelling_of
from ...ledger.errors import InputError
from .cells import UnreadableCell
from .grid import Cell, Row, text_of
from .table import Column, Table

_EXCEL_EPOCH = datetime(1899, 12, 30)  # noqa: DTZ001 (a serial date has no zone)
_EXCEL_SERIALS = (20_000, 80_000)  # 1954 to 2119
# 0312, 3h12, 03.12 and 3:12 Uhr. With one digit before it, a dot makes a share of a day.
_HOUR_AND_MINUTE = re.compile(
    r"([0-9]{2}|[0-9](?= ?[h:]))(?: ?h ?|[:.])?([0-5][0-9]) ?(?:h|hs|hrs|uhr)?", re.IGNORECASE
)


def moments(table: Table, column: Column, clock: Column | None = None) -> list[Moment | None]:
    """None for a blank. `clock` is a column that holds the time of day apart from the date."""
    texts = [_text(row, column, clock) for row in table.rows]
    spellings = [spelling_of(text) for text in texts]
    order = table.options.date_order or _day_month_order(table, texts, spellings)
    is_utc = bool(re.search(r"\b(utc|gmt)\b", (clock or column).words))
    parsed = [_moment(each, order, is_utc) if each else None for each in spellings]
    table.refuse(
        (row, f"{column.header} '{text}' is not a date, such as 2024-03-01 or 2024-03-01 03:12.")
        for row, text, moment in zip(table.rows, texts, parsed, strict=True)
        if text and not moment and not isinstance(row.cell(column.position), UnreadableCell)
    )
    return parsed


def _moment(spelling: Spelling, order: Order, is_utc: bool) -> Moment | None:
    try:
        return spelling.moment(
            order if order in spelling.orders else spelling.orders[0], is_utc=is_utc
        )
    except ValueError:
        return None


def _text(row: Row, column: Column, clock: Column | None) -> str:
    day = _date_text(row.cell(column.position))
    of_day = row.cell(clock.position) if clock else None
    if isinstance(of_day, float) and 0 <= of_day < 1:
        of_day = (_EXCEL_EPOCH + timedelta(seconds=round(of_day * 86_400))).time()
    if short := _HOUR_AND_MINUTE.fullmatch(text_of(of_day)):
        of_day = f"{short[1]}:{short[2]}"
    if isinstance(of_day, datetime):
        of_day = of_day.time()
    return f"{day.removesuffix(' 00:00:00')} {text_of(of_day)}" if day and of_day else day


def _date_text(cell: Cell) -> str:
    text = text_of(cell)
    if re.fullmatch(r"[0-9]{5}([.,][0-9]+)?", text):
        serial = float(text.replace(",", "."))
        if _EXCEL_SERIALS[0] < serial < _EXCEL_SERIALS[1]:
            text = str(_EXCEL_EPOCH + timedelta(seconds=round(serial * 86_400)))
    return text


def _day_month_order(
    table: Table, texts: Sequence[str], spellings: Sequence[Spelling | None]
) -> Order:
    """Settled by any date that is real in only one of the two orders."""
    seen: dict[Order, tuple[Row, str]] = {}
    doubt = None
    for row, text, spelling in zip(table.rows, texts, spellings, strict=True):
        if (
            spelling is None
            or len(spelling.orders) == 1
            or len({*map(int, spelling.parts[:2])}) == 1
        ):
            continue
        days = {order: day for order, day in spelling.days().items() if order != "ymd"}
        if len(days) == 1:
            seen.setdefault(next(iter(days)), (row, text))
        elif days and not doubt:
            doubt = f"{table.at(row)}: '{text}' could be {either_of(days.values())}."
    if len(seen) > 1:
        (row, text), (other, other_text) = seen["dmy"], seen["mdy"]
        raise InputError(
            f"{table.at(row)} has the day first ('{text}'), but row {other.number} the month "
            f"('{other_text}'). Write all dates one way."
        )
    if doubt and not seen:
        raise InputError(f"{doubt} Give --date-order dmy or --date-order mdy.")
    return next(iter(seen), "dmy")
