"""One decision about a line and its spurs: which faults to dispatch now, and what of the rest."""

import hashlib
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property

from eventsourcing.persistence import StoredEvent

from ...intake.files import printable
from ...ledger.errors import InputError
from ...ledger.events import Dispatched, RelayTripped, SpurAttached
from ...ledger.instants import stamp_of
from ...projections.dispatch.grades import Grade, grade_of, is_by_impedance
from ...projections.dispatch.location import Dispatch
from ...projections.dispatch.replay import Replayer
from ...projections.line.history import TODAY, History
from ..recording.draft import Draft
from ..recording.prepared_dispatch import PreparedDispatch
from ..recording.spurs import main_of
from .best_reading import Trial, try_candidates
from .candidate_readings import CandidateReading, candidate_readings_of
from .disagreements import is_contested, rival_results, settings_differences
from .fault_groups import EarlierDispatch, FaultGroup, MainLinePlace, faults_of
from .file_cache import FileCache
from .ingest_results import IngestedFile, Status
from .placed_results import PlacedResult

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


class LineDecision:
    def __init__(self, main: Draft, rules: WaitingRules, cache: FileCache) -> None:
        assert main.of_line is not None
        self._main, self._of_line, self._rules, self._cache = main, main.of_line, rules, cache
        self._outcome = LineOutcome()
        self._added: dict[str, list[Dispatched]] = {}

    def decide(self, results: Sequence[PlacedResult]) -> tuple[LineOutcome, list[StoredEvent]]:
        earlier = [
            EarlierDispatch(history.line.name, entry, entry.number in history.retractions)
            for history in self._histories
            for entry in history.recorded(Dispatched)
        ]
        faults = faults_of(results, earlier, self._main.history.zone, self._place)
        fresh_ns, deadline = stamp_of(self._rules.fresh_since), 0.0
        for fault in sorted(faults, key=lambda each: each.at_ns < fresh_ns):
            if not (chosen := self._outcome.dispatches) or self._main.dry_run:
                deadline = time.monotonic() + _BATCH_S
            elif time.monotonic() > deadline or chosen[-1].found.on >= self._rules.fresh_since:
                self._outcome.is_partial = True
                break
            self._settle(fault)
        rows = [
            row for name, new in self._added.items() for row in self._of_line(name).chained(new)[1]
        ]
        return self._outcome, [] if self._main.dry_run else rows

    def _settle(self, fault: FaultGroup) -> None:
        above = max((grade_of(each.entry.event.reading) for each in fault.earlier), default=0)
        candidates = [each for each in candidate_readings_of(fault.results) if each.grade > above]
        if (candidates or not fault.earlier) and self._waits(fault, candidates):
            self._outcome.is_open = True
            text = f"It waits up to {self._rules.wait_s:g} s for the other end's file."
            self._list(fault, "waiting", text, {})
            return
        trial = self._tried(fault, candidates, above) if candidates else Trial()
        if fault.earlier and not trial.dispatch and self._is_newly_contested(fault):
            trial = try_candidates(
                fault, candidate_readings_of(fault.results), above - 1, self._main
            )
            if trial.dispatch and not is_contested(trial.dispatch.event):
                trial.dispatch = None
        self._outcome.is_open |= trial.may_differ
        if prepared := trial.dispatch:
            line = prepared.found.line
            added = self._added.setdefault(line, [])
            added.append(prepared.event)
            number = len(self._of_line(line).history.entries) + len(added)
            prepared = prepared.numbered(None if self._main.dry_run else number)
            self._outcome.dispatches.append(prepared)
            self._list(fault, "dispatched", prepared.found.headline, {}, line, prepared.found.event)
        elif fault.earlier:
            line, entry, is_retracted = fault.earlier[-1]
            fate = ", which was retracted" if is_retracted else ""
            text = f"This fault was already dispatched, as #{entry.number} of {line}{fate}."
            self._list(fault, "known", text, trial.reasons, line, entry.number)
            self._outcome.warnings.extend(self._late_doubts(fault))
        else:
            # A copy was not tried, and nor was a result that other files belie.
            first = next(iter(trial.reasons.values()), None)
            reasons = {each.file.path: _lack_of(each, first) for each in fault.results}
            self._list(fault, "skipped", "", reasons | trial.reasons)

    def _waits(self, fault: FaultGroup, candidates: Sequence[CandidateReading]) -> bool:
        """For every terminal's file of the best kind so far, or for a file that is on its way."""
        if not any(each.has_evidence for each in fault.results):
            return False
        first = candidates[0].results[0] if candidates else fault.results[0]
        now, rules = time.monotonic(), self._rules
        since = min(each.file.seen_at for each in fault.results if each.mark == first.mark)
        if now - since >= rules.wait_s:
            return False
        is_good = bool(candidates) and candidates[0].grade >= Grade.WAVES_TWO_ENDS
        there = {
            each.terminal
            for each in fault.results
            if is_good or each.result.format == first.result.format
        }
        is_coming = rules.unsettled_since is not None and now - rules.unsettled_since < rules.wait_s
        return not there >= self._terminals or (is_coming and not is_good)

    def _tried(
        self, fault: FaultGroup, candidates: Sequence[CandidateReading], above: int
    ) -> Trial:
        key = self._key(fault, int(above))
        if (reasons := self._cache.trial(key)) is not None:
            return Trial(reasons=reasons)
        trial = try_candidates(fault, candidates, above, self._main)
        if not (trial.dispatch or trial.may_differ):
            self._cache.keep_trial(key, trial.reasons)
        return trial

    def _place(self, fault: FaultGroup) -> MainLinePlace | None:
        """By its dispatch, or by the one that it would have."""
        if fault.earlier:
            return self._on_main(fault.earlier[-1].line, fault.earlier[-1].entry.event)
        key = self._key(fault, "place")
        if (known := self._cache.trial(key)) is None:
            trial = try_candidates(fault, candidate_readings_of(fault.results), 0, self._main)
            known = [
                trial.dispatch and self._on_main(trial.dispatch.found.line, trial.dispatch.event)
            ]
            if not trial.may_differ:
                self._cache.keep_trial(key, known)
        return MainLinePlace(*known[0]) if known[0] else None

    def _on_main(self, line: str, event: Dispatched) -> MainLinePlace:
        if line != self._main.name and (
            above := main_of(self._of_line(line).on_date({"on": event.on}))
        ):
            _, table, tap = above
            return MainLinePlace(table.m[tap], True)
        return MainLinePlace(event.answer.m, is_by_impedance(event.reading))

    def _key(self, fault: FaultGroup, question: object) -> str:
        files = sorted((e.file.path, e.file.signature, e.at_ns) for e in fault.results)
        line_ends = sorted({(e.line, e.end, e.channels) for e in fault.results})
        return hashlib.sha256(
            ascii((files, line_ends, question, self._setups)).encode()
        ).hexdigest()

    def _is_newly_contested(self, fault: FaultGroup) -> bool:
        """While a crew may be out, it must hear of a relay whose waves put the fault elsewhere."""
        _, entry, is_retracted = fault.earlier[-1]
        if is_retracted or entry.event.on < self._rules.fresh_since or is_contested(entry.event):
            return False
        found, draft = self._last_dispatch(fault)
        return bool(found and rival_results(found, fault.results, draft))

    def _last_dispatch(self, fault: FaultGroup) -> tuple[Dispatch | None, Draft]:
        line, entry, _ = fault.earlier[-1]
        draft = self._of_line(line).on_date({"on": entry.event.on})
        return Replayer(draft.history, in_full=False).replay(entry).then, draft

    def _late_doubts(self, fault: FaultGroup) -> Iterator[str]:
        """What new files that are no better say against the dispatch."""
        used = {source.sha256 for each in fault.earlier for source in each.entry.event.sources}
        unused = (e for e in fault.results if e.result.sources[0].sha256 not in used)
        if not (new := [each for each in unused if each.file.is_new]):
            return
        found, draft = self._last_dispatch(fault)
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
        fault: FaultGroup,
        status: Status,
        text: str,
        reasons: dict[str, str],
        line: str | None = None,
        event: int | None = None,
    ) -> None:
        for each in fault.results:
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

    @cached_property
    def _setups(self) -> list[str]:
        """Each line's last event that could change an answer."""
        return [
            next(e.sha256 for e in reversed(each.entries) if not isinstance(e.event, Dispatched))
            for each in self._histories
        ]


def _lack_of(placed: PlacedResult, failure: str | None) -> str:
    result = placed.result
    if any(each.unit is None for each in result.locations):
        return "It does not state its distance's unit. Give that with --unit."
    if failure and placed.has_evidence:
        return failure
    if result.peak_ns and not placed.mark.locked:
        return "It only times the wave, and its clock was not locked."
    if result.peak_ns:
        return "It only times the wave, and the other end's time has not come."
    return result.lacks or "It holds no location."
