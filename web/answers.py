"""The JSON answers that no result type of the Python API describes."""

from dataclasses import dataclass
from typing import Any

from pydantic import TypeAdapter

from ..api.queries.overview import LineSummary, RecentDispatch
from ..projections.dispatch.concern import Concern
from ..projections.explain.faults import Fault

_ERRORS = {
    400: "Bad input",
    401: "No token, or a wrong one",
    403: "Too low a role",
    409: "The key was used for another request, or the verdict has changed",
    413: "The request is too large",
    422: "A field is missing, unknown, of the wrong type or over its limit",
    429: "Too many wrong tokens",
    503: "The ledger cannot be used",
}


@dataclass(frozen=True)
class ErrorAnswer:
    """`detail` names the cause."""

    detail: str


@dataclass(frozen=True)
class HealthAnswer:
    ok: bool


@dataclass(frozen=True)
class LinesAnswer:
    lines: tuple[LineSummary, ...]


@dataclass(frozen=True)
class CheckAnswer:
    """It is `ok` unless one of the concerns is a problem."""

    ok: bool
    concerns: tuple[Concern, ...]


@dataclass(frozen=True)
class DispatchesAnswer:
    dispatches: tuple[RecentDispatch, ...]


@dataclass(frozen=True)
class FaultsAnswer:
    """One page of faults. `total` counts them on all pages."""

    faults: tuple[Fault, ...]
    total: int
    warnings: tuple[str, ...]


def error_answers(*statuses: int) -> dict[int | str, dict[str, Any]]:
    """For a route's `responses`."""
    content = {"application/json": {"schema": TypeAdapter(ErrorAnswer).json_schema()}}
    return {each: {"description": _ERRORS[each], "content": content} for each in statuses}
