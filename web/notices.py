"""The notice of a dispatch that this copy of the service makes."""

from collections.abc import Callable

from fastapi import Request

from ..api.notices.notifier import is_fresh
from ..ledger.out_of_memory import writes
from ..projections.dispatch.location import Dispatch
from .access import settings_of


def announced(request: Request, make: Callable[[], Dispatch], *, dry_run: bool = False) -> Dispatch:
    before = writes.begun
    found = make()
    # A key that was used before gives its dispatch with no write. Another copy may have told it.
    is_repeat = found.event is not None and writes.begun == before
    notifier = settings_of(request).notifier
    is_mistyped = not -1 < found.m < 2
    if notifier and is_fresh(found) and not (dry_run or is_repeat or is_mistyped):
        notifier.send(found)
    return found
