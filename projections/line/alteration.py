"""What one change did to a line: the stretches that it left alone, and the parts between them."""

import math
from bisect import bisect_right
from itertools import pairwise
from typing import Literal, NamedTuple

from ...ledger.events import NewConductor
from .list_matching import ListMatch, ground_m
from .route import Route

#: Why a structure has no place in a later list. Only `unmatched` may be a mistake.
LossReason = Literal["rerouted", "cut-off", "unmatched"]

# A path that is longer by less than a time stamp's error is the same path.
_SAME_PATH_M = 15.0
_MOST_REPLACED_IN_PLACE = 2
# How wrong a survey of the changed parts may be: its drift, and in m² a span, blunders included.
_DRIFT, _SPAN_VARIANCE = 0.012, 350.0
_CT_RUN_VARIANCE = 100.0
# In m² a metre. It grows with length, so what a new test adds is spread evenly over the spans.
_CONDUCTOR_VARIANCE = 0.5


class ChangedPart(NamedTuple):
    """What lies before, between or after the unchanged stretches, as the surveys have it."""

    added_ns: float = 0.0
    #: The variance of that figure, in m². It is 0 only where nothing changed.
    variance: float = 0.0
    #: What a moved CT adds.
    ct_added_ns: float = 0.0
    #: Its structures stand as they did, and only the wave's speed is another.
    is_new_conductor: bool = False


class Alteration:
    """`ct_added_ns` holds, for each end, how much longer its run became, or None if it stayed."""

    def __init__(
        self,
        old: Route,
        new: Route,
        matched: ListMatch,
        ct_added_ns: tuple[float | None, ...],
        new_conductor: NewConductor | None = None,
    ) -> None:
        self.old, self.new, self.matched = old, new, matched
        self.was = {now: was for was, now in matched.same.items()}
        self._kept = list(matched.same)
        pairs = list(matched.same.items())
        self._new_conductor = new_conductor
        rerouted = {pair for pair in pairwise(pairs) if not self._is_same_path(*pair)}
        breaks = [
            pair for pair in pairwise(pairs) if pair in rerouted or self._is_restrung(pair[1])
        ]
        #: The first old tower of each stretch.
        self._starts = [*self._kept[:1], *(other[0] for _, other in breaks)]
        self._breaks = {one[0] for one, _ in rerouted}
        first, last = (0, 0), (old.last, new.last)
        ends = [(first, pairs[0]), *breaks, (pairs[-1], last)] if pairs else [(first, last)]
        restrung = set(breaks) - rerouted
        self.parts = [self._restrung_part(*e) if e in restrung else self._part(*e) for e in ends]
        self.has_new_conductor = bool(restrung)
        self.has_new_end_tower = {
            "local": self.parts[0].variance > 0,
            "remote": self.parts[-1].variance > 0,
        }
        for place, added_ns in zip((0, -1), ct_added_ns, strict=True):
            if added_ns is not None:
                part = self.parts[place]
                self.parts[place] = ChangedPart(
                    part.added_ns, part.variance + _CT_RUN_VARIANCE, part.ct_added_ns + added_ns
                )
        #: Whether a wave's way from CT to CT is as it was.
        self.keeps_path = not any(part.variance for part in self.parts)

    def added_ns(self, time_scale: float, parts: int | None = None) -> float:
        """The travel time that the first `parts` add. Surveyed times are scaled by `time_scale`."""
        return math.fsum(
            each.added_ns * time_scale + each.ct_added_ns for each in self.parts[:parts]
        )

    def stretch_of(self, index: int) -> int:
        """How many parts lie before an old tower."""
        return bisect_right(self._starts, index)

    def surviving_tower(self, index: int) -> int | LossReason:
        """An old tower itself if it still stands, or else its nearer neighbour on the same path.

        If the path changed there, the result is the reason why no tower can take its place.
        """
        same, place = self.matched.same, bisect_right(self._kept, index)
        if index in same:
            return index
        if not 0 < place < len(self._kept):
            if self._kept and self._is_new_end(at_remote=place > 0):
                return "cut-off"
            is_sure = self.matched.is_anchored or index in self.matched.gone
            return "rerouted" if is_sure else "unmatched"
        behind, ahead = self._kept[place - 1], self._kept[place]
        if behind in self._breaks:
            return "rerouted"
        at_m = self.old.chainage_m
        return behind if at_m[index] - at_m[behind] <= at_m[ahead] - at_m[index] else ahead

    def _is_new_end(self, *, at_remote: bool) -> bool:
        """Whether the outermost tower that was kept on that side is now the line's end tower."""
        if at_remote:
            return self.matched.same[self._kept[-1]] == self.new.last
        return self.matched.same[self._kept[0]] == 0

    def _part(self, start: tuple[int, int], stop: tuple[int, int]) -> ChangedPart:
        variance, times_ns = 0.0, []
        for route, first, last in zip((self.old, self.new), start, stop, strict=True):
            drift_m = _DRIFT * (route.chainage_m[last] - route.chainage_m[first])
            variance += drift_m * drift_m + _SPAN_VARIANCE * (last - first)
            times_ns.append(route.time_ns[last] - route.time_ns[first])
        return ChangedPart(times_ns[1] - times_ns[0], variance)

    def _is_restrung(self, stop: tuple[int, int]) -> bool:
        if not self._new_conductor:
            return False
        if self.old.towers[stop[0]].speed != self.new.towers[stop[1]].speed:
            return True
        is_left_alone = self.new.is_hybrid and self.new.is_cable(stop[1])
        return self._new_conductor == "whole-line" and not is_left_alone

    def _restrung_part(self, start: tuple[int, int], stop: tuple[int, int]) -> ChangedPart:
        """The length is as it was, whatever a new survey says."""
        ratio = self.old.towers[stop[0]].speed / self.new.towers[stop[1]].speed
        was_ns = self.old.time_ns[stop[0]] - self.old.time_ns[start[0]]
        length_m = self.old.chainage_m[stop[0]] - self.old.chainage_m[start[0]]
        return ChangedPart(was_ns * (ratio - 1), _CONDUCTOR_VARIANCE * length_m, 0.0, True)

    def _is_same_path(self, start: tuple[int, int], stop: tuple[int, int]) -> bool:
        """The path is the same after a better survey, or if towers were only added or removed."""
        was, now = (
            route.towers[first : last + 1]
            for route, first, last in zip((self.old, self.new), start, stop, strict=True)
        )
        speeds = [tower.speed for tower in (*was[1:], *now[1:])]
        if max(speeds) - min(speeds) > 0.1:
            return False
        if min(len(was), len(now)) > 2 and max(len(was), len(now)) > 2 + _MOST_REPLACED_IN_PLACE:
            return False
        walked = [[ground_m(*span) for span in pairwise(towers)] for towers in (was, now)]
        if not all(span_m is not None for spans in walked for span_m in spans):
            walked = [[tower.span_m for tower in towers[1:]] for towers in (was, now)]
        elif len(was) == len(now) == 2:
            return True
        was_m, now_m = (math.fsum(span_m or 0.0 for span_m in spans) for spans in walked)
        resurveyed = 0.06 if len(was) == len(now) == 2 else 0.02
        return abs(now_m - was_m) <= _SAME_PATH_M + resurveyed * was_m
