"""Commands that make, check and copy the ledger itself."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from .. import Copied, Ledger, LineCheck, Verification
from ..projections.wording import count
from .notice_options import UsersFile
from .options import LedgerOptions, LedgerOptionsWithCsv, exit_unless, opened, show
from .terminal import progress, say

LinesOption = Annotated[
    list[str] | None, Option("--line", metavar="LINE", help="Only this line. Repeatable.")
]


def init(target: LedgerOptions) -> None:
    """Make a new, empty ledger.

    Example:
      towerledger init --ledger new.db
    """
    with Ledger.create(target.ledger) as ledger:
        text = f"Made the ledger {ledger.location}. Add a line with 'line add'."
        show({"ledger": ledger.location}, target.format, lambda _: say(text))


def verify(
    target: LedgerOptionsWithCsv,
    seal: Annotated[
        str | None, Option(metavar="FILE", help="Write each line's latest hash, to keep elsewhere.")
    ] = None,
    against: Annotated[
        str | None, Option(metavar="FILE", help="Check against such a seal, or a dump, too.")
    ] = None,
) -> None:
    """Check that no event was edited, removed or reordered.

    Example:
      towerledger verify --seal seal.json
    """
    with opened(target) as ledger:
        found = ledger.verify(seal=seal, against=against, progress=progress)
    show(
        found,
        target.format,
        lambda _: _say_verification(found, seal, against),
        found.lines,
        LineCheck,
    )
    exit_unless(found.ok)


def backup(
    file: Annotated[str, Argument(metavar="FILE", help="The new SQLite ledger.")],
    target: LedgerOptions,
    lines: LinesOption = None,
    users: UsersFile = None,
) -> None:
    """Copy the ledger, its users and its notices to new files. Others may go on writing.

    Example:
      towerledger backup copy.db
    """
    with opened(target) as ledger:
        copied = ledger.backup(file, lines=lines or (), users=users, progress=progress)
    text = f"Copied {_events_and_lines(copied)} to {file}."
    if copied.side_files:
        names = ", ".join(Path(each).name for each in copied.side_files)
        text += (
            " A new machine also needs these files beside the ledger, which must stay private: "
            f"{names}."
        )
    show(copied, target.format, lambda _: say(text))


def dump(
    file: Annotated[str, Argument(metavar="FILE", help="The JSON Lines file.")],
    target: LedgerOptions,
    lines: LinesOption = None,
) -> None:
    """Write the events as JSON Lines that keep every hash.

    Example:
      towerledger dump ledger.jsonl
    """
    with opened(target) as ledger:
        copied = ledger.dump(file, lines=lines or (), progress=progress)
    show(copied, target.format, lambda _: say(f"Wrote {_events_and_lines(copied)} to {file}."))


def restore(
    file: Annotated[str, Argument(metavar="FILE", help="A dump or a backup.")],
    target: LedgerOptions,
    lines: LinesOption = None,
    users: UsersFile = None,
    dry_run: Annotated[bool, Option("--dry-run", help="Check it, and store nothing.")] = False,
) -> None:
    """Add a dump's or a backup's events to the ledger.

    Example:
      towerledger dump ledger.jsonl
      towerledger init --ledger new.db
      towerledger restore ledger.jsonl --ledger new.db
    """
    with opened(target) as ledger:
        copied = ledger.restore(file, lines=lines or (), users=users, dry_run=dry_run)
    there = f" {copied.already_there:,} were there already." if copied.already_there else ""
    if copied.side_files:
        there += f" Also restored: {', '.join(copied.side_files)}."
    verb = "Would restore" if dry_run else "Restored"
    show(
        copied,
        target.format,
        lambda _: say(f"{verb} {_events_and_lines(copied)} from {file}.{there}"),
    )


def export(
    file: Annotated[str, Argument(metavar="FILE.db", help="The SQLite file to build.")],
    target: LedgerOptions,
) -> None:
    """Build a read model for SQL, Datasette or a BI tool.

    Example:
      towerledger export model.db
    """
    with opened(target) as ledger:
        ledger.export(file, progress=progress)
    text = f"Wrote {file}, with the tables lines, towers, landmarks, moves, dispatches and events."
    show({"file": file}, target.format, lambda _: say(text))


def _events_and_lines(copied: Copied) -> str:
    return f"{count(copied.events, 'event')} of {count(copied.lines, 'line')}"


def _say_verification(found: Verification, seal: str | None, against: str | None) -> None:
    for each in (check for check in found.lines if not check.ok):
        where = f" at event #{each.event}" if each.event else ""
        say(f"Line {each.line} FAILS{where}: {each.cause}.", bold=True)
    intact = [check for check in found.lines if check.ok]
    amount = (
        f"{count(sum(each.events for each in intact), 'event')} of {count(len(intact), 'line')}"
    )
    say(f"Verified {amount}" + (f", against {against}." if against else "."))
    if seal:
        say(
            f"Wrote the seal {seal}. Keep it where the ledger's writers cannot change it."
            if found.sealed
            else "No seal was written."
        )
    elif found.ok and not against:
        say(
            "Only a seal can show that a line's last events were removed, or that a line was "
            "rewritten: see --seal and --against."
        )
