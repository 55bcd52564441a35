"""From one end's record to a tower, on simulated lines whose fault is known."""

import json
from dataclasses import replace
from datetime import UTC

import numpy as np
import pytest
from pytest import approx

from benchmarks.simulated_waves import Network, energization_record, fault_records, write_comtrade
from tests.support import codes, even_line, positions
from towerledger import InputError, Reading
from towerledger.intake.waves.comtrade import read_record
from towerledger.intake.waves.currents import read_currents
from towerledger.intake.waves.echo_model import Junction, LineLayout
from towerledger.intake.waves.echo_search import with_measured_spurs
from towerledger.intake.waves.energization import read_energization

NETWORK = Network(60e3, short_behind_m=(9e3, 14e3), dispersion=1.5e-9)
TAPPED = replace(NETWORK, taps=[(0.4 * 60e3, 7e3)])
TWLPT_US = round(NETWORK.twlpt_s * 1e6, 3)


def record(m, network=NETWORK, end="local", **how):
    both = fault_records(network, m * network.length_m, np.random.default_rng(1), **how)
    return {f"{end}_waveform": write_comtrade(end, both[end == "remote"])}


def steps(*echoes):
    """A first wave, and a step of each height at each share of the round trip."""
    waves = [(1000, 1), *((1000 + 2 * share * TWLPT_US, height) for share, height in echoes)]
    signal = sum(500 * height * np.tanh(np.arange(3000) - at) for at, height in waves)
    return write_comtrade("steps", signal[None, :], names=["I"])


@pytest.fixture
def line(ledger):
    return even_line(ledger, twlpt_us=TWLPT_US)


@pytest.mark.parametrize("m", [0.27, 0.81])
@pytest.mark.parametrize("end", ["local", "remote"])
def test_one_record_tells_m_from_its_mirror_image(line, m, end):
    sent = line.dispatch(Reading(**record(m, end=end)))
    assert (sent.zone, sent.m) == ("line", approx(m, abs=100 / 60e3))


def test_a_record_with_no_reflection_is_refused(line):
    before = len(line.log().events)
    with pytest.raises(InputError, match="no reflection"):
        line.dispatch(Reading(local_waveform=steps()))
    assert len(line.log().events) == before


@pytest.mark.parametrize("lines", [(0, 0), (0, 2), (2, 0)])
def test_a_bus_with_only_a_transformer_does_not_mirror_the_answer(line, lines):
    network = replace(NETWORK, short_behind_m=(0, 0), long_behind=lines)
    sent = line.dispatch(Reading(**record(0.27, network, noise_share=0.0002)))
    assert sent.candidates[0].tower == "27"


@pytest.mark.parametrize("end", ["local", "remote"])
@pytest.mark.parametrize("m", [0.23, 0.77])
def test_a_tap_needs_no_more_than_its_mark_in_the_list(ledger, m, end):
    line = even_line(ledger, twlpt_us=TWLPT_US, taps=[40])
    sent = line.dispatch(Reading(**record(m, TAPPED, end)))
    assert (sent.m, sent.zone, sent.flags) == (approx(m, abs=0.001), "line", ())
    assert line.replay(sent.event).reproduced


def test_a_spur_that_is_switched_out_does_not_mislead(ledger):
    line = even_line(ledger, twlpt_us=TWLPT_US, taps=[40])
    assert line.dispatch(Reading(**record(0.27, end="remote"))).tower == "27"


def test_a_tap_that_the_list_lacks_is_not_taken_for_the_fault(line):
    assert line.dispatch(Reading(**record(0.77, TAPPED))).tower == "77"


def test_a_reflection_that_the_energization_shows_too_is_not_named(line):
    fault = Reading(**record(0.27))
    line.record_reference(steps((0.27, 0.45), (1, -0.6)), origin="energization")
    assert line.dispatch(fault).zone == "ambiguous"


def test_an_estimate_far_from_a_clear_fit_names_no_tower(line):
    assert line.dispatch(Reading(**record(0.27), near="18km")).tower == "27"
    sent = line.dispatch(Reading(**record(0.27), near="44km"))
    assert (sent.zone, sent.tower) == ("ambiguous", None)
    assert all(each.m == approx(44 / 59.1, abs=0.101) for each in sent.candidates)
    with pytest.raises(InputError, match="near the estimate"):
        line.dispatch(Reading(**record(0.27), near="90km"))


def test_two_places_that_fit_alike_are_listed_until_something_settles_it(line):
    # Either echo may be the fault's, and the other a neighbouring line's.
    file = steps((0.56, 0.2), (0.83, 0.2))
    sent = line.dispatch(Reading(local_waveform=file))
    assert "several-places" in [flag.code for flag in sent.flags]
    pairs = zip(sent.candidates, sent.reading.candidates, strict=True)
    assert {"56", "83"} <= {sent.tower, *(shown.tower for shown, own in pairs if own.is_possible)}
    finding = line.record_crew("56", dispatch=sent.event, confidence="high")
    assert codes(line) == ["low-confidence"]
    line.accept(finding.event, reason="The crew settled it")
    assert positions(line)["56"] == approx(0.56, abs=0.001)


def test_a_twlpt_that_the_echoes_belie_is_flagged(ledger):
    line = even_line(ledger, twlpt_us=round(1.01 * TWLPT_US, 3))
    sent = line.dispatch(Reading(**record(0.27)))
    assert [flag.code for flag in sent.flags] == ["travel-time"]
    assert sent.candidates[0].twlpt_ns == approx(1000 * TWLPT_US, abs=300)


def test_an_energization_supplies_a_spurs_length():
    record = read_record(
        write_comtrade("close", energization_record(TAPPED, np.random.default_rng(2))), UTC
    )
    found = read_energization(read_currents(record), "local", 1000 * TWLPT_US, 2000 * TWLPT_US)
    layout = LineLayout(TWLPT_US, [Junction(0.4 * TWLPT_US, False, "40")])
    (joint,) = with_measured_spurs(layout, found.poles[0].train).junctions
    assert joint.spur_us == approx(TWLPT_US * 7 / 60, abs=0.5)


def solved(ledger, folder):
    truth = json.loads((folder / "truth.json").read_text())
    ledger.add_line("L")
    line = ledger.line("L")
    line.record_towers(folder / "towers.csv")
    line.record_twlpt(one_way=f"{truth['twlpt_us']:.3f}us")
    return line, truth["fault"]


@pytest.mark.parametrize("end", ["local", "remote"])
@pytest.mark.parametrize("case", ["plain-1", "high_rf-0", "hybrid-4", "hybrid-5", "xfmr1-0"])
def test_lines_solved_by_ngspice_give_the_faults_span(ledger, shared_data, case, end):
    folder = shared_data / "solved-waves" / case
    line, fault = solved(ledger, folder)
    file = folder / ("S.cfg" if end == "local" else "R.cfg")
    sent = line.dispatch(Reading(**{f"{end}_waveform": file}))
    assert sent.chainage_m == approx(1000 * fault["km"], abs=200)


def test_a_fault_down_a_spur_with_no_towers_names_the_spur_but_no_tower(ledger, shared_data):
    folder = shared_data / "solved-waves" / "three_term-5"
    line, fault = solved(ledger, folder)
    line.record_reference(folder / "close.cfg", origin="energization")
    sent = line.dispatch(Reading(local_waveform=folder / "S.cfg"))
    assert (sent.tower, [flag.code for flag in sent.flags]) == (None, ["spur"])
    assert sent.candidates[0].down_spur_m == approx(1000 * fault["spur_km"], abs=200)


def test_echoes_that_leave_no_current_on_a_loaded_line_name_no_tower(line):
    times_us = np.arange(4000.0)
    load = 400 * np.sin(2 * np.pi * (50e-6 * times_us + np.array([[0], [1], [2]]) / 3))
    waves = [(1500 + 2 * share * TWLPT_US, h) for share, h in ((0, 1), (0.3, 0.3), (0.7, -0.2))]
    ages_us = [(np.maximum(times_us - at, 0), height) for at, height in waves]
    stroke = sum(900 * height * np.tanh(age) * np.exp(-age / 15) for age, height in ages_us)
    file = write_comtrade("stroke", load + np.outer([1, -0.5, -0.5], stroke))
    sent = line.dispatch(Reading(local_waveform=file))
    assert (sent.tower, [flag.code for flag in sent.flags]) == (None, ["no-current"])
    assert line.dispatch(Reading(local_waveform=file, near="20km")).tower == "30"
