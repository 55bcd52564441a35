"""Alerts for whoever runs the system, with the same queue and retries as notices."""

import logging
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Self

from ...outputs.notice import plain_notice
from .delivery import PATIENCE_AT_EXIT_S, Delivery
from .outbox import NewNotice
from .targets import targets_of

_log = logging.getLogger("towerledger.notices")


class Alerts:
    """It may share its outbox with a `Notifier`. With no URL, nothing is done and no file made."""

    def __init__(
        self, urls: Sequence[str], outbox: Path, *, report: Callable[[str], None] = _log.warning
    ) -> None:
        targets = targets_of(urls, "Alert")
        self._delivery = Delivery(targets, outbox, "alerts", report) if targets else None
        self._is_closed = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._delivery and not self._is_closed:
            for sentence in self.close(PATIENCE_AT_EXIT_S):
                self._delivery.report(sentence)

    def send(self, key: str, title: str, text: str) -> None:
        """Once for each key, also across restarts. It never raises."""
        if self._delivery:
            notice = plain_notice([title, *text.splitlines()])
            # All are in one order, so that a recovery never overtakes its trouble.
            subject = f"alert '{notice.lines[0]}'"
            stored_key = key.encode(errors="backslashreplace").decode()  # it may hold a file's name
            self._delivery.send(NewNotice(stored_key, "all", subject, notice))

    def close(self, patience_s: float) -> tuple[str, ...]:
        """Keep trying for so long. Gives a sentence for each alert that is still undelivered."""
        self._is_closed = True
        return self._delivery.close(patience_s) if self._delivery else ()
