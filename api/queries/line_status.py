"""What the checks of a line amount to: its problems, its advice and the decisions that wait."""

from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple, Self

from ...projections import checks
from ...projections.coded_warning import CodedWarning
from ...projections.dispatch.concern import Concern
from ...projections.explain.past_decisions import PastDecision
from .overview import LineSummary

# With fewer faults than this, chance decides which method comes out ahead.
_ENOUGH_FAULTS = 10


# The problems that leave the table usable, each with a sentence that is true of any line that has
# it. A code that is not here may mean damage or a wrong table, and is never summed up.
CAUTIONS = {
    "ct-missing": (
        "No CT-to-tower run is recorded for one end or both, so it is taken as 0. Add it with "
        "'record ct'."
    ),
    "locator-setting": (
        "The locator's TWLPT setting is not the line's TWLPT, so the distance on its own display "
        "is off. Dispatches allow for that."
    ),
}
_LEAST_LINES_TO_SUM_UP = 3


class Problem(NamedTuple):
    code: str
    text: str


class LineStatus(NamedTuple):
    """The status of a line when it had that number of `events`."""

    events: int | None
    problems: tuple[Problem, ...]
    advice: tuple[str, ...] = ()
    decisions: int = 0
    decided: tuple[PastDecision, ...] = ()

    @classmethod
    def from_concerns(
        cls,
        events: int | None,
        concerns: Sequence[Concern],
        decisions: int,
        decided: tuple[PastDecision, ...],
    ) -> Self:
        problems = tuple(Problem(_code(each), each.explanation) for each in problems_in(concerns))
        advice = tuple(each.explanation for each in concerns if each.severity == "advice")
        return cls(events, problems, advice, decisions, decided)


class LineInFleet(NamedTuple):
    """A line as the fleet's list has it. `status` is None until the line has been checked."""

    line: LineSummary
    status: LineStatus | None
    #: Its problems, without the cautions that most lines share.
    problems: tuple[Problem, ...]
    shared: frozenset[str]
    decisions: int

    @classmethod
    def of(cls, line: LineSummary, status: LineStatus | None, shared: Collection[str]) -> Self:
        problems = status.problems if status else ()
        return cls(
            line,
            status,
            tuple(each for each in problems if each.code not in shared),
            frozenset(each.code for each in problems if each.code in shared),
            decisions_waiting(line, status),
        )

    def has(self, code: str) -> bool:
        return code in self.shared or any(each.code == code for each in self.problems)

    @property
    def urgency(self) -> tuple[bool, ...]:
        """A key that sorts damage first, then wrong tables, cautions, and decisions that wait."""
        codes = {each.code for each in self.problems}
        return "damaged" not in codes, codes <= CAUTIONS.keys(), not codes, not self.decisions


def shared_cautions(statuses: Iterable[LineStatus | None]) -> dict[str, int]:
    """The cautions that over half of the checked lines have, and how many lines have each."""
    checked = [status for status in statuses if status]
    lines_with = Counter(code for each in checked for code in {p.code for p in each.problems})
    least = max(len(checked) // 2 + 1, _LEAST_LINES_TO_SUM_UP)
    return {code: lines_with[code] for code in CAUTIONS if lines_with[code] >= least}


def _code(concern: Concern) -> str:
    """`missing-data` covers small and grave matters alike, and its warning's code says which."""
    warning = concern.explanation
    return warning.code if isinstance(warning, CodedWarning) else concern.code


def problems_in(concerns: Sequence[Concern]) -> list[Concern]:
    """The concerns that make a check fail. Advice does not."""
    return [each for each in concerns if each.severity == "problem"]


def decisions_waiting(line: LineSummary, status: LineStatus | None) -> int:
    """Until a line has been checked, only its crews' reports are known to wait."""
    return status.decisions if status else line.reports


def can_rank_methods(backtest: "checks.Backtest") -> bool:
    return len(backtest.faults) >= _ENOUGH_FAULTS
