"""The ledger as ordinary tables, for SQL, Datasette or a BI tool. It is never read back."""

import json
import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import closing
from datetime import datetime
from pathlib import Path
from typing import Any

from sqlite_utils import Database

from ...ledger.errors import InputError, StorageError
from ...ledger.events import Dispatched
from ...ledger.locations import FilePath
from ...projections.calibration.methods import table_or_reason
from ...projections.dispatch.headline import stored_headline, stored_kind
from ...projections.dispatch.replay import Replayer
from ...projections.explain import moves
from ...projections.explain.event_log import log_of
from ...projections.explain.tabulation import tabulate
from ...projections.explain.verdicts import verdicts
from ...projections.line.history import History
from ..plain_data import to_json
from ..whole_files import check_output, write_whole

_APPLICATION_ID = int.from_bytes(b"TwRm")
_TYPES = {"": str, "i": int, "f": float}
# For each table: its columns (with :i for integer and :f for float), its key, and its indexes.
_SCHEMA = {
    "lines": (
        (
            "line local remote timezone method towers:i length_m:f twlpt_ns:f digest events:i "
            "retired_on head exported_at"
        ),
        "line",
        (),
    ),
    "events": (
        "line event:i kind on recorded_at by authenticated:i summary note retracted_by:i sources "
        "sha256 values",
        "line event",
        ("kind", "on"),
    ),
    "towers": (
        "line position:i tower m:f chainage_m:f landmark lat:f lon:f sigma_m:f correction_m:f "
        "speed_back:f splice:i tap:i formerly",
        "line tower",
        ("line position", "line m"),
    ),
    "landmarks": (
        "line event:i piece:i kind tower m:f verdict used:i explanation on by table_m:f off_m:f "
        "off_spans:f limit_spans:f fits belief:f",
        "line event piece",
        ("line tower", "verdict"),
    ),
    "moves": (
        "line tower event:i before:f after:f moved_m:f explanation",
        "line tower event",
        ("line event",),
    ),
    "dispatches": (
        "line event:i on by m:f zone tower span_from span_to inspect lat:f lon:f method "
        "method_version:i digest flags reproduced:i tower_now tower_today retracted_by:i "
        "section also follows answer_kind headline cautions",
        "line event",
        ("line tower", "on"),
    ),
}
# Under `weighted` every event has a share in every tower. Smaller ones are left out.
_LEAST_SHARE_M = 0.05


def write_read_model(histories: Iterable[History], now: datetime, file: FilePath) -> None:
    path = check_output(file)
    if path.exists() and path.stat().st_size and not _is_read_model(path):
        raise InputError(f"{path} exists, and is not an earlier export. Name another file.")

    def fill(scratch: Path) -> None:
        try:
            with closing(sqlite3.connect(scratch)) as connection:
                _create_tables(connection)
                for history in histories:
                    for name, rows in _rows(history, now):
                        columns = [each.partition(":")[0] for each in _SCHEMA[name][0].split()]
                        connection.executemany(
                            f"INSERT INTO {name} VALUES ({', '.join('?' * len(columns))})",
                            ([_stored(row.get(each)) for each in columns] for row in rows),
                        )
                connection.commit()
        except sqlite3.Error as error:
            raise StorageError(f"{path} cannot be written: {error}.") from None

    write_whole(path, fill)


def _is_read_model(path: Path) -> bool:
    with path.open("rb") as file:
        return int.from_bytes(file.read(72)[68:]) == _APPLICATION_ID


def _stored(value: object) -> object:
    return json.dumps(value, ensure_ascii=False) if isinstance(value, list | dict) else value


def _create_tables(connection: sqlite3.Connection) -> None:
    # The scratch file is thrown away on any failure, so it needs no journal.
    for pragma in ("journal_mode=MEMORY", "synchronous=OFF", f"application_id={_APPLICATION_ID}"):
        connection.execute(f"PRAGMA {pragma}")
    database = Database(connection)
    for name, (columns, key, indexes) in _SCHEMA.items():
        typed = {
            column: _TYPES[kind]
            for column, _, kind in (each.partition(":") for each in columns.split())
        }
        links: list[Any] = [] if name == "lines" else [("line", "lines", "line")]
        if name in ("landmarks", "moves", "dispatches"):
            links.append((("line", "event"), "events", ("line", "event")))
        if name == "moves":
            links.append((("line", "tower"), "towers", ("line", "tower")))
        table = database.table(name).create(typed, pk=tuple(key.split()), foreign_keys=links)
        for index in indexes:
            table.create_index(index.split())


def _rows(history: History, now: datetime) -> Iterator[tuple[str, list[dict[str, Any]]]]:
    line, (table, _) = history.line, table_or_reason(history)
    own = {"line": line.name}
    summary = {
        **own,
        **line.model_dump(include={"local", "remote", "timezone"}),
        "events": len(history.entries),
        "head": history.entries[-1].sha256,
        "retired_on": history.day(retired.event.on) if (retired := history.retired_by()) else None,
        "exported_at": now.isoformat(),
    }
    if table:
        summary |= {"method": table.method, "towers": len(table.m), "digest": table.digest}
        summary |= {"length_m": table.setup.route.length_m, "twlpt_ns": table.setup.twlpt_ns}
    yield "lines", [summary]
    yield "events", [own | each for each in to_json(log_of(history).events)]
    yield "dispatches", [own | each for each in _dispatches(history)]
    if table is None:
        return
    towers = enumerate(to_json(tabulate(table, now).towers), start=1)
    yield "towers", [own | row | {"position": position} for position, row in towers]
    pieces = enumerate(to_json(verdicts(table)), start=1)
    yield "landmarks", [own | row | {"piece": piece} for piece, row in pieces]
    yield (
        "moves",
        [
            own | {"tower": shift.tower} | vars(moves.move_of(shift, table.setup))
            for shift in moves.shifts(table, table.setup.route.ids)
            if not table.uncertainty
            or shift.moved_m is None
            or abs(shift.moved_m) >= _LEAST_SHARE_M
        ],
    )


def _dispatches(history: History) -> Iterator[dict[str, Any]]:
    replayer = Replayer(history, in_full=False)
    for entry in history.recorded(Dispatched):
        replay, stored = replayer.replay(entry), entry.event.model_dump(mode="json")
        span_from, span_to = entry.event.answer.span or (None, None)
        yield {
            **stored,
            **stored["answer"],
            "event": entry.number,
            "answer_kind": stored_kind(entry.event),
            "headline": stored_headline(entry.event, history.terminals_on(entry.event.on)),
            "cautions": to_json(replay.then.cautions) if replay.then else None,
            "span_from": span_from,
            "span_to": span_to,
            "flags": stored["reading"].get("flags", []),
            "section": replay.then.section if replay.then else None,
            "also": to_json(replay.then.also) if replay.then else None,
            "reproduced": replay.reproduced,
            "tower_now": replay.now.tower if replay.now else None,
            "tower_today": replay.tower_today,
            "retracted_by": replay.retracted_by,
        }
