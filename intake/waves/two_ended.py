"""Whether two records' echoes confirm the place that their first waves give.

Each end sees the fault's echo, and the other bus's echo through the fault. The delays of these four
echoes need no common clock. The clocks are doubted only if the four clearly fit another place
better.
"""

import math
from collections.abc import Callable, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from ...ledger.errors import InputError
from ...ledger.instants import format_stamp
from ...ledger.readings import Candidate, Echo, Flag, WaveTrain
from .comtrade import FloatArray
from .picks import RecordPicks
from .ringing import CLOSE_TWLPT, echoes_fit_elsewhere, is_ringing

_STEP_NS = 250
# An echo's edge is this uncertain, and clocks that are this close are as good as right.
_ECHO_SIGMA_NS, _CLOCK_SLACK_NS = 800, 2000
_REACH_NS = np.array([-4, 4]) * _ECHO_SIGMA_NS
# How many times better another place must fit. Of far places there are more to fit by chance, and
# more again if a bus may invert its echoes.
_NEAR_NS, _NEAR_MARGIN, _FAR_MARGIN, _INVERTED_MARGIN = 15_000, 1.25, 1.6, 1.4
# It must fit as well as two plain echoes would, and each bus's echoes must give this share of that.
_PLAIN_ECHO, _LEAST_SHARE = 0.05, 0.2
_LEAST_FIT = 2 * _PLAIN_ECHO**0.5
_NO_FIT = 0.03
_MEAN_NS = 25_000
# A bus with other lines takes at least half of the current that its capacitance first draws.
_SWING_BACK, _SWING_NS = 0.5, 8000
_ELSEWHERE = "The reflections put the fault elsewhere than the first waves do"
_ADVICE = "Check the clocks, and compare a dispatch from each record alone."

#: From the lag of two first waves of opposite sign and the TWLPT: a flag, if they passed through.
ThroughWaveRule = Callable[[float, float], Flag | None]


class ClocksDisagreeError(InputError):
    """Two records' first waves are further apart than the line is long."""


class _TwoEndedFit(NamedTuple):
    """A place, as the delay of the fault's echo at the local end, and how well the echoes fit."""

    score: float
    delay_ns: float
    round_ns: float
    #: The sign with which the local and the remote bus reflect a current.
    signs: tuple[int, ...]
    #: How many times better it must fit than the first waves' place, to contradict that place.
    margin: float = 1.0


def tolerance_ns(delay_ns: float) -> float:
    """How far an echo may lie from where it is expected: a pick's error, and sag and dispersion."""
    return 1500 + 0.0015 * delay_ns


def echo_at(
    echoes: Sequence[Echo], delay_ns: float, within_ns: float, sign: int = 0
) -> Echo | None:
    """The strongest echo about that delay, of that sign if one is given."""
    near = [e for e in echoes if abs(e.delay_ns - delay_ns) <= within_ns and e.height * sign >= 0]
    return max(near, key=lambda echo: abs(echo.height), default=None)


def cross_check_picks(
    picks: Sequence[RecordPicks],
    twlpt_ns: float,
    cables_ns: float,
    through_wave_flag: ThroughWaveRule,
) -> tuple[tuple[Candidate, ...], list[Flag]]:
    """The echoes that confirm the first waves; or, with a flag, those that contradict them."""
    local, remote = (each.mode.close_echoes(each.first, each.train) for each in picks)
    lag_ns = local.first_ns - remote.first_ns - cables_ns
    if _first_wave_current(picks[0]) * _first_wave_current(picks[1]) < 0 and (
        flag := through_wave_flag(lag_ns, twlpt_ns)
    ):
        return (), [flag]
    if abs(lag_ns) > 1.01 * twlpt_ns + 2000:
        raise ClocksDisagreeError(
            "The records' clocks disagree, or the records are not from the same fault: the first "
            f"waves, at {format_stamp(local.first_ns)} and {format_stamp(remote.first_ns)}, are "
            f"{abs(lag_ns) / 1000:,.1f} µs apart, on a line of {twlpt_ns / 1000:.1f} µs. Check "
            "the clocks and time codes, or dispatch from one record."
        )
    if not all(is_ringing(each) for each in picks):
        sigma_ns = math.hypot(local.sigma_ns or 0, remote.sigma_ns or 0)
        return _check_by_edges(local, remote, twlpt_ns, lag_ns, max(_CLOCK_SLACK_NS, 4 * sigma_ns))
    # Ringing hides an echo's edge and sign, so only a large error of the clocks shows.
    if echoes_fit_elsewhere(picks, twlpt_ns, lag_ns):
        return (), [Flag(code="clock", detail=f"{_ELSEWHERE}. {_ADVICE}")]
    return (), []


def _first_wave_current(picked: RecordPicks) -> float:
    """The first wave's mean current. Where it rings, any one lobe may have either sign."""
    values, first = picked.mode.values, int(picked.first.sample)
    span = picked.mode.currents.samples_in(_MEAN_NS)
    before = values[max(first - span, 0) : max(first - span // 2, 1)]
    return float(values[first : first + span].mean() - before.mean())


def _check_by_edges(
    local: WaveTrain, remote: WaveTrain, twlpt_ns: float, lag_ns: float, slack_ns: float
) -> tuple[tuple[Candidate, ...], list[Flag]]:
    is_at_an_end = abs(lag_ns) > 0.99 * twlpt_ns - 2000
    due, alternatives = _fits(local, remote, twlpt_ns, lag_ns, slack_ns)
    alternative = max(alternatives, key=lambda fit: fit.score / fit.margin)
    if alternative.score > alternative.margin * due.score:
        ahead_ns = alternative.delay_ns - alternative.round_ns / 2 - lag_ns
        detail = (
            f"{_ELSEWHERE}, as if the remote clock were {abs(ahead_ns) / 1000:.0f} µs "
            f"{'ahead of' if ahead_ns > 0 else 'behind'} the local one. {_ADVICE}"
        )
        return _candidates(local, remote, alternative), [Flag(code="clock", detail=detail)]
    shows_echoes = all(
        train.window_ns > 2 * twlpt_ns and any(abs(e.height) > _PLAIN_ECHO for e in train.echoes)
        for train in (local, remote)
    )
    # A fault at a bus has no echo of its own to show.
    if due.score < _NO_FIT and shows_echoes and not is_at_an_end:
        detail = "Both records show reflections, but none where the first waves put the fault."
        return (), [Flag(code="clock", detail=f"{detail} {_ADVICE}")]
    # Echoes that fit another place better, though not clearly, confirm nothing.
    return _candidates(local, remote, due) if due.score >= max(alternatives).score else (), []


def _fits(
    local: WaveTrain, remote: WaveTrain, twlpt_ns: float, lag_ns: float, slack_ns: float
) -> tuple[_TwoEndedFit, list[_TwoEndedFit]]:
    """The best fit at the first waves' place, and the good fits anywhere."""
    # An error in the TWLPT moves both ends' echoes one way. A clock's moves them apart.
    middle, slack = round(2 * twlpt_ns / _STEP_NS), round(tolerance_ns(2 * twlpt_ns) / _STEP_NS)
    delays_ns = np.arange((1 + CLOSE_TWLPT) * middle + 2 * slack + 1) * _STEP_NS
    rounds_ns = delays_ns[delays_ns > (1 - CLOSE_TWLPT) * 2 * twlpt_ns]
    here, there = (
        {sign: _support(train, sign, delays_ns) for sign in (1, -1)} for train in (local, remote)
    )
    due, alternatives = (
        [_TwoEndedFit(0.0, twlpt_ns + lag_ns, 2 * twlpt_ns, (1, 1))],
        list[_TwoEndedFit](),
    )
    stretched = []
    for near, far in product(_bus_signs(local), _bus_signs(remote)):
        # What the local bus reflects comes back to it, or passes the fault and reverses.
        of_local, of_remote = here[near] + there[-near], there[far] + here[-far]
        # An inverted echo comes late, after the bus's capacitance has charged.
        is_inverted = -1 in (near, far)
        # With a wrong TWLPT and right clocks, the two echoes still differ by twice the lag.
        both = _combined_support(
            np.interp(rounds_ns / 2 + lag_ns, delays_ns, of_local, 0, 0),
            np.interp(rounds_ns / 2 - lag_ns, delays_ns, of_remote, 0, 0),
        )
        round_ns = rounds_ns.item(both.argmax())
        stretched.append(
            _TwoEndedFit(float(both.max()), round_ns / 2 + lag_ns, round_ns, (near, far))
        )
        late_slack = 2 * slack if is_inverted else slack
        for steps in range(max(middle - slack, 0), middle + late_slack + 1):
            one, other, round_ns = of_local[: steps + 1], of_remote[steps::-1], steps * _STEP_NS
            apart_ns = np.abs(delays_ns[: steps + 1] - round_ns / 2 - lag_ns)
            whole = _combined_support(one, other)
            margins = np.where(apart_ns < _NEAR_NS, _NEAR_MARGIN, _FAR_MARGIN)
            margins *= _INVERTED_MARGIN if is_inverted else 1
            own = (one + other) * (apart_ns <= slack_ns)
            at, signs = int(own.argmax()), (near, far)
            due.append(_TwoEndedFit(own.item(at), at * _STEP_NS, round_ns, signs))
            for at in (int(whole.argmax()), int((whole / margins).argmax())):
                alternatives.append(
                    _TwoEndedFit(whole.item(at), at * _STEP_NS, round_ns, signs, margins.item(at))
                )
    # With so many TWLPTs to choose from, a fit counts only if no other place fits as well.
    due += [fit for fit in stretched if fit.score > max(alternatives).score]
    return max(due, key=lambda fit: fit.score), alternatives


def _combined_support(one: FloatArray, other: FloatArray) -> FloatArray:
    """The support from both buses together, or 0 where either gives too little.

    A ringing spur gives both ends the same delay. Only a fault gives two delays that add up to the
    round trip.
    """
    whole = np.minimum(one + other, np.minimum(one, other) / _LEAST_SHARE)
    return np.where(whole > _LEAST_FIT, whole, 0.0)


def _support(train: WaveTrain, sign: int, delays_ns: FloatArray) -> FloatArray:
    """For an echo at each delay. By the root of its height, so that several outweigh one."""
    support = np.zeros(len(delays_ns))
    for echo in train.echoes:
        if echo.height * sign > 0:
            near = slice(*np.searchsorted(delays_ns, echo.delay_ns + _REACH_NS))
            misses = (delays_ns[near] - echo.delay_ns) / _ECHO_SIGMA_NS
            own = abs(echo.height) ** 0.5 * np.exp(-(misses**2) / 2)
            support[near] = np.maximum(support[near], own)
    return support


def _bus_signs(train: WaveTrain) -> tuple[int, ...]:
    """A bus with only a transformer inverts an echo, and shows itself by the first wave's swing."""
    swings = any(e.delay_ns < _SWING_NS and e.height < -_SWING_BACK for e in train.echoes)
    return (1, -1) if swings else (1,)


def _candidates(local: WaveTrain, remote: WaveTrain, fit: _TwoEndedFit) -> tuple[Candidate, ...]:
    """The echoes of a fit, by end."""
    found, within_ns = [], 2 * _ECHO_SIGMA_NS
    for train, delay_ns, (near, far) in (
        (local, fit.delay_ns, fit.signs),
        (remote, fit.round_ns - fit.delay_ns, fit.signs[::-1]),
    ):
        fault = echo_at(train.echoes, delay_ns, within_ns, near)
        beyond = echo_at(train.echoes, fit.round_ns - delay_ns, within_ns, -far)
        if fault or beyond:
            found.append(
                Candidate(
                    end=train.end,
                    fault_delay_ns=fault.delay_ns if fault else None,
                    far_delay_ns=beyond.delay_ns if beyond else None,
                    score=round(sum(abs(echo.height) for echo in (fault, beyond) if echo), 4),
                )
            )
    return tuple(found)
