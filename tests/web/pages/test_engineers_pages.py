import re
import time

import pytest

from tests.support import even_line
from tests.web.pages.visiting import hidden_fields, text_of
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
    assert "N49" in office.get("/fleet?page=2").text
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
    ],
)
def test_a_bad_address_gets_a_page_that_says_so(site, path):
    reply = site.client("viewer").get(path)
    assert reply.is_client_error
    assert 'role="alert"' in reply.text
