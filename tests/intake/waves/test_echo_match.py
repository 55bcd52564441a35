"""Echoes found in ringing, high-passed records whose waves are put where the test says."""

import numpy as np
import pytest
from pytest import approx

from benchmarks.simulated_waves import write_comtrade
from tests.support import even_line
from towerledger import InputError, Reading

TWLPT_US = 400.0
# The line's towers are a hundredth of it apart, so this is a tenth of a span.
CLOSE_PU = 0.001
LATE = "01/03/2024,03:12:07.000000000"


@pytest.fixture
def line(ledger):
    return even_line(ledger, twlpt_us=TWLPT_US)


def near(line, m):
    return f"{m * line.table().towers[-1].chainage_m:.0f}m"


def ringing(name, *echoes, clip=np.inf, **how):
    """A first wave, and an echo of each height at each share of the round trip. All ring alike."""
    times_us = np.arange(4000.0)
    current = np.zeros(len(times_us))
    for share, height in ((0, 1), *echoes):
        age_us = np.maximum(times_us - 1500 - 2 * share * TWLPT_US, 0)
        rings = np.sin(2 * np.pi * 0.11 * age_us) + 0.5 * np.sin(2 * np.pi * 0.047 * age_us)
        current += 500 * height * rings * np.exp(-age_us / 30)
    phases = np.outer([1, -0.5, -0.5], current) + np.random.default_rng(1).normal(0, 1, (3, 4000))
    return write_comtrade(name, np.clip(phases, -clip, clip), **how)


def fault(name, m, slower=1.0, **how):
    return ringing(name, (m * slower, 0.25), ((1 - m) * slower, -0.15), **how)


def flags(sent):
    return [each.code for each in sent.flags]


@pytest.mark.parametrize("clip", [np.inf, 250])
@pytest.mark.parametrize("m", [0.23, 0.68])
def test_a_ringing_record_with_an_estimate_gives_the_place_and_no_doubt(line, m, clip):
    file = fault("one", m, clip=clip)
    sent = line.dispatch(Reading(local_waveform=file, near=near(line, m + 0.07)))
    assert (sent.zone, sent.m, flags(sent)) == ("line", approx(m, abs=CLOSE_PU), [])
    assert line.replay(sent.event).reproduced


def test_with_no_estimate_the_signs_settle_the_mirror_image_but_not_the_circuit(line):
    sent = line.dispatch(Reading(remote_waveform=fault("one", 0.68)))
    assert (sent.tower, flags(sent)) == ("32", ["unconfirmed"])


def test_the_earlier_echo_gives_the_place_so_that_a_wrong_twlpt_moves_it_least(line):
    sent = line.dispatch(Reading(local_waveform=fault("one", 0.85, 1.01), near=near(line, 0.8)))
    # The far end's echo is 1% of 0.15 late, and the fault's is 1% of 0.85 late.
    assert sent.m == approx(0.85 - 0.0015, abs=CLOSE_PU)


def test_one_echo_needs_an_estimate_and_is_doubted(line):
    file = ringing("one", (0.3, 0.25))
    assert line.dispatch(Reading(local_waveform=file)).tower is None
    sent = line.dispatch(Reading(local_waveform=file, near=near(line, 0.35)))
    checked = line.dispatch(Reading(local_waveform=fault("two", 0.3), near=near(line, 0.35)))
    assert (sent.tower, flags(sent)) == ("30", ["one-echo"])
    assert sent.reading.candidates[0].sigma_ns > checked.reading.candidates[0].sigma_ns


def test_where_two_places_remain_the_crew_goes_to_one_and_is_told_of_the_other(line):
    file = ringing("one", (0.28, 0.2), (0.72, -0.15), (0.42, 0.2), (0.58, -0.15))
    sent = line.dispatch(Reading(local_waveform=file, near=near(line, 0.35)))
    first, second, *others = sent.reading.candidates
    assert {each.tower for each in sent.candidates[:2]} == {"28", "42"}
    assert (sent.tower, flags(sent)) == (sent.candidates[0].tower, ["several-places"])
    assert (first.is_possible, second.is_possible) == (None, True)
    assert not any(each.is_possible for each in others)


def test_a_wave_that_crosses_the_whole_line_names_no_tower(line):
    file = ringing("one", (0.3, 0.02), (1.0, 0.25))
    sent = line.dispatch(Reading(local_waveform=file, near=near(line, 0.3)))
    assert (sent.tower, flags(sent)) == (None, ["external"])


@pytest.mark.parametrize(
    ("local", "remote", "dated_end"),
    [
        ({}, {"start": LATE}, "local"),
        ({}, {"quality": "F"}, "local"),
        ({"start": "25/00/0,00:00:01.000000000"}, {}, "remote"),
    ],
)
def test_two_records_with_no_common_clock_are_read_by_their_echoes(line, local, remote, dated_end):
    files = fault("local", 0.68, **local), fault("remote", 0.32, **remote)
    for estimate in (None, near(line, 0.62)):
        reading = Reading(local_waveform=files[0], remote_waveform=files[1], near=estimate)
        sent = line.dispatch(reading, plot="waves.svg")
        assert (sent.zone, sent.m, flags(sent)) == ("line", approx(0.68, abs=CLOSE_PU), [])
        assert sent.reading.no_common_clock
        assert [each.end for each in sent.reading.trains] == [dated_end]
        assert line.replay(sent.event).reproduced


@pytest.mark.parametrize(
    ("m", "start", "cause"),
    [
        (0.45, LATE, "do not agree on a place"),
        (0.32, "02/03/2024,05:40:00.0", "not from the same fault"),
    ],
)
def test_records_of_two_events_are_refused(line, m, start, cause):
    files = fault("local", 0.68), fault("remote", m, start=start)
    with pytest.raises(InputError, match=cause):
        line.dispatch(Reading(local_waveform=files[0], remote_waveform=files[1]))


# From the field records' truth.csv: the line's length, and the utility's place from this end.
REAL = {
    "2023_11_17/2023_11_17 LT 525kV_A.cfg": (314.4, 84.45),
    "2023_11_17/2023_11_17 LT 525kV_B.cfg": (314.4, 314.4 - 84.45),
    "2024_03_11/2024_03_11 LT_230kV_A.cfg": (237.4, 156.03),
    "2024_03_11/2024_03_11 LT_230kV_B.cfg": (237.4, 237.4 - 156.03),
    "2025_08_21/2025_08_21_LT_230kV.cfg": (64.2, 39.2),
}


def real_line(ledger, km):
    return even_line(ledger, twlpt_us=round(km / (0.985 * 0.299792458), 3))


@pytest.mark.parametrize("file", REAL)
def test_a_real_record_is_within_a_kilometre_of_the_utilitys_place(ledger, shared_data, file):
    km, place_km = REAL[file]
    line = real_line(ledger, km)
    estimate = near(line, place_km / km - 0.06)
    sent = line.dispatch(Reading(local_waveform=shared_data / "field" / file, near=estimate))
    assert (sent.zone, sent.m * km, flags(sent)) == ("line", approx(place_km, abs=1), [])


def test_a_real_pair_with_no_clock_at_one_end_needs_no_estimate(ledger, shared_data):
    local, remote = sorted((shared_data / "field" / "2024_03_11").glob("*.cfg"))
    sent = real_line(ledger, 237.4).dispatch(Reading(local_waveform=local, remote_waveform=remote))
    assert (sent.zone, sent.m * 237.4, flags(sent)) == ("line", approx(156.03, abs=1), [])


@pytest.mark.parametrize("end", "AB")
def test_a_real_fault_on_another_line_names_no_tower(ledger, shared_data, end):
    file = shared_data / "field" / "2023_03_14" / f"2023_03_14 LT 525kV_{end}.cfg"
    assert real_line(ledger, 314.4).dispatch(Reading(local_waveform=file)).tower is None


def test_a_failed_clock_with_no_echoes_still_gives_its_first_waves_place_with_a_doubt(line):
    local, remote = ringing("local"), ringing("remote", quality="F", clip=400)
    sent = line.dispatch(Reading(local_waveform=local, remote_waveform=remote))
    assert (sent.tower, "clock" in flags(sent)) == ("50", True)
