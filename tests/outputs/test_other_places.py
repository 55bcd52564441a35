"""What a dispatch knows besides its tower reaches the crew's page, the maps and the records."""

import json
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from tests.outputs import hybrid
from tests.outputs.browsing import opened, printed_pages

# Five spans past the tap at Tower 11, so the fault may as well be that far down the spur.
PAST_THE_TAP = f"dispatch H --pu {hybrid.pu_of(16)} --single-ended"
IN_CABLE = f"dispatch H --pu {hybrid.pu_of(23)}"


@pytest.fixture
def line(cli):
    return hybrid.commission(cli, "--method weighted")


def crew_page(cli, dispatch):
    sent = cli.json(dispatch)
    cli(f"report H --dispatch {sent['event']} --output c.html")
    return sent


def test_the_crew_is_led_to_the_tap_too_and_is_not_told_it_is_sure(line, browser):
    sent = crew_page(line, PAST_THE_TAP)
    with opened(browser, "c.html", 360) as page:
        assert page.inner_text("h1") == "Tower 16"
        assert sent["also"][0]["explanation"] in page.inner_text(".also")
        assert page.get_attribute(".also .go", "href").endswith(
            f"{hybrid.lat_of(11):.6f},10.000000"
        )
        assert page.locator(".also").bounding_box()["y"] < 500
        assert sent["reading_text"] in page.inner_text("footer")
        assert "likely, but see the other place below" in page.inner_text("body")
        assert printed_pages(page, "Letter") == 1


@pytest.mark.parametrize(("tower", "is_sure"), [(11, False), (35, True)])
def test_it_is_sure_only_away_from_the_tap(line, tower, is_sure):
    crew_page(line, f"dispatch H --pu {hybrid.pu_of(tower)}")
    assert ("% likely)" in Path("c.html").read_text("utf-8")) == is_sure


def test_the_crew_is_told_of_cable(line, browser):
    crew_page(line, IN_CABLE)
    with opened(browser, "c.html", 360) as page:
        assert "in cable" in page.inner_text(".cable")


def test_an_impedance_reading_is_a_patrol_and_prints_on_one_page(paper, browser):
    sent = paper.json("dispatch L1 --pu 0.5 --impedance")
    paper("report L1 --dispatch 6 --output c.html")
    with opened(browser, "c.html", 360) as page:
        assert page.inner_text("h1") == f"Patrol {sent['inspect'][0]} to {sent['inspect'][-1]}"
        assert "The fault is in" not in page.inner_text("body")
        assert page.locator("td:first-child").all_inner_texts() == sent["inspect"]
        assert [printed_pages(page, size) for size in ("A4", "Letter")] == [1, 1]


def test_a_map_has_the_tap_but_its_route_is_only_the_patrol(line):
    line(f"{PAST_THE_TAP} --output d.geojson")
    *points, route = json.loads(Path("d.geojson").read_text())["features"]
    by_tower = {each["properties"]["tower"]: each["properties"] for each in points}
    assert list(by_tower) == ["11", "14", "15", "16", "17", "18"]
    assert (by_tower["11"]["role"], by_tower["11"]["also"]) == ("also", "spur")
    assert (by_tower["16"]["role"], by_tower["16"]["section"]) == ("fault", "overhead")
    assert len(route["geometry"]["coordinates"]) == 5


@pytest.mark.parametrize("suffix", ["kml", "gpx"])
def test_a_map_describes_the_tap_and_the_cable(line, suffix):
    line(f"{PAST_THE_TAP} --output a.{suffix}")
    line(f"{IN_CABLE} --output b.{suffix}")
    assert "Tower 11: also look here" in Path(f"a.{suffix}").read_text("utf-8")
    assert ("Tower 23: go here first. The fault is in cable") in Path(f"b.{suffix}").read_text(
        "utf-8"
    )


def test_the_report_and_the_read_model_keep_them(line, browser):
    past, _ = line.json(PAST_THE_TAP), line(IN_CABLE)
    line("report H --output r.html")
    with opened(browser, "r.html", 360) as page:
        text = page.inner_text("#dispatches")
        assert past["also"][0]["explanation"] in text
        assert "23 (in cable)" in text
    line("export model.db")
    with closing(sqlite3.connect("model.db")) as db:
        rows = db.execute("SELECT tower, section, also FROM dispatches ORDER BY event").fetchall()
    assert [row[:2] for row in rows] == [("16", "overhead"), ("23", "cable")]
    assert json.loads(rows[0][2]) == past["also"]
