"""The first wave and the echoes of each of a fault's records."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ...ledger.errors import InputError
from ...ledger.facts import End
from ...ledger.readings import Echo, WaveTrain
from . import picker
from .bursts import fault_bursts, find_bursts, may_be_fault_instead
from .currents import Currents
from .fronts import Front, time_fronts
from .picker import FilteredMode, Peak

_ROUNDING = 1e-9


class RecordPicks(NamedTuple):
    """One record's filtered wave and its picks, for a plot."""

    mode: FilteredMode
    first: Peak
    train: WaveTrain
    discarded: Sequence[Echo] = ()
    #: For a fault: its first wave's arrival, and those of later and stronger bursts.
    front: Front | None = None
    alternatives: Sequence[Front] = ()


def pick_records(records: Mapping[End, Currents], window_ns: float) -> list[RecordPicks]:
    """Each record's first wave, and its echoes within `window_ns`, which covers a round trip."""
    phases = [picker.phase_pulses(each) for each in records.values()]
    event, *later = fault_bursts([find_bursts(each) for each in phases], window_ns / 2)
    fronts = time_fronts(phases, event)
    alternatives = [
        time_fronts(phases, each) for each in later if may_be_fault_instead(each, event)
    ]
    picks = []
    for index, (end, (mode, first)) in enumerate(zip(records, _modes(phases, fronts), strict=True)):
        front = fronts[index]
        if first.sample >= len(mode.pulses) - mode.half_window:
            raise InputError(f"{mode.currents.record.name} ends during its first wave.")
        timing = {"first_ns": front.stamp_ns, "sigma_ns": round(front.sigma_ns)}
        train = mode.train(first, end, window_ns).model_copy(update=timing)
        picks.append(
            RecordPicks(mode, first, train, (), front, [each[index] for each in alternatives])
        )
    return picks


def _modes(
    records: Sequence[list[FilteredMode]], fronts: Sequence[Front]
) -> Iterator[tuple[FilteredMode, Peak]]:
    """The first wave in its strongest aerial mode, the same phase's where both ends have three."""
    waves = [
        [(mode, mode.pulse_of(front.sample)) for mode in picker.aerial_modes(phases)]
        for phases, front in zip(records, fronts, strict=True)
    ]
    heights = [[abs(first.height) for _, first in each] for each in waves]
    for phases, each in zip(records, heights, strict=True):
        if max(each) <= _ROUNDING * np.abs(phases[0].pulses).max():
            raise InputError(
                f"{phases[0].currents.record.name} shows the same wave in every channel, so they "
                "are not a line's phase currents. Check --channels."
            )
    shares = [[height / max(each) for height in each] for each in heights]
    for own_waves, own in zip(waves, shares, strict=True):
        alike = [each for each in shares if len(each) == len(own)]
        # Phases may be labelled differently at the two ends, so only modes that are strong at this
        # end are considered.
        usable = [index for index, share in enumerate(own) if share >= 0.8 * max(own)]
        yield own_waves[max(usable, key=lambda each: sum(other[each] for other in alike))]
