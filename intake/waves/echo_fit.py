"""The network's unknowns, fitted to an echo train."""

import math
from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from .echo_model import (
    MOST_NEIGHBOURS,
    LineLayout,
    LineSection,
    NetworkModel,
    ParameterValues,
    Spectra,
)
from .echo_trace import EchoTrace

LONGEST_SPUR_US, _LONGEST_OPEN_SPUR_US = 170.0, 70.0
# The unknowns of the ground mode, which only a fault to earth has.
_GROUND_MODE_PARAMETERS = ("earth", "slow", "soil")
# A survey has a spur's travel time to this share.
SURVEY_SHARE = 0.05
# No model fits a real record better than this, so no fit is rewarded for doing so.
_LEAST_MISFIT = 0.0006
# Penalties that are added to the logarithm of the misfit: for a parameter that is one spread from
# its usual value, for a neighbouring line that no reference shows, and for a spur of unknown
# length.
_SPREAD_COST, _NEIGHBOUR_COST, _SPUR_COST = 0.02, 0.15, 0.1
_KNOWN_WITHIN_US = 4.0
# A source this far past the window's end returns no echo in it.
_PAST_WINDOW_US = 5.0
# What a spur or a neighbour may end in, as (lines, charge): a transformer, or a bus.
_TRANSFORMER_END, _BUS_END = (0.0, 0.8), (2.0, 3.0)
_SPUR_ENDS = (_TRANSFORMER_END, _BUS_END)
_NEIGHBOUR_ENDS = ((0.0, 0.7), (0.5, 1.5), (1.0, 2.0), (1.5, 0.5), (2.0, 2.0), (3.0, 0.7))


class FitParameter(NamedTuple):
    usual: float
    spread: float
    least: float
    most: float


# The parameters, by the last part of their name:
#   at: the travel time to the fault, in µs.
#   fault: the share of a wave that the fault reflects.
#   stretch: the true travel time over the TWLPT.
#   loss: the line's attenuation.
#   earth, slow, soil: the ground mode's weight, its travel time over the aerial mode's, its loss.
#   cable, surge: the surge admittance of cable, and of a spur, over the overhead line's.
#   shift, width, tail, ramp: the shape of the first wave.
#   lines, charge: the other lines on a bus, and its capacitance times the surge impedance, in µs.
#   us: the travel time of a spur or of a neighbouring line.
#   junction: how far a tap or a cable's end is from its listed place, in µs.
_PARAMETERS = {
    "at": FitParameter(0.0, 1e3, 0.05, 1e6),
    "fault": FitParameter(0.6, 0.5, 0.1, 1.0),
    "stretch": FitParameter(1.0, 0.001, 0.97, 1.03),
    "loss": FitParameter(0.0016, 0.001, 0.0, 0.005),
    "earth": FitParameter(0.7, 0.5, 0.0, 1.2),
    "slow": FitParameter(1.09, 0.06, 1.0, 1.3),
    "soil": FitParameter(0.04, 0.025, 0.01, 0.15),
    "cable": FitParameter(8.0, 4.0, 2.5, 20.0),
    "shift": FitParameter(0.0, 3.0, -6.0, 6.0),
    "width": FitParameter(1.0, 2.0, -1.5, 12.0),
    "tail": FitParameter(0.0, 0.15, -0.6, 0.6),
    "ramp": FitParameter(0.0, 0.01, -0.03, 0.05),
    "lines": FitParameter(1.5, 2.0, 0.0, 12.0),
    "charge": FitParameter(2.0, 3.0, 0.02, 15.0),
    "us": FitParameter(0.0, 1e3, 0.5, 1e6),
    "surge": FitParameter(1.0, 0.1, 0.0, 3.0),
    "junction": FitParameter(0.0, 0.3, -4.0, 4.0),
}
# The parameters that a rough fit does not change.
_FINE_PARAMETERS = ("junction", "surge", "slow", "soil", "stretch", "loss", "tail")


class EchoFit(NamedTuple):
    #: Where the fault is; None for an energization.
    section: LineSection | None
    values: dict[str, float]
    #: The logarithm of the misfit, plus the penalties for what the fit had to assume.
    cost: float = math.inf


class EchoFitter:
    def __init__(
        self, layout: LineLayout, trace: EchoTrace, known_us: Sequence[float] = ()
    ) -> None:
        """`known_us` are the delays of echoes that the network gives with no fault."""
        self.layout, self.trace, self._known_us = layout, trace, known_us
        #: A count of the arithmetic done, by which a search can end alike on every machine.
        self.work = 0
        self._model = NetworkModel(layout, trace.s)
        self._surveyed = {
            f"spur{index}.us": FitParameter(us, SURVEY_SHARE * us + 0.3, 0.8 * us - 1, 1.2 * us + 1)
            for index, junction in enumerate(layout.junctions)
            if (us := junction.spur_us)
        }

    def usual(self) -> dict[str, float]:
        """The usual value of each parameter. A spur of unknown length starts with no echo."""
        names = ["fault", "stretch", "loss", "shift", "width", "tail", "ramp"]
        names += [f"{bus}.{each}" for bus in ("near", "far") for each in ("lines", "charge")]
        names += _GROUND_MODE_PARAMETERS if self.trace.is_earthed else ()
        names += [f"junction{index}" for index in range(len(self.layout.junctions))]
        if self.layout.starts_in_cable or any(junction.cable for junction in self.layout.junctions):
            names.append("cable")
        values = {name: self._parameter(name).usual for name in names}
        for index in self.layout.taps:
            us = self.layout.junctions[index].spur_us
            end = (1.0, 0.02)
            if us:
                end = _BUS_END if us > 45 else _TRANSFORMER_END
            values |= _stub_values(f"spur{index}", us or LONGEST_SPUR_US, *end)
            values[f"spur{index}.surge"] = 1.0
        return values

    def misfits(self, section: LineSection | None, values: ParameterValues) -> Any:
        """For each trial in `values`, the logarithm of its misfit."""
        return np.log((self._residuals(section, values) ** 2).sum(axis=-1) + _LEAST_MISFIT)

    def unexplained(self, fit: EchoFit) -> float:
        """The share of the energy after the first wave that the fit leaves over."""
        later = self.trace.times_us > 2.5 * self.trace.width_us
        left = (self._residuals(fit.section, fit.values)[later] ** 2).sum()
        return float(left / ((self.trace.seen[later] ** 2).sum() + 1e-9))

    def time_range(self, section: LineSection, values: ParameterValues) -> tuple[float, float]:
        """The times from the recorder between which a section lies."""
        bounds = self.layout.bounds(values)
        if section.outside:
            return 0.0, self.trace.times_us.item(-1) / 2 + _PAST_WINDOW_US
        if not section.is_spur:
            return bounds[section.junction], bounds[section.junction + 1]
        return bounds[section.junction + 1], bounds[section.junction + 1] + values[
            f"spur{section.junction}.us"
        ]

    def refined(self, fit: EchoFit, rounds: int, *, roughly: bool = False) -> EchoFit:
        """Improve a fit by the Levenberg-Marquardt method, trying several dampings at once."""
        names = [
            name
            for name in fit.values
            if not (roughly and _parameter_kind(name) in _FINE_PARAMETERS)
        ]
        usual, spread, least, most = np.array([self._parameter(name) for name in names]).T
        scale = np.where(spread > 100, 2.0, spread)
        if fit.section:
            start, stop = self.time_range(fit.section, fit.values)
            if self._is_unsurveyed(fit.section):
                stop = stop + LONGEST_SPUR_US
            least[names.index("at")], most[names.index("at")] = start + 0.05, stop
        point = np.clip([fit.values[name] for name in names], least, most)
        nudges = np.vstack([np.zeros(len(names)), np.diag(0.02 * scale)])
        dampings = np.array([0.003, 0.1, 1.0, 10.0, 100.0])[:, None, None] * np.eye(len(names))
        cost = math.inf
        for _ in range(rounds):
            nudged = fit.values | _columns(names, point + nudges)
            rows = self._residuals(fit.section, nudged).astype(np.float64)
            misfit = rows[0] @ rows[0] + _LEAST_MISFIT
            slopes, away = (rows[1:] - rows[0]) / 0.02, (point - usual) / spread
            pull = _SPREAD_COST * scale / spread / (1 + away**2 / 4)
            downhill = -slopes @ rows[0] / misfit - pull * away
            is_free = ~((point <= least) & (downhill < 0) | (point >= most) & (downhill > 0))
            slopes *= is_free[:, None]
            curvature = slopes @ slopes.T / misfit + np.diag(pull * scale / spread)
            steps = np.linalg.solve(curvature + dampings, (downhill * is_free)[None, :, None])
            trials = np.clip(np.vstack([point, point + steps[..., 0] * scale]), least, most)
            costs = self.misfits(fit.section, fit.values | _columns(names, trials))
            costs += _deviation_cost((trials - usual) / spread)
            point, cost = trials[np.nanargmin(costs)], float(np.nanmin(costs))
            if costs[0] - cost < 0.01:
                break
        values = fit.values | dict(zip(names, point.tolist(), strict=True))
        return EchoFit(fit.section, values, cost + self._assumption_cost(values))

    def with_spurs(self, fit: EchoFit) -> EchoFit:
        """Each spur in turn at the length and with the end that fit best, or switched out."""
        step_us = self.trace.width_us / 2
        for index in self.layout.taps:
            name = f"spur{index}"
            if surveyed := self._surveyed.get(f"{name}.us"):
                reach = 2 * surveyed.spread
                near = np.arange(max(surveyed.usual - reach, 0.5), surveyed.usual + reach, step_us)
                stubs = [*product(near, _SPUR_ENDS)]
            else:
                stubs = [
                    *product(np.arange(1.5, _LONGEST_OPEN_SPUR_US, step_us), [_TRANSFORMER_END]),
                    *product(np.arange(10, LONGEST_SPUR_US, 1.5 * step_us), [_BUS_END]),
                ]
            names = [*_stub_values(name, 0, 0, 0), f"{name}.surge"]
            now = [fit.values[each] for each in names]
            fit = self._best_of(fit, names, [now, [*now[:3], 0], *((u, *e, 1) for u, e in stubs)])
        return fit

    def with_fault_and_far_bus(self, fit: EchoFit) -> EchoFit:
        """With the fault and the far bus tried afresh, as a fit may be stuck with wrong ones."""
        names = ("at", "fault", "far.lines", "far.charge")
        now = [fit.values[each] for each in names]
        places = [max(now[0] + each * self.trace.width_us / 3, 0.05) for each in range(-2, 3)]
        trials = product(places, (0.25, 0.5, 0.92), (0, 1, 2.5), (1, 4))
        return self._best_of(fit, names, [now, *trials])

    def with_both_buses(self, fit: EchoFit) -> EchoFit:
        """With both buses tried afresh."""
        names = ("near.lines", "near.charge", "shift", "far.lines", "far.charge")
        near = [(lines, 3.0, crest_shift_us(lines)) for lines in (0, 1, 2.5)]
        if fit.section and fit.section.outside == "near":
            near = [(lines, 1.5, 0.0) for lines in (0, 1, 2.5)]
        far = [(0, 0.1), *product((0, 1, 2.5), (1, 4))]
        now = [fit.values[name] for name in names]
        return self._best_of(fit, names, [now, *((*a, *b) for a, b in product(near, far))])

    def with_source(self, fit: EchoFit) -> EchoFit:
        """With the place on another line, and then that line's end, that fit best."""
        assert fit.section
        stop, step_us = self.time_range(fit.section, fit.values)[1], self.trace.width_us / 2
        places = np.arange(0.05, stop + step_us, step_us)
        now = [fit.values["at"], fit.values["fault"]]
        fit = self._best_of(fit, ("at", "fault"), [now, *product(places, (0.45, 0.92))])
        names = [*_stub_values("other", 0, 0, 0)]
        ends = [(us, 2.0, 1.5) for us in places[1:]]
        return self._best_of(fit, names, [[fit.values[name] for name in names], *ends])

    def with_ground_mode(self, fit: EchoFit) -> EchoFit:
        """With the ground mode's share, speed and loss that fit best."""
        if "earth" not in fit.values:
            return fit
        trials = product((0.4, 0.8), (1.03, 1.09, 1.16), (0.02, 0.04, 0.08))
        now = [fit.values[name] for name in _GROUND_MODE_PARAMETERS]
        return self._best_of(fit, _GROUND_MODE_PARAMETERS, [now, (0, *now[1:]), *trials])

    def with_travel_time(self, fit: EchoFit) -> EchoFit:
        """At the travel time that fits best, in case the TWLPT is wrong."""
        least, most = _PARAMETERS["stretch"][2:]
        stretches = np.arange(least, most, self.trace.width_us / 2 / self.layout.twlpt_us)
        # A fit that missed the far end's echo has made that bus one which gives none.
        names = ("stretch", "far.lines", "far.charge")
        now = [fit.values[name] for name in names]
        ends = [now[1:]] if self.layout.taps else [now[1:], (0, 3), (2.5, 3)]
        return self._best_of(fit, names, [now, *((s, *end) for s in stretches for end in ends)])

    def with_neighbour(self, fit: EchoFit) -> EchoFit | None:
        """Add the neighbouring line whose echo explains the most. None if no line helps enough."""
        trace, values = self.trace, fit.values
        spectra, left = self._spectra(fit.section, values), self._residuals(fit.section, values)
        shown = trace.render(spectra)
        gain, count = shown @ trace.seen / (shown @ shown), len(left)
        delays_us = np.arange(count) * trace.step_us
        penalties = [0.0 if self._is_known(us) else _NEIGHBOUR_COST for us in delays_us.tolist()]
        misfit, best, found = left @ left + _LEAST_MISFIT, -0.05, None
        others = ("far", *(f"spur{index}" for index in self.layout.taps)) if fit.section else ()
        for bus in ("near", *others):
            lines, names = values[f"{bus}.lines"], [f"{bus}>{n}" for n in range(MOST_NEIGHBOURS)]
            spare = [name for name in names[: round(lines + 0.2)] if f"{name}.us" not in values]
            if not spare:
                continue
            change = self._spectra(fit.section, {**values, f"{bus}.lines": lines + 0.02}) - spectra
            loads = np.array([each + charge * trace.s for each, charge in _NEIGHBOUR_ENDS])
            echoes = trace.render(change / 0.02 * 2 * (loads - 1) / (loads + 1))
            for end, echo in zip(_NEIGHBOUR_ENDS, gain * echoes / trace.weights, strict=True):
                overlap = np.correlate(left * trace.weights, echo, "full")[count - 1 :]
                energy = np.correlate(trace.weights**2, echo**2, "full")[count - 1 :]
                costs = np.log(np.maximum(1 + (energy - 2 * overlap) / misfit, 0.02))
                costs += 0.5 * np.array(penalties)
                at = 3 + int(np.argmin(costs[3:])) if count > 3 else 0
                if costs[at] < best:
                    best, found = costs[at], _stub_values(spare[0], delays_us.item(at) / 2, *end)
        return EchoFit(fit.section, values | found) if found else None

    def _best_of(self, fit: EchoFit, names: Sequence[str], rows: Any) -> EchoFit:
        trials = np.array(rows, np.float64)
        usual, spread = np.array([self._parameter(name)[:2] for name in names]).T
        costs = self.misfits(fit.section, fit.values | _columns(names, trials))
        best = trials[np.argmin(costs + _deviation_cost((trials - usual) / spread))]
        return EchoFit(fit.section, fit.values | dict(zip(names, best.tolist(), strict=True)))

    def _assumption_cost(self, values: Mapping[str, float]) -> float:
        cost = 0.0
        for name, us in values.items():
            if name.endswith(".us") and name.startswith("spur") and ">" not in name:
                if name not in self._surveyed and us < LONGEST_SPUR_US - 5:
                    cost += _SPUR_COST
            elif name.endswith(".us") and ">" in name:
                is_in_reference = name.startswith("near") and self._is_known(2 * us)
                if not is_in_reference:
                    cost += _NEIGHBOUR_COST
        return cost

    def _is_known(self, delay_us: float) -> bool:
        return any(abs(delay_us - each) < _KNOWN_WITHIN_US for each in self._known_us)

    def _is_unsurveyed(self, section: LineSection) -> bool:
        return (
            section.is_spur
            and not section.outside
            and f"spur{section.junction}.us" not in self._surveyed
        )

    def _parameter(self, name: str) -> FitParameter:
        return self._surveyed.get(name) or _PARAMETERS[_parameter_kind(name)]

    def _spectra(self, section: LineSection | None, values: ParameterValues) -> Spectra:
        return self._model.fault(section, values) if section else self._model.closing(values)

    def _residuals(self, section: LineSection | None, values: ParameterValues) -> Any:
        shown, seen = self.trace.render(self._spectra(section, values)), self.trace.seen
        effort = 3 if "earth" in values else 2
        self.work += shown.size * (2 + len(self.layout.junctions)) * effort
        gain = np.maximum(shown @ seen, 0) / (np.einsum("...i,...i", shown, shown) + 1e-20)
        return seen - gain[..., None] * shown


def crest_shift_us(lines: float) -> float:
    """How far the capacitance of a bus with that many other lines advances the first crest."""
    return 0.4 + 1.3 / (1 + lines) ** 2


def _parameter_kind(name: str) -> str:
    return name.rpartition(".")[2].rstrip("0123456789")


def _deviation_cost(spreads: Any) -> Any:
    """The penalty for unusual values. It grows slowly, since a list or a TWLPT can be wrong."""
    return 4 * _SPREAD_COST * np.log1p(spreads**2 / 4).sum(axis=1)


def _stub_values(name: str, us: float, lines: float, charge: float) -> dict[str, float]:
    return {f"{name}.us": us, f"{name}.lines": lines, f"{name}.charge": charge}


def _columns(names: Sequence[str], trials: Any) -> dict[str, Any]:
    return dict(zip(names, trials.T.astype(np.float32)[:, :, None], strict=True))
