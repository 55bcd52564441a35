"""Each map format gives the same line, and says what it leaves out or assumes."""

import hashlib
import json
import math
import sqlite3
import struct
from contextlib import closing
from itertools import pairwise
from pathlib import Path

import pytest
import shapefile
from pyproj import CRS
from pytest import approx

from tests.intake.samples import IDS, PLACES, SHUFFLED, csv, geojson, shapes, zipped
from tests.intake.towers.test_reader import LATS, LONS, UTM, assert_is_the_line, read
from tests.support import write
from towerledger import InputError, ReadOptions, inspect
from towerledger.intake.towers.reader import read_tower_list

WGS84 = CRS(4326).to_wkt("WKT1_ESRI")


def on_psad56(lat, lon):
    """By Molodensky's abridged formulas, and EPSG's shift for Bolivia: -270, 188, -388 m."""
    dx, dy, dz, a, f = 270, -188, 388, 6378137, 1 / 298.257223563
    da, df, e2 = 6378388 - a, 1 / 297 - f, f * (2 - f)
    p, q = math.radians(lat), math.radians(lon)
    w = math.sqrt(1 - e2 * math.sin(p) ** 2)
    north = dz * math.cos(p) - math.sin(p) * (dx * math.cos(q) + dy * math.sin(q))
    north += (a * df + f * da) * math.sin(2 * p)
    east = dy * math.cos(q) - dx * math.sin(q)
    return lat + math.degrees(north * w**3 / a / (1 - e2)), lon + math.degrees(
        east * w / a / math.cos(p)
    )


OLD = [on_psad56(*place) for place in PLACES]


def esri(points, system, **more):
    features = [
        {"attributes": {"OBJECTID": n, "STRUCTURE_NO": IDS[n]}, "geometry": {"x": x, "y": y}}
        for n, (x, y) in enumerate(points)
    ]
    return write("l.json", json.dumps({"spatialReference": system, "features": features, **more}))


def geopackage(points, code=4326, order="<", envelope=0, layers=("towers",)):
    with closing(sqlite3.connect("l.gpkg", isolation_level=None)) as database:
        database.executescript(f"""
            PRAGMA journal_mode = WAL;
            CREATE TABLE gpkg_geometry_columns(table_name, column_name, srs_id);
            CREATE TABLE gpkg_spatial_ref_sys(
                srs_id, organization, organization_coordsys_id, definition);
            INSERT INTO gpkg_spatial_ref_sys VALUES (7, 'epsg', {code}, 'undefined');
        """)
        for layer in layers:
            database.execute("INSERT INTO gpkg_geometry_columns VALUES (?, 'geom', 7)", [layer])
            database.execute(f'CREATE TABLE "{layer}"(fid, geom, name)')
            for n, point in enumerate(points):
                header = b"GP\0" + struct.pack("<Bi", 1 + 2 * envelope, 7) + bytes(32 * envelope)
                # Type 2001 has a measure after x and y, which is no height.
                body = struct.pack(f"{order}BIddd", order == "<", 2001, *point, 50 + 90 * n)
                database.execute(
                    f'INSERT INTO "{layer}" VALUES (?, ?, ?)', [n, header + body, IDS[n]]
                )
    return "l.gpkg"


def lon_lat(places):
    return [place[::-1] for place in places]


@pytest.mark.parametrize(
    ("file", "crs"),
    [
        (lambda: shapes(lon_lat(OLD), CRS(4248).to_wkt("WKT1_ESRI")), None),
        (lambda: csv("Tower,Latitude,Longitude", IDS, *zip(*OLD, strict=True)), "EPSG:4248"),
        (lambda: esri(lon_lat(OLD), {"wkid": 4248}), None),
        (lambda: geopackage(lon_lat(OLD), 4248), None),
    ],
)
def test_an_old_datum_is_shifted(file, crs):
    found = read(file(), crs=crs)
    assert_is_the_line(found, "shifted from PSAD56")
    assert (found.towers[0].lat, found.towers[0].lon) == approx((-17.5, -66.2), abs=1e-5)


def test_a_datum_that_is_assumed_or_has_no_shift_is_told():
    assert_is_the_line(read(shapes()), "states no coordinate system")
    named = csv("Tower,Lat,Lon,Datum", IDS, LATS, LONS, ["PSAD 56"] * 7)
    assert_is_the_line(read(named), "names the datum PSAD 56")
    assert_is_the_line(read(named, crs="EPSG:24879"), "--crs is not used")
    assert_is_the_line(read(named, crs="+proj=longlat +ellps=intl"), "hundreds of metres off")


def kml(geometry, more="", head=""):
    marks = "".join(f"<Placemark><name>{IDS[n]}</name>{geometry(n)}</Placemark>" for n in range(7))
    return write("l.kml", f"<kml><Document{head}>{marks}{more}</Document></kml>")


def point(n, mode="", altitude=0):
    mode = mode and f"<altitudeMode>{mode}</altitudeMode>"
    return f"<Point>{mode}<coordinates>{LONS[n]},{LATS[n]},{altitude}</coordinates></Point>"


def test_a_model_is_a_tower():
    model = f"<Model><Location><longitude>{LONS[3]}</longitude><latitude>{LATS[3]}</latitude>"
    assert_is_the_line(read(kml(lambda n: model + "</Location></Model>" if n == 3 else point(n))))


@pytest.mark.parametrize("mode", ["", "clampToGround", "clampToSeaFloor"])
def test_a_clamped_altitude_is_ignored(mode):
    assert_is_the_line(read(kml(lambda n: point(n, mode, 30 + 120 * (n % 2)))))


def test_an_absolute_altitude_lengthens_the_span():
    found = read(kml(lambda n: point(n, "absolute", 30 + 120 * (n % 2))))
    assert found.towers[1].chainage_m == approx(math.hypot(256.5, 120), abs=0.01)


@pytest.mark.parametrize(
    ("more", "warning"),
    [
        ("<Placemark><name>T9</name><Polygon/></Placemark>", "neither a point nor a route: 'T9'"),
        ("<Placemark><name>T9</name></Placemark>", "neither a point nor a route: 'T9'"),
        ("<NetworkLink><Link><href>rest.kml</href></Link></NetworkLink>", "not read: rest.kml"),
    ],
)
def test_no_placemark_is_dropped_without_a_word(more, warning):
    assert_is_the_line(read(kml(point, more)), warning)


def test_a_link_alone_says_to_export_the_data():
    link = "<NetworkLink><Link><href>https://example.invalid/m.kml</href></Link></NetworkLink>"
    with pytest.raises(InputError, match=r"only links to an online map.*Export the data itself"):
        read(write("l.kml", f"<kml>{link}</kml>"))


def test_prefixes_need_no_declaration():
    assert_is_the_line(read(kml(point, "<gx:Tour/>", ' xsi:schemaLocation="a b"')))


def test_a_balloon_table_gives_attributes():
    marks = "".join(
        "<Placemark><name>Lattice</name><description><![CDATA[<table><tr><td>Lattice</td></tr>"
        f'<tr><td><table><TR bgcolor="#eee"><TD>STRUCTURE_NO</TD><td><b>{IDS[n]}</b></td></TR>'
        f"<tr><td>SPLICE</td><td>{'Yes' if n == 2 else '&lt;Null&gt;'}</td></tr></table></td></tr>"
        f"</table>]]></description>{point(n)}</Placemark>"
        for n in range(7)
    )
    found = read(write("l.kml", f"<kml>{marks}</kml>"), columns={"tower": "STRUCTURE_NO"})
    assert_is_the_line(found)
    assert [each.tower for each in found.towers if each.splice] == ["8/6A"]


def layer(fields, records, encoding="utf-8", language=0, **more):
    with shapefile.Writer("t", shapefile.POINT, encoding=encoding) as writer:
        for field in fields:
            writer.field(field, "C")
        for place, record in zip(PLACES, records, strict=True):
            writer.point(*place[::-1])
            writer.record(*record)
    dbf = bytearray(Path("t.dbf").read_bytes())
    dbf[29] = language
    return zipped("l.zip", t_shp=Path("t.shp").read_bytes(), t_dbf=bytes(dbf), t_prj=WGS84, **more)


def test_the_geometry_wins_over_point_x_and_y():
    records = [(each, "20.1", "10.1") for each in IDS]
    assert_is_the_line(read(layer(["Name", "POINT_X", "POINT_Y"], records)))


@pytest.mark.parametrize(
    ("page", "language", "encoding", "word"),
    [
        ("UTF-8", 0, "utf-8", "Pylône"),
        ("65001", 0, "utf-8", "Pylône"),
        ("ANSI 1252", 0, "cp1252", "Pylône"),
        ("88591", 0, "latin-1", "Pylône"),
        ("8859-1", 0, "latin-1", "Pylône"),
        ("88592", 0, "iso8859-2", "Słup"),
        ("ANSI 1251", 0, "cp1251", "Опора"),
        ("OEM 866", 0, "cp866", "Опора"),
        ("System", 0xC9, "cp1251", "Опора"),
    ],
)
def test_code_pages_serve_names_and_values(page, language, encoding, word):
    ids = [f"{word} {n}" for n in range(7)]
    file = layer([word], [[each] for each in ids], encoding, language, t_cpg=page)
    found = read(file, columns={"tower": word})
    assert ([each.tower for each in found.towers], found.warnings) == (ids, ())


def test_a_guessed_code_page_is_told():
    file = layer(["Tower"], [[each] for each in IDS], "cp1252", t_cpg="System")
    assert_is_the_line(read(file), "does not state its encoding")


@pytest.mark.parametrize(
    "file",
    [
        lambda: geopackage(lon_lat(PLACES)),
        lambda: geopackage(UTM, 32719, ">", envelope=1),
        lambda: esri(lon_lat(PLACES), {"wkid": 4326}),
        lambda: esri(UTM, {"wkid": 32719}),
        lambda: esri(UTM, {"wkt": CRS(32719).to_wkt("WKT1_ESRI")}),
    ],
)
def test_geopackage_and_esri_json(file):
    assert_is_the_line(read(file()))


def test_a_geopackage_layer_is_chosen_and_damage_is_refused():
    file = geopackage(lon_lat(PLACES), layers=("Line A", "Line B"))
    with pytest.raises(InputError, match=r"Line A, Line B\. Choose with --sheet"):
        read(file)
    assert_is_the_line(read(file, sheet="line b"))
    Path(file).write_bytes(Path(file).read_bytes()[:5000])
    with pytest.raises(InputError, match="cut off"):
        read(file)


def overpass(order=SHUFFLED, **more):
    tags = {"power": "tower", "structure": "lattice"}
    nodes = [
        {"type": "node", "id": n, "lat": LATS[n], "lon": LONS[n], "tags": {**tags, "ref": IDS[n]}}
        for n in order
    ]
    bare = [{key: node[key] for key in ("type", "id", "lat", "lon")} for node in nodes]
    way = {"type": "way", "id": 1, "nodes": list(range(7)), "tags": {"power": "line"}}
    return write("l.json", json.dumps({"elements": [way, *nodes, *bare], **more}))


def test_overpass_json_follows_the_way_and_tells_of_missing_nodes():
    assert_is_the_line(read(overpass()))
    assert "1 of the nodes of way 1 are not in" in read(overpass(range(6))).warnings[0]


def test_an_answer_that_a_server_cut_short_is_refused():
    with pytest.raises(InputError, match="only part of the layer"):
        read(esri(UTM, {"wkid": 32719}, exceededTransferLimit=True))
    with pytest.raises(InputError, match="timed out"):
        read(overpass(remark="runtime error: Query timed out"))


@pytest.fixture
def open_in_a_gis():
    """A GeoPackage whose last two towers are saved, but only in its write-ahead log."""
    file = geopackage(lon_lat(PLACES))
    with closing(sqlite3.connect(file, isolation_level=None)) as database:
        newest = database.execute("SELECT * FROM towers WHERE fid > 4").fetchall()
        database.execute("DELETE FROM towers WHERE fid > 4")
        database.execute("PRAGMA wal_checkpoint(TRUNCATE)")
        database.executemany("INSERT INTO towers VALUES (?, ?, ?)", newest)
        Path("copied").mkdir()
        for name in (file, f"{file}-wal"):
            Path("copied", name).write_bytes(Path(name).read_bytes())
    return Path("copied", file)


def test_a_geopackage_is_read_with_its_log_and_its_folder_is_untouched(open_in_a_gis):
    before = {each: each.read_bytes() for each in Path("copied").iterdir()}
    assert_is_the_line(read(open_in_a_gis))
    assert {each: each.read_bytes() for each in Path("copied").iterdir()} == before
    (source,) = read_tower_list(open_in_a_gis, ReadOptions()).sources
    assert source.sha256 == hashlib.sha256(Path("l.gpkg").read_bytes()).hexdigest()
    Path(f"{open_in_a_gis}-wal").write_bytes(b"")
    assert len(read(open_in_a_gis).towers) == 5


def test_a_geopackage_with_a_cut_log_or_an_unfinished_save_is_refused(open_in_a_gis):
    log = Path(f"{open_in_a_gis}-wal")
    log.write_bytes(log.read_bytes()[:-100])
    with pytest.raises(InputError, match=r"l\.gpkg-wal holds the newest changes"):
        read(open_in_a_gis)
    Path("l.gpkg-journal").write_bytes(bytes.fromhex("d9d505f920a163d7"))
    with pytest.raises(InputError, match="in the middle of being saved"):
        read("l.gpkg")


def quantized(corner, step, is_multipoint=False):
    top, sign = (-17, -1) if corner == "upperLeft" else (-18, 1)
    cells = [(round((lon + 67) / step), round(sign * (lat - top) / step)) for lat, lon in PLACES]
    path = [cells[0], *((x - a, y - b) for (a, b), (x, y) in pairwise(cells))]
    features = [
        {
            "attributes": {"Tower": IDS[n]},
            "geometry": {"points": [cells[n]]}
            if is_multipoint
            else dict(zip("xy", cells[n], strict=True)),
        }
        for n in SHUFFLED
    ]
    features.append({"attributes": {}, "geometry": {"paths": [path]}})
    transform = {"originPosition": corner, "scale": [step, step, 0, 0], "translate": [-67, top, 0]}
    return esri([], {"wkid": 4326}, features=features, transform=transform)


@pytest.mark.parametrize("is_multipoint", [False, True])
@pytest.mark.parametrize("corner", ["upperLeft", "lowerLeft"])
def test_quantized_esri_json_lands_in_its_place_and_follows_its_route(corner, is_multipoint):
    found = read(quantized(corner, 1e-9, is_multipoint))
    assert_is_the_line(found)
    assert (found.towers[0].lat, found.towers[0].lon) == approx(PLACES[0], abs=1e-8)
    assert "route" in found.order
    assert not found.warnings


def test_coarsely_quantized_positions_are_warned_of():
    assert "steps of 0.0002 degrees" in read(quantized("upperLeft", 2e-4)).warnings[0]


@pytest.mark.parametrize("name", ["towers.js", "towers.geojson", "towers.txt"])
@pytest.mark.parametrize(
    "script",
    [
        "var towers = DATA;\n",
        "// Exported\r\n/* in\n2024 */\nconst json_Torres_1=DATA // end",
        "\ufefflet towers =\nDATA",
        'window["towers"] = DATA;',
        "export default DATA;",
        "/**/ typeof show === 'function' && show(DATA);",
    ],
)
def test_geojson_in_a_script_is_read(script, name):
    text = script.replace("DATA", Path(geojson()).read_text())
    assert_is_the_line(inspect(write(name, text)))


@pytest.mark.parametrize(
    ("script", "cause"),
    [
        ("var a = DATA;\nvar b = DATA;", "more data or code after its first value"),
        ("var a = {type: 'Feature'};", "is not JSON"),
        ("function show() {}", "does not start with its data"),
    ],
)
def test_a_script_that_is_more_than_data_is_refused(script, cause):
    with pytest.raises(InputError, match=cause):
        inspect(write("towers.js", script.replace("DATA", Path(geojson()).read_text())))
