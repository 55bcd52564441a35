"""Whether two ends' records are of a fault on the line between them."""

from collections.abc import Sequence

from ...ledger.readings import Candidate, Flag, flag_of_no_fault
from . import origin, two_ended
from .fault_current import lacks_fault_current
from .picks import RecordPicks
from .two_ended import ThroughWaveRule


def check_pair(
    picks: Sequence[RecordPicks],
    twlpt_ns: float,
    cables_ns: float,
    through_wave_flag: ThroughWaveRule,
) -> tuple[tuple[Candidate, ...], list[Flag]]:
    """Two records' cross-check, unless their first waves are not a fault's."""
    signs = [origin.read_signs(each.mode.currents, each.first.sample) for each in picks]
    closings = [
        origin.closing_flag(pick.mode.currents.record.name, each)
        for pick, each in zip(picks, signs, strict=True)
        if each.is_closing
    ]
    closing = next(filter(None, closings), None)
    # An open end's faint waves are easily mistimed, so their lag says nothing.
    if closing and any(not (each.is_closing or each.is_live or each.is_loaded) for each in signs):
        return (), [closing]
    candidates, doubts = two_ended.cross_check_picks(picks, twlpt_ns, cables_ns, through_wave_flag)
    if flag_of_no_fault(doubts):
        return (), [closing, *doubts] if closing else doubts
    if all(each.side == "behind" for each in signs):
        detail = (
            "At both ends the first wave's voltage and current rise together, so it came from "
            "outside, as from a parallel line, unless the CTs are reversed at both."
        )
        return (), [Flag(code="external", detail=detail)]
    if all(each.is_live for each in signs) and lacks_fault_current(picks, twlpt_ns):
        detail = (
            "Both records show the load, but no fault current flows into the line after the "
            "waves. The waves seem to come from a lightning stroke that did no harm, or from a "
            "fault on a parallel circuit. If the line tripped, dispatch from the relay's own "
            "result."
        )
        return (), [Flag(code="no-fault-current", detail=detail)]
    return candidates, doubts
