"""Method `weighted`: from the events in force to a table with standard errors."""

import math
from collections import Counter
from collections.abc import Sequence
from functools import partial

import numpy as np

from ....ledger.facts import ENDS
from ...line.history import History
from ...line.setup import Setup
from .. import evidence, splices
from ..evidence import Assessment, EvidenceItem, VerdictCode
from ..landmark import LandmarkFit
from ..scatter import impedance_misses
from ..table import Calibration, Uncertainty
from ..tower_positions import TowerPositions
from . import observations as observed
from .estimate import Estimate
from .inference import SurveyFit
from .locator import LocatorFit, Qualities, impedance_scatter, wave_scatters
from .observations import Observation
from .prior import Floats, Prior

# An end tower stays where `record ct` puts it, but is only known this well, recorded or not.
RECORDED_END_SIGMA_M, UNRECORDED_END_SIGMA_M = 5.0, 150.0
# No span shrinks below this share of its surveyed length, which keeps the towers in order.
LEAST_SPAN_SHARE = 0.02


def calibrate(history: History, setup: Setup, version: int) -> Calibration:
    survey = TowerPositions(setup).all_m()
    observations, splice_towers, assessments = _observe(history, setup, survey)
    learns_scatter, qualities = version >= 2, Qualities.of_waves(setup)
    if learns_scatter:
        observations = [observed.with_unknown_scatter(each, setup) for each in observations]
    estimate = Estimate(
        Prior(setup, survey, observations, splice_towers),
        observations,
        survey,
        partial(LocatorFit, qualities=qualities) if learns_scatter else SurveyFit,
    )
    findings = Counter(each.reading_kind for each in observations if each.reading_kind)
    scatters = wave_scatters(estimate.fits, findings, qualities)
    if learns_scatter and (misses := list(impedance_misses(history, setup))):
        scatters["impedance"] = impedance_scatter(misses)

    scale = observed.metres_per_pu(setup)
    surveyed = np.array(survey)
    m = _in_order(surveyed + estimate.error_m / scale, surveyed)
    along = (surveyed - survey[0]) / (survey[-1] - survey[0])
    local, remote = (
        UNRECORDED_END_SIGMA_M if setup.ends[end] is None else RECORDED_END_SIGMA_M for end in ENDS
    )
    from_local, from_remote = (1 - along) * local, along * remote
    ends_variance = from_local * from_local + from_remote * from_remote
    to_ground = np.array([setup.metres_per_pu(index) for index in range(len(m))]) / scale

    def shares(tower: int) -> dict[int, float]:
        by_event: dict[int, float] = {}
        for observation, share_m in zip(observations, estimate.shares_m(tower), strict=True):
            for item in observation.evidence:
                part = share_m / scale / len(observation.evidence)
                by_event[item.entry.number] = by_event.get(item.entry.number, 0.0) + part
        return by_event

    uncertainty = Uncertainty(
        sigma_m=(np.sqrt(estimate.variance + ends_variance) * to_ground).tolist(),
        bias_pu=estimate.bias_m / scale,
        bias_sigma_pu=math.sqrt(estimate.bias_variance) / scale,
        seen_sigma_m=(np.sqrt(estimate.seen_variance + ends_variance) * to_ground).tolist(),
        shares=shares,
        gaps=estimate.gaps,
        scatters=scatters,
    )
    kinds = {0: "end", setup.route.last: "end"}
    table = Calibration(history, setup, "weighted", version, m, kinds, assessments, uncertainty)
    for observation, beliefs in zip(observations, estimate.beliefs(), strict=True):
        assessments.extend(_assess(observation, beliefs, table))
        if assessments[-1].code == "accepted":
            kinds.setdefault(observation.tower, observation.evidence[0].kind)
    return table


def _observe(
    history: History, setup: Setup, survey: Sequence[float]
) -> tuple[list[Observation], list[int], list[Assessment]]:
    """The evidence that can be weighed, the splice towers, and assessments of the rest."""
    basis = evidence.tap_and_splice_events(history, setup)
    if setup.memo.get(_observe, [None])[0] != basis:
        setup.memo[_observe] = (basis, *_observe_splices(history, setup))
    _, spliced, splice_towers, unweighed = setup.memo[_observe]
    assessments = list(unweighed)

    def timed(items: Sequence[EvidenceItem]) -> list[Observation]:
        usable = []
        for item in items:
            if code := evidence.exclusion_code(item, history, setup):
                assessments.append(Assessment(item, code, item.m))
            else:
                usable.append(
                    observed.of_timing(item, survey, setup, _is_trusted(item, history, setup))
                )
        return usable

    taps, findings = timed(evidence.taps(history, setup)), timed(evidence.findings(history, setup))
    return [*taps, *spliced, *findings], splice_towers, assessments


def _is_trusted(item: EvidenceItem, history: History, setup: Setup) -> bool:
    return any(
        evidence.acceptance(item, each, history, setup) for each in ("too-far", "wrong-tower")
    )


def _observe_splices(
    history: History, setup: Setup
) -> tuple[list[Observation], list[int], list[Assessment]]:
    # Markers are matched to towers just as in `landmark`.
    markers = LandmarkFit(history, setup).assess_taps().markers()
    by_splice, assessments = splices.group_by_splice(markers, history, setup)
    groups: dict[tuple[int, int, int], list[EvidenceItem]] = {}
    for item in (item for group in by_splice for item in group):
        item = observed.on_this_route(item, setup)
        if item.fibre and item.index and item.fibre.start < item.index < item.fibre.stop:
            groups.setdefault((item.index, *item.fibre[:2]), []).append(item)
        else:
            assessments.append(Assessment(item, "no-splice", item.m))
    splice_towers = sorted({*setup.splice_towers, *(tower for tower, _, _ in groups)})
    trusted = [
        any(_is_trusted(item, history, setup) for item in group) for group in groups.values()
    ]
    observations = observed.of_splices(list(groups.values()), trusted, setup, splice_towers)
    return observations, splice_towers, assessments


def _in_order(m: Floats, surveyed: Floats) -> list[float]:
    spare = m - LEAST_SPAN_SHARE * surveyed
    level = (np.maximum.accumulate(spare) + np.minimum.accumulate(spare[::-1])[::-1]) / 2
    level = np.clip(level, spare[0], spare[-1])
    ordered: list[float] = np.where(level == spare, m, level + LEAST_SPAN_SHARE * surveyed).tolist()
    return [surveyed.item(0), *ordered[1:-1], surveyed.item(-1)]


def _assess(
    observation: Observation, beliefs: Sequence[float], table: Calibration
) -> list[Assessment]:
    by_tower: dict[int, float] = {}
    for hypothesis, belief in zip(observation.hypotheses, beliefs, strict=True):
        by_tower[hypothesis.tower] = by_tower.get(hypothesis.tower, 0.0) + belief
    outlier = 1 - math.fsum(beliefs)
    tower, items = observation.tower, observation.evidence
    belief = min(by_tower.pop(tower), 1.0)
    m = math.fsum(item.m or 0.0 for item in items) / len(items)
    code: VerdictCode = "accepted"
    fits = None
    if belief < 0.5 and outlier >= 1 - outlier - belief:
        code, fits = "too-far", table.nearest(m)
    elif belief < 0.5:
        code, fits = "wrong-tower", max(by_tower, key=lambda other: by_tower[other])
    return [
        Assessment(item, code, m, table.m[tower], fits=fits, averaged=len(items), belief=belief)
        for item in items
    ]
