"""One line's report at any date, with `why` and `replay`."""

from fastapi import APIRouter, Request, Response

from ...ledger.errors import InputError
from .responses import Viewer, ledger_of, show

router = APIRouter()


@router.get("/line")
def report(
    request: Request, user: Viewer, line: str, as_of: str = "", known_at: str = ""
) -> Response:
    chosen = ledger_of(request).line(line)
    asked = {"line": line, "as_of": as_of, "known_at": known_at}
    try:
        page = chosen.report_page(as_of=as_of.strip() or None, known_at=known_at.strip() or None)
    except InputError as error:
        return show(request, user, "no_report.html", 400, asked=asked, error=str(error))
    return show(request, user, "report.html", **page.values, asked=asked)


@router.get("/why")
def why(
    request: Request, user: Viewer, line: str, tower: str, as_of: str = "", known_at: str = ""
) -> Response:
    chosen = ledger_of(request).line(line)
    found = chosen.why(tower, as_of=as_of.strip() or None, known_at=known_at.strip() or None)
    asked = {"line": line, "as_of": as_of, "known_at": known_at}
    scale = chosen.move_scale(known_at=known_at.strip() or None)
    return show(request, user, "why.html", why=found, scale=scale, asked=asked)


@router.get("/replay")
def replay(request: Request, user: Viewer, line: str, event: int) -> Response:
    replayed = ledger_of(request).line(line).replay(event)
    return show(request, user, "replay.html", replay=replayed, line=line)
