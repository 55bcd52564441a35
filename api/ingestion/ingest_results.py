"""What came of the files."""

from dataclasses import dataclass
from datetime import datetime
from typing import Literal, Self

from ...ledger.events import RelayTripped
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
class IngestedTrip:
    """A trip with no location, or a reclose. `event` is None if it is not stored."""

    line: str
    event: int | None
    on: datetime
    relay: str
    #: Why it has no location.
    reason: str
    #: For a reclose, the first event of its fault.
    follows: int | None = None

    @classmethod
    def of(cls, line: str, event: int | None, trip: RelayTripped) -> Self:
        follows = trip.follows.event if trip.follows else None
        return cls(line, event, trip.on, trip.relay_event.relay, trip.reason, follows)


@dataclass(frozen=True)
class Ingested:
    """The new dispatches and trips, and what became of each file."""

    dispatches: tuple[Dispatch, ...] = ()
    files: tuple[IngestedFile, ...] = ()
    warnings: tuple[str, ...] = ()
    trips: tuple[IngestedTrip, ...] = ()
