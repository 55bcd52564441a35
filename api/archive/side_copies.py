"""The files that a new machine needs too: its users, its notices, and what `ingest` has read."""

import shutil
import sqlite3
import tempfile
from contextlib import closing
from pathlib import Path

from ...ledger.errors import StorageError
from ...ledger.locations import FilePath
from ...outputs.whole_files import write_whole
from ..notices.outbox import outbox_file
from ..side_files import side_file, users_file


def side_file_pairs(ledger: str, users: FilePath | None, backup: Path) -> list[tuple[Path, Path]]:
    """The ledger's own files, each with its place beside the backup."""
    return [
        (users_file(users, ledger), side_file(str(backup), ".users")),
        (outbox_file(ledger), outbox_file(str(backup))),
        # Without it, a file that comes during a move would be taken for an old one.
        (side_file(ledger, ".ingested"), side_file(str(backup), ".ingested")),
    ]


def copy_side_file(source: Path, target: Path) -> None:
    """A copy that is whole even while the file is in use, and that only its owner can read."""
    with tempfile.TemporaryDirectory() as folder:
        built = Path(folder) / "copy"
        try:
            with (
                closing(sqlite3.connect(source, timeout=10)) as original,
                closing(sqlite3.connect(built)) as copy,
            ):
                # This read gives up on a lock that is never released, and `backup` does not.
                original.execute("BEGIN").execute("SELECT count(*) FROM sqlite_master")
                original.backup(copy)
        except sqlite3.Error as error:
            raise StorageError(f"{source} cannot be copied: {error}.") from None

        def fill(scratch: Path) -> None:
            scratch.touch(0o600)
            shutil.copyfile(built, scratch)

        write_whole(target, fill)
