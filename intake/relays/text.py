"""A relay's file as plain lines, whatever terminal or editor it came through."""

import codecs
import re
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from ...ledger.errors import InputError
from ...ledger.facts import Source
from ..files import UserFile, printable, read_file
from ..text_encodings import decode
from .other_files import binary_kind
from .relay_results import CutOffError, NotRelayFileError

_MOST_BYTES = 50 * 10**6
_HEAD_BYTES = 4096
_NEVER_IN_TEXT = re.compile(rb"[\x01\x04-\x06\x0e-\x10\x12\x14-\x19\x1c-\x1f\x7f]")
_CHINESE_XML = re.compile(rb"<\?xml[^>]{0,60}encoding=.GB", re.I)
_UTF16_AND_32_MARKS = (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE, codecs.BOM_UTF32_BE)
_LINE_END = re.compile(r"\r+\n?|[\x02\x03\x0c]")
_CONTROL_CODES = re.compile(r"\x1b\[[0-9;?]{0,20}[A-Za-z]|[\x00-\x08\x0b\x0e-\x1f\x7f\ufeff]")


class RelayText(NamedTuple):
    source: Source
    #: Every line ends in \n, but for a last one that may have been cut.
    body: str
    #: The code page, if it had to be guessed.
    guessed: str | None
    #: A relay frames its answer in STX and ETX, and the last frame here is not closed.
    is_frame_open: bool

    @property
    def name(self) -> str:
        return self.source.name

    def cut_off(self, before: str) -> CutOffError:
        return CutOffError(f"{self.name} is cut off: it ends before {before}.")


def open_text(path: Path, encoding: str | None) -> RelayText:
    """A file that is not text is told by its first bytes, and is not read further."""
    with suppress(OSError):  # read_file says what is wrong
        if path.is_file():
            with path.open("rb") as file:
                _refuse_unless_text(file.read(_HEAD_BYTES), printable(path.name))
            if path.stat().st_size > _MOST_BYTES:
                raise NotRelayFileError(
                    f"{printable(path.name)} is too large for a relay's report."
                )
    return decode_relay_text(read_file(path), encoding)


def decode_relay_text(
    file: UserFile, encoding: str | None, source: Source | None = None
) -> RelayText:
    """`source` is the file that holds it, if it is only a section."""
    _refuse_unless_text(file.content[:_HEAD_BYTES], file.name)
    try:
        body, guessed = decode(file.content, file.name, encoding)
        if guessed and _CHINESE_XML.match(file.content):
            body, guessed = decode(file.content, file.name, "gb18030")
    except InputError as error:
        raise CutOffError(str(error)) from None
    # One zero is half a UTF-16 letter, or what telnet sends after a carriage return.
    if file.content.endswith(b"\0" * 4) or "\0" * 4 in body:
        raise _zero_bytes_error(file.name)
    is_frame_open = body.rfind("\x02") > body.rfind("\x03")
    body = _CONTROL_CODES.sub("", _LINE_END.sub("\n", body.replace("\0", "")))
    return RelayText(source or file.source, body, guessed, is_frame_open)


def _refuse_unless_text(head: bytes, name: str) -> None:
    if not head:
        raise CutOffError(f"{name} is empty.")
    if not (filled := head.replace(b"\0", b"")):
        raise _zero_bytes_error(name)
    is_binary = len(_NEVER_IN_TEXT.findall(filled)) > 0.04 * len(filled)
    if kind := binary_kind(head):
        raise NotRelayFileError(f"{name} is not a relay's file: it seems to be {kind}.")
    if is_binary and not head.startswith(_UTF16_AND_32_MARKS):
        raise NotRelayFileError(f"{name} is not a relay's file: it is not text.")


def _zero_bytes_error(name: str) -> CutOffError:
    return CutOffError(f"{name} is cut off: it has zero bytes where text has yet to be written.")
