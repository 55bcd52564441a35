"""Signs that a typed reading is not what the relay showed, and what was probably meant."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from decimal import Decimal
from typing import Literal

from ...ledger.errors import InputError
from ...ledger.events import Dispatched
from ...ledger.facts import UnitsName
from ...ledger.quantities import METRES_PER_UNIT, split_quantity
from ...ledger.readings import Displayed, DistanceReading, PerUnitReading
from ...ledger.typed_values import TypedNumber
from ...projections.calibration.methods import calibrate
from ...projections.dispatch.location import Dispatch, locate
from ...projections.line.history import History
from ...projections.wording import units_named, units_of
from .draft import Draft
from .taken_reading import shown_reading

#: A fault just behind a station gives a reading a little off the line. This share is too much.
_FAR_OFF_PU = 0.1


@dataclass(frozen=True)
class SuggestedReading:
    value: TypedNumber
    headline: str


@dataclass(frozen=True)
class ReadingDoubt:
    code: Literal["unit", "far-off"]
    text: str
    #: Each gives a place on the line.
    suggestions: tuple[SuggestedReading, ...]


def doubts_of(found: Dispatch, draft: Draft) -> Iterator[ReadingDoubt]:
    reading = found.reading
    if not isinstance(reading, PerUnitReading | DistanceReading):
        return
    typed, usual = as_typed(reading), units_named(_usual_units(draft.history))
    if units_of(reading) not in (None, usual.name):
        yield ReadingDoubt(
            "unit",
            f"This reading is in {typed.unit}, but the line uses {usual.long_unit}.",
            _on_the_line([TypedNumber(typed.number, usual.long_unit)], reading, draft),
        )
    if found.tower is None and not -_FAR_OFF_PU <= found.m <= 1 + _FAR_OFF_PU:
        length = usual.long(draft.route().length_m)
        yield ReadingDoubt(
            "far-off",
            f"{typed} is far off the line, which is {length} long.",
            _probably_meant(typed, usual.long_unit, reading, draft),
        )


def _usual_units(history: History) -> UnitsName | None:
    """The line's own; or if it has none, those of the last distance that was dispatched."""
    used = (units_of(each.event.reading) for each in reversed(history.standing(Dispatched)))
    return history.line.units or next(filter(None, used), None)


def as_typed(reading: PerUnitReading | DistanceReading) -> TypedNumber:
    if isinstance(reading, DistanceReading):
        given = reading.as_given or f"{reading.distance_m:.1f} m"
        return TypedNumber(*split_quantity(given, "The distance", ""))
    share = Decimal(str(reading.pu))
    return TypedNumber(share.scaleb(2), "%") if reading.as_given else TypedNumber(share, "pu")


def _probably_meant(
    typed: TypedNumber, long_unit: str, reading: Displayed, draft: Draft
) -> tuple[SuggestedReading, ...]:
    """The same digits in another unit, or with a decimal mark that was left out."""
    number, unit = typed
    if number < 0:
        return _on_the_line([TypedNumber(-number, unit)], reading, draft)
    shifted = (TypedNumber(number.scaleb(-places), unit) for places in range(1, 7))
    other_units = ["%", long_unit] if unit == "pu" else [long_unit]
    meant = [TypedNumber(number, each) for each in other_units if unit not in METRES_PER_UNIT]
    if unit == "km" and number >= 1000:
        meant.append(TypedNumber(number.scaleb(-3), "km"))
    if unit == "mi" and number >= 1000:
        meant.append(TypedNumber(number, "ft"))
    found = _on_the_line(meant, reading, draft) + _on_the_line(shifted, reading, draft)[:1]
    return tuple(dict.fromkeys(found))


def _on_the_line(
    values: Iterable[TypedNumber], reading: Displayed, draft: Draft
) -> tuple[SuggestedReading, ...]:
    table, suggestions = calibrate(draft.history, draft.on), []
    how = Displayed(**reading.model_dump(include=set(Displayed.model_fields)))
    for value in values:
        # A distance needs a locator's length, which the line may lack.
        with suppress(InputError):
            other = shown_reading(*value, how, getattr(reading, "length_m", None))
            if (found := locate(table, other, draft.on, None)).tower:
                suggestions.append(SuggestedReading(value, found.headline))
    return tuple(suggestions)
