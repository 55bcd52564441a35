"""A tower list as people save it gives the same line as a clean one, or says what settles it."""

import csv as csv_module
import math
import random
import zipfile
from datetime import date

import pytest
from pyproj import CRS, Transformer
from pytest import approx

from tests.intake import samples
from tests.intake.samples import CHAINAGE_M, IDS, PLACES, ROWS, SHUFFLED, SPANS_M, csv, xlsx
from tests.support import write
from towerledger import InputError, ReadOptions, inspect
from towerledger.intake import archives, files

BACK, AHEAD = ["", *SPANS_M], [*SPANS_M, ""]
LATS, LONS = zip(*PLACES, strict=True)
UTM = [Transformer.from_crs(4326, 32719, always_xy=True).transform(lon, lat) for lat, lon in PLACES]


def read(file, join=(), **options):
    return inspect(file, ReadOptions(**options), join=join)


def assert_is_the_line(found, warning=None):
    assert [each.tower for each in found.towers] == IDS
    assert [each.chainage_m for each in found.towers] == approx(CHAINAGE_M, abs=0.1)
    assert warning in " ".join(found.warnings) if warning else found.warnings == ()


def shuffled(column):
    return [column[n] for n in SHUFFLED]


def changed(column, place, value):
    return [value if n == place else each for n, each in enumerate(column)]


def continental(values):
    return [f"{each:,.2f}".translate(str.maketrans(",.", ".,")) if each else "" for each in values]


def dms(angle, letters):
    minutes, seconds = divmod(abs(angle) * 3600, 60)
    return f"{int(minutes // 60)}° {int(minutes % 60)}′ {seconds:.4f}″ {letters[angle < 0]}"


def shapes_in(code, points=None):
    file = samples.shapes(points, CRS.from_epsg(code).to_wkt("WKT1_ESRI"))
    with zipfile.ZipFile(file, "a") as archive:
        archive.writestr("t.cpg", "1252")
    return file


FORMS = {
    "span back": lambda: csv("Tower,Span back (m)", IDS, BACK),
    "span ahead in feet": lambda: csv(
        "STR. NO.,Wind span (ft),AheadSpan_ft",
        IDS,
        [900] * 7,
        [s and f'"{s / 0.3048:,.2f}"' for s in AHEAD],
    ),
    "span settled by its blank": lambda: csv("Pole,Span [m]", IDS, AHEAD),
    "span settled by chainage": lambda: csv(
        "Tower,Span,M (km)", IDS, [90, *SPANS_M], [m / 1000 + 0.09 for m in CHAINAGE_M]
    ),
    "distance that is spans": lambda: csv("Tower,Distance (m)", IDS, BACK),
    "distance that is chainage": lambda: csv(
        "Tower,Distance (mi)", IDS, [m / 1609.344 for m in CHAINAGE_M]
    ),
    "chainage counting down": lambda: csv(
        "Tower,km from South", IDS, [9 - m / 1000 for m in CHAINAGE_M]
    ),
    "chainage out of order": lambda: csv("Tower,Chainage (m)", shuffled(IDS), shuffled(CHAINAGE_M)),
    "stations": lambda: csv(
        "Structure,Station (ft)",
        IDS,
        [f"{int(f // 100)}+{f % 100:05.2f}" for f in (m / 0.3048 + 1250 for m in CHAINAGE_M)],
    ),
    "metric stations": lambda: csv(
        "Tower,Chainage", IDS, [f"{int(m // 1000)}+{m % 1000:06.2f}" for m in CHAINAGE_M]
    ),
    "units in the cells": lambda: csv("Tower,Span back", IDS, [s and f"{s} m" for s in BACK]),
    "units in a second row": lambda: csv("Tower,Span back\r\n,(m)", IDS, BACK),
    "a row a span, out of order": lambda: csv(
        "From,To,Length (m)", IDS[-2::-1], IDS[:0:-1], SPANS_M[::-1]
    ),
    "semicolons and decimal commas": lambda: csv(
        "Tower;Span back (m)", IDS, continental(BACK), separator=";"
    ),
    "UTF-16 with tabs": lambda: csv(
        "Tower\tSpan back (m)", IDS, BACK, separator="\t", encoding="utf-16"
    ),
    "title, blanks and total": lambda: csv(
        '\ufeff"Line 4, as built"\r\n\r\n tower ,SPAN BACK (M)',
        [*IDS, "", "Total"],
        [*BACK, "", sum(SPANS_M)],
    ),
    "substations at both ends": lambda: csv(
        "Tower,Span ahead (m)", ["North substation", *IDS, "South S/S"], ["", *AHEAD, ""]
    ),
    "zero coordinates": lambda: csv("Tower,Span back (m),Lat,Lon", IDS, BACK, [0] * 7, [0] * 7),
    "DMS": lambda: csv(
        "Tower,Latitude,Longitude", IDS, [dms(a, "NS") for a in LATS], [dms(a, "EW") for a in LONS]
    ),
    "hemisphere in the header": lambda: csv(
        "Tower,Latitude (S),Longitude (W)", IDS, map(abs, LATS), map(abs, LONS)
    ),
    "a sequence": lambda: csv(
        "Seq,Tower,Lat,Lon", SHUFFLED, shuffled(IDS), shuffled(LATS), shuffled(LONS)
    ),
    "xlsx": lambda: xlsx(
        hidden=[["Tower", "Lat", "Lon"], ROWS[0]],
        Notes=[["See drawing 4"]],
        Towers=[["Title"], [], ["Tower", "Lat", "Lon"], *ROWS],
    ),
    "xls": samples.xls,
    "kml": samples.kml,
    "kmz": samples.kmz,
    "gpx": samples.gpx,
    "geojson": samples.geojson,
    "shapefile": lambda: shapes_in(4326),
    "projected shapefile": lambda: shapes_in(32719, UTM),
}


FORMS |= {
    "both angles in one cell": lambda: csv(
        "Tower,Lat/Long", IDS, [f'"{a}, {b}"' for a, b in PLACES]
    ),
    "both angles with their hemispheres": lambda: csv(
        "Tower,GPS", IDS, [f"{dms(a, 'NS')} {dms(b, 'EW')}" for a, b in PLACES]
    ),
    "a total that counts the towers": lambda: csv(
        "Section,Tower,Span back (m)", [""] * 7 + ["Line total"], [*IDS, 7], [*BACK, 2600]
    ),
    "WKT": lambda: csv("WKT,Tower", [f"POINT ({b} {a})" for a, b in PLACES], IDS),
    "from the last tower": lambda: csv("Twr Nbr,Distance from last tower (Mtr)", IDS, BACK),
    "subtotals": lambda: csv(
        "No.,Loc No,Span (m)",
        range(9),
        [*IDS[:3], "Section 2 Total", *IDS[3:], "Sub-total"],
        [*BACK[:3], 560.5, *BACK[3:], 2034.25],
    ),
    "back and ahead under one header": lambda: xlsx(
        A=[["Tower", "Span (m)"], [None, "Back", "Ahead"], *zip(IDS, BACK, AHEAD, strict=True)]
    ),
    "spans on rows between": lambda: write(
        "l.csv",
        "Tower,Span (m)\n" + "".join(f"{t},\n,{s}\n" for t, s in zip(IDS, AHEAD, strict=True)),
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_same_line(form):
    assert_is_the_line(
        read(FORMS[form]()), "leads to no tower" if form == "span settled by chainage" else None
    )


AMBIGUITIES = {
    "--unit": (lambda: csv("Tower,Span back", IDS, BACK), {"unit": "metres"}),
    "span-ahead=": (
        lambda: csv("Tower,Span (m)", IDS, [*SPANS_M, 80]),
        {"columns": {"span-ahead": "span (M)"}},
    ),
    "--column tower=": (
        lambda: csv("Azonosító,Span back (m)", IDS, BACK),
        {"columns": {"tower": "azonosító"}},
    ),
    "span-back=#2": (
        lambda: csv("Tower,Span back (m),Span back (m)", IDS, BACK, [5] * 7),
        {"columns": {"span-back": "#2"}},
    ),
    "--crs": (
        lambda: csv("Tower,Easting,Northing", IDS, *zip(*UTM, strict=True)),
        {"crs": "EPSG:32719"},
    ),
    "--sheet": (
        lambda: xlsx(A=[["Tower", "Lat", "Lon"], *ROWS[:3]], B=[["Tower", "Lat", "Lon"], *ROWS]),
        {"sheet": "b"},
    ),
    '--where "Circuit=': (
        lambda: csv("Circuit,Tower,Span back (m)", "AAAAAAABB", [*IDS, 1, 2], [*BACK, "", 9]),
        {"where": {"circuit": "a"}},
    ),
    '--where "sym=': (
        lambda: samples.gpx('<wpt lat="-17.4" lon="-66.2"><name>Gate</name><sym>Flag</sym></wpt>'),
        {"where": {"sym": "Tower"}},
    ),
}


@pytest.mark.parametrize("option", AMBIGUITIES)
def test_an_ambiguous_file_names_the_option_that_settles_it(option):
    make, options = AMBIGUITIES[option]
    with pytest.raises(InputError) as refusal:
        read(make())
    assert option in str(refusal.value)
    assert_is_the_line(
        read(make(), **options), "leads to no tower" if option == "span-ahead=" else None
    )


@pytest.mark.parametrize(
    ("text", "metres"), [("1.287", 1287), ('"1,287"', 1287), ("1 287", 1287), ("２８７", 287)]
)
def test_a_thousands_mark_is_told_from_a_decimal_mark_by_what_a_span_can_be(text, metres):
    assert (
        read(write("l.csv", f"tower,span back (m)\na,0\nb,300\nc,{text}")).towers[2].span_m
        == metres
    )


def test_a_decimal_mark_that_nothing_settles_is_asked_for():
    file = write("l.csv", "tower;chainage (m)\na;0\nb;250.000\nc;500.000")
    with pytest.raises(InputError, match=r"could be 250 or 250000\. Give --decimal"):
        read(file)
    assert read(file, decimal="point").towers[2].chainage_m == 500


@pytest.mark.parametrize(
    ("name", "encoding"), [("Peñón", "cp1252"), ("Опора семь", "cp1251"), ("七号铁塔", "gbk")]
)
def test_a_code_page_is_guessed_and_that_is_said(name, encoding):
    found = read(write("l.csv", f"tower,span back (m)\na,0\n{name},300", encoding))
    assert (found.towers[1].tower, "--encoding" in found.warnings[0]) == (name, True)


def test_ids_are_as_the_engineer_would_type_them():
    assert [
        each.tower for each in read(csv("tower,span back (m)", ["1.0", "2.0"], [0, 300])).towers
    ] == ["1", "2"]
    assert [
        each.tower for each in read(csv("tower,span back (m)", ["1.0", "1.1"], [0, 300])).towers
    ] == ["1.0", "1.1"]
    assert (
        read(csv("tower,span back (m)", ["1", " Pen\u0303on\u200b "], [0, 300])).towers[1].tower
        == "Peñon"
    )


REFUSALS = {
    "row 5: tower 8/6 is already in row 3": lambda: csv(
        "Tower,Span back (m)", changed(IDS, 3, "8/6"), BACK
    ),
    "row 4: the tower ID '2026-06-08' is a date": lambda: xlsx(
        A=[["Tower", "Lat", "Lon"], *ROWS[:2], [date(2026, 6, 8), 1, 2]]
    ),
    "row 3: the tower ID '08-Jun' is a date": lambda: csv(
        "Tower,Span back (m)", changed(IDS, 1, "08-Jun"), BACK
    ),
    "row 4: Lat '-174991' is not an angle": lambda: csv(
        "Tower,Lat,Lon", IDS, changed(LATS, 2, -174991), LONS
    ),
    "two towers at one point": lambda: csv(
        "Tower,Lat,Lon", IDS, changed(LATS, 2, LATS[1]), changed(LONS, 2, LONS[1])
    ),
    "row 4: latitude and longitude are swapped": lambda: csv(
        "Tower,Lat,Lon", IDS, changed(LATS, 2, LONS[2]), changed(LONS, 2, LATS[2])
    ),
    "look swapped": lambda: csv("Tower,Lat,Lon", IDS, [each - 50 for each in LONS], LATS),
    "row 5: nothing gives the span": lambda: csv("Tower,Span back (m)", IDS, changed(BACK, 3, "")),
    "row 5: Span back (m) '12x7' is not a number": lambda: csv(
        "Tower,Span back (m)", IDS, changed(BACK, 3, "12x7")
    ),
    "row 5 has 3 cells under 2 headers": lambda: csv(
        "Tower,Span back (m)", IDS, changed(BACK, 3, "1,287")
    ),
    "row 5: the span from 8/6A to 9/1 is 128,725 m": lambda: csv(
        "Tower,Span back (m)", IDS, changed(BACK, 3, 128725)
    ),
    "so the path doubles back": lambda: csv(
        "Tower,Chainage (m)", IDS, changed(CHAINAGE_M, 3, 184.7)
    ),
    "Check the units": lambda: csv("Tower,Span back (ft),Lat,Lon", IDS, BACK, LATS, LONS),
    "does not follow on": lambda: csv("From,To,Length (m)", "AC", "BD", [300, 300]),
    "9/2 to 10/1 is 0 m": lambda: csv("Tower,Span back (m)", IDS[:-1], [90, *SPANS_M[:-2], 0]),
    "row 4 has no tower ID": lambda: csv("Tower,Span back (m)", changed(IDS, 2, ""), BACK),
    "no spans, chainage or coordinates": lambda: csv("Tower,Ruling span (m)", IDS, [300] * 7),
    "a quote is opened and never closed": lambda: write(
        "l.csv", 'tower,span back (m)\na,0\nb,300\n"c,300\nd,300'
    ),
    "its vertices are not towers": lambda: samples.geojson(order=[], routes=[PLACES]),
    "nests over 100 deep": lambda: write("l.kml", "<kml>" + "<Folder>" * 5000),
    "declares XML entities": lambda: write(
        "l.kml", '<!DOCTYPE kml [<!ENTITY a "b">]><kml>&a;</kml>'
    ),
    "limit of 20,000 a line": lambda: csv("Tower,Span back (m)", range(20_001), [300] * 20_001),
    "limit of 20,000,000 cells": lambda: xlsx(A=[{"XFD": 1}] * 1300),
}


@pytest.mark.parametrize("cause", REFUSALS)
def test_a_bad_list_is_refused_with_its_place_and_cause(cause):
    with pytest.raises(InputError) as refusal:
        read(REFUSALS[cause]())
    assert cause in str(refusal.value)


def test_files_past_the_size_limits_are_refused_unread(monkeypatch):
    with pytest.raises(InputError, match="over the limit"):
        files.read_file(samples.kml(), limit_bytes=100)
    monkeypatch.setattr(archives, "MAX_UNZIPPED_BYTES", 10**6)
    with pytest.raises(InputError, match="unzips to 2 MB"):
        read(samples.zipped("l.kmz", doc_kml=" " * 2 * 10**6))


def test_a_span_that_its_coordinates_contradict_is_reported_by_row():
    (warning,) = read(
        csv("Tower,Span back (m),Lat,Lon", IDS, changed(BACK, 5, 910), LATS, LONS)
    ).warnings
    assert "row 7: the span behind 10/1 is 910 m" in warning


def test_elevation_lengthens_a_span_from_coordinates():
    found = read(
        csv(
            "Tower,Lat,Lon,Elevation (ft)",
            IDS,
            LATS,
            LONS,
            changed([9000] * 7, 0, 9000 + 100 / 0.3048),
        )
    )
    assert found.towers[1].span_m == approx(math.hypot(256.5, 100), abs=0.001)


def test_reverse_keeps_each_speed_with_its_span():
    found = read(csv("Tower,Span ahead (m),Speed", IDS, AHEAD, ["55%", *[""] * 6]), reverse=True)
    assert [(each.tower, each.span_m, each.speed) for each in found.towers[-2:]] == [
        ("8/6", 304, 0.97),
        ("007", 256.5, 0.55),
    ]


def test_coordinates_and_splices_are_joined_by_tower_id():
    places = csv("Name,Lat,Lon", shuffled(IDS), shuffled(LATS), shuffled(LONS), name="gps.csv")
    flags = csv("Tower,Splice", ["9/1", "8/6a", "99"], ["Yes", "no", "yes"], name="opgw.csv")
    found = read(csv("Tower,Span back (m)", IDS, BACK), join=[places, flags])
    assert_is_the_line(found, "not in the list, and left out: 99")
    assert ([each.tower for each in found.towers if each.splice], found.towers[4].lat) == (
        ["9/1"],
        approx(LATS[4]),
    )


def test_with_no_order_in_the_file_or_its_ids_the_line_is_found_across_the_date_line():
    places = samples.lay_out(
        [300] * 199, [90 + 70 * math.sin(n / 9) for n in range(199)], (-17, 179.8)
    )
    rng = random.Random(1)
    ids = [f"n{number}" for number in rng.sample(range(9999), 200)]
    found = read(samples.geojson(ids, places, rng.sample(range(200), 200)))
    assert [each.tower for each in found.towers] in (ids, ids[::-1])
    assert "doubles back" in found.warnings[0]


def test_a_route_drawn_in_pieces_settles_a_hairpin():
    places = samples.lay_out([400] * 4 + [120] + [400] * 4, [90] * 4 + [0] + [270] * 4)
    ids = list("qwertyuiop")
    found = read(
        samples.geojson(ids, places, [9, 0, 8, 1, 7, 2, 6, 3, 5, 4], [places[:7], places[:5:-1]])
    )
    assert ([each.tower for each in found.towers], found.order) == (ids, "the route")


SHARED_OPTIONS = {
    "own-headers-cp1252.csv": {"columns": {"tower": "Código", "span-ahead": "Vão à frente (m)"}},
    "two-lines-one-sheet.xlsx": {"where": {"LINE": "North-South"}},
    "waypoints-unordered.gpx": {"where": {"sym": "Short Tower"}},
}


def test_the_sample_lists_give_their_stated_answers(shared_data):
    forms = shared_data / "towers" / "forms"
    with (forms / "expected.csv").open() as file:
        expected = {row["tower"]: float(row["chainage_m"]) for row in csv_module.DictReader(file)}
    good = [each for each in forms.iterdir() if not each.name.startswith("bad-")]
    assert len(good) >= 10
    for file in good:
        found = read(file, **SHARED_OPTIONS.get(file.name, {}))
        assert [each.tower for each in found.towers] == list(expected), file.name
        assert [each.chainage_m for each in found.towers] == approx(
            list(expected.values()), abs=0.5
        )
    for name, row in (("bad-lost-decimal-point.csv", 5), ("bad-repeated-id.csv", 8)):
        with pytest.raises(InputError, match=f"row {row}:"):
            read(forms / name)
    assert "is 910 m" in read(forms / "bad-span-disagrees-with-gps.csv").warnings[0]
    for name, columns, count, metres in (
        ("santivanez-pagador.csv", {"tower": "osmid"}, 223, 104_000),
        ("sucre-punutuma.geojson", {}, 368, 176_407),
    ):
        towers = read(forms.parent / name, columns=columns).towers
        assert (len(towers), towers[-1].chainage_m) == (count, approx(metres, abs=0.5))


def test_a_running_total_at_each_spans_end_is_told_from_one_at_the_tower():
    header = "Tower,Cumulative (m)"
    at_end = read(csv(header, ["T1", "T2", "T3"], [250, 550, ""]))
    at_tower = read(csv(header, ["T1", "T2", "T3", "Westfield"], [150, 400, 700, ""]))
    for found, warnings in ((at_end, 1), (at_tower, 2)):
        assert ([each.chainage_m for each in found.towers], len(found.warnings)) == (
            [0, 250, 550],
            warnings,
        )
    assert "taken as standing at each tower" in at_tower.warnings[1]


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("Latitude (S),Longitude (W)", "{},{}"),
        ("Lat_S,Lon_W", "{},{}"),
        ("Latitude (South),Longitude (°West)", "{},{}"),
        ("Lat,N/S,Lon,E/W", "{},S,{},W"),
        ("Lat,Direction,Lon,Direction", "{},S,{},W"),
        ("Lat,Lon,North/South,(E/W)", "{},{},S,W"),
        ("Lat,Lon,N or S,E_W", "{},{},S,W"),
        ("Lat,Lon,Dir Lat,Hemisphère", "{},{},S,W"),
        ("Lat,Lon,LatRef,Longitude direction", "{},{},S,W"),
        ("Lat,Lon,N/S,E/W", "{},{},S,W"),
        ("Lat S (deg),Long W (deg)", "{},{}"),
    ],
)
def test_the_hemisphere_may_stand_apart_from_the_angle(header, cells):
    places = [cells.format(-lat, -lon) for lat, lon in PLACES]
    tower = read(csv(f"Tower,{header}", IDS, places)).towers[0]
    assert (tower.lat, tower.lon) == PLACES[0]


def test_projected_feet_are_not_taken_for_metres():
    feet = [[value / 0.3048 for value in axis] for axis in zip(*UTM, strict=True)]
    assert_is_the_line(
        read(csv("Structure,X Easting (ft),Y Northing (ft)", IDS, *feet), crs="EPSG:32719")
    )


def test_rows_that_were_sorted_as_text_are_put_back():
    numbers = sorted(range(1, 13), key=str)
    file = csv(
        "Tower,Span back (m)", [f"T{n}" for n in numbers], [(n > 1) * (300 + n) for n in numbers]
    )
    for found in (read(file), read(file, columns={"sequence": "Tower"})):
        assert [each.span_m for each in found.towers] == [0, *range(302, 313)]
    assert "not in line order" in read(file).warnings[0]


def test_a_list_written_from_its_far_end_keeps_each_span_between_its_towers():
    assert_is_the_line(
        read(
            csv("Tower,Span back (m),Chainage (m)", IDS[::-1], BACK[::-1], CHAINAGE_M[::-1]),
            reverse=True,
        )
    )


WARNED = {
    "'Gesamt' is the sum": lambda: csv(
        "Tower,Span back (m)", [*IDS, "Gesamt"], [*BACK, sum(SPANS_M)]
    ),
    "'Mile' is not the chainage": lambda: csv("Tower,Mile,Span back (m)", IDS, "1112222", BACK),
    "road (m)' is not the chainage": lambda: csv(
        "Tower,Distance from road (m),Lat,Lon", IDS, [90, 20, 400, 35, 60, 10, 75], LATS, LONS
    ),
}


@pytest.mark.parametrize("warning", WARNED)
def test_what_only_looks_like_part_of_the_line_is_left_out_and_that_is_said(warning):
    assert_is_the_line(read(WARNED[warning]()), warning)


def test_a_doubtful_end_tower_or_id_column_is_pointed_out():
    assert (
        "'Rev 3' is taken as the end tower"
        in read(csv("Tower,Span ahead (m)", [1, 2, "Rev 3"], [300, 310, ""])).warnings[0]
    )
    assert (
        "tower=Mast-Kennung"
        in read(csv("id,Mast-Kennung,Span back (m)", range(7), IDS, BACK)).warnings[0]
    )


def test_a_column_can_be_left_out():
    file = csv("Pole,Length (ft),Lat,Lon", IDS, [45] * 7, LATS, LONS)
    with pytest.raises(InputError, match="--column span="):
        read(file)
    assert_is_the_line(read(file, columns={"span": ""}))


def test_a_merged_line_cell_serves_the_rows_under_it():
    file = csv("Line,Tower,Span back (m)", ["A", *[""] * 6, "B", ""], [*IDS, 1, 2], [*BACK, "", 9])
    assert_is_the_line(read(file, where={"Line": "A"}), "taken as the one above")


def test_the_ways_to_say_no_to_a_splice():
    said = ["Nil", "No.", "no splice", "-", "N", "Yes", "JB 4"]
    found = read(csv("Tower,Span back (m),Joint Box No", IDS, BACK, said))
    assert [each.splice for each in found.towers] == [False] * 5 + [True] * 2


@pytest.mark.parametrize("remark", ["Repainted, total cost 4k", "Total gas pipeline", "Average"])
def test_a_remark_does_not_make_a_towers_row_a_total(remark):
    remarks = changed([""] * 7, 3, f'"{remark}"')
    assert_is_the_line(read(csv("Remarks,Tower,Span back (m)", remarks, IDS, BACK)))


def test_a_tower_added_at_the_foot_of_a_list_of_spans_is_pointed_out():
    file = csv("Tower,Span back (m)", [1, 2, 3, 4, "2A"], [0, 300, 150, 320, 140])
    assert "row 6: tower 2A follows 4" in read(file).warnings[0]
    mended = read(file, columns={"sequence": "Tower"})
    assert [each.chainage_m for each in mended.towers] == [0, 300, 440, 590, 910]


def test_a_skipped_number_and_a_total_that_starts_past_0_are_pointed_out():
    (skip,) = read(csv("Tower,Span back (m)", [1, 2, 3, 5, 6, 7, 8], BACK)).warnings
    assert "row 5: tower 5 follows 3" in skip
    assert "blank its last" in read(csv("Tower,Cumulative (m)", "123", [250, 550, 640])).warnings[0]


def test_a_second_titled_table_is_pointed_out_but_a_new_page_is_not():
    def listing(title):
        return f"Line 1 East\nTower,Span back (m)\n1,\n2,300\n\n{title}\nTower,Span back (m)\n3,310"

    assert (
        "'Line 2 West' starts another" in read(write("l.csv", listing("Line 2 West"))).warnings[0]
    )
    for title in ("Line 1 East", "Page 2"):
        assert read(write("l.csv", listing(title))).warnings == ()


def test_a_running_total_from_the_first_span_does_not_settle_its_direction():
    spans = [*SPANS_M, 90]
    totals = [*CHAINAGE_M[1:], CHAINAGE_M[-1] + 90]
    file = csv("Tower,Span (m),Cumulative (m)", IDS, spans, totals)
    with pytest.raises(InputError, match="behind each tower or ahead"):
        read(file)
    assert_is_the_line(read(file, columns={"span-ahead": "Span (m)"}), "leads to no tower")
    placed = read(csv("Tower,Span (m),Cumulative (m),Lat,Lon", IDS, spans, totals, LATS, LONS))
    assert_is_the_line(placed, "leads to no tower")
    assert len(placed.warnings) == 1


@pytest.mark.parametrize(
    ("header", "ids", "values", "options"),
    [
        ("Span back (m)", ["1 (Terminal)", 2, 3], ["", 300, 310], {}),
        ("Span ahead (m)", [1, 2, "3 Terminal"], [300, 310, ""], {}),
        ("Chainage (m)", [1, 2, 3], ["", 300, 610], {}),
        ("Span back (m)", [3, 2, 1], [310, 300, ""], {"reverse": True}),
        ("Span ahead (m)", [3, 2, 1], ["", 310, 300], {"reverse": True}),
    ],
)
def test_an_end_tower_with_a_blank_is_kept(header, ids, values, options):
    found = read(csv(f"Tower,{header}", ids, values), **options)
    assert [each.chainage_m for each in found.towers] == [0, 300, 610]


@pytest.mark.parametrize(
    "header",
    [
        [[None, "Wind", "Back"], ["Tower", "Span (m)", "Span (m)"]],
        [["Tower", "Wind", "Span (m)"], ["No.", "Span", "Back"]],
    ],
)
def test_a_wind_span_is_known_from_either_row_of_its_header(header):
    assert_is_the_line(read(xlsx(A=[*header, *zip(IDS, [0] + [400] * 6, BACK, strict=True)])))


def test_degrees_minutes_and_seconds_may_have_a_column_each():
    rows = [[1, 17, 30, 0, "S", 66, 12, 0, "W"], [2, 17, 30, 9, "S", 66, 12, 3.6, "W"]]
    header = ["Tower", "Latitude", None, None, None, "Lon deg", "Lon min", "Lon sec", "E/W"]
    tower = read(xlsx(A=[header, *rows])).towers[1]
    assert (tower.lat, tower.lon) == approx((-17.5025, -66.201))


def test_coordinates_rounded_to_one_point_are_left_out():
    found = read(csv("Tower,Span back (m),Lat,Lon", IDS, BACK, [-17.5] * 7, [-66.2] * 7))
    assert_is_the_line(found, "rounded too much")
    assert found.towers[0].lat is None


def test_heights_beside_a_grid_in_feet_are_in_feet_and_a_no_data_value_is_unknown():
    file = csv(
        "Tower,X,Y,Elevation",
        "123",
        [3_084_000] * 3,
        [1_279_000, 1_280_000, 1_281_000],
        [5000, 5300, -9999],
    )
    found = read(file, crs="EPSG:2231")
    assert [each.span_m for each in found.towers[1:]] == approx(
        [math.hypot(1000, 300) * 0.3048, 304.8], abs=0.1
    )
    assert "taken as ft" in found.warnings[0]


def placemarks(ids):
    return "".join(
        f"<Placemark><name>{IDS[n]}</name><Point><altitudeMode>relativeToGround</altitudeMode>"
        f"<coordinates>{LONS[n]},{LATS[n]},{30 + 60 * (n % 2)}</coordinates></Point></Placemark>"
        for n in ids
    )


def test_kml_folders_of_one_name_are_told_apart_by_those_around_them():
    folders = "".join(
        f"<Folder><name>{name}</name><Folder><name>Towers</name>{placemarks(ids)}</Folder></Folder>"
        for name, ids in (("Line A", range(7)), ("Line B", range(2)))
    )
    file = write("l.kml", f"<kml>{folders}</kml>")
    with pytest.raises(InputError, match="Line A / Towers, Line B / Towers"):
        read(file)
    assert_is_the_line(read(file, where={"folder": "line a"}))


def test_every_kml_file_in_a_kmz_is_read():
    parts = {
        f"{name}_kml": f"<kml>{placemarks(ids)}</kml>"
        for name, ids in (("a", range(4)), ("b", range(4, 7)))
    }
    file = samples.zipped("l.kmz", **parts)
    with pytest.raises(InputError, match=r"a\.kml, b\.kml"):
        read(file)
    assert_is_the_line(read(file, where={"folder": "*"}))


def test_a_waypoint_with_no_symbol_is_not_given_the_last_ones():
    file = samples.gpx('<wpt lat="-17.4" lon="-66.2"><name>Gate</name></wpt>')
    with pytest.raises(InputError, match="sym is Tower, blank"):
        read(file)
    assert_is_the_line(read(file, where={"sym": "Tower"}))


def test_formulas_with_no_saved_values_are_named_as_the_cause():
    with pytest.raises(InputError, match=r"row 3: .* never calculated"):
        read(xlsx(A=[["Tower", "Span back (m)"], [1], [2, "=10*30"]]))


@pytest.mark.parametrize("header", ["Direction", "Arm direction", "Side"])
def test_a_compass_letter_in_another_column_does_not_flip_a_hemisphere(header):
    found = read(csv(f"Tower,Lat,Lon,{header}", IDS, map(abs, LATS), map(abs, LONS), "EWWEWEW"))
    assert [each.lon for each in found.towers] == approx([abs(lon) for lon in LONS])
    assert "not taken as the hemisphere" in found.warnings[0]


def test_a_row_that_starts_with_total_is_left_out_and_named():
    file = csv("Tower,Span back (m)", [*IDS, "Total L1"], [*BACK, 2600])
    assert_is_the_line(read(file), "'Total L1' is taken as a total")


@pytest.mark.parametrize("form", ['"{}, {}"', "{} {}"])
def test_the_order_of_two_bare_angles_in_one_cell_is_pointed_out(form):
    file = csv("Tower,Coordinates", IDS, [form.format(*place) for place in PLACES])
    assert_is_the_line(read(file), "latitude first")


@pytest.mark.parametrize(("header", "cell"), [("GPS", "Yes"), ("Geometry", "Delta")])
def test_a_column_that_only_sounds_like_coordinates_does_not_stop_a_list_of_spans(header, cell):
    file = csv(f"Tower,Span back (m),{header}", IDS, BACK, [cell] * 7)
    assert_is_the_line(read(file), "read without coordinates")
    with pytest.raises(InputError, match="gives no coordinates"):
        read(csv(f"Tower,{header}", IDS, [cell] * 7))


def test_a_tower_whose_name_starts_with_total_or_holds_a_voltage_stays():
    ids = ["Dead-end 132kV", *IDS[1:3], "Total Refinery Tap", *IDS[4:6], "TOTAL-4"]
    assert [each.tower for each in read(csv("Tower,Span back (m)", ids, BACK)).towers] == ids


def test_a_substation_known_by_its_voltage_is_no_tower():
    file = csv("Tower,Chainage (m)", ["Sucre 230kV", *IDS], ["", *(m + 90 for m in CHAINAGE_M)])
    assert [each.tower for each in read(file).towers] == IDS
