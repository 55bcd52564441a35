"""A longer patrol, where the findings show more scatter than the line's method allows for."""

from dataclasses import replace

from ...ledger.events import FaultFound
from ..calibration.methods import calibrate
from ..calibration.scatter import reading_kind
from ..calibration.table import Calibration
from ..coded_warning import CodedWarning
from ..wording import tower_range
from .headline import kind_of
from .location import Dispatch, locate


def stretch_called_for(found: Dispatch, table: Calibration, version: int) -> tuple[str, str] | None:
    """The patrol by that version of `weighted`, if such readings are poor and it is not covered."""
    if version < 2 or table.version >= 2 or found.tower is None:
        return None
    kind = reading_kind(found.reading)
    if all(reading_kind(e.event.reading) != kind for e in table.history.standing(FaultFound)):
        return None
    learned = calibrate(table.history, table.setup.as_of, "weighted", version)
    if not learned.scatter(kind).is_worse_than_assumed:
        return None
    patrol = locate(learned, found.reading, found.on, None).patrol
    if patrol is None or (patrol.first in found.inspect and patrol.last in found.inspect):
        return None
    return patrol.first, patrol.last


def lengthened(found: Dispatch, table: Calibration, stretch: tuple[str, str] | None) -> Dispatch:
    """It gives no percentage, since the findings belie the assumption that one would rest on."""
    route = table.setup.route
    if stretch is None or found.tower is None or any(e not in route.index_of for e in stretch):
        return found
    ends = [route.index_of[each] for each in (*stretch, found.inspect[0], found.inspect[-1])]
    inspect = tuple(route.ids[min(ends) : max(ends) + 1])
    text = (
        f"Earlier {reading_kind(found.reading)} readings on this line have been far from their "
        f"faults, so the patrol is longer than usual: {tower_range(inspect)}."
    )
    return replace(
        found,
        inspect=inspect,
        longer_patrol=stretch,
        kind=kind_of(found.tower, inspect, None, found.reading),
        warnings=(CodedWarning(text, "longer-patrol"), *found.warnings),
        probabilities=(),
        patrol=None,
        sigma_m=None,
        rests_on=None,
        findings_used=None,
        reading_sigma_m=None,
    )
