"""What needs attention on a line."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from itertools import groupby
from typing import Literal

from towerledger.ledger.errors import IncompleteLineError
from towerledger.ledger.events import FaultFound, FibreTraced, TransitObserved
from towerledger.ledger.quantities import LIGHT_M_PER_NS, OVERHEAD_SPEED
from towerledger.projections import conversion, evidence
from towerledger.projections.evidence import Ruling
from towerledger.projections.history import History
from towerledger.projections.methods import calibrate
from towerledger.projections.moves import towards
from towerledger.projections.portable import mean, median
from towerledger.projections.setup import ENDS, Setup, twlpt_of
from towerledger.projections.summaries import count, microseconds
from towerledger.projections.table import Calibration
from towerledger.projections.verdicts import numbers

_METRES_PER_NS = OVERHEAD_SPEED * LIGHT_M_PER_NS
# Kasztenny's goal for the table: a quarter or a fifth of the locator's own accuracy.
GOOD_ENOUGH_M = 50
# A time stamp's own error. A setting that costs less is not worth a site visit.
_NEGLIGIBLE_M = 15
_TRANSIT_TOLERANCE_NS = 1000
_NEIGHBOURHOOD_TOWERS = 30
_FEWEST_FOR_BIAS = 5
_LEAST_WRONG_SPAN_M = 100


@dataclass(frozen=True)
class Concern:
    """A `problem` can misdirect a crew now; `advice` would make the table better.

    `towers` is the stretch or the tower concerned, and `error_m` the size of the matter.
    """

    line: str
    code: str
    severity: Literal["problem", "advice"]
    explanation: str
    towers: tuple[str, ...] = ()
    events: tuple[int, ...] = ()
    error_m: float | None = None


def concerns(history: History, as_of: datetime) -> list[Concern]:
    """Problems first."""
    try:
        landmark, weighted = (calibrate(history, as_of, each) for each in ("landmark", "weighted"))
    except IncompleteLineError as error:
        return [Concern(history.line.name, "missing-data", "problem", str(error))]
    in_use = weighted if weighted.setup.policy.method == "weighted" else landmark
    found = [
        *_missing_data(in_use),
        *_locator_settings(landmark.setup),
        *_transits(landmark),
        *_agreeing_rejections(in_use),
        *_bias(weighted),
        *_wrong_spans(weighted),
        *_uncertain_stretches(in_use, weighted),
    ]
    return sorted(found, key=lambda concern: concern.severity != "problem")


def _missing_data(table: Calibration) -> Iterator[Concern]:
    setup, route = table.setup, table.setup.route
    for warning in setup.warnings:
        yield Concern(setup.name, "missing-data", "problem", warning)
    advice = []
    if not any(setup.locators[end].on(setup.as_of) for end in ENDS):
        advice.append(
            "No locator settings are recorded, so the locator is taken as compensated and set "
            "to the first TWLPT. Add them with 'record locator'."
        )
    if unplaced := sum(tower.lat is None for tower in route.towers):
        advice.append(f"A dispatch can give no coordinates for {count(unplaced, 'tower')}.")
    timed = {ruling.piece.index for ruling in table.rulings if ruling.piece.kind == "tap"}
    advice.extend(
        f"The tap at {route.label(index)} is not timed. Add it with 'record tap'."
        for index, tower in enumerate(route.towers)
        if tower.tap and index not in timed
    )
    unmatched = any(ruling.code == "no-splice" for ruling in table.rulings)
    if unmatched and table.history.standing(FibreTraced) and not setup.splice_towers:
        advice.append("OTDR markers wait for their splice towers. Add them with 'record splices'.")
    yield from (Concern(setup.name, "missing-data", "advice", text) for text in advice)
    open_codes = evidence.USED | evidence.SET_ASIDE | {"no-splice", "low-confidence"}
    if rejected := sorted(
        {r.piece.entry.number for r in table.rulings if r.code not in open_codes}
    ):
        text = f"Evidence in {numbers(tuple(rejected))} is rejected. 'landmarks' says what to do."
        yield Concern(setup.name, "rejected-evidence", "advice", text, events=tuple(rejected))


def _locator_settings(setup: Setup) -> Iterator[Concern]:
    in_force = {end: setup.locators[end].on(setup.as_of) for end in ENDS}
    cables_ns = setup.cable_ns("local", setup.as_of) - setup.cable_ns("remote", setup.as_of)
    recorded = {entry.number: entry for entry in in_force.values() if entry}
    first = setup.tests[0][1]
    settings = {number: entry.event.twlpt_ns for number, entry in recorded.items()}
    for number, set_ns in (settings or {first.number: twlpt_of(first.event)}).items():
        error_m = abs(set_ns - setup.twlpt_ns) / 2 * _METRES_PER_NS
        if error_m > _NEGLIGIBLE_M:
            text = (
                f"The locator is {'set' if recorded else 'taken as set'} to "
                f"{microseconds(set_ns)} (#{number}), but the measured TWLPT is "
                f"{microseconds(setup.twlpt_ns)} (#{setup.test.number}). Its own display is up "
                f"to {error_m:,.0f} m off, or {2 * error_m:,.0f} m single-ended. Dispatches here "
                "allow for that. Reset it, then 'record locator'."
            )
            yield Concern(setup.name, "locator-setting", "problem", text, (), (number,), error_m)
    for number, entry in recorded.items():
        left_ns = cables_ns - (entry.event.cable_local_ns - entry.event.cable_remote_ns)
        if (error_m := abs(left_ns) / 2 * _METRES_PER_NS) > _NEGLIGIBLE_M:
            text = (
                f"The locator (#{number}) leaves {microseconds(abs(left_ns))} of CT cable "
                f"uncompensated, so its own display is {error_m:,.0f} m off. Dispatches here "
                "allow for that."
            )
            yield Concern(setup.name, "locator-cables", "advice", text, (), (number,), error_m)


def _transits(table: Calibration) -> Iterator[Concern]:
    setup = table.setup
    since = max(setup.build.start, next(start for start, test in setup.tests if test is setup.test))
    seen = [
        e for e in table.history.standing(TransitObserved) if since <= e.event.on <= setup.as_of
    ]
    if not seen:
        return
    measured_ns = median(
        [abs(conversion.line_difference_ns(e.event.reading, setup, e.event.on)) for e in seen]
    )
    if abs(measured_ns - setup.twlpt_ns) > _TRANSIT_TOLERANCE_NS:
        error_m = abs(measured_ns - setup.twlpt_ns) / 2 * _METRES_PER_NS
        is_shared = any(e.event.reading.past_local or e.event.reading.past_remote for e in seen)
        text = (
            f"The travel time from {count(len(seen), 'through-going wave')} is "
            f"{microseconds(measured_ns)}, against a TWLPT of {microseconds(setup.twlpt_ns)}: up "
            f"to {error_m:,.0f} m in a dispatch. Repeat the energization test."
            + " The difference may lie in another line of the waves' path."
            * is_shared
        )
        events = tuple(each.number for each in seen)
        yield Concern(setup.name, "twlpt-check", "problem", text, (), events, error_m)


def _agreeing_rejections(table: Calibration) -> Iterator[Concern]:
    route = table.setup.route
    misfits: list[tuple[int, float, Ruling]] = []
    for ruling in table.rulings:
        index = ruling.piece.index
        is_misfit = ruling.code in ("too-far", "conflicts", "out-of-order", "wrong-tower")
        if is_misfit and index is not None and ruling.judged_m is not None:
            off_m = (ruling.judged_m - table.m[index]) * table.setup.metres_per_pu(index)
            misfits.append((index, off_m, ruling))
    groups: list[list[tuple[int, float, Ruling]]] = []
    for index, off_m, ruling in sorted(misfits, key=lambda each: each[:2]):
        for group in groups:
            near = index - group[-1][0] <= _NEIGHBOURHOOD_TOWERS
            # Two readings differ by up to 150 m, and a table's error tapers towards its landmarks.
            if near and abs(off_m - group[-1][1]) <= max(150, 0.25 * abs(off_m)):
                group.append((index, off_m, ruling))
                break
        else:
            groups.append([(index, off_m, ruling)])
    for group in groups:
        events = tuple(sorted({ruling.piece.entry.number for _, _, ruling in group}))
        # Several traces of one splice share one splice record, and so count once.
        witnesses = {
            index if r.piece.kind == "splice" else -r.piece.entry.number for index, _, r in group
        }
        if min(len(events), len(witnesses)) >= 2:
            off_m, first, last = mean([each[1] for each in group]), group[0][0], group[-1][0]
            text = (
                f"Rejected evidence {numbers(events)} agrees with itself: it all puts "
                f"{_stretch(table, first, last)} about {abs(off_m):,.0f} m towards "
                f"{towards(off_m, table.history)}. The table is probably what is wrong. Check the "
                "spans and landmarks there; then correct the list, retract a landmark, or accept."
            )
            towers = (route.ids[first], route.ids[last])
            yield Concern(
                table.setup.name, "rejections-agree", "problem", text, towers, events, off_m
            )


def _bias(weighted: Calibration) -> Iterator[Concern]:
    setup, history = weighted.setup, weighted.history
    findings = [
        (ruling.piece.index, ruling.piece.m)
        for ruling in weighted.rulings
        if ruling.piece.double_ended and ruling.belief is not None
        if ruling.piece.index is not None and ruling.piece.m is not None
    ]
    if len(findings) < _FEWEST_FOR_BIAS:
        return
    # The estimate finds a small bias. A large one passes for wrong towers, so the findings are
    # also held against a table that owes nothing to them.
    others = History([each for each in history.entries if not isinstance(each.event, FaultFound)])
    independent = calibrate(others, setup.as_of, "weighted")
    assert weighted.uncertainty is not None
    assert independent.uncertainty is not None
    scale = setup.twlpt_ns * _METRES_PER_NS
    misses_m = [(m - independent.m[index]) * scale for index, m in findings]
    bias_m = median(misses_m)
    table_m = median([independent.uncertainty.sigma_m[index] for index, _ in findings])
    scatter_m = max(1.5 * median([abs(miss - bias_m) for miss in misses_m]), 30)
    places = [independent.m[index] for index, _ in findings]
    is_constant = max(places) - min(places) > 0.4 and scatter_m < abs(bias_m) / 3
    is_beyond_table = abs(bias_m) > 2.5 * math.sqrt(table_m**2 + 2 * scatter_m**2 / len(findings))
    is_estimated = abs(weighted.uncertainty.bias_pu) > 2.5 * weighted.uncertainty.bias_sigma_pu
    if abs(bias_m) > 30 and (is_constant or is_beyond_table or is_estimated):
        text = (
            f"The locator seems to read a constant {abs(bias_m):,.0f} m towards "
            f"{towards(bias_m, history)}, over {len(findings)} findings. That is "
            f"{microseconds(2 * abs(bias_m) / _METRES_PER_NS)} between the ends: check the CT "
            "cables, their compensation, and the clocks' antenna delays."
        )
        yield Concern(setup.name, "locator-bias", "problem", text, error_m=bias_m)


def _wrong_spans(weighted: Calibration) -> Iterator[Concern]:
    assert weighted.uncertainty is not None
    route = weighted.setup.route
    # Evidence at one tower may not tell on which side of it the wrong span lies.
    for sign, members in groupby(
        weighted.uncertainty.gaps(),
        key=lambda gap: (gap.belief > 0.2) * math.copysign(1, gap.error_m),
    ):
        gaps = list(members)
        error_m = math.fsum(gap.error_m for gap in gaps)
        if sign and sum(gap.belief for gap in gaps) > 0.8 and abs(error_m) > _LEAST_WRONG_SPAN_M:
            start, stop = gaps[0].start, gaps[-1].stop
            spans = range(start + 1, stop + 1)
            odd = max(spans, key=lambda index: -sign * route.towers[index].span_m)
            text = (
                f"The evidence makes {_stretch(weighted, start, stop)} about {abs(error_m):,.0f} m "
                f"{'longer' if sign > 0 else 'shorter'} than the tower list does. Look for a wrong "
                f"span or a {'missing' if sign > 0 else 'repeated'} tower there, starting with the "
                f"{route.towers[odd].span_m:,.0f} m behind {route.label(odd)}."
            )
            towers = (route.ids[start], route.ids[stop])
            yield Concern(
                weighted.setup.name, "span-contradicted", "problem", text, towers, (), error_m
            )


def _uncertain_stretches(in_use: Calibration, weighted: Calibration) -> Iterator[Concern]:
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
            f"At {_stretch(in_use, stretch[0], stretch[-1])} the table is worse than "
            f"{GOOD_ENOUGH_M} m: its likely error reaches {worst_m:,.0f} m."
        )
        towers = (ids[stretch[0]], ids[stretch[-1]])
        yield Concern(setup.name, "uncertain-stretch", "advice", text, towers, (), worst_m)
    free = [[index for index in each if index not in in_use.landmarks] for each in stretches]
    if worst := max(free, key=lambda each: sum(errors_m[i] ** 2 for i in each), default=[]):
        # A landmark helps on both sides, so the middle of a stretch beats an equally poor edge.
        best = max(worst, key=lambda i: errors_m[i] ** 2 * (i - worst[0] + 1) * (worst[-1] - i + 1))
        text = f"One more landmark would help most at or near {setup.route.label(best)}."
        yield Concern(setup.name, "next-landmark", "advice", text, (ids[best],), (), errors_m[best])


def _stretch(table: Calibration, first: int, last: int) -> str:
    route = table.setup.route
    return route.label(first) if first == last else f"{route.label(first)} to {route.label(last)}"
