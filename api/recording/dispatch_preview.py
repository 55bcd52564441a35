"""A dispatch that is shown before it is stored, and what must be answered to store it."""

import hashlib
from collections.abc import Collection
from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

from ...ledger.errors import ChangedAnswerError, UnconfirmedError
from ...ledger.store import Store
from ...projections.dispatch.location import Dispatch
from ...projections.explain.faults import Fault
from ..line_faults import open_faults_around
from .draft import Draft
from .prepared_dispatch import PreparedDispatch
from .reading_doubts import ReadingDoubt, doubts_of


class Confirmation(NamedTuple):
    """A person's answers to a preview."""

    #: That of the preview.
    digest: str
    #: The codes of the doubts despite which it is to be stored.
    despite: Collection[str] = ()
    is_new_fault: bool = False


@dataclass(frozen=True)
class DispatchPreview:
    """`found` has an `event` only if this request was stored before."""

    found: Dispatch
    asked_at: datetime
    doubts: tuple[ReadingDoubt, ...] = ()
    #: On the line, and on those that are joined to it.
    open_faults: tuple[Fault, ...] = ()
    #: The fault that it corrects or locates.
    replaced: Fault | None = None
    #: Whoever sends the ledger's notices would tell the crews of it.
    is_news: bool = False

    @property
    def digest(self) -> str:
        """Of all that a person decides by. It changes if they should look again."""
        found = self.found
        place = (found.line, found.headline, found.tower, found.inspect, found.lat, found.lon)
        others = [(each.line, each.tower) for each in found.also]
        faults = [(each.line, each.event, each.headline) for each in self.open_faults]
        is_followed = self.replaced is None or self.replaced in self.open_faults
        shown = (place, others, faults, is_followed, self.is_news)
        return hashlib.sha256(ascii(shown).encode()).hexdigest()

    def check(self, confirmation: Confirmation) -> None:
        if confirmation.digest != self.digest:
            raise ChangedAnswerError(
                "The answer or the open faults are not as they were shown. Look again."
            )
        unanswered = [each.text for each in self.doubts if each.code not in confirmation.despite]
        if self.open_faults and not (self.replaced or confirmation.is_new_fault):
            unanswered.append("Say whether this is a new fault, or one that is already open.")
        if unanswered:
            raise UnconfirmedError(" ".join(unanswered))


def preview_of(
    store: Store, prepared: PreparedDispatch, draft: Draft, replaced: Fault | None
) -> DispatchPreview:
    return DispatchPreview(
        prepared.found,
        draft.now,
        tuple(doubts_of(prepared.found, draft)),
        open_faults_around(store, draft.history),
        replaced,
        bool(prepared.event.is_news or (replaced and replaced.is_news)),
    )
