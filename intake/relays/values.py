"""Names, distances and times, as relays write them."""

import re
from datetime import UTC, datetime
from decimal import Decimal
from typing import NamedTuple, cast

from ...ledger.date_spellings import Order, Spelling, spelling_of
from ...ledger.errors import InputError
from ...ledger.instants import instant_of, stamp_of
from ...ledger.quantities import METRES_PER_UNIT, short_unit
from ..files import printable
from .relay_results import LENGTH_UNITS, Location, Unit

_FIRST_YEAR, _LAST_YEAR = 1990, 2200
_LONGEST_NAME = 200
_LONGEST_LINE_M = 3e6
_RELATIVE_UNITS = {"pu": "pu", "p.u.": "pu", "p.u": "pu", "%": "%", "percent": "%"}
_DISTANCE = re.compile(
    r"([+-]?)([0-9.,]{1,20}) ?(?:[(\[] ?([^()\[\]]{1,12}?) ?[)\]]|([^0-9]{1,12}))?"
)
_NUMBER = re.compile(r"-?[0-9]{1,6}(?:[.,][0-9]{1,9})?")
_FIRMWARE = re.compile(r"FID ?= ?(.+)|(SEL-\S+-R[0-9]{3}-V\S+)", re.I)
_WITH_THOUSANDS_MARKS = r"[1-9][0-9]{{0,2}}(?:[{}][0-9]{{3}})+"


class Distance(NamedTuple):
    digits: str
    #: What follows the number: a unit, a method or nothing.
    tag: str


def name_of(written: str | None) -> str | None:
    shown = "".join(each if each.isprintable() else " " for each in (written or "")[:1000])
    return " ".join(printable(shown).split()).strip('"')[:_LONGEST_NAME].strip() or None


def firmware_in(written: str | None) -> str | None:
    """The firmware's version, if that is what stands where a name might."""
    match = _FIRMWARE.fullmatch(name_of(written) or "")
    return (match[1] or match[2]) if match else None


def device_name(written: str | None) -> str | None:
    return None if firmware_in(written) else name_of(written)


def number_in(written: str | None, scale: Decimal | None = Decimal(1)) -> float | None:
    """A setting's value times `scale`, if both are known."""
    if scale is None or not written or not _NUMBER.fullmatch(written):
        return None
    return float(Decimal(written.replace(",", ".")) * scale)


def without_fault_type(written: str) -> str:
    """The distance in 'BG, 12.345 km'."""
    return re.sub(r"^[ABCGNE]{1,4}(?:, *| +)(?=-?[0-9])", "", written)


def is_unit(word: str) -> bool:
    return short_unit(word) in (*METRES_PER_UNIT, *_RELATIVE_UNITS)


def unit_of(word: str, where: str) -> Unit | None:
    """The unit, or None for an empty word. An unknown unit raises InputError."""
    unit = _RELATIVE_UNITS.get(short_unit(word), short_unit(word))
    if unit and unit not in (*LENGTH_UNITS, "pu", "%"):
        raise InputError(f"{where}: '{word[:40]}' is none of km, mi, m, ft, pu and %.")
    return cast(Unit, unit) if unit else None


def split_distance(written: str, where: str) -> Distance | None:
    """None where a relay writes that it has no result: $$$$.$$, N/A, or nothing."""
    written = " ".join(written.split()).replace("−", "-")
    if not any(each.isdigit() for each in written):
        return None
    if not (match := _DISTANCE.fullmatch(written)):
        raise InputError(f"{where}: '{written[:40]}' is not a distance.")
    return Distance(match[1].strip("+") + match[2], (match[3] or match[4] or "").strip())


def with_decimal_point(digits: str, where: str, decimal: str | None = None) -> str:
    """The number with a decimal point and no thousands mark.

    Unless `decimal` is given, the last point or comma is taken as the decimal mark.
    """
    is_comma = decimal == "comma" if decimal else digits.rfind(",") > digits.rfind(".")
    mark, other = ",." if is_comma else ".,"
    whole, _, fraction = digits.removeprefix("-").partition(mark)
    if not re.fullmatch(
        rf"(?:[0-9]*|{_WITH_THOUSANDS_MARKS.format(other)}) [0-9]*", f"{whole} {fraction}"
    ):
        raise InputError(f"{where}: '{digits}' is not a number.")
    sign = "-" if digits.startswith("-") else ""
    whole = whole.replace(other, "") or "0"
    return f"{sign}{whole}.{fraction}" if fraction else f"{sign}{whole}"


def location_of(distance: Distance, where: str, *, impedance: bool, two_ended: bool) -> Location:
    value, unit = with_decimal_point(distance.digits, where), unit_of(distance.tag, where)
    return Location(value=value, unit=unit, impedance=impedance, two_ended=two_ended)


def may_be_thousands(digits: str, unit: str | None) -> bool:
    """1,234 km and 12.460 m could each be meant a thousand times as far."""
    if not re.fullmatch(_WITH_THOUSANDS_MARKS.format(".,"), digits) or unit in ("pu", "%"):
        return False
    as_thousands_m = int(re.sub("[.,]", "", digits)) * METRES_PER_UNIT[unit or "m"]
    return as_thousands_m <= _LONGEST_LINE_M and ("," in digits or unit in ("m", "ft"))


def required_spelling(written: str, where: str) -> Spelling:
    if not (spelling := spelling_of(written)):
        raise InputError(f"{where} is not a date and time.")
    return spelling


def stamp_in(spelling: Spelling, order: Order, where: str) -> tuple[int, bool]:
    """The clock's reading in nanoseconds, and whether it was corrected to UTC."""
    try:
        when, nanoseconds, resolution_s = spelling.moment(order)
    except ValueError as error:
        raise InputError(f"{where} is not a real date and time: {error}.") from None
    if not isinstance(when, datetime) or resolution_s > 1:
        raise InputError(f"{where} lacks a time of day with its seconds.")
    _refuse_year(when.year, where)
    return stamp_of(when.replace(tzinfo=when.tzinfo or UTC)) + nanoseconds, bool(when.tzinfo)


def checked_stamp(stamp_ns: int, where: str) -> int:
    _refuse_year(instant_of(stamp_ns).year, where)
    return stamp_ns


def _refuse_year(year: int, where: str) -> None:
    if not _FIRST_YEAR <= year <= _LAST_YEAR:
        raise InputError(f"{where} is in the year {year}. The relay's clock was not set.")
