"""What `check` found on each line, and how much awaits a decision.

To work that out for a whole fleet takes a while, so it is kept until a line gains an event. A page
waits only briefly, and the rest is worked out behind it.
"""

import threading
import time
from collections.abc import Sequence
from contextlib import suppress

from fastapi import Request

from ...api.ledger import Ledger
from ...api.queries.line_status import LineStatus, Problem
from ...api.queries.overview import LineSummary
from ...ledger.errors import BrokenChainError, InputError, StorageError
from .responses import ledger_of

_PAGE_WAIT_S = 0.7
# Between lines, so that a dispatch never waits behind these checks.
_PAUSE_BETWEEN_LINES_S = 0.002
_creation_lock = threading.Lock()


class CheckResults:
    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        self._known: dict[str, LineStatus] = {}
        self._background_lock = threading.Lock()

    def status_of(self, line: LineSummary) -> LineStatus | None:
        """None until it has been worked out for the line's latest event."""
        if line.damage:
            return LineStatus(None, (Problem("damaged", line.damage),))
        known = self._known.get(line.line)
        return known if known and known.events == line.events else None

    def catch_up(self, lines: Sequence[LineSummary], first: Sequence[LineSummary] = ()) -> int:
        """Returns how many lines are still to do."""
        deadline = time.monotonic() + _PAGE_WAIT_S
        for line in (*first, *lines):
            if time.monotonic() > deadline:
                break
            self._check_line(line)
        left = [each for each in lines if not self.status_of(each)]
        if left and self._background_lock.acquire(blocking=False):
            threading.Thread(target=self._check_in_background, args=(left,), daemon=True).start()
        return len(left)

    def _check_in_background(self, lines: Sequence[LineSummary]) -> None:
        try:
            # The next page that asks meets the same trouble, and tells of it.
            with suppress(StorageError):
                for line in lines:
                    self._check_line(line)
                    time.sleep(_PAUSE_BETWEEN_LINES_S)
        finally:
            self._background_lock.release()

    def _check_line(self, summary: LineSummary) -> None:
        if self.status_of(summary):
            return
        try:
            line = self._ledger.line(summary.line)
            status = LineStatus.from_concerns(
                summary.events, line.check(), len(line.awaiting()), line.decided()
            )
        except (BrokenChainError, InputError) as error:
            code = "damaged" if isinstance(error, BrokenChainError) else "not-checked"
            status = LineStatus(summary.events, (Problem(code, str(error)),))
        self._known[summary.line] = status


def check_results_of(request: Request) -> CheckResults:
    state = request.app.state
    with _creation_lock:
        if not hasattr(state, "check_results"):
            state.check_results = CheckResults(ledger_of(request))
    check_results: CheckResults = state.check_results
    return check_results
