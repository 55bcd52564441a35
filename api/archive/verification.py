"""Checking every chain, and the seals that show what a chain cannot."""

import codecs
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Annotated

from pydantic import Field

from ...intake.files import UserFile, read_file
from ...intake.text_encodings import decode
from ...ledger import chain
from ...ledger.errors import BrokenChainError, InputError, StorageError
from ...ledger.events import Entry, Event
from ...ledger.facts import EventNumber, Fact
from ...ledger.locations import FilePath
from ...ledger.store import Store
from ...outputs.whole_files import as_text, check_output, write_whole
from ...projections.line.history import History
from ...projections.progress import Progress

SEAL_FORMAT = 1
MAX_DUMP_BYTES = 4 * 10**9
DUMP_OPENING = b'{"towerledger":'


class Head(Fact):
    """How many events a line had, and the last one's hash."""

    line: str
    events: EventNumber
    head: Annotated[str, Field(pattern=r"^[0-9a-f]{64}$")]


class Seal(Fact):
    """Every line's head at one time. A dump's first line is one too."""

    towerledger: int
    sealed_at: datetime
    lines: tuple[Head, ...]


@dataclass(frozen=True)
class LineCheck:
    """`event` is the first bad one, where that can be told, and `cause` what is wrong."""

    line: str
    ok: bool
    events: int
    head: str | None
    event: int | None = None
    cause: str | None = None


@dataclass(frozen=True)
class Verification:
    """`sealed` is the seal's file, if one was written."""

    ok: bool
    events: int
    lines: tuple[LineCheck, ...]
    sealed: str | None


def parse_seal(text: str | bytes, name: str, what: str) -> Seal:
    try:
        fields = json.loads(text)
        if fields["towerledger"] > SEAL_FORMAT:
            raise StorageError(
                f"{name} is from a newer towerledger. Upgrade towerledger to read it."
            )
        return Seal.model_validate(fields)
    except (ValueError, TypeError, KeyError, RecursionError):
        raise InputError(f"{name} is not a towerledger {what}, or it is damaged.") from None


def seal_of(heads: Sequence[Head], store: Store) -> Seal:
    return Seal(towerledger=SEAL_FORMAT, sealed_at=store.now(), lines=tuple(heads))


def verify(
    store: Store, seal: FilePath | None, against: FilePath | None, progress: Progress
) -> Verification:
    seals = [_read_seal_or_dump(against)] if against is not None else []
    # An old seal may be the only proof of tampering, so it is replaced only once it has held.
    if seal is not None and check_output(seal, seals=True).exists():
        seals.append(_read_seal(read_file(seal)))
    sealed: dict[str, list[Head]] = {}
    for head in (head for each in seals for head in each.lines):
        sealed.setdefault(head.line, []).append(head)
    found, text = verify_and_seal(store, sealed, progress)
    if seal is None or text is None:
        return found
    return replace(found, sealed=str(write_whole(seal, as_text(text), seals=True)))


def verify_and_seal(
    store: Store, sealed: Mapping[str, Sequence[Head]], progress: Progress
) -> tuple[Verification, str | None]:
    """Every line's check; and only if all of them pass, the text of a new seal."""
    keys = sorted({*store.stream_keys(), *sealed})
    checks = {
        key: _check_line(store, key, sealed.get(key, ())) for key in progress(keys, "Verifying")
    }
    is_ok = all(check.ok for check in checks.values())
    events = sum(each.events for each in checks.values())
    found = Verification(is_ok, events, tuple(checks.values()), None)
    if not is_ok:
        return found, None
    heads = [
        Head(line=key, events=each.events, head=each.head or "") for key, each in checks.items()
    ]
    return found, seal_of(heads, store).model_dump_json(indent=1) + "\n"


def _read_seal(file: UserFile) -> Seal:
    return parse_seal(decode(file.content, file.name)[0], file.name, "seal")


def _read_seal_or_dump(path: FilePath) -> Seal:
    file = read_file(path, MAX_DUMP_BYTES)
    content = file.content.removeprefix(codecs.BOM_UTF8)
    if not content.startswith(DUMP_OPENING):
        return _read_seal(file)
    first, *states = content.strip().splitlines()
    seal = parse_seal(first, file.name, "dump")
    if states and len(states) != sum(head.events for head in seal.lines):
        raise InputError(f"{file.name} is a dump that has lost or gained lines.")
    return seal


def _check_line(store: Store, key: str, sealed: Sequence[Head]) -> LineCheck:
    rows = store.rows(key)
    try:
        entries = chain.read_stream(key, rows)
    except BrokenChainError as error:
        return LineCheck(error.line, False, len(rows), None, error.event, error.cause)
    if not entries:
        return LineCheck(
            key, False, 0, None, 1, "the line is in the seal, but was dropped from the ledger"
        )
    name, head = History(entries).line.name, entries[-1].sha256
    for each in sealed:
        if mismatch := mismatch_with_seal(each, entries):
            return LineCheck(name, False, len(entries), head, *mismatch)
    return LineCheck(name, True, len(entries), head)


def mismatch_with_seal(
    sealed: Head, entries: Sequence[Entry[Event]]
) -> tuple[int | None, str] | None:
    if len(entries) < sealed.events:
        return len(entries) + 1, f"its tail is cut off: it had {sealed.events} events when sealed"
    if entries[sealed.events - 1].sha256 != sealed.head:
        return (
            None,
            f"it was rewritten at or before #{sealed.events}: its hash is not the sealed one",
        )
    return None
