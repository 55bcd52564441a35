from secrets import token_hex

import pytest

from tests.support import even_line
from tests.web.pages.visiting import hidden_fields, marked_up_line, text_of
from towerledger import Reading
from towerledger.ledger.errors import StorageError
from towerledger.ledger.sqlite import SQLiteStore


def filled(client, line, **typed):
    """The fields of the released form, which stored its dispatch at once."""
    form = hidden_fields(client.get("/"), "/sign-out") | {"line": line.name, "key": token_hex()}
    return form | {"station": "local", "value": "0.4", "unit": "pu"} | typed


@pytest.mark.parametrize(
    ("typed", "answer"),
    [
        ({}, "Tower 40"),
        ({"station": "remote"}, "Tower 60"),
        ({"value": "25 %", "unit": "%"}, "Tower 25"),
        ({"value": "8.724", "unit": "km", "length": "29.08 km"}, "Tower 30"),
        ({"value": "9.0", "unit": "mi", "length": "18 mi"}, "Tower 50"),
        ({"kind": "impedance"}, "Patrol "),
    ],
)
def test_a_reading_gives_its_tower(site, typed, answer):
    desk = site.client("dispatcher")
    reply = desk.post("/dispatch", data=filled(desk, site.line, **typed))
    assert f'<h1 class="huge">{answer}' in reply.text


@pytest.mark.parametrize(
    ("typed", "cause"),
    [
        ({"station": ""}, "Pick the station"),
        ({"unit": ""}, "Pick the reading's unit"),
        ({"value": " "}, "Type the number"),
        ({"value": "12 km", "unit": "mi"}, "is not a number in miles"),
        ({"value": "0.4.1"}, "“Reading”"),
        ({"on": "soon"}, "“Time of the fault”"),
        ({"key": ""}, "incomplete"),
    ],
)
def test_a_bad_reading_stores_nothing_and_keeps_what_was_typed(site, typed, cause):
    desk = site.client("dispatcher")
    reply = desk.post("/dispatch", data=filled(desk, site.line, note="by radio", **typed))
    assert reply.status_code == 400
    assert cause in text_of(reply)
    assert 'value="by radio"' in reply.text
    assert site.ledger.recent() == ()


def test_a_form_sent_twice_is_one_dispatch_but_a_corrected_or_a_new_one_is_another(site):
    desk = site.client("dispatcher")
    form = filled(desk, site.line)
    sent = (form, form, form | {"value": "0.5"}, filled(desk, site.line))
    events = [desk.post("/dispatch", data=each).url.params["event"] for each in sent]
    assert events == ["4", "4", "5", "6"]


@pytest.mark.parametrize("lost", [("append",), ("append", "rows", "heads")])
def test_with_the_ledger_lost_the_tower_is_given_and_can_be_stored_later(site, monkeypatch, lost):
    def fail(*_, **__):
        raise StorageError("The disk is gone.")

    desk = site.client("dispatcher")
    desk.get("/")
    with monkeypatch.context() as patch:
        for call in lost:
            patch.setattr(SQLiteStore, call, fail)
        reply = desk.post("/dispatch", data=filled(desk, site.line))
    assert "<strong>NOT STORED</strong>" in reply.text
    assert '<h1 class="huge">Tower 40' in reply.text
    assert "crew-link" not in reply.text
    assert site.ledger.recent() == ()
    again = hidden_fields(reply, "/dispatch")
    for _ in range(2):
        assert "NOT STORED" not in desk.post("/dispatch", data=again).text
    (stored,) = site.ledger.recent()
    assert stored.on.isoformat() == again["first_tried"]


def test_a_line_is_found_by_any_words_whatever_their_accents(site):
    even_line(site.ledger, "L-70", local="Santiváñez", remote="Pagador")
    even_line(site.ledger, "L-7", local="Sucre", remote="Pagador")
    desk = site.client("dispatcher")
    assert desk.get("/?find=santivanez+pag").url.params["line"] == "L-70"
    assert "2 lines found. L-7 Sucre to Pagador L-70" in text_of(desk.get("/?find=l-7"))
    assert "No line or station has “Lima”" in text_of(desk.get("/?find=Lima"))


def test_every_page_needs_a_user_and_a_viewer_gets_no_way_to_write(site):
    _, (*paths, link) = marked_up_line(site)
    clients = {role: site.client(role) for role in ("viewer", "dispatcher", "engineer")}
    stranger = site.client(None)
    stranger.get(link)
    for path in (*paths, "/recent"):
        assert stranger.get(path).url.path == "/sign-in"
        replies = {role: client.get(path) for role, client in clients.items()}
        assert {each.status_code for each in replies.values()} == {200}
        assert "/crew?" not in replies["viewer"].text
        assert 'action="/dispatch"' not in replies["viewer"].text
        assert 'action="/preview"' not in replies["viewer"].text
        assert 'action="/decisions"' not in replies["dispatcher"].text


def test_a_viewer_cannot_dispatch_nor_a_form_from_elsewhere(site):
    desk, viewer = site.client("dispatcher"), site.client("viewer")
    form = filled(desk, site.line)
    own = hidden_fields(viewer.get("/"), "/sign-out")
    assert viewer.post("/dispatch", data=form | own).status_code == 403
    assert desk.post("/dispatch", data=form | {"csrf": ""}).status_code == 403
    assert site.ledger.recent() == ()


def test_a_retracted_dispatch_says_so_and_has_no_link(site):
    site.line.dispatch(Reading(pu=0.4))
    site.line.retract(4, reason="a test of the relay")
    reply = site.client("dispatcher").get(site.dispatch_path(4))
    assert "Do not act on it" in reply.text
    assert "/crew?" not in reply.text


def test_a_reading_off_the_line_names_no_tower(site):
    desk = site.client("dispatcher")
    reply = desk.post("/dispatch", data=filled(desk, site.line, value="1.4"))
    assert "No tower: off the line, beyond East" in text_of(reply)
    assert site.client(None).get(site.link(4)).status_code == 200
