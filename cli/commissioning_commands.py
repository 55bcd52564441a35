"""Commands that set a line's scale."""

from typing import Annotated, Literal

from typer import Argument, Option

from .. import InputError
from .options import (
    Channels,
    FromEnd,
    LayoutOptions,
    LedgerOptions,
    LineName,
    Plot,
    RecordOptions,
    TableFile,
    distance_option,
    line_of,
    split_channels,
    time_option,
)
from .record_messages import show_recorded

RoundTrip = Annotated[list[str] | None, time_option("A round trip. Repeat it for each pole.")]
OneWay = Annotated[str | None, time_option("The one-way time.")]
MoreTimes = Annotated[list[str] | None, Argument(hidden=True, metavar="")]
Until = Annotated[str | None, Option(metavar="DATE", help="These values are old, and ended then.")]
Current = Annotated[
    bool, Option("--current", help="With --on: this is newer than the undated first value.")
]
Changed = Annotated[bool, Option("--changed", help="The line itself changed, on the date --on.")]
Correction = Annotated[bool, Option("--correction", help="The earlier event was wrong.")]


def round_trips(first: list[str] | None, more: list[str] | None) -> list[str]:
    """`--round-trip A B C` leaves B and C as arguments."""
    if more and not first:
        raise InputError(f"'{more[0]}' follows no option. A value with a space in it needs quotes.")
    return [*(first or ()), *(more or ())]


def towers(
    line: LineName,
    file: Annotated[
        str,
        Argument(
            metavar="FILE", help="A table, KML, KMZ, GeoJSON, GPX, GeoPackage or zipped shapefile."
        ),
    ],
    layout: LayoutOptions,
    table: TableFile,
    recording: RecordOptions,
    target: LedgerOptions,
    changed: Changed = False,
    correction: Correction = False,
    reconductored: Annotated[
        bool, Option("--reconductored", help="Every overhead span has a new conductor from --on.")
    ] = False,
    renumber: Annotated[
        str | None, Option(metavar="FILE", help="Which structure is which: columns old and new.")
    ] = None,
    until: Until = None,
    rebuilt: Annotated[
        bool, Option("--rebuilt", help="The line was rebuilt: retire earlier evidence.")
    ] = False,
) -> None:
    """Record the tower list, from the local end to the remote.

    Example:
      towerledger record towers L1 towers.csv --join made-up-coordinates.csv
    """
    with line_of(target, line) as chosen:
        recorded = chosen.record_towers(
            file,
            table.options(layout),
            join=layout.join or (),
            speed=layout.speed,
            rebuilt=rebuilt,
            changed=changed,
            correction=correction,
            reconductored=reconductored,
            renumber=renumber,
            until=until,
            **recording.about,
        )
    show_recorded(recorded, target)


def twlpt(
    line: LineName,
    recording: RecordOptions,
    target: LedgerOptions,
    more: MoreTimes = None,
    round_trip: RoundTrip = None,
    one_way: OneWay = None,
    waveform: Annotated[
        str | None, Option(metavar="FILE", help="The energization's COMTRADE record.")
    ] = None,
    from_end: FromEnd = "local",
    beyond_ct: Annotated[
        str | None, Option(metavar="D|T", help="From the far CT to the open switch.")
    ] = None,
    channels: Channels = None,
    plot: Plot = None,
    until: Until = None,
    current: Current = False,
) -> None:
    """Record the traveling-wave line propagation time (TWLPT) from an energization test.

    Example:
      towerledger record twlpt L1 --round-trip 311.70us 311.68us 311.69us
    """
    with line_of(target, line) as chosen:
        recorded = chosen.record_twlpt(
            round_trip=round_trips(round_trip, more),
            one_way=one_way,
            waveform=waveform,
            from_end=from_end,
            beyond_ct=beyond_ct,
            channels=split_channels(channels),
            plot=plot,
            until=until,
            current=current,
            **recording.about,
        )
    show_recorded(recorded, target)


def reference(
    line: LineName,
    file: Annotated[
        str, Argument(metavar="FILE", help="A COMTRADE record with no fault on this line.")
    ],
    recording: RecordOptions,
    target: LedgerOptions,
    origin: Annotated[
        Literal["energization", "reclosing", "external-fault", "switching"],
        Option(help="What launched the wave."),
    ],
    from_end: FromEnd = "local",
    channels: Channels = None,
) -> None:
    """Store the reflections in a waveform record with no fault, so that dispatches ignore them.

    Example:
      towerledger record reference L1 reclose.cfg --origin reclosing
    """
    with line_of(target, line) as chosen:
        recorded = chosen.record_reference(
            file,
            origin=origin,
            from_end=from_end,
            channels=split_channels(channels),
            **recording.about,
        )
    show_recorded(recorded, target)


def ct(
    line: LineName,
    recording: RecordOptions,
    target: LedgerOptions,
    end: Annotated[str, Option(metavar="STATION", help="Which end: a station, local or remote.")],
    to_tower: Annotated[str, Option(metavar="D|T", help="From the CT to the end tower.")],
    cable: Annotated[str, Option(metavar="D|T", help="The CT cable, to the locator.")],
    to_tower_speed: Annotated[
        str, Option(metavar="SHARE", help="Its wave speed, as a share of c.")
    ] = "0.97",
    cable_speed: Annotated[
        str, Option(metavar="SHARE", help="The CT cable's wave speed.")
    ] = "0.70",
    changed: Changed = False,
    correction: Correction = False,
    until: Until = None,
    current: Current = False,
) -> None:
    """Record one end's runs from the current transformer (CT) to the tower and to the locator.

    Example:
      towerledger record ct L1 --end local --to-tower 175m --cable 253m
    """
    with line_of(target, line) as chosen:
        recorded = chosen.record_ct(
            end,
            to_tower=to_tower,
            cable=cable,
            to_tower_speed=to_tower_speed,
            cable_speed=cable_speed,
            changed=changed,
            correction=correction,
            until=until,
            current=current,
            **recording.about,
        )
    show_recorded(recorded, target)


def locator(
    line: LineName,
    recording: RecordOptions,
    target: LedgerOptions,
    length: Annotated[str | None, distance_option("Its line-length setting.")] = None,
    twlpt: Annotated[
        str | None, time_option("Its setting for the traveling-wave line propagation time (TWLPT).")
    ] = None,
    velocity: Annotated[
        str | None,
        Option(metavar="SHARE", help="Its wave speed, as a share of c, in place of --twlpt."),
    ] = None,
    end: Annotated[
        str | None, Option(metavar="STATION", help="Which end's locator. Default: both.")
    ] = None,
    cable_local: Annotated[
        str | None,
        Option(metavar="D|T", help="Its compensation for the CT cable at the line's local end."),
    ] = None,
    cable_remote: Annotated[
        str | None,
        Option(
            metavar="D|T", help="The same for the remote end. Give neither if compensation is off."
        ),
    ] = None,
    cable_speed: Annotated[
        str, Option(metavar="SHARE", help="The wave speed in cables that are given as lengths.")
    ] = "0.70",
    displays: Annotated[
        Literal["time", "distance"] | None,
        Option(help="On a line with cable: a share of the travel time, or true distance."),
    ] = None,
    relay: Annotated[
        list[str] | None,
        Option(
            metavar="NAME",
            help="Its name in its files, or NAME@STATION or NAME@SERIAL. Repeatable.",
        ),
    ] = None,
    channels: Channels = None,
    until: Until = None,
    current: Current = False,
) -> None:
    """Record a locator's settings, or only its --relay name or its --channels.

    Example:
      towerledger record locator L1 --length 45.3km --twlpt 155.846us
    """
    with line_of(target, line) as chosen:
        recorded = chosen.record_locator(
            length=length,
            twlpt=twlpt,
            velocity=velocity,
            cable_speed=cable_speed,
            displays=displays,
            relays=relay or (),
            channels=split_channels(channels),
            end=end,
            cable_local=cable_local,
            cable_remote=cable_remote,
            until=until,
            current=current,
            **recording.about,
        )
    show_recorded(recorded, target)


def policy(
    line: LineName,
    recording: RecordOptions,
    target: LedgerOptions,
    method: Annotated[
        Literal["landmark", "weighted"] | None, Option(help="At first: landmark.")
    ] = None,
    crew_limit: Annotated[
        float | None,
        Option(metavar="SPANS", help="How far from the table a finding may be. At first: 2."),
    ] = None,
    tap_limit: Annotated[
        float | None,
        Option(metavar="SPANS", help="How far from the table a tap may be. At first: 5."),
    ] = None,
    splice_limit: Annotated[
        float | None,
        Option(metavar="SPANS", help="How far from the table a splice may be. At first: 5."),
    ] = None,
    trace_spread: Annotated[
        str | None, distance_option("A marker's limit from its splice's median. At first: 250m.")
    ] = None,
    fibre_short: Annotated[
        float | None, Option(metavar="PERCENT", help="How short a trace may be. At first: 3.")
    ] = None,
    fibre_long: Annotated[
        float | None, Option(metavar="PERCENT", help="How long a trace may be. At first: 10.")
    ] = None,
    inspect_towers: Annotated[
        int | None, Option(metavar="N", help="Towers to inspect each side. At first: 2.")
    ] = None,
    reading_sigma: Annotated[
        str | None, distance_option("weighted: a reading's scatter. At first: 50m.")
    ] = None,
    splice_slack: Annotated[
        str | None, distance_option("weighted: spare fibre at a splice. At first: 80m.")
    ] = None,
) -> None:
    """Change the line's method or limits, from a date on.

    Example:
      towerledger record policy L1 --method weighted
    """
    with line_of(target, line) as chosen:
        recorded = chosen.record_policy(
            method=method,
            crew_limit=crew_limit,
            tap_limit=tap_limit,
            splice_limit=splice_limit,
            trace_spread=trace_spread,
            fibre_short=fibre_short,
            fibre_long=fibre_long,
            inspect_towers=inspect_towers,
            reading_sigma=reading_sigma,
            splice_slack=splice_slack,
            **recording.about,
        )
    show_recorded(recorded, target)
