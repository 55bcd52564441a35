"""Waves found by a differentiator-smoother, after Schweitzer et al., and timed on their rise.

Losses and bus capacitance delay a wave's crest, more the further it has run, but hardly its foot.
So a wide filter finds each wave, and the narrowest that the noise allows times its rising edge.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...ledger.errors import InputError
from ...ledger.facts import End
from ...ledger.readings import Echo, WaveTrain
from .comtrade import FloatArray
from .currents import Currents
from .pulses import crest_after, pulses_without_baseline, step_at

PICKER = "first-lobe.v3"

# Each side of a front. Shorter lets a CT's ringing through; longer blurs close reflections.
HALF_WINDOW_NS = 6000
# The filters that may time an edge.
WIDTHS_NS = (2000, 3000, 4000, HALF_WINDOW_NS)
# A filter will do for a first wave, or for an echo, that stands this far above its noise.
_FIRST_EDGE_TO_NOISE, _ECHO_EDGE_TO_NOISE = 20, 8
# Of the pulses that the wide filter merges, the first one this high is the wave's front.
_FRONT_SHARE = 0.4
# A front rings if it swings back, and then rebounds, by these shares of its height.
_RINGING_SWING, _RINGING_REBOUND = 0.1, 0.4
# A first wave, and an echo, must be this many times the noise.
LEAST_SIGNAL_TO_NOISE = 8
ECHO_SIGNAL_TO_NOISE = 4.5
_LEAST_ECHO = 0.01
_MOST_ECHOES = 80


class Peak(NamedTuple):
    """A pulse's crest. It says which wave is meant; `FilteredMode.edge` says when that came."""

    sample: float
    height: float


@dataclass(frozen=True)
class FilteredMode:
    """One mode of a record's currents, with each step turned into a pulse of its height."""

    currents: Currents
    mode: str
    #: The mode's current, before any filter.
    values: FloatArray
    pulses: FloatArray
    #: The filter's reach on each side, in samples. It need not be whole, so that records of
    #: different rates pass through the same filter.
    reach: float
    _others: dict[float, "FilteredMode"] = field(default_factory=dict, init=False, compare=False)
    _noises: dict[int, float] = field(default_factory=dict, init=False, compare=False)

    @property
    def half_window(self) -> int:
        return round(self.reach)

    @property
    def width_ns(self) -> float:
        return self.reach * 1e9 / self.currents.rate_hz

    def at_width(self, half_window_ns: float) -> "FilteredMode":
        """The same mode through another filter."""
        reach = half_window_samples(self.currents, half_window_ns, 2)
        if reach == self.reach:
            return self
        if reach not in self._others:
            pulses = pulses_without_baseline(self.values, reach, self.currents.rate_hz)
            self._others[reach] = replace(self, pulses=pulses, reach=reach)
        return self._others[reach]

    def noise(self, before: float) -> float:
        """The pulses' standard deviation in the quiet before a sample."""
        stop = max(int(before) - 2 * self.half_window, 0)
        if stop not in self._noises:
            quiet = self.pulses[max(stop - 20_000, self.half_window) : stop]
            # Too little of it says nothing. The whole record's median is mostly noise too.
            if len(quiet) <= 10 * self.half_window:
                quiet = self.pulses[:200_000]
            self._noises[stop] = float(np.median(np.abs(quiet))) / 0.6745
        return self._noises[stop]

    def peaks(self, start: float, stop: float, least: float) -> list[Peak]:
        """Each pulse that stands highest of its sign nearby, timed by a fitted parabola."""
        reach = max(self.half_window * 3 // 8, 1)
        start = max(int(start), self.half_window + reach)
        stop = min(int(stop), len(self.pulses) - self.half_window - reach)
        if stop <= start:
            return []
        around = self.half_window * 3 // 4
        pulses = self.pulses[start - around : stop + around]
        high = np.flatnonzero(np.abs(pulses[around:-around]) > least)
        windows = sliding_window_view(pulses, 2 * around + 1)[high]
        tops = high[(windows * np.sign(windows[:, [around]])).argmax(axis=1) == around] + start
        offsets = np.arange(-reach, reach + 1)
        fitted = self.pulses[tops[:, None] + offsets]
        squares = offsets**2 - np.mean(offsets**2)
        bends = (fitted * squares).sum(axis=1) / (squares**2).sum()
        slopes = (fitted * offsets).sum(axis=1) / (offsets**2).sum()
        shifts = np.clip(-slopes / np.where(bends == 0, np.inf, 2 * bends), -1, 1)
        return list(map(Peak, (tops + shifts).tolist(), self.pulses[tops].tolist()))

    def front(self, share: float) -> Peak | None:
        """The first pulse that has this share of the record's highest, and is clear of noise."""
        heights = np.abs(self.pulses)
        least = share * float(heights.max())
        least = max(least, LEAST_SIGNAL_TO_NOISE * self.noise(int(np.argmax(heights > least))))
        start = int(np.argmax(heights > least))
        found = self.peaks(start, start + 6 * self.half_window, least)
        return found[0] if found else None

    def pulse_of(self, arrival: float) -> Peak:
        """The first large pulse of the wave that arrives at a sample."""
        start = min(max(round(arrival) - self.half_window // 2, 0), len(self.pulses) - 1)
        heights = np.abs(self.pulses[start : start + 2 * self.half_window])
        risen = int(np.argmax(heights >= _FRONT_SHARE * heights.max()))
        top = start + crest_after(heights, risen, self.reach)
        return Peak(top, self.pulses.item(top))

    def width_for(self, first: Peak, echo: Peak | None = None) -> int:
        """The narrowest filter, in ns, that shows a first wave, and its echo, above the noise."""
        if self._rings(first, self.at_width(WIDTHS_NS[0])):
            return WIDTHS_NS[-1]
        for width_ns in WIDTHS_NS[:-1]:
            narrow = self.at_width(width_ns)
            noise = narrow.noise(first.sample)
            if self._narrow_pulses_under(first, narrow)[1].max() <= _FIRST_EDGE_TO_NOISE * noise:
                continue
            if (
                not echo
                or self._narrow_pulses_under(echo, narrow)[1].max() > _ECHO_EDGE_TO_NOISE * noise
            ):
                return width_ns
        return WIDTHS_NS[-1]

    def through_narrow_filter(self, first: Peak, width_ns: float) -> tuple["FilteredMode", Peak]:
        """This mode through a narrower filter, which separates close echoes, and its first wave."""
        narrow = self.at_width(width_ns)
        top = self._crest(first, narrow)
        return narrow, Peak(top, narrow.pulses.item(top))

    def close_echoes(self, first: Peak, train: WaveTrain) -> WaveTrain:
        """The train with its echoes as the narrowest filter that will do shows them."""
        narrow, own = self.through_narrow_filter(first, self.width_for(first))
        return train.model_copy(
            update={"echoes": narrow.train(own, train.end, train.window_ns).echoes}
        )

    def edge(self, wave: Peak, width_ns: float) -> float:
        """The sample at which a wave arrives, by its rise through that filter."""
        narrow = self.at_width(width_ns)
        return step_at(narrow.pulses, self._crest(wave, narrow), np.sign(wave.height), narrow.reach)

    def delay_ns(self, first: Peak, echo: Peak, width_ns: float | None = None) -> int:
        """From edge to edge, by one filter, whose own shape then cancels."""
        width_ns = width_ns or min(self.width_for(first, echo), self.width_ns)
        samples = self.edge(echo, width_ns) - self.edge(first, width_ns)
        return round(samples * 1e9 / self.currents.rate_hz)

    def echoes(
        self, first: Peak, later: Sequence[Peak], width_ns: float | None = None
    ) -> list[Echo]:
        """The echoes in order of delay. A peak on the side of a higher one is left out."""
        apart_ns = self.width_ns / 2
        kept: list[Echo] = []
        for peak in sorted(later, key=lambda peak: -abs(peak.height)):
            delay_ns = self.delay_ns(first, peak, width_ns)
            height = round(peak.height / first.height, 4)
            duplicates = (
                e for e in kept if abs(e.delay_ns - delay_ns) < apart_ns and e.height * height > 0
            )
            if delay_ns > 0 and not any(duplicates):
                kept.append(Echo(delay_ns=delay_ns, height=height))
        return sorted(kept, key=lambda echo: echo.delay_ns)

    def _crest(self, wave: Peak, narrow: "FilteredMode") -> int:
        """The top of a wave's front, through a narrower filter."""
        start, under = self._narrow_pulses_under(wave, narrow)
        risen = int(np.argmax(under >= _FRONT_SHARE * under.max()))
        ahead = np.sign(wave.height) * narrow.pulses[start : start + 20 * self.half_window]
        return start + crest_after(ahead, risen, narrow.reach)

    def _rings(self, first: Peak, narrow: "FilteredMode") -> bool:
        """Whether the front swings back and rebounds: only a wide filter evens that out."""
        top = self._crest(first, narrow)
        after = narrow.pulses[top : top + self.half_window + 1] / (narrow.pulses[top] or 1.0)
        has_swung = np.minimum.accumulate(after) < -_RINGING_SWING
        return bool((after[has_swung] > _RINGING_REBOUND).any())

    def _narrow_pulses_under(self, wave: Peak, narrow: "FilteredMode") -> tuple[int, FloatArray]:
        """A narrower filter's pulses under one of this filter's, upright, and where they start."""
        middle, reach = round(wave.sample), self.half_window * 3 // 4
        start = max(middle - reach, 0)
        return start, np.sign(wave.height) * narrow.pulses[start : middle + reach + 1]

    def train(self, first: Peak, end: End, window_ns: float) -> WaveTrain:
        currents = self.currents
        last = min(
            first.sample + currents.samples_in(window_ns), len(self.pulses) - self.half_window
        )
        least = max(
            ECHO_SIGNAL_TO_NOISE * self.noise(first.sample), _LEAST_ECHO * abs(first.height)
        )
        later = self.peaks(first.sample + self.half_window, last, least)
        strongest = sorted(later, key=lambda peak: -abs(peak.height))[:_MOST_ECHOES]
        to_ns = 1e9 / currents.rate_hz
        return WaveTrain(
            end=end,
            picker=PICKER,
            mode=self.mode,
            sample_rate_hz=currents.rate_hz,
            first_ns=currents.stamp_ns(self.edge(first, self.width_for(first))),
            first_height=float(f"{first.height:.4g}"),
            window_ns=round((last - first.sample) * to_ns),
            echoes=tuple(self.echoes(first, strongest)),
        )


def phase_pulses(currents: Currents) -> list[FilteredMode]:
    """Each channel by itself."""
    reach = half_window_samples(currents, HALF_WINDOW_NS, 3)
    if len(currents.values[0]) < 10 * reach:
        raise InputError(f"{currents.record.name} is too short to hold a wave.")
    return [
        FilteredMode(
            currents, name, values, pulses_without_baseline(values, reach, currents.rate_hz), reach
        )
        for name, values in zip(currents.names, currents.values, strict=True)
    ]


def aerial_modes(phases: list[FilteredMode]) -> list[FilteredMode]:
    """Clarke's alpha mode of each phase, which leaves out the slow, smeared ground mode."""
    if len(phases) == 3:
        return [
            _weighted_sum(
                phases,
                [1 - 1 / 3 if other is each else -1 / 3 for other in phases],
                f"alpha of {each.mode}",
            )
            for each in phases
        ]
    if len(phases) == 2:
        between = _weighted_sum(phases, (1, -1), f"{phases[0].mode} less {phases[1].mode}")
        # A fault on the phase that is missing moves the other two alike.
        if np.abs(between.pulses).max() > 0.3 * max(np.abs(each.pulses).max() for each in phases):
            return [between]
        return [_weighted_sum(phases, (1, 1), f"{phases[0].mode} plus {phases[1].mode}")]
    return phases


def half_window_samples(currents: Currents, half_window_ns: float, least: float) -> float:
    return max(round(half_window_ns * currents.rate_hz / 1e9, 2), least)


def _weighted_sum(phases: list[FilteredMode], weights: Sequence[float], name: str) -> FilteredMode:
    values, pulses = np.zeros((2, len(phases[0].values)))
    for phase, weight in zip(phases, weights, strict=True):
        values += weight * phase.values
        pulses += weight * phase.pulses
    return replace(phases[0], mode=name, values=values, pulses=pulses)
