"""Each export, read back by a reader that is not ours, and then by ours."""

import csv
import json
import sqlite3
from contextlib import closing
from pathlib import Path
from xml.dom import minidom

import gpxpy
import openpyxl
import pytest
from pytest import approx

from tests.outputs import awkward
from tests.outputs.awkward import IDS, MARKUP, NAME, PLACES, SHOWN
from tests.support import even_line
from towerledger import InputError, Reading, inspect
from towerledger.outputs.files import read_model


@pytest.fixture
def table(cli):
    return awkward.commission(cli).json("table", NAME)


def exported(cli, name):
    cli("table", NAME, "--output", name)
    return Path(name)


def texts(parent, tag):
    return [each.firstChild.data for each in parent.getElementsByTagName(tag)]


def test_csv_is_marked_as_utf8_and_no_cell_is_converted_or_run_by_excel(cli, table):
    file = exported(cli, "t.csv")
    with file.open(encoding="utf-8-sig", newline="") as opened:
        rows = list(csv.DictReader(opened))
    assert file.read_bytes().startswith(b"\xef\xbb\xbf")
    assert [row["tower"] for row in rows] == [
        '="007"',
        '="8/6"',
        "'=1+1",
        *SHOWN[3:6],
        "'-1",
        '="1E3"',
        *SHOWN[8:],
    ]
    assert [float(row["m"]) for row in rows] == [row["m"] for row in table["towers"]]
    assert [row["per_unit"] for row in rows] == [row["m"] for row in rows]
    assert (list(rows[0])[1], list(rows[0])[-1]) == ("per_unit", "m")
    assert (rows[0]["line"], rows[0]["digest"], rows[0]["as_of"][:10]) == (
        f"'{NAME}",
        table["digest"],
        table["day"],
    )


def test_xlsx_holds_ids_as_text_and_positions_as_numbers(cli, table):
    book = openpyxl.load_workbook(exported(cli, "t.xlsx"))
    header, *rows = book["Towers"].iter_rows()
    hidden = [c.value for c in header if book["Towers"].column_dimensions[c.column_letter].hidden]
    assert (header[1].value, header[-1].value, hidden) == ("per_unit", "m", ["m"])
    assert [row[-1].value for row in rows] == [row[1].value for row in rows]
    assert [(row[0].value, row[0].data_type) for row in rows] == [(each, "s") for each in SHOWN]
    assert [row[1].value for row in rows] == approx(
        [row["m"] for row in table["towers"]], abs=1e-15
    )
    about = dict(book["About"].values)
    assert (about["line"], about["digest"]) == (NAME, table["digest"])
    assert all(cell.data_type != "f" for sheet in book for row in sheet for cell in row)


def test_json_and_geojson(cli, table):
    assert json.loads(exported(cli, "t.json").read_text())["towers"] == table["towers"]
    collection = json.loads(exported(cli, "t.geojson").read_text())
    *points, route = collection["features"]
    assert [each["properties"]["tower"] for each in points] == IDS
    assert (
        points[3]["geometry"]["coordinates"]
        == route["geometry"]["coordinates"][3]
        == approx(PLACES[3][::-1])
    )
    assert [(each["properties"]["per_unit"], each["properties"]["m"]) for each in points] == [
        (row["m"], row["m"]) for row in table["towers"]
    ]
    assert (collection["line"], collection["digest"]) == (NAME, table["digest"])


def test_kml_escapes_its_descriptions_as_html_too(cli, table):
    document = minidom.parse(str(exported(cli, "t.kml")))
    assert texts(document, "name")[1:-1] == SHOWN
    descriptions = texts(document, "description")
    assert table["digest"] in descriptions[0]
    assert "&lt;b&gt;x&lt;/b&gt; &amp; Peñón" in descriptions[4]
    assert not any("<" in each for each in descriptions)


def test_gpx(cli, table):
    read = gpxpy.parse(exported(cli, "t.gpx").read_text("utf-8"))
    assert [each.name for each in read.waypoints] == SHOWN
    assert (read.waypoints[3].latitude, read.waypoints[3].longitude) == approx(PLACES[3])
    assert table["digest"] in read.description


@pytest.mark.parametrize("suffix", ["csv", "xlsx", "json", "geojson", "kml", "gpx"])
@pytest.mark.parametrize("units", ["metric", "imperial"])
def test_our_own_exports_read_back_as_tower_lists(cli, table, suffix, units):
    if units == "imperial":
        cli("line set", NAME, "--units", units)
    found = inspect(exported(cli, f"t.{suffix}"))
    assert [each.tower for each in found.towers] == (IDS if "json" in suffix else SHOWN)
    assert [each.chainage_m for each in found.towers] == approx(
        [300 * n for n in range(10)], abs=0.001
    )
    assert (found.towers[3].lat, found.warnings) == (approx(PLACES[3][0]), ())


@pytest.mark.parametrize("suffix", ["kml", "gpx", "geojson"])
def test_a_dispatch_writes_the_towers_to_inspect(cli, table, suffix):
    sent = cli.json("dispatch", NAME, "--pu", "0.01", "--output", f"d.{suffix}")
    names = SHOWN if suffix != "geojson" else IDS
    assert 3 <= len(sent["inspect"]) < len(IDS)
    assert [each.tower for each in inspect(f"d.{suffix}").towers] == names[: len(sent["inspect"])]
    assert sent["digest"] in Path(f"d.{suffix}").read_text("utf-8")


def test_no_map_without_coordinates_but_the_dispatch_still_answers(ledger):
    line = even_line(ledger)
    with pytest.raises(InputError, match="no coordinates"):
        line.table().save("t.kml")
    sent = line.dispatch(Reading(pu=0.4), output="d.kml")
    assert (sent.tower, "was not written" in sent.warnings[-1]) == ("40", True)
    assert not list(Path().glob("*.kml"))


def test_the_read_model_has_keys_indexes_and_the_same_answers(cli, table):
    cli("line add Bare")
    for _ in range(2):
        cli("export model.db")
    with closing(sqlite3.connect("model.db")) as db:

        def ask(query, *values):
            return db.execute(query, values).fetchall()

        assert ask("SELECT tower, m FROM towers ORDER BY position") == [
            (row["tower"], row["m"]) for row in table["towers"]
        ]
        assert ask("SELECT line, digest FROM lines ORDER BY line") == [
            (NAME, table["digest"]),
            ("Bare", None),
        ]
        assert ask("SELECT verdict FROM landmarks ORDER BY event") == [
            ("accepted",),
            ("too-far",),
            ("retracted",),
        ]
        assert ask("SELECT event, after FROM moves WHERE tower = ? ORDER BY event", MARKUP)[-1] == (
            5,
            0.34,
        )
        assert ask(
            "SELECT tower, reproduced, kind FROM dispatches JOIN events USING (line, event)"
        ) == [(MARKUP, 1, "dispatch")]
        assert ask("PRAGMA foreign_key_check") == []
        assert len(ask("PRAGMA foreign_key_list(moves)")) == 5
        assert (
            "USING"
            in ask("EXPLAIN QUERY PLAN SELECT * FROM landmarks WHERE verdict = 'too-far'")[0][3]
        )


def test_a_failed_export_leaves_the_earlier_one_and_other_files_are_not_replaced(
    cli, table, monkeypatch
):
    cli("export model.db")
    before = {file: file.read_bytes() for file in Path().iterdir()}

    def failing(history):
        raise sqlite3.OperationalError("database or disk is full")

    monkeypatch.setattr(read_model, "_dispatches", failing)
    assert "disk is full" in cli("export model.db", status=3).text
    assert "not an earlier export" in cli("export list.csv", status=2).text
    assert {file: file.read_bytes() for file in Path().iterdir()} == before
