"""How wrong a survey may be, as a covariance between the quantities that evidence measures.

The state is the survey's error at each knot (a tower with evidence, or an evenly spread one), then
the error that each splice, or each item between two changes, measures; the locator's bias; and the
gross error in each gap between towers with evidence.

Only elementwise arithmetic and running sums are used, since BLAS
rounds differently from machine to machine.
"""

from collections.abc import Sequence
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ....ledger.quantities import CABLE_BELOW_SPEED
from ...line.setup import Setup
from ...line.travel_time import SharedError
from .observations import Observation, metres_per_pu, slack_loops

Floats = NDArray[np.float64]

SPREAD_KNOTS = 24
DRIFT_REACHES_M = (3_000.0, 15_000.0)
LOCATOR_BIAS_SIGMA_M = 40.0
CABLE_SPEED_SIGMA = 0.05
REEL_EXCESS_SIGMA = 0.002
SLACK_SCATTER = 0.25
SLACK_MEAN_SIGMA = 0.35
KNOWN_LEAD_SIGMA_M, UNKNOWN_LEAD_SIGMA_M = 10.0, 100.0
MOST_GAPS = 64
# A grossly wrong span: the standard error of a slip and of a blunder, and the share of each.
WRONG_SPANS = ((250.0, 0.97), (2000.0, 0.03))


class SurveyQuality(NamedTuple):
    """One possible quality of survey, and its chance before any evidence."""

    span_sigma_m: float
    drift: float
    wrong_span_share: float
    chance: float
    #: Where its fit starts on wrong spans, in m² a span. A fit settles near its start, so the
    #: good surveys start out doubting surprising evidence, and the worst starts out believing it.
    initial_variance: float


SURVEY_QUALITIES = (
    SurveyQuality(2.0, 0.0015, 0.0003, 0.2, 20.0),
    SurveyQuality(3.0, 0.004, 0.001, 0.35, 60.0),
    SurveyQuality(6.0, 0.012, 0.005, 0.38, 500.0),
    SurveyQuality(25.0, 0.025, 0.01, 0.07, 50_000.0),
)


class Prior:
    def __init__(
        self,
        setup: Setup,
        survey: Sequence[float],
        observations: Sequence[Observation],
        splices: Sequence[int],
    ) -> None:
        route = setup.route
        self._own = [each for each in observations if each.fibre or each.shared]
        cables = _cable_runs(setup)
        self.knots = sorted(
            {0, route.last, *range(0, route.last, -(-route.last // SPREAD_KNOTS))}
            | {each.tower for each in observations}
            | {end for each in observations if each.fibre for end in each.fibre[:2]}
            | {end for run in cables for end in run}
        )
        self._knot_of = {tower: place for place, tower in enumerate(self.knots)}
        self.bias = len(self.knots) + len(self._own)
        self.gaps = _gaps({each.tower for each in observations}, route.last)
        self._chainage_m = np.array([route.chainage_m[knot] for knot in self.knots])
        self._place_m = np.array([survey[knot] for knot in self.knots]) * metres_per_pu(setup)
        self._place_m -= self._place_m[0]

        #: The entries of the state that add up to what each observation measures.
        self.measured: list[tuple[int, ...]] = []
        own_entries = iter(range(len(self.knots), self.bias))
        for each in observations:
            entry = next(own_entries) if each.fibre or each.shared else self._knot_of[each.tower]
            self.measured.append((entry, self.bias) if each.biased else (entry,))

        lengths_m = np.diff(self._chainage_m)
        middles_m = self._chainage_m[:-1] + lengths_m / 2
        apart_m = middles_m[:, None] - middles_m
        near, far = (1 / (1 + (apart_m / r) * (apart_m / r)) for r in DRIFT_REACHES_M)
        spans = np.diag(np.diff(self.knots).astype(np.float64))
        self._independent = self._state_errors(self._state_errors(spans).T)
        drift = np.multiply.outer(lengths_m, lengths_m) * (near + far) / 2
        self._drifting = self._state_errors(self._state_errors(drift).T)

        # Which span of a gap is the wrong one cannot be told, so its error is spread over them.
        shares = np.zeros((len(lengths_m), len(self.gaps)))
        for gap, (start, stop) in enumerate(self.gaps):
            inside = slice(self._knot_of[start], self._knot_of[stop])
            shares[inside, gap] = np.diff(self.knots)[inside] / (stop - start)
        gross = self._state_errors(shares)
        gross[self.bias + 1 :] = np.eye(len(self.gaps))
        self._gross = np.zeros_like(self._independent)
        for response, (start, stop) in zip(gross.T, self.gaps, strict=True):
            self._gross += np.multiply.outer(response * (stop - start), response)
        self._fixed = np.zeros_like(self._independent)
        self._fixed[self.bias, self.bias] = LOCATOR_BIAS_SIGMA_M * LOCATOR_BIAS_SIGMA_M
        self._add_cables(cables)
        self._add_fibre(setup, splices)
        self._add_shared()

    def covariance(self, survey: SurveyQuality) -> Floats:
        independent = self._independent * (survey.span_sigma_m * survey.span_sigma_m)
        total = independent + self._drifting * (survey.drift * survey.drift) + self._fixed
        total += self._gross * survey.initial_variance
        return (total + total.T) / 2

    def _state_errors(self, stretches: Floats) -> Floats:
        """The state's errors, column by column, from errors in the stretches' lengths."""
        slowness = np.diff(self._place_m) / np.diff(self._chainage_m)
        in_time = _totals_with_fixed_ends(stretches * slowness[:, None], self._place_m)
        in_length = _totals_with_fixed_ends(stretches, self._chainage_m)
        state = np.zeros((self.bias + 1 + len(self.gaps), stretches.shape[1]))
        state[: len(self.knots)] = in_time
        for entry, each in enumerate(self._own, start=len(self.knots)):
            if each.fibre is None:
                state[entry] = in_time[self._knot_of[each.tower]]
                continue
            start, stop, tower = (self._knot_of[i] for i in (*each.fibre[:2], each.tower))
            at = self._chainage_m
            share = (at[tower] - at[start]) / (at[stop] - at[start])
            state[entry] = (
                in_length[tower] - (1 - share) * in_length[start] - share * in_length[stop]
            )
        return state

    def _add_cables(self, cables: Sequence[tuple[int, int]]) -> None:
        """A cable's speed changes travel times, and leaves the fibre's distances alone."""
        count = len(self.knots)
        for start, stop in cables:
            inside = slice(self._knot_of[start], self._knot_of[stop])
            slower = np.zeros((count - 1, 1))
            slower[inside, 0] = np.diff(self._place_m)[inside] * CABLE_SPEED_SIGMA
            at_knots = _totals_with_fixed_ends(slower, self._place_m)[:, 0]
            own = [0.0 if each.fibre else at_knots[self._knot_of[each.tower]] for each in self._own]
            response = np.concatenate([at_knots, own])
            self._fixed[: self.bias, : self.bias] += np.multiply.outer(response, response)

    def _add_shared(self) -> None:
        """All the evidence on a stretch between two changes is off by the same amount."""
        sharing: dict[SharedError, list[int]] = {}
        for entry, each in enumerate(self._own, start=len(self.knots)):
            for error in each.shared:
                sharing.setdefault(error, []).append(entry)
        for error, entries in sharing.items():
            self._fixed[np.ix_(entries, entries)] += error.variance

    def _add_fibre(self, setup: Setup, splices: Sequence[int]) -> None:
        """Errors that the splices of one stretch of fibre share: reels, slack and leads."""
        by_stretch: dict[tuple[int, int], list[tuple[int, Observation]]] = {}
        for entry, each in enumerate(self._own, start=len(self.knots)):
            if each.fibre:
                by_stretch.setdefault(each.fibre[:2], []).append((entry, each))
        slack_m = setup.policy.splice_slack_m
        for (start, stop), members in by_stretch.items():
            joints = [start, *(tower for tower in splices if start < tower < stop), stop]
            at_m = np.array([setup.route.chainage_m[tower] for tower in joints])
            reels_m = np.diff(at_m) * REEL_EXCESS_SIGMA
            scatter_m = slack_m * SLACK_SCATTER
            walked = np.cumsum(reels_m * reels_m + scatter_m * scatter_m / 2)
            loops = np.array([slack_loops(splices, start, each.tower) for _, each in members])
            share = (at_m[loops] - at_m[0]) / (at_m[-1] - at_m[0])
            so_far = walked[loops - 1]
            crossed = np.multiply.outer(share, so_far)
            shared = np.minimum.outer(so_far, so_far) - (crossed + crossed.T)
            shared += np.multiply.outer(share, share) * walked[-1]
            fibres = [item.fibre for _, each in members for item in each.evidence if item.fibre]
            for response in (
                (loops - share * len(walked)) * slack_m * SLACK_MEAN_SIGMA,
                (1 - share) * _lead_sigma_m(all(fibre.start_known for fibre in fibres)),
                share * _lead_sigma_m(all(fibre.stop_known for fibre in fibres)),
            ):
                shared += np.multiply.outer(response, response)
            entries = [entry for entry, _ in members]
            self._fixed[np.ix_(entries, entries)] += shared


def _lead_sigma_m(is_known: bool) -> float:
    return KNOWN_LEAD_SIGMA_M if is_known else UNKNOWN_LEAD_SIGMA_M


def _totals_with_fixed_ends(stretches: Floats, places: Floats) -> Floats:
    """Running totals, less the share of the grand total that the two fixed ends take out."""
    totals = np.zeros((len(places), stretches.shape[1]))
    np.cumsum(stretches, axis=0, out=totals[1:])
    totals -= np.multiply.outer(places / places[-1], totals[-1])
    return totals


def _cable_runs(setup: Setup) -> list[tuple[int, int]]:
    """The first and last tower of each run of cable at one speed."""
    runs = []
    towers = setup.route.towers
    for speed, members in groupby(range(1, len(towers)), key=lambda index: towers[index].speed):
        if speed < CABLE_BELOW_SPEED:
            indexes = list(members)
            runs.append((indexes[0] - 1, indexes[-1]))
    return runs


def _gaps(with_evidence: set[int], last: int) -> list[tuple[int, int]]:
    """The stretches between towers with evidence, with very short ones joined."""
    bounds = [0]
    for tower in sorted(with_evidence - {last}):
        if (tower - bounds[-1]) * MOST_GAPS >= last:
            bounds.append(tower)
    return list(pairwise([*bounds, last]))
