"""What the currents and voltages about a first wave show of where it came from."""

import math
from typing import Literal, NamedTuple

import numpy as np

from ...ledger.readings import Flag
from .comtrade import FloatArray
from .currents import Currents, phase_voltages, without_ground_mode

# Limits as shares of the first wave: the current before it on a line whose breaker is open, the
# wave in a pole that is still open, and the current that remains at an open end.
_NO_LOAD, _OPEN_POLE, _OPEN_END = 0.05, 0.12, 0.13
# The most that flows at an open end for long, as a share of the highest front.
_OPEN_FLOW = 0.05
# A pole's wave is a step. Some 50 µs on, it holds this share of its level, which a high-passed
# wave does not; and it is under this many times its front, which a slow fault's is not.
_STEP_HOLDS, _STEP_GROWS = 0.9, 1.3
_ROUGHEST_MAINS = 0.06
# A healthy line's charging current stays under this many times the highest front.
_MOST_CHARGING = 2.3
_QUIET_NS, _SLOW_NS, _LONGEST_NS = 2_000_000, 200_000, 10_000_000
# Another pole's wave comes within this time, and is this high beside the first's.
_POLES_APART_NS, _OTHER_POLE = 3_000_000, 0.65
# The fronts of voltage and current must correlate this well to tell the wave's direction.
_LEAST_CORRELATION, _VOLTAGE_TO_NOISE = 0.8, 8


class OriginSigns(NamedTuple):
    #: Where the first wave came from, if the record has voltages that tell.
    side: Literal["ahead", "behind"] | None = None
    #: No current flowed before the first wave, and that came in one phase alone.
    is_closing: bool = False
    #: No current flowed before the first wave or after it, and another pole's wave follows.
    is_open: bool = False
    #: More current follows, in the first wave's phase, than would charge the line.
    is_loaded: bool = False
    #: The delay of a front that is in other phases than the first, and so is no echo of it.
    next_pole_us: float | None = None
    #: The power frequency's current shows before the first wave.
    is_live: bool = False


def read_signs(currents: Currents, first_sample: float) -> OriginSigns:
    """Most recorders filter out the load and the fault current, so their absence shows nothing.

    A sign is given only where the record has a shape that such a filter could not leave.
    """
    start = max(round(first_sample) - currents.samples_in(_QUIET_NS), 0)
    stop = round(first_sample) + currents.samples_in(_LONGEST_NS)

    def sample(delay_ns: float) -> int:
        return max(round(first_sample) - start + currents.samples_in(delay_ns), 0)

    values = np.array([each[start:stop] for each in currents.values])
    quiet, slow = values[:, : sample(-10_000)], currents.samples_in(_SLOW_NS)
    if quiet.shape[1] < slow // 2 or values.shape[1] < max(sample(60_000), slow + 1):
        return OriginSigns()
    change = values - quiet[:, -currents.samples_in(20_000) :].mean(axis=1, keepdims=True)
    heights = np.abs(change[:, sample(-5000) : sample(12_000)]).max(axis=1)
    *others, height = np.sort(heights)
    load = np.ptp([each.mean(axis=1) for each in np.array_split(quiet, 4, axis=1)], axis=0).max()
    kept = np.abs(change[:, sample(10_000) : sample(30_000)]).mean(axis=1).max()
    charge, rise = change.cumsum(axis=1), currents.samples_in(6000)
    flows = np.abs(charge[:, slow:] - charge[:, :-slow]).max(axis=1) / slow
    fronts = change[:, rise:] - change[:, :-rise]
    highest = np.abs(fronts).max()
    about_front = slice(start + sample(-_SLOW_NS), start + sample(4000))
    side = _arrival_side(currents, about_front, currents.samples_in(10_000))
    is_live = _shows_power_frequency(quiet)
    is_dead = load < _NO_LOAD * height and not is_live
    # An open pole's channel may have been left out as dead, but a lone channel shows nothing.
    is_alone = len(currents.values) + len(currents.dead) == 3 and (
        max(others, default=0) < _OPEN_POLE * height
    )
    own = change[heights.argmax()]
    early, late = (own[sample(ns) : sample(ns + 15_000)].mean() for ns in (10_000, 45_000))
    is_step = late * early > _STEP_HOLDS * early**2 and abs(late) < _STEP_GROWS * height
    is_closing = bool(is_dead and is_alone and is_step and side != "ahead")
    is_idle = is_dead and kept < _OPEN_END * height and flows.max() < _OPEN_FLOW * highest
    pole = None
    if is_closing or is_live or is_idle:
        pole = _next_pole(fronts[:, sample(-18_000) : sample(_POLES_APART_NS)], rise)
    return OriginSigns(
        side,
        is_closing,
        # A flashover by lightning, when high-passed, is as short a spike, but no pole follows it.
        is_open=pole is not None and bool(is_idle),
        is_loaded=bool(flows[heights.argmax()] > _MOST_CHARGING * highest),
        next_pole_us=None if pole is None else pole * 1e6 / currents.rate_hz,
        is_live=is_live,
    )


def _shows_power_frequency(quiet: FloatArray) -> bool:
    """Whether the currents before a wave are a smooth arc, as the power frequency's are.

    A high-pass filter leaves mostly noise and harmonics.
    """
    blocks = np.array([each.mean(axis=1) for each in np.array_split(quiet, 8, axis=1)])
    misfits = np.polyfit(np.arange(8), blocks, 2, full=True)[1]
    return bool(misfits.sum() < _ROUGHEST_MAINS**2 * ((blocks - blocks.mean(axis=0)) ** 2).sum())


def _next_pole(fronts: FloatArray, rise: int) -> int | None:
    """In samples. `fronts` are the changes over `rise` samples, from three rises before a wave."""
    if len(fronts) < 3 or fronts.shape[1] < 9 * rise:
        return None
    aerial = without_ground_mode(fronts)
    # The power frequency's slope changes more slowly than a front.
    aerial = aerial[:, rise:] - aerial[:, :-rise]
    own = aerial[:, np.linalg.norm(aerial[:, : 4 * rise], axis=0).argmax()]
    # A fault's own phases may strike a few microseconds apart.
    across = np.cross(own, np.ones(3) / math.sqrt(3)) @ aerial[:, 7 * rise :]
    high = np.flatnonzero(np.abs(across) > _OTHER_POLE * np.abs(own @ aerial).max())
    return int(high[0]) + 6 * rise if len(high) else None


def _arrival_side(
    currents: Currents, stretch: slice, front: int
) -> Literal["ahead", "behind"] | None:
    """A wave that enters the line raises its voltage and current together."""
    if len(currents.values) < 3 or (voltages := phase_voltages(currents, stretch)) is None:
        return None
    amperes, volts = (
        np.diff(without_ground_mode(each))
        for each in (np.array([each[stretch] for each in currents.values]), voltages)
    )
    noise = volts[:, :-front].std(axis=1).max()
    amperes, volts = (
        (each[:, -front:] - each[:, :-front].mean(axis=1, keepdims=True)).cumsum(axis=1)
        for each in (amperes, volts)
    )
    if not np.abs(volts).max() > _VOLTAGE_TO_NOISE * noise:
        return None
    alike = (amperes * volts).sum() / math.sqrt((amperes**2).sum() * (volts**2).sum() + 1e-30)
    return (
        "behind" if alike > _LEAST_CORRELATION else "ahead" if alike < -_LEAST_CORRELATION else None
    )


def closing_flag(name: str, signs: OriginSigns) -> Flag | None:
    if signs.is_closing:
        detail = (
            f"{name} seems to show this end's breaker closing: no current flows before the first "
            "wave, and that is in one phase alone."
        )
        if signs.is_loaded:
            detail += " A heavy current follows, so the line took load or closed onto a fault."
        else:
            detail += " If the line then tripped, these waves do not place its fault."
        return Flag(code="energization", detail=detail, is_loaded=signs.is_loaded or None)
    if signs.is_open:
        detail = (
            f"{name} seems to show the line's energization from another end: no current flows "
            "before the first wave or after it, so this end's breaker is open."
        )
        return Flag(code="energization", detail=detail)
    return None
