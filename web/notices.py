"""The notice of a dispatch that this copy of the service makes."""

from collections.abc import Callable

from fastapi import Request

from ..projections.dispatch.location import Dispatch
from .access import settings_of


def announced(request: Request, make: Callable[[], Dispatch], *, dry_run: bool = False) -> Dispatch:
    found, notifier = make(), settings_of(request).notifier
    if notifier and not dry_run:
        notifier.hear_of(found)
    return found
