"""Taps and crew findings as items of evidence, and a method's assessment of each item."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple, TypeVar

from ...ledger.errors import IncompleteLineError
from ...ledger.events import Accepted, Entry, Event, FaultFound, FibreTraced, Retracted, TapTimed
from ...ledger.readings import WaveformReading
from ..line.history import E, History
from ..line.setup import Setup
from ..line.travel_time import CarriedPosition, one_way_ns
from ..wording import tower_label
from .conversion import UnconvertibleError, convert, mirrored
from .tower_positions import TowerPositions

EvidenceKind = Literal["tap", "splice", "crew"]
VerdictCode = Literal[
    "accepted",
    "agrees",
    "conflicts",
    "too-far",
    "out-of-order",
    "low-confidence",
    "no-splice",
    "inconsistent",
    "wrong-fibre",
    "end-assumed",
    "wrong-tower",
    "unconvertible",
    "unknown-tower",
    "retracted",
    "rebuilt",
    "rerouted",
    "cut-off",
    "unmatched",
    "impedance",
    "unreviewed",
]
USED: frozenset[str] = frozenset({"accepted", "agrees"})
SET_ASIDE: frozenset[str] = frozenset({"retracted", "rebuilt", "rerouted", "cut-off", "impedance"})


class FibreSpan(NamedTuple):
    """The towers a trace runs between, the fibre between them, and whether its leads are known."""

    start: int
    stop: int
    length_m: float
    start_known: bool
    stop_known: bool


@dataclass(frozen=True, slots=True, eq=False)
class EvidenceItem:
    """One claim that a tower is at `m`. An item with a `defect` cannot be assessed by position."""

    entry: Entry[Event]
    kind: EvidenceKind
    tower: str | None
    index: int | None
    m: float | None
    defect: VerdictCode | None = None
    #: Why it has its defect, or why it is of low confidence.
    detail: str = ""
    is_low_confidence: bool = False
    #: The crew was only fairly sure: it counts under `weighted`, but makes no landmark.
    is_medium_confidence: bool = False
    #: How wide a stretch it could be anywhere in: a whole span, or a reading's last digit.
    spread_m: float = 0.0
    double_ended: bool = False
    #: For a marker: its place in its trace, and the fibre from the span's local tower to it.
    ordinal: int = 0
    fibre_m: float | None = None
    fibre: FibreSpan | None = None
    #: For evidence from before a change: the item and the setup of that time, and its new place.
    origin: "tuple[EvidenceItem, Setup] | None" = None
    carried: CarriedPosition | None = None
    #: Where a change has cut its fibre: how much further along than the survey it puts its tower.
    fibre_error_m: float | None = None


class Assessment(NamedTuple):
    """A verdict's code and the numbers behind it."""

    evidence: EvidenceItem
    code: VerdictCode
    #: The position judged (for a splice, its traces' average), and the table's at that moment.
    assessed_m: float | None = None
    table_m: float | None = None
    off_spans: float | None = None
    limit_spans: float | None = None
    fits: int | None = None
    #: The landmark that it agreed or clashed with: its tower and the events behind it.
    other: int | None = None
    other_events: tuple[int, ...] = ()
    averaged: int = 1
    belief: float | None = None


def in_date_order(history: History, event_type: type[E], setup: Setup) -> list[Entry[E]]:
    """Evidence that had happened by the setup's date, in the order it is judged."""
    happened = [
        each
        for each in history.recorded(event_type)
        if each.event.on <= setup.as_of and setup.period_of(each) <= setup.period
    ]
    return sorted(happened, key=lambda entry: entry.event.on)


def tap_and_splice_events(history: History, setup: Setup) -> object:
    """The events, besides the setup, on which the assessments of taps and splices depend."""
    earlier = (
        *in_date_order(history, TapTimed, setup),
        *in_date_order(history, FibreTraced, setup),
    )
    overruled = (*history.recorded(Retracted), *history.recorded(Accepted))
    return [entry.number for entry in (*earlier, *overruled)]


def taps(history: History, setup: Setup) -> list[EvidenceItem]:
    return _cached_items(tap_evidence, in_date_order(history, TapTimed, setup), setup)


def findings(history: History, setup: Setup) -> list[EvidenceItem]:
    return _cached_items(crew_evidence, in_date_order(history, FaultFound, setup), setup)


def finding(entry: Entry[FaultFound], setup: Setup) -> EvidenceItem:
    return _cached_items(crew_evidence, [entry], setup)[0]


T = TypeVar("T", TapTimed, FaultFound)


def _cached_items(
    make: Callable[[Entry[T], Setup], EvidenceItem], entries: Sequence[Entry[T]], setup: Setup
) -> list[EvidenceItem]:
    for entry in entries:
        if entry.number not in setup.memo:
            try:
                own_setup = setup.at(setup.period_of(entry))
            except IncompleteLineError as error:
                setup.memo[entry.number] = without_table(entry, error)
            else:
                setup.memo[entry.number] = carry_forward(make(entry, own_setup), own_setup, setup)
    return [setup.memo[entry.number] for entry in entries]


def without_table(entry: Entry[Event], error: IncompleteLineError) -> EvidenceItem:
    """Evidence of a period that has no table."""
    kinds: dict[str, EvidenceKind] = {"tap": "tap", "crew": "crew", "otdr": "splice"}
    tower = getattr(entry.event, "tower", None)
    detail = f"The line as it then was has no table. {error}"
    return EvidenceItem(entry, kinds[entry.event.kind], tower, None, None, "unconvertible", detail)


def carry_forward(item: EvidenceItem, own_setup: Setup, setup: Setup) -> EvidenceItem:
    """An item of an earlier period, moved to its structure's position in this period."""
    if own_setup is setup:
        return item
    origin = item.origin or (item, own_setup)
    if item.m is None:
        return replace(item, index=None, origin=origin)
    near = TowerPositions(own_setup).nearest(item.m) if item.index is None else item.index
    now = setup.times.carry(near, item.m, own_setup.period, setup.period)
    if before := item.carried:
        now = replace(
            now,
            shared=(*before.shared, *now.shared),
            removed_at=before.removed_at or now.removed_at,
        )
    item = replace(item, origin=origin, carried=now)
    if now.loss:
        return replace(item, index=None, m=None, defect=item.defect or now.loss)
    if item.index is None:
        return replace(item, m=now.m)
    return replace(item, tower=setup.route.ids[now.index], index=now.index, m=now.m)


def tap_evidence(entry: Entry[TapTimed], setup: Setup) -> EvidenceItem:
    tap = entry.event
    index, defect = setup.resolve_tower(entry, tap.tower)
    m = mirrored(one_way_ns(tap) / setup.twlpt_ns, tap.from_end)
    return EvidenceItem(
        entry, "tap", tap.tower if index is None else setup.route.ids[index], index, m, defect
    )


def crew_evidence(entry: Entry[FaultFound], setup: Setup) -> EvidenceItem:
    finding = entry.event
    index, defect = setup.resolve_tower(entry, finding.tower)
    tower = finding.tower if index is None else setup.route.ids[index]
    if getattr(finding.reading, "impedance", None):
        return EvidenceItem(entry, "crew", tower, index, None, "impedance")
    try:
        position = convert(finding.reading, setup, finding.on)
    except UnconvertibleError as error:
        return EvidenceItem(entry, "crew", tower, index, None, "unconvertible", str(error))
    if index is None:
        return EvidenceItem(entry, "crew", tower, None, position.m, defect)
    m = position.m - finding.offset_m / setup.metres_per_pu(index, ahead=finding.offset_m > 0)
    doubts = _doubts(finding)
    return EvidenceItem(
        entry,
        "crew",
        tower,
        index,
        m,
        detail=" and ".join(doubts),
        is_low_confidence=bool(doubts),
        is_medium_confidence=finding.confidence == "medium",
        spread_m=(getattr(finding.reading, "rounded_to_m", None) or 0.0)
        + (2 * finding.offset_m if finding.span_to else 0.0),
        double_ended=position.double_ended,
    )


def _doubts(finding: FaultFound) -> list[str]:
    doubts = []
    if finding.confidence == "low":
        doubts.append("the crew was not sure")
    if finding.noisy:
        doubts.append("the fault record had precursors or noise")
    if codes := dict.fromkeys(flag.code for flag in getattr(finding.reading, "flags", None) or ()):
        doubts.append(f"the fault record is flagged ({', '.join(codes)})")
    if isinstance(finding.reading, WaveformReading) and not finding.reading.clear:
        doubts.append("the fault record could be read in more than one way")
    return doubts


def exclusion_code(
    item: EvidenceItem, history: History, setup: Setup, *, as_landmark: bool = False
) -> VerdictCode | None:
    """The verdict that an item gets under any method, whatever position it gives."""
    if item.entry.number in history.retractions:
        return "retracted"
    rebuilt = setup.layout.rebuilt_by
    if rebuilt and (item.entry.event.on, item.entry.number) < (rebuilt.event.on, rebuilt.number):
        return "rebuilt"
    if item.defect in SET_ASIDE:
        return item.defect
    is_unreviewed = getattr(item.entry.event, "unreviewed", None)
    if is_unreviewed and not acceptance(item, "unreviewed", history, setup):
        return "unreviewed"
    is_doubted = item.is_low_confidence or (item.is_medium_confidence and as_landmark)
    if is_doubted and not acceptance(item, "low-confidence", history, setup):
        return "low-confidence"
    return item.defect


def acceptance(
    item: EvidenceItem, code: VerdictCode, history: History, setup: Setup
) -> Entry[Accepted] | None:
    """The event that overrules that verdict on an item, by whatever name it gives the tower."""
    for entry in history.acceptances.get((item.entry.number, code), ()):
        if item.kind != "splice":
            return entry
        own_setup = setup.periods.period_known_to(entry)
        named = (setup.index_named(entry, tower, own_setup) for tower in entry.event.towers)
        if item.index is not None and item.index in named:
            return entry
    return None


def limit_spans(kind: EvidenceKind, setup: Setup) -> float:
    policy = setup.policy
    if kind == "crew":
        return policy.crew_limit_spans
    return policy.tap_limit_spans if kind == "tap" else policy.splice_limit_spans


def item_label(item: EvidenceItem, setup: Setup) -> str:
    """How a sentence names an item of evidence."""
    if item.tower is not None:
        kind = {"tap": "Tap", "splice": "Splice", "crew": "Crew finding"}[item.kind]
        return f"{kind} at {tower_label(item.tower)}"
    return (
        "OTDR trace" if item.fibre_m is None else f"OTDR marker at {setup.units.long(item.fibre_m)}"
    )
