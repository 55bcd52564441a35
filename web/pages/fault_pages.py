"""A fault's page: its story, and what a dispatcher can do about it."""

import hashlib
from collections.abc import Sequence
from typing import Annotated, Literal

from fastapi import APIRouter, Form, Request, Response

from ...api.ledger import Ledger
from ...api.recording.draft import About
from ...api.recording.report_calls import LONGEST, TypedReport
from ...api.recording.report_places import NOTHING_FOUND
from ...ledger.errors import BrokenChainError, InputError, StorageError
from ...projections.explain.faults import Fault, FaultStep
from ..crew_links import links_to
from ..users import User
from .responses import Dispatcher, Viewer, ledger_of, redirect_to, show

router = APIRouter()

_LONGEST_REASON = 2000


class FaultForm(TypedReport):
    line: str
    event: int
    #: How many steps the fault had when its page was shown.
    steps_seen: int
    action: Literal["close", "cancel", "reopen", "report"] | None = None
    reason: str = ""


@router.get("/fault")
def fault_page(request: Request, user: Viewer, line: str, event: int) -> Response:
    return _page(request, user, FaultForm(line=line, event=event, steps_seen=0))


@router.post("/fault")
def act_on_fault(
    request: Request, user: Dispatcher, form: Annotated[FaultForm, Form()]
) -> Response:
    try:
        ledger = ledger_of(request)
        try:
            _act(ledger, form, user)
        except InputError as error:
            if not _was_sent_before(ledger.line(form.line).fault(form.event), form, user):
                return _page(request, user, form, str(error), 400)
    except StorageError as error:
        return _page(request, user, form, str(error), 503)
    return redirect_to("/fault", line=form.line, event=form.event)


def _act(ledger: Ledger, form: FaultForm, user: User) -> None:
    if len(form.reason) > _LONGEST_REASON:
        raise InputError(f"The reason is too long: it may have {_LONGEST_REASON} letters.")
    line, about = ledger.line(form.line), About(by=user.name, authenticated=True)
    event, reason, seen = form.event, form.reason, form.steps_seen
    match form.action:
        case "close":
            line.close_fault(event, reason=reason, steps_seen=seen, **about)
        case "cancel":
            line.cancel(event, reason=reason, whole_fault=True, steps_seen=seen, **about)
        case "reopen":
            line.reopen_fault(event, reason=reason, steps_seen=seen, **about)
        case "report":
            _enter_finding(ledger, line.fault(event), form, user)
        case None:
            raise InputError("The form was incomplete. Check it, and send it again.")


def _enter_finding(ledger: Ledger, fault: Fault, form: FaultForm, user: User) -> None:
    if not (dispatch := _first_dispatch(fault)):
        raise InputError("This fault has no dispatch. Give it a reading first.")
    # The words are part of the key, so that a second finding never takes the place of the first.
    key = hashlib.sha256(f"{user.name}\n{form.model_dump()}".encode(errors="replace")).hexdigest()
    typed = form.model_copy(update={"key": key})
    # A crew that found nothing patrolled where the dispatcher's page now sends it.
    if form.place == NOTHING_FOUND and (seen := _last_dispatch(fault.steps[: form.steps_seen])):
        dispatch = seen
    ledger.line(dispatch.line).record_typed_report(dispatch.event, typed, by=user.name)


def _first_dispatch(fault: Fault) -> FaultStep | None:
    """The form's places are named from its line, so a correction does not change their meaning."""
    return next((step for step in fault.steps if step.kind == "dispatch"), None)


def _last_dispatch(steps: Sequence[FaultStep]) -> FaultStep | None:
    return next((e for e in reversed(steps) if e.kind == "dispatch" and not e.retracted), None)


def _was_sent_before(fault: Fault, form: FaultForm, user: User) -> bool:
    """All that has happened since the page was shown is what this form asks for."""
    since = {(step.kind, step.by, step.reason) for step in fault.steps[form.steps_seen :]}
    asked = ("close" if form.action == "close" else "retract", user.name, form.reason.strip())
    return since == {asked} and fault.is_open == (form.action == "reopen")


def _page(
    request: Request, user: User, form: FaultForm, error: str = "", status: int = 200
) -> Response:
    ledger, settings, is_last_read = ledger_of(request), request.app.state.settings, False
    try:
        fault = ledger.line(form.line).fault(form.event)
    except BrokenChainError:
        raise
    except StorageError as lost:
        ledger, is_last_read = ledger.as_last_read(), True
        try:
            fault = ledger.line(form.line).fault(form.event)
        except InputError:
            raise lost from None
    crew_url, places = None, None
    if (first := _first_dispatch(fault)) and user.role != "viewer":
        places = ledger.line(first.line).report_places(first.event)
    # A link can write to the ledger, which a viewer may not.
    if fault.dispatch_line and fault.dispatch and user.role != "viewer":
        site = settings.public_url or str(request.base_url)
        crew_url = links_to(settings, ledger, site)(fault.dispatch_line, fault.dispatch)
    return show(
        request,
        user,
        "fault.html",
        status,
        fault=fault,
        is_last_read=is_last_read,
        crew_url=crew_url,
        form=form,
        error=error,
        places=places,
        longest=LONGEST | {"reason": _LONGEST_REASON},
    )
