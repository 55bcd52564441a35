"""The one way in which events are stored: decided on a history, and appended to just that one."""

import random
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import TypeVar

from eventsourcing.persistence import StoredEvent
from pydantic import ValidationError

from ..ledger.errors import InputError
from ..ledger.store import LostRaceError, Store

T = TypeVar("T")

_RETRY_TIMEOUT_S = 60


def write(store: Store, attempt: Callable[[], tuple[T, Sequence[StoredEvent]]]) -> T:
    """Store what an attempt decides. If another writer gets in first, decide again."""
    deadline, pause_s = time.monotonic() + _RETRY_TIMEOUT_S, 0.01
    while True:
        with clear_errors():
            result, rows = attempt()
        try:
            if rows:
                store.append(rows)
        except LostRaceError:
            if time.monotonic() > deadline:
                raise
            # At random, so that the losers do not collide again.
            time.sleep(random.SystemRandom().uniform(0, pause_s))
            pause_s = min(2 * pause_s, 0.5)
        else:
            return result


@contextmanager
def clear_errors() -> Iterator[None]:
    """Turn the error for a value that no event can hold into an InputError."""
    try:
        yield
    except ValidationError as error:
        first_error = error.errors()[0]
        field = (
            " ".join(str(part) for part in first_error["loc"] if isinstance(part, str))
            or error.title
        )
        value = (
            ""
            if isinstance(first_error["input"], dict)
            else f" ({str(first_error['input'])[:60]!r})"
        )
        reason = first_error["msg"].removeprefix("Value error, ")
        if first_error["type"] == "string_pattern_mismatch":
            reason = "it may hold no tab or line break"
        raise InputError(f"The value for {field}{value} cannot be used: {reason}.") from None
    except UnicodeEncodeError:
        raise InputError(
            "Some text is not valid Unicode. Set the terminal to UTF-8, or use plain letters."
        ) from None
