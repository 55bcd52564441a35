"""The command that lists events, of one line or of all."""

from dataclasses import fields
from itertools import groupby
from typing import Annotated

from typer import Argument, Option

from .. import FleetEvent, FleetLog, Log, LoggedEvent
from .options import LedgerOptionsWithCsv, exit_unless, line_of, opened, show
from .terminal import progress, say, say_csv, warn


def log(
    target: LedgerOptionsWithCsv,
    line: Annotated[
        str | None, Argument(metavar="[LINE]", help="The line's name. Default: every line.")
    ] = None,
    known_at: Annotated[
        str | None, Option(metavar="DATE|#N", help="Stop at that time or event.")
    ] = None,
) -> None:
    """List a line's events, or the whole fleet's.

    Example:
      towerledger log L1
    """
    if line is not None:
        with line_of(target, line) as chosen:
            found = chosen.log(known_at=known_at)
        show(found, target.format, _say_log, found.events, LoggedEvent)
        return
    with opened(target) as ledger:
        fleet = ledger.log(known_at=known_at, progress=progress)
    if target.format == "csv":
        say_csv(fleet.events, list(dict.fromkeys(["line", *(f.name for f in fields(FleetEvent))])))
        warn(fleet.warnings)
    else:
        show(fleet, target.format, _say_fleet_log)
    exit_unless(not fleet.damaged)


def _say_fleet_log(found: FleetLog) -> None:
    if not found.events:
        say("No events.")
    for (line, timezone), run in groupby(found.events, lambda each: (each.line, each.timezone)):
        _say_log(Log(line, timezone, tuple(run)))


def _say_log(found: Log) -> None:
    say(f"Line {found.line}; times are in {found.timezone}", bold=True)
    for each in found.events:
        retracted = f" RETRACTED in #{each.retracted_by}." if each.retracted_by else ""
        say(f"{each.summary.rstrip('.')}.{retracted}", lead=f"#{each.event:<4}")
        details = [
            (
                f"On {each.on:%Y-%m-%d %H:%M}; recorded {each.recorded_at:%Y-%m-%d %H:%M} by "
                f"{each.by}{' (signed in)' if each.authenticated else ''}."
            ),
            *(f"File {source.name} (SHA-256 {source.sha256[:12]})." for source in each.sources),
            *([f"Note: {each.note}"] if each.note else []),
        ]
        for detail in details:
            say(detail, lead="       ")
