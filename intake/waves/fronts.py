"""When a burst's first wave arrives, and how sure that time is.

A real front rings, clips, or creeps up before it rises, and only its foot is the same at both ends.
So it is timed on its first lobe, in all phases together. Which lobe is the first depends on how
high a lobe must be to count. Several heights are tried, and their disagreement is the uncertainty.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .bursts import Burst
from .comtrade import FloatArray
from .currents import without_ground_mode
from .picker import WIDTHS_NS, FilteredMode, half_window_samples
from .pulses import crest_after, step_at, steps_to_pulses

# The heights that are tried, as shares of the burst's highest pulse.
_TRIAL_SHARES = (0.12, 0.18, 0.25, 0.35, 0.5)
# A lobe must stand this far above the noise. A filter will do if the highest stands this far.
_LOBE_TO_NOISE, _CLEAR_OF_NOISE = 5, 25
_QUIET_NS = 200_000
# On the line the ground mode is late, but a substation couples the front into all phases at once.
_GROUND_WEIGHT, _MOST_OVER_AERIAL = 0.5, 1.7
_FOOT_SHARE, _FOOT_TO_NOISE = 0.15, 3
# Trials this close agree. One that strays alone counts for no more than one lobe.
_AGREE_NS, _LOBE_NS = 1000, 2000
# No two substations shape a front quite alike.
_LEAST_SIGMA_NS = 100
# A time is uncertain by these shares of a sample, and of a rise that is slower than any filter.
_SAMPLE_SHARE, _RISE_SHARE = 0.1, 0.5
# A wave's energy and its change of current are taken over this time.
_WAVE_NS = 40_000
# An early pulse has under this share of the most energy. A quiet gap follows it, in which under
# this share of its height is left.
_MAIN_ENERGY, _GAP_NS, _LEFT_SHARE = 0.25, 10_000, 0.4
# A current creeps if it has made this share of its change before the front.
_CREEP_SHARE = 0.1
MOST_SPREAD_NS = 20_000


class Front(NamedTuple):
    sample: float
    stamp_ns: int
    sigma_ns: float
    #: How far the time moves if a lower or a higher lobe is taken for the first.
    spread_ns: float = 0.0


class _FilteredBurst:
    """One burst in all phases, through one filter."""

    def __init__(self, phases: Sequence[FilteredMode], burst: Burst, width_ns: float) -> None:
        self._currents = currents = phases[0].currents
        self._reach = half_window_samples(currents, width_ns, 2)
        self._start = max(burst.start - currents.samples_in(_QUIET_NS), 0)
        pulses = np.array(
            [steps_to_pulses(p.values[self._start : burst.stop], self._reach) for p in phases]
        )
        pulses = without_ground_mode(pulses, _GROUND_WEIGHT)
        heights = np.linalg.norm(pulses - pulses[:, :1], axis=0)
        grown = int(np.argmax(heights >= heights.max() / 2))
        quiet = slice(max(grown, phases[0].half_window))
        self._pulses = pulses - np.median(pulses[:, quiet], axis=1, keepdims=True)
        self._heights = np.linalg.norm(self._pulses, axis=0)
        self._noise = float(np.median(self._heights[quiet]))
        # Behind a bus with only a transformer, the late ground mode dwarfs the first wave.
        aerial = np.linalg.norm(without_ground_mode(self._pulses), axis=0)
        self._capped = np.minimum(self._heights, _MOST_OVER_AERIAL * aerial.max())
        wide = without_ground_mode(
            np.array([each.pulses[self._start : burst.stop] for each in phases])
        )
        begins = self._after_early_pulses((wide**2).sum(axis=0))
        self._heights[:begins] = 0
        self._highest = float(self._capped[begins:].max())
        self.is_clear = self._highest > _CLEAR_OF_NOISE * self._noise

    def front(self, share: float) -> Front:
        """By the first lobe that has this share of the highest."""
        least = min(max(share * self._highest, _LOBE_TO_NOISE * self._noise), self._highest)
        top = crest_after(self._heights, int(np.argmax(self._heights >= least)), self._reach)
        height = self._heights.item(top)
        foot = self._risen(top, max(_FOOT_SHARE * height, _FOOT_TO_NOISE * self._noise))
        # The fastest mode arrives first, so the phases stand in its proportions early in the rise.
        early = max(foot, self._risen(top, height / 2) - round(self._reach))
        fastest = self._pulses[:, early] @ self._pulses
        crest = crest_after(fastest, early, self._reach)
        sample = self._start + step_at(fastest, crest, 1, self._reach)
        rise = top - foot
        sigma = math.hypot(
            _SAMPLE_SHARE,
            _RISE_SHARE * max(rise - half_window_samples(self._currents, WIDTHS_NS[0], 2), 0),
            max(rise, self._reach) * self._noise / (height or 1.0),
            # The wave may have begun at any time in the creep.
            self._creep(foot) / math.sqrt(3),
        )
        return Front(sample, self._currents.stamp_ns(sample), sigma * 1e9 / self._currents.rate_hz)

    def _risen(self, top: int, level: float) -> int:
        """The sample from which a lobe stays above a level until its top."""
        lower = np.flatnonzero(self._heights[:top] < level)
        return int(lower[-1]) + 1 if len(lower) else 0

    def _after_early_pulses(self, power: FloatArray) -> int:
        """An early pulse is much weaker than what follows, and leaves the current as it was."""
        span, gap = (self._currents.samples_in(each) for each in (_WAVE_NS, _GAP_NS))
        energies = np.convolve(power, np.ones(span))[: len(power)]
        main = int(np.argmax(energies >= _MAIN_ENERGY * energies.max()))
        least = max(_TRIAL_SHARES[0] * self._capped[main:].max(), _LOBE_TO_NOISE * self._noise)
        loud = np.flatnonzero(self._heights[: main + 1] >= least)
        begins, first = 0, 0
        for last in np.flatnonzero(np.diff(loud, append=main) > gap).tolist():
            early = slice(max(loud[first] - gap // 2, 0), loud[last] + gap // 2)
            left = np.linalg.norm(self._pulses[:, early].sum(axis=1)) / self._reach
            if left >= _LEFT_SHARE * self._heights[early].max():
                break
            begins, first = int(early.stop), last + 1
        return begins

    def _creep(self, foot: int) -> int:
        """For how many samples before a lobe the current has already stood well off its level."""
        reach = self._currents.samples_in(_WAVE_NS)
        start = max(foot - reach, 0)
        changes = self._pulses[:, start : foot + reach].cumsum(axis=1)
        along = changes[:, np.linalg.norm(changes, axis=0).argmax()] @ changes
        before = along[: max(foot - start - round(self._reach / 2), 1)]
        return int(np.argmin(before[::-1] > _CREEP_SHARE * along.max()))


def time_fronts(records: Sequence[Sequence[FilteredMode]], event: Sequence[Burst]) -> list[Front]:
    """The first wave of one event in each of one or two records."""
    # One filter for both ends, so that its shape cancels in the difference.
    for width_ns in WIDTHS_NS:
        rises = [_FilteredBurst(*each, width_ns) for each in zip(records, event, strict=True)]
        if all(each.is_clear for each in rises):
            break
    trials = [[each.front(share) for each in rises] for share in _TRIAL_SHARES]
    # A pulse that comes equally early at both ends does not move the place.
    times_ns = np.array([lag_ns(each) - lag_ns(trials[0]) for each in trials])
    chosen = int(np.argmax(np.abs(times_ns - np.median(times_ns)) <= _AGREE_NS))
    # One trial may stray, as to a small early pulse or a large echo.
    apart_ns = np.sort(np.abs(times_ns - times_ns[chosen]))
    spread_ns = float(apart_ns[-2])
    counted_ns = np.clip(spread_ns, min(apart_ns[-1], _LOBE_NS), MOST_SPREAD_NS)
    own_ns = math.hypot(_LEAST_SIGMA_NS, counted_ns / 2 / math.sqrt(len(rises)))
    return [
        each._replace(sigma_ns=math.hypot(each.sigma_ns, own_ns), spread_ns=spread_ns)
        for each in trials[chosen]
    ]


def lag_ns(fronts: Sequence[Front]) -> int:
    """How much later the first record's front is than the second's; or a lone record's stamp."""
    if len(fronts) == 1:
        return fronts[0].stamp_ns
    return fronts[0].stamp_ns - fronts[1].stamp_ns
