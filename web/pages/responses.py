"""From a template to a response, and what every page shares."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Annotated, Generic, TypeVar
from urllib.parse import urlencode

from fastapi import Depends, Request
from fastapi.responses import HTMLResponse, RedirectResponse

from ...api.ledger import Ledger
from ...api.queries.fault_board import Board
from ...ledger.errors import StorageError
from ...outputs.pages.template_engine import templates
from ...projections.wording import units_named
from .. import access
from ..users import User

T = TypeVar("T")

Viewer = Annotated[User, Depends(access.viewer)]
Dispatcher = Annotated[User, Depends(access.dispatcher)]
Engineer = Annotated[User, Depends(access.engineer)]

# The API's errors name the command's options. A page has labels in their place.
_LABELS = {
    "as-of": "As of",
    "confidence": "How sure",
    "distance": "Reading",
    "known-at": "As known at",
    "length": "Line length",
    "on": "Time of the fault",
    "other-end": "Other end's reading",
    "pu": "Reading",
    "reason": "Reason",
}
_OPTION = re.compile(rf"(?<![\w'-])--({'|'.join(_LABELS)})(?![\w-])")
_HEADINGS = {
    401: "Please sign in",
    403: "That is not open to you",
    404: "There is no such page",
    429: "Too many tries",
    500: "Something went wrong",
    503: "The ledger cannot be used just now",
}


@dataclass(frozen=True)
class PageOfRows(Generic[T]):
    rows: Sequence[T]
    number: int
    last: int
    total: int


def paginate(rows: Sequence[T], number: int, size: int) -> PageOfRows[T]:
    last = max(math.ceil(len(rows) / size), 1)
    number = min(max(number, 1), last)
    return PageOfRows(rows[(number - 1) * size : number * size], number, last, len(rows))


def ledger_of(request: Request) -> Ledger:
    ledger: Ledger = request.app.state.ledger
    return ledger


def board_of(request: Request) -> Board | None:
    """None if the ledger has not been read yet. The page says so, and shows all else."""
    try:
        return ledger_of(request).board()
    except StorageError:
        return None


def rendered_once(request: Request, name: str, source: object, caller: Callable[[], str]) -> str:
    """For a template's call block: its last text under that name, if it is of the same object."""
    parts: dict[str, tuple[object, str]] = request.app.state.rendered_parts
    known = parts.get(name)
    if known is None or known[0] is not source:
        known = parts[name] = source, caller()
    return known[1]


def link(path: str, **query: object) -> str:
    given = urlencode({name: value for name, value in query.items() if value not in (None, "")})
    return f"{path}?{given}" if given else path


def redirect_to(path: str, **query: object) -> RedirectResponse:
    return RedirectResponse(link(path, **query), 303)


def in_page_words(message: object) -> str:
    return _OPTION.sub(lambda option: f"“{_LABELS[option[1]]}”", str(message))


def show(
    request: Request, user: User | None, template: str, status: int = 200, /, **values: object
) -> HTMLResponse:
    page = (
        templates("towerledger.web.pages")
        .get_template(template)
        .render(
            values,
            frame="screen.html",
            user=user,
            may_dispatch=user is not None and user.role != "viewer",
            may_decide=user is not None and user.role == "engineer",
            here=request.url.path,
            csrf=partial(access.form_token, request),
            current_board=partial(board_of, request),
            rendered_once=partial(rendered_once, request),
            ingest_status=ledger_of(request).ingest_status,
            link=link,
            in_page_words=in_page_words,
            units_named=units_named,
        )
    )
    return HTMLResponse(page.encode(errors="replace"), status)


def error_page(request: Request, status: int, message: str, typed: dict[str, str]) -> HTMLResponse:
    heading = _HEADINGS.get(status, "That could not be done")
    if is_link_refused := (request.url.path, status) == ("/crew", 403):
        heading = "This link does not work"
    return show(
        request,
        None,
        "error.html",
        status,
        heading=heading,
        message=message,
        typed=typed,
        is_link_refused=is_link_refused,
    )
