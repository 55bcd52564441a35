"""The survey's error at every tower, averaged over the qualities of survey that fit."""

import math
from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np

from ...portable_math import exp
from ..table import EvidenceGap
from .inference import NEGLIGIBLE_VARIANCE, SurveyFit
from .observations import Observation
from .prior import SURVEY_QUALITIES, Floats, Prior

# After so many sweeps, a fit with less than this share of the likeliest's weight is dropped.
_SWEEPS = (3, 8)
_LEAST_SHARE = 0.001
_NOTABLY_WIDER = 1.1
_DENSE_OBSERVATION_COUNT = 80


class Estimate:
    def __init__(
        self,
        prior: Prior,
        observations: Sequence[Observation],
        survey: Sequence[float],
        new_fit: Callable[..., SurveyFit],
    ) -> None:
        self._prior = prior
        self._observations = observations
        self.fits = _weighted_fits(prior, observations, new_fit)

        # A tower between two knots takes their errors in proportion, and some of its own.
        self._towers = np.arange(len(survey))
        knots, surveyed = np.array(prior.knots), np.array(survey)
        self._behind = np.minimum(np.searchsorted(knots, self._towers, "right"), len(knots) - 1) - 1
        start, stop = knots[self._behind], knots[self._behind + 1]
        self._ahead = (surveyed - surveyed[start]) / (surveyed[stop] - surveyed[start])
        self._own_spans = (self._towers - start) * (stop - self._towers) / (stop - start)

        self.error_m = np.zeros(len(survey))
        square, seen_square = np.zeros(len(survey)), np.zeros(len(survey))
        self.bias_m = bias_square = 0.0
        for fit, weight in self.fits:
            error_m, bias_m = self._at_towers(fit.mean), fit.mean.item(prior.bias)
            variance, with_bias = self._variance(fit), fit.covariance[prior.bias]
            bias_variance = with_bias.item(prior.bias)
            seen_variance = variance + 2 * self._at_towers(with_bias) + bias_variance
            self.error_m += weight * error_m
            square += weight * (variance + error_m * error_m)
            seen_square += weight * (seen_variance + (error_m + bias_m) * (error_m + bias_m))
            self.bias_m += weight * bias_m
            bias_square += weight * (bias_variance + bias_m * bias_m)
        seen_m = self.error_m + self.bias_m
        self.variance = np.maximum(square - self.error_m * self.error_m, 0.0)
        #: The variance of a tower's error and the locator's bias together.
        self.seen_variance = np.maximum(seen_square - seen_m * seen_m, 0.0)
        self.bias_variance = max(bias_square - self.bias_m * self.bias_m, 0.0)

    def shares_m(self, tower: int) -> list[float]:
        """Each observation's part in a tower's estimated error. The parts add up to it."""
        behind, ahead = self._behind.item(tower), self._ahead.item(tower)
        shares = [0.0] * len(self._observations)
        for fit, weight in self.fits:
            reach = (1 - ahead) * fit.covariance[behind] + ahead * fit.covariance[behind + 1]
            for place, entries in enumerate(self._prior.measured):
                shares[place] += weight * fit.pulls[place] * math.fsum(map(reach.item, entries))
        return shares

    def beliefs(self) -> list[list[float]]:
        """For each observation, the chance of each of its hypotheses."""
        beliefs = [[0.0] * len(each.hypotheses) for each in self._observations]
        for fit, weight in self.fits:
            for place in range(len(self._observations)):
                for which, belief in enumerate(fit.beliefs(place)):
                    beliefs[place][which] += weight * belief
        return beliefs

    def gaps(self) -> list[EvidenceGap]:
        """Each gap between towers with evidence, and the case for a wrong span in it."""
        found = []
        for gap, (start, stop) in enumerate(self._prior.gaps):
            errors = [(fit.gross_error(gap), weight) for fit, weight in self.fits]
            belief = math.fsum(error.belief * weight for error, weight in errors)
            error_m = math.fsum(error.mean * weight for error, weight in errors)
            found.append(EvidenceGap(start, stop, belief, error_m))
        return found

    def _at_towers(self, at_knots: Floats) -> Floats:
        behind: Floats = (1 - self._ahead) * at_knots[self._behind]
        ahead: Floats = self._ahead * at_knots[self._behind + 1]
        return behind + ahead

    def _variance(self, fit: SurveyFit) -> Floats:
        covariance, behind, ahead = fit.covariance, self._behind, self._ahead
        variance: Floats = (
            (1 - ahead) * (1 - ahead) * covariance[behind, behind]
            + 2 * (1 - ahead) * ahead * covariance[behind, behind + 1]
            + ahead * ahead * covariance[behind + 1, behind + 1]
            + self._own_spans * (fit.survey.span_sigma_m * fit.survey.span_sigma_m)
        )
        for gap, (start, stop) in enumerate(self._prior.gaps):
            gross, entry = fit.gross_error(gap), self._prior.bias + 1 + gap
            # The doubt about whether a span is wrong at all, which one Gaussian leaves out.
            fitted = covariance.item(entry, entry)
            response = self._at_towers(covariance[entry]) / fitted
            variance += response * response * max(gross.variance - fitted, 0.0)
            # And the doubt about which span of the gap it is.
            along = (self._towers[start:stop] - start) / (stop - start)
            variance[start:stop] += along * (1 - along) * (gross.variance + gross.mean * gross.mean)
        for place, entries in enumerate(self._prior.measured):
            # Evidence that could be read two ways leaves more doubt than its factor shows.
            fitted, weighed = fit.marginal(entries)[1], fit.weighed(place).variance
            if weighed > _NOTABLY_WIDER * fitted > NEGLIGIBLE_VARIANCE:
                response = self._at_towers(fit.influence(entries)) / fitted
                variance += response * response * (weighed - fitted)
        return variance


def _weighted_fits(
    prior: Prior, observations: Sequence[Observation], new_fit: Callable[..., SurveyFit]
) -> list[tuple[SurveyFit, float]]:
    fits = _likely(
        [new_fit(prior, survey, observations, trusting=False) for survey in SURVEY_QUALITIES]
    )
    likeliest, _ = max(fits, key=lambda each: each[1])
    if _may_lack_a_tower(observations, likeliest.tower_offsets()):
        # A tower missing from the list looks like crews who named the wrong one, and a fit that
        # began by taking it so cannot leave. Both readings are weighed.
        found = {(fit.survey, *fit.tower_offsets()): fit for fit, _ in fits}
        for fit, _ in _likely(
            [new_fit(prior, each, observations, trusting=True) for each in SURVEY_QUALITIES]
        ):
            rival = found.setdefault(key := (fit.survey, *fit.tower_offsets()), fit)
            found[key] = max(rival, fit, key=lambda each: each.log_chance())
        fits = _shares(list(found.values()))
    total = math.fsum(weight for _, weight in fits)
    return [(fit, weight / total) for fit, weight in fits]


def _likely(fits: Sequence[SurveyFit]) -> list[tuple[SurveyFit, float]]:
    weighted = [(fit, 1.0) for fit in fits]
    for sweeps in _SWEEPS:
        for fit, _ in weighted:
            fit.refine(sweeps)
        weighted = _shares([fit for fit, _ in weighted])
    return weighted


def _shares(fits: Sequence[SurveyFit]) -> list[tuple[SurveyFit, float]]:
    """Each fit that is worth keeping, and its chance against the likeliest."""
    scores = [fit.log_chance() for fit in fits]
    weights = [exp(score - max(scores)) for score in scores]
    return [(fit, w) for fit, w in zip(fits, weights, strict=True) if w >= _LEAST_SHARE]


def _may_lack_a_tower(observations: Sequence[Observation], tower_offsets: Sequence[int]) -> bool:
    """Any wrong tower may be. In dense evidence, it takes two neighbours that are wrong alike."""
    if len(observations) < _DENSE_OBSERVATION_COUNT:
        return any(tower_offsets)
    along = sorted(
        (each.tower, slip)
        for each, slip in zip(observations, tower_offsets, strict=True)
        if not each.fibre
    )
    return any(slip * following > 0 for (_, slip), (_, following) in pairwise(along))
