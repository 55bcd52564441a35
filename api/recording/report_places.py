"""The places that can be reported on a dispatch, and how a form names each."""

import json
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

from pydantic import TypeAdapter, ValidationError

from ...ledger.errors import BrokenChainError, InputError
from ...ledger.events import Dispatched
from ...projections.explain.faults import Fault
from ...projections.wording import tower_label
from ..lookup import typed_entry_at
from .draft import Draft

ELSEWHERE, NOTHING_FOUND = "elsewhere", "[]"
# Either side of the patrol. It keeps the page light enough for a weak signal.
_MOST_OTHER_TOWERS = 1000
_Towers = tuple[()] | tuple[str] | tuple[str, str]
_PLACE: TypeAdapter[tuple[str, ...] | tuple[str, _Towers]] = TypeAdapter(
    _Towers | tuple[str, _Towers]
)


class PlaceOption(NamedTuple):
    value: str
    text: str


def place_value(towers: Sequence[str], other_line: str | None = None) -> str:
    """As JSON: one tower, a span's two, or none for nothing found; after its line, if another."""
    return json.dumps([other_line, towers] if other_line else towers)


def parse_place(value: str) -> tuple[tuple[str, ...], str | None]:
    """The towers and the other line of a `place_value`."""
    try:
        place = _PLACE.validate_json(value)
    except ValidationError:
        raise InputError(
            "Pick the tower or the span, “Somewhere else” or “Nothing found”."
        ) from None
    match place:
        case (str(line), tuple(towers)):
            return towers, line
    return tuple(map(str, place)), None


def towers_sent_to(fault: Fault, of_line: Callable[[str], Draft]) -> dict[str, set[str]]:
    """By line, from every dispatch of the fault. The present answer's line is first."""
    named: list[tuple[str, str | None]] = [(fault.dispatch_line or fault.line, None)]
    for step in fault.steps:
        if step.kind == "dispatch":
            sent = typed_entry_at(of_line(step.line).history, step.event, Dispatched).event
            named += ((step.line, tower) for tower in (None, *sent.answer.inspect))
            named += ((each.line or step.line, each.tower) for each in sent.answer.also or ())
            named += ((each.line, None) for each in sent.spurs or ())
    by_line: dict[str, set[str]] = {}
    for line, tower in named:
        # A spur that cannot be read must not stop a report on its main line.
        with suppress(InputError, BrokenChainError):
            by_line.setdefault(of_line(line).name, set()).update([tower] if tower else ())
    return by_line


def place_options(
    fault: Fault, own_line: str, of_line: Callable[[str], Draft]
) -> dict[str, list[PlaceOption]]:
    """Each tower and the span after it, under headings. Where the crew was sent comes first."""
    patrol: set[str] = set()
    if fault.dispatch_line and fault.dispatch:
        history = of_line(fault.dispatch_line).history
        patrol.update(typed_entry_at(history, fault.dispatch, Dispatched).event.answer.inspect)
    groups: dict[str, list[PlaceOption]] = {"On the patrol": [], "Other places that were named": []}
    on_patrol, also_named = groups.values()
    for line, sent_to in towers_sent_to(fault, of_line).items():
        other_line = None if line == own_line else line
        others = groups[f"Elsewhere on line {line}"] = []
        for towers in _towers_and_spans(of_line(line).route(fault.on).ids, sent_to):
            text = tower_label(towers[0]) if len(towers) == 1 else f"Span {' to '.join(towers)}"
            option = PlaceOption(
                place_value(towers, other_line), f"{text} of {line}" if other_line else text
            )
            if line == fault.dispatch_line and patrol.issuperset(towers):
                on_patrol.append(option)
            else:
                (also_named if sent_to.issuperset(towers) else others).append(option)
    return {heading: options for heading, options in groups.items() if options}


def _towers_and_spans(towers: Sequence[str], sent_to: set[str]) -> Iterator[Sequence[str]]:
    near = [index for index, tower in enumerate(towers) if tower in sent_to] or [0, len(towers)]
    start, stop = near[0] - _MOST_OTHER_TOWERS, near[-1] + 1 + _MOST_OTHER_TOWERS
    for index in range(max(start, 0), min(stop, len(towers))):
        yield [towers[index]]
        if index + 1 < len(towers):
            yield towers[index : index + 2]
