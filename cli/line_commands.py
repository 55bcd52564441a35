"""Commands that add, change and list lines."""

from typing import Annotated, Literal

from typer import Argument, Option

from .. import LineSummary, Split
from ..projections.wording import units_named
from .options import (
    LedgerOptions,
    LedgerOptionsWithCsv,
    LineName,
    RecordOptions,
    line_of,
    opened,
    show,
)
from .record_messages import show_recorded
from .terminal import say, say_table

Local = Annotated[str | None, Option(metavar="NAME", help="The substation at the first tower.")]
Remote = Annotated[str | None, Option(metavar="NAME", help="The substation at the last tower.")]
UnitsOption = Annotated[
    Literal["metric", "imperial"] | None, Option(help="For text, pages and spreadsheets.")
]
TapOf = Annotated[str | None, Option(metavar="LINE", help="The main line, if this line is a spur.")]
At = Annotated[str | None, Option(metavar="TOWER", help="The main line's tower with the tap.")]
_ZONE_HELP = "The zone of the line's dates, such as America/La_Paz."


def add(
    line: LineName,
    recording: RecordOptions,
    target: LedgerOptions,
    local: Local = None,
    remote: Remote = None,
    timezone: Annotated[str, Option(metavar="ZONE", help=_ZONE_HELP)] = "UTC",
    method: Annotated[
        Literal["landmark", "weighted"] | None,
        Option(help="Default: landmark. weighted names fewer wrong towers."),
    ] = None,
    units: UnitsOption = None,
    tap_of: TapOf = None,
    at: At = None,
) -> None:
    """Add a line to the ledger.

    Example:
      towerledger line add L2 --local East --remote West
    """
    with opened(target) as ledger:
        show_recorded(
            ledger.add_line(
                line,
                local=local,
                remote=remote,
                timezone=timezone,
                method=method,
                units=units,
                tap_of=tap_of,
                at=at,
                **recording.about,
            ),
            target,
        )


def change(
    line: LineName,
    recording: RecordOptions,
    target: LedgerOptions,
    local: Local = None,
    remote: Remote = None,
    timezone: Annotated[str | None, Option(metavar="ZONE", help=_ZONE_HELP)] = None,
    units: UnitsOption = None,
    tap_of: TapOf = None,
    at: At = None,
) -> None:
    """Correct a line's terminals, zone or units; with --on, rename a terminal.

    Example:
      towerledger line set L1 --timezone America/La_Paz
    """
    with line_of(target, line) as chosen:
        show_recorded(
            chosen.describe(
                local=local,
                remote=remote,
                timezone=timezone,
                units=units,
                tap_of=tap_of,
                at=at,
                **recording.about,
            ),
            target,
        )


def rename(
    line: LineName,
    name: Annotated[str, Argument(metavar="NAME", help="Its new name.")],
    recording: RecordOptions,
    target: LedgerOptions,
) -> None:
    """Give a line another name. Its old name still finds it.

    Example:
      towerledger line rename L1 North-South
    """
    with line_of(target, line) as chosen:
        show_recorded(chosen.rename(name, **recording.about), target)


def split(
    line: LineName,
    recording: RecordOptions,
    target: LedgerOptions,
    at: Annotated[str, Option(metavar="TOWER", help="The tower by the new substation.")],
    station: Annotated[str, Option(metavar="NAME", help="The new substation.")],
    into: Annotated[
        tuple[str, str], Option(metavar="A B", help="The names of the local and the remote part.")
    ],
) -> None:
    """Split a line at a new substation. Both parts inherit its evidence.

    Example:
      towerledger line split L1 --at 80 --station Mid --into A B --on 2025-06-01
    """
    with line_of(target, line) as chosen:
        show(
            chosen.split(at=at, station=station, into=into, **recording.about),
            target.format,
            _say_split,
        )


def retire(line: LineName, recording: RecordOptions, target: LedgerOptions) -> None:
    """End a line. Its history still replays.

    Example:
      towerledger line retire L1 --on 2025-06-01
    """
    with line_of(target, line) as chosen:
        show_recorded(chosen.retire(**recording.about), target)


def _say_split(done: Split) -> None:
    first, second = (part.line for part in done.lines)
    say(
        f"{'Would split' if done.dry_run else 'Split'} {done.line} into {first} and {second}.",
        bold=True,
    )
    for part in done.lines:
        summaries = (f"{each.summary.rstrip('.')}." for each in part.added[-2:])
        say(" ".join([*summaries, *part.notes]), lead=f"  {part.line}: ")
    if done.event and done.line not in (first, second):
        say(f"{done.line} is retired in #{done.event}, and its history still replays.")
    say("Next, for each part: 'record twlpt', 'record ct' at the new end, and 'record locator'.")
    if done.dry_run:
        say("This was a dry run: nothing was stored.")


def list_all(target: LedgerOptionsWithCsv) -> None:
    """List the lines.

    Example:
      towerledger line list
    """
    with opened(target) as ledger:
        lines = ledger.lines()
    rows = [
        [each.line, "DAMAGED: run 'verify'", "", "", "", "", "", ""]
        if each.damage
        else [
            each.line,
            each.local or "",
            each.remote or "",
            f"{each.towers:,}",
            units_named(each.units).long(each.length_m or 0),
            f"{each.events:,}",
            each.method or "",
            each.retired_on or "",
        ]
        for each in lines
    ]
    headers = ["Line", "Local", "Remote", ">Towers", ">Length", ">Events", "Method", "Retired"]
    show(
        {"lines": lines},
        target.format,
        lambda _: (
            say_table(headers, rows) if rows else say("No lines yet. Add one with 'line add'.")
        ),
        lines,
        LineSummary,
    )
