"""The commands' JSON, for programs."""

import json
import tempfile
from functools import partial
from pathlib import Path
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Depends, File, Form, Header, Query, Request, Response, UploadFile
from fastapi.security import HTTPBearer

from ..api.ingestion import IngestStatus
from ..api.ledger import Ledger
from ..api.queries.fleet_log import FleetLog
from ..api.queries.line_queries import Landmarks, TowerTable
from ..api.queries.line_status import problems_in
from ..api.recording.dispatch_calls import RequestKey
from ..api.recording.given_reading import Reading
from ..api.recording.record_results import Recorded
from ..ledger.errors import InputError, StorageError
from ..ledger.facts import Method
from ..outputs.plain_data import to_json
from ..projections.dispatch.location import Dispatch
from ..projections.dispatch.replay import Replay
from ..projections.explain import Log, Why
from . import access
from .answers import (
    CheckAnswer,
    DispatchesAnswer,
    FaultsAnswer,
    HealthAnswer,
    LinesAnswer,
    error_answers,
)
from .bodies import (
    Body,
    NewAcceptance,
    NewClosure,
    NewDispatch,
    NewFinding,
    NewRetraction,
    Prose,
    ShortText,
)
from .notices import announced
from .pages.responses import Dispatcher, Engineer, ledger_of
from .uploads import save_uploaded_record
from .users import User

Opened = Annotated[Ledger, Depends(ledger_of)]
Key = Annotated[str | None, Header(alias="Idempotency-Key", max_length=200)]
Files = Annotated[list[UploadFile] | None, File()]

health = APIRouter()
router = APIRouter(
    prefix="/api",
    dependencies=[Depends(HTTPBearer(auto_error=False)), Depends(access.viewer)],
    responses=error_answers(400, 401, 403, 413, 422, 429, 503),
)
_UNHEALTHY: dict[int | str, dict[str, Any]] = {503: {"model": HealthAnswer}}


def _json(result: object, status: int = 200) -> Response:
    return Response(json.dumps(to_json(result), allow_nan=False), status, None, "application/json")


@health.get("/healthz", response_model=HealthAnswer, responses=_UNHEALTHY)
def healthz(ledger: Opened) -> Response:
    """200 if the ledger answers."""
    try:
        ledger.ping()
    except StorageError:
        return _json(HealthAnswer(False), 503)
    return _json(HealthAnswer(True))


@health.get("/healthz/ingest", response_model=HealthAnswer, responses=_UNHEALTHY)
def ingest_healthz(ledger: Opened) -> Response:
    """200 while files are being watched and notices are going out."""
    is_healthy = ledger.ingest_status().is_healthy
    return _json(HealthAnswer(is_healthy), 200 if is_healthy else 503)


@router.get("/ingest", response_model=IngestStatus)
def ingest_status(ledger: Opened) -> Response:
    """The watched folders, their troubles, and the new files that could not be used."""
    return _json(ledger.ingest_status())


@router.get("/lines", response_model=LinesAnswer)
def lines(ledger: Opened) -> Response:
    """As `line list`."""
    return _json(LinesAnswer(ledger.lines()))


@router.get("/table", response_model=TowerTable)
def table(
    ledger: Opened,
    line: str,
    as_of: str | None = None,
    known_at: str | None = None,
    method: Method | None = None,
    scale: Literal["ct", "locator", "towers"] = "ct",
    end: str = "local",
) -> Response:
    """Every tower's per-unit position."""
    return _json(
        ledger.line(line).table(as_of=as_of, known_at=known_at, method=method, scale=scale, end=end)
    )


@router.get("/why", response_model=Why)
def why(
    ledger: Opened,
    line: str,
    tower: str,
    as_of: str | None = None,
    known_at: str | None = None,
    method: Method | None = None,
) -> Response:
    """Each move of a tower."""
    return _json(ledger.line(line).why(tower, as_of=as_of, known_at=known_at, method=method))


@router.get("/landmarks", response_model=Landmarks)
def landmarks(
    ledger: Opened,
    line: str,
    as_of: str | None = None,
    known_at: str | None = None,
    method: Method | None = None,
) -> Response:
    """What became of each piece of evidence."""
    return _json(ledger.line(line).landmarks(as_of=as_of, known_at=known_at, method=method))


@router.get("/replay", response_model=Replay)
def replay(ledger: Opened, line: str, event: int) -> Response:
    """A past dispatch, recomputed."""
    return _json(ledger.line(line).replay(event))


@router.get("/log", response_model=Log | FleetLog)
def log(ledger: Opened, line: str | None = None, known_at: str | None = None) -> Response:
    """A line's events, or the fleet's."""
    return _json(
        ledger.log(known_at=known_at) if line is None else ledger.line(line).log(known_at=known_at)
    )


@router.get("/check", response_model=CheckAnswer)
def check(ledger: Opened, line: str | None = None) -> Response:
    """What needs attention on a line, or on all."""
    concerns = ledger.check() if line is None else ledger.line(line).check()
    return _json(CheckAnswer(not problems_in(concerns), concerns))


@router.get("/dispatches", response_model=DispatchesAnswer)
def recent(ledger: Opened, limit: int = 50) -> Response:
    """The fleet's latest dispatches, the newest first."""
    return _json(DispatchesAnswer(ledger.recent(limit)))


@router.get("/faults", response_model=FaultsAnswer)
def faults(
    ledger: Opened,
    line: str | None = None,
    only_open: Annotated[bool, Query(alias="open")] = False,
    limit: Annotated[int, Query(ge=1, le=1000)] = 100,
    offset: Annotated[int, Query(ge=0, le=10**9)] = 0,
) -> Response:
    """The faults, the latest first, a page at a time. `total` counts them on all pages."""
    found = ledger.faults(line, only_open=only_open)
    page = found.faults[offset : offset + limit]
    return _json(FaultsAnswer(page, len(found.faults), found.warnings))


@router.post("/closures", response_model=Recorded)
def closure(ledger: Opened, user: Dispatcher, body: NewClosure) -> Response:
    """Close the fault that an event belongs to."""
    line = ledger.line(body.line)
    return _json(line.close_fault(body.event, reason=body.reason, **_about(user, body)))


@router.post("/dispatches", response_model=Dispatch, responses=error_answers(409))
def dispatch(request: Request, user: Dispatcher, body: NewDispatch, key: Key = None) -> Response:
    """The tower for a reading. `event` is null, with a warning, if it could not be stored."""
    reading, asked = Reading(**body.reading_fields()), json.dumps(_asked(body), sort_keys=True)
    return _dispatched(request, user, body, reading, key, asked)


@router.post("/dispatches/records", response_model=Dispatch, responses=error_answers(409))
def dispatch_records(
    request: Request,
    user: Dispatcher,
    line: Annotated[ShortText, Form()],
    local: Files = None,
    remote: Files = None,
    third: Files = None,
    third_station: Annotated[ShortText | None, Form()] = None,
    near: Annotated[ShortText | None, Form()] = None,
    channels: Annotated[ShortText | None, Form()] = None,
    on: Annotated[ShortText | None, Form()] = None,
    note: Annotated[Prose, Form()] = "",
    key: Key = None,
) -> Response:
    """The same from COMTRADE records: for each end, a .cff, a zip, or a .cfg with its parts."""
    if bool(third) != bool(third_station) or third_station in ("local", "remote"):
        raise InputError("third and third_station go together: a record, and its spur's station.")
    body = NewDispatch(line=line, on=on, note=note)
    uploads = {"local": local, "remote": remote, "third": third}
    with tempfile.TemporaryDirectory() as scratch:
        kept = {
            name: save_uploaded_record(files, Path(scratch, name))
            for name, files in uploads.items()
            if files
        }
        stations = {"third": third_station or ""}
        paths = {stations.get(name, name): path for name, (path, _) in kept.items()}
        reading = Reading(
            waveforms=paths, near=near, channels=channels.split(",") if channels else ()
        )
        digests = {name: digest for name, (_, digest) in kept.items()}
        asked = json.dumps([_asked(body), digests, third_station, near, channels])
        return _dispatched(request, user, body, reading, key, asked)


def _dispatched(
    request: Request, user: User, body: NewDispatch, reading: Reading, key: str | None, asked: str
) -> Response:
    make = partial(
        ledger_of(request).dispatch_anyway,
        body.line,
        reading,
        method=body.method,
        replaces=body.replaces,
        announce=True,
        key=RequestKey(f"{user.name}\n{key}", asked) if key else None,
        on=body.on,
        **_about(user, body),
    )
    return _json(announced(request, make, dry_run=body.dry_run))


@router.post("/findings", response_model=Recorded)
def finding(ledger: Opened, user: Dispatcher, body: NewFinding) -> Response:
    """What a patrol found, as `record crew`."""
    fields = body.reading_fields()
    own = body.model_dump(include=NewFinding.model_fields.keys() - NewDispatch.model_fields.keys())
    reading = Reading(**fields) if fields else None
    return _json(
        ledger.line(body.line).record_crew(reading=reading, on=body.on, **own, **_about(user, body))
    )


@router.post("/retractions", response_model=Recorded, responses=error_answers(409))
def retraction(ledger: Opened, user: Dispatcher, body: NewRetraction) -> Response:
    """Withdraw an event. A dispatcher may cancel a dispatch that no accepted finding rests on."""
    line, about = ledger.line(body.line), _about(user, body)
    if user.role == "engineer":
        return _json(line.retract(body.event, reason=body.reason, verdict=body.verdict, **about))
    return _json(line.cancel(body.event, reason=body.reason, **about))


@router.post("/acceptances", response_model=Recorded, responses=error_answers(409))
def acceptance(ledger: Opened, user: Engineer, body: NewAcceptance) -> Response:
    """Accept a crew's report, or overrule a verdict."""
    line = ledger.line(body.line)
    return _json(
        line.accept(
            body.event,
            reason=body.reason,
            tower=body.tower,
            verdict=body.verdict,
            **_about(user, body),
        )
    )


def _asked(body: NewDispatch) -> dict[str, Any]:
    """A request that is repeated across an upgrade must still match its first sending."""
    return body.model_dump(exclude=None if body.replaces else {"replaces"})


def _about(user: User, body: Body) -> dict[str, Any]:
    return {**user.about, "note": body.note, "dry_run": body.dry_run}
