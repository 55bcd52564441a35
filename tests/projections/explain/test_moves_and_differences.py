"""Why a tower is where it is, and how two tables differ."""

import pytest
from pytest import approx

from tests.support import OVERHEAD_M_PER_US, even_line
from towerledger import Reading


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
        "by Line crew 2 on 2024-03-01",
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
