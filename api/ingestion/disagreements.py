"""Where a fault's files are at odds with the ledger, or with the dispatch."""

from collections.abc import Iterator, Sequence
from contextlib import suppress

from ...ledger import readings
from ...ledger.errors import InputError
from ...ledger.events import Dispatched
from ...ledger.quantities import CT_CABLE_SPEED, METRES_PER_NS, travel_ns
from ...projections.calibration.conversion import mirrored
from ...projections.calibration.methods import calibrate
from ...projections.calibration.scatter import lone_end_of
from ...projections.coded_warning import CodedWarning
from ...projections.dispatch.cautions import stored_warnings
from ...projections.dispatch.grades import contradicts, is_by_impedance, reach_m
from ...projections.dispatch.location import Dispatch, locate
from ...projections.line.in_force import locator_settings
from ...projections.wording import microseconds
from ..event_writer import clear_errors
from ..recording.draft import Draft
from .candidate_readings import candidate_readings_of, relay_reading
from .placed_results import PlacedResult

# A setting's last digit: a hundredth of a mile, and a few yards of cable.
_SAME_LENGTH_M, _SAME_TIME_NS, _SAME_CABLE_SHARE = 10.0, 50.0, 0.1


def settings_differences(
    placed: PlacedResult, draft: Draft, found: Dispatch
) -> Iterator[CodedWarning]:
    """`draft` is of the result's own line, on the fault's date."""
    stated, units = placed.result.settings, draft.history.units
    recorded = locator_settings(draft.history, placed.end).on(draft.on)
    # How far along the line from where an error of scale moves nothing, and the errors' effects.
    lever = mirrored(found.m, placed.end) if lone_end_of(found.reading) else found.m - 0.5
    differences, moves_m = [], [0.0]
    if (
        recorded
        and stated.length_m
        and abs(stated.length_m - recorded.event.length_m) > _SAME_LENGTH_M
    ):
        was, now = units.long(recorded.event.length_m), units.long(stated.length_m)
        differences.append(f"a line length of {now}, not {was}")
        is_its_distance = isinstance(found.reading, readings.DistanceReading)
        share = mirrored(found.m, placed.end) if is_its_distance else lever
        moves_m.append(share * (stated.length_m - recorded.event.length_m))
    # With no settings recorded, a locator is taken as set to the line's TWLPT.
    twlpt_ns = recorded.event.twlpt_ns if recorded else draft.twlpt_ns()
    if twlpt_ns and stated.length_m and stated.velocity:
        own_ns = travel_ns(stated.length_m, stated.velocity)
        if abs(own_ns - twlpt_ns) > _SAME_TIME_NS:
            differences.append(f"a TWLPT of {microseconds(own_ns)}, not {microseconds(twlpt_ns)}")
            moves_m.append(lever * (own_ns - twlpt_ns) * METRES_PER_NS)
    if recorded and stated.cable_m is not None:
        cable_ns = getattr(recorded.event, f"cable_{placed.end}_ns")
        cable_m = cable_ns * CT_CABLE_SPEED * METRES_PER_NS
        if abs(stated.cable_m - cable_m) > max(_SAME_LENGTH_M, _SAME_CABLE_SHARE * cable_m):
            now, was = units.short(stated.cable_m), units.short(cable_m)
            differences.append(f"{now} of CT cable, not {was}")
            moves_m.append((stated.cable_m - cable_m) / CT_CABLE_SPEED / 2)
    if differences:
        source = f"the ledger's (#{recorded.number})" if recorded else "what the ledger assumes"
        text = (
            f"The settings of {_relay(placed)} differ from {source}: it has "
            f"{'; '.join(differences)}. If the relay is right, 'record locator' again."
        )
        could_move_crew = max(map(abs, moves_m)) > reach_m(found, draft.route())
        yield CodedWarning(text, "relay-settings" if could_move_crew else "relay-note")


def rival_results(
    found: Dispatch, results: Sequence[PlacedResult], draft: Draft
) -> dict[CodedWarning, readings.StoredReading]:
    """The relays' own results that put the fault elsewhere, by a sentence that says so.

    `draft` is of the dispatch's line.
    """
    places, rivals = list(_relay_places(results, draft)), {}
    estimates = [each.m for _, each in places if is_by_impedance(each.reading)]
    listed = {each.tower for each in found.also if each.reason == "other-end"}
    for placed, rival in places:
        if rival.tower not in listed and contradicts(rival, found, estimates, draft.route()):
            text = f"{_relay(placed)} disagrees: {rival.reading_text}, gives: {rival.headline}."
            rivals[CodedWarning(text, "relay-disagrees")] = rival.reading
    return rivals


def impedance_estimates(results: Sequence[PlacedResult], draft: Draft) -> list[float]:
    """Each impedance result as `m`, the best first."""
    return [each.m for _, each in _relay_places(results, draft) if is_by_impedance(each.reading)]


def is_contested(event: Dispatched) -> bool:
    """Whether it tells of a relay that puts the fault elsewhere."""
    return any(each.reason == "other-end" for each in event.answer.also or ()) or any(
        each.code == "relay-disagrees" for each in stored_warnings(event)
    )


def _relay_places(
    results: Sequence[PlacedResult], draft: Draft
) -> Iterator[tuple[PlacedResult, Dispatch]]:
    """Where each relay of the draft's line puts the fault by itself, the best result first."""
    table = calibrate(draft.history, draft.on)
    for candidate in candidate_readings_of(results):
        placed = candidate.results[0]
        if len(candidate.locations) == 1 and placed.line == draft.name:
            with suppress(InputError), clear_errors():
                reading = relay_reading(placed, candidate.locations[0], draft, results)
                yield placed, locate(table, reading, draft.on, None)


def _relay(placed: PlacedResult) -> str:
    return placed.result.relay or placed.name
