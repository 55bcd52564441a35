"""Method `landmark`, version 1: put towers where the evidence says, and interpolate the rest."""

from collections.abc import Sequence

from ...ledger.errors import IncompleteLineError
from ...ledger.events import Entry, FibreTraced
from ..line.history import History
from ..line.setup import Setup
from ..portable_math import mean
from . import evidence, splices
from .evidence import Assessment, EvidenceItem, VerdictCode
from .table import Calibration
from .tower_positions import Landmark, TowerPositions

# Closer than this, the towers between two landmarks would round to one position.
_LEAST_SHARE_OF_SURVEYED_GAP = 1e-3


class LandmarkFit:
    """Assesses the evidence one item at a time, each against the table so far."""

    def __init__(self, history: History, setup: Setup) -> None:
        self._history = history
        self._setup = setup
        self.positions = TowerPositions(setup)
        self.assessments: list[Assessment] = []

    def assess_all(self) -> "LandmarkFit":
        """Best kind first: taps, splices, crew findings."""
        history, setup = self._history, self._setup
        findings, basis = (
            evidence.findings(history, setup),
            evidence.tap_and_splice_events(history, setup),
        )
        # Continue from the last table of this setup, if only later findings have been added.
        cached_basis, assessed, positions, assessments = setup.memo.get(
            LandmarkFit, (None, [], None, [])
        )
        if cached_basis != basis or findings[: len(assessed)] != assessed:
            self.assess_taps()._assess_splices(self.markers())
            assessed = []
        else:
            self.positions, self.assessments = positions.copy(), list(assessments)
        for finding in findings[len(assessed) :]:
            self.assess(finding)
        setup.memo[LandmarkFit] = (basis, findings, self.positions.copy(), tuple(self.assessments))
        return self

    def assess_taps(self) -> "LandmarkFit":
        for tap in evidence.taps(self._history, self._setup):
            self.assess(tap)
        return self

    def markers(self) -> list[EvidenceItem]:
        """Every OTDR marker, placed against the table that the taps have given.

        A trace of a section depends on its end towers, so traces of the whole line are used first.
        """
        history, setup = self._history, self._setup
        happened = evidence.in_date_order(history, FibreTraced, setup)
        traces = [each for each in happened if setup.period_of(each) == setup.period]
        whole = self._earlier_markers(happened) + splices.markers(
            (each for each in traces if not each.event.section), setup, self.positions
        )
        sections = [each for each in traces if each.event.section]
        if not sections:
            return whole
        so_far = LandmarkFit(history, setup).assess_taps()
        so_far._assess_splices(whole)
        items = [*whole, *splices.markers(sections, setup, so_far.positions)]
        return sorted(items, key=lambda item: (item.entry.event.on, item.entry.number))

    def _earlier_markers(self, traces: Sequence[Entry[FibreTraced]]) -> list[EvidenceItem]:
        """Traces are matched on the line as it was when they were shot, and then carried."""
        setup, without_table = self._setup, list[EvidenceItem]()
        for period in sorted({setup.period_of(each) for each in traces} - {setup.period})[::-1]:
            try:
                own_setup = setup.at(period)
            except IncompleteLineError as error:
                own = (each for each in traces if setup.period_of(each) == period)
                without_table += [evidence.without_table(each, error) for each in own]
                continue
            markers = LandmarkFit(self._history, own_setup).assess_taps().markers()
            return [
                *(evidence.carry_forward(each, own_setup, setup) for each in markers),
                *without_table,
            ]
        return without_table

    def assess(self, item: EvidenceItem) -> None:
        if code := evidence.exclusion_code(item, self._history, self._setup, as_landmark=True):
            table_m = None if item.index is None else self.positions.m_at(item.index)
            self.assessments.append(Assessment(item, code, item.m, table_m))
        else:
            self._assess_together([item])

    def _assess_splices(self, markers: Sequence[EvidenceItem]) -> None:
        groups, others = splices.group_by_splice(markers, self._history, self._setup)
        self.assessments.extend(others)
        for group in groups:
            self._assess_together(group)

    def _assess_together(self, items: Sequence[EvidenceItem]) -> None:
        index, kind = items[0].index, items[0].kind
        assert index is not None
        m = mean([item.m for item in items if item.m is not None])
        events = tuple(item.entry.number for item in items)
        table_m = self.positions.m_at(index)
        # A rough item shows only that the tower is within its spread, unless it agrees closely.
        scale, spread_m = self._setup.metres_per_pu(index), items[0].spread_m
        is_rough = (
            spread_m != 0 and abs(m - table_m) * scale > 2 * self._setup.policy.reading_sigma_m
        )
        if is_rough:
            m = min(max(table_m, m - spread_m / 2 / scale), m + spread_m / 2 / scale)
        off_spans = abs(m - table_m) / self.positions.span_pu(index)
        limit = evidence.limit_spans(kind, self._setup)
        code: VerdictCode
        other: int | None = None
        if is_rough and m == table_m:
            code = "agrees"
        elif landmark := self.positions.by_index.get(index):
            other = index
            code = "agrees" if off_spans <= 0.5 else "conflicts"
            if code == "agrees" and landmark.kind == kind:
                samples = (*landmark.samples, m)
                if self._neighbour_in_the_way(index, average := mean(samples)) is None:
                    self.positions.put(
                        index, Landmark(average, kind, landmark.events + events, samples)
                    )
        elif off_spans > limit and not any(
            evidence.acceptance(item, "too-far", self._history, self._setup) for item in items
        ):
            code = "too-far"
        elif (other := self._neighbour_in_the_way(index, m)) is not None:
            code = "out-of-order"
        else:
            code = "accepted"
            self.positions.put(index, Landmark(m, kind, events, (m,)))
        fits = None if code in evidence.USED else self.positions.nearest(m)
        other_events = () if other is None else self.positions.by_index[other].events
        self.assessments.extend(
            Assessment(
                item, code, m, table_m, off_spans, limit, fits, other, other_events, len(items)
            )
            for item in items
        )

    def _neighbour_in_the_way(self, index: int, m: float) -> int | None:
        """The neighbouring landmark that a tower at `m` would reach or pass."""
        time_ns = self._setup.route.time_ns
        for neighbour in self.positions.neighbours(index):
            surveyed = (time_ns[neighbour] - time_ns[index]) / self._setup.twlpt_ns
            if (self.positions.by_index[neighbour].m - m) / surveyed < _LEAST_SHARE_OF_SURVEYED_GAP:
                return neighbour
        return None


def calibrate(history: History, setup: Setup, version: int) -> Calibration:
    fit = LandmarkFit(history, setup).assess_all()
    kinds = {index: landmark.kind for index, landmark in sorted(fit.positions.by_index.items())}
    return Calibration(
        history, setup, "landmark", version, fit.positions.all_m(), kinds, fit.assessments
    )
