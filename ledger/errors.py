"""The errors a caller can act on. Each message names the cause and what to do about it."""

from collections.abc import Iterable
from difflib import get_close_matches


class TowerLedgerError(Exception):
    """Base of every error that towerledger raises on purpose."""


class InputError(TowerLedgerError):
    """The input cannot be used, and nothing was stored."""


class IncompleteLineError(InputError):
    """The line lacks the tower list or travel time that a table needs."""


class UnknownChannelsError(InputError):
    """No record has the channels that were named."""


class NeedsEngineerError(InputError):
    """To withdraw that event could move a tower, so it is not a dispatcher's to cancel."""


class NoFaultError(InputError):
    """The waves are of an energization, or passed through."""


class LoadedClosingError(NoFaultError):
    """A heavy current follows the closing of a breaker, so it may have closed onto a fault."""


class NoWaveError(InputError):
    """A record holds no wave, as when it was triggered by hand."""


class RepeatedKeyError(InputError):
    """A request's key was used before, for another request."""


class ChangedAnswerError(InputError):
    """The dispatch that would be stored is no longer the one that was shown."""


class UnconfirmedError(InputError):
    """A question about a dispatch was not answered."""


class StorageError(TowerLedgerError):
    """The ledger cannot be read or written."""


class WriteRefusedError(StorageError):
    """The ledger did not take a write, and nothing was stored. It may still be readable."""


class UnreachableError(StorageError):
    """The database's server does not answer. The next call tries it again."""


class BrokenChainError(StorageError):
    """A line's events are not the ones that were recorded."""

    def __init__(self, line: str, event: int, cause: str) -> None:
        super().__init__(
            f"Line {line} is damaged at event #{event}: {cause}. towerledger gives no answers for "
            "a damaged line. Restore a backup or a dump into a new ledger."
        )
        self.line = line
        self.event = event
        self.cause = cause


def closest(given: str, known: Iterable[str]) -> list[str]:
    """The names most like a mistyped one."""
    by_folded = {name.casefold(): name for name in known}
    return [by_folded[name] for name in get_close_matches(given.casefold(), by_folded, n=3)]


def did_you_mean(given: str, known: Iterable[str]) -> str:
    """A sentence that suggests the closest names, with a space before it. It may be empty."""
    close = " or ".join(f"'{name}'" for name in closest(given, known))
    return f" Did you mean {close}?" if close else ""
