"""The result of recording: which events are duplicates, and what the others do to the table."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime

from eventsourcing.persistence import StoredEvent

from ...ledger import events
from ...ledger.errors import IncompleteLineError
from ...ledger.events import Entry, Event
from ...ledger.facts import UnitsName, name_key
from ...ledger.readings import AS_WRITTEN_FIELDS
from ...ledger.store import Store
from ...projections import checks, explain
from ...projections.calibration.methods import table_or_reason
from ...projections.explain.differences import (
    TowerChange,
    VerdictChange,
    tower_changes,
    verdict_changes,
)
from ...projections.explain.summaries import describe
from ...projections.line.history import BEGINNING, History
from ...projections.line.periods import Periods
from ...projections.line.tower_layouts import tower_layouts
from ..event_writer import write
from ..lookup import StoredLine, read_history, station_keys
from .date_warnings import setting_doubts, share_an_end, with_commands
from .draft import About, Draft
from .spurs import spur_link_event

EventMaker = Callable[[Draft], Sequence[Event]]


@dataclass(frozen=True)
class EventSummary:
    event: int
    summary: str


@dataclass(frozen=True)
class Proposal:
    """A tap or a splice that the evidence suggests. It is stored only if the engineer records it.

    `off_m` is how far the evidence lies from the tower; `round_trip_ns` is a tap's.
    """

    kind: str
    tower: str
    off_m: float
    round_trip_ns: float | None
    from_end: str | None
    explanation: str


@dataclass(frozen=True)
class Recorded:
    """What a call stored, and what that did to the table.

    `event` is the last number stored; or, if all of it was there already, that event's; or None
    in a dry run. `waiting_for` says why there is no table yet. `taken_as` says whether a record
    that could be either was a change or a correction, and `notes` what came of that. `holds_today`
    is set where a setting may be an old one.
    """

    line: str
    event: int | None
    dry_run: bool
    added: tuple[EventSummary, ...]
    duplicates: tuple[EventSummary, ...]
    moved: tuple[TowerChange, ...]
    verdicts: tuple[VerdictChange, ...]
    digest: str | None
    waiting_for: str | None
    warnings: tuple[str, ...]
    proposals: tuple[Proposal, ...] = ()
    taken_as: events.Relation | None = None
    notes: tuple[str, ...] = ()
    holds_today: str | None = None
    units: UnitsName = "metric"


class RecordingCalls(StoredLine):
    """The base of the calls that store."""

    def _draft(self, about: About) -> Draft:
        return drafts_of(self._store, about)(self.name)

    def _record(self, decide: EventMaker, about: About) -> Recorded:
        return write(self._store, lambda: prepare_record(self._draft(about), decide))


def drafts_of(store: Store, about: About) -> Callable[[str], Draft]:
    """A function that gives the draft of any line, and reads each line only once."""
    drafts: dict[str, Draft] = {}

    def of_line(name: str) -> Draft:
        if (key := name_key(name)) not in drafts:
            history = read_history(store, name)
            draft = Draft(history.line.name, history, store.now(), **about)
            # A line that was renamed has one draft under all its names.
            drafts[key] = drafts.setdefault(history.key, draft)
            drafts[key].of_line = of_line
            drafts[key].all_stations = lambda: station_keys(store)
        return drafts[key]

    return of_line


def with_spur_link(
    recorded: Recorded, rows: list[StoredEvent], main: Draft | None, at: str | None
) -> tuple[Recorded, list[StoredEvent]]:
    """A spur's record, and the one on its main line that leads to it."""
    if main is None or at is None:
        return recorded, rows
    on_main, more = prepare_record(main, lambda _: [spur_link_event(main, recorded.line, at)])
    summary = (f"On {main.name}, #{each.event}: {each.summary}." for each in on_main.added)
    return replace(recorded, notes=(*recorded.notes, *summary)), [*rows, *more]


def prepare_record(draft: Draft, decide: EventMaker) -> tuple[Recorded, list[StoredEvent]]:
    return prepare_new_events(draft, *separate_duplicates(draft, decide(draft)))


def prepare_new_events(
    draft: Draft, fresh: Sequence[Event], duplicates: Sequence[Entry[Event]] = ()
) -> tuple[Recorded, list[StoredEvent]]:
    _check_retirement(draft, fresh)
    added, rows = draft.chained(fresh)
    history = draft.history.with_proposed(added)
    before, _ = table_or_reason(draft.history) if draft.history.entries else (None, None)
    after, waiting_for = table_or_reason(history)
    if before and after is None and not any(_may_suspend(event) for event in fresh):
        raise IncompleteLineError(
            f"Not stored, since the line would be left with no tower table. {waiting_for}"
        )
    draft.warnings.extend(setting_doubts(draft.history, fresh))
    holds_today = _holds_today(draft, history, added)
    if after and any(isinstance(event, events.FaultFound) for event in fresh):
        draft.warnings.extend(each.explanation for each in checks.mirrored_findings(after))
    if any(isinstance(event, events.Setting | events.TowersListed) for event in fresh):
        new = {entry.number for entry in added if not entry.event.inherited}
        for concern, _ in checks.doubts(history):
            if new.intersection(concern.events):
                draft.warnings.extend(with_commands(concern))
    if after and draft.taken_as and fresh:
        draft.notes.append(explain.describe_evidence(after))
    last = (added or duplicates)[-1].number
    recorded = Recorded(
        line=draft.name,
        event=None if draft.dry_run else last,
        dry_run=draft.dry_run,
        added=tuple(EventSummary(entry.number, describe(entry.event, history)) for entry in added),
        duplicates=tuple(
            EventSummary(entry.number, describe(entry.event, history)) for entry in duplicates
        ),
        moved=tower_changes(before, after),
        verdicts=verdict_changes(before, after),
        digest=after.digest if after else None,
        waiting_for=waiting_for,
        taken_as=draft.taken_as,
        notes=tuple(filter(None, draft.notes)) if fresh else (),
        holds_today=holds_today,
        units=history.units.name,
        warnings=tuple(dict.fromkeys([*draft.warnings, *(after.setup.warnings if after else ())])),
    )
    return recorded, [] if draft.dry_run else rows


def _check_retirement(draft: Draft, fresh: Sequence[Event]) -> None:
    # A fault that was open when its line ended must still be closed.
    fresh = [event for event in fresh if not isinstance(event, events.FaultClosed)]
    retracted = {event.target for event in fresh if isinstance(event, events.Retracted)}
    if retracted & {entry.number for entry in draft.history.standing(events.LineRetired)}:
        return
    for event in fresh:
        if not isinstance(
            event, events.Retracted | events.Accepted | events.LineDescribed | events.LineRenamed
        ):
            draft.refuse_if_retired(BEGINNING if getattr(event, "until", None) else event.on)
    if fresh and (retired := draft.history.retired_by()) and retired.event.successors:
        successors = " and ".join(retired.event.successors)
        draft.warnings.append(
            f"{successors} took their copies at the split, and are not changed by this command. "
            "If they have a copy of an event that is retracted here, 'check' says what to "
            "retract there."
        )


def _holds_today(draft: Draft, history: History, added: Sequence[Entry[Event]]) -> str | None:
    settings = {
        e.number for e in added if isinstance(e.event, events.Setting) and not e.event.inherited
    }
    if not settings:
        return None
    for concern in checks.unsettled_settings(history):
        first, today = concern.events
        if today in settings:
            draft.warnings.insert(0, concern.explanation)
            summary = describe(history.entries[today - 1].event, history)
            return f"Today the ledger uses this in place of #{first}: {summary}."
    return None


def identity(event: Event) -> str:
    """What makes two events the same: not who recorded them, nor from which file."""
    # Today's bare date is another instant each time that it is given.
    is_today = event.on_given and len(event.on_given) == 10 and event.on.microsecond != 999_999
    when = event.on_given if is_today or not event.on_given else event.on.timestamp()
    ignored_fields = (
        "on",
        "on_given",
        "by",
        "note",
        "sources",
        "dispatch",
        "inherited",
        "cause",
        "authenticated",
        "station",
        "redates",
        "all_periods",
        "report_key",
    )
    fields = event.model_dump_json(
        exclude={**dict.fromkeys(ignored_fields, True), "reading": AS_WRITTEN_FIELDS}
    )
    return f"{event.topic} {when} {fields}"


def separate_duplicates(
    draft: Draft, proposed: Sequence[Event]
) -> tuple[list[Event], list[Entry[Event]]]:
    """The events that are new, and the entries that the others repeat."""
    history = draft.history
    known: dict[str, Entry[Event]] = {}
    withdrawn: dict[str, int] = {}
    periods = Periods.of(history).all
    rebuilds = [
        e.number for p in periods if p.continues or p.layout.rebuilt_by for e in p.opened_by
    ]
    for event_type in dict.fromkeys(type(event) for event in proposed):
        for entry in history.recorded(event_type):
            if entry.number in history.retractions:
                withdrawn[identity(entry.event)] = entry.number
            # What was measured before a change may well be measured the same after it.
            elif entry.event.on_given or entry.number >= max(rebuilds, default=0):
                known[identity(entry.event)] = entry
    fresh: list[Event] = []
    duplicates = []
    for event in proposed:
        key = identity(event)
        duplicate = known.get(key)
        if duplicate and not (
            event.can_be_superseded and _is_superseded(duplicate, event.on, history)
        ):
            duplicates.append(duplicate)
            continue
        fresh.append(event)
        known[key] = Entry(len(history.entries) + len(fresh), draft.now, event)
        if key in withdrawn:
            draft.warnings.append(
                f"#{known[key].number} repeats #{withdrawn[key]}, which was retracted."
            )
    return fresh, duplicates


def _is_superseded(entry: Entry[Event], by: datetime, history: History) -> bool:
    event = entry.event
    if isinstance(event, events.TowersListed) and event.on_given:
        return all(layout.towers is not entry for layout in tower_layouts(history))
    if getattr(event, "until", None):
        return False
    return any(
        later.number > entry.number
        and share_an_end(event, later.event)
        and not getattr(later.event, "until", None)
        and (
            event.on_given is None
            or event.on <= later.event.on <= by
            or isinstance(event, events.TowersListed)
        )
        for later in history.standing(type(event))
    )


def _may_suspend(event: Event) -> bool:
    """A retraction or a rebuild may leave the line waiting for its next record."""
    is_rebuild = isinstance(event, events.TowersListed) and event.rebuilt
    return is_rebuild or isinstance(event, events.Retracted)
