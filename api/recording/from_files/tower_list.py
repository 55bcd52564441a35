"""A tower list as an event: the first list, a change, a correction or a rebuild."""

from collections.abc import Sequence
from datetime import timedelta
from itertools import pairwise
from typing import Any

from ....intake.tables.read_options import ReadOptions
from ....intake.tables.table import refuse_rows
from ....intake.towers.reader import read_tower_list
from ....intake.towers.renumbering import read_renumbering
from ....ledger.errors import InputError
from ....ledger.events import (
    EVIDENCE_TYPES,
    Entry,
    Event,
    Relation,
    Retracted,
    Setting,
    TowersListed,
)
from ....ledger.locations import FilePath
from ....projections.explain.changes import describe_matching
from ....projections.line.history import History
from ....projections.line.lineage import Lineage
from ....projections.line.list_matching import ListMatch, has_shifted, match_lists
from ....projections.line.route import Route
from ....projections.line.setup import TWLPT_REFUSAL, implied_twlpt_ns
from ....projections.line.tower_layouts import layout_on, layout_on_or_first, tower_layouts
from ....projections.line.travel_time import travel_time_on
from ....projections.wording import numbers
from ...lookup import When, find_tower
from ..draft import Draft
from ..given_values import check_travel_time
from ..record_results import identity
from ..spurs import warn_of_start
from .list_direction import warn_of_direction

# Sag, and the speed that is assumed, put a right list this far from its test.
_USUAL_MISFIT = 0.02


class TowerListImport:
    def __init__(
        self,
        file: FilePath,
        options: ReadOptions | None,
        join: Sequence[FilePath],
        speed: float,
        renumber: FilePath | None,
        is_reconductored: bool = False,
    ) -> None:
        self._is_reconductored = is_reconductored
        options = options or ReadOptions()
        self._listed = read_tower_list(file, options, join, speed)
        self._route = Route(self._listed.towers)
        self._renumbering = (
            None if renumber is None else read_renumbering(renumber, options.encoding)
        )

    def events(
        self, draft: Draft, rebuilt: bool, stated_relation: Relation | None, until: When | None
    ) -> list[Event]:
        listed, renumbering = self._listed, self._renumbering
        draft.warnings.extend([*listed.warnings, *(renumbering.warnings if renumbering else ())])
        warn_of_direction(draft, listed)
        sources = (*listed.sources, *([renumbering.source] if renumbering else ()))
        list_event = TowersListed(
            towers=listed.towers, rebuilt=rebuilt, sources=sources, **draft.about
        )
        warn_of_start(draft, self._route)
        if until is not None:
            list_event, stated_relation = (
                self._as_earlier_list(draft, list_event, stated_relation, until),
                "change",
            )
        if rebuilt:
            if tower_layouts(draft.history):
                _refuse_reversed_list(draft.route(), self._route, None)
            return [list_event]
        replaced = self._lists_to_replace(draft, list_event, stated_relation)
        reason = "Recorded again, to say how it follows the list before it."
        retractions = [Retracted(target=e.number, reason=reason, **draft.about) for e in replaced]
        history = draft.with_events(retractions)
        event = self._with_relation(draft, history, list_event, stated_relation)
        if replaced and identity(event) == identity(replaced[-1].event):
            return [event]
        after = draft.with_events([*retractions, event])
        if (
            event.relation != "change"
            and (known := travel_time_on(after, draft.on))
            and known.tests
        ):
            check_travel_time(known.ns, f"The TWLPT (#{known.test.number})", after, draft.on)
        return [*retractions, event]

    def _as_earlier_list(
        self, draft: Draft, list_event: TowersListed, stated_relation: Relation | None, until: When
    ) -> TowersListed:
        if list_event.on_given or stated_relation == "correction":
            raise InputError(
                "--until enters the list from before the first one. It takes no --on or "
                "--correction."
            )
        end = draft.validity_fields(until)["until"]
        if not tower_layouts(draft.history):
            raise InputError("--until enters an earlier list. Record today's list first.")
        then = layout_on(draft.history, end - timedelta(microseconds=1))
        if then and then.lists[0].event.on_given and then.towers.event.towers != list_event.towers:
            raise InputError(
                f"The list #{then.lists[0].number} holds from {then.lists[0].event.on_given}. Use "
                "--on to give the date from which this older list held."
            )
        return list_event.model_copy(update={"until": end})

    def _lists_to_replace(
        self, draft: Draft, list_event: TowersListed, stated_relation: Relation | None
    ) -> list[Entry[TowersListed]]:
        """The lists to retract, because this one corrects how they were entered."""
        if list_event.until:
            return [
                layout.towers
                for layout in tower_layouts(draft.history)
                if layout.towers.event.until == list_event.until
                or (layout.is_change and layout.towers.event.towers == list_event.towers)
            ]
        layout = layout_on(draft.history, draft.on)
        if layout is None:
            return []
        latest, is_stated = layout.towers, bool(stated_relation or self._renumbering)
        is_same_list = latest.event.towers == list_event.towers
        is_that_day = (
            layout.is_change and layout.lists[0].event.on_given == list_event.on_given is not None
        )
        if is_that_day and (stated_relation != "correction" or is_same_list):
            has_its_ids = [tower.id for tower in latest.event.towers] == self._route.ids
            is_resurvey = (
                has_its_ids and not is_stated and (not is_same_list or len(layout.lists) > 1)
            )
            return [] if is_resurvey else list(layout.lists)
        # The same list on another day may be a new conductor, so an earlier change stays.
        is_another_change = (
            latest.event.relation == "change" and stated_relation != "correction"
        ) or (self._is_reconductored and latest.event.on_given != list_event.on_given)
        if is_another_change:
            return []
        if is_same_list and is_stated and (len(layout.lists) > 1 or latest.event.relation):
            return [latest]
        return []

    def _with_relation(
        self,
        draft: Draft,
        history: History,
        list_event: TowersListed,
        stated_relation: Relation | None,
    ) -> TowersListed:
        last_held = list_event.until - timedelta(microseconds=1) if list_event.until else draft.on
        layout = layout_on_or_first(history, last_held)
        # A first list may be the successor of a retracted one, by which evidence was recorded.
        against = layout.towers if layout else next(reversed(history.recorded(TowersListed)), None)
        if against is None:
            if self._renumbering:
                raise InputError("--renumber needs an earlier list, and the line has none.")
            return list_event
        repeated = None if stated_relation == "correction" else _repeated(history, list_event)
        if repeated and repeated.event.against and repeated.event.on < list_event.on:
            # Matched as the first entry was, it can take that one's place.
            against = next(
                e for e in history.recorded(TowersListed) if e.number == repeated.event.against
            )
        old = Lineage.of(history).route(against)
        has_same_ids = old.ids == self._route.ids and not self._renumbering
        is_change = (
            stated_relation == "change"
            if stated_relation
            else bool(list_event.on_given and not has_same_ids)
            or bool(repeated)
            or (has_same_ids and _is_cable_work(history, list_event, old))
        )
        if not layout and (has_same_ids or old.ids[::-1] == self._route.ids):
            return list_event
        relation: Relation = "change" if is_change and layout else "correction"
        is_older = bool(
            relation == "change" and layout and (list_event.until or draft.on < layout.start)
        )
        update: dict[str, Any] = {"relation": relation, "against": against.number}
        earlier = self._replaced_renumbering(draft, list_event)
        if repeated and repeated.event.against == against.number:
            earlier = repeated.event.renumbered
        update["renumbered"] = (
            self._renumbered_pairs(old, is_older, draft.name) if self._renumbering else earlier
        )
        event = (
            list_event
            if has_same_ids and not stated_relation and relation == "correction"
            else list_event.model_copy(update=update)
        )
        listed = Entry(len(history.entries) + 1, draft.now, event)
        matched = Lineage.of(History([*history.entries, listed])).between(against, listed)
        if relation == "correction" and old.towers != event.towers:
            event = event.model_copy(update={"all_periods": True})
        elif relation == "change" and not is_older:
            conductor = repeated.event.new_conductor if repeated else None
            if self._is_reconductored:
                conductor = "whole-line"
            elif (
                stated_relation
                and not self._renumbering
                and (repeated or old.towers == event.towers)
            ) or ((stated_relation or has_same_ids) and _has_new_speeds(old, self._route, matched)):
                conductor = conductor or "as-listed"
            event = event.model_copy(update={"new_conductor": conductor})
        if layout:
            _refuse_reversed_list(old, self._route, matched)
            _explain_relation(draft, event, against, old, matched, stated_relation)
        return event

    def _replaced_renumbering(self, draft: Draft, list_event: TowersListed) -> object:
        """The renumbering that was recorded with this same list, which holds unless replaced."""
        layout = layout_on(draft.history, draft.on)
        latest = layout.towers.event if layout else None
        return (
            latest.renumbered
            if latest
            and latest.towers == list_event.towers
            and latest.on_given == list_event.on_given
            else None
        )

    def _renumbered_pairs(
        self, other: Route, is_older: bool, line: str
    ) -> tuple[tuple[str | None, ...], ...]:
        assert self._renumbering is not None
        routes = (self._route, other) if is_older else (other, self._route)
        pairs, problems, seen = [], [], set[tuple[int, str]]()
        for at, *names in self._renumbering.rows:
            pair: list[str | None] = []
            for side, (name, route) in enumerate(zip(names, routes, strict=True)):
                which = "old" if side == 0 else "new"
                try:
                    pair.append(find_tower(route, name, f"{line}'s {which} list") if name else name)
                except InputError as error:
                    problems.append(f"{at}: {error}")
                    continue
                if name and (side, name) in seen:
                    problems.append(f"{at}: the {which} tower '{name}' is named twice.")
                seen.add((side, name or ""))
            pairs.append((at, pair))
        refuse_rows(problems)
        places = sorted(
            (routes[0].index_of[was], routes[1].index_of[now], at)
            for at, (was, now) in pairs
            if was and now
        )
        refuse_rows(
            [
                f"{at}: this puts the towers in another order than the row for old tower "
                f"'{routes[0].ids[before[0]]}' does. Are the columns swapped, or the list reversed?"
                for before, (_, now, at) in pairwise(places)
                if now < before[1]
            ]
        )
        return tuple(tuple(pair[::-1] if is_older else pair) for _, pair in pairs)


def _repeated(history: History, event: TowersListed) -> Entry[TowersListed] | None:
    """The change just before or after this list's date, if it has the very same towers."""
    layouts = tower_layouts(history) if event.on_given else []
    place = sum(layout.start <= event.on for layout in layouts)
    for layout in layouts[max(place - 1, 0) : place + 1]:
        first = layout.lists[0].event
        is_other_day = first.on_given not in (None, event.on_given)
        if layout.is_change and is_other_day and first.towers == event.towers:
            return layout.lists[0]
    return None


def _has_new_speeds(old: Route, new: Route, matched: ListMatch) -> bool:
    spans = ((was, now) for was, now in matched.same.items() if was and now)
    return any(old.towers[was].speed != new.towers[now].speed for was, now in spans)


def _is_cable_work(history: History, event: TowersListed, old: Route) -> bool:
    """Whether a dated list lays or removes cable, and the earlier test fits the old list."""
    new, layout = Route(event.towers), layout_on(history, event.on)
    if not (event.on_given and layout) or layout.lists[0].event.on_given == event.on_given:
        return False
    if all(old.is_cable(index) == new.is_cable(index) for index in range(1, new.last + 1)):
        return False
    before = event.on - timedelta(days=1)
    if (known := travel_time_on(history, before)) is None:
        return False
    old_misfit, new_misfit = (
        abs(known.ns / implied_twlpt_ns(history, route, before) - 1) for route in (old, new)
    )
    return old_misfit <= max(new_misfit, _USUAL_MISFIT)


def _explain_relation(
    draft: Draft,
    event: TowersListed,
    against: Entry[TowersListed],
    old: Route,
    matched: ListMatch,
    stated_relation: Relation | None,
) -> None:
    new, history = Route(event.towers), draft.history
    draft.taken_as = event.relation or "correction"
    if event.until:
        draft.notes.append(
            f"Taken as the line until {history.day(event.until)}; then #{against.number} holds."
        )
    elif event.relation == "change":
        note = f"Taken as a change: the line has these towers from {history.day(event.on)}."
        if not stated_relation:
            if all(layout.start <= event.on for layout in tower_layouts(history)):
                note += (
                    " These towers also hold today. If this is an older list, give it again with "
                    "--until in place of --on."
                )
            note += (
                f" If #{against.number} was simply wrong, give this list again with --correction."
            )
        if event.new_conductor:
            note += (
                " Spans with another speed are taken to have a new conductor, and so is the whole "
                "line if the list is as before. Record the new test with the same --on."
            )
        draft.notes.append(note)
    else:
        note = f"Taken as a correction of #{against.number}, on all its dates."
        if len(tower_layouts(history)) > 1:
            note += " A corrected span is also corrected in each other period in which it stood."
        if not stated_relation:
            note += " If the line itself changed, give this list again with --on DATE --changed."
        draft.notes.append(note)
    if not event.relation:
        if has_shifted(old, new):
            draft.warnings.append(
                "The IDs are the same, but coordinates or spans show that some stand on other "
                "structures. If the line was renumbered, give this list again with --on DATE "
                "--changed."
            )
        return
    draft.notes.append(describe_matching(old, new, matched))
    if (
        not matched.same
        and not stated_relation
        and abs(new.length_m / old.length_m - 1) > TWLPT_REFUSAL
        and event.relation == "change"
    ):
        raise InputError(
            f"This list has {history.units.long(new.length_m)} where #{against.number} has "
            f"{history.units.long(old.length_m)}, and no structure in common. Check the file and "
            "its unit. If it is right, give --changed or --rebuilt."
        )
    if event.relation == "change":
        if matched.same and not matched.is_anchored and abs(new.length_m - old.length_m) > 15:
            draft.warnings.append(
                "With no coordinates and no pattern in the spans, towers that kept both their ID "
                "and their spans are taken as the same. If they were renumbered, give --renumber."
            )
        _warn_of_dates(draft, event)


def _warn_of_dates(draft: Draft, change: TowersListed) -> None:
    """What was recorded before a change was known may be from either side of it."""
    if change.until:
        return
    history = draft.history
    evidence = [e for kind in EVIDENCE_TYPES for e in history.standing(kind)]
    later: list[Entry[Event]] = [e for e in evidence if e.event.on >= change.on]
    if any(layout.start > change.on for layout in tower_layouts(history)):
        later = [
            e for e in later if layout_on(history, e.event.on) is layout_on(history, change.on)
        ]
    if dated := tuple(sorted(e.number for e in later if e.event.on_given)):
        draft.warnings.append(
            f"Evidence in {numbers(dated)} is dated after this change, so it is taken to name the "
            "new list's towers. If that evidence names the old list's towers, retract it and "
            "record it again."
        )
    kinds = set[tuple[type, object]]()
    for entry in history.entries:
        event = entry.event
        if (
            isinstance(event, Setting)
            and entry.number not in history.retractions
            and not event.until
        ):
            kind = (type(event), getattr(event, "end", None))
            if kind in kinds and event.on >= change.on:
                later.append(entry)
            kinds.add(kind)
    if undated := tuple(sorted(e.number for e in later if not e.event.on_given)):
        draft.warnings.append(
            f"With no date, {numbers(undated)} is taken as from before this change. If it is from "
            "after the change, retract it and record it again with --on."
        )


def _refuse_reversed_list(old: Route, new: Route, matched: ListMatch | None) -> None:
    """Every earlier reading is from the old local end, and would be mirrored."""
    shared = [new.index_of[tower] for tower in old.ids if tower in new.index_of]
    is_reversed = len(shared) > 1 and shared == sorted(shared, reverse=True)
    if matched is not None:
        # Coordinates and spans outrank the IDs, since a line may be renumbered from its other end.
        spans_m = [0.0, *(tower.span_m for tower in new.towers[:0:-1])]
        towers = zip(new.towers[::-1], spans_m, strict=True)
        turned = Route([tower.model_copy(update={"span_m": span_m}) for tower, span_m in towers])
        backwards = match_lists(old, turned, {}, is_correction=False)
        forward, backward = (
            len(each.same) if each.is_anchored else 0 for each in (matched, backwards)
        )
        is_reversed = backward > forward if max(forward, backward) > 1 else is_reversed
    if is_reversed:
        raise InputError(
            f"This list runs from {new.ids[0]} to {new.ids[-1]}, the other way from the line's. "
            "Add or drop --reverse. If the earlier list was the wrong way round, retract it first."
        )
