"""A count of seconds on the terminal, for any command that runs long without a progress bar."""

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

_AFTER_S, _EVERY_S = 1.5, 0.5
_done = threading.Event()
_drawing = threading.Lock()
_shown = [""]


@contextmanager
def ticking() -> Iterator[None]:
    """Counts the seconds until `stop`, which anything that writes to the terminal calls first."""
    if sys.stderr.isatty():
        _done.clear()
        threading.Thread(target=_tick, args=(time.monotonic(),), daemon=True).start()
    try:
        yield
    finally:
        stop()


def stop() -> None:
    if not _done.is_set():
        _done.set()
        _draw("")


def _tick(started: float) -> None:
    wait_s = _AFTER_S
    while not _done.wait(wait_s):
        _draw(f"Working, {time.monotonic() - started:.0f} s")
        wait_s = _EVERY_S


def _draw(text: str) -> None:
    with _drawing:
        text = "" if _done.is_set() else text
        if text or _shown[0]:
            sys.stderr.write(f"\r{text:<{len(_shown[0])}}\r")
            sys.stderr.flush()
        _shown[0] = text
