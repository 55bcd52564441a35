"""What the user can say to settle a file that could be read in more than one way."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

from ...ledger.errors import InputError
from ...ledger.quantities import METRES_PER_UNIT, short_unit


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """How to read a table. Nothing is needed for a file that speaks for itself.

    `columns` maps a role to its header, to `#3` for the third column, or to '' for none. `where`
    keeps the rows with one of the given values under a header; `*` in one stands for any text.
    `unit` serves lengths with none. `header_row` counts from 1, as a spreadsheet does.
    """

    columns: Mapping[str, str | Sequence[str]] = field(default_factory=dict)
    where: Mapping[str, str | Sequence[str]] = field(default_factory=dict)
    unit: str | None = None
    sheet: str | None = None
    encoding: str | None = None
    decimal: Literal["point", "comma"] | None = None
    date_order: Literal["dmy", "mdy"] | None = None
    crs: str | None = None
    reverse: bool = False
    header_row: int | None = None
    skip_hidden: bool = False
    fill_gaps: bool = False

    def __post_init__(self) -> None:
        if self.header_row is not None and not 1 <= self.header_row <= 2**20:
            raise InputError(f"--header-row: {self.header_row} is not a row. The first is 1.")
        if self.unit is not None and short_unit(self.unit) not in METRES_PER_UNIT:
            raise InputError(f"--unit: '{self.unit}' is not a length unit. Use m, km, ft or mi.")

    @property
    def length_unit(self) -> str | None:
        return short_unit(self.unit) if self.unit else None


def each_of(value: str | Sequence[str]) -> Sequence[str]:
    return [value] if isinstance(value, str) else value
