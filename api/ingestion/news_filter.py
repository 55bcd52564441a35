"""Of all that each round finds, only what this run has not yet reported."""

import time
from collections.abc import Iterable, Sequence

from ...intake.files import printable
from .ingest_results import Ingested, IngestedFile, IngestedTrip, Status
from .line_decision import LineOutcome
from .watched_files import STILL_CHANGING, FileReason


class NewsFilter:
    def __init__(self) -> None:
        self._standing: set[str] = set()
        self._listed: dict[tuple[str, int | None], IngestedFile] = {}

    def of_line(self, outcome: LineOutcome, warnings: Iterable[str]) -> Ingested:
        rows = (self._if_new(row, each.result.time_ns) for each, row in outcome.files.items())
        for each, row in outcome.files.items():
            each.file.is_new &= row.status == "waiting"
        return Ingested(
            tuple(each.found for each in outcome.dispatches),
            tuple(filter(None, rows)),
            (*outcome.warnings, *warnings),
            tuple(IngestedTrip.of(*each) for each in outcome.trips),
        )

    def of_files(self, reasons: Iterable[FileReason], wait_s: float) -> Ingested:
        """The files that reached no line."""
        rows, now = list[IngestedFile | None](), time.monotonic()
        for file, result, reason in reasons:
            # While watching, a file that is coming in pieces is no news.
            is_young = file.due_at is not None and now - file.seen_at < wait_s
            if not (is_young or (wait_s and reason == STILL_CHANGING)):
                status: Status = "waiting" if file.is_waiting else "skipped"
                row = IngestedFile(printable(file.path), status, printable(reason))
                rows.append(self._if_new(row, result.time_ns if result else None))
        return Ingested(files=tuple(filter(None, rows)))

    def of_warnings(self, sentences: Sequence[str]) -> Ingested:
        standing = dict.fromkeys(printable(each) for each in sentences)
        new = tuple(each for each in standing if each not in self._standing)
        self._standing = set(standing)
        return Ingested(warnings=new)

    def _if_new(self, row: IngestedFile, time_ns: int | None) -> IngestedFile | None:
        was = self._listed.get((row.file, time_ns))
        if was == row or (was and row.status == "known" and was.event == row.event):
            return None
        self._listed[row.file, time_ns] = row
        return row
