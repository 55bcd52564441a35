"""Method `weighted`."""

import math
import os
import pickle
import platform
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from benchmarks.line_events import history_of
from benchmarks.simulated_lines import Case, simulate
from benchmarks.table_accuracy import score
from tests.projections.spliced_line import SPAN_M, concerns, found, spliced_line
from tests.support import ROOT, codes, positions, write
from towerledger import Reading
from towerledger.projections.calibration.methods import calibrate


@pytest.fixture
def line(ledger):
    return spliced_line(ledger)


def test_with_no_evidence_it_is_the_survey_and_least_sure_in_the_middle(line):
    assert line.table(method="weighted").digest == line.table().digest
    sigmas = [row.sigma_m for row in line.table(method="weighted").towers]
    assert sigmas[0] == approx(5)
    assert sigmas[2] < sigmas[10] < sigmas[50] > sigmas[90]


def test_one_noisy_reading_is_not_copied_into_the_table(line):
    found(line, 50, 60)
    assert 5 < line.table(method="weighted").towers[50].correction_m < 45


@pytest.mark.parametrize("tower", [6, 25, 50])
def test_a_lone_finding_moves_the_table_smoothly_and_never_past_itself(tower):
    """Around a span off, it is as likely a wrong tower as a wrong survey."""
    simulated = simulate(Case("good", 0, False), seed=1, towers=151)
    survey = np.array(calibrate(history_of(simulated)).m)
    scale, moves_m = simulated.metres_per_pu[0], []
    for off_m in range(0, 700, 20):
        simulated.findings = [(tower, survey[tower] + off_m / scale)]
        moved_m = (calibrate(history_of(simulated), method="weighted").m - survey) * scale
        assert abs(moved_m).max() <= off_m + 1
        moves_m.append(moved_m[tower])
    assert abs(np.diff(moves_m)).max() < 40


def test_two_wrong_towers_in_a_row_do_not_pass_for_two_wrong_spans():
    """On this simulated line, two neighbouring findings both name the tower before their own."""
    simulated = simulate(Case("good", 25, False), seed=50_195)
    table = calibrate(history_of(simulated), method="weighted")
    errors_m = (table.m - simulated.true_m) * simulated.metres_per_pu
    assert np.all(abs(errors_m) < 3 * np.array(table.uncertainty.sigma_m))
    assert abs(errors_m).max() < SPAN_M / 2


def test_a_wrong_tower_is_outvoted_and_named(line):
    for tower in (44, 47, 53, 56):
        found(line, tower, 0)
    found(line, 50, 0, named=51)
    *right, wrong = line.landmarks(method="weighted").landmarks
    assert (wrong.verdict, wrong.fits) == ("wrong-tower", "50")
    assert wrong.belief < 0.1 < 0.9 < min(each.belief for each in right)
    assert abs(line.table(method="weighted").towers[51].correction_m) < 15
    assert concerns(line)["landmark-doubted"].towers == ("51",)
    line.record_policy(method="weighted")
    line.accept(wrong.event, reason="Photographed")
    assert codes(line)[-1] == "accepted"


def fibre_m(tower, loops):
    return tower * SPAN_M * 1.015 + 80 * loops


def test_slack_at_uneven_splices_is_allowed_for(line):
    places = [fibre_m(tower, loops) for loops, tower in enumerate((10, 18, 26, 70, 100), start=1)]
    line.record_otdr(write("t.csv", "Distance (m)\n" + "\n".join(map(str, places))))
    assert line.table().towers[26].correction_m == approx((3 - 5 * 0.26) * 80 / 1.029, abs=1)
    assert line.table(method="weighted").towers[26].correction_m == approx(0, abs=0.01)


def test_a_false_marker_by_a_missed_splice_is_not_believed(line):
    places = [fibre_m(10, 1), fibre_m(18, 2) + 400, fibre_m(26, 3), fibre_m(70, 4), fibre_m(100, 5)]
    line.record_otdr(write("t.csv", "Distance (m)\n" + "\n".join(map(str, places))))
    assert codes(line, method="weighted") == ["accepted", "too-far", "accepted", "accepted"]
    assert (
        abs(line.table(method="weighted").towers[18].correction_m)
        < 60
        < line.table().towers[18].correction_m
    )


def test_an_uncertain_cable_speed_is_learned_from_the_overhead_part(ledger):
    """40 overhead spans of 1 µs, 10 of cable listed at 2 µs but really 2.2, and 40 more."""
    rows = "".join(f"{n},{SPAN_M * (n > 0)},{0.485 if 40 < n <= 50 else ''}\n" for n in range(91))
    ledger.add_line("H")
    line = ledger.line("H")
    line.record_towers(write("h.csv", f"tower,span back (m),speed\n{rows}"))
    line.record_twlpt(one_way="102us")
    for tower, us in ((20, 20), (30, 30), (65, 77)):
        line.record_tap(str(tower), one_way=f"{us}us")
    weighed, pinned = positions(line, method="weighted"), positions(line)
    assert (weighed["40"] * 102, weighed["50"] * 102) == approx((40, 62), abs=0.15)
    assert pinned["40"] * 102 > 40.3


def test_why_gives_shares_that_add_up_to_the_move(line):
    found(line, 30, 100)
    found(line, 80, -90)
    why = line.why("35", method="weighted")
    near, far = why.moves
    assert (why.placed.after, near.before, far.before, far.after) == (
        approx(0.35),
        why.placed.after,
        near.after,
        why.m,
    )
    assert near.moved_m > 10 > far.moved_m
    assert "keep the towers in order" not in far.explanation


@pytest.mark.parametrize(("pu", "stretch"), [(0.5, ("50", "50")), (0.505, ("50", "51"))])
def test_a_dispatch_gives_each_towers_chance_and_the_shortest_patrol(line, pu, stretch):
    line.record_tap("50", one_way="50us")
    line.record_policy(method="weighted")
    sent = line.dispatch(Reading(pu=pu, single_ended=True))
    chances = {each.tower: each.probability for each in sent.probabilities}

    def below(border):
        return (1 + math.erf((border - pu * 100) * SPAN_M / sent.sigma_m / math.sqrt(2))) / 2

    assert 50 < sent.sigma_m < 60
    assert chances["50"] == approx(below(50.5) - below(49.5), abs=1e-6)
    assert (sent.patrol.first, sent.patrol.last) == stretch
    assert line.replay(sent.event).reproduced


@pytest.mark.parametrize(
    "case", [Case("good", 25, False), Case("poor", 5, True)], ids=lambda case: case.label
)
def test_it_beats_landmark_on_simulated_lines_with_honest_error_bars(case):
    landmark_m, weighted_m, inside = score(case, range(30))
    assert weighted_m < 0.8 * landmark_m
    assert 0.9 <= inside <= 0.99


def test_every_bit_is_the_same_under_other_kernels_and_thread_counts():
    code = (
        "import hashlib; from benchmarks.line_events import *; from "
        "benchmarks.simulated_lines import *\n"
        "import pickle, sys\n"
        "from towerledger.projections.calibration.methods import calibrate\n"
        "table = calibrate(history_of(pickle.load(open(sys.argv[1], 'rb'))), method='weighted')\n"
        "print(hashlib.sha256(repr((table.m, table.uncertainty.sigma_m)).encode()).hexdigest())"
    )
    with Path("line.pickle").open("wb") as file:
        pickle.dump(simulate(Case("poor", 25, True), seed=3), file)
    features = np._core._multiarray_umath
    simd = " ".join(name for name in features.__cpu_dispatch__ if features.__cpu_features__[name])
    is_x86 = platform.machine().lower() in ("x86_64", "amd64")
    settings = [
        {"OPENBLAS_NUM_THREADS": "1", "PYTHONHASHSEED": "1"},
        {
            "OPENBLAS_NUM_THREADS": "4",
            "OPENBLAS_CORETYPE": "Nehalem" if is_x86 else "ARMV8",
            "PYTHONHASHSEED": "2",
        },
        {
            "OPENBLAS_NUM_THREADS": "2",
            "OPENBLAS_CORETYPE": "Prescott" if is_x86 else "CORTEXA53",
            "NPY_DISABLE_CPU_FEATURES": simd,
        },
    ]
    arguments = [sys.executable, "-c", code, Path("line.pickle").resolve()]
    digests = {
        subprocess.check_output(arguments, cwd=ROOT, env=os.environ | each) for each in settings
    }
    assert len(digests) == 1


def test_a_tower_missing_from_the_list_is_not_blamed_on_the_crews_in_any_order():
    simulated, lost = simulate(Case("good", 25, False), seed=70_169), 163
    for name in ("surveyed_spans_m", "listed_speeds", "true_m", "metres_per_pu"):
        setattr(simulated, name, np.delete(getattr(simulated, name), lost))
    simulated.findings = [(tower - (tower > lost), pu) for tower, pu in simulated.findings]
    table = calibrate(history_of(simulated), method="weighted")
    errors_m = (table.m - simulated.true_m) * simulated.metres_per_pu
    assert np.all(abs(errors_m) < np.maximum(3 * np.array(table.uncertainty.sigma_m), SPAN_M / 2))
    simulated.findings.reverse()
    assert calibrate(history_of(simulated), method="weighted").m == approx(table.m, abs=1e-9)
