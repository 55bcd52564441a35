"""The fleet, with what `check` found."""

from typing import Literal

from fastapi import APIRouter, Request, Response

from ...api.queries.line_status import CAUTIONS, LineInFleet, shared_cautions
from ...ledger.facts import line_order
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
    caution: str = "",
    page: int = 1,
) -> Response:
    every_line, results = ledger_of(request).lines(), check_results_of(request)
    lines = matching_lines(every_line, find)
    unchecked = results.catch_up(every_line, first=lines)
    shared = shared_cautions(results.status_of(each) for each in every_line if not each.retired_on)
    rows = [LineInFleet.of(each, results.status_of(each), shared) for each in lines]
    if caution:
        rows = [each for each in rows if each.has(caution)]
    rows.sort(key=lambda each: (each.urgency, line_order(each.line.line)))
    kinds = {
        "": rows,
        "problems": [each for each in rows if each.problems],
        "decisions": [each for each in rows if each.decisions],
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
        caution=caution,
        shared=shared,
        cautions=CAUTIONS,
    )
