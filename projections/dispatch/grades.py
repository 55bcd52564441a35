"""Which of a fault's readings is the better evidence, and whether two of them agree."""

from collections.abc import Sequence
from enum import IntEnum

from ...ledger.readings import Displayed, StoredReading
from ..calibration.scatter import lone_end_of
from ..line.route import Route
from .location import Dispatch

# As shares of the line: how far apart two results of one fault may be, if both are by waves, and if
# one is by impedance; and how far a one-ended result may be from an impedance result.
_SAME_FAULT_PU, _SAME_FAULT_BY_IMPEDANCE_PU, _RIGHT_ECHO_PU = 0.02, 0.2, 0.1
_WAVES_AGREE_M = 300.0


class Grade(IntEnum):
    IMPEDANCE_ONE_END = 1
    IMPEDANCE_TWO_ENDS = 2
    WAVES_BY_DOUBTFUL_CLOCKS = 3
    WAVES_ONE_END = 4
    WAVES_TWO_ENDS = 5
    WAVES_THREE_ENDS = 6


def grade_for(terminals: int, *, by_impedance: bool = False) -> Grade:
    """Of a reading from so many terminals, if it has no flaw."""
    if by_impedance:
        return Grade.IMPEDANCE_ONE_END if terminals == 1 else Grade.IMPEDANCE_TWO_ENDS
    if terminals == 1:
        return Grade.WAVES_ONE_END
    return Grade.WAVES_TWO_ENDS if terminals == 2 else Grade.WAVES_THREE_ENDS


def grade_of(reading: StoredReading) -> Grade:
    if isinstance(reading, Displayed):
        return grade_for(1 if reading.single_ended else 2, by_impedance=bool(reading.impedance))
    if lone_end_of(reading):
        return grade_for(1)
    if any(flag.code == "clock" for flag in getattr(reading, "flags", None) or ()):
        return Grade.WAVES_BY_DOUBTFUL_CLOCKS
    return grade_for(3 if getattr(reading, "third", None) else 2)


def is_by_impedance(reading: StoredReading) -> bool:
    return grade_of(reading) <= Grade.IMPEDANCE_TWO_ENDS


def may_be_one_fault(m: float, other_m: float, *, is_rough: bool) -> bool:
    return abs(m - other_m) <= (_SAME_FAULT_BY_IMPEDANCE_PU if is_rough else _SAME_FAULT_PU)


def fits_estimates(m: float, estimates: Sequence[float]) -> bool:
    """From one end, a relay may time the wrong echo. Its impedance results then belie it."""
    return not estimates or any(abs(m - each) <= _RIGHT_ECHO_PU for each in estimates)


def reach_m(found: Dispatch, route: Route) -> float:
    """How far the fault can move, and still be among the towers to inspect."""
    return len(found.inspect) // 2 * route.length_m / route.last


def contradicts(rival: Dispatch, found: Dispatch, estimates: Sequence[float], route: Route) -> bool:
    """Whether a relay's own result could move the crew. `estimates` are all impedance results."""
    if is_by_impedance(found.reading):
        return False
    if is_by_impedance(rival.reading):
        # One impedance result of several is often far out, and says nothing against waves.
        return not any(may_be_one_fault(each, found.m, is_rough=True) for each in estimates)
    if lone_end_of(rival.reading) and not (
        lone_end_of(found.reading) and fits_estimates(rival.m, estimates)
    ):
        return False
    return abs(rival.m - found.m) * route.length_m > max(_WAVES_AGREE_M, reach_m(found, route))
