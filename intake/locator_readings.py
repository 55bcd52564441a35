"""A table's columns of locator readings: per unit or distance, and by which method."""

import re
from decimal import Decimal
from typing import NamedTuple

from ..ledger.errors import InputError
from ..ledger.quantities import METRES_PER_UNIT
from .tables.grid import text_of
from .tables.headers import fold
from .tables.numbers import ParsedNumber, is_blank, missing_unit_error, numbers
from .tables.table import Column, Table

_PLAUSIBLE_PU = (0, 2)
_PLAUSIBLE_M = (20, 900_000)
_UNITS = ("pu", "%", *METRES_PER_UNIT)
_IMPEDANCE = r"\b(imp[eé]d[aâ]n(ce|cia|z|si)|imp|(se|de|me)?z(b?fl)?|takagi|reactance|phasor)\b"
_WAVE = (
    r"\b((se|de)?tw(fl|s)?|travell?ing ?waves?|waves?|type [ad]"
    r"|ond[ae]s?|wanderwellen?|gelombang)\b"
)
_ONE_END = r"\b((single|one|1) ?end(ed)?|se(tw(fl)?)?|type a)\b"
_TWO_ENDS = r"\b((double|two|2) ?end(ed)?|de(tw(fl)?)?|type d)\b"


class LocatorReading(NamedTuple):
    """What a locator showed: a share of the line, or a distance both in metres and as text."""

    pu: float | None = None
    distance_m: float | None = None
    distance: str | None = None


class LocatingMethod(NamedTuple):
    """None where the row does not say."""

    impedance: bool | None = None
    single_ended: bool | None = None


def readings(table: Table) -> list[LocatorReading | None]:
    """A row's per-unit reading, or else its distance. A cell's own unit overrules its column's."""
    pu, distance = _columns(table)
    found: list[ParsedNumber | None] = [None] * len(table.rows)
    texts = [""] * len(table.rows)
    for column, read in ((pu, _per_unit_values), (distance, _distances)):
        if column and None in found:
            for index, number in enumerate(read(table, column)):
                if found[index] is None:
                    found[index] = number
                    texts[index] = text_of(table.rows[index].cell(column.position))
    # A 12 among values such as 12.4 is 12.0 that a spreadsheet has shortened.
    is_rounded = all(
        number.value.is_integer() and not re.search("[.,]0", text)
        for number, text in zip(found, texts, strict=True)
        if number and number.unit in METRES_PER_UNIT
    )
    return [_as_reading(number, is_rounded) if number else None for number in found]


def methods(table: Table) -> list[LocatingMethod]:
    column = table.column("method")
    if column is None:
        return [LocatingMethod()] * len(table.rows)
    texts = table.texts(column)
    found = [LocatingMethod() if is_blank(text or None) else _method(text) for text in texts]
    table.refuse(
        (
            row,
            f"{column.header} '{text}' is neither traveling wave nor impedance. If the column is "
            "not about the reading, give --column method=.",
        )
        for row, text, method in zip(table.rows, texts, found, strict=True)
        if method is None
    )
    return [method or LocatingMethod() for method in found]


def _method(text: str) -> LocatingMethod | None:
    words = re.sub(r"[\W_]+", " ", fold(text))
    is_impedance, is_wave, is_single, is_double = (
        bool(re.search(pattern, words)) for pattern in (_IMPEDANCE, _WAVE, _ONE_END, _TWO_ENDS)
    )
    if is_impedance:
        return None if is_wave else LocatingMethod(impedance=True)
    if is_single != is_double:
        return LocatingMethod(impedance=False, single_ended=is_single)
    return LocatingMethod(impedance=False) if is_wave and not is_single else None


def _columns(table: Table) -> tuple[Column | None, Column | None]:
    pu, distance = table.column("pu"), table.column("distance")
    if pu and pu.unit and not pu.is_named and distance is None:  # 'Reading (km)'
        pu, distance = None, pu
    if pu and distance and distance.is_named != pu.is_named:
        del table.used["distance" if pu.is_named else "pu"]
        pu, distance = (pu, None) if pu.is_named else (None, distance)
    if pu is None and distance is None:
        raise InputError(
            f"{table.grid.place} has no column of readings. Its headers: {table.headers}. Name it "
            "with --column pu=HEADER or --column distance=HEADER."
        )
    return pu, distance


def _per_unit_values(table: Table, column: Column) -> list[ParsedNumber | None]:
    parsed = numbers(table, column, _PLAUSIBLE_PU, _UNITS)
    is_percent = column.words.endswith("%")
    cells = [cell for cell in table.cells(column) if cell is not None]
    if is_percent and all(isinstance(cell, float) and abs(cell) <= 1 for cell in cells):
        is_percent = False
        table.warn(
            f"{table.grid.place}: '{column.header}' is taken as formatted as a percentage, so 0.8 "
            "is 80%. If it is 0.8%, give the readings in pu."
        )
    usual = "%" if is_percent else "pu"
    return [ParsedNumber(each.value, each.unit or usual) if each else None for each in parsed]


def _distances(table: Table, column: Column) -> list[ParsedNumber | None]:
    unit = column.unit if column.unit in METRES_PER_UNIT else table.options.length_unit
    scale = float(METRES_PER_UNIT[unit or "m"])
    low, high = (_PLAUSIBLE_M[0] / scale, _PLAUSIBLE_M[1] / scale) if unit else (0, float("inf"))
    parsed = numbers(table, column, (low, high), (*_UNITS, "station"))
    if unit is None and any(each and each.value and not each.unit for each in parsed):
        raise missing_unit_error(table, column)
    meant = {None: unit or "m", "station": "ft" if unit == "ft" else "m"}
    return [ParsedNumber(n.value, meant.get(n.unit, n.unit)) if n else None for n in parsed]


def _as_reading(number: ParsedNumber, is_rounded: bool) -> LocatorReading:
    value, unit = number
    if unit is None or unit not in METRES_PER_UNIT:
        return LocatorReading(pu=value / (100 if unit == "%" else 1))
    digits = f"{Decimal(repr(value)):f}"
    text = f"{digits.removesuffix('.0') if is_rounded else digits} {unit}"
    return LocatorReading(distance_m=value * float(METRES_PER_UNIT[unit]), distance=text)
