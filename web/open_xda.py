"""openXDA's query for the structure nearest an impedance-based distance. It stores nothing."""

import re
from urllib.parse import unquote, unquote_plus

from fastapi import APIRouter, HTTPException, Request
from fastapi.responses import HTMLResponse

from ..api.recording.given_reading import Reading
from ..ledger.errors import InputError, StorageError
from ..ledger.facts import name_key
from ..projections.dispatch.location import Dispatch
from . import access
from .guards import log
from .open_xda_replies import PATH, reply_page, structure_name
from .pages.line_search import current_or_cached_lines
from .pages.responses import ledger_of

_NAMES = ("token", "station", "line", "distance")
# It does not escape its values, so an & starts a new one only before one of these names.
_PAIR = re.compile(rf"(?:^|&)({'|'.join(_NAMES)})=(.*?)(?=&(?:{'|'.join(_NAMES)})=|$)")
_PARAMETERS = [{"name": name, "in": "query", "schema": {"type": "string"}} for name in _NAMES]
_HEADER = "StrNumber,Latitude,Longitude"
_CUT_OFF_ADVICE = (
    "A # in a name cuts openXDA's query off. Use names without a # in openXDA and in the ledger. "
    "Put the token first in the query and the distance last."
)

router = APIRouter()


@router.get("/{prefix:path}" + PATH, include_in_schema=False)
@router.get(
    PATH,
    response_class=HTMLResponse,
    openapi_extra={"parameters": _PARAMETERS},
    responses={
        status: {"description": "The cause, in one row.", "content": {"text/html": {}}}
        for status in (400, 401, 403, 429, 503)
    },
)
def nearest_structure(request: Request) -> HTMLResponse:
    """A page whose text is CSV. The header alone means that there is no result."""
    asked = dict(_PAIR.findall(request.scope["query_string"].decode(errors="replace")))
    try:
        _check_query(request, asked)
        return HTMLResponse(reply_page(_HEADER, *_structure_rows(request, asked)))
    except (HTTPException, InputError, StorageError) as error:
        # openXDA shows a refusal to nobody.
        log.warning("openXDA's query was refused: %r", str(error))
        raise


def _check_query(request: Request, asked: dict[str, str]) -> None:
    missing = " and ".join(name for name in _NAMES[1:] if name not in asked)
    incomplete = f"The query lacks {missing}. {_CUT_OFF_ADVICE}"
    try:
        if token := asked.get("token"):
            access.authenticate(request, unquote(token), "token")
        else:
            access.caller(request)
    except HTTPException as error:
        if missing:  # the token may have been cut off too
            error.detail = f"{error.detail} {incomplete}"
        raise
    if missing:
        raise InputError(incomplete)
    last, value = list(asked.items())[-1]
    if last in ("line", "station") and _may_be_cut_off(request, last, unquote(value)):
        raise InputError(f"The name of the {last} may be incomplete. {_CUT_OFF_ADVICE}")


def _may_be_cut_off(request: Request, parameter: str, given: str) -> bool:
    """At the end of a query, 'L1 #2' arrives as 'L1', which may be the name of another line."""
    lines, _ = current_or_cached_lines(request)
    if parameter == "line":
        names = [each.line for each in lines]
    else:
        names = [name for each in lines for name in (each.local, each.remote) if name]
    return name_key(given) in {name_key(name.partition("#")[0]) for name in names if "#" in name}


def _structure_rows(request: Request, asked: dict[str, str]) -> list[str]:
    try:
        found = _located(request, asked)
        if found.tower and found.lat is not None:
            return [f"{structure_name(found.line, found.tower)},{found.lat:.6f},{found.lon:.6f}"]
        cause = found.headline
    except InputError as error:
        cause = str(error)
    log.info(
        "No structure with coordinates for line %r, station %r, distance %r: %r",
        *(unquote(asked[name])[:80] for name in ("line", "station", "distance")),
        cause[:300],
    )
    return []


def _located(request: Request, asked: dict[str, str]) -> Dispatch:
    """A + is itself from openXDA, and a space from most programs. The first meaning is preferred.

    The line is settled first, so that a wrong station or distance cannot lead to another line.
    """
    ledger, line = ledger_of(request), unquote(asked["line"])
    if "+" in asked["line"]:
        try:
            ledger.line_anyway(line)
        except InputError:
            line = unquote_plus(asked["line"])
    # The decimal keeps a whole number from being taken as rounded.
    number = unquote(asked["distance"]).strip("+ ").replace(",", ".")
    distance = re.sub(r"^([0-9]+)$", r"\1.0", number)

    def measured_from(station: str) -> Dispatch:
        unit = access.settings_of(request).distance_unit
        reading = Reading(distance=f"{distance} {unit}", impedance=True, from_end=station)
        return ledger.dispatch_anyway(line, reading, dry_run=True, by="openXDA")

    try:
        return measured_from(unquote(asked["station"]))
    except InputError:
        if "+" not in asked["station"]:
            raise
        return measured_from(unquote_plus(asked["station"]))
