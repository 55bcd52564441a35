"""An energization record: each pole's wave, and its return from the open far end."""

from collections.abc import Sequence
from dataclasses import replace
from statistics import fmean
from typing import NamedTuple

import numpy as np

from ...ledger.errors import InputError
from ...ledger.facts import End
from ...ledger.readings import Echo, Flag
from . import picker, quality
from .currents import Currents
from .far_end import SLOW_MODE_DELAY_SHARE, Stretch, far_end_echo
from .picker import FilteredMode, Peak
from .picks import RecordPicks
from .return_foot import return_foot

# The returning wave doubles at the bus, so the first may be under half the record's highest.
_CLOSING_SHARE = 0.3
# A pole that closes near zero voltage launches nothing to time.
_LEAST_POLE_SHARE = 0.12
_HINT_NS = 3000
# Long enough after the return to show a spur of some 15 km.
_AFTER_RETURN_NS = 100_000
_LEAST_ECHO = 0.003
# Poles time one path, so a round trip this far from the others' was pulled by another pole's wave.
_POLES_AGREE_NS = 300
# A return that takes longer than this to rise has no edge to time, and its foot is less exact.
_SHARP_NS, _LEAST_UNCERTAIN_NS = 900, 1000


class Energization(NamedTuple):
    poles: list[RecordPicks]
    round_trips_ns: list[float]
    #: The echoes that most poles show, through the narrow filter.
    echoes: list[Echo]
    flags: list[Flag]
    notes: list[str]
    #: How far out the one-way time may be, if the return has no sharp edge.
    uncertain_ns: int | None = None


def read_energization(
    currents: Currents,
    end: End,
    expected_twlpt_ns: float,
    round_trip_ns: float | None = None,
    stretches: Sequence[Stretch] = (),
) -> Energization:
    """`round_trip_ns` says which echo is the far end's, where more than one could be.

    `stretches` are the line as its list has it, from this end. With none it is taken as plain.
    """
    expected_ns, name = round_trip_ns or 2 * expected_twlpt_ns, currents.record.name
    window_ns = 1.1 * expected_ns + _AFTER_RETURN_NS
    phases = picker.phase_pulses(currents)
    modes = picker.aerial_modes(phases) if len(phases) == 3 else phases
    poles, notes = _poles(phases, modes, end, window_ns)
    width_ns = max((pole.mode.width_for(pole.first) for pole in poles), default=0)
    sharp = [pole.mode.through_narrow_filter(pole.first, width_ns) for pole in poles]
    echoes = _shared_echoes(sharp, window_ns) if poles else []
    if round_trip_ns:
        near = [e for e in echoes if e.height < 0 and abs(e.delay_ns - round_trip_ns) <= _HINT_NS]
        # The nearest, unless it is a mere ripple beside another.
        near = [e for e in near if e.height <= min(each.height for each in near) / 4]
        back = min(near, key=lambda echo: abs(echo.delay_ns - expected_ns), default=None)
    else:
        back = far_end_echo(echoes, stretches or [Stretch(expected_twlpt_ns)], name)
    is_plain, foot = len(stretches) <= 1, None
    if back:
        mode_gap_ns = SLOW_MODE_DELAY_SHARE * back.delay_ns if is_plain and not round_trip_ns else 0
        foot = return_foot(sharp, modes, back.delay_ns, mode_gap_ns)
    timed, left_out = _agreeing_round_trips(
        [_round_trip_ns(*each, back) if back else None for each in sharp]
    )
    if back is None or not (timed or (foot and is_plain)):
        raise InputError(
            f"{name} shows no wave that returns inverted after about {expected_ns / 1000:.1f} µs, "
            "the round trip that this line implies. Check that it is this line's energization "
            "record, with the far end open."
        )
    late_ns = (fmean(timed) if timed else back.delay_ns) - foot.round_trip_ns if foot else 0
    blur_ns = max(late_ns, foot.rise_ns if foot else 0)
    is_blurred = blur_ns > _SHARP_NS
    # With a tap or a cable, what comes just before the return may be another echo.
    if foot and is_plain and ((is_blurred and late_ns > 0) or not timed):
        timed, left_out = [round(foot.round_trip_ns)], []
    notes += [
        f"{name}: in {poles[index].mode.mode}, the return is lost among other waves. That "
        "pole was left out."
        for index in left_out
    ]
    flags = list(quality.wave_flags(poles[0].mode, poles[0].first, timed[0]))
    uncertain_ns = max(round(blur_ns / 2), _LEAST_UNCERTAIN_NS) if is_blurred else None
    return Energization(poles, timed, echoes, flags, notes, uncertain_ns)


def _agreeing_round_trips(trips: Sequence[float | None]) -> tuple[list[float], list[int]]:
    """The round trips that agree, and the indices of the other poles."""
    seen = [each for each in trips if each]
    # The first pole closes on the quietest line, so it stands unless the other two agree.
    agreeing = ([each for each in seen if abs(each - ns) <= _POLES_AGREE_NS] for ns in seen)
    timed = max(agreeing, key=len, default=[])
    return timed, [index for index, each in enumerate(trips) if each not in timed]


def _poles(
    phases: list[FilteredMode], modes: list[FilteredMode], end: End, window_ns: float
) -> tuple[list[RecordPicks], list[str]]:
    """The poles that launched a wave, in the order of closing; and a note on each other one."""
    closings = [_closing_peak(phase, phases) for phase in phases]
    highest = max((abs(each.height) for each in closings if each), default=0.0)
    poles, notes = [], []
    for closing, phase, mode in zip(closings, phases, modes, strict=True):
        reach = mode.half_window
        near = mode.peaks(closing.sample - reach, closing.sample + reach, 0) if closing else []
        near = [peak for peak in near if closing and peak.height * closing.height > 0]
        if closing and near and abs(closing.height) >= _LEAST_POLE_SHARE * highest:
            first = max(near, key=lambda peak: abs(peak.height))
            poles.append(RecordPicks(mode, first, mode.train(first, end, window_ns)))
        else:
            notes.append(
                f"{phase.currents.record.name}: pole {phase.mode} launched no wave of its own, "
                "as at zero voltage."
            )
    return sorted(poles, key=lambda pole: pole.first.sample), notes


def _shared_echoes(poles: Sequence[tuple[FilteredMode, Peak]], window_ns: float) -> list[Echo]:
    """The echoes that most poles show. Another pole's waves come at another delay in each."""
    mode, first = poles[0]
    lead, width_ns = 4 * mode.half_window, mode.width_ns
    delays = np.arange(-lead, mode.currents.samples_in(window_ns))
    samples = np.arange(len(mode.pulses))
    traces = np.array(
        [
            np.interp(each.edge(own, width_ns) + delays, samples, each.pulses, 0, np.nan)
            / own.height
            for each, own in poles
        ]
    )
    # The median of the poles. Of two values the smaller is taken, and of none, zero.
    votes = np.count_nonzero(~np.isnan(traces), axis=0)
    shared = np.nanmedian(np.vstack([traces, np.where(votes % 2, np.nan, 0.0)]), axis=0)
    noise = mode.noise(first.sample) / abs(first.height)
    stack, least = (
        replace(mode, pulses=shared),
        max(picker.ECHO_SIGNAL_TO_NOISE * noise, _LEAST_ECHO),
    )
    later = stack.peaks(lead + 2 * mode.half_window, len(shared), least)
    return stack.echoes(Peak(lead, 1.0), later, width_ns)


def _round_trip_ns(mode: FilteredMode, first: Peak, back: Echo) -> float | None:
    per_ns, reach = mode.currents.rate_hz / 1e9, mode.half_window
    due = mode.edge(first, mode.width_ns) + back.delay_ns * per_ns
    near = mode.peaks(due - reach, due + reach + 1, abs(back.height * first.height) / 3)
    inverted = [peak for peak in near if peak.height * first.height < 0]
    own = min(inverted, key=lambda peak: abs(peak.sample - due), default=None)
    return mode.delay_ns(first, own, mode.width_ns) if own else None


def _closing_peak(phase: FilteredMode, phases: list[FilteredMode]) -> Peak | None:
    """The phase's first large front in which it leads. A smaller one is coupled from another."""
    if (front := phase.front(_CLOSING_SHARE)) is None:
        return None
    least = _CLOSING_SHARE * float(abs(phase.pulses).max())
    for peak in phase.peaks(front.sample - 1, len(phase.pulses), least):
        others = [abs(other.pulses[round(peak.sample)]) for other in phases if other is not phase]
        earlier = float(abs(phase.pulses[: max(int(peak.sample) - phase.half_window, 1)]).max())
        if abs(peak.height) > max(earlier, 0.9 * max(others, default=0.0)):
            return peak
    return None
