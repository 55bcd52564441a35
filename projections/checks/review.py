"""Every check, run on one line."""

from datetime import datetime

from ...ledger.errors import IncompleteLineError
from ..calibration.methods import calibrate
from ..calibration.table import Calibration
from ..dispatch.concern import Concern
from ..dispatch.table_problems import table_problems
from ..line.history import History
from . import (
    accuracy_concerns,
    change_concerns,
    change_doubts,
    commissioning_concerns,
    patrol_record,
    relay_concerns,
)


def misleading_records(table: Calibration) -> list[Concern]:
    """The problems that put every tower of the line in doubt."""
    return [
        *change_concerns.mistaken_corrections(table.history),
        *change_concerns.unsettled_settings(table.history),
        *accuracy_concerns.mirrored_findings(table),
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
            *change_concerns.mistaken_corrections(history),
        ]
    in_use = weighted if weighted.setup.policy.method == "weighted" else landmark
    names = relay_concerns.names_in_use(history)
    found = [
        *misleading_records(in_use),
        *(doubt.concern for doubt in change_doubts.doubts(history)),
        *change_concerns.waiting_evidence(in_use),
        *change_concerns.twlpt_jumps(in_use),
        *commissioning_concerns.missing_data(in_use),
        *commissioning_concerns.uncertain_twlpt(landmark.setup),
        *commissioning_concerns.locator_settings(landmark.setup),
        *commissioning_concerns.transits(landmark),
        *relay_concerns.firmware_names(names),
        *relay_concerns.shared_names(names),
        *table_problems(in_use, weighted),
        *accuracy_concerns.bias(weighted),
        *patrol_record.locator_concerns(weighted),
        *accuracy_concerns.uncertain_stretches(in_use, weighted),
    ]
    return sorted(found, key=lambda concern: concern.severity != "problem")
