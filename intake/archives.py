"""Zip files, opened within limits."""

import io
import lzma
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ..ledger.errors import InputError
from .files import UserFile

MAX_UNZIPPED_BYTES = 250 * 10**6
#: For members that are read piece by piece, and never held whole.
MAX_STREAMED_BYTES = 1000 * 10**6
MAX_MEMBERS = 2000


def is_zip(file: UserFile) -> bool:
    return file.content.startswith(b"PK\x03\x04")


def starts_as_zip(path: Path) -> bool:
    """Whether the file's first bytes are a zip file's. False if it cannot be opened."""
    with suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                return is_zip(UserFile(path.name, file.read(4)))
    return False


def unzip(file: UserFile, limit_bytes: int | None = None) -> dict[str, bytes]:
    """Every member by name, in memory. zipfile never reads past a member's declared size."""
    contents = {}
    with open_zip(file, MAX_UNZIPPED_BYTES if limit_bytes is None else limit_bytes) as archive:
        for member in _members(archive):
            with archive.open(member) as stream:
                contents[member.filename] = stream.read(member.file_size + 1)
    return contents


def _members(archive: zipfile.ZipFile) -> list[zipfile.ZipInfo]:
    return [m for m in archive.infolist() if not m.is_dir() and "__MACOSX" not in m.filename]


@contextmanager
def open_zip(file: UserFile, limit_bytes: int) -> Iterator[zipfile.ZipFile]:
    """Open the archive. Damage that is found later, while reading it, also raises InputError."""
    try:
        with zipfile.ZipFile(io.BytesIO(file.content)) as archive:
            members = _members(archive)
            size = sum(member.file_size for member in members)
            if size > limit_bytes or len(members) > MAX_MEMBERS:
                raise InputError(
                    f"{file.name} unzips to {size / 1e6:,.0f} MB in {len(members):,} files. The "
                    f"limit is {limit_bytes / 1e6:,.0f} MB in {MAX_MEMBERS:,} files."
                )
            if any(member.flag_bits & 1 for member in members):
                raise InputError(f"{file.name} has a password. Save a copy without one.")
            yield archive
    except InputError:
        raise
    except (
        zipfile.BadZipFile,
        zlib.error,
        lzma.LZMAError,
        EOFError,
        NotImplementedError,
        OSError,
        ValueError,
        IndexError,
    ) as error:
        raise InputError(f"{file.name} is cut off or damaged: {error}. Copy it again.") from None
