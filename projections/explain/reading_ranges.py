"""For one end's locator, the range of readings that leads to each tower."""

from bisect import bisect_left
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from statistics import median_low
from typing import Any, NamedTuple

from ...ledger.events import Entry, LocatorSet, Zone
from ...ledger.facts import ENDS, End
from ...ledger.quantities import parse_length_m
from ...ledger.readings import DistanceReading, PerUnitReading
from ..calibration import conversion
from ..calibration.table import Calibration
from ..dispatch.location import locate

_DISTANCE_DECIMALS = 3
_PER_UNIT_DECIMALS = 4
# In line lengths: past the far end, even on a locator that is badly set.
_FARTHEST_READING = 2
# Less than this between the two kinds of reading is lost in a locator's own scatter.
_LEAST_DIFFERENCE_M = 5


class Destination(NamedTuple):
    """Where a dispatch sends the crew. Outside the zone 'line', `place` is the end tower's."""

    zone: Zone
    place: int
    in_cable: bool


class ReadingRange(NamedTuple):
    """Both ends are included, and are as printed. The last range has no `high`."""

    low: str
    high: str | None
    destination: Destination


@dataclass(frozen=True)
class ReadingRanges:
    """Double-ended readings, in km or mi; in pu where no settings give a distance its meaning."""

    end: End
    unit: str
    settings: Entry[LocatorSet] | None
    ranges: tuple[ReadingRange, ...]
    warnings: tuple[str, ...]


def reading_ranges(table: Calibration, end: End) -> ReadingRanges:
    """The ranges are found by trying readings as a dispatch would, so the two always agree."""
    setup, units = table.setup, table.setup.units
    settings = setup.locators[end].on(setup.as_of)
    unit, decimals = (
        (units.long_unit, _DISTANCE_DECIMALS) if settings else ("pu", _PER_UNIT_DECIMALS)
    )
    steps_a_unit = 10**decimals
    full_scale = units.in_long(settings.event.length_m) if settings else 1.0
    steps = range(round(_FARTHEST_READING * full_scale * steps_a_unit) + 1)

    def printed(step: int) -> str:
        return f"{step / steps_a_unit:.{decimals}f}"

    def runs(single_ended: bool) -> dict[Destination, range]:
        def destination(step: int) -> Destination:
            how: dict[str, Any] = {"from_end": end, "single_ended": single_ended}
            if settings is None:
                return _destination(table, PerUnitReading(pu=float(printed(step)), **how))
            # Parsed as if typed: on the border between two towers, the last bit decides.
            distance_m = parse_length_m(f"{printed(step)} {unit}", "The reading", signed=True)
            return _destination(table, DistanceReading(distance_m=distance_m, **how))

        return dict(_runs(steps, destination))

    double, single = runs(single_ended=False), runs(single_ended=True)
    warnings = [
        doubt(setup, end, setup.as_of)
        for doubt in (conversion.locator_warning, conversion.display_warning)
    ]
    station = setup.terminals[ENDS.index(end)]
    if settings is None:
        warnings.append(
            f"No settings are recorded for the locator at {station}, so its sheet is in per unit. "
            "Divide its distance by the line length that it is set to, not by the tower list's. "
            "For a sheet of distances, add the locator's settings with 'record locator'."
        )
    shifts = [
        run.start - single[place].start
        for place, run in double.items()
        if place.zone == "line" and place in single and run.start and single[place].start
    ] or [0]
    usual, largest = median_low(shifts), max(map(abs, shifts))
    if largest / steps_a_unit / full_scale * setup.route.length_m >= _LEAST_DIFFERENCE_M:
        size = f"{printed(abs(usual))} {unit}"
        remedy = f"add {size} to" if usual > 0 else f"take {size} from"
        warnings.append(
            f"Single-ended readings from {station} differ: {remedy} one before looking it up."
            if all(abs(figures_of_move - usual) <= 1 for figures_of_move in shifts)
            else f"Single-ended readings from {station} differ, by up to {printed(largest)} "
            f"{unit}: patrol that much further each way."
        )
    ranges = tuple(
        ReadingRange(printed(run[0]), None if run.stop == steps.stop else printed(run[-1]), place)
        for place, run in double.items()
    )
    return ReadingRanges(end, unit, settings, ranges, tuple(filter(None, warnings)))


def _destination(table: Calibration, reading: DistanceReading | PerUnitReading) -> Destination:
    setup = table.setup
    position = conversion.convert(reading, setup, setup.as_of)
    m = position.m - table.bias_pu(position.double_ended)
    is_inside = table.m[0] <= position.m <= table.m[-1]
    zone = "line" if is_inside else locate(table, reading, setup.as_of, None).zone
    if zone != "line":
        return Destination(zone, 0 if position.m < table.m[0] else setup.route.last, False)
    return Destination(zone, table.nearest(m), setup.route.is_cable(table.span_holding(m)))


def _runs(
    steps: range, destination: Callable[[int], Destination]
) -> Iterator[tuple[Destination, range]]:
    """A rising reading never comes back to a destination, so each one's end can be bisected."""
    start = 0
    while start < len(steps):
        here = destination(start)
        reach = 256
        while start + reach < len(steps) and destination(start + reach) == here:
            reach *= 2
        stop = min(start + reach, len(steps))
        stop = bisect_left(steps, True, start, stop, key=lambda step: destination(step) != here)
        yield here, range(start, stop)
        start = stop
