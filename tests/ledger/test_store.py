"""What both stores promise."""

import hashlib
import json
import sqlite3
import threading
from contextlib import closing
from pathlib import Path

import psycopg
import pytest

from benchmarks import durability
from tests.support import commission_paper_line, even_line, tamper
from towerledger import Ledger, Reading
from towerledger.ledger import chain, store
from towerledger.ledger.store import LostRaceError
from towerledger.ledger.store_choice import open_store

SET_STATE = "UPDATE stored_events SET state = ? WHERE originator_version = ?"
RENUMBER = "UPDATE stored_events SET originator_version = ? WHERE originator_version = ?"
DELETE_FROM = "DELETE FROM stored_events WHERE originator_version >= ?"


@pytest.fixture
def paper(cli, location):
    commission_paper_line(cli)
    cli("dispatch L1 --pu 0.4425")
    return cli


def connect(location):
    if "://" in location:
        return psycopg.connect(location, options="-c search_path=towerledger")
    return sqlite3.connect(location)


def state_of(location, number):
    with closing(open_store(location)) as opened:
        return opened.rows("l1")[number - 1].state


def rehashed(state, old, new):
    """An edit by someone who knows the format."""
    assert old in state
    body = state[84:-1].replace(old, new)
    return b'{"sha256":"%s","body":%s}' % (hashlib.sha256(body).hexdigest().encode(), body)


def test_events_are_readable_json_and_the_digest_is_the_same_in_both_stores(paper, location):
    body = json.loads(state_of(location, 3))["body"]
    assert (body["topic"], body["event"]["round_trips_ns"]) == ("twlpt-measured.v1", [311692])
    paper("dump all.jsonl")
    paper("init --ledger file.db")
    paper("restore all.jsonl --ledger file.db")
    assert paper.json("table L1 --ledger file.db")["digest"] == paper.json("table L1")["digest"]


@pytest.mark.parametrize(
    "statement",
    [
        "UPDATE stored_events SET topic = 'x'",
        "DELETE FROM stored_events",
        "INSERT INTO stored_events VALUES ('l1', 9, 'x', 'x')",
        "INSERT OR REPLACE INTO stored_events VALUES ('l1', 3, 'x', 'x')|"
        "INSERT INTO stored_events VALUES ('l1', 3, 'x', 'x') "
        "ON CONFLICT (originator_id, originator_version) DO UPDATE SET topic = 'x'",
        "INSERT OR REPLACE INTO stored_events (rowid, originator_id, originator_version) "
        "VALUES (3, 'l2', 1)|TRUNCATE stored_events",
    ],
)
def test_the_database_itself_refuses_edits(paper, location, statement):
    with (
        closing(connect(location)) as db,
        pytest.raises((sqlite3.Error, psycopg.Error), match="towerledger events"),
    ):
        db.execute(statement.split("|")[-("://" in location)])


@pytest.mark.parametrize(
    ("kind", "first_bad"),
    [
        ("edited", 3),
        ("edited and rehashed", 3),
        ("removed", 4),
        ("first removed", 1),
        ("reordered", 4),
        ("retitled", 2),
    ],
)
def test_tampering_fails_verify_and_no_command_answers(paper, location, kind, first_bad):
    third = state_of(location, 3)
    changes = {
        "edited": [(SET_STATE, third.replace(b"311692", b"311992"), 3)],
        "edited and rehashed": [(SET_STATE, rehashed(third, b"311692", b"311992"), 3)],
        "removed": [("DELETE FROM stored_events WHERE originator_version = 4",)],
        "first removed": [("DELETE FROM stored_events WHERE originator_version = 1",)],
        "reordered": [(RENUMBER, 99, 4), (RENUMBER, 4, 5), (RENUMBER, 5, 99)],
        "retitled": [
            ("UPDATE stored_events SET topic = 'tap-timed.v1' WHERE originator_version = 2",)
        ],
    }
    tamper(location, *changes[kind])
    assert paper.json("verify", status=1)["lines"][0]["event"] == first_bad
    for command in (
        *(
            "dispatch L1 --pu 0.4",
            "table L1 --known-at 3",
            "why L1 5",
            "log L1",
            "replay L1 6",
            "check L1",
        ),
        *("record tap L1 --tower 67 --one-way 68us", "report L1", "dump d", "backup b", "export e"),
    ):
        outcome = paper(command, status=3)
        assert (outcome.out, f"damaged at event #{first_bad}" in outcome.text) == ("", True)


@pytest.mark.parametrize(
    ("old", "new"), [(b'"tower":"68"', b'"tower":"69"'), (b'"digest":"', b'"digest":"0')]
)
def test_a_stored_answer_that_recomputation_does_not_give_fails_replay(paper, location, old, new):
    tamper(location, (SET_STATE, rehashed(state_of(location, 6), old, new), 6))
    replay = paper.json("replay L1 6", status=1)
    assert (replay["reproduced"], len(replay["differences"]), replay["now"]["tower"]) == (
        False,
        1,
        "68",
    )
    paper("report L1 --dispatch 6", status=2)


@pytest.mark.parametrize(
    ("kind", "cause"),
    [("cut", "tail is cut off"), ("dropped", "dropped"), ("rewritten", "rewritten")],
)
def test_a_seal_catches_what_a_chain_cannot(paper, location, kind, cause):
    paper("verify --seal seal.json")
    paper("dispatch L1 --pu 0.1")
    paper("verify --against seal.json")
    sealed = Path("seal.json").read_bytes()
    tamper(location, (DELETE_FROM, 1 if kind == "dropped" else 6))
    if kind == "rewritten":
        paper("dispatch L1 --pu 0.2")
    paper("verify")
    assert cause in paper("verify --against seal.json", status=1).text
    paper("verify --seal seal.json", status=1)
    assert Path("seal.json").read_bytes() == sealed


def test_a_batch_that_meets_a_taken_number_stores_none_of_itself(paper, location):
    with closing(open_store(location)) as opened:
        rows = opened.rows("l1")
        entries = chain.read_stream("l1", rows)
        _, fresh = chain.extend("l1", entries, [entries[-1].event], opened.now())
        with pytest.raises(LostRaceError):
            opened.append([*fresh, rows[-1]])
        assert len(opened.rows("l1")) == 6


def test_a_dispatch_that_loses_a_race_is_computed_again(location, monkeypatch):
    with Ledger.create(location) as ours, Ledger.open(location) as theirs:
        line, append = even_line(ours), ours._store.append

        def overtaken(rows):
            theirs.line("E").record_tap("40", one_way="42us")
            append(rows)

        monkeypatch.setattr(ours._store, "append", overtaken)
        sent = line.dispatch(Reading(pu=0.42))
        assert (sent.event, sent.tower) == (5, "40")
        assert line.replay(5).reproduced


def test_racing_processes_lose_and_double_nothing(location, tmp_path):
    Ledger.create(location).close()
    assert durability.race(location, 8, 2, tmp_path) == 16


def test_killed_writers_leave_every_write_whole(location, tmp_path):
    Ledger.create(location).close()
    confirmed, stored, _ = durability.kill_writers(location, 6, tmp_path)
    assert confirmed <= stored <= confirmed + 6


def test_a_backup_during_writes_is_whole(location):
    with Ledger.create(location) as ledger, Ledger.open(location) as other:
        line = even_line(ledger)
        writer = threading.Thread(
            target=lambda: [line.dispatch(Reading(pu=0.5)) for _ in range(40)]
        )
        writer.start()
        counts = [other.backup(f"copy{number}.db").events for number in range(6)]
        writer.join()
    for number, count in enumerate(counts):
        with Ledger.open(f"copy{number}.db") as copy:
            assert (copy.verify().ok, copy.verify().events) == (True, count)


def test_a_locked_ledger_says_so_and_works_again_afterwards(paper, location, monkeypatch):
    monkeypatch.setattr(store, "LOCK_WAIT_S", 0.2)
    with closing(connect(location)) as other:
        other.execute(
            "LOCK TABLE stored_events IN EXCLUSIVE MODE" if "://" in location else "BEGIN IMMEDIATE"
        )
        text = paper("dispatch L1 --pu 0.4", status=3).text
        assert all(
            words in text for words in ("locked by another", "Nothing was stored", "--dry-run")
        )
        paper("dispatch L1 --pu 0.4 --dry-run")
    assert paper.json("dispatch L1 --pu 0.4")["event"] == 7


@pytest.mark.parametrize("what", ["format", "event", "method"])
def test_what_a_newer_release_wrote_is_refused_not_misread(paper, location, what):
    last = state_of(location, 6)
    changes = {
        "format": [
            ("UPDATE format SET version = 2" if "://" in location else "PRAGMA user_version = 2",)
        ],
        "event": [
            (SET_STATE, rehashed(last, b"dispatched.v3", b"dispatched.v9"), 6),
            ("UPDATE stored_events SET topic = 'crew-dispatched.v9' WHERE originator_version = 6",),
        ],
        "method": [(SET_STATE, rehashed(last, b'"method_version":1', b'"method_version":2'), 6)],
    }
    tamper(location, *changes[what])
    assert "newer towerledger" in paper("replay L1 6", status=3).text


def test_an_event_takes_a_newer_topic_only_for_a_newer_field(paper, location):
    """An older release then reads all that it can, and asks for an upgrade at the rest."""
    paper("record locator L1 --length 45km --twlpt 155us")
    paper("record locator L1 --length 44km --twlpt 155us --until 2015-01-01")
    topics = [json.loads(state_of(location, number))["body"]["topic"] for number in (7, 8)]
    assert topics == ["locator-set.v1", "locator-set.v2"]
