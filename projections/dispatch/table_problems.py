"""Stretches in which the evidence speaks against the table. A dispatch tells them too."""

import math
from collections.abc import Iterator
from itertools import groupby

from ...ledger.events import Entry, FaultFound, Retracted
from ..calibration.evidence import USED, Assessment, item_label
from ..calibration.table import Calibration
from ..line.history import History
from ..portable_math import mean
from ..wording import numbers, percent
from .concern import Concern

_NEIGHBOURHOOD_TOWERS = 30
_SURELY_WRONG = 0.05
_LEAST_WRONG_SPAN_M = 100


def table_problems(in_use: Calibration, weighted: Calibration) -> Iterator[Concern]:
    yield from agreeing_rejections(in_use)
    yield from wrong_spans(weighted)
    yield from doubted_landmarks(in_use, weighted)
    yield from withdrawn_readings(in_use)


def retracted_dispatch_of(history: History, number: int) -> Entry[Retracted] | None:
    """If that event is a finding with a retracted dispatch's reading."""
    finding = next((e.event for e in history.standing(FaultFound) if e.number == number), None)
    return history.retractions.get(finding.dispatch or 0) if finding else None


def withdrawn_readings(table: Calibration) -> Iterator[Concern]:
    history = table.history
    for item in (
        assessment.evidence for assessment in table.assessments if assessment.code in USED
    ):
        number, dispatch = item.entry.number, getattr(item.entry.event, "dispatch", None)
        # A finding that was restored after its dispatch's retraction has been vouched for.
        is_vouched = dispatch in history.retractions and any(
            each.event.target == number for each in history.recorded(Retracted)
        )
        if dispatch in history.retractions and not is_vouched:
            text = (
                f"{item_label(item, table.setup)} (#{number}) still counts, but has the reading of "
                f"the retracted dispatch #{dispatch}. Retract #{number}, and record it again."
            )
            towers = (item.tower or "",)
            yield Concern(table.setup.name, "withdrawn-reading", "problem", text, towers, (number,))


def doubted_landmarks(in_use: Calibration, weighted: Calibration) -> Iterator[Concern]:
    """Landmarks that the rest of the evidence speaks against."""
    keys = {
        (r.evidence.entry.number, r.evidence.tower)
        for r in in_use.assessments
        if r.code == "accepted"
    }
    doubted = {
        assessment.evidence.tower: assessment
        for assessment in weighted.assessments
        if assessment.belief is not None and assessment.belief < 0.5
        if (assessment.evidence.entry.number, assessment.evidence.tower) in keys
    }
    for tower, assessment in doubted.items():
        number = assessment.evidence.entry.number
        text = (
            f"{item_label(assessment.evidence, in_use.setup)} (#{number}) is a landmark, but "
            f"against all the other evidence it is {percent(assessment.belief or 0)} likely to be "
            "right. Confirm its tower."
        )
        is_wrong = (assessment.belief or 0) < _SURELY_WRONG
        yield Concern(
            in_use.setup.name,
            "landmark-doubted",
            "problem" if is_wrong else "advice",
            text,
            (tower or "",),
            (number,),
        )


def agreeing_rejections(table: Calibration) -> Iterator[Concern]:
    setup, route = table.setup, table.setup.route
    misfits: list[tuple[int, float, Assessment]] = []
    for assessment in table.assessments:
        index = assessment.evidence.index
        is_misfit = assessment.code in ("too-far", "conflicts", "out-of-order", "wrong-tower")
        if is_misfit and index is not None and assessment.assessed_m is not None:
            off_m = (assessment.assessed_m - table.m[index]) * table.setup.metres_per_pu(index)
            misfits.append((index, off_m, assessment))
    groups: list[list[tuple[int, float, Assessment]]] = []
    for index, off_m, assessment in sorted(misfits, key=lambda each: each[:2]):
        for group in groups:
            near = index - group[-1][0] <= _NEIGHBOURHOOD_TOWERS
            # Two readings differ by up to 150 m, and a table's error tapers towards its landmarks.
            if near and abs(off_m - group[-1][1]) <= max(150, 0.25 * abs(off_m)):
                group.append((index, off_m, assessment))
                break
        else:
            groups.append([(index, off_m, assessment)])
    for group in groups:
        events = tuple(sorted({assessment.evidence.entry.number for _, _, assessment in group}))
        # Several traces of one splice share one splice record, and so count once.
        witnesses = {
            index if r.evidence.kind == "splice" else -r.evidence.entry.number
            for index, _, r in group
        }
        if min(len(events), len(witnesses)) >= 2:
            off_m, first, last = mean([each[1] for each in group]), group[0][0], group[-1][0]
            text = (
                f"Rejected evidence {numbers(events)} agrees with itself: it all puts "
                f"{table.setup.route.stretch(first, last)} about {setup.units.short(abs(off_m))} "
                f"towards {setup.towards(off_m)}. The table is probably what is wrong. Check the "
                "spans and landmarks there; then correct the list, retract a landmark, or accept "
                "the rejected evidence."
            )
            towers = (route.ids[first], route.ids[last])
            yield Concern(
                table.setup.name, "rejections-agree", "problem", text, towers, events, off_m
            )


def wrong_spans(weighted: Calibration) -> Iterator[Concern]:
    assert weighted.uncertainty is not None
    setup, route = weighted.setup, weighted.setup.route
    # Evidence at one tower may not tell on which side of it the wrong span lies.
    for sign, members in groupby(
        weighted.uncertainty.gaps(),
        key=lambda gap: (gap.belief > 0.2) * math.copysign(1, gap.error_m),
    ):
        gaps = list(members)
        error_m = math.fsum(gap.error_m for gap in gaps)
        if (
            sign
            and math.fsum(gap.belief for gap in gaps) > 0.8
            and abs(error_m) > _LEAST_WRONG_SPAN_M
        ):
            start, stop = gaps[0].start, gaps[-1].stop
            spans = range(start + 1, stop + 1)
            odd = max(spans, key=lambda index: -sign * route.towers[index].span_m)
            text = (
                f"The evidence makes {weighted.setup.route.stretch(start, stop)} about "
                f"{setup.units.short(abs(error_m))} {'longer' if sign > 0 else 'shorter'} than "
                "the tower list does. Look for a wrong span or a "
                f"{'missing' if sign > 0 else 'repeated'} tower there, starting with the "
                f"{setup.units.short(route.towers[odd].span_m)} behind {route.label(odd)}."
            )
            towers = (route.ids[start], route.ids[stop])
            yield Concern(
                weighted.setup.name, "span-contradicted", "problem", text, towers, (), error_m
            )
