"""The command that commissions many lines from one sheet."""

from collections import Counter
from typing import Annotated

from typer import Argument, Option

from .. import FleetImport, InputError, write_fleet_template
from ..projections.wording import count
from .options import LedgerOptions, RecordOptions, TableFile, opened, show
from .terminal import progress, say, say_json, say_table

_MOST_LISTED = 12


def import_fleet(
    recording: RecordOptions,
    table: TableFile,
    target: LedgerOptions,
    fleet: Annotated[
        str | None, Argument(metavar="[FLEET]", help="A sheet with a row for each line.")
    ] = None,
    template: Annotated[
        str | None, Option(metavar="FILE", help="Write an empty sheet: .xlsx or .csv.")
    ] = None,
) -> None:
    """Commission many lines from one sheet.

    Example:
      towerledger import --template fleet.xlsx
    """
    if fleet is not None and template is None:
        with opened(target) as ledger:
            found = ledger.import_fleet(
                fleet, table.options(), progress=progress, **recording.about
            )
        show(found, target.format, _say_import)
    elif template is None or fleet is not None:
        raise InputError("Name a fleet sheet to import, or a --template to write, and not both.")
    elif recording.dry_run:
        raise InputError("--dry-run goes with a sheet to import, not with --template.")
    else:
        write_fleet_template(template)
        if target.format == "json":
            say_json({"template": template})
        else:
            say(f"Wrote {template}. Fill in a row for each line, then import it with --dry-run.")


def _say_import(found: FleetImport) -> None:
    tally = Counter(each.status for each in found.lines)
    verb = "Would record" if found.dry_run else "Recorded"
    done = f"{verb} {count(found.events, 'event')} from" if found.events else "Nothing is new in"
    statuses = ", ".join(f"{number} {status}" for status, number in tally.items())
    say(f"{done} {found.file}. Lines: {statuses}.", bold=True)
    say_table(
        ["Line", "Status", ">Towers", "Method", ">Events added"],
        [
            [each.line, each.status, str(each.towers or "-"), each.method, str(len(each.added))]
            for each in found.lines
            if each.added
        ],
    )
    for line in (each for each in found.lines if each.status == "extended"):
        for each in line.added[:_MOST_LISTED]:
            say(f"{each.summary.rstrip('.')}.", lead=f"{line.line} #{each.event}  ")
        if len(line.added) > _MOST_LISTED:
            say(f"{line.line}: and {len(line.added) - _MOST_LISTED:,} more.")
    if found.dry_run:
        say("This was a dry run: nothing was stored.")
