"""Telling crews of faults, so that nothing about a notice can hold up or undo a dispatch."""

import logging
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Self

from ...ledger.events import RelayTripped
from ...ledger.store import Store
from ...outputs.notice import notice_of, trip_notice
from ...projections.dispatch.location import Dispatch
from ...projections.explain.faults import FRESH_HOURS
from .delivery import PATIENCE_AT_EXIT_S, Delivery
from .event_keys import dispatch_key, order_key, unstored_key
from .follower import Follower
from .outbox import NewNotice, outbox_file
from .targets import targets_of

__all__ = ["FRESH_HOURS", "CrewLinkMaker", "Notifier", "outbox_file"]

#: The crew's link for a line's dispatch.
CrewLinkMaker = Callable[[str, int], str]

_log = logging.getLogger("towerledger.notices")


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
        targets = targets_of(urls)
        self._delivery = Delivery(targets, outbox, "notices", report) if targets else None
        self._link, self._is_closed = link, False
        self._follower: Follower | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for sentence in () if self._is_closed else self.close(PATIENCE_AT_EXIT_S):
            self._report(sentence)

    @property
    def has_targets(self) -> bool:
        return self._delivery is not None

    def follow(self, store: Store, fresh_hours: float = FRESH_HOURS) -> None:
        """From now on, tell of this ledger's faults, whoever stores them. Only one is followed."""
        if self._delivery and not self._follower:
            self._follower = Follower(store, self._delivery, fresh_hours, self._crew_url)
            self._follower.start()

    def hear_of(self, dispatch: Dispatch) -> None:
        """Someone has just asked for it. If it is NOT STORED, the ledger will never tell of it."""
        is_fresh = time.time() - dispatch.on.timestamp() <= FRESH_HOURS * 3600
        is_mistyped = not -1 < dispatch.m < 2
        if dispatch.event and self._follower:
            self._follower.wake()
        elif is_fresh and not (is_mistyped or dispatch.is_repeat):
            self.send(dispatch)

    def catch_up(self) -> None:
        """Read the ledger now, and queue what is owed. It never raises."""
        if self._follower:
            self._follower.catch_up()

    def send(self, dispatch: Dispatch) -> None:
        """Queue a dispatch that `follow` will not find, as one that is NOT STORED."""
        if self._delivery is None:
            return
        line, event, first = dispatch.line, dispatch.event, dispatch.follows or dispatch
        if event:
            key = dispatch_key(line, dispatch.on, event, dispatch.digest)
        else:
            key = unstored_key(line, dispatch.on, dispatch.tower)
        subject = f"notice of {line} {f'#{event}' if event else '(not stored)'}"
        notice = notice_of(dispatch, self._crew_url(line, event) if event else None)
        self._delivery.send(NewNotice(key, order_key(first.line, first.event), subject, notice))

    def send_unstored_trip(self, line: str, trip: RelayTripped) -> None:
        if self._delivery:
            key, notice = unstored_key(line, trip.on, "a trip"), trip_notice(line, trip, None)
            subject = f"notice of {line} (not stored)"
            self._delivery.send(NewNotice(key, order_key(line, None), subject, notice))

    def trouble(self) -> str | None:
        """Why notices are not going out, if that has lasted."""
        found = self._delivery.troubles() if self._delivery else []
        if self._follower and (sentence := self._follower.trouble()):
            found.append(sentence)
        return " ".join(found) or None

    def untold(self) -> tuple[str, ...]:
        """A sentence for each notice that came too late or was given up. Each is given once."""
        return tuple(self._delivery.take_untold()) if self._delivery else ()

    def close(self, patience_s: float) -> tuple[str, ...]:
        """Keep trying for so long. Gives a sentence for each notice that is still undelivered."""
        if self._delivery is None:
            return ()
        unread = self._follower.finish() if self._follower and not self._is_closed else ()
        self._is_closed = True
        return *unread, *self._delivery.close(patience_s)

    def _crew_url(self, line: str, event: int) -> str | None:
        try:
            return self._link(line, event) if self._link else None
        except Exception as error:  # the tower matters more than the link
            self._report(f"The notice of {line} #{event} has no crew's link: {error}")
            return None

    def _report(self, sentence: str) -> None:
        if self._delivery:
            self._delivery.report(sentence)
