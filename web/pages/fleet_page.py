"""The fleet, with what `check` found."""

from typing import Literal

from fastapi import APIRouter, Request, Response

from ...api.queries.line_status import LineStatus, awaits_decision
from ...api.queries.overview import LineSummary
from .check_results import check_results_of
from .line_search import matching_lines
from .responses import Viewer, ledger_of, paginate, show

router = APIRouter()

_LINES_A_PAGE = 50


@router.get("/fleet")
def fleet(
    request: Request,
    user: Viewer,
    find: str = "",
    only: Literal["", "problems", "decisions"] = "",
    page: int = 1,
) -> Response:
    lines, results = matching_lines(ledger_of(request).lines(), find), check_results_of(request)
    unchecked = results.catch_up(lines, () if only else paginate(lines, page, _LINES_A_PAGE).rows)
    rows = [(each, results.status_of(each)) for each in lines]
    kinds: dict[str, list[tuple[LineSummary, LineStatus | None]]] = {
        "": rows,
        "problems": [(line, status) for line, status in rows if status and status.problems],
        "decisions": [(line, status) for line, status in rows if awaits_decision(line, status)],
    }
    return show(
        request,
        user,
        "fleet.html",
        lines=paginate(kinds[only], page, _LINES_A_PAGE),
        counts={kind: len(each) for kind, each in kinds.items()},
        unchecked=unchecked,
        find=find,
        only=only,
    )
