"""The thread that takes one target its notices, and tries again when that fails."""

import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from queue import Empty, SimpleQueue

from ...ledger.errors import StorageError
from .outbox import CLAIM_S, Outbox, QueuedNotice
from .targets import NoticeTarget

#: A fault is news for so long, and a notice is tried for so long.
FRESH_HOURS = 6
_FIRST_PAUSE_S, _LONGEST_PAUSE_S = 1.0, 300.0
# Other processes add to the outbox unannounced.
_LOOK_EVERY_S = 0.5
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
        self._unsettled: set[tuple[Outbox, int]] = set()

    def wake(self) -> None:
        self._woken.set()

    def stop(self) -> None:
        self._is_stopped = True
        self.wake()

    def run(self) -> None:
        troubles: dict[Outbox, str] = {}
        while not self._is_stopped:
            self._woken.clear()
            for outbox in self._outboxes:
                try:
                    self._take_next(outbox)
                    troubles.pop(outbox, None)
                except StorageError as error:
                    if troubles.get(outbox) != str(error):
                        self._report(f"{error} What it holds for {self.target.name} must wait.")
                    troubles[outbox] = str(error)
            self._woken.wait(_LOOK_EVERY_S)

    def _take_next(self, outbox: Outbox) -> None:
        drop_expired_notices(outbox, self._report, self.target)
        if self._is_stopped or (owed := outbox.claim(self.target)) is None:
            return
        self.wake()
        mark = (outbox, owed.id)
        if mark not in self._unsettled and (cause := self._try(outbox, owed)):
            pause_s = min(_FIRST_PAUSE_S * 2 ** min(owed.tries, 20), _LONGEST_PAUSE_S)
            self._report(f"The {owed.label} failed: {cause}. Next try in {pause_s:.0f} s.")
            outbox.put_off(owed, pause_s, cause)
            return
        if owed.tries and mark not in self._unsettled:
            self._report(f"The {owed.label} went out, at try {owed.tries + 1}.")
        self._unsettled.add(mark)
        outbox.settle(owed, self.target)
        self._unsettled.remove(mark)

    def _try(self, outbox: Outbox, owed: QueuedNotice) -> str | None:
        outcome: SimpleQueue[str | None] = SimpleQueue()
        threading.Thread(
            target=lambda: outcome.put(self.target.deliver(owed.notice)), daemon=True
        ).start()
        deadline = time.monotonic() + _LONGEST_TRY_S
        while time.monotonic() < deadline:
            with suppress(Empty):
                return outcome.get(timeout=CLAIM_S / 5)
            with suppress(StorageError):
                outbox.renew(owed)
        return f"no answer in {_LONGEST_TRY_S:.0f} s"


def drop_expired_notices(
    outbox: Outbox, report: Callable[[str], None], target: NoticeTarget | None = None
) -> None:
    for owed in outbox.drop_older(FRESH_HOURS * 3600, target):
        report(f"Gave up the {owed.label}: it is over {FRESH_HOURS} hours old, and was NOT sent.")
