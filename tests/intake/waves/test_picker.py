"""The picker, on fronts whose times are known in closed form."""

import math

import numpy as np
import pytest
from pytest import approx

from benchmarks.simulated_waves import write_comtrade
from towerledger.intake.waves import quality
from towerledger.intake.waves.comtrade import read_record
from towerledger.intake.waves.currents import read_currents
from towerledger.intake.waves.picks import pick_records

erf = np.vectorize(math.erf)


def front(us, sigma_us=0.6):
    return 250 * (1 + erf(us / sigma_us / math.sqrt(2)))


def record(shape, rate_hz=1e6, noise=0.0):
    """`shape` gives the current by the microseconds since the record's first millisecond."""
    us = np.arange(round(rate_hz * 0.003)) * 1e6 / rate_hz - 1000
    current = shape(us) + np.random.default_rng(0).normal(0, noise, len(us))
    file = write_comtrade("record", current[None, :], names=["I"], rate_hz=rate_hz)
    return read_currents(read_record(file))


def picked(shape, **how):
    return pick_records({"local": record(shape, **how)}, 500_000)[0]


def lag_ns(local, remote):
    one, other = pick_records({"local": local, "remote": remote}, 500_000)
    return one.train.first_ns - other.train.first_ns


@pytest.mark.parametrize("shift_us", [0.15, 0.3, 0.5, 0.85])
def test_a_shift_between_samples_is_timed_to_40_nanoseconds(shift_us):
    late = record(lambda us: front(us - shift_us))
    assert lag_ns(late, record(front)) == approx(1000 * shift_us, abs=40)


@pytest.mark.parametrize("rate_hz", [1.25e6, 1.5e6, 5e6])
def test_records_of_different_rates_agree_to_150_nanoseconds(rate_hz):
    assert lag_ns(record(front, rate_hz), record(front)) == approx(0, abs=150)


def test_a_slow_tail_hardly_delays_the_pick():
    """Half of the wave follows with a time constant of 4 µs, so its centroid is 2 µs late."""

    def lossy(us):
        return front(us) / 2 + 250 * (1 - np.exp(-np.maximum(us, 0) / 4))

    assert lag_ns(record(lossy), record(front)) == approx(0, abs=200)


def test_noise_and_ringing_widen_the_filter():
    def ringing(us):
        return front(us) * (1 - 0.8 * np.exp(-np.abs(us) / 15) * np.cos(2 * np.pi * us / 3.5))

    picks = [picked(front, noise=1), picked(front, noise=19), picked(ringing, noise=1)]
    quiet, noisy, rung = (each.mode.width_for(each.first) for each in picks)
    assert 2000 == quiet < noisy <= rung == 6000


def test_the_first_of_two_merged_fronts_is_timed():
    double = record(lambda us: 0.7 * front(us) + front(us - 4))
    assert lag_ns(double, record(front)) == approx(0, abs=60)


def test_an_echo_is_timed_from_edge_to_edge():
    (echo,) = picked(lambda us: front(us) - 0.3 * front(us - 123.4)).train.echoes
    assert (echo.delay_ns, echo.height) == (approx(123_400, abs=40), approx(-0.3, abs=0.01))


@pytest.mark.parametrize(("early", "codes"), [(0.0, []), (0.08, ["precursor"])])
def test_a_steep_fault_current_is_no_precursor_but_an_earlier_front_is(early, codes):
    found = picked(
        lambda us: front(us) + 7 * np.clip(us, 0, 900) + early * front(us + 40), noise=0.3
    )
    assert [each.code for each in quality.wave_flags(found.mode, found.first, 100_000)] == codes
