"""What the checks of a line amount to: its problems, its advice and the decisions that wait."""

from collections.abc import Sequence
from typing import NamedTuple, Self

from ...projections import checks
from ...projections.dispatch.concern import Concern
from .overview import LineSummary

# With fewer faults than this, chance decides which method comes out ahead.
_ENOUGH_FAULTS = 10


class LineStatus(NamedTuple):
    """The status of a line when it had that number of `events`."""

    events: int | None
    problems: tuple[str, ...]
    advice: tuple[str, ...] = ()
    decisions: int = 0

    @classmethod
    def from_concerns(cls, events: int | None, concerns: Sequence[Concern], decisions: int) -> Self:
        problems = tuple(each.explanation for each in problems_in(concerns))
        advice = tuple(each.explanation for each in concerns if each.severity == "advice")
        return cls(events, problems, advice, decisions)


def problems_in(concerns: Sequence[Concern]) -> list[Concern]:
    """The concerns that make a check fail. Advice does not."""
    return [each for each in concerns if each.severity == "problem"]


def awaits_decision(line: LineSummary, status: LineStatus | None) -> bool:
    """Until a line has been checked, only its crews' reports are known to wait."""
    waiting = status.decisions if status else line.reports
    return waiting > 0


def can_rank_methods(backtest: "checks.Backtest") -> bool:
    return len(backtest.faults) >= _ENOUGH_FAULTS
