"""What a fault still needs from a dispatcher, and how its reports compare with its patrol."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime

from ...ledger.events import Dispatched, FaultFound
from ...ledger.facts import name_key
from ..line.history import History
from ..line.lineage import Lineage
from ..line.tower_layouts import layout_on_or_first
from .faults import HISTORY_AFTER, OPEN_STATES, CrewReport, Fault


@dataclass(frozen=True)
class AssessedReport:
    report: CrewReport
    is_nothing_found: bool
    is_outside_patrol: bool
    #: From the tower that was dispatched, if the report is outside the patrol on the same line.
    towers_away: int | None
    #: It came after the fault was closed or cancelled.
    is_late: bool


@dataclass(frozen=True)
class FaultProgress:
    fault: Fault
    reports: tuple[AssessedReport, ...]
    #: When someone closed or cancelled it.
    ended_at: datetime | None

    @property
    def has_late_report(self) -> bool:
        return any(each.is_late for each in self.reports)

    @property
    def has_report_outside_patrol(self) -> bool:
        return any(each.is_outside_patrol for each in self.reports)

    @property
    def is_found(self) -> bool:
        return any(not each.is_nothing_found for each in self.reports)

    @property
    def is_open(self) -> bool:
        """A late report keeps a fault before the dispatcher until it is closed once more."""
        return self.fault.state in OPEN_STATES or self.has_late_report

    @property
    def is_urgent(self) -> bool:
        is_unlocated = self.fault.state == "unlocated"
        return is_unlocated or self.has_late_report or self.has_report_outside_patrol


def progress_of(fault: Fault, histories: Mapping[str, History], now: datetime) -> FaultProgress:
    """`histories` has each line of the fault, by the key of its present name."""
    ended_at = _ended_at(fault)
    answer = None
    if fault.dispatch_line and fault.dispatch:
        answer = histories[name_key(fault.dispatch_line)].entries[fault.dispatch - 1].event
    reports = []
    for report in fault.reports:
        history = histories[name_key(report.line)]
        event = history.entries[report.event - 1].event
        is_outside, towers_away = False, None
        if isinstance(event, FaultFound) and isinstance(answer, Dispatched):
            is_same_line = report.line == fault.dispatch_line
            is_outside = not (
                is_same_line and {event.tower, event.span_to} & {*answer.answer.inspect}
            )
            if is_outside and is_same_line:
                towers_away = _towers_between(history, event, answer)
        # An engineer's own finding, entered days after the repair, is no news to a dispatcher.
        is_engineers = isinstance(event, FaultFound) and not event.unreviewed
        is_late = (
            fault.state not in OPEN_STATES
            and not is_engineers
            and report.recorded_at > (ended_at or now - HISTORY_AFTER)
        )
        reports.append(
            AssessedReport(report, report.tower is None, is_outside, towers_away, is_late)
        )
    return FaultProgress(fault, tuple(reports), ended_at)


def _ended_at(fault: Fault) -> datetime | None:
    if fault.state in OPEN_STATES:
        return None
    sent = {(step.line, step.event) for step in fault.steps if step.kind in ("dispatch", "trip")}
    ends = (
        step.recorded_at
        for step in fault.steps
        if not step.retracted
        and (
            step.kind == "close"
            or (fault.state == "cancelled" and (step.line, step.target) in sent)
        )
    )
    return max(ends, default=None)


def _towers_between(history: History, found: FaultFound, sent: Dispatched) -> int | None:
    layout = layout_on_or_first(history, found.on)
    index_of = Lineage.of(history).route(layout.towers).index_of if layout else {}
    if sent.answer.tower is None or not {found.tower, sent.answer.tower} <= index_of.keys():
        return None
    return abs(index_of[found.tower] - index_of[sent.answer.tower])
