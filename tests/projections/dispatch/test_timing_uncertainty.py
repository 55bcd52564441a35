"""The stretch to inspect grows with the picks' uncertainty. Tower n stands at n/100 pu."""

import pytest

from tests.support import OVERHEAD_M_PER_US, even_line
from towerledger.api.lookup import read_history
from towerledger.ledger.readings import Candidate, WaveformReading, WaveTrain
from towerledger.projections.calibration.methods import calibrate
from towerledger.projections.dispatch.second_opinion import advise


def train(end, first_ns, sigma_ns=None):
    return WaveTrain(
        end=end,
        picker="test",
        mode="A",
        sample_rate_hz=1e6,
        first_ns=first_ns,
        first_height=1,
        window_ns=0,
        echoes=(),
        sigma_ns=sigma_ns,
    )


def pair(tower, sigma_ns):
    trains = train("local", 1000 * tower, sigma_ns), train("remote", 1000 * (100 - tower), sigma_ns)
    return WaveformReading(trains=trains)


@pytest.fixture
def dispatch(ledger):
    even_line(ledger)
    history = read_history(ledger._store, "E")
    on = history.entries[-1].recorded_at
    return lambda reading, method: advise(calibrate(history, on, method), reading, on, None)


def test_two_picks_add_in_quadrature_and_count_half(dispatch):
    sharp, slow = (dispatch(pair(40, sigma_ns), "weighted") for sigma_ns in (None, 3000))
    timing_m = 3 * 2**0.5 / 2 * OVERHEAD_M_PER_US
    assert slow.sigma_m**2 - sharp.sigma_m**2 == pytest.approx(timing_m**2)
    # 1.96 standard errors are 4.2 spans.
    assert (slow.patrol.first, slow.patrol.last) == ("36", "44")


@pytest.mark.parametrize(
    ("sigma_ns", "first", "last"), [(None, 38, 42), (100, 38, 42), (3000, 34, 46)]
)
def test_a_landmark_dispatch_inspects_further(dispatch, sigma_ns, first, last):
    assert dispatch(pair(40, sigma_ns), "landmark").inspect == tuple(
        map(str, range(first, last + 1))
    )


@pytest.mark.parametrize(("sigma_ns", "tower"), [(None, None), (100, None), (1000, "0")])
def test_a_rough_pick_just_past_an_end_may_be_on_the_line(dispatch, sigma_ns, tower):
    assert dispatch(pair(-1, sigma_ns), "landmark").tower == tower


def test_each_other_place_that_remains_is_listed(dispatch):
    candidates = (
        Candidate(end="local", fault_delay_ns=60_000, score=1, sigma_ns=2000),
        Candidate(end="local", fault_delay_ns=140_000, score=0.9, is_possible=True),
        Candidate(end="local", fault_delay_ns=20_000, score=0.1),
    )
    found = dispatch(
        WaveformReading(trains=(train("local", 0),), candidates=candidates), "landmark"
    )
    assert (found.tower, found.inspect[0], found.inspect[-1]) == ("30", "26", "34")
    assert [(each.reason, each.tower) for each in found.also] == [("echo", "70")]
