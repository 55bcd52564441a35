"""The places whose predicted echo trains fit a record best."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import product

import numpy as np

from ...ledger.readings import WaveTrain
from .echo_fit import LONGEST_SPUR_US, EchoFit, EchoFitter, crest_shift_us
from .echo_model import LineLayout, LineSection, ParameterValues
from .echo_trace import EchoTrace

# Places this close in travel time, some 300 m, are one.
SAME_PLACE_US = 1.0
# The lines on a bus, and the share that the fault reflects, with which every place is tried.
_BUS_LINES = (0.0, 1.0, 2.5)
_FAULT_SHARES = (0.25, 0.5, 0.92)
# How many places get a quick fit, and then a full one.
_QUICK_FITS, _FULL_FITS = 16, 5
_MOST_UNEXPLAINED_CLOSING = 0.3
# A tapped line is searched again until its echoes are explained, within these limits.
_WELL_EXPLAINED, _MOST_RETRIES, _MOST_WORK = 0.03, 5, 7e7
_PAST_SECTION_END_US = 5.0
_CLOSE_US = (0.8, 2.5)
# A full fit is slow, and lowers the cost of a quick fit by no more than this.
_MOST_GAINED = 2.5


def window_us(layout: LineLayout) -> float:
    """Long enough for the far end's echo of a fault next to the recorder."""
    return 2.1 * layout.twlpt_us + 50


def with_measured_spurs(layout: LineLayout, closing: WaveTrain) -> LineLayout:
    """With the spurs' lengths that an energization shows, if the model explains it."""
    if not layout.taps:
        return layout
    fitter = EchoFitter(
        layout, EchoTrace.of_train(closing, layout.twlpt_us, window_us(layout) + 50)
    )
    fit = EchoFit(None, fitter.usual() | {"near.charge": 0.5})
    for _ in range(2):
        fit = fitter.refined(fitter.with_spurs(fit), 4)
    fit = _with_neighbours(fitter, fit)
    if fitter.unexplained(fit) > _MOST_UNEXPLAINED_CLOSING:
        return layout
    junctions = list(layout.junctions)
    for index in layout.taps:
        silent = fit.values | {f"spur{index}.lines": 1.0, f"spur{index}.charge": 0.0}
        if fitter.misfits(None, silent) > fitter.misfits(None, fit.values) + 0.4:
            junctions[index] = junctions[index]._replace(spur_us=fit.values[f"spur{index}.us"])
    return layout._replace(junctions=junctions)


def best_places(fitter: EchoFitter, within_us: tuple[float, float] | None = None) -> list[EchoFit]:
    """One fit for each place that is worth a look, best first.

    Between the times `within_us`, more places are looked at. The others stay, as alternatives.
    """
    starts = _starting_values(fitter)
    fits = _with_new_fits(fitter, [], _scan_places(fitter, starts, _QUICK_FITS), _FULL_FITS)
    if within_us:
        fits = _with_new_fits(fitter, fits, _scan_places(fitter, starts, _FULL_FITS, within_us), 2)
    # One fit may have found the spurs, and another place may suit those better still.
    tried: list[EchoFit] = []
    while fitter.layout.taps and fitter.work < _MOST_WORK and len(tried) < _MOST_RETRIES:
        if tried and fitter.unexplained(fits[0]) < _WELL_EXPLAINED:
            break
        untried = [fit for fit in fits if not any(fit is each for each in tried)]
        tried += untried[:1]
        spurs = {name: tried[-1].values[name] for name in starts[0] if name.startswith("spur")}
        near = min(_BUS_LINES, key=lambda lines: abs(lines - fits[0].values["near.lines"]))
        fresh = [
            {**each, **spurs} for each in _starting_values(fitter) if each["near.lines"] == near
        ]
        fits = _with_new_fits(fitter, fits, _scan_places(fitter, fresh, _FULL_FITS), 2)
    # Another place may also suit the rest of the network as the best fit found it.
    found = _scan_places(fitter, [fits[0].values], _FULL_FITS + 2)
    fits = _with_new_fits(
        fitter, fits, [each for each in found if not _is_same_place(each, fits[0], 2)], 3
    )
    # Next to the recorder, the fault's echoes merge with the first wave, and a scan misses them.
    close = [
        EchoFit(LineSection(0), {**starts[3], "at": at_us, "fault": 0.5}) for at_us in _CLOSE_US
    ]
    fits = _with_new_fits(fitter, fits, close, 1)
    return _distinct(
        [*fits, *(_full_fit(fitter, each) for each in _equally_distant_places(fitter, fits[0]))]
    )


def best_outside(
    fitter: EchoFitter, inside: EchoFit, sections: Sequence[LineSection], margin: float
) -> EchoFit:
    """The best fit of a source on one of these other lines, or at its bus.

    The spurs start as they are in `inside`. The search ends as soon as a fit's cost is within
    `margin` of the cost of `inside`.
    """
    spurs = {name: each for name, each in inside.values.items() if name.startswith("spur")}
    start = fitter.usual() | {name: each for name, each in spurs.items() if ">" not in name}
    start |= {"other.us": LONGEST_SPUR_US, "other.lines": 1.0, "other.charge": 0.02}
    quick = []
    for section in sections:
        fit = EchoFit(section, start | {"at": fitter.time_range(section, start)[1]})
        fit = fitter.with_source(fitter.with_travel_time(fitter.with_both_buses(fit)))
        quick.append(fitter.refined(fitter.with_both_buses(fit), 3, roughly=True))
    quick.sort(key=lambda each: each.cost)
    best, enough = quick[0], inside.cost + margin
    for first, is_at_bus in product(quick, (False, True)):
        if best.cost < enough or first.cost > enough + _MOST_GAINED:
            break
        if is_at_bus:
            at_bus = {"at": 0.05, "fault": 0.4, "other.us": LONGEST_SPUR_US}
            fit = EchoFit(first.section, first.values | at_bus)
        else:
            fit = fitter.with_source(fitter.with_ground_mode(first))
        fit = fitter.with_travel_time(fitter.with_both_buses(fitter.with_spurs(fit)))
        fit = _with_neighbours(fitter, fitter.refined(fit, 7))
        best = min(best, fit, key=lambda each: each.cost)
    return best


def _with_new_fits(
    fitter: EchoFitter, fits: Sequence[EchoFit], found: Iterable[EchoFit], count: int
) -> list[EchoFit]:
    """Add a quick fit of each place found, and a full fit of the best `count` of them."""
    quick = _distinct(
        fitter.refined(fitter.with_fault_and_far_bus(fitter.with_spurs(each)), 3, roughly=True)
        for each in found
    )
    return _distinct([*fits, *quick, *(_full_fit(fitter, each) for each in quick[:count])])


def _equally_distant_places(fitter: EchoFitter, best: EchoFit) -> Iterator[EchoFit]:
    """The places on other sections at the same travel time. These are the hardest to rule out."""
    for section in _sections(fitter.layout):
        start, stop = fitter.time_range(section, best.values)
        if section == best.section or not start < best.values["at"] < stop + _PAST_SECTION_END_US:
            continue
        yield EchoFit(section, best.values)
        # A third terminal and the far end may have been taken for each other.
        for spur in (
            f"spur{each.junction}" for each in (section, best.section) if each and each.is_spur
        ):
            if best.values[f"{spur}.lines"] > 0.5:
                swapped = {
                    _swapped_with_far_end(name, spur): each for name, each in best.values.items()
                }
                yield EchoFit(section, swapped)


def _swapped_with_far_end(name: str, spur: str) -> str:
    if name not in (f"{spur}.us", f"{spur}.surge"):
        for one, other in ((spur, "far"), ("far", spur)):
            if name.startswith((f"{one}.", f"{one}>")):
                return other + name.removeprefix(one)
    return name


def _sections(layout: LineLayout) -> list[LineSection]:
    return [
        *map(LineSection, range(len(layout.junctions) + 1)),
        *(LineSection(tap, True) for tap in layout.taps),
    ]


def _starting_values(fitter: EchoFitter) -> list[ParameterValues]:
    usual = fitter.usual() | {"near.charge": 3.0, "far.charge": 3.0}
    starts: list[ParameterValues] = []
    for near, far in product(_BUS_LINES, _BUS_LINES[::2]):
        shift = crest_shift_us(near)
        starts.append(usual | {"near.lines": near, "far.lines": far, "shift": shift})
    # A spur that the list has may be switched out.
    if absent := {f"spur{index}.surge": 0.0 for index in fitter.layout.taps}:
        starts.append({**starts[-1], **absent})
    return starts


def _scan_places(
    fitter: EchoFitter,
    starts: Sequence[ParameterValues],
    count: int,
    within_us: tuple[float, float] = (0, np.inf),
) -> list[EchoFit]:
    """The local minima of the misfit: the best of each section, and the best of the whole line."""
    step_us = fitter.trace.width_us / 2.2
    tried = [{**each, "fault": share} for each in starts for share in _FAULT_SHARES]
    deepest, others = [], []
    for section in _sections(fitter.layout):
        start, stop = fitter.time_range(section, starts[0])
        start, stop = max(start, within_us[0]), min(stop, within_us[1])
        if stop <= start:
            continue
        edges = np.linspace(start, stop, max(round((stop - start) / step_us), 1) + 1)
        places = ((edges[1:] + edges[:-1]) / 2).astype(np.float32)
        grid = {"at": places[:, None], "fault": np.array(_FAULT_SHARES, np.float32)[:, None, None]}
        misfits = np.vstack([fitter.misfits(section, {**each, **grid}) for each in starts])
        least = np.pad(misfits.min(axis=0), 1, constant_values=np.inf)
        dips = np.flatnonzero((least[1:-1] <= least[:-2]) & (least[1:-1] <= least[2:]))
        fits = [
            EchoFit(
                section,
                {**tried[misfits[:, at].argmin()], "at": places.item(at)},
                least.item(at + 1),
            )
            for at in sorted(dips, key=lambda at: least[at + 1])[:count]
        ]
        deepest += fits[:1]
        others += fits[1:]
    others.sort(key=lambda fit: fit.cost)
    return [*deepest, *others[: max(count - len(deepest), count // 2)]]


def _full_fit(fitter: EchoFitter, fit: EchoFit) -> EchoFit:
    fit = fitter.with_spurs(fitter.with_fault_and_far_bus(fit))
    fit = fitter.refined(fitter.with_travel_time(fitter.with_ground_mode(fit)), 7)
    return _with_neighbours(fitter, fit)


def _with_neighbours(fitter: EchoFitter, fit: EchoFit) -> EchoFit:
    while more := fitter.with_neighbour(fit):
        if (more := fitter.refined(more, 4)).cost >= fit.cost:
            break
        fit = more
    return fit


def _distinct(fits: Iterable[EchoFit]) -> list[EchoFit]:
    kept: list[EchoFit] = []
    for fit in sorted(fits, key=lambda each: each.cost):
        if not any(_is_same_place(fit, other) for other in kept):
            kept.append(fit)
    return kept


def _is_same_place(one: EchoFit, other: EchoFit, within_us: float = SAME_PLACE_US) -> bool:
    return one.section == other.section and abs(one.values["at"] - other.values["at"]) < within_us
