"""Reports and rejections that await an engineer, and what deciding on one did."""

from heapq import nlargest
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Form, Request, Response
from pydantic import BaseModel

from ...api.line import Line
from ...api.queries.line_status import decisions_waiting
from ...ledger.errors import InputError, StorageError
from ...projections.explain.crew_reports import CrewReport
from ...projections.explain.event_log import LoggedEvent
from ...projections.explain.past_decisions import MOST_RECENT_DECISIONS
from ..bodies import PositiveInteger, Prose, ShortText
from ..users import User
from .check_results import check_results_of
from .refusals import reason_kept, status_of_refusal
from .responses import Engineer, Viewer, ledger_of, paginate, redirect_to, show

router = APIRouter()

_LINES_A_PAGE = 10
_MOVES_A_PAGE = 50
_MOST_REPORTS = 10


class DecisionForm(BaseModel):
    line: ShortText
    event: PositiveInteger
    tower: ShortText = ""
    #: The verdict that the engineer saw.
    verdict: ShortText
    action: Literal["accept", "dismiss"]
    reason: Prose = ""
    #: The hash of the line's last event when the engineer saw what this would move.
    seen: str | None = None


@router.get("/decisions")
def decisions(request: Request, user: Viewer, line: str = "", page: int = 1) -> Response:
    return _decisions_page(request, user, line, page)


@router.post("/decisions")
def decide(request: Request, user: Engineer, form: Annotated[DecisionForm, Form()]) -> Response:
    arguments: dict[str, Any] = form.model_dump(include={"reason", "verdict", "seen"})
    try:
        line = ledger_of(request).line(form.line)
        if form.action == "accept":
            recorded = line.accept(form.event, tower=form.tower or None, **arguments, **user.about)
        else:
            recorded = line.retract(form.event, **arguments, **user.about)
    except (InputError, StorageError) as error:
        with reason_kept(form.reason):
            return _decisions_page(request, user, form.line, 1, form, error)
    return redirect_to("/moved", line=recorded.line, event=recorded.event)


@router.get("/moved")
def moved(
    request: Request, user: Viewer, line: str, event: int, first: int | None = None, page: int = 1
) -> Response:
    """What the events from `first` to `event` did. Usually there is only one."""
    chosen = ledger_of(request).line(line)
    diff = chosen.diff(max(min(first or event, event) - 1, 1), event)
    events = chosen.log().events
    towers = sorted(diff.towers, key=lambda each: -each.distance_m)
    return show(
        request,
        user,
        "moved.html",
        logged=events[event - 1],
        along_with=events[max(first or event, 1) - 1 : event - 1],
        first=first,
        diff=diff,
        towers=paginate(towers, page, _MOVES_A_PAGE),
        scale=chosen.move_scale(known_at=event),
    )


def _decisions_page(
    request: Request,
    user: User,
    line: str,
    page: int,
    typed: DecisionForm | None = None,
    refusal: Exception | None = None,
) -> Response:
    ledger, results = ledger_of(request), check_results_of(request)
    if line:
        names, unchecked, decided = [line], 0, list(ledger.line(line).decided())
    else:
        lines = sorted(ledger.lines(), key=lambda each: not each.reports)
        unchecked = results.catch_up(lines)
        statuses = [(each, results.status_of(each)) for each in lines]
        names = [each.line for each, status in statuses if decisions_waiting(each, status)]
        decided = [each for _, status in statuses if status for each in status.decided]
    reports = (each for fault in ledger.faults(line or None).faults for each in fault.reports)
    withdrawn, sightings = [], []
    for report in (each for each in reports if not each.is_evidence):
        if any(each.was_accepted for each in report.earlier):
            withdrawn.append(report)
        elif report.kind != "nothing":
            sightings.append(report)
    shown = paginate(names, page, _LINES_A_PAGE)
    return show(
        request,
        user,
        "decisions.html",
        status_of_refusal(refusal),
        waiting=[each for name in shown.rows for each in _decision_rows(ledger.line(name))],
        decided=nlargest(MOST_RECENT_DECISIONS, decided, key=lambda each: each.recorded_at),
        withdrawn=nlargest(_MOST_REPORTS, withdrawn, key=lambda each: each.recorded_at),
        sightings=nlargest(_MOST_REPORTS, sightings, key=lambda each: each.recorded_at),
        lines=shown,
        line=line,
        unchecked=unchecked,
        typed=typed,
        refusal=refusal,
    )


def _decision_rows(line: Line) -> list[dict[str, Any]]:
    # The log is read first, so that `seen` is never newer than the moves that are shown.
    events, scale = line.log().events, line.move_scale()
    return [
        {
            "decision": each,
            "logged": (logged := events[each.verdict.event - 1]),
            "dispatch": logged.values.get("dispatch"),
            "report": _report_at(line, logged),
            "seen": events[-1].sha256,
            "scale": scale,
        }
        for each in line.awaiting()
        if each.verdict.event <= len(events)
    ]


def _report_at(line: Line, logged: LoggedEvent) -> CrewReport | None:
    """The crew's report that this event is the latest version of, with its earlier versions."""
    if "report_key" not in logged.values or "dispatch" not in logged.values:
        return None
    steps = line.fault(logged.event).steps
    return next((each.report for each in steps if each.sha256 == logged.sha256), None)
