"""One fault through the night in Chromium, as its dispatcher, its crew and an engineer see it.

To keep a picture of each screen in both colour schemes, name a folder in TOWERLEDGER_SCREENSHOTS.
"""

import os
import re
from pathlib import Path

import pytest
from playwright.sync_api import expect
from pytest import approx

from tests.web.pages.phones import open_and_save, phone_in, send, signal_to

ROAD = "Conductor on the ground across the road"


def look(page, name):
    """The screen fits its window, and follows the system's colour scheme."""
    assert page.evaluate("document.documentElement.scrollWidth") <= page.viewport_size["width"]
    for scheme in ("dark", "light"):
        page.emulate_media(color_scheme=scheme)
        background = page.evaluate("getComputedStyle(document.body).backgroundColor")
        brightest = max(map(int, re.findall(r"\d+", background)[:3]))
        assert (brightest < 64) == (scheme == "dark"), name
        if folder := os.environ.get("TOWERLEDGER_SCREENSHOTS"):
            page.screenshot(path=Path(folder, f"{name}-{scheme}.png"), full_page=True)


def press(page, text):
    with page.expect_navigation():
        page.locator("main").get_by_text(text).last.click()


@pytest.fixture
def phone(browser):
    with phone_in(browser) as page:
        yield page


def a_reading_from_the_wrong_end_is_corrected(site, desk, phone, signal):
    """East's relay shows 0.296 pu. That is 0.704 pu from West, at Tower 70 and not Tower 30."""
    desk.fill("#find", "ab1")
    press(desk, "Find")
    desk.get_by_label("West").check()
    desk.fill("[name=value]", "0,296")
    desk.get_by_label("per unit").check()
    look(desk, "01-reading")
    press(desk, "Find the tower")
    assert (desk.inner_text("h1"), site.ledger.faults().faults) == ("Tower 30", ())
    look(desk, "02-not-sent-yet")
    press(desk, "Store it and")
    look(desk, "03-dispatch")
    open_and_save(phone, desk.input_value("#crew-link").replace(site.url, signal.url))
    assert phone.inner_text("h1") == "Tower 30"

    desk.click("#board a[href^='/fault']")
    press(desk, "Correct the reading")
    desk.get_by_label("East").check()
    press(desk, "Find the tower")
    look(desk, "04-correction")
    press(desk, "Store it and")
    assert desk.inner_text("h1") == "Tower 70"
    phone.reload()
    assert phone.locator("a.go").all_inner_texts() == ["Navigate to Tower 70"]
    look(phone, "05-phone-replaced")
    open_and_save(phone, desk.input_value("#crew-link").replace(site.url, signal.url))


def the_crew_reports_twice_with_no_signal(site, phone, signal):
    signal.state = "none"
    phone.reload()
    expect(phone.locator("#freshness")).to_contain_text("saved copy")
    send(phone, "Tower 71", cause="lightning", name="Crew 3")
    phone.click("text=Amend this report")
    send(phone, "Tower 71", cause="a fallen tree", note=ROAD)
    expect(phone.get_by_text("Waiting on this phone")).to_have_count(2)
    assert "Received" not in phone.inner_text("main")
    assert site.line.fault(4).reports == ()
    look(phone, "06-phone-waiting")

    signal.state = "good"
    phone.evaluate("dispatchEvent(new Event('online'))")
    expect(phone.locator("#received")).to_contain_text(ROAD)
    expect(phone.locator("#on-phone")).to_be_empty()
    look(phone, "07-phone-received")


def the_dispatcher_sees_both_and_closes(site, desk):
    for words in (ROAD, "a fallen tree", "lightning"):
        expect(desk.locator("#board")).to_contain_text(words)
    look(desk, "08-board")
    desk.click("#board a[href^='/fault']")
    desk.click("summary:has-text('Close the fault')")
    desk.locator("[name=reason]:visible").fill("The conductor is mended")
    look(desk, "09-fault")
    press(desk, re.compile("^Close the fault$"))
    (fault,) = site.ledger.faults().faults
    assert (fault.state, fault.steps[-1].by) == ("closed", "dispatcher")
    desk.goto(site.url)
    expect(desk.locator("#board li")).to_have_count(0)


def the_engineer_accepts_and_undoes_it(site, office):
    def position():
        return site.line.table().towers[71].m

    assert position() == approx(0.71)
    (item,) = office.locator("article").all_inner_texts()
    assert (ROAD in item, "lightning" in item) == (True, True)
    look(office, "10-decisions")
    office.fill("article [name=reason]", "The photograph shows the tree")
    press(office, re.compile("^Accept$"))
    assert position() == approx(0.704)
    look(office, "11-moved")
    press(office, "Undo this")
    office.fill("[name=reason]", "The tree fell after the fault")
    assert position() == approx(0.704)
    look(office, "12-undo")
    with office.expect_navigation():
        office.click("main button.go")
    assert position() == approx(0.71)
    for name, address in (("13-fleet", "/fleet"), ("14-line", "/line?line=A/B+1")):
        office.goto(site.url + address)
        look(office, name)


def test_a_fault_is_carried_through_the_night(site, visit, phone):
    desk = visit("dispatcher")
    with signal_to(site) as signal:
        a_reading_from_the_wrong_end_is_corrected(site, desk, phone, signal)
        desk.goto(site.url)
        the_crew_reports_twice_with_no_signal(site, phone, signal)
    the_dispatcher_sees_both_and_closes(site, desk)
    the_engineer_accepts_and_undoes_it(site, visit("engineer", "/decisions"))
    assert site.ledger.verify().ok
    assert all(site.line.replay(event).reproduced for event in (4, 5))
