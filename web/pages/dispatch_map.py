"""What the map of a dispatch draws."""

from typing import Any

from ...outputs.plain_data import visible
from ...projections.dispatch.location import Dispatch
from ...projections.line.route import Route
from ...projections.wording import tower_label


def map_of(found: Dispatch, route: Route, tile_url: str | None) -> dict[str, Any] | None:
    """None where the towers to inspect lack coordinates, and the sketch serves better."""
    inspected = set(found.inspect)
    placed = [tower for tower in route.towers if tower.lat is not None and tower.lon is not None]
    if not placed or not inspected <= {tower.id for tower in placed}:
        return None

    def at(lat: float | None, lon: float | None) -> list[float | None]:
        """A line that crosses the 180th meridian stays in one piece."""
        first = placed[0].lon or 0
        return [lat, round(first + ((lon or 0) - first + 180) % 360 - 180, 6)]

    roles = dict.fromkeys(found.inspect, "inspect") | {found.tower or "": "target"}
    return {
        "towers": [
            {"at": at(each.lat, each.lon), "name": visible(each.id), "role": roles.get(each.id)}
            for each in placed
        ],
        "also": [
            {
                "at": at(each.lat, each.lon),
                "name": visible(
                    tower_label(each.tower) + (f" of {each.line}" if each.line else "")
                ),
            }
            for each in found.also
            if each.tower and each.lat is not None and (each.line or each.tower != found.tower)
        ],
        "ends": [
            {"at": at(tower.lat, tower.lon), "name": visible(station)}
            for tower, station in zip(
                (route.towers[0], route.towers[-1]), found.terminals, strict=True
            )
            if tower.lat is not None
        ],
        "imperial": found.units == "imperial",
        "tiles": tile_url,
    }
