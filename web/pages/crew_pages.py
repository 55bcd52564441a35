"""The crew's page and its report. The link alone says which dispatch, and opens nothing else."""

import secrets
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated

from fastapi import APIRouter, Form, HTTPException, Request, Response
from fastapi.responses import JSONResponse

from ...api.recording.report_calls import LONGEST, TypedReport, typed_again
from ...ledger.errors import InputError, StorageError
from ..crew_links import LinkedDispatch, RefusedLinkError, verify_crew_token
from .responses import in_page_words, ledger_of, link, redirect_to, show

router = APIRouter()

# By this header, the phone tells the service's answer from that of a proxy or a captive portal.
_VALID, _REFUSED = {"Crew-Link": "valid"}, {"Crew-Link": "refused"}


class ReportForm(TypedReport):
    token: str = ""


@router.get("/crew")
def crew_page(request: Request, token: str = "", amend: str = "") -> Response:
    return _page(request, _grant(request, token), ReportForm(token=token), amend=amend)


@router.post("/crew")
def report(request: Request, form: Annotated[ReportForm, Form()]) -> Response:
    """The page's script asks for JSON, and a plain form gets a page."""
    grant = _grant(request, form.token)
    wants_json = request.headers.get("accept") == "application/json"
    try:
        recorded = ledger_of(request).line(grant.line).record_typed_report(grant.event, form)
    except InputError as error:
        status, trouble = 400, in_page_words(error)
    except StorageError:
        status = 503
        trouble = (
            "The ledger cannot be written just now. Send your report again later, or give it by "
            "radio."
        )
    else:
        if wants_json:
            return JSONResponse({"key": form.key, "event": recorded.event}, headers=_VALID)
        return redirect_to(link("/crew", token=form.token) + "#report")
    if wants_json:
        return JSONResponse({"detail": trouble}, status, _VALID)
    return _page(request, grant, form, trouble, status)


def _grant(request: Request, token: str) -> LinkedDispatch:
    try:
        grant = verify_crew_token(request.app.state.settings, token)
    except RefusedLinkError as error:
        raise HTTPException(403, str(error), _REFUSED) from None
    with _in_crews_words():
        sha256 = ledger_of(request).line_anyway(grant.line).sha256_of(grant.event)
    if not sha256.startswith(grant.sha256):
        gone = "This link's dispatch is no longer here. Call the dispatcher."
        raise HTTPException(403, gone, _REFUSED)
    return grant


@contextmanager
def _in_crews_words() -> Iterator[None]:
    """The ledger's own errors say where it is and name other lines, which a link must not."""
    try:
        yield
    except StorageError:
        raise HTTPException(503, "Try again in a few minutes, or call the dispatcher.") from None
    except InputError:
        raise HTTPException(404, "This dispatch cannot be shown. Call the dispatcher.") from None


def _page(
    request: Request,
    grant: LinkedDispatch,
    form: ReportForm,
    error: str = "",
    status: int = 200,
    amend: str = "",
) -> Response:
    with _in_crews_words():
        line = ledger_of(request).line_anyway(grant.line)
        values = line.crew_page(grant.event).values
        fault, places = line.fault(grant.event), line.report_places(grant.event)
    amendments = {
        each.key: typed_again(each, line.name)
        for step in fault.steps
        if (each := step.report) and each.key and not each.authenticated
    }
    typed = amendments.get(amend, form)
    page = show(
        request,
        None,
        "crew_report.html",
        status,
        **values,
        fault=fault,
        places=places,
        amendments=amendments,
        token=form.token,
        seconds_left=int(grant.expires - time.time()),
        form=typed.model_copy(update={"key": typed.key or secrets.token_hex(8)}),
        error=error,
        longest=LONGEST,
    )
    page.headers.update(_VALID)
    return page
