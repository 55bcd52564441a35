"""What came of the files."""

from dataclasses import dataclass
from typing import Literal

from ...projections.dispatch.location import Dispatch

#: How long a watched fault waits for its other end.
WAIT_S = 15.0

Status = Literal["dispatched", "known", "waiting", "skipped"]


@dataclass(frozen=True)
class IngestedFile:
    """A file, or one of several results in it. It is `known` if its fault was dispatched before.

    `event` is the fault's latest dispatch, on `line`.
    """

    file: str
    status: Status
    reason: str
    line: str | None = None
    event: int | None = None


@dataclass(frozen=True)
class Ingested:
    """The new dispatches, and what became of each file."""

    dispatches: tuple[Dispatch, ...] = ()
    files: tuple[IngestedFile, ...] = ()
    warnings: tuple[str, ...] = ()
