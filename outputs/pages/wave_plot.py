"""The filtered waves, their picks and a Bewley diagram, for checking a pick by eye."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ...intake.waves.picks import RecordPicks
from ...intake.waves.two_ended import tolerance_ns
from ...ledger.instants import format_stamp
from ...projections.calibration.conversion import mirrored
from .charts import Axis, ChartPoint, polyline
from .template_engine import render

_COLUMNS = 1200
_ZOOM_US = 25
_MOST_LABELS = 6
_LABEL_PERCENT = 5
_BEWLEY_BOUNCES = 12


def plot_waves(
    title: str, picks: Sequence[RecordPicks], twlpt_ns: float | None, m: float | None
) -> str:
    """With a TWLPT but no `m`, it is an energization. With neither, there is no diagram."""
    panels = [_panel(each, twlpt_ns, m) for each in picks]
    bewley = _bewley(picks, twlpt_ns, m) if twlpt_ns else None
    return render("waves.svg", title=title, panels=panels, bewley=bewley)


def _panel(picked: RecordPicks, twlpt_ns: float | None, m: float | None) -> dict[str, Any]:
    train = picked.train
    window_us = max(train.window_ns / 1000, 2 * _ZOOM_US)
    time = Axis(-0.04 * window_us, window_us)
    tallest = max([1.0, *(abs(echo.height) for echo in train.echoes)])
    height = Axis(1.25 * tallest, -1.25 * tallest)
    expected: dict[str, float] = {}
    if twlpt_ns:
        near = 0.0 if m is None else mirrored(m, train.end)
        expected = {"far end": 2 * (1 - near) * twlpt_ns} | (
            {"fault": 2 * near * twlpt_ns} if near else {}
        )
    echoes, labelled = [], list[float]()
    # A wave that rings is many pulses, of which only the strongest gets a label.
    for echo in sorted(train.echoes, key=lambda echo: -abs(echo.height)):
        x = time.percent(echo.delay_ns / 1000)
        is_expected = any(abs(echo.delay_ns - ns) <= tolerance_ns(ns) for ns in expected.values())
        is_strong = len(labelled) < _MOST_LABELS and abs(echo.height) > 0.15
        has_room = all(abs(x - other) > _LABEL_PERCENT for other in labelled)
        if is_labelled := has_room and (is_expected or is_strong):
            labelled.append(x)
        echoes.append(
            {
                "at": ChartPoint(x, height.percent(echo.height)),
                "label": f"{echo.delay_ns / 1000:.1f}" if is_labelled else "",
                "is_up": echo.height > 0,
                "is_known": echo in picked.discarded,
            }
        )
    within = f", ± {2 * train.sigma_ns / 1000:.1f} µs" if train.sigma_ns else ""
    return {
        "heading": (
            f"{train.end.capitalize()} end, {train.mode}: first wave at "
            f"{format_stamp(train.first_ns)}{within}"
        ),
        "trace": polyline(_trace(picked, time, height)),
        "zoom": [polyline(each) for each in _recorded_front(picked)],
        "band": min(2 * (train.sigma_ns or 0) / 1000 / _ZOOM_US, 1) * 50,
        "first": ChartPoint(time.percent(0), height.percent(1)),
        "echoes": echoes,
        "expected": [(time.percent(ns / 1000), name) for name, ns in expected.items()],
        "ticks": [(time.percent(us), f"{us:g}") for us in time.ticks(8)],
        "zoom_us": _ZOOM_US,
    }


def _trace(picked: RecordPicks, time: Axis, height: Axis) -> Iterator[ChartPoint]:
    """Each column's extremes, so that no pulse is lost by thinning."""
    per_us, pulses = picked.mode.currents.rate_hz / 1e6, picked.mode.pulses
    start, stop = (
        min(max(round(picked.first.sample + us * per_us), 0), len(pulses)) for us in time
    )
    for samples in np.array_split(np.arange(start, stop), min(_COLUMNS, stop - start)):
        for sample in sorted(
            {int(samples[pulses[samples].argmin()]), int(samples[pulses[samples].argmax()])}
        ):
            at_us = (sample - picked.first.sample) / per_us
            yield ChartPoint(
                time.percent(at_us), height.percent(pulses.item(sample) / picked.first.height)
            )


def _recorded_front(picked: RecordPicks) -> Iterator[list[ChartPoint]]:
    """Each phase about the pick with no filter, so that clipping and ringing can be seen."""
    currents, time = picked.mode.currents, Axis(-_ZOOM_US, _ZOOM_US)
    per_us = currents.rate_hz / 1e6
    pick = (picked.train.first_ns - currents.start_ns) / 1000 * per_us
    start, stop = (max(round(pick + us * per_us), 0) for us in time)
    changes = np.array([each[start:stop] - each[start] for each in currents.values])
    tallest = 1.1 * float(np.abs(changes).max()) or 1.0
    height = Axis(tallest, -tallest)
    for phase in changes.tolist():
        yield [
            ChartPoint(time.percent((sample - pick) / per_us), height.percent(change))
            for sample, change in enumerate(phase, start)
        ]


def _bewley(picks: Sequence[RecordPicks], twlpt_ns: float, m: float | None) -> dict[str, Any]:
    """Distance across and time down, from the instant of the fault or of the closing."""
    source = mirrored(0.0, picks[0].train.end) if m is None else min(max(m, 0.0), 1.0)
    time = Axis(0, 3.1 * twlpt_ns / 1000)
    rays = []
    for end in (0.0, 1.0):
        leg_us = abs(end - source) * twlpt_ns / 1000
        for bounce in range(_BEWLEY_BOUNCES if leg_us else 0):
            ends = (end, source) if bounce % 2 else (source, end)
            rays.append((ends, bounce * leg_us, leg_us, False))
        # The wave that comes back from one end and passes through the fault to the other.
        if m is not None:
            rays.append(((source, 1 - end), 2 * leg_us, twlpt_ns / 1000 - leg_us, True))
    arrivals = []
    for picked in picks:
        place = mirrored(0.0, picked.train.end)
        first_us = abs(place - source) * twlpt_ns / 1000
        delays = [0.0, *(e.delay_ns for e in picked.train.echoes if abs(e.height) > 0.08)]
        arrivals += [ChartPoint(place * 100, time.percent(first_us + ns / 1000)) for ns in delays]
    return {
        "source": source * 100,
        "label": "breaker" if m is None else f"fault, {m:.4f} pu",
        "rays": [
            (
                ChartPoint(a * 100, time.percent(at_us)),
                ChartPoint(b * 100, time.percent(at_us + leg_us)),
                passes,
            )
            for (a, b), at_us, leg_us, passes in rays
            if at_us + leg_us <= time.high
        ],
        "arrivals": arrivals,
        "ticks": [(time.percent(us), f"{us:g}") for us in time.ticks()],
    }
