"""How long a transaction waits for a lock that another program holds."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

from . import store

# The last transaction of the same kind, read or write, found the ledger locked.
_STILL_LOCKED_WAIT_S = 0.01
# The lock may have gone, so there is time for another program's ordinary commit.
_RECENTLY_LOCKED_WAIT_S = 0.5


class LockWaits:
    """A store's transactions take turns, and only the first waits the full time for a lock.

    Otherwise the last in the queue would wait for the time-outs of all the others. Each one still
    tries, so the first that comes after the lock has gone succeeds.
    """

    def __init__(self) -> None:
        self._short_waits_until = 0.0
        self._was_locked = {"read": False, "write": False}

    @contextmanager
    def attempt(self, *, writing: bool) -> Iterator[float]:
        """Gives the seconds to wait. Use it only while no other thread has a transaction."""
        kind = "write" if writing else "read"
        if time.monotonic() >= self._short_waits_until:
            yield store.LOCK_WAIT_S
        elif self._was_locked[kind]:
            yield _STILL_LOCKED_WAIT_S
        else:
            yield min(_RECENTLY_LOCKED_WAIT_S, store.LOCK_WAIT_S)
        self._was_locked[kind] = False

    def note_time_out(self, *, writing: bool) -> None:
        self._was_locked["write" if writing else "read"] = True
        self._short_waits_until = time.monotonic() + store.LOCK_WAIT_S
