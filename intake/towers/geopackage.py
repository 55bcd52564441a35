"""GeoPackages: SQLite files whose geometries are well-known binary behind a short header."""

import io
import os
import sqlite3
import struct
from contextlib import closing
from itertools import count
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from ...ledger.errors import InputError
from ..files import UserFile, read_file
from ..tables.read_options import ReadOptions
from .features import Features, one_layer
from .systems import unless_wgs84

SQLITE_MAGIC = b"SQLite format 3\0"
_JOURNAL_MAGIC, _LOG_MAGIC = b"\xd9\xd5\x05\xf9", b"\x37\x7f\x06"
_LOG_HEADER_BYTES, _FRAME_HEADER_BYTES = 32, 24
_ENVELOPE_BYTES = (0, 32, 48, 48, 64)
# A layer may be a view, and a view may never end.
_MOST_STEPS, _STEPS_PER_CHECK = 20_000_000, 10_000
_LAYERS = """
    SELECT table_name, column_name, organization, organization_coordsys_id, definition
    FROM gpkg_geometry_columns LEFT JOIN gpkg_spatial_ref_sys USING (srs_id)
"""


def with_saved_changes(file: UserFile, path: str | os.PathLike[str]) -> UserFile:
    """A GeoPackage as it will be once its GIS closes it. Any other file is returned as it is.

    Until then, the newest changes are in a write-ahead log beside it. SQLite merges the two in a
    temporary copy, since opening the user's own file would write in its folder.
    """
    if not file.content.startswith(SQLITE_MAGIC):
        return file
    advice = "Open it in your GIS, close the GIS, and try again."
    journal, log = (_content_beside(path, ending) for ending in ("-journal", "-wal"))
    if journal.startswith(_JOURNAL_MAGIC) or read_file(path).content != file.content:
        raise InputError(f"{file.name} is in the middle of being saved. {advice}")
    if not log:
        return file
    damaged = InputError(
        f"{file.name}-wal holds the newest changes to {file.name}, but one of the two files is "
        f"cut off or damaged. {advice}"
    )
    # SQLite would pass over a damaged log, or its last part, without an error.
    frame_bytes = _FRAME_HEADER_BYTES + int.from_bytes(log[8:12])
    if not log.startswith(_LOG_MAGIC) or (len(log) - _LOG_HEADER_BYTES) % frame_bytes:
        raise damaged
    with TemporaryDirectory() as folder:
        copy = Path(folder, "copy.gpkg")
        copy.write_bytes(file.content)
        Path(f"{copy}-wal").write_bytes(log)
        try:
            with closing(sqlite3.connect(copy)) as database:
                database.execute("PRAGMA wal_checkpoint")
        except sqlite3.Error:
            raise damaged from None
        return UserFile(file.name, copy.read_bytes())


def _content_beside(path: str | os.PathLike[str], ending: str) -> bytes:
    beside = Path(f"{Path(path).resolve()}{ending}")
    return read_file(beside).content if beside.exists() and beside.stat().st_size else b""


def read_geopackage(file: UserFile, options: ReadOptions) -> Features:
    try:
        with closing(sqlite3.connect(":memory:")) as database:
            # These two bytes may ask for a write-ahead log, which a copy in memory cannot have.
            database.deserialize(file.content[:18] + b"\1\1" + file.content[20:])
            database.execute("PRAGMA trusted_schema = OFF")
            steps = count(0, _STEPS_PER_CHECK)
            database.set_progress_handler(lambda: next(steps) > _MOST_STEPS, _STEPS_PER_CHECK)
            if not database.execute("PRAGMA table_info(gpkg_geometry_columns)").fetchall():
                raise InputError(f"{file.name} is a database, but not a GeoPackage of features.")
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
