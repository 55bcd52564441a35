"""The thread that takes one target its notices, and tries again when that fails."""

import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from queue import Empty, SimpleQueue

from ...ledger.errors import StorageError
from ...projections.explain.faults import FRESH_HOURS
from .outbox import CLAIM_S, Outbox, QueuedNotice
from .targets import NoticeTarget

#: A failure that lasts so long, or comes so often in a row, is more than a passing one.
LASTING_S, _LASTING_FAILURES = 5.0, 3
_FIRST_PAUSE_S, _LONGEST_PAUSE_S = 1.0, 300.0
# Other processes add to the outbox unannounced.
_POLL_INTERVAL_S = 0.5
# apprise's time-outs are for each read, so a server that drips its answer would never meet them.
_LONGEST_TRY_S = 120.0


class Sender(threading.Thread):
    def __init__(
        self, target: NoticeTarget, outboxes: Sequence[Outbox], report: Callable[[str], None]
    ) -> None:
        super().__init__(daemon=True, name=target.name)
        self.target, self._outboxes, self._report = target, outboxes, report
        self._woken, self._is_stopped = threading.Event(), False
        # What went out, but could not yet be noted as sent.
        self._sent_but_unmarked: set[tuple[Outbox, int]] = set()
        #: The time and the cause of the first failures and the last, since nothing was owed.
        self._failures: list[tuple[float, str]] = []

    def trouble(self) -> str | None:
        if not (failures := self._failures):
            return None
        if len(failures) < _LASTING_FAILURES and time.monotonic() < failures[0][0] + LASTING_S:
            return None
        return f"Sending to {self.target.name} keeps failing: {failures[-1][1]}."

    def wake(self) -> None:
        self._woken.set()

    def stop(self) -> None:
        self._is_stopped = True
        self.wake()

    def run(self) -> None:
        last_errors: dict[Outbox, str] = {}
        while not self._is_stopped:
            self._woken.clear()
            for outbox in self._outboxes:
                try:
                    self._send_next(outbox)
                    last_errors.pop(outbox, None)
                except StorageError as error:
                    if last_errors.get(outbox) != str(error):
                        self._report(f"{error} What it holds for {self.target.name} must wait.")
                    last_errors[outbox] = str(error)
            if self._failures and not self._owes_any():
                self._failures = []
            self._woken.wait(_POLL_INTERVAL_S)

    def _owes_any(self) -> bool:
        for outbox in self._outboxes:
            with suppress(StorageError):  # `run` has reported it
                if outbox.owed(self.target):
                    return True
        return False

    def _send_next(self, outbox: Outbox) -> None:
        for sentence in outbox.give_up_older(FRESH_HOURS):
            self._report(sentence)
        if self._is_stopped or (queued := outbox.claim(self.target)) is None:
            return
        self.wake()
        notice_key = (outbox, queued.id)
        if notice_key not in self._sent_but_unmarked and (cause := self._deliver(outbox, queued)):
            pause_s = min(_FIRST_PAUSE_S * 2 ** min(queued.tries, 20), _LONGEST_PAUSE_S)
            self._report(f"The {queued.label} failed: {cause}. Next try in {pause_s:.0f} s.")
            self._failures = [*self._failures[:_LASTING_FAILURES], (time.monotonic(), cause)]
            outbox.postpone(queued, pause_s, cause)
            return
        if queued.tries and notice_key not in self._sent_but_unmarked:
            self._report(f"The {queued.label} went out, at try {queued.tries + 1}.")
        self._sent_but_unmarked.add(notice_key)
        outbox.mark_sent(queued, self.target)
        self._sent_but_unmarked.remove(notice_key)

    def _deliver(self, outbox: Outbox, queued: QueuedNotice) -> str | None:
        result: SimpleQueue[str | None] = SimpleQueue()
        threading.Thread(
            target=lambda: result.put(self.target.deliver(queued.notice)), daemon=True
        ).start()
        deadline = time.monotonic() + _LONGEST_TRY_S
        while time.monotonic() < deadline:
            with suppress(Empty):
                return result.get(timeout=CLAIM_S / 5)
            with suppress(StorageError):
                outbox.renew(queued)
        return f"no answer in {_LONGEST_TRY_S:.0f} s"
