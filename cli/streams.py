"""Standard streams that a closed pipe or a full disk cannot turn into a crash."""

import errno
import io
import os
from contextlib import suppress
from pathlib import Path
from typing import Any, TextIO

# Windows reports a closed pipe as EINVAL.
_CLOSED_PIPE_ERRORS = (errno.EPIPE, errno.EINVAL, errno.ECONNRESET)
_MOST_KEPT = 4000


class GuardedStream:
    """A text stream that stops writing at its first failure, so that the command runs to its end,
    gives its warnings and keeps its exit status."""

    def __init__(self, stream: TextIO | None) -> None:
        self._stream = stream or Path(os.devnull).open("w", encoding="utf-8")  # noqa: SIM115
        if isinstance(stream, io.TextIOWrapper):
            # A letter that the code page lacks is spelled out.
            stream.reconfigure(errors="backslashreplace")
        self._has_failed = False
        #: Why output was lost, unless its reader had just seen enough, as `head` does.
        self.failure: OSError | None = None
        #: The start of what was written, to show elsewhere if it was lost.
        self.opening = ""

    def write(self, text: str) -> int:
        self.opening += text[: _MOST_KEPT - len(self.opening)]
        if not self._has_failed:
            try:
                self._stream.write(text)
            except OSError as error:
                self._stop_writing(error)
        return len(text)

    def flush(self) -> None:
        if not self._has_failed:
            try:
                self._stream.flush()
            except OSError as error:
                self._stop_writing(error)

    def __getattr__(self, name: str) -> Any:
        if name == "buffer":  # typer would write to it directly
            raise AttributeError(name)
        return getattr(self._stream, name)

    def _stop_writing(self, error: OSError) -> None:
        self._has_failed = True
        if not isinstance(error, BrokenPipeError) and error.errno not in _CLOSED_PIPE_ERRORS:
            self.failure = error
        # What is still buffered would fail again when Python exits.
        with suppress(OSError, AttributeError), Path(os.devnull).open("wb") as nowhere:
            os.dup2(nowhere.fileno(), self._stream.fileno())
