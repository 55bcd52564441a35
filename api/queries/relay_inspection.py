"""What is read from a relay's file, as `inspect` shows it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

from ...intake.relays.relay_results import (
    Format,
    Location,
    RelayOptions,
    RelayResult,
    StatedSettings,
)
from ...intake.tables.read_options import ReadOptions
from ...ledger.instants import format_stamp


@dataclass(frozen=True)
class RelayReport:
    """One event. Its times end in Z only if the file gave its offset from UTC.

    `lacks` says why it has no location, peak or waveform.
    """

    format: Format
    files: tuple[str, ...]
    relay: str | None
    station: str | None
    time: str | None
    clock: Literal["locked", "free"] | None
    event: str | None
    event_number: int | None
    tripped: bool | None
    peak: str | None
    has_waveform: bool
    locations: tuple[Location, ...]
    lacks: str | None
    settings: StatedSettings
    serial: str | None = None
    firmware: str | None = None


@dataclass(frozen=True)
class RelayFile:
    """A terminal's capture may hold several reports."""

    kind: Literal["relay"]
    reports: tuple[RelayReport, ...]
    warnings: tuple[str, ...]


def relay_options(options: ReadOptions, labels: Mapping[str, str] | None) -> RelayOptions:
    spellings = {"date-order": options.date_order, "decimal": options.decimal}
    formats = {role: each for role, each in spellings.items() if each}
    return RelayOptions(
        labels={**formats, **labels} if labels else {}, unit=options.unit, encoding=options.encoding
    )


def relay_file(results: Sequence[RelayResult]) -> RelayFile:
    warnings = [warning for each in results for warning in each.warnings]
    if any(location.unit is None for each in results for location in each.locations):
        warnings.append(
            "The file does not state its distance's unit. An impedance result is on the scale of "
            "the relay's line length setting. If that is the true length, give --unit."
        )
    return RelayFile("relay", tuple(map(_report, results)), tuple(dict.fromkeys(warnings)))


def _report(result: RelayResult) -> RelayReport:
    def time_text(stamp_ns: int | None) -> str | None:
        zone_suffix = "" if result.is_utc else "Z"
        return None if stamp_ns is None else format_stamp(stamp_ns).removesuffix(zone_suffix)

    return RelayReport(
        format=result.format,
        files=tuple(source.name for source in result.sources),
        relay=result.relay,
        station=result.station,
        time=time_text(result.time_ns),
        clock=result.clock,
        event=result.event,
        event_number=result.event_number,
        tripped=result.tripped,
        peak=time_text(result.peak_ns),
        has_waveform=result.has_waveform,
        locations=result.locations,
        lacks=result.lacks,
        settings=result.settings,
        serial=result.serial,
        firmware=result.firmware,
    )
