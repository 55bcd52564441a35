"""The first wave and the echoes of each of a fault's records."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ...ledger.facts import End
from ...ledger.readings import Echo, WaveTrain
from . import picker
from .currents import Currents
from .picker import Filtered, Peak


class Picked(NamedTuple):
    """One record's filtered wave and its picks, for a plot."""

    mode: Filtered
    first: Peak
    train: WaveTrain
    discarded: Sequence[Echo] = ()


def pick_records(records: Mapping[End, Currents], window_ns: float) -> list[Picked]:
    """Each record's first wave and echoes, in the same phase's mode where both have three."""
    modes = {end: picker.aerial_modes(picker.phase_pulses(each)) for end, each in records.items()}
    fronts = {end: picker.first_waves(each) for end, each in modes.items()}
    heights = {end: [abs(f.height) if f else 0.0 for f in each] for end, each in fronts.items()}
    shares = {end: [height / max(each) for height in each] for end, each in heights.items()}
    chosen = {}
    for end, own in shares.items():
        alike = [each for each in shares.values() if len(each) == len(own)]
        # Phases may be labelled differently at the two ends, so the own end has a veto.
        usable = [place for place, share in enumerate(own) if share > 0.8]
        place = max(usable, key=lambda each: sum(other[each] for other in alike))
        mode, first = modes[end][place], fronts[end][place]
        assert first is not None
        chosen[end] = mode, first
    # One filter for both ends, so that its shape cancels in the difference.
    width_ns = max(mode.width_for(first) for mode, first in chosen.values())
    return [
        Picked(mode, first, mode.train(first, end, window_ns, width_ns))
        for end, (mode, first) in chosen.items()
    ]
