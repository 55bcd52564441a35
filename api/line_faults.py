"""The faults of a line and of the lines that are joined to it."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

from ..ledger import events
from ..ledger.errors import BrokenChainError, InputError
from ..ledger.events import Answer, Follows
from ..ledger.facts import name_key
from ..ledger.store import Store
from ..projections.explain.faults import OPEN_STATES, Fault, faults_in
from ..projections.line.history import History
from .lookup import entry_at, read_history, typed_entry_at


@dataclass(frozen=True)
class Replacement:
    """A later dispatch for the same fault, with its answer."""

    line: str
    event: int
    answer: Answer
    headline: str = ""


def faults_of_line(store: Store, history: History) -> list[Fault]:
    """Each that has an event on this line, though it may have begun on a spur or its main line."""
    faults = faults_in(list(_connected_histories(store, history)), store.now())
    return [each for each in faults if any(history.has_name(step.line) for step in each.steps)]


def fault_with(store: Store, history: History, event: int) -> Fault:
    """The fault that this event of the line belongs to."""
    kind = entry_at(history, event).event.kind
    for fault in faults_of_line(store, history):
        if any(step.event == event and history.has_name(step.line) for step in fault.steps):
            return fault
    raise InputError(
        f"Event #{event} of line {history.line.name} is of kind {kind}, and belongs to no fault. "
        "'faults' lists them."
    )


def open_faults_around(store: Store, history: History) -> tuple[Fault, ...]:
    """Those of the line and of its spurs or main line, since one fault can be read on either."""
    faults = faults_in(list(_connected_histories(store, history)), store.now())
    return tuple(each for each in faults if each.state in OPEN_STATES)


def is_joined(store: Store, history: History, line: str) -> bool:
    """Whether it is this line, or one that taps and splits join to it."""
    return any(each.has_name(line) for each in _connected_histories(store, history))


def follows_of(history: History, first: int) -> Follows:
    """How a later event cites a fault's first one."""
    event = entry_at(history, first).event
    assert isinstance(event, events.Dispatched | events.RelayTripped)
    return Follows(
        line=history.line.name,
        event=first,
        tower=event.answer.tower if isinstance(event, events.Dispatched) else None,
    )


def replacement_of(store: Store, history: History, dispatch: int) -> Replacement | None:
    entry = typed_entry_at(history, dispatch, events.Dispatched)
    fault = fault_with(store, history, dispatch)
    if fault.dispatch_line is None or fault.dispatch is None:
        return None
    there = (
        history
        if history.has_name(fault.dispatch_line)
        else read_history(store, fault.dispatch_line)
    )
    last = typed_entry_at(there, fault.dispatch, events.Dispatched)
    if (last.recorded_at, last.number) <= (entry.recorded_at, entry.number):
        return None
    return Replacement(fault.dispatch_line, last.number, last.event.answer, fault.headline)


def _connected_histories(store: Store, history: History) -> Iterator[History]:
    """The line, and all that taps and splits join to it."""
    waiting, seen = [history], set[str]()
    while waiting:
        history = waiting.pop()
        if history.key in seen:
            continue
        # An event may cite a line by a name that it had before.
        seen.update(history.name_keys)
        yield history
        spurs = (each.event.spur for each in history.recorded(events.SpurAttached))
        successors = retired.event.successors if (retired := history.retired_by()) else ()
        for name in (history.line.tap_of, *spurs, *successors):
            if name and name_key(name) not in seen:
                # A spur that is damaged, or not in this copy, must not hide its main line.
                with suppress(InputError, BrokenChainError):
                    waiting.append(read_history(store, name))
