"""Telcordia SR-4731 traces (.sor), versions 1 and 2. Only the event table is read."""

import struct

from ...ledger.errors import InputError
from ...ledger.facts import Marker, Trace
from ...ledger.quantities import LIGHT_M_PER_NS
from ..files import UserFile
from ..text_encodings import decode

_VERSION_2 = b"Map\0"
_NS_PER_TICK = 0.1
# The second letter of an event's code: the end of the fibre, as found or as moved by the user.
_END_CODES = (b"E", b"D")


class _BlockReader:
    """Reads fields in turn, and never past the block's end."""

    def __init__(self, content: bytes) -> None:
        self._content = content
        self._at = 0

    def number(self, layout: str) -> int:
        value: int = struct.unpack_from(f"<{layout}", self._content, self._at)[0]
        self._at += struct.calcsize(layout)
        return value

    def take(self, count: int) -> bytes:
        if self._at + count > len(self._content):
            raise ValueError("past the end")
        self._at += count
        return self._content[self._at - count : self._at]

    def text(self) -> bytes:
        return self.take(self._content.index(b"\0", self._at) + 1 - self._at)[:-1]


def is_sor(file: UserFile) -> bool:
    return (
        file.suffix == ".sor"
        or file.content.startswith(_VERSION_2)
        or file.content[8:18] == b"GenParams\0"
    )


def read_sor(file: UserFile) -> Trace:
    is_v2 = file.content.startswith(_VERSION_2)
    part = "map"
    try:
        blocks = _blocks(file, is_v2)
        part = "GenParams block"
        fibre, wavelength_nm, offset_ticks = _general_parameters(blocks[b"GenParams"], is_v2)
        part = "FxdParams block"
        group_index = _group_index(blocks[b"FxdParams"], is_v2)
        part = "KeyEvents block"
        events = _events(blocks[b"KeyEvents"], is_v2) if b"KeyEvents" in blocks else []
    except (struct.error, ValueError, KeyError):
        raise InputError(f"{file.name} is not an OTDR trace, or its {part} is damaged.") from None
    if not events:
        raise InputError(
            f"{file.name} holds no events. Let the OTDR's software analyse the trace, and "
            "save it again."
        )
    if not 1.2 < group_index < 2:
        raise InputError(f"{file.name} is damaged: it gives a group index of {group_index:g}.")

    def metres(ticks: int) -> float:
        return ticks * _NS_PER_TICK * LIGHT_M_PER_NS / group_index

    ends = [ticks for ticks, is_end in events if is_end]
    return Trace(
        markers=tuple(
            Marker(distance_m=metres(ticks + offset_ticks)) for ticks, _ in sorted(events)
        ),
        end_m=metres((ends[0] if ends else max(events)[0]) + offset_ticks),
        end_assumed=None if ends else True,
        user_offset_m=metres(offset_ticks),
        # Some instruments write tenths of a nanometre.
        wavelength_nm=(wavelength_nm // 10 if wavelength_nm > 5000 else wavelength_nm) or None,
        fibre=fibre,
    )


def _blocks(file: UserFile, is_v2: bool) -> dict[bytes, _BlockReader]:
    header = _BlockReader(file.content.removeprefix(_VERSION_2))
    header.number("H")
    start, count = header.number("I"), header.number("H")
    sizes = []
    for _ in range(count - 1):
        name = header.text()
        header.number("H")
        sizes.append((name, header.number("I")))
    if not any(name == b"GenParams" for name, _ in sizes):
        raise ValueError("no GenParams")
    blocks: dict[bytes, _BlockReader] = {}
    for name, size in sizes:
        content = file.content[start : start + size]
        # A maker's own block at the end is often shorter than the map says.
        if len(content) < size and name in (b"GenParams", b"FxdParams", b"KeyEvents", b"DataPts"):
            raise InputError(f"{file.name} is cut off in its {name.decode()} block. Copy it again.")
        if content := content.removeprefix(name + b"\0") if is_v2 else content:
            blocks.setdefault(name, _BlockReader(content))
        start += size
    return blocks


def _general_parameters(block: _BlockReader, is_v2: bool) -> tuple[str, int, int]:
    block.take(2)  # language
    block.text()  # cable
    fibre = decode(block.text(), "the fibre's name")[0]
    if is_v2:
        block.take(2)  # fibre type
    wavelength_nm = block.number("H")
    for _ in ("location A", "location B", "cable code"):
        block.text()
    block.take(2)  # build condition
    return " ".join(fibre.split()), wavelength_nm, block.number("i")


def _group_index(block: _BlockReader, is_v2: bool) -> float:
    block.take(16 if is_v2 else 12)  # date, units, wavelength, acquisition offset
    block.take(10 * block.number("H"))  # each pulse's width, spacing and count
    return block.number("I") / 1e5


def _events(block: _BlockReader, is_v2: bool) -> list[tuple[int, bool]]:
    events = []
    for _ in range(block.number("H")):
        block.take(2)  # number
        ticks = block.number("i")
        block.take(8)  # slope, loss, reflectance
        events.append((ticks, block.take(8)[1:2] in _END_CODES))
        if is_v2:
            block.take(20)  # the five places used to measure the loss
        block.text()  # comment
    return events
