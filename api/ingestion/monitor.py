"""Tells whoever runs the system of each trouble and of its end, and keeps the heartbeat."""

import json
import threading
import time
import uuid
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager

from ...intake.files import printable
from ...ledger.errors import InputError, StorageError
from ..notices.alerts import Alerts
from ..notices.notifier import Notifier
from . import ingest_status
from .ingest_status import Heartbeat, StatusFile
from .troubles import Trouble

_CHECK_EVERY_S, _BEAT_EVERY_S = 0.5, 3.0
# A new run needs this long to find out whether the last run's notices still fail.
_SETTLING_S = 20.0
_NOTICES, _HUNG = "notices", "hung"


class Monitor:
    """It has its own thread, so that it can tell of a watcher that hangs.

    With no `file`, as in a dry run, nothing is kept. A single run has no heartbeat.
    """

    def __init__(
        self,
        file: StatusFile | None,
        folders: Sequence[str],
        notifier: Notifier,
        alerts: Alerts | None,
        warn: Callable[[str], None],
        *,
        has_heartbeat: bool,
    ) -> None:
        self.file, self.notifier, self.alerts, self._warn = file, notifier, alerts, warn
        self._folders, self._has_heartbeat = [printable(each) for each in folders], has_heartbeat
        self._job = json.dumps([has_heartbeat, sorted(self._folders)])
        self._run, self._started_at = uuid.uuid4().hex, time.time()
        self._worked_at = time.monotonic()
        self._own: dict[str, Trouble] = {}
        self._of_watcher: Mapping[str, Trouble] = {}
        self._last_beat: tuple[float, list[str] | None] = (0.0, None)
        self._file_failure: str | None = None
        self._lock, self._stop = threading.RLock(), threading.Event()
        self._thread = threading.Thread(target=self._keep_checking, daemon=True)
        self._alerted: dict[str, tuple[str, float]] = {}
        if file and alerts:
            with self.using_file():
                self._alerted = file.alerted(self._job)
        self._from_last_run = set(self._alerted)

    def start(self) -> None:
        if self._has_heartbeat:
            self._thread.start()

    def note_work(self) -> None:
        """The watcher calls this at every step, so that a long backlog is not taken for a hang."""
        self._worked_at = time.monotonic()

    def set_troubles(self, troubles: Mapping[str, Trouble]) -> None:
        """All that the watcher has now, by their keys."""
        with self._lock:
            self._of_watcher = troubles
            self._alert(troubles, self._alerted.keys() - troubles.keys() - {_NOTICES, _HUNG})

    def add_trouble(self, key: str, trouble: Trouble) -> None:
        """One that ends the run, so nothing is known of the others."""
        with self._lock:
            self._of_watcher = {**self._of_watcher, key: trouble}
            self._alert({key: trouble}, set())

    def close(self, patience_s: float) -> None:
        """Keep trying the notices for so long, and then report those that are still owed."""
        if self._stop.is_set():
            return
        self._stop.set()
        if self._thread.is_alive():
            self._thread.join()
            self._beat(has_stopped=True)
        owed = self.notifier.close(patience_s)
        for sentence in owed:
            self._warn(sentence)
        self._report_untold()
        with self._lock:
            if owed:
                self._alert(
                    {_NOTICES: Trouble("Notices are not going out", "\n".join(owed))}, set()
                )
            else:
                self._alert({}, self._alerted.keys() & {_NOTICES})
        for sentence in self.alerts.close(patience_s) if self.alerts else ():
            self._warn(sentence)

    @contextmanager
    def using_file(self) -> Iterator[None]:
        """Watching goes on without the file."""
        try:
            yield
        except (InputError, StorageError) as error:
            if self._file_failure != str(error):
                self._file_failure = str(error)
                self._warn(f"{error} The service cannot show whether files are being watched.")

    def _keep_checking(self) -> None:
        while True:
            try:
                self._check()
            except Exception as error:  # if it lasts, the missing heartbeat shows it
                self._warn(f"The check of the watcher and the notices failed, with {error!r}.")
                self._stop.wait(ingest_status.SILENCE_S)
            if self._stop.wait(_CHECK_EVERY_S):
                return

    def _check(self) -> None:
        own = {}
        if sentence := self.notifier.trouble():
            own[_NOTICES] = Trouble("Notices are not going out", sentence)
        if self._folders and time.monotonic() - self._worked_at >= ingest_status.SILENCE_S:
            sentence = (
                f"The watcher of {', '.join(self._folders)} is stuck, so new faults are not seen. "
                "A share or the database may have stopped answering."
            )
            own[_HUNG] = Trouble("The watcher is stuck", sentence)
            if _HUNG not in self._own:
                self._warn(sentence)
        with self._lock:
            self._own = own
            ended = (self._alerted.keys() & {_NOTICES, _HUNG}) - own.keys()
            self._from_last_run -= own.keys()
            if time.time() - self._started_at < _SETTLING_S:
                ended -= self._from_last_run
            self._alert(own, ended)
        if self._beat():
            self._report_untold()

    def _alert(self, troubles: Mapping[str, Trouble], ended: set[str]) -> None:
        begun = {key: each for key, each in troubles.items() if key not in self._alerted}
        if self.alerts is None or not (begun or ended):
            return
        for key, (title, sentence) in begun.items():
            self._alerted[key] = title, time.time()
            self.alerts.send(f"{key} since {self._alerted[key][1]}", title, sentence)
        for key in sorted(ended):
            title, since = self._alerted.pop(key)
            began = time.strftime("%Y-%m-%d %H:%M:%S UTC", time.gmtime(since))
            text = f"This trouble began at {began}, and is now over."
            self.alerts.send(
                f"{key} since {since} is over", f"Recovered. This no longer holds: {title}", text
            )
        if self.file:
            with self.using_file():
                self.file.keep_alerted(self._job, self._alerted)

    def _beat(self, *, has_stopped: bool = False) -> bool:
        """Whether one was due."""
        troubles = [each.sentence for each in {**self._of_watcher, **self._own}.values()]
        now, (last_at, last_troubles) = time.monotonic(), self._last_beat
        if troubles == last_troubles and now - last_at < _BEAT_EVERY_S and not has_stopped:
            return False
        self._last_beat = now, troubles
        looked_at = time.time() - (now - self._worked_at if self._folders else 0)
        beat = Heartbeat(self._run, self._folders, troubles, self._started_at, looked_at)
        if self.file:
            with self.using_file():
                self.file.beat(beat._replace(has_stopped=has_stopped))
        return True

    def _report_untold(self) -> None:
        if untold := self.notifier.untold():
            for sentence in untold:
                self._warn(sentence)
            if self.alerts:
                title = "Nobody was told of some faults"
                self.alerts.send(f"untold {time.time()}", title, "\n".join(untold))
