"""A tower list as distances and travel times along the line."""

from bisect import bisect_right
from collections.abc import Sequence
from functools import cached_property
from itertools import accumulate

from ...ledger.facts import Tower
from ...ledger.quantities import CABLE_BELOW_SPEED, travel_ns
from ..wording import tower_label


class Route:
    def __init__(self, towers: Sequence[Tower]) -> None:
        self.towers = towers
        self.ids = [tower.id for tower in towers]
        self.index_of = {tower_id: index for index, tower_id in enumerate(self.ids)}
        self.last = len(towers) - 1
        self.chainage_m = list(accumulate(tower.span_m for tower in towers))
        #: Travel time from the first tower, as the list's spans and speeds imply it.
        self.time_ns = list(accumulate(travel_ns(tower.span_m, tower.speed) for tower in towers))

    @property
    def length_m(self) -> float:
        return self.chainage_m[-1]

    @cached_property
    def is_hybrid(self) -> bool:
        """Whether it has both overhead spans and cable."""
        return len({self.is_cable(index) for index in range(1, self.last + 1)}) > 1

    def is_cable(self, index: int) -> bool:
        """Whether the span behind a tower is power cable."""
        return self.towers[index].speed < CABLE_BELOW_SPEED

    def chainage_at(self, time_ns: float) -> float:
        ahead = min(max(bisect_right(self.time_ns, time_ns), 1), self.last)
        past_ns = time_ns - self.time_ns[ahead - 1]
        return self.chainage_m[ahead - 1] + past_ns / travel_ns(1, self.towers[ahead].speed)

    def span_near(self, index: int, *, ahead: bool = False) -> Tower:
        """The row that holds the span behind a tower, or ahead of it, where there is one."""
        row = index + 1 if ahead else index
        return self.towers[min(max(row, 1), self.last)]

    def time_at(self, chainage_m: float) -> float:
        """The implied travel time to a point between towers."""
        ahead = min(max(bisect_right(self.chainage_m, chainage_m), 1), self.last)
        past_m = chainage_m - self.chainage_m[ahead - 1]
        return self.time_ns[ahead - 1] + travel_ns(past_m, self.towers[ahead].speed)

    def share_of_time(self, time_ns: float, start: int, stop: int) -> float:
        """Where a travel time lies between two towers, from 0 to 1."""
        return (time_ns - self.time_ns[start]) / (self.time_ns[stop] - self.time_ns[start])

    def stretch(self, first: int, last: int) -> str:
        return self.label(first) if first == last else f"{self.label(first)} to {self.label(last)}"

    def label(self, index: int) -> str:
        return tower_label(self.ids[index])
