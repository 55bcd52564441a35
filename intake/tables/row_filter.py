"""Matching `where`, and dropping what it leaves out of a long file while that is read."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from fnmatch import translate
from functools import lru_cache
from itertools import pairwise

from .cells import UNMARKED, MarkedRow, Row, UnreadableCell, text_of
from .headers import fold
from .read_options import ReadOptions, each_of

_MAY_BE_TOTAL = re.compile(r"totals?\b|^(sum|average|mean|count|\w+ length)\b", re.IGNORECASE)


def matcher(values: str | Sequence[str]) -> Callable[[str], bool]:
    """Whether a text is one of the values, in which only `*` is special."""
    patterns = (translate(re.sub(r"[\[?]", r"[\g<0>]", fold(each))) for each in each_of(values))
    pattern = re.compile("|".join(patterns))
    return lru_cache(4096)(lambda text: pattern.match(fold(text)) is not None)


@dataclass
class _Condition:
    position: int
    matches: Callable[[str], bool]
    #: Whether a blank cell may yet count as a match, and the dropped row that it stands for.
    is_open: bool = True
    above: MarkedRow | None = None


def prefiltered_rows(
    rest: Iterable[MarkedRow], top: Sequence[Row], options: ReadOptions, is_text: bool
) -> Iterator[MarkedRow]:
    """The rows that the options may select, not always in order. The header is among `top`.

    The columns' roles are not known yet, so a doubtful row is kept. `with_data_rows_only` makes the
    final selection.
    """
    conditions, headers = [], list[Row]()
    for header, values in options.where.items():
        places = list(_header_positions(header, top))
        if len({position for _, position in places}) == 1:
            conditions.append(_Condition(places[0][1], matcher(values)))
            headers += [row for row, _ in places]
    width = max((len(row.cells) for row in headers), default=0) if is_text else 0
    repeats = {tuple(row.cells) for row in top}
    has_blank = False
    for marked in rest:
        row, marks = marked
        cells = row.cells
        is_alone = len(cells) - cells.count(None) == 1 and len(top[-1].cells) > 1
        is_heading = is_alone or tuple(cells) in repeats
        is_doubtful = is_heading or bool(width and any(cells[width:]))
        is_wanted = not (options.skip_hidden and marks.is_hidden)
        blank, named = [], []
        for condition in conditions:
            cell = row.cell(condition.position)
            if marks is not UNMARKED and cell is None:
                cell = next((m.value for m in marks.merges if m.left == condition.position), None)
            if cell is None:
                is_wanted &= condition.is_open
                # The first is kept so that the user is told of blanks.
                is_doubtful |= not has_blank
                has_blank = True
                blank.append(condition)
                continue
            is_met = condition.matches(text := text_of(cell))
            is_wanted &= is_met
            is_doubtful |= isinstance(cell, UnreadableCell)
            if is_heading or _may_be_total(text):
                is_doubtful = True
                condition.is_open |= is_met
            else:
                condition.is_open = is_met
                named.append(condition)
        if is_kept := is_wanted or is_doubtful:
            for above in filter(None, (condition.above for condition in blank)):
                yield above[0], above[1]._replace(is_context=True)
            yield marked
        for condition in named:
            condition.above = None if is_kept else marked


@lru_cache(4096)
def _may_be_total(text: str) -> bool:
    return _MAY_BE_TOTAL.search(text) is not None


def _header_positions(header: str, top: Sequence[Row]) -> Iterator[tuple[Row, int]]:
    """Where the header may stand, in one row or over two."""
    wanted = fold(header)
    for above, row in pairwise([Row(0, []), *top]):
        for position, cell in enumerate(row.cells):
            text = fold(text_of(cell))
            if wanted in (text, f"{fold(text_of(above.cell(position)))} {text}"):
                yield row, position
        if re.fullmatch(r"#[1-9][0-9]{0,4}", header):
            yield row, int(header[1:]) - 1
