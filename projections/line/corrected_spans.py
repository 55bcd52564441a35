"""What the correction of one tower list means for the lists of the line's other periods."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

from ...ledger.facts import Tower
from .lineage import Lineage, ListEntry
from .route import Route
from .tower_layouts import TowerLayout

# A list that was converted between feet and metres repeats a span this closely.
_COPIED_M = 0.6


def corrections(layouts: Sequence[TowerLayout]) -> list[tuple[ListEntry, ListEntry]]:
    """Each list that was corrected, with its correction, in the order recorded."""
    pairs = (pair for layout in layouts for pair in pairwise(layout.lists))
    return sorted(pairs, key=lambda pair: pair[1].number)


def corrected_route(layout: TowerLayout, layouts: Sequence[TowerLayout], lineage: Lineage) -> Route:
    """A layout's towers, with each span that it shares with a corrected list put right."""
    listed = layout.towers
    towers = list(listed.event.towers)
    for wrong, right in corrections(layouts):
        is_overruled = len(layout.lists) > 1 and listed.number >= right.number
        is_same_build = any(right in e.lists and e.rebuilt_by is layout.rebuilt_by for e in layouts)
        if right.event.all_periods and is_same_build and not is_overruled:
            for index, tower in list(_mended_spans(towers, listed, wrong, right, lineage)):
                towers[index] = tower
    return lineage.route(listed) if tuple(towers) == listed.event.towers else Route(towers)


def _mended_spans(
    towers: Sequence[Tower], listed: ListEntry, wrong: ListEntry, right: ListEntry, lineage: Lineage
) -> Iterator[tuple[int, Tower]]:
    here = lineage.between(wrong, listed).same
    shared = [pair for pair in lineage.between(wrong, right).same.items() if pair[0] in here]
    old, new, own = lineage.route(wrong), lineage.route(right), Route(towers)
    for (start, new_start), (stop, new_stop) in pairwise(shared):
        was, now = old.towers[start + 1 : stop + 1], new.towers[new_start + 1 : new_stop + 1]
        if [(e.span_m, e.speed) for e in was] == [(e.span_m, e.speed) for e in now]:
            continue
        own_m = own.chainage_m[here[stop]] - own.chainage_m[here[start]]
        if abs(own_m - (old.chainage_m[stop] - old.chainage_m[start])) > _COPIED_M:
            continue
        # Where the lists have other towers in between, those share the corrected length.
        scale = (new.chainage_m[new_stop] - new.chainage_m[new_start]) / own_m
        for index in range(here[start] + 1, here[stop] + 1):
            tower = towers[index]
            update = {"span_m": tower.span_m * scale}
            if {e.speed for e in was} == {tower.speed} and len({e.speed for e in now}) == 1:
                update["speed"] = now[0].speed
            yield index, tower.model_copy(update=update)
