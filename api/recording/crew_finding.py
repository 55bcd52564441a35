"""A patrol's result as an event."""

from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import Any, NamedTuple

from ...ledger import events
from ...ledger.errors import InputError
from ...ledger.readings import AS_WRITTEN_FIELDS, DistanceReading, WaveformReading
from ...projections.calibration import conversion
from ...projections.calibration.methods import table_or_reason
from ...projections.line import in_force
from ...projections.line.history import TODAY, History
from ...projections.line.periods import Periods
from ...projections.line.tower_names import index_in_period
from ..lookup import typed_entry_at
from .draft import Draft


def fields_from_dispatch(draft: Draft, number: int) -> dict[str, Any]:
    """The dispatch's reading, and its date unless the fault is said to be earlier."""
    dispatched = typed_entry_at(draft.history, number, events.Dispatched).event
    if retraction := draft.history.retractions.get(number):
        raise InputError(f"Dispatch #{number} was retracted in #{retraction.number}.")
    fields = {"reading": dispatched.reading, "dispatch": number, "sources": dispatched.sources}
    day = draft.history.day(dispatched.on)
    if draft.on < dispatched.on:
        if dispatched.on - draft.on > timedelta(days=7):
            draft.warnings.append(
                f"This dates the fault {draft.history.day(draft.on)}, but dispatch #{number} is "
                f"dated {day}. Check --on."
            )
        return fields
    if draft.about["on_given"] and draft.history.day(draft.on) != day:
        draft.warnings.append(
            f"A finding has the fault's date, not the patrol's, so it is dated {day}."
        )
    return {**fields, "on": dispatched.on, "on_given": dispatched.on.isoformat()}


class ReportedPlace(NamedTuple):
    """Where a crew found a fault: by a tower, somewhere in a span, or with neither, nowhere."""

    tower: str | None = None
    span: Sequence[str] | None = None
    offset_m: float = 0.0


def check_patrol(tower: object, span: object, nothing_found: bool, confidence: object) -> None:
    if (tower is not None) + (span is not None) + nothing_found != 1:
        raise InputError("Give one of --tower, --span and --nothing-found.")
    if confidence is None and not nothing_found:
        raise InputError("Give --confidence: high, medium or low.")


def patrol_event(
    draft: Draft, place: ReportedPlace, fields: dict[str, Any]
) -> events.FaultFound | events.NothingFound:
    if place.tower is not None:
        return _finding_event(draft, place.tower, place.offset_m, fields)
    if place.offset_m:
        raise InputError("--offset goes with --tower.")
    if place.span is None:
        kept = {
            name: value
            for name, value in fields.items()
            if name not in ("confidence", "noisy", "unreviewed")
        }
        return events.NothingFound(**kept)
    route = draft.route(fields["on"])
    first, second = span_ends(draft, place.span, fields["on"])
    middle_m = route.towers[route.index_of[second]].span_m / 2
    return _finding_event(draft, first, middle_m, fields | {"span_to": second})


def span_ends(draft: Draft, span: Sequence[str], on: datetime) -> tuple[str, str]:
    """The span's two towers, in the line's order and spelling."""
    route = draft.route(on)
    ends = sorted(route.index_of[draft.tower(each, on)] for each in span)
    if len(ends) != 2 or ends[1] - ends[0] != 1:
        raise InputError(
            f"{' and '.join(span)} are not the two ends of one span. The span after "
            f"{route.label(min(ends[0], route.last - 1))} ends at "
            f"{route.label(min(ends[0] + 1, route.last))}."
        )
    return route.ids[ends[0]], route.ids[ends[1]]


def _finding_event(
    draft: Draft, tower: str, offset_m: float, fields: dict[str, Any]
) -> events.FaultFound:
    on: datetime = fields["on"]
    finding = events.FaultFound(tower=draft.tower(tower, on), offset_m=offset_m, **fields)
    route, reading = draft.route(on), finding.reading
    index = route.index_of[finding.tower]
    periods = Periods.of(draft.history)
    today = draft.route(TODAY)
    now = index_in_period(index, periods, periods.on(on) or 0, len(periods.all) - 1)
    if now is not None and today.index_of.get(finding.tower, now) != now:
        draft.warnings.append(
            f"{route.label(index)} is taken as it was numbered on the fault's date, and so as "
            f"today's {today.label(now)}. If the crew read today's plate, retract this finding, "
            "and give the old number."
        )
    span_m = route.span_near(index, ahead=offset_m > 0).span_m
    if abs(offset_m) > span_m:
        raise InputError(
            f"An offset of {draft.history.units.short(abs(offset_m))} is longer than the "
            f"{draft.history.units.short(span_m)} span on that side of {route.label(index)}. Name "
            "the nearest tower."
        )
    if isinstance(reading, DistanceReading) and not reading.impedance:
        conversion.length_setting_m(
            in_force.locator_settings(draft.history, reading.from_end), reading, on
        )
    if isinstance(reading, WaveformReading) and (
        not reading.clear or any(each.is_possible for each in reading.candidates)
    ):
        finding = finding.model_copy(update={"reading": _nearest_first(draft, reading, index, on)})
    same_fault = [
        entry
        for entry in draft.history.standing(events.FaultFound)
        if _is_same_fault(entry.event, finding, draft.history)
    ]
    for earlier in same_fault:
        if _reported_result(earlier.event) == _reported_result(finding):
            # With the earlier finding's date, it is recognised as a duplicate.
            kept = {"on", "on_given"}
            if finding.unreviewed:
                kept.add("unreviewed")
            return finding.model_copy(update=earlier.event.model_dump(include=kept))
    draft.warnings.extend(
        f"#{earlier.number} puts the same fault at tower {earlier.event.tower}, with "
        f"{earlier.event.confidence} confidence, and still stands. Retract whichever finding is "
        "wrong."
        for earlier in same_fault
    )
    return finding


def _is_same_fault(one: events.FaultFound, other: events.FaultFound, history: History) -> bool:
    """The same reading at the same time, as far as the less exact date tells."""
    if abs(one.on - other.on) > timedelta(hours=25) or _reading_values(one) != _reading_values(
        other
    ):
        return False
    if any(len(each.on_given or "") <= len("2024-03-01") for each in (one, other)):
        return history.day(one.on) == history.day(other.on)
    # A spreadsheet that is saved again drops the seconds.
    return abs(one.on - other.on) < timedelta(minutes=1)


def _reading_values(finding: events.FaultFound) -> object:
    return finding.reading.model_dump(exclude=AS_WRITTEN_FIELDS)


def _reported_result(finding: events.FaultFound) -> tuple[object, ...]:
    return finding.tower, finding.offset_m, finding.confidence, finding.noisy


def _nearest_first(
    draft: Draft, reading: WaveformReading, index: int, on: datetime
) -> WaveformReading:
    """Put the candidate nearest the crew's tower first. The finding must still be accepted."""
    table, _ = table_or_reason(draft.history, on)
    if table is None:
        return reading
    ranked = sorted(
        reading.candidates,
        key=lambda each: abs(
            conversion.candidate_m(each, table.setup, reading.seen_through) - table.m[index]
        ),
    )
    return reading.model_copy(update={"candidates": tuple(ranked)})
