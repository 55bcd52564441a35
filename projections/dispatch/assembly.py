"""The one function that puts a dispatch together, when it is made and when it is replayed."""

from dataclasses import dataclass, replace
from datetime import datetime
from typing import Self

from ...ledger.events import Dispatched, Follows, SpurSeen
from ...ledger.readings import StoredReading
from ..calibration.methods import LATEST_VERSION
from ..calibration.table import Calibration
from .cautions import stored_warnings
from .location import Dispatch, locate
from .longer_patrol import lengthened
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
    opinion_version: int | None = LATEST_VERSION["weighted"]
    #: It is taken as it was stored only where no second opinion is computed.
    longer_patrol: tuple[str, str] | None = None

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
            event.answer.opinion_version,
            event.answer.longer_patrol,
        )


def assemble(
    table: Calibration, inputs: DispatchInputs, event: int | None, *, second_opinion: bool = True
) -> Dispatch:
    if second_opinion:
        version = inputs.opinion_version or 1
        found = advise(
            table, inputs.reading, inputs.on, event, inputs.other_end, inputs.spurs, version
        )
    else:
        found = locate(table, inputs.reading, inputs.on, event)
        found = lengthened(found, table, inputs.longer_patrol)
    return replace(
        found,
        warnings=(*inputs.warnings, *found.warnings),
        assumed_station=inputs.assumed_station,
        follows=inputs.follows,
        replaced_headline=inputs.replaced_headline,
        opinion_version=inputs.opinion_version,
    )
