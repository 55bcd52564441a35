"""From a reading as given to `m`, on the scale that runs from CT to CT."""

from datetime import datetime
from typing import NamedTuple

from ...ledger.errors import InputError
from ...ledger.events import Displays, LocatorSet
from ...ledger.facts import ENDS, End
from ...ledger.quantities import METRES_PER_NS
from ...ledger.readings import (
    ArrivalsReading,
    Candidate,
    DistanceReading,
    PerUnitReading,
    ReflectionReading,
    StoredReading,
    WaveformReading,
)
from ..coded_warning import CodedWarning
from ..line.in_force import Timeline
from ..line.setup import Setup
from ..line.travel_time import to_tower_ns, twlpt_of


class UnconvertibleError(InputError):
    """The reading needs a locator setting that is not in force."""


class Position(NamedTuple):
    m: float
    double_ended: bool
    warnings: tuple[str, ...] = ()


def convert(reading: StoredReading, setup: Setup, on: datetime) -> Position:
    """Uses the locator settings of the reading's date, and the setup's TWLPT."""
    match reading:
        case PerUnitReading(impedance=True) | DistanceReading(impedance=True):
            return Position(_from_impedance(reading, setup, on), False)
        case PerUnitReading():
            return _from_locator(reading.pu, reading, setup, on)
        case DistanceReading():
            pu = reading.distance_m / length_setting_m(
                setup.locators[reading.from_end], reading, on
            )
            return _from_locator(pu, reading, setup, on)
        case ArrivalsReading():
            return Position(_from_difference(line_difference_ns(reading, setup, on), setup), True)
        case ReflectionReading():
            share = (reading.reflection_ns - reading.first_ns) / (2 * setup.twlpt_ns)
            return Position(mirrored(share, reading.from_end), False)
        case WaveformReading(trains=(local, remote)):
            arrivals = ArrivalsReading(t_local_ns=local.first_ns, t_remote_ns=remote.first_ns)
            return convert(arrivals, setup, on)
    return Position(candidate_m(reading.candidates[0], setup, reading.seen_through), False)


def mirrored(share: float, from_end: End) -> float:
    return share if from_end == "local" else 1 - share


def candidate_m(candidate: Candidate, setup: Setup, seen_through: str | None = None) -> float:
    """A place on a spur is, on the main line, its tap."""
    end = candidate.end
    if tap_ns := candidate.tap_delay_ns:
        if seen_through:
            return ((candidate.fault_delay_ns or tap_ns) - tap_ns) / (2 * setup.twlpt_ns)
        return mirrored(tap_ns / (2 * setup.twlpt_ns), end)
    if candidate.fault_delay_ns is not None:
        return mirrored(candidate.fault_delay_ns / (2 * setup.twlpt_ns), end)
    return mirrored(1 - (candidate.far_delay_ns or 0.0) / (2 * setup.twlpt_ns), end)


def line_difference_ns(reading: ArrivalsReading, setup: Setup, on: datetime) -> float:
    """How much later the wave reached the local CT than the remote one."""
    local, remote = reading.past_local, reading.past_remote
    local_ns = local.travel_ns if local else setup.cable_ns("local", on)
    remote_ns = remote.travel_ns if remote else setup.cable_ns("remote", on)
    return (reading.t_local_ns - reading.t_remote_ns) - (local_ns - remote_ns)


def length_setting_m(
    locator: Timeline[LocatorSet], reading: DistanceReading, on: datetime
) -> float:
    if reading.length_m is not None:
        return reading.length_m
    settings = locator.on(on)
    if settings is None:
        # The tower list's length is not the locator's: 1% between them is kilometres.
        raise UnconvertibleError(
            f"A distance needs the line length that the {reading.from_end} locator was set to "
            "on that date. Give it with --length, or add it with 'record locator'."
        )
    return settings.event.length_m


def locator_would_read(m: float, setup: Setup, end: End, on: datetime) -> float:
    """The double-ended per-unit output of one end's locator, for a fault at `m`."""
    set_ns, uncompensated_ns, _ = _locator_state(setup, end, on)
    share = 0.5 + ((m - 0.5) * setup.twlpt_ns + uncompensated_ns / 2) / set_ns
    return mirrored(
        _share_of_length(share, setup) if _displays(setup, end, on) == "distance" else share, end
    )


def _displays(setup: Setup, end: End, on: datetime) -> Displays | None:
    settings = setup.locators[end].on(on)
    return settings.event.displays if settings else None


def _leads_m(setup: Setup) -> tuple[float, float]:
    """From the local CT to its tower, and from CT to CT."""
    local_m, remote_m = (to_tower_ns(setup.ends[end]) * METRES_PER_NS for end in ENDS)
    return local_m, local_m + setup.route.length_m + remote_m


def _share_of_time(share: float, setup: Setup) -> float:
    """Of a share of the length, from the local CT. They differ on a line with cable in it."""
    lead_m, whole_m = _leads_m(setup)
    chainage_m = share * whole_m - lead_m
    within_m = min(max(chainage_m, 0.0), setup.route.length_m)
    time_ns = setup.route.time_at(within_m) + (lead_m + chainage_m - within_m) / METRES_PER_NS
    return time_ns / setup.implied_twlpt_ns


def _share_of_length(share: float, setup: Setup) -> float:
    lead_m, whole_m = _leads_m(setup)
    time_ns = share * setup.implied_twlpt_ns - lead_m / METRES_PER_NS
    within_ns = min(max(time_ns, 0.0), setup.route.time_ns[-1])
    return (
        lead_m + setup.route.chainage_at(within_ns) + (time_ns - within_ns) * METRES_PER_NS
    ) / whole_m


def _from_impedance(reading: PerUnitReading | DistanceReading, setup: Setup, on: datetime) -> float:
    """It is a true distance, and too rough for the locator's exact length to be needed."""
    if isinstance(reading, PerUnitReading):
        share = reading.pu
    else:
        settings = setup.locators[reading.from_end].on(on)
        length_m = reading.length_m or (settings.event.length_m if settings else _leads_m(setup)[1])
        share = reading.distance_m / length_m
    return _share_of_time(mirrored(share, reading.from_end), setup)


def _from_difference(difference_ns: float, setup: Setup) -> float:
    return (1 + difference_ns / setup.twlpt_ns) / 2


def _from_locator(
    pu: float, reading: PerUnitReading | DistanceReading, setup: Setup, on: datetime
) -> Position:
    end = reading.from_end
    set_ns, uncompensated_ns, warning = _locator_state(setup, end, on)
    warning_of_code = {
        "locator-settings": warning,
        "locator-display": display_warning(setup, end, on),
    }
    warnings = tuple(CodedWarning(text, code) for code, text in warning_of_code.items() if text)
    if _displays(setup, end, on) == "distance":
        pu = mirrored(_share_of_time(mirrored(pu, end), setup), end)
    setting_ratio = set_ns / setup.twlpt_ns
    if reading.single_ended:
        return Position(mirrored(pu * setting_ratio, reading.from_end), False, warnings)
    share = mirrored(pu, reading.from_end)
    # Written as a correction, so that a locator set just right gives its reading back exactly.
    m = share + (share - 0.5) * (setting_ratio - 1) - uncompensated_ns / (2 * setup.twlpt_ns)
    return Position(m, True, warnings)


def _locator_state(setup: Setup, end: End, on: datetime) -> tuple[float, float, str | None]:
    """Its TWLPT setting, the cable difference that it leaves in, and any warning."""
    if settings := setup.locators[end].on(on):
        cables_ns = setup.cable_ns("local", on) - setup.cable_ns("remote", on)
        compensated_ns = settings.event.cable_local_ns - settings.event.cable_remote_ns
        return settings.event.twlpt_ns, cables_ns - compensated_ns, locator_warning(setup, end, on)
    return assumed_setting(setup, on)[1], 0.0, locator_warning(setup, end, on)


def assumed_setting(setup: Setup, on: datetime) -> tuple[int, float]:
    """The test that a locator with no recorded settings is taken as set to, and its TWLPT.

    Measuring again does not reset a relay, but a change to the line does.
    """
    then = setup.tests.on(on)
    lasting = (test for _, test in setup.tests if not test.event.until)
    test = then if then and then.event.until else next(lasting, None)
    return (test.number, twlpt_of(test.event)) if test else (setup.test.number, setup.twlpt_ns)


def display_warning(setup: Setup, end: End, on: datetime) -> str | None:
    if not setup.route.is_hybrid or _displays(setup, end, on):
        return None
    return (
        f"The line has cable, and the {end} locator is taken to show a share of the travel time. "
        "If it shows true distance, the tower is wrong. Say which it shows with 'record locator "
        "--displays'."
    )


def locator_warning(setup: Setup, end: End, on: datetime) -> str | None:
    """Why the settings that are taken for one end's locator may not be its own."""
    if settings := setup.locators[end].on(on):
        if outdated := setup.outdated_by(settings, setup.locators[end]):
            return (
                f"The {end} locator's settings (#{settings.number}) are from before {outdated}. "
                "Check them, and run 'record locator' again."
            )
        return None
    first, first_ns = assumed_setting(setup, on)
    if first_ns != setup.twlpt_ns:
        return (
            f"No settings are recorded for the {end} locator, so it is taken as still set to the "
            f"first TWLPT, {first_ns / 1000:.3f} µs (#{first}), not the latest, "
            f"{setup.twlpt_ns / 1000:.3f} µs. Add its settings with 'record locator'."
        )
    if any(setup.locators.values()):
        return (
            f"No settings are recorded for the {end} locator on that date, so it is taken as "
            "compensated and set to the TWLPT. Add them with 'record locator'."
        )
    return None
