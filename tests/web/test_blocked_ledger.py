"""Many dispatches at once, while the ledger is locked or its server is silent."""

import sqlite3
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

import httpx
import psycopg
import pytest

from tests.ledger.relay import Relay
from tests.web.pages.visiting import hidden_fields, mapped_line
from towerledger import Ledger, Reading, StorageError
from towerledger.api.ingestion import IngestOptions
from towerledger.ledger import lock_waits, postgres_link, store

LINES = ("A", "B", "C")
LOCKS = {
    ("sqlite", "writes"): "BEGIN IMMEDIATE",
    ("sqlite", "reads"): "BEGIN EXCLUSIVE",
    ("postgresql", "writes"): "LOCK towerledger.stored_events IN EXCLUSIVE MODE",
    ("postgresql", "reads"): "LOCK towerledger.stored_events IN ACCESS EXCLUSIVE MODE",
}
WAIT_S = 1.0


def add_lines(location):
    with Ledger.create(location) as ledger:
        for name in LINES:
            mapped_line(ledger, name, local="West", remote="East")


@contextmanager
def locked(location, blocked):
    is_file = "://" not in location
    with closing(sqlite3.connect(location) if is_file else psycopg.connect(location)) as other:
        other.execute(LOCKS["sqlite" if is_file else "postgresql", blocked])
        yield
        other.rollback()


@pytest.fixture
def serve(start):
    """Gives a dispatcher's browser. The board and a watcher read the ledger in the background."""
    with ExitStack() as running:

        def started():
            server, stop = start(), threading.Event()
            server.ledger.warm()
            Path("relays").mkdir()
            options = IngestOptions(paths=["relays"], watch=True)
            running.enter_context(server.ledger.in_background(options, lambda _: None))
            board = threading.Thread(target=server.ledger.keep_board_current, args=[stop])
            board.start()
            running.callback(board.join)
            running.callback(stop.set)
            client = running.enter_context(
                httpx.Client(
                    base_url=server.url, follow_redirects=True, trust_env=False, timeout=120
                )
            )
            client.post("/sign-in", data={"token": server.tokens["dispatcher"]}).raise_for_status()
            client.bearer = {"Authorization": f"Bearer {server.tokens['dispatcher']}"}
            return client

        yield started


def by_api(client, line, tower):
    body = {"line": line, "pu": tower / 100}
    found = client.post("/api/dispatches", json=body, headers=client.bearer).json()
    assert found["tower"] == str(tower)
    assert found["event"] or found["warnings"][0].startswith("NOT STORED")
    return found["event"]


def by_pages(client, line, tower):
    typed = {"line": line, "station": "local", "value": tower / 100, "unit": "pu"}
    preview = client.get("/preview", params=typed)
    answer = client.post("/dispatch", data=hidden_fields(preview, "/dispatch"))
    assert f"NOT STORED: {line}: Tower {tower}<" in answer.text


def dispatch_at_once(client, count):
    """Every fifth one goes through the pages. 50 is more than the service has threads."""

    def dispatch(number):
        return (by_api if number % 5 else by_pages)(client, LINES[number % 3], 20 + number)

    with ThreadPoolExecutor(count) as pool:
        assert list(pool.map(dispatch, range(count))) == [None] * count


@pytest.mark.parametrize("blocked", ["writes", "reads"])
def test_only_one_of_many_dispatches_waits_out_a_lock(location, serve, monkeypatch, blocked):
    add_lines(location)
    client, full_waits = serve(), []
    attempt = lock_waits.LockWaits.attempt

    @contextmanager
    def counted(self, *, writing):
        with attempt(self, writing=writing) as wait_s:
            try:
                # The time-out is shortened here, so that the short waits last their real time.
                yield min(wait_s, WAIT_S)
            except StorageError:
                full_waits.append(wait_s == store.LOCK_WAIT_S)
                raise

    monkeypatch.setattr(lock_waits.LockWaits, "attempt", counted)
    with locked(location, blocked):
        dispatch_at_once(client, 50)
    assert (sum(full_waits), len(full_waits) >= 50) == (1, True)
    assert by_api(client, "A", 30) == 4


def test_only_one_of_many_dispatches_waits_out_a_silence(postgres, serve, monkeypatch):
    add_lines(url := postgres.new_database())
    with Relay(postgres.port) as relay:
        through_relay = url.replace(f":{postgres.port}/", f":{relay.port}/") + "?sslmode=disable"
        monkeypatch.setenv("TOWERLEDGER_DB", through_relay)
        client, waits_s = serve(), []
        timeout_error = postgres_link._timeout_error
        monkeypatch.setattr(postgres_link, "SILENCE_WAIT_S", 3.0)
        monkeypatch.setattr(
            postgres_link, "_timeout_error", lambda s: waits_s.append(s) or timeout_error(s)
        )
        relay.fail_at(b"stored_events")
        dispatch_at_once(client, 50)
        assert waits_s.count(3.0) == 1
        relay.mend()
        # The board may be in the middle of one more short wait, which a dispatch would share.
        assert any(by_api(client, "A", 30) for _ in range(20))


def test_a_link_too_slow_for_the_short_wait_still_recovers(postgres, monkeypatch):
    add_lines(url := postgres.new_database())
    connect, may_connect = postgres_link._Connection.connect, threading.Event()

    def slowly(*arguments, **options):
        may_connect.wait()
        return connect(*arguments, **options)

    with Ledger.open(url) as ledger:
        link = ledger._store._link
        link._drop()
        link._short_waits_until = time.monotonic() + 60
        monkeypatch.setattr(postgres_link._Connection, "connect", slowly)
        with pytest.raises(StorageError, match="did not answer"):
            ledger.ping()
        may_connect.set()
        deadline = time.monotonic() + 30
        while link._connection is None and time.monotonic() < deadline:
            time.sleep(0.01)
        monkeypatch.setattr(postgres_link._Connection, "connect", None)
        assert ledger.line("A").dispatch(Reading(pu=0.3)).event == 4


def test_the_full_wait_comes_back_once_the_lock_is_long_gone(monkeypatch):
    clock, waits = [0.0], lock_waits.LockWaits()
    monkeypatch.setattr(lock_waits, "time", type("Clock", (), {"monotonic": lambda: clock[0]}))
    waits.note_time_out(writing=True)
    given = []
    for clock[0] in (1.0, 2.0, 11.0):
        with waits.attempt(writing=True) as wait_s:
            given.append(wait_s)
    assert given == [0.01, 0.5, 10]
