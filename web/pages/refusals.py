"""The HTTP status of a call that the ledger refused."""

from ...api.recording.decision_calls import ChangedVerdictError
from ...ledger.errors import NeedsEngineerError, RepeatedKeyError, StorageError


def status_of_refusal(error: Exception | None) -> int:
    match error:
        case None:
            return 200
        case RepeatedKeyError() | ChangedVerdictError():
            return 409
        case NeedsEngineerError():
            return 403
        case StorageError():
            return 503
    return 400
