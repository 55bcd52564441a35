"""Telling a ledger's location from an ordinary file's, without opening a ledger."""

import os
import re
from pathlib import Path

from .errors import InputError

FilePath = str | os.PathLike[str]

APPLICATION_ID = int.from_bytes(b"TwLg")
_APPLICATION_ID_AT = slice(68, 72)

_DATABASE_ADDRESS = re.compile(r"\bpostgres(ql)?:[/\\]|(^|=\S*\s+)password\s*=", re.IGNORECASE)


def is_database_address(text: str) -> bool:
    """Whether it holds a URL or a libpq connection string, and so perhaps a password."""
    return _DATABASE_ADDRESS.search(text) is not None


def refuse_address(path: FilePath) -> None:
    """Refuse a database's address. The error does not repeat it, since it may hold a password."""
    if is_database_address(os.fspath(path)):
        raise InputError(
            "A database's URL is given where it does not belong. Only --ledger takes one. To copy "
            "between ledgers, dump from one and restore into the other."
        )


def with_home(path: FilePath) -> str:
    """With a leading `~` as the home folder. A file's name such as ~old.csv is left as it is."""
    text = os.fspath(path)
    if text != "~" and len(Path(text).parts) < 2 and not text.endswith(("/", os.sep)):
        return text
    expanded = os.path.expanduser(text)  # noqa: PTH111 (Path's fails for an unknown user)
    return text if expanded == text else str(Path(expanded))


def is_ledger_file(path: Path) -> bool:
    """Whether the file's header marks it as a ledger, whatever state the rest is in."""
    try:
        with path.open("rb") as file:
            header = file.read(100)
    except OSError:
        return False
    marked = int.from_bytes(header[_APPLICATION_ID_AT]) == APPLICATION_ID
    return header.startswith(b"SQLite format 3\0") and marked
