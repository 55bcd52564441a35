"""Recording a crew's own report, and its amendments."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Unpack, cast, get_args

from eventsourcing.persistence import StoredEvent
from pydantic import BaseModel

from ...ledger import events
from ...ledger.errors import InputError
from ...ledger.events import Confidence, Dispatched, ReportEvent
from ...projections.explain.crew_reports import CrewReport
from ...projections.explain.faults import Fault, FaultStep
from ..event_writer import write
from ..line_faults import fault_with
from ..lookup import entry_at, typed_entry_at
from .crew_finding import ReportedPlace, check_patrol, fields_from_dispatch, patrol_event, span_ends
from .draft import About, Draft
from .record_results import Recorded, RecordingCalls, drafts_of, prepare_new_events
from .report_places import (
    ELSEWHERE,
    PlaceOption,
    parse_place,
    place_options,
    place_value,
    towers_sent_to,
)

# The ledger never forgets, so a link that strays must not be able to fill it.
_MOST_REPORTS, _MOST_VERSIONS = 10, 10
LONGEST = {"name": 60, "elsewhere": 200, "cause": 120, "note": 1000}
_LINK_AUTHOR = "crew link"


class TypedReport(BaseModel):
    """A report as a form gives it. `key` is as for `record_report`."""

    #: The value of one of `report_places`, "[]" for nothing found, or "elsewhere".
    place: str = ""
    elsewhere: str = ""
    confidence: str = ""
    cause: str = ""
    note: str = ""
    name: str = ""
    key: str = ""
    #: How many versions of the report its sender knew. It tells a resend from a change back.
    versions_seen: int = 0


def typed_again(report: CrewReport, own_line: str) -> TypedReport:
    """The form that amends a report, filled in as it stands."""
    towers = [each for each in (report.tower, report.span_to) if each]
    other_line = None if report.tower_line == own_line else report.tower_line
    return TypedReport(
        place=ELSEWHERE if report.kind == "elsewhere" else place_value(towers, other_line),
        elsewhere=report.elsewhere or "",
        confidence=report.confidence or "",
        cause=report.cause or "",
        note=report.note,
        name=report.by.removesuffix(_LINK_AUTHOR).removesuffix(f" ({_LINK_AUTHOR})"),
        key=report.key or "",
        versions_seen=len(report.earlier) + 1,
    )


@dataclass(frozen=True)
class _Report:
    dispatch: int
    #: One tower or a span's two; with none and no `elsewhere`, nothing was found.
    towers: Sequence[str]
    line: str | None
    elsewhere: str | None
    confidence: Confidence | None
    cause: str | None
    key: str | None
    versions_seen: int = 0
    is_from_a_link: bool = False


class ReportCalls(RecordingCalls):
    def report_places(self, dispatch: int) -> dict[str, list[PlaceOption]]:
        """The towers and spans that a form offers for a report on that dispatch, under headings."""
        of_line = drafts_of(self._store, {"by": _LINK_AUTHOR})
        own = of_line(self.name)
        return place_options(fault_with(self._store, own.history, dispatch), own.name, of_line)

    def record_report(
        self,
        dispatch: int,
        *,
        tower: str | None = None,
        span: tuple[str, str] | None = None,
        nothing_found: bool = False,
        elsewhere: str | None = None,
        line: str | None = None,
        confidence: Confidence | None = None,
        cause: str | None = None,
        key: str | None = None,
        **about: Unpack[About],
    ) -> Recorded:
        """Record a crew's own report on its dispatch. It moves no tower until it is accepted.

        `elsewhere` is a place in the crew's words, and `line` the tower's line if it is another.
        It amends the report that has the same `key`; or with no key, the same author and place.
        """
        if elsewhere is None:
            check_patrol(tower, span, nothing_found, confidence)
        elif tower is not None or span is not None or nothing_found:
            raise InputError(
                "Give a place in words, or a tower, a span or nothing found; not both."
            )
        towers = span or ([] if tower is None else [tower])
        return self._store_report(
            _Report(dispatch, towers, line, elsewhere, confidence, cause, key), about
        )

    def record_typed_report(
        self, dispatch: int, typed: TypedReport, *, by: str | None = None
    ) -> Recorded:
        """Record a form's report: under the signed-in user `by`, or else as from a crew's link."""
        is_elsewhere = typed.place == ELSEWHERE
        towers, line = ((), None) if is_elsewhere else parse_place(typed.place)
        if typed.elsewhere.strip() and not is_elsewhere:
            raise InputError("Pick “Somewhere else”, or move those words to the note.")
        confidence = typed.confidence if typed.confidence in get_args(Confidence) else None
        if towers and not confidence:
            raise InputError("Say how sure you are.")
        for field, most in LONGEST.items():
            if len(getattr(typed, field).replace("\r\n", "\n")) > most:
                what = "place" if field == "elsewhere" else field
                raise InputError(f"The {what} is too long: it may have {most:,} letters.")
        name = " ".join(typed.name.split())
        report = _Report(
            dispatch,
            towers,
            line,
            typed.elsewhere if is_elsewhere else None,
            cast(Confidence | None, confidence),
            typed.cause,
            typed.key or None,
            max(typed.versions_seen, 0),
            is_from_a_link=by is None,
        )
        about: About = {
            "by": by or (f"{name} ({_LINK_AUTHOR})" if name else _LINK_AUTHOR),
            "note": typed.note.replace("\r\n", "\n").strip(),
            "authenticated": by is not None,
        }
        return self._store_report(report, about)

    def _store_report(self, report: _Report, about: About) -> Recorded:
        def attempt() -> tuple[Recorded, list[StoredEvent]]:
            of_line = drafts_of(self._store, about)
            own = of_line(self.name)
            typed_entry_at(own.history, report.dispatch, Dispatched)
            fault = fault_with(self._store, own.history, report.dispatch)
            draft, event = _event_of(report, own, fault, of_line)
            stored = [_Version.of(step, of_line) for step in fault.steps if step.report]
            versions = _earlier_versions(report, draft, event, stored)
            # The same words sent again are a resend, unless the sender has seen a later version.
            for each in versions[min(report.versions_seen, len(versions) - 1) :]:
                if each.already_says(draft, event, is_exact=report.key is not None):
                    entry = entry_at(each.draft.history, each.step.event)
                    return prepare_new_events(each.draft, [], [entry])
            if report.is_from_a_link:
                _refuse_too_many(stored, versions)
            return _with_earlier_withdrawn(draft, event, report.key, versions)

        return write(self._store, attempt)


@dataclass(frozen=True)
class _Version:
    """A report's event that is stored already."""

    step: FaultStep
    draft: Draft
    event: ReportEvent

    @classmethod
    def of(cls, step: FaultStep, of_line: Callable[[str], Draft]) -> "_Version":
        draft = of_line(step.line)
        return cls(step, draft, cast(ReportEvent, entry_at(draft.history, step.event).event))

    def has_place_of(self, draft: Draft, event: ReportEvent) -> bool:
        return _place(self.draft, self.event) == _place(draft, event)

    def already_says(self, draft: Draft, event: ReportEvent, *, is_exact: bool) -> bool:
        """Unless `is_exact`, words that are left out are not taken as withdrawn."""
        words = ((event.cause, self.event.cause), (event.note, self.event.note))
        return (
            self.has_place_of(draft, event)
            and event.by == self.event.by
            and getattr(event, "confidence", None) == getattr(self.event, "confidence", None)
            and all(new == old or not (new or is_exact) for new, old in words)
        )


def _place(draft: Draft, event: ReportEvent) -> tuple[object, ...]:
    """The same before and after a cancellation, which changes the kind of a tower's event."""
    line = getattr(event, "tower_line", None) or draft.name
    fields = ("tower", "span_to", "elsewhere")
    return line, *(getattr(event, each, None) for each in fields)


def _event_of(
    report: _Report, own: Draft, fault: Fault, of_line: Callable[[str], Draft]
) -> tuple[Draft, ReportEvent]:
    """A tower is set against the fault's latest reading on its line, if one is in force."""
    sent = typed_entry_at(own.history, report.dispatch, Dispatched).event
    cause = (report.cause or "").strip() or None
    fields: dict[str, Any] = own.about | {"dispatch": report.dispatch, "cause": cause}
    fields |= {"on": sent.on, "on_given": sent.on.isoformat()}
    if report.elsewhere is not None:
        if not (words := " ".join(report.elsewhere.split())):
            raise InputError("Say in your own words where it was.")
        return own, events.FaultSighted(elsewhere=words, confidence=report.confidence, **fields)
    if not report.towers:
        return own, events.NothingFound(reading=sent.reading, sources=sent.sources, **fields)
    there = own
    if report.line is not None:
        named = map(of_line, towers_sent_to(fault, of_line))
        if not (matching := [each for each in named if each.history.has_name(report.line)]):
            raise InputError("This dispatch names no such line. Pick “Somewhere else”.")
        there = matching[0]
    span = span_ends(there, report.towers, sent.on) if len(report.towers) > 1 else None
    in_force = [
        step.event
        for step in fault.steps
        if step.kind == "dispatch" and step.line == there.name and not step.retracted
    ]
    if not in_force:
        return own, events.FaultSighted(
            tower=span[0] if span else there.tower(report.towers[0], sent.on),
            span_to=span[1] if span else None,
            tower_line=None if there is own else there.name,
            confidence=report.confidence,
            **fields,
        )
    if there is own and in_force[-1] != report.dispatch:
        own.notes.append(
            f"Dispatch #{report.dispatch} was replaced by #{in_force[-1]}, whose reading is used."
        )
    fields = there.about | fields_from_dispatch(there, in_force[-1])
    fields |= {"confidence": report.confidence, "cause": cause}
    place = ReportedPlace(None if span else report.towers[0], span)
    return there, patrol_event(there, place, fields).model_copy(update={"unreviewed": True})


def _earlier_versions(
    report: _Report, draft: Draft, event: ReportEvent, stored: Sequence[_Version]
) -> list[_Version]:
    key = report.key
    if key is None:
        alike = [
            each
            for each in stored
            if each.event.by == event.by
            and each.has_place_of(draft, event)
            and not each.step.amended
            and (report.is_from_a_link or not each.step.retracted)
            # A finding that an engineer recorded is not the crew's to amend.
            and (each.event.report_key or each.already_says(draft, event, is_exact=False))
            and not (report.is_from_a_link and each.event.authenticated)
        ]
        return alike[-1:]
    versions = [each for each in stored if each.event.report_key == key]
    if report.is_from_a_link and any(each.event.authenticated for each in versions):
        raise InputError("The dispatcher entered that report. Send a report of your own.")
    return versions


def _refuse_too_many(stored: Sequence[_Version], versions: Sequence[_Version]) -> None:
    if not versions:
        own = [each for each in stored if not (each.step.amended or each.event.authenticated)]
        if len(own) >= _MOST_REPORTS:
            raise InputError(
                f"This fault has {_MOST_REPORTS} reports already. Give your report by radio."
            )
    elif (latest := versions[-1].step.report) and len(latest.earlier) + 1 >= _MOST_VERSIONS:
        raise InputError(
            f"This report has {_MOST_VERSIONS} versions already. Give your report by radio."
        )


def _with_earlier_withdrawn(
    draft: Draft, event: ReportEvent, key: str | None, versions: Sequence[_Version]
) -> tuple[Recorded, list[StoredEvent]]:
    """The earlier version is retracted in the same write, so that only one can be evidence."""
    if versions:
        key = versions[-1].event.report_key
    key = key or draft.history.entries[-1].sha256[:16]
    keyed = type(event).model_validate({**dict(event), "report_key": key})
    if not versions:
        return prepare_new_events(draft, [keyed])
    earlier = versions[-1]
    about: dict[str, Any] = earlier.draft.about | {"note": ""}
    retraction = events.Retracted(
        target=earlier.step.event,
        reason="The crew amended this report.",
        amended=True,
        **about,
    )
    if earlier.draft is draft:
        return prepare_new_events(draft, [retraction, keyed])
    recorded, rows = prepare_new_events(draft, [keyed])
    return recorded, rows + prepare_new_events(earlier.draft, [retraction])[1]
