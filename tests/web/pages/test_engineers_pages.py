import re
import time
from html import unescape

import pytest
from markupsafe import escape

from tests.support import even_line
from tests.web.pages.visiting import MARKUP, hidden_fields, text_of
from towerledger import Ledger, Reading
from towerledger.web.pages import check_results


def reported(site, tower="41"):
    """The form for report #5, on a reading of 0.404 pu."""
    site.line.dispatch(Reading(pu=0.404))
    site.line.record_report(4, tower=tower, confidence="high")
    office = site.client("engineer")
    return office, hidden_fields(office.get("/decisions"), "/decisions") | {"reason": "checked"}


def test_to_dismiss_a_report_retracts_it(site):
    office, form = reported(site)
    assert "#6 moved no tower" in text_of(
        office.post("/decisions", data=form | {"action": "dismiss"})
    )
    assert site.line.log().events[4].retracted_by == 6
    assert "Nothing awaits a decision" in office.get("/decisions").text


def test_an_acceptance_sent_twice_does_not_also_overrule_the_rejection_that_follows(site):
    office, form = reported(site, "60")
    codes = [office.post("/decisions", data=form | {"action": "accept"}).status_code for _ in "12"]
    assert codes == [200, 409]
    assert site.line.table().towers[60].m == pytest.approx(0.6)
    assert "rejected: " in office.get("/decisions").text


@pytest.mark.parametrize("action", ["accept", "dismiss"])
def test_a_decision_that_another_process_gets_in_ahead_of_is_refused(site, monkeypatch, action):
    office, form = reported(site, "60")
    append = site.ledger._store.append

    def second(rows):
        with Ledger.open() as other:
            if len(other.line(site.line.name).log().events) == 5:
                other.line(site.line.name).accept(5, reason="first")
        append(rows)

    monkeypatch.setattr(site.ledger._store, "append", second)
    assert office.post("/decisions", data=form | {"action": action}).status_code == 409
    assert len(site.line.log().events) == 6


def test_a_decision_needs_an_engineer_a_reason_and_something_that_awaits_one(site):
    office, form = reported(site)
    form["action"] = "dismiss"
    desk = site.client("dispatcher")
    own = hidden_fields(desk.get("/"), "/sign-out")
    assert desk.post("/decisions", data=form | own).status_code == 403
    assert "“Reason” is empty" in office.post("/decisions", data=form | {"reason": " "}).text
    assert office.post("/decisions", data=form | {"event": "2"}).status_code == 409
    assert len(site.line.log().events) == 5


def test_why_under_weighted_keeps_the_history_apart_from_the_shares(site):
    site.line.record_policy(method="weighted")
    site.line.record_tap("50", one_way="50us")
    site.line.record_twlpt(one_way="101us")
    page = site.client("viewer").get("/why", params={"line": site.line.name, "tower": "50"})
    history, shares = page.text.split("<h2>Shares")
    assert re.search("TWLPT 101.000 µs[^<]*That moved it", history)
    assert re.search("Tap at Tower 50[^<]*Its share is", shares)
    assert "moved it" not in shares


def test_the_report_and_why_as_known_before_and_after(site):
    office, form = reported(site)
    office.post("/decisions", data=form | {"action": "accept"})
    for path in ("/line", "/why"):
        asked = {"line": site.line.name, "tower": "41"}
        assert re.search("-174( m)?<", office.get(path, params=asked).text)
        assert not re.search("-174( m)?<", office.get(path, params=asked | {"known_at": "#5"}).text)
        bad = office.get(path, params=asked | {"as_of": "someday"})
        assert bad.is_client_error
        assert "“As of”" in bad.text


def test_the_fleet_is_paged_filtered_and_checked_in_the_background(site, monkeypatch):
    for number in range(55):
        site.ledger.add_line(f"N{number:02}")
    even_line(site.ledger, "Z")
    monkeypatch.setattr(check_results, "_PAGE_WAIT_S", -1)
    office = site.client("engineer")
    first = text_of(office.get("/fleet"))
    assert "57 lines still being checked" in first
    assert "N48" in first
    assert "N49" not in first
    deadline = time.monotonic() + 30
    while "still being checked" in office.get("/fleet").text:
        assert time.monotonic() < deadline
    assert "N54" in office.get("/fleet?page=2").text
    # A line with no tower list has a problem.
    assert "With problems (10)" in office.get("/fleet?find=n1").text
    reported(site)
    monkeypatch.setattr(check_results, "_PAGE_WAIT_S", 30)
    assert "1 to decide" in office.get("/fleet?only=decisions").text


@pytest.mark.parametrize(
    "path",
    [
        "/nowhere",
        "/static/screen.html",
        "/line?line=nope",
        "/line",
        "/fleet?page=x",
        "/replay?line=A/B+1&event=1",
        "/dispatch?line=A/B+1&event=99",
        "/moved?line=A/B+1&event=0",
        "/why?line=A/B+1&tower=%00",
        "/retract?line=A/B+1&event=0",
        "/retract?line=A/B+1&event=1",
        "/retract?line=A/B+1&event=99",
        "/log?line=nope",
        "/download/table?line=A/B+1&format=exe",
        "/download/table?line=A/B+1&as_of=someday",
        "/download/log?line=A/B+1&known_at=99",
    ],
)
def test_a_bad_address_gets_a_page_that_says_so(site, path):
    reply = site.client("viewer").get(path)
    assert reply.is_client_error
    assert 'role="alert"' in reply.text


def test_a_refused_decision_keeps_its_reason_and_shows_the_new_moves(site):
    office, form = reported(site)
    site.line.record_tap("50", one_way="50us")
    refused = office.post("/decisions", data=form | {"action": "accept", "reason": MARKUP})
    assert refused.status_code == 409
    assert f'name="reason" value="{escape(MARKUP)}"' in refused.text
    # The tap now holds the towers from 50 on, so only 1 to 49 move.
    assert "Accepting it moves 49 towers" in text_of(refused)
    again = hidden_fields(refused, "/decisions") | {"action": "accept", "reason": "seen"}
    assert office.post("/decisions", data=again).status_code == 200


def test_an_amended_report_is_one_item_with_its_history(site):
    site.line.dispatch(Reading(pu=0.404))
    site.line.record_report(4, tower="40", confidence="low", note="first look", key="k")
    site.line.accept(5, reason="early")
    site.line.record_report(4, tower="41", confidence="high", note="two discs", key="k")
    office = site.client("engineer")
    page = office.get("/decisions")
    assert page.text.count("<article") == 1
    assert re.search("two discs.*Found at Tower 40.*had been accepted.*first look", text_of(page))
    assert "/retract" not in page.text, "neither the amendment nor the old acceptance can be undone"
    site.line.record_report(4, elsewhere=MARKUP, note="across the road", key="k")
    page = office.get("/decisions")
    assert page.text.count("<article") == 1
    assert re.search(f"else: {MARKUP}.*across the road.*first look.*two discs", text_of(page))
    assert "Retract #7" not in office.get("/log", params={"line": site.line.name}).text


@pytest.mark.parametrize(
    ("pu", "words"),
    [
        (0.408, "Small move: 58 m, 0.2 spans."),
        (0.404, "Medium move: 174 m, 0.6 spans."),
        (0.3, "Large move: 3.2 km, 11.0 spans."),
    ],
)
def test_a_move_is_named_by_its_size_before_and_after(site, pu, words):
    """Tower 41 is at 0.41 pu, and a span of 290.8 m is 0.01 pu."""
    site.line.dispatch(Reading(pu=pu))
    site.line.record_report(4, tower="41", confidence="high")
    if words.startswith("Large"):
        site.line.accept(5, reason="It is then rejected as too far.")
    office = site.client("engineer")
    before = office.get("/decisions")
    form = hidden_fields(before, "/decisions") | {"action": "accept", "reason": "sure"}
    after = office.post("/decisions", data=form)
    undoing = office.get(unescape(re.search('id="undo" href="(.*?)"', after.text)[1]))
    for page in (before, after, undoing):
        assert words in text_of(page)
        assert f'{words.split()[0].lower()}-move"' in page.text


def test_the_fleet_sorts_by_what_matters_and_sums_up_a_shared_caution(site):
    for name in ("L10", "L2", "L1", "Waits"):
        even_line(site.ledger, name)
    # Every line but this one lacks its CT runs.
    for end in ("local", "remote"):
        site.line.record_ct(end=end, to_tower="0m", cable="0m")
    site.ledger.add_line("Zero towers")
    waits = site.ledger.line("Waits")
    waits.record_report(waits.dispatch(Reading(pu=0.404)).event, tower="41", confidence="high")
    office = site.client("viewer")

    def listed(**query):
        while "still being checked" in (page := office.get("/fleet", params=query)).text:
            pass
        return page, re.findall('"><strong>([^<]*)</strong></a>', page.text)

    page, names = listed()
    assert names == ["Zero towers", "Waits", "A/B 1", "L1", "L2", "L10"]
    assert "4 lines share one caution" in page.text
    assert page.text.count("CT-to-tower") == page.text.count("notice bad") == 1
    assert listed(caution="ct-missing")[1] == ["Waits", "L1", "L2", "L10"]
    assert listed(only="problems")[1] == ["Zero towers"]
    # Lines with no table are now most of the fleet, and each still says so.
    for number in range(7):
        site.ledger.add_line(f"N{number}")
    page, names = listed()
    assert "share one caution" not in page.text
    assert page.text.count("notice bad") == 12
    assert names[7:] == ["Zero towers", "Waits", "L1", "L2", "L10", "A/B 1"]


@pytest.mark.parametrize("now", [{"nothing_found": True}, {"elsewhere": "By the road"}])
def test_an_accepted_report_that_the_crew_withdraws_is_shown_with_its_move(site, now):
    site.line.dispatch(Reading(pu=0.404))
    site.line.record_report(4, tower="41", confidence="high", key="k")
    site.line.accept(5, reason="early")
    site.line.record_report(4, **now, key="k")
    office = site.client("engineer")
    for asked in ({}, {"line": site.line.name}):
        page = office.get("/decisions", params=asked)
        assert re.search("withdrawn by the crew.*Tower 41.*had been accepted", text_of(page))
        link = re.search('href="([^"]*)">See what moved back', page.text)[1]
        assert "174 m" in text_of(office.get(unescape(link)))


def test_a_tower_that_is_reported_with_no_dispatch_in_force_is_shown(site):
    site.line.dispatch(Reading(pu=0.4))
    site.line.cancel(4, reason="A test")
    site.line.record_report(4, tower="41", confidence="high")
    assert "#6: Found at Tower 41" in text_of(site.client("engineer").get("/decisions"))
