"""Columns of coordinates as latitude and longitude: decimal, DMS or projected."""

import math
import re
from statistics import median
from typing import NamedTuple

from ...ledger.errors import InputError
from ...ledger.printed_commands import quoted
from ...ledger.quantities import METRES_PER_UNIT
from ..tables.grid import Cell, text_of
from ..tables.headers import fold
from ..tables.numbers import FULL_WIDTH, is_blank, numbers, parse_number
from ..tables.table import HEADER_SEARCH_ROWS, Column, Table, refuse_rows
from .systems import OLD_DATUM, CoordinateSystem, unless_wgs84

Angles = list[float | None]

_PART = r"([0-9]{1,3}(?:[.,][0-9]+)?)"
_ANGLE = re.compile(
    rf"([NSEWOL]?) ?([-−–+]?) ?{_PART}(?:(?: ?[°º˚D:-] ?| ){_PART}(?:(?: ?['′’´M:-] ?| ){_PART})?)?"
    r"[ °º˚'′’´\"″”]*([NSEWOL]?)"
)
# Not the S of 'N/S', nor of 'D M S'.
_SOUTH_OR_WEST = re.compile(
    r"(?<![a-z/])(?<!\b[mne].)(s|south|sur|sul|s[uü]d|selatan|ls|w|west|oeste|ouest|barat|bb)"
    r"\W*(deg(rees?|s)?|dd|dms)?\W*$",
    re.IGNORECASE,
)
_HEMISPHERE_HEADER = re.compile(
    r"[a-z]?|(n|north)( or | |)(s|south)|(e|east|w|west)( or | |)(w|west|e|east|o)|.*\bhem\w*.*"
    r"|(?=.*\b(lat|latitude|lon|long|lng|longitude)).*(dir|direction|ref|sign|n ?s|e ?w)\b.*"
)
_MINUTES_AND_SECONDS = re.compile(r"|.*\b(m|mins?|minutes?|s|secs?|seconds?)")
_WKT_POINT = re.compile(r"point ?z? ?\( ?(?P<lon>\S+) (?P<lat>\S+?)( \S+?)? ?\)", re.IGNORECASE)
_PAIRS = (
    re.compile(r"\(?(?P<lat>[^,;]{1,40}?) ?[,;] ?(?P<lon>[^,;]{1,40}?)\)?"),
    re.compile(r"(?P<lat>[-+]?[0-9]{1,3}[.,][0-9]+)[ ;/]+(?P<lon>[-+]?[0-9]{1,3}[.,][0-9]+)"),
    re.compile(r"(?P<lat>[^a-z]{1,40}[NS]) (?P<lon>[^a-z]{1,40}[EW])"),
)
_LAT_THEN_LON = re.compile(r".*lat.*lo?n.*")
_PROJECTED_WORDS = re.compile(r"easting|northing|utm|\bx\b|\by\b|east|north")
_INDONESIAN_LETTERS = {"LU": "N", "LS": "S", "BT": "E", "BB": "W"}
_LETTERED = re.compile("L[US]|B[TB]|O", re.IGNORECASE)
_GERMAN_LONGITUDE = re.compile("l(ä|ae)nge")


class LatLon(NamedTuple):
    lat: float
    lon: float


class UnusableCoordinatesError(InputError):
    """They are in an unknown system or form, so a list that has spans is read without them."""


def read_coordinates(table: Table, stated_crs: str | None) -> list[LatLon | None]:
    """By row; None where a row has no coordinates, or has 0, 0."""
    if not table.candidates("lat") and (both := table.column("coordinates")):
        _split_in_two(table, both)
    for role in {"lat", "lon"} & table.roles.keys():
        table.roles[role] = [
            c for c in table.roles[role] if "sec" not in c.header.lower()
        ] or table.roles[role]
    lat_column, lon_column = table.column("lat"), table.column("lon")
    if lat_column is None and lon_column is None:
        if table.options.crs:
            table.warn(
                f"--crs is not used: {table.grid.place} has no coordinates by a known header."
            )
        return [None] * len(table.rows)
    lat_column, lon_column = table.required("lat"), table.required("lon")
    crs = unless_wgs84(table.options.crs or stated_crs)
    axes = ((lat_column, "NS"), (lon_column, "ELWO"))
    beside = {axis: _letters_beside(table, *axis) for axis in axes}
    lats, lons = (_angles(table, *axis, beside[axis], all(beside.values())) for axis in axes)
    system = CoordinateSystem(crs, lat_column.unit) if crs else None
    if system and not system.is_in_degrees:
        if stated_crs or _PROJECTED_WORDS.search(lat_column.words) or _is_projected(lats, lons):
            ys, xs = (
                [n.value if n else None for n in numbers(table, each, (1e3, 1e8), METRES_PER_UNIT)]
                for each in (lat_column, lon_column)
            )
            lats, lons = _converted(table, system, ys, xs)
        else:
            table.warn(
                f"{table.grid.place}: --crs is not used, as it is a grid and '{lat_column.header}' "
                "is in degrees. They are taken as WGS 84."
            )
    elif _is_projected(lats, lons):
        raise UnusableCoordinatesError(
            f"{table.grid.place}: {lon_column.header} and {lat_column.header} are not degrees. If "
            "they are projected, give their system, as in --crs EPSG:32719."
        )
    elif system:
        lats, lons = _converted(table, system, lats, lons)
    elif not table.options.crs:
        _note_named_datum(table)
    known = [(lat, lon) for lat, lon in zip(lats, lons, strict=True) if lat and lon]
    if known and all(90 < abs(lat) <= 180 and abs(lon) <= 90 for lat, lon in known):
        mend = (
            f"give --column {quoted(f'lat={lon_column.header}')} --column "
            f"{quoted(f'lon={lat_column.header}')}"
        )
        if lat_column.header == lon_column.header:
            mend = f"split '{lat_column.header}' into two headed columns"
        raise InputError(f"{table.grid.place}: latitude and longitude look swapped. If so, {mend}.")
    problems = []
    usual = [median(axis) for axis in zip(*known, strict=True)]
    for row, lat, lon in zip(table.rows, lats, lons, strict=True):
        if lat and lon and math.dist((lat, lon), usual) > 1 + 5 * math.dist((lon, lat), usual):
            problems.append(f"{table.at(row)}: latitude and longitude are swapped in this row.")
            continue
        for column, angle, other, limit in (
            (lat_column, lat, lon, 90),
            (lon_column, lon, lat, 180),
        ):
            text = text_of(row.cell(column.position))
            if angle is None and other:
                problems.append(f"{table.at(row)}: {column.header} is missing.")
            elif angle is not None and not abs(angle) <= limit:
                hint = " Has it lost its decimal point?" if abs(angle) > 360 else ""
                problems.append(
                    f"{table.at(row)}: {column.header} '{text}' is not an angle within "
                    f"±{limit} degrees.{hint}"
                )
    refuse_rows(problems)
    return [
        LatLon(lat, lon) if lat is not None and lon is not None and (lat or lon) else None
        for lat, lon in zip(lats, lons, strict=True)
    ]


def _split_in_two(table: Table, both: Column) -> None:
    """A column of 'latitude, longitude' or of WKT points, as two more columns."""
    width, rows, unordered = len(table.columns), [], None
    for row in table.rows:
        text = "" if is_blank(cell := row.cell(both.position)) else text_of(cell)
        match = next(filter(None, (each.fullmatch(text) for each in (_WKT_POINT, *_PAIRS))), None)
        if text and not match:
            del table.used["coordinates"]
            raise (InputError if both.is_named else UnusableCoordinatesError)(
                f"{table.at(row)}: {both.header} '{text[:60]}' is not 'latitude, longitude' or a "
                "point, so the column gives no coordinates."
            )
        if match and not re.search("[A-Za-z]", text):
            unordered = unordered or match
        pair = match.group("lat", "lon") if match else (None, None)
        rows.append(row._replace(cells=[*map(row.cell, range(width)), *pair]))
    if unordered and not _LAT_THEN_LON.fullmatch(both.words):
        table.warn(
            f"{table.grid.place}: '{both.header}' is read with the latitude first, here "
            f"{unordered['lat']}. If that is the longitude, split it into two columns with "
            "headers."
        )
    table.rows = rows
    for position, role in enumerate(("lat", "lon"), start=width):
        table.roles[role] = [Column(position, both.header, "", None)]


def is_in_feet(table: Table, stated_crs: str | None) -> bool:
    """Whether the coordinates are projected ones in feet."""
    crs, northing = unless_wgs84(table.options.crs or stated_crs), table.column("lat")
    if northing and northing.unit:
        return northing.unit == "ft"
    return crs is not None and CoordinateSystem(crs).is_in_feet


def _converted(
    table: Table, system: CoordinateSystem, ys: Angles, xs: Angles
) -> tuple[Angles, Angles]:
    """Half a pair, or what is no angle, stays as it is, to be refused by row."""
    limits = (90, 360) if system.is_in_degrees else (math.inf, math.inf)
    pairs = [
        system.lat_lon(x, y)
        if x is not None
        and y is not None
        and (x or y)
        and abs(y) <= limits[0]
        and abs(x) <= limits[1]
        else (y, x)
        for y, x in zip(ys, xs, strict=True)
    ]
    if doubt := system.doubt():
        table.warn(f"{table.grid.place}: {doubt}")
    return [pair[0] for pair in pairs], [pair[1] for pair in pairs]


def _note_named_datum(table: Table) -> None:
    """A title, a header or a Datum column may name one."""
    rows = [
        *(row for row in table.grid.rows[:HEADER_SEARCH_ROWS] if row.number <= table.header.number),
        table.rows[0],
    ]
    texts = (text_of(cell) for row in rows for cell in row.cells)
    if named := next(filter(None, map(OLD_DATUM.search, texts)), None):
        table.warn(
            f"{table.grid.place} names the datum {named[0]}, but its coordinates are taken as "
            "WGS 84. If they are on that datum, give its EPSG code with --crs."
        )


def _is_projected(lats: list[float | None], lons: list[float | None]) -> bool:
    known = [max(abs(lat), abs(lon)) for lat, lon in zip(lats, lons, strict=True) if lat and lon]
    return sum(size > 360 for size in known) > len(known) / 2


def _angles(
    table: Table, column: Column, hemispheres: str, beside: Column | None, are_paired: bool
) -> list[float | None]:
    """NaN for what is not an angle. The hemisphere may be in the header, or in another column.

    `are_paired` says that compass letters follow both axes, so that their headers do not matter.
    """
    cells, _ = _joined_angle_cells(table, column)
    # O is Ost in German, but Oeste or Ouest elsewhere.
    spelling = _INDONESIAN_LETTERS | ({"O": "E"} if _GERMAN_LONGITUDE.search(column.words) else {})

    def respelt(text: str) -> str:
        return re.sub("[A-Z]+", lambda word: spelling.get(word[0], word[0]), text.upper())

    cells = [
        respelt(c) if isinstance(c, str) and not is_blank(c) and _LETTERED.search(c) else c
        for c in cells
    ]
    angles = [None if is_blank(cell) else _angle(cell, hemispheres) for cell in cells]
    source = beside if beside and (are_paired or _names_hemisphere(beside)) else None
    headed = (each for each in table.columns if len(each.header) > 1 and _names_hemisphere(each))
    source = source or next(
        (each for each in headed if _holds_only_letters(table, each, hemispheres)), None
    )
    if source:
        letters = [respelt(text) for text in table.texts(source)]
    else:
        is_negative = _SOUTH_OR_WEST.search(
            re.sub(r"\bO\W*$", spelling.get("O", "W"), column.header)
        )
        letters = ["S" if is_negative else ""] * len(angles)
    if beside and not source:
        # It may be the way that the line or a cross-arm faces.
        table.warn(
            f"{table.grid.place}: '{beside.header}' is not taken as the hemisphere of "
            f"'{column.header}'. If it is the hemisphere, change its header to Hemisphere."
        )
    return [
        -abs(angle) if angle and letter in ("S", "W", "O") else angle
        for angle, letter in zip(angles, letters, strict=True)
    ]


def _letters_beside(table: Table, column: Column, hemispheres: str) -> Column | None:
    position = column.position + _joined_angle_cells(table, column)[1]
    unheaded = Column(position, "", "", None)
    beside = next((each for each in table.columns if each.position == position), unheaded)
    return beside if _holds_only_letters(table, beside, hemispheres) else None


def _holds_only_letters(table: Table, column: Column, hemispheres: str) -> bool:
    letters = {text_of(cell).upper() for cell in table.cells(column)} - {""}
    return bool(letters) and letters <= set(hemispheres)


def _names_hemisphere(column: Column) -> bool:
    words = " ".join(re.findall(r"[^\W_]+", fold(column.header)))
    return _HEMISPHERE_HEADER.fullmatch(words) is not None


def _joined_angle_cells(table: Table, column: Column) -> tuple[list[Cell], int]:
    """Degrees, minutes and seconds in three columns as one; and how many columns that took."""
    cells, beside = table.cells(column), range(column.position + 1, column.position + 3)
    is_whole = all(
        is_blank(cell) or re.fullmatch(r"-?[0-9]{1,3}°?", text_of(cell)) for cell in cells
    )
    headers = [each.header.lower() for each in table.columns if each.position in beside]
    if is_whole and all(_MINUTES_AND_SECONDS.fullmatch(header) for header in headers):
        parts = [[text_of(row.cell(at)) for at in (column.position, *beside)] for row in table.rows]
        if any(all(each) for each in parts):
            return [" ".join(each).strip() or None for each in parts], 3
    return cells, 1


def _angle(cell: Cell, hemispheres: str) -> float:
    text = text_of(cell).upper().translate(FULL_WIDTH)
    # 23d24m05s: there the last S stands for seconds, not south.
    match = (
        _ANGLE.fullmatch(re.sub(r"(?<=[0-9]M)( ?[0-9.,]+)S", r"\1", text))
        if len(text) < 40
        else None
    )
    if isinstance(cell, float) or not match:
        number = parse_number(cell, "point") or parse_number(cell, "comma")
        return number.value if number and number.unit in (None, *METRES_PER_UNIT) else math.nan
    before, sign, *parts, after = match.groups("")
    degrees, minutes, seconds = (float(part.replace(",", ".") or 0) for part in parts)
    if (before + after) not in ("", *hemispheres) or max(minutes, seconds) > 60:
        return math.nan
    is_negative = sign not in ("", "+") or (before + after) in ("S", "W", "O")
    return (degrees + minutes / 60 + seconds / 3600) * (-1 if is_negative else 1)
