"""A line's log, and retracting one of its events. To undo a decision is to retract it."""

from typing import Annotated

from fastapi import APIRouter, Form, Request, Response
from pydantic import BaseModel

from ...api.recording.draft import About
from ...ledger.errors import InputError, StorageError
from ..bodies import PositiveInteger, Prose, ShortText
from ..users import User
from .refusals import reason_kept, status_of_refusal
from .responses import Engineer, Viewer, ledger_of, paginate, redirect_to, show

router = APIRouter()

_EVENTS_A_PAGE = 50


class RetractionForm(BaseModel):
    line: ShortText
    event: PositiveInteger
    #: The hash of the line's last event when the engineer saw what this would move.
    seen: str
    reason: Prose = ""


@router.get("/log")
def log(request: Request, user: Viewer, line: str, page: int = 1) -> Response:
    found = ledger_of(request).line(line).log()
    events = paginate(found.events[::-1], page, _EVENTS_A_PAGE)
    return show(request, user, "log.html", log=found, events=events)


@router.get("/retract")
def preview(request: Request, user: Viewer, line: str, event: int) -> Response:
    return _preview_page(request, user, line, event)


@router.post("/retract")
def retract(request: Request, user: Engineer, form: Annotated[RetractionForm, Form()]) -> Response:
    try:
        line = ledger_of(request).line(form.line)
        recorded = line.retract(form.event, reason=form.reason, seen=form.seen, **user.about)
    except (InputError, StorageError) as error:
        with reason_kept(form.reason):
            return _preview_page(request, user, form.line, form.event, form.reason, error)
    # A dispatch takes its findings with it, and those retractions are stored first.
    first = recorded.added[0].event if len(recorded.added) > 1 else None
    return redirect_to("/moved", line=recorded.line, event=recorded.event, first=first)


def _preview_page(
    request: Request,
    user: User,
    name: str,
    event: int,
    reason: str = "",
    refusal: Exception | None = None,
) -> Response:
    line = ledger_of(request).line(name)
    line.sha256_of(event)  # raises if there is no such event
    # The log is read first, so that `seen` is never newer than the moves that are shown.
    found, outcome = line.log(), None
    trial: About = {**user.about, "dry_run": True}
    try:
        outcome = line.retract(event, reason="Not stored", **trial)
    except InputError as error:
        refusal = error
    logged = found.events[event - 1]
    target = logged.values.get("target")
    return show(
        request,
        user,
        "retract.html",
        status_of_refusal(refusal),
        line=found.line,
        logged=logged,
        subject=found.events[target - 1] if target else None,
        seen=found.events[-1].sha256,
        outcome=outcome,
        scale=line.move_scale(),
        reason=reason,
        refusal=refusal,
    )
