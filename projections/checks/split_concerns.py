"""Copies that a split made, of events that have since been retracted at their source."""

from collections.abc import Callable, Iterator
from functools import cache

from ...ledger.errors import BrokenChainError, InputError
from ...ledger.events import Inherited
from ...ledger.printed_commands import command_line
from ..dispatch.concern import Concern
from ..line.history import History


def retracted_at_source(history: History, read: Callable[[str], History]) -> Iterator[Concern]:
    """`read` gives another line's history."""
    if history.retired_by():
        return
    read_once = cache(read)
    for entry in history.entries:
        if entry.number in history.retractions or not entry.event.can_change_table:
            continue
        if found := _retraction_of(entry.event.inherited, read_once):
            source, reason = found
            text = (
                f"#{entry.number} is a copy of #{source.event} of line {source.line}, which was "
                f"retracted there ({reason}). It still counts on this line. Retract it here too."
            )
            command = command_line(
                "retract", [history.line.name, entry.number], ["--reason", reason]
            )
            yield Concern(
                history.line.name,
                "retracted-at-source",
                "problem",
                text,
                events=(entry.number,),
                commands=(command,),
            )


def _retraction_of(
    source: Inherited | None, read: Callable[[str], History]
) -> tuple[Inherited, str] | None:
    """A part may have been split again, so a copy may be of a copy."""
    while source:
        try:
            parent = read(source.line)
        except (InputError, BrokenChainError):  # a copy of the ledger may hold the part alone
            return None
        if source.event > len(parent.entries):
            return None
        retraction = parent.retractions.get(source.event)
        if retraction and not retraction.event.moved_to:
            return source, retraction.event.reason
        source = parent.entries[source.event - 1].event.inherited
    return None
