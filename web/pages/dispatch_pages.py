"""The dispatcher's pages: store a dispatch, and show it."""

from datetime import UTC, datetime
from functools import partial

from fastapi import APIRouter, Request, Response

from ...ledger.errors import (
    BrokenChainError,
    ChangedAnswerError,
    InputError,
    StorageError,
    UnconfirmedError,
)
from ...outputs.pages import Page
from ...projections.dispatch.location import Dispatch
from ..crew_links import crew_link
from ..notices import announced
from ..users import User
from .dispatch_map import map_of
from .reading_form import ReadingForm
from .reading_pages import TypedForm, line_named, show_form, show_preview
from .responses import Dispatcher, Viewer, ledger_of, redirect_to, show

router = APIRouter()


@router.post("/dispatch")
def dispatch(request: Request, user: Dispatcher, form: TypedForm) -> Response:
    line, is_live = line_named(request, form.line)
    try:
        make = partial(
            ledger_of(request).dispatch_anyway,
            form.line,
            form.reading(line),
            key=form.request_key(user),
            replaces=form.replaces(),
            confirmation=form.confirmation(),
            announce=True,
            on=form.time(line),
            note=form.note.strip(),
            by=user.name,
            authenticated=True,
        )
        found = announced(request, make)
    except ChangedAnswerError as error:
        if not form.replaces():
            form.fault = ""  # it was called new before the open faults changed
        return show_preview(request, user, line, form, is_live, str(error))
    except UnconfirmedError as error:
        return show_preview(request, user, line, form, is_live, str(error))
    except InputError as error:
        return show_form(request, user, line, form, is_live, str(error))
    if found.event is not None:
        return redirect_to("/dispatch", line=found.line, event=found.event)
    if not form.first_tried:
        form.first_tried = (datetime.now(UTC) if form.on.strip() else found.on).isoformat()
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
