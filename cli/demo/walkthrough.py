"""A walk through the product on the line of Kasztenny's paper, by running the real commands."""

import io
import re
import shlex
import sys
from collections.abc import Callable, Sequence
from contextlib import chdir, redirect_stderr, redirect_stdout
from importlib.resources import files
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument

from ... import InputError, Ledger
from ...ledger.printed_commands import quoted
from ..options import TextOrJson
from ..terminal import WIDTH, say, say_json, say_whole

_MARKER = ".towerledger-demo"
_LEDGER, _REPORT = "towerledger.db", "report.html"
_DATA = ("towers.csv", "made-up-coordinates.csv", "splices.csv", "tags.csv", "trips.csv")
_RELAY_FOLDER, _RELAYS_FILES = "relay-files", ("north-411l.txt", "south-411l.txt")
_LOCATOR = "--length 45.32km --twlpt 155.846us --cable-local 253m --cable-remote 125m"

STEPS = (
    (
        "Commission the line: its towers, its travel time, and the runs inside each substation. "
        "The figures are the paper's; the coordinates, names and dates are made up.",
        "init",
        "line add L1 --local North --remote South",
        (
            'record towers L1 towers.csv --join made-up-coordinates.csv --note "The coordinates '
            'are made up."'
        ),
        "record twlpt L1 --round-trip 311.692us",
        "record ct L1 --end local --to-tower 175m --cable 253m",
        "record ct L1 --end remote --to-tower 255m --cable 125m",
    ),
    (
        "A fault. The locator reads 0.2221 pu, and the table has only the survey to go on.",
        "dispatch L1 --pu 0.2221 --on 2024-03-01T03:12",
    ),
    (
        "A tap's reflection is timed. Its tower becomes a landmark, and the others move with it.",
        "record tap L1 --tower 67 --one-way 68.874us --on 2024-04-10",
    ),
    (
        "The fibre's OTDR report gives four splices. One names a tower that cannot be right.",
        "record otdr L1 splices.csv --on 2024-05-02",
    ),
    (
        "The crew's report of that fault comes in: it was at Tower 32, not 34.",
        "record crew L1 --tower 32 --dispatch 6 --confidence high",
    ),
    ("Why is Tower 40 where it is?", "why L1 40"),
    (
        "An auditor asks about the dispatch. It is recomputed from the events before it, beside "
        "what the same reading gives today.",
        "replay L1 6",
        "verify",
    ),
    (
        "Next time, nobody types. Each end's relay is named, with its settings. Then both drop "
        f"a made-up event summary in the folder {_RELAY_FOLDER}, and the two become one dispatch.",
        f'record locator L1 --end North --relay "NORTH 411L" {_LOCATOR}',
        f'record locator L1 --end South --relay "SOUTH 411L" {_LOCATOR}',
        f"ingest {_RELAY_FOLDER}",
    ),
    ("All of it on one page.", f"report L1 --output {_REPORT}"),
)


def demo(
    context: typer.Context,
    folder: Annotated[
        str, Argument(metavar="[FOLDER]", help="Where to build it.")
    ] = "towerledger-demo",
    format: TextOrJson = "text",
) -> None:
    """Build a ledger of a published line, and walk through it.

    Example:
      towerledger demo
    """
    directory = _prepare_folder(Path(folder))
    with chdir(directory):
        if format == "json":
            with redirect_stdout(io.StringIO()):
                _run_steps(context.obj)
        else:
            _run_steps(context.obj)
    if format == "json":
        say_json(
            {
                "ledger": str(directory / _LEDGER),
                "report": str(directory / _REPORT),
                "line": "L1",
            }
        )
    else:
        say(
            f"The ledger and {_REPORT} are in {directory}. "
            "Go there and try 'towerledger table L1'.",
            bold=True,
        )


def _prepare_folder(directory: Path) -> Path:
    """The folder with the sample files, and without an earlier demo's ledger."""
    is_ours = (directory / _MARKER).exists()
    if directory.is_file() or (
        not is_ours
        and any((directory / n).exists() for n in (_LEDGER, _REPORT, _RELAY_FOLDER, *_DATA))
    ):
        raise InputError(
            f"{directory} holds files that the demo would overwrite. Name a new folder."
        )
    if is_ours and (directory / _LEDGER).exists():
        with Ledger.open(directory / _LEDGER) as ledger:
            if any(each.line != "L1" for each in ledger.lines()):
                raise InputError(
                    f"The ledger in {directory} has lines of your own by now. Name a new folder."
                )
        (directory / _LEDGER).unlink()
    (directory / _RELAY_FOLDER).mkdir(parents=True, exist_ok=True)
    (directory / _MARKER).write_text("'towerledger demo' replaces the ledger in this folder.\n")
    for path in (
        *(directory / e for e in _DATA),
        *(directory / _RELAY_FOLDER / e for e in _RELAYS_FILES),
    ):
        path.write_bytes(files(__package__).joinpath("data", path.name).read_bytes())
    return directory


def _run_steps(run: Callable[[Sequence[str]], int]) -> None:
    for number, (explanation, *commands) in enumerate(STEPS, start=1):
        say(explanation, lead=f"{number}. ", bold=True)
        say()
        for command in commands:
            words = shlex.split(command)
            _say_command(words)
            records = words[0] in ("line", "record", "dispatch", "ingest")
            # Warnings about steps that are still to come would only distract.
            with redirect_stderr(io.StringIO()) as errors:
                status = run([*words, "--ledger", _LEDGER, *(["--by", "demo"] if records else [])])
            if status:
                typer.echo(errors.getvalue(), err=True)
                raise typer.Exit(status)
            say()


def _say_command(words: list[str]) -> None:
    line = "$ towerledger"
    for part in re.split(" (?=--)", " ".join(map(quoted, words))):
        # cmd and PowerShell share no way to continue a line.
        if sys.platform != "win32" and len(f"{line} {part} \\") > WIDTH:
            say_whole(f"{line} \\")
            line = "   "
        line += f" {part}"
    say_whole(line)
