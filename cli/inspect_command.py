"""The command that shows what is read from a file."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Annotated, Literal

from typer import Argument, Option

from .. import (
    FindingsFile,
    Inspection,
    OtdrFile,
    RecordFile,
    RelayFile,
    RelayReport,
    TimesFile,
    TowerListFile,
)
from .. import inspect as inspect_file
from ..projections.wording import Units, count, map_url, units_named
from .options import (
    Channels,
    Labels,
    LayoutOptions,
    LedgerOptionsWithCsv,
    Plot,
    TableFile,
    labels_of,
    show,
    split_channels,
)
from .phrases import degrees, pu
from .terminal import say, say_table

_MOST_WAVES = 12
_MOST_ROWS = 40
_ROWS_AT_EACH_END = 10
_RELAY_FORMATS = {
    "sel-summary": "An SEL event summary",
    "sel-tw-header": "An SEL-411L traveling-wave header",
    "sel-cev": "An SEL compressed event",
    "sel-twfl": "An SEL-TWFL header",
    "sel-t400l": "An SEL-T400L header",
    "ge-header": "A GE Reason recorder's header",
    "xml-header": "A relay's XML header",
    "labelled": "A report with your labels",
    "comtrade": "A COMTRADE record",
}


def inspect(
    file: Annotated[str, Argument(metavar="FILE", help="Any file that a command would read.")],
    layout: LayoutOptions,
    table: TableFile,
    target: LedgerOptionsWithCsv,
    kind: Annotated[
        Literal["towers", "otdr", "comtrade", "relay", "findings", "tags", "trips"] | None,
        Option(
            "--kind",
            metavar="KIND",
            help=(
                "towers, otdr, comtrade, relay, findings, tags or trips. Default: detected from "
                "the file."
            ),
        ),
    ] = None,
    channels: Channels = None,
    plot: Plot = None,
    label: Labels = None,
) -> None:
    """Show what is read from a file, and how. Needs no ledger.

    Example:
      towerledger inspect towers.csv
    """
    found = inspect_file(
        file,
        table.options(layout),
        kind=kind,
        join=layout.join or (),
        speed=layout.speed,
        channels=split_channels(channels),
        plot=plot,
        labels=labels_of(label),
    )
    rows = next(
        getattr(found, n)
        for n in ("towers", "markers", "waves", "reports", "findings", "times")
        if hasattr(found, n)
    )
    show(found, target.format, _say_inspection, rows, type(rows[0]) if rows else None)


def _say_inspection(found: Inspection) -> None:
    match found:
        case TowerListFile():
            _say_towers(found)
        case OtdrFile():
            _say_traces(found)
        case RecordFile():
            _say_record(found)
        case RelayFile():
            for place, report in enumerate(found.reports):
                if place:
                    say()
                _say_report(report)
        case FindingsFile():
            _say_findings(found)
        case TimesFile():
            say(f"A table of {len(found.times):,} {found.kind}", bold=True)
            _say_columns(found.columns)
            name = "Station" if found.kind == "tags" else "Line"
            _say_rows([name, "Time"], [[each.name, each.time] for each in found.times])


def _say_rows(headers: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    """A long list's head and tail, so that what is said above it stays on the screen."""
    if len(rows) <= _MOST_ROWS:
        say_table(headers, rows)
        return
    gap = ["...", *[""] * (len(headers) - 1)]
    say_table(headers, [*rows[:_ROWS_AT_EACH_END], gap, *rows[-_ROWS_AT_EACH_END:]])
    say(f"{len(rows) - 2 * _ROWS_AT_EACH_END:,} rows are not shown. --format csv lists them all.")


def _units_of(written: Iterable[str | None]) -> Units:
    """Feet and miles, if the file has its lengths in nothing else."""
    used = set(filter(None, written))
    return units_named("imperial" if used and used <= {"ft", "kft", "mi"} else "metric")


def _say_columns(columns: Mapping[str, str], units: Mapping[str, str] | None = None) -> None:
    for role, header in columns.items():
        unit = (units or {}).get(header)
        say(f"'{header}'" + (f", in {unit}" if unit else ""), lead=f"  {role:<12}")
    say()


def _say_towers(found: TowerListFile) -> None:
    first, last = found.towers[0], found.towers[-1]
    units = _units_of(found.units.values())
    say(f"A tower list: {len(found.towers):,} towers over {units.long(last.chainage_m)}", bold=True)
    sheet = f" The sheet is '{found.sheet}'." if found.sheet else ""
    say(
        f"It runs from {first.tower} (local) to {last.tower} (remote), ordered by {found.order}. "
        f"Spans are from {found.spans_from}.{sheet}"
    )
    if start_url := map_url(first.lat, first.lon):
        say("Check that the first tower is at the local station:")
        say(start_url, lead="  ")
    _say_columns(found.columns, found.units)
    is_hybrid = len({each.speed for each in found.towers}) > 1
    _say_rows(
        [
            "Tower",
            f">Span, {units.short_unit}",
            f">Chainage, {units.short_unit}",
            "Coordinates",
            ">Speed",
            "Flags",
        ],
        [
            [
                each.tower,
                f"{units.in_short(each.span_m):,.1f}",
                f"{units.in_short(each.chainage_m):,.1f}",
                degrees(each.lat, each.lon),
                f"{each.speed:g}" if is_hybrid else "",
                " ".join(flag for flag in ("splice", "tap") if getattr(each, flag)),
            ]
            for each in found.towers
        ],
    )


def _say_traces(found: OtdrFile) -> None:
    units = _units_of([found.unit])
    unit = units.short_unit
    for trace in found.traces:
        colour = f" at {trace.wavelength_nm} nm" if trace.wavelength_nm else ""
        fibre = f", fibre '{trace.fibre}'" if trace.fibre else ""
        say(f"An OTDR trace{colour}{fibre}: {count(len(trace.markers), 'marker')}", bold=True)
        launch = (
            f"a launch fibre of {units.in_short(trace.user_offset_m):,.1f} {unit}"
            if trace.user_offset_m > 0
            else "no launch fibre"
        )
        end = f"{units.in_short(trace.end_m):,.1f} {unit}"
        say(f"It states {launch}. The fibre ends {end} from the port.")
        _say_columns(found.columns)
        _say_rows(
            [f">From the port, {unit}", "Tower", " "],
            [
                [
                    f"{units.in_short(each.distance_m):,.2f}",
                    each.tower or "",
                    "end" if each.distance_m == trace.end_m else "",
                ]
                for each in trace.markers
            ],
        )


def _say_record(found: RecordFile) -> None:
    say(
        (
            f"A COMTRADE {found.revision} record ({found.data_type}) from "
            f"{found.station or 'an unnamed station'}, {found.device}"
        ),
        bold=True,
    )
    zone = f"time code {found.time_code}" if found.time_code else "no time code, so taken as UTC"
    named = (
        f"{name} ({unit})" if unit else name
        for name, unit in zip(found.channels, found.units, strict=True)
    )
    for name, text in (
        ("Relay", found.device),
        ("Start", f"{found.start} ({zone})" if found.has_date else "no date"),
        ("Clock", found.time_quality),
        ("Samples", f"{found.samples:,} at {found.sample_rate_hz:,.9g} Hz"),
        ("Channels", ", ".join(named)),
        *(("DOUBT", f"{flag.code}. {flag.detail}") for flag in found.flags),
    ):
        say(text, lead=f"  {name:<10}")
    if found.report and (found.report.format != "comtrade" or found.report.firmware):
        say()
        _say_report(found.report)
    if found.waves:
        say()
        say(f"The strongest waves in {found.mode}:")
        strongest = sorted(found.waves, key=lambda wave: -abs(wave.height))[:_MOST_WAVES]
        say_table(
            ["Time", ">After the first, µs", ">Height"],
            [
                [w.time, f"{w.delay_ns / 1000:,.3f}", f"{w.height:+.2f}"]
                for w in found.waves
                if w in strongest
            ],
        )


def _say_report(report: RelayReport) -> None:
    say(_RELAY_FORMATS[report.format], bold=True)
    for name, text in _report_rows(report):
        if text:
            say(text, lead=f"  {name:<10}")


def _report_rows(report: RelayReport) -> Iterator[tuple[str, str | None]]:
    yield "Relay", report.relay or "not stated"
    yield "Station", report.station
    yield "Serial", report.serial
    yield "Firmware", report.firmware
    if report.time and not report.time.endswith("Z"):
        yield "Time", f"{report.time} by the relay's clock"
    else:
        yield "Time", report.time or "not stated"
    yield "Clock", {"locked": "locked", "free": "not locked", None: None}[report.clock]
    number = None if report.event_number is None else f"number {report.event_number}"
    trip = {True: "a trip", False: "no trip", None: None}[report.tripped]
    yield "Event", ", ".join(filter(None, (report.event, trip, number)))
    yield "Peak", report.peak
    for each in report.locations:
        method = "impedance" if each.impedance else "traveling waves"
        ends = "two-ended" if each.two_ended else "one-ended"
        yield "Location", f"{each.value} {each.unit or '(no unit)'}, by {method}, {ends}"
    if report.lacks:
        yield "Location", f"none. {report.lacks}"
    stated, settings = report.settings, []
    if stated.length_m:
        settings.append(f"line length {stated.length_m / 1000:,.3f} km")
    if stated.velocity:
        settings.append(f"velocity {stated.velocity:g} c")
    if stated.cable_m is not None:
        settings.append(f"secondary cable {stated.cable_m:,.1f} m")
    if stated.utc_offset_h is not None:
        settings.append(f"UTCOFF {stated.utc_offset_h:+g} h (not applied)")
    yield "Settings", ", ".join(settings)


def _say_findings(found: FindingsFile) -> None:
    say(f"A table of {count(len(found.findings), 'crew finding')}", bold=True)
    _say_columns(found.columns)
    _say_rows(
        ["Date", "Found at", ">Reading", "From", "Confidence", "Cause", "Note"],
        [
            [
                str(each.when),
                "nothing" if each.nothing_found else each.tower,
                (each.distance or f"{pu(each.pu)} pu")
                + (" by impedance" if each.impedance else ""),
                each.read_from or each.station or each.relay or "",
                each.confidence or "",
                each.cause or "",
                each.note,
            ]
            for each in found.findings
        ],
    )
