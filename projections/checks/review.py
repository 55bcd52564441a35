"""Every check, run on one line."""

from datetime import datetime

from ...ledger.errors import IncompleteLineError
from ..calibration.methods import calibrate
from ..calibration.table import Calibration
from ..dispatch.concern import Concern
from ..dispatch.table_problems import table_problems
from ..line.history import History
from . import accuracy, changes, commissioning, relay_names


def misleading_records(table: Calibration) -> list[Concern]:
    """The problems that put every tower of the line in doubt."""
    return [
        *changes.mistaken_corrections(table.history),
        *changes.unsettled_settings(table.history),
        *accuracy.mirrored_findings(table),
    ]


def concerns(history: History, as_of: datetime) -> list[Concern]:
    """Problems first."""
    if history.retired_by(as_of):
        return []
    try:
        landmark, weighted = (calibrate(history, as_of, each) for each in ("landmark", "weighted"))
    except IncompleteLineError as error:
        return [
            Concern(history.line.name, "missing-data", "problem", str(error)),
            *changes.mistaken_corrections(history),
        ]
    in_use = weighted if weighted.setup.policy.method == "weighted" else landmark
    names = relay_names.names_in_use(history)
    found = [
        *misleading_records(in_use),
        *changes.waiting_evidence(in_use),
        *changes.twlpt_jumps(in_use),
        *commissioning.missing_data(in_use),
        *commissioning.uncertain_twlpt(landmark.setup),
        *commissioning.locator_settings(landmark.setup),
        *commissioning.transits(landmark),
        *relay_names.firmware_names(names),
        *relay_names.shared_names(names),
        *table_problems(in_use, weighted),
        *accuracy.bias(weighted),
        *accuracy.uncertain_stretches(in_use, weighted),
    ]
    return sorted(found, key=lambda concern: concern.severity != "problem")
