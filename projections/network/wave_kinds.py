"""What each wave was, given the trips: a fault, lightning, switching, or not to be told."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Mapping, Sequence
from typing import Literal, NamedTuple

from ...ledger.instants import format_stamp
from ..dispatch.through_waves import is_at_or_behind_station
from .tag_pairs import Wave, WaveOrigin

WaveKind = Literal["fault", "lightning", "located", "switching", "ambiguous", "unpaired"]

# A trip follows its wave within cycles, but its time may come from a clock that is a little off.
_CLEARING_NS = 200_000_000
_CLOCK_SLACK_NS = 2 * 10**9
# Strokes of one flash come down one channel: origins this close are one place.
_SAME_PLACE_NS = 2000


class Trip(NamedTuple):
    """It happened within `resolution_ns` after its stamp."""

    line: str
    stamp_ns: int
    resolution_ns: int


class ClassifiedWave(NamedTuple):
    """`doubt` says why it must not be stored as a dispatch, or why it has no origin."""

    wave: Wave
    kind: WaveKind
    line: str | None = None
    origin: WaveOrigin | None = None
    doubt: str = ""


def classify_waves(
    waves: Sequence[Wave], trips: Sequence[Trip] | None, names: Mapping[str, str]
) -> tuple[list[ClassifiedWave], list[str]]:
    """One for each wave, or one for each line that it tripped; and warnings."""
    times = [wave.stamps[wave.first] for wave in waves]
    tripped: dict[int, dict[str, ClassifiedWave]] = {}
    warnings = []
    for trip in trips or ():
        start = bisect_left(times, trip.stamp_ns - _CLOCK_SLACK_NS)
        stop = bisect_right(times, trip.stamp_ns + trip.resolution_ns + _CLOCK_SLACK_NS)
        causes = dict(_causes(trip, {place: waves[place] for place in range(start, stop)}))
        for place, classified in causes.items():
            tripped.setdefault(place, {})[trip.line] = classified
        if not any(classified.kind == "fault" for classified in causes.values()):
            when = format_stamp(trip.stamp_ns)[:19]
            warnings.append(
                f"The tags give no single place for the trip of {trip.line} at {when} UTC."
            )
    found: list[ClassifiedWave] = []
    for place, wave in enumerate(waves):
        found.extend(
            tripped[place].values()
            if place in tripped
            else [_without_trip(wave, trips is not None, names)]
        )
    return found, warnings


def _causes(trip: Trip, near: Mapping[int, Wave]) -> Iterator[tuple[int, ClassifiedWave]]:
    line = trip.line

    def lateness_ns(place: int) -> int:
        """How far outside the time in which the trip's wave is due. A later wave is less likely."""
        at_ns = near[place].stamps[near[place].first]
        early_ns = trip.stamp_ns - _CLEARING_NS - at_ns
        return max(early_ns, 2 * (at_ns - trip.stamp_ns - trip.resolution_ns), 0)

    origins = {
        place: min(own, key=lambda each: (-each.explained, each.path.travel_ns))
        for place, wave in near.items()
        if (own := [each for each in wave.possible if each.link.line == line])
    }
    inside = {
        p: o
        for p, o in origins.items()
        if o.is_clear and o.is_fixed and o.explained > near[p].passed_count
    }
    if inside:
        best = [place for place in inside if lateness_ns(place) == min(map(lateness_ns, inside))]
        places_ns = [inside[place].from_local_ns for place in best]
        is_one_place = max(places_ns) - min(places_ns) <= _SAME_PLACE_NS
        doubt = (
            ""
            if is_one_place
            else f"This wave is one of {len(best)} that could have tripped {line}."
        )
        for place in best[:1] if is_one_place else best:
            yield (
                place,
                ClassifiedWave(
                    near[place], "ambiguous" if doubt else "fault", line, inside[place], doubt
                ),
            )
        return

    # The breaker's own wave passes through the line too, so only the first wave of all will do.
    terminals = {end for origin in origins.values() for end in origin.path.stations}
    due = [p for p, wave in near.items() if not lateness_ns(p) and terminals & wave.stamps.keys()]
    if due and (origin := origins.get(due[0])):
        if origin.is_fixed and not origin.is_clear:
            yield due[0], ClassifiedWave(near[due[0]], "fault", line, origin)
        else:
            doubt = (
                f"{line} tripped, but the wave reached one station by a quicker path, so the "
                "stamps cannot place the fault."
            )
            yield due[0], ClassifiedWave(near[due[0]], "ambiguous", line, None, doubt)


def _without_trip(wave: Wave, has_trips: bool, names: Mapping[str, str]) -> ClassifiedWave:
    if not wave.located:
        if wave.passed:
            return _switching(wave, names[wave.first])
        return ClassifiedWave(wave, "unpaired", doubt="No other station's stamp pairs with it.")
    origin, *others = wave.located
    if others and len(others[0].path.links) == len(origin.path.links):
        lines = " or ".join(each.link.line for each in wave.located)
        return ClassifiedWave(
            wave,
            "ambiguous",
            doubt=(
                f"The wave began on {lines}: the stamps fit each line. A list of trips would show "
                "which."
            ),
        )
    if junction := _junction(origin):
        return _switching(wave, names[junction])
    also = " or ".join(each.link.line for each in others)
    doubt = f"The stamps also fit {also}, past a station with no detector." if others else ""
    return ClassifiedWave(
        wave, "lightning" if has_trips else "located", origin.link.line, origin, doubt
    )


def _switching(wave: Wave, station: str) -> ClassifiedWave:
    return ClassifiedWave(
        wave, "switching", doubt=f"The wave began at or behind {station}, and passed through."
    )


def _junction(origin: WaveOrigin) -> str | None:
    """The substation with no detector at which it began, if it did."""
    path = origin.path
    away_ns = (origin.into_ns, origin.link.twlpt_ns - origin.into_ns)
    for station, from_it_ns in zip(path.stations[origin.place :], away_ns, strict=False):
        if station in path.stations[1:-1] and is_at_or_behind_station(from_it_ns, path.travel_ns):
            return station
    return None
