"""Dates, instants and nanosecond time stamps, as typed on a command line."""

from datetime import UTC, date, datetime, time, timedelta, tzinfo
from functools import cache
from importlib.resources import files
from zoneinfo import ZoneInfo

from .date_spellings import Moment, either_of, spelling_of
from .errors import InputError, did_you_mean
from .quantities import NANOSECONDS_PER_UNIT, split_quantity

EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
EARLIEST_YEAR = 1900


@cache
def time_zone(name: str) -> tzinfo:
    """The IANA time zone of that name."""
    if name == "UTC":
        return UTC
    # Not the system's own list, which has names such as 'localtime' that other machines lack.
    names = files("tzdata").joinpath("zones").read_text("utf-8").split()
    if name not in names:
        raise InputError(
            f"'{name}' is not a time zone. Use a name such as America/La_Paz."
            + did_you_mean(name, names)
        )
    return ZoneInfo(name)


ZONE_STEP_NS = 1800 * 10**9
_WIDEST_ZONES_NS, _LONGEST_RECORD_NS = 14 * 3600 * 10**9, 10**9


def parse_when(text: str, what: str) -> date | datetime:
    """A day, or a time that has a zone only if the text gave one."""
    return _parse_moment(text, what).when


def resolve_when(when: str | date | datetime, zone: tzinfo, now: datetime, what: str) -> datetime:
    """The instant meant, in UTC. A bare day is its end in `zone`, or now if it is today."""
    moment = parse_when(when, what) if isinstance(when, str) else when
    if not isinstance(moment, date):
        raise InputError(f"{what}: {when!r} is not a date. Give text, a date or a datetime.")
    if moment.year < EARLIEST_YEAR:
        raise InputError(f"{what}: {when} is before {EARLIEST_YEAR}. Check the year.")
    if moment.year > now.year + 1:
        instant = datetime.max.replace(tzinfo=UTC)
    elif isinstance(moment, datetime):
        instant = localize(moment, zone, what)
    elif moment == now.astimezone(zone).date():
        instant = now
    else:
        midnight = datetime.combine(moment + timedelta(days=1), time(), zone)
        instant = midnight.astimezone(UTC) - timedelta(microseconds=1)
    if instant > now:
        raise InputError(
            f"{what}: {when} is in the future. It is now {now.astimezone(zone):%Y-%m-%d %H:%M} "
            f"in the line's time zone, {zone}."
        )
    return instant


def localize(moment: datetime, zone: tzinfo, what: str) -> datetime:
    """The same instant in UTC. A wall-clock time that a clock change makes unclear is refused."""
    if moment.tzinfo is None:
        moment = moment.replace(tzinfo=zone)
        if moment.replace(fold=0).utcoffset() != moment.replace(fold=1).utcoffset():
            raise InputError(
                f"{what}: the clocks changed in {zone} around {moment:%Y-%m-%d %H:%M}, so that "
                f"time happened twice or not at all. Add its offset, as in {moment.isoformat()}."
            )
    return moment.astimezone(UTC)


def is_dated_stamp(text: str) -> bool:
    """Whether a wave's time is a date and time, and not a count on some clock."""
    return spelling_of(text) is not None


def parse_stamp_ns(text: str, what: str, zone: tzinfo = UTC) -> int:
    """A wave's time as integer nanoseconds: a date and time, or a count such as 59.223906323s."""
    if is_dated_stamp(text):
        moment, nanoseconds, _ = _parse_moment(text, what)
        if not isinstance(moment, datetime) or not EARLIEST_YEAR <= moment.year < 2262:
            raise InputError(f"{what}: '{text}' needs a plausible year and a time of day.")
        return stamp_of(localize(moment, zone, what)) + nanoseconds
    number, unit = split_quantity(text, what, "59.223906323s or 2024-03-01T03:12:59.223906323Z")
    if unit not in NANOSECONDS_PER_UNIT:
        raise InputError(f"{what}: '{text}' is not a time. Use ns, us, ms or s.")
    return round(number * NANOSECONDS_PER_UNIT[unit])


def stamp_of(instant: datetime) -> int:
    """Nanoseconds since 1970 UTC."""
    return (instant - EPOCH) // timedelta(microseconds=1) * 1000


def instant_of(stamp_ns: int) -> datetime:
    """The stamp as a UTC instant, cut to microseconds."""
    return EPOCH + timedelta(microseconds=stamp_ns // 1000)


def format_stamp(stamp_ns: int) -> str:
    """ISO 8601 in UTC, to the nanosecond."""
    return f"{instant_of(stamp_ns):%Y-%m-%dT%H:%M:%S}.{stamp_ns % 10**9:09d}Z"


def _parse_moment(text: str, what: str) -> Moment:
    """A date that stands alone, with no others beside it to show the order of its parts."""
    spelling = spelling_of(text)
    if spelling is None:
        raise InputError(
            f"{what}: '{text}' is not a date, such as 2024-03-01, 1 Mar 2024 or 2024-03-01T03:12. "
            "A zone is written as Z, UTC or an offset such as -04:00."
        )
    days = spelling.days()
    if len(set(days.values())) > 1:
        raise InputError(
            f"{what}: '{text}' could be {either_of(days.values())}. Write the year first, as "
            f"{' or '.join(dict.fromkeys(map(str, days.values())))}."
        )
    try:
        return spelling.moment(next(iter(days or spelling.orders)))
    except ValueError as error:
        raise InputError(f"{what}: '{text}' is not a real date: {error}.") from None


def zone_difference_ns(apart_ns: int) -> int:
    """How much of the time between two stamps of one fault is the difference between two zones.

    It is 0 unless they are whole or half hours apart, to within the length of a record.
    """
    whole_ns = round(apart_ns / ZONE_STEP_NS) * ZONE_STEP_NS
    is_zone = abs(whole_ns) <= _WIDEST_ZONES_NS and abs(apart_ns - whole_ns) <= _LONGEST_RECORD_NS
    return whole_ns if is_zone else 0
