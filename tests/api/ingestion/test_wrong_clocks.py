"""A file that has just come is news, whatever its date says."""

import os
import time
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest

from tests.relay_folder import FAULT, drop, record, relayed_line, summary_of, towers, waves_of
from towerledger.ledger.store import Store

ERRORS = {
    "reset": timedelta(days=-9000),
    "swapped into the past": timedelta(days=-178),
    "swapped into the future": timedelta(days=178),
    "zone to the west": timedelta(hours=-8),
    "zone to the east": timedelta(hours=9),
}


@pytest.fixture
def line(ledger):
    """Its folder has had its first load."""
    made = relayed_line(ledger)
    drop("readme.txt", b"The relays' files")
    ledger.ingest("in")
    return made


def now():
    return datetime.now(UTC)


def forget_files():
    Path("towerledger.db.ingested").unlink()


def is_just_now(on):
    return abs(on - now()) < timedelta(minutes=10)


@pytest.mark.parametrize("error", ERRORS.values(), ids=ERRORS)
def test_it_is_stored_once_as_news_of_today_with_a_caution(ledger, line, error):
    drop("north.txt", summary_of("North", at=now() + error))
    (found,) = ledger.ingest("in").dispatches
    assert (found.tower, is_just_now(found.on), line.replay(8).then) == ("40", True, found)
    assert ["clock" in each.text for each in found.cautions if each.audience == "crew"] == [True]
    forget_files()
    assert ledger.ingest("in").dispatches == ()
    assert [(each.state, each.is_news) for each in ledger.faults().faults] == [("open", True)]


def test_it_is_not_news_again_when_its_date_comes(ledger, line, monkeypatch):
    then = now() + timedelta(days=178)
    drop("north.txt", summary_of("North", None, 43, at=then))
    (first,) = ledger.ingest("in").dispatches
    forget_files()
    for kind in (Store, type(ledger._store)):
        monkeypatch.setattr(kind, "now", lambda _: then + timedelta(minutes=1))
    assert ledger.ingest("in").dispatches == ()
    drop("south.txt", summary_of("South", at=then))
    (better,) = ledger.ingest("in").dispatches
    assert (better.on, better.follows.event) == (first.on, 8)


@pytest.mark.parametrize("order", [("North", "South"), ("South", "North")])
@pytest.mark.parametrize(("far_tower", "expected"), [(40, ["40"]), (80, ["40", "80"])])
def test_one_wrong_clock_of_two_makes_one_fault_if_the_places_agree(
    ledger, line, order, far_tower, expected
):
    files = {
        "North": summary_of("North", at=FAULT.replace(year=2000)),
        "South": summary_of("South", far_tower, far_tower, at=now()),
    }
    for end in order:
        drop(f"{end}.txt", files[end])
        ledger.ingest("in")
    forget_files()
    ledger.ingest("in")
    faults = ledger.faults().faults
    assert sorted(each.tower for each in faults) == expected
    assert all(is_just_now(each.on) and len(each.steps) == 1 for each in faults)


def test_a_reset_clock_finds_the_line_of_today_after_a_split(ledger, line):
    line.split(at="50", station="Mid", into=("A", "B"), on="2024-06-01")
    ledger.line("A").record_twlpt(one_way="50us", on="2024-06-01")
    ledger.line("A").record_locator(length="14.54km", twlpt="50us", on="2024-06-01")
    drop("north.txt", summary_of("North", 10, 10, at=FAULT.replace(year=2000)))
    assert [(e.line, e.tower) for e in ledger.ingest("in").dispatches] == [("A", "10")]
    forget_files()
    assert ledger.ingest("in").dispatches == ()


def test_in_a_first_load_only_a_fresh_fault_is_news(ledger):
    relayed_line(ledger)
    for tower, hours in ((10, -30), (30, -1), (50, 4000)):
        drop(f"{tower}.txt", summary_of("North", tower, tower, at=now() + timedelta(hours=hours)))
    ledger.ingest("in")
    assert {each.tower: (each.state, each.is_news) for each in ledger.faults().faults} == {
        "10": ("closed", False),
        "30": ("open", True),
        "50": ("closed", False),
    }


def test_a_fault_from_a_long_stop_stays_open_and_keeps_a_date_that_fits_its_file(ledger, line):
    at = now().replace(microsecond=0) - timedelta(days=2)
    for tower, dated in ((20, at), (70, FAULT)):
        path = drop(f"{tower}.txt", summary_of("North", tower, tower, at=dated))
        os.utime(path, (time.time(), at.timestamp() + tower))
    assert sorted(towers(ledger.ingest("in"))) == ["20", "70"]
    assert {e.tower: (e.state, e.is_news, e.on) for e in ledger.faults().faults} == {
        "20": ("open", False, at),
        "70": ("open", False, at + timedelta(seconds=70)),
    }


def test_an_archive_is_stored_closed_and_a_fresh_fault_in_it_is_still_news(ledger, line):
    for day in range(1, 16):
        drop(f"old/{day}.txt", summary_of("North", day, day, at=FAULT.replace(day=day)))
    drop("new.txt", summary_of("South", 10, 10, at=now()))
    assert len(ledger.ingest("in").dispatches) == 16
    assert [(e.tower, e.is_news) for e in ledger.faults(only_open=True).faults] == [("10", True)]


def test_a_better_file_from_a_wrong_clock_keeps_its_faults_date(ledger, line):
    gone = drop("south.txt", summary_of("South", None, 43, at=now()))
    (first,) = ledger.ingest("in").dispatches
    gone.unlink()
    drop("north.txt", summary_of("North", at=FAULT.replace(year=2000)))
    (better,) = ledger.ingest("in").dispatches
    assert (better.tower, better.on, better.follows.event) == ("40", first.on, 8)


def test_a_wrong_date_in_a_first_load_does_not_hide_the_other_ends_fresh_file(ledger):
    relayed_line(ledger)
    drop("north.txt", summary_of("North", at=FAULT.replace(year=2000)))
    ledger.ingest("in")
    drop("south.txt", summary_of("South", at=now()))
    ledger.ingest("in")
    assert [(e.tower, e.is_news) for e in ledger.faults(only_open=True).faults] == [("40", True)]


def test_a_wrong_clock_just_after_a_large_first_load_is_news(ledger):
    relayed_line(ledger)
    for day in range(1, 16):
        drop(f"old/{day}.txt", summary_of("North", day, day, at=FAULT.replace(day=day)))
    ledger.ingest("in")
    drop("new.txt", summary_of("North", 70, 70, at=FAULT.replace(year=2000)))
    ledger.ingest("in")
    assert [(e.tower, e.is_news) for e in ledger.faults(only_open=True).faults] == [("70", True)]


def test_a_dispatch_from_wrong_stamps_advises_no_option_of_another_command(ledger, line):
    then = now().replace(tzinfo=None) + ERRORS["reset"]
    for end, currents in waves_of(40).items():
        record(end, currents, at=then)
    (found,) = ledger.ingest("in").dispatches
    assert any("waves are stamped" in each for each in found.warnings)
    assert not any("--on" in each for each in found.warnings)
