"""Writing a file whole or not at all, and never over a ledger."""

import os
import re
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path

from ..ledger.errors import InputError, StorageError, TowerLedgerError
from ..ledger.locations import FilePath, is_ledger_file, refuse_address, with_home
from ..ledger.out_of_memory import is_out_of_memory

# A virus scanner holds a new file for a moment, and Windows then refuses to move or delete it.
_PAUSES_S = (0.02, 0.05, 0.1, 0.3, 0.5)
_SEAL_OR_DUMP = re.compile(rb'[\x80-\xff]*\{\s*"towerledger":')


class BusyOutputError(InputError):
    """The file cannot be examined just now, as when another program has it open."""


def check_output(target: FilePath, suffixes: Sequence[str] = (), *, seals: bool = False) -> Path:
    """Check that the file may be written. Only with `seals` may it replace a seal or a dump."""
    refuse_address(target)
    path = Path(with_home(target))
    if suffixes and path.suffix.lower() not in suffixes:
        raise InputError(
            f"{path.name or path} must end in {', '.join(suffixes)}, because the ending sets the "
            "file's format."
        )
    try:
        if not path.parent.is_dir():
            raise InputError(f"There is no folder {path.parent} to write {path.name} in.")
        if path.exists() and not path.is_file():
            raise InputError(f"{path} is a folder or a device. Name a file.")
        if not seals and path.exists() and _is_seal_or_dump(path):
            raise InputError(
                f"{path} is a seal or a dump, and is never overwritten. Name another file."
            )
    except OSError as error:
        if not isinstance(error, PermissionError):
            raise InputError(_cannot_write(path, error)) from None
        raise BusyOutputError(_cannot_write(path, error)) from None
    owner = path.with_name(re.sub(r"(?i)(?<=.)-journal$", "", path.name))
    if is_ledger_file(path) or is_ledger_file(owner):
        raise InputError(f"{owner} is a ledger, and is never overwritten. Name another file.")
    return path


def check_before_storing(target: FilePath, suffixes: Sequence[str]) -> None:
    """Refuse a wrong name. A file that is open elsewhere is left for `write_after_storing`."""
    with suppress(BusyOutputError):
        check_output(target, suffixes)


def _cannot_write(path: Path, error: OSError) -> str:
    text = f"{path} cannot be written: {error.strerror or error}."
    if isinstance(error, PermissionError):
        text += " If another program has it open, close that program."
    return text


def _is_seal_or_dump(path: Path) -> bool:
    with path.open("rb") as file:
        # Windows may have saved it again as UTF-16.
        return _SEAL_OR_DUMP.match(file.read(64).replace(b"\0", b"")) is not None


def as_text(text: str) -> Callable[[Path], object]:
    """A `fill` that writes the same bytes on every platform."""
    return lambda path: path.write_text(text, encoding="utf-8", newline="")


def write_whole(target: FilePath, fill: Callable[[Path], object], *, seals: bool = False) -> Path:
    """`fill` writes a scratch file, which then takes the target's place."""
    path = check_output(target, seals=seals)
    scratch = path.with_name(f".towerledger-{os.urandom(6).hex()}.tmp")
    try:
        fill(scratch)
        _retry_while_locked(lambda: _sync(scratch))
        _retry_while_locked(lambda: scratch.replace(path))
    except OSError as error:
        left = (
            "" if _discard(scratch) else (f" {scratch.name} is left beside it, and can be deleted.")
        )
        raise StorageError(_cannot_write(path, error) + left) from None
    except BaseException:
        _discard(scratch)
        raise
    return path


def write_after_storing(target: FilePath, fill: Callable[[Path], object]) -> tuple[str, ...]:
    """Once the event is stored, a file that cannot be written must not hide the answer."""
    try:
        write_whole(target, fill)
    except TowerLedgerError as error:
        warning = str(error)
    except Exception as error:
        cause = "there is not enough memory" if is_out_of_memory(error) else error
        warning = f"{target} cannot be written: {cause}."
    else:
        return ()
    if os.path.lexists(with_home(target)):
        warning += " The file still holds its earlier content, so do not use it."
    return (warning,)


def _sync(path: Path) -> None:
    with path.open("rb+") as file:
        os.fsync(file.fileno())


def _discard(scratch: Path) -> bool:
    """Delete the scratch file, and return whether it is gone."""
    with suppress(OSError):
        if os.path.lexists(scratch):
            _retry_while_locked(scratch.unlink)
    return not os.path.lexists(scratch)


def _retry_while_locked(step: Callable[[], object]) -> None:
    for pause_s in _PAUSES_S:
        with suppress(PermissionError):
            step()
            return
        time.sleep(pause_s)
    step()
