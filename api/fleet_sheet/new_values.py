"""A line that takes from a sheet only the values that its ledger has never held.

A sheet has no dates, so it cannot say whether another value is a correction or a change. And an
old sheet must not bring back what was replaced or retracted since.
"""

from collections.abc import Sequence
from typing import Any

from ...ledger import events
from ...ledger.errors import InputError
from ...ledger.events import Entry, Event
from ...ledger.facts import ENDS, End, Source
from ...ledger.store import Store
from ...projections.explain.summaries import describe
from ...projections.line import in_force
from ...projections.line.history import TODAY, History
from ...projections.line.tower_layouts import layout_on
from ...projections.line.travel_time import twlpt_of
from ..line import Line
from ..recording.draft import About, Draft
from ..recording.record_results import EventMaker, Recorded, identity

_METADATA_FIELDS = {*Event.model_fields, *events.Setting.model_fields, "end"}


class NothingNewError(Exception):
    """The ledger holds all that a call would record."""


class DiffersError(InputError):
    """The sheet says one thing, and the ledger's event `number` another."""

    def __init__(self, proposed: Event, stored: Entry[Event], history: History) -> None:
        ours, theirs = (describe(e, history).rstrip(".") for e in (proposed, stored.event))
        super().__init__(
            f"This differs from #{stored.number} in its details ({theirs})."
            if ours == theirs
            else f"This ({ours}) differs from #{stored.number} ({theirs})."
        )
        self.number = stored.number


class SheetLine(Line):
    """Set `is_setting` before each call. `warnings` are the call's own: not those of the table,
    which a later call may answer."""

    def __init__(self, store: Store, name: str, sheet: Source) -> None:
        super().__init__(store, name)
        self._sheet = sheet
        self.is_setting = True
        self.warnings: list[str] = []

    def _record(self, decide: EventMaker, about: About) -> Recorded:
        drafts: list[Draft] = []

        def only_new(draft: Draft) -> Sequence[Event]:
            drafts.append(draft)
            if self.is_setting:
                # On a bare line, since an old value may not fit the line as it is today.
                opening = Entry(1, draft.now, draft.history.line)
                bare = Draft(draft.name, History([opening]), draft.now, **about)
                new = decide(draft) if self._is_new(decide(bare)[0], draft.history) else []
            else:
                new = self._new_evidence(decide(draft), draft.history)
            if not new:
                raise NothingNewError
            return [
                e if e.sources else e.model_copy(update={"sources": (self._sheet,)}) for e in new
            ]

        recorded = super()._record(only_new, about)
        self.warnings += [*recorded.notes, *drafts[-1].warnings]
        return recorded

    def _is_new(self, event: Event, history: History) -> bool:
        is_missing, first_in_force = False, None
        for end in _ends(event):
            same_kind = [each for each in history.recorded(type(event)) if end in _ends(each.event)]
            matches = [each for each in same_kind if _agrees(event, each.event)]
            stored = _in_force(event, end, history)
            if stored and not matches:
                raise DiffersError(event, stored, history)
            is_missing |= not matches
            if first_in_force is None:
                first_in_force = stored
            if matches and not (stored and _agrees(event, stored.event)):
                self._warn_not_recorded_again(matches[-1], history, stored)
        if is_missing and first_in_force:
            raise DiffersError(event, first_in_force, history)
        return is_missing

    def _new_evidence(self, proposed: Sequence[Event], history: History) -> list[Event]:
        keys = [identity(event) for event in proposed]
        recorded = list[Entry[Event]]()
        for kind in dict.fromkeys(type(event) for event in proposed):
            recorded += history.recorded(kind)
        # Of two equal events, the one that is not retracted is kept.
        recorded.sort(key=lambda entry: entry.number not in history.retractions)
        known = {identity(entry.event): entry for entry in recorded}
        dropped = [
            entry
            for key, entry in known.items()
            if key not in keys and entry.number not in history.retractions
        ]
        new = []
        for event, key in zip(proposed, keys, strict=True):
            if key not in known:
                if original := next(
                    (e for e in dropped if _is_edited_copy(event, e.event, history)), None
                ):
                    raise DiffersError(event, original, history)
                new.append(event)
            elif known[key].number in history.retractions:
                self._warn_not_recorded_again(known[key], history, None)
        return new

    def _warn_not_recorded_again(
        self, duplicate: Entry[Event], history: History, stored: Entry[Event] | None
    ) -> None:
        retraction = history.retractions.get(duplicate.number)
        status = f"was retracted in #{retraction.number}" if retraction else "no longer holds"
        self.warnings.append(
            f"This is #{duplicate.number}, which {status}. It is not recorded again"
            + (f", and #{stored.number} holds." if stored else ".")
        )


def _ends(event: Event) -> Sequence[End]:
    end: End | None = getattr(event, "end", None)
    return [end] if end else ENDS


def _agrees(proposed: Event, stored: Event) -> bool:
    """A value that the sheet leaves out, such as a relay's name, is not a difference."""
    return _values(proposed).items() <= _values(stored).items()


def _values(event: Event) -> dict[str, Any]:
    """A setting's values, in a form that does not depend on how they were entered."""
    match event:
        case events.TowersListed():
            return {"towers": event.towers}
        case events.TwlptMeasured():
            values = {"twlpt_ns": twlpt_of(event)}
        case events.CtMeasured():
            values = {"to_tower_ns": event.to_tower.delay_ns, "cable_ns": event.cable.delay_ns}
        case _:
            values = event.model_dump(exclude=_METADATA_FIELDS, exclude_none=True)
    return {name: round(v, 1) if isinstance(v, float) else v for name, v in values.items()}


def _in_force(like: Event, end: End, history: History) -> Entry[Event] | None:
    match like:
        case events.TowersListed():
            return layout.towers if (layout := layout_on(history, TODAY)) else None
        case events.TwlptMeasured():
            return in_force.twlpt_tests(history).on(TODAY)
        case events.CtMeasured():
            return in_force.ct_runs(history, end).on(TODAY)
    return in_force.locator_settings(history, end).on(TODAY)


def _is_edited_copy(event: Event, earlier: Event, history: History) -> bool:
    """Whether it is the earlier evidence with something edited, and so would count twice."""
    if isinstance(event, events.FibreTraced):
        return event.sources[0].sha256 in (source.sha256 for source in earlier.sources)
    if isinstance(event, events.SplicesConfirmed) and isinstance(earlier, events.SplicesConfirmed):
        is_from_a_sheet = bool(earlier.sources)
        return is_from_a_sheet and not set(earlier.towers) <= set(event.towers)
    signs = (
        history.day(event.on) == history.day(earlier.on),
        getattr(event, "reading", None) == getattr(earlier, "reading", None),
        event.sources[0].name.lower() in (source.name.lower() for source in earlier.sources),
    )
    return sum(signs) > 1
