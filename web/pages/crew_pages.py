"""The crew's page and its report. The link alone says which dispatch, and opens nothing else."""

import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Annotated, cast, get_args

from fastapi import APIRouter, Form, HTTPException, Request, Response
from pydantic import BaseModel, TypeAdapter, ValidationError

from ...api.line import Line
from ...api.line_faults import Replacement
from ...ledger.errors import InputError, StorageError
from ...ledger.events import Confidence
from ...projections.explain.event_log import LoggedEvent
from ...projections.wording import tower_label
from ..crew_links import LinkedDispatch, RefusedLinkError, verify_crew_token
from .responses import ledger_of, link, redirect_to, show

router = APIRouter()

# The ledger never forgets, so a link that strays must not be able to fill it.
_MOST_REPORTS = 10
_LONGEST = {"name": 60, "cause": 120, "note": 1000}
# Either side of the patrol. It keeps the page light enough for a weak signal.
_MOST_OTHER_TOWERS = 1000
_PLACE: TypeAdapter[tuple[str, ...]] = TypeAdapter(tuple[()] | tuple[str] | tuple[str, str])


class ReportForm(BaseModel):
    token: str = ""
    #: As JSON: one tower, the two of a span, or none for nothing found.
    place: str = ""
    confidence: str = ""
    cause: str = ""
    note: str = ""
    name: str = ""


@router.get("/crew")
def crew_page(request: Request, token: str = "") -> Response:
    return _page(request, _grant(request, token), ReportForm(token=token))


@router.post("/crew")
def report(request: Request, form: Annotated[ReportForm, Form()]) -> Response:
    grant = _grant(request, form.token)
    try:
        _record(ledger_of(request).line(grant.line), grant.event, form)
    except InputError as error:
        return _page(request, grant, form, str(error), 400)
    except StorageError:
        trouble = "The ledger cannot be written just now. Send it again later, or radio it in."
        return _page(request, grant, form, trouble, 503)
    return redirect_to(link("/crew", token=form.token) + "#report")


def _grant(request: Request, token: str) -> LinkedDispatch:
    try:
        grant = verify_crew_token(request.app.state.settings, token)
    except RefusedLinkError as error:
        raise HTTPException(403, str(error)) from None
    with _in_crews_words():
        sha256 = ledger_of(request).line_anyway(grant.line).sha256_of(grant.event)
    if not sha256.startswith(grant.sha256):
        raise HTTPException(403, "This link's dispatch is no longer here. Call the dispatcher.")
    return grant


def _record(line: Line, dispatch: int, form: ReportForm) -> None:
    try:
        place: tuple[str, ...] = _PLACE.validate_json(form.place)
    except ValidationError:
        raise InputError("Pick the tower or the span, or “Nothing found”.") from None
    if place and form.confidence not in get_args(Confidence):
        raise InputError("Say how sure you are.")
    for field, most in _LONGEST.items():
        if len(getattr(form, field).replace("\r\n", "\n")) > most:
            raise InputError(f"The {field} is too long: it may have {most:,} letters.")
    if len(_reports(line, dispatch, line.replacement(dispatch))) >= _MOST_REPORTS:
        raise InputError(f"This dispatch has {_MOST_REPORTS} reports already. Radio this one in.")
    name = " ".join(form.name.split())
    line.record_report(
        dispatch,
        tower=place[0] if len(place) == 1 else None,
        span=(place[0], place[1]) if len(place) == 2 else None,
        nothing_found=not place,
        confidence=cast(Confidence, form.confidence) if place else None,
        cause=form.cause,
        note=form.note.replace("\r\n", "\n").strip(),
        by=f"{name} (crew link)" if name else "crew link",
    )


def _reports(line: Line, dispatch: int, later: Replacement | None) -> list[LoggedEvent]:
    own = (dispatch, later.event) if later and later.line == line.name else (dispatch,)
    return [each for each in line.log().events if each.values.get("dispatch") in own]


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
    request: Request, grant: LinkedDispatch, form: ReportForm, error: str = "", status: int = 200
) -> Response:
    with _in_crews_words():
        line = ledger_of(request).line_anyway(grant.line)
        values = line.crew_page(grant.event).values
        found, later = values["found"], values["replacement"]
        reports = _reports(line, grant.event, later)
    patrol = later.answer.inspect if later and later.line == found.line else found.inspect
    return show(
        request,
        None,
        "crew_report.html",
        status,
        **values,
        places=_places(values["reportable"], patrol),
        reports=reports,
        form=form,
        error=error,
        longest=_LONGEST,
    )


def _places(towers: Sequence[str], patrol: Sequence[str]) -> dict[str, list[tuple[str, str]]]:
    """Each tower and the span after it, as a value and its words; the patrol's first."""
    sent_to = set(patrol)
    near = [index for index, tower in enumerate(towers) if tower in sent_to]
    start, stop = (near[0], near[-1] + 1) if near else (0, len(towers))
    groups: dict[str, list[tuple[str, str]]] = {"On your patrol": [], "Elsewhere on the line": []}
    ours, others = groups.values()
    for index in range(
        max(start - _MOST_OTHER_TOWERS, 0), min(stop + _MOST_OTHER_TOWERS, len(towers))
    ):
        tower, span = towers[index], towers[index : index + 2]
        (ours if tower in sent_to else others).append((json.dumps([tower]), tower_label(tower)))
        if len(span) == 2:
            (ours if sent_to.issuperset(span) else others).append(
                (json.dumps(span), f"Span {span[0]} to {span[1]}")
            )
    return groups
