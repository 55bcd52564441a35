"""A table of each structure's old and new ID."""

from typing import NamedTuple

from ...ledger.errors import InputError
from ...ledger.facts import Source
from ...ledger.locations import FilePath
from ..files import read_file
from ..tables.headers import Vocabulary
from ..tables.read_options import ReadOptions
from ..tables.reader import read_table
from ..tables.words import tower_ids

_OF_A_TOWER = r"( (tower|structure|str|pole))?( (id|no|nr|number|name))?"
RENUMBERING: Vocabulary = {
    "old": (f"(old|former|previous|existing|was|before|from){_OF_A_TOWER}",),
    "new": (f"(new|current|now|after|to){_OF_A_TOWER}",),
}


class Renumbered(NamedTuple):
    """A blank on one side says that the structure is gone, or new. `at` names the row."""

    at: str
    old: str | None
    new: str | None


class Renumbering(NamedTuple):
    rows: list[Renumbered]
    source: Source
    warnings: list[str]


def read_renumbering(path: FilePath, encoding: str | None = None) -> Renumbering:
    file = read_file(path)
    table = read_table(file, ReadOptions(encoding=encoding), RENUMBERING)
    if missing := [role for role in RENUMBERING if role not in table.roles]:
        raise InputError(
            f"{table.grid.place} has no column headed {' or '.join(missing)}. Its headers: "
            f"{table.headers}. --renumber takes a table with the columns old and new."
        )
    old, new = (
        tower_ids(table, table.column(role) or table.roles[role][0]) for role in RENUMBERING
    )
    rows = [
        Renumbered(table.at(row), was or None, now or None)
        for row, was, now in zip(table.rows, old, new, strict=True)
        if was or now
    ]
    if not rows:
        raise InputError(f"{table.grid.place} names no tower.")
    return Renumbering(rows, file.source, table.warnings)
