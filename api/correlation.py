"""Time tags from a whole network, as located events and as checks of each line's TWLPT."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any, Literal

from eventsourcing.persistence import StoredEvent

from towerledger.dispatching import dispatched
from towerledger.intake.files import read_file
from towerledger.intake.tables.options import ReadOptions
from towerledger.intake.tags import Stamped, read_tags, read_trips
from towerledger.ledger.errors import InputError, did_you_mean
from towerledger.ledger.events import Dispatched, Event, TransitObserved
from towerledger.ledger.facts import Source, name_key
from towerledger.ledger.instants import format_stamp, time_zone
from towerledger.ledger.store import Store
from towerledger.outputs import FilePath
from towerledger.projections import pairing
from towerledger.projections.dispatch import Dispatch
from towerledger.projections.grid import Grid
from towerledger.projections.network import Path, guard_ns
from towerledger.projections.pairing import Origin, Wave
from towerledger.projections.portable import median
from towerledger.stream import read_history
from towerledger.writing import About, Draft, write

Kind = Literal["fault", "lightning", "located", "switching", "ambiguous", "unpaired"]

# A trip follows its wave within cycles, but its time often comes from a coarser clock.
_TRIP_SLACK_NS = 2 * 10**9


@dataclass(frozen=True)
class Disturbance:
    """One wave. With no trips given, one that began on a line is only `located`.

    `event` is its dispatch, where one is stored.
    """

    time: str
    kind: Kind
    stations: tuple[str, ...]
    explanation: str
    line: str | None = None
    m: float | None = None
    tower: str | None = None
    lat: float | None = None
    lon: float | None = None
    event: int | None = None


@dataclass(frozen=True)
class TwlptCheck:
    """The median travel time of the waves that passed through a line, or lines end to end."""

    lines: tuple[str, ...]
    waves: int
    twlpt_ns: float
    measured_ns: float
    difference_ns: float


@dataclass(frozen=True)
class Correlation:
    """`stored` counts the events added. `event` is the last one's number, on its own line."""

    events: tuple[Disturbance, ...]
    checks: tuple[TwlptCheck, ...]
    stored: int
    event: int | None
    warnings: tuple[str, ...]


def correlate(
    store: Store,
    tags_path: FilePath,
    options: ReadOptions | None,
    trips_path: FilePath | None,
    timezone: str,
    record: bool,
    about: About,
) -> Correlation:
    options, zone = options or ReadOptions(), time_zone(timezone)
    file = read_file(tags_path)
    tags, table = read_tags(file, options, zone)
    for_trips = replace(options, columns={}, where={}, sheet=None)
    trips = None if trips_path is None else read_trips(read_file(trips_path), for_trips, zone)[0]

    def attempt() -> tuple[Correlation, list[StoredEvent]]:
        histories = [read_history(store, key) for key in store.stream_keys()]
        now = store.now()
        drafts = {each.line.name: Draft(each.line.name, each, now, **about) for each in histories}
        run = _Run(Grid(histories), drafts, file.source, now, record and not about.get("dry_run"))
        run.warnings.extend(table.warnings)
        return run.over(tags, trips)

    return write(store, attempt)


class _Run:
    def __init__(
        self, grid: Grid, drafts: dict[str, Draft], source: Source, now: datetime, stores: bool
    ) -> None:
        self._grid, self._drafts, self._source, self._stores = grid, drafts, source, stores
        self._now = now
        self.warnings = list(grid.warnings)
        self._added: dict[str, list[Event]] = {}
        self._known = {
            (name, entry.event.kind, entry.event.reading): entry.number
            for name, draft in drafts.items()
            for entry in draft.history.entries
            if isinstance(entry.event, Dispatched | TransitObserved)
            if entry.number not in draft.history.retractions
        }

    def over(
        self, tags: Sequence[Stamped], trips: Sequence[Stamped] | None
    ) -> tuple[Correlation, list[StoredEvent]]:
        waves = list(pairing.waves(self._at_stations(tags), self._grid.network_at))
        tripped = self._tripped(waves, trips or ())
        found = [
            self._account(wave, tripped.get(place), trips is not None)
            for place, wave in enumerate(waves)
        ]
        checks = tuple(self._checks(waves, tripped))
        rows = [
            row for name, new in self._added.items() for row in self._drafts[name].chained(new)[1]
        ]
        last = rows[-1].originator_version if rows else None
        return Correlation(
            tuple(found), checks, len(rows), last, tuple(dict.fromkeys(self.warnings))
        ), rows

    def _at_stations(self, tags: Sequence[Stamped]) -> list[tuple[int, str]]:
        keys = {name: name_key(name) for name in dict.fromkeys(tag.name for tag in tags)}
        known = self._grid.station_names
        strangers = [name for name, key in keys.items() if key not in known]
        messages = [
            f"No line ends at station '{name}'.{did_you_mean(name, known.values())}"
            for name in strangers
        ]
        if len(strangers) == len(keys):
            raise InputError(
                f"{messages[0]} Tags are paired by the lines' terminals: name them with 'line "
                "set', and give each line its TWLPT."
            )
        self.warnings.extend(f"{message} Its tags were left out." for message in messages[:20])
        return [(tag.stamp_ns, keys[tag.name]) for tag in tags if keys[tag.name] in known]

    def _tripped(self, waves: Sequence[Wave], trips: Sequence[Stamped]) -> dict[int, str]:
        """For each trip, the first wave about its time that began on its line, or could have."""
        names = {name_key(name): name for name in self._drafts}
        times = [wave.stamps[wave.first] for wave in waves]
        tripped: dict[int, str] = {}
        for trip in trips:
            line = names.get(name_key(trip.name))
            if line is None:
                self.warnings.append(
                    "The trips name no known line "
                    f"'{trip.name}'.{did_you_mean(trip.name, names.values())}"
                )
                continue
            start = bisect_left(times, trip.stamp_ns - _TRIP_SLACK_NS)
            stop = bisect_right(times, trip.stamp_ns + trip.resolution_ns + _TRIP_SLACK_NS)
            near = [place for place in range(start, stop) if tripped.get(place, line) == line]
            located = [p for p in near if any(o.link.line == line for o in waves[p].located)]
            possible = [p for p in near if any(o.link.line == line for o in waves[p].possible)]
            if located or possible:
                tripped[(located or possible)[0]] = line
            else:
                when = format_stamp(trip.stamp_ns)[:19]
                self.warnings.append(f"No pair of tags locates the trip of {line} at {when} UTC.")
        return tripped

    def _account(self, wave: Wave, tripped: str | None, has_trips: bool) -> Disturbance:
        names = self._grid.station_names
        time, stations = (
            format_stamp(wave.stamps[wave.first]),
            tuple(names[each] for each in wave.stamps),
        )

        def unlocated(kind: Kind, explanation: str, line: str | None = None) -> Disturbance:
            return Disturbance(time, kind, stations, explanation, line)

        if tripped:
            origins = [o for o in (*wave.located, *wave.possible) if o.link.line == tripped]
            origin = origins[0]
            if origin.is_clear and any(
                path.stations[-1] == origin.path.stations[-1] for path in wave.passed
            ):
                text = (
                    f"{tripped} tripped, but the far stamp came by a quicker way, and cannot "
                    "place it."
                )
                return unlocated("ambiguous", text, tripped)
            return self._located(wave, origin, "fault", time, stations)
        if len(wave.located) > 1:
            lines = " or ".join(origin.link.line for origin in wave.located)
            return unlocated(
                "ambiguous", f"It began on {lines}: the stamps fit each. A trip would tell."
            )
        if wave.located and (junction := _junction(wave.located[0])) is None:
            return self._located(
                wave, wave.located[0], "lightning" if has_trips else "located", time, stations
            )
        if wave.located or wave.passed:
            began = junction if wave.located and junction else wave.first
            return unlocated(
                "switching", f"It began at or behind {names[began]}, and passed through."
            )
        return unlocated("unpaired", "No other station's stamp pairs with it.")

    def _located(
        self, wave: Wave, origin: Origin, kind: Kind, time: str, stations: tuple[str, ...]
    ) -> Disturbance:
        line = origin.link.line
        reading = self._grid.reading(wave, origin.path, origin.place)
        draft = self._drafts[line]
        dated = self._dated(draft, wave)
        found = self._grid.locate(line, reading, dated["on"])
        if not isinstance(found, Dispatch):
            self.warnings.append(found)
            along = origin.into_ns / origin.link.twlpt_ns
            m = along if origin.path.stations[origin.place] == origin.link.local else 1 - along
            return Disturbance(time, kind, stations, f"On {line}, at {m:.4f} pu.", line, m)
        number = self._known.get((line, "dispatch", reading))
        if number is None and self._stores and kind != "lightning":
            number = self._add(line, dispatched(found, draft, sources=(self._source,), **dated))
        text = f"On {line}, at {found.m:.4f} pu: {found.summary.rstrip('.')}."
        return Disturbance(
            time, kind, stations, text, line, found.m, found.tower, found.lat, found.lon, number
        )

    def _checks(self, waves: Sequence[Wave], tripped: dict[int, str]) -> Iterator[TwlptCheck]:
        measured: dict[tuple[str, ...], list[tuple[Path, float]]] = {}
        for place, wave in enumerate(waves):
            for path in wave.passed:
                lines = tuple(link.line for link in path.links)
                if tripped.get(place) not in lines:
                    measured.setdefault(min(lines, lines[::-1]), []).append(
                        (path, pairing.lag_ns(path, wave.stamps))
                    )
                    if self._stores:
                        self._store_transit(wave, path)
        for lines, seen in sorted(measured.items()):
            twlpt_ns, measured_ns = seen[-1][0].travel_ns, median([lag_ns for _, lag_ns in seen])
            yield TwlptCheck(lines, len(seen), twlpt_ns, measured_ns, measured_ns - twlpt_ns)

    def _store_transit(self, wave: Wave, path: Path) -> None:
        for place, link in enumerate(path.links):
            reading, draft = self._grid.reading(wave, path, place), self._drafts[link.line]
            if (link.line, "transit", reading) not in self._known:
                fields = {**draft.about, **self._dated(draft, wave)}
                self._add(
                    link.line, TransitObserved(reading=reading, sources=(self._source,), **fields)
                )

    def _dated(self, draft: Draft, wave: Wave) -> dict[str, Any]:
        """By its stamp; or, for a count on some other clock, as the caller dated it."""
        instant = self._grid.instant(wave.stamps[wave.first])
        if instant is None or (instant > self._now and not self._stores):
            return {"on": draft.on, "on_given": draft.about["on_given"]}
        return draft.dated(instant, f"{self._source.name}: a time tag")

    def _add(self, line: str, event: Event) -> int:
        added = self._added.setdefault(line, [])
        added.append(event)
        return len(self._drafts[line].history.entries) + len(added)


def _junction(origin: Origin) -> str | None:
    """The substation with no detector at which it began, if it did."""
    path = origin.path
    for station, away_ns in zip(
        path.stations[origin.place :],
        (origin.into_ns, origin.link.twlpt_ns - origin.into_ns),
        strict=False,
    ):
        if station in path.stations[1:-1] and away_ns <= guard_ns(path.travel_ns) / 2:
            return station
    return None
