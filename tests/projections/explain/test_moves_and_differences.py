"""Why a tower is where it is, and how two tables differ."""

from itertools import pairwise

import pytest
from pytest import approx

from tests.support import OVERHEAD_M_PER_US, even_line
from towerledger import Reading
from towerledger.projections.explain import table_steps


@pytest.fixture
def line(ledger):
    return even_line(ledger, local="North", remote="South", timezone="America/La_Paz")


def found(line, tower, pu, **more):
    return line.record_crew(str(tower), Reading(pu=pu), confidence="high", **more)


def test_why_tells_each_move_and_the_rejected_evidence_nearby(line):
    found(line, 40, 0.41, by="Line crew 2", on="2024-03-01")
    found(line, 80, 0.80, on="2024-04-01")
    found(line, 25, 0.35, on="2024-05-01")
    found(line, 90, 0.70, on="2024-05-01")
    why = line.why("20")
    (move,) = why.moves
    assert (move.event, move.between) == (4, ("0", "40"))
    assert (move.before, move.after, move.moved_m) == approx((0.2, 0.205, OVERHEAD_M_PER_US / 2))
    for words in (
        "dated 2024-03-01, recorded by Line crew 2",
        "145 m towards South",
        "0.2000 to 0.2050 pu",
        "Tower 40 (crew #4)",
    ):
        assert words in move.explanation
    assert [each.event for each in why.rejected] == [6]
    line.retract(4, reason="Wrong line")
    assert [(each.event, round(each.after, 9)) for each in line.why("20").moves] == [
        (4, 0.205),
        (8, 0.2),
    ]


def test_diff_compares_by_date_or_by_event(line):
    found(line, 98, 0.981, on="2020-01-01")
    found(line, 99, 0.992, on="2022-01-01")
    for changed in (line.diff("2021-01-01"), line.diff("#4", 5)):
        assert [(each.tower, each.before, each.after) for each in changed.towers] == [
            ("99", approx(0.9905), 0.992)
        ]
        assert [each.now.event for each in changed.verdicts] == [5]
    assert line.diff("2021-01-01", "2021-06-01").towers == ()


def weighted_position(line, tower, known_at=None):
    table = line.table(known_at=known_at, method="weighted")
    return next(row.m for row in table.towers if row.tower == tower)


def test_weighted_history_names_the_event_that_moved_the_tower(line):
    line.record_policy(method="weighted")
    tap = line.record_tap("50", one_way="50us", on="2008-01-10").event
    test = line.record_twlpt(one_way="101us", on="2020-01-01").event
    finding = found(line, 50, 0.4955, on="2021-01-01").event
    retraction = line.retract(finding, reason="Wrong line").event
    why = line.why("50")
    _, *moves = why.history
    assert [move.event for move in moves] == [test, finding, retraction]
    # The tap agreed with the survey. Against the new test it puts the tower at 50/101 pu.
    assert (moves[0].before, moves[0].after) == approx((0.5, 50 / 101), abs=0.0005)
    assert moves[2].moved_m == approx(-moves[1].moved_m)
    assert [move.after for move in moves] == [
        weighted_position(line, "50", move.event) for move in moves
    ]
    (share,) = why.moves
    assert (share.event, share.after) == (tap, why.m)
    assert "moved" not in share.explanation


def test_weighted_history_follows_a_change_of_method(line):
    finding = found(line, 40, 0.401).event
    policy = line.record_policy(method="weighted").event
    _, pinned, weighed = line.why("40").history
    assert (pinned.event, pinned.after, weighed.event) == (finding, approx(0.401), policy)
    assert 0.4 < weighed.after < 0.401


def test_a_long_weighted_history_joins_events_and_leaves_no_move_out(line, monkeypatch):
    monkeypatch.setattr(table_steps, "_FITTING_BUDGET", 0)
    monkeypatch.setattr(table_steps, "_FEWEST_SINGLE_STEPS", 2)
    far = [found(line, tower, tower / 100 + 0.0002).event for tower in (5, 10, 15)]
    near = found(line, 80, 0.802).event
    retraction = line.retract(far[0], reason="Wrong line").event
    why = line.why("80", method="weighted")
    assert [(move.first_event, move.event) for move in why.history[1:]] == [
        (far[0], far[-1]),
        (None, near),
        (None, retraction),
    ]
    assert "3 events, taken together" in why.history[1].explanation
    assert why.history[1].after == weighted_position(line, "80", far[-1])
    assert all(later.before == earlier.after for earlier, later in pairwise(why.history))
    assert why.history[-1].after == why.m


@pytest.mark.parametrize("method", ["landmark", "weighted"])
def test_why_and_diff_follow_a_structure_through_a_renumbering(line, tmp_path, method):
    def record_towers(first, **when):
        spans = [300 + index * index * 37 % 131 - 75 for index in range(1, 101)]
        rows = (f"{first + index},{span}" for index, span in enumerate(["", *spans]))
        (tmp_path / "towers.csv").write_text("\n".join(["Tower,Span back (m)", *rows]))
        line.record_towers(tmp_path / "towers.csv", **when)

    record_towers(0)
    surveyed = weighted_position(line, "50")
    finding = found(line, 50, surveyed + 0.002, on="2008-01-10").event
    record_towers(5, on="2011-03-01")
    why = line.why("50", method=method)
    for moves in (why.history, why.moves):
        (move,) = (each for each in moves if each.event == finding)
        assert "found at Tower 55 (then called 50)" in move.explanation
        assert "Tower 50" not in move.explanation
    changed = line.diff(finding, method=method)
    assert changed.verdicts == ()
    assert {each.tower: each.was for each in changed.towers}["55"] == "50"
