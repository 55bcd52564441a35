"""Whether any fault current flows into the line, as a differential relay would judge it.

What enters a healthy line at one end leaves it at the other, but for its charging current. That
current also gives the scale: over 2πf times the travel time, it is the voltage over the surge
impedance. So no unit is needed, and a high-pass filter shrinks the scale as it does the fault.
"""

import math
from collections.abc import Sequence

import numpy as np

from .comtrade import FloatArray
from .picks import RecordPicks

# With no fault, what is left stays under these shares of that scale, and of the two first waves.
_MOST_OF_SCALE, _MOST_OF_WAVES = 0.33, 0.4
# A harmless stroke's waves are under 20 times the scale. Beside higher ones, it was filtered.
_LEAST_SCALE = 0.05
# Near enough to both 50 and 60 Hz, over a few milliseconds.
_RADIANS_PER_NS = 2e-9 * math.pi * 55
# An end that shows less of the other's load than this may have another unit, or a filter.
_LEAST_LOAD_SHARE = 0.1
_WHOLE_LINE_PU = 0.99
_BEFORE_NS, _AFTER_NS, _STEP_NS = 2_000_000, 10_000_000, 1000
_CLEAR_NS, _FRONT_NS = 20_000, 12_000
# By then a stroke's own current has died away.
_STROKE_NS = 300_000


def lacks_fault_current(picks: Sequence[RecordPicks], twlpt_ns: float) -> bool:
    """False wherever the two records cannot tell. Both must show the power frequency."""
    ends = [each.mode.currents for each in picks]
    stamps_ns = [end.stamp_ns(each.first.sample) for end, each in zip(ends, picks, strict=True)]
    origin_ns = min(stamps_ns)
    lag_pu = (max(stamps_ns) - origin_ns) / twlpt_ns
    if lag_pu > 1.1 or any(len(end.values) < 3 for end in ends):
        return False
    times_ns = np.arange(
        max(-_BEFORE_NS, *(end.start_ns - origin_ns for end in ends)),
        min(_AFTER_NS, *(end.stamp_ns(len(end.values[0]) - 1) - origin_ns for end in ends)),
        _STEP_NS,
        dtype=np.float64,
    )
    is_quiet, round_trip = times_ns < -_CLEAR_NS, round(2 * twlpt_ns / _STEP_NS)
    if times_ns[0] > -_STROKE_NS or times_ns[-1] < _STROKE_NS + 2 * twlpt_ns:
        return False

    angles = _RADIANS_PER_NS * (times_ns - times_ns[is_quiet].mean())
    mains = np.array([np.sin(angles), np.cos(angles)])
    entering, loads, fronts = np.zeros((3, len(times_ns))), list[FloatArray](), list[FloatArray]()
    for end, stamp_ns in zip(ends, stamps_ns, strict=True):
        samples = (times_ns + (origin_ns - end.start_ns)) * end.rate_hz / 1e9
        values = np.array([np.interp(samples, np.arange(len(each)), each) for each in end.values])
        load = np.linalg.lstsq(mains[:, is_quiet].T, values[:, is_quiet].T)[0]
        change = values - load.T @ mains
        # The sine's part is the slope, which a channel's offset does not touch.
        loads.append(load[0])
        entering += change
        front = change[:, np.abs(times_ns - (stamp_ns - origin_ns)) < _FRONT_NS]
        fronts.append(front[:, np.abs(front).max(axis=0).argmax()])
    lesser, greater = sorted(np.linalg.norm(loads, axis=1))
    if lesser < _LEAST_LOAD_SHARE * greater:
        return False
    # With one end's CTs reversed, the two ends' fault currents could cancel. That shows
    # in first waves of opposite sign, which otherwise only a wave that passes through has.
    if fronts[0] @ fronts[1] <= 0 and lag_pu < _WHOLE_LINE_PU:
        return False

    # The mean over a round trip leaves out the waves. The latest quarter has rung down the most.
    charge = entering[:, times_ns > 0].cumsum(axis=1)
    means = (charge[:, round_trip:] - charge[:, :-round_trip]) / round_trip
    left = np.abs(means[:, means.shape[1] * 3 // 4 :]).max()
    scale = np.linalg.norm(loads[0] + loads[1]) / math.sqrt(1.5) / (_RADIANS_PER_NS * twlpt_ns)
    waves = np.abs(fronts).max(axis=1).sum()
    is_unfiltered = scale > _LEAST_SCALE * waves
    return bool(is_unfiltered and left < min(_MOST_OF_SCALE * scale, _MOST_OF_WAVES * waves))
