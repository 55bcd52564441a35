"""Which commands there are, and what an error becomes."""

import inspect
import re
from collections.abc import Sequence
from importlib import import_module
from itertools import pairwise
from typing import Annotated

import typer

from .. import InputError, StorageError, __version__
from ..ledger.errors import WriteRefusedError
from ..ledger.out_of_memory import within_memory
from ..ledger.printed_commands import unescaped
from . import terminal
from .options import LedgerLocation, expand_option_groups
from .path_arguments import PathExpandingCommand, one_path
from .repeated_options import refuse_stray_url

# Each command's module and function, in the order of the help.
COMMANDS = {
    "dispatch": "dispatch_commands.dispatch",
    "faults": "fault_commands.faults",
    "close": "fault_commands.close",
    "replay": "dispatch_commands.replay",
    "why": "table_commands.why",
    "table": "table_commands.table",
    "landmarks": "table_commands.landmarks",
    "diff": "table_commands.diff",
    "log": "log_command.log",
    "check": "check_commands.check",
    "backtest": "check_commands.backtest",
    "report": "check_commands.report",
    "retract": "evidence_commands.retract",
    "accept": "evidence_commands.accept",
    "ingest": "ingest_command.ingest",
    "correlate": "correlate_command.correlate",
    "inspect": "inspect_command.inspect",
    "init": "ledger_commands.init",
    "import": "import_command.import_fleet",
    "verify": "ledger_commands.verify",
    "backup": "ledger_commands.backup",
    "dump": "ledger_commands.dump",
    "restore": "ledger_commands.restore",
    "export": "ledger_commands.export",
    "serve": "service_commands.serve",
    "demo": "demo.walkthrough.demo",
    "line add": "line_commands.add",
    "line set": "line_commands.change",
    "line rename": "line_commands.rename",
    "line split": "line_commands.split",
    "line retire": "line_commands.retire",
    "line list": "line_commands.list_all",
    "user add": "service_commands.add_user",
    "user list": "service_commands.list_users",
    "user remove": "service_commands.remove_user",
    "record towers": "commissioning_commands.towers",
    "record twlpt": "commissioning_commands.twlpt",
    "record ct": "commissioning_commands.ct",
    "record locator": "commissioning_commands.locator",
    "record policy": "commissioning_commands.policy",
    "record reference": "commissioning_commands.reference",
    "record tap": "evidence_commands.tap",
    "record crew": "evidence_commands.crew",
    "record otdr": "evidence_commands.otdr",
    "record splices": "evidence_commands.splices",
}
_GROUPS = {
    "line": "Add, change, rename, split, retire or list lines.",
    "user": "Add, list or remove users of the service.",
    "record": "Record a measurement, a finding or a setting.",
}
_HELP = """Send the crew to the right tower, and show afterwards why.

\b
Start with 'towerledger demo'. Each command's example runs in its folder.
Exit status: 0 done, 1 a check failed, 2 bad input, 3 storage trouble."""
_CANNOT_STORE = "To get the answer without storing it, add --dry-run."


def build_app(names: Sequence[str] = tuple(COMMANDS)) -> typer.Typer:
    app = typer.Typer(
        help=_HELP,
        no_args_is_help=True,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        add_completion=len(names) > 1,
        context_settings={"help_option_names": ["--help", "-h"], "max_content_width": 80},
    )
    global_options: dict[str, str | None] = {}

    @app.callback()
    def before_the_command(
        ledger: LedgerLocation = None,
        version: Annotated[
            bool,
            typer.Option(
                "--version", is_eager=True, callback=_print_version, help="Print the version."
            ),
        ] = False,
    ) -> None:
        global_options["ledger"] = ledger and one_path(ledger)

    groups = {"": app}
    for name in names:
        group, _, word = name.rpartition(" ")
        if group not in groups:
            groups[group] = typer.Typer(help=_GROUPS[group], no_args_is_help=True)
            app.add_typer(groups[group], name=group)
        module, function = COMMANDS[name].rsplit(".", 1)
        command = getattr(import_module(f".{module}", __package__), function)
        # The \b keeps the example's lines as they are.
        text = inspect.cleandoc(command.__doc__).replace("Example:", "\b\nExample:")
        groups[group].command(word, cls=PathExpandingCommand, help=text)(
            expand_option_groups(command, lambda: global_options.get("ledger"))
        )
    return app


def run(arguments: Sequence[str]) -> int:
    """Run one command, and give its exit status."""
    arguments = [unescaped(each) for each in arguments]
    start = 2 if arguments[:1] == ["--ledger"] else 0
    # Building every command would take longer than running one.
    asked = [
        name for name in COMMANDS if name.split() == list(arguments[start:][: len(name.split())])
    ]
    try:
        for before, argument in pairwise(["", *arguments]):
            option, _, value = argument.partition("=")
            if value and re.fullmatch(r"--[\w-]+", option):
                refuse_stray_url(option, value)
            else:
                refuse_stray_url(before, argument)
        _invoke(asked or tuple(COMMANDS), arguments)
    except SystemExit as stop:
        return int(stop.code or 0)
    except InputError as error:
        terminal.fail(str(error))
        return 2
    except StorageError as error:
        can_answer = asked == ["dispatch"] and isinstance(error, WriteRefusedError)
        terminal.fail(f"{error} {_CANNOT_STORE}" if can_answer else str(error))
        return 3
    except OSError as error:
        terminal.fail(f"{error.filename or 'A file'} cannot be used: {error.strerror or error}.")
        return 3
    return 0


@within_memory
def _invoke(names: Sequence[str], arguments: Sequence[str]) -> None:
    # Given `args`, typer does not expand wildcards on Windows, as it would do even in a note.
    build_app(names)(args=list(arguments), prog_name="towerledger", obj=run)


def _print_version(asked: bool) -> None:
    if asked:
        terminal.say(f"towerledger {__version__}")
        raise typer.Exit
