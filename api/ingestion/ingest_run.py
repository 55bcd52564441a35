"""A run from start to end: its options checked, its notices sent and its news gathered."""

import threading
from collections.abc import Callable, Mapping, Sequence

from ...intake.relays.relay_results import RelayOptions
from ...ledger.errors import InputError
from ...ledger.instants import time_zone
from ...ledger.locations import FilePath
from ...ledger.store import Store
from ..cached_store import CachedStore
from ..notices.notifier import FRESH_HOURS, CrewLinkMaker, Notifier, outbox_file
from ..recording.draft import About
from .ingest_results import WAIT_S, Ingested
from .placed_results import Defaults
from .watcher import Watcher

# A single run stays this long for a notice that has failed. The next run takes it up.
_NOTICE_PATIENCE_S = 20


def ingest(
    store: Store,
    paths: Sequence[FilePath],
    *,
    watch: bool,
    wait_s: float | None,
    labels: Mapping[str, str],
    unit: str | None,
    timezone: str | None,
    channels: Sequence[str],
    notify: Sequence[str],
    notify_hours: float | None,
    crew_link: CrewLinkMaker | None,
    report: Callable[[Ingested], None],
    stop: threading.Event,
    about: About,
) -> Ingested:
    if not paths:
        raise InputError("Name a folder or a file to ingest.")
    if about.get("on") is not None:
        raise InputError("Each dispatch is dated by its fault, so `on` cannot be given.")
    if watch and about.get("dry_run"):
        raise InputError("--dry-run goes with a single run, not with --watch.")
    if not (0 <= (wait_s or 0) <= 3600 and 0 <= (notify_hours or 0) <= 1000):
        raise InputError("--wait is from 0 to 3,600 seconds, and --notify-hours from 0 to 1,000.")
    options, zone = (
        RelayOptions(labels=labels, unit=unit),
        time_zone(timezone) if timezone else None,
    )
    urls = () if about.get("dry_run") else notify
    parts: list[Ingested] = []
    one_at_a_time = threading.Lock()  # the notices' threads report too

    def tell(news: Ingested) -> None:
        if news != Ingested():
            with one_at_a_time:
                if not watch:
                    parts.append(news)
                report(news)

    def warn(*sentences: str) -> None:
        tell(Ingested(warnings=sentences))

    with Notifier(urls, outbox_file(store.location), link=crew_link, report=warn) as notifier:
        run = Watcher(
            store if isinstance(store, CachedStore) else CachedStore(store),
            paths,
            options,
            Defaults(zone, tuple(channels)),
            about,
            notifier.send if urls else None,
            FRESH_HOURS if notify_hours is None else notify_hours,
        )
        if watch:
            report(Ingested())
        for news in run.until(stop, WAIT_S if wait_s is None else wait_s) if watch else run.once():
            tell(news)
        if not watch:
            warn(*notifier.close(_NOTICE_PATIENCE_S))
    return Ingested(
        tuple(each for part in parts for each in part.dispatches),
        tuple(sorted((e for part in parts for e in part.files), key=lambda each: each.file)),
        tuple(dict.fromkeys(each for part in parts for each in part.warnings)),
    )
