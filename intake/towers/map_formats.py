"""Telling a map file's format, and reading it as points and routes."""

from ...ledger.errors import InputError
from ..archives import is_zip, unzip
from ..files import UserFile
from ..tables.read_options import ReadOptions
from .features import Features
from .geopackage import SQLITE_MAGIC, read_geopackage
from .json_maps import SCRIPT_OPENING, read_json
from .shapefiles import read_shapefiles
from .xml_maps import read_xml

MAP_SUFFIXES = (".kml", ".kmz", ".gpx", ".geojson", ".json", ".js", ".gpkg", ".zip")


def is_map(file: UserFile) -> bool:
    return (
        file.suffix in (*MAP_SUFFIXES, ".shp", ".dbf", ".shx")
        or _first_bytes(file).startswith((b"<", SQLITE_MAGIC[:-1]))
        or _is_json(file)
    )


def _first_bytes(file: UserFile) -> bytes:
    return file.content[:4000].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")


def _is_json(file: UserFile) -> bool:
    opening = _first_bytes(file).decode("utf-8", "replace")
    return opening.startswith("{") or bool(SCRIPT_OPENING.match(opening))


def read_features(file: UserFile, options: ReadOptions) -> Features | None:
    """None if the file is a table instead. The content decides, not the name."""
    if file.suffix in (".shp", ".dbf", ".shx"):
        raise InputError(f"{file.name} is one part of a shapefile. Zip it with its other parts.")
    if is_zip(file):
        return None if file.suffix in (".xlsx", ".xlsm", ".ods") else _archive(file, options)
    if file.content.startswith(SQLITE_MAGIC):
        return read_geopackage(file, options)
    if _first_bytes(file).startswith(b"<") and file.suffix != ".xls":
        return read_xml(file.content, file.name, options, Features(), "")
    if _is_json(file):
        return read_json(file, options)
    if file.suffix == ".js":
        raise InputError(
            f"{file.name} is a script that does not start with its data, as in "
            "'var towers = {...};'. Export the towers as a GeoJSON file."
        )
    if file.suffix in MAP_SUFFIXES:
        raise InputError(f"{file.name} does not start as a {file.suffix} file does. It is damaged.")
    return None


def _archive(file: UserFile, options: ReadOptions) -> Features | None:
    members = unzip(file)
    if any(name.startswith("xl/") for name in members):
        return None
    has_shapefile = any(name.lower().endswith(".shp") for name in members)
    if maps := [name for name in members if name.lower().endswith(".kml")]:
        features = Features()
        for name in maps:
            read_xml(members[name], file.name, options, features, name if len(maps) > 1 else "")
        inside = {name.rpartition("/")[2] for name in maps}
        features.links = [
            link
            for link in features.links
            if ("://") in link or link.rpartition("/")[2] not in inside
        ]
        if has_shapefile:
            features.notes.append("its KML was read, and its shapefile was not.")
        return features
    if has_shapefile:
        return read_shapefiles(
            {name.lower(): data for name, data in members.items()}, file.name, options
        )
    raise InputError(
        f"{file.name} holds no KML file and no shapefile, and no COMTRADE record. Unzip it, and "
        "give the file itself."
    )
