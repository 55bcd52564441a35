"""One line, with every call that records on it or asks about it."""

from ..ledger.out_of_memory import calls_within_memory
from .queries.line_queries import Queries
from .recording.commissioning_calls import Commissioning
from .recording.decision_calls import Deciding
from .recording.dispatch_calls import Dispatching
from .recording.evidence_calls import Evidence
from .recording.retirement_calls import Ending


@calls_within_memory
class Line(Commissioning, Evidence, Deciding, Dispatching, Ending, Queries):
    """One line. Get it from `Ledger.line`. Each call reads and checks its events afresh."""
