"""Warnings for where an event's date may not mean what its author meant."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from ...ledger import events
from ...ledger.events import Entry, Event
from ...ledger.printed_commands import quoted
from ...projections.calibration.methods import table_or_reason
from ...projections.calibration.table import Calibration
from ...projections.dispatch.location import Dispatch, locate
from ...projections.line.history import History
from ...projections.wording import numbers
from .draft import Draft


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
                f"With no --on, this holds from now, in place of #{current.number}. If it is to "
                f"replace the retracted #{entry.number}, retract it, and record it with "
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
    moved = [
        replace(entry, event=entry.event.model_copy(update={"on": draft.on}))
        if entry.number in unsure
        else entry
        for entry in history.entries
    ]
    other_table, _ = table_or_reason(History(moved), draft.on, table.method)
    other = locate(other_table, found.reading, draft.on, None) if other_table else found
    if other.tower != found.tower:
        yield (
            f"This leaves out {numbers(tuple(sorted(unsure)))}: an event with no --on, or with "
            "only the fault's day, counts as after the fault. If that is wrong, the answer is: "
            f"{other.headline}."
        )
