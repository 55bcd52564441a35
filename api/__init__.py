"""An auditable calibration ledger for traveling-wave fault locators.

The names in `__all__` are the public interface. Submodules are internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from towerledger.archive import Copied
    from towerledger.correlation import Correlation, Disturbance, TwlptCheck
    from towerledger.fleet import Ledger, Line, LineSummary
    from towerledger.inspection import (
        FindingsFile,
        Inspection,
        OtdrFile,
        RecordFile,
        TimesFile,
        TowerListFile,
        inspect,
    )
    from towerledger.intake.tables.options import ReadOptions
    from towerledger.ledger.errors import (
        BrokenChainError,
        IncompleteLineError,
        InputError,
        StorageError,
        TowerLedgerError,
    )
    from towerledger.ledger.quantities import Duration, Length
    from towerledger.outputs import Progress
    from towerledger.plain import to_json
    from towerledger.projections.backtest import Backtest, Score
    from towerledger.projections.checks.concern import Concern
    from towerledger.projections.differences import TowerChange, VerdictChange
    from towerledger.projections.dispatch import Dispatch
    from towerledger.projections.moves import Move, Why
    from towerledger.projections.replay import Replay
    from towerledger.projections.verdicts import Verdict
    from towerledger.queries import Diff, Landmarks, Log, LoggedEvent
    from towerledger.readings import Reading
    from towerledger.recording import Proposal, Recorded
    from towerledger.tables import TowerRow, TowerTable
    from towerledger.verification import LineCheck, Verification
    from towerledger.writing import About

__version__ = "1.0.0"

__all__ = [
    "About",
    "Backtest",
    "BrokenChainError",
    "Concern",
    "Copied",
    "Correlation",
    "Diff",
    "Dispatch",
    "Disturbance",
    "Duration",
    "FindingsFile",
    "IncompleteLineError",
    "InputError",
    "Inspection",
    "Landmarks",
    "Ledger",
    "Length",
    "Line",
    "LineCheck",
    "LineSummary",
    "Log",
    "LoggedEvent",
    "Move",
    "OtdrFile",
    "Progress",
    "Proposal",
    "ReadOptions",
    "Reading",
    "RecordFile",
    "Recorded",
    "Replay",
    "Score",
    "StorageError",
    "TimesFile",
    "TowerChange",
    "TowerLedgerError",
    "TowerListFile",
    "TowerRow",
    "TowerTable",
    "TwlptCheck",
    "Verdict",
    "VerdictChange",
    "Verification",
    "Why",
    "inspect",
    "to_json",
]

# Each name is imported on first use, so that a dispatch loads only what it needs.
_HOMES = {
    "archive": "Copied",
    "correlation": "Correlation Disturbance TwlptCheck",
    "fleet": "Ledger Line LineSummary",
    "inspection": "FindingsFile Inspection OtdrFile RecordFile TimesFile TowerListFile inspect",
    "intake.tables.options": "ReadOptions",
    "ledger.errors": (
        "BrokenChainError IncompleteLineError InputError StorageError TowerLedgerError"
    ),
    "ledger.quantities": "Duration Length",
    "outputs": "Progress",
    "plain": "to_json",
    "projections.checks.concern": "Concern",
    "projections.backtest": "Backtest Score",
    "projections.differences": "TowerChange VerdictChange",
    "projections.dispatch": "Dispatch",
    "projections.moves": "Move Why",
    "projections.replay": "Replay",
    "projections.verdicts": "Verdict",
    "queries": "Diff Landmarks Log LoggedEvent",
    "readings": "Reading",
    "recording": "Proposal Recorded",
    "tables": "TowerRow TowerTable",
    "verification": "LineCheck Verification",
    "writing": "About",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        for module, names in _HOMES.items():
            if name in names.split():
                return getattr(import_module(f"{__name__}.{module}"), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
