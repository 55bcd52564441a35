"""Dispatching a crew, and replaying a dispatch."""

import hashlib
from dataclasses import replace
from datetime import timedelta
from functools import partial
from typing import NamedTuple, Unpack

from eventsourcing.persistence import StoredEvent

from ...ledger.errors import InputError, RepeatedKeyError
from ...ledger.events import Dispatched, Follows, RelayTripped, Request
from ...ledger.facts import Method
from ...ledger.locations import FilePath
from ...ledger.readings import WaveformReading
from ...outputs import files, pages
from ...outputs.whole_files import as_text, check_before_storing, write_after_storing
from ...projections.calibration.methods import calibrate
from ...projections.dispatch.location import Dispatch
from ...projections.dispatch.replay import Replay, Replayer
from ...projections.explain.faults import FRESH_HOURS, Fault
from ...projections.line.history import History
from ..event_writer import write
from ..line_faults import fault_with, follows_of, is_joined, replacement_of
from ..lookup import entry_at, typed_entry_at
from .dispatch_preview import Confirmation, DispatchPreview, preview_of
from .draft import About, Draft
from .given_reading import Reading
from .prepared_dispatch import PreparedDispatch, check_ready, prepare_dispatch
from .record_results import RecordingCalls
from .taken_reading import TakenReading, take_reading

MAP_SUFFIXES = (".kml", ".gpx", ".geojson")


class RequestKey(NamedTuple):
    """A caller's own name for one request, and what that request asked."""

    key: str
    body: str


class EventOnLine(NamedTuple):
    """An event of any line, such as a spur."""

    line: str
    event: int


class DispatchCalls(RecordingCalls):
    def dispatch(
        self,
        reading: Reading,
        *,
        method: Method | None = None,
        output: FilePath | None = None,
        plot: FilePath | None = None,
        key: RequestKey | None = None,
        replaces: int | EventOnLine | None = None,
        announce: bool = False,
        confirmation: Confirmation | None = None,
        **about: Unpack[About],
    ) -> Dispatch:
        """Find the tower for a reading in the table as of `on`, and store the answer.

        `output` writes the towers to inspect as KML, GPX or GeoJSON; `plot` the waves as SVG.
        A `key` that was used before gives that dispatch again, and stores nothing. It `replaces`
        a dispatch or a trip with no location, and then has that fault's date unless `on` is given.
        With `announce`, whoever sends this ledger's notices tells the crews, if the fault is fresh.
        With a `confirmation`, it is refused unless it is still as `preview_dispatch` showed it.
        """
        if plot and not (reading.local_waveform or reading.remote_waveform or reading.waveforms):
            raise InputError("--plot goes with --local-waveform or --remote-waveform.")
        for target, suffixes in ((output, MAP_SUFFIXES), (plot, (".svg",))):
            if target is not None:
                check_before_storing(target, suffixes)

        def attempt() -> tuple[tuple[Dispatch, TakenReading], list[StoredEvent]]:
            taken, prepared, fault = self._prepare(reading, method, key, replaces, announce, about)
            if isinstance(prepared, Dispatch):
                return (prepared, taken), []
            if confirmation:
                preview_of(self._store, prepared, taken.draft, fault).check(confirmation)
            (entry,), rows = taken.draft.chained([prepared.event])
            if taken.draft.dry_run:
                return (prepared.found, taken), []
            return (prepared.numbered(entry.number).found, taken), rows

        found, taken = write(self._store, attempt)
        trouble: tuple[str, ...] = ()
        if output is not None:
            table = calibrate(taken.draft.history, taken.draft.on, method)
            trouble += files.save_dispatch(found, table, output)
        if plot is not None:
            title = f"{found.line}: {found.headline}, {found.m:.4f} pu"
            # A Bewley diagram is of one line, with a record from its own ends.
            is_own = isinstance(found.reading, WaveformReading) and not found.reading.seen_through
            svg = partial(
                pages.plot_waves, title, taken.picks, found.twlpt_ns if is_own else None, found.m
            )
            trouble += write_after_storing(plot, lambda path: as_text(svg())(path))
        return replace(found, warnings=found.warnings + trouble)

    def preview_dispatch(
        self,
        reading: Reading,
        *,
        key: RequestKey | None = None,
        replaces: int | EventOnLine | None = None,
        **about: Unpack[About],
    ) -> DispatchPreview:
        """What `dispatch` would store and announce, and what to ask first. It stores nothing."""
        taken, prepared, fault = self._prepare(reading, None, key, replaces, True, about)
        if isinstance(prepared, Dispatch):
            return DispatchPreview(prepared, taken.draft.now)
        return preview_of(self._store, prepared, taken.draft, fault)

    def fault_to_correct(self, event: int) -> tuple[Fault, Dispatched | None]:
        """The fault that an event belongs to, and its answer if that was read on this line."""
        history = self._history()
        fault = fault_with(self._store, history, event)
        if fault.dispatch and history.has_name(fault.dispatch_line or ""):
            return fault, typed_entry_at(history, fault.dispatch, Dispatched).event
        return fault, None

    def _prepare(
        self,
        reading: Reading,
        method: Method | None,
        key: RequestKey | None,
        replaces: int | EventOnLine | None,
        announce: bool,
        about: About,
    ) -> tuple[TakenReading, PreparedDispatch | Dispatch, Fault | None]:
        """The new dispatch with the fault that it replaces, or the key's first answer."""
        request = Request(key=_digest(key.key), body=_digest(key.body)) if key else None
        named, fault, follows = self._draft(about), None, None
        if replaces is not None:
            named, fault, follows = self._for_fault_of(replaces, named)
        check_ready(named, method)
        taken = take_reading(reading, named)
        if request and (first := _first_answer(taken.draft.history, request)):
            return taken, replace(first, is_repeat=True), None
        is_news = announce and named.on >= named.now - timedelta(hours=FRESH_HOURS)
        prepared = prepare_dispatch(
            taken, method, request=request, follows=follows, is_news=is_news
        )
        return taken, prepared, fault

    def _for_fault_of(
        self, replaced: int | EventOnLine, draft: Draft
    ) -> tuple[Draft, Fault, Follows]:
        assert draft.of_line is not None
        of_line, history = draft.of_line, draft.history
        if isinstance(replaced, EventOnLine):
            history, replaced = of_line(replaced.line).history, replaced.event
        if not isinstance(entry_at(history, replaced).event, Dispatched | RelayTripped):
            typed_entry_at(history, replaced, Dispatched)  # raises, with the latest dispatch
        fault = fault_with(self._store, history, replaced)
        if not is_joined(self._store, draft.history, fault.line):
            raise InputError(f"That fault is on {fault.line}, which is not joined to {draft.name}.")
        if fault.state == "closed":
            draft.warnings.append(f"That fault is closed, and stays so: {fault.reason}")
        if not draft.about["on_given"]:
            draft = draft.on_date(draft.dated(fault.on, "The fault"))
        return draft, fault, follows_of(of_line(fault.line).history, fault.event)

    def replay(self, event: int) -> Replay:
        """Recompute a dispatch from the events before it, and give today's answer beside it."""
        history = self._history()
        replayed = Replayer(history).replay(typed_entry_at(history, event, Dispatched))
        if later := replacement_of(self._store, history, event):
            told = f"It was replaced by #{later.event} of {later.line}."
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
