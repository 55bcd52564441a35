"""Finding the later dispatch that has replaced an earlier one."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

from ..ledger import events
from ..ledger.errors import BrokenChainError, InputError
from ..ledger.events import Answer
from ..ledger.facts import name_key
from ..ledger.store import Store
from ..projections.dispatch.headline import stored_headline
from ..projections.line.history import History
from .lookup import read_history, typed_entry_at


@dataclass(frozen=True)
class Replacement:
    """A later dispatch for the same fault, with its answer."""

    line: str
    event: int
    answer: Answer
    headline: str = ""


def replacement_of(store: Store, history: History, dispatch: int) -> Replacement | None:
    entry = typed_entry_at(history, dispatch, events.Dispatched)
    first = entry.event.follows
    lines = list(_connected_histories(store, history))
    home = next((each for each in lines if first and each.has_name(first.line)), history)
    later = [
        (
            each.recorded_at,
            Replacement(
                connected.line.name,
                each.number,
                each.event.answer,
                stored_headline(each.event, connected.terminals_on(each.event.on)),
            ),
        )
        for connected in lines
        for each in connected.standing(events.Dispatched)
        if (cited := each.event.follows)
        and home.has_name(cited.line)
        and cited.event == (first.event if first else dispatch)
        and (not first or each.recorded_at > entry.recorded_at)
    ]
    return max(later, key=lambda each: each[0])[1] if later else None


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
