"""The steps before a dispatch: the reading is typed, and its tower is shown but not yet sent."""

import secrets
from typing import Annotated

from fastapi import APIRouter, Depends, Request, Response

from ...api.line import Line
from ...api.queries.overview import LineSummary
from ...ledger.errors import InputError
from ...ledger.facts import name_key
from ..access import settings_of
from ..users import User
from .dispatch_map import map_of
from .line_search import current_or_cached_lines
from .reading_form import KINDS, NEW_FAULT, UNITS, ReadingForm, fault_choice, form_as_typed
from .responses import Dispatcher, ledger_of, redirect_to, show

router = APIRouter()

TypedForm = Annotated[ReadingForm, Depends(form_as_typed)]


def blank_reading_form(
    request: Request, user: User, line: LineSummary, is_live: bool, replaces: int | None
) -> Response:
    form = ReadingForm(line=line.line)
    if replaces is not None:
        fault, earlier = _opened(request, line.line, is_live).fault_to_correct(replaces)
        form = ReadingForm.correcting(line.line, fault, earlier)
    return show_form(request, user, line, form, is_live)


@router.get("/reading")
def change_reading(request: Request, user: Dispatcher, form: TypedForm) -> Response:
    line, is_live = line_named(request, form.line)
    return show_form(request, user, line, form, is_live)


@router.get("/preview")
def preview(request: Request, user: Dispatcher, form: TypedForm) -> Response:
    """Its address holds the time and the key, so Back and Reload change nothing."""
    line, is_live = line_named(request, form.line)
    return show_preview(request, user, line, form, is_live)


def line_named(request: Request, name: str) -> tuple[LineSummary, bool]:
    """The line, by any name that it has had, and whether the ledger answered."""
    lines, is_live = current_or_cached_lines(request)
    by_key = {name_key(each.line): each for each in lines}
    key = name_key(name)
    if key not in by_key:
        key = name_key(_opened(request, name, is_live).log().line)
    return by_key[key], is_live


def show_form(
    request: Request,
    user: User,
    line: LineSummary,
    form: ReadingForm,
    is_live: bool,
    error: str = "",
) -> Response:
    corrected = None
    if replaces := form.replaces():
        corrected, _ = _opened(request, replaces.line, is_live).fault_to_correct(replaces.event)
    if form.has_two_units:
        form.unit = ""  # a person cannot clear a radio button
    return show(
        request,
        user,
        "reading.html",
        400 if error else 200,
        line=line,
        form=form,
        corrected=corrected,
        error=error,
        unit_names=UNITS,
        kinds=KINDS,
        is_live=is_live,
    )


def show_preview(
    request: Request,
    user: User,
    line: LineSummary,
    form: ReadingForm,
    is_live: bool,
    refusal: str = "",
) -> Response:
    settings, opened = settings_of(request), _opened(request, line.line, is_live)
    is_first_step = not form.key
    form.key = form.key or secrets.token_urlsafe(16)
    try:
        shown = opened.preview_dispatch(
            form.reading(line),
            key=form.request_key(user),
            replaces=form.replaces(),
            on=form.time(line),
            note=form.note.strip(),
            by=user.name,
        )
    except InputError as error:
        return show_form(request, user, line, form, is_live, str(error))
    if is_first_step:
        form.first_tried = shown.asked_at.isoformat()
        return redirect_to("/preview", **form.typed(), fault=form.fault)
    if shown.found.event:
        return show(request, user, "already_sent.html", found=shown.found, form=form)
    page = opened.crew_page(shown.found)
    return show(
        request,
        user,
        "preview.html",
        409 if refusal else 200,
        **page.values,
        map=map_of(shown.found, page.values["route"], settings.tile_url),
        preview=shown,
        form=form,
        refusal=refusal,
        new_fault=NEW_FAULT,
        fault_choice=fault_choice,
        sends_notices=bool(settings.notifier and settings.notifier.has_targets),
        is_live=is_live,
    )


def _opened(request: Request, name: str, is_live: bool) -> Line:
    ledger = ledger_of(request)
    return ledger.line_anyway(name) if is_live else ledger.as_last_read().line(name)
