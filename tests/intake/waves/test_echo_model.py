"""The model's echoes against lattice diagrams worked by hand."""

import numpy as np
import pytest
from pytest import approx

from towerledger.intake.waves.echo_fit import EchoFitter
from towerledger.intake.waves.echo_model import Junction, LineLayout, LineSection, NetworkModel
from towerledger.intake.waves.echo_trace import EchoTrace

LOSSLESS = {"loss": 0.0, "width": 0.0, "near.charge": 0.0, "far.charge": 0.0, "earth": 0.0}
BUSES = {"near.lines": 3.0, "far.lines": 3.0}


def heights(layout, leg, values, delays_us):
    """Each wave's height as a share of the first. Delays are whole steps of 2.88 µs."""
    trace = EchoTrace(layout.twlpt_us, 500, 1)
    values = EchoFitter(layout, trace).usual() | LOSSLESS | BUSES | values
    model = NetworkModel(layout, trace.s)
    pulses = trace.render(model.fault(leg, values) if leg else model.closing(values))
    return np.interp(delays_us, trace.times_us, pulses) / np.interp(0, trace.times_us, pulses)


@pytest.mark.parametrize(("lines", "reflected"), [(3.0, 0.5), (1.0, 0.0), (0.5, -1 / 3)])
def test_a_bus_reflects_by_its_lines_and_the_fault_by_its_resistance(lines, reflected):
    values = {"at": 72.0, "fault": 0.6, "near.lines": lines}
    fault, far = heights(LineLayout(187.2), LineSection(0), values, [144, 230.4])
    assert (fault, far) == approx((0.6 * reflected, -0.4 * 0.5), abs=0.015)


def test_an_open_spur_trails_the_first_wave_and_its_tap_reflects_a_third():
    layout = LineLayout(288.0, [Junction(144.0, False, "T", 28.8)])
    trailer, tap = heights(
        layout, LineSection(1), {"at": 194.4, "fault": 1.0, "spur0.charge": 0}, [57.6, 100.8]
    )
    # Each sits in the dip that the filter leaves behind the wave before it.
    assert (trailer, tap) == approx((2 / 3, 1 / 3), abs=0.04)


def test_a_fault_on_a_spur_hides_its_end_but_not_the_far_bus():
    layout = LineLayout(216.0, [Junction(144.0, False, "T", 100.0)])
    (far,) = heights(layout, LineSection(0, True), {"at": 230.4, "fault": 1.0}, [144])
    assert far == approx(-0.5 * 2 / 3, abs=0.02)


def test_a_cable_returns_most_of_an_energization_upright():
    layout = LineLayout(200.0, [Junction(72.0, True)])
    # 7/9 comes back, and a bus of three lines makes 1.5 of each unit that arrives.
    assert heights(layout, None, {"cable": 8.0}, [144]) == approx([1.5 * 7 / 9], abs=0.03)
