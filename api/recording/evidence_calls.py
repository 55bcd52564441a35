"""Recording evidence: taps, patrols and OTDR traces."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Unpack

from ... import intake
from ...ledger import events
from ...ledger.errors import InputError
from ...ledger.events import Confidence
from ...ledger.locations import FilePath
from ...ledger.quantities import Duration, Length, parse_length_m
from ...projections.line.travel_time import one_way_ns
from ...projections.progress import Progress, no_progress
from ...projections.wording import microseconds
from ..line_faults import replacement_of
from . import from_files
from .crew_finding import ReportedPlace, check_patrol, fields_from_dispatch, patrol_event
from .draft import About, Draft
from .given_reading import ASSUMED_END, Reading
from .given_values import Times, optional_length_m, timing_fields, warn_of_spread
from .record_results import Recorded, RecordingCalls
from .taken_reading import take_own_reading


class EvidenceCalls(RecordingCalls):
    def record_tap(
        self,
        tower: str,
        *,
        round_trip: Times = (),
        one_way: str | Duration | None = None,
        from_end: str = "local",
        **about: Unpack[About],
    ) -> Recorded:
        """Record the time of a tap's reflection."""
        timing = timing_fields(round_trip, one_way)

        def decide(draft: Draft) -> list[events.Event]:
            tap = events.TapTimed(
                tower=draft.tower(tower),
                from_end=draft.end(from_end),
                station=draft.history.station_typed(from_end, draft.on),
                **timing,
                **draft.about,
            )
            warn_of_spread(draft, tap)
            twlpt_ns = draft.twlpt_ns()
            if twlpt_ns and one_way_ns(tap) >= twlpt_ns:
                hint = "Was a round trip given as a one-way time?" if one_way else "Check its unit."
                raise InputError(
                    f"A tap {microseconds(one_way_ns(tap))} away is past the far end, at "
                    f"{microseconds(twlpt_ns)}. {hint}"
                )
            return [tap]

        return self._record(decide, about)

    def record_crew(
        self,
        tower: str | None = None,
        reading: Reading | None = None,
        *,
        span: tuple[str, str] | None = None,
        nothing_found: bool = False,
        dispatch: int | None = None,
        confidence: Confidence | None = None,
        cause: str | None = None,
        noisy: bool = False,
        offset: str | Length | None = None,
        **about: Unpack[About],
    ) -> Recorded:
        """Record a patrol's tower, span or nothing, against its dispatch or its reading.

        It is dated by the fault, not the patrol. `offset` runs from the tower to the fault,
        positive towards the remote end.
        """
        check_patrol(tower, span, nothing_found, confidence)
        if (reading is None) == (dispatch is None):
            raise InputError("Give the fault's --dispatch N or its reading, and not both.")
        offset_m = 0.0 if offset is None else parse_length_m(offset, "--offset", signed=True)
        details = {"confidence": confidence, "noisy": noisy, "cause": (cause or "").strip() or None}

        def decide(draft: Draft) -> list[events.Event]:
            if reading:
                fields = _of_reading(draft, reading)
            else:
                fields = self._dispatch_fields(draft, dispatch or 0, nothing_found)
            return [
                patrol_event(
                    draft, ReportedPlace(tower, span, offset_m), draft.about | fields | details
                )
            ]

        return self._record(decide, about)

    def _dispatch_fields(self, draft: Draft, dispatch: int, nothing_found: bool) -> dict[str, Any]:
        """A fault that is found is set against its best reading, which may be a follow-up's."""
        if not nothing_found and (later := replacement_of(self._store, draft.history, dispatch)):
            details = f"Dispatch #{dispatch} was replaced by #{later.event}"
            if later.line == draft.name:
                draft.notes.append(f"{details}, whose reading is used.")
                return fields_from_dispatch(draft, later.event)
            draft.warnings.append(
                f"{details} of {later.line}. A fault on that line is recorded there."
            )
        return fields_from_dispatch(draft, dispatch)

    def record_crew_file(
        self,
        file: FilePath,
        options: "intake.ReadOptions | None" = None,
        *,
        confidence: Confidence | None = None,
        from_end: str | None = None,
        single_ended: bool = False,
        length: str | Length | None = None,
        skip_bad: bool = False,
        progress: Progress = no_progress,
        **about: Unpack[About],
    ) -> Recorded:
        """Record a spreadsheet of past findings: all its new rows, or none, unless `skip_bad`.

        The keyword arguments serve rows that do not say otherwise.
        """
        if about.get("on") is not None:
            raise InputError("--on does not go with --file: each row has its own date.")
        usual = Reading(
            distance="0m",
            length=length,
            single_ended=single_ended,
            from_end=from_end or ASSUMED_END,
        )
        return self._record(
            from_files.FindingsImport(file, options, usual, confidence, progress, skip_bad).events,
            about,
        )

    def record_otdr(
        self,
        files: FilePath | Sequence[FilePath],
        options: "intake.ReadOptions | None" = None,
        *,
        from_end: str | None = None,
        launch: str | Length | None = None,
        receive: str | Length | None = None,
        approach_local: str | Length | None = None,
        approach_remote: str | Length | None = None,
        section: tuple[str, str] | None = None,
        parallel_path: bool = False,
        confirm_end: bool = False,
        progress: Progress = no_progress,
        **about: Unpack[About],
    ) -> Recorded:
        """Record OTDR traces, from files or folders, as one event each.

        With no `from_end`, each is from the local end, unless its towers or splices say otherwise.
        A trace with no end-of-fibre event waits, unless `confirm_end` or `section` is given.
        """
        trace_options: dict[str, Any] = {
            "launch_m": optional_length_m(launch, "--launch"),
            "receive_m": optional_length_m(receive, "--receive"),
            "approach_local_m": optional_length_m(approach_local, "--approach-local"),
            "approach_remote_m": optional_length_m(approach_remote, "--approach-remote"),
            "parallel_path": parallel_path,
        }
        traces = from_files.TraceImport(files, options, progress)
        recorded = self._record(
            lambda draft: traces.events(
                draft,
                draft.end(from_end) if from_end else None,
                section,
                trace_options,
                confirm_end,
            ),
            about,
        )
        return replace(recorded, proposals=traces.likely_splices())

    def record_splices(self, towers: Sequence[str], **about: Unpack[About]) -> Recorded:
        """Confirm towers as holding a fibre splice, from the line's construction record."""

        def decide(draft: Draft) -> list[events.Event]:
            named = {
                draft.tower(each) for each in ([towers] if isinstance(towers, str) else towers)
            }
            in_order = tuple(sorted(named, key=draft.route().index_of.__getitem__))
            return [events.SplicesConfirmed(towers=in_order, **draft.about)]

        return self._record(decide, about)


def _of_reading(draft: Draft, reading: Reading) -> dict[str, Any]:
    if reading.other_end is not None:
        raise InputError("--other-end goes with 'dispatch'. Give a finding one reading.")
    taken = take_own_reading(reading, draft)
    if station := taken.assumed_station:
        draft.notes.append(f"With no --from, the reading is taken as from {station}.")
    return {"reading": taken.reading, "sources": taken.sources}
