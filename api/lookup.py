"""Finding what the user named: a line's checked history, a time in it, an event or a tower."""

import re
import unicodedata
from collections.abc import Iterator
from contextlib import suppress
from datetime import date, datetime
from typing import NamedTuple, SupportsIndex

from ..ledger import chain
from ..ledger.errors import BrokenChainError, InputError, closest, did_you_mean
from ..ledger.events import Entry, Event, LineDescribed, LineRenamed
from ..ledger.facts import ENDS, name_key
from ..ledger.instants import resolve_when
from ..ledger.store import Store
from ..projections.line.history import TODAY, E, History
from ..projections.line.route import Route
from .cached_store import CachedStore

#: A day or an instant. Text is ISO 8601; with no offset it is in the line's time zone.
When = str | date | datetime
#: A time, or an event's number as an int or as '#7'.
KnownAt = When | int


class HistoryView(NamedTuple):
    """What was known, and the date that it is looked at for."""

    history: History
    as_of: datetime


class StoredLine:
    """The base of `Line`: one line of one store."""

    def __init__(self, store: Store, name: str) -> None:
        self._store = store
        self.name = name

    def _history(self) -> History:
        return read_history(self._store, self.name)


def has_line(store: Store, name: str) -> bool:
    return key_of(store, name) is not None


def key_of(store: Store, name: str) -> str | None:
    """The key of the line that has, or once had, this name."""
    key = name_key(name)
    if key.isprintable() and store.rows(key, first_only=True):
        return key
    return later_names(store).get(key)


def later_names(store: Store) -> dict[str, str]:
    """Each name that a line was given after its first, with that line's key."""
    return {
        name_key(str(chain.unchecked_fields(row).get("name"))): str(row.originator_id)
        for row in store.rows_of_kind(LineRenamed)
    }


def station_keys(store: Store) -> set[str]:
    """Of every name that an end of any line has had."""
    described = map(chain.unchecked_fields, store.rows_of_kind(LineDescribed))
    return {name_key(str(fields[end])) for fields in described for end in ENDS if end in fields}


def read_history(store: Store, name: str) -> History:
    key = name_key(name)
    rows = store.rows(key) if key.isprintable() else ()
    if not rows and (first_key := later_names(store).get(key)):
        key, rows = first_key, store.rows(first_key)
    if not rows:
        raise InputError(
            f"There is no line '{name}' in {store.location}."
            f"{did_you_mean(name, _likely_lines(store, name))} 'line list' shows the lines, and "
            "'line add' makes one."
        )
    if isinstance(store, CachedStore):
        return store.history(key, rows)
    return History(chain.read_stream(key, rows))


def _likely_lines(store: Store, name: str) -> Iterator[str]:
    for key in closest(name, [*store.stream_keys(), *later_names(store)]):
        with suppress(BrokenChainError):
            yield read_history(store, key).line.name


def ledger_now(store: Store, history: History) -> datetime:
    """The clock, unless it is behind what is already recorded."""
    return max(store.now(), history.entries[-1].recorded_at)


def event_number(value: KnownAt) -> int | None:
    """The number in '#7', '7' or 7. Eight digits are a date."""
    if isinstance(value, SupportsIndex):
        return value.__index__()
    match = (
        re.fullmatch(r"#([0-9]{1,12})|([0-9]{1,7})", value.strip())
        if isinstance(value, str)
        else None
    )
    return int(match[1] or match[2]) if match else None


def view_of(
    history: History, now: datetime, as_of: When | None, known_at: KnownAt | None
) -> HistoryView:
    if known_at is not None:
        count = event_number(known_at)
        if isinstance(known_at, int) or count is not None:
            count = entry_at(history, count or 0).number
        else:
            count = history.count_at(resolve_when(known_at, history.zone, now, "--known-at"))
        if count == 0:
            raise InputError(
                f"Nothing about line {history.line.name} had been recorded by {known_at}: its "
                f"first event was recorded on {history.day(history.entries[0].recorded_at)}. For "
                "what had happened by then, use --as-of."
            )
        history = history.until(count)
    return HistoryView(
        history, TODAY if as_of is None else resolve_when(as_of, history.zone, now, "--as-of")
    )


def entry_at(history: History, number: int) -> Entry[Event]:
    if not 1 <= number <= len(history.entries):
        raise InputError(
            f"Line {history.line.name} has no event #{number}. Its events are #1 to "
            f"#{len(history.entries)}: see 'log'."
        )
    return history.entries[number - 1]


def typed_entry_at(history: History, number: int, event_type: type[E]) -> Entry[E]:
    kind = entry_at(history, number).event.kind
    found = history.recorded(event_type)
    for entry in found:
        if entry.number == number:
            return entry
    latest = f" The latest is #{found[-1].number}." if found else ""
    raise InputError(f"Event #{number} is of kind {kind}, not {event_type.kind}.{latest}")


def find_tower(route: Route, tower: str, line: str) -> str:
    """The list's own spelling of a tower that the user named."""
    given = unicodedata.normalize("NFC", " ".join(str(tower).split()))
    if given in route.index_of:
        return given
    alike = [known for known in route.ids if known.casefold() == given.casefold()]
    if len(alike) == 1:
        return alike[0]

    def bare(text: str) -> str:
        return re.sub(r"^(tower|t|#)? ?0*", "", text.casefold())

    near = [known for known in route.ids if bare(known) == bare(given)]
    hint = f" Did you mean '{near[0]}'?" if near else did_you_mean(given, route.ids)
    raise InputError(
        f"Line {line} has no tower '{tower}'.{hint} Its towers run from '{route.ids[0]}' to "
        f"'{route.ids[-1]}'."
    )
