"""What is read from a file, with no ledger."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC
from itertools import accumulate
from pathlib import Path
from typing import Literal

from ...intake.files import UserFile, read_file
from ...intake.findings import FINDINGS, FindingRow, in_row_order, read_findings
from ...intake.otdr.event_tables import is_event_table
from ...intake.otdr.layouts import EVENT_TABLE
from ...intake.otdr.reader import read_traces
from ...intake.otdr.sor import is_sor
from ...intake.relays.other_files import foreign_kind
from ...intake.relays.reader import is_relay_file, read_relay_results, record_of
from ...intake.relays.relay_results import RelayOptions
from ...intake.tables.grid import read_grids
from ...intake.tables.read_options import ReadOptions
from ...intake.tables.reader import guess_roles
from ...intake.tags import TAGS, TRIPS, read_tags, read_trips
from ...intake.towers.map_formats import is_map
from ...intake.towers.reader import read_tower_list
from ...intake.towers.roles import TOWER_LIST
from ...ledger.errors import InputError
from ...ledger.facts import Marker, Trace
from ...ledger.instants import format_stamp
from ...ledger.locations import FilePath, refuse_address
from ...ledger.out_of_memory import within_memory
from ...ledger.quantities import OVERHEAD_SPEED, parse_speed
from ...ledger.readings import Flag
from ...outputs import pages
from ...outputs.whole_files import as_text, check_output, write_whole
from ..event_writer import clear_errors
from .relay_inspection import RelayFile, RelayReport, relay_file, relay_options

FileKind = Literal["towers", "otdr", "comtrade", "relay", "findings", "tags", "trips"]

# With no line to say how long to look: the round trip of some 600 km.
_ECHO_WINDOW_NS = 4_000_000
_LEAST_SPLICE_GAP_M = 1500
_LENGTHS_OR_PLACES = {"lat", "coordinates", "span", "span-back", "span-ahead"}


@dataclass(frozen=True)
class ListedTower:
    tower: str
    chainage_m: float
    span_m: float
    lat: float | None
    lon: float | None
    elevation_m: float | None
    speed: float
    splice: bool
    tap: bool


@dataclass(frozen=True)
class TowerListFile:
    """`columns` gives the header read for each role, and `units` the unit of each header."""

    kind: Literal["towers"]
    sheet: str | None
    columns: dict[str, str]
    units: dict[str, str]
    order: str
    spans_from: str
    towers: tuple[ListedTower, ...]
    warnings: tuple[str, ...]


@dataclass(frozen=True)
class OtdrFile:
    """The first trace's values, with distances from the port; and every trace in `traces`."""

    kind: Literal["otdr"]
    columns: dict[str, str]
    wavelength_nm: int | None
    user_offset_m: float
    end_m: float
    markers: tuple[Marker, ...]
    traces: tuple[Trace, ...]
    warnings: tuple[str, ...]
    #: The unit of a table's distances.
    unit: str | None = None


@dataclass(frozen=True)
class FoundWave:
    """`height` is a share of the first wave's, negative if inverted."""

    time: str
    delay_ns: float
    height: float


@dataclass(frozen=True)
class RecordFile:
    """`start` is in UTC; a record with no `time_code` is taken as UTC here."""

    kind: Literal["comtrade"]
    station: str
    device: str
    revision: str
    data_type: str
    start: str
    samples: int
    sample_rate_hz: float
    time_code: str | None
    time_quality: str
    channels: tuple[str, ...]
    units: tuple[str, ...]
    mode: str | None
    waves: tuple[FoundWave, ...]
    flags: tuple[Flag, ...]
    warnings: tuple[str, ...]
    #: The record with its header, as a fault's evidence. None if a warning says why not.
    report: RelayReport | None = None
    #: False if the recorder had no clock. Its times are then on 1970-01-01.
    has_date: bool = True


@dataclass(frozen=True)
class FindingsFile:
    kind: Literal["findings"]
    columns: dict[str, str]
    findings: tuple[FindingRow, ...]
    warnings: tuple[str, ...]


@dataclass(frozen=True)
class TimedName:
    """A station's tag, or a line's trip."""

    name: str
    time: str


@dataclass(frozen=True)
class TimesFile:
    kind: Literal["tags", "trips"]
    columns: dict[str, str]
    times: tuple[TimedName, ...]
    warnings: tuple[str, ...]


Inspection = TowerListFile | OtdrFile | RecordFile | RelayFile | FindingsFile | TimesFile


@within_memory
def inspect(
    file: FilePath,
    options: ReadOptions | None = None,
    *,
    kind: FileKind | None = None,
    join: Sequence[FilePath] = (),
    speed: str | float = OVERHEAD_SPEED,
    channels: Sequence[str] = (),
    plot: FilePath | None = None,
    labels: Mapping[str, str] | None = None,
) -> Inspection:
    """Read a file as the commands that record would. `kind` says what it is, if that is unclear.

    `labels` gives the label for each role in another maker's relay file.
    """
    options = options or ReadOptions()
    with clear_errors():
        refuse_address(file)
        suffix = Path(file).suffix.lower()
        if kind in (None, "comtrade"):
            record = record_of(Path(file))
            if record or kind or (suffix in (".cfg", ".dat", ".cff") and not _is_report(file)):
                return _inspect_record(
                    record or file, channels, plot, relay_options(options, labels)
                )
        if plot or channels:
            raise InputError("--plot and --channels go with a COMTRADE record.")
        if labels and kind not in (None, "relay"):
            raise InputError("--label goes with a relay's file.")
        user_file = read_file(file)
        match kind or ("relay" if labels else _guess_kind(user_file, options)):
            case "relay":
                return relay_file(read_relay_results(file, relay_options(options, labels)))
            case "otdr":
                read = read_traces(user_file, options)
                first = read.traces[0]
                values = (first.wavelength_nm, first.user_offset_m, first.end_m, first.markers)
                return OtdrFile(
                    "otdr", read.columns, *values, read.traces, read.warnings, read.unit
                )
            case "findings":
                rows, table, _ = read_findings(user_file, options)
                if table.problems:
                    raise InputError("\n".join(in_row_order(table.problems)))
                findings = tuple(rows.values())
                return FindingsFile("findings", table.used, findings, tuple(table.warnings))
            case "tags" | "trips" as timed:
                stamped, table = (read_tags if timed == "tags" else read_trips)(
                    user_file, options, UTC
                )
                times = tuple(TimedName(each.name, format_stamp(each.stamp_ns)) for each in stamped)
                return TimesFile(timed, table.used, times, tuple(table.warnings))
        del user_file  # or a long list would be held twice
        return _inspect_tower_list(file, options, join, parse_speed(speed, "--speed"))


def _is_report(file: FilePath) -> bool:
    """A relay's report may be saved under a record's suffix."""
    return record_of(Path(file)) is None and is_relay_file(read_file(file))


def _guess_kind(file: UserFile, options: ReadOptions) -> FileKind:
    if seems := foreign_kind(file.content):
        raise InputError(f"{file.name} is not read: it seems to be {seems}.")
    if is_sor(file):
        return "otdr"
    if file.suffix in (".hdr", ".cev", ".inf", ".eve") or is_relay_file(file):
        return "relay"
    if is_map(file):
        return "towers"
    grids = [grid for grid in read_grids(file, options, heads_only=True) if grid.rows]
    listed, found, tagged, tripped, traced = (
        guess_roles(grids, options, vocabulary)
        for vocabulary in (TOWER_LIST, FINDINGS, TAGS, TRIPS, EVENT_TABLE)
    )
    is_listed = bool(listed & _LENGTHS_OR_PLACES)
    is_patrolled = "date" in found and bool(found & {"tower", "faulted-span"})
    # A Span column names a span in a table of findings, and holds lengths in a tower list.
    has_readings = bool(found & {"pu", "distance"}) and (
        not is_listed or ("pu" in found and listed & _LENGTHS_OR_PLACES == {"span"})
    )
    if is_patrolled and ("confidence" in found or has_readings):
        return "findings"
    if "tower" not in traced and not is_listed:
        if "station" in tagged and tagged & {"time", "date"}:
            return "tags"
        if "line" in tripped and tripped & {"time", "date"}:
            return "trips"
    if "distance" in options.columns or any(
        is_event_table(grid, options, is_listed) for grid in grids
    ):
        return "otdr"
    return (
        "otdr"
        if not is_listed and "distance" in traced and _is_splice_list(file, options)
        else "towers"
    )


def _is_splice_list(file: UserFile, options: ReadOptions) -> bool:
    """Towers with distances are a list of splices if they stand kilometres apart."""
    try:
        trace = read_traces(file, options).traces[0]
    except InputError:
        return False
    return trace.end_m > _LEAST_SPLICE_GAP_M * len(trace.markers)


def _inspect_tower_list(
    file: FilePath, options: ReadOptions, join: Sequence[FilePath], speed: float
) -> TowerListFile:
    read = read_tower_list(file, options, join, speed)
    towers = tuple(
        ListedTower(
            each.id,
            at_m,
            each.span_m,
            each.lat,
            each.lon,
            each.elevation_m,
            each.speed,
            each.splice,
            each.tap,
        )
        for each, at_m in zip(
            read.towers, accumulate(each.span_m for each in read.towers), strict=True
        )
    )
    return TowerListFile(
        "towers",
        read.sheet,
        read.columns,
        read.units,
        read.order,
        read.spans_from,
        towers,
        read.warnings,
    )


def _inspect_record(
    file: FilePath, channels: Sequence[str], plot: FilePath | None, options: RelayOptions
) -> RecordFile:
    from ...intake.relays.comtrade_results import result_of_record
    from ...intake.waves import quality
    from ...intake.waves.comtrade import read_record
    from ...intake.waves.currents import read_currents
    from ...intake.waves.picks import pick_records

    record = read_record(file)
    config = record.config
    mode, waves, flags = None, list[FoundWave](), list[Flag]()
    try:
        currents = read_currents(record, channels)
        (picked,) = pick_records({"local": currents}, _ECHO_WINDOW_NS)
    except InputError as error:
        if plot or channels:
            raise
        warnings: Sequence[str] = [str(error), *record.notes]
    else:
        train, warnings = picked.train, currents.notes
        mode = train.mode
        delays = [(0.0, 1.0), *((echo.delay_ns, echo.height) for echo in train.echoes)]
        waves = [
            FoundWave(format_stamp(train.first_ns + round(ns)), ns, height) for ns, height in delays
        ]
        flags = [
            *quality.first_wave_flags([picked]),
            *quality.clock_flags(currents),
        ]
        if plot is not None:
            svg = pages.plot_waves(record.name, [picked], None, None)
            write_whole(check_output(plot, (".svg",)), as_text(svg))
    report = None
    try:
        relay = relay_file([result_of_record(record, Path(file), options)])
        report, warnings = relay.reports[0], [*warnings, *relay.warnings]
    except InputError as error:
        warnings = [*warnings, str(error)]
    return RecordFile(
        kind="comtrade",
        station=record.station,
        device=config.device,
        revision=config.revision,
        data_type=config.data_type,
        start=format_stamp(config.start_ns),
        samples=config.samples,
        sample_rate_hz=record.fastest_stretch()[1],
        time_code=config.time_code,
        time_quality=quality.describe_clock(config),
        channels=tuple(channel.name for channel in config.channels),
        units=tuple(channel.unit for channel in config.channels),
        mode=mode,
        waves=tuple(waves),
        flags=tuple(flags),
        warnings=tuple(dict.fromkeys(warnings)),
        report=report,
        has_date=config.has_date,
    )
