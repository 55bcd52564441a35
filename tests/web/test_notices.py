from datetime import UTC, datetime, timedelta
from pathlib import Path

import httpx
import pytest

from tests.listeners import Webhook
from tests.support import even_line
from tests.web.pages.visiting import hidden_fields
from towerledger.api.notices.notifier import Notifier
from towerledger.ledger.errors import StorageError
from towerledger.ledger.sqlite import SQLiteStore


@pytest.fixture
def notifying(ledger, start):
    even_line(ledger)
    with Webhook() as hook, Notifier([hook.url], Path("test.notices")) as notifier:
        notifier.follow(ledger._store)
        service = start(notifier=notifier)
        service.titles = lambda: notifier.close(30) or [each.title for each in hook.messages]
        yield service


def post(service, pu, key=None, **more):
    body, headers = {"line": "E", "pu": pu, **more}, {"Idempotency-Key": key} if key else {}
    service.call("dispatcher", "POST", "/api/dispatches", headers, json=body).raise_for_status()


def test_only_a_new_dispatch_of_a_fresh_fault_is_told(notifying, start):
    post(start(), "0.1", key="first sent to another copy")
    post(notifying, "0.1", key="first sent to another copy")
    post(notifying, "0.2", dry_run=True)
    for pu, hours in (("0.3", 6.1), ("0.4", 5.9)):
        post(notifying, pu, on=(datetime.now(UTC) - timedelta(hours=hours)).isoformat())
    post(notifying, "0.5", key="twice")
    post(notifying, "0.5", key="twice")
    assert notifying.titles() == [f"Fault on E: Tower {each}" for each in (10, 40, 50)]


def test_the_pages_dispatch_is_told_even_if_it_cannot_be_stored(notifying, monkeypatch):
    def full(*_):
        raise StorageError("The disk is full.")

    with httpx.Client(base_url=notifying.url, trust_env=False, timeout=30) as desk:
        desk.post("/sign-in", data={"token": notifying.tokens["dispatcher"]})
        for value in ("0.4", "0.6"):
            form = hidden_fields(desk.get("/"), "/sign-out") | {"line": "E", "key": value}
            desk.post("/dispatch", data=form | {"station": "local", "value": value, "unit": "pu"})
            monkeypatch.setattr(SQLiteStore, "append", full)
    assert sorted(notifying.titles()) == [
        "Fault on E: Tower 40",
        "NOT STORED. Fault on E: Tower 60",
    ]


def test_a_preview_tells_nobody_and_says_whether_storing_it_will(notifying):
    def look(value, **more):
        form = {"line": "E", "station": "local", "value": value, "unit": "pu", **more}
        return notifying.call("dispatcher", "GET", "/preview", params=form, follow_redirects=True)

    assert "No notice will go out" in look("0.2", on="2020-01-01").text
    assert "A notice goes to the crews" in look("0.3").text
    notifying.call("dispatcher", "POST", "/dispatch", data=hidden_fields(look("0.4"), "/dispatch"))
    assert notifying.titles() == ["Fault on E: Tower 40"]
