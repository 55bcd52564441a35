"""Events that a relay counted, and whose files have not come."""

from collections.abc import Iterator, Sequence
from datetime import datetime
from itertools import pairwise
from typing import NamedTuple

from ...intake.files import printable
from .placed_results import PlacedResult

# A longer step is a counter that has wrapped or was reset.
_LONGEST_GAP = 100


class EventGap(NamedTuple):
    missing: range
    #: The result whose number showed the gap.
    after: PlacedResult

    @property
    def key(self) -> str:
        after = self.after
        return f"event-gap {after.line} {after.end} {after.mark.relay} {self.missing.stop}"

    @property
    def sentence(self) -> str:
        first, last = self.missing[0], self.missing[-1]
        events = f"event {first}" if first == last else f"events {first} to {last}"
        relay = self.after.result.relay or f"The relay at {self.after.result.station}"
        return printable(
            f"{relay} counted {events}, but no such file has come, so a trip of line "
            f"{self.after.line} may have been missed. Read the relay's event history."
        )


def event_gaps(results: Sequence[PlacedResult], fresh_since: datetime) -> Iterator[EventGap]:
    """Those just before a fresh file, by the numbers' order, since a clock may be wrong."""
    by_relay: dict[tuple[str, str, str], list[tuple[int, PlacedResult]]] = {}
    for each in results:
        if (number := each.result.event_number) is not None:
            by_relay.setdefault((each.line, each.end, each.mark.relay), []).append((number, each))
    for counted in by_relay.values():
        fresh = {
            number: each
            for number, each in sorted(counted, key=lambda pair: -pair[1].file.seen_at)
            if each.delivery.at >= fresh_since and not each.delivery.is_bulk
        }
        if not fresh:
            continue
        lowest = min(fresh)
        # An earlier event with a higher number is from before a reset.
        numbers = {n for n, each in counted if n < lowest or each.at >= fresh[lowest].at}
        for before, number in pairwise(sorted({*numbers, *fresh})):
            if number in fresh and 0 < number - before - 1 <= _LONGEST_GAP:
                yield EventGap(range(before + 1, number), fresh[number])
