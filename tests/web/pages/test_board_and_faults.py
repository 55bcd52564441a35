"""The board of open faults, and what a dispatcher does on a fault's page."""

import html
import re
import time
from datetime import UTC, datetime

import pytest
from playwright.sync_api import expect

from tests.web.pages.visiting import MARKUP, text_of
from towerledger import Reading
from towerledger.api.ingestion.ingest_status import Heartbeat, UnusedEntry, status_file
from towerledger.ledger.errors import StorageError
from towerledger.ledger.events import RelayEvent, RelayTripped
from towerledger.ledger.sqlite import SQLiteStore

PAGE = "/fault?line=A%2FB+1&event=4"
FINDING = {"place": '["21"]', "confidence": "high", "cause": MARKUP, "note": "Two discs"}


@pytest.fixture
def desk(site):
    """A dispatcher, with dispatch #4 to tower 20."""
    site.line.dispatch(Reading(pu=0.2))
    return site.client("dispatcher")


def form_of(desk, action, **typed):
    (form,) = (
        each for each in desk.get(PAGE).text.split("<form") if f'"action" value="{action}"' in each
    )
    found = re.findall(r'type="hidden" name="(\w+)" value="([^"]*)"', form)
    return {name: html.unescape(value) for name, value in found} | typed


def kinds(site):
    return [step.kind for step in site.line.fault(4).steps]


def test_no_open_fault_is_dropped_and_a_report_far_away_comes_first_with_its_words(site, desk):
    site.line.record_report(
        4, tower="92", confidence="high", cause="storm", note="Conductor on the road", by="Crew 7"
    )
    for tower in range(30, 90):
        site.line.dispatch(Reading(pu=tower / 100))
    for path in ("/", "/recent"):
        text = text_of(desk.get(path))
        assert re.findall(r"1: Tower (\d+)", text) == ["20", *map(str, range(89, 29, -1))]
        assert "Outside the patrol, 72 towers away. Found at Tower 92" in text
        assert "Cause: storm Conductor on the road" in text
        assert "No folder of relays' files is watched" in text


def test_nothing_found_still_needs_action(site, desk):
    site.line.record_report(4, nothing_found=True)
    assert "Tower 20 not found: needs action" in text_of(desk.get("/"))
    site.line.dispatch(Reading(pu=0.8), replaces=4)
    assert re.search("Tower 80.*earlier dispatch #4: Nothing found", text_of(desk.get("/")))


def test_an_unlocated_fault_offers_a_dispatcher_the_reading_form(site):
    draft = site.line._draft({})
    stamps = dict.fromkeys(("clock_ns", "stamp_ns"), time.time_ns())
    result = RelayEvent(terminal="West", relay="R1", format="sel", locked=True, **stamps)
    trip = RelayTripped(relay_event=result, reason="It gave no distance.", **draft.about)
    site.line._store.append(draft.chained([trip])[1])
    for path in ("/", PAGE):
        reply = site.client("dispatcher").get(path)
        assert "not located" in reply.text
        assert 'href="/?line=A%2FB+1&amp;replaces=4">Give it a reading' in reply.text
        assert "Give it a reading" not in site.client("viewer").get(path).text


def test_the_watchers_troubles_and_unused_files_are_shown_as_text(site, desk):
    file = status_file(site.ledger.location)
    file.beat(Heartbeat("run", ["inbox"], [], 0, 86_400))
    file.change_unused(
        {str(n): UnusedEntry(f"{n}{MARKUP}", None, "It is empty.", time.time()) for n in range(4)},
        (),
    )
    reply = desk.get("/")
    text = text_of(reply)
    assert "inbox has not answered" in text
    assert "last looked for relays' files at 1970-01-02 00:00:00 UTC" in text
    assert "4 files could not be used" in text
    assert text.count(f"{MARKUP}: It is empty.") == 4
    assert MARKUP not in reply.text


def test_with_the_ledger_lost_both_pages_say_so_and_a_form_keeps_its_words(site, desk, monkeypatch):
    def fail(*_, **__):
        raise StorageError("The disk is gone.")

    form = form_of(desk, "close", reason="Repaired at last")
    with monkeypatch.context() as patch:
        for call in ("append", "rows", "heads"):
            patch.setattr(SQLiteStore, call, fail)
        assert re.search("list is not up to date.*1: Tower 20", text_of(desk.get("/")))
        assert "This is the fault as last read" in desk.get(PAGE).text
        reply = desk.post("/fault", data=form)
        assert (reply.status_code, 'value="Repaired at last"' in reply.text) == (503, True)
    assert "list is not up to date" not in desk.get("/").text


@pytest.mark.parametrize(("action", "state"), [("close", "closed"), ("cancel", "cancelled")])
def test_a_fault_ends_once_and_a_later_report_brings_it_back(site, desk, action, state):
    form = form_of(desk, action, reason=MARKUP)
    assert [desk.post("/fault", data=form).status_code for _ in range(2)] == [200, 200]
    assert desk.post("/fault", data=form | {"reason": "Another"}).status_code == 400
    fault = site.line.fault(4)
    assert (fault.state, [step.by for step in fault.steps[1:]]) == (state, ["dispatcher"])
    assert "Tower 20" not in desk.get("/").text
    closed = desk.get("/closed")
    assert (MARKUP in text_of(closed), MARKUP in closed.text) == (True, False)
    site.line.record_report(4, tower="20", confidence="high", note="Still arcing")
    assert re.search("opened again by a report.*Still arcing", text_of(desk.get("/")))
    form = form_of(desk, "close", reason="Seen")
    assert [desk.post("/fault", data=form).status_code for _ in range(2)] == [200, 200]
    assert "Tower 20" not in desk.get("/").text


@pytest.mark.parametrize("action", ["close", "cancel"])
def test_a_report_that_came_after_the_page_was_shown_is_read_first(site, desk, action):
    form = form_of(desk, action, reason="All is well")
    site.line.record_report(4, elsewhere="By the school", note="Wire down")
    reply = desk.post("/fault", data=form)
    assert reply.status_code == 400
    assert all(each in reply.text for each in ("has changed", "Wire down", 'value="All is well"'))
    assert site.line.fault(4).state == "reported"


def test_a_closed_fault_is_reopened_once(site, desk):
    site.line.close_fault(4, reason="Repaired")
    form = form_of(desk, "reopen", reason="The wrong fault")
    assert [desk.post("/fault", data=form).status_code for _ in range(2)] == [200, 200]
    assert (site.line.fault(4).state, kinds(site)) == ("open", ["dispatch", "close", "retract"])


@pytest.mark.parametrize(
    ("typed", "shown"),
    [
        ({}, "Tower 21"),
        ({"place": '["20", "21"]'}, "span 20 to 21"),
        ({"place": "elsewhere", "elsewhere": "In the yard"}, "In the yard"),
        ({"place": "[]"}, "Nothing found"),
    ],
)
def test_a_finding_by_radio_is_stored_once_and_moves_no_tower(site, desk, typed, shown):
    before, form = site.line.table().towers, form_of(desk, "report", **FINDING | typed)
    for _ in range(2):
        reply = desk.post("/fault", data=form)
    assert (shown in text_of(reply), MARKUP in text_of(reply)) == (True, True)
    assert MARKUP not in reply.text
    (stored,) = site.line.log().events[4:]
    assert (stored.by, stored.authenticated, stored.note) == ("dispatcher", True, "Two discs")
    assert [each.m for each in site.line.table().towers] == [each.m for each in before]


def test_a_refused_finding_keeps_its_words_and_a_second_one_is_another_report(site, desk):
    form = form_of(desk, "report", **FINDING)
    reply = desk.post("/fault", data=form | {"confidence": ""})
    assert (reply.status_code, kinds(site)) == (400, ["dispatch"])
    assert all(each in reply.text for each in ("Say how sure", ">Two discs<", " selected>Tower 21"))
    for place in ('["21"]', "[]"):
        desk.post("/fault", data=form | {"place": place})
    assert [each.tower for each in site.line.fault(4).reports] == ["21", None]


@pytest.mark.parametrize("action", ["close", "cancel", "reopen", "report"])
def test_a_viewer_cannot_act_nor_a_form_from_elsewhere(site, desk, action):
    if action == "reopen":
        site.line.close_fault(4, reason="Repaired")
    before, viewer = kinds(site), site.client("viewer")
    form, page = form_of(desk, action, reason="Because", **FINDING), viewer.get(PAGE).text
    assert 'action="/fault"' not in page
    own = {"csrf": re.search(r'name="csrf" value="([^"]*)"', page)[1]}
    assert viewer.post("/fault", data=form | own).status_code == 403
    assert desk.post("/fault", data=form | {"csrf": ""}).status_code == 403
    assert site.client(None).post("/fault", data=form).url.path == "/sign-in"
    assert kinds(site) == before


def test_an_open_page_shows_a_new_report_and_keeps_what_is_being_typed(site, desk, visit):
    page = visit("dispatcher", PAGE)
    page.click("summary:text('Close the fault')")
    page.fill("details[open] [name=reason]", "Half a reas")
    site.line.record_report(4, nothing_found=True, note="Too dark to see")
    expect(page.locator("#story")).to_contain_text("Too dark to see", timeout=15_000)
    assert page.input_value("details[open] [name=reason]") == "Half a reas"


def test_an_open_dispatch_page_shows_that_it_was_cancelled(site, desk, visit):
    page = visit("dispatcher", site.dispatch_path(4))
    expect(page.get_by_text("Open this fault")).to_have_attribute("href", PAGE)
    site.line.cancel(4, reason="A test of the relay")
    expect(page.locator("#crew-link")).to_have_count(0, timeout=15_000)
    expect(page.locator("#answer")).to_contain_text(re.compile("retracted|cancelled", re.I))


def test_nothing_found_by_radio_is_of_the_patrol_that_the_page_showed(site, desk):
    before = form_of(desk, "report", place="[]")
    site.line.dispatch(Reading(pu=0.8), replaces=4)
    after = form_of(desk, "report", place="[]")
    for form in (before, after, after):
        assert desk.post("/fault", data=form).status_code == 200
    assert [each.dispatch for each in site.line.fault(4).reports] == [4, 5]


@pytest.mark.parametrize("is_split", [True, False])
def test_a_fault_can_be_closed_after_its_line_has_ended(site, desk, is_split):
    if is_split:
        site.line.split(at="50", station="Mid", into=["P", "Q"], on=datetime.now(UTC))
    else:
        site.line.retire(on=datetime.now(UTC))
    for action, state in (("close", "closed"), ("reopen", "open")):
        desk.post("/fault", data=form_of(desk, action, reason="Seen")).raise_for_status()
        assert site.line.fault(4).state == state


def test_back_keeps_a_typed_reason(site, desk, visit):
    page = visit("dispatcher", PAGE)
    page.click("summary:text('Close the fault')")
    field = "details:has([value=close]) [name=reason]"
    page.fill(field, "Insulator replaced")
    page.click("text=Dispatch #4")
    page.wait_for_url("**/dispatch?*")
    page.go_back()
    expect(page.locator(field)).to_have_value("Insulator replaced")
