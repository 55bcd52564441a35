"""Dates and times as people, relays and spreadsheets write them, whether typed or in a file."""

import re
import unicodedata
from collections.abc import Iterable
from contextlib import suppress
from datetime import date, datetime, time, timedelta, timezone
from typing import Literal, NamedTuple

#: Day first, month first or year first.
Order = Literal["dmy", "mdy", "ymd"]

_MONTHS = "january february march april may june july august september october november december"
# In Spanish, Portuguese, French, German and Indonesian, with no accents.
_OTHER_MONTHS = (
    "enero janeiro janvier januar januari janner",
    "febrero fevereiro fevrier februar februari",
    "marzo marco mars marz maerz mrz maret",
    "abril avril",
    "mayo maio mai mei",
    "junio junho juin juni",
    "julio julho juillet juli",
    "agosto aout agustus agt ags",
    "septiembre setiembre setembro septembre",
    "octubre outubro octobre oktober",
    "noviembre novembro novembre",
    "diciembre dezembro decembre dezember desember",
)
_MONTH_NUMBERS = {
    name[:length]: number
    for number, (english, others) in enumerate(zip(_MONTHS.split(), _OTHER_MONTHS, strict=True), 1)
    for name in (english, *others.split())
    for length in (3, 4, 5, len(name))
    if name[:length] != "jui"  # juin or juillet
}
_FILLERS = ("st", "nd", "rd", "th", "of", "at", "de", "del", "er", "º")
_CLOCK = (
    r"(?:[t ,_]+|(?<=[0-9]{4}):)(?P<hour>[0-9]{1,2}):(?P<minute>[0-9]{2})"
    r"(?::(?P<second>[0-9]{2})(?:[.,](?P<fraction>[0-9]{1,12}))?)?"
    r" ?(?P<half>[ap])?(?(half)\.? ?m\.?) ?(?P<utc>z|utc|gmt)?"
    r" ?(?:(?P<sign>[+-])(?P<hours>(?(utc)[0-9]{1,2}?|[0-9]{2})):?(?P<minutes>[0-5][0-9])?)?$"
)
_WEEKDAY = (
    r"^((mon|tue|wed|thu|fri|sat|sun)[a-z]*|lunes|martes|miercoles|jueves|viernes|sabado|domingo"
    r"|[a-z]+-feira|(lun|mar|mercre|jeu|vendre|same)di|dimanche|[a-z]+tag|mittwoch"
    r"|senin|selasa|rabu|kamis|jumat|sabtu|minggu)\.?,? "
)
# Two-digit years from here on are of the 1900s.
_CENTURY_PIVOT = 70


class Moment(NamedTuple):
    """A day, or a time that has a zone only if the text gave one."""

    when: date | datetime
    #: Past the microsecond that `when` holds.
    nanoseconds: int = 0
    #: How finely the time was written, in seconds.
    resolution_s: float = 86_400


class Spelling(NamedTuple):
    """Text in the shape of a date. It may be no real date, or more than one."""

    parts: tuple[str, str, str]
    #: The orders that its shape allows, the likeliest first.
    orders: tuple[Order, ...]
    is_dotted: bool
    clock: re.Match[str] | None

    def day(self, order: Order) -> date:
        """Raises ValueError if it is no real day in that order."""
        year, month, day = (self.parts[order.index(letter)] for letter in "ymd")
        century = 0
        if len(year) != 4:
            century = 1900 if int(year) >= _CENTURY_PIVOT else 2000
        return date(century + int(year), _MONTH_NUMBERS.get(month) or int(month), int(day))

    def days(self) -> dict[Order, date]:
        """Every real day that it could be. With dots, the day is first if it can be."""
        found = {}
        for order in self.orders:
            with suppress(ValueError):
                found[order] = self.day(order)
        return {"dmy": found["dmy"]} if self.is_dotted and "dmy" in found else found

    def moment(self, order: Order, *, is_utc: bool = False) -> Moment:
        """Raises ValueError if there is no such day or time."""
        day, clock = self.day(order), self.clock
        if clock is None:
            return Moment(day)
        hour = int(clock["hour"])
        if clock["half"] == "a" and hour > 12:
            raise ValueError(f"hour {hour} is not AM")
        if clock["half"] and hour <= 12:
            hour = hour % 12 + (12 if clock["half"] == "p" else 0)
        zone = None
        if clock["sign"] or clock["utc"] or is_utc:
            offset = timedelta(hours=int(clock["hours"] or 0), minutes=int(clock["minutes"] or 0))
            zone = timezone(-offset if clock["sign"] == "-" else offset)
        fraction = clock["fraction"] or ""
        microseconds, nanoseconds = divmod(int(fraction[:9].ljust(9, "0")), 1000)
        of_day = time(hour, int(clock["minute"]), int(clock["second"] or 0), microseconds, zone)
        resolution_s = 10.0 ** -len(fraction) if clock["second"] else 60.0
        return Moment(datetime.combine(day, of_day), nanoseconds, resolution_s)


def spelling_of(text: str) -> Spelling | None:
    """None if the text does not have the shape of a date."""
    letters = unicodedata.normalize("NFD", text.lower())
    text = re.sub(_WEEKDAY, "", " ".join(re.sub("[\u0300-\u036f]", "", letters).split()))
    text = re.sub(r"^([0-9]{8}t[0-9]{2})([0-9]{2})([0-9]{2})", r"\1:\2:\3", text)
    clock = re.search(_CLOCK, text) if len(text) < 100 else None
    day = text[: clock.start()] if clock else text
    if re.fullmatch("[0-9]{8}", day):
        day = f"{day[:4]}-{day[4:6]}-{day[6:]}"
    words = re.findall(r"[0-9]+|[a-z]+|[^ ./,\-]", day)
    parts = [word for word in words if word not in _FILLERS]
    if len(parts) != 3:
        return None
    first, second, third = parts
    orders = _orders(" ".join(map(_shape, parts)))
    is_dotted = day.startswith(f"{first}.")
    return Spelling((first, second, third), orders, is_dotted, clock) if orders else None


def either_of(days: Iterable[date]) -> str:
    """'1 February 2024 or 2 January 2024'."""
    months = _MONTHS.title().split()
    return " or ".join(f"{d.day} {months[d.month - 1]} {d.year}" for d in dict.fromkeys(days))


def _shape(part: str) -> str:
    """'M' for a month's name, or the count of digits."""
    if part in _MONTH_NUMBERS:
        return "M"
    return str(len(part)) if part.isascii() and part.isdigit() else "?"


def _orders(shape: str) -> tuple[Order, ...]:
    allowed: dict[str, tuple[Order, ...]] = {
        "4 [12M] [12]": ("ymd",),
        "[12] M [24]": ("dmy",),
        "M [12] [24]": ("mdy",),
        "2 2 2": ("dmy", "mdy", "ymd"),
        "[12] [12] [24]": ("dmy", "mdy"),
    }
    return next((orders for each, orders in allowed.items() if re.fullmatch(each, shape)), ())
