import sqlite3
import threading
from contextlib import closing

import pytest

from tests.support import even_line
from tests.web.pages.visiting import follow_up
from towerledger import Ledger, Reading
from towerledger.api.queries import fault_board
from towerledger.ledger.sqlite import SQLiteStore


@pytest.fixture
def served(ledger):
    for name in ("A", "B"):
        even_line(ledger, name)
    with Ledger.open(remember=True) as remembered:
        yield remembered


def towers(ledger):
    return [each.tower for each in ledger.board().open]


def test_only_a_line_that_changed_is_read_again(ledger, served, monkeypatch):
    assert towers(served) == []
    sent = ledger.line("B").dispatch(Reading(pu=0.5))
    read, rows = set(), SQLiteStore.rows
    monkeypatch.setattr(
        SQLiteStore, "rows", lambda self, key, **more: read.add(key) or rows(self, key, **more)
    )
    assert (towers(served), read) == ([sent.tower], {"b"})


def test_a_fault_that_moves_to_a_spur_is_listed_once_with_its_new_tower(ledger, served):
    first = ledger.line("A").dispatch(Reading(pu=0.5))
    even_line(ledger, "Spur", tap_of="A", at=first.tower)
    assert towers(served) == [first.tower]
    later = follow_up(ledger.line("Spur"), first, 0.2)
    assert [(each.line, each.dispatch_line) for each in served.board().open] == [("A", "Spur")]
    ledger.line("Spur").retract(later, reason="It was on the main line")
    assert towers(served) == [first.tower]
    ledger.line("A").close_fault(first.event, reason="Repaired")
    assert (towers(served), len(served.board().ended)) == ([], 1)


def test_a_line_that_is_damaged_later_is_named(ledger, served, monkeypatch):
    ledger.line("A").dispatch(Reading(pu=0.5))
    assert served.board().damaged == ()
    with closing(sqlite3.connect(ledger.location)) as file, file:
        for (trigger,) in file.execute(
            "SELECT name FROM sqlite_master WHERE type='trigger'"
        ).fetchall():
            file.execute(f"DROP TRIGGER {trigger}")
        file.execute("DELETE FROM stored_events WHERE originator_id='a' AND originator_version=2")
    monkeypatch.setattr(fault_board, "_READ_AGAIN_AFTER_S", -1)
    served.board()
    board = served.board()
    assert ([each.line for each in board.damaged], board.open) == (["A"], ())


def test_in_the_background_an_own_write_shows_at_once_and_a_stall_is_told(
    ledger, served, monkeypatch
):
    has_read, may_end = threading.Event(), threading.Event()

    class StalledAfterOneRound(threading.Event):
        def wait(self, timeout=None):
            has_read.set()
            may_end.wait()
            self.set()

    thread = threading.Thread(target=served.keep_board_current, args=[StalledAfterOneRound()])
    thread.start()
    try:
        assert has_read.wait(30)
        sent = served.line("A").dispatch(Reading(pu=0.5))
        assert (towers(served), served.board().trouble) == ([sent.tower], None)
        monkeypatch.setattr(fault_board, "_OUT_OF_DATE_AFTER_S", -1)
        assert served.board().trouble == "The ledger is still being read."
    finally:
        may_end.set()
        thread.join()
