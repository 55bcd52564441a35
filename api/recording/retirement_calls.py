"""Ending a line: retiring it, or splitting it into two that inherit its evidence."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Unpack

from eventsourcing.persistence import StoredEvent

from ...ledger import events
from ...ledger.errors import InputError
from ...ledger.events import Entry, Event
from ...ledger.facts import name_key
from ...projections.calibration import evidence
from ...projections.calibration.methods import calibrate
from ...projections.calibration.table import Calibration
from ...projections.line.history import History
from ...projections.wording import count, numbers
from ..event_writer import write
from .commissioning_calls import description_event, new_line_name
from .draft import About, Draft
from .record_results import Recorded, RecordingCalls, prepare_new_events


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


class RetirementCalls(RecordingCalls):
    def retire(self, **about: Unpack[About]) -> Recorded:
        """End the line from a date. Its history still replays, and a retraction undoes this."""

        def decide(draft: Draft) -> list[Event]:
            _refuse_retired(draft)
            return [events.LineRetired(**draft.about)]

        return self._record(decide, about)

    def split(self, *, at: str, station: str, into: Sequence[str], **about: Unpack[About]) -> Split:
        """Make two lines that meet at a new substation by tower `at`, from the date `on`.

        `into` names the local part, then the remote one. Each inherits the line's history and its
        own side's evidence. All of it is stored, or none.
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
            _refuse_later_records(draft)
            table = calibrate(draft.history, method="landmark")
            route = table.setup.route
            index = route.index_of[draft.tower(at)]
            if index in (0, route.last):
                raise InputError(f"{route.label(index)} ends the line already. Name a tower on it.")
            parts, rows = [], []
            sides = {
                "remote": range(index + 1),
                "local": range(index, route.last + 1),
            }
            for name, (new_end, side) in zip(into, sides.items(), strict=True):
                successor = self._successor_draft(draft, name, about)
                own = _events_of_part(draft, successor, table, side, {new_end: station})
                recorded, stored = prepare_new_events(successor, own)
                parts.append(recorded)
                rows += stored
            kept = [part for part in parts if name_key(part.line) == name_key(draft.name)]
            number = kept[0].event if kept else None
            if not kept:
                successors = tuple(part.line for part in parts)
                ended = events.LineRetired(successors=successors, **draft.about)
                recorded, stored = prepare_new_events(draft, [ended])
                number, rows = recorded.event, rows + stored
            warnings = tuple(f"{part.line}: {each}" for part in parts for each in part.warnings)
            parts = [replace(part, warnings=()) for part in parts]
            return Split(draft.name, number, draft.dry_run, tuple(parts), warnings), rows

        return write(self._store, attempt)

    def _successor_draft(self, draft: Draft, name: str, about: About) -> Draft:
        if name_key(name) == name_key(draft.name):
            return Draft(draft.name, draft.history, draft.now, **about)
        name = new_line_name(self._store, name)
        return Draft(name, History([]), draft.now, draft.history.line.timezone, **about)


def _refuse_retired(draft: Draft) -> None:
    if retired := draft.history.retired_by():
        raise InputError(f"Line {draft.name} has ended already, in #{retired.number}.")


def _refuse_later_records(draft: Draft) -> None:
    history = draft.history
    later = tuple(
        entry.number
        for entry in history.entries
        if entry.event.is_evidence or isinstance(entry.event, events.TowersListed | events.Setting)
        if entry.number not in history.retractions
        if entry.event.on_given and history.day(entry.event.on) >= history.day(draft.on)
    )
    if later:
        raise InputError(
            f"{numbers(later)} of line {draft.name} is dated on or after the split, when the line "
            "was two. Check --on; or retract that, and record it on its own part afterwards."
        )


def _events_of_part(
    draft: Draft, successor: Draft, table: Calibration, side: range, station: dict[str, str]
) -> list[Event]:
    history, listed = draft.history, table.setup.layout.towers
    inherited: list[Event] = []
    against = listed.number
    if not successor.history.entries:
        inherited, renumbered = _inherited_events(
            history, successor.name, _evidence_on(side, table)
        )
        against = renumbered[listed.number]
        pieces = sum(each.is_evidence for each in inherited)
        successor.notes.append(
            f"It inherits {count(pieces, 'record')} of evidence from {draft.name}."
        )
    first, *rest = listed.event.towers[side.start : side.stop]
    towers = (first.model_copy(update={"span_m": 0.0}), *rest)
    cut = events.TowersListed(
        towers=towers,
        relation="change",
        against=against,
        renumbered=tuple((tower.id, tower.id) for tower in (towers[0], towers[-1])),
        split=True,
        **successor.about,
    )
    line = history.line
    ends = {
        "local": line.local,
        "remote": line.remote,
        **station,
    }
    named = description_event(
        successor, successor.name, ends["local"], ends["remote"], line.timezone
    )
    kept: dict[str, None] = {end: None for end in ends if end not in station}
    return [*inherited, named.model_copy(update={"relation": "change", **kept}), cut]


def _evidence_on(side: range, table: Calibration) -> set[int]:
    """Evidence that waits for its tower may be on either side."""
    return {
        assessment.evidence.entry.number
        for assessment in table.assessments
        if assessment.code not in evidence.SET_ASIDE
        if assessment.evidence.index is None or assessment.evidence.index in side
    }


def _inherited_events(
    history: History, name: str, wanted: set[int]
) -> tuple[list[Event], dict[int, int]]:
    """Copies that cite their sources, and each source's number among them."""
    copies: list[Event] = []
    renumbered: dict[int, int] = {}
    for entry in history.entries:
        if _is_inherited(entry, history, wanted, renumbered):
            event = entry.event
            source = events.Inherited(
                line=history.line.name, event=entry.number, sha256=entry.sha256
            )
            update: dict[str, Any] = {"inherited": source}
            for field in ("target", "against", "dispatch"):
                if number := getattr(event, field, None):
                    update[field] = renumbered.get(number)
            if isinstance(event, events.LineDescribed):
                update["name"] = name
            copies.append(event.model_copy(update=update))
            renumbered[entry.number] = len(copies)
    return copies, renumbered


def _is_inherited(
    entry: Entry[Event], history: History, wanted: set[int], copied: dict[int, int]
) -> bool:
    event = entry.event
    if isinstance(event, events.Retracted | events.Accepted):
        return event.target in copied
    if event.is_evidence:
        return entry.number in wanted
    # A retracted list still tells what the evidence of its time meant by a tower's name.
    is_standing = entry.number not in history.retractions or isinstance(event, events.TowersListed)
    return is_standing and event.is_inherited_in_a_split
