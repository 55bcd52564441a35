"""Time tags from a whole network, as located events and as checks of each line's TWLPT."""

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from itertools import groupby
from typing import Any

from eventsourcing.persistence import StoredEvent

from ....intake.files import read_file
from ....intake.tables.read_options import ReadOptions
from ....intake.tags import StampedRow, read_tags, read_trips
from ....ledger.errors import InputError, did_you_mean
from ....ledger.events import Dispatched, Event, TransitObserved
from ....ledger.facts import Source, name_key
from ....ledger.instants import format_stamp, time_zone
from ....ledger.locations import FilePath
from ....ledger.readings import ArrivalsReading, StoredReading
from ....ledger.store import Store
from ....projections.calibration.methods import calibrate
from ....projections.dispatch.cautions import Caution
from ....projections.dispatch.location import locate
from ....projections.dispatch.through_waves import entry_station
from ....projections.network import tag_pairs
from ....projections.network.dated_network import DatedNetwork
from ....projections.network.tag_pairs import Wave
from ....projections.network.topology import Path
from ....projections.network.wave_kinds import ClassifiedWave, Trip, WaveKind, classify_waves
from ....projections.portable_math import median
from ....projections.progress import Progress
from ...event_writer import write
from ..draft import About, Draft
from ..prepared_dispatch import prepare_dispatch
from ..record_results import drafts_of
from ..spurs import main_of
from ..taken_reading import TakenReading
from ..terminals import Terminals

# Some 450 km of line.
_SPUR_REACH_NS = 1_500_000
_LONE_SPUR_TAG = "No wave on the spur's main line matches this wave."


@dataclass(frozen=True)
class Disturbance:
    """One wave. With no trips given, one that began on a line is only `located`.

    `event` is its dispatch, where one is stored.
    """

    time: str
    kind: WaveKind
    stations: tuple[str, ...]
    explanation: str
    line: str | None = None
    m: float | None = None
    tower: str | None = None
    lat: float | None = None
    lon: float | None = None
    event: int | None = None
    headline: str | None = None
    cautions: tuple[Caution, ...] = ()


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
    progress: Progress,
    about: About,
) -> Correlation:
    options, zone = options or ReadOptions(), time_zone(timezone)
    file = read_file(tags_path)
    tags, table = read_tags(file, options, zone)
    for_trips = replace(options, columns={}, where={}, sheet=None)
    trips = None if trips_path is None else read_trips(read_file(trips_path), for_trips, zone)[0]

    def attempt() -> tuple[Correlation, list[StoredEvent]]:
        drafts = {each.name: each for each in map(drafts_of(store, about), store.stream_keys())}
        histories, now = [each.history for each in drafts.values()], store.now()
        run = _Correlator(
            DatedNetwork(histories), drafts, file.source, now, record and not about.get("dry_run")
        )
        run.warnings.extend(table.warnings)
        return run.over(tags, trips, progress)

    return write(store, attempt)


class _Correlator:
    def __init__(
        self,
        network: DatedNetwork,
        drafts: dict[str, Draft],
        source: Source,
        now: datetime,
        stores: bool,
    ) -> None:
        self._network, self._drafts, self._source, self._stores = network, drafts, source, stores
        self._now = now
        self.warnings = list(network.warnings)
        self._added: dict[str, list[Event]] = {}
        lines = [draft.history.line for draft in drafts.values()]
        self._spur_stations = {name_key(e.remote): e.remote for e in lines if e.tap_of and e.remote}
        #: The tags of spurs' stations are kept out of the pairing, and then tell the leg.
        self._spur_tags: list[tuple[int, str]] = []
        self._spur_tags_used: set[tuple[int, str]] = set()
        self._known = {
            (name, entry.event.kind, _stamps_of(entry.event.reading)): entry.number
            for name, draft in drafts.items()
            for entry in draft.history.entries
            if isinstance(entry.event, Dispatched | TransitObserved)
            if entry.number not in draft.history.retractions
        }

    def over(
        self, tags: Sequence[StampedRow], trips: Sequence[StampedRow] | None, progress: Progress
    ) -> tuple[Correlation, list[StoredEvent]]:
        waves = list(tag_pairs.waves(self._at_stations(tags), self._network.network_at))
        known = None if trips is None else list(self._of_lines(trips))
        accounted, warnings = classify_waves(waves, known, self._network.station_names)
        self.warnings.extend(warnings)
        found = [self._disturbance(account) for account in progress(accounted, "Locating")]
        found += [
            Disturbance(format_stamp(ns), "unpaired", (self._spur_stations[key],), _LONE_SPUR_TAG)
            for ns, key in self._spur_tags
            if (ns, key) not in self._spur_tags_used and key not in self._network.station_names
        ]
        found.sort(key=lambda each: each.time)
        checks = tuple(self._checks(accounted))
        rows = [
            row for name, new in self._added.items() for row in self._drafts[name].chained(new)[1]
        ]
        last = rows[-1].originator_version if rows else None
        return Correlation(
            tuple(found), checks, len(rows), last, tuple(dict.fromkeys(self.warnings))
        ), rows

    def _at_stations(self, tags: Sequence[StampedRow]) -> list[tuple[int, str]]:
        keys = {name: name_key(name) for name in dict.fromkeys(tag.name for tag in tags)}
        known = self._network.station_names
        strangers = [
            name
            for name, key in keys.items()
            if key not in known and key not in self._spur_stations
        ]
        messages = [
            f"No line ends at station '{name}'.{did_you_mean(name, known.values())}"
            for name in strangers
        ]
        self._spur_tags = [
            (t.stamp_ns, keys[t.name]) for t in tags if keys[t.name] in self._spur_stations
        ]
        if len(strangers) == len(keys):
            raise InputError(
                f"{messages[0]} Tags are paired by the lines' terminals: name them with 'line "
                "set', and give each line its TWLPT."
            )
        self.warnings.extend(f"{message} Its tags were left out." for message in messages[:20])
        return [(tag.stamp_ns, keys[tag.name]) for tag in tags if keys[tag.name] in known]

    def _of_lines(self, trips: Sequence[StampedRow]) -> Iterator[Trip]:
        names = {name_key(name): name for name in self._drafts}
        for trip in trips:
            known = (
                name for name, each in self._drafts.items() if each.history.has_name(trip.name)
            )
            if line := names.get(name_key(trip.name)) or next(known, None):
                main = main_of(self._drafts[line])
                yield Trip(
                    main[0].name if main else line,
                    trip.stamp_ns,
                    trip.resolution_ns,
                )
            else:
                hint = did_you_mean(trip.name, names.values())
                self.warnings.append(f"The trips name no known line '{trip.name}'.{hint}")

    def _disturbance(self, account: ClassifiedWave) -> Disturbance:
        wave, kind, line, origin, doubt = account
        time = format_stamp(wave.stamps[wave.first])
        stations = tuple(self._network.station_names[each] for each in wave.stamps)
        beyond = self._tags_on_spurs(wave)
        if origin is None or line is None:
            return Disturbance(time, kind, stations, doubt, line)
        reading, draft = self._network.reading(wave, origin.path, origin.place), self._drafts[line]
        dated = self._dated(draft, wave)
        table = self._network.table(line, dated["on"])
        if isinstance(table, str):
            self.warnings.append(table)
            m = origin.from_local_ns / origin.link.twlpt_ns
            return Disturbance(
                time, kind, stations, f"On {line}, at {m:.4f} pu. {doubt}".strip(), line, m
            )
        if beyond and len(origin.path.links) == 1:
            terminals = Terminals(draft.on_date(dated))
            stamps = {key: ns for key, ns in beyond.items() if key in terminals.spurs}
            if stamps:
                ends = {"local": reading.t_local_ns, "remote": reading.t_remote_ns}
                try:
                    leg, reading = terminals.leg(stamps | ends)
                except InputError as error:
                    return Disturbance(time, "ambiguous", stations, str(error), line)
                stations += tuple(
                    n for key in stamps if (n := self._spur_stations[key]) not in stations
                )
                line, draft = leg.name, self._drafts[leg.name]
                table = calibrate(draft.history, dated["on"])
        found = locate(table, reading, dated["on"], None)
        is_spur = reading.past_local and draft.history.line.tap_of
        if is_spur and kind != "fault" and (station := entry_station(found)):
            text = f"The wave began at or behind {station}, and passed through."
            return Disturbance(time, "switching", stations, text)
        number = self._known.get((line, "dispatch", _stamps_of(reading)))
        if kind != "lightning":
            taken = TakenReading(draft.on_date(dated), reading, sources=(self._source,))
            found, event = prepare_dispatch(taken)
            if number is None and self._stores and not doubt:
                number = self._add(line, event)
        text = f"On {line}, at {found.m:.4f} pu: {found.headline}. {doubt}".strip()
        place = (found.m, found.tower, found.lat, found.lon)
        return Disturbance(
            time, kind, stations, text, line, *place, number, found.headline, found.cautions
        )

    def _tags_on_spurs(self, wave: Wave) -> dict[str, int]:
        """Each spur station's first tag, within the time that this wave could have taken."""
        at_ns, found = wave.stamps[wave.first], dict[str, int]()
        start = bisect_left(self._spur_tags, (at_ns - _SPUR_REACH_NS, ""))
        for stamp_ns, key in self._spur_tags[
            start : bisect_left(self._spur_tags, (at_ns + _SPUR_REACH_NS, ""))
        ]:
            found.setdefault(key, stamp_ns)
            self._spur_tags_used.add((stamp_ns, key))
        return found

    def _checks(self, accounted: Sequence[ClassifiedWave]) -> Iterator[TwlptCheck]:
        measured: dict[tuple[str, ...], list[tuple[Path, float]]] = {}
        for _, group in groupby(accounted, key=lambda account: id(account.wave)):
            own = list(group)
            wave, struck = own[0].wave, {account.line for account in own}
            for path in wave.passed:
                lines = tuple(link.line for link in path.links)
                if struck.isdisjoint(lines):
                    lag_ns = tag_pairs.lag_ns(path, wave.stamps)
                    measured.setdefault(min(lines, lines[::-1]), []).append((path, lag_ns))
                    if self._stores:
                        self._store_transit(wave, path)
        for lines, seen in sorted(measured.items()):
            twlpt_ns, measured_ns = seen[-1][0].travel_ns, median([lag_ns for _, lag_ns in seen])
            yield TwlptCheck(lines, len(seen), twlpt_ns, measured_ns, measured_ns - twlpt_ns)

    def _store_transit(self, wave: Wave, path: Path) -> None:
        for place, link in enumerate(path.links):
            reading, draft = self._network.reading(wave, path, place), self._drafts[link.line]
            if (link.line, "transit", _stamps_of(reading)) not in self._known:
                fields = {**draft.about, **self._dated(draft, wave)}
                self._add(
                    link.line, TransitObserved(reading=reading, sources=(self._source,), **fields)
                )

    def _dated(self, draft: Draft, wave: Wave) -> dict[str, Any]:
        """By its stamp; or, for a count on some other clock, as the caller dated it."""
        instant = self._network.instant(wave.stamps[wave.first])
        if instant is None or (instant > self._now and not self._stores):
            return {"on": draft.on, "on_given": draft.about["on_given"]}
        return draft.dated(instant, f"{self._source.name}: a time tag")

    def _add(self, line: str, event: Event) -> int:
        added = self._added.setdefault(line, [])
        added.append(event)
        return len(self._drafts[line].history.entries) + len(added)


def _stamps_of(reading: StoredReading) -> object:
    """What makes two waves one. The rest of a reading may follow from tables that have moved on."""
    if isinstance(reading, ArrivalsReading):
        return reading.t_local_ns, reading.t_remote_ns
    return reading
