"""A fault's page: its story, and what a dispatcher can do about it."""

from typing import Annotated, Literal

from fastapi import APIRouter, Form, Request, Response
from pydantic import BaseModel

from ...api.line import Line
from ...api.recording.draft import About
from ...ledger.errors import BrokenChainError, InputError, StorageError
from ...projections.explain.faults import Fault
from ..crew_links import links_to
from ..users import User
from .responses import Dispatcher, Viewer, ledger_of, redirect_to, show

router = APIRouter()

_LONGEST_REASON = 500


class FaultForm(BaseModel):
    line: str
    event: int
    #: How many steps the fault had when its page was shown.
    steps_seen: int
    action: Literal["close", "cancel", "reopen"] | None = None
    reason: str = ""


@router.get("/fault")
def fault_page(request: Request, user: Viewer, line: str, event: int) -> Response:
    return _page(request, user, FaultForm(line=line, event=event, steps_seen=0))


@router.post("/fault")
def act_on_fault(
    request: Request, user: Dispatcher, form: Annotated[FaultForm, Form()]
) -> Response:
    try:
        line = ledger_of(request).line(form.line)
        try:
            _act(line, form, About(by=user.name, authenticated=True))
        except InputError as error:
            if not _was_sent_before(line.fault(form.event), form, user):
                return _page(request, user, form, str(error), 400)
    except StorageError as error:
        return _page(request, user, form, str(error), 503)
    return redirect_to("/fault", line=form.line, event=form.event)


def _act(line: Line, form: FaultForm, about: About) -> None:
    if len(form.reason) > _LONGEST_REASON:
        raise InputError(f"The reason is too long: it may have {_LONGEST_REASON} letters.")
    event, reason, seen = form.event, form.reason, form.steps_seen
    match form.action:
        case "close":
            line.close_fault(event, reason=reason, steps_seen=seen, **about)
        case "cancel":
            line.cancel(event, reason=reason, whole_fault=True, steps_seen=seen, **about)
        case "reopen":
            line.reopen_fault(event, reason=reason, steps_seen=seen, **about)
        case None:
            raise InputError("The form was incomplete. Check it, and send it again.")


def _was_sent_before(fault: Fault, form: FaultForm, user: User) -> bool:
    """All that has happened since the page was shown is what this form asks for."""
    since = {(step.kind, step.by) for step in fault.steps[form.steps_seen :]}
    if form.action == "reopen":
        return since == {("retract", user.name)} and fault.state not in ("closed", "cancelled")
    kind, state = ("close", "closed") if form.action == "close" else ("retract", "cancelled")
    return since == {(kind, user.name)} and (fault.state, fault.reason) == (
        state,
        form.reason.strip(),
    )


def _page(
    request: Request, user: User, form: FaultForm, error: str = "", status: int = 200
) -> Response:
    ledger, settings, is_last_read = ledger_of(request), request.app.state.settings, False
    try:
        progress = ledger.line(form.line).fault_progress(form.event)
    except BrokenChainError:
        raise
    except StorageError as lost:
        ledger, is_last_read = ledger.as_last_read(), True
        try:
            progress = ledger.line(form.line).fault_progress(form.event)
        except InputError:
            raise lost from None
    fault, crew_url = progress.fault, None
    # A link can write to the ledger, which a viewer may not.
    if fault.dispatch_line and fault.dispatch and user.role != "viewer":
        site = settings.public_url or str(request.base_url)
        crew_url = links_to(settings, ledger, site)(fault.dispatch_line, fault.dispatch)
    return show(
        request,
        user,
        "fault.html",
        status,
        progress=progress,
        is_last_read=is_last_read,
        crew_url=crew_url,
        form=form,
        error=error,
        longest_reason=_LONGEST_REASON,
    )
