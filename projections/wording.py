"""How numbers, towers and readings are put in a sentence."""

from collections.abc import Sequence
from typing import NamedTuple

from ..ledger.facts import ENDS, UnitsName
from ..ledger.quantities import METRES_PER_UNIT, split_quantity
from ..ledger.readings import (
    ArrivalsReading,
    DistanceReading,
    PerUnitReading,
    ReflectionReading,
    StoredReading,
)

_UNNAMED = ("the local end", "the remote end")


class Units(NamedTuple):
    """Short lengths are in metres or feet, and long ones in kilometres or miles."""

    name: UnitsName
    short_unit: str
    long_unit: str

    def in_short(self, metres: float) -> float:
        return metres / float(METRES_PER_UNIT[self.short_unit])

    def in_long(self, metres: float) -> float:
        return metres / float(METRES_PER_UNIT[self.long_unit])

    def short(self, metres: float, sign: str = "") -> str:
        return f"{self.in_short(metres):{sign}z,.0f} {self.short_unit}"

    def long(self, metres: float) -> str:
        return f"{self.in_long(metres):,.3f} {self.long_unit}"

    def of_patrol(self, metres: float) -> str:
        return self.long(metres) if metres > 3000 else self.short(metres)


METRIC, IMPERIAL = Units("metric", "m", "km"), Units("imperial", "ft", "mi")


def units_named(name: UnitsName | None) -> Units:
    return IMPERIAL if name == "imperial" else METRIC


def units_of(reading: StoredReading) -> UnitsName | None:
    """Those that a distance was given in."""
    if not (isinstance(reading, DistanceReading) and reading.as_given):
        return None
    unit = split_quantity(reading.as_given, "The distance", "")[1]
    return "metric" if unit in ("m", "km") else "imperial"


def tower_label(tower_id: str) -> str:
    """How a sentence names a tower."""
    return tower_id if tower_id.casefold().startswith("tower") else f"Tower {tower_id}"


def tower_range(towers: Sequence[str]) -> str:
    return towers[0] if towers[0] == towers[-1] else f"{towers[0]} to {towers[-1]}"


def numbers(events: tuple[int, ...]) -> str:
    return ", ".join(f"#{number}" for number in dict.fromkeys(events))


def microseconds(nanoseconds: float) -> str:
    return f"{nanoseconds / 1000:.3f} µs"


def percent(share: float) -> str:
    """Never 0% or 100%: nothing here is certain."""
    return "under 1%" if share < 0.005 else "over 99%" if share >= 0.995 else f"{share:.0%}"


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def describe_reading(
    reading: StoredReading, terminals: tuple[str, str] = _UNNAMED, units: Units = METRIC
) -> str:
    stations = dict(zip(ENDS, terminals, strict=True))
    if (
        isinstance(reading, PerUnitReading | DistanceReading | ReflectionReading)
        and reading.station
    ):
        stations[reading.from_end] = reading.station
    match reading:
        case PerUnitReading() | DistanceReading():
            value = reading.as_given or (
                f"{reading.pu:g} pu"
                if isinstance(reading, PerUnitReading)
                else units.long(reading.distance_m)
            )
            how = "single-ended" if reading.single_ended else "double-ended"
            return (
                f"{value} from {stations[reading.from_end]}, "
                f"{'by impedance' if reading.impedance else how}"
            )
        case ArrivalsReading():
            lag_ns = reading.t_local_ns - reading.t_remote_ns
            order = "after" if lag_ns >= 0 else "before"
            if reading.station == terminals[1]:
                terminals = terminals[::-1]
            sides = zip(terminals, (reading.past_local, reading.past_remote), strict=True)
            local, remote = (past.station if past else station for station, past in sides)
            return f"the wave reached {local} {microseconds(abs(lag_ns))} {order} {remote}"
        case ReflectionReading():
            delay = microseconds(reading.reflection_ns - reading.first_ns)
            return f"reflection after {delay} at {stations[reading.from_end]}"
    if reading.seen_through:
        return f"waves picked from the {reading.trains[0].end} record of {reading.seen_through}"
    if reading.no_common_clock:
        return f"echoes in the records of {' and '.join(terminals)}, which have no common clock"
    ends = " and ".join(stations[train.end] for train in reading.trains)
    return f"waves picked from the {'records' if len(reading.trains) > 1 else 'record'} of {ends}"


def map_url(lat: float | None, lon: float | None) -> str | None:
    if lat is None or lon is None:
        return None
    return f"https://www.google.com/maps/search/?api=1&query={lat:.6f},{lon:.6f}"
