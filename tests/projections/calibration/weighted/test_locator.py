"""Version 2 learns the scatter of each kind of reading. The line has exact spans of 300 m."""

import math
from pathlib import Path
from statistics import NormalDist

import numpy as np
import pytest
from pytest import approx

from benchmarks.line_events import START, history_of
from benchmarks.locator_scatter import score
from benchmarks.simulated_lines import Case, simulate
from tests.lines import commission
from towerledger import Ledger, Reading
from towerledger.ledger.events import FaultFound
from towerledger.ledger.readings import ArrivalsReading
from towerledger.projections.calibration.methods import LATEST_VERSION, calibrate
from towerledger.projections.calibration.weighted import locator
from towerledger.projections.line.history import History

TOWERS = range(12, 90, 7)
# Their RMS is 994 m.
POOR_M = (900, -1300, 400, -700, 1500, -200, 1100, -1600, 600, -900, 1200, -500)
GOOD_M = [each / 20 for each in POOR_M]


@pytest.fixture
def line(cli, request):
    commission(cli, method=getattr(request, "param", "weighted"), findings=())
    with Ledger.open("towerledger.db") as ledger:
        yield ledger.line("L")


def add_findings(line, misses_m, confidence="high", **kind):
    for year, (tower, miss_m) in enumerate(zip(TOWERS, misses_m, strict=False), start=2001):
        reading = Reading(pu=((tower - 1) * 300 + miss_m) / 30_000, **kind)
        line.record_crew(str(tower), reading, confidence=confidence, on=f"{year}-01-01")


def test_a_poor_locator_lengthens_the_patrol_and_leaves_the_table_alone(line):
    add_findings(line, POOR_M)
    sent = line.dispatch(Reading(pu=0.5))
    # 95% of a scatter of 1 to 1.3 km is 13 to 17 spans.
    assert 13 <= len(sent.inspect) <= 18
    assert (sent.rests_on, sent.findings_used, sent.kind) == ("findings", 12, "patrol")
    assert [row.m for row in line.table().towers] == approx(np.linspace(0, 1, 101), abs=0.002)
    assert line.replay(sent.event).reproduced
    assert "locator-scatter" in [each.code for each in line.check()]
    # A reading 600 m behind the CT is well within that scatter of the line.
    assert line.dispatch(Reading(pu=-0.02)).inspect[0] == "1"


@pytest.mark.parametrize("line", ["landmark", "weighted"], indirect=True)
def test_a_good_locator_keeps_its_short_patrol(line):
    add_findings(line, GOOD_M)
    sent = line.dispatch(Reading(pu=0.5))
    assert (sent.inspect, sent.cautions) == (("49", "50", "51", "52", "53"), ())


def test_a_third_of_wild_readings_lengthens_the_patrol_but_not_the_usual_error(line):
    add_findings(line, [20, -30, 2100, 40, -10, -1700, 30, -40, 2600, 10, -20, -1400])
    sent = line.dispatch(Reading(pu=0.5))
    # To hold 95% of all, it must hold 85% of the wild third: 1.44 times 2 km each way.
    assert len(sent.inspect) == approx(2 * 1.44 * 2000 / 300, abs=3)
    assert sent.reading_sigma_m == 50


def test_findings_teach_only_their_own_kind_of_reading(line):
    add_findings(line, POOR_M, single_ended=True)
    one_ended, two_ended = (line.dispatch(Reading(pu=0.5, single_ended=e)) for e in (True, False))
    assert (len(one_ended.inspect) >= 13, one_ended.rests_on) == (True, "findings")
    assert (len(two_ended.inspect), two_ended.rests_on) == (5, "assumed-locator")


@pytest.mark.parametrize("line", ["landmark", "weighted"], indirect=True)
def test_impedance_findings_teach_the_impedance_error_and_move_no_tower(line):
    before = line.dispatch(Reading(pu=0.5, impedance=True))
    # 2% of 30 km and 3% of 15 km make 750 m.
    assert (before.rests_on, before.reading_sigma_m) == ("assumed-impedance", approx(750))
    add_findings(line, [1.6 * each for each in POOR_M], impedance=True)
    after = line.dispatch(Reading(pu=0.5, impedance=True))
    assert len(after.inspect) == approx(2 * len(before.inspect), rel=0.25)
    assert after.digest == before.digest
    assert len(line.dispatch(Reading(pu=0.5)).inspect) == 5


def test_a_crew_that_was_not_sure_teaches_nothing(line):
    add_findings(line, POOR_M, confidence="low")
    assert line.dispatch(Reading(pu=0.5)).rests_on == "assumed-locator"


@pytest.mark.parametrize(("sigma_ns", "is_poor"), [(None, True), (7000, False)])
def test_an_error_that_a_pick_states_is_not_held_against_the_locator(sigma_ns, is_poor):
    simulated = simulate(Case("good", 12, False, locator="1 km"), seed=1)
    entries = []
    for entry in history_of(simulated).entries:
        if isinstance(entry.event, FaultFound):
            # 7 µs between the ends is 1 km.
            late_ns = round((2 * entry.event.reading.pu - 1) * simulated.twlpt_ns)
            stamps = ArrivalsReading(t_local_ns=late_ns, t_remote_ns=0, sigma_ns=sigma_ns)
            event = entry.event.model_copy(update={"reading": stamps})
            entry = type(entry)(entry.number, START, event)
        entries.append(entry)
    table = calibrate(History(entries), method="weighted")
    assert (table.scatter("two-ended").usual > 1) == is_poor


def test_the_chances_of_the_sizes_follow_bayes_rule():
    misses, expected = [0.3, -2.5, 6.0], dict.fromkeys((0.5, 1.0, 2.0, 4.0, 10.0), 0.0)
    for usual, first in locator.IMPEDANCE_SCATTERS:
        for share, which, second in locator.WILD_SHARES:
            wild = locator.IMPEDANCE_WILD_SIZES[which]
            chance = math.prod(
                (1 - share) * NormalDist(0, usual).pdf(miss)
                + share * NormalDist(0, wild).pdf(miss)
                + 0.01 / 30
                for miss in misses
            )
            expected[usual] += first * second * chance * (1 - share)
            expected[wild] += first * second * chance * share
    sizes = locator.impedance_scatter(misses).sizes
    for size, chance in expected.items():
        found = sum(each for its_size, each in sizes if its_size == size)
        assert found == approx(chance / sum(expected.values()), abs=0.001)


def test_it_holds_with_wrong_towers_taps_and_splices_on_simulated_lines():
    scores = score(Case("poor", 12, True, locator="1 km", taps=2), range(4))
    held, _, table_m = scores["v2"]
    assert scores["v1"][0] < 0.8 < 0.9 <= min(held, scores["landmark"][0])
    assert table_m < 120


@pytest.mark.parametrize("line", ["landmark"], indirect=True)
def test_a_landmark_dispatch_gives_the_crew_the_longer_patrol_and_replays(line, cli):
    add_findings(line, POOR_M)
    sent = line.dispatch(Reading(pu=0.5))
    (caution,) = (each for each in sent.cautions if each.code == "longer-patrol")
    assert (sent.method, caution.audience, len(sent.inspect) >= 13) == ("landmark", "crew", True)
    line.crew_sheet(sent.event, "crew.html")
    assert caution.text in Path("crew.html").read_text("utf-8")
    for event in range(7, 19):
        line.retract(event, reason="Another line's")
    replay = line.replay(sent.event)
    assert (replay.reproduced, replay.then.inspect) == (True, sent.inspect)
    assert (replay.then.cautions, len(replay.now.inspect)) == (sent.cautions, 5)
    cli("verify")


def test_a_percentage_says_what_it_rests_on_in_text_and_on_the_page(line, cli):
    assert "assume that the locator has a standard error of 50 m" in (
        cli("dispatch L --pu 0.5").text
    )
    add_findings(line, GOOD_M[:3])
    assert "this line's 3 findings" in cli("dispatch L --pu 0.5").text
    sent = cli.json("dispatch L --pu 0.5")
    assert (sent["rests_on"], sent["findings_used"]) == ("findings", 3)
    line.crew_sheet(sent["event"], "crew.html")
    assert "3 findings with two-ended readings" in Path("crew.html").read_text("utf-8")


def test_check_backtest_and_the_report_give_the_lines_record(line, cli):
    # The crews are given 19 to 23, 49 to 53 and 79 to 83.
    for year, pu, tower in ((2001, 0.2, 21), (2002, 0.5, 53), (2003, 0.8, 70)):
        sent = cli.json(f"dispatch L --pu {pu} --on {year}-01-01")
        cli(f"record crew L --dispatch {sent['event']} --tower {tower} --confidence high")
    record = "Of 3 faults found after a dispatch, 2 lay in the stretch that the crew was given."
    assert record in cli("check L").text
    assert record in cli("backtest L").text
    assert cli.json("backtest L")["record"] == {"found": 3, "inside": 2, "missed": [13]}
    line.report("report.html")
    assert record in Path("report.html").read_text("utf-8")


def test_an_old_line_keeps_version_1_until_an_engineer_runs_the_command_that_check_gives(
    cli, monkeypatch
):
    with monkeypatch.context() as released:
        released.setitem(LATEST_VERSION, "weighted", 1)
        commission(cli, method="weighted")
    assert cli.json("dispatch L --pu 0.5")["method_version"] == 1
    (advice,) = (e for e in cli.json("check L")["concerns"] if e["code"] == "newer-method")
    cli(advice["commands"][0].removeprefix("towerledger "))
    assert cli.json("dispatch L --pu 0.5")["method_version"] == 2
    assert "newer-method" not in [each["code"] for each in cli.json("check L")["concerns"]]
