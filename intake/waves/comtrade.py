"""COMTRADE records, read over numpy with their nanoseconds."""

import codecs
import io
import os
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC, tzinfo
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...ledger.errors import InputError
from ...ledger.facts import Source
from ..archives import starts_as_zip
from ..files import UserFile, read_file
from ..text_encodings import decode
from .config import DATA_TYPES, Config, parse_config
from .fixed_width import fixed_width_table
from .parts import PART_SUFFIXES, part_beside
from .zipped import zipped_records

FloatArray = NDArray[np.float64]

MAX_RECORD_BYTES = 10**9
# Slower than this, a sample is over a kilometre of line.
SLOWEST_RATE_HZ = 250_000
_SECTION = re.compile(rb"--- *file type: *(\w+)[^\r\n]*?--- *(?:\r\n|\r|\n)", re.IGNORECASE)
# The stored number that marks a missing sample. From 2013, ASCII data leaves a blank instead.
_MISSING = {"BINARY": -(2**15), "BINARY32": -(2**31)}
_MISSING_IN_ASCII = {1991: 999_999, 1999: 99_999}
_PADDING = b"\0\x1a\r\n \xff"


class NoRecordError(InputError):
    """The file is something other than a COMTRADE record."""


class _Samples(NamedTuple):
    analog: NDArray[Any]
    stamps: NDArray[Any]
    #: How many more the file holds, which do not carry on from these.
    left_out: int


@dataclass(frozen=True)
class Record:
    name: str
    files: tuple[UserFile, ...]
    config: Config
    #: As stored, a sample a row and an analog channel a column.
    raw: NDArray[Any]
    stamps: NDArray[Any]
    #: What was assumed or left out.
    notes: tuple[str, ...] = ()
    #: Its .hdr file, or a .cff's HDR section.
    header: bytes = b""

    @property
    def sources(self) -> tuple[Source, ...]:
        return tuple(file.source for file in self.files)

    @property
    def station(self) -> str:
        """Empty if it is not known."""
        return self.config.station if self.relay is None else self.setting("SID") or ""

    @property
    def relay(self) -> str | None:
        """The name of an SEL time-domain relay, which stands where others put their station."""
        return self.config.station if "SEL-T4" in self.config.device.upper() else None

    def setting(self, name: str) -> str | None:
        """From a row of the header such as `SID,"North"` or `TWIW : 1`."""
        try:
            header = decode(self.header, self.name)[0]
        except InputError:
            return None
        row = re.search(rf'(?:^|[\r\n])"?{name}"? *[,:] *"?([^"\r\n]*)', header)
        return row[1].strip() if row else None

    def values(self, index: int) -> FloatArray:
        """One channel in its own unit, with NaN for a missing sample."""
        channel = self.config.channels[index]
        with np.errstate(all="ignore"):
            values = self.raw[:, index].astype(np.float64)
            kind, edition = self.config.data_type, self.config.edition
            missing = _MISSING_IN_ASCII.get(edition) if kind == "ASCII" else _MISSING.get(kind)
            if (kind, edition) == ("BINARY", 1991):
                values[_marked_ffff(values)] = np.nan
            if missing is not None and values.min() <= missing <= values.max():
                values[values == missing] = np.nan
            values *= channel.scale
            values += channel.offset
        return values

    def fastest_stretch(self) -> tuple[slice, float, float]:
        """The samples at the highest rate, that rate, and their start in ns after the record's."""
        stretches, first, offset_ns = [], 0, 0.0
        for rate, last in self.config.rates:
            if rate == 0:
                return self._stretch_by_stamps()
            if first > 0:
                offset_ns += 1e9 / rate
            stretches.append((slice(first, last), rate, offset_ns))
            offset_ns += (last - first - 1) * 1e9 / rate
            first = last
        return max(stretches, key=lambda stretch: stretch[1])

    def _stretch_by_stamps(self) -> tuple[slice, float, float]:
        times_ns = _unwrapped(self.stamps) * self.config.stamp_unit_ns
        step_ns = float(times_ns[-1] - times_ns[0]) / max(len(times_ns) - 1, 1)
        if not step_ns > 0:
            raise InputError(f"{self.name} gives neither a sample rate nor rising time stamps.")
        uneven_ns = np.abs(times_ns - times_ns[0] - step_ns * np.arange(len(times_ns))).max()
        # A slow record is refused for its rate, however even it is.
        if step_ns < 10_000 and not uneven_ns <= max(self.config.stamp_unit_ns, step_ns / 10):
            raise InputError(
                f"{self.name} has unevenly spaced samples, so its waves cannot be timed."
            )
        return slice(0, len(times_ns)), 1e9 / step_ns, float(times_ns[0])


def _unwrapped(stamps: NDArray[Any]) -> FloatArray:
    """A stamp has 32 bits, so a count of nanoseconds starts again every 4.3 s."""
    counts = stamps.astype(np.float64)
    counts[1:] += 2.0**32 * np.cumsum(np.diff(counts) < -(2**31))
    return counts


def _marked_ffff(values: FloatArray) -> NDArray[np.intp]:
    """1991 marks a missing binary sample as FFFF, which is also -1. It is a mark where the values
    on both sides lie far off it, and near each other."""
    marks, known = np.flatnonzero(values == -1), np.flatnonzero(values != -1)
    if not len(marks) or len(known) < 2:
        return marks[:0]
    after = np.searchsorted(known, marks).clip(1, len(known) - 1)
    behind, ahead = values[known[after - 1]] + 1, values[known[after]] + 1
    usual_step = max(float(np.median(np.abs(np.diff(values[known])))), 1.0)
    is_far = np.minimum(np.abs(behind), np.abs(ahead)) > 10 * usual_step
    return np.extract(is_far & (behind * ahead > 0), marks)


def read_record(path: str | os.PathLike[str], zone: tzinfo = UTC) -> Record:
    """From a .cff, from any file of a .cfg and .dat pair, or from a zip that holds a record."""
    named = Path(path)
    if starts_as_zip(named):
        return _from_zip(read_file(named), zone)
    if named.suffix.lower() == ".cff":
        return _from_parts({".cff": read_file(named, MAX_RECORD_BYTES)}, zone)
    if named.suffix.lower() not in PART_SUFFIXES:
        read_file(named)  # says so if it is not there
        raise NoRecordError(
            f"{named.name} is not a COMTRADE record. Give its .cfg or .cff file, or a zip of it."
        )
    parts = {
        ".cfg": read_file(_part(named, ".cfg")),
        ".dat": read_file(_part(named, ".dat"), MAX_RECORD_BYTES),
    }
    if header := part_beside(named, ".hdr"):
        with suppress(InputError):  # the samples can be read without it
            parts[".hdr"] = read_file(header)
    return _from_parts(parts, zone)


def _from_zip(file: UserFile, zone: tzinfo) -> Record:
    """Its only record, or else its only one that is fast enough for waves."""
    held = zipped_records(file)
    if not held:
        raise NoRecordError(f"{file.name} is a zip file that holds no COMTRADE record.")
    if lone := next((each[".cfg"] for each in held if not each.keys() & {".dat", ".cff"}), None):
        raise InputError(f"{file.name} holds {lone.name}, but not the .dat file of that record.")
    records = [_from_parts(parts, zone) for parts in held]
    fast = [each for each in records if max(each.config.rates)[0] >= SLOWEST_RATE_HZ]
    if len(fast or records) > 1:
        raise InputError(
            f"{file.name} holds {len(records)} records, such as {records[0].name} and "
            f"{records[1].name}. Unzip it, so that each record can be given by itself."
        )
    record = (fast or records)[0]
    left_out = (
        f"{file.name}: {each.name} is too slow to time a wave, and was left out."
        for each in records
        if each is not record
    )
    return replace(record, name=file.name, files=(file,), notes=(*record.notes, *left_out))


def _from_parts(parts: Mapping[str, UserFile], zone: tzinfo) -> Record:
    """`parts` go by their suffixes."""
    if ".cff" in parts:
        files: tuple[UserFile, ...] = (parts[".cff"],)
        settings, header, data = _cff_sections(files[0])
    else:
        files = (parts[".cfg"], parts[".dat"])
        settings, data = (file.content for file in files)
        header = parts[".hdr"].content if ".hdr" in parts else b""
    config = parse_config(decode(settings, files[0].name)[0], files[0].name, zone)
    read = _ascii if config.data_type == "ASCII" else _binary
    samples, notes = read(data, config, files[-1].name), list(config.notes)
    if (found := len(samples.analog)) > config.samples:
        notes.append(f"it states {config.samples:,} samples, but holds {found:,}. All were read.")
        config = replace(config, rates=(*config.rates[:-1], (config.rates[-1][0], found)))
    if samples.left_out:
        notes.append(
            f"{samples.left_out:,} samples after its first {found:,} were left out, since their "
            "numbers do not carry on from those."
        )
    notes.extend(_rate_warnings(config, samples.stamps))
    name = files[0].name
    named_notes = tuple(f"{name}: {note}" for note in notes)
    return Record(name, files, config, samples.analog, samples.stamps, named_notes, header)


def _rate_warnings(config: Config, stamps: NDArray[Any]) -> list[str]:
    """Warn if the time stamps contradict the stated rate.

    The standard says to use the rate, but a wrong rate would scale the delay of every echo.
    """
    rate, last = config.rates[0]
    elapsed = float(_unwrapped(stamps[:last])[-1]) - float(stamps[0])
    if not rate or not elapsed > 200 or stamps[last - 1] == 2**32 - 1:
        return []
    by_stamps = (last - 1) * 1e9 / (elapsed * config.stamp_unit_ns)
    # Recorders differ on whether stamps count microseconds or nanoseconds.
    if any(abs(by_stamps * unit / rate - 1) < 0.01 for unit in (1e-3, 1, 1e3)):
        return []
    return [
        f"its time stamps give {by_stamps:,.0f} Hz, but its stated rate of {rate:,.0f} Hz was "
        "used. Check the recorder's rate."
    ]


def _consecutive_count(numbers: NDArray[Any], declared: int) -> int:
    """How many samples there are, with those past the declared ones whose numbers run on."""
    steps = np.diff(numbers[declared - 1 :].astype(np.float64)) % 2**16
    breaks = np.flatnonzero(steps != 1)
    return declared + int(breaks[0] if len(breaks) else len(steps))


def _part(named: Path, suffix: str) -> Path:
    part = part_beside(named, suffix) if named.exists() else named
    if part is None:
        raise InputError(f"{named.name} needs its {named.stem}{suffix} in the same folder.")
    return part


def _cff_sections(file: UserFile) -> tuple[bytes, bytes, bytes]:
    """The configuration, the header if there is one, and the data."""
    content, sections, kind, start = file.content, dict[bytes, bytes](), b"", 0
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        content = decode(content, file.name)[0].encode()
    for heading in _SECTION.finditer(content):
        sections[kind] = content[start : heading.start()]
        kind, start = heading[1].upper(), heading.end()
        if kind == b"DAT" and b"CFG" in sections:
            return sections[b"CFG"], sections.get(b"HDR", b""), content[start:]
    raise InputError(f"{file.name} lacks the CFG or DAT section of a COMTRADE file, or is cut off.")


def _refuse_short(found: int, config: Config, name: str) -> None:
    if found < config.samples:
        raise InputError(
            f"{name} is cut off: it holds {found:,} of the {config.samples:,} samples that its "
            "configuration states. Download it again."
        )


def _binary(data: bytes, config: Config, name: str) -> _Samples:
    sample = np.dtype(
        [
            ("number", "<u4"),
            ("stamp", "<u4"),
            ("analog", DATA_TYPES[config.data_type], (len(config.channels),)),
            ("digital", "<u2", (-(-config.digital_count // 16),)),
        ]
    )
    _refuse_short(len(data) // sample.itemsize, config, name)
    samples = np.frombuffer(data, sample, len(data) // sample.itemsize)
    _refuse_misnumbered(samples["number"][: config.samples], name)
    count = _consecutive_count(samples["number"], config.samples)
    has_more = data[count * sample.itemsize :].strip(_PADDING)
    left_out = len(samples) - count if has_more else 0
    return _Samples(samples["analog"][:count], samples["stamp"][:count], left_out)


def _ascii(data: bytes, config: Config, name: str) -> _Samples:
    width = 2 + len(config.channels)
    table = _regular_table(data.replace(b"\0", b""), width + config.digital_count)
    if table is None:
        table = _irregular_table(data, config, name)
    _refuse_short(len(table), config, name)
    _refuse_misnumbered(table[: config.samples, 0], name)
    count = _consecutive_count(table[:, 0], config.samples)
    return _Samples(table[:count, 2:width], table[:count, 1], len(table) - count)


def _regular_table(data: bytes, fields: int) -> FloatArray | None:
    """The quick way, for data with a number in every field of every row."""
    table = fixed_width_table(data, fields)
    if table is None and data[:1].isdigit():
        with suppress(ValueError):
            rows = io.BytesIO(data.rstrip(b"\x1a"))
            table = np.loadtxt(rows, delimiter=",", ndmin=2, comments=None, encoding="ascii")
    return table if table is not None and table.shape[1] == fields else None


def _irregular_table(data: bytes, config: Config, name: str) -> FloatArray:
    text = decode(data, name)[0].replace("\x1a", "").replace("\0", "")
    lines = [line for line in text.splitlines() if line.strip()]
    width = 2 + len(config.channels)
    fields = width + config.digital_count
    while lines and lines[-1].count(",") + 1 < fields and len(lines) >= config.samples:
        lines.pop()
    is_last_cut = bool(lines) and lines[-1].count(",") + 1 < fields
    _refuse_short(len(lines) - 1 if is_last_cut else len(lines), config, name)
    for number, line in enumerate(lines, 1):
        if line.count(",") >= fields and (found := line.rstrip(", \t").count(",") + 1) > fields:
            raise InputError(
                f"{name}, sample {number:,}: it has {found} fields, but its configuration gives "
                f"{fields}. It has decimal commas, or belongs to another configuration."
            )
    text = re.sub(r",[ \t]*(?=,|$)", ",nan", "\n".join(lines), flags=re.MULTILINE)
    try:
        return np.loadtxt(
            text.split("\n"), delimiter=",", usecols=range(width), ndmin=2, comments=None
        )
    except ValueError as error:
        raise InputError(f"{name} is damaged, or is not ASCII data: {str(error)[:120]}") from None


def _refuse_misnumbered(numbers: NDArray[Any], name: str) -> None:
    """Lost samples would shift every later time, and another layout would read as noise."""
    first, last = float(numbers[0]), float(numbers[-1])
    # Some recorders leave the numbers at 0, and some count in 16 bits.
    if (first, last) != (0, 0) and (last - first - len(numbers) + 1) % 2**16 != 0:
        raise InputError(
            f"{name} has {len(numbers):,} samples numbered from {first:.0f} to {last:.0f}. Samples "
            "are lost, or it does not belong to this configuration."
        )
