"""Events that are not stored yet: who records them, when they happened, and on which history."""

import getpass
import os
from collections.abc import Callable, Sequence
from copy import copy
from datetime import date, datetime, timedelta
from typing import Any, TypedDict

from eventsourcing.persistence import StoredEvent

from ...ledger import chain
from ...ledger.errors import InputError
from ...ledger.events import Entry, Event, LineDescribed, Relation, SpurAttached
from ...ledger.facts import End, name_key
from ...ledger.instants import parse_when, resolve_when, time_zone
from ...projections.line.history import History, describe_retirement
from ...projections.line.lineage import Lineage
from ...projections.line.route import Route
from ...projections.line.tower_layouts import layout_on_or_first
from ...projections.line.travel_time import travel_time_on
from ..lookup import When, find_tower

_CLOCK_SLACK = timedelta(minutes=1)


class About(TypedDict, total=False):
    """What every call that records takes.

    `on` is when it happened (default now), and `by` the author (default TOWERLEDGER_USER, or the
    login name). With `dry_run`, the result shows what would happen, and nothing is stored.
    `authenticated` is for a front end that has signed its user in.
    """

    on: When | None
    by: str | None
    note: str
    dry_run: bool
    authenticated: bool


class Draft:
    """The context for new events on one line. It is made again if another writer is first."""

    def __init__(
        self,
        name: str,
        history: History,
        clock: datetime,
        timezone: str | None = None,
        /,
        *,
        on: When | None = None,
        by: str | None = None,
        note: str = "",
        dry_run: bool = False,
        authenticated: bool = False,
    ) -> None:
        self.name = name
        self.history = history
        self.dry_run = dry_run
        self.warnings: list[str] = []
        #: Whether the record was taken as a change or a correction. `notes` explains it.
        self.taken_as: Relation | None = None
        self.notes: list[str] = []
        #: Gives the draft of another line. Only a draft that `drafts_of` made has it.
        self.of_line: Callable[[str], Draft] | None = None
        #: The keys of the stations at the ends of all the ledger's lines.
        self.all_stations: Callable[[], set[str]] = set
        self.now = clock
        if history.entries:
            # Strictly later, so that what was known at a past instant stays as it was.
            last = history.entries[-1].recorded_at
            self.now = max(clock, last + timedelta(microseconds=1))
            if last - clock > _CLOCK_SLACK:
                self.warnings.append(
                    f"The clock ({clock:%Y-%m-%d %H:%M} UTC) is behind the line's last event "
                    f"({last:%Y-%m-%d %H:%M} UTC), whose time is used. Check the clock."
                )
        self.zone = time_zone(timezone) if timezone is not None else history.zone
        #: The fields that all events have.
        self.about: dict[str, Any] = {"by": author_of(by), "note": note, **self.dated(on, "--on")}
        self.about["authenticated"] = authenticated or None

    @property
    def on(self) -> datetime:
        instant: datetime = self.about["on"]
        return instant

    @property
    def first_name(self) -> str:
        """The name that its stream is kept under, which every description of the line repeats."""
        opening = self.history.recorded(LineDescribed)
        return opening[0].event.name if opening else self.name

    def dated(self, when: When | None, what: str) -> dict[str, Any]:
        """An event's `on` and `on_given`."""
        if when is None:
            return {"on": self.now, "on_given": None}
        instant = resolve_when(when, self.zone, self.now, what)
        given: date = parse_when(when, what) if isinstance(when, str) else when
        return {
            "on": instant,
            "on_given": (instant if isinstance(given, datetime) else given).isoformat(),
        }

    def on_date(self, dated: dict[str, Any]) -> "Draft":
        """The same view of the lines, for something that happened at another time."""
        other, of_line = copy(self), self.of_line
        other.about, other.warnings = self.about | dated, [*self.warnings]
        other.of_line = (lambda name: of_line(name).on_date(dated)) if of_line else None
        return other

    def route(self, on: datetime | None = None) -> Route:
        """The towers on that date, or the earliest that are known."""
        layout = layout_on_or_first(self.history, on or self.on)
        if layout is None:
            raise InputError(
                f"Line {self.name} has no tower list yet. Add it with 'record towers'."
            )
        return Lineage.of(self.history).route(layout.towers)

    def twlpt_ns(self) -> float | None:
        """The line's travel time on the date, if it has one."""
        travel_time = travel_time_on(self.history, self.on)
        return travel_time.ns if travel_time else None

    def validity_fields(self, until: When | None, current: bool = False) -> dict[str, Any]:
        """A setting's `until` and `current`."""
        if until is None:
            return {"current": current or None}
        if current:
            raise InputError(
                "--current says that the value holds today, and --until says that it ended. Give "
                "only one of them."
            )
        end = resolve_when(until, self.zone, self.now, "--until")
        if self.about["on_given"] and end <= self.on:
            raise InputError(f"--until {until} is not after --on {self.about['on_given']}.")
        return {"until": end}

    def refuse_if_retired(self, on: datetime) -> None:
        if retired := self.history.retired_by(on):
            successors = " or ".join(retired.event.successors)
            advice = f"Use {successors}. " if successors else ""
            raise InputError(
                f"{describe_retirement(self.history, retired)} {advice}For "
                "something that happened before then, give --on."
            )

    def end(self, name: str) -> End:
        return self.history.end_named(name, self.on)

    def tower(self, tower: str, on: datetime | None = None) -> str:
        try:
            return find_tower(self.route(on), tower, self.name)
        except InputError as error:
            spurs = dict.fromkeys(each.event.spur for each in self.history.standing(SpurAttached))
            if not spurs:
                raise
            hint = f" A tower of the spur {' or '.join(spurs)} is recorded on that line."
            raise InputError(f"{error}{hint}") from None

    def chained(self, events: Sequence[Event]) -> tuple[list[Entry[Event]], list[StoredEvent]]:
        return chain.extend(name_key(self.first_name), self.history.entries, events, self.now)

    def with_events(self, events: Sequence[Event]) -> History:
        """The history as it would be with these events added."""
        count = len(self.history.entries)
        added = (Entry(number, self.now, event) for number, event in enumerate(events, count + 1))
        return History([*self.history.entries, *added])


def author_of(by: str | None) -> str:
    if by is not None:
        return by.strip()
    try:
        return os.environ.get("TOWERLEDGER_USER") or getpass.getuser()
    except (OSError, KeyError, ImportError):
        raise InputError("The login name is unknown. Say who records this with --by.") from None
