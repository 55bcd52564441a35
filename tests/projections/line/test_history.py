"""The two times, corrections and replay."""

import hashlib
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from pytest import approx

from tests.support import codes, even_line, positions
from towerledger import IncompleteLineError, InputError, Reading
from towerledger.ledger.sqlite import SQLiteStore


@pytest.fixture
def line(ledger):
    return even_line(ledger, local="North", remote="South", timezone="America/La_Paz")


def found(line, tower, pu, **more):
    return line.record_crew(str(tower), Reading(pu=pu), confidence="high", **more)


def set_clock(monkeypatch, year):
    monkeypatch.setattr(SQLiteStore, "now", lambda _: datetime(year, 1, 1, tzinfo=UTC))


def test_as_of_and_known_at_differ_for_late_evidence_and_each_says_so(ledger, monkeypatch):
    set_clock(monkeypatch, 2020)
    line = even_line(ledger)
    set_clock(monkeypatch, 2024)
    found(line, 40, 0.41, on="2021-05-05")
    happened, known = line.table(as_of="2022-01-01"), line.table(known_at="2022-01-01")
    assert (happened.towers[40].m, known.towers[40].m) == (0.41, approx(0.4))
    assert "--known-at" in happened.warnings[0]
    assert "--as-of" in known.warnings[0]
    assert not any("--known-at" in each for each in line.table(as_of="2021-01-01").warnings)


def test_a_bare_date_is_the_end_of_that_day_in_the_lines_zone(line):
    found(line, 40, 0.41, on="2024-03-02T03:30Z")
    found(line, 60, 0.61, on="20240301")
    assert codes(line, as_of="2024-03-01") == ["accepted", "accepted"]
    assert codes(line, as_of="2024-03-01T23:45") == ["accepted"]
    assert line.log().events[-1].on == datetime(2024, 3, 2, 3, 59, 59, 999999, tzinfo=UTC)


def test_today_means_now(ledger):
    line = even_line(ledger)
    found(line, 40, 0.41, on=datetime.now(UTC).date())
    event = line.log().events[-1]
    assert event.recorded_at - event.on < timedelta(days=1)
    assert found(line, 40, 0.41, on=event.on.date()).duplicates


def test_a_time_that_the_clocks_repeat_needs_its_offset(ledger):
    line = even_line(ledger, timezone="Europe/Berlin")
    with pytest.raises(InputError, match="Add its offset"):
        found(line, 40, 0.41, on="2023-10-29T02:30")


def test_only_an_undated_first_record_holds_from_the_beginning(line):
    assert line.table(as_of="1990-01-01").twlpt_ns == 100_000
    line.retract(3, reason="It needs its date")
    line.record_twlpt(one_way="100us", on="2015-01-01")
    with pytest.raises(IncompleteLineError, match="no travel time"):
        line.table(as_of="2014-12-31")


def test_the_recorded_time_never_runs_backwards(line, monkeypatch):
    set_clock(monkeypatch, 2001)
    assert "Check the clock" in found(line, 40, 0.41).warnings[0]
    times = [each.recorded_at for each in line.log().events]
    assert times[-1] > times[-2]


def test_a_finding_has_its_dispatchs_date_not_the_patrols(line):
    sent = line.dispatch(Reading(pu=0.41), on="2024-03-01T03:12")
    recorded = line.record_crew("40", dispatch=sent.event, confidence="high", on="2024-03-09")
    assert line.log().events[-1].on == sent.on
    assert "not the patrol's" in recorded.warnings[0]


def test_the_same_evidence_is_not_doubled_unless_it_was_retracted(line):
    assert [found(line, 40, 0.41, by=name).event for name in ("a", "b")] == [4, 4]
    line.retract(4, reason="Doubtful")
    assert found(line, 40, 0.41).event == 6
    with pytest.raises(InputError, match="would count event #4 twice"):
        line.retract(5, reason="It was fine")
    assert [line.dispatch(Reading(pu=0.5)).event for _ in range(2)] == [7, 8]


def test_going_back_to_an_earlier_setting_is_a_change(line):
    methods = ("weighted", "weighted", "landmark", "weighted")
    assert [line.record_policy(method=each).event for each in methods] == [4, 4, 5, 6]
    assert line.table().method == "weighted"


def test_retracting_a_retraction_restores_the_event(line):
    found(line, 40, 0.41)
    line.retract(4, reason="Doubtful")
    line.retract(5, reason="It was fine")
    assert positions(line)["40"] == 0.41


def test_replay_gives_the_old_answer_beside_todays_whatever_was_corrected(line):
    found(line, 40, 0.412, on="2020-01-01")
    sent = line.dispatch(Reading(pu=0.412), on="2021-01-01")
    line.retract(4, reason="Wrong tower")
    found(line, 42, 0.412, on="2020-01-01")
    replay = line.replay(sent.event)
    assert (replay.reproduced, replay.then.tower, replay.now.tower) == (True, "40", "42")
    assert replay.then.digest == sent.digest != replay.now.digest


def test_the_digest_is_of_ids_and_positions_as_documented(line):
    found(line, 50, 0.5)
    table = line.table()
    assert [row.m for row in table.towers] == approx([n / 100 for n in range(101)], abs=1e-9)
    own = "".join(f"{row.tower}\t{row.m:.12f}\n" for row in table.towers)
    assert table.digest == hashlib.sha256(own.encode()).hexdigest()


def test_the_latest_test_holds_even_if_it_repeats_an_earlier_one(line):
    for us in (101, 100):
        line.record_twlpt(one_way=f"{us}us")
    assert line.table().twlpt_ns == 100_000


def test_an_old_setting_that_displaces_an_undated_one_is_pointed_out(line):
    assert "#3 has no date" in line.record_twlpt(one_way="101us", on="2015-01-01").warnings[0]


def test_one_fault_counts_once_however_often_it_was_dispatched(line):
    numbers = [line.dispatch(Reading(pu=0.41), on="2024-03-01").event for _ in range(2)]
    stored = [line.record_crew("40", dispatch=each, confidence="high").event for each in numbers]
    assert [*stored, found(line, 40, 0.41, on="2024-03-01").event] == [6, 6, 6]


def test_a_fault_entered_by_its_dispatch_and_again_by_its_day_counts_once(line):
    sent = line.dispatch(Reading(pu=0.41), on="2024-03-01T23:30")
    first = line.record_crew("40", dispatch=sent.event, confidence="high")
    assert found(line, 40, 0.41, on="2024-03-01").event == first.event
    assert found(line, 40, 0.41, on="2024-03-02").event == first.event + 1
    assert f"{sent.on:%d %H:%M}" == "01 23:30"


def test_an_undated_replacement_for_an_old_setting_is_pointed_out(line):
    line.record_twlpt(one_way="101us", on="2024-06-01")
    line.retract(3, reason="Typing error")
    assert "in place of #4" in line.record_twlpt(one_way="100.1us").warnings[0]
    assert "in place of" not in " ".join(line.record_twlpt(one_way="100.2us").warnings)


def test_a_setting_may_go_back_within_one_day(line):
    today = line.log().events[-1].on.date()
    for method, on in (("weighted", today), ("landmark", None), ("weighted", today)):
        line.record_policy(method=method, on=on)
    assert line.table().method == "weighted"


@pytest.mark.parametrize("on", [None, "2024-03-01"])
def test_a_dispatch_names_the_tower_that_a_loosely_dated_record_would_give(line, on):
    line.record_locator(length="25km", twlpt="100us", on="2020-01-01")
    line.record_locator(length="30km", twlpt="100us", on=on)
    sent = line.dispatch(Reading(distance="15.0km"), on="2024-03-01T03:12")
    assert sent.tower == "60"
    assert "does not use the evidence in #5" in sent.warnings[0]
    assert sent.warnings[0].endswith("Tower 50.")
    assert "does not use the evidence" not in " ".join(
        line.dispatch(Reading(distance="15km")).warnings
    )


def test_a_dispatch_doubts_settings_from_before_a_rebuild_or_of_the_other_end(line):
    def doubts(end):
        return " ".join(line.dispatch(Reading(pu=0.5, from_end=end)).warnings)

    line.record_locator(end="local", length="29km", twlpt="100us")
    assert "locator" not in doubts("local")
    assert "No settings are recorded for the remote locator" in doubts("remote")
    line.record_towers("even.csv", rebuilt=True, on="2024-06-01")
    line.record_twlpt(one_way="100us", on="2024-06-01T15:00")
    assert "(#4) are from before the rebuild" in doubts("local")
    assert "The TWLPT" not in doubts("local")


def test_a_tap_that_is_shut_out_by_a_mistyped_one_is_raised_at_dispatch_and_by_check(line):
    for tower in ("46", "50"):
        line.record_tap(tower, one_way="50us")
    sent = line.dispatch(Reading(pu=0.5))
    assert (sent.tower, "the tap at Tower 50 (#5)" in sent.warnings[-1]) == ("46", True)
    doubted = [each for each in line.check() if each.code == "landmark-doubted"]
    assert [(each.towers, each.severity) for each in doubted] == [(("46",), "problem")]


def test_numpys_integers_serve_as_integers_and_a_number_is_no_date(line):
    assert line.table(known_at=np.int64(3)).known_at_event == 3
    assert line.dispatch(Reading(t_local=np.int64(0), t_remote=np.int64(0))).tower == "50"
    with pytest.raises(InputError, match="is not a date"):
        line.dispatch(Reading(pu=0.5), on=20240101)
