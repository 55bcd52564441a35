"""New files that could not be used. Each may be a fault that no crew hears of."""

import math
import time
from collections.abc import Collection, Iterable, Mapping, Sequence
from pathlib import Path

from ...intake.files import printable
from ...intake.relays.folders import is_within
from ...intake.relays.relay_results import RelayResult
from ...intake.waves.parts import PART_SUFFIXES
from .ingest_status import UnusedEntry
from .monitor import Monitor
from .watched_files import STILL_CHANGING, FileReason, WatchedFile

# The rest of a file or of a record may take this long to come.
_PATIENCE_S = 120.0
# More alerts than this in that time become one summary.
_MOST_ALERTS, _FLOOD_S = 5, 600.0
# What Windows, copy tools and collectors leave beside the relays' files.
_COMPANION_SUFFIXES = {
    *(".inf", ".db", ".ini", ".lnk", ".log", ".lock", ".bak", ".md5", ".sha256", ".rio", ".xrio"),
    *(".tmp", ".part", ".partial", ".filepart", ".crdownload", ".png", ".jpg", ".jpeg"),
}


class UnusedFiles:
    def __init__(self, paths: Sequence[str], monitor: Monitor, fresh_hours: float) -> None:
        self._paths, self._monitor = [printable(each) for each in paths], monitor
        self._fresh_s = fresh_hours * 3600
        self._entries: dict[str, UnusedEntry] = {}
        if monitor.file:
            with monitor.using_file():
                self._entries = monitor.file.unused()
        self._saved = dict(self._entries)
        #: Those that wait for the next summary. Their files may be gone by then.
        self._to_alert: dict[str, UnusedEntry] = {}
        self._alerted_at: list[float] = []
        self._summed_up_at = -math.inf

    def set_files(self, reasons: Iterable[FileReason], unlisted: Collection[str]) -> None:
        """Every file that gave nothing now. Nothing is known of the `unlisted` folders' files."""
        found: dict[str, UnusedEntry] = {}
        unknown = [printable(each) for each in unlisted]
        for file, result, reason in reasons:
            if reason == STILL_CHANGING:
                unknown.append(printable(file.path))
                continue
            # A copy has the arrival of its original, so the two are one entry.
            key = f"file {file.arrival.at!r}"
            if key in self._entries or self._needs_attention(file, result):
                entry = UnusedEntry(printable(file.path), None, printable(reason), file.arrival.at)
                found.setdefault(key, entry)
        own = [
            key
            for key, (file, *_) in self._entries.items()
            if key not in found and file and any(is_within(file, each) for each in self._paths)
            if not any(is_within(file, each) for each in unknown)
        ]
        self._replace(own, found)

    def set_line(self, line: str, sentences: Mapping[str, str]) -> None:
        """All that holds for this line's files as a whole, by its keys."""
        found = {
            printable(f"line {line} {key}"): UnusedEntry(None, line, printable(text), time.time())
            for key, text in sentences.items()
        }
        self._replace([key for key, each in self._entries.items() if each.line == line], found)

    def publish(self, *, is_last: bool = False) -> None:
        """Send the alerts that are due, and save the list."""
        self._alert(is_last)
        changed = {key: e for key, e in self._entries.items() if self._saved.get(key) != e}
        removed = self._saved.keys() - self._entries.keys()
        if self._monitor.file and (changed or removed):
            with self._monitor.using_file():
                self._monitor.file.change_unused(changed, removed)
                self._saved = dict(self._entries)

    def _needs_attention(self, file: WatchedFile, result: RelayResult | None) -> bool:
        suffix = Path(file.path).suffix.lower()
        if file.came == "first-load":
            dated_s = (result.time_ns or 0) / 1e9 if result else 0
            if abs(time.time() - dated_s) > self._fresh_s:
                return False
        if result is None:
            if suffix in _COMPANION_SUFFIXES:
                return False
            may_mend = file.due_at is not None or suffix in PART_SUFFIXES
        else:
            has_evidence = result.has_waveform or result.locations or result.peak_ns
            if result.format == "comtrade" and not (has_evidence or result.tripped):
                return False  # a slow record, as relays write beside their summaries
            may_mend = result.time_ns is None
        return not may_mend or time.time() - file.arrival.at >= _PATIENCE_S

    def _replace(self, old: Collection[str], found: Mapping[str, UnusedEntry]) -> None:
        for key in set(old) - found.keys():
            del self._entries[key]
        for key, entry in found.items():
            known = self._entries.get(key, entry)
            self._entries[key] = known._replace(file=entry.file, reason=entry.reason)
            if not known.is_alerted:
                self._to_alert[key] = self._entries[key]

    def _alert(self, is_last: bool) -> None:
        alerts, due, now = self._monitor.alerts, self._to_alert, time.monotonic()
        if alerts is None or not due:
            due.clear()
            return
        self._alerted_at = [each for each in self._alerted_at if now - each < _FLOOD_S]
        if len(self._alerted_at) + len(due) <= _MOST_ALERTS:
            for key, entry in due.items():
                alerts.send(key, _title_of(entry), _text_of(entry))
                self._alerted_at.append(now)
        elif is_last or now - self._summed_up_at >= _FLOOD_S:
            lines = [_text_of(each) for each in list(due.values())[:_MOST_ALERTS]]
            lines.append("The service lists them at /api/ingest, and 'ingest --dry-run' does too.")
            title = f"Relays' files that were not used or are missing: {len(due):,}"
            alerts.send(f"summary {min(due)} {len(due)}", title, "\n".join(lines))
            self._summed_up_at = now
        else:
            return
        for key in due.keys() & self._entries.keys():
            self._entries[key] = self._entries[key]._replace(is_alerted=True)
        due.clear()


def _title_of(entry: UnusedEntry) -> str:
    if entry.file is None:
        return f"Check the relays' files of line {entry.line}"
    return f"A new file was not used, and may be from a fault: {Path(entry.file).name}"


def _text_of(entry: UnusedEntry) -> str:
    return f"{entry.file}: {entry.reason}" if entry.file else entry.reason
