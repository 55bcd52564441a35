"""Commands that list faults, and close one."""

from typing import Annotated

from typer import Argument, Option

from .. import Faults
from .options import (
    EventArgument,
    LedgerOptions,
    LedgerOptionsWithCsv,
    LineName,
    RecordOptions,
    exit_unless,
    line_of,
    number_of,
    opened,
    show,
)
from .terminal import say, say_csv, say_table, warn

_CSV_COLUMNS = ["line", "event", "on", "state", "tower", "headline", "recloses", "reason"]


def faults(
    target: LedgerOptionsWithCsv,
    line: Annotated[
        str | None, Argument(metavar="[LINE]", help="The line's name. Default: every line.")
    ] = None,
    only_open: Annotated[
        bool, Option("--open", help="Leave out those that are closed or cancelled.")
    ] = False,
) -> None:
    """List the faults, the latest first.

    Example:
      towerledger faults --open
    """
    with opened(target) as ledger:
        found = ledger.faults(line, only_open=only_open)
    if target.format == "csv":
        say_csv(found.faults, _CSV_COLUMNS)
        warn(found.warnings)
    else:
        show(found, target.format, _say_faults)
    exit_unless(not found.warnings)


def close(
    line: LineName,
    event: EventArgument,
    recording: RecordOptions,
    target: LedgerOptions,
    reason: Annotated[str, Option(metavar="TEXT", help="Why the fault needs no more work.")],
) -> None:
    """Close a fault, by the number of any of its events.

    Example:
      towerledger dispatch L1 --pu 0.61
      towerledger close L1 13 --reason "Insulator replaced"
    """
    with line_of(target, line) as chosen:
        closed = chosen.close_fault(number_of(event), reason=reason, **recording.about)
    verb = "Would record" if closed.dry_run else "Recorded"
    text = f"{verb} #{closed.event}. {closed.added[0].summary.rstrip('.')}."
    show(closed, target.format, lambda _: say(text, bold=True))


def _say_faults(found: Faults) -> None:
    rows = [
        [
            each.line,
            f"#{each.event}",
            f"{each.on:%Y-%m-%d %H:%M}",
            each.state,
            each.headline
            if each.dispatch_line in (None, each.line)
            else f"{each.headline} of {each.dispatch_line}",
            each.reports[-1].summary if each.reports else "",
        ]
        for each in found.faults
    ]
    if rows:
        say_table(["Line", ">Event", "On", "State", "Answer", "Last report"], rows)
    else:
        say("No faults.")
