"""Commands that record evidence, withdraw it, or overrule a verdict."""

from typing import Annotated, Literal

from typer import Argument, Option

from .. import InputError
from .commissioning_commands import MoreTimes, OneWay, RoundTrip, round_trips
from .options import (
    EventArgument,
    FromEnd,
    GivenReading,
    LedgerOptions,
    LineName,
    RecordOptions,
    TableFile,
    distance_option,
    line_of,
    number_of,
)
from .record_messages import show_recorded
from .terminal import progress

ReasonOption = Annotated[str, Option(metavar="TEXT", help="Why, for whoever audits this later.")]


def tap(
    line: LineName,
    recording: RecordOptions,
    target: LedgerOptions,
    tower: Annotated[str, Option(metavar="ID", help="The tower with the tap.")],
    more: MoreTimes = None,
    round_trip: RoundTrip = None,
    one_way: OneWay = None,
    from_end: FromEnd = "local",
) -> None:
    """Record the time of a tap's reflection.

    Example:
      towerledger record tap L1 --tower 67 --one-way 68.874us
    """
    with line_of(target, line) as chosen:
        recorded = chosen.record_tap(
            tower,
            round_trip=round_trips(round_trip, more),
            one_way=one_way,
            from_end=from_end,
            **recording.about,
        )
    show_recorded(recorded, target)


def crew(
    line: LineName,
    *,
    tower: Annotated[
        str | None, Option(metavar="ID", help="Where the crew found the fault.")
    ] = None,
    span: Annotated[
        tuple[str, str] | None,
        Option(metavar="ID ID", help="The span with the fault, in place of --tower."),
    ] = None,
    nothing_found: Annotated[
        bool, Option("--nothing-found", help="The crew found nothing.")
    ] = False,
    confidence: Annotated[
        Literal["high", "medium", "low"] | None,
        Option(case_sensitive=False, help="How sure the crew is."),
    ] = None,
    cause: Annotated[str | None, Option(metavar="TEXT", help="What caused the fault.")] = None,
    dispatch: Annotated[
        str | None, Option(metavar="N", help="The fault's dispatch, in place of a reading.")
    ] = None,
    noisy: Annotated[
        bool, Option("--noisy", help="The fault record had precursors or noise.")
    ] = False,
    offset: Annotated[
        str | None, distance_option("From the tower to the fault; negative towards the local end.")
    ] = None,
    file: Annotated[
        str | None, Option("--file", metavar="FILE", help="A spreadsheet of past findings.")
    ] = None,
    skip_bad: Annotated[
        bool, Option("--skip-bad", help="Store the file's good rows, and list the rest.")
    ] = False,
    given: GivenReading,
    table: TableFile,
    recording: RecordOptions,
    target: LedgerOptions,
) -> None:
    """Record where a crew found a fault. --on is the fault's date.

    Example:
      towerledger record crew L1 --tower 90 --pu 0.5938 --confidence high
    """
    for_all_rows = GivenReading(
        length=given.length, single_ended=given.single_ended, from_end=given.from_end
    )
    with line_of(target, line) as chosen:
        if file is not None:
            if (
                tower
                or span
                or nothing_found
                or cause
                or dispatch
                or noisy
                or offset
                or given != for_all_rows
            ):
                raise InputError("--file gives the towers and readings. Leave out those options.")
            recorded = chosen.record_crew_file(
                file,
                table.options(),
                confidence=confidence,
                from_end=given.from_end,
                skip_bad=skip_bad,
                single_ended=given.single_ended,
                length=given.length,
                progress=progress,
                **recording.about,
            )
        elif (tower or span) and not (confidence or nothing_found):
            raise InputError("Say how sure the crew is, with --confidence high, medium or low.")
        elif not (nothing_found or tower or span) or skip_bad or table != TableFile():
            raise InputError(
                "Give --tower and --confidence for one finding (or --span, or --nothing-found), "
                "or --file and its options for many."
            )
        else:
            recorded = chosen.record_crew(
                tower,
                None if given == GivenReading() else given.reading(),
                dispatch=None if dispatch is None else number_of(dispatch),
                confidence=confidence,
                noisy=noisy,
                span=span,
                nothing_found=nothing_found,
                cause=cause,
                offset=offset,
                **recording.about,
            )
    show_recorded(recorded, target)


def otdr(
    line: LineName,
    files: Annotated[
        list[str],
        Argument(metavar="FILE...", help=".sor traces, event tables, or folders of them."),
    ],
    table: TableFile,
    recording: RecordOptions,
    target: LedgerOptions,
    from_end: Annotated[
        str | None,
        Option(
            "--from",
            metavar="STATION",
            help=(
                "The end the traces were shot from. Default: local, unless the splices say "
                "otherwise."
            ),
        ),
    ] = None,
    launch: Annotated[
        str | None, distance_option("The launch fibre. Default: the trace's own offset.")
    ] = None,
    receive: Annotated[str | None, distance_option("The receive fibre.")] = None,
    approach_local: Annotated[
        str | None, distance_option("The approach cable at the local end.")
    ] = None,
    approach_remote: Annotated[
        str | None, distance_option("The approach cable at the remote end.")
    ] = None,
    section: Annotated[
        tuple[str, str] | None,
        Option(metavar="ID ID", help="The towers that the traces run between."),
    ] = None,
    parallel_path: Annotated[
        bool, Option("--parallel-path", help="The fibre is on another line.")
    ] = False,
    confirm_end: Annotated[
        bool,
        Option("--confirm-end", help="A trace with no end-of-fibre event ends at its last event."),
    ] = False,
) -> None:
    """Record optical time-domain reflectometer (OTDR) traces of the line's fibre.

    Example:
      towerledger record otdr L1 splices.csv
    """
    with line_of(target, line) as chosen:
        recorded = chosen.record_otdr(
            files,
            table.options(),
            from_end=from_end,
            launch=launch,
            receive=receive,
            approach_local=approach_local,
            approach_remote=approach_remote,
            section=section,
            parallel_path=parallel_path,
            confirm_end=confirm_end,
            progress=progress,
            **recording.about,
        )
    show_recorded(recorded, target)


def splices(
    line: LineName,
    towers: Annotated[list[str], Argument(metavar="ID...", help="Towers that hold a splice.")],
    recording: RecordOptions,
    target: LedgerOptions,
) -> None:
    """Confirm splice towers, from the construction record.

    Example:
      towerledger record splices L1 18 74 101 133
    """
    with line_of(target, line) as chosen:
        show_recorded(chosen.record_splices(towers, **recording.about), target)


def retract(
    line: LineName,
    event: EventArgument,
    reason: ReasonOption,
    recording: RecordOptions,
    target: LedgerOptions,
) -> None:
    """Withdraw an event. It stays in the log, and no longer counts.

    Example:
      towerledger retract L1 8 --reason "Wrong tower in the splice record"
    """
    with line_of(target, line) as chosen:
        show_recorded(chosen.retract(number_of(event), reason=reason, **recording.about), target)


def accept(
    line: LineName,
    event: EventArgument,
    reason: ReasonOption,
    recording: RecordOptions,
    target: LedgerOptions,
    tower: Annotated[
        str | None, Option(metavar="ID", help="Only this splice of the trace.")
    ] = None,
) -> None:
    """Overrule a verdict of too-far or low-confidence.

    Example:
      towerledger accept L1 8 --tower 47 --reason "Checked on site" --dry-run
    """
    with line_of(target, line) as chosen:
        show_recorded(
            chosen.accept(number_of(event), reason=reason, tower=tower, **recording.about), target
        )
