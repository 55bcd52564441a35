"""A fault as people follow it: its dispatches, its recloses, the crews' reports and its closing."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from typing import Literal, NamedTuple, cast

from ...ledger import events
from ...ledger.events import Dispatched, Entry, Event, RelayTripped
from ...ledger.facts import name_key
from ..dispatch.headline import stored_headline
from ..line.history import History
from .crew_reports import CrewReport, report_of
from .summaries import describe

FaultState = Literal["unlocated", "open", "reported", "closed", "cancelled"]
StepKind = Literal["dispatch", "trip", "reclose", "report", "close", "retract"]
#: A fault is news to a crew for so long.
FRESH_HOURS = 6
OPEN_STATES = ("unlocated", "open", "reported")
#: A fault that is older than this when it is entered is history. So is one this old that was
#: dispatched before faults could be closed.
HISTORY_AFTER = timedelta(days=7)


@dataclass(frozen=True)
class FaultStep:
    """One event of a fault, which may be on a spur's line. A `retract` withdraws its `target`."""

    line: str
    event: int
    kind: StepKind
    recorded_at: datetime
    by: str
    summary: str
    note: str
    retracted: bool
    sha256: str
    target: int | None = None
    #: A report as it stood after this step, and whether a later version has taken its place.
    report: CrewReport | None = None
    amended: bool = False
    #: Of a closing, a retraction, or a trip that has no place.
    reason: str | None = None


@dataclass(frozen=True)
class Fault:
    """`line` and `event` are its first event's, and `dispatch_line` and `dispatch` the answer's."""

    line: str
    event: int
    on: datetime
    state: FaultState
    tower: str | None
    headline: str
    #: The latest version of each report, unless it was dismissed.
    reports: tuple[CrewReport, ...]
    dispatch_line: str | None
    dispatch: int | None
    recloses: int
    #: Why it has no place, or why it was closed or cancelled.
    reason: str | None
    #: Crews were to be told of it.
    is_news: bool
    steps: tuple[FaultStep, ...]

    @property
    def is_open(self) -> bool:
        return self.state in OPEN_STATES

    @property
    def has_late_report(self) -> bool:
        """It had ended, and a crew's report has opened it again."""
        return self.state == "reported" and self.reason is not None

    @property
    def has_report_outside_patrol(self) -> bool:
        return any(each.is_outside_patrol for each in self.reports)


class _Member(NamedTuple):
    history: History
    entry: Entry[Event]

    @property
    def stands(self) -> bool:
        return self.entry.number not in self.history.retractions


def faults_in(histories: Sequence[History], now: datetime) -> list[Fault]:
    """Those that began on these lines, the latest first. A line's spurs must be among them."""
    by_name = {key: history for history in histories for key in history.name_keys}
    groups: dict[tuple[str, int], list[_Member]] = {}
    for history in histories:
        fault_of: dict[int, tuple[str, int]] = {}
        for entry in history.entries:
            event, fault = entry.event, None
            if isinstance(event, Dispatched | RelayTripped):
                first = event.follows
                home = by_name.get(name_key(first.line)) if first else None
                fault = (home.key, first.event) if first and home else (history.key, entry.number)
            elif isinstance(event, events.ReportEvent):
                fault = fault_of.get(event.dispatch or 0)
            elif isinstance(event, events.Retracted) and event.amended:
                continue  # the report's next version is the step
            elif isinstance(event, events.FaultClosed | events.Retracted):
                fault = fault_of.get(event.target)
            if fault:
                fault_of[entry.number] = fault
                groups.setdefault(fault, []).append(_Member(history, entry))
    found = (_fault_of(sorted(each, key=_order), now) for each in groups.values())
    return sorted(found, key=lambda fault: (fault.on, fault.event), reverse=True)


def _order(member: _Member) -> tuple[datetime, int]:
    return member.entry.recorded_at, member.entry.number


def _fault_of(members: Sequence[_Member], now: datetime) -> Fault:
    home, opening = members[0]
    first = opening.event
    assert isinstance(first, Dispatched | RelayTripped)
    standing = [each for each in members if each.stands]
    answers = [each for each in standing if isinstance(each.entry.event, Dispatched)]
    history, answer = answers[-1] if answers else members[0]
    assert isinstance(answer.event, Dispatched | RelayTripped)
    sent = (history, answer.event) if answers and isinstance(answer.event, Dispatched) else None
    steps = _steps_of(members, sent)
    reports = tuple(e.report for e in steps if e.report and not (e.retracted or e.amended))
    state, reason = _state_of(members, bool(answers), bool(reports), now)
    if state in ("closed", "cancelled") and _has_late_report(steps, state):
        state, reason = "reported", f"A crew reported after the fault was {state} ({reason})."
    return Fault(
        line=home.line.name,
        event=opening.number,
        on=first.on.astimezone(home.zone),
        state=state,
        tower=sent[1].answer.tower if sent else None,
        headline=stored_headline(answer.event, history.terminals_on(answer.event.on)),
        reports=reports,
        dispatch_line=history.line.name if answers else None,
        dispatch=answer.number if answers else None,
        recloses=sum(step.kind == "reclose" and not step.retracted for step in steps),
        reason=reason,
        is_news=any(getattr(each.entry.event, "is_news", None) for each in members),
        steps=steps,
    )


def _state_of(
    members: Sequence[_Member], has_answer: bool, has_report: bool, now: datetime
) -> tuple[FaultState, str | None]:
    home, opening = members[0]
    first = opening.event
    if not (has_answer or members[0].stands):
        return "cancelled", home.retractions[opening.number].event.reason
    for each in reversed(members):
        if isinstance(each.entry.event, events.FaultClosed) and each.stands:
            return "closed", each.entry.event.reason
    if not any(getattr(each.entry.event, "is_news", None) for each in members):
        if getattr(first, "was_old", None):
            return "closed", "The fault was already old when it was loaded."
        is_of_old_release = isinstance(first, Dispatched) and first.answer.kind is None
        # An old file that is loaded later does not open its fault again.
        *_, last = (e.entry for e in members if not getattr(e.entry.event, "was_old", None))
        if is_of_old_release and last.recorded_at < now - HISTORY_AFTER:
            return "closed", "It was dispatched before faults could be closed."
        if is_of_old_release and first.on < opening.recorded_at - HISTORY_AFTER:
            return "closed", "The fault was already old when it was loaded."
    if not has_answer:
        return "unlocated", getattr(first, "reason", None)
    return ("reported" if has_report else "open"), None


def _has_late_report(steps: Sequence[FaultStep], state: FaultState) -> bool:
    """Whoever ended the fault had not seen it, so the fault must be closed once more."""
    answers = {(e.line, e.event) for e in steps if e.kind in ("dispatch", "trip")}
    is_late = False
    for step in reversed(steps):
        if step.retracted:
            continue
        if step.kind == "close" or (state == "cancelled" and (step.line, step.target) in answers):
            break
        is_late |= bool(step.report and step.report.key and not step.amended)
    return is_late


def _steps_of(
    members: Sequence[_Member], answer: tuple[History, Dispatched] | None
) -> tuple[FaultStep, ...]:
    steps = []
    versions: dict[str, list[CrewReport]] = {}
    for history, entry in members:
        event, report = entry.event, None
        if isinstance(event, events.ReportEvent):
            version = report_of(history, cast(Entry[events.ReportEvent], entry), answer)
            earlier = versions.setdefault(version.key, []) if version.key else []
            report = replace(version, earlier=tuple(earlier))
            earlier.append(version)
        retraction = history.retractions.get(entry.number)
        steps.append(
            FaultStep(
                history.line.name,
                entry.number,
                _kind_of(event),
                entry.recorded_at,
                event.by,
                describe(event, history),
                event.note,
                retraction is not None and not retraction.event.amended,
                entry.sha256,
                event.target if isinstance(event, events.Retracted) else None,
                report,
                reason=getattr(event, "reason", None),
            )
        )
    amended = {(each.line, each.event) for own in versions.values() for each in own[:-1]}
    return tuple(replace(e, amended=True) if (e.line, e.event) in amended else e for e in steps)


def _kind_of(event: Event) -> StepKind:
    match event:
        case Dispatched():
            return "dispatch"
        case RelayTripped():
            return "reclose" if event.follows else "trip"
        case events.FaultClosed():
            return "close"
        case events.Retracted():
            return "retract"
    return "report"
