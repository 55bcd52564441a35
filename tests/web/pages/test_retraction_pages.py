import pytest
from markupsafe import escape

from tests.web.pages.visiting import MARKUP, hidden_fields, text_of
from towerledger import Reading
from towerledger.ledger.errors import WriteRefusedError


@pytest.fixture
def office(site):
    """An engineer, after #6 has accepted the report #5, which puts Tower 41 at 0.404 pu."""
    site.line.dispatch(Reading(pu=0.404))
    site.line.record_report(4, tower="41", confidence="high")
    site.line.accept(5, reason="seen")
    return site.client("engineer")


def preview(client, event):
    return client.get("/retract", params={"line": "A/B 1", "event": event})


def form_for(client, event, reason="a slip"):
    return hidden_fields(preview(client, event), "/retract") | {"reason": reason}


def test_an_acceptance_is_undone_once_after_a_look_at_what_that_moves(site, office):
    assert "Undo #6" in office.get("/decisions").text
    assert "would move 99 towers, by up to 174 m towards East" in text_of(preview(office, 6))
    form = form_for(office, 6)
    assert len(site.line.log().events) == 6
    site.line.dispatch(Reading(pu=0.7))  # this moves nothing, so the page is not stale
    assert "#8 moved 99 towers" in text_of(office.post("/retract", data=form))
    assert "retracted already, in #8" in office.post("/retract", data=form).text
    (undone,) = site.line.log().events[7:]
    assert (undone.summary, undone.by, undone.authenticated) == (
        "Retracted #6: a slip",
        "engineer",
        True,
    )
    assert site.line.table().towers[41].m == pytest.approx(0.41)
    again = office.get("/decisions").text
    assert "crew&#39;s report" in again
    assert "undone in #8" in again


def test_a_dismissal_is_undone(site, office):
    site.line.retract(5, reason="dismissed")
    assert "Undo #7" in office.get("/decisions").text
    office.post("/retract", data=form_for(office, 7))
    assert site.line.table().towers[41].m == pytest.approx(0.404)


def test_a_stale_form_stores_nothing_and_keeps_its_reason(site, office):
    form = form_for(office, 6, MARKUP)
    site.line.retract(6, reason="another engineer")
    site.line.retract(7, reason="and back again")
    refused = office.post("/retract", data=form)
    assert refused.status_code == 409
    assert f'value="{escape(MARKUP)}"' in refused.text
    # As after a restore, when the same number is another event's.
    assert office.post("/retract", data=form_for(office, 8) | {"seen": "0" * 64}).status_code == 409
    assert len(site.line.log().events) == 8


def test_a_ledger_that_cannot_be_used_keeps_the_reason(site, office, monkeypatch):
    def refuse(*_, **__):
        raise WriteRefusedError("The disk is full.")

    form = form_for(office, 6)
    for call, kept in (("append", 'value="a slip"'), ("rows", "Your reason was: a slip")):
        monkeypatch.setattr(site.ledger._store, call, refuse)
        refused = office.post("/retract", data=form)
        assert refused.status_code == 503
        assert kept in refused.text


def test_it_needs_an_engineer_the_forms_token_and_a_reason(site, office):
    form = form_for(office, 6)
    for role in ("viewer", "dispatcher"):
        other = site.client(role)
        page = preview(other, 6)
        assert 'action="/retract"' not in page.text
        assert (
            other.post("/retract", data=form | hidden_fields(page, "/sign-out")).status_code == 403
        )
    assert office.post("/retract", data=form | {"csrf": ""}).status_code == 403
    assert "“Reason” is empty" in office.post("/retract", data=form | {"reason": " "}).text
    for path in ("/retract", "/log"):
        assert site.client(None).get(f"{path}?line=A/B+1&event=6").url.path == "/sign-in"
    assert len(site.line.log().events) == 6


def test_a_dispatch_takes_its_finding_with_it_and_the_page_counts_those_moves(office):
    assert "Finding #5 has this dispatch's reading" in text_of(preview(office, 4))
    done = text_of(office.post("/retract", data=form_for(office, 4)))
    assert "moved 99 towers" in done
    assert "With it, #7: Retracted #5" in done


def test_the_log_can_take_the_table_away_and_bring_it_back(site, office):
    assert "would have no table" in preview(office, 2).text
    assert "with no table" in office.post("/retract", data=form_for(office, 2)).text
    assert "/log?" in office.get("/line", params={"line": "A/B 1"}).text
    log = office.get("/log", params={"line": "A/B 1"}).text
    assert [n for n in range(1, 8) if f"Retract #{n}…" in log] == [3, 4, 5, 6, 7]
    assert (
        "Added to the table: 101 towers" in office.post("/retract", data=form_for(office, 7)).text
    )
    assert site.line.table().towers[41].m == pytest.approx(0.404)
