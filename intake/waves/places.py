"""The places that a record's echoes leave possible, and whether a crew can be sent to one."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from ...ledger.facts import End
from ...ledger.readings import Candidate, Echo, Flag
from .echo_match import EchoMatch
from .echo_model import LineLayout

MOST_CANDIDATES, MOST_POSSIBLE = 5, 3
# An impedance-based estimate is good to this share of the line.
NEAR_PU = 0.1
# A place stays possible while it has this share of the best one's score.
POSSIBLE_SHARE = 0.65
# The least scores for naming a place, for counting an echo as seen, and for a strong place.
_LEAST_SCORE, SEEN_SCORE, STRONG_SCORE = 0.6, 0.5, 1.2
# The standard uncertainty of a delay that a second echo checks, and of one that none does.
_CHECKED_SIGMA_US, _UNCHECKED_SIGMA_US = 1.5, 3.0
# That of a TWLPT which no second echo checks, as a share.
_UNCHECKED_TWLPT = 0.005
# A round trip this much longer is a kilometre of line.
_KILOMETRE_US = 6.7


class PossiblePlaces(NamedTuple):
    candidates: tuple[Candidate, ...]
    clear: bool
    flags: tuple[Flag, ...]
    #: The record's echoes that a reference shows too.
    known: tuple[Echo, ...] = ()

    def refused(self, *reasons: Flag) -> "PossiblePlaces":
        """With no tower named. The doubts about the first candidate then matter no more."""
        return self._replace(clear=False, flags=reasons)

    def with_possible(self, count: int, name: str) -> "PossiblePlaces":
        """The crew goes to the first candidate, and is told of this many after it."""
        if not (self.clear and count):
            return self
        if count >= MOST_POSSIBLE:
            return self.refused()
        candidates = tuple(
            each.model_copy(update={"is_possible": True}) if 0 < rank <= count else each
            for rank, each in enumerate(self.candidates)
        )
        detail = (
            f"{name}: the echoes fit {count + 1} places. If the crew finds nothing at the "
            "likeliest place, go on to the next place."
        )
        flag = Flag(code="several-places", detail=detail)
        return self._replace(candidates=candidates, flags=(*self.flags, flag))


def is_near(delay_us: float, twlpt_us: float, near_pu: float | None) -> bool:
    return near_pu is None or abs(delay_us / (2 * twlpt_us) - near_pu) <= NEAR_PU


def has_both_echoes(match: EchoMatch) -> bool:
    return min(match.fault_score, match.far_score) >= SEEN_SCORE


def matched_places(
    found: Sequence[EchoMatch], layout: LineLayout, end: End, name: str, near_pu: float | None
) -> tuple[PossiblePlaces, int]:
    """The places near the estimate, best first, and how many after the first stay possible."""
    twlpt_us = layout.twlpt_us
    near = [each for each in found if is_near(each.delay_us(twlpt_us), twlpt_us, near_pu)]
    if not near:
        return PossiblePlaces((), False, ()), 0
    best = near[0]
    is_outdone = found[0].score >= STRONG_SCORE and best.score < POSSIBLE_SHARE * found[0].score
    clear = best.score >= _LEAST_SCORE and not is_outdone
    candidates = tuple(_candidate(each, twlpt_us, end) for each in near[:MOST_CANDIDATES])
    flags = tuple(_doubts(best, layout, name)) if clear else ()
    alternatives = sum(each.score >= POSSIBLE_SHARE * best.score for each in near[1:])
    return PossiblePlaces(candidates, clear, flags), alternatives


def _doubts(best: EchoMatch, layout: LineLayout, name: str) -> list[Flag]:
    flags = []
    if not has_both_echoes(best):
        detail = (
            f"{name}: the place is based on a single echo, or on faint echoes. Such an echo may "
            "come from another line, and it cannot check the line's TWLPT."
        )
        flags.append(Flag(code="one-echo", detail=detail))
    elif _moved_by_twlpt_us(best, layout.twlpt_us) > _KILOMETRE_US:
        flags.append(travel_time_flag(name, (best.fault_us + best.far_us) / 2, layout))
    if layout.junctions:
        detail = (
            f"{name}: the line's taps or cable give echoes of their own, which could not be told "
            "from the fault's. Inspect any spur too."
        )
        flags.append(Flag(code="other-echoes", detail=detail))
    return flags


def travel_time_flag(name: str, implied_us: float, layout: LineLayout) -> Flag:
    detail = (
        f"{name}: the echoes imply a travel time of {implied_us:.1f} µs, but the line's TWLPT is "
        f"{layout.twlpt_us:.1f} µs."
    )
    return Flag(code="travel-time", detail=detail)


def _moved_by_twlpt_us(match: EchoMatch, twlpt_us: float) -> float:
    """How far the TWLPT's error may move the echo that gives the place."""
    timed_us = match.far_us if match.is_timed_by_far_end else match.fault_us
    error = abs((match.fault_us + match.far_us) / (2 * twlpt_us) - 1)
    return timed_us * (error if has_both_echoes(match) else _UNCHECKED_TWLPT)


def _candidate(match: EchoMatch, twlpt_us: float, end: End) -> Candidate:
    """A candidate is placed by the fault's echo if it has one, so a worse-timed one is left out."""
    is_far_seen = match.is_timed_by_far_end or match.far_score >= SEEN_SCORE
    sigma_us = _CHECKED_SIGMA_US if has_both_echoes(match) else _UNCHECKED_SIGMA_US
    return Candidate(
        end=end,
        fault_delay_ns=None if match.is_timed_by_far_end else round(1000 * match.fault_us),
        far_delay_ns=max(round(1000 * match.far_us), 1) if is_far_seen else None,
        score=round(1 - math.exp(-match.score), 4),
        sigma_ns=round(1000 * math.hypot(sigma_us, _moved_by_twlpt_us(match, twlpt_us))),
    )
