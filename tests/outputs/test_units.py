"""A line in feet and miles: everything that people read follows it, and nothing for programs."""

import csv
import io
import re
from pathlib import Path

import gpxpy
import openpyxl
import pytest
from pytest import approx

from tests.outputs import hybrid
from tests.outputs.browsing import opened

METRIC = re.compile(r"[0-9,±] (m|km)\b|\bkm\b|metres", re.IGNORECASE)
# A fault at Tower 31 that reads a fifth of a span, 200 ft, further on.
FINDING = (
    "record crew H --tower 31 --confidence high "
    f"--pu {0.8 * hybrid.pu_of(31) + 0.2 * hybrid.pu_of(32):.7f}"
)


@pytest.fixture
def found(cli):
    hybrid.commission(cli)(FINDING)
    return cli


def test_a_record_command_tells_its_moves_in_feet(cli):
    said = hybrid.commission(cli)(FINDING).text
    assert "Tower 31 most: +200 ft" in said
    assert not METRIC.search(said)


@pytest.mark.parametrize(
    ("command", "expected"),
    [
        ("table H", r"mi Moved, ft .* 31 0\.\d+ 5\.682 \+200 "),
        ("why H 31", r"\+200 ft "),
        ("diff H --since 6", r"Moved, ft .* 31 0\.\d+ 0\.\d+ \+200 "),
        ("backtest H", r"RMS, ft .* landmark 200 200 200 "),
        ("line list", r"41 7\.576 mi"),
    ],
)
def test_the_commands_text(found, command, expected):
    said = re.sub("[-─]{2,} ?", "", found(command).text)
    assert re.search(expected, said), said
    assert not METRIC.search(said)


def test_spreadsheets_and_map_descriptions_follow_but_data_for_programs_does_not(found):
    for suffix in ("csv", "xlsx", "gpx"):
        found(f"table H --output t.{suffix}")
    header, *rows = openpyxl.load_workbook("t.xlsx")["Towers"].values
    written = list(csv.DictReader(io.StringIO(Path("t.csv").read_text("utf-8-sig"))))
    for row in (dict(zip(header, rows[30], strict=True)), written[30]):
        lengths = [float(row[name]) for name in ("chainage_ft", "correction_ft")]
        assert lengths == approx([30_000, 200], abs=0.1)
    assert "5.682 mi" in gpxpy.parse(Path("t.gpx").read_text("utf-8")).waypoints[30].description
    printed = list(csv.DictReader(io.StringIO(found("table H --format csv").out)))
    for row in (printed[30], found.json("table H")["towers"][30]):
        assert float(row["chainage_m"]) == approx(9144)


def test_the_pages(found, browser):
    sent = found.json(f"dispatch H --pu {hybrid.pu_of(5)} --method weighted")
    found("report H --output r.html")
    found(f"report H --dispatch {sent['event']} --output c.html")
    with opened(browser, "r.html", 360) as page:
        page.get_by_role("button", name="31", exact=True).click()
        assert "moved it 200 ft towards South" in page.inner_text("#why")
        assert "41 towers over 7.576 mi" in page.inner_text("header")
        assert "+200 ft" in page.text_content(".chart")
        assert not METRIC.search(page.inner_text("body") + page.text_content("#correction"))
        bar, first, last = (
            each.bounding_box()
            for each in page.locator(".plan .bar").all() + page.locator(".plan .end").all()
        )
        miles = float(re.search(r"([0-9.]+) mi", page.text_content(".plan"))[1])
        assert bar["width"] / (first["y"] - last["y"]) == approx(miles / 7.576, rel=0.1)
    with opened(browser, "c.html", 360) as page:
        assert "Inspect 3 to 7: 5 towers over 4,000 ft" in page.inner_text("header")
        assert not METRIC.search(page.inner_text("body"))
