"""A spreadsheet of past findings as events."""

import re
from dataclasses import replace
from datetime import datetime

from ....intake.files import read_file
from ....intake.findings import FindingRow, in_row_order, read_findings
from ....intake.tables.read_options import ReadOptions
from ....ledger.errors import InputError
from ....ledger.events import Confidence, Event, FaultFound
from ....ledger.facts import name_key
from ....ledger.locations import FilePath
from ....ledger.printed_commands import quoted
from ....ledger.readings import AS_WRITTEN_FIELDS, DistanceReading
from ....projections.line.route import Route
from ....projections.progress import Progress
from ....projections.wording import count
from ...event_writer import clear_errors
from ..crew_finding import ReportedPlace, patrol_event
from ..draft import Draft
from ..given_reading import Reading
from ..taken_reading import take_at_ends
from .reading_ends import end_read_from

_SPAN_PREFIX = r"(?i)^(span |between )*(towers |structures )?"
_SPAN_SEPARATOR = r"(?i)[-–—/&]| to | and "


class FindingsImport:
    """`usual` and `confidence` serve the rows that do not say otherwise."""

    def __init__(
        self,
        file: FilePath,
        options: ReadOptions | None,
        usual: Reading,
        confidence: Confidence | None,
        progress: Progress,
        skip_bad: bool = False,
    ) -> None:
        user_file = read_file(file)
        self._read = read_findings(user_file, options or ReadOptions())
        self._source = user_file.source
        self._usual, self._confidence, self._progress = usual, confidence, progress
        self._skip_bad = skip_bad

    def events(self, draft: Draft) -> list[Event]:
        draft.route()
        table = self._read.table
        draft.warnings.extend(table.warnings)
        found, problems = list[Event](), dict(table.problems or {})
        for number, row in self._progress(list(self._read.rows.items()), "Reading findings"):
            if row.line and not draft.history.has_name(row.line):
                raise InputError(
                    f"{row.at} is of line {row.line}, not {draft.name}. If that is this line, add "
                    f"--where {quoted(table.used['line'] + '=' + row.line)} to say so."
                )
            try:
                with clear_errors():
                    found.append(self._finding(row, draft))
            except InputError as error:
                problems[number] = [f"{row.at}: {error}"]
        messages = in_row_order(problems)
        if problems and not (self._skip_bad and found):
            rest = f" Mend the file, or give --skip-bad to store the other {len(found):,}."
            summary = f"Nothing is stored: {count(len(problems), 'row')} cannot be used."
            if found:
                summary += rest
            raise InputError("\n".join([*messages, summary]))
        draft.warnings.extend(f"Skipped {problem}" for problem in messages)
        return sorted(found, key=lambda finding: finding.on)

    def _finding(self, row: FindingRow, draft: Draft) -> Event:
        usual, dated = self._usual, draft.dated(row.when, "The date")
        on = dated["on"]
        place = _place(row, draft, on)
        confidence = row.confidence or self._confidence
        if not confidence and (place.tower or place.span):
            raise InputError("No confidence is given. Add it, or give --confidence.")
        is_single = usual.single_ended if row.single_ended is None else row.single_ended
        reading = replace(
            usual,
            pu=row.pu,
            distance=row.distance,
            length=usual.length if row.pu is None else None,
            single_ended=is_single and not row.impedance,
            impedance=usual.impedance if row.impedance is None else row.impedance,
            from_end=end_read_from(row, self._read, draft.history, on, usual.from_end),
        )
        fields = {
            **draft.about,
            **dated,
            "reading": _as_stored(take_at_ends(reading, draft, on).reading, row, draft),
            "confidence": confidence,
            "noisy": bool(row.noisy),
            "cause": row.cause,
            "note": " ".join(filter(None, [row.note, draft.about["note"]])),
            "sources": (self._source,),
        }
        finding = patrol_event(draft, place, fields)
        if isinstance(finding, FaultFound):
            _warn_of_mirror(finding, row, draft)
        return finding


def _warn_of_mirror(finding: FaultFound, row: FindingRow, draft: Draft) -> None:
    """The row may have been stored before its end was known."""
    for entry in draft.history.standing(FaultFound):
        if (entry.event.on, entry.event.tower) != (finding.on, finding.tower):
            continue
        was, now = (
            each.reading.model_dump(exclude=AS_WRITTEN_FIELDS) for each in (entry.event, finding)
        )
        if was.pop("from_end", None) != now.pop("from_end") and was == now:
            draft.warnings.append(
                f"{row.at}: #{entry.number} has this reading from the other end, and still "
                "stands. Retract whichever finding is wrong."
            )


def _as_stored(reading: object, row: FindingRow, draft: Draft) -> object:
    """A ledger may hold this row with metres that differ in the last bit: do not double it."""
    if isinstance(reading, DistanceReading) and reading.distance_m != row.distance_m:
        for entry in draft.history.recorded(FaultFound):
            stored = entry.event.reading
            if isinstance(stored, DistanceReading) and stored.distance_m == row.distance_m:
                return reading.model_copy(update={"distance_m": row.distance_m})
    return reading


def _place(row: FindingRow, draft: Draft, on: datetime) -> ReportedPlace:
    """An ID of the line's list is that tower, whatever else it looks like."""
    route = draft.route(on)
    if not _is_listed(row.tower, route):
        if row.nothing_found:
            return ReportedPlace()
        if span := _span(row.tower, route):
            if row.offset_m:
                raise InputError("An offset goes with one tower, not with a span.")
            return ReportedPlace(span=span)
    return ReportedPlace(tower=row.tower, offset_m=row.offset_m or 0.0)


def _is_listed(tower: str, route: Route) -> bool:
    return tower in route.index_of or name_key(tower) in map(name_key, route.ids)


def _span(text: str, route: Route) -> tuple[str, str] | None:
    """The cut that leaves a tower on each side: 12-3-12-4 is the span from 12-3 to 12-4."""
    text = re.sub(_SPAN_PREFIX, "", text)
    cuts = [
        (text[: mark.start()].strip(), text[mark.end() :].strip())
        for mark in re.finditer(_SPAN_SEPARATOR, text[:500])
    ]
    spans = [cut for cut in cuts if all(_is_listed(tower, route) for tower in cut)]
    if len(spans) > 1:
        either = " or ".join(f"'{one} to {other}'" for one, other in spans)
        raise InputError(f"'{text}' could be more than one span. Write it as {either}.")
    return spans[0] if spans else None
