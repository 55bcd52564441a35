"""Weighing evidence that may be wrong, by expectation propagation.

Each observation is replaced by the Gaussian factor that has the same effect on the estimate as
its weighted hypotheses do, given all the other evidence. The factors are refined in turn.
"""

import math
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from ...portable_math import SQRT_2PI, exp, log
from .observations import Observation
from .prior import WRONG_SPANS, Floats, Prior, SurveyQuality

# Under this variance, in m², a quantity is known: a tap at an end tower teaches nothing.
NEGLIGIBLE_VARIANCE = 1e-6
# A factor is left alone until it would move its estimate by this share of a standard error.
_SETTLED = 0.05
_DAMPING = 0.7
_TRUSTING_SWEEPS = 2


class WeighedObservation(NamedTuple):
    """One observation against what the other evidence expects."""

    log_chance: float
    beliefs: Sequence[float]
    mean: float
    variance: float
    #: The RMS distance of its hypotheses from what was expected, by their beliefs.
    miss: float


def weigh(observation: Observation, mean: float, variance: float) -> WeighedObservation:
    """The belief in each hypothesis, and the estimate once they are all allowed for."""
    exponents, scales, means, variances, misses = [], [], [], [], []
    for _, chance, error_m, noise in observation.hypotheses:
        spread = variance + noise
        misses.append(miss := error_m - mean)
        exponents.append(-miss * miss / (2 * spread))
        scales.append(chance / (SQRT_2PI * math.sqrt(spread)))
        means.append(miss * variance / spread)
        variances.append(variance * noise / spread)
    peak = 0.0 if observation.outlier_density else max(exponents)
    weights = [
        scale * exp(exponent - peak) if exponent - peak > -40 else 0.0
        for scale, exponent in zip(scales, exponents, strict=True)
    ]
    total = math.fsum(weights) + observation.outlier_density
    beliefs = [weight / total for weight in weights]
    shift = square = miss_square = 0.0
    for belief, each_mean, each_variance, miss in zip(
        beliefs, means, variances, misses, strict=True
    ):
        shift += belief * each_mean
        miss_square += belief * miss * miss
        square += belief * (each_variance + each_mean * each_mean)
    square += observation.outlier_density / total * variance
    # Rounding must not take the variance below that of the surest hypothesis.
    left = max(square - shift * shift, min(variances))
    miss = math.sqrt(miss_square / (math.fsum(beliefs) or 1.0))
    return WeighedObservation(log(total) + peak, beliefs, mean + shift, left, miss)


class GrossError(NamedTuple):
    """What the evidence says of one gap's gross error, given everything else."""

    log_chance: float
    #: The prior variance under which a Gaussian gives the same estimate.
    like_variance: float
    mean: float
    variance: float
    belief: float


class SurveyFit:
    """The estimate under one quality of survey. A trusting one starts by believing every name."""

    def __init__(
        self,
        prior: Prior,
        survey: SurveyQuality,
        observations: Sequence[Observation],
        *,
        trusting: bool,
    ) -> None:
        self.survey = survey
        self._trusting_sweeps = _TRUSTING_SWEEPS if trusting else 0
        self.covariance = prior.covariance(survey)
        self.mean = np.zeros(len(self.covariance))
        self._prior = prior
        self._observations = observations
        self._order = sorted(
            range(len(observations)), key=lambda at: _refining_order(observations[at])
        )
        #: Each observation's factor is exp(pull·x − precision·x²/2).
        self.pulls = [0.0] * len(observations)
        self._precisions = [0.0] * len(observations)
        self._gross_variances = [
            (stop - start) * survey.initial_variance for start, stop in prior.gaps
        ]
        self._log_volume = 0.0
        self._sweeps = 0
        self._settled = False
        #: What `weighed` and `gross_error` have given since the estimate last changed.
        self._weighed: dict[int, WeighedObservation] = {}
        self._gross: dict[int, GrossError] = {}
        self._scratch = np.empty_like(self.covariance)

    def refine(self, sweeps: int) -> None:
        """Go over every factor, until none changes or that many sweeps have been made in all."""
        while self._sweeps < sweeps + self._trusting_sweeps and not self._settled:
            self._before_sweep()
            changes = [self._refine_observation(place) for place in self._order]
            changes += [self._refine_gap(gap) for gap in range(len(self._gross_variances))]
            self._sweeps += 1
            self._settled = not any(changes) and self._sweeps > self._trusting_sweeps

    def _before_sweep(self) -> None:
        """Version 1 keeps its observations as they were given."""

    def expected_by_the_rest(self, place: int) -> tuple[float, float]:
        """What all the other evidence expects an observation to measure: mean and variance."""
        mean, variance = self.marginal(self._prior.measured[place])
        kept = 1 - self._precisions[place] * variance
        if variance < NEGLIGIBLE_VARIANCE or kept <= 0:
            return mean, max(variance, NEGLIGIBLE_VARIANCE)
        return (mean - self.pulls[place] * variance) / kept, variance / kept

    def weighed(self, place: int) -> WeighedObservation:
        if place not in self._weighed:
            self._weighed[place] = weigh(
                self._observations[place], *self.expected_by_the_rest(place)
            )
        return self._weighed[place]

    def beliefs(self, place: int) -> Sequence[float]:
        return self.weighed(place).beliefs

    def tower_offsets(self) -> list[int]:
        """For each observation, how far its likeliest tower is from the one that it names."""
        found = []
        for place, each in enumerate(self._observations):
            beliefs = self.beliefs(place)
            found.append(each.hypotheses[beliefs.index(max(beliefs))].tower - each.tower)
        return found

    def log_chance(self) -> float:
        """How likely this quality of survey is, and the observations under it."""
        total = log(self.survey.chance) + self._log_volume
        for place in range(len(self._observations)):
            mean, variance = self.expected_by_the_rest(place)
            total += self.weighed(place).log_chance
            total -= _log_factor_mass(mean, variance, self._precisions[place], self.pulls[place])
        gaps = range(len(self._gross_variances))
        return total + math.fsum(self.gross_error(gap).log_chance for gap in gaps)

    def gross_error(self, gap: int) -> GrossError:
        if gap not in self._gross:
            self._gross[gap] = self._weigh_gap(gap)
        return self._gross[gap]

    def _weigh_gap(self, gap: int) -> GrossError:
        """Weighs 'no span of this gap is grossly wrong' against 'one is', at two sizes."""
        mean, variance = self.marginal((self._prior.bias + 1 + gap,))
        assumed = self._gross_variances[gap]
        precision, pull = max(1 / variance - 1 / assumed, 0.0), mean / variance
        start, stop = self._prior.gaps[gap]
        expected, (slip, log_slip), (blunder, log_blunder) = _wrong_spans(self.survey, stop - start)
        log_slip += _log_factor_mass(0.0, slip, precision, pull)
        log_blunder += _log_factor_mass(0.0, blunder, precision, pull)
        peak = max(0.0, log_slip, log_blunder)
        of_slip, of_blunder = exp(log_slip - peak), exp(log_blunder - peak)
        total = (exp(-peak) if peak else 1.0) + (of_slip + of_blunder)
        gain = square = 0.0
        for size, weight in ((slip, of_slip), (blunder, of_blunder)):
            narrowed = size / (1 + size * precision)
            gain += weight / total * narrowed
            square += weight / total * narrowed * (1 + narrowed * pull * pull)
        return GrossError(
            log(total) + peak - expected - _log_factor_mass(0.0, assumed, precision, pull),
            max(gain / max(1 - gain * precision, 1e-9), 1.0),
            gain * pull,
            max(square - gain * gain * pull * pull, 0.0),
            (of_slip + of_blunder) / total,
        )

    def influence(self, entries: Sequence[int]) -> Floats:
        """The covariance of the whole state with the sum of one or two of its entries."""
        column: Floats = self.covariance[entries[0]]
        return column + self.covariance[entries[1]] if len(entries) > 1 else column.copy()

    def marginal(self, entries: Sequence[int]) -> tuple[float, float]:
        if len(entries) == 1:
            return self.mean.item(entries[0]), self.covariance.item(entries[0], entries[0])
        mean = variance = 0.0
        for row in entries:
            mean += self.mean.item(row)
            for column in entries:
                variance += self.covariance.item(row, column)
        return mean, variance

    def _refine_observation(self, place: int) -> bool:
        entries = self._prior.measured[place]
        now_mean, now_variance = self.marginal(entries)
        if now_variance < NEGLIGIBLE_VARIANCE:
            return False
        mean, variance = self.expected_by_the_rest(place)
        if self._sweeps < self._trusting_sweeps:
            weighed = weigh(_as_named(self._observations[place]), mean, variance)
        else:
            weighed = self.weighed(place)
        *_, new_mean, new_variance, miss = weighed
        # A factor's centre must lie within its hypotheses' reach. One that pulled with too little
        # precision would stand for a reading kilometres off, and pass for a grossly wrong span.
        new_variance = min(new_variance, variance * (1 - abs(new_mean - mean) / (miss or 1.0)))
        if self._sweeps and _is_settled(now_mean, now_variance, new_mean, new_variance):
            return False
        damping = _DAMPING if self._sweeps else 1.0
        precision = damping * (1 / new_variance - 1 / now_variance)
        pull = damping * (new_mean / new_variance - now_mean / now_variance)
        self._precisions[place] += precision
        self.pulls[place] += pull
        self._multiply(entries, precision, pull)
        return True

    def _refine_gap(self, gap: int) -> bool:
        entries = (self._prior.bias + 1 + gap,)
        mean, variance = self.marginal(entries)
        assumed = self._gross_variances[gap]
        # Half-way, in ratio: neighbouring gaps that could each explain a step then share it.
        wanted = math.sqrt(assumed * self.gross_error(gap).like_variance)
        precision = 1 / wanted - 1 / assumed
        shrink = 1 / (1 + precision * variance)
        if _is_settled(mean, variance, mean * shrink, variance * shrink):
            return False
        self._gross_variances[gap] = wanted
        self._log_volume += log(assumed / wanted) / 2
        self._multiply(entries, precision, 0.0)
        return True

    def _multiply(self, entries: Sequence[int], precision: float, pull: float) -> None:
        """Take one more Gaussian factor into the estimate."""
        self._weighed.clear()
        self._gross.clear()
        mean, variance = self.marginal(entries)
        self._log_volume += _log_factor_mass(mean, variance, precision, pull)
        influence = self.influence(entries)
        gain = 1 / (1 + precision * variance)
        self.mean += influence * ((pull - precision * mean) * gain)
        # One product an element and no sum, so einsum's rounding is fixed. It is the fastest way.
        np.einsum("i,j->ij", influence * (precision * gain), influence, out=self._scratch)
        self.covariance -= self._scratch


@cache
def _wrong_spans(
    survey: SurveyQuality, spans: int
) -> tuple[float, tuple[float, float], tuple[float, float]]:
    """How many to expect in a gap; and for a slip and a blunder, its variance and log odds."""
    expected = survey.wrong_span_share * spans
    # The odds of any wrong span, and how much more error several of them make.
    odds, crowding = exp(expected) - 1, expected / (1 - exp(-expected))
    slip, blunder = ((sigma * sigma * crowding, log(odds * share)) for sigma, share in WRONG_SPANS)
    return expected, slip, blunder


def _as_named(observation: Observation) -> Observation:
    named = [each for each in observation.hypotheses if each.tower == observation.tower]
    return observation._replace(hypotheses=named)


def _refining_order(observation: Observation) -> tuple[int, float]:
    """The best kind first, then the least surprising, so that the dates make no difference."""
    named = _as_named(observation).hypotheses[0]
    return ("tap", "splice", "crew").index(observation.evidence[0].kind), abs(named.error_m)


def _is_settled(mean: float, variance: float, new_mean: float, new_variance: float) -> bool:
    moved = abs(new_mean - mean) / math.sqrt(new_variance)
    return moved < _SETTLED and abs(new_variance / variance - 1) < 2 * _SETTLED


def _log_factor_mass(mean: float, variance: float, precision: float, pull: float) -> float:
    """The log of a factor's mean value under a normal distribution."""
    growth = 1 + precision * variance
    exponent = pull * pull * variance + 2 * pull * mean - precision * mean * mean
    return exponent / (2 * growth) - log(growth) / 2
