"""Energizations and two-ended dispatches, on lines that were solved by ngspice."""

import json
import shutil
from datetime import datetime, timedelta
from pathlib import Path
from statistics import median

import numpy as np
import pytest
from pytest import approx

from benchmarks.simulated_waves import Network, energization_record, fault_records, write_comtrade
from tests.support import even_line
from towerledger import InputError, Reading
from towerledger.api.recording import energization_records

KINDS = ("plain", "high_rf", "low_angle", "near_end", "xfmr", "hybrid", "taps", "spur", "three")
NETWORK = Network(60e3, dispersion=1.5e-9)


def energized(ledger, case):
    ledger.add_line(case.name)
    line = ledger.line(case.name)
    line.record_towers(case / "towers.csv")
    line.record_twlpt(waveform=case / "close.cfg")
    return line, json.loads((case / "truth.json").read_text())


def true_m(truth):
    km, cable = truth["fault"]["km"], truth["cable"]
    light_km = km / truth["speed"]
    if cable:
        in_cable = max(min(km, cable["to_km"]) - cable["from_km"], 0)
        light_km += in_cable * (1 / cable["speed"] - 1 / truth["speed"])
    return light_km / 0.299792458 / truth["twlpt_us"]


def delayed(config, microseconds):
    """A copy whose clock is that much ahead."""
    shutil.copy(config.with_suffix(".dat"), "late.dat")
    rows, form = config.read_text().splitlines(), "%d/%m/%Y,%H:%M:%S.%f"
    place = next(place for place, row in enumerate(rows) if row.count(":") == 2)
    start = datetime.strptime(f"{rows[place]}Z", f"{form}%z")
    rows[place] = f"{start + timedelta(microseconds=microseconds):{form}}"
    Path("late.cfg").write_text("\n".join(rows) + "\n")
    return "late.cfg"


def is_doubted(line, reading):
    try:
        return "clock" in [each.code for each in line.dispatch(reading).flags]
    except InputError as error:
        return "clocks disagree" in str(error)


@pytest.mark.parametrize("kind", KINDS)
def test_a_solved_line_is_timed_and_only_a_wrong_clock_is_flagged(ledger, shared_data, kind):
    misses_m = []
    for case in sorted((shared_data / "solved-waves").glob(f"{kind}*")):
        line, truth = energized(ledger, case)
        assert line.table().twlpt_ns == approx(1000 * truth["twlpt_us"], abs=700)
        local, remote = case / "S.cfg", case / "R.cfg"
        sent = line.dispatch(Reading(local_waveform=local, remote_waveform=remote))
        assert sent.flags == ()
        misses_m.append(abs(sent.m - true_m(truth)) * 1000 * truth["km"])
        for microseconds in (8, -8):
            late = Reading(local_waveform=local, remote_waveform=delayed(remote, microseconds))
            assert is_doubted(line, late)
    assert median(misses_m) < 50


def test_another_poles_closing_does_not_pull_the_round_trip(ledger):
    """The second pole closes 1 µs before the first one's wave returns."""
    us = np.arange(4000.0)
    currents = np.zeros((3, len(us)))
    for pole, closes in enumerate((500, 899, 2000)):
        wave = 400 * (np.tanh(us - closes) - 0.6 * np.tanh(us - closes - 400) + 0.4)
        currents += np.where(np.arange(3) == pole, 1, -0.3)[:, None] * wave
    line = even_line(ledger, twlpt_us=203)
    line.record_twlpt(waveform=write_comtrade("close", currents))
    assert len(line.log().events[-1].values["round_trips_ns"]) == 2
    assert line.table().twlpt_ns == approx(200_000, abs=50)


def test_from_the_remote_end_the_lists_taps_are_met_in_reverse(ledger):
    line = even_line(ledger, twlpt_us=203, taps=[30])
    seen = Network(60e3, taps=[(42e3, 1.3e3)], dispersion=1.5e-9)
    record = write_comtrade("close", energization_record(seen, np.random.default_rng(3)))
    line.record_twlpt(waveform=record, from_end="remote")
    assert line.table().twlpt_ns == approx(1e9 * seen.twlpt_s, abs=300)


def test_a_twlpt_from_another_picker_is_pointed_out(ledger, monkeypatch):
    rng = np.random.default_rng(4)
    line = even_line(ledger, twlpt_us=203.2)
    close = write_comtrade("close", energization_record(NETWORK, rng))
    local, remote = map(write_comtrade, "lr", fault_records(NETWORK, 20e3, rng))

    def warnings():
        sent = line.dispatch(Reading(local_waveform=local, remote_waveform=remote))
        return [each for each in sent.warnings if "picker" in each]

    assert warnings() == []
    with monkeypatch.context() as earlier:
        earlier.setattr(energization_records, "PICKER", "ds-parabola.v1")
        line.record_twlpt(waveform=close)
    (warning,) = warnings()
    assert "ds-parabola.v1, and this fault by first-lobe.v3" in warning
    line.record_twlpt(waveform=close)
    assert warnings() == []
