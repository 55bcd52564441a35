"""The sheets of an XLSX workbook, streamed.

The libraries either hold a whole sheet, or hide error cells, hidden rows and bare formulas.
"""

import posixpath
import re
from array import array
from collections.abc import Callable, Iterator
from datetime import datetime, time
from functools import cache, lru_cache, partial
from xml.parsers import expat
from zipfile import ZipFile

from .cells import (
    UNMARKED,
    Cell,
    MarkedRow,
    Merge,
    Row,
    RowMarks,
    UncalculatedCell,
    UnreadableCell,
    clean_text,
)
from .sheets import NumberFormat, Sheet, number_cell, number_format, with_merges

Attributes = dict[str, str]

_CHUNK_BYTES = 1 << 16
_LONGEST_TEXT = 1_000_000
_MOST_COLUMNS = 16_384
_MOST_LEVELS = 100
_TRUE = ("1", "true")
_MERGE = re.compile(
    rb"mergeCell\s[^>]{0,80}?ref=[\"']([A-Z]{1,3})(\d{1,7}):([A-Z]{1,3})(\d{1,7})\D"
)
_ESCAPE = re.compile(r"_x(00[0-9A-Fa-f]{2})_")


class Xlsx:
    """Damage raises ValueError, LookupError or ExpatError."""

    def __init__(self, archive: ZipFile) -> None:
        self._archive = archive
        self._members = {name.replace("\\", "/").lower(): name for name in archive.namelist()}
        self._texts, self._ends = bytearray(), array("Q", [0])
        self._shown: list[NumberFormat] = []
        self._struck: set[int] = set()
        self._is_1904 = False
        self._calculation: Attributes = {}

    def sheets(self) -> list[Sheet] | None:
        """None if the archive is of another format."""
        book = next((n for n in self._members if posixpath.basename(n) == "workbook.xml"), None)
        if book is None:
            return None
        folder, parts = posixpath.dirname(book), dict[str, str]()
        for _, name, link in self._elements(posixpath.join(folder, "_rels/workbook.xml.rels")):
            if name == "Relationship":
                part = posixpath.normpath(posixpath.join(folder, link["Target"])).lstrip("/")
                parts[link["Id"]] = parts[link.get("Type", "").rpartition("/")[2]] = part.lower()
        for kind, read in (("styles", self._read_styles), ("sharedStrings", self._read_strings)):
            if (part := parts.get(kind, f"xl/{kind.lower()}.xml")) in self._members:
                read(part)
        sheets = []
        for _, name, attributes in self._elements(book):
            if name == "workbookPr" and attributes.get("date1904") in _TRUE:
                self._is_1904 = True
            elif name == "calcPr":
                self._calculation = attributes
            elif name == "sheet":
                part = parts[{_local(key): value for key, value in attributes.items()}["id"]]
                is_visible = attributes.get("state", "visible") == "visible"
                sheets.append(Sheet(attributes["name"], is_visible, partial(self._rows, part)))
        return sheets

    def _parse(
        self,
        part: str,
        start: Callable[[str, Attributes], None],
        end: Callable[[str], None],
        texts: list[str],
    ) -> Iterator[None]:
        """Pauses after each piece of the part. Character data is added to `texts`."""
        parser = expat.ParserCreate()
        parser.buffer_text = True
        parser.StartElementHandler, parser.EndElementHandler = start, end
        parser.CharacterDataHandler = texts.append
        parser.StartDoctypeDeclHandler = _refuse_doctype
        with self._archive.open(self._members[part]) as stream:
            while chunk := stream.read(_CHUNK_BYTES):
                parser.Parse(chunk)
                unparsed = stream.tell() - parser.CurrentByteIndex
                if max(sum(map(len, texts)), unparsed) > _LONGEST_TEXT:
                    raise ValueError(f"it has a text of over {_LONGEST_TEXT:,} characters")
                yield
        parser.Parse(b"", True)
        yield

    def _elements(self, part: str) -> Iterator[tuple[str, str, Attributes]]:
        """Each element's parent, name and attributes."""
        path, found, texts = [""], list[tuple[str, str, Attributes]](), list[str]()

        def start(tag: str, attributes: Attributes) -> None:
            found.append((path[-1], _local(tag), attributes))
            path.append(_local(tag))
            if len(path) > _MOST_LEVELS:
                raise ValueError(f"its XML is over {_MOST_LEVELS} levels deep")

        def end(_: str) -> None:
            path.pop()
            texts.clear()

        for _ in self._parse(part, start, end, texts):
            yield from found
            found.clear()

    def _read_styles(self, part: str) -> None:
        codes, fonts, section = dict[int, str](), list[bool](), ""
        for parent, name, attributes in self._elements(part):
            section = name if parent == "styleSheet" else section
            if (section, name) == ("numFmts", "numFmt"):
                codes[int(attributes["numFmtId"])] = attributes.get("formatCode", "")
            elif (section, name) == ("fonts", "font"):
                fonts.append(False)
            elif (section, name) == ("fonts", "strike"):
                fonts[-1] = attributes.get("val", "1") in _TRUE
            elif (section, name) == ("cellXfs", "xf"):
                font, format_id = (int(attributes.get(k, 0)) for k in ("fontId", "numFmtId"))
                if any(fonts[font : font + 1]):
                    self._struck.add(len(self._shown))
                self._shown.append(number_format(format_id, codes.get(format_id)))

    def _read_strings(self, part: str) -> None:
        """Packed end to end: a million strings as objects would take 100 MB."""
        texts: list[str] = []
        is_phonetic = False

        def start(tag: str, _: Attributes) -> None:
            nonlocal is_phonetic
            is_phonetic = is_phonetic or _local(tag) == "rPh"
            texts.clear()

        def end(tag: str) -> None:
            nonlocal is_phonetic
            name = _local(tag)
            if name == "t" and not is_phonetic:
                self._texts += "".join(texts).encode()
            elif name == "si":
                self._ends.append(len(self._texts))
                is_phonetic = False

        for _ in self._parse(part, start, end, texts):
            pass

    def _string(self, index: str) -> Cell:
        place = int(index)
        return _text(self._texts[self._ends[place] : self._ends[place + 1]].decode())

    def _merges(self, part: str) -> set[Merge]:
        """They are listed after the rows, and so take a quick pass of their own."""
        merges, tail = set(), b""
        with self._archive.open(self._members[part]) as stream:
            while chunk := stream.read(_CHUNK_BYTES):
                for left, top, right, bottom in _MERGE.findall(tail + chunk):
                    sides = _position(left.decode()), _position(right.decode())
                    merges.add(Merge(int(top), int(bottom), *sides))
                tail = chunk[-200:]
        return merges

    def _rows(self, part: str, sheet: Sheet) -> Iterator[MarkedRow]:
        return with_merges(self._stored_rows(part, sheet), self._merges(part))

    def _stored_rows(self, part: str, sheet: Sheet) -> Iterator[MarkedRow]:
        done, texts, struck = list[MarkedRow](), list[str](), list[int]()
        cells: list[Cell] = []
        cell: Attributes = {}
        formula: str | None = None
        value: str | None = None
        number, position = 0, -1
        is_hidden = is_phonetic = has_formulas = False
        string = lru_cache(4096)(self._string)

        def start(tag: str, attributes: Attributes) -> None:
            nonlocal cell, cells, formula, value, number, position, is_hidden, is_phonetic
            texts.clear()
            name = _local(tag) if ":" in tag else tag
            if name == "c":
                cell, formula, value, is_phonetic = attributes, None, None, False
                reference = attributes.get("r")
                position = _position(reference.rstrip("0123456789")) if reference else position + 1
            elif name == "row":
                previous, number = number, int(attributes.get("r", number + 1))
                if number <= previous:
                    raise ValueError(f"row {number} is stored after row {previous}")
                cells, position = [], -1
                is_hidden = _is_hidden(attributes, "ht")
            elif name == "rPh":
                is_phonetic = True
            elif name == "col" and _is_hidden(attributes, "width"):
                last = min(int(attributes["max"]), _MOST_COLUMNS)
                sheet.hidden_columns.update(range(max(int(attributes["min"]) - 1, 0), last))

        def end(tag: str) -> None:
            nonlocal formula, value, has_formulas
            name = _local(tag) if ":" in tag else tag
            if name == "v":
                value = "".join(texts)
            elif name == "c":
                kind, style = cell.get("t", "n"), int(cell.get("s", 0))
                if formula is not None and self._is_uncalculated(kind, value):
                    found: Cell = UncalculatedCell("=" + ("".join(formula.split())[:60] or "…"))
                elif value:
                    found = string(value) if kind == "s" else self._value(kind, value, style)
                else:
                    return
                if found is None:
                    return
                if position == len(cells):
                    cells.append(found)
                else:
                    cells.extend([None] * (position + 1 - len(cells)))
                    cells[position] = found
                if style in self._struck:
                    struck.append(position)
            elif name == "t" and not is_phonetic:
                value = (value or "") + "".join(texts)
            elif name == "f":
                formula, has_formulas = "".join(texts), True
            elif name == "row" and cells:
                marks = RowMarks(is_hidden, tuple(struck)) if is_hidden or struck else UNMARKED
                done.append((Row(number, cells), marks))
                struck.clear()

        for _ in self._parse(part, start, end, texts):
            yield from done
            done.clear()
        is_manual = self._calculation.get("calcMode") == "manual"
        if has_formulas and is_manual and self._calculation.get("calcOnSave", "1") not in _TRUE:
            sheet.doubts.append(
                "the workbook is calculated only on request, so its formulas' values may be out "
                "of date. Press F9 in Excel, and save it."
            )

    def _is_uncalculated(self, kind: str, value: str | None) -> bool:
        """A program that cannot calculate stores nothing, or 0 and a request to calculate."""
        if self._calculation.get("fullCalcOnLoad") in _TRUE and value in ("0", "0.0", ""):
            return True
        return value is None or (not value and kind != "str")

    def _value(self, kind: str, value: str, style: int) -> Cell:
        if kind == "n":
            try:
                number = float(value)
            except ValueError:
                return _text(value)
            shown = self._shown[style] if style < len(self._shown) else "number"
            return number_cell(number, shown, self._is_1904)
        if kind == "e":
            return UnreadableCell(value)
        if kind == "b":
            return "yes" if value.strip() in _TRUE else "no"
        if kind == "d" and "-" in value:
            moment = datetime.fromisoformat(value)
            return moment.date() if moment.time() == time() and not moment.tzinfo else moment
        return _text(value)


def _text(stored: str) -> Cell:
    if "_x" in stored:
        stored = _ESCAPE.sub(lambda match: chr(int(match[1], 16)), stored)
    return clean_text(stored)


def _local(tag: str) -> str:
    return tag.rpartition(":")[2]


def _is_hidden(attributes: Attributes, size: str) -> bool:
    return attributes.get("hidden") in _TRUE or attributes.get(size) in ("0", "0.0")


@cache
def _position(letters: str) -> int:
    if not re.fullmatch("[A-Za-z]{1,3}", letters):
        raise ValueError(f"'{letters[:20]}' is no column")
    return sum((ord(each) - 64) * 26**place for place, each in enumerate(letters.upper()[::-1])) - 1


def _refuse_doctype(*_: object) -> None:
    raise ValueError("its XML declares entities")
