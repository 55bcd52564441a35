"""What version 2 adds: the quality of each kind of reading is unknown, as the survey's is.

A quality is a usual scatter, with a share of wild readings and their size. Before each sweep of a
fit, every finding takes the scatters that the other findings of its kind make likely.
"""

import math
from collections.abc import Sequence
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from ...line.setup import Setup
from ...portable_math import SQRT_2PI, log
from ..scatter import ReadingKind, Scatter
from .inference import SurveyFit
from .observations import Hypothesis, Observation
from .prior import Floats, Prior, SurveyQuality

# Each usual standard error in metres, and its chance. None is under the policy's `reading_sigma_m`.
USUAL_SCATTERS = ((0.0, 0.8), (150.0, 0.1), (400.0, 0.06), (1200.0, 0.04))
WILD_SIGMAS_M = (2000.0, 10_000.0)
# A share of wild readings, which of those two sizes they have, and the chance of that.
WILD_SHARES = ((0.005, 0, 0.82), (0.15, 0, 0.07), (0.35, 0, 0.1), (0.3, 1, 0.01))
# The same for impedance readings, as multiples of their assumed standard error.
IMPEDANCE_SCATTERS = ((0.5, 0.15), (1.0, 0.65), (2.0, 0.15), (4.0, 0.05))
IMPEDANCE_WILD_SIZES = (4.0, 10.0)
# The chance that an impedance finding is unrelated, over the 30 or so standard errors of a line.
_UNRELATED_IMPEDANCE_DENSITY = 0.01 / 30
_LEAST_CHANCE = 0.001
_FLOOR = 1e-200


class Qualities:
    """Every quality that a kind of reading may have. Sizes are standard errors, wild ones last."""

    def __init__(self, usual: Sequence[tuple[float, float]], wild: Sequence[float]) -> None:
        self.usual_count = len(usual)
        self.sizes = np.array([*(size for size, _ in usual), *wild])
        self._prior = np.array([first * each[2] for _, first in usual for each in WILD_SHARES])
        #: For each quality, the share of its readings that has each size.
        self._shares = np.zeros((len(self._prior), len(self.sizes)))
        for row, (share, which, _) in enumerate(WILD_SHARES * len(usual)):
            self._shares[row, row // len(WILD_SHARES)] = 1 - share
            self._shares[row, len(usual) + which] = share

    @classmethod
    def of_waves(cls, setup: Setup) -> "Qualities":
        least_m = setup.policy.reading_sigma_m
        usual = [(max(sigma_m, least_m), chance) for sigma_m, chance in USUAL_SCATTERS]
        return cls(usual, [max(sigma_m, least_m) for sigma_m in WILD_SIGMAS_M])

    def weigh(self, densities: Floats) -> "WeighedSizes":
        """`densities` has a row for each finding: how well each size explains its miss."""
        likelihoods = _totals(densities[:, None, :] * self._shares)
        chances, log_chance = self._prior, 0.0
        for row in likelihoods:
            chances = chances * row
            total = math.fsum(chances.tolist())
            chances, log_chance = np.maximum(chances / total, _FLOOR), log_chance + log(total)
        by_the_rest = chances / likelihoods
        by_the_rest /= _totals(by_the_rest)[:, None]
        log_chance -= math.fsum(map(log, _totals(by_the_rest * likelihoods).tolist()))
        return WeighedSizes(
            _totals(chances * self._shares.T),
            _totals(by_the_rest[:, None, :] * self._shares.T),
            log_chance,
        )

    def scatter(self, findings: int, chances: Floats, assumed: float) -> Scatter:
        sizes = list(zip((self.sizes / assumed).tolist(), chances.tolist(), strict=True))
        so_far = list(accumulate(chance for _, chance in sizes[: self.usual_count]))
        middle = next(place for place, total in enumerate(so_far) if total >= so_far[-1] / 2)
        likely = tuple(each for each in sizes if each[1] >= _LEAST_CHANCE)
        return Scatter(findings, sizes[middle][0], 1 - so_far[-1], likely)


class WeighedSizes(NamedTuple):
    #: The chance of each size for the next reading; and for each finding, by the other findings.
    chances: Floats
    by_the_rest: Floats
    #: What the findings' likelihood together has over that of each one given the others.
    log_chance: float


class LocatorFit(SurveyFit):
    """The estimate under one quality of survey, and the qualities of locator that go with it."""

    def __init__(
        self,
        prior: Prior,
        survey: SurveyQuality,
        observations: Sequence[Observation],
        *,
        trusting: bool,
        qualities: Qualities,
    ) -> None:
        self._given, self._qualities = observations, qualities
        self._observations: list[Observation]
        super().__init__(prior, survey, list(observations), trusting=trusting)
        self.sizes: dict[ReadingKind, WeighedSizes] = {}
        self._places: dict[ReadingKind, list[int]] = {}
        for place, each in enumerate(observations):
            if each.reading_kind:
                self._places.setdefault(each.reading_kind, []).append(place)

    def _before_sweep(self) -> None:
        self._weighed.clear()
        sizes, usual = self._qualities.sizes, self._qualities.usual_count
        # A finding's hypotheses hold the least size already.
        added = sizes * sizes - sizes[0] * sizes[0]
        usual_added = added[:usual].tolist()
        for kind, places in self._places.items():
            densities = self._densities(places, added)
            self.sizes[kind] = weighed = self._qualities.weigh(densities)
            wild = _totals((weighed.by_the_rest * densities)[:, usual:]).tolist()
            for place, chances, wild_density in zip(
                places, weighed.by_the_rest[:, :usual].tolist(), wild, strict=True
            ):
                given = self._given[place]
                self._observations[place] = given._replace(
                    hypotheses=[
                        Hypothesis(tower, share * chance, error_m, variance + more)
                        for more, share in zip(usual_added, chances, strict=True)
                        if share >= _LEAST_CHANCE
                        for tower, chance, error_m, variance in given.hypotheses
                    ],
                    outlier_density=wild_density + given.outlier_density * math.fsum(chances),
                )

    def _densities(self, places: Sequence[int], added: Floats) -> Floats:
        """For each finding and size, the density of its miss from what the other evidence says."""
        given = [self._given[place] for place in places]
        terms = np.zeros((len(places), max(len(each.hypotheses) for each in given), 4))
        for row, each in enumerate(given):
            terms[row, : len(each.hypotheses)] = each.hypotheses
        expected = np.array([self.expected_by_the_rest(place) for place in places])
        misses = (terms[:, :, 2] - expected[:, :1])[:, None, :]
        variances = (terms[:, :, 3] + expected[:, 1:])[:, None, :] + added[:, None]
        densities = _totals(terms[:, None, :, 1] * _normal_density(misses, variances))
        densities += np.array([each.outlier_density for each in given])[:, None]
        return densities

    def beliefs(self, place: int) -> Sequence[float]:
        """In each hypothesis as it was given, whatever the usual scatter is."""
        beliefs, count = super().beliefs(place), len(self._given[place].hypotheses)
        return [math.fsum(beliefs[which::count]) for which in range(count)]

    def log_chance(self) -> float:
        return super().log_chance() + math.fsum(each.log_chance for each in self.sizes.values())


def wave_scatters(
    fits: Sequence[tuple[SurveyFit, float]], findings: dict[ReadingKind, int], qualities: Qualities
) -> dict[ReadingKind, Scatter]:
    """Averaged over the fits, by their weights."""
    scatters = {}
    for kind, count in findings.items():
        chances = np.zeros(len(qualities.sizes))
        for fit, weight in fits:
            assert isinstance(fit, LocatorFit)
            chances += weight * fit.sizes[kind].chances
        scatters[kind] = qualities.scatter(count, chances, qualities.sizes.item(0))
    return scatters


def impedance_scatter(misses: Sequence[float]) -> Scatter:
    qualities = Qualities(IMPEDANCE_SCATTERS, IMPEDANCE_WILD_SIZES)
    densities = _normal_density(np.array(misses)[:, None], qualities.sizes * qualities.sizes)
    weighed = qualities.weigh(densities + _UNRELATED_IMPEDANCE_DENSITY)
    return qualities.scatter(len(misses), weighed.chances, 1.0)


def _totals(terms: Floats) -> Floats:
    """Sums over the last axis. A running sum rounds the same way on every machine."""
    return np.cumsum(terms, axis=-1)[..., -1]


def _normal_density(misses: Floats, variances: Floats) -> Floats:
    """numpy's exp differs between machines, so this takes (1 + x/n) to the power n = 2²⁰."""
    power: Floats = 1 - np.minimum(misses * misses / (2 * variances), 100.0) / 1_048_576
    for _ in range(20):
        power *= power
    return power / (SQRT_2PI * np.sqrt(variances))
