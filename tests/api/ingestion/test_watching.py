"""Watching: waiting for the other end, kills, lost shares and databases, and the notices."""

import random
import subprocess
import sys
import threading
import time
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest

from tests.listeners import SECRET, MailServer, Webhook, until
from tests.relay_folder import (
    FAULT,
    drop,
    header_of,
    record,
    relayed_line,
    summary_of,
    towers,
    waves_of,
)
from towerledger import Ingested, Ledger, StorageError
from towerledger.api.notices.notifier import Notifier
from towerledger.ledger.store import Store


def lately(minutes=5):
    return datetime.now(UTC).replace(tzinfo=None, microsecond=127_000) - timedelta(minutes=minutes)


def dispatches_of(line):
    numbers = [each.event for each in line.log().events if each.kind == "dispatch"]
    return [line.replay(number).then for number in numbers]


@contextmanager
def watched(ledger, **options):
    """Gives a call that sums up the news so far."""
    parts, stop = [], threading.Event()
    Path("in").mkdir(exist_ok=True)
    options |= {"watch": True, "report": parts.append, "stop": stop}
    thread = threading.Thread(target=ledger.ingest, args=("in",), kwargs=options)
    thread.start()
    try:
        yield lambda: Ingested(
            *(tuple(e for part in parts for e in getattr(part, name)) for name in vars(Ingested()))
        )
    finally:
        stop.set()
        thread.join()


def watcher(*more):
    command = [sys.executable, "-m", "towerledger.cli", "ingest", "in", "--watch", *more]
    with Path("watcher.log").open("ab") as log:
        return subprocess.Popen(command, stdout=log, stderr=log)


def test_a_fault_waits_for_its_other_end_even_if_the_first_file_is_moved_on(ledger):
    relayed_line(ledger)
    with watched(ledger, wait_s=600) as news:
        first = drop("north.txt", summary_of("North"))
        assert "waits up to 600 s" in until(lambda: news().files)[0].reason
        first.unlink()
        assert news().dispatches == ()
        drop("south.txt", summary_of("South"))
        (found,) = until(lambda: news().dispatches)
    assert found.other_end_m is not None


def test_a_lone_end_goes_when_the_wait_is_over_and_a_file_written_over_is_not_lost(ledger):
    relayed_line(ledger)
    with watched(ledger, wait_s=1) as news:
        drop("latest.txt", summary_of("North", 20, 20))
        until(lambda: news().files)
        drop("latest.txt", summary_of("North", 70, 70, after_s=3))
        until(lambda: len(news().dispatches) == 2)
    assert towers(news()) == ["20", "70"]


def test_a_relay_that_is_named_meanwhile_has_its_files_dispatched(ledger):
    line = relayed_line(ledger)
    with watched(ledger, wait_s=0) as news:
        drop("new.txt", summary_of("North", relay="N-2"))
        until(lambda: any("N-2" in each.reason for each in news().files))
        line.record_locator(length="29.08km", twlpt="100us", end="North", relays=["N-2"])
        until(lambda: towers(news()) == ["40"])


def test_a_share_that_goes_away_is_reported_once_and_waited_for(ledger):
    relayed_line(ledger)
    with watched(ledger, wait_s=0) as news:
        drop("1.txt", summary_of("North"))
        until(lambda: news().dispatches)
        Path("in").rename("away")
        until(lambda: news().warnings)
        Path("away/2.txt").write_bytes(summary_of("North", 70, 70, after_s=3))
        Path("away").rename("in")
        until(lambda: len(news().dispatches) == 2)
    assert (towers(news()), len(news().warnings)) == (["40", "70"], 1)
    assert "cannot be listed" in news().warnings[0]


def test_a_file_that_was_locked_is_read_once_it_is_free(ledger, monkeypatch):
    relayed_line(ledger)
    opened, locked = Path.open, {"north.txt"}

    def refusing(path, mode="r", *more, **named):
        if path.name in locked and "r" in mode:
            raise PermissionError(13, "Permission denied")
        return opened(path, mode, *more, **named)

    monkeypatch.setattr(Path, "open", refusing)
    with watched(ledger, wait_s=0) as news:
        drop("north.txt", summary_of("North"))
        until(lambda: any("permission" in each.reason for each in news().files))
        locked.clear()
        until(lambda: towers(news()) == ["40"])


def test_the_crew_is_told_while_the_ledger_cannot_be_written(ledger, monkeypatch):
    line = relayed_line(ledger)

    def full(*_):
        raise StorageError("The disk is full. Nothing was stored.")

    with Webhook() as hook, watched(ledger, wait_s=0, notify=[hook.url]) as news:
        with monkeypatch.context() as patch:
            for kind in (Store, type(ledger._store)):
                patch.setattr(kind, "append", full)
            drop("north.txt", summary_of("North", at=lately()))
            first = hook.wait(1)[0]
            until(lambda: news().warnings)
        second = hook.wait(2)[1]
    assert [
        ("NOT STORED" in e.title + e.body, "Tower 40" in e.title + e.body) for e in (first, second)
    ] == [(True, True), (False, True)]
    assert [each.event for each in news().dispatches] == [None, 8]
    assert len(dispatches_of(line)) == 1


def test_a_kill_between_storing_and_queueing_loses_no_notice(ledger, monkeypatch):
    line = relayed_line(ledger)
    drop("north.txt", summary_of("North", at=lately()))
    with Webhook() as hook:
        with monkeypatch.context() as patch:
            patch.setattr(Notifier, "follow", lambda *_: None)
            patch.setattr(Notifier, "catch_up", lambda *_: sys.exit(9))
            with pytest.raises(SystemExit):
                ledger.ingest("in", notify=hook.url)
        assert (len(dispatches_of(line)), hook.messages) == (1, [])
        for _ in range(2):
            assert ledger.ingest("in", notify=hook.url).dispatches == ()
        assert len(hook.messages) == 1


def test_old_files_page_nobody_and_a_failed_notice_undoes_nothing(ledger, monkeypatch):
    monkeypatch.setattr("towerledger.api.ingestion.ingest_run._NOTICE_PATIENCE_S", 0.5)
    relayed_line(ledger)
    for days in range(1, 30):
        drop(f"{days}.txt", summary_of("North", at=lately() - timedelta(days=days**2)))
    with Webhook() as hook:
        assert (len(ledger.ingest("in", notify=hook.url).dispatches), hook.tries) == (29, 0)
        hook.failing = True
        drop("new.txt", summary_of("North", 70, 70, at=lately()))
        found = ledger.ingest("in", notify=hook.url)
        assert (towers(found), "NOT delivered" in found.warnings[-1]) == (["70"], True)
        hook.failing = False
        ledger.ingest("in", notify=hook.url)
        assert ["Tower 70" in each.title + each.body for each in hook.messages] == [True]


def test_runs_that_race_double_nothing(location):
    with Ledger.create(location) as ledger:
        line = relayed_line(ledger)
        for number in range(60):
            drop(f"{number}.txt", summary_of("North", at=FAULT + timedelta(days=number)))
        command = [sys.executable, "-m", "towerledger.cli", "ingest", "in"]
        runs = [subprocess.Popen(command, stdout=subprocess.DEVNULL) for _ in range(3)]
        assert [each.wait(120) for each in runs] == [0, 0, 0]
        assert len({each.on for each in dispatches_of(line)}) == len(dispatches_of(line)) == 60


def test_from_pieces_of_files_through_kills_to_the_mail_and_the_webhook(location, cli):
    times = {20: lately(9), 62: lately(8), 30: lately(7), 45: lately(7) + timedelta(seconds=2)}
    for end in ("North", "South"):
        drop(f"{end}-old.txt", summary_of(end, 85, 85))
        drop(f"{end}-20.txt", summary_of(end, 20, 22, at=times[20]))
        drop(f"{end}-62.hdr", header_of(end, 62, times[62]))
        record(end, waves_of(30)[end], f"{end}-30", times[30])
        drop(f"{end}-45.txt", summary_of(end, 45, 47, at=times[45]))
    drop("copy.txt", Path("in/North-20.txt").read_bytes())
    files = {path: path.read_bytes() for path in sorted(Path("in").iterdir())}
    chance, written = random.Random(16), dict.fromkeys(files, 0)
    # The old fault's files are there from the start, or they would be news.
    coming = [path for path in files if not path.stem.endswith("old")]
    pieces = [path for path in coming for _ in range(3)]
    chance.shuffle(pieces)
    for path in coming:
        path.unlink()

    with Ledger.create(location) as ledger, MailServer() as mail, Webhook() as hook:
        line = relayed_line(ledger)
        ledger.ingest("in")
        options = ["--wait", "300", "--public-url", "https://desk.example"]
        options += ["--notify", mail.url, "--notify", hook.url]
        running, hook.failing = watcher(*options), True
        try:
            for place, path in enumerate(pieces):
                third = -(-len(files[path]) // 3)
                with path.open("ab") as file:
                    written[path] += file.write(files[path][written[path] :][:third])
                time.sleep(0.25)
                if place in (12, 27):
                    running.kill()
                    running.wait()
                    running = watcher(*options)
            mail.wait(4, 90)
            until(lambda: len(dispatches_of(line)) == 5 and hook.tries)
            running.kill()
            running.wait()
            hook.failing, running = False, watcher(*options)
            until(
                lambda: all(len({e.title for e in own.messages}) >= 4 for own in (mail, hook)), 90
            )
        finally:
            running.kill()
            running.wait()
        made = dispatches_of(line)

    assert sorted(each.tower for each in made) == ["20", "30", "45", "62", "85"]
    assert all(e.follows is None for e in made)
    for each in made:
        fault = times.get(int(each.tower), FAULT).replace(tzinfo=UTC)
        assert abs(each.on - fault) < timedelta(milliseconds=20)
    for listener in (mail, hook):
        # A kill just as a message is taken may repeat it.
        told = sorted({f"{each.title}\n{each.body}" for each in listener.messages})
        assert len(told) == 4
        for text, tower in zip(told, (20, 30, 45, 62), strict=True):
            assert f"Tower {tower}" in text
            assert f"Inspect {tower - 2} to {tower + 2}" in text
            assert "https://desk.example/crew?token=" in text
    assert cli.json("ingest in")["dispatches"] == []
    assert SECRET not in Path("watcher.log").read_text()
    assert {path: path.read_bytes() for path in Path("in").iterdir()} == files


def test_a_file_that_is_copied_again_and_again_does_not_wait_for_ever(ledger):
    relayed_line(ledger)

    def copied():
        drop("north.txt", summary_of("North"))
        time.sleep(0.2)
        return news().dispatches

    with watched(ledger, wait_s=1) as news:
        until(copied)
    assert towers(news()) == ["40"]


def test_a_fault_that_may_only_look_old_is_said_to_page_nobody(ledger):
    relayed_line(ledger)
    drop("north.txt", summary_of("North", at=lately(8 * 60)))
    with Webhook() as hook:
        (warning,) = ledger.ingest("in", notify=hook.url).warnings
    assert (hook.tries, "8.0 hours old" in warning) == (0, True)
