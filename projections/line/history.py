"""A line's stream as far as it is known, with retractions and acceptances worked out."""

from bisect import bisect_right
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from datetime import UTC, datetime, tzinfo
from functools import cached_property
from typing import Any, TypeVar, cast

from ...ledger.errors import InputError, did_you_mean
from ...ledger.events import (
    SETUP_TYPES,
    Accepted,
    Dispatched,
    Entry,
    Event,
    LineDescribed,
    LineRenamed,
    LineRetired,
    Retracted,
)
from ...ledger.facts import ENDS, End, name_key
from ...ledger.instants import time_zone
from ..wording import Units, units_named
from .typed_stations import at_named_end

E = TypeVar("E", bound=Event)
T = TypeVar("T")

BEGINNING = datetime.min.replace(tzinfo=UTC)
TODAY = datetime.max.replace(tzinfo=UTC)


class History:
    def __init__(self, entries: Sequence[Entry[Event]]) -> None:
        self.entries = entries
        self._by_type: dict[type[Event], list[Entry[Event]]] = {}
        for entry in entries:
            self._by_type.setdefault(type(entry.event), []).append(entry)
        #: The retraction in force for each withdrawn event. A retraction can itself be withdrawn.
        self.retractions: dict[int, Entry[Retracted]] = {}
        for retraction in reversed(self.recorded(Retracted)):
            if retraction.number not in self.retractions:
                self.retractions[retraction.event.target] = retraction
        #: The acceptances in force for each (event, verdict overruled), the latest first.
        self.acceptances: dict[tuple[int, str], list[Entry[Accepted]]] = {}
        for accepted in reversed(self.standing(Accepted)):
            key = (accepted.event.target, accepted.event.overrules)
            self.acceptances.setdefault(key, []).append(accepted)
        #: A cache of results that were computed from exactly these events.
        self.memo: dict[object, Any] = {}
        #: A cache that histories of one line share. Each key names the events that it depends on.
        self.shared: dict[object, Any] = {}
        if self._has_moved_a_name():
            for kind, alike in self._by_type.items():
                # A dispatch must replay as it was made.
                if kind is not Dispatched:
                    alike[:] = [replace(e, event=self.at_named_end(e.event)) for e in alike]

    def _has_moved_a_name(self) -> bool:
        described = [entry.event for entry in self.recorded(LineDescribed)]
        local, remote = (
            {name_key(name) for each in described if (name := getattr(each, end))} for end in ENDS
        )
        return bool(local & remote)

    def at_named_end(self, event: E) -> E:
        """The event, at the end that now has the station's name that was typed for it."""

        def end_of(station: str) -> End | None:
            try:
                return self.end_named(station, event.on)
            except InputError:
                return None

        return at_named_end(event, end_of)

    def station_typed(self, name: str | None, on: datetime) -> str | None:
        """The station that the user named, in the ledger's spelling. 'local' names none."""
        if name is None or name_key(name).removesuffix(" end") in ENDS:
            return None
        station = getattr(self.line_on(on), self.end_named(name, on)) or ""
        return station if name_key(station) == name_key(name) else " ".join(name.split())

    @cached_property
    def line(self) -> LineDescribed:
        return self.line_on(TODAY)

    def line_on(self, as_of: datetime) -> LineDescribed:
        """The line with its terminals' names on that date. A correction alters the latest names."""
        described = [entry.event for entry in self.standing(LineDescribed)]
        names: dict[str, str | None] = {}
        for end in ENDS:
            since: dict[datetime, str | None] = {BEGINNING: None}
            for event in described:
                if not event.relation:
                    since[max(since)] = getattr(event, end)
                elif name := getattr(event, end):
                    since[event.on] = name
            names[end] = since[max(start for start in since if start <= as_of)]
        if renamed := self.standing(LineRenamed):
            names["name"] = renamed[-1].event.name
        return [event for event in described if not event.relation][-1].model_copy(update=names)

    @cached_property
    def key(self) -> str:
        """Its stream's key in the store, which is that of its first name."""
        return name_key(self.recorded(LineDescribed)[0].event.name)

    @cached_property
    def name_keys(self) -> set[str]:
        """Other lines' events, and crews' links, may use any name that it has had."""
        return {self.key, *(name_key(each.event.name) for each in self.recorded(LineRenamed))}

    def has_name(self, name: str) -> bool:
        return name_key(name) in self.name_keys

    def terminals_on(self, as_of: datetime) -> tuple[str, str]:
        """The local and the remote end, as a sentence names them."""
        line = self.line_on(as_of)
        local = f"the tap on {line.tap_of}" if line.tap_of else "the local end"
        return line.local or local, line.remote or "the remote end"

    def end_named(self, name: str, on: datetime = TODAY) -> End:
        """The end that 'local', 'remote' or a station's name means. Names of `on` come first."""
        key = name_key(name)
        dates = (on, BEGINNING, *(entry.event.on for entry in self.standing(LineDescribed)))
        for end in ENDS:
            if key in (end, f"{end} end"):
                return end
        for line in map(self.line_on, dates):
            for end in ENDS:
                if key == name_key(getattr(line, end) or "\0"):
                    return end
        line = self.line_on(on)
        stations = list(filter(None, (line.local, line.remote)))
        choices = ", ".join([*stations, "local"])
        raise InputError(
            f"'{name}' is not an end of line {line.name}.{did_you_mean(name, stations)} Use "
            f"{choices} or remote."
        )

    @property
    def ends_with_a_ct(self) -> tuple[End, ...]:
        """A spur begins at a tap, which has no CT, and it may end where there is no station."""
        if not self.line.tap_of:
            return ENDS
        return ("remote",) if self.line.remote else ()

    @property
    def units(self) -> Units:
        return units_named(self.line.units)

    def retired_by(self, as_of: datetime = TODAY) -> Entry[LineRetired] | None:
        return next((each for each in self.standing(LineRetired) if each.event.on <= as_of), None)

    @property
    def zone(self) -> tzinfo:
        return time_zone(self.line.timezone)

    def day(self, instant: datetime) -> str:
        """The instant's date in the line's time zone."""
        return instant.astimezone(self.zone).date().isoformat()

    def recorded(self, event_type: type[E]) -> list[Entry[E]]:
        """Every event of a type, retracted or not, in the order recorded."""
        return cast(list[Entry[E]], self._by_type.get(event_type, []))

    def standing(self, event_type: type[E]) -> list[Entry[E]]:
        """The unretracted events of a type, in the order recorded."""
        return [each for each in self.recorded(event_type) if each.number not in self.retractions]

    @cached_property
    def setup_events(self) -> tuple[tuple[int, bool], ...]:
        """Each event that the line's setup depends on, and whether it is retracted."""
        numbers = (entry.number for kind in SETUP_TYPES for entry in self.recorded(kind))
        return tuple((number, number in self.retractions) for number in numbers)

    def with_entries(self, entries: Sequence[Entry[Event]]) -> "History":
        """A history with more or fewer of the same events, which shares this one's cache."""
        other = History(entries)
        other.shared = self.shared
        return other

    def with_proposed(self, added: Sequence[Entry[Event]]) -> "History":
        """Add events that may never be stored. They get a copy of the cache, not the cache."""
        other = History([*self.entries, *added])
        known = self.shared.copy().items()
        other.shared = {key: each.copy() if isinstance(each, dict) else each for key, each in known}
        return other

    def until(self, number: int) -> "History":
        """What was known once event `number` had been recorded."""
        return self if number >= len(self.entries) else self.with_entries(self.entries[:number])

    def count_at(self, instant: datetime) -> int:
        """How many events had been recorded by then."""
        return bisect_right(self.entries, instant, key=lambda entry: entry.recorded_at)


def change_times(entries: Iterable[Entry[Event]]) -> list[datetime]:
    """When any of the events begins or ends. The table is the same between two such times."""
    both = ((entry.event.on, getattr(entry.event, "until", None)) for entry in entries)
    return sorted(moment for pair in both for moment in pair if moment)


def cached(memo: dict[object, Any], key: object, compute: Callable[[], T]) -> T:
    if key not in memo:
        memo[key] = compute()
    found: T = memo[key]
    return found


def describe_retirement(history: History, retired: Entry[LineRetired]) -> str:
    successors = " and ".join(retired.event.successors)
    outcome = f"was split into {successors}" if successors else "was retired"
    day = history.day(retired.event.on)
    return f"Line {history.line.name} {outcome} on {day} (#{retired.number})."
