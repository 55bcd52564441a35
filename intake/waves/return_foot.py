"""When an energization's return begins, where its main rise comes later.

A CVT or a line trap delays the inverted wave, behind a small lobe of the other sign. On a line
that is not ideally transposed, a slower mode may bring most of it. None of them can make any part
of it early, so its foot gives the travel time of the fastest mode, as a fault's first wave does.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .comtrade import FloatArray
from .picker import FilteredMode, Peak

_WIDTH_NS, _STEP_NS = 2000, 250
# How far before and after the main rise the return may reach, and the quiet that is taken before.
_LAG_NS, _TAIL_NS, _QUIET_NS = 12_000, 10_000, 25_000
# The foot is where the return leaves this many times the background, and this share of its height.
_FOOT_TO_BACKGROUND, _FOOT_SHARE = 3.0, 0.06
# A quiet gap shorter than this is only a change of sign within the return.
_SHORTEST_GAP_NS = 1500
# An inverted wave this high against the highest, in any pole, is the faster mode's.
_FAST_MODE_SHARE = 0.35


class ReturnFoot(NamedTuple):
    round_trip_ns: float
    #: From the foot to half the height, less the time that the closing wave itself took.
    rise_ns: float


def return_foot(
    poles: Sequence[tuple[FilteredMode, Peak]],
    modes: Sequence[FilteredMode],
    back_ns: float,
    mode_gap_ns: float,
) -> ReturnFoot | None:
    """`back_ns` is the main rise's delay. A faster mode is sought up to `mode_gap_ns` earlier."""
    start_ns = back_ns - mode_gap_ns - _LAG_NS
    delays_ns = np.arange(start_ns - _QUIET_NS, back_ns + _TAIL_NS, _STEP_NS)
    is_quiet = delays_ns < start_ns
    own, sizes = _traces(poles, modes, delays_ns, is_quiet)
    level = max(
        _FOOT_TO_BACKGROUND * np.median(sizes[is_quiet]), _FOOT_SHARE * sizes[~is_quiet].max()
    )
    is_near = (delays_ns > back_ns - mode_gap_ns - _WIDTH_NS) & (sizes > level)
    inverted = np.where(is_near, -own.min(axis=0), 0)
    if inverted.max() <= 0:
        return None
    risen = int(np.argmax(inverted > _FAST_MODE_SHARE * inverted.max()))
    gap = _SHORTEST_GAP_NS // _STEP_NS
    gaps = np.flatnonzero(np.convolve(sizes[:risen] > level, np.ones(gap))[:risen] == 0)
    if not len(gaps) or is_quiet[gaps[-1]]:
        return None
    foot = gaps[-1] + 1
    height = sizes[foot : risen + _TAIL_NS // _STEP_NS].max()

    # The closing wave is timed in the same way, so that the filter's own shape cancels.
    about_ns = np.arange(-_LAG_NS, _WIDTH_NS, _STEP_NS, dtype=np.float64)
    closing = _traces(poles, modes, about_ns, about_ns < -_LAG_NS / 2)[1]
    own_foot, own_half = (
        about_ns[np.argmax(closing > share * closing.max())] for share in (level / height, 0.5)
    )
    half = foot + np.argmax(sizes[foot:] > height / 2)
    return ReturnFoot(
        float(delays_ns[foot] - own_foot),
        float(delays_ns[half] - delays_ns[foot] - (own_half - own_foot)),
    )


def _traces(
    poles: Sequence[tuple[FilteredMode, Peak]],
    modes: Sequence[FilteredMode],
    delays_ns: FloatArray,
    is_quiet: NDArray[np.bool_],
) -> tuple[FloatArray, FloatArray]:
    """Each pole's own mode, and the size in all modes that most poles show, per closing wave."""
    narrow = {mode.mode: mode.at_width(_WIDTH_NS).pulses for mode in modes}
    owns, sizes = [], []
    for mode, first in poles:
        at = mode.edge(first, mode.width_ns) + delays_ns * mode.currents.rate_hz / 1e9
        traces = np.array([np.interp(at, np.arange(len(p)), p) for p in narrow.values()])
        traces = (traces - np.median(traces[:, is_quiet], axis=1, keepdims=True)) / first.height
        owns.append(traces[list(narrow).index(mode.mode)])
        sizes.append(np.linalg.norm(traces, axis=0))
    return np.array(owns), np.sort(sizes, axis=0)[(len(poles) - 1) // 2]
