"""One made-up line, and writers of the files that it might come in."""

import json
import struct
import zipfile
from itertools import accumulate
from pathlib import Path

import openpyxl
import shapefile
import xlwt
from geographiclib.geodesic import Geodesic

from tests.support import write

IDS = ["007", "8/6", "8/6A", "9/1", "9/2", "10/1", "Peñón"]
SPANS_M = [256.5, 304.0, 1287.25, 162.0, 310.0, 275.0]
CHAINAGE_M = list(accumulate(SPANS_M, initial=0.0))
SHUFFLED = [3, 0, 6, 2, 5, 1, 4]


def lay_out(spans_m, bearings, start=(-17.5, -66.2)):
    places = [start]
    for span_m, bearing in zip(spans_m, bearings, strict=False):
        step = Geodesic.WGS84.Direct(*places[-1], bearing, span_m)
        places.append((step["lat2"], step["lon2"]))
    return places


PLACES = lay_out(SPANS_M, [80, 80, 95, 60, 60, 120])
ROWS = [[each, *place] for each, place in zip(IDS, PLACES, strict=True)]


def csv(header, *columns, name="list.csv", separator=",", encoding="utf-8"):
    rows = (separator.join(map(str, row)) for row in zip(*columns, strict=True))
    return write(name, "\r\n".join([header, *rows]) + "\r\n", encoding)


def xlsx(name="list.xlsx", **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        sheet.sheet_state = "hidden" if title == "hidden" else "visible"
        for row in rows:
            sheet.append(row)
    book.active = len(sheets) - 1
    book.save(name)
    return name


def xls():
    book = xlwt.Workbook()
    sheet = book.add_sheet("Towers")
    for row, values in enumerate([["Tower", "Lat", "Lon"], *ROWS]):
        for column, value in enumerate(values):
            sheet.write(row, column, value)
    book.save("list.xls")
    return "list.xls"


def zipped(name, **members):
    with zipfile.ZipFile(name, "w", zipfile.ZIP_DEFLATED) as archive:
        for member, content in members.items():
            archive.writestr(member.replace("_", "."), content)
    return name


def kml():
    marks = "".join(
        f"<Placemark><name>{IDS[n]}</name><Point><coordinates>{PLACES[n][1]}, {PLACES[n][0]},0"
        "</coordinates></Point></Placemark>"
        for n in SHUFFLED
    )
    route = " ".join(f"{lon},{lat}" for lat, lon in PLACES)
    return write(
        "list.kml",
        f'<kml xmlns="http://www.opengis.net/kml/2.2"><Document><Folder>{marks}</Folder><Placemark>'
        f"<LineString><coordinates>{route}</coordinates></LineString></Placemark></Document></kml>",
    )


def kmz():
    return zipped("list.kmz", doc_kml=Path(kml()).read_bytes())


def gpx(extra=""):
    points = "".join(
        (
            f'<wpt lat="{PLACES[n][0]}" '
            f'lon="{PLACES[n][1]}"><name>{IDS[n]}</name><sym>Tower</sym></wpt>'
        )
        for n in SHUFFLED
    )
    text = f'<?xml version="1.0" encoding="ISO-8859-1"?><gpx version="1.1">{points}{extra}</gpx>'
    return write("list.gpx", text, "latin-1")


def geojson(ids=IDS, places=PLACES, order=SHUFFLED, routes=()):
    features = [
        {
            "type": "Feature",
            "properties": {"name": ids[n]},
            "geometry": {"type": "Point", "coordinates": places[n][::-1]},
        }
        for n in order
    ]
    features += [
        {
            "type": "Feature",
            "geometry": {"type": "LineString", "coordinates": [each[::-1] for each in route]},
        }
        for route in routes
    ]
    return write("list.geojson", json.dumps({"type": "FeatureCollection", "features": features}))


def shapes(points=None, system=None):
    with shapefile.Writer("t", shapefile.POINT, encoding="cp1252") as layer:
        layer.field("STR_NO", "C")
        for each, point in zip(IDS, points or [place[::-1] for place in PLACES], strict=True):
            layer.point(*point)
            layer.record(each)
    parts = {f"t_{part}": Path(f"t.{part}").read_bytes() for part in ("shp", "shx", "dbf")}
    return zipped("list.zip", **parts, **({"t_prj": system} if system else {}))


def sor(version, ticks, offset_ticks=0, end_at=-1):
    """A trace with a group index of 1.5, in which a tick of 100 ps is 0.019986 m."""
    is_v2 = version == 2
    general = b"EN" + b"Cable\0" + "Fibra Nº 1\0".encode("latin-1") + b"\x8c\x02" * is_v2
    general += (
        struct.pack("<H", 1550)
        + b"A\0B\0\0BC"
        + struct.pack("<i", offset_ticks)
        + b"\7\0\0\0" * is_v2
    )
    fixed = struct.pack("<I2sHi", 0, b"ft", 15500, 999) + b"\0\0\0\0" * is_v2
    fixed += struct.pack("<HHII", 1, 100, 5000, 16000) + struct.pack("<I", 150_000)
    events = struct.pack("<H", len(ticks))
    for number, tick in enumerate(ticks):
        code = b"1E9999LS" if end_at is not None and tick == ticks[end_at] else b"0F9999LS"
        events += struct.pack("<Hihhi", number, tick, 0, 50, 0) + code + bytes(20 * is_v2) + b"ok\0"
    blocks = {b"GenParams": general, b"Maker": b"", b"FxdParams": fixed, b"KeyEvents": events}
    blocks = {name: (name + b"\0") * is_v2 + body if body else b"" for name, body in blocks.items()}
    entries = b"".join(
        name + b"\0" + struct.pack("<HI", 100 * version, len(body)) for name, body in blocks.items()
    )
    header = b"Map\0" * is_v2 + struct.pack(
        "<HIH", 100 * version, 4 * is_v2 + 8 + len(entries), len(blocks) + 1
    )
    Path("trace.sor").write_bytes(header + entries + b"".join(blocks.values()))
    return "trace.sor"
