"""Dispatching a crew, and replaying a dispatch."""

import hashlib
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple, Unpack

from eventsourcing.persistence import StoredEvent

from ...ledger.errors import InputError, RepeatedKeyError
from ...ledger.events import Dispatched, Request, SpurSeen
from ...ledger.facts import Method
from ...ledger.locations import FilePath
from ...ledger.readings import WaveformReading
from ...outputs import files, pages
from ...outputs.whole_files import as_text, check_output, write_after_storing
from ...projections import checks
from ...projections.calibration.methods import calibrate
from ...projections.calibration.table import Calibration
from ...projections.dispatch.location import Dispatch, answer_of, locate
from ...projections.dispatch.replay import Replay, Replayer
from ...projections.dispatch.second_opinion import advise
from ...projections.dispatch.taps import spur_seen
from ...projections.line.history import History
from ..event_writer import write
from ..follow_ups import replacement_of
from ..lookup import typed_entry_at
from .date_warnings import dispatch_doubts
from .draft import About, Draft
from .given_reading import Reading, ReadingTaker
from .record_results import RecordingCalls
from .spurs import spurs_of

MAP_SUFFIXES = (".kml", ".gpx", ".geojson")


class RequestKey(NamedTuple):
    """A caller's own name for one request, and what that request asked."""

    key: str
    body: str


class Answered(NamedTuple):
    """A dispatch that has no number yet, on the fault's own line; and its event's fields."""

    draft: Draft
    table: Calibration
    found: Dispatch
    fields: dict[str, Any]


class Dispatching(RecordingCalls):
    def dispatch(
        self,
        reading: Reading,
        *,
        method: Method | None = None,
        output: FilePath | None = None,
        plot: FilePath | None = None,
        key: RequestKey | None = None,
        **about: Unpack[About],
    ) -> Dispatch:
        """Find the tower for a reading in the table as of `on`, and store the answer.

        `output` writes the towers to inspect as KML, GPX or GeoJSON; `plot` the waves as SVG.
        A `key` that was used before gives that dispatch again, and stores nothing.
        """
        if plot and not (reading.local_waveform or reading.remote_waveform or reading.waveforms):
            raise InputError("--plot goes with --local-waveform or --remote-waveform.")
        for target, suffixes in ((output, MAP_SUFFIXES), (plot, (".svg",))):
            if target is not None:
                check_output(target, suffixes)
        taker = ReadingTaker(reading)
        request = Request(key=_digest(key.key), body=_digest(key.body)) if key else None

        def attempt() -> tuple[tuple[Dispatch, Calibration], list[StoredEvent]]:
            draft, table, found, fields = answered(self._draft(about), taker, method)
            if request and (first := _first_answer(draft.history, request)):
                return (first, table), []
            (entry,), rows = draft.chained([dispatched(found, draft, request=request, **fields)])
            if draft.dry_run:
                return (found, table), []
            return (replace(found, event=entry.number), table), rows

        found, table = write(self._store, attempt)
        trouble: tuple[str, ...] = ()
        if output is not None:
            trouble += files.save_dispatch(found, table, output)
        if plot is not None and taker.records:
            title = (
                f"{found.line}: {found.summary if found.tower else found.zone}, {found.m:.4f} pu"
            )
            # A Bewley diagram is of one line, with a record from its own ends.
            is_own = isinstance(found.reading, WaveformReading) and not found.reading.seen_through
            svg = partial(
                pages.plot_waves,
                title,
                taker.records.picks,
                found.twlpt_ns if is_own else None,
                found.m,
            )
            trouble += write_after_storing(plot, lambda path: as_text(svg())(path))
        return replace(found, warnings=found.warnings + trouble)

    def replay(self, event: int) -> Replay:
        """Recompute a dispatch from the events before it, and give today's answer beside it."""
        history = self._history()
        replayed = Replayer(history).replay(typed_entry_at(history, event, Dispatched))
        if later := replacement_of(self._store, history, event):
            told = f"It was replaced by #{later.event} of {later.line}, from later files."
            return replace(replayed, notes=(*replayed.notes, told))
        return replayed


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()


def _first_answer(history: History, request: Request) -> Dispatch | None:
    for entry in history.recorded(Dispatched):
        if (earlier := entry.event.request) and earlier.key == request.key:
            if earlier.body != request.body:
                raise RepeatedKeyError(
                    f"That key was used for another request, which is dispatch #{entry.number}."
                )
            return Replayer(history).replay(entry).then
    return None


def answered(named: Draft, taker: ReadingTaker, method: Method | None) -> Answered:
    named.refuse_if_retired(named.on)
    calibrate(named.history, named.on, method)  # what the line lacks is said first
    draft, fields = taker.aimed(named)
    table = calibrate(draft.history, draft.on, method)
    found, fields = told(draft, table, fields)
    doubts = [*dispatch_doubts(draft, table, found)]
    doubts += [each.explanation for each in checks.misleading_records(table)]
    cautions, assumed = (*doubts, *draft.warnings), taker.assumed_station(draft)
    found = replace(found, warnings=(*cautions, *found.warnings), assumed_station=assumed)
    fields |= {"cautions": cautions or None, "assumed_station": assumed}
    return Answered(draft, table, found, fields)


def told(
    draft: Draft, table: Calibration, fields: dict[str, Any]
) -> tuple[Dispatch, dict[str, Any]]:
    """The dispatch; and the event's fields, with what it used of the line's spurs."""
    reading, seen = fields["reading"], tuple[SpurSeen, ...]()
    if spurs := spurs_of(draft, table):
        plain = locate(table, reading, draft.on, None)
        seen = tuple(spur_seen(plain, table, *spur) for spur in spurs)
    found = advise(table, reading, draft.on, None, fields.get("other_end"), seen)
    return found, fields | {"spurs": seen or None}


def dispatched(found: Dispatch, draft: Draft, **fields: object) -> Dispatched:
    return Dispatched.model_validate(
        {
            **draft.about,
            "reading": found.reading,
            "method": found.method,
            "method_version": found.method_version,
            "answer": answer_of(found),
            "digest": found.digest,
            **fields,
        }
    )
