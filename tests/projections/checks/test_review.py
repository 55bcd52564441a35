"""What `check` finds on a line."""

import pytest
from pytest import approx

from tests.projections.spliced_line import SPAN_M, concerns, found, spliced_line
from tests.support import even_line


@pytest.fixture
def line(ledger):
    return spliced_line(ledger)


def test_check_exits_1_on_missing_commissioning_data_but_not_on_advice(paper):
    assert paper.json("check L1")["ok"]
    paper("line add Bare")
    problems = [
        each for each in paper.json("check", status=1)["concerns"] if each["severity"] == "problem"
    ]
    assert [(each["line"], each["code"]) for each in problems] == [("Bare", "missing-data")]


def test_check_puts_a_wrong_locator_setting_in_metres(line):
    line.record_locator(length="29km", twlpt="101us")
    assert concerns(line)["locator-setting"].error_m == approx(SPAN_M / 2)


def test_check_names_the_poor_stretch_and_where_a_landmark_would_help(ledger):
    line = even_line(ledger, twlpt_us=300)
    for end in ("local", "remote"):
        line.record_ct(end, to_tower="0m", cable="0m")
    for tower in range(5, 45, 5):
        line.record_tap(str(tower), one_way=f"{tower * 3.025}us")
    seen = concerns(line)
    first, last = map(int, seen["uncertain-stretch"].towers)
    assert 40 < first < 62 < int(seen["next-landmark"].towers[0]) < 78 < last


def test_check_sees_rejections_that_agree_and_the_span_they_contradict(line):
    """The list lacks 2 km somewhere between towers 30 and 52."""
    line.record_tap("30", one_way=f"{30 - 2000 * 0.3 / SPAN_M}us")
    for tower in (52, 55, 58, 61):
        found(line, tower, 2000 * (1 - tower / 100))
    seen = concerns(line)
    assert seen["rejections-agree"].events == (8, 9, 10, 11)
    assert seen["span-contradicted"].towers == ("30", "52")


@pytest.mark.parametrize("bias_m", [0, 100, -300])
def test_check_sees_a_constant_bias(line, bias_m):
    for tower, noise_m in zip(
        range(4, 100, 8), [30, -40, 10, 55, -20, 0, -60, 25, 40, -35, 5, -10], strict=True
    ):
        found(line, tower, bias_m + noise_m)
    seen = concerns(line)
    assert (seen["locator-bias"].error_m if "locator-bias" in seen else 0) == approx(bias_m, abs=10)
    assert bias_m or all(each.severity == "advice" for each in seen.values())


def test_findings_in_one_place_do_not_blame_the_locator(line):
    for day, noise_m in enumerate([30, -40, 10, 25, -20, 0], start=1):
        found(line, 48 + day, 700 + noise_m, day=day)
    assert "locator-bias" not in concerns(line)
