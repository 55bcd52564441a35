"""What can go wrong while watching, in the words of its alert."""

from pathlib import Path
from typing import NamedTuple

from ...intake.files import printable
from ...ledger.errors import BrokenChainError, InputError, StorageError


class Trouble(NamedTuple):
    title: str
    sentence: str


def folder_trouble(folder: str, sentence: str) -> tuple[str, Trouble]:
    """With its key."""
    # A notice's title cannot hold a backslash.
    title = f"The folder {printable(Path(folder).as_posix())} cannot be watched"
    return f"folder {printable(folder)}", Trouble(title, printable(sentence))


def ledger_trouble(error: StorageError) -> Trouble:
    return Trouble("The ledger cannot be written", f"{error} It will be tried again.")


def line_trouble(name: str, error: Exception) -> Trouble:
    if isinstance(error, BrokenChainError | InputError):
        title = f"The files of line {name} were left"
        return Trouble(title, f"{title}. {error}")
    return unexpected_failure(f"The work on the files of line {name}", error)


def unexpected_failure(subject: str, error: Exception) -> Trouble:
    sentence = f"{subject} failed, with {error!r}. It will be tried again."
    return Trouble("The watcher failed unexpectedly", sentence)
