"""Following a structure from one tower list to another, whatever it is called in each."""

from collections.abc import Iterator
from itertools import pairwise

from ...ledger.events import Entry, Event, TowersListed
from .history import History, cached
from .list_matching import ListMatch, Pairs, ascending, match_lists
from .route import Route
from .tower_layouts import TowerLayout, list_seen_by, state_of, tower_layouts

ListEntry = Entry[TowersListed]


class Lineage:
    """Each list is matched to the one that it was recorded against, so the lists form a tree."""

    def __init__(self, history: History) -> None:
        self._history = history
        self._lists = {entry.number: entry for entry in history.recorded(TowersListed)}
        self._routes: dict[int, Route] = {}
        self._matches_to_parent: dict[int, ListMatch] = {}
        self._between: dict[tuple[int, int], ListMatch] = {}
        self._build_of = {
            e.number: layout for layout in tower_layouts(history) for e in layout.lists
        }
        #: False for a line whose towers are known by their IDs alone.
        self.is_matched = any(entry.event.relation for entry in self._lists.values())

    @classmethod
    def of(cls, history: History) -> "Lineage":
        return cached(history.shared, (cls, state_of(history)), lambda: cls(history))

    def route(self, listed: ListEntry) -> Route:
        if listed.number not in self._routes:
            self._routes[listed.number] = Route(listed.event.towers)
        return self._routes[listed.number]

    def between(self, old: ListEntry, new: ListEntry) -> ListMatch:
        """The structures that two lists share."""
        key = (old.number, new.number)
        if key not in self._between:
            self._between[key] = self._match(old, new)
        return self._between[key]

    def layout_seen_by(self, entry: Entry[Event]) -> TowerLayout | None:
        """The layout of the list that was in force for an event when it was recorded."""
        seen = list_seen_by(entry, self._history)
        return self._build_of.get(self._rerecorded_as(seen).number) if seen else None

    def list_named_by(self, entry: Entry[Event], layout: TowerLayout) -> ListEntry:
        """The one of a layout's lists by which an event names its towers."""
        if not self.is_matched:
            return layout.towers
        if seen := list_seen_by(entry, self._history):
            rerecorded = self._rerecorded_as(seen)
            was_replaced = (
                not layout.is_change and layout.lists[0].event.against == rerecorded.number
            )
            is_withdrawn = rerecorded.number not in self._build_of and (
                rerecorded.event.relation or was_replaced
            )
            if is_withdrawn or self._build_of.get(rerecorded.number) is layout:
                return rerecorded
        return next((e for e in reversed(layout.lists) if e.number < entry.number), layout.lists[0])

    def lists_for(self, entry: Entry[Event], layout: TowerLayout) -> Iterator[ListEntry]:
        """The lists in which to look for a tower that an event names, the likeliest first."""
        yield self.list_named_by(entry, layout)
        if self.is_matched:
            yield from filter(None, [list_seen_by(entry, self._history), layout.towers])

    def _rerecorded_as(self, listed: ListEntry) -> ListEntry:
        """A list that was retracted and recorded again is, for its towers' names, one list."""
        if listed.number not in self._history.retractions:
            return listed
        ids = self.route(listed).ids
        later = (e for e in self._history.standing(TowersListed) if e.number > listed.number)
        return next((each for each in later if self.route(each).ids == ids), listed)

    def _parent(self, listed: ListEntry) -> ListEntry | None:
        layout = self._build_of.get(listed.number)
        if layout is None:
            return None
        if (against := self._lists.get(listed.event.against or 0)) is not None:
            rerecorded = self._rerecorded_as(against)
            return against if rerecorded is listed else rerecorded
        return next((a for a, b in pairwise(layout.lists) if b is listed), None)

    def _ancestry(self, listed: ListEntry) -> list[ListEntry]:
        found = [listed]
        while (parent := self._parent(found[-1])) and all(parent is not each for each in found):
            found.append(parent)
        return found

    def _from_parent(self, parent: ListEntry, listed: ListEntry) -> ListMatch:
        if listed.number not in self._matches_to_parent:
            old, new = self.route(parent), self.route(listed)
            event = listed.event
            renumbered = [
                (old.index_of.get(was or ""), new.index_of.get(now or ""))
                for was, now in event.renumbered or ()
            ]
            if not event.relation:
                self._matches_to_parent[listed.number] = ListMatch(
                    _by_id(old, new), is_anchored=True
                )
            else:
                self._matches_to_parent[listed.number] = match_lists(
                    old,
                    new,
                    {was: now for was, now in renumbered if was is not None and now is not None},
                    is_correction=event.relation == "correction",
                    gone=frozenset(
                        was for was, now in renumbered if was is not None and now is None
                    ),
                    added=frozenset(
                        now for was, now in renumbered if now is not None and was is None
                    ),
                )
        return self._matches_to_parent[listed.number]

    def _match(self, old: ListEntry, new: ListEntry) -> ListMatch:
        source, target = self.route(old), self.route(new)
        if old is new or not self.is_matched:
            return ListMatch(_by_id(source, target), is_anchored=True)
        up, down = (self._ancestry(self._rerecorded_as(each)) for each in (old, new))
        is_related = up[-1] is down[-1]
        while len(up) > 1 and len(down) > 1 and up[-2] is down[-2]:
            up.pop()
            down.pop()
        steps = []
        if is_related:
            steps = [
                _reversed_match(self._from_parent(parent, child)) for child, parent in pairwise(up)
            ]
            steps += [self._from_parent(parent, child) for parent, child in pairwise(down[::-1])]
        if len(steps) == 1:
            return steps[0]
        same = {index: index for index in range(source.last + 1)} if is_related else {}
        gone: set[int] = set()
        for step in steps:
            gone.update(start for start, now in same.items() if now in step.gone)
            same = {start: step.same[now] for start, now in same.items() if now in step.same}
        layout = self._build_of.get(old.number)
        is_correction = layout is not None and layout is self._build_of.get(new.number)
        # What the lists in between had lost, these two may still share.
        direct = match_lists(
            source, target, ascending(same), is_correction=is_correction, gone=frozenset(gone)
        )
        is_anchored = direct.is_anchored and (not same or all(each.is_anchored for each in steps))
        return direct._replace(
            is_anchored=is_anchored,
            is_renumbered_by_user=any(e.is_renumbered_by_user for e in steps),
        )


def _by_id(old: Route, new: Route) -> Pairs:
    return {index: new.index_of[t] for index, t in enumerate(old.ids) if t in new.index_of}


def _reversed_match(matched: ListMatch) -> ListMatch:
    return ListMatch(
        {new: old for old, new in matched.same.items()},
        matched.is_anchored,
        is_renumbered_by_user=matched.is_renumbered_by_user,
    )
