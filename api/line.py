"""One line, with every call that records on it or asks about it."""

from ..ledger.out_of_memory import calls_within_memory
from .queries.line_queries import LineQueries
from .recording.commissioning_calls import CommissioningCalls
from .recording.decision_calls import DecisionCalls
from .recording.dispatch_calls import DispatchCalls
from .recording.evidence_calls import EvidenceCalls
from .recording.fault_calls import FaultCalls
from .recording.lifecycle_calls import LifecycleCalls
from .recording.report_calls import ReportCalls


@calls_within_memory
class Line(
    CommissioningCalls,
    EvidenceCalls,
    DecisionCalls,
    DispatchCalls,
    FaultCalls,
    LifecycleCalls,
    ReportCalls,
    LineQueries,
):
    """One line. Get it from `Ledger.line`. Each call reads and checks its events afresh."""
