"""A run from start to end: its parts put together, its notices sent and its news gathered."""

import os
import re
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from ...intake.relays.relay_results import RelayOptions
from ...ledger.errors import InputError, did_you_mean
from ...ledger.instants import time_zone
from ...ledger.locations import FilePath, refuse_address, with_home
from ...ledger.store import Store
from ..cached_store import CachedStore
from ..notices.alerts import Alerts
from ..notices.delivery import PATIENCE_AT_EXIT_S
from ..notices.notifier import Notifier, outbox_file
from ..side_files import side_file
from .file_cache import FileCache
from .ingest_options import IngestOptions
from .ingest_results import Ingested
from .ingest_status import status_file
from .monitor import Monitor
from .placed_results import Defaults
from .troubles import folder_trouble
from .watched_files import WatchedFiles
from .watcher import Watcher

NewsListener = Callable[[Ingested], None]

# A single run stays this long for a notice that has failed. The next run takes it up.
_NOTICE_PATIENCE_S = 20
# A watcher that hangs on a share must not keep the service from stopping.
_STOP_PATIENCE_S = 10


def ingest(
    store: Store, options: IngestOptions, report: NewsListener, stop: threading.Event
) -> Ingested:
    if not options.paths:
        raise InputError("Name a folder or a file to ingest.")
    parts: list[Ingested] = []

    def gather(news: Ingested) -> None:
        parts.append(news)
        report(news)

    tell = _only_news(report if options.watch else gather)
    with _monitored(store, options, tell) as monitor:
        watcher = _watcher(store, options, monitor)
        if options.watch:
            report(Ingested())
        _begin(store, options, monitor)
        if options.watch:
            watcher.until(stop, options.wait_s, tell)
        else:
            watcher.once(tell)
            monitor.close(_NOTICE_PATIENCE_S)
    return Ingested(
        tuple(each for part in parts for each in part.dispatches),
        tuple(sorted((e for part in parts for e in part.files), key=lambda each: each.file)),
        tuple(dict.fromkeys(each for part in parts for each in part.warnings)),
        tuple(each for part in parts for each in part.trips),
    )


@contextmanager
def in_background(store: Store, options: IngestOptions, report: NewsListener) -> Iterator[Notifier]:
    """For a service. With no paths, it only sends the ledger's notices."""

    def report_if_possible(news: Ingested) -> None:
        with suppress(Exception):  # a full or closed log must not end watching
            report(news)

    tell, stop = _only_news(report_if_possible), threading.Event()
    with _monitored(store, options, tell) as monitor:
        thread = None
        if options.paths:
            watch = _watcher(store, options, monitor).until
            thread = threading.Thread(target=watch, args=(stop, options.wait_s, tell), daemon=True)
        _begin(store, options, monitor)
        if thread:
            thread.start()
        try:
            yield monitor.notifier
        finally:
            stop.set()
            if thread:
                thread.join(_STOP_PATIENCE_S)


def _only_news(report: NewsListener) -> NewsListener:
    one_at_a_time = threading.Lock()  # the notices' threads report too

    def tell(news: Ingested) -> None:
        if news != Ingested():
            with one_at_a_time:
                report(news)

    return tell


@contextmanager
def _monitored(store: Store, options: IngestOptions, tell: NewsListener) -> Iterator[Monitor]:
    def warn(sentence: str) -> None:
        tell(Ingested(warnings=(sentence,)))

    is_dry, outbox = options.about.get("dry_run"), outbox_file(store.location)
    folders = [_absolute(each) for each in options.paths]
    notify, alert = ((), ()) if is_dry else (options.notify, options.alert)
    monitor = Monitor(
        None if is_dry else status_file(store.location),
        folders,
        Notifier(notify, outbox, link=options.crew_link, report=warn),
        Alerts(alert, outbox, report=warn) if alert else None,
        warn,
        has_heartbeat=options.watch and bool(folders or notify),
    )
    try:
        yield monitor
    finally:
        monitor.close(PATIENCE_AT_EXIT_S)


def _begin(store: Store, options: IngestOptions, monitor: Monitor) -> None:
    monitor.notifier.follow(store, options.notify_hours)
    monitor.start()


def _watcher(store: Store, options: IngestOptions, monitor: Monitor) -> Watcher:
    is_dry = bool(options.about.get("dry_run"))
    cache = FileCache(side_file(store.location, ".ingested"), monitor.note_work, is_dry=is_dry)
    ledger = re.escape(str(side_file(store.location, "").resolve()))
    own_files = re.compile(rf"{ledger}([.-][^/\\]*)?", re.IGNORECASE)
    files = WatchedFiles(
        [_absolute(each) for each in options.paths],
        RelayOptions(labels=options.labels, unit=options.unit),
        cache,
        lambda path: own_files.fullmatch(path) is not None,
        monitor.note_work,
    )
    for named, path in zip(options.paths, files.paths, strict=True):
        problem = _problem_with(named)
        if problem and not (options.watch and files.was_watched(path)):
            if files.was_watched(path):
                monitor.add_trouble(*folder_trouble(path, problem))
            raise InputError(problem)
    return Watcher(
        store if isinstance(store, CachedStore) else CachedStore(store),
        files,
        cache,
        monitor,
        Defaults(
            time_zone(options.timezone) if options.timezone else None, tuple(options.channels)
        ),
        options.about,
        options.notify_hours,
        notifies=bool(options.notify) and not is_dry,
    )


def existing(paths: Sequence[FilePath]) -> list[str]:
    """Their full names, or an error for the first that cannot be found."""
    found = [_absolute(each) for each in paths]
    if problem := next(filter(None, map(_problem_with, paths)), None):
        raise InputError(problem)
    return found


def _absolute(path: FilePath) -> str:
    refuse_address(path)
    if not os.fspath(path).strip():
        raise InputError("A folder's name is empty. For the current folder, give a dot.")
    try:
        return os.path.realpath(with_home(path))
    except (OSError, ValueError) as error:
        raise InputError(f"{path} cannot be used: {error}.") from None


def _problem_with(path: FilePath) -> str | None:
    """Why this folder or file cannot be found just now."""
    named = Path(with_home(path))
    try:
        named.stat()
    except FileNotFoundError:
        hint = did_you_mean(named.name, (each.name for each in named.parent.glob("*")))
        return f"There is no folder or file {path}.{hint}"
    except (OSError, ValueError) as error:
        return f"{path} cannot be used: {getattr(error, 'strerror', error)}."
    return None
