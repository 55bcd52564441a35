"""The table as it stood after each event in turn."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from datetime import datetime
from typing import NamedTuple, cast

from ...ledger.errors import IncompleteLineError
from ...ledger.events import Accepted, Entry, Event, FaultFound, Retracted
from ..calibration import evidence
from ..calibration.evidence import Assessment
from ..calibration.landmark import LandmarkFit
from ..calibration.methods import table_or_reason
from ..calibration.table import Calibration
from ..calibration.tower_positions import TowerPositions
from ..line.history import BEGINNING, History
from ..line.in_force import policy_on
from ..line.setup import Setup

# Each `weighted` step is a new fit of all the evidence. So the longer the history, the fewer of
# its events get a step of their own: all of 60 events, but 36 of 100, and never fewer than 8.
_FITTING_BUDGET = 60 * 60
_FEWEST_SINGLE_STEPS = 8


class TableStep(NamedTuple):
    """The state once `entries` are known. It holds only until the next step is taken."""

    entries: Sequence[Entry[Event]]
    setup: Setup | None = None
    m_at: Callable[[int], float] | None = None
    #: The landmarks that the towers hang between. `weighted` has none.
    positions: TowerPositions | None = None
    #: For each item of earlier evidence, its assessment before this step and after it.
    reassessed: Sequence[tuple[Assessment, Assessment]] = ()


def landmark_steps(history: History, as_of: datetime) -> Iterator[TableStep]:
    """A step for each event that can change the table."""
    setup: Setup | None = None
    fit: LandmarkFit | None = None
    latest_finding = BEGINNING
    for entry, original in _table_events(history):
        if isinstance(entry.event, FaultFound):
            if original.on > as_of:
                continue
            is_last, latest_finding = (
                original.on >= latest_finding,
                max(latest_finding, original.on),
            )
            # The usual event: a new finding is judged last, so no other verdict can change.
            if is_last and setup and fit:
                fit.assess(evidence.finding(cast(Entry[FaultFound], entry), setup))
                yield TableStep([entry], setup, fit.positions.m_at, fit.positions)
                continue
        known = history.until(entry.number)
        if original.is_setup:
            try:
                setup = Setup(known, as_of)
            except IncompleteLineError:
                setup = None
        before, fit = fit, LandmarkFit(known, setup).assess_all() if setup else None
        if fit is None:
            yield TableStep([entry])
            continue
        pairs = paired_assessments(before.assessments if before else (), fit.assessments)
        yield TableStep([entry], setup, fit.positions.m_at, fit.positions, pairs)


def weighted_steps(table: Calibration, shares: Mapping[int, float]) -> Iterator[TableStep]:
    """The tables that led to a `weighted` one. In a long history, some steps hold several events.

    An event that sets up the line always has a step of its own. Next come retractions and
    acceptances, and then the evidence with the largest `shares`.
    """
    history, as_of = table.history, table.setup.as_of
    events = [
        (entry, original)
        for entry, original in _table_events(history)
        if not (original.is_evidence and original.on > as_of)
    ]
    ranked = sorted(
        (entry for entry, original in reversed(events) if not original.is_setup),
        key=lambda entry: (entry.event.is_evidence, -abs(shares.get(entry.number, 0.0))),
    )
    most = max(_FITTING_BUDGET // max(len(ranked), 1), _FEWEST_SINGLE_STEPS)
    joined = {entry.number for entry in ranked[most:]}
    groups: list[list[Entry[Event]]] = []
    for entry, _ in events:
        if groups and {entry.number, groups[-1][-1].number} <= joined:
            groups[-1].append(entry)
        else:
            groups.append([entry])
    # If this is the line's own table, its history is that of the method in use at each step.
    method = None if policy_on(history, as_of).method == table.method else table.method
    earlier: Sequence[Assessment] = ()
    for group in groups:
        then, _ = table_or_reason(history.until(group[-1].number), as_of, method)
        if then is None:
            yield TableStep(group)
            continue
        pairs = paired_assessments(earlier, then.assessments)
        yield TableStep(group, then.setup, then.m.__getitem__, None, pairs)
        earlier = then.assessments


def _table_events(history: History) -> Iterator[tuple[Entry[Event], Event]]:
    """Each event that can change the table, with itself or with what it retracts."""
    for entry in history.entries:
        original = entry.event
        while isinstance(original, Retracted):
            original = history.entries[original.target - 1].event
        if original.is_setup or original.is_evidence or isinstance(original, Accepted):
            yield entry, original


def paired_assessments(
    before: Sequence[Assessment], after: Sequence[Assessment]
) -> list[tuple[Assessment, Assessment]]:
    """The old and the new assessment of each item that is in both."""
    old = {(each.evidence.entry.number, each.evidence.ordinal): each for each in before}
    pairs = ((old.get((each.evidence.entry.number, each.evidence.ordinal)), each) for each in after)
    return [(was, now) for was, now in pairs if was]
