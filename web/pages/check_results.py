"""What `check` found on each line, and how much awaits a decision.

To work that out for a whole fleet takes a while, so it is kept until a line gains an event. A page
waits only briefly, and the rest is worked out behind it.
"""

import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

from fastapi import Request

from ...api.ledger import Ledger
from ...api.queries.overview import LineSummary
from ...ledger.errors import BrokenChainError, InputError, StorageError
from .responses import ledger_of

_PATIENCE_S = 0.7
# Between lines, so that a dispatch never waits behind the survey.
_PAUSE_S = 0.002
_starting = threading.Lock()


class Standing(NamedTuple):
    events: int | None
    problems: tuple[str, ...]
    advice: tuple[str, ...] = ()
    decisions: int = 0


class CheckResults:
    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        self._known: dict[str, Standing] = {}
        self._busy = threading.Lock()

    def of(self, line: LineSummary) -> Standing | None:
        """None until it has been worked out for the line's latest event."""
        if line.damage:
            return Standing(None, (line.damage,))
        known = self._known.get(line.line)
        return known if known and known.events == line.events else None

    def catch_up(self, lines: Sequence[LineSummary], first: Sequence[LineSummary] = ()) -> int:
        """Returns how many lines are still to do."""
        deadline = time.monotonic() + _PATIENCE_S
        for line in (*first, *lines):
            if time.monotonic() > deadline:
                break
            self._look_at(line)
        left = [each for each in lines if not self.of(each)]
        if left and self._busy.acquire(blocking=False):
            threading.Thread(target=self._finish, args=(left,), daemon=True).start()
        return len(left)

    def _finish(self, lines: Sequence[LineSummary]) -> None:
        try:
            # The next page that asks meets the same trouble, and tells of it.
            with suppress(StorageError):
                for line in lines:
                    self._look_at(line)
                    time.sleep(_PAUSE_S)
        finally:
            self._busy.release()

    def _look_at(self, summary: LineSummary) -> None:
        if self.of(summary):
            return
        try:
            line = self._ledger.line(summary.line)
            concerns = line.check()
            standing = Standing(
                summary.events,
                tuple(each.explanation for each in concerns if each.severity == "problem"),
                tuple(each.explanation for each in concerns if each.severity == "advice"),
                len(line.awaiting()),
            )
        except (BrokenChainError, InputError) as error:
            standing = Standing(summary.events, (str(error),))
        self._known[summary.line] = standing


def check_results_of(request: Request) -> CheckResults:
    state = request.app.state
    with _starting:
        if not hasattr(state, "survey"):
            state.survey = CheckResults(ledger_of(request))
    survey: CheckResults = state.survey
    return survey
