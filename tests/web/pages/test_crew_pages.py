import html
import re
from urllib.parse import parse_qs, urlsplit

import pytest

from tests.web.pages.visiting import MARKUP, follow_up, hidden_fields, mapped_line, text_of
from towerledger import Reading
from towerledger.web import crew_links


@pytest.fixture
def token(site):
    """For dispatch #4. There is a #5 too."""
    for pu in (0.404, 0.7):
        site.line.dispatch(Reading(pu=pu))
    return token_of(site.link(4))


def token_of(link):
    return parse_qs(urlsplit(link).query)["token"][0]


def send(site, token, **typed):
    form = {"token": token, "place": '["41"]', "confidence": "high"} | typed
    return site.client(None).post("/crew", data=form)


def reports(site):
    return site.line.log().events[5:]


@pytest.mark.parametrize(
    ("typed", "stored"),
    [
        ({"cause": "bird"}, {"tower": "41", "confidence": "high", "cause": "bird"}),
        ({"place": '["40", "41"]', "confidence": "low"}, {"tower": "40", "span_to": "41"}),
        ({"place": "[]", "confidence": ""}, {}),
    ],
)
def test_a_report_sent_twice_is_stored_once_and_moves_nothing(site, token, typed, stored):
    before = site.line.table().towers
    for _ in range(2):
        assert "Received, #6" in send(site, token, name="Crew 3", note="a\r\nb", **typed).text
    (report,) = reports(site)
    assert report.values.items() >= (stored | {"dispatch": 4}).items()
    assert (report.by, report.authenticated) == ("Crew 3 (crew link)", False)
    assert site.line.table().towers == before


@pytest.mark.parametrize(
    ("typed", "cause"),
    [
        ({"place": ""}, "Pick the tower"),
        ({"place": "[1, 2, 3]"}, "Pick the tower"),
        ({"place": '["410"]'}, "has no tower '410'"),
        ({"place": '["40", "42"]'}, "not the two ends of one span"),
        ({"confidence": ""}, "Say how sure"),
        ({"note": "x" * 1001}, "note is too long"),
    ],
)
def test_a_bad_report_stores_nothing_and_keeps_what_was_typed(site, token, typed, cause):
    reply = send(site, token, cause="a tree", **typed)
    assert reply.status_code == 400
    assert cause in text_of(reply)
    assert 'value="a tree"' in reply.text
    assert reports(site) == ()


def test_no_letter_of_a_link_can_be_changed(site, token):
    assert crew_links.verify_crew_token(site.settings, token)[:2] == (site.line.name, 4)
    for index, own in enumerate(token):
        for letter in set("ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_.é") - {
            own
        }:
            with pytest.raises(crew_links.RefusedLinkError):
                crew_links.verify_crew_token(
                    site.settings, token[:index] + letter + token[index + 1 :]
                )


def test_a_link_that_is_expired_cut_or_spliced_opens_nothing(site, token, monkeypatch):
    lifetime = site.settings.crew_link_days * 86_400
    now, aged = crew_links.time.time(), []
    for age in (lifetime - 60, lifetime + 1):
        with monkeypatch.context() as patch:
            patch.setattr(crew_links.time, "time", lambda age=age: now - age)
            aged.append(token_of(site.link(4)))
    spliced = token_of(site.link(5)).rpartition(".")[0] + "." + token.rpartition(".")[2]
    phone = site.client(None)
    assert phone.get("/crew", params={"token": aged[0]}).status_code == 200
    for bad, cause in ((aged[1], "expired"), (token[:-3], "not valid"), (spliced, "not valid")):
        for reply in (phone.get("/crew", params={"token": bad}), send(site, bad)):
            assert reply.status_code == 403
            assert cause in reply.text
            assert "Tower" not in reply.text
    assert reports(site) == ()


def test_a_refused_link_does_not_blame_the_crew_or_lead_to_the_desk(site, token):
    page = site.client(None).get("/crew", params={"token": token[:-5]})
    assert "<h1>This link does not work</h1>" in page.text
    assert "<a " not in page.text


def test_a_link_is_for_its_own_dispatch_alone(site, token):
    phone = site.client(None)
    assert '"huge">Tower 40' in phone.get("/crew", params={"token": token, "event": 5}).text
    send(site, token, event="5", dispatch="5")
    assert [each.values["dispatch"] for each in reports(site)] == [4]
    assert "Received" not in phone.get(site.link(5)).text
    assert phone.get("/api/lines", headers={"Authorization": f"Bearer {token}"}).status_code == 401


def test_a_link_cannot_fill_the_ledger(site, token):
    codes = [send(site, token, place=f'["{n}"]').status_code for n in range(30, 41)]
    assert codes == [200] * 10 + [400]


def test_a_report_on_a_cancelled_dispatch_is_kept(site, token):
    site.line.retract(4, reason="a test of the relay")
    assert "Received, #7" in send(site, token).text
    assert site.line.fault(4).reports[0].tower == "41"


def test_a_link_learns_nothing_of_the_ledger_from_an_error(site):
    token = crew_links._signer(site.settings).dumps(["A/B 2", 4, 2**40, "0" * 16])
    reply = site.client(None).get("/crew", params={"token": token})
    assert reply.status_code == 404
    assert site.line.name not in text_of(reply)
    assert ".db" not in reply.text


def test_a_plain_form_amends_a_report(site, token):
    phone = site.client(None)
    page = send(site, token, name="Crew 3", cause="bird")
    (key,) = re.findall(r'name="amend" value="(\w+)"', page.text)
    form = phone.get("/crew", params={"token": token, "amend": key})
    assert ('value="bird"' in form.text, 'value="Crew 3"' in form.text) == (True, True)
    page = send(site, **hidden_fields(form, "/crew"), place="elsewhere", elsewhere=MARKUP)
    assert (page.text.count("Received"), MARKUP in page.text) == (1, False)
    (report,) = site.line.fault(4).reports
    assert (report.elsewhere, report.earlier[0].cause) == (MARKUP, "bird")
    foreign = phone.post("/crew", data={"token": token}, headers={"Origin": "http://a.example"})
    assert (foreign.status_code, "crew-link" in foreign.headers) == (403, False)


def places_on(page):
    found = re.findall(r'<option value="([^"]*)"[^>]*>([^<]*)', page.text)
    return {html.unescape(text): html.unescape(value) for value, text in found}


def test_a_spurs_tower_can_be_reported_and_counts_once_the_spur_has_the_dispatch(site):
    spur = mapped_line(site.ledger, "Spur", "S", remote="Mine", tap_of=site.line.name, at="67")
    mapped_line(site.ledger, "Unrelated")
    first = site.line.dispatch(Reading(pu=0.77, single_ended=True))
    assert [(each.line, each.tower) for each in first.also] == [("Spur", "S10")]
    token = token_of(site.link(first.event))
    place = places_on(site.client(None).get(site.link(first.event)))["Tower S10 of Spur"]
    assert "Found at Tower S10 of line Spur" in send(site, token, place=place, key="k").text
    assert not site.line.fault(first.event).reports[0].is_outside_patrol
    assert send(site, token, place='["Unrelated", ["3"]]').status_code == 400

    follow_up(spur, first, 0.1)
    send(site, token, place=place, key="k", versions_seen=1, note="Flashed")
    (report,) = site.line.fault(first.event).reports
    assert (report.line, report.towers_away, len(report.earlier)) == ("Spur", 0, 1)
    assert [each.verdict.event for each in spur.awaiting()] == [report.event]
    send(site, token, place='["77"]', key="k", versions_seen=2)
    assert (len(site.line.awaiting()), spur.awaiting()) == (1, ())


@pytest.mark.parametrize("pu", [0.404, 1.02])
def test_the_page_has_the_dispatchers_note_and_nothing_for_engineers(site, pu):
    sent = site.line.dispatch(Reading(pu=pu), note="Take the north gate")
    text = text_of(site.client(None).get(site.link(sent.event)))
    assert "From the dispatcher: Take the north gate" in text
    assert not re.search(rf"\bpu\b|Method|{sent.digest[:8]}|\.csv|\bCT\b", text)


def test_a_cancelled_dispatch_leads_nobody_to_its_tower(site, token):
    site.line.cancel(4, reason="a test of the relay")
    page = site.client(None).get(site.link(4)).text
    assert re.findall(r"<h1[^>]*>(.*?)</h1>", page) == ["CANCELLED"]
    assert ("Navigate" in page, "google.com" in page) == (False, False)


def test_no_page_with_a_sessions_token_is_compressed(site, token):
    desk = site.client("dispatcher")
    replies = desk.get(site.link(4)), desk.get("/", params={"q": "A"}), send(site, token, place="")
    assert [each.headers.get("content-encoding") for each in replies] == ["gzip", None, None]
    assert "csrf" not in replies[0].text
