"""The configuration part of a COMTRADE record: 1991, 1999 or 2013."""

import math
import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, timezone, tzinfo

from ...ledger.errors import InputError
from ...ledger.instants import EARLIEST_YEAR, stamp_of

DATA_TYPES = {"ASCII": "", "BINARY": "<i2", "BINARY32": "<i4", "FLOAT32": "<f4"}
_MOST_CHANNELS = 9999
_YEAR = re.compile(r"(199|20[0-9])[0-9]$")
# A recorder with no clock writes a year or a month of 0.
_NO_DATE = re.compile(r"[0-9]+[/.-](?:[0-9]+[/.-](?:0|0000)|00?[/.-]0+)")
# IEEE C37.232 starts a file's name with a date, a time and that time's offset from UTC.
_STANDARD_NAME = re.compile(
    r"\b([0-9]{6}),([0-9]{6})[0-9]*,([+-]?[0-9]{1,2}(?:h[0-9]{2})?)[a-z]?,", re.I
)
_ZONE_STEP = timedelta(minutes=15)


class ConfigError(InputError):
    """A line of the configuration is wrong or missing."""


@dataclass(frozen=True)
class Channel:
    """An analog channel. A value is `scale` times the stored number, plus `offset`."""

    name: str
    phase: str
    unit: str
    scale: float
    offset: float
    skew_ns: float
    least: float | None
    most: float | None


@dataclass(frozen=True)
class Config:
    station: str
    device: str
    revision: str
    channels: tuple[Channel, ...]
    digital_count: int
    #: Each sample rate, with the number of its last sample. A rate of 0 means: see the stamps.
    rates: tuple[tuple[float, int], ...]
    start_ns: int
    #: None if it is not a date and time.
    trigger_ns: int | None
    #: How far its clock is ahead of UTC, if its time code says.
    utc_offset_ns: int | None
    data_type: str
    stamp_unit_ns: float
    time_code: str | None
    time_quality: str | None
    #: The year of the standard whose rules it follows: 1991, 1999 or 2013.
    edition: int
    #: What had to be assumed.
    notes: tuple[str, ...]
    #: False if the recorder had no clock and wrote no real date. Its times are then on 1970-01-01.
    has_date: bool = True

    @property
    def samples(self) -> int:
        return self.rates[-1][1]

    @property
    def clock_error_ns(self) -> float | None:
        """The worst error that the recorder admits to: 0 when locked, None if it does not say."""
        if not self.has_date:
            return math.inf
        if self.time_quality is None or not re.fullmatch("[0-9A-BF]", self.time_quality):
            return None
        code = int(self.time_quality, 16)
        return 0.0 if code == 0 else math.inf if code == 15 else 10.0 ** (code - 1)


class _ConfigLines:
    def __init__(self, text: str) -> None:
        self._lines = re.split(r"\r\n|\r|\n", text.replace("\x1a", "").rstrip())
        self.number = 0
        self.expected = ""
        #: How many fields the last line had, less blank ones at its end.
        self.filled = 0

    def next(self, expected: str, *, optional: bool = False) -> list[str]:
        """The next line's fields, padded with blanks."""
        self.number += 1
        self.expected = expected
        if self.number > len(self._lines) and not optional:
            raise ValueError("the file ends before it")
        line = self._lines[self.number - 1] if self.number <= len(self._lines) else ""
        self.filled = len(line.rstrip(", \t").split(","))
        return [field.strip() for field in line.split(",")] + [""] * 13

    def refuse_over(self, most: int, cause: str = "a decimal comma") -> None:
        """A comma inside a field shifts the rest, and most still pass for numbers."""
        if (extra := self.filled - most) > 0:
            fields = "a field" if extra == 1 else f"{extra} fields"
            raise ValueError(f"it has {fields} too many: {cause}. Write decimals with a point")


def parse_config(text: str, name: str, zone: tzinfo) -> Config:
    """`zone` serves a record with no time code."""
    lines = _ConfigLines(text)
    try:
        return _parse(lines, name, zone)
    except (ValueError, OverflowError) as error:
        raise ConfigError(
            f"{name}, line {lines.number}: this should be {lines.expected} of a COMTRADE "
            f"record, but {error}."
        ) from None


def _parse(lines: _ConfigLines, name: str, zone: tzinfo) -> Config:
    station, device, revision = _identity(lines.next("the station's name"))
    year = _YEAR.search(revision)
    edition = 1991 if not year or int(year[0]) < 1997 else 1999 if int(year[0]) < 2013 else 2013
    _, analog, digital, *_ = lines.next("the channel counts")
    analog_count, digital_count = (
        _count(analog.upper().rstrip("A")),
        _count(digital.upper().rstrip("D")),
    )
    channels = tuple(_channel(lines, edition) for _ in range(analog_count))
    has_later_layout = lines.filled == 13
    for _ in range(digital_count):
        lines.next("a digital channel")
    _number(lines.next("the line frequency")[0], 0.0)
    rates = _rates(lines)
    written = lines.next("the start time")
    start, nanoseconds, decimals = _instant(written, edition)
    notes = []
    if edition == 1991 and has_later_layout and start.month != start.day <= 12:
        notes.append(
            f"it states no revision year, so its date {written[0]} is read month first, as "
            f"{start:%Y-%m-%d}. If the day is first, end its first line with ',1999'."
        )
    trigger = lines.next("the trigger time")
    data_type = lines.next("the data file's type")[0].upper()
    if data_type not in DATA_TYPES:
        raise ValueError(f"'{data_type}' is none of {', '.join(DATA_TYPES)}")
    multiplier = _number(lines.next("the time multiplier", optional=True)[0], 1.0) or 1.0
    lines.refuse_over(1)
    time_code, local_code, *_ = lines.next("the time code", optional=True)
    stated_zone = _zone_of(time_code)
    has_date = not _NO_DATE.fullmatch(written[0])
    if not has_date:
        stated_zone = UTC
        notes.append(f"its date, {written[0]}, is not a real one: the recorder had no clock.")
    elif stated_zone == UTC and not local_code.strip("0h"):
        # Some recorders write codes of 0 whatever time their clock keeps.
        stated_zone = _zone_by_name(name, start) or UTC
    start = start.replace(tzinfo=stated_zone or zone)
    trigger_ns = None
    with suppress(ValueError):
        triggered, past_ns, _ = _instant(trigger, edition)
        trigger_ns = stamp_of(triggered.replace(tzinfo=start.tzinfo)) + past_ns
    offset = start.utcoffset() if stated_zone else None
    quality = lines.next("the time quality", optional=True)[0].upper()
    return Config(
        station=station,
        device=device,
        revision=revision,
        channels=channels,
        digital_count=digital_count,
        rates=rates,
        start_ns=stamp_of(start) + nanoseconds,
        trigger_ns=trigger_ns,
        utc_offset_ns=None if offset is None else round(offset.total_seconds()) * 10**9,
        data_type=data_type,
        stamp_unit_ns=multiplier * (1 if decimals > 6 else 1000),
        time_code=time_code or None,
        time_quality=quality or None,
        edition=edition,
        notes=tuple(notes),
        has_date=has_date,
    )


def _identity(fields: list[str]) -> tuple[str, str, str]:
    """The station, the device and the revision. A comma in the station's name moves the others."""
    index = next((n for n in range(2, len(fields)) if _YEAR.search(fields[n])), 2)
    return ", ".join(filter(None, fields[: index - 1])), fields[index - 1], fields[index] or "1991"


def _rates(lines: _ConfigLines) -> tuple[tuple[float, int], ...]:
    """One rate that is repeated, or given in pieces, is one stretch."""
    rates: list[tuple[float, int]] = []
    for _ in range(max(_count(lines.next("the number of sample rates")[0]), 1)):
        fields = lines.next("a sample rate and its last sample")
        lines.refuse_over(2)
        rate, last = _number(fields[0], 0.0), int(_number(fields[1]))
        if rates and rates[-1][0] == rate:
            last = max(last, rates.pop()[1])
        if rate < 0 or last <= (rates[-1][1] if rates else 0):
            raise ValueError(f"'{fields[0]},{fields[1]}' holds no samples")
        rates.append((rate, last))
    return tuple(rates)


def _count(text: str) -> int:
    if not re.fullmatch("[0-9]+", text.strip()) or int(text) > _MOST_CHANNELS:
        raise ValueError(f"'{text[:40]}' is not a count")
    return int(text)


def _number(text: str, blank: float | None = None) -> float:
    if not text and blank is not None:
        return blank
    try:
        number = float(text)
    except ValueError:
        number = math.nan
    if not abs(number) < 1e100:
        raise ValueError(f"'{text[:40]}' is not a number")
    return number


def _channel(lines: _ConfigLines, edition: int) -> Channel:
    fields = lines.next("an analog channel")
    index, name, phase, _, unit, scale, offset, skew, least, most, *_ = fields
    # The later layout ends in P or S. Without that, a shifted line shows by its limits.
    is_shifted = most.startswith("-") and not least.startswith("-")
    is_short = is_shifted or (edition == 1991 and not fields[lines.filled - 1].isalpha())
    lines.refuse_over(
        10 if is_short and lines.filled <= 13 else 13,
        "a decimal comma in its scale or offset, or a comma in its name",
    )
    if abs(_number(skew, 0.0)) > 1e6:
        raise ValueError(f"its skew of {skew} µs is over a second")
    return Channel(
        name=name or f"#{index}",
        phase=phase,
        unit=unit,
        scale=_number(scale),
        offset=_number(offset, 0.0),
        skew_ns=_number(skew, 0.0) * 1000,
        least=_number(least) if least else None,
        most=_number(most) if most else None,
    )


def _instant(fields: list[str], edition: int) -> tuple[datetime, int, int]:
    date = "01/01/1970" if _NO_DATE.fullmatch(fields[0]) else fields[0]
    written = ",".join(filter(None, (date, *fields[1:])))
    match = re.fullmatch(
        r"(\d\d?)[/.-](\d\d?)[/.-](\d\d|\d{4}),(\d\d?):(\d\d?):(\d\d?)(?:[.,](\d*))?", written
    )
    if not match or int(match[6]) > 60:
        raise ValueError(f"'{written[:60]}' is not a date and time")
    day, month, year, hour, minute, second = map(int, match.groups()[:6])
    if (edition == 1991 and day <= 12) or month > 12:
        day, month = month, day
    year += 0 if year > 99 else 1900 if year >= 70 else 2000
    if date == fields[0] and not EARLIEST_YEAR <= year < 2262:
        raise ValueError(f"the year {year} is not plausible")
    fraction = match[7] or ""
    # A leap second is written as second 60.
    whole = datetime(year, month, day, hour, minute, tzinfo=UTC) + timedelta(seconds=second)
    return whole, int(fraction[:9].ljust(9, "0")), len(fraction)


def _zone_by_name(name: str, start: datetime) -> tzinfo | None:
    """The zone that puts the start at the instant in the file's name, if one does."""
    if not (named := _STANDARD_NAME.search(name)):
        return None
    try:
        instant = datetime.strptime(named[1] + named[2], "%y%m%d%H%M%S").replace(
            tzinfo=_zone_of(named[3])
        )
    except ValueError:
        return None
    offset = round((start - instant) / _ZONE_STEP) * _ZONE_STEP
    fits = abs(start - instant - offset) < timedelta(minutes=1)
    return timezone(offset) if fits and abs(offset) <= timedelta(hours=14) else None


def _zone_of(time_code: str) -> tzinfo | None:
    """From an offset such as -5h30."""
    if time_code.lower() in ("", "x"):
        return None
    match = re.fullmatch(r"([+-]?)(\d\d?)(?:[h:](\d\d)?)?t?", time_code.lower())
    if not match or int(match[2]) > 14:
        raise ValueError(f"'{time_code[:40]}' is not an offset from UTC, such as -5h30")
    offset = timedelta(hours=int(match[2]), minutes=int(match[3] or 0))
    return timezone(-offset if match[1] == "-" else offset)
