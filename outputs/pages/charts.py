"""Where things go in a drawing. Places are percentages, so that text keeps its size on a phone."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from ...ledger.facts import Tower
from ...projections.wording import Units

_METRES_PER_DEGREE = 111_200
_MARGIN = 0.09


class ChartPoint(NamedTuple):
    x: float
    y: float


class Mark(NamedTuple):
    """`shape` names a symbol of the stylesheet."""

    at: ChartPoint
    shape: str
    title: str
    label: str = ""


class Axis(NamedTuple):
    low: float
    high: float

    def percent(self, value: float) -> float:
        """Held within the axis."""
        return round(min(max((value - self.low) / (self.high - self.low), 0), 1) * 100, 2)

    def ticks(self, most: int = 6) -> list[float]:
        step = round_step((self.high - self.low) / most)
        return [
            step * n for n in range(math.ceil(self.low / step), math.floor(self.high / step) + 1)
        ]


class Plan(NamedTuple):
    """Towers seen from above with north up; or, with no coordinates, as a strip."""

    points: Sequence[ChartPoint]
    is_map: bool
    #: Width over height.
    aspect: float
    bar_label: str
    bar_percent: float

    @property
    def is_upright(self) -> bool:
        """Then a label above a tower would lie on the route, and seem to be the next tower's."""
        xs, ys = zip(*self.points, strict=True)
        return bool((max(ys) - min(ys)) / self.aspect > 2 * (max(xs) - min(xs)))


def round_step(least: float) -> float:
    """The first of 1, 2, 5, 10, 20... that is at least this."""
    decade = 10.0 ** math.floor(math.log10(least))
    return next(decade * factor for factor in (1, 2, 5, 10) if decade * factor >= least)


def polyline(points: Iterable[ChartPoint]) -> str:
    return " ".join(f"{x:g},{y:g}" for x, y in points)


def plan_of(towers: Sequence[Tower], chainage_m: Sequence[float], units: Units) -> Plan:
    placed = [(t.lat, t.lon) for t in towers if t.lat is not None and t.lon is not None]
    is_map = len(placed) == len(towers)
    xs, ys = list(chainage_m), [0.0] * len(towers)
    if is_map:
        east = _METRES_PER_DEGREE * math.cos(math.radians(placed[0][0]))
        xs = [((lon - placed[0][1] + 180) % 360 - 180) * east for _, lon in placed]
        ys = [-lat * _METRES_PER_DEGREE for lat, _ in placed]
    wide, tall = max(max(xs) - min(xs), 1), max(max(ys) - min(ys), 1)
    aspect = min(max(wide / tall, 1.3), 2.0) if is_map else 3.5
    width_m = max(wide / (1 - 2 * _MARGIN), tall * aspect / (1 - 3 * _MARGIN))
    across, down = (
        Axis((max(each) + min(each) - size) / 2, (max(each) + min(each) + size) / 2)
        for each, size in ((xs, width_m), (ys, width_m / aspect))
    )
    bar_m, bar_label = _scale_bar(width_m / 12, units)
    points = [ChartPoint(across.percent(x), down.percent(y)) for x, y in zip(xs, ys, strict=True)]
    return Plan(points, is_map, round(aspect, 3), bar_label, round(bar_m / width_m * 100, 2))


def _scale_bar(least_m: float, units: Units) -> tuple[float, str]:
    """A length that is round in the line's units: in metres, and as it is labelled."""
    is_long = units.in_long(least_m) > 0.5 or units.in_short(least_m) > 2000
    convert, unit = (
        (units.in_long, units.long_unit) if is_long else (units.in_short, units.short_unit)
    )
    size = round_step(convert(least_m))
    return size / convert(1), f"{size:,g} {unit}"
