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
from ....projections.line.setup import TWLPT_REFUSAL
from ....projections.line.tower_layouts import layout_on, layout_on_or_first, tower_layouts
from ....projections.line.travel_time import travel_time_on
from ....projections.wording import numbers
from ...lookup import When, find_tower
from ..draft import Draft
from ..given_values import check_travel_time
from ..record_results import identity
from ..spurs import warn_of_start
from .list_direction import warn_of_direction


class TowerListImport:
    def __init__(
        self,
        file: FilePath,
        options: ReadOptions | None,
        join: Sequence[FilePath],
        speed: float,
        renumber: FilePath | None,
    ) -> None:
        options = options or ReadOptions()
        self._listed = read_tower_list(file, options, join, speed)
        self._route = Route(self._listed.towers)
        self._renumbering = (
            None if renumber is None else read_renumbering(renumber, options.encoding)
        )

    def events(
        self, draft: Draft, rebuilt: bool, said: Relation | None, until: When | None
    ) -> list[Event]:
        listed, renumbering = self._listed, self._renumbering
        draft.warnings.extend([*listed.warnings, *(renumbering.warnings if renumbering else ())])
        warn_of_direction(draft, listed)
        sources = (*listed.sources, *([renumbering.source] if renumbering else ()))
        plain = TowersListed(towers=listed.towers, rebuilt=rebuilt, sources=sources, **draft.about)
        warn_of_start(draft, self._route)
        if until is not None:
            plain, said = self._earlier(draft, plain, said, until), "change"
        if rebuilt:
            if tower_layouts(draft.history):
                _refuse_turned_round(draft.route(), self._route, None)
            return [plain]
        replaced = self._replaced(draft, plain, said)
        reason = "Recorded again, to say how it follows the list before it."
        retractions = [Retracted(target=e.number, reason=reason, **draft.about) for e in replaced]
        history = draft.with_events(retractions)
        event = self._related(draft, history, plain, said)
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

    def _earlier(
        self, draft: Draft, plain: TowersListed, said: Relation | None, until: When
    ) -> TowersListed:
        if plain.on_given or said == "correction":
            raise InputError(
                "--until enters the list from before the first one. It takes no --on or "
                "--correction."
            )
        end = draft.lasting(until)["until"]
        if not tower_layouts(draft.history):
            raise InputError("--until enters an earlier list. Record today's list first.")
        then = layout_on(draft.history, end - timedelta(microseconds=1))
        if then and then.lists[0].event.on_given and then.towers.event.towers != plain.towers:
            raise InputError(
                f"The list #{then.lists[0].number} holds from {then.lists[0].event.on_given}. Give "
                "this one the date from which it held, with --on."
            )
        return plain.model_copy(update={"until": end})

    def _replaced(
        self, draft: Draft, plain: TowersListed, said: Relation | None
    ) -> list[Entry[TowersListed]]:
        """The lists that this one is to stand in place of, having been taken the wrong way."""
        if plain.until:
            return [
                layout.towers
                for layout in tower_layouts(draft.history)
                if layout.towers.event.until == plain.until
                or (layout.is_change and layout.towers.event.towers == plain.towers)
            ]
        layout = layout_on(draft.history, draft.on)
        if layout is None:
            return []
        latest, is_told = layout.towers, bool(said or self._renumbering)
        is_again = latest.event.towers == plain.towers
        is_that_day = (
            layout.is_change and layout.lists[0].event.on_given == plain.on_given is not None
        )
        if is_that_day and (said != "correction" or is_again):
            has_its_ids = [tower.id for tower in latest.event.towers] == self._route.ids
            is_resurvey = has_its_ids and not is_told and (not is_again or len(layout.lists) > 1)
            return [] if is_resurvey else list(layout.lists)
        if is_again and is_told and (len(layout.lists) > 1 or latest.event.relation):
            return [latest]
        return []

    def _related(
        self, draft: Draft, history: History, plain: TowersListed, said: Relation | None
    ) -> TowersListed:
        last_held = plain.until - timedelta(microseconds=1) if plain.until else draft.on
        layout = layout_on_or_first(history, last_held)
        # A first list may be the successor of a retracted one, by which evidence was recorded.
        against = layout.towers if layout else next(reversed(history.recorded(TowersListed)), None)
        if against is None:
            if self._renumbering:
                raise InputError("--renumber needs an earlier list, and the line has none.")
            return plain
        old = Lineage.of(history).route(against)
        has_same_ids = old.ids == self._route.ids and not self._renumbering
        is_change = said == "change" if said else bool(plain.on_given and not has_same_ids)
        if not layout and (has_same_ids or old.ids[::-1] == self._route.ids):
            return plain
        relation: Relation = "change" if is_change and layout else "correction"
        is_older = bool(
            relation == "change" and layout and (plain.until or draft.on < layout.start)
        )
        update: dict[str, Any] = {"relation": relation, "against": against.number}
        earlier = self._replaced_renumbering(draft, plain)
        update["renumbered"] = (
            self._pairs(old, is_older, draft.name) if self._renumbering else earlier
        )
        event = plain if has_same_ids and not said else plain.model_copy(update=update)
        listed = Entry(len(history.entries) + 1, draft.now, event)
        matched = Lineage.of(History([*history.entries, listed])).between(against, listed)
        if layout:
            _refuse_turned_round(old, self._route, matched)
            _tell(draft, event, against, old, matched, said)
        return event

    def _replaced_renumbering(self, draft: Draft, plain: TowersListed) -> object:
        """What was said of the same list before still holds, if nothing else is said now."""
        layout = layout_on(draft.history, draft.on)
        latest = layout.towers.event if layout else None
        return (
            latest.renumbered
            if latest and latest.towers == plain.towers and latest.on_given == plain.on_given
            else None
        )

    def _pairs(self, other: Route, is_older: bool, line: str) -> tuple[tuple[str | None, ...], ...]:
        assert self._renumbering is not None
        routes = (self._route, other) if is_older else (other, self._route)
        pairs, problems, seen = [], [], set[tuple[int, str]]()
        for at, *names in self._renumbering.rows:
            pair: list[str | None] = []
            for side, (name, route) in enumerate(zip(names, routes, strict=True)):
                which = ("old", "new")[side]
                try:
                    pair.append(name and find_tower(route, name, f"{line}'s {which} list"))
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


def _tell(
    draft: Draft,
    event: TowersListed,
    against: Entry[TowersListed],
    old: Route,
    matched: ListMatch,
    said: Relation | None,
) -> None:
    new, history = Route(event.towers), draft.history
    draft.taken_as = event.relation or "correction"
    if event.until:
        draft.notes.append(
            f"Taken as the line until {history.day(event.until)}; then #{against.number} holds."
        )
    elif event.relation == "change":
        draft.notes.append(
            f"Taken as a change: the line has these towers from {history.day(event.on)}."
            + (
                " They hold today: if this is an older list, give it again with --until in place "
                "of --on."
            )
            * (not said and all(layout.start <= event.on for layout in tower_layouts(history)))
            + f" If #{against.number} was simply wrong, give this again with --correction."
            * (not said)
        )
    else:
        draft.notes.append(
            f"Taken as a correction of #{against.number}, on all its dates."
            + " If the line itself changed, give this again with --on DATE --changed." * (not said)
        )
    if not event.relation:
        if has_shifted(old, new):
            draft.warnings.append(
                "The IDs are the same, but coordinates or spans show that some stand on other "
                "structures. If the line was renumbered, give this again with --on DATE --changed."
            )
        return
    draft.notes.append(describe_matching(old, new, matched))
    if (
        not matched.same
        and not said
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
            "new list's towers. If it names the old list's, retract it and record it again."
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
            later += [entry] * (kind in kinds and event.on >= change.on)
            kinds.add(kind)
    if undated := tuple(sorted(e.number for e in later if not e.event.on_given)):
        draft.warnings.append(
            f"With no date, {numbers(undated)} is taken as from before this change. If it is from "
            "after, retract it and record it again with --on."
        )


def _refuse_turned_round(old: Route, new: Route, matched: ListMatch | None) -> None:
    """Every earlier reading is from the old local end, and would be mirrored."""
    shared = [new.index_of[tower] for tower in old.ids if tower in new.index_of]
    is_turned = len(shared) > 1 and shared == sorted(shared, reverse=True)
    if matched is not None:
        # Coordinates and spans outrank the IDs, since a line may be renumbered from its other end.
        spans_m = [0.0, *(tower.span_m for tower in new.towers[:0:-1])]
        towers = zip(new.towers[::-1], spans_m, strict=True)
        turned = Route([tower.model_copy(update={"span_m": span_m}) for tower, span_m in towers])
        backwards = match_lists(old, turned, {}, is_correction=False)
        forward, backward = (len(each.same) * each.is_anchored for each in (matched, backwards))
        is_turned = backward > forward if max(forward, backward) > 1 else is_turned
    if is_turned:
        raise InputError(
            f"This list runs from {new.ids[0]} to {new.ids[-1]}, the other way from the line's. "
            "Add or drop --reverse. If the earlier list was the wrong way round, retract it first."
        )
