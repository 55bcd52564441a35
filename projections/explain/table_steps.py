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


class Step(NamedTuple):
    """The state once `entry` is known. It holds only until the next step is taken."""

    entry: Entry[Event]
    setup: Setup | None
    positions: TowerPositions | None
    #: Earlier evidence whose verdict this event changed: the old assessment, and the new.
    rejudged: list[tuple[Assessment, Assessment]]


def steps(history: History, as_of: datetime) -> Iterator[Step]:
    """A step for each event that can change the table."""
    setup: Setup | None = None
    judge: LandmarkFit | None = None
    latest_finding = BEGINNING
    for entry in history.entries:
        subject = entry.event
        while isinstance(subject, Retracted):
            subject = history.entries[subject.target - 1].event
        if not (subject.is_setup or subject.is_evidence or isinstance(subject, Accepted)):
            continue
        if isinstance(entry.event, FaultFound):
            if subject.on > as_of:
                continue
            is_last, latest_finding = subject.on >= latest_finding, max(latest_finding, subject.on)
            # The usual event: a new finding is judged last, so no other verdict can change.
            if is_last and setup and judge:
                judge.judge(evidence.finding(cast(Entry[FaultFound], entry), setup))
                yield Step(entry, setup, judge.positions, [])
                continue
        known = history.until(entry.number)
        if subject.is_setup:
            try:
                setup = Setup(known, as_of)
            except IncompleteLineError:
                setup = None
        before, judge = judge, LandmarkFit(known, setup).judge_all() if setup else None
        changed = (
            changed_assessments(before.assessments, judge.assessments) if before and judge else []
        )
        yield Step(entry, setup, judge.positions if judge else None, changed)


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
