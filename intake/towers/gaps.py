"""Towers whose coordinates are copied or missing, for --fill-gaps to place."""

import math
from collections.abc import Sequence
from itertools import pairwise
from statistics import median

from ...ledger.errors import InputError
from ...ledger.facts import natural_key
from ..tables.table import Table
from . import tower_order
from .coordinates import LatLon
from .sites import ListedSite

FILL_GAPS_HINT = "To place a tower evenly between its neighbours instead, give --fill-gaps."


def drop_copied_coordinates(sites: Sequence[ListedSite], table: Table) -> None:
    """Where towers share coordinates, only the one that gets the most usual spans keeps them."""
    placed = {index: site.place for index, site in enumerate(sites) if site.place}
    sharers: dict[LatLon, list[int]] = {}
    for index, place in placed.items():
        sharers.setdefault(place, []).append(index)
    if len(sharers) < 2:
        return
    points = dict(
        zip(placed, tower_order.to_plane([*placed.values()], next(iter(sharers))), strict=True)
    )

    def span_m(a: int, b: int) -> float:
        return max(math.dist(points[a], points[b]) / abs(a - b), 1e-3)

    usual_m = median(span_m(a, b) for a, b in pairwise(placed) if placed[a] != placed[b])

    def oddness(index: int) -> float:
        sides = (range(index - 1, -1, -1), range(index + 1, len(sites)))
        near = (
            next((n for n in side if placed.get(n) not in (None, placed[index])), None)
            for side in sides
        )
        return sum(abs(math.log(span_m(index, n) / usual_m)) for n in near if n is not None)

    for indices in (each for each in sharers.values() if len(each) > 1):
        owner = sites[min(indices, key=oddness)]
        for copy in (sites[index] for index in indices if sites[index] is not owner):
            copy.place = None
            if copy.has_no_position and (copy is sites[0] or copy is sites[-1]):
                raise InputError(
                    f"{copy.at}: tower {copy.id} has the coordinates of {owner.id}. It is at an "
                    "end, so it has no neighbours to go between. Correct them, or delete its row."
                )
            table.warn(
                f"{copy.at}: tower {copy.id} has the coordinates of {owner.id}, which were left "
                "out."
            )


def with_gaps_in_place(
    sites: Sequence[ListedSite], ordered: Sequence[ListedSite], table: Table
) -> list[ListedSite]:
    """All sites, in the file's order or the IDs' order, whichever the coordinates confirm."""
    by_id = sorted(sites, key=lambda site: natural_key(site.id))
    for order in (list(sites), list(sites)[::-1], by_id, by_id[::-1]):
        if [site.id for site in order if site.place] == [site.id for site in ordered]:
            return order
    raise InputError(
        f"{table.grid.place}: neither the rows nor the IDs are in line order, so --fill-gaps "
        "cannot tell the neighbours of a tower with no coordinates. Add a Sequence column."
    )
