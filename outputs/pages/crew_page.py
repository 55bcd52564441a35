"""One page for the crew of a dispatch."""

from typing import Any

from ...ledger.errors import InputError
from ...ledger.events import Dispatched, Entry
from ...projections.dispatch import directions
from ...projections.dispatch.cautions import cautions_for
from ...projections.dispatch.location import Dispatch
from ...projections.dispatch.replay import Replay, Replayer
from ...projections.line.history import History
from ...projections.line.route import Route
from ...projections.line.tower_layouts import layout_on
from ...projections.wording import map_url, units_named
from .charts import Mark, plan_of, polyline
from .template_engine import Page

_CONTEXT_TOWERS = 1
_MOST_LABELS = 7


def crew_page(history: History, entry: Entry[Dispatched]) -> Page:
    number = entry.number
    replay = Replayer(history).replay(entry)
    layout = layout_on(history.until(number - 1), entry.event.on)
    if replay.then is None or layout is None or not replay.reproduced:
        raise InputError(
            f"Dispatch #{number} does not replay, so no crew should act on it. See 'replay'."
        )
    page = _page(replay.then, Route(layout.towers.event.towers), replay)
    page.values["note"] = entry.event.note
    return page


def unstored_page(history: History, found: Dispatch) -> Page:
    """For an answer that is in no event."""
    layout = layout_on(history, found.on)
    assert layout is not None
    return _page(found, Route(layout.towers.event.towers), None)


def _page(found: Dispatch, route: Route, replay: Replay | None) -> Page:
    indexes = [route.index_of[tower] for tower in found.inspect]
    origin_m = route.chainage_m[route.index_of[found.tower]] if found.tower else None
    chances = {each.tower: each.probability for each in found.probabilities}
    values = {
        "found": found,
        "replay": replay,
        # It may be on another line, so it is for a caller that has the ledger to set.
        "replacement": None,
        "route": route,
        "units": units_named(found.units),
        "when": f"{found.on:%Y-%m-%d %H:%M %Z}",
        "is_patrol": found.kind == "patrol",
        "directions": directions,
        "cautions_for": cautions_for,
        "sketch": _sketch(found, route, indexes) if indexes else None,
        "patrol_m": route.chainage_m[indexes[-1]] - route.chainage_m[indexes[0]] if indexes else 0,
        "towers": [
            {
                "tower": tower,
                "away_m": None if origin_m is None else route.chainage_m[index] - origin_m,
                "url": map_url(tower.lat, tower.lon),
                "chance": chances.get(tower.id, 0.0),
            }
            for index, tower in zip(indexes, (route.towers[each] for each in indexes), strict=True)
        ],
    }
    return Page("crew.html", values)


def _sketch(found: Dispatch, route: Route, inspected: list[int]) -> dict[str, Any]:
    start, stop = max(inspected[0] - _CONTEXT_TOWERS, 0), inspected[-1] + _CONTEXT_TOWERS + 1
    plan = plan_of(route.towers[start:stop], route.chainage_m[start:stop], units_named(found.units))
    shapes = {each.tower: "other" for each in found.also if not each.line} | {found.tower: "target"}
    labelled = {found.tower}
    if max(map(len, found.inspect)) <= 6:
        has_room = len(inspected) <= _MOST_LABELS
        labelled.update(found.inspect if has_room else (found.inspect[0], found.inspect[-1]))
    marks = [
        Mark(
            plan.points[index - start],
            shapes.get(tower, "used"),
            route.label(index),
            tower if tower in labelled else "",
        )
        for index, tower in zip(inspected, found.inspect, strict=True)
    ]
    # Drawn last, so that a long patrol's towers do not cover them.
    marks.sort(key=lambda mark: mark.shape != "used")
    return {"plan": plan, "path": polyline(plan.points), "marks": marks}
