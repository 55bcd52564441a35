"""A later dispatch for the same fault, on the line or on its spur."""

import pytest
from playwright.sync_api import expect

from tests.web.pages.visiting import MARKUP, follow_up, mapped_line, text_of
from towerledger import Reading


@pytest.fixture
def first(site):
    return site.line.dispatch(Reading(pu=0.66))


@pytest.fixture
def spur(site, first):
    return mapped_line(site.ledger, MARKUP, "S", remote="Mine", tap_of=site.line.name, at="67")


def pages_of(site, event, line=None):
    line = line or site.line.name
    desk = site.client("dispatcher").get("/dispatch", params={"line": line, "event": event})
    return desk, site.client(None).get(site.link(event, line))


def states(site):
    """The oldest first."""
    return [(each.replaced, each.awaits_finding) for each in reversed(site.ledger.recent())]


def test_each_page_names_the_other_dispatch_and_only_the_new_tower_is_navigated_to(site, first):
    later = follow_up(site.line, first, 0.7)
    for page in pages_of(site, later):
        assert "This replaces #4, which said: Tower 66" in text_of(page)
        assert "REPLACED" not in page.text
    for page in pages_of(site, first.event):
        assert "REPLACED. A later dispatch, #5," in text_of(page)
        assert '<h1 class="huge">Tower 70</h1>' in page.text
        assert "Navigate to Tower 70" in page.text
        assert f"{first.lat:.6f}" not in page.text
        assert "/crew?token" not in page.text, "no link to the old tower, nor a wider grant"
    board = text_of(site.client("viewer").get("/recent"))
    assert ("Tower 70" in board, "Tower 66" in board) == (True, False)


def test_a_follow_up_on_a_spur_replaces_one_on_the_main_line(site, first, spur):
    later = follow_up(spur, first, 0.2)
    for page in pages_of(site, first.event):
        assert f"S20 of line {MARKUP}" in text_of(page)
        assert MARKUP not in page.text
    for page in pages_of(site, later, spur.name):
        assert "This replaces #4 of A/B 1, which said: Tower 66" in text_of(page)
    assert states(site) == [(True, False), (False, True)]


def test_the_last_follow_up_that_stands_replaces_all_before_it(site, first, spur):
    second, third = follow_up(spur, first, 0.2), follow_up(site.line, first, 0.7)
    site.line.dispatch(Reading(pu=0.1))
    assert states(site) == [(True, False), (True, False), (False, True), (False, True)]
    assert site.line.replacement(4).event == spur.replacement(second).event == third
    assert site.line.replacement(third) is None
    site.line.retract(third, reason="another fault")
    assert site.line.replacement(4).line == spur.name
    spur.retract(second, reason="another fault")
    assert site.line.replacement(4) is None
    assert states(site) == [(False, True), (False, False), (False, False), (False, True)]


@pytest.mark.parametrize("on_the_first", [True, False])
def test_a_finding_on_either_settles_both(site, first, spur, on_the_first):
    later = follow_up(spur, first, 0.2)
    line, event, tower = (site.line, 4, "66") if on_the_first else (spur, later, "S20")
    line.record_report(event, tower=tower, confidence="high")
    assert states(site) == [(True, False), (False, False)]


def test_nothing_found_at_the_old_tower_leaves_the_new_one_to_patrol(site, first):
    follow_up(site.line, first, 0.7)
    site.line.record_report(4, nothing_found=True)
    assert states(site) == [(True, False), (False, True)]


def test_a_page_left_open_shows_that_it_was_replaced(site, first, visit):
    desk = visit("dispatcher", site.dispatch_path(4))
    follow_up(site.line, first, 0.7)
    expect(desk.locator("h1")).to_have_text("Tower 70", timeout=15_000)
    assert desk.title().startswith("REPLACED")
