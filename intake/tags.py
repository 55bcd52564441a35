"""Tables of detectors' time tags, and of trips."""

import re
from datetime import datetime, tzinfo
from decimal import Decimal
from typing import NamedTuple

from ..ledger.errors import InputError
from ..ledger.instants import EARLIEST_YEAR, localize, stamp_of
from ..ledger.quantities import NANOSECONDS_PER_UNIT
from .files import UserFile
from .tables.dates import moments
from .tables.grid import text_of
from .tables.headers import LINE_HEADERS, Vocabulary
from .tables.read_options import ReadOptions
from .tables.reader import read_table
from .tables.table import Column, Table, refuse_rows

_TIME = (
    (
        "(gps |utc |trip |arrival |tag )?(time|time ?stamp|stamp|time ?tag|tag|date ?time|date "
        "and time)( utc| gps)?"
    ),
    "t|s|ns|us|when|arrival|tripped( at)?",
)
TAGS: Vocabulary = {
    "station": ("(sub ?)?station( name| id| code)?", "terminal|site|detector|location|bus"),
    "time": _TIME,
    "date": ("(date|day)( utc| gmt)?",),
}
TRIPS: Vocabulary = {"line": LINE_HEADERS, "time": _TIME, "date": ("(date|day)( utc| gmt)?",)}
_COUNT = re.compile(r"([0-9]{1,19}(?:[.,][0-9]{1,12})?) ?(s|ms|us|µs|ns)?")


class StampedRow(NamedTuple):
    """A station's tag or a line's trip."""

    stamp_ns: int
    name: str
    row: int
    resolution_ns: int


def read_tags(file: UserFile, options: ReadOptions, zone: tzinfo) -> tuple[list[StampedRow], Table]:
    table = read_table(file, options, TAGS)
    tags = _stamped_rows(table, "station", zone)
    is_workbook = table.grid.separator is None
    column = table.required("time" if "time" in table.roles else "date")
    rounded = is_workbook and any(not isinstance(cell, str) for cell in table.cells(column))
    coarse = _rounded_stamps(tags) or (tags if rounded and tags[-1].stamp_ns > 10**15 else [])
    if coarse:
        raise InputError(
            f"{table.grid.place}, row {coarse[0].row}: the stamps of {coarse[0].name} are coarser "
            "than a microsecond, which is 150 m. Excel rounds any that it takes for a time or a "
            "number: export them again, as text, with any trailing zeros."
        )
    for other in table.roles.get("time", []):
        if other.unit and other.position != column.position and any(table.cells(other)):
            table.warn(
                f"{table.grid.place}: '{other.header}' is not used. If it holds the stamps' last "
                f"digits, join them to '{column.header}'."
            )
    return tags, table


def _rounded_stamps(tags: list[StampedRow]) -> list[StampedRow]:
    """The rounded stamps, if most stamps of the file or of one station are rounded.

    A few short stamps prove nothing, since they may only lack their trailing zeros.
    """
    by_station: dict[str, list[StampedRow]] = {}
    for tag in tags:
        # A whole second pairs with nothing unless it is exact.
        if tag.resolution_ns < 10**9:
            by_station.setdefault(tag.name, []).append(tag)
    for group in (tags, *by_station.values()):
        coarse = [tag for tag in group if tag.resolution_ns > 1000]
        if len(coarse) > len(group) / 2:
            return coarse
    return []


def read_trips(
    file: UserFile, options: ReadOptions, zone: tzinfo
) -> tuple[list[StampedRow], Table]:
    table = read_table(file, options, TRIPS)
    return _stamped_rows(table, "line", zone), table


def _stamped_rows(table: Table, role: str, zone: tzinfo) -> list[StampedRow]:
    names = table.texts(table.required(role))
    day = table.column("date")
    clock = table.column("time") if day else table.required("time")
    count = _COUNT.fullmatch(text_of(table.rows[0].cell(clock.position))) if clock else None
    # A trip's time that is a bare number is Excel's serial date, which is too coarse for a tag.
    if day is None and clock and count and (role == "station" or count[2] or clock.unit):
        stamps = _stamps_from_counts(table, clock)
    else:
        stamps = _stamps_from_dates(
            table, day or table.required("time"), clock if day else None, zone
        )
    refuse_rows(
        [
            f"{table.at(row)} needs a {role} and a time, with its time of day."
            for row, name, stamp in zip(table.rows, names, stamps, strict=True)
            if not name or stamp is None or abs(stamp[0]) >= 2**63
        ]
    )
    rows = zip(table.rows, names, stamps, strict=True)
    return sorted(
        StampedRow(stamp[0], name, row.number, stamp[1]) for row, name, stamp in rows if stamp
    )


def _stamps_from_dates(
    table: Table, day: Column, clock: Column | None, zone: tzinfo
) -> list[tuple[int, int] | None]:
    stamps: list[tuple[int, int] | None] = []
    for row, moment in zip(table.rows, moments(table, day, clock), strict=True):
        if (
            moment
            and isinstance(moment.when, datetime)
            and EARLIEST_YEAR <= moment.when.year < 2262
        ):
            stamp_ns = stamp_of(localize(moment.when, zone, table.at(row))) + moment.nanoseconds
            stamps.append((stamp_ns, round(moment.resolution_s * 1e9)))
        else:
            stamps.append(None)
    return stamps


def _stamps_from_counts(table: Table, column: Column) -> list[tuple[int, int] | None]:
    """Stamps written as counts, read exactly, since a float of epoch seconds loses 35 m."""
    stamps: list[tuple[int, int] | None] = []
    for text in table.texts(column):
        match = _COUNT.fullmatch(text)
        unit = (match[2] or column.unit or "").replace("µ", "u") if match else "s"
        if unit not in NANOSECONDS_PER_UNIT:
            raise InputError(
                f"{table.grid.place}: '{column.header}' holds counts such as {text} with no unit. "
                f"Change its header to '{column.header} (s)' or '{column.header} (ns)'."
            )
        if match is None:
            stamps.append(None)
            continue
        count, unit_ns = match[1].replace(",", "."), NANOSECONDS_PER_UNIT[unit]
        resolution_ns = unit_ns // 10 ** len(count.partition(".")[2])
        stamps.append((round(Decimal(count) * unit_ns), max(resolution_ns, 1)))
    return stamps
