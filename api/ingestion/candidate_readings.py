"""The readings that a fault's files offer, the best first."""

from collections.abc import Iterator, Sequence
from enum import IntEnum
from itertools import islice, product
from typing import Any, NamedTuple

from ...intake.relays.relay_results import Location
from ...ledger import readings
from ...ledger.instants import zone_difference_ns
from .placed_results import PlacedResult

# Where an end has several recorders.
_MOST_PAIRINGS = 4


class Grade(IntEnum):
    IMPEDANCE_ONE_END = 1
    IMPEDANCE_TWO_ENDS = 2
    WAVES_BY_DOUBTFUL_CLOCKS = 3
    WAVES_ONE_END = 4
    WAVES_TWO_ENDS = 5
    WAVES_THREE_ENDS = 6


class CandidateReading(NamedTuple):
    #: If it turns out to have no flaw.
    grade: Grade
    #: The first is the one that it is read from.
    sightings: tuple[PlacedResult, ...]
    #: A `Reading`'s.
    fields: dict[str, Any]
    location: Location | None = None


def grade_of(reading: readings.StoredReading) -> Grade:
    if isinstance(reading, readings.Displayed):
        return _displayed_grade(bool(reading.impedance), not reading.single_ended)
    if isinstance(reading, readings.ReflectionReading):
        return Grade.WAVES_ONE_END
    if isinstance(reading, readings.WaveformReading) and len(reading.trains) == 1:
        return Grade.WAVES_ONE_END
    if any(flag.code == "clock" for flag in reading.flags or ()):
        return Grade.WAVES_BY_DOUBTFUL_CLOCKS
    return Grade.WAVES_THREE_ENDS if getattr(reading, "third", None) else Grade.WAVES_TWO_ENDS


def candidate_readings_of(sightings: Sequence[PlacedResult]) -> list[CandidateReading]:
    """Within a grade, records come before stamps, and those before a relay's own result."""
    # Of copies the latest stands, since a file may have been moved or may have grown.
    latest = {
        (e.mark, e.result.has_waveform and frozenset(s.sha256 for s in e.result.sources)): e
        for e in sorted(sightings, key=lambda e: (e.arrival.seen_at, e.arrival.path))
    }
    own = sorted(latest.values(), key=lambda e: (e.terminal != "local", e.at_ns, e.arrival.path))
    records = [each for each in own if each.result.has_waveform]
    peaks = [each for each in own if each.result.peak_ns and each.mark.locked]
    offers = [
        *(
            CandidateReading(
                _timed_grade(ends), ends, {"waveforms": {e.terminal: e.arrival.path for e in ends}}
            )
            for ends in _across_terminals(records)
        ),
        *(
            CandidateReading(_timed_grade(ends), ends, {"stamps": _stamps_of(ends)})
            for ends in _across_terminals(peaks)
        ),
        *(
            CandidateReading(
                Grade.WAVES_ONE_END, (each,), {f"{each.end}_waveform": each.arrival.path}
            )
            for each in records
        ),
        *_displayed(own),
    ]
    return sorted(offers, key=lambda offer: -offer.grade)


def _stamps_of(ends: Sequence[PlacedResult]) -> dict[str, int]:
    """All in the first one's time zone."""
    peaks_ns = [(each.result.peak_ns or 0) + each.shift_ns for each in ends]
    return {
        each.terminal: peak_ns - zone_difference_ns(peak_ns - peaks_ns[0])
        for each, peak_ns in zip(ends, peaks_ns, strict=True)
    }


def _displayed_grade(impedance: bool, two_ended: bool) -> Grade:
    if impedance:
        return Grade.IMPEDANCE_TWO_ENDS if two_ended else Grade.IMPEDANCE_ONE_END
    return Grade.WAVES_TWO_ENDS if two_ended else Grade.WAVES_ONE_END


def _timed_grade(ends: Sequence[PlacedResult]) -> Grade:
    return Grade.WAVES_THREE_ENDS if len(ends) > 2 else Grade.WAVES_TWO_ENDS


def _across_terminals(sightings: Sequence[PlacedResult]) -> Iterator[tuple[PlacedResult, ...]]:
    """One from each terminal; and, in case a spur's is at fault, the main line's two alone."""
    terminals = dict.fromkeys(each.terminal for each in sightings)
    by_terminal = ([each for each in sightings if each.terminal == own] for own in terminals)
    every = list(islice(product(*by_terminal), _MOST_PAIRINGS))
    main = (tuple(each for each in ends if each.line == each.main) for ends in every)
    yield from (ends for ends in dict.fromkeys((*every, *main)) if len(ends) > 1)


def _text(location: Location) -> str:
    return f"{location.value}{'' if location.unit == 'pu' else location.unit}"


def _displayed(sightings: Sequence[PlacedResult]) -> Iterator[CandidateReading]:
    shown = [(each, place) for each in sightings for place in each.result.locations if place.unit]
    # A one-ended result is better from the nearer end, and any is better from a relay that tripped.
    shown.sort(
        key=lambda pair: (
            pair[0].result.tripped is False,
            0 if pair[1].two_ended else abs(float(pair[1].value)),
        )
    )
    for sighting, place in shown:
        fields: dict[str, Any] = {
            "pu" if place.unit in ("pu", "%") else "distance": _text(place),
            "from_end": sighting.end,
            "impedance": place.impedance,
            "single_ended": not place.two_ended,
        }
        alike = (
            (other, far)
            for other, far in shown
            if other.line == sighting.line and other.end != sighting.end
            if (far.impedance, far.two_ended) == (place.impedance, place.two_ended)
        )
        grade = _displayed_grade(place.impedance, place.two_ended)
        if checked := next(alike, None):
            yield CandidateReading(
                grade, (sighting, checked[0]), fields | {"other_end": _text(checked[1])}, place
            )
        yield CandidateReading(grade, (sighting,), fields, place)
