"""Every line's faults."""

import re
from collections.abc import Container, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from typing import get_args

from eventsourcing.persistence import StoredEvent

from ...ledger import chain, events
from ...ledger.errors import BrokenChainError
from ...ledger.facts import name_key
from ...ledger.store import Store
from ...projections.explain.faults import HISTORY_AFTER, OPEN_STATES, Fault, faults_in
from ...projections.line.history import History
from ..line_faults import faults_of_line
from ..lookup import later_names, read_history

_OPENINGS = {*events.Dispatched.topics(), *events.RelayTripped.topics()}
_ABOUT_THE_LINE = {*events.LineDescribed.topics(), *events.LineRenamed.topics()}
_CLOSINGS, _RETRACTIONS = {*events.FaultClosed.topics()}, {*events.Retracted.topics()}
_REPORTS = {topic for each in get_args(events.ReportEvent) for topic in each.topics()}
_ACCEPTANCES = {*events.Accepted.topics()}
_OF_OLD_RELEASES = {events.Dispatched.topic_at(version) for version in (1, 2)}
# Users' text is escaped in JSON, so none of these can come from it.
_CITED = re.compile(rb'"(?:target|dispatch)":([0-9]+)')
_RECORDED_AT = re.compile(rb'"recorded_at":"([^"]+)"')
_WAS_OLD, _FOLLOWS, _FROM_A_CREW = b'"was_old":true', b'"follows":{', b'"report_key":"'


@dataclass(frozen=True)
class Faults:
    """The latest first. `warnings` name the damaged lines, whose faults are missing."""

    faults: tuple[Fault, ...]
    warnings: tuple[str, ...] = ()


def list_faults(store: Store, line: str | None, only_open: bool) -> Faults:
    warnings: list[str] = []
    if line is not None:
        found = faults_of_line(store, read_history(store, line))
    else:
        histories, now = [], store.now()
        rows = _rows_by_line(store)
        kept = _of_unsettled_faults(rows, later_names(store), now) if only_open else rows
        for key, own in kept.items():
            try:
                histories.append(History(chain.read_some(key, own)))
            except BrokenChainError as error:
                warnings.append(str(error))
        found = faults_in(histories, now)
    shown = (each for each in found if each.state in OPEN_STATES or not only_open)
    return Faults(tuple(shown), tuple(warnings))


def _rows_by_line(store: Store) -> dict[str, list[StoredEvent]]:
    """A fault needs no tower list or trace, and those are most of a ledger's bytes."""
    by_line: dict[str, list[StoredEvent]] = {}
    for row in store.rows_of_topics(
        [*_OPENINGS, *_ABOUT_THE_LINE, *_CLOSINGS, *_RETRACTIONS, *_REPORTS, *_ACCEPTANCES]
    ):
        if not isinstance(row.state, bytes):  # an SQL editor has made text of it
            row = replace(row, state=str(row.state).encode())
        by_line.setdefault(str(row.originator_id), []).append(row)
    for rows in by_line.values():
        rows.sort(key=lambda row: row.originator_version)
    return by_line


def _of_unsettled_faults(
    by_line: dict[str, list[StoredEvent]], keys: dict[str, str], now: datetime
) -> dict[str, list[StoredEvent]]:
    """Without the faults that are certainly not open. To decode every row would take too long."""
    stale = (now - HISTORY_AFTER).isoformat().encode()
    later: dict[tuple[str, int], list[tuple[str, int]]] = {}
    for key, rows in by_line.items():
        for row in rows:
            if _FOLLOWS in row.state and (first := chain.unchecked_fields(row).get("follows")):
                home = name_key(first["line"])
                fault = keys.get(home, home), first["event"]
                later.setdefault(fault, []).append((key, row.originator_version))
    wanted: dict[str, set[int]] = {}
    fault_of = {dispatch: fault for fault, dispatches in later.items() for dispatch in dispatches}
    reported_at: dict[tuple[str, int], bytes] = {}
    for key, rows in by_line.items():
        for row in rows:
            if _FROM_A_CREW in row.state:
                fault = fault_of.get(cited := (key, _cited_by(row)), cited)
                reported_at[fault] = max(reported_at.get(fault, b""), _recorded_at(row))
    for key, rows in by_line.items():
        for number in _unsettled_openings(key, rows, later, reported_at, stale):
            for line, event in ((key, number), *later.get((key, number), ())):
                wanted.setdefault(line, set()).add(event)
    for key, numbers in wanted.items():
        for row in by_line[key]:
            if row.topic in _ABOUT_THE_LINE or _cited_by(row) in numbers:
                numbers.add(row.originator_version)
    return {
        key: [row for row in by_line[key] if row.originator_version in numbers]
        for key, numbers in wanted.items()
    }


def _unsettled_openings(
    key: str,
    rows: Sequence[StoredEvent],
    followed: Container[tuple[str, int]],
    reported_at: Mapping[tuple[str, int], bytes],
    stale: bytes,
) -> Iterator[int]:
    """A crew's report that comes after a fault has ended opens it again."""
    retracted = {
        _cited_by(row): row.originator_version for row in rows if row.topic in _RETRACTIONS
    }
    closed = {
        _cited_by(row)
        for row in rows
        if row.topic in _CLOSINGS
        and row.originator_version not in retracted
        and _recorded_at(row) > reported_at.get((key, _cited_by(row)), b"")
    }
    reported_lately = {
        _cited_by(row) for row in rows if row.topic not in _OPENINGS and not _is_stale(row, stale)
    }
    for row in rows:
        number = row.originator_version
        if row.topic not in _OPENINGS or number in closed or _FOLLOWS in row.state:
            continue
        is_cancelled = number in retracted and retracted[number] not in retracted
        is_history = _WAS_OLD in row.state or (
            row.topic in _OF_OLD_RELEASES
            and number not in reported_lately
            and _is_stale(row, stale)
        )
        if (
            (key, number) in followed
            or (key, number) in reported_at
            or not (is_cancelled or is_history)
        ):
            yield number


def _cited_by(row: StoredEvent) -> int:
    """The event that a report, a closing or a retraction is about; or 0."""
    cited = None if row.topic in _OPENINGS else _CITED.search(row.state)
    return int(cited[1]) if cited else 0


def _is_stale(row: StoredEvent, stale: bytes) -> bool:
    return b"" < _recorded_at(row) < stale


def _recorded_at(row: StoredEvent) -> bytes:
    recorded = _RECORDED_AT.search(row.state)
    return recorded[1] if recorded else b""
