"""A simulated night of trips, with its own list of what happened, and the claim that is made of it.

No two trips of a night are at the same tower, so a notice's line and tower name its trip. A trip
with no location is known by its line and its time.
"""

import re
from collections import Counter
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from pathlib import Path

from tests.relay_folder import drop, record, relayed_line, summary_of, waves_of

#: Each line's stations, at Tower 0 and at Tower 100.
STATIONS = {"Ash": ("Avon", "Bure"), "Elm": ("Colne", "Dart"), "Oak": ("Eden", "Frome")}
#: What a relay's clock shows, from the true time. On most days of the year, swapping the day and
#: the month gives no date at all, so those two use the error of 5 November against 11 May.
WRONG_CLOCKS = {
    "reset to 2000": lambda at: at.replace(year=2000, month=1, day=1),
    "day and month swapped, into the past": lambda at: at - timedelta(days=178),
    "day and month swapped, into the future": lambda at: at + timedelta(days=178),
    "in a zone to the west": lambda at: at - timedelta(hours=8),
    "in a zone to the east": lambda at: at + timedelta(hours=9),
}
_BETWEEN_TRIPS = timedelta(minutes=7)


def text_of(message):
    return f"{message.title}\n{message.body}"


@dataclass
class Trip:
    what: str
    #: None if its file cannot be given to a line. Then an alert must name the file.
    line: str | None
    tower: int | None
    at: datetime
    files: dict[str, bytes] = field(default_factory=dict, repr=False)
    recloses: int = 0
    has_wrong_clock: bool = False

    def arrive(self):
        for name, content in self.files.items():
            drop(name, content)
        return self

    def is_fault(self, fault):
        if fault.line != self.line:
            return False
        if self.tower is not None:
            return fault.tower == str(self.tower)
        is_then = abs(fault.on - self.at.replace(tzinfo=UTC)) < timedelta(seconds=1)
        return fault.tower is None and is_then

    def messages_in(self, listener):
        return [text for text in map(text_of, listener.messages) if self._is_named_in(text)]

    def _is_named_in(self, text):
        if self.line is None:
            return any(name in text for name in self.files)
        title = text.partition("\n")[0]
        if self.line not in title:
            return False
        if self.tower is not None:
            return bool(re.search(rf"Tower {self.tower}\b", title))
        return "no location" in text.lower() and f"{self.at:%H:%M:%S}" in text


class Night:
    """Each call adds a trip to `trips`, some minutes after the last. Its files come when asked."""

    def __init__(self, ledger):
        for line, (local, remote) in STATIONS.items():
            relayed_line(ledger, line, local, remote)
        Path("in").mkdir()
        self.trips = []
        self._events = Counter()
        self._now = datetime.now(UTC).replace(tzinfo=None, microsecond=127_000) - timedelta(hours=4)

    def old_fault(self, line, tower):
        """From last year, for the first load. It is not one of the night's trips."""
        trip = Trip("old", line, tower, self._now - timedelta(days=400))
        self._write_summaries(trip, tower, tower, trip.at)
        return trip

    def plain(self, line, tower, what="plain"):
        trip = self._next(what, line, tower)
        self._write_summaries(trip, tower, tower + 1, trip.at)
        return trip

    def reclosing(self, line, tower):
        """The breaker at Tower 0 closes twice onto the fault, and gets only a rough place."""
        trip = self.plain(line, tower, "recloses")
        for after_s, z in ((1.5, tower + 4), (16, tower - 5)):
            self._write_summaries(trip, None, z, trip.at + timedelta(seconds=after_s), ends=1)
            trip.recloses += 1
        return trip

    def pair(self, line, tower, far_tower, apart_s):
        first = self.plain(line, tower, "first of two in a second")
        at = first.at + timedelta(seconds=apart_s)
        second = Trip("second of two in a second", line, far_tower, at)
        self._write_summaries(second, far_tower, far_tower + 1, at)
        self.trips.append(second)
        return first, second

    def without_result(self, line):
        trip = self._next("no result", line, None)
        self._write_summaries(trip, None, None, trip.at)
        return trip

    def off_the_line(self, line):
        trip = self._next("off the line", line, None)
        self._write_summaries(trip, None, 190, trip.at, ends=1)
        return trip

    def with_wrong_clock(self, line, tower, clock):
        trip = self._next(f"clock {clock}", line, tower)
        trip.has_wrong_clock = True
        self._write_summaries(trip, tower, tower + 1, WRONG_CLOCKS[clock](trip.at), ends=1)
        return trip

    def of_unknown_relay(self):
        trip = self._next("unknown relay", None, None)
        content = summary_of("North", at=trip.at, relay="NEW 411L", station="WYE")
        trip.files[f"new-relay-{len(self.trips)}.txt"] = content
        return trip

    def of_unknown_format(self):
        trip = self._next("unknown format", None, None)
        content = f"Stoerfall {trip.at:%d.%m.%Y %H:%M:%S}\r\nFehlerort 12,4 km\r\n".encode()
        trip.files[f"other-maker-{len(self.trips)}.txt"] = content
        return trip

    def recorded(self, line, tower):
        """Its recorders write every fault under the same names."""
        trip = self._next("records under one name", line, tower)
        for station, currents in zip(STATIONS[line], waves_of(tower).values(), strict=True):
            config = record(station, currents, f"../{station}-latest", trip.at)
            for path in (config, config.with_suffix(".dat")):
                trip.files[path.name] = path.read_bytes()
                path.unlink()
        return trip

    def lose_an_event(self, line):
        """The relay at Tower 0 counts an event whose file never comes. Gives the relay's name."""
        station = STATIONS[line][0]
        self._events[station] += 1
        return f"{station.upper()} 411L"

    def problems(self, faults, crews, operator):
        """How these faults, notices and alerts fall short of the night's own list."""
        found = [
            f"No trip accounts for {fault.line} #{fault.event}: {fault.headline}"
            for fault in faults
            if not any(trip.is_fault(fault) for trip in self.trips)
        ]
        for trip in self.trips:
            count = sum(map(trip.is_fault, faults))
            if trip.line and count != 1:
                found.append(f"{trip} is {count} faults")
            if not trip.messages_in(crews if trip.line else operator):
                found.append(f"Nobody heard of {trip}")
        return found

    def _next(self, what, line, tower):
        self._now += _BETWEEN_TRIPS
        self.trips.append(Trip(what, line, tower, self._now))
        return self.trips[-1]

    def _write_summaries(self, trip, tower, z, at, ends=2):
        for end, station in list(zip(("North", "South"), STATIONS[trip.line], strict=True))[:ends]:
            self._events[station] += 1
            number = 10_000 + self._events[station]
            names = {"relay": f"{station.upper()} 411L", "station": station.upper()}
            content = summary_of(end, tower, z, at=at, number=number, **names)
            trip.files[f"{station}-{number}.txt"] = content
