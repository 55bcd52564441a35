"""The one function that puts a dispatch together, when it is made and when it is replayed."""

from dataclasses import dataclass, replace
from datetime import datetime
from typing import Self

from ...ledger.events import Dispatched, Follows, SpurSeen
from ...ledger.readings import StoredReading
from ..calibration.table import Calibration
from .cautions import stored_warnings
from .location import Dispatch, locate
from .second_opinion import advise


@dataclass(frozen=True)
class DispatchInputs:
    """All that a dispatch rests on, beside its line's table. Its event holds every part."""

    reading: StoredReading
    on: datetime
    other_end: StoredReading | None = None
    spurs: tuple[SpurSeen, ...] = ()
    #: Those that no table gives again.
    warnings: tuple[str, ...] = ()
    assumed_station: str | None = None
    follows: Follows | None = None
    replaced_headline: str | None = None

    @classmethod
    def of(cls, event: Dispatched) -> Self:
        return cls(
            event.reading,
            event.on,
            event.other_end,
            event.spurs or (),
            stored_warnings(event),
            event.assumed_station,
            event.follows,
            event.replaced_headline,
        )


def assemble(
    table: Calibration, inputs: DispatchInputs, event: int | None, *, second_opinion: bool = True
) -> Dispatch:
    if second_opinion:
        found = advise(table, inputs.reading, inputs.on, event, inputs.other_end, inputs.spurs)
    else:
        found = locate(table, inputs.reading, inputs.on, event)
    return replace(
        found,
        warnings=(*inputs.warnings, *found.warnings),
        assumed_station=inputs.assumed_station,
        follows=inputs.follows,
        replaced_headline=inputs.replaced_headline,
    )
