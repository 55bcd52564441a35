"""Concerns that the evidence raises about the table and the locator."""

import math
from collections.abc import Iterator
from itertools import groupby

from ...ledger.events import FaultFound
from ...ledger.quantities import METRES_PER_NS
from ..calibration.evidence import SET_ASIDE
from ..calibration.methods import calibrate
from ..calibration.table import Calibration
from ..calibration.tower_positions import TowerPositions
from ..dispatch.concern import Concern
from ..portable_math import median
from ..wording import microseconds, numbers

# Kasztenny's goal for the table: a quarter or a fifth of the locator's own accuracy.
GOOD_ENOUGH_M = 50
_FEWEST_FOR_BIAS = 5
_FEWEST_FOR_MIRRORING = 2
_LEAST_SPREAD_FOR_BIAS = 0.25


def bias(weighted: Calibration) -> Iterator[Concern]:
    setup, history = weighted.setup, weighted.history
    findings = [
        (assessment.evidence.index, assessment.evidence.m)
        for assessment in weighted.assessments
        if assessment.evidence.double_ended and assessment.belief is not None
        if assessment.evidence.index is not None and assessment.evidence.m is not None
    ]
    # Findings in one place cannot tell the locator's error from the table's there.
    places = sorted(m for _, m in findings)
    if len(findings) < _FEWEST_FOR_BIAS or places[-2] - places[1] < _LEAST_SPREAD_FOR_BIAS:
        return
    # The estimate finds a small bias. A large one passes for wrong towers, so the findings are
    # also compared with a table that is made without them.
    others = history.with_entries(
        [each for each in history.entries if not isinstance(each.event, FaultFound)]
    )
    independent = calibrate(others, setup.as_of, "weighted")
    assert weighted.uncertainty is not None
    assert independent.uncertainty is not None
    scale = setup.twlpt_ns * METRES_PER_NS
    misses_m = [(m - independent.m[index]) * scale for index, m in findings]
    bias_m = median(misses_m)
    table_m = median([independent.uncertainty.sigma_m[index] for index, _ in findings])
    scatter_m = max(1.5 * median([abs(miss - bias_m) for miss in misses_m]), 30)
    is_constant = places[-1] - places[0] > 0.4 and scatter_m < abs(bias_m) / 3
    is_beyond_table = abs(bias_m) > 2.5 * math.sqrt(table_m**2 + 2 * scatter_m**2 / len(findings))
    is_estimated = abs(weighted.uncertainty.bias_pu) > 2.5 * weighted.uncertainty.bias_sigma_pu
    if abs(bias_m) > 30 and (is_constant or is_beyond_table or is_estimated):
        text = (
            f"The locator seems to read a constant {setup.units.short(abs(bias_m))} towards "
            f"{setup.towards(bias_m)}, over {len(findings)} findings. That is "
            f"{microseconds(2 * abs(bias_m) / METRES_PER_NS)} between the ends: check the CT "
            "cables, their compensation, and the clocks' antenna delays."
        )
        yield Concern(setup.name, "locator-bias", "problem", text, error_m=bias_m)


def uncertain_stretches(in_use: Calibration, weighted: Calibration) -> Iterator[Concern]:
    assert weighted.uncertainty is not None
    setup, ids = in_use.setup, in_use.setup.route.ids
    errors_m = [
        math.hypot(sigma_m, (in_use.m[index] - weighted.m[index]) * setup.metres_per_pu(index))
        for index, sigma_m in enumerate(weighted.uncertainty.sigma_m)
    ]
    runs = groupby(range(len(ids)), key=lambda index: errors_m[index] > GOOD_ENOUGH_M)
    stretches = [list(members) for is_poor, members in runs if is_poor]
    for stretch in stretches:
        worst_m = max(errors_m[index] for index in stretch)
        text = (
            f"The table may be out by up to about {setup.units.short(worst_m)} on this stretch: "
            f"{in_use.setup.route.stretch(stretch[0], stretch[-1])}."
        )
        towers = (ids[stretch[0]], ids[stretch[-1]])
        yield Concern(setup.name, "uncertain-stretch", "advice", text, towers, (), worst_m)
    free = [[index for index in each if index not in in_use.landmarks] for each in stretches]
    if worst := max(free, key=lambda each: sum(errors_m[i] ** 2 for i in each), default=[]):
        # A landmark helps on both sides, so the middle of a stretch beats an equally poor edge.
        best = max(worst, key=lambda i: errors_m[i] ** 2 * (i - worst[0] + 1) * (worst[-1] - i + 1))
        text = f"One more landmark would help most at or near {setup.route.label(best)}."
        yield Concern(setup.name, "next-landmark", "advice", text, (ids[best],), (), errors_m[best])


def mirrored_findings(table: Calibration) -> Iterator[Concern]:
    """Findings that are all far off, and would all fit if the tower list ran the other way."""
    route, survey = table.setup.route, TowerPositions(table.setup)
    fits, fits_mirrored = 0, list[int]()
    for item in (
        assessment.evidence
        for assessment in table.timed_assessments
        if assessment.code not in SET_ASIDE | {"unreviewed"}
    ):
        if item.index is not None and item.m is not None:
            as_is, turned = (abs(survey.nearest(m) - item.index) <= 3 for m in (item.m, 1 - item.m))
            if as_is and not turned:
                fits += 1
            elif turned and not as_is:
                fits_mirrored.append(item.entry.number)
    if len(fits_mirrored) >= _FEWEST_FOR_MIRRORING and not fits:
        listed = table.setup.layout.towers.number
        text = (
            f"The evidence in {numbers(tuple(fits_mirrored))} fits only if the line is reversed, "
            f"and no evidence fits the line as it is recorded. Is {route.label(0)} really at "
            f"{table.setup.terminals[0]}? If not, retract #{listed}, and record the list again "
            "with --reverse. If it is, check --from."
        )
        events = (listed, *fits_mirrored)
        yield Concern(table.setup.name, "list-reversed", "problem", text, events=events)
