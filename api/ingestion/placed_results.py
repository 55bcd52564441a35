"""One relay's result, placed on its line and in time."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from datetime import datetime, tzinfo
from itertools import chain
from pathlib import Path
from typing import NamedTuple

from ...intake.files import printable
from ...intake.relays.relay_results import RelayResult, StatedSettings
from ...ledger.errors import BrokenChainError, InputError
from ...ledger.events import RelayEvent
from ...ledger.facts import End
from ...ledger.instants import instant_of, stamp_of, time_zone
from ...projections.line.relay_names import Device
from ..recording.draft import Draft
from ..recording.spurs import main_of
from .deliveries import WIDEST_ZONE_ERROR, FileDelivery, deliveries_of
from .relay_directory import RelayDirectory
from .watched_files import WatchedFile

# Two files of one fault are collected within this time.
_WRITTEN_TOGETHER_S = 60
_SAME_FAULT_NS = 10**9


class Defaults(NamedTuple):
    """What a run is told of all its files."""

    #: Of all clocks that state none. With no zone, each keeps its line's.
    zone: tzinfo | None
    channels: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class PlacedResult:
    file: WatchedFile
    result: RelayResult
    line: str
    end: End
    #: The line, or the one that it is a spur of.
    main: str
    is_by_station: bool
    #: Of the relay's clock.
    zone: tzinfo
    #: What a dispatch keeps of it, to know it again.
    mark: RelayEvent
    delivery: FileDelivery
    #: The phase currents that the run was told of.
    channels: tuple[str, ...] = ()
    #: It may be another line's, so its waves serve only if they clearly fit this one.
    is_doubtful: bool = False

    @property
    def name(self) -> str:
        return printable(Path(self.file.path).name)

    @property
    def terminal(self) -> str:
        """The main line's end, or the spur's name."""
        return self.mark.terminal

    @property
    def shift_ns(self) -> int:
        """What turns the relay's clock's readings into UTC."""
        return self.mark.stamp_ns - self.mark.clock_ns

    @property
    def at_ns(self) -> int:
        return self.mark.stamp_ns

    @property
    def at(self) -> datetime:
        return instant_of(self.at_ns)

    @property
    def has_evidence(self) -> bool:
        """Of a fault, if not of its place."""
        result = self.result
        return bool(result.locations or result.has_waveform or result.peak_ns or result.tripped)


ResultsByFile = dict[WatchedFile, list[PlacedResult | str]]


@dataclass(frozen=True)
class Placer:
    directory: RelayDirectory
    #: All whose files are at hand.
    devices: Collection[Device]
    defaults: Defaults
    of_line: Callable[[str], Draft]

    def place(
        self, files: Sequence[WatchedFile], known: ResultsByFile, now: datetime
    ) -> ResultsByFile:
        """Each result of each file as a placed result, or the reason why it is none."""
        came = deliveries_of(files, now)
        # A file may turn out to be of an archive only when more of that has come.
        kept = {
            file: own
            for file, own in known.items()
            if file in came
            if not any(_is_newly_archived(each, came[file]) for each in own)
        }
        placed = {
            file: kept.get(file) or [self._tried(file, e, came[file], now) for e in file.results]
            for file in files
        }
        dated = [
            each
            for each in chain.from_iterable(placed.values())
            if isinstance(each, PlacedResult) and each.result.has_waveform
        ]
        by_second: dict[int, list[PlacedResult]] = {}
        for each in dated:
            by_second.setdefault(_second_of_half_hour(each.mark.clock_ns), []).append(each)
        for file in files:
            if not (file.results and isinstance(placed[file][0], str)):
                continue
            record = next((each for each in file.results if each.has_waveform), None)
            if record is None:
                continue
            others = dated if record.time_ns is None else _made_with(record.time_ns, by_second)
            if others or record.time_ns is None:
                placed[file] = [self._tried(file, e, came[file], now, others) for e in file.results]
        return placed

    def _tried(
        self,
        file: WatchedFile,
        result: RelayResult,
        delivery: FileDelivery,
        now: datetime,
        dated: Sequence[PlacedResult] = (),
    ) -> PlacedResult | str:
        try:
            if result.has_waveform and result.time_ns is None:
                result, dated = self._dated_by_other_end(file, result, now, dated), ()
            triggered = {(each.line, each.end) for each in dated if not each.is_doubtful}
            return self._placed_result(file, result, delivery, now, triggered)
        except (InputError, BrokenChainError) as error:
            return str(error)

    def _dated_by_other_end(
        self,
        file: WatchedFile,
        result: RelayResult,
        now: datetime,
        dated: Sequence[PlacedResult],
    ) -> RelayResult:
        """A record with no date is of the one fault whose other record was written with it."""
        line_end = self.directory.end_of(result, now, self.devices)
        times_ns = sorted(
            each.at_ns
            for each in dated
            if each.line == line_end.line.name and each.end != line_end.end
            if abs(each.file.written_at - file.written_at) <= _WRITTEN_TOGETHER_S
        )
        if not times_ns or times_ns[-1] - times_ns[0] > _SAME_FAULT_NS:
            raise InputError(
                "The recorder's clock was not set, so this record cannot be matched to a fault. "
                "Give it to 'dispatch' with --on, beside the other end's record if there is one."
            )
        return result.model_copy(update={"time_ns": times_ns[0], "is_utc": True, "clock": "free"})

    def _placed_result(
        self,
        file: WatchedFile,
        result: RelayResult,
        delivery: FileDelivery,
        now: datetime,
        triggered: Collection[tuple[str, End]],
    ) -> PlacedResult:
        if (clock_ns := result.time_ns) is None:
            raise InputError(
                result.lacks
                or "The file gives no time. A header file needs its waveform record in the same "
                "folder."
            )
        read = instant_of(clock_ns)
        on = self._day_of(result, read, delivery, now)
        line_end = self.directory.end_of(result, on, self.devices, triggered)
        line, zone = line_end.line, self.defaults.zone or time_zone(line_end.line.timezone)
        at = read if result.is_utc else read.replace(tzinfo=zone)
        shift_ns = stamp_of(at) - stamp_of(read)
        dated = {"on": at if on == read else on}
        above = main_of(self.of_line(line.name).on_date(dated)) if line.tap_of else None
        terminal = line.name if above else line_end.end
        if line_end.is_doubtful:
            unchecked = {"locations": (), "peak_ns": None, "settings": StatedSettings()}
            result = result.model_copy(update=unchecked)
        times_waves = result.has_waveform or result.peak_ns is not None
        mark = RelayEvent(
            terminal=terminal,
            relay=(result.relay or "")[:200],
            format=result.format,
            clock_ns=clock_ns,
            stamp_ns=clock_ns + shift_ns,
            tripped=result.tripped,
            station=result.station,
            serial=result.serial,
            locked=result.clock == "locked" or (times_waves and result.clock is None),
        )
        return PlacedResult(
            file,
            result,
            line.name,
            line_end.end,
            above[0].name if above else line.name,
            line_end.is_by_station,
            zone,
            mark,
            delivery,
            self.defaults.channels,
            line_end.is_doubtful,
        )

    def _day_of(
        self, result: RelayResult, read: datetime, delivery: FileDelivery, now: datetime
    ) -> datetime:
        """The date that says which line a relay was on. A wrong clock could give a retired one."""
        if stored := self.directory.stored_date(result):
            return stored if abs(stored - read) > WIDEST_ZONE_ERROR else read
        is_far = abs(read - delivery.at) > WIDEST_ZONE_ERROR
        return delivery.at if is_far and (delivery.is_timely(now) or read > now) else read


def _second_of_half_hour(clock_ns: int) -> int:
    """It is the same in every time zone."""
    return clock_ns // 10**9 % 1800


def _made_with(clock_ns: int, by_second: dict[int, list[PlacedResult]]) -> list[PlacedResult]:
    """The records of that moment, give or take a second and a time zone."""
    return [
        each
        for step_ns in (-_SAME_FAULT_NS, 0, _SAME_FAULT_NS)
        for each in by_second.get(_second_of_half_hour(clock_ns + step_ns), ())
        if abs(instant_of(each.mark.clock_ns) - instant_of(clock_ns)) <= WIDEST_ZONE_ERROR
    ]


def _is_newly_archived(placed: PlacedResult | str, delivery: FileDelivery) -> bool:
    was_alone = isinstance(placed, PlacedResult) and not placed.delivery.is_of_archive
    return was_alone and delivery.is_of_archive
