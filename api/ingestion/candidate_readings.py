"""The readings that a fault's files offer, the best first."""

from collections.abc import Iterator, Sequence
from decimal import Decimal
from itertools import islice, product
from typing import Literal, NamedTuple

from ...intake.relays.relay_results import Location
from ...ledger import readings
from ...projections.dispatch.grades import Grade, grade_for
from ...projections.line.in_force import locator_settings
from ..recording.draft import Draft
from ..recording.taken_reading import shown_reading
from .placed_results import PlacedResult

# Where an end has several recorders.
_MOST_PAIRINGS = 4


class CandidateReading(NamedTuple):
    source: Literal["records", "stamps", "relay"]
    #: The first is the one that it is read from.
    results: tuple[PlacedResult, ...]
    #: A relay's own location, and perhaps the far relay's as a cross-check.
    locations: tuple[Location, ...] = ()

    @property
    def grade(self) -> Grade:
        """If it turns out to have no flaw."""
        if not self.locations:
            return grade_for(len(self.results))
        own = self.locations[0]
        return grade_for(2 if own.two_ended else 1, by_impedance=own.impedance)


def candidate_readings_of(results: Sequence[PlacedResult]) -> list[CandidateReading]:
    """Within a grade, records come before stamps, and those before a relay's own result."""
    # Of copies the latest stands, since a file may have been moved or may have grown.
    latest = {
        (each.mark, _record_hashes(each)): each
        for each in sorted(results, key=lambda each: (each.file.seen_at, each.file.path))
    }
    own = sorted(latest.values(), key=lambda e: (e.terminal != "local", e.at_ns, e.file.path))
    records = [each for each in own if each.result.has_waveform]
    peaks = [each for each in own if each.result.peak_ns and each.mark.locked]
    candidates = [
        *(CandidateReading("records", ends) for ends in _across_terminals(records)),
        *(CandidateReading("stamps", ends) for ends in _across_terminals(peaks)),
        *(CandidateReading("records", (each,)) for each in records),
        *_relays_own(own),
    ]
    return sorted(candidates, key=lambda candidate: -candidate.grade)


def relay_reading(
    placed: PlacedResult, location: Location, draft: Draft, results: Sequence[PlacedResult]
) -> readings.StoredReading:
    """A distance needs its locator's length. Where the ledger has none, the relay's files serve."""
    length_m = None
    if not locator_settings(draft.history, placed.end).on(draft.on):
        stated = (e.result.settings.length_m for e in results if e.terminal == placed.terminal)
        length_m = next(filter(None, stated), None)
    how = readings.Displayed(
        single_ended=not location.two_ended,
        from_end=placed.end,
        impedance=location.impedance or None,
    )
    assert location.unit is not None
    return shown_reading(Decimal(location.value), location.unit, how, length_m)


def _record_hashes(placed: PlacedResult) -> frozenset[str]:
    sources = placed.result.sources if placed.result.has_waveform else ()
    return frozenset(source.sha256 for source in sources)


def _across_terminals(results: Sequence[PlacedResult]) -> Iterator[tuple[PlacedResult, ...]]:
    """One from each terminal; and, in case a spur's is at fault, the main line's two alone."""
    terminals = dict.fromkeys(each.terminal for each in results)
    by_terminal = ([each for each in results if each.terminal == own] for own in terminals)
    every = list(islice(product(*by_terminal), _MOST_PAIRINGS))
    main = (tuple(each for each in ends if each.line == each.main) for ends in every)
    yield from (ends for ends in dict.fromkeys((*every, *main)) if len(ends) > 1)


def _relays_own(results: Sequence[PlacedResult]) -> Iterator[CandidateReading]:
    shown = [(each, place) for each in results for place in each.result.locations if place.unit]
    # A one-ended result is better from the nearer end, and any is better from a relay that tripped.
    shown.sort(
        key=lambda pair: (
            pair[0].result.tripped is False,
            0 if pair[1].two_ended else abs(float(pair[1].value)),
        )
    )
    for placed, place in shown:
        for other, far in shown:
            is_alike = (far.impedance, far.two_ended) == (place.impedance, place.two_ended)
            if is_alike and other.line == placed.line and other.end != placed.end:
                yield CandidateReading("relay", (placed, other), (place, far))
                break
        yield CandidateReading("relay", (placed,), (place,))
