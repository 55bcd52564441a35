"""Each confirmed fault, predicted from only what came before it."""

import pytest
from pytest import approx

from tests.projections.spliced_line import SPAN_M, found, spliced_line
from towerledger import Reading


@pytest.fixture
def line(ledger):
    return spliced_line(ledger)


def test_backtest_predicts_each_fault_from_only_what_came_before(line):
    found(line, 50, 200, day=2)
    found(line, 50, 210, day=3)
    found(line, 50, 190, day=1)
    line.record_crew("10", Reading(pu=0.1), confidence="low")
    found(line, 20, 0, named=80)
    tested = line.backtest()
    by_landmark = [fault.predictions[1] for fault in tested.faults]
    assert [fault.event for fault in tested.faults] == [9, 7, 8]
    assert [each.error_m for each in by_landmark] == approx([190, 10, 15], abs=0.3)
    assert [each.right for each in by_landmark] == [False, True, True]
    plain = tested.scores[0]
    assert (plain.method, plain.rms_m, plain.right_towers) == (
        "distance",
        approx(200.2, abs=0.3),
        0,
    )
    assert "low-confidence" in tested.skipped[0]
    assert "Both methods reject" in tested.skipped[1]


def test_backtest_does_not_predict_a_fault_from_another_report_of_that_day(line):
    line.record_crew("50", Reading(pu=0.505), confidence="high", on="2020-01-01T03:00")
    line.record_crew("50", Reading(pu=0.495, from_end="remote"), confidence="high", on="2020-01-01")
    errors_m = [fault.predictions[1].error_m for fault in line.backtest().faults]
    assert errors_m == approx([SPAN_M / 2] * 2)
