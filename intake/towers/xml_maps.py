"""KML and GPX."""

import io
import re
from html import unescape
from xml.etree.ElementTree import Element

from ...ledger.errors import InputError
from ..tables.read_options import ReadOptions
from ..tables.rows import FOLDER_MARK
from ..text_encodings import decode
from .features import Features

MAX_XML_DEPTH = 100
_PREFIX = re.compile(r"[<\s]([A-Za-z][A-Za-z0-9_]{0,30}):[A-Za-z]")
_ROOT = re.compile(r"<(?:\w{1,30}:)?(?:kml|gpx|Document|Folder)(?=[\s>])([^<>]*)")


def read_xml(
    content: bytes, name: str, options: ReadOptions, features: Features, folder: str
) -> Features:
    from defusedxml import DefusedXmlException, ElementTree

    declared = re.match(rb"\s*<\?xml[^>]*encoding=[\"']((?!utf)[\w.-]+)", content, re.IGNORECASE)
    text, guessed = decode(
        content, name, options.encoding or (declared[1].decode() if declared else None)
    )
    features.guessed_encoding = features.guessed_encoding or guessed
    depth, root, source = 0, None, io.StringIO(_with_prefixes_declared(text.lstrip()))
    try:
        for event, element in ElementTree.iterparse(source, ("start", "end")):
            depth += 1 if event == "start" else -1
            if depth > MAX_XML_DEPTH:
                raise InputError(f"{name} nests over {MAX_XML_DEPTH} deep, which is the limit.")
            element.tag = element.tag.rpartition("}")[2]
            root = element
        if root is None or root.tag not in ("gpx", "kml", "Document", "Folder"):
            raise InputError(f"{name} is XML, but neither KML nor GPX.")
        if root.tag == "gpx":
            _gpx(root, features)
        else:
            _kml(root, folder, features)
    except DefusedXmlException:
        raise InputError(f"{name} declares XML entities, which are not read.") from None
    except (ElementTree.ParseError, ValueError, IndexError) as error:
        raise InputError(f"{name} is cut off or damaged: {error}.") from None
    return features


def _with_prefixes_declared(text: str) -> str:
    """ArcGIS writes xsi: and others write gx: with no declaration, which Google Earth accepts."""
    if not (root := _ROOT.search(text)):
        return text
    known = {"xml", "xmlns", *re.findall(r"xmlns:(\w+)", root[1])}
    undeclared = sorted(set(_PREFIX.findall(text)) - known)
    added = "".join(f' xmlns:{each}="{each}"' for each in undeclared)
    return text[: root.start(1)] + added + text[root.start(1) :]


def _kml(container: Element, folder: str, features: Features) -> None:
    for element in container:
        if element.tag in ("Document", "Folder"):
            inner = FOLDER_MARK.join(filter(None, [folder, element.findtext("name")]))
            _kml(element, inner, features)
        elif element.tag == "NetworkLink":
            features.links.append((element.findtext(".//href") or "").strip())
        # A schema of KML 2.0 gives placemarks a tag of its own.
        elif element.tag == "Placemark" or (
            element.tag != "PhotoOverlay" and element.find("Point") is not None
        ):
            _placemark(element, folder, features)


def _placemark(element: Element, folder: str, features: Features) -> None:
    attributes: dict[str, object] = {"name": element.findtext("name"), "folder": folder}
    stated = {
        data.get("name", ""): data.findtext("value") or data.text
        for data in (*element.iter("Data"), *element.iter("SimpleData"))
    }
    attributes |= stated or _description_table(element.findtext("description") or "")
    spots = [*element.iter("Point")] or [*element.iter("Model")]
    positions = list(dict.fromkeys(tuple(_position(spot)) for spot in spots))
    if positions:
        features.add_point(attributes, positions[0])
    if len({position[:2] for position in positions}) > 1:
        features.notes.append(
            f"'{attributes['name']}' has {len(positions)} points, and only the first was read."
        )
    lines = list(element.iter("LineString"))
    for line in lines:
        features.add_route(_kml_positions(line))
    if not spots and not lines:
        features.leave_out(attributes)


def _position(spot: Element) -> list[float]:
    if spot.tag == "Model":
        texts = (
            spot.findtext(f"Location/{axis}") for axis in ("longitude", "latitude", "altitude")
        )
        position = [float(text or "nan") for text in texts]
    else:
        found = _kml_positions(spot)
        if len(found) > 1 or any(len(each) > 3 for each in found):
            text = " ".join((spot.findtext("coordinates") or "").split())[:60]
            raise ValueError(f"a point is at '{text}', which is not longitude,latitude,altitude")
        position = found[0] if found else []
    # By default a point is clamped to the ground, and its altitude means nothing.
    return position[: 3 if (spot.findtext("altitudeMode") or "").strip() == "absolute" else 2]


def _description_table(description: str) -> dict[str, str | None]:
    """ArcGIS writes the attributes as an HTML table, a name and a value to each row."""
    found = {}
    for row in re.split(r"(?i)<tr\b[^<>]*>", description)[1:]:
        cells = re.split(r"(?i)<t[dh]\b[^<>]*>", re.split(r"(?i)</tr|</table", row)[0])[1:]
        if len(cells) == 2:
            name, value = (unescape(re.sub(r"<[^<>]*>", "", cell)).strip() for cell in cells)
            found[name.rstrip(": ")] = None if value == "<Null>" else value
    return found


def _kml_positions(geometry: Element) -> list[list[float]]:
    text = re.sub(r" ?, ?", ",", " ".join((geometry.findtext("coordinates") or "").split()))
    return [[float(part) for part in each.split(",") if part] for each in text.split()]


def _gpx(root: Element, features: Features) -> None:
    # A track is where somebody walked, and says nothing about the line.
    routes = [route.findall("rtept") for route in root.findall("rte")]
    for point in root.findall("wpt") or [point for route in routes for point in route]:
        leaves = {
            each.tag: each.text for each in point.iter() if not len(each) and each is not point
        }
        elevation = leaves.pop("ele", None)
        position = [float(point.get("lon", "")), float(point.get("lat", ""))]
        features.add_point(leaves, [*position, float(elevation) if elevation else None])
    for route in routes:
        features.add_route([(point.get("lon", ""), point.get("lat", "")) for point in route])
