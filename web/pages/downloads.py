"""The table, the log and a seal as files. They are made in memory, as the commands make them."""

import re
from typing import Literal
from urllib.parse import quote

from fastapi import APIRouter, Request, Response

from ...outputs import files
from ...projections.explain.event_log import LoggedEvent
from .responses import Viewer, ledger_of, show

router = APIRouter(prefix="/download")

_MEDIA_TYPES = {
    "csv": "text/csv",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
    "json": "application/json",
    "geojson": "application/geo+json",
    "kml": "application/vnd.google-earth.kml+xml",
    "gpx": "application/gpx+xml",
}
# A character may take four bytes, and a file's name may have 255.
_MOST_NAME_CHARACTERS = 40


@router.get("/table")
def table(
    request: Request,
    user: Viewer,
    line: str,
    format: Literal["csv", "xlsx", "json", "geojson", "kml", "gpx"] = "csv",
    as_of: str = "",
    known_at: str = "",
) -> Response:
    chosen = ledger_of(request).line(line)
    found = chosen.table(as_of=as_of.strip() or None, known_at=known_at.strip() or None)
    name = f"table-{_name_part(found.line)}-{found.day}-event-{found.known_at_event}"
    return _attachment(files.table_bytes(found, f".{format}"), name, format)


@router.get("/log")
def log(request: Request, user: Viewer, line: str, known_at: str = "") -> Response:
    found = ledger_of(request).line(line).log(known_at=known_at.strip() or None)
    text = files.results_csv(found.events, list(LoggedEvent.__annotations__))
    name = f"log-{_name_part(found.line)}-event-{len(found.events)}"
    # Without the byte-order mark, Excel reads UTF-8 as the local code page.
    return _attachment(text.encode("utf-8-sig"), name, "csv")


@router.get("/seal")
def seal(request: Request, user: Viewer) -> Response:
    found, text = ledger_of(request).new_seal()
    if text is None:
        failed = [each for each in found.lines if not each.ok]
        return show(request, user, "no_seal.html", 409, failed=failed)
    return _attachment(text.encode(), f"seal-{found.events}-events", "json")


def _name_part(line: str) -> str:
    """Only letters, digits and hyphens, which every system allows in a file's name."""
    return re.sub(r"\W+", "-", line)[:_MOST_NAME_CHARACTERS].strip("-") or "line"


def _attachment(content: bytes, stem: str, extension: str) -> Response:
    """Each stem begins with our own word, so none is a name that Windows reserves, as CON is."""
    name = f"{stem}.{extension}"
    in_ascii = re.sub(r"[^ -~]", "_", name)
    disposition = f"attachment; filename=\"{in_ascii}\"; filename*=UTF-8''{quote(name)}"
    return Response(content, 200, {"Content-Disposition": disposition}, _MEDIA_TYPES[extension])
