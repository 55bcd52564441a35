"""What kind of answer a dispatch is, and the few words that every output leads with."""

from collections.abc import Sequence
from typing import Protocol

from ...ledger.events import AnswerKind, Dispatched, RelayTripped, Zone
from ...ledger.readings import StoredReading, flag_of_no_fault
from ..wording import tower_label, tower_range

NO_LOCATION = "Tripped, no location"
# Where more towers than this are likely, the one in the middle is no answer.
_MOST_LIKELY_TOWERS = 12


class AnswerLike(Protocol):
    """A stored answer, or a whole dispatch."""

    @property
    def m(self) -> float: ...
    @property
    def zone(self) -> Zone: ...
    @property
    def tower(self) -> str | None: ...
    @property
    def inspect(self) -> tuple[str, ...]: ...


def kind_of(
    tower: str | None,
    inspect: Sequence[str],
    likeliest: tuple[str, str] | None,
    reading: StoredReading,
) -> AnswerKind:
    if tower is None:
        return "none"
    count = len(inspect)
    if likeliest:
        count = inspect.index(likeliest[1]) - inspect.index(likeliest[0]) + 1
    is_rough = getattr(reading, "impedance", None) or getattr(reading, "rounded_to_m", None)
    return "patrol" if is_rough or count > _MOST_LIKELY_TOWERS else "tower"


def headline_of(
    kind: AnswerKind, found: AnswerLike, reading: StoredReading, terminals: tuple[str, str]
) -> str:
    if found.tower and kind == "patrol":
        return f"Patrol {tower_range(found.inspect)}"
    if found.tower:
        return tower_label(found.tower)
    station = terminals[0] if found.m < 0.5 else terminals[1]
    if found.zone == "switchyard":
        return f"No tower: in the switchyard at {station}"
    if found.zone == "off-line":
        return f"No tower: off the line, beyond {station}"
    flags = getattr(reading, "flags", None) or ()
    if flag_of_no_fault(flags):
        return "No tower: the waves seem to be of no fault on the line"
    if any(flag.code == "spur" for flag in flags):
        return "No tower: on a spur, whose towers are not recorded"
    return "No tower: the echoes fit several places"


def stored_kind(event: Dispatched) -> AnswerKind:
    answer = event.answer
    return answer.kind or kind_of(answer.tower, answer.inspect, answer.patrol, event.reading)


def stored_headline(event: Dispatched | RelayTripped, terminals: tuple[str, str]) -> str:
    """It needs no table."""
    if isinstance(event, RelayTripped):
        return NO_LOCATION
    return headline_of(stored_kind(event), event.answer, event.reading, terminals)
