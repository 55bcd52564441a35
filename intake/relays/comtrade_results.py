"""A COMTRADE record and its header, as one result."""

import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from ...ledger.errors import InputError
from ..archives import starts_as_zip
from ..files import UserFile
from ..waves.comtrade import SLOWEST_RATE_HZ, NoRecordError, Record, read_record
from ..waves.config import ConfigError
from ..waves.parts import part_beside
from .formats import results_in
from .relay_results import (
    LOCATION_ROLES,
    SPELLINGS,
    CutOffError,
    NotRelayFileError,
    RelayOptions,
    RelayResult,
)
from .text import decode_relay_text, open_text
from .values import checked_stamp, device_name, firmware_in, name_of

# No record's trigger is further than this from its first wave.
_SAME_EVENT_NS = 10 * 10**9
_LONGEST_LEAD_NS = 3600 * 10**9
_DATA_TYPE = re.compile(r"^ *(ASCII|BINARY|BINARY32|FLOAT32)\W*$", re.I | re.M)


def read_record_result(path: Path, options: RelayOptions) -> RelayResult:
    """`path` is its .cfg, its .cff or its zip."""
    try:
        record = read_record(path)
    except NoRecordError as error:
        raise NotRelayFileError(str(error)) from None
    except InputError as error:
        if starts_as_zip(path) or (isinstance(error, ConfigError) and _is_whole_config(path)):
            raise
        raise CutOffError(str(error)) from None
    return result_of_record(record, path, options)


def result_of_record(record: Record, path: Path, options: RelayOptions) -> RelayResult:
    config = record.config
    if config.edition == 2013 and config.time_quality is None:
        raise CutOffError(f"{record.name} is cut off: it ends before its time code and quality.")
    if config.samples > 1 and not record.raw.any() and not record.stamps.any():
        raise CutOffError(f"{record.files[-1].name} is cut off: it holds only zero bytes so far.")
    header = _header(record, path, options)
    result = header or RelayResult(format="comtrade", sources=())
    trigger_ns = config.trigger_ns
    if trigger_ns is None or abs(trigger_ns - config.start_ns) > _LONGEST_LEAD_NS:
        trigger_ns = config.start_ns
    # The header's times are by the same clock, so the same time code corrects them.
    peak_ns = None if result.peak_ns is None else result.peak_ns - (config.utc_offset_ns or 0)
    no_waves = _why_no_waves(record)
    warnings = [*record.notes, *result.warnings]
    if peak_ns is not None and abs(peak_ns - trigger_ns) > _SAME_EVENT_NS:
        no_waves = (
            f"{record.name}: its header's peak is not at its time, so its samples are not used."
        )
        warnings.append(no_waves)
    own, headers = record.sources, tuple(s for s in result.sources if s not in record.sources)
    time_ns, error_ns = peak_ns or trigger_ns, config.clock_error_ns
    has_nothing = no_waves and peak_ns is None and not result.locations
    read = {
        "sources": (*own, *headers) if peak_ns is None else (*headers, *own),
        "relay": device_name(config.device) or result.relay or name_of(record.relay),
        "station": name_of(record.station) or result.station,
        "firmware": firmware_in(config.device) or result.firmware,
        "time_ns": checked_stamp(time_ns, f"{record.name}: its time") if config.has_date else None,
        "is_utc": config.has_date and config.utc_offset_ns is not None,
        "clock": "free" if error_ns else result.clock or (None if error_ns is None else "locked"),
        "peak_ns": peak_ns,
        "has_waveform": no_waves is None,
        "lacks": result.lacks or no_waves if has_nothing else None,
        "warnings": tuple(warnings),
    }
    return result.model_copy(update=read)


def _is_whole_config(path: Path) -> bool:
    """Whether the .cfg file is complete. If it is complete but wrong, waiting will not help."""
    if path.suffix.lower() == ".cfg":
        with suppress(InputError):
            body = open_text(path, None).body
            return bool(_DATA_TYPE.search(body)) and body.endswith("\n")
    return False


def _header(record: Record, path: Path, options: RelayOptions) -> RelayResult | None:
    """What the record's header says, or None if it is empty or of no known format."""
    try:
        if record.header and len(record.files) == 1:
            text = decode_relay_text(
                UserFile(record.name, record.header), options.encoding, record.sources[0]
            )
        elif len(record.files) > 1 and (beside := _unless_empty(part_beside(path, ".hdr"))):
            text = open_text(beside, options.encoding)
        else:
            return None
        results = results_in(text, _header_options(options))
    except NotRelayFileError:
        return None
    if len(results) > 1:
        raise InputError(
            f"{text.name} holds several events, so it is not certain which event belongs to the "
            "record."
        )
    return next(iter(results), None)


def _header_options(options: RelayOptions) -> RelayOptions:
    """The configuration gives the names and the time, so a header need not have their labels."""
    kept = (*LOCATION_ROLES, *SPELLINGS)
    return replace(options, labels={r: each for r, each in options.labels.items() if r in kept})


def _unless_empty(path: Path | None) -> Path | None:
    with suppress(OSError):  # opening it says what is wrong
        return path if path and path.stat().st_size else None
    return path


def _why_no_waves(record: Record) -> str | None:
    try:
        rate_hz = record.fastest_stretch()[1]
    except InputError as error:
        return str(error)
    if rate_hz < SLOWEST_RATE_HZ:
        return f"The record's samples, at {rate_hz:,.0f} Hz, are too slow to time a traveling wave."
    return None if record.config.channels else "The record has no analog channel."
