"""Which structure an event means by a tower's name, and what a structure was called before."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

from ...ledger.events import Entry, Event
from ..wording import tower_label
from .periods import Periods


class ResolvedTower(NamedTuple):
    place: int | None
    #: With no place: whether the name is in no list, or in one that could not be matched.
    defect: Literal["unknown-tower", "unmatched"] | None = None


@dataclass(frozen=True)
class FormerName:
    """What a structure was called until a change, which is event `event`."""

    tower: str
    until: str
    event: int


def resolve_tower(
    entry: Entry[Event], name: str, periods: Periods, own_period: int
) -> ResolvedTower:
    """The named tower's place in the latest list of the event's own period."""
    lineage, layout = periods.lineage, periods.all[own_period].layout
    final = lineage.route(layout.towers)
    for listed in lineage.lists_for(entry, layout):
        route = lineage.route(listed)
        if (index := route.index_of.get(name)) is None:
            continue
        if listed is layout.towers:
            return ResolvedTower(index)
        matched = lineage.between(listed, layout.towers)
        same = matched.same
        if index in same:
            # If the right list has that name on another structure, the crew may have meant either.
            is_either = (
                final.index_of.get(name, same[index]) != same[index]
                and not matched.is_renumbered_by_user
            )
            return ResolvedTower(None, "unmatched") if is_either else ResolvedTower(same[index])
        behind = max((now for was, now in same.items() if was < index), default=-1)
        ahead = min((now for was, now in same.items() if was > index), default=final.last + 1)
        return ResolvedTower(None, "unmatched" if ahead - behind > 1 else "unknown-tower")
    return ResolvedTower(None, "unknown-tower")


def index_in_period(index: int | None, periods: Periods, start: int, stop: int) -> int | None:
    """The same structure in another period, earlier or later, if it stood then."""
    if periods.first_since_rebuild(start) != periods.first_since_rebuild(stop):
        return None
    for place in range(start + 1, stop + 1):
        index = None if index is None else periods.alteration(place).matched.same.get(index)
    for place in range(start, stop, -1):
        index = None if index is None else periods.alteration(place).was.get(index)
    return index


def former_names(index: int, periods: Periods, place: int) -> tuple[FormerName, ...]:
    """The names that a structure had in earlier periods, the latest first."""
    found = []
    while periods.all[place].continues:
        change = periods.alteration(place)
        if (was := change.was.get(index)) is None:
            break
        if change.old.ids[was] != change.new.ids[index]:
            opening = periods.all[place].opened_by[0].number
            found.append(FormerName(change.old.ids[was], periods.day(place), opening))
        index, place = was, place - 1
    return tuple(found)


def describe_former_names(tower: str, names: tuple[FormerName, ...]) -> str:
    """'Tower 52 was Tower 51 until 2024-05-01.', or nothing."""
    listed = ", and ".join(f"{tower_label(each.tower)} until {each.until}" for each in names)
    return f"{tower_label(tower)} was {listed}." if names else ""
