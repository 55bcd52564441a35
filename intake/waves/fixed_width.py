"""ASCII data whose whole numbers stand in fixed columns, as fast recorders write them."""

import re

import numpy as np
from numpy.typing import NDArray

_ROW = re.compile(rb"(?:-?[0-9]{2,15},)+-?[0-9]{2,15}\r?\n")
# So many rows stay in the processor's cache.
_ROWS_AT_ONCE = 8192


def fixed_width_table(data: bytes, fields: int) -> NDArray[np.float64] | None:
    """A sample a row, or None unless every row is laid out as the first one is."""
    first = _ROW.match(data)
    if not first or first[0].count(b",") + 1 != fields:
        return None
    count = len(data) // first.end()
    if data[count * first.end() :].strip(b"\0\x1a\r\n "):
        return None
    rows = np.frombuffer(data, np.uint8, count * first.end()).reshape(count, -1)
    spans = [number.span() for number in re.finditer(rb"[-0-9]+", first[0])]
    marks = [mark.start() for mark in re.finditer(rb"[,\r\n]", first[0])]
    table = np.empty((fields, count))
    for row in range(0, count, _ROWS_AT_ONCE):
        columns = rows[row : row + _ROWS_AT_ONCE].T.copy()
        if (columns[marks] != rows[0, marks, None]).any():
            return None
        for values, (start, stop) in zip(table[:, row : row + _ROWS_AT_ONCE], spans, strict=True):
            is_negative = columns[start] == ord("-")
            digits = columns[start:stop] - np.uint8(ord("0"))
            digits[0] *= ~is_negative
            if digits.max() > 9:
                return None
            values[:] = np.einsum("d,ds->s", 10.0 ** np.arange(stop - start)[::-1], digits)
            values *= np.where(is_negative, -1.0, 1.0)
    return table.T
