"""A line's report: what goes on the page."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any

from ...ledger.events import Dispatched, Entry, Event, FaultFound
from ...projections.calibration import evidence
from ...projections.calibration.evidence import item_label
from ...projections.calibration.methods import calibrate
from ...projections.calibration.table import Calibration
from ...projections.calibration.tower_positions import TowerPositions
from ...projections.checks.review import concerns
from ...projections.dispatch.headline import stored_headline
from ...projections.dispatch.replay import Replayer
from ...projections.explain import moves
from ...projections.explain.changes import describe_change
from ...projections.explain.event_log import log_of
from ...projections.explain.tabulation import tabulate
from ...projections.explain.verdicts import verdicts
from ...projections.progress import Progress
from ..plain_data import visible
from .charts import Axis, ChartPoint, Mark, plan_of, polyline, round_step
from .template_engine import Page

# Keeps a 2,000-tower page small. `why` gives them all.
_MOST_MOVES_A_TOWER = 24
_MOST_LABELS = 12


def line_page(
    table: Calibration, now: datetime, notes: tuple[str, ...], progress: Progress
) -> Page:
    history, setup = table.history, table.setup
    weighted = table if table.uncertainty else calibrate(history, setup.as_of, "weighted")
    assert weighted.uncertainty is not None
    all_verdicts = verdicts(table)
    replayer = Replayer(history, in_full=False)
    dispatches = [each for each in history.recorded(Dispatched) if each.event.on <= setup.as_of]
    not_recomputed = replayer.too_costly(dispatches)
    shown = tabulate(table, now)
    values = {
        "table": shown,
        "line": history.line_on(setup.as_of),
        "changes": [
            describe_change(setup.periods, each)
            for each in range(setup.period + 1)
            if setup.periods.all[each].continues
        ],
        "notes": notes,
        "units": setup.units,
        "length_m": setup.route.length_m,
        "landmark_count": len(table.landmarks) - 2,
        "largest": max(shown.towers, key=lambda row: abs(row.correction_m)),
        "worst_sigma_m": max(weighted.uncertainty.sigma_m),
        "concerns": concerns(history, setup.as_of),
        "used": [each for each in all_verdicts if each.used],
        "rejected": [each for each in all_verdicts if not each.used],
        "events": log_of(history).events,
        "dispatches": [
            (
                history.day(each.event.on),
                each.event,
                stored_headline(each.event, history.terminals_on(each.event.on)),
                replayer.replay(each, recompute=each.number not in not_recomputed),
            )
            for each in progress(dispatches, "Replaying")
        ],
        "not_recomputed": not_recomputed,
        "route": _route_drawing(table),
        "chart": _correction_chart(table, weighted),
        "stories": _tower_histories(table),
    }
    return Page("line.html", values)


def _route_drawing(table: Calibration) -> dict[str, Any]:
    setup, route, history = table.setup, table.setup.route, table.history
    plan = plan_of(route.towers, route.chainage_m, setup.units)

    def place(entry: Entry[Event], tower: str | None) -> int | None:
        is_shown = tower and entry.event.on <= setup.as_of
        return setup.index_named(entry, tower or "", setup.period_of(entry)) if is_shown else None

    found = {place(each, each.event.tower) for each in history.standing(FaultFound)}
    sent = {place(each, each.event.answer.tower) for each in history.standing(Dispatched)}
    marks = [
        Mark(plan.points[index], shape, f"{what} {route.label(index)}")
        for towers, shape, what in (
            (sent, "sent", "Dispatch to"),
            (found, "found", "Fault found at"),
        )
        for index in range(len(route.ids))
        if index in towers
    ]
    line = history.line_on(setup.as_of)
    stations = {0: line.local or "local", route.last: line.remote or "remote"}
    is_sparse = len(table.landmarks) <= _MOST_LABELS and max(map(len, route.ids)) <= 6
    for index, kind in table.landmarks.items():
        label = stations.get(index, route.ids[index] if is_sparse else "")
        shape = "end" if kind == "end" else "used"
        marks.append(Mark(plan.points[index], shape, f"{route.label(index)}: {kind}", label))
    return {"plan": plan, "path": polyline(plan.points), "marks": marks}


def _correction_chart(table: Calibration, weighted: Calibration) -> dict[str, Any]:
    assert weighted.uncertainty is not None
    setup, route, units = table.setup, table.setup.route, table.setup.units
    survey = TowerPositions(setup).all_m()

    def correction(index: int, m: float) -> float:
        return units.in_short((m - survey[index]) * setup.metres_per_pu(index))

    own = [correction(index, m) for index, m in enumerate(table.m)]
    reach = [1.96 * units.in_short(sigma_m) for sigma_m in weighted.uncertainty.sigma_m]
    low, high = (
        [correction(index, m) + sign * reach[index] for index, m in enumerate(weighted.m)]
        for sign in (-1, 1)
    )
    pieces = [
        (assessment, index, correction(index, assessment.evidence.m))
        for assessment in table.assessments
        if (index := assessment.evidence.index) is not None and assessment.evidence.m is not None
        if assessment.code not in evidence.SET_ASIDE
    ]
    # Evidence that is kilometres off would flatten everything else, so it sits at the edge.
    values = [*own, *low, *high, units.in_short(-25), units.in_short(25)]
    room = max(values) - min(values)
    values += [off for _, _, off in pieces if min(values) - room < off < max(values) + room]
    margin = round_step(room / 12)
    up, along = (
        Axis(min(values) - margin, max(values) + margin),
        Axis(0, units.in_long(route.length_m)),
    )

    def at(index: int, off: float) -> ChartPoint:
        return ChartPoint(
            along.percent(units.in_long(route.chainage_m[index])), round(100 - up.percent(off), 2)
        )

    def curve(offsets: Sequence[float]) -> list[ChartPoint]:
        return [at(index, off) for index, off in enumerate(offsets)]

    marks = [
        Mark(
            at(index, off),
            "used" if assessment.code in evidence.USED else "rejected",
            f"#{assessment.evidence.entry.number} {item_label(assessment.evidence, setup)}: "
            f"{off:+,.0f} {units.short_unit}, {assessment.code}",
            ""
            if up.low < off < up.high
            else (f"{units.in_long(off / units.in_short(1)):+.1f} {units.long_unit}"),
        )
        for assessment, index, off in pieces
    ]
    return {
        "line": polyline(curve(own)),
        "band": polyline([*curve(low), *curve(high)[::-1]]),
        "marks": marks,
        "across": [(along.percent(tick), f"{tick:g}") for tick in along.ticks()],
        "up": [(round(100 - up.percent(m), 2), f"{m:+,.0f}" if m else "0") for m in up.ticks(8)],
    }


def _tower_histories(table: Calibration) -> dict[str, Any]:
    """Every tower's moves or shares, and nearby rejections. Each sentence is kept only once."""
    sentences: dict[str, int] = {}

    def sentence(text: str) -> int:
        return sentences.setdefault(text, len(sentences))

    route, units = table.setup.route, table.setup.units
    by_tower: dict[str, list[moves.MoveFigures]] = {tower: [] for tower in route.ids}
    for shift in moves.shifts(table, route.ids):
        by_tower[shift.tower].append(shift)
    rejections = moves.Rejections(table)
    towers = []
    for index, (placed, *later) in enumerate(by_tower.values()):
        largest = sorted(later, key=lambda shift: -abs(shift.moved_m or 0))[:_MOST_MOVES_A_TOWER]
        move_rows = [
            [
                sentence(shift.cause),
                round(units.in_short(shift.moved_m), 1) if shift.moved_m else shift.moved_m,
                None if shift.after is None else round(shift.after, 4),
                sentence(shift.support),
            ]
            for shift in (placed, *sorted(largest, key=lambda shift: shift.entry.number))
        ]
        near = [
            sentence(f"#{each.event}: {each.explanation}")
            for each in rejections.near(index)[:_MOST_MOVES_A_TOWER]
        ]
        towers.append([move_rows, len(later) - len(largest), near])
    return {
        "sentences": [visible(text) for text in sentences],
        "towers": towers,
        "areShares": table.uncertainty is not None,
        "unit": units.short_unit,
        "ends": [visible(name) for name in table.setup.terminals],
    }
