"""Reasons to doubt a picked time. What only blurs the time is in its uncertainty instead."""

from collections.abc import Iterator, Sequence

import numpy as np

from ...ledger.readings import Flag
from .bursts import BREAKER_OPENING_NS
from .config import Config
from .currents import Currents
from .fronts import MOST_SPREAD_NS, lag_ns
from .picker import FilteredMode, Peak
from .picks import RecordPicks

# Under this, noise alone moves an echo's pick by over 0.1 µs, which is 15 m.
_GOOD_SIGNAL_TO_NOISE = 30
# A clock that may be a microsecond out may be 150 m out.
_BAD_CLOCK_NS = 1000
_FLAT_TOP_SAMPLES = 5
_LEAST_QUIET_NS = 100_000
# A front that may move the place by a kilometre has no clear start, so its uncertainty is a guess.
_SLOW_FRONT_NS = 3500
_GAP_REACH_NS = 10_000
# Two bursts this close in lag are from one place. One within this share of an end is a breaker's.
_SAME_PLACE_NS, _AT_AN_END = 10_000, 0.03


def first_wave_flags(picks: Sequence[RecordPicks], twlpt_ns: float = 0.0) -> Iterator[Flag]:
    """Signs that the first waves of one record, or of a line's two, may not be the fault's."""
    for picked in picks:
        yield from _front_flags(picked)
    fronts = [each.front for each in picks if each.front]
    names = " and ".join(each.mode.currents.record.name for each in picks)
    if fronts[0].spread_ns > MOST_SPREAD_NS:
        yield Flag(
            code="precursor",
            detail=f"{names}: more than one front could be the fault's first wave. Another "
            f"choice would move the time by {fronts[0].spread_ns / 1000:,.0f} µs.",
        )
    for alternative in zip(*(each.alternatives for each in picks), strict=True):
        later_ns = alternative[0].stamp_ns - fronts[0].stamp_ns
        is_breaker = (
            later_ns > BREAKER_OPENING_NS and abs(lag_ns(alternative)) > (1 - _AT_AN_END) * twlpt_ns
        )
        is_restrike = abs(lag_ns(alternative) - lag_ns(fronts)) < _SAME_PLACE_NS
        if len(picks) == 1 or not (is_breaker or is_restrike):
            yield Flag(
                code="precursor",
                detail=(
                    f"{names}: stronger waves come {later_ns / 1e6:.1f} ms after the first wave. "
                    "They may come from the fault, and the first wave may come from lightning "
                    "elsewhere."
                ),
            )
            return


def _front_flags(picked: RecordPicks) -> Iterator[Flag]:
    currents, sample = picked.mode.currents, picked.first.sample
    name, reach = currents.record.name, currents.samples_in(_GAP_REACH_NS)
    sigma_ns = picked.train.sigma_ns or 0
    if picked.front and picked.front.spread_ns <= MOST_SPREAD_NS and sigma_ns > _SLOW_FRONT_NS:
        yield Flag(
            code="unclear-front",
            detail=f"{name}: the first wave has no clear start. Its time may be out by "
            f"{2 * sigma_ns / 1000:.0f} µs or more.",
        )
    if any(abs(each - sample) <= reach for each in currents.missing):
        yield Flag(code="missing-samples", detail=f"{name}: samples are missing at the first wave.")
    if sample < currents.samples_in(_LEAST_QUIET_NS):
        yield Flag(
            code="short-record",
            detail=(
                f"{name} starts only {sample * 1e6 / currents.rate_hz:.0f} µs before its first "
                "wave, which may be an echo of an earlier wave that the record missed."
            ),
        )


def wave_flags(mode: FilteredMode, first: Peak, window_ns: float) -> Iterator[Flag]:
    """What spoils the echoes of a record that is kept as a reference, or that times the line."""
    currents, name = mode.currents, mode.currents.record.name
    noise, height = mode.noise(first.sample), abs(first.height)
    if height < _GOOD_SIGNAL_TO_NOISE * noise:
        yield Flag(
            code="noise",
            detail=f"{name}: the first wave is only {height / noise:.0f} times the noise.",
        )
    start = max(int(first.sample) - mode.half_window, 0)
    stop = int(first.sample) + currents.samples_in(window_ns) + mode.half_window
    if clipped := _clipped_channels(currents, start, stop):
        yield Flag(code="clipping", detail=f"{name}: the waves clip in {', '.join(clipped)}.")
    if any(start <= sample < stop for sample in currents.missing):
        yield Flag(code="missing-samples", detail=f"{name}: samples are missing among the waves.")


def clock_flags(currents: Currents) -> Iterator[Flag]:
    """Only a time that is compared with another record's needs a good clock."""
    error_ns = currents.record.config.clock_error_ns
    if error_ns is not None and error_ns >= _BAD_CLOCK_NS:
        state = describe_clock(currents.record.config)
        yield Flag(code="clock", detail=f"{currents.record.name}: the recorder's clock is {state}.")


def describe_clock(config: Config) -> str:
    error_ns = config.clock_error_ns
    if error_ns is None:
        return "not stated"
    if error_ns == 0:
        return "locked"
    return "failed" if error_ns > 1e12 else f"unlocked, and up to {error_ns / 1000:,.9g} µs out"


def _clipped_channels(currents: Currents, start: int, stop: int) -> list[str]:
    record, clipped = currents.record, []
    for index in currents.channel_indices:
        channel, whole = record.config.channels[index], record.raw[currents.first_sample :, index]
        waves, before = whole[start:stop], whole[max(start - 200, 0) : start]
        # Many recorders state each channel's own extremes as its range, so one sample there is
        # not clipping. A flat top is; but a noiseless record is flat anyway, short of its range.
        is_noisy = len(before) > 20 and np.count_nonzero(np.diff(before)) > 0.6 * len(before)
        for extreme, limit in ((whole.max(), channel.most), (whole.min(), channel.least)):
            at_top = waves == extreme
            run = 2 if limit and abs(float(extreme)) >= abs(limit) else _FLAT_TOP_SAMPLES
            if (run == 2 or is_noisy) and (np.convolve(at_top, np.ones(run), "valid") >= run).any():
                clipped.append(channel.name)
                break
    return clipped
