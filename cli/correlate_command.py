"""The command that locates faults from a network's time tags."""

from typing import Annotated

from typer import Argument, Option

from .. import Correlation, Disturbance
from ..projections.wording import count
from .options import (
    LedgerOptionsWithCsv,
    RecordOptions,
    TableFile,
    opened,
    show,
)
from .terminal import progress, say, say_table


def correlate(
    tags: Annotated[str, Argument(metavar="TAGS", help="A table of station and time stamp.")],
    table: TableFile,
    recording: RecordOptions,
    target: LedgerOptionsWithCsv,
    trips: Annotated[
        str | None, Option(metavar="FILE", help="A table of line and trip time.")
    ] = None,
    timezone: Annotated[
        str, Option(metavar="ZONE", help="The zone of times with no offset.")
    ] = "UTC",
    record: Annotated[
        bool, Option("--record", help="Store the dispatches and the TWLPT checks.")
    ] = False,
) -> None:
    """Locate faults from detectors' time tags across the network.

    It also checks the traveling-wave line propagation time (TWLPT) of the lines.

    Example:
      towerledger correlate tags.csv --trips trips.csv
    """
    with opened(target) as ledger:
        found = ledger.correlate(
            tags,
            table.options(),
            trips=trips,
            timezone=timezone,
            record=record,
            progress=progress,
            **recording.about,
        )
    show(found, target.format, _say_correlation, found.events, Disturbance)


def _say_correlation(found: Correlation) -> None:
    rows = [
        [
            each.time[:23].replace("T", " "),
            each.kind,
            each.explanation + (f" Dispatch #{each.event}." if each.event else ""),
        ]
        for each in found.events
    ]
    say_table(["Time, UTC", "Kind", "Where"], rows)
    if found.checks:
        say()
        say_table(
            ["Passed through", ">Waves", ">TWLPT, µs", ">Measured, µs", ">Difference, µs"],
            [
                [
                    " + ".join(each.lines),
                    f"{each.waves:,}",
                    f"{each.twlpt_ns / 1000:.3f}",
                    f"{each.measured_ns / 1000:.3f}",
                    f"{each.difference_ns / 1000:+z.3f}",
                ]
                for each in found.checks
            ],
        )
    say()
    say(f"Stored {count(found.stored, 'event')}." if found.stored else "Nothing was stored.")
