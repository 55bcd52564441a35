"""Backups and dumps: the stored bytes as they are, so that every hash holds."""

import shutil
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

from eventsourcing.persistence import StoredEvent

from ...intake.files import MAX_FILE_BYTES, read_file
from ...ledger import chain
from ...ledger.errors import BrokenChainError, InputError, StorageError, did_you_mean
from ...ledger.events import Entry, Event
from ...ledger.facts import name_key
from ...ledger.locations import FilePath, is_ledger_file
from ...ledger.sqlite import SQLiteStore
from ...ledger.store import Store
from ...outputs.whole_files import check_output, write_whole
from ...projections.progress import Progress, no_progress
from ..event_writer import write
from ..lookup import key_of
from .verification import (
    DUMP_OPENING,
    MAX_DUMP_BYTES,
    Head,
    mismatch_with_seal,
    parse_seal,
    seal_of,
)

LineEvents = tuple[Head, Sequence[StoredEvent], Sequence[Entry[Event]]]


@dataclass(frozen=True)
class Copied:
    """`events` counts those written. A restore leaves out the ones that are there already."""

    file: str
    lines: int
    events: int
    already_there: int = 0


def backup(store: Store, file: FilePath, lines: Sequence[str], progress: Progress) -> Copied:
    if check_output(file).exists():
        raise InputError(f"{file} exists already. A backup goes to a new file.")
    heads = []
    # Built on the local disk, so that a network share only ever sees a finished file.
    with tempfile.TemporaryDirectory() as folder:
        built = Path(folder) / "backup.db"
        with closing(SQLiteStore(str(built), create=True)) as copy:
            rows: list[StoredEvent] = []
            for head, stream, _ in _read_lines(store, lines, progress):
                heads.append(head)
                rows.extend(stream)
                if len(rows) > 5000:
                    copy.append(rows)
                    rows = []
            copy.append(rows)
        path = write_whole(file, lambda scratch: shutil.copyfile(built, scratch))
    return Copied(str(path), len(heads), sum(head.events for head in heads))


def dump(store: Store, file: FilePath, lines: Sequence[str], progress: Progress) -> Copied:
    target = check_output(file, seals=True)
    # An earlier dump may be the only copy of some events, or the only proof of tampering.
    unmatched = _earlier_heads(target)
    heads: list[Head] = []

    def fill(path: Path) -> None:
        # The heads go first, so that a dump which is cut off says so.
        with tempfile.TemporaryFile() as body, path.open("wb") as out:
            for head, rows, entries in _read_lines(store, lines, progress):
                heads.append(head)
                body.writelines(row.state + b"\n" for row in rows)
                if head.line in unmatched and not mismatch_with_seal(unmatched[head.line], entries):
                    del unmatched[head.line]
            if unmatched:
                raise InputError(
                    f"{target} holds events of line {min(unmatched)} that this dump would lack. "
                    "Name another file."
                )
            out.write(seal_of(heads, store).model_dump_json().encode() + b"\n")
            body.seek(0)
            shutil.copyfileobj(body, out)

    path = write_whole(file, fill, seals=True)
    return Copied(str(path), len(heads), sum(head.events for head in heads))


def restore(store: Store, file: FilePath, lines: Sequence[str], dry_run: bool) -> Copied:
    if is_ledger_file(Path(file)):
        with closing(SQLiteStore(str(file))) as source:
            try:
                streams = list(_read_lines(source, lines, no_progress))
            except BrokenChainError as error:
                raise _damage_error(Path(file).name, error) from None
    else:
        streams = list(_read_dumped_lines(file, lines))

    def attempt() -> tuple[Copied, list[StoredEvent]]:
        missing: list[StoredEvent] = []
        for head, rows, _ in streams:
            own = _verified_rows(store, head.line)
            for stored, copied_row in zip(own, rows, strict=False):
                if stored.state != copied_row.state:
                    raise InputError(
                        f"Line {head.line} in {store.location} parts from the one in {file} at "
                        f"#{stored.originator_version}. Restore into a new ledger."
                    )
            missing.extend(rows[len(own) :])
        total = sum(head.events for head, *_ in streams)
        copied = Copied(str(file), len(streams), len(missing), total - len(missing))
        return copied, [] if dry_run else missing

    return write(store, attempt)


def _selected_keys(keys: Sequence[str], lines: Sequence[str], place: str) -> list[str]:
    wanted = {name_key(name): name for name in ([lines] if isinstance(lines, str) else lines)}
    for key, name in wanted.items():
        if key not in keys:
            raise InputError(f"There is no line '{name}' in {place}.{did_you_mean(name, keys)}")
    return [key for key in keys if key in wanted or not wanted]


def _earlier_heads(target: Path) -> dict[str, Head]:
    if not target.exists() or not target.stat().st_size:
        return {}
    with target.open("rb") as existing:
        first = existing.readline(MAX_FILE_BYTES)
    if not first.startswith(DUMP_OPENING):
        raise InputError(f"{target} exists, and is not an earlier dump. Name another file.")
    return {head.line: head for head in parse_seal(first, target.name, "dump").lines}


def _verified_rows(store: Store, key: str) -> Sequence[StoredEvent]:
    rows = store.rows(key)
    try:
        chain.read_stream(key, rows)
    except BrokenChainError as error:
        raise StorageError(
            f"Line {error.line} in {store.location} is damaged at #{error.event}, and a restore "
            "changes no stored event. Make a new ledger with 'init', and restore into that."
        ) from None
    return rows


def _damage_error(name: str, error: BrokenChainError) -> InputError:
    return InputError(f"{name}: line {error.line} is damaged at #{error.event}: {error.cause}.")


def _read_lines(store: Store, lines: Sequence[str], progress: Progress) -> Iterator[LineEvents]:
    """Each line is read in one query, so its copy is consistent even while others write."""
    names = [key_of(store, each) or each for each in ([lines] if isinstance(lines, str) else lines)]
    for key in progress(_selected_keys(store.stream_keys(), names, store.location), "Copying"):
        rows = store.rows(key)
        entries = chain.read_stream(key, rows)
        yield Head(line=key, events=len(entries), head=entries[-1].sha256), rows, entries


def _read_dumped_lines(path: FilePath, lines: Sequence[str]) -> Iterator[LineEvents]:
    file = read_file(path, MAX_DUMP_BYTES)
    first, *states = file.content.removeprefix(b"\xef\xbb\xbf").splitlines() or [b""]
    heads = {head.line: head for head in parse_seal(first, file.name, "dump").lines}
    rows: dict[str, list[StoredEvent]] = {key: [] for key in heads}
    for number, state in enumerate(states, start=2):
        try:
            if state.strip():
                row = chain.row_of(state)
                rows[str(row.originator_id)].append(row)
        except (ValueError, KeyError):
            raise InputError(
                f"{file.name}, line {number} is cut off, or is no event of this dump."
            ) from None
    for key in _selected_keys(list(heads), lines, file.name):
        try:
            entries = chain.read_stream(key, rows[key])
        except BrokenChainError as error:
            raise _damage_error(file.name, error) from None
        if mismatch := mismatch_with_seal(heads[key], entries):
            raise InputError(f"{file.name}: line {key} is damaged: {mismatch[1]}.")
        if len(entries) > heads[key].events:
            raise InputError(
                f"{file.name}: line {key} has more events than the dump's first line says."
            )
        yield heads[key], rows[key], entries
