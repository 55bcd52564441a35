"""The calls that rename a line, retire it, or split it into two that inherit its evidence."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Unpack

from eventsourcing.persistence import StoredEvent

from ...ledger import events
from ...ledger.errors import InputError
from ...ledger.events import Event
from ...ledger.facts import name_key
from ...projections.line.history import History
from ..event_writer import write
from ..lookup import has_line, read_history
from .commissioning_calls import new_line_name
from .draft import About, Draft
from .record_results import Recorded, RecordingCalls, prepare_new_events
from .split_plan import SplitPlan


@dataclass(frozen=True)
class Split:
    """`lines` holds what was stored on the local part and on the remote one.

    `event` retires the line, or shortens it if one part keeps its name. It is None in a dry run.
    """

    line: str
    event: int | None
    dry_run: bool
    lines: tuple[Recorded, ...]
    warnings: tuple[str, ...]


class LifecycleCalls(RecordingCalls):
    def rename(self, name: str, **about: Unpack[About]) -> Recorded:
        """Give the line another name, on all dates. Its earlier names still find it."""

        def decide(draft: Draft) -> list[Event]:
            spelled = " ".join(name.split())
            if spelled == draft.name:
                raise InputError(f"Line {draft.name} has that name already.")
            if not draft.history.has_name(spelled):
                new_line_name(self._store, spelled)
            draft.notes.append(f"The old name {draft.name} still finds the line.")
            return [events.LineRenamed(name=spelled, **draft.about)]

        return self._record(decide, about)

    def retire(self, **about: Unpack[About]) -> Recorded:
        """End the line from a date. Its history still replays, and a retraction undoes this."""

        def decide(draft: Draft) -> list[Event]:
            _refuse_retired(draft)
            return [events.LineRetired(**draft.about)]

        return self._record(decide, about)

    def split(self, *, at: str, station: str, into: Sequence[str], **about: Unpack[About]) -> Split:
        """Make two lines that meet at a new substation by tower `at`, from the date `on`.

        `into` names the local part, then the remote one. Each inherits the line's history and its
        own side's evidence. All of it is stored, or none. After a mistaken split is retracted,
        the same names may be given again.
        """
        if isinstance(into, str) or len(into) != 2 or name_key(into[0]) == name_key(into[1]):
            raise InputError("--into takes two different names: the local part, then the remote.")
        if about.get("on") is None:
            raise InputError("Give --on: the date from which there are two lines.")
        if not station.strip():
            raise InputError("--station is empty. Name the new substation.")

        def attempt() -> tuple[Split, list[StoredEvent]]:
            draft = self._draft(about)
            _refuse_retired(draft)
            plan = SplitPlan(
                draft, at, station, [self._part_draft(draft, name, about) for name in into]
            )
            parts, rows = [], []
            for end, part in plan.parts.items():
                recorded, stored = prepare_new_events(part, plan.events_of(end))
                parts.append(recorded)
                rows += stored
            kept = [part for part in parts if part.line == draft.name]
            number = kept[0].event if kept else None
            if not kept:
                successors = tuple(part.line for part in parts)
                ended = events.LineRetired(successors=successors, **draft.about)
                recorded, stored = prepare_new_events(draft, [ended])
                number, rows = recorded.event, rows + stored
            warnings = (
                *plan.warnings,
                *(f"{part.line}: {each}" for part in parts for each in part.warnings),
            )
            parts = [replace(part, warnings=()) for part in parts]
            return Split(draft.name, number, draft.dry_run, tuple(parts), warnings), rows

        return write(self._store, attempt)

    def _part_draft(self, draft: Draft, name: str, about: About) -> Draft:
        if draft.history.has_name(name):
            return Draft(draft.name, draft.history, draft.now, **about)
        if has_line(self._store, name):
            earlier = read_history(self._store, name)
            if (source := earlier.entries[0].event.inherited) and draft.history.has_name(
                source.line
            ):
                return Draft(earlier.line.name, earlier, draft.now, **about)
        name = new_line_name(self._store, name)
        return Draft(name, History([]), draft.now, draft.history.line.timezone, **about)


def _refuse_retired(draft: Draft) -> None:
    if retired := draft.history.retired_by():
        raise InputError(
            f"Line {draft.name} has ended already, in #{retired.number}. If that was a mistake, "
            f"retract #{retired.number} first."
        )
