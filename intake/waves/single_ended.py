"""Where one record puts the fault, and whether any other place would do nearly as well."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from ...ledger.readings import Candidate, Echo, Flag, WaveTrain
from .currents import Currents
from .echo_fit import Fit, Fitter
from .echo_model import Layout
from .echo_search import SAME_PLACE_US, best_places, window_us, with_measured_spurs
from .echo_trace import Trace
from .origin import read_signs
from .outside_sources import no_fault_flag
from .two_ended import echo_at, tolerance_ns

MOST_CANDIDATES = 5
# To be named, a place must lead every other by this many nepers of misfit, and its fit may leave
# only this share of the echoes' energy unexplained.
_CLEAR_LEAD = 0.45
_MOST_UNEXPLAINED = 0.3
# Spurs give a wrong place more ways to fit, and hide the right one from the search. The sign of
# that is a poor best fit, so the lead that is asked for grows with what is unexplained.
_TAPPED_LEAD, _LEAD_FOR_UNEXPLAINED = 0.7, 3.5
# Closer than this many filter widths, a fault's echoes merge with its first wave.
_MERGED_WIDTHS = 1.5
# An impedance-based estimate is good to this share of the line.
_NEAR_PU = 0.1
# A place away from the estimate may fit this much better, by chance, than the one that is named.
_TIE = 0.1
_LEAST_KNOWN_ECHO, _LEAST_TAP_ECHO = 0.02, 0.2
# A TWLPT this far out moves a distant fault by a span.
_WRONG_TWLPT = 0.003


class View(NamedTuple):
    """What the ledger knows of the line, as seen from the record's end."""

    layout: Layout
    #: Trains that the network gave with no fault on the line.
    references: Sequence[WaveTrain] = ()
    #: The latest of them that is an energization's.
    closing: WaveTrain | None = None


class Located(NamedTuple):
    candidates: tuple[Candidate, ...]
    clear: bool
    flags: tuple[Flag, ...]
    #: The record's echoes that a reference shows too.
    known: tuple[Echo, ...]


def locate(
    currents: Currents, first_sample: float, train: WaveTrain, view: View, near_pu: float | None
) -> Located:
    """`near_pu` is an estimate of the fault's place, as a share of the TWLPT from this end."""
    layout = with_measured_spurs(view.layout, view.closing) if view.closing else view.layout
    known = [
        e for each in view.references for e in each.echoes if abs(e.height) > _LEAST_KNOWN_ECHO
    ]
    trace = Trace.of_record(currents, first_sample, layout.twlpt_us, window_us(layout))
    fitter = Fitter(layout, trace, [echo.delay_ns / 1000 for echo in known])
    within_us = None
    if near_pu is not None:
        within_us = ((near_pu - _NEAR_PU) * layout.twlpt_us, (near_pu + _NEAR_PU) * layout.twlpt_us)
    everywhere = best_places(fitter, within_us)
    fits = [
        f for f in everywhere if not within_us or within_us[0] <= f.values["at"] <= within_us[1]
    ]
    name, signs = currents.record.name, read_signs(currents, first_sample)
    if not fits:
        flag = no_fault_flag(name, signs, fitter, everywhere[0], False)
        return Located((), False, (flag,) if flag else (), ())

    best, flags = fits[0], []
    rivals = [each for each in fits[1:] if _apart_us(layout, best, each) > SAME_PLACE_US]
    unexplained = fitter.unexplained(best)
    lead = _TAPPED_LEAD + _LEAD_FOR_UNEXPLAINED * unexplained if layout.taps else _CLEAR_LEAD
    clear = (
        all(each.cost - best.cost >= lead for each in rivals)
        and best.cost - everywhere[0].cost <= _TIE
        and not _is_unlisted_tap(best, layout, view.closing)
        and unexplained <= _MOST_UNEXPLAINED
    )
    candidates = tuple(
        _candidate(fitter, each, train, best) for each in (best, *rivals[: MOST_CANDIDATES - 1])
    )
    if train.window_ns < 2000 * layout.twlpt_us:
        detail = f"{name} ends before a wave could cross the line and return."
        flags.append(Flag(code="short-record", detail=detail))
        latest_ns = 2000 * max(best.values["at"], layout.twlpt_us - best.values["at"])
        clear &= latest_ns < train.window_ns
    if flag := no_fault_flag(name, signs, fitter, best if clear else everywhere[0], clear):
        flags.append(flag)
        clear = False
    if clear and (flag := _on_unlisted_spur(candidates[0], view.layout, name)):
        flags.append(flag)
        clear = False
    if clear and best.values["at"] < _MERGED_WIDTHS * trace.width_us:
        detail = (
            f"{name}: the fault is so near that its echoes merge with the first wave. Inspect "
            "from the station outwards."
        )
        flags.append(Flag(code="close-in", detail=detail))
    if clear and abs(best.values["stretch"] - 1) > _WRONG_TWLPT:
        detail = (
            f"{name}: its echoes imply a travel time of "
            f"{layout.twlpt_us * best.values['stretch']:.1f} µs, but the line's TWLPT is "
            f"{layout.twlpt_us:.1f} µs."
        )
        flags.append(Flag(code="travel-time", detail=detail))
    shared = (e for e in train.echoes if echo_at(known, e.delay_ns, tolerance_ns(e.delay_ns)))
    return Located(candidates, clear, tuple(flags), tuple(shared))


def _is_unlisted_tap(best: Fit, layout: Layout, closing: WaveTrain | None) -> bool:
    """A tap reflects much as a fault does, but it shows in an energization too."""
    if layout.joints or closing is None:
        return False
    delay_ns = 2000 * best.values["at"]
    echo = echo_at(closing.echoes, delay_ns, tolerance_ns(delay_ns), 1)
    return echo is not None and echo.height > _LEAST_TAP_ECHO


def _on_unlisted_spur(best: Candidate, layout: Layout, name: str) -> Flag | None:
    """The nearest tower that the ledger has is then the tap's, which is the wrong one."""
    is_listed = any(joint.spur_us for joint in layout.joints if joint.tap == best.spur_at)
    down_us = ((best.fault_delay_ns or 0) - (best.tap_delay_ns or 0)) / 2000
    if best.spur_at is None or is_listed or down_us <= SAME_PLACE_US:
        return None
    detail = (
        f"{name}: the echoes clearly fit the first candidate, on the spur at tower {best.spur_at}. "
        "To name a tower there, add the spur with 'line add --tap-of' and record its towers."
    )
    return Flag(code="spur", detail=detail)


def _apart_us(layout: Layout, one: Fit, other: Fit) -> float:
    """Along the conductors, so that a spur's tower is far from the main line's of equal delay."""
    if one.leg == other.leg:
        return abs(one.values["at"] - other.values["at"])
    feet = [_tap_us(layout, each) or each.values["at"] for each in (one, other)]
    return abs(feet[0] - feet[1]) + one.values["at"] + other.values["at"] - sum(feet)


def _tap_us(layout: Layout, fit: Fit) -> float | None:
    return layout.bounds(fit.values)[fit.leg.joint + 1] if fit.leg and fit.leg.is_spur else None


def _candidate(fitter: Fitter, fit: Fit, train: WaveTrain, best: Fit) -> Candidate:
    layout, at_us = fitter.layout, fit.values["at"]
    # The share of the echoes that the best fit explains; a rival's falls as its misfit rises.
    score = max(1 - fitter.unexplained(best), 0.0) * math.exp(best.cost - fit.cost)
    place = Candidate(end=train.end, fault_delay_ns=round(2000 * at_us), score=round(score, 4))
    if fit.leg and (tap_us := _tap_us(layout, fit)):
        tap = layout.joints[fit.leg.joint].tap
        return place.model_copy(update={"spur_at": tap, "tap_delay_ns": round(2000 * tap_us)})
    far_ns = round(2000 * (layout.bounds(fit.values)[-1] - at_us))
    is_seen = far_ns > 0 and echo_at(train.echoes, far_ns, 2 * tolerance_ns(far_ns))
    return place.model_copy(update={"far_delay_ns": far_ns if is_seen else None})
