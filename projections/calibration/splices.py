"""OTDR markers as pieces of evidence: placed on the line, matched to towers, and grouped."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

from ...ledger.events import Entry, FibreTraced
from ..line.history import History
from ..line.setup import Setup
from ..portable_math import median
from .evidence import Assessment, EvidenceItem, FibreSpan, VerdictCode, exclusion_code
from .splice_matching import match_in_order
from .tower_positions import TowerPositions


class PlacedTrace(NamedTuple):
    """One trace's markers, and how well they fit the splice towers: higher is better."""

    evidence: list[EvidenceItem]
    fit: float = 0.0


def markers(
    entries: Iterable[Entry[FibreTraced]], setup: Setup, positions: TowerPositions
) -> list[EvidenceItem]:
    """The traces' markers, placed and matched against the table that `positions` gives."""
    state: Hashable = tuple(positions.by_index.items())
    items = []
    for entry in entries:
        if (entry.number, state) not in setup.memo:
            setup.memo[entry.number, state] = place_trace(entry, setup, positions).evidence
        items.extend(setup.memo[entry.number, state])
    return items


def group_by_splice(
    items: Sequence[EvidenceItem], history: History, setup: Setup
) -> tuple[list[list[EvidenceItem]], list[Assessment]]:
    """Each splice's consistent markers, and the assessments of all the other markers."""
    by_tower: dict[int, list[tuple[EvidenceItem, float]]] = {}
    assessments = []
    for item in items:
        code = exclusion_code(item, history, setup)
        if code or item.index is None or item.m is None:
            assessments.append(Assessment(item, code or "no-splice"))
        else:
            by_tower.setdefault(item.index, []).append((item, item.m))
    groups = []
    for index, members in by_tower.items():
        middle = median([m for _, m in members])
        spread_pu = setup.policy.trace_spread_m / setup.metres_per_pu(index)
        consistent = []
        for item, m in members:
            if abs(m - middle) > spread_pu:
                assessments.append(
                    Assessment(item, "inconsistent", m, middle, averaged=len(members))
                )
            else:
                consistent.append(item)
        if consistent:
            groups.append(consistent)
    return groups, assessments


def fibre_ends(traced: FibreTraced, start: str, stop: str) -> tuple[float, float, list[str]]:
    """Where the towers `start` and `stop` are in the trace, and which leads were taken as 0."""
    trace = traced.trace
    launch_m = traced.launch_m
    if launch_m is None and trace.user_offset_m > 0:
        launch_m = trace.user_offset_m
    named = {marker.tower: marker.distance_m for marker in trace.markers}
    approaches = {"local": traced.approach_local_m, "remote": traced.approach_remote_m}
    places, missing = list[float](), list[str]()
    for end, tower in (("local", start), ("remote", stop)):
        is_near = end == traced.from_end
        leads = {
            "launch" if is_near else "receive": launch_m if is_near else traced.receive_m,
            f"approach-{end}": approaches[end],
        }
        fibre_m, approach_m = (length or 0.0 for length in leads.values())
        if tower in named:
            places.append(named[tower])
        else:
            places.append(fibre_m + approach_m if is_near else trace.end_m - fibre_m - approach_m)
            missing.extend(lead for lead, length in leads.items() if length is None)
    return places[0], places[1], missing


def place_trace(entry: Entry[FibreTraced], setup: Setup, positions: TowerPositions) -> PlacedTrace:
    traced, route = entry.event, setup.route
    names = filter(None, (*(traced.section or ()), *(each.tower for each in traced.trace.markers)))
    resolved = {name: setup.resolve_tower(entry, name) for name in names}
    name_at = {index: name for name, (index, _) in resolved.items()}
    ends = traced.section or (name_at.get(0, ""), name_at.get(route.last, ""))

    def unusable(defect: VerdictCode, detail: str) -> PlacedTrace:
        if defect == "no-splice":
            return PlacedTrace([EvidenceItem(entry, "splice", None, None, None, defect, detail)])
        inner = [
            (ordinal, marker.tower)
            for ordinal, marker in enumerate(traced.trace.markers)
            if marker.tower not in ends and marker.distance_m < traced.trace.end_m
        ]
        return PlacedTrace(
            [
                EvidenceItem(entry, "splice", tower, None, None, defect, detail, ordinal=ordinal)
                for ordinal, tower in inner or [(0, None)]
            ]
        )

    if traced.parallel_path:
        return unusable("wrong-fibre", "it is from a fibre on a parallel path")
    start, stop = (resolved[tower].place for tower in ends) if traced.section else (0, route.last)
    if start is None or stop is None:
        gone = ends[0] if start is None else ends[1]
        return unusable(resolved[gone].defect or "unknown-tower", gone)
    start_m, stop_m, missing = fibre_ends(traced, *ends)
    direction = 1 if traced.from_end == "local" else -1
    length_m = (stop_m - start_m) * direction
    line_m = route.chainage_m[stop] - route.chainage_m[start]
    if line_m <= 0:
        return unusable("wrong-fibre", "its section's towers are no longer in that order")
    percent = (length_m / line_m - 1) * 100
    if traced.trace.end_assumed:
        return unusable(
            "end-assumed",
            f"its last event gives {setup.units.long(length_m)} of fibre, {percent:+.1f}% against "
            "the line",
        )
    policy = setup.policy
    if not -policy.fibre_short_percent <= percent <= policy.fibre_long_percent:
        return unusable(
            "wrong-fibre",
            f"its {setup.units.long(length_m)} of fibre is {percent:+.1f}% against the "
            f"{setup.units.long(line_m)} from {route.label(start)} to {route.label(stop)} (limits "
            f"-{policy.fibre_short_percent:g}% and +{policy.fibre_long_percent:g}%)",
        )

    known = ("approach-local" not in missing, "approach-remote" not in missing)
    span = FibreSpan(start, stop, length_m, *known)
    items = []
    for ordinal, marker in list(enumerate(traced.trace.markers))[::direction]:
        fibre_m = (marker.distance_m - start_m) * direction
        # Connectors, and the splices at the end towers, show the ends and are not evidence.
        within = route.towers[start + 1].span_m / 2 < fibre_m
        within &= fibre_m < length_m - route.towers[stop].span_m / 2
        if marker.tower in ends or not (within or marker.tower):
            continue
        index, defect = resolved[marker.tower] if marker.tower else (None, None)
        items.append(
            EvidenceItem(
                entry,
                "splice",
                marker.tower if index is None else route.ids[index],
                index,
                _m_of_share(fibre_m / length_m, span, setup, positions),
                defect,
                ordinal=ordinal,
                fibre_m=fibre_m,
                fibre=span,
            )
        )
    if not items:
        return unusable("no-splice", "it shows no event between the end towers")
    matched, fit = _matched(items, span, setup, positions)
    return PlacedTrace(matched[::direction], fit)


def _m_of_share(share: float, span: FibreSpan, setup: Setup, positions: TowerPositions) -> float:
    """A share of fibre is a share of distance, which on a hybrid line is not one of time."""
    route = setup.route
    from_m, to_m = route.chainage_m[span.start], route.chainage_m[span.stop]
    time_ns = route.time_at(from_m + share * (to_m - from_m))
    start_m, stop_m = positions.m_at(span.start), positions.m_at(span.stop)
    return start_m + route.share_of_time(time_ns, span.start, span.stop) * (stop_m - start_m)


def _matched(
    items: list[EvidenceItem], span: FibreSpan, setup: Setup, positions: TowerPositions
) -> PlacedTrace:
    """The markers, with a splice tower given to each unnamed marker that has one."""
    named = {item.index for item in items}
    free = [i for i in setup.splice_towers if span.start < i < span.stop and i not in named]
    unnamed = [place for place, item in enumerate(items) if item.tower is None]
    origin, scale = positions.m_at(span.start), setup.route.length_m
    pairs, fit = match_in_order(
        [((items[place].m or 0.0) - origin) * scale for place in unnamed],
        [(positions.m_at(index) - origin) * scale for index in free],
        [setup.policy.splice_limit_spans * positions.span_pu(index) * scale for index in free],
        (positions.m_at(span.stop) - origin) * scale,
    )
    for marker, splice in pairs.items():
        place, index = unnamed[marker], free[splice]
        items[place] = replace(items[place], tower=setup.route.ids[index], index=index)
    return PlacedTrace(items, fit)
