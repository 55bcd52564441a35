"""Towers as GeoJSON, KML and GPX."""

import html
import json
from collections.abc import Mapping, Sequence
from typing import NamedTuple
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from ..plain_data import cell_text

_GPX_EXTENSIONS = "urn:towerledger:gpx:1"


class MapPoint(NamedTuple):
    name: str
    lat: float
    lon: float
    values: Mapping[str, object]
    #: A landmark, or the tower that a crew is sent to.
    stands_out: bool
    description: str
    #: Whether the route is drawn through it.
    on_route: bool = True


class MapLayer(NamedTuple):
    """Points in line order, and what they show."""

    title: str
    about: Mapping[str, str]
    points: Sequence[MapPoint]

    @property
    def description(self) -> str:
        return "; ".join(f"{name}: {value}" for name, value in self.about.items())

    @property
    def route(self) -> list[MapPoint]:
        return [point for point in self.points if point.on_route]


def geojson(layer: MapLayer) -> str:
    features: list[object] = [
        {
            "type": "Feature",
            "properties": {"tower": point.name, **point.values},
            "geometry": {"type": "Point", "coordinates": [point.lon, point.lat]},
        }
        for point in layer.points
    ]
    if len(layer.route) > 1:
        route = {
            "type": "LineString",
            "coordinates": [[each.lon, each.lat] for each in layer.route],
        }
        features.append({"type": "Feature", "properties": dict(layer.about), "geometry": route})
    collection = {
        "type": "FeatureCollection",
        "name": layer.title,
        **layer.about,
        "features": features,
    }
    return json.dumps(collection, allow_nan=False) + "\n"


def kml(layer: MapLayer) -> str:
    root = Element("kml", xmlns="http://www.opengis.net/kml/2.2")
    document = SubElement(root, "Document")
    _add_element(document, "name", layer.title)
    # Google Earth reads a description as HTML, so it is escaped once more than XML needs.
    _add_element(document, "description", html.escape(layer.description))
    for name, colour, size in (("tower", "ffffffff", "0.6"), ("marked", "ff0055ff", "1.1")):
        style = SubElement(document, "Style", id=name)
        icon = SubElement(style, "IconStyle")
        _add_element(icon, "color", colour)
        _add_element(icon, "scale", size)
        # The default balloon would show the name and the data as HTML too.
        _add_element(SubElement(style, "BalloonStyle"), "text", "$[description]")
    for point in layer.points:
        mark = SubElement(document, "Placemark")
        _add_element(mark, "name", point.name)
        _add_element(mark, "description", html.escape(point.description))
        _add_element(mark, "styleUrl", "#marked" if point.stands_out else "#tower")
        data = SubElement(mark, "ExtendedData")
        for name, value in point.values.items():
            if value is not None:
                _add_element(SubElement(data, "Data", name=name), "value", value)
        _add_element(SubElement(mark, "Point"), "coordinates", f"{point.lon:.9f},{point.lat:.9f}")
    if len(layer.route) > 1:
        mark = SubElement(document, "Placemark")
        _add_element(mark, "name", "Route")
        line = SubElement(mark, "LineString")
        _add_element(line, "tessellate", 1)
        _add_element(
            line, "coordinates", " ".join(f"{each.lon:.9f},{each.lat:.9f}" for each in layer.route)
        )
    return _xml_text(root)


def gpx(layer: MapLayer) -> str:
    root = Element(
        "gpx", version="1.1", creator="towerledger", xmlns="http://www.topografix.com/GPX/1/1"
    )
    root.set("xmlns:tl", _GPX_EXTENSIONS)
    metadata = SubElement(root, "metadata")
    _add_element(metadata, "name", layer.title)
    _add_element(metadata, "desc", layer.description)
    for point in layer.points:
        waypoint = SubElement(root, "wpt", lat=f"{point.lat:.9f}", lon=f"{point.lon:.9f}")
        _add_element(waypoint, "name", point.name)
        _add_element(waypoint, "desc", point.description)
        _add_element(waypoint, "sym", "Tall Tower")
        extensions = SubElement(waypoint, "extensions")
        for name, value in point.values.items():
            if value is not None:
                _add_element(extensions, f"tl:{name}", value)
    return _xml_text(root)


def _add_element(parent: Element, tag: str, value: object) -> None:
    SubElement(parent, tag).text = cell_text(value)


def _xml_text(root: Element) -> str:
    indent(root, " ")
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{tostring(root, encoding="unicode")}\n'
