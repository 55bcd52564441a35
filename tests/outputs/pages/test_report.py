"""The HTML pages, in a real browser."""

from pathlib import Path

import pytest

from benchmarks.ledger_speed import build
from benchmarks.line_events import events_of
from benchmarks.simulated_lines import Case, simulate
from tests.outputs import awkward
from tests.outputs.browsing import opened
from tests.support import even_line
from towerledger import Reading


@pytest.fixture
def story(paper):
    paper("dispatch L1 --pu 0.2221 --on 2024-03-01")
    paper("record tap L1 --tower 67 --one-way 68.874us --on 2024-04-10")
    paper("record otdr L1 splices.csv --on 2024-05-02")
    paper("record crew L1 --tower 32 --dispatch 6 --confidence high")
    return paper


@pytest.mark.parametrize("width", [1100, 360])
@pytest.mark.parametrize("method", ["landmark", "weighted"])
def test_search_and_choosing_a_tower(story, browser, width, method):
    story(f"report L1 --output r.html --method {method}")
    table, why = (
        story.json(f"{command} --method {method}") for command in ("table L1", "why L1 40")
    )
    with opened(browser, "r.html", width) as page:
        text = page.inner_text("body")
        assert all(
            words in text
            for words in (table["digest"], table["head"], "That fits Tower 18", "reproduced")
        )
        assert page.locator("#correction .chart path.rejected").count() >= 1
        page.fill("#search", "40")
        assert page.locator("#tower-table button:visible").all_inner_texts() == ["40", "140"]
        page.get_by_role("button", name="40", exact=True).click()
        told = page.locator("#why li").all_inner_texts()
        assert len(told) == len(why["moves"]) + 1
        assert all(
            f"to {move['after']:.4f} pu" in item
            for move, item in zip(why["moves"], told[1:], strict=True)
        )
        assert "Splice at Tower 47 not used" in page.inner_text("#why")
        page.fill("#search", "tap")
        assert page.locator("#tower-table button:visible").all_inner_texts() == ["67"]


@pytest.mark.parametrize("when", ["--as-of 2024-04-30", "--known-at 7"])
def test_a_report_of_the_past_shows_that_table(story, when):
    story(f"report L1 --output r.html {when}")
    page = Path("r.html").read_text("utf-8")
    assert story.json(f"table L1 {when}")["digest"] in page
    assert "Tower 47" not in page


def test_a_line_without_coordinates_is_a_strip(ledger, browser):
    line = even_line(ledger)
    line.report("r.html")
    line.crew_sheet(line.dispatch(Reading(pu=1.2)).event, "c.html")
    with opened(browser, "r.html", 360) as page:
        assert "not a map" in page.text_content("#route")
    with opened(browser, "c.html", 360) as page:
        assert page.inner_text("h1").startswith("No tower: off the line")


def test_the_crews_page_is_one_printed_page_and_says_when_it_is_outdated(story, browser):
    sent = story.json("dispatch L1 --pu 0.4425 --method weighted")
    story("report L1 --dispatch 10 --output new.html")
    story("report L1 --dispatch 6 --output old.html")
    with opened(browser, "new.html", 360) as page:
        assert page.inner_text("h1") == "Tower 67"
        assert page.get_attribute(".go", "href").endswith(f"{sent['lat']:.6f},{sent['lon']:.6f}")
        assert page.locator(".plan circle").count() == len(sent["inspect"])
        assert b"/Count 1\n" in page.pdf(format="A4")
    with opened(browser, "old.html") as page:
        assert "It now gives: Tower 32" in page.inner_text(".notice")


def test_names_stay_text(cli, browser):
    awkward.commission(cli)("report", awkward.NAME, "--output", "r.html")
    cli("report", awkward.NAME, "--dispatch", 4, "--output", "c.html")
    with opened(browser, "r.html", 360) as page:
        assert page.locator("#tower-table button").all_inner_texts() == awkward.SHOWN
        page.locator("#tower-table button").nth(4).click()
        assert awkward.MARKUP in page.inner_text("#why")
        assert page.evaluate("window.hacked") is None
        assert page.locator("h1 i, td > b, p > b").count() == 0
    with opened(browser, "c.html") as page:
        assert page.inner_text("h1") == f"Tower {awkward.MARKUP}"
        assert page.evaluate("window.hacked") is None
    assert "\x1b" not in Path("r.html").read_text("utf-8") + Path("c.html").read_text("utf-8")


def test_a_report_of_2000_towers_is_under_3_mb(cli):
    build("towerledger.db", [("L", events_of(simulate(Case("poor", 25, True), 1, towers=2000)))])
    cli("report L --output r.html")
    assert Path("r.html").stat().st_size < 3e6
