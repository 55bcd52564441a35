"""The current that one recorder sees of a fault, in a small model of the network.

It works in the Laplace domain, in microseconds of travel from the recorder. Admittances are in
units of an overhead line's, so a bus's conductance is the number of other lines on it.
"""

from collections.abc import Mapping, Sequence
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

#: A row of frequencies, or one such row for each of many trials.
Spectra = NDArray[np.complex64]
#: By name, each unknown: a number, or a column of numbers to try at once.
ParameterValues = Mapping[str, Any]

#: How many of the lines behind a bus may be given an echo of their own.
MOST_NEIGHBOURS = 3


class Junction(NamedTuple):
    """A tap, or a change between overhead line and cable."""

    at_us: float
    #: Whether the line is cable from here on.
    cable: bool
    #: A tap's tower, and its spur's travel time if that is known.
    tap: str | None = None
    spur_us: float | None = None


class LineLayout(NamedTuple):
    """A line as seen from one end."""

    twlpt_us: float
    junctions: Sequence[Junction] = ()
    starts_in_cable: bool = False

    @property
    def taps(self) -> list[int]:
        return [index for index, junction in enumerate(self.junctions) if junction.tap]

    def bounds(self, values: ParameterValues) -> list[Any]:
        """The times to the junctions, between those to the two ends."""
        inner = (
            each.at_us + values[f"junction{index}"] for index, each in enumerate(self.junctions)
        )
        return [at_us * values["stretch"] for at_us in (0.0, *inner, self.twlpt_us)]


class LineSection(NamedTuple):
    """The main line up to a junction or the far bus, from the junction before; or a spur."""

    junction: int
    is_spur: bool = False
    #: For another line, leaving the bus at this section's `near` or `far` end. A place on it is
    #: timed from that bus, and it runs on for `other.us` past the place.
    outside: Literal["near", "far"] | None = None


class NetworkModel:
    def __init__(self, layout: LineLayout, s: Spectra) -> None:
        self.layout, self.s = layout, s
        self._root = np.sqrt(s)

    def fault(self, section: LineSection, values: ParameterValues) -> Spectra:
        """For a fault `values["at"]` from the recorder, with its first wave at time zero."""
        surge, current, back, forth = self._aerial(values).around(section)
        impedance = surge * (1 / values["fault"] - 1)
        if "earth" in values:
            # A fault to earth drives the ground mode too, and feels that mode's slow echoes.
            slowness = values["slow"] + values["soil"] / self._root
            _, _, *sides = _PropagationMode(self.layout, self.s, self.s * slowness, values).around(
                section
            )
            ground = (1 + sides[0]) * (1 + sides[1]) / (1 - sides[0] * sides[1])
            earth = np.minimum(values["earth"], impedance, dtype=np.float32)
            impedance = impedance + earth * (slowness * ground - 1)
        # The share of a wave that the fault reflects.
        share = 1 / (1 + impedance)
        bounces = 1 + share * (back + forth) + (2 * share - 1) * back * forth
        spectra: Spectra = current * self._source(values) * share * (1 + forth) / bounces
        return spectra

    def closing(self, values: ParameterValues) -> Spectra:
        """For the recorder's breaker closing, with the far end open."""
        aerial = self._aerial(values)
        line, bus = aerial.beyond(-1, 0.1 * self.s), aerial.bus("near")
        spectra: Spectra = self._source(values) * line * bus / (line + bus)
        return spectra

    def _aerial(self, values: ParameterValues) -> "_PropagationMode":
        # Skin effect and earth return: losses grow with the path and the root of the frequency.
        return _PropagationMode(self.layout, self.s, self.s + values["loss"] * self._root, values)

    def _source(self, values: ParameterValues) -> Any:
        """The first wave's own shape: its rise, the CT, and the power frequency's slope."""
        s = self.s
        tails = 1 + values["tail"] / (1 + 8 * s) + values["ramp"] / (s + 0.002)
        return tails * _exp(s * (values["width"] * s / 2 - values["shift"]))


class _PropagationMode:
    """Joins sections from both ends inwards, so that a place costs only a few operations."""

    def __init__(
        self, layout: LineLayout, s: Spectra, propagation: Any, values: ParameterValues
    ) -> None:
        self._s, self._twice, self._values = s, -2 * propagation, values
        # A transformer is some 0.15 H, which a line of 350 ohms takes 400 µs to feel.
        self._transformer = 0.0025 / s
        self._bounds = layout.bounds(values)
        cables = (layout.starts_in_cable, *(junction.cable for junction in layout.junctions))
        self._surges = [values["cable"] if is_cable else 1.0 for is_cable in cables]

    def around(self, section: LineSection) -> tuple[Any, Any, Any, Any]:
        """At the fault: the surge admittance, the recorder's current for a unit wave sent its
        way, and what comes back of a unit wave from that side and from the other."""
        bounds, at = self._bounds, self._values["at"]
        if section.outside:
            current, load = self._from_outside(section)
            near, other = (1 - load) / (1 + load), self.bus("other")
            forth = (1 - other) / (1 + other) * _exp(self._values["other.us"] * self._twice)
            return 1.0, current * (1 + near), near * _exp(at * self._twice), forth
        behind, current = self._towards(section)
        ahead = self.beyond(section.junction, self.bus("far"))
        if section.is_spur:
            name, surge, start = f"spur{section.junction}", 1.0, bounds[section.junction + 1]
            behind, ahead = behind + ahead, self.bus(name)
            stop = np.maximum(start + self._values[f"{name}.us"], at, dtype=np.float32)
        else:
            surge, start, stop = (
                self._surges[section.junction],
                *bounds[section.junction : section.junction + 2],
            )
            ahead = ahead + self._spur(section.junction)
        near, far = (surge - behind) / (surge + behind), (surge - ahead) / (surge + ahead)
        back, forth = near * _exp((at - start) * self._twice), far * _exp((stop - at) * self._twice)
        return surge, current * (1 + near), back, forth

    def _towards(self, section: LineSection) -> tuple[Any, Any]:
        """At a section's start: the admittance towards the recorder, and its current for a volt."""
        bounds = self._bounds
        behind = current = self.bus("near")
        for index in range(section.junction + 1 if section.is_spur else section.junction):
            length = bounds[index + 1] - bounds[index]
            behind, passed = self._section(behind, self._surges[index], length)
            current = current * passed
            if index < section.junction:
                behind = behind + self._spur(index)
        return behind, current

    def _from_outside(self, section: LineSection) -> tuple[Any, Any]:
        """At the bus that another line leaves: the recorder's current for a volt, and the load."""
        if section.outside == "near":
            line = self.beyond(-1, self.bus("far"))
            return line, line + self.bus("near")
        behind, current = self._towards(section)
        if section.is_spur:
            name, surge = f"spur{section.junction}", 1.0
            behind = behind + self.beyond(section.junction, self.bus("far"))
            length = self._values[f"{name}.us"]
        else:
            name, surge, length = "far", self._surges[-1], self._bounds[-1] - self._bounds[-2]
        behind, passed = self._section(behind, surge, length)
        return current * passed, behind + self.bus(name)

    def beyond(self, junction: int, load: Any) -> Any:
        """The admittance of the main line past a junction, with that load at its far end."""
        for index in range(len(self._surges) - 1, junction, -1):
            length = self._bounds[index + 1] - self._bounds[index]
            load = self._section(load + self._spur(index), self._surges[index], length)[0]
        return load

    def bus(self, name: str) -> Any:
        """A bus, or a spur's end. Its neighbours are named `near>0`, `near>1` and so on."""
        values, names = self._values, (f"{name}>{each}" for each in range(MOST_NEIGHBOURS))
        echoes = [self._stub(each) - 1 for each in names if f"{each}.us" in values]
        lines = values[f"{name}.lines"]
        own = lines + values[f"{name}.charge"] * self._s + self._transformer
        return own + sum(echoes) * np.minimum(lines, 1, dtype=np.float32) if echoes else own

    def _spur(self, junction: int) -> Any:
        surge = self._values.get(f"spur{junction}.surge")
        return 0.0 if surge is None else surge * self._stub(f"spur{junction}")

    def _stub(self, name: str) -> Any:
        return self._section(self.bus(name), 1.0, self._values[f"{name}.us"])[0]

    def _section(self, load: Any, surge: Any, length_us: Any) -> tuple[Any, Any]:
        """The admittance into a loaded section, and the voltage it passes on, less its delay."""
        sent, returned = surge + load, (surge - load) * _exp(length_us * self._twice)
        share = surge / (sent + returned)
        return (sent - returned) * share, 2 * share


def _exp(power: Any) -> Spectra:
    """Several times as fast as numpy's complex exponential."""
    size, angle = np.exp(power.real, dtype=np.float32), power.imag.astype(np.float32)
    result = np.empty(power.shape, np.complex64)
    result.real, result.imag = size * np.cos(angle), size * np.sin(angle)
    return result
