"""One decision about a line and its spurs: which dispatches and trips to store now."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property

from eventsourcing.persistence import StoredEvent

from ...intake.files import printable
from ...ledger.errors import InputError
from ...ledger.events import Dispatched, Entry, Follows, RelayTripped, SpurAttached
from ...projections.dispatch.grades import Grade, grade_of
from ...projections.dispatch.headline import stored_headline
from ...projections.dispatch.location import Dispatch
from ...projections.dispatch.replay import Replayer
from ...projections.line.history import TODAY, History
from ..recording.draft import Draft
from ..recording.prepared_dispatch import PreparedDispatch
from .best_reading import Occasion, Trial, try_candidates
from .candidate_readings import CandidateReading, candidate_readings_of
from .disagreements import is_contested, rival_results, settings_differences
from .event_gaps import event_gaps
from .fault_dates import FaultDate, date_of
from .fault_groups import FaultGroup, faults_of
from .file_cache import FileCache
from .ingest_results import IngestedFile, Status
from .placed_results import PlacedResult
from .trip_groups import EarlierDispatch, EarlierEvent, TripGroup, as_recorded, dispatches_among
from .trip_trials import TripTrials
from .unlocated_trips import reasons_for_no_place, trip_event, witness_of_trip

_ARCHIVE_ALERT = (
    "Many files of old dates came within minutes, so they were taken as an archive. Their faults "
    "are stored as closed, under the relays' dates, and no crew is told of them. If a relay with a "
    "wrong clock tripped just then, its fault is among them. 'faults' lists them all."
)
# Old faults are stored in batches this long, so that a new one never waits behind years of them.
_BATCH_S = 0.7


@dataclass(frozen=True)
class WaitingRules:
    #: How long a fault waits for its other end.
    wait_s: float
    #: Faults from then on are new, and go first.
    fresh_since: datetime
    #: When a file that is not yet whole last changed, on the monotonic clock.
    unsettled_since: float | None


@dataclass
class LineOutcome:
    dispatches: list[PreparedDispatch] = field(default_factory=list)
    #: The trips with no location, and the recloses, that were stored: each by its line and number.
    trips: list[tuple[str, int | None, RelayTripped]] = field(default_factory=list)
    #: For whoever runs the system, such as a gap in a relay's event numbers: by a key, a sentence.
    alerts: dict[str, str] = field(default_factory=dict)
    files: dict[PlacedResult, IngestedFile] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    #: Some faults were left for the next batch.
    is_partial: bool = False
    #: Time alone may change it.
    is_open: bool = False


def _bearing_on(trip: TripGroup, fault: FaultGroup) -> list[EarlierEvent]:
    """Its own events first. A new trip joins no cancelled fault, since nobody follows that."""
    standing = {each.first for each in fault.earlier if not (each.is_retracted or each.is_reclose)}
    others = (each for each in fault.earlier if trip.earlier or each.first in standing)
    return [*trip.earlier, *others]


class LineDecision:
    def __init__(self, main: Draft, rules: WaitingRules, cache: FileCache) -> None:
        assert main.of_line is not None
        self._main, self._of_line, self._rules = main, main.of_line, rules
        self._trials = TripTrials(main, self._histories, rules.fresh_since, cache)
        self._outcome = LineOutcome()
        self._added: dict[str, list[Dispatched | RelayTripped]] = {}
        #: Each stored fault's last dispatch, by its first event.
        self._answers: dict[tuple[str, int], EarlierEvent] = {}

    def decide(self, results: Sequence[PlacedResult]) -> tuple[LineOutcome, list[StoredEvent]]:
        earlier = [
            self._as_earlier(history, entry)
            for history in self._histories
            for entries in (history.recorded(Dispatched), history.recorded(RelayTripped))
            for entry in entries
        ]
        dispatches = (e for e in as_recorded(earlier) if isinstance(e.entry.event, Dispatched))
        self._answers = {each.first: each for each in dispatches}
        faults = faults_of(results, earlier, self._main.history.zone, self._trials.place)
        deadline = 0.0
        for fault in sorted(faults, key=lambda each: not self._is_news(each)):
            added = [event for events in self._added.values() for event in events]
            if not added or self._main.dry_run:
                deadline = time.monotonic() + _BATCH_S
            elif time.monotonic() > deadline or any(each.is_news for each in added):
                self._outcome.is_partial = True
                break
            self._settle_fault(fault)
        self._alert_of_gaps(results)
        if any(e.delivery.is_of_archive and not e.delivery.is_first_load for e in results):
            self._outcome.alerts["archive"] = _ARCHIVE_ALERT
        rows = [
            row for name, new in self._added.items() for row in self._of_line(name).chained(new)[1]
        ]
        return self._outcome, [] if self._main.dry_run else rows

    def _as_earlier(
        self, history: History, entry: Entry[Dispatched | RelayTripped]
    ) -> EarlierEvent:
        first = history.line.name, entry.number
        if follows := entry.event.follows:
            names = (each.line.name for each in self._histories if each.has_name(follows.line))
            first = next(names, follows.line), follows.event
        return EarlierEvent(history.line.name, entry, entry.number in history.retractions, first)

    def _is_news(self, fault: FaultGroup) -> bool:
        return any(self._date(trip, fault).is_news for trip in fault.trips if trip.results)

    def _date(self, trip: TripGroup, fault: FaultGroup) -> FaultDate:
        events = [each.entry.event for each in fault.earlier]
        return date_of(trip.results, events, self._rules.fresh_since, self._main.now)

    def _settle_fault(self, fault: FaultGroup) -> None:
        """A reclose waits for the trip before it, so that the fault begins with its first trip."""
        is_waiting = False
        for trip in (each for each in fault.trips if each.results):
            dispatches = dispatches_among(_bearing_on(trip, fault))
            above = max((grade_of(each.entry.event.reading) for each in dispatches), default=0)
            candidates = [
                each for each in candidate_readings_of(trip.results) if each.grade > above
            ]
            if candidates or not trip.earlier:
                is_waiting = is_waiting or self._waits(trip, candidates)
                if is_waiting:
                    self._outcome.is_open = True
                    text = (
                        f"The dispatch waits up to {self._rules.wait_s:g} s for the other end's "
                        "file."
                    )
                    self._list(trip, "waiting", text, {})
                    continue
            self._settle_trip(trip, fault, candidates, above)

    def _settle_trip(
        self, trip: TripGroup, fault: FaultGroup, candidates: Sequence[CandidateReading], above: int
    ) -> None:
        occasion = self._occasion(trip, fault)
        trial = self._trials.tried(trip, candidates, above, occasion)
        if not trial.dispatch and self._is_newly_contested(trip, fault):
            every = candidate_readings_of(trip.results)
            trial = try_candidates(trip, every, above - 1, self._main, occasion)
            if trial.dispatch and not is_contested(trial.dispatch.event):
                trial.dispatch = None
        self._outcome.is_open |= trial.may_differ
        if not trip.earlier and (occasion.follows or not trial.dispatch):
            self._add_trip(trip, fault, trial, occasion)
        if prepared := trial.dispatch:
            line = prepared.found.line
            prepared = prepared.numbered(self._add(trip, line, prepared.event))
            self._outcome.dispatches.append(prepared)
            self._list(trip, "dispatched", prepared.found.headline, {}, line, prepared.found.event)
        else:
            self._list_without_dispatch(trip, fault, trial)

    def _occasion(self, trip: TripGroup, fault: FaultGroup) -> Occasion:
        date = self._date(trip, fault)
        # An earlier release made a fault of each reclose, so the trip's own events come first.
        # A trip that was taken as part of a fault at another place must not replace that place.
        stored = (
            each
            for each in _bearing_on(trip, fault)
            if not each.is_reclose and self._answers.get(each.first, each) in fault.earlier
        )
        if (known := next(stored, None)) is None:
            return Occasion(date)
        line, entry = known.line, known.entry
        if entry.event.follows:
            return Occasion(date, entry.event.follows)
        tower = entry.event.answer.tower if isinstance(entry.event, Dispatched) else None
        terminals = self._of_line(line).history.terminals_on(entry.event.on)
        follows = Follows(line=line, event=entry.number, tower=tower)
        return Occasion(date, follows, stored_headline(entry.event, terminals))

    def _add_trip(
        self, trip: TripGroup, fault: FaultGroup, trial: Trial, occasion: Occasion
    ) -> None:
        """A trip with no place, or a reclose. Files that show no trip add nothing."""
        if (witness := witness_of_trip(trip.results, trial)) is None:
            return
        if occasion.follows is None:
            why = reasons_for_no_place(trip.results, trial)[witness.file.path]
            reason = f"{witness.name}: {why}"
        elif trip is fault.trips[0]:
            reason = "This trip was the first, but its file came late."
        else:
            reason = ""
        event = trip_event(witness, reason, occasion, self._of_line(witness.line))
        self._outcome.trips.append((witness.line, self._add(trip, witness.line, event), event))

    def _add(self, trip: TripGroup, line: str, event: Dispatched | RelayTripped) -> int | None:
        """Gives its number, unless this is a dry run."""
        added, draft = self._added.setdefault(line, []), self._of_line(line)
        added.append(event)
        number = len(draft.history.entries) + len(added)
        trip.earlier.append(self._as_earlier(draft.history, Entry(number, draft.now, event)))
        return None if self._main.dry_run else number

    def _list_without_dispatch(self, trip: TripGroup, fault: FaultGroup, trial: Trial) -> None:
        own = dispatches_among(trip.earlier)
        if dispatches := own or dispatches_among(fault.earlier):
            line, entry, _ = last = dispatches[-1]
            what = "This fault was" if own else "This file is from a reclose onto a fault that was"
            is_stored = self._is_stored(last)
            how = f"as {_cited(last)}" if is_stored else "in this dry run"
            text = f"{what} already dispatched, {how}."
            self._list(
                trip, "known", text, trial.reasons, line, entry.number if is_stored else None
            )
            self._outcome.warnings.extend(self._late_doubts(trip) if own else ())
            return
        text = ""
        if fault.earlier:
            first = fault.earlier[0]
            fate = f"is stored as {_cited(first)}" if self._is_stored(first) else "would be stored"
            text = f"This file's trip has no location, and {fate}."
        self._list(trip, "skipped", text, reasons_for_no_place(trip.results, trial))

    def _is_stored(self, event: EarlierEvent | EarlierDispatch) -> bool:
        """False if only this dry run has added it."""
        in_ledger = self._of_line(event.line).history.entries
        return not self._main.dry_run or event.entry.number <= len(in_ledger)

    def _alert_of_gaps(self, results: Sequence[PlacedResult]) -> None:
        for gap in event_gaps(results, self._rules.fresh_since):
            if time.monotonic() - gap.after.file.seen_at >= self._rules.wait_s:
                self._outcome.alerts[gap.key] = gap.sentence
            else:
                self._outcome.is_open = True

    def _waits(self, trip: TripGroup, candidates: Sequence[CandidateReading]) -> bool:
        """For every terminal's file of the best kind so far, or for a file that is on its way."""
        if not any(each.has_evidence for each in trip.results):
            return False
        first = candidates[0].results[0] if candidates else trip.results[0]
        now, rules = time.monotonic(), self._rules
        since = min(each.file.seen_at for each in trip.results if each.mark == first.mark)
        if now - since >= rules.wait_s:
            return False
        is_good = bool(candidates) and candidates[0].grade >= Grade.WAVES_TWO_ENDS
        there = {
            each.terminal
            for each in trip.results
            if is_good or each.result.format == first.result.format
        }
        is_coming = rules.unsettled_since is not None and now - rules.unsettled_since < rules.wait_s
        return not there >= self._terminals or (is_coming and not is_good)

    def _is_newly_contested(self, trip: TripGroup, fault: FaultGroup) -> bool:
        """While a crew may be out, it must hear of a relay whose waves put the fault elsewhere."""
        own = dispatches_among(trip.earlier)
        if not own or own[-1] != dispatches_among(fault.earlier)[-1]:
            return False
        _, entry, is_retracted = own[-1]
        event = entry.event
        is_corrected_by_hand = event.follows and not event.relay_event
        if is_retracted or is_corrected_by_hand or event.was_old or is_contested(event):
            return False
        if event.on < self._rules.fresh_since:
            return False
        found, draft = self._replayed(own[-1])
        return bool(found and rival_results(found, trip.results, draft))

    def _replayed(self, dispatch: EarlierDispatch) -> tuple[Dispatch | None, Draft]:
        line, entry, _ = dispatch
        draft = self._of_line(line).on_date({"on": entry.event.on})
        return Replayer(draft.history, in_full=False).replay(entry).then, draft

    def _late_doubts(self, trip: TripGroup) -> Iterator[str]:
        """What new files that are no better say against the dispatch."""
        used = {source.sha256 for each in trip.earlier for source in each.entry.event.sources}
        unused = (e for e in trip.results if e.result.sources[0].sha256 not in used)
        if not (new := [each for each in unused if each.file.is_new]):
            return
        found, draft = self._replayed(dispatches_among(trip.earlier)[-1])
        if found and draft.of_line:
            doubts = [
                difference
                for each in new
                for difference in settings_differences(each, draft.of_line(each.line), found)
            ]
            doubts += rival_results(found, new, draft)
            text = f"Dispatch #{found.event} of {found.line} gave {found.headline}."
            yield from (f"{text} {each}" for each in doubts if each not in found.warnings)

    def _list(
        self,
        trip: TripGroup,
        status: Status,
        text: str,
        reasons: dict[str, str],
        line: str | None = None,
        event: int | None = None,
    ) -> None:
        for each in trip.results:
            path = each.file.path
            reason = printable(f"{text} {reasons.get(path, '')}".strip())
            self._outcome.files[each] = IngestedFile(
                printable(path), status, reason, line or each.line, event
            )

    @cached_property
    def _histories(self) -> list[History]:
        found = [self._main.history]
        for name in dict.fromkeys(e.event.spur for e in self._main.history.recorded(SpurAttached)):
            try:
                found.append(self._of_line(name).history)
            except InputError:  # a copy of the ledger may hold the main line alone
                continue
        return found

    @cached_property
    def _terminals(self) -> set[str]:
        spurs = (e for e in self._histories[1:] if e.line.remote and not e.retired_by(TODAY))
        return {*self._main.history.ends_with_a_ct, *(each.line.name for each in spurs)}


def _cited(stored: EarlierEvent | EarlierDispatch) -> str:
    fate = ", which was retracted" if stored.is_retracted else ""
    return f"#{stored.entry.number} of {stored.line}{fate}"
