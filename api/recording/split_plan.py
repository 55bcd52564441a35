"""The events that make two lines of one, also when the split is entered late or a second time."""

from collections.abc import Sequence
from typing import Any

from ...ledger import events
from ...ledger.errors import InputError
from ...ledger.events import Entry, Event
from ...ledger.facts import ENDS, End
from ...ledger.readings import Displayed, ReflectionReading
from ...projections.calibration import evidence
from ...projections.calibration.methods import calibrate
from ...projections.line.history import History
from ...projections.line.setup import TWLPT_WARNING
from ...projections.line.travel_time import twlpt_of
from ...projections.wording import count, numbers
from .commissioning_calls import description_event
from .draft import Draft


class SplitPlan:
    """Each part is known by the end of the old line that it keeps."""

    def __init__(self, draft: Draft, at: str, station: str, parts: Sequence[Draft]) -> None:
        self._draft, self._station = draft, station
        self.parts = dict(zip(ENDS, parts, strict=True))
        history, day = draft.history, draft.history.day(draft.on)
        later = [
            entry
            for entry in _measurements(history)
            if entry.event.on_given and history.day(entry.event.on) >= day
        ]
        if lists := tuple(e.number for e in later if isinstance(e.event, events.TowersListed)):
            raise InputError(
                f"The tower list {numbers(lists)} of line {draft.name} is dated on or after the "
                "split, when the line was already two lines. Check --on; or retract that list, "
                "and record it on its own part afterwards."
            )
        as_it_was = draft.with_events([self._retraction(each.number, draft) for each in later])
        self._table = calibrate(as_it_was, method="landmark")
        route = self._table.setup.route
        index = route.index_of[draft.tower(at)]
        if index in (0, route.last):
            raise InputError(
                f"{route.label(index)} ends the line already. Name a tower between the line's ends."
            )
        self._sides: dict[End, range] = {
            "local": range(index + 1),
            "remote": range(index, route.last + 1),
        }
        #: What was recorded on the whole line for dates when it was two, and whose it is.
        self._later = {entry.number: self._owner_of(entry.event) for entry in later}
        self.warnings = []
        if unowned := tuple(number for number, end in self._later.items() if end is None):
            self.warnings.append(
                f"{numbers(unowned)} of line {draft.name} is dated on or after the split, but fits "
                "neither part for certain, so neither uses it. Check --on, or "
                "record it on its own part."
            )

    def events_of(self, end: End) -> list[Event]:
        part, parent = self.parts[end], self._draft.history
        listed = self._table.setup.layout.towers
        if part.history.entries and part.history.key == parent.key:
            others = ((n, owner) for n, owner in self._later.items() if owner != end)
            moves: list[Event] = [self._retraction(n, part, owner) for n, owner in others]
            return [*moves, *self._cut(end, listed.number)]
        undone, redated = self._undo_earlier_split(end)
        copies, own_number = self._copies(end, len(part.history.entries) + len(undone))
        pieces = sum(each.is_evidence for each in copies)
        more = "more " if undone else ""
        part.notes.append(
            f"It inherits {count(pieces, f'{more}piece')} of evidence from {parent.line.name}."
        )
        if later := tuple(number for number, owner in self._later.items() if owner == end):
            part.notes.append(f"It takes {numbers(later)}, from after the split.")
        return [*undone, *copies, *redated, *self._cut(end, own_number[listed.number])]

    def _owner_of(self, event: Event) -> End | None:
        """By the end that it was measured at, and by the part that its tower or its time fits."""
        route = self._table.setup.route
        if isinstance(event, events.CtMeasured):
            return event.end
        if isinstance(event, events.TwlptMeasured | events.LocatorSet):
            time_ns = event.twlpt_ns if isinstance(event, events.LocatorSet) else twlpt_of(event)
            fitting = [
                end
                for end, side in self._sides.items()
                if abs(time_ns / (route.time_ns[side[-1]] - route.time_ns[side[0]]) - 1)
                <= TWLPT_WARNING
                if getattr(event, "end", None) in (None, end)
            ]
            return fitting[0] if len(fitting) == 1 else None
        if isinstance(event, events.TapTimed):
            from_end = event.from_end
        elif isinstance(event, events.FaultFound) and isinstance(
            event.reading, Displayed | ReflectionReading
        ):
            from_end = event.reading.from_end
        else:
            return None
        return from_end if route.index_of.get(event.tower) in self._sides[from_end] else None

    def _retraction(
        self, target: int, line: Draft, moved_to: End | None = None
    ) -> events.Retracted:
        reason = "It is dated after the split, and is not of this part."
        name = self.parts[moved_to].name if moved_to else None
        return events.Retracted(target=target, reason=reason, moved_to=name, **line.about)

    def _undo_earlier_split(self, end: End) -> tuple[list[Event], list[Event]]:
        """Retractions; and the settings of the mistaken split's day, with the right day."""
        part = self.parts[end]
        history = part.history
        cuts = [
            e
            for e in history.standing(events.TowersListed)
            if e.event.split and not e.event.inherited
        ]
        if not cuts:
            return [], []
        cut, day = cuts[0], history.day(part.on)
        own = [
            entry
            for entry in _measurements(history)
            if not entry.event.inherited and entry.number > cut.number and entry.event.on_given
        ]
        of_that_day = [
            entry
            for entry in own
            if isinstance(entry.event, events.Setting)
            and history.day(entry.event.on) == history.day(cut.event.on) != day
        ]
        if early := tuple(
            e.number for e in own if e not in of_that_day and history.day(e.event.on) < day
        ):
            raise InputError(
                f"{numbers(early)} of line {part.name} is dated before this split, when the line "
                "was still one line. Check --on; or retract that event, and record it on "
                f"{self._draft.name}."
            )
        not_its_own = [
            entry.number
            for entry in _measurements(history)
            if (source := entry.event.inherited) and self._later.get(source.event, end) != end
        ]
        ended = (entry.number for entry in history.standing(events.LineRetired))
        targets = {
            cut.number - 1,
            cut.number,
            *ended,
            *not_its_own,
            *(e.number for e in of_that_day),
        }
        undone: list[Event] = [
            events.Retracted(target=number, reason="The split is done again.", **part.about)
            for number in sorted(targets - history.retractions.keys())
        ]
        dated = {"on": part.on, "on_given": part.about["on_given"]}
        part.notes.append("Its earlier split is retracted.")
        if of_that_day:
            moved = numbers(tuple(entry.number for entry in of_that_day))
            part.notes.append(
                f"Events that had the earlier split's date now have this split's date: {moved}."
            )
        return undone, [entry.event.model_copy(update=dated) for entry in of_that_day]

    def _copies(self, end: End, after: int) -> tuple[list[Event], dict[int, int]]:
        """Those that the part lacks, numbered on from `after`; and each source's number there."""
        parent, part = self._draft.history, self.parts[end]
        own_number = {
            entry.event.inherited.event: entry.number
            for entry in part.history.entries
            if entry.event.inherited
        }
        # Evidence that waits for its tower may be on either side.
        wanted = {
            each.evidence.entry.number
            for each in self._table.assessments
            if each.code not in evidence.SET_ASIDE
            if each.evidence.index is None or each.evidence.index in self._sides[end]
        }
        copies: list[Event] = []
        for entry in parent.entries:
            if entry.number in self._later:
                is_wanted = self._later[entry.number] == end
            else:
                is_wanted = _is_inherited(entry, parent, wanted, own_number)
            if is_wanted and entry.number not in own_number:
                copies.append(self._copy_of(entry, part, own_number))
                own_number[entry.number] = after + len(copies)
        return copies, own_number

    def _copy_of(self, entry: Entry[Event], part: Draft, own_number: dict[int, int]) -> Event:
        event = entry.event
        source = events.Inherited(line=self._draft.name, event=entry.number, sha256=entry.sha256)
        update: dict[str, Any] = {"inherited": source}
        for field in ("target", "against", "dispatch"):
            if number := getattr(event, field, None):
                update[field] = own_number.get(number)
        if isinstance(event, events.LineDescribed):
            update["name"] = part.first_name
        return event.model_copy(update=update)

    def _cut(self, end: End, against: int) -> list[Event]:
        """The new station at the part's other end, and the part's towers."""
        part, side = self.parts[end], self._sides[end]
        first, *rest = self._table.setup.layout.towers.event.towers[side.start : side.stop]
        towers = (first.model_copy(update={"span_m": 0.0}), *rest)
        line = self._draft.history.line
        local, remote = (
            (line.local, self._station) if end == "local" else (self._station, line.remote)
        )
        named = description_event(part, part.first_name, local, remote, line.timezone)
        return [
            named.model_copy(update={"relation": "change", end: None}),
            events.TowersListed(
                towers=towers,
                relation="change",
                against=against,
                renumbered=tuple((tower.id, tower.id) for tower in (towers[0], towers[-1])),
                split=True,
                **part.about,
            ),
        ]


def _measurements(history: History) -> list[Entry[Event]]:
    """The evidence, the settings and the tower lists that stand."""
    return [
        entry
        for entry in history.entries
        if entry.event.is_evidence or isinstance(entry.event, events.TowersListed | events.Setting)
        if entry.number not in history.retractions
    ]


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
