"""The options that commands share, in groups that a command takes as one parameter each."""

import inspect
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Annotated, Any, Literal, NamedTuple

import typer
from typer import Argument, Option

from .. import About, InputError, Ledger, Line, Reading, ReadOptions
from . import terminal

LineName = Annotated[str, Argument(metavar="LINE", help="The line's name.")]
EventArgument = Annotated[str, Argument(metavar="N", help="The event's number, from 'log'.")]
LedgerLocation = Annotated[
    str | None,
    Option(
        "--ledger",
        metavar="PATH|URL",
        help="The ledger. Default: TOWERLEDGER_DB, else ./towerledger.db.",
    ),
]
TextOrJson = Annotated[Literal["text", "json"], Option("--format", help="How to print the result.")]
TextJsonOrCsv = Annotated[
    Literal["text", "json", "csv"], Option("--format", help="How to print the result.")
]
MethodChoice = Annotated[
    Literal["landmark", "weighted"] | None,
    Option("--method", help="Use this method, not the line's own."),
]
FromEnd = Annotated[
    str,
    Option("--from", metavar="STATION", help="Where it was measured: a station, local or remote."),
]
Channels = Annotated[
    str | None, Option(metavar="A,B,C", help="The record's current channels, by name or number.")
]
Plot = Annotated[
    str | None, Option(metavar="FILE.svg", help="Draw the filtered waves and the picks.")
]
Join = Annotated[
    list[str] | None,
    Option(metavar="FILE", help="Add coordinates or flags from this file, by tower ID."),
]
SpeedOption = Annotated[
    str, Option(metavar="SHARE", help="The wave speed, as a share of c, of spans that give none.")
]
Author = Annotated[
    str | None,
    Option(metavar="NAME", help="Who records it. Default: TOWERLEDGER_USER, else your login."),
]
Note = Annotated[str, Option(metavar="TEXT", help="Kept with the event.")]
Labels = Annotated[
    list[str] | None,
    Option(
        "--label",
        metavar="ROLE=TEXT",
        help="Another maker's label for relay, station, date, time, two-ended, one-ended or "
        "impedance. Repeatable.",
    ),
]
RelayUnit = Annotated[
    str | None,
    Option("--unit", metavar="U", help="km, mi, m or ft, where a relay's file does not say."),
]


def distance_option(help_text: str) -> Any:
    return Option(metavar="D", help=help_text)


def time_option(help_text: str) -> Any:
    return Option(metavar="T", help=help_text)


def split_channels(channels: str | None) -> Sequence[str]:
    return channels.split(",") if channels else ()


def labels_of(given: Sequence[str] | None) -> dict[str, str]:
    return _single_pairs(given, "--label", "ROLE=TEXT", str.lower)


def number_of(text: str) -> int:
    if not text.removeprefix("#").isdecimal() or len(text) > 12:
        raise InputError(f"'{text}' is not an event's number. 'log' lists them.")
    return int(text.removeprefix("#"))


class LedgerOptions(NamedTuple):
    """Which ledger, and how to print."""

    ledger: LedgerLocation = None
    format: TextOrJson = "text"


class LedgerOptionsWithCsv(NamedTuple):
    ledger: LedgerLocation = None
    format: TextJsonOrCsv = "text"


@contextmanager
def opened(target: LedgerOptions | LedgerOptionsWithCsv) -> Iterator[Ledger]:
    with Ledger.open(target.ledger) as ledger:
        terminal.warn(ledger.warnings)
        yield ledger


@contextmanager
def line_of(target: LedgerOptions | LedgerOptionsWithCsv, name: str) -> Iterator[Line]:
    with opened(target) as ledger:
        yield ledger.line(name)


class RecordOptions(NamedTuple):
    """What every command that records takes."""

    on: Annotated[str | None, Option(metavar="DATE", help="When it happened. Default: now.")] = None
    by: Author = None
    note: Note = ""
    dry_run: Annotated[bool, Option("--dry-run", help="Show the effect, and store nothing.")] = (
        False
    )

    @property
    def about(self) -> About:
        return About(on=self.on, by=self.by, note=self.note, dry_run=self.dry_run)


class MomentOptions(NamedTuple):
    as_of: Annotated[
        str | None, Option(metavar="DATE", help="Use what had happened by then, as known today.")
    ] = None
    known_at: Annotated[
        str | None,
        Option(metavar="DATE|#N", help="Use only what had been recorded by then, or by event N."),
    ] = None
    method: MethodChoice = None


class TableFile(NamedTuple):
    """How to read a user's table."""

    column: Annotated[
        list[str] | None,
        Option(metavar="ROLE=HEADER", help="Name a column; #3 is the third. Repeatable."),
    ] = None
    where: Annotated[
        list[str] | None, Option(metavar="HEADER=VALUE", help="Keep only these rows. Repeatable.")
    ] = None
    unit: Annotated[
        str | None, Option(metavar="U", help="m, km, ft or mi, where the file does not say.")
    ] = None
    sheet: Annotated[
        str | None, Option(metavar="NAME", help="The workbook's sheet, or the zip's layer.")
    ] = None
    encoding: Annotated[
        str | None, Option(metavar="NAME", help="The text's code page, such as cp1250.")
    ] = None
    decimal: Annotated[Literal["point", "comma"] | None, Option(help="The decimal mark.")] = None
    date_order: Annotated[Literal["dmy", "mdy"] | None, Option(help="How to read 01/02/2024.")] = (
        None
    )
    header_row: Annotated[
        int | None, Option(metavar="N", help="The row that holds the headers.")
    ] = None
    skip_hidden: Annotated[
        bool, Option("--skip-hidden", help="Leave out a workbook's hidden and filtered rows.")
    ] = False
    fill_gaps: Annotated[
        bool,
        Option(
            "--fill-gaps",
            help="Place a tower with no or copied coordinates between its neighbours.",
        ),
    ] = False

    def options(self, layout: "LayoutOptions | None" = None) -> ReadOptions:
        return ReadOptions(
            columns=_pairs(self.column, "--column", "ROLE=HEADER", str.lower),
            where=_pairs(self.where, "--where", "HEADER=VALUE", str),
            unit=self.unit,
            sheet=self.sheet,
            encoding=self.encoding,
            decimal=self.decimal,
            date_order=self.date_order,
            header_row=self.header_row,
            skip_hidden=self.skip_hidden,
            fill_gaps=self.fill_gaps,
            crs=layout.crs if layout else None,
            reverse=layout.reverse if layout else False,
        )


class LayoutOptions(NamedTuple):
    """How to lay out a tower list."""

    reverse: Annotated[bool, Option("--reverse", help="The list runs from the remote end.")] = False
    crs: Annotated[
        str | None, Option(metavar="EPSG:N", help="The system of projected coordinates.")
    ] = None
    join: Join = None
    speed: SpeedOption = "0.97"


class GivenReading(NamedTuple):
    pu: Annotated[
        str | None, Option(metavar="R", help="The locator's reading: 0.594 or 59.4%.")
    ] = None
    distance: Annotated[str | None, distance_option("The locator's distance reading.")] = None
    length: Annotated[
        str | None, distance_option("The line length that the locator is set to.")
    ] = None
    single_ended: Annotated[bool, Option("--single-ended", help="The reading is single-ended.")] = (
        False
    )
    impedance: Annotated[
        bool, Option("--impedance", help="The reading is by impedance, not by traveling waves.")
    ] = False
    from_end: Annotated[
        str | None,
        Option("--from", metavar="STATION", help="Where it was read. Default: the local end."),
    ] = None
    t_local: Annotated[
        str | None, Option(metavar="TIME", help="The first wave's time at the local end.")
    ] = None
    t_remote: Annotated[str | None, Option(metavar="TIME", help="Its time at the remote end.")] = (
        None
    )
    first: Annotated[
        str | None, Option(metavar="TIME", help="The first wave's time at one end.")
    ] = None
    reflection: Annotated[
        str | None, Option(metavar="TIME", help="Its reflection from the fault.")
    ] = None
    local_waveform: Annotated[
        str | None, Option(metavar="FILE", help="The local COMTRADE record.")
    ] = None
    remote_waveform: Annotated[
        str | None, Option(metavar="FILE", help="The remote COMTRADE record.")
    ] = None
    stamps: Annotated[
        list[str] | None,
        Option(
            "--stamp",
            metavar="STATION=TIME",
            help="The first wave's time at a station, which may be on a spur. Repeatable.",
        ),
    ] = None
    waveforms: Annotated[
        list[str] | None,
        Option(
            "--waveform", metavar="STATION=FILE", help="A station's COMTRADE record. Repeatable."
        ),
    ] = None
    channels: Channels = None
    near: Annotated[
        str | None,
        Option(metavar="D", help="The relay's impedance-based distance, as a guide to echoes."),
    ] = None

    def reading(self, other_end: str | None = None) -> Reading:
        given = {name: value for name, value in self._asdict().items() if value is not None}
        for name, shape in (("stamps", "STATION=TIME"), ("waveforms", "STATION=FILE")):
            if name in given:
                given[name] = _single_pairs(given[name], f"--{name[:-1]}", shape, str)
        return Reading(**{**given, "channels": split_channels(self.channels)}, other_end=other_end)


def expand_option_groups(
    command: Callable[..., None], ledger: Callable[[], str | None]
) -> Callable[..., None]:
    """The command as typer should see it, with each group's options as its own.

    `ledger` gives a --ledger that came before the command's name.
    """
    groups: dict[str, Any] = {}
    parameters = []
    for name, parameter in inspect.signature(command).parameters.items():
        members = [parameter]
        if hasattr(parameter.annotation, "_fields"):
            groups[name] = parameter.annotation
            members = list(inspect.signature(parameter.annotation).parameters.values())
        parameters += [member.replace(kind=member.KEYWORD_ONLY) for member in members]

    def run(**values: Any) -> None:
        if "ledger" in values and (leading := ledger()) is not None:
            if values["ledger"] not in (None, leading):
                raise InputError("--ledger is given twice. Give it once.")
            values["ledger"] = leading
        for name, group in groups.items():
            values[name] = group(*(values.pop(field) for field in group._fields))
        command(**values)

    # The commands' own options come first in the help, and the shared ones last.
    shared = {
        name for group in groups.values() if group is not GivenReading for name in group._fields
    }
    parameters.sort(key=lambda parameter: parameter.name in shared)
    run.__dict__["__signature__"] = inspect.Signature(parameters)
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    run.__doc__ = command.__doc__
    return run


def show(
    result: Any,
    output: str,
    as_text: Callable[[Any], None],
    rows: Sequence[Any] = (),
    row_type: type | None = None,
) -> None:
    """Print a result in the format asked for, then its warnings."""
    if output == "json":
        terminal.say_json(result)
    elif output == "csv":
        terminal.say_csv(rows, list(row_type.__annotations__) if row_type else [])
    else:
        as_text(result)
    terminal.warn(getattr(result, "warnings", ()))


def exit_unless(passed: bool) -> None:
    if not passed:
        raise typer.Exit(1)


def _pairs(
    given: Sequence[str] | None, option: str, shape: str, key_of: Callable[[str], str]
) -> dict[str, list[str]]:
    pairs: dict[str, list[str]] = {}
    for each in given or ():
        key, has_sign, value = each.partition("=")
        if not has_sign:
            raise InputError(f"{option} '{each}' should be {shape}.")
        pairs.setdefault(key_of(key.strip()), []).append(value.strip())
    return pairs


def _single_pairs(
    given: Sequence[str] | None, option: str, shape: str, key_of: Callable[[str], str]
) -> dict[str, str]:
    pairs = _pairs(given, option, shape, key_of)
    if twice := [key for key, values in pairs.items() if len(set(values)) > 1]:
        raise InputError(f"{option} is given twice for {twice[0]}. Give it once.")
    return {key: values[0] for key, values in pairs.items()}
