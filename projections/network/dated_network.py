"""The ledger's lines as a network on each date, and a wave's stamps as one line's reading."""

from bisect import bisect_right
from collections.abc import Sequence
from datetime import datetime

from ...ledger.errors import IncompleteLineError
from ...ledger.events import (
    CtMeasured,
    LineDescribed,
    LineRetired,
    TowersListed,
    TwlptMeasured,
)
from ...ledger.facts import ENDS, name_key
from ...ledger.instants import instant_of
from ...ledger.readings import ArrivalsReading, FarDetector
from ..calibration.methods import calibrate
from ..calibration.table import Calibration
from ..line import in_force
from ..line.history import BEGINNING, TODAY, History, change_times
from ..line.travel_time import travel_time_on
from .tag_pairs import Wave
from .topology import Network, NetworkLine, Path

# A smaller stamp would be before 1990: it is a count on some other clock, and tells no date.
_FIRST_DATED_STAMP_NS = 20 * 365 * 86_400 * 10**9


class DatedNetwork:
    """Networks and tables are kept for each stretch of time in which no event changes them."""

    def __init__(self, histories: Sequence[History]) -> None:
        self._lines: dict[str, History] = {}
        self.station_names: dict[str, str] = {}
        left_out = []
        for history in histories:
            line = history.line
            if line.tap_of:
                continue
            if line.local and line.remote and history.standing(TwlptMeasured):
                self._lines[line.name] = history
                for dated in (history.line_on(e.event.on) for e in history.standing(LineDescribed)):
                    self.station_names |= {name_key(n): n for n in (dated.local, dated.remote) if n}
                first = history.line_on(BEGINNING)
                self.station_names |= {name_key(n): n for n in (first.local, first.remote) if n}
            else:
                left_out.append(line.name)
        self.warnings: list[str] = []
        if left_out:
            names = ", ".join(left_out[:20])
            self.warnings.append(f"Left out, because they lack terminal names or a TWLPT: {names}.")
        self._changes = {
            name: change_times(e for e in h.entries if e.event.can_change_table)
            for name, h in self._lines.items()
        }
        self._link_changes = change_times(
            entry
            for history in self._lines.values()
            for kind in (TwlptMeasured, CtMeasured, TowersListed, LineDescribed, LineRetired)
            for entry in history.standing(kind)
        )
        self._networks: dict[int, Network] = {}
        self._tables: dict[tuple[str, int], Calibration] = {}

    @staticmethod
    def instant(stamp_ns: int) -> datetime | None:
        return instant_of(stamp_ns) if stamp_ns >= _FIRST_DATED_STAMP_NS else None

    def network_at(self, stamp_ns: int) -> Network:
        on = self.instant(stamp_ns) or TODAY
        interval = bisect_right(self._link_changes, on)
        if interval not in self._networks:
            self._networks[interval] = Network(
                [link for each in self._lines.values() if (link := _link(each, on))]
            )
        return self._networks[interval]

    def reading(self, wave: Wave, path: Path, place: int) -> ArrivalsReading:
        """The stamps at a path's two detectors, as a reading on one of its lines."""
        sides = []
        for links, station, cable_ns in (
            (path.links[:place], path.stations[0], path.first_cable_ns),
            (path.links[place + 1 :], path.stations[-1], path.last_cable_ns),
        ):
            detector = None
            if links:
                detector = FarDetector(
                    station=self.station_names[station],
                    lines=tuple(link.line for link in links),
                    travel_ns=sum(link.twlpt_ns for link in links) + cable_ns,
                )
            sides.append((wave.stamps[station], detector))
        local, remote = sides if path.stations[place] == path.links[place].local else sides[::-1]
        return ArrivalsReading(
            t_local_ns=local[0], t_remote_ns=remote[0], past_local=local[1], past_remote=remote[1]
        )

    def table(self, line: str, on: datetime) -> Calibration | str:
        """The line's table on that date, or the reason why it has none."""
        key = (line, bisect_right(self._changes[line], on))
        if key not in self._tables:
            try:
                self._tables[key] = calibrate(self._lines[line], on)
            except IncompleteLineError as error:
                return str(error)
        return self._tables[key]


def _link(history: History, on: datetime) -> NetworkLine | None:
    line, travel_time = history.line_on(on), travel_time_on(history, on)
    # A part of a split line has a copy of its past, but was not there then.
    own = (e.event for e in history.standing(TowersListed) if not e.event.inherited)
    if history.entries[0].event.inherited and all(on < listed.on for listed in own):
        return None
    if travel_time is None or history.retired_by(on) or not (line.local and line.remote):
        return None
    local, remote = (in_force.ct_runs(history, end).on(on) for end in ENDS)
    return NetworkLine(
        line.name,
        name_key(line.local),
        name_key(line.remote),
        travel_time.ns,
        local.event.cable.delay_ns if local else 0.0,
        remote.event.cable.delay_ns if remote else 0.0,
    )
