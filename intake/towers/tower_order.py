"""The order in which points make a line."""

import math
import re
from collections.abc import Iterator, Sequence
from itertools import pairwise

from ...ledger.facts import natural_key
from .coordinates import LatLon

PlanePoint = tuple[float, float]

_METRES_PER_DEGREE = 111_200
# Lines do turn by 90 degrees and a little more; a turn past 140 is a path that comes back.
_DOUBLING_BACK_COSINE = -0.77
_ON_ROUTE_M = 100.0
_LONGEST_ROUTE_M = 10_000_000


def to_plane(places: Sequence[LatLon], origin: LatLon) -> list[PlanePoint]:
    """Metres east and north. Rough, which is enough to tell what is next to what."""
    east = _METRES_PER_DEGREE * math.cos(math.radians(origin.lat))
    return [
        (((lon - origin.lon + 180) % 360 - 180) * east, (lat - origin.lat) * _METRES_PER_DEGREE)
        for lat, lon in places
    ]


def path_m(points: Sequence[PlanePoint], order: Sequence[int]) -> float:
    return sum(math.dist(points[a], points[b]) for a, b in pairwise(order))


def turnarounds(points: Sequence[PlanePoint], order: Sequence[int]) -> list[int]:
    """The points at which the path doubles back."""
    found = []
    for before, at, after in zip(order, order[1:], order[2:], strict=False):
        (ax, ay), (bx, by), (cx, cy) = points[before], points[at], points[after]
        lengths = math.hypot(bx - ax, by - ay) * math.hypot(cx - bx, cy - by)
        if (bx - ax) * (cx - bx) + (by - ay) * (cy - by) < _DOUBLING_BACK_COSINE * lengths:
            found.append(at)
    return found


def number_key(tower_id: str) -> list[tuple[float, str]]:
    """A sort key that ignores letters in front, which may give the tower's kind: A1, D2, AH3."""
    return natural_key(re.sub(r"^[^0-9]+(?=[0-9])", "", tower_id))


def counts_down(ids: Sequence[str]) -> bool | None:
    """None if the IDs' numbers do not show."""
    keys = [number_key(each) for each in ids if re.search("[0-9]", each)]
    rises, falls = sum(a < b for a, b in pairwise(keys)), sum(a > b for a, b in pairwise(keys))
    return None if rises == falls else falls > rises


def descending_share(ids: Sequence[str]) -> float:
    keys = [natural_key(tower_id) for tower_id in ids]
    return sum(a > b for a, b in pairwise(keys)) / max(len(keys) - 1, 1)


def shortest_chain(points: Sequence[PlanePoint]) -> list[int]:
    """Order the points by joining the closest free ends first, which follows a usual line."""
    neighbours: list[list[int]] = [[] for _ in points]
    far_end = list(range(len(points)))
    ends, joins, reach = list(far_end), 0, 8.0
    while joins < len(points) - 1:
        for _, a, b in sorted(_pairs_within(points, ends, reach)):
            if len(neighbours[a]) < 2 and len(neighbours[b]) < 2 and far_end[a] != b:
                neighbours[a].append(b)
                neighbours[b].append(a)
                a_end, b_end = far_end[a], far_end[b]
                far_end[a_end], far_end[b_end] = b_end, a_end
                joins += 1
        ends = [end for end in ends if len(neighbours[end]) < 2]
        reach *= 4
    order = [ends[0]]
    while len(order) < len(points):
        order.append(next(each for each in neighbours[order[-1]] if each not in order[-2:]))
    return order


def _pairs_within(
    points: Sequence[PlanePoint], among: Sequence[int], reach: float
) -> Iterator[tuple[float, int, int]]:
    cells: dict[tuple[int, int], list[int]] = {}
    for index in among:
        cell = _cell(points[index], reach)
        for other in (each for near in _around(cell) for each in cells.get(near, ())[-8:]):
            if (distance := math.dist(points[index], points[other])) <= reach:
                yield distance, other, index
        cells.setdefault(cell, []).append(index)


def along_routes(
    points: Sequence[PlanePoint], routes: Sequence[Sequence[PlanePoint]]
) -> list[int] | None:
    """The points in the order that a route passes them; None if no route passes them all."""
    usable = [route for route in routes if len(route) > 1]
    longest = sorted(usable, key=len, reverse=True)[:10]
    for route in [*longest, *([_joined(usable)] if 1 < len(usable) <= 500 else [])]:
        if path_m(route, range(len(route))) < _LONGEST_ROUTE_M and (order := _along(points, route)):
            return order
    return None


def _joined(routes: Sequence[Sequence[PlanePoint]]) -> list[PlanePoint]:
    """A route drawn in pieces, put end to end."""
    whole, rest = list(routes[0]), list(routes[1:])
    while rest:
        _, index, own, other = min(
            (math.dist(whole[own], piece[other]), index, own, other)
            for index, piece in enumerate(rest)
            for own in (0, -1)
            for other in (0, -1)
        )
        piece = list(rest.pop(index))[:: -1 if own == other else 1]
        whole = whole + piece if own else piece + whole
    return whole


def _along(points: Sequence[PlanePoint], route: Sequence[PlanePoint]) -> list[int] | None:
    cells: dict[tuple[int, int], set[int]] = {}
    for segment, ((ax, ay), (bx, by)) in enumerate(pairwise(route)):
        steps = int(math.hypot(bx - ax, by - ay) / _ON_ROUTE_M) + 1
        for step in range(steps + 1):
            at = (ax + (bx - ax) * step / steps, ay + (by - ay) * step / steps)
            cells.setdefault(_cell(at, 2 * _ON_ROUTE_M), set()).add(segment)
    stations = []
    for point in points:
        near = {s for cell in _around(_cell(point, 2 * _ON_ROUTE_M)) for s in cells.get(cell, ())}
        off_m, station = min((_project(point, route, s) for s in near), default=(math.inf, 0.0))
        if off_m > _ON_ROUTE_M:
            return None
        stations.append(station)
    return sorted(range(len(points)), key=stations.__getitem__)


def _project(point: PlanePoint, route: Sequence[PlanePoint], segment: int) -> tuple[float, float]:
    """How far the point is from a segment, and how many segments along the route that is."""
    (ax, ay), (bx, by) = route[segment], route[segment + 1]
    dx, dy = bx - ax, by - ay
    share = ((point[0] - ax) * dx + (point[1] - ay) * dy) / ((dx * dx + dy * dy) or 1)
    within = min(max(share, 0), 1)
    overshoots = (share < 0 and segment == 0) or (share > 1 and segment == len(route) - 2)
    off_m = math.dist(point, (ax + dx * within, ay + dy * within))
    return off_m, segment + (share if overshoots else within)


def _cell(point: PlanePoint, size: float) -> tuple[int, int]:
    return int(point[0] // size), int(point[1] // size)


def _around(cell: tuple[int, int]) -> list[tuple[int, int]]:
    return [(cell[0] + dx, cell[1] + dy) for dx in (-1, 0, 1) for dy in (-1, 0, 1)]
