"""GeoJSON, Esri JSON, Overpass JSON, and our own table as JSON."""

import json
import re
from typing import Any

from ...ledger.errors import InputError
from ..files import UserFile
from ..tables.read_options import ReadOptions
from ..text_encodings import decode
from .features import Features, X
from .systems import unless_wgs84

_OSM_SUPPORTS = ("tower", "pole", "portal", "terminal")
_OSM_LINES = ("line", "minor_line", "cable")
_MALFORMED = (TypeError, AttributeError, LookupError, ValueError, OverflowError, RecursionError)

# A web map keeps its data in a script: `var towers = {...};`, or the JSONP call `show({...});`.
_COMMENTS = r"(?:[\s;]|//[^\r\n]*|/\*(?s:.*?)\*/|['\"]use strict['\"])*+"
SCRIPT_OPENING = re.compile(
    _COMMENTS + r"""(?:export default|[\w$.\[\]'" =&]{1,200}[=(])\s*"""
    r"""(?=(?:\[\s*)?\{\s*["']?\w+["']?\s*:)"""
)
_SCRIPT_ENDING = re.compile(rf"\s*\)?{_COMMENTS}")
_METRES_PER_DEGREE = 111_000
_COARSE_STEP_M = 5


def read_json(file: UserFile, options: ReadOptions) -> Features:
    text, guessed = decode(file.content, file.name, options.encoding)
    features, form = Features(guessed_encoding=guessed), "GeoJSON"
    try:
        document = _document(text, file.name)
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


def _document(text: str, name: str) -> Any:
    opening = SCRIPT_OPENING.match(text)
    if opening is None:
        return json.loads(text)
    advice = "Export the towers as a GeoJSON file."
    try:
        document, end = json.JSONDecoder().raw_decode(text, opening.end())
    except json.JSONDecodeError as error:
        raise InputError(
            f"{name} is a script whose data is cut off, or is not JSON: {error}. {advice}"
        ) from None
    if not _SCRIPT_ENDING.fullmatch(text, end):
        raise InputError(
            f"{name} is a script with more data or code after its first value. {advice}"
        )
    return {"features": document} if isinstance(document, list) else document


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
    systems, transform = set(), document.get("transform")
    for feature in document["features"]:
        attributes, geometry = feature.get("attributes") or {}, feature.get("geometry") or {}
        if system := geometry.get("spatialReference") or document.get("spatialReference"):
            code = system.get("latestWkid") or system.get("wkid")
            named = f"{'EPSG' if code < 32768 else 'ESRI'}:{code}" if code else None
            systems.add(unless_wgs84(named or system.get("wkt")))
        if "paths" in geometry:
            for path in geometry["paths"]:
                features.add_route(_unquantized(path, transform))
        elif "points" in geometry:
            # A third value is a measure along the route, unless hasZ says otherwise.
            axes = 3 if geometry.get("hasZ", document.get("hasZ")) else 2
            for position in _unquantized(geometry["points"], transform):
                features.add_point(attributes, position[:axes])
        elif "x" in geometry or not geometry:
            position = [geometry.get(axis) for axis in "xyz"]
            if position[0] not in (None, "NaN"):
                (position,) = _unquantized([position], transform)
            features.add_point(attributes, position)
        else:
            features.leave_out(attributes)
    if systems:
        (features.crs,) = systems
    else:
        features.lacks_crs = True
    if transform:
        _note_coarse_steps(transform, features)


def _unquantized(positions: Any, transform: Any) -> Any:
    """Quantized positions count steps from a corner. Each but the first counts from the last."""
    if not transform:
        return positions
    x_step, y_step, z_step = [*transform["scale"], 0][:3]
    x_origin, y_origin, z_origin = [*transform["translate"], 0][:3]
    corner = transform.get("originPosition", "upperLeft").replace("-", "").lower()
    y_step *= {"upperleft": -1, "lowerleft": 1, "bottomleft": 1}[corner]
    found, x, y = [], 0, 0
    for x_change, y_change, *more in positions:
        x, y, z = x + x_change, y + y_change, more[0] if more else None
        # A step of 0 means that the heights are not quantized.
        if z_step and isinstance(z, int | float):
            z = (z_origin or 0) + z * z_step
        found.append([x_origin + x * x_step, y_origin + y * y_step, z])
    return found


def _note_coarse_steps(transform: Any, features: Features) -> None:
    """A map that is zoomed out asks its server for positions no finer than its pixels."""
    step = max(transform["scale"][:2])
    eastings: list[Any] = [point[X] for point in features.points]
    is_in_degrees = all(abs(x or 0) <= 360 for x in eastings)
    if step * (_METRES_PER_DEGREE if is_in_degrees else 1) > _COARSE_STEP_M:
        unit = "degrees" if is_in_degrees else "units of its grid"
        features.notes.append(
            f"the server rounded every position to steps of {step:.3g} {unit}, so the spans are "
            "not exact. Export the layer again without quantization."
        )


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
