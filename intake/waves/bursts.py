"""Which burst of waves in a record is the fault's.

A record of a tenth of a second also holds early pulses, the breaker's opening and restrikes. An
early pulse has little energy, or shows at one end only. The others come after the fault.
"""

from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...ledger.errors import NoWaveError
from .picker import LEAST_SIGNAL_TO_NOISE, FilteredMode

_BLOCK_NS = 100_000
# A burst's strength is measured over `_BLOCKS` blocks. It must be `_LEAST_GROWTH` times the
# greatest strength in the `_BLOCKS_BEFORE` blocks before it.
_BLOCKS, _BLOCKS_BEFORE, _LEAST_GROWTH = 3, 30, 1.5
# Waves that grow out of a tail with this share of their strength belong to the same burst.
_TAIL_SHARE = 0.25
_ABOVE_NOISE = 4
# No breaker opens this soon after a fault.
BREAKER_OPENING_NS = 15_000_000
# The fault's burst is at least this share of the strongest burst before the breaker can open, and
# at least this share of the strongest in the record.
_SHARE_OF_NEAR, _SHARE_OF_ALL = 0.33, 0.15


class Burst(NamedTuple):
    """A stretch of samples in which the waves grow suddenly."""

    start: int
    stop: int
    #: When the waves reach half of their greatest height.
    stamp_ns: int
    #: The root of its energy, as a share of the record's strongest burst's.
    strength: float


def find_bursts(phases: Sequence[FilteredMode]) -> list[Burst]:
    currents = phases[0].currents
    power = np.zeros(len(phases[0].pulses))
    for phase in phases:
        power += phase.pulses**2
    noise = max(each.noise(int(np.argmax(power > power.max() / 25))) for each in phases)
    if power.max() <= (LEAST_SIGNAL_TO_NOISE * noise) ** 2:
        raise NoWaveError(
            f"{currents.record.name} shows no traveling wave above its noise. Check that it is "
            "the fault's record, and --channels."
        )
    power[power < (_ABOVE_NOISE * noise) ** 2] = 0
    block = currents.samples_in(_BLOCK_NS)
    energies = np.add.reduceat(power, np.arange(0, len(power), block))
    padded = np.pad(energies, (_BLOCKS_BEFORE + _BLOCKS - 1, _BLOCKS - 1))
    strengths = np.sqrt(sliding_window_view(padded, _BLOCKS).sum(axis=1))
    before = sliding_window_view(strengths, _BLOCKS_BEFORE).max(axis=1)[: len(energies)]
    strengths = strengths[-len(energies) :]
    edges = np.flatnonzero(np.diff(strengths > _LEAST_GROWTH * before, prepend=False, append=False))
    bursts: list[Burst] = []
    for first, last in edges.reshape(-1, 2).tolist():
        start, stop = first * block, (last + _BLOCKS - 1) * block
        grown = start + int(np.argmax(power[start:stop] >= power[start:stop].max() / 4))
        burst = Burst(start, stop, currents.stamp_ns(grown), strengths[first:last].max())
        follows = bursts and start - bursts[-1].stop < _BLOCKS_BEFORE * block
        if follows and strengths[max(first - _BLOCKS, 0)] > _TAIL_SHARE * burst.strength:
            strength = max(bursts[-1].strength, burst.strength)
            bursts[-1] = bursts[-1]._replace(stop=stop, strength=strength)
        else:
            bursts.append(burst)
    strongest = max(each.strength for each in bursts)
    return [each._replace(strength=float(each.strength / strongest)) for each in bursts]


def fault_bursts(records: Sequence[Sequence[Burst]], reach_ns: float) -> list[tuple[Burst, ...]]:
    """The events that may be the fault, in order of time, each as a burst in every record.

    Two ends see one event within `reach_ns`. If they share none, each is read by itself.
    """
    strong = ([each for each in bursts if each.strength >= _SHARE_OF_ALL] for bursts in records)
    events = [
        event
        for event in product(*strong)
        if abs(event[0].stamp_ns - event[-1].stamp_ns) <= reach_ns
    ]
    if not events:
        return [tuple(fault_bursts([bursts], reach_ns)[0][0] for bursts in records)]
    return [
        event for event in events if not any(_is_much_stronger(other, event) for other in events)
    ]


def may_be_fault_instead(later: Sequence[Burst], event: Sequence[Burst]) -> bool:
    """Whether a later event is so strong that it may be the fault instead."""
    # One record cannot show where a burst began, and so cannot tell a breaker's from a fault's.
    may_be_breaker = len(event) == 1 and later[0].stamp_ns - event[0].stamp_ns > BREAKER_OPENING_NS
    return _strength(event) < (_SHARE_OF_NEAR if may_be_breaker else 1) * _strength(later)


def _strength(event: Sequence[Burst]) -> float:
    return min(each.strength for each in event)


def _is_much_stronger(other: Sequence[Burst], event: Sequence[Burst]) -> bool:
    is_near = other[0].stamp_ns - event[0].stamp_ns < BREAKER_OPENING_NS
    return is_near and _strength(event) < _SHARE_OF_NEAR * _strength(other)
