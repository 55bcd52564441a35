"""The results and stored events of one trip, and which of them share a moment."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from ...ledger.events import Dispatched, Entry, RelayEvent, RelayTripped
from ...ledger.instants import stamp_of
from ...projections.dispatch.grades import Grade
from .placed_results import PlacedResult

# Two ends trigger within a few cycles.
_FEW_CYCLES_NS = 50_000_000


class EarlierEvent(NamedTuple):
    line: str
    entry: Entry[Dispatched | RelayTripped]
    is_retracted: bool
    #: The first event of its fault: the line, by its name today, and the number.
    first: tuple[str, int]

    @property
    def is_reclose(self) -> bool:
        return isinstance(self.entry.event, RelayTripped) and bool(self.entry.event.follows)


class EarlierDispatch(NamedTuple):
    line: str
    entry: Entry[Dispatched]
    is_retracted: bool


class MainLinePlace(NamedTuple):
    """On the main line. That of a fault on a spur is its tap, and is as rough as an impedance."""

    m: float
    grade: int

    @property
    def is_rough(self) -> bool:
        return self.grade <= Grade.IMPEDANCE_TWO_ENDS


@dataclass(eq=False)
class TripGroup:
    """It may turn out to be of no trip, such as an energization."""

    at_ns: int
    results: list[PlacedResult] = field(default_factory=list)
    #: In the order recorded.
    earlier: list[EarlierEvent] = field(default_factory=list)

    @property
    def marks(self) -> list[RelayEvent]:
        stored = (each.entry.event.relay_event for each in self.earlier)
        return [*(each.mark for each in self.results if each.has_evidence), *filter(None, stored)]

    @property
    def has_tripped(self) -> bool:
        """A relay says so, or the ledger does."""
        return any(each.tripped for each in self.marks) or any(
            isinstance(each.entry.event, RelayTripped) for each in self.earlier
        )

    def timed_waves(self) -> dict[str, int]:
        """By terminal, the time of a record or of a first wave's stamp."""
        timed = (e for e in self.results if e.result.has_waveform or e.result.peak_ns)
        return {each.terminal: each.at_ns for each in timed}

    def relay_files(self, *, that_tripped: bool) -> set[tuple[str, str, str]]:
        """A relay writes one file of a kind for a trip, but for one just before it trips."""
        marks = (each for each in self.marks if not that_tripped or each.tripped is not False)
        return {(each.terminal, each.relay, each.format) for each in marks}


def as_recorded(events: Iterable[EarlierEvent]) -> list[EarlierEvent]:
    return sorted(events, key=lambda each: (each.entry.recorded_at, each.entry.number))


def dispatches_among(events: Iterable[EarlierEvent]) -> list[EarlierDispatch]:
    return [
        EarlierDispatch(line, Entry(e.number, e.recorded_at, e.event, e.sha256), is_retracted)
        for line, e, is_retracted, _ in events
        if isinstance(e.event, Dispatched)
    ]


def by_moment(results: Sequence[PlacedResult], earlier: Sequence[EarlierEvent]) -> list[TripGroup]:
    """In order of time."""
    timed: list[tuple[int, PlacedResult | EarlierEvent]] = [(each.at_ns, each) for each in results]
    timed += _times_of(as_recorded(earlier), results)
    moments: list[TripGroup] = []
    for at_ns, member in sorted(timed, key=lambda pair: pair[0]):
        if not moments or at_ns - moments[-1].at_ns > _FEW_CYCLES_NS:
            moments.append(TripGroup(at_ns))
        if isinstance(member, PlacedResult):
            moments[-1].results.append(member)
        else:
            moments[-1].earlier = as_recorded([*moments[-1].earlier, member])
    return moments


def _times_of(
    earlier: Sequence[EarlierEvent], results: Sequence[PlacedResult]
) -> list[tuple[int, EarlierEvent]]:
    # By the relay's own reading, which stays the same if its zone or its end is corrected.
    by_reading: dict[tuple[str, str, int], dict[str, int]] = {}
    for own in (each.mark for each in results):
        by_reading.setdefault((own.relay, own.format, own.clock_ns), {})[own.terminal] = (
            own.stamp_ns
        )
    # A record may have been dispatched by hand, with no date.
    by_hash = {
        source.sha256: each.at_ns
        for each in results
        for source in each.result.sources
        # Two records may well have the same header, or the same flat data.
        if each.result.has_waveform and not source.name.lower().endswith((".hdr", ".dat"))
    }
    timed: dict[tuple[str, int], tuple[int, EarlierEvent]] = {}
    for each in earlier:
        event, key = each.entry.event, (each.line, each.entry.number)
        if mark := event.relay_event:
            ends = by_reading.get((mark.relay, mark.format, mark.clock_ns), {})
            is_mirrored = ends and mark.terminal not in ends
            if not (is_mirrored and each.is_retracted):
                timed[key] = ends.get(mark.terminal, mark.stamp_ns), each
        elif first := timed.get(each.first):  # a person's correction
            timed[key] = first[0], each
        elif at_ns := next((by_hash[e.sha256] for e in event.sources if e.sha256 in by_hash), 0):
            timed[key] = at_ns, each
        elif event.on_given:
            timed[key] = stamp_of(event.on), each
    return list(timed.values())
