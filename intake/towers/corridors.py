"""Noticing two lines that run side by side, whose towers were put in order as one."""

import re
from collections.abc import Sequence
from itertools import pairwise

from ...ledger.errors import InputError
from ...ledger.printed_commands import quoted
from ..tables.table import Table, listed
from .sites import ListedSite

_LAST_NUMBER = re.compile(r"(.*?)([0-9]{1,9})([^0-9]*)")


def check_is_one_line(ordered: Sequence[ListedSite], table: Table) -> None:
    parts = [(site, match) for site in ordered if (match := _LAST_NUMBER.fullmatch(site.id))]
    numbers = [int(match[2]) for _, match in parts]
    rows, unused = (
        {table.at(row): place for place, row in enumerate(table.rows)},
        table.unused_headers(),
    )
    for column in (each for each in table.columns if each.header in unused):
        texts = [str(cell or "") for cell in table.cells(column)]
        labels = [texts[rows[site.at]] for site, _ in parts]
        if alternating := _alternating_labels(labels, numbers):
            first = quoted(f"{column.header}={alternating[0]}")
            raise InputError(
                f"{table.grid.place} holds lines that run side by side: {column.header} is "
                f"{listed(alternating)}. Keep one with --where {first}, "
                f"or all with --where {quoted(f'{column.header}=*')}."
            )
    if alternating := _alternating_labels(
        [f"{match[1]}*{match[3]}" for _, match in parts], numbers
    ):
        pattern = quoted(f"{table.used['tower']}={alternating[0]}")
        table.warn(
            f"{table.grid.place}: the towers {listed(alternating)} take turns along the path, as "
            f"two lines side by side would. If so, keep one, as in --where {pattern}."
        )


def _alternating_labels(labels: Sequence[str], numbers: Sequence[int]) -> list[str]:
    """The labels that alternate along the path while each numbers its own towers 1, 2, 3.

    Labels for kinds of tower also alternate, but they share one numbering.
    """
    groups: dict[str, list[int]] = {}
    for label, number in zip(labels, numbers, strict=True):
        groups.setdefault(label, []).append(number)
    counted = {
        label: None
        for label, own in groups.items()
        if len(own) > 2 and sum(abs(a - b) == 1 for a, b in pairwise(own)) >= 0.8 * (len(own) - 1)
    }
    steps = pairwise(pair for pair in zip(labels, numbers, strict=True) if pair[0] in counted)
    changes = [abs(m - n) for (a, m), (b, n) in steps if a != b]
    shares_count = sum(step == 1 for step in changes) == len(changes) and len(set(numbers)) == len(
        numbers
    )
    is_alternating = len(changes) > max(len(counted), len(labels) / 4) and not shares_count
    return list(counted) if is_alternating else []
