"""Echoes found by their likeness to the record's own first wave, and the places that they fit.

A real substation rings, and a real recorder filters and clips. Every echo passes through the same
station and recorder as the first wave did, so this method needs no model of either.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .comtrade import FloatArray
from .currents import Currents, without_ground_mode

# The record is resampled at each of these steps. A sharp echo shows best at a short step, and a
# dispersed echo at a long one.
_STEPS_US = (0.3, 0.6, 1.2, 2.4)
# In steps: the samples that predict the next one, the first wave's length and what is kept before
# it, and the stretch before an echo that it must stand out from.
_PREDICTOR_STEPS, _WAVE_STEPS, _LEAD_STEPS, _BACKGROUND_STEPS = 24, 12, 8, 80
# An echo counts from this many times its background, and no more above the second.
_LEAST_CONTRAST, _MOST_CONTRAST = 2.0, 30.0
# No background is taken as less than this share of the first wave.
_LEAST_BACKGROUND = 0.004
# The prediction supposes noise of this share of the energy, so that it does not magnify real noise.
_ASSUMED_NOISE = 0.01
# Ringing or a bus with only a transformer can turn an echo over, so it still counts for this share.
_INVERTED_SHARE = 0.5
_GRID_US, _ECHO_SIGMA_US = 0.5, 1.5
# The TWLPT may be only assumed. This is its usual error and its largest, as shares.
_TWLPT_SIGMA, _MOST_TWLPT_ERROR = 0.01, 0.025
# Echoes this close are one.
SAME_ECHO_US = 8.0
_LEAST_SCORE = 0.1


class EchoMatch(NamedTuple):
    """A place, by the delays at which the fault's echo and the far end's are due."""

    score: float
    fault_us: float
    far_us: float
    #: What each of the two echoes adds to the score. It is 0 for an echo that is not seen.
    fault_score: float
    far_score: float

    @property
    def is_timed_by_far_end(self) -> bool:
        """Whether the far end's echo gives the place.

        The earlier echo is preferred: it is less dispersed, and an error in the TWLPT moves its
        place less.
        """
        return self.far_score > self.fault_score * (0.5 if self.far_us < self.fault_us else 2)

    def delay_us(self, twlpt_us: float) -> float:
        """The round trip to the place."""
        return 2 * twlpt_us - self.far_us if self.is_timed_by_far_end else self.fault_us


class EchoEvidence(NamedTuple):
    """For each delay on a grid, the evidence of an echo of the first wave's sign, and inverted."""

    upright: FloatArray
    inverted: FloatArray

    def mirrored(self) -> "EchoEvidence":
        """At the other end, the two echoes have each other's delays and signs."""
        return EchoEvidence(self.inverted, self.upright)

    def at(self, match: EchoMatch) -> float:
        """The score of a place that was found with other evidence."""
        fault, far = (round(each / _GRID_US) for each in (match.fault_us, match.far_us))
        return float(self.upright[fault] + self.inverted[far])

    def of_whole_line(self, twlpt_us: float) -> float:
        """The evidence of an echo that has crossed the whole line and returned."""
        return float(
            np.max(self, axis=0)[round(2 * twlpt_us * (1 - _TWLPT_SIGMA) / _GRID_US) :].max()
        )


def echo_evidence(
    currents: Currents, first_ns: int, twlpt_us: float, known_us: Sequence[float] = ()
) -> EchoEvidence:
    """`known_us` are the delays of echoes that the network gives with no fault."""
    first_sample = (first_ns - currents.start_ns) * currents.rate_hz / 1e9
    delays_us = np.arange(0, 2 * twlpt_us * (1 + _MOST_TWLPT_ERROR) + 10, _GRID_US)
    evidence = np.zeros((len(_STEPS_US), 2, len(delays_us)))
    for own, step_us in zip(evidence, _STEPS_US, strict=True):
        slopes = _slopes(currents, first_sample, step_us, delays_us.item(-1))
        for steps, contrast in _echoes(slopes):
            if any(abs(steps * step_us - each) < 2 * _ECHO_SIGMA_US for each in known_us):
                continue
            weight = np.log(min(abs(contrast), _MOST_CONTRAST) / _LEAST_CONTRAST)
            bell = weight * np.exp(-(((delays_us - steps * step_us) / _ECHO_SIGMA_US) ** 2) / 2)
            row = own[1] if contrast < 0 else own[0]
            np.maximum(row, bell, out=row)
    upright, inverted = (evidence.max(axis=0) + evidence.mean(axis=0)) / 2
    return EchoEvidence(
        np.maximum(upright, _INVERTED_SHARE * inverted),
        np.maximum(inverted, _INVERTED_SHARE * upright),
    )


def matching_places(seen: EchoEvidence, twlpt_us: float) -> list[EchoMatch]:
    """Best first. The two echoes of a place add up to the round trip of the whole line."""
    middle = 2 * twlpt_us / _GRID_US
    reach = _MOST_TWLPT_ERROR * middle + 2 * _ECHO_SIGMA_US / _GRID_US
    trips = np.arange(round(middle - reach), round(middle + reach))
    costs = np.log1p(((trips - middle) / (_TWLPT_SIGMA * middle + 2)) ** 2) / 4
    faults = np.arange(1, int(middle))
    fars = np.maximum(trips[:, None] - faults, 0)
    own, other, same = seen.upright[faults], seen.inverted[fars], SAME_ECHO_US / _GRID_US
    # In mid-line both are due at once, and one wave must not count twice.
    other *= (np.abs(faults - fars) > same) | (other > own)
    own = own * ((np.abs(faults - fars) > same) | (other == 0))
    scores = own + other - costs[:, None]
    rows, best = scores.argmax(axis=0), scores.max(axis=0)
    found: list[EchoMatch] = []
    while best[at := int(best.argmax())] > _LEAST_SCORE:
        fault, far = faults.item(at), fars.item(rows[at], at)
        shares = own.item(rows[at], at), other.item(rows[at], at)
        found.append(EchoMatch(best.item(at), fault * _GRID_US, far * _GRID_US, *shares))
        best[(np.abs(faults - fault) < same) | (np.abs(fars[rows, faults - 1] - far) < same)] = 0
    return found


def _slopes(
    currents: Currents, first_sample: float, step_us: float, window_us: float
) -> FloatArray:
    """The slopes of the aerial modes, resampled, starting some steps before the first wave."""
    sample_us, margin_us = 1e6 / currents.rate_hz, (_PREDICTOR_STEPS + _LEAD_STEPS) * step_us
    start = max(int(first_sample - 2 * margin_us / sample_us), 0)
    stop = int(first_sample + (window_us + margin_us) / sample_us)
    slopes = without_ground_mode(np.diff([each[start:stop] for each in currents.values]))
    size, finer = 1 << slopes.shape[1].bit_length(), max(round(2 * sample_us / step_us), 1)
    radians = 2 * np.pi * np.fft.rfftfreq(size, sample_us) * 0.8 * max(step_us, sample_us)
    smooth = np.fft.irfft(np.fft.rfft(slopes, size) * np.exp(-(radians**2) / 2), finer * size)
    times_us = (np.arange(finer * size) / finer + start + 0.5 - first_sample) * sample_us
    wanted_us = np.arange(-margin_us, times_us[finer * slopes.shape[1]] - 3 * step_us, step_us)
    return np.array([np.interp(wanted_us, times_us, each) for each in smooth])


def _echoes(slopes: FloatArray) -> Sequence[tuple[float, float]]:
    """Each echo's delay in steps, and how many times its background it is, with its sign."""
    if slopes.shape[1] < _PREDICTOR_STEPS + _LEAD_STEPS + _BACKGROUND_STEPS:
        return []
    fresh = _prediction_error(slopes)
    wave = fresh[:, : _LEAD_STEPS + _WAVE_STEPS] * np.minimum(
        np.linspace(2, 0, _LEAD_STEPS + _WAVE_STEPS), 1
    )
    alike = np.sum([np.correlate(*pair, "valid") for pair in zip(fresh, wave, strict=True)], axis=0)
    alike /= alike[0]
    # The background ends before the wave's length overlaps the echo.
    before = np.convolve(alike**2, np.ones(_BACKGROUND_STEPS))[: len(alike)]
    before /= np.minimum(np.arange(len(alike)) + 1, _BACKGROUND_STEPS)
    before = np.r_[np.ones(_WAVE_STEPS), before[:-_WAVE_STEPS]]
    contrasts = alike / np.sqrt(before + 0.3 * np.median(alike**2) + _LEAST_BACKGROUND**2)
    heights = np.abs(alike)
    highest = sliding_window_view(np.pad(heights, _WAVE_STEPS // 2, "edge"), _WAVE_STEPS + 1).max(
        axis=1
    )
    tops = np.flatnonzero(((heights == highest) & (np.abs(contrasts) > _LEAST_CONTRAST))[:-1])
    early, top, late = (heights[tops + each] for each in (-1, 0, 1))
    shifts = (late - early) / (2 * (2 * top - early - late) + 1e-12)
    return [*zip((tops + shifts).tolist(), contrasts[tops].tolist(), strict=True)]


def _prediction_error(slopes: FloatArray) -> FloatArray:
    """What a linear predictor leaves over. It can predict ringing, but not a new wave."""
    windows = sliding_window_view(slopes, _PREDICTOR_STEPS + 1, axis=1)
    # The first wave is so high that it would otherwise decide the prediction alone.
    sizes = (windows**2).sum(axis=(0, 2)) ** 0.25
    rows = (windows / (sizes[:, None] + 1e-6 * sizes.max())).reshape(-1, _PREDICTOR_STEPS + 1)
    products = rows.T @ rows
    steadied = products[:-1, :-1] + _ASSUMED_NOISE * products[0, 0] * np.eye(_PREDICTOR_STEPS)
    weights = np.linalg.solve(steadied, products[:-1, -1])
    return np.asarray(windows @ np.r_[-weights, 1])
