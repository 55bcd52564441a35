"""A fault's records as a reading, picked with the help of what the ledger knows of the line."""

from collections.abc import Sequence

from ...intake.waves.fault_reading import LineFacts, read_fault
from ...intake.waves.picks import RecordPicks
from ...ledger.errors import InputError
from ...ledger.facts import ENDS, End
from ...ledger.locations import FilePath
from ...ledger.readings import WaveformReading
from ...projections.calibration.conversion import mirrored
from ...projections.dispatch.through_waves import through_wave_flag
from ...projections.line.setup import Setup
from .draft import Draft
from .energization_records import picker_warnings
from .line_view import view_from
from .record_currents import read_ends


class FaultRecords:
    def __init__(
        self,
        paths: Sequence[FilePath | None],
        channels: Sequence[str],
        near_m: float | None,
        draft: Draft,
    ) -> None:
        given = {end: path for end, path in zip(ENDS, paths, strict=True) if path is not None}
        self._currents = read_ends(given, channels, draft)
        self._near_m = near_m
        self.sources = tuple(s for each in self._currents.values() for s in each.record.sources)
        self.picks: list[RecordPicks] = []
        data = [each.record.files[-1].content for each in self._currents.values()]
        if (
            len(data) == 2
            and data[0] == data[1]
            and len({c.start_ns for c in self._currents.values()}) == 1
        ):
            raise InputError("The same record is given for both ends.")

    def reading(self, draft: Draft) -> WaveformReading:
        setup = Setup(draft.history, draft.on)
        cables_ns = setup.cable_ns("local", draft.on) - setup.cable_ns("remote", draft.on)
        line = LineFacts(
            setup.twlpt_ns, cables_ns, lambda end: view_from(end, draft), through_wave_flag
        )
        end: End = "local" if "local" in self._currents else "remote"
        near_pu = None if self._near_m is None else _near_pu(self._near_m, end, setup)
        reading, self.picks = read_fault(self._currents, line, near_pu)
        draft.warnings.extend(picker_warnings(setup))
        for each in self._currents.values():
            draft.warnings.extend(each.notes)
        return reading.model_copy(update={"near_m": self._near_m})


def _near_pu(near_m: float, end: End, setup: Setup) -> float:
    """A relay's distance as a share of the travel time, of which a cable takes more."""
    route, settings = setup.route, setup.locators[end].on(setup.as_of)
    share = near_m / (settings.event.length_m if settings else route.length_m)
    return mirrored(route.time_at(mirrored(share, end) * route.length_m) / route.time_ns[-1], end)
