"""What a file's coming says of its fault's date. In a load of old files, it says nothing."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime, timedelta
from functools import cache
from typing import NamedTuple

from ...ledger.instants import instant_of
from ...projections.explain.faults import HISTORY_AFTER
from .watched_files import WatchedFile

#: No two time zones are further apart.
WIDEST_ZONE_ERROR = timedelta(hours=26)
# A wrong clock still runs, so the files that it dates within ten minutes span ten minutes too.
_TOGETHER, _MOST_MINUTES = timedelta(minutes=5), 12
_MINUTE_NS = 60 * 10**9


class FileDelivery(NamedTuple):
    at: datetime
    is_first_load: bool
    #: It came with files of many other old dates.
    is_of_archive: bool = False

    @property
    def is_bulk(self) -> bool:
        """Its coming says nothing of when its fault happened."""
        return self.is_first_load or self.is_of_archive

    def is_timely(self, now: datetime) -> bool:
        """Its fault is taken to have happened just before it came."""
        return not self.is_bulk and now - self.at < HISTORY_AFTER


def deliveries_of(files: Sequence[WatchedFile], now: datetime) -> dict[WatchedFile, FileDelivery]:
    came = {file: _came_at(file, now) for file in files if file.results}
    first_load = {file: at for file, at in came.items() if file.came == "first-load"}
    later = {file: at for file, at in came.items() if file not in first_load}
    # A file that comes just after a first load is no part of it.
    archived = _of_archives(first_load) | _of_archives(later)
    return {
        file: FileDelivery(at, file in first_load, file in archived) for file, at in came.items()
    }


def _of_archives(came: Mapping[WatchedFile, datetime]) -> set[WatchedFile]:
    far_dated = {file: minutes for file, at in came.items() if (minutes := _far_minutes(file, at))}
    in_order = sorted(far_dated, key=came.__getitem__)
    times = [came[file] for file in in_order]

    @cache
    def is_archive_at(at: datetime) -> bool:
        minutes: set[int] = set()
        for place in range(bisect_left(times, at - _TOGETHER), bisect_right(times, at + _TOGETHER)):
            minutes |= far_dated[in_order[place]]
            if len(minutes) > _MOST_MINUTES:
                return True
        return False

    return {file for file in far_dated if is_archive_at(came[file].replace(microsecond=0))}


def _came_at(file: WatchedFile, now: datetime) -> datetime:
    """If no run saw it come, the time when it was written must serve."""
    if file.came == "while-watching" or math.isnan(file.written_at):
        seconds = file.arrival.at
    else:
        seconds = max(file.written_at, 0)
    return datetime.fromtimestamp(min(seconds, now.timestamp()), UTC)


def _far_minutes(file: WatchedFile, came: datetime) -> set[int]:
    """The minutes of its events that no time zone could bring to when it came."""
    return {
        each.time_ns // _MINUTE_NS
        for each in file.results
        if each.time_ns is not None and abs(instant_of(each.time_ns) - came) > WIDEST_ZONE_ERROR
    }
