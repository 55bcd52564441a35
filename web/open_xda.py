"""openXDA's query for the structure nearest an impedance-based distance. It stores nothing."""

import html
import re
from urllib.parse import unquote, unquote_plus

from fastapi import APIRouter, Request
from fastapi.responses import HTMLResponse

from ..api.recording.given_reading import Reading
from ..ledger.errors import InputError
from ..outputs.plain_data import visible
from . import access
from .answers import error_answers
from .guards import log
from .pages.responses import ledger_of

_NAMES = ("station", "line", "distance", "token")
# It does not escape its values, so an & starts a new one only before one of these names.
_PAIR = re.compile(rf"(?:^|&)({'|'.join(_NAMES)})=(.*?)(?=&(?:{'|'.join(_NAMES)})=|$)")
_PARAMETERS = [{"name": name, "in": "query", "schema": {"type": "string"}} for name in _NAMES]

router = APIRouter()


@router.get(
    "/neareststructure",
    response_class=HTMLResponse,
    openapi_extra={"parameters": _PARAMETERS},
    responses=error_answers(401, 429, 503),
)
def nearest_structure(request: Request) -> HTMLResponse:
    """A page whose text is CSV. The header alone means that there is no result."""
    asked = dict(_PAIR.findall(request.scope["query_string"].decode(errors="replace")))
    if token := asked.get("token"):
        access.authenticate(request, unquote(token), "token")
    else:
        access.caller(request)
    if missing := [name for name in _NAMES[:3] if name not in asked]:
        raise InputError(f"The query lacks {' and '.join(missing)}.")
    rows = ["StrNumber,Latitude,Longitude"]
    # A + is a space from most programs, and itself from openXDA.
    for decode in (unquote, unquote_plus):
        station, line, distance = (decode(asked[name]) for name in _NAMES[:3])
        # The decimal keeps a whole number from being taken as rounded.
        length = re.sub(r"^([0-9]+)$", r"\1.0", distance.strip().replace(",", "."))
        try:
            reading = Reading(
                distance=f"{length} {access.settings_of(request).distance_unit}",
                impedance=True,
                from_end=station,
            )
            found = ledger_of(request).dispatch_anyway(line, reading, dry_run=True, by="openXDA")
        except InputError:
            continue
        if found.tower and found.lat is not None:
            # It looks structures up across all lines, and splits on commas with no quoting.
            name = visible(f"{found.line}-{found.tower}").replace(",", ";")
            rows.append(f"{html.escape(name, quote=False)},{found.lat:.6f},{found.lon:.6f}")
        break
    if len(rows) == 1:
        log.info(
            "No structure with coordinates for line %r, station %r, distance %r",
            line[:80],
            station[:80],
            distance[:20],
        )
    return HTMLResponse("<html><body>" + "\r\n".join(rows) + "</body></html>")
