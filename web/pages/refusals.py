"""How a call that the ledger refused is answered."""

from collections.abc import Iterator
from contextlib import contextmanager

from fastapi import HTTPException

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


@contextmanager
def reason_kept(reason: str) -> Iterator[None]:
    """While the ledger cannot be read, no form can be shown, so the error repeats the reason."""
    try:
        yield
    except StorageError as error:
        raise HTTPException(503, f"{error} Your reason was: {reason}") from error
