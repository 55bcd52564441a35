"""Lengths, durations and wave speeds, and how people write them."""

import math
import re
from dataclasses import dataclass
from decimal import Decimal

from .errors import InputError

LIGHT_M_PER_NS = 0.299792458
OVERHEAD_SPEED = 0.97
METRES_PER_NS = OVERHEAD_SPEED * LIGHT_M_PER_NS
CT_CABLE_SPEED = 0.70
SLOWEST_SPEED = 0.3
#: A span that is slower than this is power cable.
CABLE_BELOW_SPEED = 0.9

METRES_PER_UNIT = {
    "m": Decimal(1),
    "km": Decimal(1000),
    "ft": Decimal("0.3048"),
    "yd": Decimal("0.9144"),
    "kft": Decimal("304.8"),
    "mi": Decimal("1609.344"),
}
NANOSECONDS_PER_UNIT = {
    "ns": Decimal(1),
    "us": Decimal(10**3),
    "ms": Decimal(10**6),
    "s": Decimal(10**9),
}
_SPELLINGS = {
    **dict.fromkeys(("metre", "metres", "meter", "meters", "mtr", "mtrs"), "m"),
    **dict.fromkeys(("kilometre", "kilometres", "kilometer", "kilometers"), "km"),
    **dict.fromkeys(("foot", "feet"), "ft"),
    **dict.fromkeys(("yard", "yards", "yds"), "yd"),
    **dict.fromkeys(("mile", "miles"), "mi"),
    **dict.fromkeys(("μs", "usec", "μsec"), "us"),  # casefold turns the micro sign into mu
    **dict.fromkeys(("sec", "second", "seconds"), "s"),
    "nanoseconds": "ns",
    "microseconds": "us",
}
_QUANTITY = re.compile(r"([+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:e[+-]?[0-9]{1,2})?)\s*([^\W\d]*)")


@dataclass(frozen=True)
class Length:
    """A length in metres."""

    metres: float


@dataclass(frozen=True)
class Duration:
    """A stretch of time in nanoseconds."""

    nanoseconds: float


def short_unit(spelling: str) -> str:
    """'Feet' as 'ft', 'µs' as 'us'. An unknown word comes back in lower case."""
    folded = spelling.strip().casefold()
    return _SPELLINGS.get(folded, folded)


def split_quantity(text: str, what: str, example: str) -> tuple[Decimal, str]:
    """The exact number and the unit, in its short spelling, of text such as '12.4 mi'."""
    written = str(text).strip().casefold().replace("−", "-")
    match = _QUANTITY.fullmatch(written)
    if not match:
        hint = " Write decimals with a point, and no thousands mark." if "," in written else ""
        raise InputError(f"{what}: '{text}' is not a number with a unit, such as {example}.{hint}")
    if not match[2]:
        raise InputError(f"{what}: '{text}' has no unit. Write it like {example}.")
    return Decimal(match[1]), short_unit(match[2])


def parse_length_m(value: str | Length, what: str, *, signed: bool = False) -> float:
    """Metres. `what` names the input in errors."""
    if isinstance(value, Length):
        return _checked(value.metres, what, signed)
    number, unit = split_quantity(value, what, "175m or 12.4mi")
    if unit not in METRES_PER_UNIT:
        raise InputError(f"{what}: '{value}' is not a length. Use m, km, ft or mi.")
    return _checked(float(number * METRES_PER_UNIT[unit]), what, signed)


def parse_duration_ns(value: str | Duration, what: str) -> float:
    """Nanoseconds. `what` names the input in errors."""
    if isinstance(value, Duration):
        return _checked(value.nanoseconds, what, signed=False)
    number, unit = split_quantity(value, what, "155.846us")
    if unit not in NANOSECONDS_PER_UNIT:
        raise InputError(f"{what}: '{value}' is not a time. Use ns, us, ms or s.")
    return _checked(float(number * NANOSECONDS_PER_UNIT[unit]), what, signed=False)


def parse_length_or_duration(value: str | Length | Duration, what: str) -> Length | Duration:
    """Whichever of the two the unit says it is."""
    if isinstance(value, Length | Duration):
        is_time = isinstance(value, Duration)
    else:
        unit = split_quantity(value, what, "175m or 0.602us")[1]
        is_time = unit in NANOSECONDS_PER_UNIT
        if not is_time and unit not in METRES_PER_UNIT:
            raise InputError(f"{what}: '{value}' has an unknown unit. Use m, km, ft, mi, ns or us.")
    if is_time and not isinstance(value, Length):
        return Duration(parse_duration_ns(value, what))
    assert not isinstance(value, Duration)
    return Length(parse_length_m(value, what))


def parse_speed(value: str | float, what: str) -> float:
    """A wave speed as a share of the speed of light: 0.97, '0.97c' or '97%'."""
    written = str(value).strip().casefold()
    try:
        number = Decimal(written.removesuffix("c").removesuffix("%"))
        share = float(number / 100 if written.endswith("%") else number)
    except (ArithmeticError, ValueError):
        share = math.nan
    if not SLOWEST_SPEED <= share <= 1:
        raise InputError(
            f"{what}: '{value}' is not a wave speed. Give a share of the speed of light from "
            f"{SLOWEST_SPEED} to 1, such as 0.97 overhead or 0.55 in cable."
        )
    return share


def parse_per_unit(value: str | float, what: str) -> float:
    """A share of the line: 0.594, '0.594 pu' or '59.4%'."""
    written = str(value).strip().casefold().replace("−", "-")
    try:
        number = Decimal(written.removesuffix("%").removesuffix("p.u.").removesuffix("pu"))
        share = float(number / 100 if written.endswith("%") else number)
    except (ArithmeticError, ValueError):
        hint = " Write decimals with a point." if "," in written else ""
        raise InputError(
            f"{what}: '{value}' is not a number such as 0.594 or 59.4%.{hint}"
        ) from None
    return _checked(share, what, signed=True)


def travel_ns(length_m: float, speed: float) -> float:
    """How long a wave takes over a length, at a share of the speed of light."""
    return length_m / (speed * LIGHT_M_PER_NS)


def _checked(number: float, what: str, signed: bool) -> float:
    if not math.isfinite(number):
        raise InputError(f"{what}: {number} is not a finite number.")
    if number < 0 and not signed:
        raise InputError(f"{what} cannot be negative.")
    return float(number) + 0.0  # adding zero turns -0.0 into 0.0
