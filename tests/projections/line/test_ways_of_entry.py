"""However a simulated line's life is entered, the tower is right, or the doubt is on record."""

import shlex

import pytest
from pytest import approx

from tests.lives import FIRST
from tests.support import positions
from towerledger import Reading
from towerledger.projections import checks

DAY = "2015-03-01"
pytestmark = pytest.mark.parametrize("method", ["landmark", "weighted"])


def problems(line):
    return [each for each in line.check() if each.severity == "problem"]


def codes(found):
    return {each.code for each in found.cautions}


def run(cli, commands):
    for command in commands:
        cli(shlex.join(shlex.split(command)[1:]))


def assert_right(line, state):
    """Each tower is within 30 m of its true place, and nothing is in doubt."""
    truth = {each.name: state.ns(each.key) / state.twlpt_ns for each in state.structures}
    assert positions(line) == approx(truth, abs=0.001)
    assert problems(line) == []


def finish(line, state):
    state.record_test(line)
    state.record_locator(line)
    record_cts(line, state)


def record_cts(line, state):
    for end in ("local", "remote"):
        line.record_ct(end, to_tower="0m", cable="0m", on=state.day)


@pytest.mark.parametrize("how", [{}, {"reconductored": False, "changed": True}])
@pytest.mark.parametrize("is_renumbered_first", [False, True])
def test_evidence_keeps_its_structure_through_a_new_conductor(
    ledger, method, how, is_renumbered_first
):
    line, state = FIRST.commission(ledger, method=method), FIRST
    if is_renumbered_first:
        (state := state.after("renumber", "2011-03-01")).record_list(line)
    (state := state.after("reconductor", DAY)).record_list(line, **how)
    finish(line, state)
    assert_right(line, state)
    assert len(line._history().retractions) == 0


def test_a_test_that_a_renumbering_does_not_explain_is_a_problem(ledger, cli, method):
    line = FIRST.commission(ledger, method=method)
    state = FIRST.after("reconductor", DAY).after("renumber", DAY)
    state.record_list(line)
    finish(line, state)
    (problem,) = problems(line)
    assert "unexplained-test" in codes(line.dispatch(state.reading(80)))
    run(cli, problem.commands[:1])
    assert_right(line, state)


@pytest.mark.parametrize("on", [DAY, None])
def test_new_cable_is_a_change_or_else_a_problem(ledger, cli, method, on):
    line, state = FIRST.commission(ledger, method=method), FIRST.after("cable", DAY)
    assert state.record_list(line, on=on).taken_as == ("change" if on else "correction")
    finish(line, state)
    if not on:
        for key in (20, 40, 80):
            found = line.dispatch(state.reading(key))
            assert found.tower == str(key) or "change-as-correction" in codes(found)
        run(cli, problems(line)[0].commands)
    assert_right(line, state)


@pytest.mark.parametrize("change", ["renumber", "cut-local", "reroute-near", "cable"])
@pytest.mark.parametrize("wrong_day", ["2014-03-01", "2016-03-01"])
def test_a_change_can_be_given_its_right_date(ledger, method, change, wrong_day):
    line, state = FIRST.commission(ledger, method=method), FIRST.after(change, DAY)
    wrong = state.record_list(line, on=wrong_day).event
    state.record_list(line)
    assert "either-side" in {each.code for each in problems(line)}
    line.retract(wrong, reason="Wrong year")
    finish(line, state)
    assert_right(line, state)
    assert positions(line, as_of="2014-06-01") == positions(line, as_of="2010-01-01")


@pytest.mark.parametrize("on", [None, "2005-01-01", "2020-01-01"])
def test_a_correction_reaches_every_period_of_its_span(ledger, method, on):
    typed = FIRST.with_span(50, 600)
    ledger.add_line("T", method=method)
    line = ledger.line("T")
    typed.record_list(line)
    finish(line, FIRST)
    FIRST.record_finding(line, 55)
    typed.after("renumber", DAY).record_list(line)
    right = FIRST.after("renumber", DAY)
    correction = (FIRST if on == FIRST.day else right).record_list(line, on=on).event
    assert_right(line, right)
    assert list(positions(line, as_of="2010-01-01").values()) == approx([*positions(line).values()])
    as_released = checks.rewritten(line._history(), {correction: {"all_periods": None}})
    assert [each.concern.code for each in checks.doubts(as_released)] == ["confined-correction"]


@pytest.mark.parametrize("change", ["reroute-near", "reroute-far", "cut-remote", "reconductor"])
@pytest.mark.parametrize("on", [None, "2015-02-27"])
@pytest.mark.parametrize("is_given_again", [False, True])
def test_a_test_that_fits_the_changed_line_is_a_problem_until_settled(
    ledger, cli, method, change, on, is_given_again
):
    line, state = FIRST.commission(ledger, method=method), FIRST.after(change, DAY)
    state.record_test(line, on=on)
    state.record_locator(line, on=on)
    state.record_list(line)
    doubts = [each for each in problems(line) if each.code == "either-side"]
    assert len(doubts) == 2
    found = line.dispatch(state.reading(60))
    assert found.tower == "60" or "either-side" in codes(found)
    assert "either-side" not in codes(line.dispatch(FIRST.reading(60), on="2010-01-01"))
    if is_given_again:
        finish(line, state)
    else:
        run(cli, (command for each in doubts for command in each.commands))
        record_cts(line, state)
    assert_right(line, state)


def test_a_second_test_of_the_changed_line_does_not_settle_the_first(ledger, method):
    line, state = FIRST.commission(ledger, method=method), FIRST.after("reroute-far", DAY)
    state.record_test(line, on=None)
    state.record_list(line)
    finish(line, state.with_span(90, 3))
    found = line.dispatch(state.reading(70))
    assert "either-side" in codes(found)
    assert any(each.text.startswith("Command 1: towerledger retract") for each in found.cautions)
    assert line.replay(found.event).reproduced


def test_a_test_of_the_old_line_that_is_dated_after_the_change_is_a_problem(ledger, cli, method):
    line, state = FIRST.commission(ledger, method=method), FIRST.after("reroute-far", DAY)
    state.record_list(line)
    FIRST.record_test(line, on=DAY)
    (problem,) = (each for each in problems(line) if each.code == "either-side")
    assert "either-side" in codes(line.dispatch(state.reading(60)))
    run(cli, problem.commands)
    assert "either-side" not in {each.code for each in problems(line)}


def test_on_the_day_of_a_change_the_same_name_may_be_another_structure(ledger, method):
    line, state = FIRST.commission(ledger, method=method), FIRST.after("cut-local", DAY)
    state.record_list(line)
    finish(line, state)
    for key in range(20, 40):
        reading = Reading(distance=f"{state.ns(key) / 3.4:.1f}m")
        assert "event-order" in codes(line.dispatch(reading, on=f"{DAY}T16:00"))


def test_a_spur_stays_on_its_structure_when_a_renumbering_is_entered_late(ledger, method):
    line, state = FIRST.commission(ledger, method=method), FIRST.after("renumber", "2011-03-01")
    ledger.add_line("S", tap_of="L", at="30", on="2012-01-01")
    hung = len(line._history().entries)
    state.record_list(line)
    assert [each.tower for each in line.dispatch(state.reading(30)).also] == ["35"]
    assert not line.dispatch(state.reading(25)).also
    as_released = checks.rewritten(line._history(), {hung: {"by_known_list": None}})
    assert checks.doubts(as_released)[0].concern.commands[0].endswith("--at 35")


def test_correcting_swapped_stations_corrects_what_was_typed_by_name(ledger, method):
    line = FIRST.commission(ledger, method=method, findings=[70])
    line.describe(local="South", remote="North")
    stamps = {"North": int(FIRST.ns(12)), "South": int(FIRST.twlpt_ns - FIRST.ns(12))}
    readings = (FIRST.reading(12, "North"), FIRST.reading(12, "South"), Reading(stamps=stamps))
    sent = [line.dispatch(each) for each in readings]
    assert "12" not in {each.tower for each in sent}
    FIRST.record_finding(line, 30, "North")
    line.record_tap("40", one_way=f"{FIRST.ns(40):.0f}ns", from_end="North")
    line.describe(local="North", remote="South")
    for replay in (line.replay(each.event) for each in sent):
        assert (replay.reproduced, replay.now.tower) == (True, "12")
    assert {each.verdict for each in line.landmarks().landmarks} == {"accepted"}
    assert any("Tower 30" in e.summary and "from North" in e.summary for e in line.log().events)


def test_a_finding_with_no_stations_name_is_a_problem_if_it_misfits_after_a_swap(ledger, method):
    line = FIRST.commission(ledger, method=method)
    line.describe(local="South", remote="North")
    mirrored = Reading(pu=FIRST.reading(30).pu, from_end="remote")
    finding = line.record_crew("30", mirrored, confidence="high").event
    line.describe(local="North", remote="South")
    assert [each.events for each in problems(line) if each.code == "swapped-stations"] == [
        (finding,)
    ]
