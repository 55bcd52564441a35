"""The `landmark` table after each event in turn, without starting over for each."""

from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import NamedTuple, cast

from ...ledger.errors import IncompleteLineError
from ...ledger.events import Accepted, Entry, Event, FaultFound, Retracted
from ..calibration import evidence
from ..calibration.evidence import Assessment
from ..calibration.landmark import LandmarkFit
from ..calibration.tower_positions import TowerPositions
from ..line.history import BEGINNING, History
from ..line.setup import Setup


class TableStep(NamedTuple):
    """The state once `entry` is known. It holds only until the next step is taken."""

    entry: Entry[Event]
    setup: Setup | None
    positions: TowerPositions | None
    #: Earlier evidence whose verdict this event changed: the old assessment, and the new.
    reassessed: list[tuple[Assessment, Assessment]]


def steps(history: History, as_of: datetime) -> Iterator[TableStep]:
    """A step for each event that can change the table."""
    setup: Setup | None = None
    fit: LandmarkFit | None = None
    latest_finding = BEGINNING
    for entry in history.entries:
        original = entry.event
        while isinstance(original, Retracted):
            original = history.entries[original.target - 1].event
        if not (original.is_setup or original.is_evidence or isinstance(original, Accepted)):
            continue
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
                yield TableStep(entry, setup, fit.positions, [])
                continue
        known = history.until(entry.number)
        if original.is_setup:
            try:
                setup = Setup(known, as_of)
            except IncompleteLineError:
                setup = None
        before, fit = fit, LandmarkFit(known, setup).assess_all() if setup else None
        changed = changed_assessments(before.assessments, fit.assessments) if before and fit else []
        yield TableStep(entry, setup, fit.positions if fit else None, changed)


def changed_assessments(
    before: Sequence[Assessment], after: Sequence[Assessment]
) -> list[tuple[Assessment, Assessment]]:
    """The items that are in both, and whose verdict or tower differs."""
    old = {(each.evidence.entry.number, each.evidence.ordinal): each for each in before}
    pairs = ((old.get((each.evidence.entry.number, each.evidence.ordinal)), each) for each in after)
    return [
        (was, now)
        for was, now in pairs
        if was and (was.code != now.code or was.evidence.tower != now.evidence.tower)
    ]
