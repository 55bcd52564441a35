"""The tower lists in time: which one began a new state of the line, and which corrected it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime
from itertools import pairwise

from ...ledger.events import Entry, Event, Retracted, SplicesConfirmed, TowersListed
from .history import BEGINNING, History, cached


@dataclass(eq=False)
class TowerLayout:
    """The towers as first built, changed or rebuilt: one list, followed by its corrections."""

    start: datetime
    lists: list[Entry[TowersListed]]
    #: The rebuild that retired the evidence from before it.
    rebuilt_by: Entry[TowersListed] | None = None
    #: Whether it is a change of the layout before it, and so keeps that one's evidence.
    continues: bool = False
    splices: list[Entry[SplicesConfirmed]] = field(default_factory=list)

    @property
    def towers(self) -> Entry[TowersListed]:
        return self.lists[-1]

    @property
    def is_change(self) -> bool:
        return self.lists[0].event.relation == "change"


def tower_layouts(history: History) -> list[TowerLayout]:
    """The line's layouts by date. A correction belongs to the layout that it corrects."""
    return cached(history.shared, (tower_layouts, history.setup_events), lambda: _builds(history))


def _builds(history: History) -> list[TowerLayout]:
    found: list[TowerLayout] = []
    for listed in history.standing(TowersListed):
        event = listed.event
        opens = event.rebuilt or event.relation == "change"
        if not opens and (layout := _corrected_by(listed, found)):
            layout.lists.append(listed)
            layout.start = min(layout.start, event.on)
            continue
        start = event.on if event.on_given or opens else BEGINNING
        if event.until:
            start = BEGINNING
            if successor := next((b for b in reversed(found) if b.start < event.until), None):
                start, successor.start = successor.start, event.until
        found.append(TowerLayout(start, [listed], listed if event.rebuilt else None))
        found.sort(key=lambda each: each.start)
    for confirmation in history.standing(SplicesConfirmed):
        if layout := _corrected_by(confirmation, found):
            layout.splices.append(confirmation)
    has_changed = any(layout.is_change for layout in found)
    for before, layout in pairwise(found):
        if has_changed and not layout.rebuilt_by:
            layout.continues, layout.rebuilt_by = True, before.rebuilt_by
    return found


def _corrected_by(correction: Entry[Event], found: Sequence[TowerLayout]) -> TowerLayout | None:
    """The latest layout that was known and begun by then, or else the original one."""
    has_changed = any(layout.is_change for layout in found)
    for layout in reversed(found):
        is_known = layout.lists[0].number < correction.number
        if (layout.rebuilt_by or has_changed) and is_known and layout.start <= correction.event.on:
            return layout
    is_undated = not correction.event.on_given
    originals = (b for b in found if not b.rebuilt_by and not (is_undated and b.is_change))
    return next(originals, None)


def layout_on(history: History, as_of: datetime) -> TowerLayout | None:
    return next(
        (layout for layout in reversed(tower_layouts(history)) if layout.start <= as_of), None
    )


def layout_on_or_first(history: History, on: datetime) -> TowerLayout | None:
    """For an entry that may be dated before any tower list."""
    return layout_on(history, on) or next(iter(tower_layouts(history)), None)


def list_seen_by(entry: Entry[Event], history: History) -> Entry[TowersListed] | None:
    """The list that an event's towers were checked against. It may have been retracted since."""
    known = [each for each in _list_events(history) if each.number < entry.number]
    then = cached(history.memo, (list_seen_by, len(known)), lambda: History(known))
    layout = layout_on_or_first(then, entry.event.on)
    return layout.towers if layout else None


def _list_events(history: History) -> list[Entry[Event]]:
    """The lists, and the retractions that withdrew or restored one."""

    def find() -> list[Entry[Event]]:
        found: dict[int, Entry[Event]] = {e.number: e for e in history.recorded(TowersListed)}
        for retraction in history.recorded(Retracted):
            if retraction.event.target in found:
                found[retraction.number] = retraction
        return [found[number] for number in sorted(found)]

    return cached(history.memo, _list_events, find)


def state_of(history: History) -> object:
    """Two histories with the same state have the same lists, periods and settings."""
    return history.setup_events, tuple(each.number for each in _list_events(history))
