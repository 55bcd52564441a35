"""A tower list from any supported file, checked before anything is stored."""

import math
import os
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import median

from ...ledger.errors import InputError
from ...ledger.facts import MAX_TOWERS, Source, Tower
from ...ledger.printed_commands import quoted
from ...ledger.quantities import OVERHEAD_SPEED
from ..files import UserFile, read_file
from ..tables.grid import read_grids
from ..tables.read_options import ReadOptions
from ..tables.reader import only_table
from ..tables.rows import check_headers_exist
from ..tables.table import Table, refuse_rows
from . import tower_order
from .coordinates import LatLon
from .ends import ListEnd, ends_of
from .features import Features
from .gaps import FILL_GAPS_HINT, drop_copied_coordinates
from .geopackage import with_saved_changes
from .map_formats import read_features
from .roles import TOWER_LIST
from .sequence import in_line_order, is_numbered_tower
from .sites import ListedSite, join, read_sites, too_many_towers
from .spans import SpanSource, settle_spans
from .systems import CoordinateSystem, unless_wgs84

_MOST_WARNINGS = 25
# The longest spans built are over 5 km, across fjords. Few lines have one past 2 km.
_LONG_SPAN_M = 2000
_IMPOSSIBLE_SPAN_M = 10_000
_SHORT_SPAN_M = 5
_SAME_POINT_M = 0.5


@dataclass(frozen=True)
class TowerList:
    towers: tuple[Tower, ...]
    sources: tuple[Source, ...]
    sheet: str | None
    #: The header read for each role, and the unit of each column of lengths.
    columns: dict[str, str]
    units: dict[str, str]
    order: str
    spans_from: str
    warnings: tuple[str, ...]
    #: What the file says at the local end and at the remote end, after any reversal.
    ends: tuple[ListEnd, ListEnd]
    is_reversed: bool


def read_tower_list(
    path: str | os.PathLike[str],
    options: ReadOptions,
    joined: Sequence[str | os.PathLike[str]] = (),
    speed: float = OVERHEAD_SPEED,
) -> TowerList:
    """`joined` files add coordinates or flags by tower ID. `speed` serves spans that give none."""
    files = [with_saved_changes(read_file(each), each) for each in (path, *joined)]
    opened = [_open(file, options) for file in files]
    tables = [table for table, _ in opened]
    check_headers_exist(tables)
    table, features = opened[0]
    sites, length_columns = read_sites(table, features.crs)
    routes = _routes(features, options)
    for second, second_features in opened[1:]:
        extras, more = read_sites(second, second_features.crs)
        if list(second.used) == ["tower"] and not more:
            raise InputError(
                f"{second.grid.place} has nothing to join but tower IDs. Its headers: "
                f"{second.headers}. Name its columns with --column; for a bare list of splice "
                "towers, use 'record splices'."
            )
        join(sites, extras, second)
        length_columns += more
        routes += _routes(second_features, options)

    if options.fill_gaps:
        drop_copied_coordinates(sites, table)
    sites, order = in_line_order(sites, length_columns, routes, table) if sites else (sites, "")
    if len(sites) < 2:
        raise InputError(f"{table.grid.place} lists fewer than two towers.")
    if len(sites) > MAX_TOWERS:
        raise too_many_towers(table, len(sites))
    lengths, source = settle_spans(sites, length_columns, table)
    speeds = _span_speeds(sites, source, tables, speed)
    _drop_substations_at_end_towers(sites, lengths, speeds, table)
    _check_spans(sites, lengths, speeds, source, table)
    if options.reverse:
        sites, lengths, speeds, order = (
            sites[::-1],
            lengths[::-1],
            speeds[::-1],
            f"{order}, reversed",
        )

    warnings = [warning for each in tables for warning in each.warnings]
    if len(warnings) > _MOST_WARNINGS:
        warnings[_MOST_WARNINGS:] = [f"And {len(warnings) - _MOST_WARNINGS:,} more warnings."]
    columns = {role: header for each in reversed(tables) for role, header in each.used.items()}
    columns.pop("span", None)
    for length_column in length_columns:
        if length_column.unit:
            is_vague = length_column.role == "span" and length_column is source.length_column
            role = (
                ("span-ahead" if source.is_ahead else "span-back")
                if is_vague
                else length_column.role
            )
            columns.setdefault(role, length_column.column.header)
    return TowerList(
        towers=tuple(map(_tower, sites, [0.0, *lengths], [speeds[0], *speeds])),
        sources=tuple(file.source for file in files),
        sheet=table.grid.sheet,
        columns=columns,
        units={
            length_column.column.header: length_column.unit
            for length_column in length_columns
            if length_column.unit
        },
        order=order,
        spans_from=source.source,
        warnings=tuple(warnings),
        ends=ends_of(sites, table),
        is_reversed=options.reverse,
    )


def _open(file: UserFile, options: ReadOptions) -> tuple[Table, Features]:
    features = read_features(file, options)
    grids = [features.grid(file.name)] if features else read_grids(file, options)
    table = only_table(grids, file.name, options, TOWER_LIST, strict=False)
    features = features or Features()
    for warning in features.warnings(file.name):
        table.warn(warning)
    if features.lacks_crs and not options.crs:
        table.warn(
            f"{file.name} states no coordinate system, so any degrees are taken as WGS 84. If "
            "they are on another datum, give --crs."
        )
    return table, features


def _drop_substations_at_end_towers(
    sites: list[ListedSite], lengths: list[float], speeds: list[float], table: Table
) -> None:
    """A row with no number, no distance from the numbered tower beside it, is no tower."""
    for end, beside in ((0, 1), (-1, -2)):
        is_named = not is_numbered_tower(sites[end]) and is_numbered_tower(sites[beside])
        if len(sites) > 2 and is_named and 0 <= lengths[end] < _SAME_POINT_M:
            table.warn(
                f"{sites[end].at}: '{sites[end].id}' is no distance from tower {sites[beside].id}, "
                "so it is taken as the substation, and was left out."
            )
            sites[beside].splice |= sites[end].splice
            del sites[end], lengths[end], speeds[end]


def _routes(features: Features, options: ReadOptions) -> list[list[LatLon]]:
    crs = unless_wgs84(options.crs or features.crs)
    convert = CoordinateSystem(crs).lat_lon if crs and features.routes else lambda x, y: (y, x)
    routes = [[LatLon(*convert(x, y)) for x, y in route] for route in features.routes]
    return [r for r in routes if all(abs(lat) <= 90 and abs(lon) <= 180 for lat, lon in r)]


def _span_speeds(
    sites: Sequence[ListedSite], source: SpanSource, tables: Sequence[Table], default: float
) -> list[float]:
    """A row's speed is of the same span as its length, unless its header says which."""
    header = next((each.used["speed"].lower() for each in tables if "speed" in each.used), "")
    is_ahead = "ahead" in header or (
        "back" not in header and (source.is_ahead or bool(sites[0].to))
    )
    has_spans = source.length_column is not None and source.length_column.role != "chainage"
    if len({site.speed for site in sites}) > 1 and not (has_spans or is_ahead or "back" in header):
        tables[0].warn(
            f"{tables[0].grid.place}: each speed is taken as that of the span behind its tower. "
            "If it is the speed of the span ahead, change the column's header to 'speed ahead'."
        )
    return [site.speed or default for site in (sites[:-1] if is_ahead else sites[1:])]


def _check_spans(
    sites: Sequence[ListedSite],
    lengths: Sequence[float],
    speeds: Sequence[float],
    source: SpanSource,
    table: Table,
) -> None:
    usual_m = median(lengths)
    cause = (
        "Check the value." if source.length_column else "Check its coordinates, and their order."
    )
    problems = []
    for place, (length_m, speed) in enumerate(zip(lengths, speeds, strict=True)):
        behind, site = sites[place], sites[place + 1]
        span = (
            f"{(behind if source.is_ahead else site).at}: the span from {behind.id} to "
            f"{site.id} is "
            f"{length_m:,.0f} m by {source.source}"
        )
        # A cable has no towers, and may run far in one piece.
        is_long = speed > 0.9 and length_m > max(_LONG_SPAN_M, 5 * usual_m)
        if length_m < 0:
            hint = ""
            if source.length_column and source.length_column.role == "chainage":
                option = quoted(f"sequence={source.length_column.column.header}")
                hint = f" To sort by it, give --column {option}."
            problems.append(f"{span}, so the path doubles back. {cause}{hint}")
        elif length_m < _SAME_POINT_M:
            hint = "" if source.length_column or table.options.fill_gaps else f" {FILL_GAPS_HINT}"
            problems.append(f"{span}: two towers at one point. {cause}{hint}")
        elif (is_long and length_m > _IMPOSSIBLE_SPAN_M) or not length_m < 1e7:
            problems.append(f"{span}, where most are {usual_m:,.0f} m. {cause}")
        elif is_long or length_m < _SHORT_SPAN_M < usual_m:
            table.warn(f"{span}, where most are {usual_m:,.0f} m. {cause}")
    refuse_rows(problems)
    if not 2 * _SHORT_SPAN_M < usual_m < _LONG_SPAN_M:
        table.warn(f"{table.grid.place}: most spans are about {usual_m:,.0f} m. Check the unit.")
    placed = [site for site in sites if site.place]
    places = [site.place for site in placed if site.place]
    points = tower_order.to_plane(places, places[0]) if places else []
    for turn in tower_order.turnarounds(points, range(len(points))):
        table.warn(f"{placed[turn].at}: the path doubles back at tower {placed[turn].id}.")
    for behind, site, length_m in zip(sites, sites[1:], lengths, strict=False):
        rise_m = (
            abs(site.elevation_m - behind.elevation_m)
            if site.elevation_m and behind.elevation_m
            else 0
        )
        if rise_m > max(length_m / math.sqrt(2), 50):
            table.warn(f"{site.at}: tower {site.id} is {rise_m:,.0f} m above or below {behind.id}.")


def _tower(site: ListedSite, span_m: float, speed: float) -> Tower:
    lat, lon = site.place or (None, None)
    is_on_earth = site.elevation_m is not None and abs(site.elevation_m) < 1e5
    return Tower(
        id=site.id,
        # Rounded, so that the same file gives the same event whatever the platform's last digit.
        span_m=round(span_m, 6),
        speed=speed,
        lat=None if lat is None else round(lat, 9),
        lon=None if lon is None else round(lon, 9),
        elevation_m=site.elevation_m if is_on_earth else None,
        splice=site.splice,
        tap=site.tap,
    )
