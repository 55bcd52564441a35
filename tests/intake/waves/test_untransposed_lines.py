"""Lines of the second solver, whose travel time and events are known from how they were drawn."""

import csv
from datetime import UTC

import numpy as np
import pytest
from pytest import approx

from benchmarks import laplace_lines
from benchmarks.laplace_accuracy import entered
from benchmarks.laplace_cases import SAG, random_case, solved_case
from benchmarks.simulated_waves import write_comtrade
from towerledger import Reading
from towerledger.intake.waves.comtrade import read_record
from towerledger.intake.waves.currents import read_currents
from towerledger.intake.waves.origin import read_signs
from towerledger.intake.waves.picks import pick_records


def commissioned(ledger, tmp_path, kind, number):
    case = random_case(kind, 1, number)
    folder = solved_case(tmp_path, case, ["close"])
    line = entered(ledger, case, folder)
    return case, line, line.record_twlpt(waveform=folder / "close-S.cfg")


def twlpt_us(line):
    return line.dispatch(Reading(pu=0.5), dry_run=True).twlpt_ns / 1000


def doubts_of_twlpt(line):
    return [each for each in line.check() if each.code == "twlpt-uncertain"]


def test_the_solver_agrees_with_closed_forms():
    laplace_lines.check()


@pytest.mark.parametrize(
    ("kind", "number"), [("trap", 1), ("trap", 3), ("untransposed", 1), ("slow-arc", 0)]
)
def test_a_cvt_a_trap_or_a_twin_return_does_not_lengthen_the_twlpt(ledger, tmp_path, kind, number):
    case, line, _ = commissioned(ledger, tmp_path, kind, number)
    assert twlpt_us(line) == approx(case.twlpt_us, abs=1)


def test_a_blurred_return_is_told_until_a_better_test_replaces_it(ledger, tmp_path):
    case, line, recorded = commissioned(ledger, tmp_path, "field", 1)
    assert any("TWLPT may be out by" in warning for warning in recorded.warnings)
    uncertain_ns = line.log().events[-1].values["uncertain_ns"]
    assert abs(twlpt_us(line) - case.twlpt_us) < uncertain_ns / 1000
    assert [each.events for each in doubts_of_twlpt(line)] == [(recorded.event,)]
    line.record_twlpt(one_way=f"{case.twlpt_us:.3f}us")
    assert not doubts_of_twlpt(line)


def test_a_sharp_return_raises_no_doubt(ledger, tmp_path):
    assert not doubts_of_twlpt(commissioned(ledger, tmp_path, "short", 0)[1])


def dispatched(ledger, tmp_path, kind, number, event, alter=lambda end, amperes: amperes):
    """An event's two records, of the currents alone, and its true chainage."""
    case = random_case(kind, 1, number)
    line = entered(ledger, case, solved_case(tmp_path, case, only=[]))
    line.record_twlpt(one_way=f"{case.twlpt_us:.3f}us")
    state, happening = case.events[event]
    solved = laplace_lines.records(state, happening, seed=0)
    files = {
        f"{end}_waveform": write_comtrade(end, alter(end, signals[:3]))
        for end, (_, signals) in zip(("local", "remote"), solved, strict=True)
    }
    return line.dispatch(Reading(**files)), happening.at * case.line.length / SAG


def high_passed(corner_hz):
    def alter(end, amperes):
        # A first-order filter that has settled on the load: y' = x' - y / tau.
        keep, steps = np.exp(-2e-6 * np.pi * corner_hz), np.diff(amperes)
        passed = [steps[:, :200].mean(axis=1) / (1 - keep)]
        for step in steps.T:
            passed.append(keep * passed[-1] + step)
        return np.array(passed).T

    return alter


@pytest.mark.parametrize(("kind", "event"), [("lightning", "x-stroke"), ("double", "x-parallel0")])
def test_waves_with_no_fault_current_name_no_tower(ledger, tmp_path, kind, event):
    sent, _ = dispatched(ledger, tmp_path, kind, 0, event)
    assert sent.tower is None
    assert "no-fault-current" in [flag.code for flag in sent.flags]


@pytest.mark.parametrize(
    "alter",
    [
        lambda end, amperes: amperes,
        lambda end, amperes: -amperes if end == "remote" else amperes,
        lambda end, amperes: amperes / 400 if end == "remote" else amperes,
        high_passed(1000),
        high_passed(10_000),
    ],
    ids=[
        "as solved",
        "one CT reversed",
        "one end in secondary amperes",
        "above 1 kHz",
        "above 10 kHz",
    ],
)
def test_a_stroke_that_flashes_over_names_its_tower(ledger, tmp_path, alter):
    sent, true_m = dispatched(ledger, tmp_path, "lightning", 1, "f0-stroke", alter)
    assert sent.tower
    # Both records are stamped alike here, though each began up to a sample later.
    assert sent.chainage_m == approx(true_m, abs=300)


def test_a_high_passed_flashover_is_no_open_end():
    for _, signals in laplace_lines.records(*random_case("lightning", 1, 1).events["f0-stroke"], 0):
        record = write_comtrade("spike", high_passed(3000)("local", signals[:3]))
        currents = read_currents(read_record(record, UTC))
        (picked,) = pick_records({"local": currents}, 100_000)
        assert not read_signs(currents, picked.first.sample).is_open


def test_no_real_fault_is_taken_for_a_closing_an_open_end_or_switching(shared_data):
    with (shared_data / "field" / "truth.csv").open(encoding="utf-8") as table:
        cases = [row["case"] for row in csv.DictReader(table) if row["expect"] == "locate"]
    files = [file for case in cases for file in (shared_data / "field" / case).glob("*_TW.ZIC")]
    assert files
    for file in files:
        currents = read_currents(read_record(file, UTC))
        (picked,) = pick_records({"local": currents}, 100_000)
        signs = read_signs(currents, picked.first.sample)
        assert not any([signs.is_closing, signs.is_open, signs.is_live, signs.next_pole_us]), file
