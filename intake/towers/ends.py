"""What a tower list says at its two ends, which may show the way that it runs."""

from collections.abc import Sequence
from typing import NamedTuple

from ..tables.numbers import parse_number
from ..tables.table import Column, Table
from .sites import ListedSite


class ListEnd(NamedTuple):
    tower: str
    #: Each text that the other end lacks, with its file and row.
    texts: dict[str, str]
    #: The headers of the columns of distances that count up from this end.
    origins: tuple[str, ...]


def ends_of(sites: Sequence[ListedSite], table: Table) -> tuple[ListEnd, ListEnd]:
    """An end includes the rows beyond its tower that were left out, such as a substation's."""
    place_of = {table.at(row): index for index, row in enumerate(table.rows)}
    kept = [place_of[site.at] for site in sites if site.at in place_of]
    texts = []
    for site, index in ((sites[0], kept[0]), (sites[-1], kept[-1])):
        start = 0 if index == min(kept) else index
        stop = len(table.rows) if index == max(kept) else index + 1
        cells = {
            (position, cell): table.at(row)
            for row in table.rows[start:stop]
            for position, cell in enumerate(row.cells)
            if isinstance(cell, str)
        }
        texts.append({(-1, site.id): site.at, **cells})
    rises = {column.header: _direction(table, column, kept) for column in _running_columns(table)}

    def end(side: int, sign: int) -> ListEnd:
        other_end = texts[-1] if side == 0 else texts[0]
        own = {key[1]: at for key, at in texts[side].items() if key not in other_end}
        return ListEnd(sites[side].id, own, tuple(h for h, r in rises.items() if r * sign > 0))

    return end(0, 1), end(-1, -1)


def _running_columns(table: Table) -> list[Column]:
    """The chainages, and columns such as 'km to South' that are read for nothing else."""
    roles = {each.position: role for role, columns in table.roles.items() for each in columns}
    return [
        column
        for column in table.columns
        if roles.get(column.position) == "chainage"
        or (column.position not in roles and {"from", "to"} & {*column.words.split()})
    ]


def _direction(table: Table, column: Column, kept: Sequence[int]) -> int:
    """1 if the column grows all along the list, -1 if it falls, and otherwise 0."""
    cells = [
        cell for index in kept if (cell := table.rows[index].cell(column.position)) is not None
    ]
    for mark in ("point", "comma"):
        values = [number.value for cell in cells if (number := parse_number(cell, mark))]
        if len(values) > 0.9 * len(cells) and len(set(values)) > 1:
            if values == sorted(values):
                return 1
            if values == sorted(values, reverse=True):
                return -1
    return 0
