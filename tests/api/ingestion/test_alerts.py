"""What whoever runs the system is told, and what the status shows."""

import threading
import time
from contextlib import contextmanager
from pathlib import Path
from unittest import mock

import pytest

from tests.api.ingestion.test_overwritten_records import copy, files_of
from tests.api.ingestion.test_watching import lately, watched
from tests.api.notices.test_follower import hours_pass
from tests.listeners import Webhook, until
from tests.relay_folder import drop, relayed_line, summary_of, towers
from towerledger import IngestStatus, InputError, StorageError
from towerledger.api.ingestion import ingest_status, monitor, unused_files, watched_files, watcher
from towerledger.api.ingestion.line_decision import LineDecision
from towerledger.api.ingestion.placed_results import Placer
from towerledger.ledger.store import Store


@pytest.fixture
def operator(ledger, monkeypatch):
    monkeypatch.setattr(monitor, "_CHECK_EVERY_S", 0.02)
    monkeypatch.setattr(monitor, "_BEAT_EVERY_S", 0.1)
    monkeypatch.setattr(watcher, "_AFTER_TROUBLE_S", 0.02)
    monkeypatch.setattr(watcher, "_AFTER_FAILURE_S", 0.02)
    relayed_line(ledger)
    drop("old.txt", summary_of("North", 5, 5))
    with Webhook() as hook:
        yield hook


@contextmanager
def alerting(ledger, operator, **options):
    with watched(ledger, wait_s=0, alert=operator.url, **options) as news:
        until(lambda: news().files and ledger.ingest_status().is_healthy)
        yield news


def titles(hook):
    return [each.title for each in hook.messages]


def unused(ledger):
    return sorted(Path(each.file).name for each in ledger.ingest_status().unused_files)


def stranger(name="new.txt", tower=40):
    return drop(name, summary_of("North", tower, relay="N-2", station="WYE"))


def test_a_new_unusable_file_is_alerted_once_and_listed_until_it_is_used_or_gone(ledger, operator):
    stranger("first-load.txt", 10)
    with alerting(ledger, operator):
        drop("Thumbs.db", b"\0\1\2" * 99)
        drop("north.inf", b"[Public Record_Information]\r\nSource=x\r\n")
        drop("new.txt", summary_of("North", at=lately(), relay="N-2", station="WYE"))
        operator.wait(1)
        drop("other.txt", b"Stoerfall\r\nFehlerort 12,4 km\r\n")
        until(lambda: unused(ledger) == ["new.txt", "other.txt"])
    with alerting(ledger, operator):
        assert unused(ledger) == ["new.txt", "other.txt"]
        Path("in/other.txt").unlink()
        ledger.line("E").record_locator(
            length="29.08km", twlpt="100us", end="North", relays=["N-2@WYE"]
        )
        until(lambda: unused(ledger) == [])
    assert [each.rpartition(" ")[2] for each in titles(operator)] == ["new.txt", "other.txt"]


def test_a_flood_is_one_summary_and_a_run_by_hand_takes_no_alert_away(ledger, operator):
    ledger.ingest("in")
    for tower in range(30):
        stranger(f"{tower}.txt", tower)
    ledger.ingest("in")
    for _ in range(2):
        ledger.ingest("in", alert=operator.url)
    assert [each.endswith(": 30") for each in titles(operator)] == [True]
    assert ledger.ingest_status().unused_count == 30


def test_a_record_whose_other_file_never_comes_is_alerted(ledger, operator, monkeypatch):
    copy(files_of(30, 1))
    ledger.ingest("in")
    copy({"North.cfg": files_of(72, 2)["North.cfg"]})
    ledger.ingest("in", alert=operator.url)
    assert operator.messages == []
    monkeypatch.setattr(unused_files, "_PATIENCE_S", 0)
    ledger.ingest("in", alert=operator.url)
    assert ["earlier fault's North.dat" in each.body for each in operator.messages] == [True]


@contextmanager
def share_gone(_):
    Path("in").rename("away")
    yield
    Path("away").rename("in")


@contextmanager
def share_empty(_):
    Path("in/old.txt").rename("old.txt")
    yield
    Path("old.txt").rename("in/old.txt")


def failing(kind, name, error):
    @contextmanager
    def trouble(monkeypatch):
        def fail(*_):
            raise error

        with monkeypatch.context() as patch:
            for each in (kind, *kind.__subclasses__()):
                patch.setattr(each, name, fail)
            drop("new.txt", summary_of("North", 70, 70, at=lately()))
            yield

    return trouble


@contextmanager
def listing_hangs(monkeypatch):
    released, list_files = threading.Event(), watched_files.list_files
    with monkeypatch.context() as patch:
        patch.setattr(ingest_status, "SILENCE_S", 0.3)
        patch.setattr(watched_files, "list_files", lambda *e: released.wait() and list_files(*e))
        try:
            yield
        finally:
            released.set()


@pytest.mark.parametrize(
    ("trouble", "words"),
    [
        (share_gone, "cannot be watched"),
        (share_empty, "cannot be watched"),
        (failing(Store, "append", StorageError("The disk is full.")), "cannot be written"),
        (failing(LineDecision, "decide", KeyError("x")), "failed unexpectedly"),
        (failing(watched_files.WatchedFiles, "lost_folders", KeyError("x")), "failed unexpectedly"),
        (listing_hangs, "is stuck"),
    ],
)
def test_a_trouble_is_alerted_once_and_so_is_its_end(ledger, operator, monkeypatch, trouble, words):
    with alerting(ledger, operator) as news:
        with trouble(monkeypatch):
            assert words in operator.wait(1)[0].title
            until(lambda: ledger.ingest_status().troubles)
            assert not ledger.ingest_status().is_healthy
        until(lambda: ledger.ingest_status().is_healthy)
        drop("later.txt", summary_of("North", 90, 90, at=lately(1)))
        until(lambda: "90" in towers(news()))
    first, last = (each for each in titles(operator) if words in each)
    assert last == f"Recovered. This no longer holds: {first}"


def test_a_file_that_breaks_the_program_holds_up_no_other(ledger, operator, monkeypatch):
    place = Placer.place

    def breaking(self, files, *more):
        return (
            1 / 0
            if any("bad" in e.path and e.results for e in files)
            else place(self, files, *more)
        )

    monkeypatch.setattr(Placer, "place", breaking)
    with alerting(ledger, operator) as news:
        drop("bad.txt", summary_of("North", 20, 20, at=lately(30)))
        drop("good.txt", summary_of("North", 70, 70, at=lately()))
        until(lambda: "70" in towers(news()))
        assert "ZeroDivisionError" in operator.wait(1)[0].body


def test_a_trouble_is_not_told_again_after_a_restart_but_its_end_is(ledger, operator):
    ledger.ingest("in")
    with share_gone(None):
        for _ in range(2):
            with pytest.raises(InputError, match="There is no folder"):
                ledger.ingest("in", alert=operator.url)
    ledger.ingest("in", alert=operator.url)
    assert [each.startswith("Recovered") for each in titles(operator)] == [False, True]


def test_the_status_before_during_and_after_watching(ledger, operator):
    ledger.ingest("in")
    assert ledger.ingest_status() == IngestStatus()
    with alerting(ledger, operator):
        first = ledger.ingest_status()
        assert (first.folders, first.troubles) == ((str(Path("in").resolve()),), ())
        until(lambda: ledger.ingest_status().last_looked_at > first.last_looked_at)
    stopped = ledger.ingest_status()
    assert (stopped.is_healthy, "was stopped" in stopped.troubles[0]) == (False, True)


def test_a_backlog_that_outlasts_the_limit_of_silence_is_no_hang(ledger, operator, monkeypatch):
    """By the watcher's clock each file takes 5 s to read, and so the backlog takes 100 s."""
    seconds, read = [0], watched_files.read_relay_results

    def slowly(*given):
        seconds[0] += 5
        checks = len(clock.monotonic.mock_calls)
        until(lambda: len(clock.monotonic.mock_calls) > checks + 3)
        return read(*given)

    clock = mock.Mock(wraps=time)
    clock.monotonic.side_effect = lambda: seconds[0]
    monkeypatch.setattr(monitor, "time", clock)
    monkeypatch.setattr(watched_files, "read_relay_results", slowly)
    for days in range(1, 20):
        drop(f"{days}.txt", summary_of("North", after_s=days * 86_400))
    with watched(ledger, wait_s=0, alert=operator.url) as news:
        until(lambda: len(news().dispatches) == 20)
    assert (seconds, titles(operator)) == ([100], [])


def test_a_start_names_the_faults_that_grew_old_while_nothing_ran(ledger, operator, monkeypatch):
    with Webhook() as crews:
        ledger.ingest("in", notify=crews.url)
        drop("new.txt", summary_of("North", at=lately()))
        (stored,) = ledger.ingest("in").dispatches
        hours_pass(monkeypatch, 7)
        warnings = ledger.ingest("in", notify=crews.url, alert=operator.url).warnings
    sentence = f"Nobody was told of the fault E #{stored.event} (Tower 40)"
    assert (crews.messages, sum(sentence in each for each in warnings)) == ([], 1)
    assert [sentence in each.body for each in operator.messages] == [True]


def test_a_trip_with_no_place_is_told_while_the_ledger_cannot_be_written(
    ledger, operator, monkeypatch
):
    def full(*_):
        raise StorageError("The disk is full. Nothing was stored.")

    with Webhook() as crews, alerting(ledger, operator, notify=[crews.url]):
        with monkeypatch.context() as patch:
            for kind in (Store, type(ledger._store)):
                patch.setattr(kind, "append", full)
            drop("trip.txt", summary_of("North", None, None, at=lately()))
            crews.wait(1)
        texts = [each.title + each.body for each in crews.wait(2)]
    assert [("NOT STORED" in each, "no location" in each) for each in texts] == [
        (True, True),
        (False, True),
    ]
    assert [each.state for each in ledger.faults(only_open=True).faults] == ["unlocated"]
