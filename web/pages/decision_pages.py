"""Reports and rejections that await an engineer, and what deciding on one did."""

from typing import Annotated, Any, Literal

from fastapi import APIRouter, Form, Request, Response
from pydantic import BaseModel

from ...api.line import Line
from ...api.queries.line_status import awaits_decision
from ...projections.wording import units_named
from .check_results import check_results_of
from .responses import Engineer, Viewer, ledger_of, paginate, redirect_to, show

router = APIRouter()

_LINES_A_PAGE = 10
_MOST_MOVES = 5


class DecisionForm(BaseModel):
    line: str
    event: int
    tower: str = ""
    #: The verdict that the engineer saw.
    verdict: str
    action: Literal["accept", "dismiss"]
    reason: str = ""


@router.get("/decisions")
def decisions(request: Request, user: Viewer, line: str = "", page: int = 1) -> Response:
    ledger, results = ledger_of(request), check_results_of(request)
    names, unchecked = [line], 0
    if not line:
        lines = sorted(ledger.lines(), key=lambda each: not each.reports)
        unchecked = results.catch_up(lines)
        names = [each.line for each in lines if awaits_decision(each, results.status_of(each))]
    shown = paginate(names, page, _LINES_A_PAGE)
    return show(
        request,
        user,
        "decisions.html",
        waiting=[each for name in shown.rows for each in _decision_rows(ledger.line(name))],
        lines=shown,
        line=line,
        unchecked=unchecked,
    )


@router.post("/decisions")
def decide(request: Request, user: Engineer, form: Annotated[DecisionForm, Form()]) -> Response:
    line = ledger_of(request).line(form.line)
    arguments: dict[str, Any] = {"reason": form.reason, "verdict": form.verdict, **user.about}
    if form.action == "accept":
        recorded = line.accept(form.event, tower=form.tower or None, **arguments)
    else:
        recorded = line.retract(form.event, **arguments)
    return redirect_to("/moved", line=recorded.line, event=recorded.event)


@router.get("/moved")
def moved(request: Request, user: Viewer, line: str, event: int, page: int = 1) -> Response:
    chosen = ledger_of(request).line(line)
    logged = chosen.log(known_at=event).events[-1]
    diff = chosen.diff(max(event - 1, 1), event)
    towers = sorted(diff.towers, key=lambda each: -abs(each.moved_m or 0))
    return show(
        request,
        user,
        "moved.html",
        logged=logged,
        diff=diff,
        towers=paginate(towers, page, 50),
        units=units_named(diff.units),
    )


def _decision_rows(line: Line) -> list[dict[str, Any]]:
    if not (awaiting := line.awaiting()):
        return []
    events, table = line.log().events, line.table()
    return [
        {
            "decision": each,
            "logged": (logged := events[each.verdict.event - 1]),
            "dispatch": logged.values.get("dispatch"),
            "largest": sorted(each.moved, key=lambda move: -abs(move.moved_m or 0))[:_MOST_MOVES],
            "units": units_named(table.units),
            "terminals": table.terminals,
        }
        for each in awaiting
    ]
