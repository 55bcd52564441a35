"""The picker, on fronts whose times are known in closed form."""

import math
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from benchmarks.simulated_waves import write_comtrade
from towerledger import InputError
from towerledger.intake.waves import quality
from towerledger.intake.waves.comtrade import read_record
from towerledger.intake.waves.currents import read_currents
from towerledger.intake.waves.picks import pick_records

erf = np.vectorize(math.erf)


def front(us, sigma_us=0.6):
    return 250 * (1 + erf(us / sigma_us / math.sqrt(2)))


def record(shape, rate_hz=1e6, noise=0.0, seconds=0.003):
    """`shape` gives the current by the microseconds since the record's first millisecond."""
    us = np.arange(round(rate_hz * seconds)) * 1e6 / rate_hz - 1000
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
    def fast_ringing(us):
        return front(us) * (1 - 0.8 * np.exp(-np.abs(us) / 15) * np.cos(2 * np.pi * us / 3.5))

    picks = [picked(front, noise=1), picked(front, noise=19), picked(fast_ringing, noise=1)]
    quiet, noisy, rung = (each.mode.width_for(each.first) for each in picks)
    assert 2000 == quiet < noisy <= rung == 6000


def test_the_first_of_two_merged_fronts_is_timed():
    double = record(lambda us: 0.7 * front(us) + front(us - 4))
    assert lag_ns(double, record(front)) == approx(0, abs=60)


def test_an_echo_is_timed_from_edge_to_edge():
    (echo,) = picked(lambda us: front(us) - 0.3 * front(us - 123.4)).train.echoes
    assert (echo.delay_ns, echo.height) == (approx(123_400, abs=40), approx(-0.3, abs=0.01))


def ringing(us):
    """High-passed, with a substation that rings at 150 kHz."""
    after = np.maximum(us, 0)
    return front(us) * np.exp(-after / 150) + 900 * np.exp(-after / 20) * np.sin(0.94 * after)


def blip(us):
    """A pulse that leaves the current as it was."""
    return front(us) - front(us - 3)


def pair(local, remote=front, **how):
    """The lag, its standard uncertainty and the doubts, on a line of 200 µs."""
    records = {"local": record(local, **how), "remote": record(remote, **how)}
    picks = pick_records(records, 440_000)
    one, other = (each.train for each in picks)
    codes = [each.code for each in quality.first_wave_flags(picks, 200_000)]
    return one.first_ns - other.first_ns, math.hypot(one.sigma_ns, other.sigma_ns), codes


CLEAR_FRONTS = {
    "clean": front,
    "ringing": ringing,
    "clipped": lambda us: np.clip(ringing(us), -300, 300),
    "with a steep fault current": lambda us: front(us) + 7 * np.clip(us, 0, 900),
    "after a pulse 30 µs early": lambda us: ringing(us) + 0.4 * blip(us + 30),
    "after a pulse 150 µs early": lambda us: ringing(us) + 0.6 * blip(us + 150),
    "after a large pulse at this end only": lambda us: ringing(us) + blip(us + 700),
    "after a small step": lambda us: front(us) + 0.08 * front(us + 40),
}


@pytest.mark.parametrize("rate_hz", [1.5625e6, 5e6])
@pytest.mark.parametrize("kind", CLEAR_FRONTS)
def test_a_clear_front_is_timed_to_a_microsecond_with_no_doubt(kind, rate_hz):
    lag, sigma, codes = pair(lambda us: CLEAR_FRONTS[kind](us - 50), rate_hz=rate_hz, noise=2)
    assert (lag, codes) == (approx(50_000, abs=1000), [])
    assert sigma < (200 if kind == "clean" else 1500)


@pytest.mark.parametrize("sigma_us", [2, 4, 8])
def test_a_slow_fronts_uncertainty_covers_its_error(sigma_us):
    """It is centred on the other end's sharp front, so all of the lag is error."""
    lag, sigma, _ = pair(lambda us: front(us, sigma_us), rate_hz=5e6, noise=0.3)
    assert abs(lag) / 2 < sigma < 2 * abs(lag)


def test_a_front_that_creeps_up_is_doubted():
    _, sigma, codes = pair(lambda us: front(us) + 200 * np.clip(1 + us / 30, 0, 1), noise=1)
    assert (sigma > 3000, codes) == (True, ["unclear-front"])


def test_an_earlier_step_is_doubted_unless_both_ends_have_it():
    def stepped(us):
        return front(us) + 0.22 * front(us + 60)

    assert pair(stepped, noise=1)[2] == ["precursor"]
    lag, _, codes = pair(stepped, stepped, noise=1)
    assert (lag, codes) == (approx(0, abs=100), [])


@pytest.mark.parametrize(
    ("later_lag_us", "codes"),
    [(50, []), (200, []), (-120, ["precursor"])],
    ids=["a restrike", "a breaker", "another place"],
)
def test_a_later_and_larger_burst_is_not_taken_for_the_fault(later_lag_us, codes):
    lag, _, found = pair(
        lambda us: ringing(us - 50) + 4 * ringing(us - 40_000 - later_lag_us),
        lambda us: ringing(us) + 4 * ringing(us - 40_000),
        noise=2,
        seconds=0.05,
    )
    assert (lag, found) == (approx(50_000, abs=100), codes)


@pytest.mark.parametrize(("times", "codes"), [(1.5, []), (5, ["precursor"])])
def test_one_record_doubts_only_a_much_larger_burst_cycles_later(times, codes):
    found = picked(lambda us: ringing(us) + times * ringing(us - 40_000), noise=2, seconds=0.05)
    assert found.first.sample == approx(1000, abs=3)
    assert [each.code for each in quality.first_wave_flags([found])] == codes


@pytest.mark.parametrize(("at", "codes"), [(999, ["missing-samples"]), (1100, [])])
def test_only_a_gap_at_the_first_wave_is_doubted(at, codes):
    picks = pick_records({"local": replace(record(front), missing=[at])}, 500_000)
    assert [each.code for each in quality.first_wave_flags(picks)] == codes


def test_the_faster_of_two_aerial_modes_is_timed():
    """On flat towers, centre less outer phases runs ahead of one outer phase less the other."""

    def phases(behind_us):
        us = np.arange(3000.0) - 1000
        waves = np.outer([0.5, -1, 0.5], front(us)) / 3
        waves += np.outer([0.5, 0, -0.5], front(us - behind_us))
        return read_currents(read_record(write_comtrade("flat", waves)))

    assert lag_ns(phases(2.5), phases(0)) == approx(0, abs=200)


def test_channels_that_are_all_alike_are_refused():
    file = write_comtrade("alike", np.tile(front(np.arange(3000.0) - 1000), (3, 1)))
    with pytest.raises(InputError, match="same wave in every channel"):
        pick_records({"local": read_currents(read_record(file))}, 500_000)


def test_a_record_that_ends_during_its_first_wave_is_refused():
    with pytest.raises(InputError, match="ends during its first wave"):
        picked(lambda us: front(us - 1997))
