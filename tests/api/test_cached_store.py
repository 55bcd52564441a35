"""A ledger that stays open: what it keeps, and what it must never keep."""

from concurrent.futures import ThreadPoolExecutor

import pytest
from pytest import approx

from tests.support import codes, even_line, positions, tamper
from towerledger import (
    BrokenChainError,
    Ledger,
    Reading,
    RepeatedKeyError,
    RequestKey,
    StorageError,
    to_json,
)


@pytest.fixture
def kept(location):
    with Ledger.create(location) as ledger:
        even_line(ledger).record_crew("40", Reading(pu=0.41), confidence="high", on="2020-01-01")
    with Ledger.open(location, remember=True) as ledger:
        yield ledger


@pytest.mark.parametrize("method", ["landmark", "weighted"])
def test_a_dry_run_leaves_nothing_behind_for_the_event_that_takes_its_number(kept, method):
    line = kept.line("E")
    line.record_policy(method=method)
    line.record_crew("60", Reading(pu=0.61), confidence="high", dry_run=True)
    line.record_twlpt(one_way="101us", dry_run=True)
    with Ledger.open() as other:
        other.line("E").record_crew("80", Reading(pu=0.79), confidence="high")
        assert line.table().digest == other.line("E").table().digest
    assert [each.tower for each in line.landmarks().landmarks] == ["40", "80"]


def test_tampering_shows_although_the_line_is_remembered(kept, location):
    kept.line("E").table()
    tamper(location, ("UPDATE stored_events SET state = ? WHERE originator_version = 4", b"{}"))
    with pytest.raises(BrokenChainError):
        kept.dispatch_anyway("E", Reading(pu=0.5))


def test_a_key_gives_the_first_answer_again_to_any_number_of_callers(kept):
    key, reading = RequestKey("ann 1", "0.41"), Reading(pu=0.41)
    with ThreadPoolExecutor(6) as pool:
        answers = list(pool.map(lambda _: kept.dispatch_anyway("E", reading, key=key), range(6)))
    kept.line("E").retract(4, reason="Wrong")
    with Ledger.open() as restarted:
        answers.append(restarted.line("E").dispatch(reading, key=key))
    assert [to_json(each) for each in answers] == [to_json(answers[0])] * 7
    assert (answers[0].event, answers[0].tower, kept.lines()[0].events) == (5, "40", 6)
    with pytest.raises(RepeatedKeyError, match="dispatch #5"):
        kept.dispatch_anyway("E", Reading(pu=0.5), key=RequestKey("ann 1", "0.5"))


def test_a_lost_database_still_gives_the_tower_marked_as_not_stored(kept, monkeypatch):
    def lost(*_, **__):
        raise StorageError("The database is down.")

    kept.warm()
    with monkeypatch.context() as patch:
        for call in ("rows", "heads", "append", "now"):
            patch.setattr(kept._store._store, call, lost)
        found = kept.dispatch_anyway("E", Reading(pu=0.41))
        assert (found.tower, found.event, found.warnings[0][:10]) == ("40", None, "NOT STORED")
    assert kept.dispatch_anyway("E", Reading(pu=0.41)).event == 5


def test_a_crews_report_moves_the_table_only_once_it_is_accepted(kept):
    line = kept.line("E")
    sent = line.dispatch(Reading(pu=0.71), by="Ann", authenticated=True)
    assert [(each.event, each.awaits_finding) for each in kept.recent()] == [(sent.event, True)]
    before = positions(line)
    report = line.record_report(sent.event, tower="70", confidence="high", cause="Ice")
    assert line.record_report(sent.event, tower="70", confidence="high").added == ()
    assert (positions(line), codes(line, method="weighted")[-1]) == (before, "unreviewed")
    assert (kept.recent()[0].awaits_finding, kept.lines()[0].reports) == (False, 1)
    (decision,) = line.awaiting()
    assert (decision.then, {e.tower: e.after for e in decision.moved}["70"]) == (
        "accepted",
        approx(0.71),
    )
    line.accept(report.event, reason="Photo seen")
    assert (positions(line)["70"], line.awaiting(), kept.lines()[0].reports) == (0.71, (), 0)
    assert [each.authenticated for each in line.log().events[4:6]] == [True, False]
