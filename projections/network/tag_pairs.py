"""Pairing time tags over a network: where each wave began, and which lines it only passed."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

from ..dispatch.through_waves import guard_ns
from .topology import Network, NetworkLine, Path

# No wave or echo is still sharp after this long: it is some 3,000 km of line.
_LONGEST_RUN_NS = 10_000_000


class WaveOrigin(NamedTuple):
    """A point on line `place` of a path between two detectors, `into_ns` along that line."""

    path: Path
    place: int
    into_ns: float
    #: How many of the wave's stamps it accounts for.
    explained: int
    #: Whether it is further from both detectors than the guard band.
    is_clear: bool
    #: Whether the wave reached both detectors along this path, and not by a way as quick.
    is_fixed: bool

    @property
    def link(self) -> NetworkLine:
        return self.path.links[self.place]

    @property
    def from_local_ns(self) -> float:
        is_forwards = self.path.stations[self.place] == self.link.local
        return self.into_ns if is_forwards else self.link.twlpt_ns - self.into_ns


class Wave(NamedTuple):
    """One disturbance: each station's first stamp, and the ways to account for them."""

    stamps: Mapping[str, int]
    first: str
    #: The points that best fit the stamps, if better than passing through does; likeliest first.
    located: Sequence[WaveOrigin]
    #: Every point that the stamps allow, for a trip to choose from.
    possible: Sequence[WaveOrigin]
    passed: Sequence[Path]
    #: How many stamps a wave from behind the first station accounts for.
    passed_count: int


def waves(tags: Sequence[tuple[int, str]], network_at: Callable[[int], Network]) -> Iterator[Wave]:
    """From (stamp, station) pairs in order of time."""
    used, detectors = [False] * len(tags), {station for _, station in tags}
    for start, (first_ns, first) in enumerate(tags):
        if used[start]:
            continue
        network = network_at(first_ns)
        due_ns = network.latest_from(first)
        stamps: dict[str, int] = {}
        for place in range(start, len(tags)):
            stamp_ns, station = tags[place]
            if stamp_ns - first_ns > _LONGEST_RUN_NS:
                break
            # Later stamps at a station are reflections, unless the first was a lone stray.
            is_echo = station in stamps and len(stamps) > 1
            if not used[place] and (is_echo or stamp_ns - first_ns <= due_ns.get(station, -1)):
                used[place] = True
                stamps.setdefault(station, stamp_ns)
        yield _explain_stamps(stamps, first, network, detectors)


def lag_ns(path: Path, stamps: Mapping[str, int]) -> float:
    """How much later the wave reached the path's last CT than its first."""
    lag = stamps[path.stations[-1]] - stamps[path.stations[0]]
    return lag - (path.last_cable_ns - path.first_cable_ns)


def _between_detectors(start: str, stamps: Mapping[str, int], network: Network) -> Iterator[Path]:
    for path in network.paths_from(start):
        if path.stations[-1] in stamps and not any(each in stamps for each in path.stations[1:-1]):
            yield path


def _explain_stamps(
    stamps: Mapping[str, int], first: str, network: Network, detectors: set[str]
) -> Wave:
    passed: dict[str, tuple[float, Path]] = {}
    for station in stamps:
        for path in _between_detectors(station, stamps, network):
            miss_ns = abs(lag_ns(path, stamps) - path.travel_ns)
            if miss_ns <= guard_ns(path.travel_ns):
                end = path.stations[-1]
                passed[end] = min(passed.get(end, (miss_ns, path)), (miss_ns, path))
    passed.pop(first, None)

    possible = [
        origin
        for path in _between_detectors(first, stamps, network)
        if (origin := _origin_on(path, stamps, network))
    ]
    # In a meshed network, two stations that a wave reaches by different ways look like the ends
    # of a faulted line. So a point must account for more stamps than passing through does.
    reached = {first}
    for end in sorted(passed, key=lambda station: stamps[station]):
        if passed[end][1].stations[0] in reached:
            reached.add(end)
    clear = [o for o in possible if o.is_clear and o.is_fixed and o.explained > len(reached)]

    def doubt(origin: WaveOrigin) -> tuple[int, int]:
        """A way past a detector that saw nothing is the less likely."""
        return -origin.explained, sum(each in detectors for each in origin.path.stations[1:-1])

    least = min(map(doubt, clear), default=None)
    # Two paths to different detectors may run through the same point: keep the shorter.
    by_line: dict[str, WaveOrigin] = {}
    for origin in sorted(clear, key=lambda each: (len(each.path.links), each.path.travel_ns)):
        if doubt(origin) == least:
            by_line.setdefault(origin.link.line, origin)
    # A longer circuit beside one of those fits too, even where its far stamp could have come round.
    ways = {origin.path.stations for origin in by_line.values()}
    for origin in possible:
        if origin.path.stations in ways and doubt(origin) == least:
            by_line.setdefault(origin.link.line, origin)
    through = [path for _, path in passed.values()]
    return Wave(stamps, first, list(by_line.values()), possible, through, len(reached))


def _origin_on(path: Path, stamps: Mapping[str, int], network: Network) -> WaveOrigin | None:
    lag, guard = lag_ns(path, stamps), guard_ns(path.travel_ns)
    if abs(lag) > path.travel_ns + guard:
        return None
    into_ns = from_first_ns = (path.travel_ns - lag) / 2
    place = 0
    while place < len(path.links) - 1 and into_ns > path.links[place].twlpt_ns:
        into_ns -= path.links[place].twlpt_ns
        place += 1
    behind, ahead = (network.times_from(each) for each in path.stations[place : place + 2])
    rest_ns = path.links[place].twlpt_ns - into_ns
    explained = 0
    for station, stamp_ns in stamps.items():
        travel_ns = min(into_ns + behind[station], rest_ns + ahead[station])
        cable_ns = network.links_at[station][0].cable_ns(station)
        lag_seen = stamp_ns - stamps[path.stations[0]] - (cable_ns - path.first_cable_ns)
        explained += abs(lag_seen - (travel_ns - from_first_ns)) <= guard_ns(
            travel_ns + from_first_ns
        )
    is_fixed = True
    for station, along_ns, own_way, other_way in (
        (path.stations[0], from_first_ns, (into_ns, behind), (rest_ns, ahead)),
        (path.stations[-1], path.travel_ns - from_first_ns, (rest_ns, ahead), (into_ns, behind)),
    ):
        own_ns, other_ns = (to_end_ns + times[station] for to_end_ns, times in (own_way, other_way))
        # The other way may simply turn round at the line's far end, which is no rival.
        turns_round = (
            other_way[1][station] >= own_way[1][station] + path.links[place].twlpt_ns - guard
        )
        is_fixed &= own_ns >= along_ns - guard and (turns_round or other_ns > along_ns + guard)
    return WaveOrigin(path, place, into_ns, explained, abs(lag) < path.travel_ns - guard, is_fixed)
