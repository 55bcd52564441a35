"""The per-unit tower table that a method gives."""

import hashlib
from bisect import bisect_left
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

from ...ledger.facts import Method
from ..line.history import History
from ..line.setup import Setup
from .evidence import Assessment
from .scatter import ReadingKind, Scatter


class EvidenceGap(NamedTuple):
    """Towers with no evidence between: the chance of a wrong span, and the length it lacks."""

    start: int
    stop: int
    belief: float
    error_m: float


@dataclass(frozen=True)
class Uncertainty:
    """What method `weighted` knows besides the positions."""

    sigma_m: Sequence[float]
    #: How much too high a double-ended locator reads, in pu, and that figure's standard error.
    bias_pu: float
    bias_sigma_pu: float
    #: By tower, the standard error of where a double-ended locator puts it, less its own scatter.
    seen_sigma_m: Sequence[float]
    #: For a tower, how far in pu each event moved it from where the survey alone has it.
    shares: Callable[[int], dict[int, float]]
    gaps: Callable[[], list[EvidenceGap]]
    #: From version 2 on, for each kind of reading that has findings.
    scatters: Mapping[ReadingKind, Scatter]


@dataclass(frozen=True)
class Calibration:
    history: History
    setup: Setup
    method: Method
    version: int
    m: Sequence[float]
    #: The kind of each landmark, by tower.
    landmarks: Mapping[int, str]
    assessments: Sequence[Assessment]
    uncertainty: Uncertainty | None = None
    #: A cache of results that were computed from this table.
    memo: dict[object, Any] = field(default_factory=dict, compare=False)

    @cached_property
    def digest(self) -> str:
        """SHA-256 of one UTF-8 line a tower: its ID, a tab, and `m` to twelve decimals."""
        rows = (
            f"{tower}\t{m:.12f}\n" for tower, m in zip(self.setup.route.ids, self.m, strict=True)
        )
        return hashlib.sha256("".join(rows).encode()).hexdigest()

    @cached_property
    def timed_assessments(self) -> list[Assessment]:
        """The assessments of taps and findings only. There are far more of OTDR markers."""
        return [
            assessment for assessment in self.assessments if assessment.evidence.kind != "splice"
        ]

    def bias_pu(self, double_ended: bool) -> float:
        """How much too high such a reading is estimated to be."""
        return self.uncertainty.bias_pu if self.uncertainty and double_ended else 0.0

    def scatter(self, kind: ReadingKind) -> Scatter:
        """What the findings show of such readings, or else what is assumed."""
        return self.uncertainty.scatters.get(kind, Scatter()) if self.uncertainty else Scatter()

    def span_holding(self, m: float) -> int:
        """The tower at the remote end of the span that holds `m`, or of the nearest span."""
        return bisect_left(self.m, m, lo=1, hi=len(self.m) - 1)

    def nearest(self, m: float) -> int:
        ahead = self.span_holding(m)
        return ahead - 1 if m - self.m[ahead - 1] <= self.m[ahead] - m else ahead

    def chainage_at(self, m: float) -> float:
        """The distance from the first tower, by the tower list, of a point on the scale."""
        ahead = self.span_holding(m)
        share = (m - self.m[ahead - 1]) / (self.m[ahead] - self.m[ahead - 1])
        route = self.setup.route
        return route.chainage_m[ahead - 1] + share * route.towers[ahead].span_m
