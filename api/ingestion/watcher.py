"""Going through the folders, once or again and again."""

import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import timedelta
from itertools import chain
from pathlib import Path

from eventsourcing.persistence import StoredEvent

from ...intake.files import printable
from ...intake.relays.relay_results import RelayOptions
from ...ledger.errors import BrokenChainError, InputError, StorageError, did_you_mean
from ...ledger.events import Dispatched, RelayEvent
from ...ledger.locations import FilePath, refuse_address
from ...ledger.store import Store
from ...projections.coded_warning import CodedWarning
from ...projections.dispatch.location import Dispatch
from ...projections.dispatch.replay import Replayer
from ...projections.line.relay_names import Device
from ..cached_store import CachedStore
from ..event_writer import write
from ..lookup import key_of, read_history, typed_entry_at
from ..recording.draft import About
from ..recording.record_results import drafts_of
from ..side_files import side_file
from .file_cache import FileCache, OwedDispatch
from .ingest_results import Ingested, IngestedFile, Status
from .line_decision import LineDecision, LineOutcome, WaitingRules
from .placed_results import Defaults, PlacedResult, Placer
from .relay_directory import RelayDirectory, device_of
from .watched_files import STILL_CHANGING, WatchedFile, WatchedFiles

Notify = Callable[[Dispatch], None]

# Between looks; and so the least time for which a file must not have changed.
_PAUSE_S = 0.3
_BETWEEN_LOOKS_S, _AFTER_TROUBLE_S = 0.7, 2.0
_WRONG_ZONE = timedelta(hours=14)
_UNSTORED = "NOT STORED yet: the ledger cannot be written. This is from the ledger as last read."


class Watcher:
    def __init__(
        self,
        store: CachedStore,
        paths: Sequence[FilePath],
        options: RelayOptions,
        defaults: Defaults,
        about: About,
        notify: Notify | None,
        fresh_hours: float,
    ) -> None:
        self._store, self._defaults, self._about, self._notify = store, defaults, about, notify
        self._fresh = timedelta(hours=fresh_hours)
        self._warnings: list[str] = []
        self._standing: set[str] = set()
        kept = None if about.get("dry_run") else side_file(store.location, ".ingested")
        self._cache = FileCache(kept, self._warnings.append)
        own = str(side_file(store.location, "").resolve())
        self._files = WatchedFiles(
            [_existing(each) for each in paths],
            options,
            self._cache,
            lambda path: path == own or path.startswith((f"{own}.", f"{own}-")),
        )
        self._heads: dict[str, int] = {}
        self._directory = RelayDirectory(store, {})
        self._devices: set[Device] = set()
        self._placed: dict[WatchedFile, list[PlacedResult | str]] = {}
        self._by_line: dict[str, list[PlacedResult]] = {}
        #: The main lines that need another round.
        self._due: set[str] = set()
        self._listed: dict[tuple[str, int | None], IngestedFile] = {}
        self._unstored: set[RelayEvent | None] = set()

    def once(self) -> Iterator[Ingested]:
        """With no waiting for other ends."""
        self._files.look()
        if self._files.unsettled_since() is not None:
            time.sleep(_PAUSE_S)
            self._files.look()
        try:
            self._send_owed_notices(self._cache.owed())
            self._place(self._store, has_changed=True)
            for name in self._by_urgency():
                is_partial = True
                while is_partial:
                    outcome = self._decide_line(
                        self._store, name, self._by_line[name], 0, self._about
                    )
                    is_partial = outcome.is_partial
                    yield self._news(outcome)
        except StorageError:
            yield from self._unstored_answers(0)
            raise
        yield self._news_of_the_rest(wait_s=0)

    def until(self, stop: threading.Event, wait_s: float) -> Iterator[Ingested]:
        """Only what is new each time. A lost share or database is reported, and waited for."""
        owed, has_changed = self._cache.owed(), False
        while not stop.is_set():
            started = time.monotonic()
            has_changed |= self._files.look()
            # On a slow share, half of the time is left to other users.
            pause_s, troubles = max(_PAUSE_S, time.monotonic() - started), []
            try:
                self._send_owed_notices(owed)
                owed = []
                self._place(self._store, has_changed)
                has_changed, deadline = False, time.monotonic() + _BETWEEN_LOOKS_S
                for name in self._by_urgency():
                    outcome = self._decide_line(
                        self._store, name, self._by_line[name], wait_s, self._about
                    )
                    if not (outcome.is_partial or outcome.is_open):
                        self._due.discard(name)
                    yield self._news(outcome)
                    if time.monotonic() > deadline and outcome.dispatches:
                        break
            except StorageError as error:
                troubles, pause_s = [f"{error} It will be tried again."], _AFTER_TROUBLE_S
                owed = self._cache.owed()  # the write may have gone through
                yield from self._unstored_answers(wait_s)
            yield self._news_of_the_rest(wait_s, troubles)
            stop.wait(pause_s)

    def _place(self, store: Store, has_changed: bool) -> None:
        """Find each new result's line; and every one's, if the ledger's lines have changed."""
        if (heads := store.heads()) != self._heads:
            was, now = self._directory, RelayDirectory(store, heads)
            if (now.lines, now.damage) != (was.lines, was.damage):
                self._placed, has_changed = {}, True
            for key, line in now.lines.items():
                if heads[key] != self._heads.get(key):
                    main = now.lines.get(key_of(store, line.tap_of) or "") if line.tap_of else None
                    self._due.update((line.name, (main or line).name))
            self._heads, self._directory = heads, now
        if not has_changed:
            return
        files = self._files.all()
        devices = {device_of(result) for file in files for result in file.results}
        if devices != self._devices:  # a name may have turned out to be two devices'
            self._placed, self._devices = {}, devices
        placer = Placer(self._directory, devices, self._defaults, drafts_of(store, self._about))
        self._placed = placer.place(files, self._placed, store.now())
        before, self._by_line = self._by_line, {}
        for each in chain.from_iterable(self._placed.values()):
            if isinstance(each, PlacedResult):
                self._by_line.setdefault(each.main, []).append(each)
        self._due.update(name for name, own in self._by_line.items() if own != before.get(name))

    def _by_urgency(self) -> list[str]:
        self._due &= self._by_line.keys()
        return sorted(self._due, key=lambda name: -max(e.at_ns for e in self._by_line[name]))

    def _decide_line(
        self,
        store: Store,
        name: str,
        results: Sequence[PlacedResult],
        wait_s: float,
        about: About,
    ) -> LineOutcome:
        rules = WaitingRules(wait_s, store.now() - self._fresh, self._files.unsettled_since())
        owed: list[OwedDispatch] = []

        def attempt() -> tuple[LineOutcome, list[StoredEvent]]:
            self._cache.settle(owed)  # of an attempt that lost its race
            main = drafts_of(store, about)(name)
            outcome, rows = LineDecision(main, rules, self._cache).decide(results)
            owed[:] = [
                (found.line, found.event)
                for found, _ in outcome.dispatches
                if self._notify and found.event and found.on >= rules.fresh_since
            ]
            self._cache.owe(owed)
            return outcome, rows

        try:
            outcome = write(store, attempt)
        except (BrokenChainError, InputError) as error:
            return LineOutcome(warnings=[f"The files of line {name} were left. {error}"])
        for found, _ in outcome.dispatches:
            if self._notify and found.event and found.on >= rules.fresh_since:
                self._notify(found)
            elif self._notify and found.event and found.on >= rules.fresh_since - _WRONG_ZONE:
                hours = (store.now() - found.on) / timedelta(hours=1)
                outcome.warnings.append(
                    f"Nobody was told of dispatch #{found.event} of {found.line}, since its fault "
                    f"is {hours:.1f} hours old. If it is new, its relay keeps another zone than "
                    "the line: give --timezone."
                )
        self._cache.settle(owed)
        return outcome

    def _send_owed_notices(self, owed: Sequence[OwedDispatch]) -> None:
        """For dispatches that were stored just before a kill."""
        if self._notify is None:
            return
        for line, number in owed:
            with suppress(InputError, BrokenChainError):  # it was never stored
                history = read_history(self._store, line)
                entry = typed_entry_at(history, number, Dispatched)
                found = Replayer(history).replay(entry).then
                if (
                    found
                    and entry.event.relay_event
                    and found.on >= self._store.now() - self._fresh
                ):
                    self._notify(found)
        self._cache.settle(owed)

    def _unstored_answers(self, wait_s: float) -> Iterator[Ingested]:
        """A crew is needed whether or not the ledger can be written."""
        store = self._store.as_last_read()
        self._place(store, has_changed=True)
        since = store.now() - self._fresh
        for name in self._by_urgency():
            if not (fresh := [each for each in self._by_line[name] if each.at >= since]):
                continue
            outcome = self._decide_line(store, name, fresh, wait_s, self._about | {"dry_run": True})
            for found, event in outcome.dispatches:
                if event.relay_event not in self._unstored:
                    self._unstored.add(event.relay_event)
                    if self._notify:
                        self._notify(found)
                    yield Ingested(
                        (
                            replace(
                                found,
                                warnings=(CodedWarning(_UNSTORED, "not-stored"), *found.warnings),
                            ),
                        )
                    )

    def _news(self, outcome: LineOutcome) -> Ingested:
        rows = (self._if_new(row, each.result.time_ns) for each, row in outcome.files.items())
        for each, row in outcome.files.items():
            each.file.is_new &= row.status == "waiting"
        dispatches = tuple(each.found for each in outcome.dispatches)
        return Ingested(dispatches, tuple(filter(None, rows)), tuple(outcome.warnings))

    def _news_of_the_rest(self, wait_s: float, troubles: Sequence[str] = ()) -> Ingested:
        """The files that reached no line, and the troubles that were not there last time."""
        rows, now = list[IngestedFile | None](), time.monotonic()
        for path, file in self._files.present.items():
            # While watching, a file that is coming in pieces is no news.
            if file.trouble and (file.due_at is None or now - file.seen_at >= wait_s):
                status: Status = "waiting" if file.is_waiting else "skipped"
                if file.trouble != STILL_CHANGING or not wait_s:
                    rows.append(self._if_new(_row(path, status, file.trouble), None))
            for result, each in zip(file.results, self._placed.get(file, ()), strict=False):
                if isinstance(each, str):
                    rows.append(self._if_new(_row(path, "skipped", each), result.time_ns))
        standing = [
            *self._warnings,
            *self._files.troubles.values(),
            *self._directory.damage,
            *troubles,
        ]
        new = tuple(printable(e) for e in dict.fromkeys(standing) if e not in self._standing)
        self._standing, self._warnings[:] = set(standing), []
        return Ingested((), tuple(filter(None, rows)), new)

    def _if_new(self, row: IngestedFile, time_ns: int | None) -> IngestedFile | None:
        was = self._listed.get((row.file, time_ns))
        if was == row or (was and row.status == "known" and was.event == row.event):
            return None
        self._listed[row.file, time_ns] = row
        return row


def _row(path: str, status: Status, reason: str) -> IngestedFile:
    return IngestedFile(printable(path), status, printable(reason))


def _existing(path: FilePath) -> str:
    refuse_address(path)
    named = Path(path).expanduser()
    try:
        return str(named.resolve(strict=True))
    except FileNotFoundError:
        hint = did_you_mean(named.name, (each.name for each in named.parent.glob("*")))
        raise InputError(f"There is no folder or file {path}.{hint}") from None
    except (OSError, RuntimeError, ValueError) as error:
        raise InputError(f"{path} cannot be used: {getattr(error, 'strerror', error)}.") from None
