"""Echoes in records that ring, where each wave is a burst of lobes and has no one edge or sign."""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .comtrade import FloatArray
from .picker import WIDTHS_NS, half_window_samples
from .picks import RecordPicks
from .pulses import steps_to_pulses

# A record rings if its first wave is followed by this many swings of this height in this time.
_SWINGS, _SWING_SHARE, _RINGING_NS = 3, 0.15, 45_000
# The echoes of taps swing too, but the current is still between them.
_STILL_SHARE = 0.04
# An echo is a rise over the time before it. The steps are of a microsecond.
_STEP_NS, _STEPS_AFTER, _STEPS_BEFORE, _RISE = 1000, 14, 25, 1.2
_TOO_HIGH_FOR_ECHO = 1.2
# The TWLPT may be far out where the first waves are right, but another place must fit it closely.
_LOOSE_TWLPT, CLOSE_TWLPT = 0.04, 0.015
# It must fit this many times better, and this well, with this share of the fit from each end.
_MARGIN, _LEAST_FIT, _LEAST_SHARE = 2.5, 0.8, 0.25


def is_ringing(picked: RecordPicks) -> bool:
    currents, first = picked.mode.currents, int(picked.first.sample)
    start, stop = max(first - picked.mode.half_window, 0), first + currents.samples_in(_RINGING_NS)
    pulses = steps_to_pulses(
        picked.mode.values[start:stop], half_window_samples(currents, WIDTHS_NS[0], 2)
    )
    pulses -= np.median(pulses)
    heights = np.abs(pulses)
    swings = np.count_nonzero(np.diff(np.sign(pulses[heights > _SWING_SHARE * heights.max()])))
    return bool(swings >= _SWINGS and np.median(heights) > _STILL_SHARE * heights.max())


def echoes_fit_elsewhere(picks: Sequence[RecordPicks], twlpt_ns: float, lag_ns: float) -> bool:
    """Whether the bursts fit another place far better than the place of the first waves."""
    round_trip, lag = 2 * twlpt_ns / _STEP_NS, lag_ns / _STEP_NS
    delays = np.arange((1 + _LOOSE_TWLPT) * round_trip + _STEPS_AFTER)
    off = np.abs(delays - round_trip) / round_trip
    local, remote = (_rises(each, len(delays)) for each in picks)
    # After a discharge that leads to the fault, the fault's own wave would pass for an echo.
    if min(local.max(), remote.max()) > _TOO_HIGH_FOR_ECHO:
        return False
    # Each end sees the fault's echo and, through the fault, the other end's.
    seen, halves = local + remote, delays[off <= _LOOSE_TWLPT] / 2
    due = np.interp(halves + lag, delays, seen) + np.interp(halves - lag, delays, seen)
    # Near an end, one of the two is lost in the first wave's own ringing.
    if round_trip / 2 - abs(lag) < _STEPS_BEFORE + _STEPS_AFTER:
        due *= 2
    best = 0.0
    for steps in np.flatnonzero(off <= CLOSE_TWLPT):
        here, there = (each[: steps + 1] + each[steps::-1] for each in (local, remote))
        # The echo of a line behind one bus shows at that end only.
        best = max(best, np.minimum(here + there, np.minimum(here, there) / _LEAST_SHARE).max())
    return bool(best > max(_MARGIN * due.max(initial=0), _LEAST_FIT))


def _rises(picked: RecordPicks, steps: int) -> FloatArray:
    """At each delay, how far the waves rise over those just before. As the root of a share."""
    pulses, per_step = picked.mode.pulses, picked.mode.currents.rate_hz * _STEP_NS / 1e9
    samples = picked.first.sample + per_step * np.arange(
        -_STEPS_BEFORE - _STEPS_AFTER // 2, steps + _STEPS_AFTER
    )
    heights = np.abs(pulses[np.clip(samples.round().astype(int), 0, len(pulses) - 1)])
    before = sliding_window_view(heights, _STEPS_BEFORE).max(axis=1)[:steps]
    after = sliding_window_view(heights[_STEPS_BEFORE:], _STEPS_AFTER).max(axis=1)[:steps]
    rises = np.sqrt(np.maximum(after - _RISE * before, 0) / (after[0] or 1.0))
    rises[:_STEPS_BEFORE] = 0
    return np.asarray(rises)
