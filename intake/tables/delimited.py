"""The rows of a delimited text file, one at a time."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from functools import lru_cache
from itertools import islice

from ...ledger.errors import InputError
from ..files import UserFile
from ..text_encodings import encoding_of
from .cells import UNMARKED, Cell, MarkedRow, Row, clean_text

_SEPARATORS = ("\t", ";", ",", "|")
# How a CSV file tells Excel that a value is text: ="007", or an apostrophe before a formula sign.
_KEPT_AS_TEXT = re.compile(r"=\"(.*)\"|'([=+\-@'].*|\d.*)", re.DOTALL)
_SAMPLE_CHARACTERS = 100_000
_LONGEST_LINE = 1_000_000


class Delimited:
    def __init__(self, file: UserFile, encoding: str | None) -> None:
        self._file = file
        self._codec, is_guess = encoding_of(file.content, file.name, encoding)
        self.guessed_encoding = self._codec if is_guess else None
        sample = self._open().read(_SAMPLE_CHARACTERS).lstrip("\ufeff")
        if "\0" in sample.rstrip("\x1a\0"):
            raise self._not_text()
        if sample.lstrip().startswith("<"):
            raise InputError(f"{file.name} holds HTML or XML, not a table. Save it as XLSX or CSV.")
        self._declared = re.match(r"\"?sep=(.)", sample, re.IGNORECASE)
        self.separator = self._declared[1] if self._declared else _separator(sample)

    def rows(self) -> Iterator[MarkedRow]:
        has_ended = False

        def lines() -> Iterator[str]:
            nonlocal has_ended
            yield from self._lines()
            has_ended = True

        reader = csv.reader(lines(), delimiter=self.separator, skipinitialspace=True)
        # Equal cells share one string.
        cell_of = lru_cache(4096)(_cell)
        start = 1
        try:
            for fields in reader:
                # Only an open quote makes the reader ask for a line past the last.
                if has_ended:
                    raise InputError(
                        f"{self._file.name}, row {start}: a quote is opened and never closed. The "
                        "file may be cut off."
                    )
                cells = list(map(cell_of, fields))
                if any(cells):
                    yield Row(start, cells), UNMARKED
                start = reader.line_num + 1
        except csv.Error as error:
            raise InputError(
                f"{self._file.name}, row {start}: {error}. Look for an unclosed quote."
            ) from None

    def _open(self) -> io.TextIOWrapper:
        return io.TextIOWrapper(io.BytesIO(self._file.content), self._codec, "replace", newline="")

    def _lines(self) -> Iterator[str]:
        text = self._open()
        line = text.readline(_LONGEST_LINE).lstrip("\ufeff")
        line = "\n" if self._declared else line
        while line:
            if len(line) == _LONGEST_LINE:
                raise self._not_text()
            following = text.readline(_LONGEST_LINE)
            line = line if following else line.rstrip("\x1a\0")
            if "\0" in line:
                raise self._not_text()
            yield line
            line = following

    def _not_text(self) -> InputError:
        return InputError(f"{self._file.name} is not a text table or a workbook, or it is damaged.")


def _cell(field: str) -> Cell:
    text = clean_text(field)
    if text and text[0] in "='" and (match := _KEPT_AS_TEXT.fullmatch(text)):
        return match[1] or match[2]
    return text


def _separator(sample: str) -> str:
    """The one that splits the most lines alike. A tie goes against the comma, a decimal mark."""

    def evenness(separator: str) -> float:
        reader = csv.reader(
            io.StringIO(sample, newline=""), delimiter=separator, skipinitialspace=True
        )
        try:
            widths = [len(fields) for fields in islice(reader, 200) if len(fields) > 1]
        except csv.Error:
            return 0
        return len(widths) + max(Counter(widths).values(), default=0) / 2

    best = max(_SEPARATORS, key=evenness)
    # A comma under a header that has none is a decimal mark in a table of one column.
    has_header = any(best in line and re.search(r"[^\W\d]", line) for line in sample.splitlines())
    return best if has_header or best != "," else ";"
