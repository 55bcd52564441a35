"""Ending in good order when the system, and not a person's Ctrl+C, stops the process."""

import _thread
import ctypes
import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache

_CONSOLE_CLOSED, _SYSTEM_SHUTS_DOWN = 2, 6
_LONGEST_STOP_S = 30


@contextmanager
def stop_signals_as_ctrl_c() -> Iterator[None]:
    """SIGTERM, Ctrl+Break and a closed console then end with the report of what is still owed."""
    with ExitStack() as undo:
        if threading.current_thread() is threading.main_thread():
            numbers = [signal.SIGTERM]
            if sys.platform == "win32":
                numbers.append(signal.SIGBREAK)
                _console_handler()
            for number in numbers:
                before = signal.signal(number, signal.default_int_handler)
                undo.callback(signal.signal, number, before)
        yield


if sys.platform == "win32":

    @cache
    def _console_handler() -> object:
        """The cache keeps it alive. It is never removed, since that would wait for it to return."""

        def on_event(event: int) -> bool:
            if event not in (_CONSOLE_CLOSED, _SYSTEM_SHUTS_DOWN):
                return False
            _thread.interrupt_main(signal.SIGBREAK)
            time.sleep(_LONGEST_STOP_S)  # Windows ends the process as soon as this returns
            return True

        handler = ctypes.WINFUNCTYPE(ctypes.c_int, ctypes.c_ulong)(on_event)
        ctypes.windll.kernel32.SetConsoleCtrlHandler(handler, True)
        return handler
