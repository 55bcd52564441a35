"""OTDR event tables, as instruments export them and as engineers type them."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

from ...ledger.errors import InputError
from ...ledger.facts import Marker, Trace
from ...ledger.quantities import METRES_PER_UNIT
from ..files import UserFile
from ..tables import words
from ..tables.grid import Grid, Row, read_grids, text_of
from ..tables.headers import fold
from ..tables.numbers import is_blank, lengths_m
from ..tables.read_options import ReadOptions
from ..tables.reader import find_table, guess_roles
from ..tables.rows import with_data_rows_only
from ..tables.table import Table, listed, refuse_rows
from .layouts import EVENT_TABLE, STATUS_WORDS, PositionTable, any_number_in, position_tables

MAX_MARKERS = 2000

# Rows that are no events: the fibre between two, and the operator's cursors.
_NOT_AN_EVENT = re.compile(
    r"(fib(re|er) )?(section|span|segment)( [0-9]+)?|(span |total )?(length|loss)|fib(re|er)"
    r"|(markers|cursors)|(marker |cursor )?[ab]"
)
_LAUNCH = re.compile(r"launch level|port|otdr port")
_END = re.compile(r"(?!.*(near|launch|start|front|begin|dead))(.*\b(end|eof)\b.*|e|[012]e.{0,6})")
_REFLECTIVE = re.compile(r"(non.?)?reflective")
_EVENT_NUMBER = re.compile(r"(event )?(no|nr|n|nº|num|number)")
# How far down a sheet its events are looked for, to tell what kind of file it is.
_ROWS_TO_GUESS_FROM = 300
_PLAUSIBLE_M = (20.0, 500_000.0)
# The fibres of one cable differ a little in length, and so does the position of one splice in them.
_FIBRES_DIFFER_M, _FIBRES_DIFFER_SHARE = 100.0, 0.01


class _OtdrEvent(NamedTuple):
    row: Row
    distance_m: float
    type: str
    tower: str
    wavelength: str
    fibre: str
    is_numbered: bool
    #: The instrument shows dashes for its loss, as it does where no fibre follows.
    lacks_loss: bool


def read_event_tables(file: UserFile, options: ReadOptions) -> tuple[list[Trace], list[Table]]:
    """Every trace in the file, and the tables that they were read from."""
    grids = [grid for grid in read_grids(file, options) if grid.rows]
    blocks = [block for grid in grids for block in position_tables(grid, options)]
    if not blocks:
        tables = [find_table(grid, options, EVENT_TABLE) for grid in grids]
        if tables:
            table = with_data_rows_only(max(tables, key=lambda each: "distance" in each.roles))
            _events(table)
        raise InputError(f"{file.name} holds no OTDR events.")
    best = max(block.likelihood for block in blocks)
    read = [block for block in blocks if block.likelihood == best]
    traces = [trace for block in read for trace in _traces(block)]
    if not traces:
        raise InputError(f"{file.name} holds no OTDR events.")
    tables = [block.table for block in read]
    sheets = {table.grid.sheet for table in tables}
    passed = [f"sheet '{grid.sheet}'" for grid in grids if grid.sheet not in sheets] + [
        _header_place(block.table)
        for block in blocks
        if 0 < block.likelihood < best and block.table.grid.sheet in sheets
    ]
    if read[0].is_other:
        tables[0].warn(
            f"{tables[0].at(tables[0].header)}: by its title this is not a table of events, but "
            "the file has no other table. Check that its positions are those of splices."
        )
    if passed:
        tables[0].warn(
            f"Passed over in {file.name}, since they are not tables of events: {listed(passed)}."
        )
    return traces, tables


def _header_place(table: Table) -> str:
    """Where the table's header is within its file."""
    row = table.grid.row_name(table.header.number)
    return f"sheet '{table.grid.sheet}', {row}" if table.grid.sheet else row


def is_event_table(grid: Grid, options: ReadOptions, has_spans: bool) -> bool:
    """Whether the sheet holds OTDR events. Towers with distances alone count as a tower list."""
    roles = guess_roles([grid], options, EVENT_TABLE)
    is_plain = "distance" in roles and (
        "tower" not in roles or bool(roles & {"wavelength", "fibre"})
    )
    if has_spans and "tower" in roles:
        return False
    if is_plain and not has_spans:
        return True
    own = replace(options, columns={r: h for r, h in options.columns.items() if r in EVENT_TABLE})
    top = replace(grid, rows=grid.rows[:_ROWS_TO_GUESS_FROM])
    return any(map(_is_from_an_instrument, position_tables(top, own)))


def _is_from_an_instrument(block: PositionTable) -> bool:
    table = block.table
    types = (cell for column in table.roles.get("type", []) for cell in table.cells(column))
    words = [fold(text_of(cell)) for cell in types]
    has_an_end = "tower" not in table.roles and any(map(_END.fullmatch, words))
    return _has_a_fibre_a_row(table) or has_an_end or any(map(_REFLECTIVE.fullmatch, words))


def _has_a_fibre_a_row(table: Table) -> bool:
    """Such a table was turned, so its events all come from the row of its header."""
    return table.rows[0].number == table.header.number


def _traces(block: PositionTable) -> Iterator[Trace]:
    table = block.table
    by_fibre: dict[tuple[str, str], list[_OtdrEvent]] = {}
    for event in _events(with_data_rows_only(table)):
        by_fibre.setdefault((event.wavelength or block.wavelength, event.fibre), []).append(event)
    for (nanometres, fibre), events in by_fibre.items():
        yield _trace(events, nanometres, fibre or table.grid.sheet or "", table)


def _events(table: Table) -> list[_OtdrEvent]:
    position, kind = table.required("distance"), table.column("type")
    if kind:
        table.rows = [
            r
            for r in table.rows
            if not _NOT_AN_EVENT.fullmatch(fold(text_of(r.cell(kind.position))))
        ]
    tower = table.column("tower")
    table.rows = [
        row for row in table.rows if fold(text_of(row.cell(position.position))) not in STATUS_WORDS
    ]
    blank = [""] * len(table.rows)
    others = [
        table.texts(column) if (column := table.column(role)) else blank
        for role in ("type", "wavelength", "fibre")
    ]
    towers = words.tower_ids(table, tower) if tower else blank
    refuse_rows(
        [
            f"{table.at(row)}: {name or event} has no {position.header}."
            for row, name, event in zip(table.rows, towers, others[0], strict=True)
            if is_blank(row.cell(position.position))
            if name
            or (event and fold(event) not in STATUS_WORDS and not _LAUNCH.fullmatch(fold(event)))
        ]
    )
    if position.unit is None and position.words in METRES_PER_UNIT:
        position = position._replace(unit=position.words)
    distances_m = lengths_m(table, position, _PLAUSIBLE_M)
    numbers = [each.position for each in table.columns if _EVENT_NUMBER.fullmatch(each.words)]
    losses = [each.position for each in table.columns if each.words in ("loss", "loss db")]
    return [
        _OtdrEvent(
            row,
            distance_m,
            fold(kind_text),
            "" if is_blank(name) else name,
            wavelength,
            fibre,
            is_numbered=any(any_number_in(row.cell(each)) for each in numbers),
            lacks_loss=any(text_of(row.cell(each)).startswith("--") for each in losses),
        )
        for row, distance_m, name, kind_text, wavelength, fibre in zip(
            table.rows, distances_m, towers, *others, strict=True
        )
        if distance_m is not None
    ]


def _trace(events: list[_OtdrEvent], wavelength: str, fibre: str, table: Table) -> Trace:
    # A table that counts from the end of the launch fibre puts the port at a negative position.
    launches = [event for event in events if _LAUNCH.fullmatch(event.type)]
    launch_m = max(0.0, -min(event.distance_m for event in launches or events))
    events = [event for event in events if event.distance_m > -launch_m or not launch_m]
    if all(event.tower for event in events):
        events.sort(key=lambda event: event.distance_m)
    problems = _order_problems(events, table)
    named: dict[str, _OtdrEvent] = {}
    for event in events:
        if event.tower and named.setdefault(event.tower, event) is not event:
            problems.append(f"{table.at(event.row)}: tower {event.tower} is named twice.")
        if abs(event.distance_m) > 1e7 or len(event.tower) > 200:
            problems.append(f"{table.at(event.row)}: the position or tower is far out of range.")
    refuse_rows(problems)
    if not 0 < len(events) <= MAX_MARKERS or launch_m > 1e7:
        raise InputError(
            f"{table.grid.place} has a trace of {len(events):,} events. The limit is 1 to "
            f"{MAX_MARKERS:,}."
        )
    end = _stated_end(events, table)
    if end is None and launches and (cable := _without_receive_fibre(events, table)):
        events, end = cable, cable[-1]
    last = events[-1]
    if end is None and (last.tower or (last.type == "reflective" and last.lacks_loss)):
        end = last
    elif end is None and not any(event.type for event in events):
        # The released layout of a bare list of distances: its last row is the end.
        table.warn(
            f"{table.at(last.row)} is taken as the fibre's end. If it is a splice, add a row for "
            "the end, or give --section."
        )
        end = last
    nanometres = re.search("[0-9]{3,4}", wavelength)
    return Trace(
        markers=tuple(
            Marker(distance_m=e.distance_m + launch_m, tower=e.tower or None)
            for e in sorted(events, key=lambda event: event.distance_m)
        ),
        end_m=(end or last).distance_m + launch_m,
        end_assumed=None if end else True,
        user_offset_m=launch_m,
        wavelength_nm=int(nanometres[0]) if nanometres else None,
        fibre=fibre,
    )


def _order_problems(events: list[_OtdrEvent], table: Table) -> list[str]:
    """Events must be in order. Those of a whole cable may be from different fibres, and overlap."""
    problems = []
    for before, event in pairwise(events):
        if event.distance_m >= before.distance_m:
            continue
        found = (
            f"{table.at(event.row)}: {event.distance_m:,.1f} m is not past the "
            f"{before.distance_m:,.1f} m of the event before it."
        )
        allowed_m = min(_FIBRES_DIFFER_M, _FIBRES_DIFFER_SHARE * events[-1].distance_m)
        if _has_a_fibre_a_row(table) and before.distance_m - event.distance_m <= allowed_m:
            table.warn(f"{found} They are taken to be of different fibres, and were put in order.")
        else:
            problems.append(f"{found} The column must hold positions, not lengths, of one trace.")
    return problems


def _stated_end(events: list[_OtdrEvent], table: Table) -> _OtdrEvent | None:
    ends = [event for event in events[1:] if _END.fullmatch(event.type)]
    if len(ends) > 1:
        table.warn(
            f"{table.at(ends[0].row)} is taken as the fibre's end, though row "
            f"{ends[1].row.number} is called an end too. If that row is the real end, change this "
            "row's type."
        )
    return ends[0] if ends else None


def _without_receive_fibre(events: list[_OtdrEvent], table: Table) -> list[_OtdrEvent] | None:
    """The events up to the last numbered one, or None if that is the last of all.

    An instrument numbers only the cable's events, so those that follow are the receive fibre's.
    """
    last = max((index for index, event in enumerate(events) if event.is_numbered), default=0)
    if not 0 < last < len(events) - 1:
        return None
    table.warn(
        f"{table.at(events[last].row)}: the cable is taken to end at this last numbered event. The "
        f"{events[-1].distance_m - events[last].distance_m:,.1f} m after it are left out as the "
        "receive fibre, so do not give that as --receive."
    )
    return events[: last + 1]
