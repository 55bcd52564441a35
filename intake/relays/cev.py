"""SEL's compressed events: rows of names and rows of values, each with a checksum."""

import csv
import re
from datetime import UTC, datetime, timedelta
from itertools import pairwise

from ...ledger.errors import InputError
from ...ledger.instants import stamp_of
from .relay_results import CutOffError, NotRelayFileError, RelayResult
from .sel import event_result
from .text import RelayText
from .values import checked_stamp

_FIRST_ROW = re.compile(r'^ *(?:"\w{1,20}",){0,4}"FID",', re.M)
_ROW = re.compile(r' *+(.*,)"([0-9A-Fa-f]{4})"[ \t]*')
_SETTINGS = re.compile(r'^ *"SETTINGS",.*\n?', re.M)
_SETTINGS_END = re.compile(r'" ?,(?="([0-9A-Fa-f]{4})"[ \t]*$)', re.M)
_PROMPT = re.compile(r"\s*+(?:=.*)?")
_LINE_ENDS = ("\r\n", "\n", "\r", "")
_CLOCK = ("YEAR", "MONTH", "DAY", "HOUR", "MIN", "SEC", "MSEC")


def is_cev(text: RelayText) -> bool:
    return bool(_FIRST_ROW.search(text.body))


def read_cev(text: RelayText) -> tuple[RelayResult, ...]:
    starts = [row.start() for row in _FIRST_ROW.finditer(text.body)]
    return tuple(_event(text, text.body[a:b]) for a, b in pairwise([*starts, len(text.body)]))


def _event(text: RelayText, report: str) -> RelayResult:
    table, *after = _SETTINGS.split(report, maxsplit=1)
    rows = _checked_rows(text, table)
    fields, samples = _fields(text, rows)
    if after:
        settings, is_intact = _settings(text, after[0])
    else:
        settings, is_intact = "", True
        if text.is_frame_open or samples < _stated_samples(fields):
            raise text.cut_off("its samples and settings are whole")
    trusted_settings = settings if is_intact else ""
    result = event_result(text, "sel-cev", fields, _time_ns(text, fields), trusted_settings)
    # A wrong checksum of the settings matters only if the location needs its unit from them.
    if not is_intact and result.locations and result.locations[0].unit is None:
        raise CutOffError(f"{text.name} is cut off or damaged: its settings fail their checksum.")
    return result


def _matches_checksum(text: RelayText, summed: str, checksum: str) -> bool:
    """The text may have been saved again in another encoding than the relay's."""
    return any(
        sum(summed.encode(codec, "replace")) % 2**16 == int(checksum, 16)
        for codec in (text.guessed or "utf-8", "cp1252")
    )


def _checked_rows(text: RelayText, table: str) -> list[str]:
    """A long row, such as that of the channels' names, may run over several lines."""
    rows: list[str] = []
    begun: list[str] = []
    for line in table.split("\n"):
        if _PROMPT.fullmatch(line):
            continue
        if not (row := _ROW.fullmatch(line)):
            begun.append(line)
            continue
        if not any(
            _matches_checksum(text, end.join([*begun, row[1]]), row[2]) for end in _LINE_ENDS
        ):
            raise _damaged(text, len(rows) + 1, "fails its checksum")
        rows.append("".join([*begun, row[1]]))
        begun = []
    if begun:
        raise _damaged(text, len(rows) + 1, "has no checksum")
    return rows


def _damaged(text: RelayText, row: int, fault: str) -> CutOffError:
    return CutOffError(f"{text.name} is cut off or damaged: row {row:,} {fault}.")


def _fields(text: RelayText, rows: list[str]) -> tuple[dict[str, str], int]:
    """The values by name, and how many samples follow. No channel is read, so neither is FLOC."""
    fields: dict[str, str] = {}
    for index in range(0, len(rows) - 1, 2):
        try:
            names, values = csv.reader(rows[index : index + 2], skipinitialspace=True)
        except (csv.Error, ValueError):
            raise InputError(f"{text.name} is damaged at row {index + 1:,}.") from None
        names = [name.strip().upper().replace(" ", "_") for name in names]
        if "MONTH" in names and ("EVENT" in names or "ELEMENT" in names):
            raise NotRelayFileError(f"{text.name} is a list of events, not one event's report.")
        if len(names) != len(values):
            raise InputError(f"{text.name} is damaged: row {index + 2:,} does not fit its names.")
        fields |= zip(names, values, strict=True)
        if "EVENT" in fields and "MONTH" in fields:
            return fields, max(len(rows) - index - 3, 0)
    raise text.cut_off("its event")


def _stated_samples(fields: dict[str, str]) -> float:
    try:
        return float(fields["SAM/CYC_A"]) * float(fields["NUM_OF_CYC"]) - 0.5
    except (KeyError, ValueError):
        return 0


def _settings(text: RelayText, after: str) -> tuple[str, bool]:
    """The settings, one quoted field of many lines, and whether their checksum is right."""
    if not (end := _SETTINGS_END.search(after)):
        raise text.cut_off("its settings are whole")
    field = after[: end.end()].lstrip()
    # Each line's end was summed too, as the relay sent it.
    sums = (
        _matches_checksum(text, line_end.join(lines), end[1])
        for lines in (field.split("\n"), [line.rstrip() for line in field.split("\n")])
        for line_end in _LINE_ENDS
    )
    return field.removesuffix('",'), any(sums)


def _time_ns(text: RelayText, fields: dict[str, str]) -> int:
    where, fields = f"{text.name}: its time", {"MSEC": "0", **fields}
    try:
        year, month, day, hour, minute, second, milliseconds = (int(fields[n]) for n in _CLOCK)
        if not (0 <= second <= 60 and 0 <= milliseconds < 1000):
            raise ValueError
        whole = datetime(year, month, day, hour, minute, tzinfo=UTC)
        stamp_ns = stamp_of(whole + timedelta(seconds=second, milliseconds=milliseconds))
    except (KeyError, ValueError, OverflowError):
        raise InputError(f"{where} is not a real date and time.") from None
    return checked_stamp(stamp_ns, where)
