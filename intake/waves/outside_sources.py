"""Whether a source outside the line explains a single record as well as a fault on it does.

The signs of the first wave are no proof: a CT may be reversed, and a recorder may filter out the
load. So a sign only raises the margin by which a fault on the line must fit the echoes better.
"""

import math
from collections.abc import Sequence

import numpy as np

from ...ledger.readings import Flag
from .currents import Currents, without_ground_mode
from .echo_fit import EchoFit, EchoFitter
from .echo_match import EchoEvidence, EchoMatch
from .echo_model import LineSection
from .echo_search import best_outside
from .origin import OriginSigns, closing_flag
from .places import SEEN_SCORE

# By how much a fault on the line must fit better than an outside source, in nepers of misfit: with
# no sign of the origin, after closing onto a fault, after any other closing, and when the voltage
# shows a wave from behind. The first two are negative, so that a tie counts for the line, since a
# record that no model fits closely gives a tie.
_MARGIN, _LOADED_MARGIN, _CLOSING_MARGIN, _BEHIND_MARGIN = -0.3, -0.5, 2.0, 1.0
# Pairs of a travel time from a far bus, in µs, and the margin for a place that close to it. Next to
# a bus, the fault's echoes cannot be told from the bus's.
_MARGINS_NEAR_BUS = ((0.55, math.inf), (0.9, 0.45))
# If a fault on the line leaves less than this share unexplained, no outside source is tried. No
# outside source was seen to fit so well. The second limit is for a wave known to come from ahead.
_BEYOND_DOUBT, _BEYOND_DOUBT_AHEAD = 0.003, 0.01
_PLAIN_ECHO = 0.1
# A spur's end with fewer lines than this has none for a wave to come from.
_LEAST_LINES = 0.5
# As shares of the first wave: the current that a fault keeps up, and that which is as good as none.
_FAULT_CURRENT, _NO_CURRENT = 0.8, 0.2


def no_fault_flag(
    name: str, signs: OriginSigns, fitter: EchoFitter, best: EchoFit, is_clear: bool
) -> Flag | None:
    """Why a lone record is not of a fault on the line, where `best` is the best fit of one."""
    flag, margin = closing_flag(name, signs), _MARGIN
    if signs.is_closing:
        # Only the first pole's echoes can place a fault, and only if no other's are among them.
        trace = fitter.trace
        is_quiet = (signs.next_pole_us or math.inf) > trace.times_us[-1]
        # The fit does not know that the far end is open, and may give the place's mirror image.
        due = np.abs(trace.times_us - 2 * best.values["at"]) < 2 * trace.width_us
        is_seen = (np.abs(trace.seen[due]) > _PLAIN_ECHO).any()
        margin = _LOADED_MARGIN if signs.is_loaded and is_quiet and is_seen else _CLOSING_MARGIN
    elif signs.side == "behind":
        flag, margin = _behind_flag(name), _BEHIND_MARGIN
    # Closing onto a fault is a fault, even where no place is clear.
    if flag and not is_clear and not (signs.is_closing and signs.is_loaded):
        return flag
    gap_us = _from_far_bus_us(fitter, best)
    by_bus = next((each for within_us, each in _MARGINS_NEAR_BUS if gap_us < within_us), margin)
    margin = max(margin, by_bus)
    if signs.next_pole_us and not flag:
        margin = max(margin, _CLOSING_MARGIN)
    beyond_doubt = _BEYOND_DOUBT_AHEAD if signs.side == "ahead" else _BEYOND_DOUBT
    # The search is spared where the echoes leave it nothing to explain.
    if margin == _MARGIN and fitter.unexplained(best) < beyond_doubt:
        return None
    if margin < math.inf:
        sections = _other_lines(fitter, best, signs)
        alternative = best_outside(fitter, best, sections, margin)
        if alternative.cost - best.cost >= margin:
            return None
    where = "at or beyond a far bus"
    if signs.side is None:
        where = f"behind this end's bus, or {where},"
    detail = (
        f"{name}: the wave seems to have passed through. A fault or switching {where} explains "
        "its echoes about as well as any fault on the line, or better."
    )
    if signs.next_pole_us:
        detail = (
            f"{name} seems to show switching elsewhere: waves come in one phase after another, as "
            "a breaker's poles close, and no fault on the line clearly explains them."
        )
    return flag or Flag(code="external", detail=detail)


def signs_flag(name: str, signs: OriginSigns) -> Flag | None:
    """What the signs alone say, where no model fits the echoes."""
    return closing_flag(name, signs) or (_behind_flag(name) if signs.side == "behind" else None)


def passed_through_flag(
    name: str, seen: EchoEvidence, found: Sequence[EchoMatch], twlpt_us: float
) -> Flag | None:
    if seen.of_whole_line(twlpt_us) < max([SEEN_SCORE, *(each.score for each in found[:1])]):
        return None
    detail = (
        f"{name}: the wave seems to have passed through. Its clearest echo has crossed the whole "
        "line and returned, as the echo of a fault or switching at or beyond a bus does."
    )
    return Flag(code="external", detail=detail)


def unconfirmed_flag(name: str) -> Flag:
    detail = (
        f"{name} shows no load or fault current, and a fault on a parallel circuit gives the same "
        "echoes. Check that this line tripped, and give its relay's distance with --near."
    )
    return Flag(code="unconfirmed", detail=detail)


def no_current_flag(
    currents: Currents, first_sample: float, twlpt_us: float, is_sure: bool
) -> Flag | None:
    """For a record that shows the load. `is_sure` says that the model clearly fits a fault."""
    kept = _lasting_current(currents, first_sample, twlpt_us)
    if kept is None or kept > _FAULT_CURRENT or (is_sure and abs(kept) > _NO_CURRENT):
        return None
    detail = (
        f"{currents.record.name}: little current follows the waves, so they may come from "
        "lightning or from a parallel circuit. If this line tripped, give its relay's distance "
        "with --near."
    )
    return Flag(code="no-current", detail=detail)


def _lasting_current(currents: Currents, first_sample: float, twlpt_us: float) -> float | None:
    """The change of current once the waves have crossed the line, as a share of the first wave."""
    values = without_ground_mode(np.array(currents.values))

    def samples(start_us: float, stop_us: float) -> range:
        start, stop = (
            round(first_sample) + currents.samples_in(1000 * us) for us in (start_us, stop_us)
        )
        return range(max(start, 0), min(stop, values.shape[1]))

    before, front, later = samples(-300, -15), samples(0, 20), samples(twlpt_us, 2 * twlpt_us)
    if min(len(before), len(later)) < 2:
        return None
    slope, level = np.polyfit(before, values[:, before].T, 1)
    first, kept = (values[:, e].mean(axis=1) - slope * np.mean(e) - level for e in (front, later))
    return float(kept @ first / (first @ first))


def _behind_flag(name: str) -> Flag:
    detail = (
        f"{name}: the first wave's voltage and current rise together, so it came from behind "
        "this end's bus, unless the CTs are reversed."
    )
    return Flag(code="external", detail=detail)


def _is_terminal(fit: EchoFit, tap: int) -> bool:
    return fit.values[f"spur{tap}.lines"] > _LEAST_LINES


def _from_far_bus_us(fitter: EchoFitter, fit: EchoFit) -> float:
    """From the far end or a third terminal, if the fit's section ends there."""
    section = fit.section
    assert section
    if (
        _is_terminal(fit, section.junction)
        if section.is_spur
        else section.junction == len(fitter.layout.junctions)
    ):
        return fitter.time_range(section, fit.values)[1] - fit.values["at"]
    return math.inf


def _other_lines(fitter: EchoFitter, best: EchoFit, signs: OriginSigns) -> list[LineSection]:
    sections = [LineSection(len(fitter.layout.junctions), outside="far")]
    sections += [
        LineSection(tap, True, "far") for tap in fitter.layout.taps if _is_terminal(best, tap)
    ]
    return sections if signs.side == "ahead" else [*sections, LineSection(0, outside="near")]
