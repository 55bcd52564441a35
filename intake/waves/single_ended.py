"""Where one record puts the fault, by a fitted model and by the echoes that match its first wave.

The model knows taps, cable and buses, but not a real station's ringing or a recorder's filter. So
it leads only where it explains the record.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from ...ledger.readings import Candidate, Echo, Flag, WaveTrain
from .currents import Currents
from .echo_fit import EchoFit, EchoFitter
from .echo_match import SAME_ECHO_US, EchoEvidence, EchoMatch, echo_evidence, matching_places
from .echo_model import LineLayout
from .echo_search import SAME_PLACE_US, best_places, window_us, with_measured_spurs
from .echo_trace import EchoTrace
from .origin import OriginSigns, read_signs
from .outside_sources import (
    no_current_flag,
    no_fault_flag,
    passed_through_flag,
    signs_flag,
    unconfirmed_flag,
)
from .places import (
    MOST_CANDIDATES,
    NEAR_PU,
    SEEN_SCORE,
    STRONG_SCORE,
    PossiblePlaces,
    has_both_echoes,
    is_near,
    matched_places,
    travel_time_flag,
)
from .two_ended import echo_at, tolerance_ns

# A place is the only one named if it fits better than every other by this many nepers of misfit.
_CLEAR_MARGIN = 0.45
# The model is not used if it leaves more than this share of the echoes' energy unexplained.
_MOST_UNEXPLAINED = 0.3
# Spurs give a wrong place more ways to fit, and can hide the right one from the search. The best
# fit is then poor, so the required margin grows with the share that is unexplained.
_TAPPED_MARGIN, _MARGIN_PER_UNEXPLAINED = 0.7, 3.5
# Closer than this many filter widths, a fault's echoes merge with its first wave.
_MERGED_WIDTHS = 1.5
# A place away from the estimate may fit this much better, by chance, than the one that is named.
_TIE = 0.1
_LEAST_KNOWN_ECHO, _LEAST_TAP_ECHO = 0.02, 0.2
# A TWLPT this far out moves a distant fault by a span.
_WRONG_TWLPT = 0.003
# The standard uncertainty of a fitted delay: a fixed part, and a share of the delay.
_FIT_SIGMA_NS, _FIT_SIGMA_SHARE = 700, 0.0015
_DISPERSED_ECHO_US = 2.5


class LineFromEnd(NamedTuple):
    """What the ledger knows of the line, as seen from the record's end."""

    layout: LineLayout
    #: Trains that the network gave with no fault on the line.
    references: Sequence[WaveTrain] = ()
    #: The latest of them that is an energization's.
    closing: WaveTrain | None = None

    @property
    def known(self) -> list[Echo]:
        return [
            e for each in self.references for e in each.echoes if abs(e.height) > _LEAST_KNOWN_ECHO
        ]

    def echo_evidence(self, currents: Currents, train: WaveTrain) -> EchoEvidence:
        """Without the echoes that the network gives with no fault."""
        known_us = [echo.delay_ns / 1000 for echo in self.known]
        known_us += [2 * junction.at_us for junction in self.layout.junctions]
        return echo_evidence(currents, train.first_ns, self.layout.twlpt_us, known_us)


def locate(
    currents: Currents,
    first_sample: float,
    train: WaveTrain,
    view: LineFromEnd,
    near_pu: float | None,
) -> PossiblePlaces:
    """`near_pu` is an estimate of the fault's place, as a share of the TWLPT from this end."""
    layout = with_measured_spurs(view.layout, view.closing) if view.closing else view.layout
    name, twlpt_us, known = currents.record.name, layout.twlpt_us, view.known
    trace = EchoTrace.of_record(currents, first_sample, twlpt_us, window_us(layout))
    fitter = EchoFitter(layout, trace, [echo.delay_ns / 1000 for echo in known])
    signs, seen = read_signs(currents, first_sample), view.echo_evidence(currents, train)
    found = matching_places(seen, twlpt_us)
    within_us = None
    if near_pu is not None:
        within_us = ((near_pu - NEAR_PU) * twlpt_us, (near_pu + NEAR_PU) * twlpt_us)
    fits = best_places(fitter, within_us)
    located, alternatives = matched_places(found, layout, train.end, name, near_pu)
    is_sure = False
    if fitter.unexplained(fits[0]) <= _MOST_UNEXPLAINED:
        fitted, close = _fitted_places(fitter, fits, train, view, signs, name, near_pu)
        is_sure = fitted.clear and not close
        if layout.junctions or not (fitted.clear and located.clear):
            located, alternatives = fitted, close
        elif is_sure:
            located, alternatives = _checked_against_matches(fitted, located, found, twlpt_us, name)
        else:
            located, alternatives = _chosen_by_matches(
                located, alternatives, fitted.candidates[0], twlpt_us
            )
    elif flag := signs_flag(name, signs) or passed_through_flag(name, seen, found, twlpt_us):
        located = located.refused(flag)
    elif near_pu is None and (layout.junctions or not (found and has_both_echoes(found[0]))):
        located = located.refused()
    # A relay's estimate says that this line has a fault. Otherwise the current must say so.
    if located.clear and near_pu is None:
        if signs.is_live:
            if flag := no_current_flag(currents, first_sample, twlpt_us, is_sure):
                located = located.refused(flag)
        elif fitter.unexplained(fits[0]) > _MOST_UNEXPLAINED:
            located = located._replace(flags=(*located.flags, unconfirmed_flag(name)))
    if located.candidates and train.window_ns < 2000 * twlpt_us:
        detail = f"{name} ends before a wave could cross the line and return."
        delay_us = _delay_us(located.candidates[0], twlpt_us)
        located = located._replace(
            clear=located.clear and 1000 * max(delay_us, 2 * twlpt_us - delay_us) < train.window_ns,
            flags=(*located.flags, Flag(code="short-record", detail=detail)),
        )
    shared = (e for e in train.echoes if echo_at(known, e.delay_ns, tolerance_ns(e.delay_ns)))
    return located.with_possible(alternatives, name)._replace(known=tuple(shared))


def _fitted_places(
    fitter: EchoFitter,
    everywhere: Sequence[EchoFit],
    train: WaveTrain,
    view: LineFromEnd,
    signs: OriginSigns,
    name: str,
    near_pu: float | None,
) -> tuple[PossiblePlaces, int]:
    """The model's places near the estimate, and how many fit nearly as well as the first."""
    layout = fitter.layout
    fits = [f for f in everywhere if is_near(2 * f.values["at"], layout.twlpt_us, near_pu)]
    if not fits:
        flag = no_fault_flag(name, signs, fitter, everywhere[0], False)
        return PossiblePlaces((), False, (flag,) if flag else ()), 0

    best, flags = fits[0], []
    alternatives = [each for each in fits[1:] if _apart_us(layout, best, each) > SAME_PLACE_US]
    unexplained = fitter.unexplained(best)
    margin = (
        _TAPPED_MARGIN + _MARGIN_PER_UNEXPLAINED * unexplained if layout.taps else _CLEAR_MARGIN
    )
    close = sum(each.cost - best.cost < margin for each in alternatives)
    clear = (
        best.cost - everywhere[0].cost <= _TIE
        and not _is_unlisted_tap(best, layout, view.closing)
        and unexplained <= _MOST_UNEXPLAINED
    )
    candidates = tuple(
        _candidate(fitter, each, train, best)
        for each in (best, *alternatives[: MOST_CANDIDATES - 1])
    )
    is_sure = clear and not close
    if flag := no_fault_flag(name, signs, fitter, best if is_sure else everywhere[0], is_sure):
        return PossiblePlaces(candidates, False, (flag,)), close
    if clear and (flag := _on_unlisted_spur(candidates[0], view.layout, name)):
        return PossiblePlaces(candidates, False, () if close else (flag,)), close
    # A dispatch on a spur's own line cannot list places on the main line.
    clear &= not (close and best.section and best.section.is_spur)
    if is_sure and best.values["at"] < _MERGED_WIDTHS * fitter.trace.width_us:
        detail = (
            f"{name}: the fault is so near that its echoes merge with the first wave. Inspect "
            "from the station outwards."
        )
        flags.append(Flag(code="close-in", detail=detail))
    if is_sure and abs(best.values["stretch"] - 1) > _WRONG_TWLPT:
        flags.append(travel_time_flag(name, layout.twlpt_us * best.values["stretch"], layout))
    return PossiblePlaces(candidates, clear, tuple(flags)), close


def _checked_against_matches(
    fitted: PossiblePlaces,
    matched: PossiblePlaces,
    found: Sequence[EchoMatch],
    twlpt_us: float,
    name: str,
) -> tuple[PossiblePlaces, int]:
    """The model's clear place, against the echoes that match the first wave."""
    first, *others = fitted.candidates
    delay_us = _delay_us(first, twlpt_us)
    gaps_us = [abs(e.delay_us(twlpt_us) - delay_us) for e in found if e.score >= SEEN_SCORE]
    gap_us = next((each for each in gaps_us if each < SAME_ECHO_US), None)
    if gap_us is None:
        # An echo that comes at once is lost in the first wave, and only the model can find it.
        if delay_us < 2 * SAME_ECHO_US or found[0].score < STRONG_SCORE:
            return fitted, 0
        return fitted._replace(candidates=(first, matched.candidates[0], *others)), 1
    sigma_ns = round(math.hypot(first.sigma_ns or 0, 1000 * gap_us))
    fitted = fitted._replace(candidates=(first.model_copy(update={"sigma_ns": sigma_ns}), *others))
    if gap_us > _DISPERSED_ECHO_US and not fitted.flags:
        detail = (
            f"{name}: the echoes are so distorted that two ways of timing them are {gap_us:.1f} "
            "µs apart, which is a span or more."
        )
        fitted = fitted._replace(flags=(Flag(code="worn-echo", detail=detail),))
    return fitted, 0


def _chosen_by_matches(
    matched: PossiblePlaces, alternatives: int, fitted: Candidate, twlpt_us: float
) -> tuple[PossiblePlaces, int]:
    """Let the matching echoes choose where the model cannot. The model's best stays possible."""
    possible, others = (
        list(matched.candidates[: alternatives + 1]),
        matched.candidates[alternatives + 1 :],
    )

    def is_elsewhere(place: Candidate) -> bool:
        return abs(_delay_us(place, twlpt_us) - _delay_us(fitted, twlpt_us)) > SAME_ECHO_US

    # A place that both methods allow is the likeliest.
    possible.sort(key=is_elsewhere)
    if is_elsewhere(possible[0]):
        possible.append(fitted)
    candidates = (*possible, *filter(is_elsewhere, others))[:MOST_CANDIDATES]
    return matched._replace(candidates=candidates), len(possible) - 1


def _delay_us(place: Candidate, twlpt_us: float) -> float:
    return (place.fault_delay_ns or 2000 * twlpt_us - (place.far_delay_ns or 0)) / 1000


def _is_unlisted_tap(best: EchoFit, layout: LineLayout, closing: WaveTrain | None) -> bool:
    """A tap reflects much as a fault does, but it shows in an energization too."""
    if layout.junctions or closing is None:
        return False
    delay_ns = 2000 * best.values["at"]
    echo = echo_at(closing.echoes, delay_ns, tolerance_ns(delay_ns), 1)
    return echo is not None and echo.height > _LEAST_TAP_ECHO


def _on_unlisted_spur(best: Candidate, layout: LineLayout, name: str) -> Flag | None:
    """The nearest tower that the ledger has is then the tap's, which is the wrong one."""
    is_listed = any(
        junction.spur_us for junction in layout.junctions if junction.tap == best.spur_at
    )
    down_us = ((best.fault_delay_ns or 0) - (best.tap_delay_ns or 0)) / 2000
    if best.spur_at is None or is_listed or down_us <= SAME_PLACE_US:
        return None
    detail = (
        f"{name}: the echoes clearly fit the first candidate, on the spur at tower {best.spur_at}. "
        "To name a tower there, add the spur with 'line add --tap-of' and record its towers."
    )
    return Flag(code="spur", detail=detail)


def _apart_us(layout: LineLayout, one: EchoFit, other: EchoFit) -> float:
    """Along the conductors, so that a spur's tower is far from the main line's of equal delay."""
    if one.section == other.section:
        return abs(one.values["at"] - other.values["at"])
    feet = [_tap_us(layout, each) or each.values["at"] for each in (one, other)]
    return abs(feet[0] - feet[1]) + one.values["at"] + other.values["at"] - sum(feet)


def _tap_us(layout: LineLayout, fit: EchoFit) -> float | None:
    return (
        layout.bounds(fit.values)[fit.section.junction + 1]
        if fit.section and fit.section.is_spur
        else None
    )


def _candidate(fitter: EchoFitter, fit: EchoFit, train: WaveTrain, best: EchoFit) -> Candidate:
    layout, at_us = fitter.layout, fit.values["at"]
    # The share of the echoes that the best fit explains; a rival's falls as its misfit rises.
    score = max(1 - fitter.unexplained(best), 0.0) * math.exp(best.cost - fit.cost)
    delay_ns = round(2000 * at_us)
    sigma_ns = round(math.hypot(_FIT_SIGMA_NS, _FIT_SIGMA_SHARE * delay_ns))
    place = Candidate(
        end=train.end, fault_delay_ns=delay_ns, score=round(score, 4), sigma_ns=sigma_ns
    )
    if fit.section and (tap_us := _tap_us(layout, fit)):
        tap = layout.junctions[fit.section.junction].tap
        return place.model_copy(update={"spur_at": tap, "tap_delay_ns": round(2000 * tap_us)})
    far_ns = round(2000 * (layout.bounds(fit.values)[-1] - at_us))
    is_seen = far_ns > 0 and echo_at(train.echoes, far_ns, 2 * tolerance_ns(far_ns))
    return place.model_copy(update={"far_delay_ns": far_ns if is_seen else None})
