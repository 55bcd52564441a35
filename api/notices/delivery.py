"""A queue with its senders, for notices and for alerts alike."""

import threading
import time
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from pathlib import Path
from uuid import uuid4

from ...ledger.errors import StorageError
from ...projections.explain.faults import FRESH_HOURS
from .outbox import LISTED_S, NewNotice, Outbox, OutboxChange, QueueName
from .sender import LASTING_S, Sender
from .targets import NoticeTarget

#: How long the end of a `with` block waits for what is undelivered.
PATIENCE_AT_EXIT_S = 3.0


class Delivery:
    """Sends in the background, starting with what an earlier run left in the file."""

    def __init__(
        self,
        targets: Sequence[NoticeTarget],
        path: Path,
        queue: QueueName,
        report: Callable[[str], None],
    ) -> None:
        self._targets, self._tell, self._process = targets, report, uuid4().hex
        # The disk may be full just when a dispatch that is NOT STORED must be told.
        self.file, self._memory = Outbox.in_file(path, queue), Outbox.in_memory(queue)
        #: What this process knows to be dealt with, in case the file is lost.
        self._known: dict[str, bool] = {}
        self._reported_as_unserved: set[int] = set()
        self._file_failure: tuple[float, str] | None = None
        self._closed = threading.Event()
        for sentence in self.file.give_up_older(FRESH_HOURS):
            self.report(sentence)
        self.file.resume(targets)
        self._serve_targets()
        self._senders = [Sender(each, (self.file, self._memory), self.report) for each in targets]
        self._upkeep = threading.Thread(target=self._keep_serving, daemon=True, name=queue)
        for thread in (*self._senders, self._upkeep):
            thread.start()

    def known(self, keys: Collection[str]) -> dict[str, bool]:
        """Those of the keys that have been dealt with, and whether each was told."""
        with suppress(StorageError):  # to repeat a notice is better than to send none
            for key, was_told in self.file.known(keys).items():
                self._known[key] = was_told or self._known.get(key, False)
        return {key: self._known[key] for key in keys if key in self._known}

    def send(self, new: NewNotice) -> None:
        """Queue it, unless its key has been queued before. It never raises."""
        try:
            if not self.known([new.key]):
                self.apply(OutboxChange([new]), [new.key])
        except Exception as error:
            self.report(f"The {new.subject} was NOT sent: {error!r}.")

    def apply(self, change: OutboxChange, unknown: Collection[str]) -> bool:
        """Returns False, and does nothing, if another process has dealt with an `unknown` key."""
        try:
            is_applied = self.file.apply(change, self._targets, unknown)
            if is_applied:
                self._memory.apply(OutboxChange(outdated=change.outdated), (), ())
        except StorageError as error:
            is_applied = self._memory.apply(change, self._targets, unknown)
            for each in change.notices:
                self.report(f"{error} The {each.subject} is tried only while this process runs.")
        if is_applied:
            self._known.update(dict.fromkeys(change.passed_over, False))
            self._known.update({each.key: True for each in change.notices})
        for sender in self._senders:
            sender.wake()
        return is_applied

    def troubles(self) -> list[str]:
        found = [sentence for each in self._senders if (sentence := each.trouble())]
        if (failure := self._file_failure) and time.monotonic() >= failure[0] + LASTING_S:
            found.append(failure[1])
        return found

    def take_untold(self) -> list[str]:
        found = self._memory.take_untold()
        with suppress(StorageError):  # they stay in the file
            found += self.file.take_untold()
        return found

    def close(self, patience_s: float) -> tuple[str, ...]:
        """Keep trying for so long. Gives a sentence for each notice that is still undelivered."""
        deadline = time.monotonic() + (0 if self._closed.is_set() else patience_s)
        try:
            while self._undelivered() and time.monotonic() < deadline:
                time.sleep(0.05)
        finally:
            self._closed.set()
            for sender in self._senders:
                sender.stop()
        deadline = time.monotonic() + 0.5
        for thread in (*self._senders, self._upkeep):
            thread.join(deadline - time.monotonic())
        with suppress(StorageError):  # the list runs out by itself
            self.file.list_targets(self._process, ())
        return self._undelivered()

    def report(self, sentence: str) -> None:
        with suppress(Exception):  # a closed terminal must not stop the senders
            self._tell(sentence)

    def _keep_serving(self) -> None:
        while not self._closed.wait(LISTED_S / 5):
            try:
                self._serve_targets()
                self._file_failure = None
            except Exception as error:
                since = self._file_failure[0] if self._file_failure else time.monotonic()
                self._file_failure = since, str(error)

    def _serve_targets(self) -> None:
        """List them as served, and give them what was queued for a URL that has been changed."""
        self.file.list_targets(self._process, self._targets)
        for queued, targets in self.file.reassign_unserved(self._targets):
            text = f"The {queued.label} was queued for a URL that is no longer given."
            if targets:
                self.report(f"{text} It goes to {' and '.join(e.name for e in targets)} instead.")
            elif queued.id not in self._reported_as_unserved:
                self._reported_as_unserved.add(queued.id)
                self.report(f"{text} It is NOT delivered, and waits for a run with that URL.")

    def _undelivered(self) -> tuple[str, ...]:
        sentences: list[str] = []
        for outbox, fate in (
            (self.file, "The next run tries again."),
            (self._memory, "It will not be tried again."),
        ):
            try:
                sentences += (
                    f"The {owed.label} is NOT delivered: {owed.cause or 'no answer yet'}. {fate}"
                    for target in self._targets
                    for owed in outbox.owed(target)
                )
            except StorageError as error:
                sentences.append(f"{error} Notices in it may be undelivered.")
        return tuple(sentences)
