"""What a trip's files give. A trial that gave no dispatch is remembered, since it may be slow."""

import hashlib
from collections.abc import Sequence
from datetime import datetime

from ...ledger.events import Dispatched, FaultClosed, RelayTripped
from ...projections.dispatch.grades import Grade, grade_of
from ...projections.line.history import History
from ..recording.draft import Draft
from ..recording.spurs import main_of
from .best_reading import Occasion, Trial, try_candidates
from .candidate_readings import CandidateReading, candidate_readings_of
from .fault_dates import date_of
from .file_cache import FileCache
from .trip_groups import MainLinePlace, TripGroup, dispatches_among


class TripTrials:
    def __init__(
        self, main: Draft, histories: Sequence[History], fresh_since: datetime, cache: FileCache
    ) -> None:
        self._main, self._fresh_since, self._cache = main, fresh_since, cache
        #: Each line's last event that could change an answer.
        self._setups = [
            next(
                each.sha256
                for each in reversed(history.entries)
                if not isinstance(each.event, Dispatched | RelayTripped | FaultClosed)
            )
            for history in histories
        ]

    def tried(
        self,
        trip: TripGroup,
        candidates: Sequence[CandidateReading],
        above: int,
        occasion: Occasion,
    ) -> Trial:
        if not candidates:
            return Trial()
        key = self._key(trip, ("reasons", int(above)))
        if (known := self._cache.trial(key)) is not None:
            return Trial(None, *known)
        trial = try_candidates(trip, candidates, above, self._main, occasion)
        if not (trial.dispatch or trial.may_differ):
            self._cache.keep_trial(key, (trial.reasons, trial.is_no_fault))
        return trial

    def place(self, trip: TripGroup) -> MainLinePlace | None:
        """By its dispatch, or by the one that it would have."""
        if dispatches := dispatches_among(trip.earlier):
            # A reclose's result is like the relay's first one, even if a person corrected that.
            by_relay = [each for each in dispatches if each.entry.event.relay_event]
            line, entry, _ = (by_relay or dispatches)[-1]
            return self._on_main(line, entry.event)
        if not (candidates := candidate_readings_of(trip.results)):
            return None
        key = self._key(trip, "graded place")
        if (known := self._cache.trial(key)) is None:
            events = [each.entry.event for each in trip.earlier]
            date = date_of(trip.results, events, self._fresh_since, self._main.now)
            trial = try_candidates(trip, candidates, 0, self._main, Occasion(date))
            known = [
                trial.dispatch and self._on_main(trial.dispatch.found.line, trial.dispatch.event)
            ]
            if not trial.may_differ:
                self._cache.keep_trial(key, known)
        return MainLinePlace(*known[0]) if known[0] else None

    def _on_main(self, line: str, event: Dispatched) -> MainLinePlace:
        assert self._main.of_line is not None
        if line != self._main.name and (
            above := main_of(self._main.of_line(line).on_date({"on": event.on}))
        ):
            _, table, tap = above
            return MainLinePlace(table.m[tap], Grade.IMPEDANCE_ONE_END)
        return MainLinePlace(event.answer.m, grade_of(event.reading))

    def _key(self, trip: TripGroup, question: object) -> str:
        files = sorted((e.file.path, e.file.signature, e.at_ns) for e in trip.results)
        line_ends = sorted({(e.line, e.end, e.channels) for e in trip.results})
        return hashlib.sha256(
            ascii((files, line_ends, question, self._setups)).encode()
        ).hexdigest()
