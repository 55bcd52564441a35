"""Which of an energization's echoes is the open far end's.

The list gives the round trip only to a few percent, and on a tapped or hybrid line several inverted
echoes lie that close. But each tap and each end of a cable echoes too. Followed outwards, those
show how fast the line really is, and narrow the time at which the return is due.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...ledger.errors import InputError
from ...ledger.readings import Echo
from .comtrade import FloatArray

# True time over listed time, overhead and in cable, and the standard deviation of each.
_SCALES, _SCALE_SIGMAS = (0.99, 1.0), (0.01, 0.03)
# What no common scale explains: a crest's own delay and a station's wiring, and uneven sag.
_PICK_SIGMA_NS, _SAG_SIGMA = 500, 0.001
_SIGMAS = 3
# The index of each kind of line in the pairs of scales and of times.
_OVERHEAD, _CABLE = 0, 1
# A list further out than that is still believed on a line with nothing else to echo.
_WIDEST_MISS = 0.08
# The current that a junction reflects. A tap halves the impedance; a cable has about an eighth.
_TAP_REFLECTS, _CABLE_REFLECTS = 1 / 3, 7 / 9
# Losses and the bus leave at least this share of an echo's lossless height.
_LEAST_LEFT = 0.08
# What three taps would let through. A return that faint is still offered, whatever the list says.
_FAINT = 0.1
# By then the first wave has stopped ringing.
_SETTLED_NS = 15_000
# A junction's echo is trusted if it is this many times any other that could be it.
_JUNCTION_MARGIN = 2
# Another inverted echo could also be the far end's if it has this share of the best one's height. A
# later echo needs more, since the far end's wave is followed by its own reflections.
_EARLIER_ALTERNATIVE, _LATER_ALTERNATIVE = 0.35, 0.8
#: On a line that is not transposed, the slower aerial mode returns up to this share later.
SLOW_MODE_DELAY_SHARE = 0.02


class Stretch(NamedTuple):
    """A part of the line with no junction in it, and its one-way time by the list."""

    time_ns: float
    is_cable: bool = False
    ends_at_tap: bool = False


class _TimeScaleFilter:
    """What the echoes so far say of the two scales: a Kalman filter."""

    def __init__(self) -> None:
        self._mean, self._covariance = np.array(_SCALES), np.diag(np.square(_SCALE_SIGMAS))

    def due(self, listed_ns: FloatArray) -> tuple[float, float]:
        """When an echo is due, and the standard deviation of that."""
        own = _PICK_SIGMA_NS**2 + (_SAG_SIGMA * listed_ns.sum()) ** 2
        variance = own + listed_ns @ self._covariance @ listed_ns
        return float(listed_ns @ self._mean), math.sqrt(variance)

    def learn(self, listed_ns: FloatArray, seen_ns: float) -> None:
        due_ns, sigma_ns = self.due(listed_ns)
        gain = self._covariance @ listed_ns / sigma_ns**2
        self._mean = self._mean + gain * (seen_ns - due_ns)
        self._covariance = self._covariance - np.outer(gain, gain) * sigma_ns**2


def far_end_echo(echoes: Sequence[Echo], stretches: Sequence[Stretch], name: str) -> Echo | None:
    """None if no echo could be it. Raises InputError, with a list, if no one echo clearly is."""
    scales, listed_ns, passed = _TimeScaleFilter(), np.zeros(2), 1.0
    for stretch, beyond in zip(stretches, [*stretches[1:], None], strict=True):
        listed_ns[_CABLE if stretch.is_cable else _OVERHEAD] += 2 * stretch.time_ns
        if beyond is None:
            break
        if beyond.is_cable != stretch.is_cable:
            reflects = _CABLE_REFLECTS if beyond.is_cable else -_CABLE_REFLECTS
        else:
            reflects = _TAP_REFLECTS if stretch.ends_at_tap else 0.0
        due_ns, sigma_ns = scales.due(listed_ns)
        near = _echoes_near(echoes, due_ns, _SIGMAS * sigma_ns, passed * reflects)
        if near and all(near[0].height / each.height >= _JUNCTION_MARGIN for each in near[1:]):
            scales.learn(listed_ns, near[0].delay_ns)
        # There and back. A tap also loses what goes down its spur.
        is_tap = beyond.is_cable == stretch.is_cable
        passed *= (1 - reflects) ** 2 if is_tap else 1 - reflects**2

    due_ns, sigma_ns = scales.due(listed_ns)
    near = _echoes_near(echoes, due_ns, _SIGMAS * sigma_ns, -passed)
    wide = _echoes_near(
        echoes, float(listed_ns.sum()), _WIDEST_MISS * listed_ns.sum(), -min(passed, _FAINT)
    )
    is_plain = len(stretches) == 1
    if is_plain and wide and (not near or near[0].height > wide[0].height / 4):
        near = wide
    if not near and not wide:
        return None
    alternatives = [
        echo
        for echo in near
        if echo.height / near[0].height
        >= (_EARLIER_ALTERNATIVE if echo.delay_ns < near[0].delay_ns else _LATER_ALTERNATIVE)
    ]
    if is_plain and alternatives:
        earliest = min(alternatives, key=lambda echo: echo.delay_ns)
        if (
            max(echo.delay_ns for echo in alternatives)
            < (1 + SLOW_MODE_DELAY_SHARE) * earliest.delay_ns
        ):
            alternatives = [earliest]
    if not alternatives:
        doubt, alternatives = (
            "no inverted wave comes when the far end's reflection is due, but some come at other "
            "times",
            wide[:6],
        )
    elif len(alternatives) > 1:
        doubt = "more than one inverted wave could be the far end's reflection"
    elif is_plain and (junction := _unlisted_junction(echoes, alternatives[0])):
        doubt, alternatives = (
            (
                f"the echo after {junction.delay_ns / 1000:.1f} µs may be from a tap or a cable "
                "that the tower list lacks, so the far end's reflection could be any of these"
            ),
            wide[:6],
        )
    else:
        return alternatives[0]
    listed = ", ".join(
        f"{echo.delay_ns / 1000:.1f}us ({-echo.height:.0%})"
        for echo in sorted(alternatives, key=lambda echo: echo.delay_ns)
    )
    raise InputError(
        f"{name}: {doubt}: {listed}. The tower list and the nearer echoes put it at "
        f"{due_ns / 1000:.1f} ± {_SIGMAS * sigma_ns / 1000:.1f} µs. Taps, cable and lines behind "
        "the bus give echoes too. Look at 'inspect --plot', and name the right reflection with "
        "--round-trip beside --waveform."
    )


def _unlisted_junction(echoes: Sequence[Echo], back: Echo) -> Echo | None:
    """On a plain line, nothing on the way echoes as strongly as the far end."""
    on_the_way = (e for e in echoes if _SETTLED_NS < e.delay_ns < back.delay_ns - _SETTLED_NS)
    return next((echo for echo in on_the_way if echo.height > -back.height), None)


def _echoes_near(
    echoes: Sequence[Echo], due_ns: float, within_ns: float, lossless: float
) -> list[Echo]:
    """The echoes near `due_ns` that have the right sign and are not too faint, strongest first."""
    near = [
        echo
        for echo in echoes
        if abs(echo.delay_ns - due_ns) <= within_ns
        and echo.height * lossless > _LEAST_LEFT * lossless**2
    ]
    return sorted(near, key=lambda echo: -abs(echo.height))
