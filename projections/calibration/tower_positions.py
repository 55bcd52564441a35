"""Landmarks, and the positions of the towers that are interpolated between them."""

from bisect import bisect_left, bisect_right, insort
from collections.abc import Sequence
from copy import copy
from itertools import pairwise
from typing import NamedTuple

from ..line.setup import Setup

SPANS_AVERAGED = 10


class Landmark(NamedTuple):
    """A landmark: its position, its kind, and the events and positions that were averaged."""

    m: float
    kind: str
    events: tuple[int, ...] = ()
    samples: tuple[float, ...] = ()


class TowerPositions:
    """Positions are computed on demand, so that to assess one item does not cost a whole table."""

    def __init__(self, setup: Setup) -> None:
        self._route = setup.route
        self.by_index = {
            0: Landmark(setup.first_m, "end"),
            setup.route.last: Landmark(setup.last_m, "end"),
        }
        self.indexes = [0, setup.route.last]

    def copy(self) -> "TowerPositions":
        other = copy(self)
        other.by_index, other.indexes = dict(self.by_index), list(self.indexes)
        return other

    def put(self, index: int, landmark: Landmark) -> None:
        if index not in self.by_index:
            insort(self.indexes, index)
        self.by_index[index] = landmark

    def neighbours(self, index: int) -> tuple[int, int]:
        """The nearest other landmark on each side of an inner tower."""
        place = bisect_left(self.indexes, index)
        ahead = place + 1 if index in self.by_index else place
        return self.indexes[place - 1], self.indexes[ahead]

    def m_at(self, index: int) -> float:
        if landmark := self.by_index.get(index):
            return landmark.m
        return self._between(index, *self.neighbours(index))

    def all_m(self) -> list[float]:
        positions = []
        for start, stop in pairwise(self.indexes):
            positions.append(self.by_index[start].m)
            positions.extend(self._between(index, start, stop) for index in range(start + 1, stop))
        return [*positions, self.by_index[self._route.last].m]

    def span_pu(self, index: int) -> float:
        """The mean of the ten spans around a tower."""
        last = self._route.last
        start = max(min(index - SPANS_AVERAGED // 2, last - SPANS_AVERAGED), 0)
        stop = min(start + SPANS_AVERAGED, last)
        return (self.m_at(stop) - self.m_at(start)) / (stop - start)

    def nearest(self, m: float) -> int:
        ahead = bisect_left(range(self._route.last), m, lo=1, key=self.m_at)
        return ahead - 1 if m - self.m_at(ahead - 1) <= self.m_at(ahead) - m else ahead

    def _between(self, index: int, start: int, stop: int) -> float:
        start_m, stop_m = self.by_index[start].m, self.by_index[stop].m
        share = self._route.share_of_time(self._route.time_ns[index], start, stop)
        return start_m + share * (stop_m - start_m)


def landmarks_around(landmarks: Sequence[int], index: int) -> tuple[int, int]:
    """The landmarks each side of a tower. Evidence between them would have moved it."""
    behind, ahead = bisect_left(landmarks, index) - 1, bisect_right(landmarks, index)
    return landmarks[max(behind, 0)], landmarks[min(ahead, len(landmarks) - 1)]
