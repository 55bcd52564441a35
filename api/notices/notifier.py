"""Queueing a dispatch's notice, so that nothing about it can hold up or undo the dispatch."""

import logging
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Self

from ...ledger.errors import StorageError
from ...ledger.facts import name_key
from ...outputs.notice import notice_of
from ...projections.dispatch.location import Dispatch
from .outbox import Outbox, outbox_file
from .sender import FRESH_HOURS, Sender, drop_expired_notices
from .targets import targets_of

__all__ = ["FRESH_HOURS", "CrewLinkMaker", "Notifier", "is_news", "outbox_file"]

#: The crew's link for a line's dispatch.
CrewLinkMaker = Callable[[str, int], str]

_PATIENCE_AT_EXIT_S = 3.0
_log = logging.getLogger("towerledger.notices")


def is_news(dispatch: Dispatch) -> bool:
    """Whether a crew is to hear of a dispatch that a person has just asked for."""
    is_fresh = time.time() - dispatch.on.timestamp() <= FRESH_HOURS * 3600
    is_mistyped = not -1 < dispatch.m < 2
    return is_fresh and not (dispatch.is_repeat or is_mistyped)


class Notifier:
    """Sends in the background, starting with what an earlier run left in the outbox.

    `report` is given a sentence, from any thread. With no URL, nothing is done and no file made.
    """

    def __init__(
        self,
        urls: Sequence[str],
        outbox: Path,
        *,
        link: CrewLinkMaker | None = None,
        report: Callable[[str], None] = _log.warning,
    ) -> None:
        self._targets, self._link, self._tell = targets_of(urls), link, report
        self._is_closed = False
        # The disk may be full just when a dispatch that is NOT STORED must be told.
        self._outboxes = (Outbox.in_file(outbox), Outbox.in_memory()) if urls else ()
        for each in self._outboxes:
            drop_expired_notices(each, self._report)
            for target in self._targets:
                each.hurry(target)
        self._couriers = [Sender(each, self._outboxes, self._report) for each in self._targets]
        for courier in self._couriers:
            courier.start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for sentence in () if self._is_closed else self.close(_PATIENCE_AT_EXIT_S):
            self._report(sentence)

    def send(self, dispatch: Dispatch) -> None:
        """Queue it, once for each target however often it is given. It never raises."""
        subject = f"{dispatch.line} {f'#{dispatch.event}' if dispatch.event else '(not stored)'}"
        try:
            self._queue(dispatch, subject)
        except Exception as error:
            self._report(f"The notice of {subject} was NOT sent: {error!r}.")
        for courier in self._couriers:
            courier.wake()

    def close(self, patience_s: float) -> tuple[str, ...]:
        """Keep trying for so long. Gives a sentence for each notice that is still undelivered."""
        deadline = time.monotonic() + (0 if self._is_closed else patience_s)
        try:
            while self._undelivered() and time.monotonic() < deadline:
                time.sleep(0.05)
        finally:
            self._is_closed = True
            for courier in self._couriers:
                courier.stop()
        deadline = time.monotonic() + 0.5
        for courier in self._couriers:
            courier.join(deadline - time.monotonic())
        return self._undelivered()

    def _queue(self, found: Dispatch, subject: str) -> None:
        if not self._outboxes:
            return
        file, memory = self._outboxes
        # The time and the digest tell this ledger's dispatch from that of an earlier namesake.
        which = f"#{found.event} {found.digest}" if found.event else f"at {found.tower}"
        key = f"{name_key(found.line)} {found.on.timestamp()} {which}"
        first = found.follows or found
        fault = f"{name_key(first.line)} #{first.event}"
        if memory.holds(key):
            return
        notice = notice_of(found, self._crew_url(found))
        try:
            file.add(key, fault, subject, notice, self._targets)
        except StorageError as error:
            memory.add(key, fault, subject, notice, self._targets)
            self._report(f"{error} The notice of {subject} is tried only while this runs.")

    def _crew_url(self, found: Dispatch) -> str | None:
        try:
            return self._link(found.line, found.event) if self._link and found.event else None
        except Exception as error:  # the tower matters more than the link
            self._report(f"The notice of {found.line} #{found.event} has no crew's link: {error}")
            return None

    def _undelivered(self) -> tuple[str, ...]:
        sentences: list[str] = []
        fates = ("The next run with that URL tries again.", "It will not be tried again.")
        for outbox, fate in zip(self._outboxes, fates, strict=False):
            try:
                sentences += (
                    f"The {owed.label} is NOT delivered: {owed.cause or 'no answer yet'}. {fate}"
                    for target in self._targets
                    for owed in outbox.owed(target)
                )
            except StorageError as error:
                sentences.append(f"{error} Notices in it may be undelivered.")
        return tuple(sentences)

    def _report(self, sentence: str) -> None:
        with suppress(Exception):  # a closed terminal must not stop the couriers
            self._tell(sentence)
