"""OTDR files as events, and the splice towers that their markers suggest."""

import os
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

from ....intake.files import read_file
from ....intake.otdr.reader import assumed_end_warning, read_traces, trace_paths
from ....intake.tables.read_options import ReadOptions
from ....ledger.errors import InputError
from ....ledger.events import Entry, FibreTraced
from ....ledger.facts import End, Trace
from ....ledger.locations import FilePath
from ....ledger.printed_commands import quoted
from ....projections.calibration.methods import table_or_reason
from ....projections.calibration.splices import fibre_ends, place_trace
from ....projections.calibration.table import Calibration
from ....projections.calibration.tower_positions import TowerPositions
from ....projections.line.history import History
from ....projections.line.route import Route
from ....projections.portable_math import mean
from ....projections.progress import Progress
from ....projections.wording import count
from ...event_writer import clear_errors
from ...lookup import find_tower
from ..draft import Draft
from ..record_results import Proposal, identity, separate_duplicates

# By how much the other direction fits better, where one matched splice scores about 11.
_DOUBTFUL_MARGIN, _CLEAR_MARGIN = 6.0, 18.0


class TraceImport:
    def __init__(
        self, files: FilePath | Sequence[FilePath], options: ReadOptions | None, progress: Progress
    ) -> None:
        paths, self._warnings = trace_paths(
            [files] if isinstance(files, str | os.PathLike) else files
        )
        if not paths:
            raise InputError("Name at least one trace, or a folder of them.")
        with clear_errors():
            self._files = [
                read_traces(read_file(path), options or ReadOptions())
                for path in progress(paths, "Reading traces")
            ]
        self._after: History | None = None

    def events(
        self,
        draft: Draft,
        from_end: End | None,
        section: tuple[str, str] | None,
        trace_options: dict[str, Any],
        confirm_end: bool,
    ) -> list[FibreTraced]:
        route = draft.route()
        ends = (route.ids[0], route.ids[-1])
        if section:
            start, stop = sorted(map(draft.tower, section), key=route.index_of.__getitem__)
            if start == stop:
                raise InputError("--section needs two different towers.")
            if from_end is None and draft.tower(section[0]) != start:
                raise InputError(
                    f"--section {quoted(stop)} {quoted(start)} runs towards the local end. Use "
                    "--from to say which end of the section the traces were shot from."
                )
            ends = (start, stop)
        earlier = {
            source.sha256: entry
            for entry in draft.history.standing(FibreTraced)
            for source in entry.event.sources
        }
        recorded = {identity(entry.event) for entry in draft.history.standing(FibreTraced)}
        traced, unknown_leads = [], dict[str, None]()
        table = table_or_reason(draft.history, draft.on)[0]
        draft.warnings.extend(self._warnings)
        for file in self._files:
            for raw in file.traces:
                try:
                    trace = _with_listed_towers(raw, route, draft.name)
                    end = _direction(trace, route, ends, from_end)
                except InputError as error:
                    raise InputError(f"{file.source.name}: {error}") from None
                event = FibreTraced(
                    trace=trace,
                    from_end=end,
                    section=ends if section else None,
                    sources=(file.source,),
                    **trace_options,
                    **draft.about,
                )
                far = ends[1] if end == "local" else ends[0]
                with_known_end = event.model_copy(
                    update={"trace": trace.model_copy(update={"end_assumed": None})}
                )
                # A trace that stands with its end taken as known is not recorded again to wait.
                if (
                    confirm_end
                    or section
                    or any(marker.tower == far for marker in trace.markers)
                    or _is_recorded(with_known_end, recorded)
                ):
                    event = with_known_end
                if event.trace.end_assumed:
                    draft.warnings.append(assumed_end_warning(file.source.name, trace))
                elif table and not any(marker.tower for marker in trace.markers):
                    event = _with_best_direction(event, from_end is not None, table, draft)
                traced.append(event)
                unknown_leads.update(dict.fromkeys(fibre_ends(event, *ends)[2]))
                if (duplicate := earlier.get(file.source.sha256)) and identity(
                    event
                ) not in recorded:
                    draft.warnings.append(
                        f"{file.source.name} also stands as #{duplicate.number}, which still "
                        "waits for its end to be confirmed. Retract that event."
                        if duplicate.event.trace.end_assumed
                        else f"{file.source.name} stands as #{duplicate.number} with other "
                        "options, and would count twice. Retract the wrong one."
                    )
        draft.warnings.extend(note for file in self._files for note in file.notes)
        if unknown_leads and not trace_options["parallel_path"]:
            flags = ", ".join(f"--{lead}" for lead in unknown_leads)
            draft.warnings.append(f"These options were not given, so they are taken as 0: {flags}.")
        self._after = draft.with_events(separate_duplicates(draft, traced)[0])
        return traced

    def likely_splices(self) -> tuple[Proposal, ...]:
        """Where no splice tower is recorded, the towers nearest to the markers.

        They are only proposed: a marker matched to its nearest tower confirms whatever the table
        says, and so is no evidence for it.
        """
        table = table_or_reason(self._after)[0] if self._after else None
        if table is None or table.setup.splice_towers:
            return ()
        setup = table.setup
        unmatched = sorted(
            (assessment.evidence.m, assessment.evidence.entry.number)
            for assessment in table.assessments
            if assessment.code == "no-splice" and assessment.evidence.m is not None
        )
        clusters = [[each] for each in unmatched[:1]]
        for behind, marker in pairwise(unmatched):
            gap_m = (marker[0] - behind[0]) * setup.metres_per_pu(table.nearest(marker[0]))
            if gap_m > setup.policy.trace_spread_m:
                clusters.append([])
            clusters[-1].append(marker)
        traces = len({number for _, number in unmatched})
        proposals = {}
        for cluster in clusters:
            m = mean([place for place, _ in cluster])
            index, seen = table.nearest(m), len({number for _, number in cluster})
            off_m = (m - table.m[index]) * setup.metres_per_pu(index)
            text = (
                f"{setup.route.label(index)}: {setup.units.short(off_m, '+')} away, in {seen} of "
                f"{count(traces, 'trace')}."
            )
            proposals[index] = Proposal("splice", setup.route.ids[index], off_m, None, None, text)
        return tuple(proposals.values())


def _is_recorded(event: FibreTraced, recorded: set[str]) -> bool:
    """Whether the trace is recorded already, as shot from either end."""
    either = (event.model_copy(update={"from_end": end}) for end in ("local", "remote"))
    return any(identity(each) in recorded for each in either)


def _with_listed_towers(trace: Trace, route: Route, line: str) -> Trace:
    markers = tuple(
        marker.model_copy(update={"tower": find_tower(route, marker.tower, line)})
        if marker.tower
        else marker
        for marker in trace.markers
    )
    return trace.model_copy(update={"markers": markers})


def _with_best_direction(
    event: FibreTraced, is_stated: bool, table: Calibration, draft: Draft
) -> FibreTraced:
    """Uneven splices show which way a trace runs. Taken the wrong way, most markers still match."""
    other: End = "remote" if event.from_end == "local" else "local"
    reversed_event, positions = (
        event.model_copy(update={"from_end": other}),
        TowerPositions(table.setup),
    )
    own_fit, reversed_fit = (
        place_trace(Entry(0, draft.now, each), table.setup, positions).fit
        for each in (event, reversed_event)
    )
    lead, name = reversed_fit - own_fit, event.sources[0].name
    text = f"{name} fits the splice towers better as shot from the {other} end."
    if lead > _CLEAR_MARGIN and not is_stated:
        draft.warnings.append(f"{text} It is recorded so.")
        return reversed_event
    if lead > (_CLEAR_MARGIN if is_stated else _DOUBTFUL_MARGIN):
        raise InputError(f"{text} Check its direction and its launch fibre, and give --from.")
    if lead > _DOUBTFUL_MARGIN:
        draft.warnings.append(f"{text} Check --from.")
    return event


def _direction(trace: Trace, route: Route, ends: tuple[str, str], given: End | None) -> End:
    """A table that names its towers shows its own direction, and must reach the far tower."""
    named = [route.index_of[marker.tower] for marker in trace.markers if marker.tower]
    end = given or "local"
    if len(named) > 1:
        rises = sum(a < b for a, b in pairwise(named))
        end = "local" if 2 * rises >= len(named) - 1 else "remote"
        if given not in (None, end):
            raise InputError(f"its towers run from the {end} end, but --from says {given}.")
    far = ends[1] if end == "local" else ends[0]
    last = next((m.tower for m in trace.markers if m.distance_m == trace.end_m), None)
    if last not in (None, far) and route.index_of[far] not in named:
        raise InputError(
            f"it ends at tower {last}, not at tower {far}, so the fibre's whole length is unknown. "
            f"Add a row for tower {far} or for the end of the fibre, or give --section."
        )
    return end
