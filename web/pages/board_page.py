"""The dispatcher's home: the search for a line, and the board of open faults."""

from collections.abc import Sequence

from fastapi import APIRouter, Request, Response

from ...api.queries.fault_board import ENDED_DAYS
from ...api.queries.overview import LineSummary
from ...ledger.facts import name_key
from .line_search import current_or_cached_lines, matching_lines
from .reading_pages import blank_reading_form
from .responses import Viewer, board_of, ledger_of, paginate, redirect_to, show

router = APIRouter()

_LINES_A_PAGE = 12
_ENDED_A_PAGE = 50


@router.get("/")
def home(
    request: Request,
    user: Viewer,
    find: str = "",
    line: str = "",
    replaces: int | None = None,
    page: int | None = None,
) -> Response:
    lines: Sequence[LineSummary]
    board = board_of(request)
    # The board has the lines at hand. To ask the ledger for them is slow in a large fleet.
    if board and not (find or line):
        lines, is_live = board.lines, not board.is_ledger_lost
        if page is None and len(lines) > _LINES_A_PAGE:
            return show(request, user, "find.html", find="", lines=None, is_live=is_live)
    else:
        lines, is_live = current_or_cached_lines(request)
    for each in lines if line else ():
        if name_key(each.line) == name_key(line):
            return blank_reading_form(request, user, each, is_live, replaces)
    found = matching_lines(lines, find or line)
    if find.strip() and len(found) == 1:
        return redirect_to("/", line=found[0].line)
    return show(
        request,
        user,
        "find.html",
        find=find or line,
        lines=paginate(found, page or 1, _LINES_A_PAGE),
        is_live=is_live,
    )


@router.get("/recent")
def recent(request: Request, user: Viewer) -> Response:
    """The part of the page that its script fetches anew."""
    return show(request, user, "board.html")


@router.get("/closed")
def closed_faults(request: Request, user: Viewer, page: int = 1) -> Response:
    board = ledger_of(request).board()
    faults = paginate(board.ended, page, _ENDED_A_PAGE)
    return show(request, user, "closed.html", board=board, faults=faults, days=ENDED_DAYS)
