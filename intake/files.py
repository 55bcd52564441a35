"""Opening a user's file: one place for its size limit, its errors and its hash."""

import hashlib
import os
from dataclasses import dataclass
from pathlib import Path

from ..ledger.errors import InputError, did_you_mean
from ..ledger.facts import Source
from ..ledger.locations import refuse_address

MAX_FILE_BYTES = 100 * 10**6


class UnreadableError(InputError):
    """The file could not be opened. It may be intact, and readable later."""


@dataclass(frozen=True)
class UserFile:
    """A file's bytes, read once, so that the hash is of exactly what was parsed."""

    name: str
    content: bytes

    @property
    def source(self) -> Source:
        return Source(name=self.name, sha256=hashlib.sha256(self.content).hexdigest())

    @property
    def suffix(self) -> str:
        return Path(self.name).suffix.lower()


def printable(text: str) -> str:
    """A file's name in another encoding arrives with surrogates, which JSON cannot hold."""
    return text.encode("utf-8", "replace").decode("utf-8")


def read_file(path: str | os.PathLike[str], limit_bytes: int = MAX_FILE_BYTES) -> UserFile:
    """The whole file, or an error that says why not."""
    refuse_address(path)
    file = Path(path)
    name = printable(file.name)
    try:
        if file.is_dir():
            raise InputError(f"{file} is a folder. Name a file in it.")
        size = file.stat().st_size
        if size > limit_bytes:
            raise InputError(
                f"{name} is {size / 1e6:,.0f} MB, over the limit of {limit_bytes / 1e6:,.0f} MB."
            )
        if not file.is_file():
            raise InputError(f"{file} is not a regular file. Save it to a file first.")
        content = file.read_bytes()
    except FileNotFoundError:
        beside = [entry.name for entry in file.parent.glob("*")]
        raise UnreadableError(
            f"There is no file {file}.{did_you_mean(file.name, beside)}"
        ) from None
    except PermissionError:
        raise UnreadableError(
            f"{file} cannot be opened: permission denied. Close it if another program has it open."
        ) from None
    except OSError as error:
        raise UnreadableError(f"{file} cannot be read: {error.strerror}.") from None
    if not content:
        raise InputError(f"{name} is empty.")
    return UserFile(name, content)
