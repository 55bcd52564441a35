"""Every method version ever released. One stays here for as long as its dispatches must replay."""

from dataclasses import replace
from datetime import datetime

from ...ledger.errors import IncompleteLineError, InputError, StorageError
from ...ledger.facts import Method
from ..line.history import TODAY, History, cached
from ..line.in_force import policy_on
from ..line.setup import Setup
from . import evidence, landmark
from .table import Calibration

LATEST_VERSION: dict[Method, int] = {"landmark": 1, "weighted": 2}


def calibrate(
    history: History,
    as_of: datetime = TODAY,
    method: Method | None = None,
    version: int | None = None,
) -> Calibration:
    """The table of the events in force, by the line's own method unless one is named."""
    policy = policy_on(history, as_of)
    method = method or policy.method
    if method not in LATEST_VERSION:
        raise InputError(f"'{method}' is not a method. Use {' or '.join(LATEST_VERSION)}.")
    version = version or (policy.weighted_version if method == "weighted" else 1)
    key = (calibrate, as_of, method, version)
    return cached(history.memo, key, lambda: _calibrate(history, as_of, method, version))


def _calibrate(history: History, as_of: datetime, method: Method, version: int) -> Calibration:
    """Use the last table again if the evidence is the same, as it is after most events."""
    setup = Setup(history, as_of)
    basis = (evidence.tap_and_splice_events(history, setup), evidence.findings(history, setup))
    cached_basis, table = setup.memo.get((method, version), (None, None))
    if table is None or cached_basis != basis:
        table = _by_method(history, setup, method, version)
        setup.memo[method, version] = (basis, table)
    same: Calibration = replace(table, history=history, setup=setup, memo={})
    return same


def _by_method(history: History, setup: Setup, method: Method, version: int) -> Calibration:
    match method, version:
        case "landmark", 1:
            return landmark.calibrate(history, setup, version)
        case "weighted", 1 | 2:
            # Imported on use: numpy takes as long to load as a landmark dispatch takes to run.
            from .weighted import method as weighted

            return weighted.calibrate(history, setup, version)
    raise StorageError(
        f"Version {version} of method {method} is from a newer towerledger. Upgrade towerledger."
    )


def table_or_reason(
    history: History, as_of: datetime = TODAY, method: Method | None = None
) -> tuple[Calibration | None, str | None]:
    """The table; or None, and what the line still lacks."""
    try:
        return calibrate(history, as_of, method), None
    except IncompleteLineError as error:
        return None, str(error)
