"""Numbers and times as someone in a hurry types them into a form."""

import re
from datetime import UTC, date, datetime, timedelta, tzinfo
from decimal import Decimal
from typing import NamedTuple

from .date_spellings import spelling_of
from .errors import InputError
from .instants import localize, parse_when
from .quantities import METRES_PER_UNIT, short_unit

_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
_NUMBER_AND_UNIT = re.compile(r"([+-]?)([0-9.,' ]*[0-9][.,]?) ?([a-z][a-z. ]*|%)?")
_UNIT_SPELLINGS = {"perunit": "pu", "percent": "%", "kms": "km"}
_LIKE_THOUSANDS = r"[1-9][0-9]{0,2}[.,][0-9]{3}"
_DAYS_AGO = {"today": 0, "yesterday": 1}


class TypedNumber(NamedTuple):
    number: Decimal
    #: 'pu', '%', or a unit of length.
    unit: str

    def __str__(self) -> str:
        return f"{self.number:f}%" if self.unit == "%" else f"{self.number:f} {self.unit}"


def unit_typed_in(text: str) -> str | None:
    """In its short spelling. It may be a word that is no unit."""
    match = _NUMBER_AND_UNIT.fullmatch(_plain(text))
    if not (match and match[3]):
        return None
    unit = short_unit(re.sub("[. ]", "", match[3]))
    return _UNIT_SPELLINGS.get(unit, unit)


def parse_typed_number(
    text: str, what: str, default_unit: str, line_length_m: float
) -> TypedNumber:
    """From '42,35', '42.35 Km' or '1 234,5'. Text that could be two numbers is refused."""
    match, unit = _NUMBER_AND_UNIT.fullmatch(_plain(text)), unit_typed_in(text) or default_unit
    number = _number_of(match[2]) if match else None
    if match is None or number is None:
        raise InputError(f"{what}: '{text}' is not a number such as 42.35 or 42,35.")
    if unit not in ("pu", "%", *METRES_PER_UNIT):
        raise InputError(f"{what}: '{text}' needs a unit that is known, such as km or mi.")
    if unit in METRES_PER_UNIT and re.fullmatch(_LIKE_THOUSANDS, match[2]):
        thousands = number.scaleb(3)
        # Every relay shows kilometres and miles with a point for decimals.
        is_decimal = unit in ("km", "mi", "kft") and (
            "." in match[2] or thousands * METRES_PER_UNIT[unit] > 2 * line_length_m
        )
        if not is_decimal:
            raise InputError(
                f"{what}: '{text}' could be {thousands:f} {unit} or {number} {unit}. "
                f"Type {thousands:f} for the first, or {number}0 for the second."
            )
    return TypedNumber(-number if match[1] == "-" else number, unit)


def parse_typed_time(text: str, what: str, zone: tzinfo, now: datetime) -> date | datetime:
    """A date, or 'yesterday 23:50', or a time alone, which is the latest such time until `now`."""
    written, today = _plain(text), now.astimezone(zone).date()
    word, _, rest = written.partition(" ")
    if word in _DAYS_AGO:
        written = f"{today - timedelta(days=_DAYS_AGO[word])} {rest}"
    elif (spelling := spelling_of(f"{today} {written}")) and spelling.clock:
        try:
            moment = spelling.moment("ymd").when
        except ValueError as error:
            raise InputError(f"{what}: '{text}' is not a real time: {error}.") from None
        assert isinstance(moment, datetime)
        return _latest_such_time(moment, what, zone, now)
    when = parse_when(written if spelling_of(written) else text, what)
    return now if when == today else when


def _latest_such_time(moment: datetime, what: str, zone: tzinfo, now: datetime) -> datetime:
    own_zone = moment.tzinfo or zone
    latest = datetime.combine(now.astimezone(own_zone).date(), moment.time())
    if latest.replace(tzinfo=own_zone).astimezone(UTC) > now:
        latest -= timedelta(days=1)
    return localize(latest, own_zone, what)


def _plain(text: str) -> str:
    return " ".join(text.translate(_FULL_WIDTH).replace("−", "-").casefold().split())


def _number_of(digits: str) -> Decimal | None:
    """A single point or comma is the decimal mark. Thousands must be in groups of three."""
    if re.fullmatch(r"[0-9]*[.,]?[0-9]*", digits):
        return Decimal(digits.replace(",", "."))
    grouped = re.fullmatch(
        r"([1-9][0-9]{0,2}([.,' ])[0-9]{3}(?:\2[0-9]{3})*)(?:(?!\2)[.,]([0-9]+))?", digits
    )
    if grouped is None:
        return None
    return Decimal(f"{grouped[1].replace(grouped[2], '')}.{grouped[3] or ''}")
