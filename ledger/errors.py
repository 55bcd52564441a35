"""The errors a caller can act on. Each message names the cause and the mend."""

from collections.abc import Iterable


class TowerLedgerError(Exception):
    """Base of every error that towerledger raises on purpose."""


class InputError(TowerLedgerError):
    """The input cannot be used, and nothing was stored."""


class IncompleteLineError(InputError):
    """The line lacks the tower list or travel time that a table needs."""


class StorageError(TowerLedgerError):
    """The ledger cannot be read or written."""


class BrokenChainError(StorageError):
    """A line's events are not the ones that were recorded."""

    def __init__(self, line: str, event: int, cause: str) -> None:
        super().__init__(
            f"Line {line} is damaged at event #{event}: {cause}. Nothing is answered from a "
            "damaged line. Restore it from a backup or a dump."
        )
        self.line = line
        self.event = event
        self.cause = cause


def did_you_mean(given: str, known: Iterable[str]) -> str:
    """A sentence with the names closest to a mistyped one, led by a space; or nothing."""
    from difflib import get_close_matches

    by_folded = {name.casefold(): name for name in known}
    close = get_close_matches(given.casefold(), by_folded, n=3)
    if not close:
        return ""
    return " Did you mean " + " or ".join(f"'{by_folded[name]}'" for name in close) + "?"
