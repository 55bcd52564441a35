"""Going through the folders, once or again and again."""

import threading
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from datetime import timedelta

from eventsourcing.persistence import StoredEvent

from ...ledger.errors import BrokenChainError, InputError, StorageError
from ...ledger.events import RelayEvent
from ...ledger.store import Store
from ...projections.coded_warning import CodedWarning
from ..cached_store import CachedStore
from ..event_writer import write
from ..recording.draft import About
from ..recording.record_results import drafts_of
from .file_cache import FileCache
from .ingest_results import Ingested, IngestedTrip
from .line_decision import LineDecision, LineOutcome, WaitingRules
from .line_files import LineFiles
from .monitor import Monitor
from .news_filter import NewsFilter
from .placed_results import Defaults, PlacedResult
from .troubles import Trouble, folder_trouble, ledger_trouble, line_trouble, unexpected_failure
from .unused_files import UnusedFiles
from .watched_files import FileReason, WatchedFiles

# Between looks; and so the least time for which a file must not have changed.
_PAUSE_S, _LONGEST_PAUSE_S = 0.3, 15.0
_BETWEEN_LOOKS_S, _AFTER_TROUBLE_S, _AFTER_FAILURE_S = 0.7, 2.0, 30.0
_WRONG_ZONE = timedelta(hours=14)
_UNSTORED = (
    "NOT STORED yet: the ledger cannot be written. This answer is from the ledger as last read."
)
_NO_UNIT = "The file does not state its distance's unit. Give the unit with --unit."


class Watcher:
    def __init__(
        self,
        store: CachedStore,
        files: WatchedFiles,
        cache: FileCache,
        monitor: Monitor,
        defaults: Defaults,
        about: About,
        fresh_hours: float,
        *,
        notifies: bool,
    ) -> None:
        self._store, self._files, self._cache, self._monitor = store, files, cache, monitor
        self._about, self._fresh, self._notifies = about, timedelta(hours=fresh_hours), notifies
        self._lines = LineFiles(store, defaults, about)
        self._unused = UnusedFiles(files.paths, monitor, fresh_hours)
        self._news = NewsFilter()
        self._unstored: set[RelayEvent | None] = set()
        #: Each line that could not be decided: the cause, and when to try again.
        self._failed: dict[str, tuple[Exception, float]] = {}
        #: The results that their lines have not used, though a person could mend that.
        self._left: dict[str, dict[PlacedResult, str]] = {}

    def once(self, tell: Callable[[Ingested], None]) -> None:
        """With no waiting for other ends."""
        self._files.look()
        if self._files.unsettled_since() is not None:
            time.sleep(_PAUSE_S)
            self._files.look()
        try:
            self._lines.place(self._store, self._files.all())
            for name in self._lines.by_urgency():
                while self._decide(name, 0, tell).is_partial:
                    pass
        except StorageError as error:
            self._monitor.add_trouble("ledger", ledger_trouble(error))
            self._tell_unstored(0, tell)
            raise
        tell(self._news.of_files(self._without_line(), 0))
        tell(self._review({}))
        self._unused.publish(is_last=True)
        for cause, _ in self._failed.values():
            if not isinstance(cause, BrokenChainError | InputError):
                raise cause

    def until(self, stop: threading.Event, wait_s: float, tell: Callable[[Ingested], None]) -> None:
        """Only what is new each time. Whatever goes wrong is reported, and tried again."""
        news: list[Ingested] = []
        try:
            while not stop.is_set():
                try:
                    pause_s = self._round(stop, wait_s, news.append)
                except Exception as error:
                    pause_s, trouble = _AFTER_TROUBLE_S, unexpected_failure("The watcher", error)
                    self._monitor.add_trouble("failure", trouble)
                    news.append(self._news.of_warnings([trouble.sentence]))
                while news:
                    tell(news.pop(0))
                self._monitor.note_work()
                stop.wait(pause_s)
        finally:
            self._unused.publish(is_last=True)

    def _round(
        self, stop: threading.Event, wait_s: float, tell: Callable[[Ingested], None]
    ) -> float:
        """Gives the time to pause for."""
        started, troubles = time.monotonic(), {}
        # It stays true if the look fails halfway.
        had_changed, self._lines.have_files_changed = self._lines.have_files_changed, True
        self._lines.have_files_changed = self._files.look(stop) or had_changed
        # On a slow share, some of the time is left to other users.
        pause_s = min(max(_PAUSE_S, time.monotonic() - started), _LONGEST_PAUSE_S)
        try:
            self._lines.due.update(e for e, (_, at) in self._failed.items() if at <= started)
            self._lines.place(self._store, self._files.all())
            deadline = time.monotonic() + _BETWEEN_LOOKS_S
            for name in self._lines.by_urgency():
                outcome = self._decide(name, wait_s, tell)
                has_stored = outcome.dispatches or outcome.trips
                if stop.is_set() or (time.monotonic() > deadline and has_stored):
                    break
        except StorageError as error:
            troubles["ledger"], pause_s = ledger_trouble(error), _AFTER_TROUBLE_S
            self._monitor.add_trouble("ledger", troubles["ledger"])
            self._tell_unstored(wait_s, tell)
        tell(self._news.of_files(self._without_line(), wait_s))
        tell(self._review(troubles))
        self._unused.publish()
        return pause_s

    def _decide(self, name: str, wait_s: float, tell: Callable[[Ingested], None]) -> LineOutcome:
        """Store what one line's files give. A failure here holds up no other line."""
        results = self._lines.by_line[name]
        try:
            outcome = self._outcome(self._store, name, results, wait_s, self._about)
        except StorageError:
            raise
        except Exception as error:
            self._failed[name] = error, time.monotonic() + _AFTER_FAILURE_S
            reason = line_trouble(name, error).sentence
            self._left[name] = {each: reason for each in results if each.file.is_new}
            self._lines.due.discard(name)
            return LineOutcome()
        self._failed.pop(name, None)
        if outcome.dispatches or outcome.trips:
            self._monitor.notifier.catch_up()
        if not outcome.is_partial:
            self._unused.set_line(name, outcome.alerts)
            self._left[name] = {
                each: _NO_UNIT
                for each, row in outcome.files.items()
                if row.status == "skipped" and any(e.unit is None for e in each.result.locations)
            }
            if not outcome.is_open:
                self._lines.due.discard(name)
        tell(self._news.of_line(outcome, self._too_old_to_tell(outcome)))
        return outcome

    def _outcome(
        self,
        store: Store,
        name: str,
        results: Sequence[PlacedResult],
        wait_s: float,
        about: About,
    ) -> LineOutcome:
        rules = WaitingRules(wait_s, store.now() - self._fresh, self._files.unsettled_since())

        def attempt() -> tuple[LineOutcome, list[StoredEvent]]:
            self._monitor.note_work()
            return LineDecision(drafts_of(store, about)(name), rules, self._cache).decide(results)

        return write(store, attempt)

    def _tell_unstored(self, wait_s: float, tell: Callable[[Ingested], None]) -> None:
        """A crew is needed whether or not the ledger can be written."""
        store, notifier = self._store.as_last_read(), self._monitor.notifier
        self._lines.place(store, self._files.all())
        since, about = store.now() - self._fresh, self._about | {"dry_run": True}
        for name in self._lines.by_urgency():
            own = self._lines.by_line[name]
            fresh = [each for each in own if each.at >= since or each.file.came != "first-load"]
            if not fresh or name in self._failed:
                continue
            outcome = self._outcome(store, name, fresh, wait_s, about)
            for found, event in outcome.dispatches:
                if not event.was_old and event.relay_event not in self._unstored:
                    self._unstored.add(event.relay_event)
                    notifier.send(found)
                    warnings = (CodedWarning(_UNSTORED, "not-stored"), *found.warnings)
                    tell(Ingested((replace(found, warnings=warnings),)))
            for line, _, trip in outcome.trips:
                if not (trip.was_old or trip.follows) and trip.relay_event not in self._unstored:
                    self._unstored.add(trip.relay_event)
                    notifier.send_unstored_trip(line, trip)
                    tell(Ingested(trips=(IngestedTrip.of(line, None, trip),)))

    def _too_old_to_tell(self, outcome: LineOutcome) -> Iterator[str]:
        for found, event in outcome.dispatches if self._notifies else ():
            age = self._store.now() - found.on
            if not event.is_news and self._fresh < age <= self._fresh + _WRONG_ZONE:
                yield (
                    f"Nobody was told of dispatch #{found.event} of {found.line}, since its fault "
                    f"is {age / timedelta(hours=1):.1f} hours old. If the fault is new, the "
                    "relay's time zone is not the line's: give --timezone."
                )

    def _without_line(self) -> Iterator[FileReason]:
        for file in self._files.present.values():
            if file.trouble:
                yield file, None, file.trouble
            yield from ((file, *each) for each in self._lines.unplaced(file))

    def _review(self, troubles: dict[str, Trouble]) -> Ingested:
        """Bring the troubles and the unused files up to date. Gives the warnings that are new."""
        files, lost = self._files, self._files.lost_folders()
        self._failed = {e: each for e, each in self._failed.items() if e in self._lines.by_line}
        troubles.update(folder_trouble(*each) for each in lost.items())
        for name, (error, _) in self._failed.items():
            troubles[f"line {name}"] = line_trouble(name, error)
        self._monitor.set_troubles(troubles)
        left = (
            (each.file, each.result, reason)
            for own in self._left.values()
            for each, reason in own.items()
            if files.present.get(each.file.path) is each.file
        )
        self._unused.set_files([*self._without_line(), *left], {*lost, *files.troubles})
        sentences = [*self._cache.take_warnings(), *files.troubles.values()]
        sentences += [*self._lines.directory.damage, *(e.sentence for e in troubles.values())]
        return self._news.of_warnings(sentences)
