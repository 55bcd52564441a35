"""Substations joined by lines, and the ways that a wave can take between them."""

from collections.abc import Iterator, Sequence
from heapq import heappop, heappush
from typing import NamedTuple

# Lee found waves still sharp at 350 km, which is a few lines.
MOST_LINES_IN_A_PATH = 4
_CABLES_NS = 20_000


class NetworkLine(NamedTuple):
    """A line between two stations, which are named by their keys."""

    line: str
    local: str
    remote: str
    twlpt_ns: float
    cable_local_ns: float
    cable_remote_ns: float

    def other_end(self, station: str) -> str:
        return self.remote if station == self.local else self.local

    def cable_ns(self, station: str) -> float:
        return self.cable_local_ns if station == self.local else self.cable_remote_ns


class Path(NamedTuple):
    """Lines end to end. `stations` has one more member than `links`."""

    stations: tuple[str, ...]
    links: tuple[NetworkLine, ...]
    travel_ns: float

    @property
    def first_cable_ns(self) -> float:
        return self.links[0].cable_ns(self.stations[0])

    @property
    def last_cable_ns(self) -> float:
        return self.links[-1].cable_ns(self.stations[-1])


class Network:
    def __init__(self, links: Sequence[NetworkLine]) -> None:
        self.links_at: dict[str, list[NetworkLine]] = {}
        for link in links:
            for station in (link.local, link.remote):
                self.links_at.setdefault(station, []).append(link)
        self._times: dict[str, dict[str, float]] = {}
        self._latest: dict[str, dict[str, float]] = {}
        self._paths: dict[str, list[Path]] = {}

    def times_from(self, start: str) -> dict[str, float]:
        """The quickest travel time to every station that a wave can reach."""
        if start not in self._times:
            times = self._times[start] = {}
            queue = [(0.0, start)]
            while queue:
                time_ns, station = heappop(queue)
                if station not in times:
                    times[station] = time_ns
                    for link in self.links_at.get(station, ()):
                        heappush(queue, (time_ns + link.twlpt_ns, link.other_end(station)))
        return self._times[start]

    def latest_from(self, start: str) -> dict[str, float]:
        """The latest that each station can first see a wave, with its quickest way open."""
        if start not in self._latest:
            slowest = dict(self.times_from(start))
            for path in self.paths_from(start):
                slowest[path.stations[-1]] = max(slowest[path.stations[-1]], path.travel_ns)
            self._latest[start] = {each: 1.1 * ns + _CABLES_NS for each, ns in slowest.items()}
        return self._latest[start]

    def paths_from(self, start: str) -> list[Path]:
        if start not in self._paths:
            self._paths[start] = list(self._extensions(Path((start,), (), 0.0)))
        return self._paths[start]

    def _extensions(self, path: Path) -> Iterator[Path]:
        for link in self.links_at.get(path.stations[-1], ()):
            if (station := link.other_end(path.stations[-1])) not in path.stations:
                longer = Path(
                    (*path.stations, station), (*path.links, link), path.travel_ns + link.twlpt_ns
                )
                yield longer
                if len(longer.links) < MOST_LINES_IN_A_PATH:
                    yield from self._extensions(longer)
