"""Evidence as measurements of the survey's error, each with the ways it could be wrong.

Errors are in metres of overhead line: travel time multiplied by 0.97 c.
"""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from ....ledger.events import FaultFound
from ....ledger.quantities import LIGHT_M_PER_NS, METRES_PER_NS, OVERHEAD_SPEED
from ...line.setup import Setup
from ...line.travel_time import SharedError
from ...portable_math import mean
from ..evidence import EvidenceItem, FibreSpan
from ..scatter import ReadingKind, pick_errors_ns, reading_kind
from ..tower_positions import TowerPositions

TAP_SIGMA_M = 20.0
# The chance that the tower meant is this many places from the one named.
CREW_WRONG_TOWER_CHANCES = {-2: 0.01, -1: 0.025, 1: 0.025, 2: 0.01}
# A crew that is only fairly sure names a wrong tower this many times as often.
MEDIUM_CONFIDENCE_FACTOR = 3
TAP_WRONG_TOWER_CHANCES = {-1: 0.005, 1: 0.005}
# The chance that a piece says nothing about its tower, and how widely such pieces land.
OUTLIER_SHARE = 0.01
OUTLIER_SPREAD_M = 4000.0
FALSE_MARKER_SHARE = 0.06
FALSE_MARKER_SPREAD_M = 1200.0
# One marker's scatter, until the traces' own disagreement says more; some are three times worse.
MARKER_SIGMA_M = 20.0
MARKER_PRIOR_COUNT = 3
LOOSE_MARKER_SHARE = 0.15
SHARED_MARKER_SIGMA_M = 8.0


class Hypothesis(NamedTuple):
    """If the evidence is about `tower`, the survey is off by `error_m` there."""

    tower: int
    chance: float
    error_m: float
    variance: float


class Observation(NamedTuple):
    evidence: Sequence[EvidenceItem]
    tower: int
    hypotheses: Sequence[Hypothesis]
    #: The chance per metre of a piece that is about nothing at all.
    outlier_density: float
    biased: bool = False
    fibre: FibreSpan | None = None
    #: For a finding whose scatter is to be learned.
    reading_kind: ReadingKind | None = None

    @property
    def shared(self) -> tuple[SharedError, ...]:
        """The errors that it shares with other evidence on a stretch between two changes."""
        item = self.evidence[-1]
        return item.carried.shared if item.carried else ()


def metres_per_pu(setup: Setup) -> float:
    return setup.twlpt_ns * LIGHT_M_PER_NS * OVERHEAD_SPEED


def of_timing(
    item: EvidenceItem, survey: Sequence[float], setup: Setup, trusted: bool
) -> Observation:
    """A tap or a crew finding. A trusted one was accepted by an engineer as the tower named."""
    assert item.index is not None
    assert item.m is not None
    is_tap = item.kind == "tap"
    sigma_m = TAP_SIGMA_M if is_tap else setup.policy.reading_sigma_m
    tower_offsets = TAP_WRONG_TOWER_CHANCES if is_tap else CREW_WRONG_TOWER_CHANCES
    if trusted:
        tower_offsets = {}
    if item.is_medium_confidence:
        tower_offsets = {
            offset: MEDIUM_CONFIDENCE_FACTOR * chance for offset, chance in tower_offsets.items()
        }
    variance = sigma_m * sigma_m + item.spread_m * item.spread_m / 12
    outlier = 0.0 if trusted else OUTLIER_SHARE
    chances = {0: 1 - outlier - math.fsum(tower_offsets.values()), **tower_offsets}
    hypotheses = [
        # The survey's error a tower or two away is taken as that at the tower named.
        Hypothesis(tower, chance, (item.m - survey[tower]) * metres_per_pu(setup), variance)
        for offset, chance in chances.items()
        if 0 <= (tower := item.index + offset) < len(survey)
    ]
    return Observation(
        [item], item.index, hypotheses, outlier / OUTLIER_SPREAD_M, item.double_ended
    )


def with_unknown_scatter(observation: Observation, setup: Setup) -> Observation:
    """A finding as version 2 takes it. One that an engineer has accepted stays certain."""
    finding = observation.evidence[0].entry.event
    if not isinstance(finding, FaultFound) or not observation.outlier_density:
        return observation
    # The error that a pick states for itself is not held against the locator.
    picks_m = [each * METRES_PER_NS for each in pick_errors_ns(finding.reading)]
    stated = math.fsum(each * each for each in picks_m)
    return observation._replace(
        hypotheses=[
            each._replace(variance=each.variance + stated) for each in observation.hypotheses
        ],
        # Wild readings are weighed apart, so an unrelated finding may be anywhere on the line.
        outlier_density=OUTLIER_SHARE / max(setup.route.length_m, OUTLIER_SPREAD_M),
        reading_kind=reading_kind(finding.reading),
    )


def of_splices(
    groups: Sequence[Sequence[EvidenceItem]],
    trusted: Sequence[bool],
    setup: Setup,
    splices: Sequence[int],
) -> list[Observation]:
    """One observation a group: the markers of one splice, in traces of one stretch of fibre."""
    errors = [[fibre_error_m(item, setup, splices) for item in group] for group in groups]
    misses = [error - mean(each) for each in errors for error in each]
    scatter = math.fsum(miss * miss for miss in misses)
    scatter += MARKER_PRIOR_COUNT * MARKER_SIGMA_M * MARKER_SIGMA_M
    marker_variance = scatter / (len(misses) - len(groups) + MARKER_PRIOR_COUNT)
    observations = []
    for group, each, is_trusted in zip(groups, errors, trusted, strict=True):
        tower = group[0].index
        assert tower is not None
        variance = marker_variance / len(each) + SHARED_MARKER_SIGMA_M * SHARED_MARKER_SIGMA_M
        false_share = 0.0 if is_trusted else FALSE_MARKER_SHARE
        hypotheses = [
            Hypothesis(tower, 1 - false_share - LOOSE_MARKER_SHARE, mean(each), variance),
            Hypothesis(tower, LOOSE_MARKER_SHARE, mean(each), 9 * variance),
        ]
        density = false_share / FALSE_MARKER_SPREAD_M
        observations.append(Observation(group, tower, hypotheses, density, fibre=group[0].fibre))
    return observations


def on_this_route(item: EvidenceItem, setup: Setup) -> EvidenceItem:
    """A marker from before a change, as a share of a fibre that this route could have.

    If its fibre's stretch is unchanged, that is its own fibre. Otherwise the fibre runs the whole
    line, and puts the splice where the change carried it.
    """
    if item.origin is None or item.index is None or item.m is None:
        return item
    then, own_setup = item.origin
    assert then.fibre is not None
    assert then.index is not None
    assert then.m is not None
    periods, periods_between = setup.periods, range(own_setup.period + 1, setup.period + 1)
    towers: list[int | None] = [then.fibre.start, then.index, then.fibre.stop]
    for change in map(periods.alteration, periods_between):
        is_whole = len({change.stretch_of(each) for each in towers if each is not None}) == 1
        towers = [
            change.matched.same.get(e) if is_whole and e is not None else None for e in towers
        ]
    start, own, stop = towers
    if start is not None and own is not None and stop is not None:
        return replace(item, fibre=then.fibre._replace(start=start, stop=stop), carried=None)
    # The carried position spreads the slack evenly, which this method does not.
    at_m = own_setup.route.chainage_m
    evenly_m = (
        (then.fibre_m or 0.0)
        / then.fibre.length_m
        * (at_m[then.fibre.stop] - at_m[then.fibre.start])
    )
    evenly_m -= at_m[then.index] - at_m[then.fibre.start]
    splices = sorted({*own_setup.splice_towers, then.index})
    error_m = (item.m - TowerPositions(setup).m_at(item.index)) * setup.metres_per_pu(item.index)
    error_m += fibre_error_m(then, own_setup, splices) - evenly_m
    whole = then.fibre._replace(start=0, stop=setup.route.last)
    return replace(item, fibre=whole, fibre_error_m=error_m)


def slack_loops(splices: Sequence[int], start: int, tower: int) -> int:
    """Whole loops of slack between two splices: half of each one's, and all of those between."""
    return max(bisect_left(splices, tower) - bisect_right(splices, start), 0) + 1


def fibre_error_m(item: EvidenceItem, setup: Setup, splices: Sequence[int]) -> float:
    """How much further along the line the fibre puts a splice than the survey does."""
    if item.fibre_error_m is not None:
        return item.fibre_error_m
    fibre, tower = item.fibre, item.index
    assert fibre is not None
    assert tower is not None
    assert item.fibre_m is not None
    chainage_m = setup.route.chainage_m
    line_m = chainage_m[fibre.stop] - chainage_m[fibre.start]
    loops = slack_loops(splices, fibre.start, fibre.stop)
    # A list that flags nearly every tower must not take away most of the fibre.
    slack_m = min(setup.policy.splice_slack_m, 0.2 * fibre.length_m / loops)
    strung_m = item.fibre_m - slack_m * slack_loops(splices, fibre.start, tower)
    share = strung_m / (fibre.length_m - slack_m * loops)
    return share * line_m - (chainage_m[tower] - chainage_m[fibre.start])
