"""Look before sending. Tower n of the line is at n/100 pu, and the line is 29.08 km long."""

import html
import re
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta

import pytest

from tests.support import even_line
from tests.web.pages.visiting import MARKUP, hidden_fields, mapped_line, text_of
from towerledger import Reading
from towerledger.ledger.errors import StorageError
from towerledger.ledger.sqlite import SQLiteStore

KM = {"unit": "km", "length": "29,08 km"}


@pytest.fixture
def desk(site):
    return site.client("dispatcher")


def look(desk, line="A/B 1", **typed):
    form = {"line": line, "station": "local", "value": "0.4", "unit": "pu"} | typed
    return desk.get("/preview", params=form)


def send(desk, shown, **answers):
    return desk.post("/dispatch", data=hidden_fields(shown, "/dispatch") | answers)


def test_the_tower_is_shown_first_and_stored_with_the_time_of_that_step(site, desk):
    shown = look(desk, value="8,724 Km", unit="", length="29 080 m")
    looked_by = datetime.now(UTC)
    assert '<h1 class="huge">Tower 30' in shown.text
    assert "Not sent yet" in shown.text
    assert "Notices are not set up" in shown.text
    assert "/crew?" not in shown.text
    assert site.ledger.recent() == ()
    assert "/crew?" in send(desk, shown).text
    (stored,) = site.ledger.recent()
    assert stored.tower == "30"
    assert stored.on < looked_by < stored.recorded_at


def test_a_double_click_stores_one_dispatch_and_going_back_says_so(site, desk):
    shown = look(desk)
    with ThreadPoolExecutor() as pool:
        replies = list(pool.map(lambda _: send(desk, shown), range(4)))
    assert {each.url.params["event"] for each in replies} == {"4"}
    assert "Open dispatch #4" in desk.get(shown.url).text
    assert send(desk, look(desk, value="0.5"), fault="new").url.params["event"] == "5"
    assert [each.tower for each in site.ledger.recent()] == ["50", "40"]


@pytest.mark.parametrize(
    ("typed", "query", "meant", "tower"),
    [
        ({"value": "8724", **KM}, "8724 km is far off the line", "8.724 km", "30"),
        ({"value": "45"}, "45.0 pu is far off the line", "45.0%", "45"),
        ({**KM, "value": "8.724", "unit": "mi"}, "in mi, but the line uses km", "8.724 km", "30"),
    ],
)
def test_a_doubtful_reading_is_queried_with_what_was_meant(site, desk, typed, query, meant, tower):
    shown = look(desk, **typed)
    assert query in text_of(shown)
    assert f"Did you mean {meant}? That gives Tower {tower}." in text_of(shown)
    assert (send(desk, shown).status_code, site.ledger.recent()) == (409, ())
    offered = html.unescape(re.search(r'Did you mean <a href="([^"]+)"', shown.text)[1])
    send(desk, desk.get(offered))
    assert [each.tower for each in site.ledger.recent()] == [tower]
    send(desk, look(desk, **typed), despite_unit="yes", despite_far_off="yes", fault="new")
    assert len(site.ledger.recent()) == 2


def test_a_line_in_miles_queries_kilometres(site, desk):
    mapped_line(site.ledger, "US", units="imperial")
    assert "the line uses mi" in look(desk, "US", value="9", **KM).text
    assert "the line uses" not in look(desk, "US", value="9", unit="mi", length="18 mi").text


def test_an_open_fault_must_be_answered_and_a_correction_keeps_its_time(site, desk):
    first = site.line.dispatch(Reading(pu=0.4), on=datetime.now(UTC) - timedelta(hours=1))
    shown = look(desk, station="remote")
    assert "It corrects fault #4" in text_of(shown)
    assert "Say whether this is a new fault" in send(desk, shown).text
    send(desk, shown, fault="4 A/B 1")
    (fault,) = site.ledger.faults().faults
    assert (fault.tower, site.ledger.recent()[0].on) == ("60", first.on)


def test_a_fault_on_a_spur_is_offered_and_one_on_another_line_is_refused(site, desk):
    mapped_line(site.ledger, MARKUP, tap_of="A/B 1", at="50").dispatch(Reading(pu=0.2))
    even_line(site.ledger, "Other").dispatch(Reading(pu=0.2))
    shown = look(desk, note=MARKUP)
    assert f"It corrects fault #4 of line {MARKUP}" in text_of(shown)
    assert "Other" not in re.search("Which fault.*?</fieldset>", shown.text, re.DOTALL)[0]
    changing = desk.get("/reading", params=hidden_fields(shown, "/reading"))
    assert "<img" not in shown.text + changing.text
    other = site.ledger.faults("Other").faults[0].event
    assert "not joined" in send(desk, shown, fault=f"{other} Other").text
    send(desk, shown, fault=f"4 {MARKUP}")
    (fault,) = site.ledger.faults(MARKUP).faults
    assert (fault.dispatch_line, fault.tower) == ("A/B 1", "40")


@pytest.mark.parametrize("change", ["tower", "open faults"])
def test_what_changed_since_it_was_shown_is_shown_again(site, desk, change):
    shown = look(desk)
    if change == "tower":
        site.line.record_crew(
            reading=Reading(pu=0.4), tower="41", confidence="high", on="2020-01-01"
        )
    else:
        site.line.dispatch(Reading(pu=0.7))
    again = send(desk, shown, fault="new")
    assert (again.status_code, len(site.line.log().events)) == (409, 4)
    assert " checked" not in again.text
    send(desk, again, fault="new")
    assert site.ledger.recent()[0].tower == ("41" if change == "tower" else "40")


def test_a_correction_opens_with_the_earlier_reading(site, desk):
    site.line.dispatch(Reading(distance="8.724 km", length="29.08 km", from_end="East"))
    form = desk.get("/", params={"line": "A/B 1", "replaces": 4})
    assert "This corrects fault #4" in text_of(form)
    assert re.findall(r'value="(\w+)"[^>]* checked', form.text) == ["remote", "km", "double"]
    typed = dict(re.findall(r'name="(\w+)" value="([^"]*)"(?! required>)', form.text))
    send(
        desk,
        look(desk, **typed | {"station": "local", "unit": "km", "kind": "double"}),
        fault="4 A/B 1",
    )
    assert [each.tower for each in site.ledger.faults().faults] == ["30"]


def test_with_the_ledger_lost_the_tower_is_shown_and_can_be_stored_later(site, desk, monkeypatch):
    def fail(*_, **__):
        raise StorageError("The disk is gone.")

    desk.get("/")
    with monkeypatch.context() as patch:
        for call in ("append", "rows", "heads"):
            patch.setattr(SQLiteStore, call, fail)
        shown = look(desk)
        unstored = send(desk, shown)
    assert '<h1 class="huge">Tower 40' in shown.text
    assert "<strong>NOT STORED</strong>" in unstored.text
    send(desk, unstored)
    (stored,) = site.ledger.recent()
    assert stored.on.isoformat() == shown.url.params["first_tried"]


def test_too_long_a_note_is_refused_and_given_back(site, desk):
    reply = look(desk, note="n" * 2001)
    assert "Note: it has 2,001 characters, and may have at most 2,000." in reply.text
    assert (reply.status_code, "n" * 2001 in reply.text) == (400, True)


def test_only_a_dispatcher_looks_and_sends(site, desk):
    shown = look(desk)
    for path in ("/preview", "/reading"):
        assert site.client("viewer").get(path, params=shown.url.params).status_code == 403
        assert site.client(None).get(path, params=shown.url.params).url.path == "/sign-in"
    assert send(desk, shown, csrf="").status_code == 403
    assert site.ledger.recent() == ()


def test_search_ignores_hyphens_and_spaces_and_sorts_by_number(site, desk):
    for name in ("L10", "L-3", "L2"):
        site.ledger.add_line(name)
    site.ledger.add_line("X", local="North", remote="Søuth")
    for typed, line in {"l 2": "L2", "L-2": "L2", "l3": "L-3", "northsouth": "X"}.items():
        assert desk.get("/", params={"find": typed}).url.params["line"] == line
    assert re.findall(r"L-?[0-9]+", text_of(desk.get("/?find=l"))) == ["L2", "L-3", "L10"]


def test_back_and_the_button_keep_what_was_typed(site, visit):
    page = visit("dispatcher", "/?line=A/B 1")
    page.check("[value=remote]")
    page.fill("[name=value]", "40 %")
    page.click("summary")
    page.fill("[name=note]", "By radio")
    for way_back in (page.go_back, lambda: page.click("text=Change the reading")):
        page.click("text=Find the tower")
        assert page.inner_text("#answer h1") == "Tower 60"
        way_back()
        page.wait_for_load_state()
        typed = [page.input_value(f"[name={name}]") for name in ("value", "note")]
        assert (typed, page.is_checked("[value=remote]")) == (["40 %", "By radio"], True)
    page.click("text=Find the tower")
    page.click("text=Store it")
    page.wait_for_url("**/dispatch?*")
    page.go_back()
    page.go_back()
    page.fill("[name=value]", "30 %")
    page.click("text=Find the tower")
    page.check("[value=new]")
    page.click("text=Store it")
    page.wait_for_url("**/dispatch?*")
    assert [each.tower for each in site.ledger.recent()] == ["70", "60"]
