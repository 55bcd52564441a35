"""The dispatcher's home: the search for a line, and the board of open faults."""

from fastapi import APIRouter, Request, Response

from ...ledger.facts import name_key
from .dispatch_pages import blank_reading_form
from .line_search import current_or_cached_lines, matching_lines
from .responses import Viewer, ledger_of, paginate, redirect_to, show

router = APIRouter()

_LINES_A_PAGE = 12


@router.get("/")
def home(
    request: Request,
    user: Viewer,
    find: str = "",
    line: str = "",
    replaces: int | None = None,
    page: int = 1,
) -> Response:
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
        lines=paginate(found, page, _LINES_A_PAGE),
        is_live=is_live,
    )


@router.get("/recent")
def recent(request: Request, user: Viewer) -> Response:
    """The part of the page that its script fetches anew."""
    return show(request, user, "recent.html", recent=ledger_of(request).recent(25))
