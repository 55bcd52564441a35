"""A fault's records as a reading, picked with the help of what the ledger knows of the line."""

from collections.abc import Sequence

from ...intake.waves.fault_reading import LineFacts, read_fault
from ...intake.waves.picks import RecordPicks
from ...ledger.errors import InputError
from ...ledger.facts import ENDS, End, Source
from ...ledger.locations import FilePath
from ...ledger.readings import WaveformReading
from ...projections.calibration.conversion import mirrored
from ...projections.dispatch.through_waves import through_wave_flag
from ...projections.line.setup import Setup
from .draft import Draft
from .energization_records import picker_warnings
from .line_view import view_from
from .record_currents import read_ends


def read_fault_records(
    paths: Sequence[FilePath | None], channels: Sequence[str], near_m: float | None, draft: Draft
) -> tuple[WaveformReading, tuple[Source, ...], list[RecordPicks]]:
    """`paths` are the local and the remote end's."""
    given = {end: path for end, path in zip(ENDS, paths, strict=True) if path is not None}
    ends = read_ends(given, channels, draft)
    distinct = {(each.start_ns, each.record.files[-1].content) for each in ends.values()}
    if len(distinct) < len(ends):
        raise InputError("The same record is given for both ends.")
    setup = Setup(draft.history, draft.on)
    cables_ns = setup.cable_ns("local", draft.on) - setup.cable_ns("remote", draft.on)
    line = LineFacts(
        setup.twlpt_ns, cables_ns, lambda end: view_from(end, draft), through_wave_flag
    )
    near_pu = None if near_m is None else _near_pu(near_m, next(iter(ends)), setup)
    reading, picks = read_fault(ends, line, near_pu)
    draft.warnings.extend(picker_warnings(setup))
    draft.warnings.extend(note for each in ends.values() for note in each.notes)
    sources = tuple(source for each in ends.values() for source in each.record.sources)
    return reading.model_copy(update={"near_m": near_m}), sources, picks


def _near_pu(near_m: float, end: End, setup: Setup) -> float:
    """A relay's distance as a share of the travel time, of which a cable takes more."""
    route, settings = setup.route, setup.locators[end].on(setup.as_of)
    share = near_m / (settings.event.length_m if settings else route.length_m)
    return mirrored(route.time_at(mirrored(share, end) * route.length_m) / route.time_ns[-1], end)
