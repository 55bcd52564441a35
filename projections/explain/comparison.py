"""One structure in two tables, which may be of different lists and on different scales."""

from ..line.lineage import Lineage
from ..line.list_matching import Pairs
from ..line.setup import Setup


def places_before(old: Setup, new: Setup, lineage: Lineage) -> Pairs:
    """By place in the new list, each structure's place in the old."""
    return {
        now: was for was, now in lineage.between(old.layout.towers, new.layout.towers).same.items()
    }


def moved_m(old: Setup, was: int, before: float, new: Setup, now: int, after: float) -> float:
    """How far along the wire the table has moved a structure. A new scale alone moves nothing."""
    if (carried := _carried(old, was, before, new)) is not None:
        before = carried
    elif (carried := _carried(new, now, after, old)) is not None:
        return (carried - before) * old.metres_per_pu(was)
    return (after - before) * new.metres_per_pu(now)


def _carried(early: Setup, index: int, m: float, late: Setup) -> float | None:
    """Its position on the scale of a later period, if `late` is of one."""
    periods, start = late.periods, early.periods.all[early.period].start
    for place in range(periods.first_since_rebuild(late.period), late.period):
        if periods.all[place].start == start and late.times.of(place):
            listed = periods.all[place].layout.towers
            own = periods.lineage.between(early.layout.towers, listed).same.get(index)
            carried = None if own is None else late.times.carry(own, m, place, late.period)
            return carried.m if carried and not carried.loss else None
    return None
