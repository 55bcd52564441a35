"""Backups and dumps: the stored bytes as they are, so that every hash holds."""

import shutil
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from pathlib import Path

from eventsourcing.persistence import StoredEvent

from ...intake.files import MAX_FILE_BYTES, read_file
from ...ledger import chain
from ...ledger.errors import BrokenChainError, InputError, StorageError, did_you_mean
from ...ledger.events import Entry, Event
from ...ledger.facts import name_key
from ...ledger.locations import FilePath, is_ledger_file
from ...ledger.sqlite import SQLiteStore
from ...ledger.staged_store import StagingStore
from ...ledger.store import Store
from ...outputs.whole_files import check_output, write_whole
from ...projections.progress import Progress, no_progress
from ..event_writer import write
from ..lookup import key_of
from ..notices.follower import mark_as_told
from ..notices.outbox import outbox_file
from .side_copies import copy_side_file, side_file_pairs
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
    """`events` counts those written. A restore leaves out the ones that are there already.

    `side_files` are the files of users, notices and ingested files that were written too.
    """

    file: str
    lines: int
    events: int
    already_there: int = 0
    side_files: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


def backup(
    store: Store, file: FilePath, lines: Sequence[str], users: FilePath | None, progress: Progress
) -> Copied:
    target = check_output(file)
    # A copy of some lines is for handing on, and must not carry the secrets of the whole.
    pairs = [] if lines else side_file_pairs(store.location, users, target)
    for path in (target, *(beside for _, beside in pairs)):
        if path.exists():
            raise InputError(f"{path} exists already. A backup goes to a new file.")
    if users and pairs and not pairs[0][0].exists():
        raise InputError(f"There is no users' file {users}.")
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
        # The notices are copied after the events, so they know of every event that was told.
        # The ledger's file is written last, so a backup that has it is complete.
        with ExitStack() as undo:
            written = _copy_existing(pairs, undo)
            path = write_whole(file, lambda scratch: shutil.copyfile(built, scratch))
            undo.pop_all()
    return Copied(str(path), len(heads), sum(head.events for head in heads), side_files=written)


def _copy_existing(pairs: Sequence[tuple[Path, Path]], undo: ExitStack) -> tuple[str, ...]:
    written = []
    for source, target in pairs:
        if source.exists():
            copy_side_file(source, target)
            undo.callback(target.unlink, missing_ok=True)
            written.append(str(target))
    return tuple(written)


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


def restore(
    store: Store, file: FilePath, lines: Sequence[str], users: FilePath | None, dry_run: bool
) -> Copied:
    if is_ledger_file(Path(file)):
        with closing(SQLiteStore(str(file))) as source:
            try:
                streams = list(_read_lines(source, lines, no_progress))
            except BrokenChainError as error:
                raise _damage_error(Path(file).name, error) from None
    else:
        streams = list(_read_dumped_lines(file, lines))
    pairs = [] if lines else side_file_pairs(store.location, users, Path(file))
    wanted = [(beside, own) for own, beside in pairs if beside.exists() and not own.exists()]
    warnings = tuple(
        f"{own} exists already, so {beside} was not restored. To use it, stop the service and "
        f"copy it over {own.name}."
        for own, beside in pairs
        if beside.exists() and own.exists()
    )
    outbox = outbox_file(store.location)
    knows_what_was_told = any(own == outbox for _, own in wanted)

    def attempt() -> tuple[Copied, list[StoredEvent]]:
        missing: list[StoredEvent] = []
        for head, rows, _ in streams:
            own = _verified_rows(store, head.line)
            for stored, copied_row in zip(own, rows, strict=False):
                if stored.state != copied_row.state:
                    raise InputError(
                        f"Line {head.line} in {store.location} differs from the same line in "
                        f"{file} at #{stored.originator_version}. Restore into a new ledger."
                    )
            missing.extend(rows[len(own) :])
        total = sum(head.events for head, *_ in streams)
        copied = Copied(str(file), len(streams), len(missing), total - len(missing), (), warnings)
        if dry_run:
            return copied, []
        # This comes before the events are stored, since a running service would tell of them.
        if missing and not knows_what_was_told:
            staged = StagingStore(store)
            staged.append(missing)
            mark_as_told(outbox, staged)
        return copied, missing

    with ExitStack() as undo:
        written = () if dry_run else _copy_existing(wanted, undo)
        copied = write(store, attempt)
        undo.pop_all()
    return replace(copied, side_files=written)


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
                f"{file.name}, line {number} is cut off, or is not an event of this dump."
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
