"""Trips with no place, recloses, and two faults within a second."""

import shutil
from datetime import UTC, datetime, timedelta
from itertools import permutations

import numpy as np
import pytest

from benchmarks.solved_lines import closing_records, random_case, tower_list
from tests.conftest import unavailable
from tests.relay_files import cev
from tests.relay_folder import (
    closing_waves,
    drop,
    header_of,
    reason,
    record,
    relayed_line,
    statuses,
    summary_of,
    towers,
    waves_of,
)
from tests.support import write
from towerledger import Reading
from towerledger.api.recording import prepared_dispatch
from towerledger.ledger.store import Store
from towerledger.projections.dispatch.location import answer_of


@pytest.fixture
def line(ledger):
    return relayed_line(ledger)


@pytest.fixture
def at():
    return datetime.now(UTC).replace(microsecond=0) - timedelta(minutes=30)


def faults(ledger, line="E"):
    return sorted((e.tower or e.state, e.recloses) for e in ledger.faults(line).faults)


def faults_in_each_order(ledger, files):
    """Each is an end, its two results and its time. One file comes for each run."""
    for number, order in enumerate(permutations(files)):
        names = {"North": f"N{number}", "South": f"S{number}"}
        relayed_line(ledger, f"E{number}", *names.values())
        for place, (end, tower, z, at) in enumerate(order):
            content = summary_of(end, tower, z, at=at, relay=f"{names[end]} 411L")
            drop(f"{number}/{place}.txt", content)
            ledger.ingest(f"in/{number}")
        yield faults(ledger, f"E{number}")


@pytest.mark.parametrize(("z", "cause"), [(None, "gave no location"), (190, "Off the line")])
def test_both_ends_of_a_trip_with_no_place_are_one_open_fault(ledger, line, at, z, cause):
    drop("north.txt", summary_of("North", None, z, at=at))
    assert "#8 of E" in reason(ledger.ingest("in"), "north.txt")
    drop("copy.txt", summary_of("North", None, z, at=at))
    drop("south.txt", summary_of("South", None, None, 0.4, at=at))
    assert {*statuses(ledger.ingest("in")).values()} == {"skipped"}
    (fault,) = ledger.faults(only_open=True).faults
    assert (fault.state, fault.on, fault.is_news, len(fault.steps)) == ("unlocated", at, True, 1)
    assert cause in fault.reason


def test_a_later_file_locates_the_trip(ledger, line, at):
    drop("north.txt", summary_of("North", None, None, at=at))
    ledger.ingest("in")
    shutil.rmtree("in")
    drop("south.txt", summary_of("South", at=at))
    (found,) = ledger.ingest("in").dispatches
    assert (found.follows.event, line.replay(9).then) == (8, found)
    assert faults(ledger) == [("40", 0)]


def test_a_rough_file_does_not_undo_a_persons_answer(ledger, line, at, cli):
    drop("north.txt", summary_of("North", None, None, at=at))
    ledger.ingest("in")
    cli("dispatch E --pu 0.61 --replaces 8")
    drop("south.txt", summary_of("South", None, 50, at=at))
    assert (ledger.ingest("in").dispatches, faults(ledger)) == ((), [("61", 0)])


def test_a_retracted_trip_is_not_made_again(ledger, line, at):
    drop("north.txt", summary_of("North", None, None, at=at))
    ledger.ingest("in")
    line.retract(8, reason="A test of the relay")
    assert "retracted" in reason(ledger.ingest("in"), "north.txt")
    assert faults(ledger) == [("cancelled", 0)]


def test_an_old_trip_with_no_unit_is_stored_closed(ledger, line):
    drop("event.cev", cev("North 411L", location="7.23"))
    ledger.ingest("in")
    assert faults(ledger) == [("closed", 0)]
    assert "--unit" in line.log().events[-1].summary


def test_what_is_clearly_no_trip_makes_no_fault(ledger, line, at):
    drop("trigger.txt", summary_of("North", None, None, at=at, event="TRIG"))
    drop("seen.txt", summary_of("North", None, 90, 200, at=at, event="BG"))
    later = [at + timedelta(minutes=minutes) for minutes in (7, 11, 15)]
    drop("n.hdr", header_of("North", 100.3, later[0]))
    drop("s.hdr", header_of("South", 100, later[0]))
    record("North", closing_waves(), "closing", later[1])
    noise = np.random.default_rng(1).normal(size=waves_of(30)["North"].shape)
    record("North", noise, "by hand", later[2])
    assert {*statuses(ledger.ingest("in")).values()} == {"skipped"}
    assert faults(ledger) == []


def test_a_lone_record_of_closing_onto_a_fault_is_a_trip_even_with_no_tower(ledger, at):
    """The poles close so near together that their echoes cannot be told apart."""
    if not shutil.which("ngspice"):
        unavailable("ngspice is not installed")
    case = random_case("plain", 101, lengths_km=(45, 45)) | {"poles_us": [0, 150, 250]}
    ledger.add_line("E", local="North", remote="South")
    ledger.line("E").record_towers(write("towers.csv", tower_list(case["km"])))
    ledger.line("E").record_twlpt(one_way=f"{case['twlpt_us']:.3f}us")
    solved = closing_records(case, fault=case["fault"] | {"km": 19, "type": "AG", "ohm": 2})
    amperes, _ = next(iter(solved.values()))
    record("North", amperes + np.random.default_rng(0).normal(0, 0.2, amperes.shape), at=at)
    ledger.ingest("in")
    (fault,) = ledger.faults().faults
    assert (fault.state, "closed onto a fault" in fault.reason) == ("unlocated", True)


def test_recloses_are_one_fault_at_its_best_place_in_any_order(ledger, at):
    shots = [(40, 41, 0), (None, 44, 1.5), (None, None, 61)]
    files = [("North", tower, z, at + timedelta(seconds=s)) for tower, z, s in shots]
    assert list(faults_in_each_order(ledger, files)) == [[("40", 2)]] * 6


def test_a_reclose_with_better_evidence_gives_a_follow_up_in_the_same_run(ledger, line, at):
    drop("first.txt", summary_of("North", None, 45, at=at))
    drop("again.txt", summary_of("North", 40, 44, 5, at=at))
    drop("last.txt", summary_of("North", None, 35, 20, at=at))
    assert towers(ledger.ingest("in", dry_run=True)) == ["45", "40"]
    ingested = ledger.ingest("in")
    assert (towers(ingested), statuses(ingested)["last.txt"]) == (["45", "40"], "known")
    assert line.replay(10).then == ingested.dispatches[1]
    assert faults(ledger) == [("40", 2)]


@pytest.mark.parametrize("apart_s", [0.1, 0.9])
def test_two_faults_far_apart_stay_two_in_any_order(ledger, at, apart_s):
    later = at + timedelta(seconds=apart_s)
    files = [("North", 12, 13, at), ("South", 81, 82, later), ("North", 81, 82, later)]
    assert list(faults_in_each_order(ledger, files)) == [[("12", 0), ("81", 0)]] * 6


def test_a_trip_with_no_place_never_lets_one_fault_replace_another(ledger, at):
    shots = [(None, 0), (12, 2), (81, 30)]
    files = [("North", tower, tower, at + timedelta(seconds=s)) for tower, s in shots]
    for found in faults_in_each_order(ledger, files):
        assert [tower for tower, _ in found] == ["12", "81"]


def test_an_old_reclose_does_not_reopen_a_fault_of_an_earlier_release(
    ledger, line, at, monkeypatch
):
    """Such a release stored no kind of answer, and skipped a reclose that had no place."""
    with monkeypatch.context() as patch:
        patch.setattr(
            prepared_dispatch, "answer_of", lambda e: answer_of(e).model_copy(update={"kind": None})
        )
        line.dispatch(Reading(pu=0.4), on=at)
    for kind in (Store, type(ledger._store)):
        monkeypatch.setattr(kind, "now", lambda _: at + timedelta(days=30))
    drop("again.txt", summary_of("North", None, None, 5, at=at))
    ledger.ingest("in")
    assert [(each.state, each.recloses) for each in ledger.faults().faults] == [("closed", 1)]
    assert ledger.faults(only_open=True).faults == ()


def test_a_dry_run_cites_no_event_that_it_did_not_store(ledger, line):
    drop("none.txt", summary_of("North", None, None))
    drop("first.txt", summary_of("North", after_s=1000))
    drop("again.txt", summary_of("North", after_s=1010))
    tried = ledger.ingest("in", dry_run=True)
    assert "would be stored" in reason(tried, "none.txt")
    assert [("#" in each.reason, each.event) for each in tried.files] == [(False, None)] * 3
    ledger.ingest("in")
    assert "is stored as #" in reason(ledger.ingest("in", dry_run=True), "none.txt")


@pytest.mark.parametrize("tower", [40, None])
def test_a_trip_soon_after_a_cancelled_fault_is_a_new_fault(ledger, line, at, tower):
    drop("first.txt", summary_of("North", 40, 41, at=at))
    (first,) = ledger.ingest("in").dispatches
    line.cancel(first.event, reason="A relay test")
    for after_s in (60, 62):
        drop(f"{after_s}.txt", summary_of("North", tower, tower, after_s, at))
        for _ in range(2):
            ledger.ingest("in")
    new, cancelled = ledger.faults().faults
    assert (cancelled.state, cancelled.recloses) == ("cancelled", 0)
    assert (new.state, new.is_news, new.recloses) == ("open" if tower else "unlocated", True, 1)
