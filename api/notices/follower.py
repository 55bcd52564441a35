"""Reading a ledger as it grows, and queueing the notices that its events call for."""

import re
import threading
import time
from collections.abc import Callable, Collection
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path

from ...ledger import events
from ...ledger.errors import StorageError
from ...ledger.store import Store
from ..cached_store import CachedStore
from .delivery import Delivery
from .fault_notices import FaultNotices, NoticePeriod, keyed_faults
from .outbox import Outbox
from .sender import LASTING_S

_POLL_INTERVAL_S = 1.0
# With more changed lines than this, one query for all lines is quicker than one for each.
_MOST_SINGLE_READS = 50
_MOST_ATTEMPTS = 20
_TOPICS = [
    topic
    for each in (
        events.Dispatched,
        events.RelayTripped,
        events.FaultFound,
        events.NothingFound,
        events.FaultSighted,
        events.FaultClosed,
        events.Retracted,
    )
    for topic in each.topics()
]
# Users' text is escaped in JSON, so these cannot come from it.
_IS_NEWS = b'"is_news":true'
_RECORDED_AT = re.compile(rb'"recorded_at":"([^"]+)"')


def mark_as_told(outbox_path: Path, store: Store) -> None:
    """No event that is in the ledger now will start a notice. What is queued still goes out."""
    store = CachedStore(store)
    # Only a fault that is news can be told, and to decode the other lines would take too long.
    rows = store.rows_of_topics([*events.Dispatched.topics(), *events.RelayTripped.topics()])
    news = (row for row in rows if isinstance(row.state, bytes) and _IS_NEWS in row.state)
    was_told = {
        step.key: fault.is_news
        for line in {str(row.originator_id) for row in news}
        for fault, steps in keyed_faults(store, line)
        for step in steps
    }
    Outbox.in_file(outbox_path).mark_as_known(was_told)


class Follower(threading.Thread):
    """The outbox records each event that is dealt with, together with the notice for it."""

    def __init__(
        self,
        store: Store,
        delivery: Delivery,
        fresh_hours: float,
        crew_url: Callable[[str, int], str | None],
    ) -> None:
        super().__init__(daemon=True, name="follower")
        self._store = store if isinstance(store, CachedStore) else CachedStore(store)
        self._delivery, self._crew_url = delivery, crew_url
        self._fresh = timedelta(hours=fresh_hours)
        self._followed_until = delivery.file.followed_until()
        #: Each line's last event that has been dealt with.
        self._heads: dict[str, int] = {}
        self._failures: list[str] = []
        self._failing_since = 0.0
        self._one_pass_at_a_time = threading.Lock()
        self._woken, self._is_stopped = threading.Event(), False

    def run(self) -> None:
        while not self._is_stopped:
            self._woken.clear()
            self.catch_up()
            self._woken.wait(_POLL_INTERVAL_S)

    def wake(self) -> None:
        self._woken.set()

    def finish(self) -> tuple[str, ...]:
        """Stop after one more pass. Gives a sentence for each part that could not be read."""
        self.catch_up(is_last=True)
        self.wake()
        return tuple(self._failures)

    def trouble(self) -> str | None:
        failures = self._failures
        has_lasted = time.monotonic() >= self._failing_since + LASTING_S
        return " ".join(failures[:3]) if failures and has_lasted else None

    def catch_up(self, *, is_last: bool = False) -> None:
        with self._one_pass_at_a_time:
            if self._is_stopped:
                return
            self._is_stopped = is_last
            try:
                failures = self._read_changed_lines()
            except Exception as error:
                failures = [f"Notices wait, because the ledger cannot be read: {error}"]
            if not self._failures:
                self._failing_since = time.monotonic()
            for sentence in failures:
                if sentence not in self._failures:
                    self._delivery.report(sentence)
            self._failures = failures

    def _read_changed_lines(self) -> list[str]:
        """One line's failure holds up no other line. Returns a sentence for each."""
        heads, now = self._store.heads(), self._store.now()
        changed = {line for line, head in heads.items() if self._heads.get(line) != head}
        if not changed and self._followed_until:
            return []
        # An event may be committed a little after the time that it bears.
        until = datetime.fromtimestamp(self._followed_until or now.timestamp(), UTC)
        since = min(until, now) - max(self._fresh, timedelta(minutes=10))
        period, failures = NoticePeriod(since, now - self._fresh), []
        for line in self._with_events_since(since, changed):
            try:
                is_done = any(self._queue_notices(line, period) for _ in range(_MOST_ATTEMPTS))
                cause = None if is_done else "Other processes keep changing them."
            except Exception as error:
                cause = str(error) or repr(error)
            if cause:
                failures.append(f"The notices of line {line} wait. {cause}")
                del heads[line]
        self._heads = heads
        if not failures:
            self._followed_until = now.timestamp()
            with suppress(StorageError):  # the next start reads a little more
                self._delivery.file.note_followed(self._followed_until)
        return failures

    def _with_events_since(self, since: datetime, lines: Collection[str]) -> list[str]:
        """Those with a recent event of a fault, since to decode every line would take too long.

        The latest is first, so that a new fault does not wait behind a large load of old ones.
        """
        if len(lines) > _MOST_SINGLE_READS:
            rows = self._store.rows_of_topics(_TOPICS)
        else:
            rows = [row for line in lines for row in self._store.rows(line) if row.topic in _TOPICS]
        latest: dict[str, bytes] = {}
        earliest = since.isoformat().encode()
        for row in rows:
            found = _RECORDED_AT.search(row.state) if isinstance(row.state, bytes) else None
            # A damaged row counts as recent, so that the damage is reported.
            line, recorded = str(row.originator_id), found[1] if found else earliest
            if line in lines and recorded >= latest.get(line, earliest):
                latest[line] = recorded
        return sorted(latest, key=latest.__getitem__, reverse=True)

    def _queue_notices(self, line: str, period: NoticePeriod) -> bool:
        """Returns False if another process came between, so that the line must be read again."""
        faults = keyed_faults(self._store, line, period.followed_since)
        known = self._delivery.known([key for _, steps in faults for e in steps for key in e.keys])
        for fault, steps in faults:
            keys = {key for step in steps for key in step.keys}
            change = FaultNotices(fault, steps, known, self._crew_url).change(period)
            if change and not self._delivery.apply(change, keys - known.keys()):
                return False
        return True
