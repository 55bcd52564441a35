"""Where a fault's files are at odds with the ledger, or with the dispatch."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from ...intake.relays.relay_results import Location
from ...ledger import readings
from ...ledger.errors import InputError
from ...ledger.events import Dispatched
from ...ledger.quantities import CT_CABLE_SPEED, METRES_PER_NS, travel_ns
from ...projections.calibration.conversion import mirrored
from ...projections.calibration.methods import calibrate
from ...projections.dispatch.location import Dispatch, locate, lone_end_of
from ...projections.line.in_force import locator_settings
from ...projections.wording import microseconds
from ..event_writer import clear_errors
from ..recording.draft import Draft
from ..recording.given_reading import Reading, ReadingTaker
from .candidate_readings import CandidateReading, candidate_readings_of
from .placed_results import PlacedResult

# A setting's last digit: a hundredth of a mile, and a few yards of cable.
_SAME_LENGTH_M, _SAME_TIME_NS, _SAME_CABLE_SHARE = 10.0, 50.0, 0.1
_IMPEDANCE_AGREES_PU, _WAVES_AGREE_M = 0.2, 300.0
_WRONG_ECHO_PU = 0.1
_DISAGREES = " disagrees: "


class SettingsDifference(NamedTuple):
    text: str
    #: It could put the fault outside the towers that the crew inspects.
    could_move_crew: bool


def settings_differences(
    sighting: PlacedResult, draft: Draft, found: Dispatch
) -> Iterator[SettingsDifference]:
    """`draft` is of the sighting's own line, on the fault's date."""
    stated, units = sighting.result.settings, draft.history.units
    recorded = locator_settings(draft.history, sighting.end).on(draft.on)
    # How far along the line from where an error of scale moves nothing, and the errors' effects.
    lever = mirrored(found.m, sighting.end) if lone_end_of(found.reading) else found.m - 0.5
    differences, moves_m = [], [0.0]
    if (
        recorded
        and stated.length_m
        and abs(stated.length_m - recorded.event.length_m) > _SAME_LENGTH_M
    ):
        was, now = units.long(recorded.event.length_m), units.long(stated.length_m)
        differences.append(f"a line length of {now}, not {was}")
        is_its_distance = isinstance(found.reading, readings.DistanceReading)
        share = mirrored(found.m, sighting.end) if is_its_distance else lever
        moves_m.append(share * (stated.length_m - recorded.event.length_m))
    # With no settings recorded, a locator is taken as set to the line's TWLPT.
    twlpt_ns = recorded.event.twlpt_ns if recorded else draft.twlpt_ns()
    if twlpt_ns and stated.length_m and stated.velocity:
        own_ns = travel_ns(stated.length_m, stated.velocity)
        if abs(own_ns - twlpt_ns) > _SAME_TIME_NS:
            differences.append(f"a TWLPT of {microseconds(own_ns)}, not {microseconds(twlpt_ns)}")
            moves_m.append(lever * (own_ns - twlpt_ns) * METRES_PER_NS)
    if recorded and stated.cable_m is not None:
        cable_ns = getattr(recorded.event, f"cable_{sighting.end}_ns")
        cable_m = cable_ns * CT_CABLE_SPEED * METRES_PER_NS
        if abs(stated.cable_m - cable_m) > max(_SAME_LENGTH_M, _SAME_CABLE_SHARE * cable_m):
            now, was = units.short(stated.cable_m), units.short(cable_m)
            differences.append(f"{now} of CT cable, not {was}")
            moves_m.append((stated.cable_m - cable_m) / CT_CABLE_SPEED / 2)
    if differences:
        source = f"the ledger's (#{recorded.number})" if recorded else "what the ledger assumes"
        text = (
            f"The settings of {_relay(sighting)} differ from {source}: it has "
            f"{'; '.join(differences)}. If the relay is right, 'record locator' again."
        )
        yield SettingsDifference(text, max(map(abs, moves_m)) > _reach_m(found, draft))


def _reach_m(found: Dispatch, draft: Draft) -> float:
    """How far the fault can move, and still be among the towers to inspect."""
    route = draft.route()
    return len(found.inspect) // 2 * route.length_m / route.last


def rival_results(
    found: Dispatch, sightings: Sequence[PlacedResult], draft: Draft
) -> dict[str, readings.StoredReading]:
    """The relays' own results that put the fault elsewhere, by a sentence that says so.

    `draft` is of the dispatch's line.
    """
    rivals: dict[str, readings.StoredReading] = {}
    if getattr(found.reading, "impedance", None):
        return rivals
    length_m = draft.route().length_m
    told = {each.tower for each in found.also if each.reason == "other-end"}
    results = list(relay_results(sightings, draft))
    estimates = [each.found.m for each in results if each.location.impedance]
    for sighting, place, rival in results:
        apart_pu = abs(rival.m - found.m)
        if place.impedance:
            # One impedance result of several is often far out, and says nothing against waves.
            is_rival = all(abs(m - found.m) > _IMPEDANCE_AGREES_PU for m in estimates)
        elif place.two_ended:
            is_rival = apart_pu * length_m > max(_WAVES_AGREE_M, _reach_m(found, draft))
        else:
            is_rival = (
                apart_pu * length_m > max(_WAVES_AGREE_M, _reach_m(found, draft))
                and lone_end_of(found.reading) is not None
                and fits_estimates(rival.m, estimates)
            )
        if is_rival and rival.tower not in told:
            told_of = f"{rival.reading_text}, gives: {rival.summary.rstrip('.')}"
            rivals[f"{_relay(sighting)}{_DISAGREES}{told_of}."] = rival.reading
    return rivals


class RelayPlace(NamedTuple):
    sighting: PlacedResult
    location: Location
    found: Dispatch


def relay_results(sightings: Sequence[PlacedResult], draft: Draft) -> Iterator[RelayPlace]:
    """Where each relay of the draft's line puts the fault by itself, the best result first."""
    table = calibrate(draft.history, draft.on)
    for offer in candidate_readings_of(sightings):
        sighting, *others = offer.sightings
        if offer.location is None or others or sighting.line != draft.name:
            continue
        fields = with_own_length(offer, draft, sightings)
        with suppress(InputError), clear_errors():
            reading = ReadingTaker(Reading(**fields)).fields(draft, draft.on)["reading"]
            yield RelayPlace(sighting, offer.location, locate(table, reading, draft.on, None))


def impedance_estimates(sightings: Sequence[PlacedResult], draft: Draft) -> list[float]:
    """Each impedance result as `m`, the best first."""
    places = relay_results(sightings, draft.on_date({}))
    return [each.found.m for each in places if each.location.impedance]


def fits_estimates(m: float, estimates: Sequence[float]) -> bool:
    """From one end, a relay may time the wrong echo. An impedance result then belies it."""
    return not estimates or any(abs(m - each) <= _WRONG_ECHO_PU for each in estimates)


def with_own_length(
    offer: CandidateReading, draft: Draft, sightings: Sequence[PlacedResult]
) -> dict[str, Any]:
    """A distance needs its locator's length. Where the ledger has none, the relay's file serves."""
    first = offer.sightings[0]
    if "distance" in offer.fields and not locator_settings(draft.history, first.end).on(draft.on):
        own = (e.result.settings.length_m for e in sightings if e.terminal == first.terminal)
        if length_m := next(filter(None, own), None):
            return offer.fields | {"length": f"{length_m:.3f}m"}
    return offer.fields


def is_contested(event: Dispatched) -> bool:
    """Whether it tells of a relay that puts the fault elsewhere."""
    reasons = (each.reason for each in event.answer.also or ())
    return "other-end" in reasons or any(_DISAGREES in each for each in event.cautions or ())


def _relay(sighting: PlacedResult) -> str:
    return sighting.result.relay or sighting.name
