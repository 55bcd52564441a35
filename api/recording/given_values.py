"""Lengths and times as the user gives them, checked against the line."""

from datetime import datetime, timedelta
from typing import Any

from ...ledger import events
from ...ledger.errors import InputError
from ...ledger.quantities import Duration, Length, parse_duration_ns, parse_length_m
from ...projections.line.history import History
from ...projections.line.route import Route
from ...projections.line.setup import TWLPT_REFUSAL, TWLPT_WARNING, implied_twlpt_ns
from ...projections.line.tower_layouts import layout_on_or_first, tower_layouts
from ...projections.wording import microseconds
from .draft import Draft

Times = str | Duration | list[str] | list[Duration] | tuple[str | Duration, ...]

_POLES_SPREAD_NS = 1000


def optional_length_m(value: str | Length | None, what: str) -> float | None:
    return None if value is None else parse_length_m(value, what)


def timing_fields(round_trip: Times, one_way: str | Duration | None) -> dict[str, Any]:
    trips = round_trip if isinstance(round_trip, list | tuple) else [round_trip]
    if bool(trips) == (one_way is not None):
        raise InputError("Give the time as --round-trip or as --one-way, and not as both.")
    if one_way is not None:
        return {"one_way_ns": parse_duration_ns(one_way, "--one-way")}
    return {"round_trips_ns": [parse_duration_ns(each, "--round-trip") for each in trips]}


def warn_of_spread(draft: Draft, timing: events.Timing) -> None:
    trips = timing.round_trips_ns
    if trips and (spread_ns := max(trips) - min(trips)) > _POLES_SPREAD_NS:
        text = f"The poles' round trips spread over {microseconds(spread_ns)}"
        if spread_ns > TWLPT_WARNING * min(trips):
            raise InputError(f"{text}, so they are not from the same test. Check each value.")
        draft.warnings.append(f"{text}. Check each pole's pick: they were averaged.")


def warn_of_length(draft: Draft, length_m: float, on: datetime | None = None) -> None:
    """A locator may be set to any length, but one far from the line's is usually a wrong unit."""
    if tower_layouts(draft.history) and abs(length_m / draft.route(on).length_m - 1) > 0.1:
        draft.warnings.append(
            f"The locator's length of {draft.history.units.long(length_m)} is far from the tower "
            f"list's {draft.history.units.long(draft.route(on).length_m)}. Check its unit."
        )


def check_travel_time(twlpt_ns: float, what: str, history: History, on: datetime) -> None:
    if twlpt_ns <= 0:
        raise InputError(f"{what} comes to {microseconds(twlpt_ns)}. It must be positive.")
    layout = layout_on_or_first(history, on)
    if layout is None:
        return
    implied_ns = implied_twlpt_ns(history, Route(layout.towers.event.towers), on)
    ratio = twlpt_ns / implied_ns
    if abs(ratio - 1) > TWLPT_REFUSAL:
        hint = "Check the units of both, and the speed of any cable."
        if abs(ratio / 2 - 1) < 0.1:
            hint = "It looks like a round trip given as a one-way time."
        elif abs(ratio * 2 - 1) < 0.1:
            hint = "It looks like a one-way time given as a round trip."
        raise InputError(
            f"{what}, {microseconds(twlpt_ns)} one way, is {ratio:.2f} times the "
            f"{microseconds(implied_ns)} that the tower list implies. {hint}"
        )


def date_of_setting(setting: events.Setting) -> datetime:
    """A moment at which the setting was in force."""
    return setting.until - timedelta(microseconds=1) if setting.until else setting.on


def relation_of(
    draft: Draft, changed: bool, correction: bool, until: object
) -> events.Relation | None:
    """Whether the user called the record a change or a correction. None if neither."""
    if changed and correction:
        raise InputError("Give --changed or --correction, not both.")
    if changed and not (draft.about["on_given"] or until):
        raise InputError("--changed needs --on: the date on which the line changed.")
    return "change" if changed else "correction" if correction else None
