"""Files that give no place: why they give none, and whether they show a trip all the same."""

from collections.abc import Sequence

from ...intake.files import printable
from ...ledger.events import RelayTripped
from ..recording.draft import Draft
from .best_reading import Occasion, Trial
from .placed_results import PlacedResult


def witness_of_trip(results: Sequence[PlacedResult], trial: Trial) -> PlacedResult | None:
    """The result that shows a trip. A relay's own word settles it, one way or the other."""
    own = sorted(
        (each for each in results if not each.is_doubtful),
        key=lambda each: (not each.result.locations, each.at_ns, each.file.path),
    )
    if tripped := [each for each in own if each.result.tripped]:
        return tripped[0]
    if trial.is_no_fault or trial.may_differ or any(e.result.tripped is False for e in own):
        return None
    return next((e for e in own if e.result.locations or e.result.has_waveform), None)


def reasons_for_no_place(results: Sequence[PlacedResult], trial: Trial) -> dict[str, str]:
    """By path. A copy was not tried, and nor was a result that other files belie."""
    first = next(iter(trial.reasons.values()), None)
    return {each.file.path: _lack_of(each, first) for each in results} | trial.reasons


def trip_event(
    witness: PlacedResult, reason: str, occasion: Occasion, draft: Draft
) -> RelayTripped:
    """`draft` is of the witness's line."""
    date = occasion.date
    return RelayTripped(
        relay_event=witness.mark,
        reason=printable(reason),
        cautions=tuple(map(str, date.cautions)) or None,
        caution_codes=tuple(each.code for each in date.cautions) or None,
        follows=occasion.follows,
        is_news=date.is_news or None,
        was_old=date.was_old or None,
        sources=witness.result.sources,
        **draft.about | draft.dated(min(date.on, draft.now), "The trip"),
    )


def _lack_of(placed: PlacedResult, failure: str | None) -> str:
    result = placed.result
    if any(each.unit is None for each in result.locations):
        return "The file does not state its distance's unit. Give the unit with --unit."
    if failure and (result.locations or result.has_waveform or result.peak_ns):
        return failure
    if result.peak_ns and not placed.mark.locked:
        return "The file gives only the wave's arrival time, and the relay's clock was not locked."
    if result.peak_ns:
        return "The file gives only the wave's arrival time, and the other end's time has not come."
    return result.lacks or "It holds no location."
