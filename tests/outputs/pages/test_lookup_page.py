"""The printed sheet from a locator's reading to the tower."""

import html
import re
from pathlib import Path

import pytest

from tests import lines
from tests.outputs import awkward, hybrid
from tests.outputs.browsing import opened, printed_pages
from towerledger import Ledger, Reading


def ranges_of(file):
    """Each row's lowest and highest reading, its tower or zone, and the rest of it."""
    rows = re.findall(
        r'<td class="range">(.*?)</td>(.*?)</td>(.*?)</tr>(?!\s*<tr class="former)',
        text_of(file),
        re.S,
    )
    return [
        (*[*re.findall(r"[0-9.]+", limits), None][:2], *(bare(each) for each in cells))
        for limits, *cells in rows
    ]


def text_of(file):
    return Path(file).read_text("utf-8")


def bare(markup):
    return html.unescape(re.sub("<.*?>", "", markup)).strip()


def check_against_dispatches(name, end, reading_of):
    rows = ranges_of("s.html")
    with Ledger.open() as ledger:
        line = ledger.line(name)
        for low, high, place, rest in rows:
            for value in filter(None, (low, high)):
                sent = line.dispatch(Reading(**reading_of(value), from_end=end), dry_run=True)
                zone = {"switchyard": "Switchyard", "off-line": "Off the line"}.get(sent.zone)
                assert place.startswith(zone) if zone else place == sent.tower, value
                assert ("CABLE" in rest) == (sent.section == "cable"), value
    digits = [[int(each.replace(".", "")) for each in row[:2] if each] for row in rows]
    assert [each[0] for each in digits] == [0, *(each[1] + 1 for each in digits[:-1])]
    return rows


@pytest.mark.parametrize("end", ["North", "South"])
@pytest.mark.parametrize("displays", ["time", "distance"])
def test_both_ends_of_every_range_agree_with_dispatch(cli, end, displays):
    hybrid.commission(cli, displays=displays)(f"report H --lookup --end {end} --output s.html")
    rows = check_against_dispatches("H", end, lambda value: {"distance": f"{value} mi"})
    assert {place for _, _, place, rest in rows if ("CABLE") in rest} == {
        "21",
        "22",
        "23",
        "24",
        "25",
    }
    assert [place for _, _, place, rest in rows if "TAP" in rest] == ["11"]
    if displays == "distance":
        # Tower 31 holds from 29,500 to 30,500 ft of the 40,000.
        expected = ("5.588", "5.776") if end == "North" else ("1.800", "1.988")
        assert (*expected, "31", f"{hybrid.lat_of(31):.5f}, 10.00000") in rows


@pytest.mark.parametrize("end", ["local", "remote"])
def test_it_allows_for_evidence_bias_and_a_locator_that_is_set_wrong(paper, end):
    paper("record locator L1 --length 45km --twlpt 154us")
    paper("record policy L1 --method weighted")
    paper("record crew L1 --tower 67 --pu 0.4445 --confidence high")
    paper(f"report L1 --lookup --end {end} --output s.html")
    assert len(check_against_dispatches("L1", end, lambda value: {"distance": f"{value} km"})) > 151


def test_a_reading_exactly_between_two_towers_agrees_too(cli):
    lines.commission(cli, findings=())
    cli("report L --lookup --end local --output s.html")
    check_against_dispatches("L", "local", lambda value: {"distance": f"{value} km"})


def test_it_says_how_single_ended_readings_differ(cli):
    lines.commission(cli, findings=())
    assert "Single-ended" not in cli("report L --lookup").text
    cli("record ct L --end local --to-tower 0m --cable 1.02us")
    # 1.02 µs of uncompensated cable adds 1.02 / (2 * 102) of 30 km to a double-ended reading.
    cli("report L --lookup")
    assert "from North differ: add 0.150 km to one" in text_of("L-lookup.html")
    assert "from South differ: take 0.150 km from one" in text_of("L-lookup.html")


def test_without_settings_it_says_so_and_is_in_per_unit(cli):
    said = hybrid.commission(cli, displays=None)("report H --lookup --end South --output s.html")
    for text in (said.text, text_of("s.html")):
        assert "No settings are recorded for the locator at South" in text
    check_against_dispatches("H", "remote", lambda value: {"pu": float(value)})


def test_it_has_former_names_and_can_be_of_the_past(cli):
    lines.commission(cli, findings=())
    cli("record towers L --changed --on 2024-05-01", lines.listed("new.csv", range(201, 302)))
    cli("report L --lookup --end local --output s.html")
    assert ranges_of("s.html")[10][2:] == ("211", "was 11 until 2024-05-01")
    cli("report L --lookup --end local --as-of 2023-01-01 --output s.html")
    assert ranges_of("s.html")[10][2:] == ("11", "")


def test_it_prints_on_a_page_an_end_and_fits_a_phone(paper, browser):
    paper("record locator L1 --length 45km --twlpt 155.846us")
    paper("report L1 --lookup")
    table = paper.json("table L1")
    with opened(browser, "L1-lookup.html", 360) as page:
        assert page.locator("h1").all_inner_texts() == [
            "L1: readings from North",
            "L1: readings from South",
        ]
        text = page.inner_text("body")
        assert all(each in text for each in (table["digest"], table["day"], "#6", "45.000 km"))
        assert [printed_pages(page, size) for size in ("A4", "Letter")] == [2, 2]


def test_a_phone_never_breaks_a_towers_number_in_two(cli, browser):
    hybrid.commission(cli)("report H --lookup")
    with opened(browser, "H-lookup.html", 340) as page:
        pieces = "all => all.map(each => each.getClientRects().length)"
        assert set(page.eval_on_selector_all("td > strong", pieces)) == {1}


def test_names_stay_text(cli, browser):
    awkward.commission(cli)(
        "report", awkward.NAME, "--lookup", "--end", "local", "--output", "s.html"
    )
    with opened(browser, "s.html", 360) as page:
        assert page.locator("td > strong").all_inner_texts() == awkward.SHOWN
        assert page.evaluate("window.hacked") is None
        assert page.locator("h1 *, th b").count() == 0


def test_options_that_do_not_fit_are_refused(paper):
    paper.refuses("report L1 --end North", "--end goes with --lookup")
    paper.refuses("report L1 --lookup --dispatch 6", "Give one of them")
    paper.refuses("report L1 --lookup --end East", "North")
    paper.refuses("report L1 --lookup --output s.pdf", "must end in .html")
    assert not list(Path().glob("*.html"))
