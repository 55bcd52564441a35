"""GeoJSON, Esri JSON, Overpass JSON, and our own table as JSON."""

import json
from typing import Any

from ...ledger.errors import InputError
from ..files import UserFile
from ..tables.read_options import ReadOptions
from ..text_encodings import decode
from .features import Features
from .systems import unless_wgs84

_OSM_SUPPORTS = ("tower", "pole", "portal", "terminal")
_OSM_LINES = ("line", "minor_line", "cable")
_MALFORMED = (TypeError, AttributeError, LookupError, ValueError, OverflowError, RecursionError)


def read_json(file: UserFile, options: ReadOptions) -> Features:
    text, guessed = decode(file.content, file.name, options.encoding)
    features, form = Features(guessed_encoding=guessed), "GeoJSON"
    try:
        document = json.loads(text)
        _refuse_failed_query(document, file.name)
        if "towers" in document:  # what `table --output` writes
            features.points = [dict(tower) for tower in document["towers"]]
        elif "elements" in document:
            form = "Overpass JSON"
            _overpass(document["elements"], features)
        elif any("attributes" in each for each in document.get("features", [])):
            form = "Esri JSON"
            _esri(document, features)
        else:
            _geojson(document, features)
    except json.JSONDecodeError as error:
        raise InputError(f"{file.name} is cut off or damaged: {error}.") from None
    except _MALFORMED:
        raise InputError(f"{file.name} is not a valid {form} collection of features.") from None
    return features


def _refuse_failed_query(document: Any, name: str) -> None:
    """A server that gives up still writes valid JSON, with some of the towers or none."""
    if any(
        each.get("exceededTransferLimit") for each in (document, document.get("properties") or {})
    ):
        raise InputError(
            f"{name} is only part of the layer: the server stopped at its limit of records. "
            "Export it again, with a query for the one line."
        )
    failure, remark = document.get("error"), str(document.get("remark", ""))
    if not failure and "error" in remark:
        failure = remark
    if failure:
        raise InputError(f"{name} is from a query that failed: {str(failure)[:200]}")


def _geojson(document: Any, features: Features) -> None:
    system = (document.get("crs") or {}).get("properties") or {}
    code = f"EPSG:{system['code']}" if "code" in system else system.get("href")
    features.crs = unless_wgs84(system.get("name") or code)
    for feature in document.get("features", [document]):
        attributes = {"feature id": feature.get("id"), **(feature.get("properties") or {})}
        features.add_geometry(feature.get("geometry"), attributes)


def _esri(document: Any, features: Features) -> None:
    systems = set()
    for feature in document["features"]:
        attributes, geometry = feature.get("attributes") or {}, feature.get("geometry") or {}
        if system := geometry.get("spatialReference") or document.get("spatialReference"):
            code = system.get("latestWkid") or system.get("wkid")
            named = f"{'EPSG' if code < 32768 else 'ESRI'}:{code}" if code else None
            systems.add(unless_wgs84(named or system.get("wkt")))
        if "paths" in geometry:
            for path in geometry["paths"]:
                features.add_route(path)
        elif "points" in geometry:
            # A third value is a measure along the route, unless hasZ says otherwise.
            axes = 3 if geometry.get("hasZ", document.get("hasZ")) else 2
            for position in geometry["points"]:
                features.add_point(attributes, position[:axes])
        elif "x" in geometry or not geometry:
            features.add_point(attributes, [geometry.get(axis) for axis in "xyz"])
        else:
            features.leave_out(attributes)
    if systems:
        (features.crs,) = systems
    else:
        features.lacks_crs = True


def _overpass(elements: Any, features: Features) -> None:
    nodes: dict[object, Any] = {}
    for node in (each for each in elements if each["type"] == "node"):
        # A query may list a node twice, once without its tags.
        nodes[node["id"]] = nodes.get(node["id"], {}) | node
    others = 0
    for node in nodes.values():
        if (tags := node.get("tags", {})).get("power") in _OSM_SUPPORTS:
            features.add_point({"feature id": node["id"], **tags}, [node["lon"], node["lat"]])
        else:
            others += 1
    if others:
        features.notes.append(
            f"nodes not tagged as a tower, pole, portal or terminal were left out: {others:,}."
        )
    for way in (each for each in elements if each["type"] == "way"):
        if way.get("tags", {}).get("power", "line") not in _OSM_LINES:
            continue
        listed = [nodes.get(each) for each in way.get("nodes", [])]
        if missing := listed.count(None):
            features.notes.append(
                f"{missing:,} of the nodes of way {way['id']} are not in the file, so towers may "
                "be missing. End the query with (._;>;); out;"
            )
        vertices = filter(None, way.get("geometry") or listed)
        features.add_route([(each["lon"], each["lat"]) for each in vertices])
