"""Which structures two tower lists share: by what the user says, coordinates, or spans.

An ID alone shows nothing, since after a renumbering Tower 51 is the old Tower 50.
"""

import math
import re
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import pairwise, product
from typing import NamedTuple

from ...ledger.facts import Tower
from ..portable_math import cos_degrees, log
from .route import Route

_METRES_PER_DEGREE = 111_195.0
# A hand-held GPS puts one tower this far from itself.
_SAME_PLACE_M = 30.0
# How far two lists' figures for one span may differ: if it was copied, and if surveyed again.
_COPIED_TOLERANCE, _RESURVEYED_TOLERANCE = (0.6, 0.0), (4.0, 0.025)
# A run of spans must be a thousand times less likely by chance than any rival.
_LEAST_LOG_ODDS = 7.0

Pairs = dict[int, int]


class ListMatch(NamedTuple):
    """`same` gives, by place in the old list, the place in the new; both ascend."""

    same: Pairs
    #: Whether the user, coordinates or a pattern of spans fixed any of them.
    is_anchored: bool
    #: Old towers that the user says are gone.
    gone: frozenset[int] = frozenset()
    #: Whether the user said how the IDs go.
    is_renumbered_by_user: bool = False


class _UnmatchedRanges(NamedTuple):
    """The towers between two matched pairs, or a pair and the lists' ends."""

    old: range
    new: range


def ground_m(one: Tower, other: Tower) -> float | None:
    """The distance between two towers by their coordinates, on a flat map."""
    if one.lat is None or one.lon is None or other.lat is None or other.lon is None:
        return None
    east = ((one.lon - other.lon + 180) % 360 - 180) * cos_degrees((one.lat + other.lat) / 2)
    north = one.lat - other.lat
    return math.sqrt(east * east + north * north) * _METRES_PER_DEGREE


def match_lists(
    old: Route,
    new: Route,
    known: Mapping[int, int],
    *,
    is_correction: bool,
    gone: frozenset[int] = frozenset(),
    added: frozenset[int] = frozenset(),
) -> ListMatch:
    """Each step fills only what the surer ones before it left open."""
    matcher = _Matcher(old, new, gone, added)
    matcher.take(known)
    if is_correction and not known and _keeps_its_numbers(old, new):
        matcher.fill(matcher.by_id)
    unaided = len(matcher.same)
    matcher.fill(matcher.by_coordinates)
    # Coordinates that fit nowhere may be on another datum, and then rule nothing out.
    apart_m = (ground_m(old.towers[was], new.towers[now]) for was, now in matcher.same.items())
    matcher.trusts_coordinates = any(m is not None and m <= _SAME_PLACE_M for m in apart_m)
    for tolerance in (_COPIED_TOLERANCE, _RESURVEYED_TOLERANCE):
        while matcher.fill(matcher.by_pattern, tolerance):
            pass
    is_anchored = bool(known) or matcher.trusts_coordinates or len(matcher.same) > unaided
    for step in (matcher.by_chainage, matcher.by_neighbours, matcher.by_id_and_span):
        matcher.fill(step)
    if is_correction:
        matcher.fill(matcher.by_count)
    return ListMatch(dict(sorted(matcher.same.items())), is_anchored, gone, bool(known))


def has_shifted(old: Route, new: Route) -> bool:
    """Whether coordinates or spans show that IDs stand on other structures than they did."""
    if old.towers == new.towers:
        return False
    matched = match_lists(old, new, {}, is_correction=False)
    moved = (old.ids[was] != new.ids[now] for was, now in matched.same.items())
    return (matched.is_anchored or old.ids != new.ids) and any(moved)


def ascending(pairs: Mapping[int, int]) -> Pairs:
    """The largest set of pairs that are in the same order in both lists."""
    tails: list[int] = []
    chains: list[tuple[int, object] | None] = [None]
    for old, new in sorted(pairs.items()):
        length = bisect_left(tails, new)
        tails[length : length + 1] = [new]
        chains[length + 1 : length + 2] = [(old, chains[length])]
    kept, link = {}, chains[-1]
    while link:
        kept[link[0]] = pairs[link[0]]
        link = link[1] if isinstance(link[1], tuple) else None
    return kept


def _numbered_alike(one: str, other: str) -> bool:
    return re.sub(r"[0-9]+", "0", one) == re.sub(r"[0-9]+", "0", other)


def _keeps_its_numbers(old: Route, new: Route) -> bool:
    """A renumbering would have lengthened or shortened the run of numbers at an end."""
    for route, other in ((old, new), (new, old)):
        shared = [index for index, tower in enumerate(route.ids) if tower in other.index_of]
        if 2 * len(shared) <= len(route.ids):
            return False
        for edge, beyond in ((shared[0], shared[0] - 1), (shared[-1], shared[-1] + 1)):
            if 0 <= beyond <= route.last and _numbered_alike(route.ids[edge], route.ids[beyond]):
                return False
    return True


class _Matcher:
    def __init__(self, old: Route, new: Route, gone: frozenset[int], added: frozenset[int]) -> None:
        self._old, self._new, self._gone, self._added = old, new, gone, added
        self.same: Pairs = {}
        self.trusts_coordinates = False

    def take(self, pairs: Mapping[int, int]) -> bool:
        allowed = {
            old: new
            for old, new in pairs.items()
            if old not in self._gone and new not in self._added and not self._is_apart(old, new)
        }
        self.same.update(ascending(allowed))
        return bool(allowed)

    def fill(self, step: Callable[..., Pairs], *arguments: object) -> bool:
        bounds = [(-1, -1), *sorted(self.same.items()), (self._old.last + 1, self._new.last + 1)]
        gaps = (
            _UnmatchedRanges(range(a + 1, b), range(c + 1, d))
            for (a, c), (b, d) in pairwise(bounds)
        )
        return sum(self.take(step(gap, *arguments)) for gap in gaps if gap.old and gap.new) > 0

    def by_id(self, gap: _UnmatchedRanges) -> Pairs:
        places = ((old, self._new.index_of.get(self._old.ids[old], -1)) for old in gap.old)
        return {old: new for old, new in places if new in gap.new}

    def by_coordinates(self, gap: _UnmatchedRanges) -> Pairs:
        cells: dict[tuple[int, int], list[int]] = {}
        for new in gap.new:
            if cell := _cell(self._new.towers[new]):
                cells.setdefault(cell, []).append(new)
        found = {}
        for old in gap.old:
            if (cell := _cell(tower := self._old.towers[old])) is None:
                continue
            near = sorted(
                (ground_m(tower, self._new.towers[new]) or 0.0, new)
                for north, east in product((-1, 0, 1), repeat=2)
                for new in cells.get((cell[0] + north, cell[1] + east), ())
            )
            spans_m = (self._old.span_near(old, ahead=ahead).span_m for ahead in (False, True))
            reach_m = min(_SAME_PLACE_M, min(spans_m) / 3)
            if near and near[0][0] <= reach_m and (len(near) == 1 or near[1][0] > 2 * near[0][0]):
                found[old] = near[0][1]
        return found

    def by_pattern(self, gap: _UnmatchedRanges, tolerance: tuple[float, float]) -> Pairs:
        """The runs of spans that agree in just one way."""
        spans = sorted((self._new.towers[new].span_m, new) for new in gap.new[1:])

        def alike(old: int) -> range:
            span_m = self._old.towers[old].span_m
            slack_m = tolerance[0] + tolerance[1] * span_m
            low, high = (span_m - slack_m, -1), (span_m + slack_m, self._new.last)
            return range(bisect_left(spans, low), bisect_right(spans, high))

        rarity = {old: -log((len(alike(old)) + 1) / (len(spans) + 1)) for old in gap.old[1:]}
        chance = log(len(gap.old) * len(gap.new))
        found: Pairs = {}
        probe, misses = gap.old.start + 1, 0
        while probe in gap.old:
            runs = []
            # A span that most others equal would make every alignment a candidate.
            for place in alike(probe) if rarity[probe] > 0.5 else ():
                run = self._run_through(probe, spans[place][1], gap, tolerance)
                runs.append((math.fsum(rarity[old] for old in run[1:]), spans[place][1], run))
            runs.sort(key=lambda each: each[:2], reverse=True)
            if runs and runs[0][0] > _LEAST_LOG_ODDS + max(chance, runs[1][0] if runs[1:] else 0.0):
                found.update((old, old + runs[0][1] - probe) for old in runs[0][2])
            else:
                misses += 1
            # Lists that share nothing are probed ever more thinly.
            probe = max(probe + 1 + misses // 32, runs[0][2].stop if runs else 0)
        return found

    def by_chainage(self, gap: _UnmatchedRanges) -> Pairs:
        """Where the gap is as long as it was, the towers that are as far along it as they were."""
        at = []
        for route, inside in ((self._old, gap.old), (self._new, gap.new)):
            start, stop = max(inside.start - 1, 0), min(inside.stop, route.last)
            origin_m = route.chainage_m[start]
            at.append([route.chainage_m[each] - origin_m for each in (*inside, stop)])
        (*old_m, old_length_m), (*new_m, new_length_m) = at
        slack_m = 2 + 0.0002 * old_length_m
        if abs(old_length_m - new_length_m) > slack_m:
            return {}
        places = (
            (old, at_m, bisect_left(new_m, at_m - slack_m))
            for old, at_m in zip(gap.old, old_m, strict=True)
        )
        found = {
            old: gap.new[place]
            for old, at_m, place in places
            if place < len(new_m) and new_m[place] <= at_m + slack_m
        }
        return found if 2 * len(found) > min(len(old_m), len(new_m)) else {}

    def by_neighbours(self, gap: _UnmatchedRanges) -> Pairs:
        """Onwards from a matched pair, for as long as the spans agree."""
        walks = [
            dict(self._walk(old, new, step, gap))
            for old, new, step in (
                (gap.old.start - 1, gap.new.start - 1, 1),
                (gap.old.stop, gap.new.stop, -1),
            )
            if old in self.same
        ]
        return _undisputed(walks)

    def by_id_and_span(self, gap: _UnmatchedRanges) -> Pairs:
        """Runs that kept both IDs and spans, where no renumbering would explain that too."""
        named, found = self.by_id(gap), {}
        seen = -1
        for old, new in named.items():
            if old <= seen:
                continue
            run = {old: new}
            for each, other in self._walk(old, new, 1, gap):
                if named.get(each) != other:
                    break
                run[each] = other
            seen, last = max(run), run[max(run)]
            starts = (old == gap.old[0], new == gap.new[0])
            stops = (seen == gap.old[-1], last == gap.new[-1])
            is_whole = (starts[0] and stops[0]) or (starts[1] and stops[1])
            # More numbers at the end may as well be towers put in anywhere, and a renumbering.
            runs_on = stops == (True, False) and seen == self._old.last
            runs_on = runs_on and _numbered_alike(*self._new.ids[last : last + 2])
            if len(run) > 1 and (all(starts) or all(stops) or is_whole) and not runs_on:
                found.update(run)
        return found

    def by_count(self, gap: _UnmatchedRanges) -> Pairs:
        """In a correction: as many towers as before between two matched pairs, or the same IDs."""
        bounds = [old for old in (gap.old.start - 1, gap.old.stop) if old in self.same]
        if len(bounds) == 2 and len(gap.old) == len(gap.new):
            return dict(zip(gap.old, gap.new, strict=True))
        kept = all(self._old.ids[old] == self._new.ids[self.same[old]] for old in bounds)
        return self.by_id(gap) if len(bounds) == 2 and kept else {}

    def _is_apart(self, old: int, new: int) -> bool:
        apart_m = ground_m(self._old.towers[old], self._new.towers[new])
        return self.trusts_coordinates and apart_m is not None and apart_m > 2 * _SAME_PLACE_M

    def _run_through(
        self, old: int, new: int, gap: _UnmatchedRanges, tolerance: tuple[float, float]
    ) -> range:
        behind, ahead = (len(list(self._walk(old, new, step, gap, tolerance))) for step in (-1, 1))
        return range(old - behind, old + ahead + 1)

    def _walk(
        self,
        old: int,
        new: int,
        step: int,
        gap: _UnmatchedRanges,
        tolerance: tuple[float, float] = _RESURVEYED_TOLERANCE,
    ) -> Iterator[tuple[int, int]]:
        while old + step in gap.old and new + step in gap.new:
            was_m = self._old.towers[max(old, old + step)].span_m
            now_m = self._new.towers[max(new, new + step)].span_m
            if abs(was_m - now_m) > tolerance[0] + tolerance[1] * was_m:
                return
            old, new = old + step, new + step
            yield old, new


def _cell(tower: Tower) -> tuple[int, int] | None:
    """The tower's cell in a grid. A cell is over 60 m wide, even at the northernmost lines."""
    if tower.lat is None or tower.lon is None:
        return None
    return math.floor(tower.lat * 1000), math.floor(tower.lon * 250)


def _undisputed(walks: Sequence[Pairs]) -> Pairs:
    """Walks from the two sides of even spans overlap, and then neither can be believed there."""
    if len(walks) < 2:
        return walks[0] if walks else {}
    forwards, backwards = walks
    first_old, first_new = min(backwards.items(), default=(math.inf, math.inf))
    last_old, last_new = max(forwards.items(), default=(-1, -1))
    return {
        **{old: new for old, new in forwards.items() if old < first_old and new < first_new},
        **{old: new for old, new in backwards.items() if old > last_old and new > last_new},
        **{old: new for old, new in forwards.items() if backwards.get(old) == new},
    }
