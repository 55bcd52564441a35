"""The faults of a line and of the lines that are joined to it."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass

from ..ledger import events
from ..ledger.errors import BrokenChainError, InputError
from ..ledger.events import Answer, Follows
from ..ledger.facts import name_key
from ..ledger.store import Store
from ..projections.explain.fault_progress import FaultProgress, progress_of
from ..projections.explain.faults import Fault, faults_in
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
    return _with_step_on(
        history, faults_in(list(_connected_histories(store, history)), store.now())
    )


def progress_of_faults(store: Store, history: History) -> list[FaultProgress]:
    """What each of the line's faults still needs."""
    histories = {name_key(each.line.name): each for each in _connected_histories(store, history)}
    now = store.now()
    faults = _with_step_on(history, faults_in(list(histories.values()), now))
    return [progress_of(each, histories, now) for each in faults]


def _with_step_on(history: History, faults: list[Fault]) -> list[Fault]:
    return [each for each in faults if any(history.has_name(step.line) for step in each.steps)]


def fault_with(store: Store, history: History, event: int) -> Fault:
    """The fault that this event of the line belongs to."""
    return _fault_with(faults_of_line(store, history), history, event)


def progress_with(store: Store, history: History, event: int) -> FaultProgress:
    """What the fault that this event belongs to still needs."""
    found = {each.fault: each for each in progress_of_faults(store, history)}
    return found[_fault_with(found, history, event)]


def _fault_with(faults: Iterable[Fault], history: History, event: int) -> Fault:
    kind = entry_at(history, event).event.kind
    for fault in faults:
        if any(step.event == event and history.has_name(step.line) for step in fault.steps):
            return fault
    raise InputError(
        f"Event #{event} of line {history.line.name} is of kind {kind}, and belongs to no fault. "
        "'faults' lists them."
    )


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
    waiting, seen = [history], {name_key(history.line.name)}
    while waiting:
        yield (history := waiting.pop())
        spurs = (each.event.spur for each in history.recorded(events.SpurAttached))
        successors = retired.event.successors if (retired := history.retired_by()) else ()
        for name in (history.line.tap_of, *spurs, *successors):
            if name and name_key(name) not in seen:
                seen.add(name_key(name))
                # A spur that is damaged, or not in this copy, must not hide its main line.
                with suppress(InputError, BrokenChainError):
                    waiting.append(read_history(store, name))
