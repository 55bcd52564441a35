"""How far each kind of reading misses its fault: what is assumed, and what findings have shown."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Literal, NamedTuple

from ...ledger.events import FaultFound
from ...ledger.facts import End
from ...ledger.readings import Displayed, StoredReading, WaveformReading
from ..line.history import History
from ..line.setup import Setup
from . import conversion, evidence
from .tower_positions import TowerPositions

#: They go wrong in different ways: by clocks, by a wrong echo, by load and fault resistance.
#: So a finding of one kind says nothing about the scatter of another.
ReadingKind = Literal["two-ended", "one-ended", "impedance"]

# An impedance reading's standard error: shares of the line and of the distance, and the least.
_IMPEDANCE_SIGMAS, _LEAST_IMPEDANCE_SIGMA_M = (0.02, 0.03), 500.0


class Scatter(NamedTuple):
    """The error of one kind of reading. Its sizes are multiples of the assumed standard error."""

    findings: int = 0
    #: The standard error of a reading that is not wild.
    usual: float = 1.0
    wild_share: float = 0.0
    #: Each standard error that the next reading may have, and its chance.
    sizes: tuple[tuple[float, float], ...] = ((1.0, 1.0),)

    @property
    def is_worse_than_assumed(self) -> bool:
        """The usual reading is worse, or one in ten is several times worse.

        A single finding cannot show that, since the tower list may as well be what is wrong.
        """
        far_worse = math.fsum(chance for size, chance in self.sizes if size > 3)
        return self.findings > 1 and (self.usual > 1 or far_worse >= 0.1)


def reading_kind(reading: StoredReading) -> ReadingKind:
    if getattr(reading, "impedance", None):
        return "impedance"
    return "one-ended" if lone_end_of(reading) else "two-ended"


def lone_end_of(reading: StoredReading) -> End | None:
    """The end that a one-ended reading is from."""
    if isinstance(reading, WaveformReading):
        return reading.trains[0].end if len(reading.trains) == 1 else None
    if isinstance(reading, Displayed) and not (reading.single_ended or reading.impedance):
        return None
    return getattr(reading, "from_end", None)


def pick_errors_ns(reading: StoredReading) -> list[float]:
    """The standard error that each picked time adds to the fault's one-way travel time."""
    picks_ns = [getattr(reading, "sigma_ns", None)]
    if isinstance(reading, WaveformReading):
        timed = reading.candidates[:1] if lone_end_of(reading) else reading.trains
        picks_ns = [each.sigma_ns for each in timed]
    return [each / 2 for each in picks_ns if each]


def impedance_sigma_m(reading: StoredReading, m: float, setup: Setup) -> float:
    """The assumed standard error. It is 0 for a traveling-wave reading."""
    if not (isinstance(reading, Displayed) and reading.impedance):
        return 0.0
    length_m = setup.route.length_m
    of_line_m = _IMPEDANCE_SIGMAS[0] * length_m
    of_distance_m = (
        _IMPEDANCE_SIGMAS[1] * length_m * min(abs(conversion.mirrored(m, reading.from_end)), 1.0)
    )
    return max(
        math.sqrt(of_line_m * of_line_m + of_distance_m * of_distance_m), _LEAST_IMPEDANCE_SIGMA_M
    )


def impedance_misses(history: History, setup: Setup) -> Iterator[float]:
    """How far each impedance finding was out, in assumed standard errors.

    Such a reading is so rough that the survey of its own day is good enough to judge it by.
    """
    for carried in evidence.findings(history, setup):
        item, then = carried.origin or (carried, setup)
        finding = item.entry.event
        if item.defect != "impedance" or item.index is None or not isinstance(finding, FaultFound):
            continue
        judged = replace(item, defect=None, is_low_confidence=finding.confidence == "low")
        if not evidence.exclusion_code(judged, history, setup):
            m = conversion.convert(finding.reading, then, finding.on).m
            miss_m = (m - TowerPositions(then).m_at(item.index)) * then.metres_per_pu(item.index)
            yield (miss_m - finding.offset_m) / impedance_sigma_m(finding.reading, m, then)
