"""Warnings for where an event's date may not mean what its author meant."""

import math
from collections.abc import Iterator, Sequence

from ...ledger import events
from ...ledger.events import Entry, Event
from ...ledger.printed_commands import quoted
from ...projections import checks
from ...projections.calibration.conversion import UnconvertibleError
from ...projections.calibration.methods import table_or_reason
from ...projections.calibration.scatter import lone_end_of
from ...projections.calibration.table import Calibration
from ...projections.coded_warning import CodedWarning
from ...projections.dispatch.concern import Concern
from ...projections.dispatch.location import Dispatch, locate
from ...projections.line.history import History
from ...projections.line.in_force import S
from ...projections.wording import numbers
from .draft import Draft

# A doubt that moves the place by less than a locator's own error is not worth a caution.
_LEAST_MOVE_M = 50.0


def _opens_a_build(event: Event) -> bool:
    return isinstance(event, events.TowersListed) and (event.rebuilt or event.relation == "change")


def share_an_end(one: Event, other: Event) -> bool:
    ends = {getattr(each, "end", None) for each in (one, other)}
    return None in ends or len(ends) == 1


def setting_doubts(history: History, fresh: Sequence[Event]) -> Iterator[str]:
    """Where a new setting takes today's place from one that is probably the current one."""
    for event in fresh:
        if not isinstance(event, events.Setting):
            continue
        alike = [e for e in history.recorded(type(event)) if share_an_end(e.event, event)]
        standing = [each for each in alike if each.number not in history.retractions]
        if standing and not (event.on_given or event.until):
            yield from _replacement_doubts(history, alike, standing[-1])


def _replacement_doubts(
    history: History, alike: Sequence[Entry[Event]], current: Entry[Event]
) -> Iterator[str]:
    for entry in alike:
        retraction = history.retractions.get(entry.number)
        is_unreplaced = retraction and retraction.number > alike[-1].number
        if is_unreplaced and (entry.event.on_given or entry.number < current.number):
            given = entry.event.on_given
            when = quoted(given) if given else "a date before the line's first fault"
            yield (
                f"With no --on, this event holds from now, in place of #{current.number}. If it "
                f"is to replace the retracted #{entry.number}, retract it, and record it with "
                f"--on{' ' if given else ' set to '}{when}."
            )


def dispatch_doubts(draft: Draft, table: Calibration, found: Dispatch) -> Iterator[str]:
    """An event with no date, or only the fault's day, counts as later, but may have come first."""
    history = draft.history
    unsure = {
        entry.number
        for entry in history.entries
        if (event := entry.event).on > draft.on and entry.number not in history.retractions
        if isinstance(event, events.Setting) or event.is_evidence or _opens_a_build(event)
        if event.on_given in (None, history.day(draft.on)) and not getattr(event, "until", None)
    }
    # The first settings hold from the beginning anyway.
    setup = table.setup
    in_force = (
        setup.test,
        *setup.ends.values(),
        *(t.on(draft.on) for t in setup.locators.values()),
    )
    unsure -= {entry.number for entry in in_force if entry}
    if not unsure:
        return
    moved = {number: {"on": draft.on} for number in unsure}
    if other := _other_answer(checks.rewritten(history, moved), table, found):
        yield (
            f"This dispatch does not use the evidence in {numbers(tuple(sorted(unsure)))}. An "
            "event counts as later than the fault if it has no --on, or is dated on the fault's "
            f"day with no time. If that evidence came before the fault, the answer is: {other}."
        )


def with_commands(concern: Concern, outcome: str = "") -> list[CodedWarning]:
    """Each command is a warning of its own, so that it is printed whole."""
    commands = (f"Command {n}: {command}" for n, command in enumerate(concern.commands, 1))
    return [CodedWarning(text, concern.code) for text in (outcome + concern.explanation, *commands)]


def change_cautions(table: Calibration, found: Dispatch) -> Iterator[CodedWarning]:
    """The doubts about the line's changes that could move this dispatch."""
    for concern, alternatives in checks.doubts(table.history):
        histories = (checks.rewritten(table.history, dict([each])) for each in alternatives)
        for history in histories:
            other = _other_answer(history, table, found, _LEAST_MOVE_M)
            if other or _has_other_tap(history, table, found):
                outcome = f"The right answer may be {other}. " if other else ""
                yield from with_commands(concern, outcome)
                break


def _other_answer(
    history: History, table: Calibration, found: Dispatch, least_move_m: float = math.inf
) -> str | None:
    """What another history answers, if that is another structure, name or place."""
    other_table, _ = table_or_reason(history, found.on, table.method)
    if other_table is None:
        return None
    try:
        other = locate(other_table, found.reading, found.on, None)
    except UnconvertibleError:
        return None
    if other.tower != found.tower:
        return other.headline
    if other.tower is None:
        return None
    setup, own = other_table.setup, table.setup
    used = next(e for e in history.recorded(events.TowersListed) if e.number == found.towers_event)
    index = setup.route.index_of[other.tower]
    same = setup.periods.lineage.between(setup.layout.towers, used).same.get(index)
    if same != own.route.index_of[other.tower]:
        was = "not in" if same is None else f"{own.route.label(same)} in"
        return f"{other.headline}, another structure, which is {was} the list used here"
    moved_m = abs((other.offset_m or 0.0) - (found.offset_m or 0.0))
    return f"a place {own.units.short(moved_m)} from this one" if moved_m > least_move_m else None


def _has_other_tap(history: History, table: Calibration, found: Dispatch) -> bool:
    setup = table.setup
    taps = set(setup.spurs(history).values()) ^ set(setup.spurs(table.history).values())
    return any(lone_end_of(found.reading) or setup.route.ids[tap] in found.inspect for tap in taps)


def with_redating(draft: Draft, event: S) -> S:
    """Given again after a change, a setting replaces its copy that fits only the changed line."""
    history = draft.history
    dating = {*events.Setting.model_fields, "station"}
    for doubt in checks.early_settings(history) if event.on_given else ():
        early, change = (history.entries[number - 1] for number in doubt.concern.events)
        is_after = history.day(event.on) >= history.day(change.event.on)
        if is_after and early.event.model_dump(exclude=dating) == event.model_dump(exclude=dating):
            draft.notes.append(
                f"It takes the place of #{early.number}, which fits the changed line."
            )
            return event.model_copy(update={"redates": early.event.on})
    return event
