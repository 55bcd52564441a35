"""The dispatcher's pages: type the reading, and see the tower."""

from collections.abc import Sequence
from functools import partial
from typing import Annotated

from fastapi import APIRouter, Form, Request, Response

from ...api.queries.overview import LineSummary
from ...ledger.errors import BrokenChainError, InputError, StorageError
from ...ledger.facts import name_key
from ...outputs.pages import Page
from ...projections.dispatch.location import Dispatch
from ..crew_links import crew_link
from ..notices import announced
from ..users import User
from .dispatch_map import map_of
from .line_search import current_or_cached_lines
from .reading_form import KINDS, UNITS, ReadingForm
from .responses import Dispatcher, Viewer, ledger_of, redirect_to, show

router = APIRouter()


def blank_reading_form(
    request: Request, user: User, line: LineSummary, is_live: bool, replaces: int | None
) -> Response:
    return _form(request, user, line, ReadingForm.blank(line.line), is_live)


@router.post("/dispatch")
def dispatch(request: Request, user: Dispatcher, form: Annotated[ReadingForm, Form()]) -> Response:
    try:
        make = partial(
            ledger_of(request).dispatch_anyway,
            form.line,
            form.reading(),
            key=form.request_key(user),
            announce=True,
            on=form.on.strip() or form.first_tried or None,
            note=form.note.strip(),
            by=user.name,
            authenticated=True,
        )
        found = announced(request, make)
    except InputError as error:
        lines, is_live = current_or_cached_lines(request)
        if not (chosen := _named(lines, form.line)):
            raise
        form.key = form.key or ReadingForm.blank(form.line).key
        return _form(request, user, chosen, form, is_live, str(error))
    if found.event is not None:
        return redirect_to("/dispatch", line=found.line, event=found.event)
    form.first_tried = found.on.isoformat()
    page = ledger_of(request).as_last_read().line(found.line).crew_page(found)
    return _answer(request, user, page, form)


@router.get("/dispatch")
def stored_dispatch(request: Request, user: Viewer, line: str, event: int) -> Response:
    ledger = ledger_of(request)
    try:
        page = ledger.line(line).crew_page(event)
    except BrokenChainError:
        raise
    except StorageError as error:
        try:
            page = ledger.as_last_read().line(line).crew_page(event)
        except InputError:
            raise error from None
    return _answer(request, user, page, None)


def _named(lines: Sequence[LineSummary], name: str) -> LineSummary | None:
    key = name_key(name)
    return next((each for each in lines if name_key(each.line) == key), None)


def _form(
    request: Request,
    user: User,
    line: LineSummary,
    form: ReadingForm,
    is_live: bool,
    error: str = "",
) -> Response:
    return show(
        request,
        user,
        "reading.html",
        400 if error else 200,
        line=line,
        form=form,
        error=error,
        unit_names=UNITS,
        kinds=KINDS,
        is_live=is_live,
    )


def _answer(request: Request, user: User, page: Page, unstored: ReadingForm | None) -> Response:
    settings, found = request.app.state.settings, page.values["found"]
    assert isinstance(found, Dispatch)
    url = None
    # A link can write to the ledger, which a viewer may not.
    replay, replaced = page.values["replay"], page.values["replacement"]
    if found.event and user.role != "viewer" and not (replay.retracted_by or replaced):
        site = (settings.public_url or str(request.base_url)).rstrip("/")
        url = site + crew_link(settings, ledger_of(request), found.line, found.event)
    return show(
        request,
        user,
        "dispatch.html",
        **page.values,
        map=None if replaced else map_of(found, page.values["route"], settings.tile_url),
        crew_url=url,
        link_days=settings.crew_link_days,
        unstored=unstored,
    )
