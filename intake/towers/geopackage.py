"""GeoPackages: SQLite files whose geometries are well-known binary behind a short header."""

import io
import sqlite3
import struct
from contextlib import closing
from itertools import count
from typing import Any

from ...ledger.errors import InputError
from ..files import UserFile
from ..tables.read_options import ReadOptions
from .features import Features, one_layer
from .systems import unless_wgs84

SQLITE_MAGIC = b"SQLite format 3\0"
_ENVELOPE_BYTES = (0, 32, 48, 48, 64)
# A layer may be a view, and a view may never end.
_MOST_STEPS, _STEPS_PER_CHECK = 20_000_000, 10_000
_LAYERS = """
    SELECT table_name, column_name, organization, organization_coordsys_id, definition
    FROM gpkg_geometry_columns LEFT JOIN gpkg_spatial_ref_sys USING (srs_id)
"""


def read_geopackage(file: UserFile, options: ReadOptions) -> Features:
    try:
        with closing(sqlite3.connect(":memory:")) as database:
            # These two bytes may ask for a write-ahead log, which a copy in memory cannot have.
            database.deserialize(file.content[:18] + b"\1\1" + file.content[20:])
            database.execute("PRAGMA trusted_schema = OFF")
            steps = count(0, _STEPS_PER_CHECK)
            database.set_progress_handler(lambda: next(steps) > _MOST_STEPS, _STEPS_PER_CHECK)
            if not database.execute("PRAGMA table_info(gpkg_geometry_columns)").fetchall():
                raise InputError(f"{file.name} is a database, but no GeoPackage of features.")
            layers = {
                row[0]: _layer(database, *row) for row in database.execute(_LAYERS).fetchall()
            }
    except (
        sqlite3.Error,
        struct.error,
        ValueError,
        TypeError,
        LookupError,
        AttributeError,
        RecursionError,
    ) as error:
        raise InputError(f"{file.name} is cut off, damaged or too large: {error}.") from None
    return one_layer(layers, file.name, options.sheet)


def _layer(
    database: sqlite3.Connection,
    table: str,
    column: str,
    authority: str | None,
    code: int,
    definition: str | None,
) -> Features:
    is_listed = (authority or "").upper() in ("EPSG", "ESRI")
    system = f"{authority}:{code}".upper() if is_listed else definition
    is_stated = bool(system) and "undefined" not in str(system).lower()
    layer = Features(crs=unless_wgs84(system) if is_stated else None, lacks_crs=not is_stated)
    rows = database.execute('SELECT * FROM "{}"'.format(table.replace('"', '""')))
    headers = [each[0] for each in rows.description]
    index = [header.lower() for header in headers].index(column.lower())
    for row in rows:
        attributes = {h: v for h, v in zip(headers, row, strict=True) if not isinstance(v, bytes)}
        geometry = None
        if blob := row[index]:
            if blob[:2] != b"GP":
                raise ValueError(f"a geometry of {table} has no GeoPackage header")
            geometry = _geometry(io.BytesIO(blob[8 + _ENVELOPE_BYTES[blob[3] >> 1 & 7] :]))
        layer.add_geometry(geometry, attributes)
    return layer


def _geometry(stream: io.BytesIO) -> dict[str, Any]:
    """In GeoJSON's form. Any area or curve is called a polygon, as none of them is read."""
    order = "<" if stream.read(1) == b"\1" else ">"

    def take(form: str) -> tuple[Any, ...]:
        return struct.unpack(order + form, stream.read(struct.calcsize(order + form)))

    extras, kind = divmod(take("I")[0], 1000)
    stored, kept = (("dd", 2), ("ddd", 3), ("ddd", 2), ("dddd", 3))[extras]
    if kind == 1:
        return {"type": "Point", "coordinates": take(stored)[:kept]}
    if kind == 2:
        return {"type": "LineString", "coordinates": [take(stored) for _ in range(take("I")[0])]}
    members = []
    for _ in range(take("I")[0] if kind in (4, 5, 7) else 0):
        members.append(_geometry(stream))
        if members[-1]["type"] == "Polygon":  # its bytes were not read, so the rest is lost
            return {"type": "Polygon"}
    return {"type": "GeometryCollection", "geometries": members} if members else {"type": "Polygon"}
