"""Two-ended picks on a utility's records, against the published places."""

from dataclasses import replace
from functools import cache
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from pytest import approx

from benchmarks.field_faults import LIGHT_KM_PER_US, SPEED, cases_in
from towerledger.intake.waves import quality
from towerledger.intake.waves.comtrade import read_record
from towerledger.intake.waves.currents import read_currents
from towerledger.intake.waves.picks import pick_records
from towerledger.intake.waves.two_ended import ClocksDisagreeError, cross_check_picks
from towerledger.projections.dispatch.through_waves import through_wave_flag

HOUR_NS = 3600 * 10**9
CLEAR = ["2020_06_22", "2021_01_17", "2021_07_05", "2021_10_03", "2021_10_30"]


@cache
def pair_of(data, name):
    (case,) = (each for each in cases_in(data / "field") if each.folder.name == name)
    files = sorted(case.folder.glob("*TW.[ZC][IF][CG]")) or sorted(case.folder.glob("*.[cC]?[gG]"))
    records = [read_currents(read_record(each, ZoneInfo("America/Sao_Paulo"))) for each in files]
    local, remote = sorted(records, key=lambda each: each.record.config.station != case.local)
    hours = round((local.start_ns - remote.start_ns) / HOUR_NS)
    return case, local, replace(remote, start_ns=remote.start_ns + hours * HOUR_NS)


def located(case, local, remote):
    """The place, the half width of its 95% stretch, and the doubts."""
    twlpt_ns = 1000 * case.km / SPEED / LIGHT_KM_PER_US
    picks = pick_records({"local": local, "remote": remote}, 2.1 * twlpt_ns + 20_000)
    one, other = (each.train for each in picks)
    flags = [
        *quality.first_wave_flags(picks, twlpt_ns),
        *cross_check_picks(picks, twlpt_ns, 0, through_wave_flag)[1],
    ]
    km_per_ns = case.km / twlpt_ns / 2
    return (
        case.km / 2 + km_per_ns * (one.first_ns - other.first_ns),
        1.96 * km_per_ns * np.hypot(one.sigma_ns, other.sigma_ns),
        {each.code for each in flags},
    )


def with_early_pulse(values):
    first = np.argmax(np.abs(values).max(axis=0) > 0.3 * np.abs(values).max())
    values[0, first - 750 : first - 735] += 0.3 * np.abs(values).max()
    return values


SPOILED = {
    "as recorded": lambda values: values,
    "noisier": lambda values: values + np.random.default_rng(0).normal(0, 0.02, values.shape),
    "clipped harder": lambda values: np.clip(values, -0.3, 0.3),
    "after an early pulse": with_early_pulse,
    "with a larger restrike": lambda values: values + 3 * np.roll(values, 100_000, axis=1),
    "without phase A": lambda values: values[1:],
}


@pytest.mark.parametrize("how", SPOILED)
def test_clear_faults_are_placed_and_seldom_doubted(shared_data, how):
    doubted = []
    for name in CLEAR:
        case, *records = pair_of(shared_data, name)
        for place, each in enumerate(records):
            values = SPOILED[how](np.array(each.values))
            records[place] = replace(
                each, values=list(values), channel_indices=each.channel_indices[-len(values) :]
            )
        place_km, within_km, codes = located(case, *records)
        assert place_km == approx(case.place_km, abs=case.tolerance_km(False)), name
        if codes:
            doubted.append(name)
        else:
            assert within_km < 1, name
    assert len(doubted) <= (0 if how == "as recorded" else 0.3 * len(CLEAR)), doubted


@pytest.mark.xfail(reason="It is 1.14 km from the utility's place, and 1.08 km is allowed.")
def test_the_fault_on_the_314_km_line_is_placed(shared_data):
    case, *records = pair_of(shared_data, "2023_11_17")
    assert located(case, *records)[0] == approx(case.place_km, abs=case.tolerance_km(False))


@pytest.mark.parametrize(
    ("name", "code"),
    [("2020_07_14", "unclear-front"), ("2021_04_12", "unclear-front"), ("2023_03_14", "external")],
)
def test_a_slow_front_and_another_lines_fault_are_doubted(shared_data, name, code):
    assert located(*pair_of(shared_data, name))[2] == {code}


def test_a_ringing_fault_at_the_lines_end_is_not_taken_for_another_lines(shared_data):
    case, *records = pair_of(shared_data, "2021_10_23")
    place_km, _, codes = located(case, *records)
    assert (place_km, codes) == (approx(case.place_km, abs=case.tolerance_km(False)), set())


def test_clocks_that_disagree_by_more_than_the_line_are_refused(shared_data):
    with pytest.raises(ClocksDisagreeError):
        located(*pair_of(shared_data, "2023_12_15"))


@pytest.mark.parametrize("name", ["2021_01_17", "2021_07_05", "2023_11_17"])
def test_ringing_echoes_belie_a_clock_that_is_100_microseconds_out(shared_data, name):
    case, local, remote = pair_of(shared_data, name)
    behind = replace(remote, start_ns=remote.start_ns - 100_000)
    assert located(case, local, behind)[2] == {"clock"}
