"""Commands that say how good a line's calibration is."""

from collections.abc import Sequence
from itertools import groupby
from typing import Annotated

from typer import Argument, Option

from .. import Backtest, Concern, InputError, Score
from ..api.queries.line_status import can_rank_methods, problems_in
from ..projections.wording import count, units_named
from .options import (
    LedgerOptions,
    LedgerOptionsWithCsv,
    LineName,
    MomentOptions,
    exit_unless,
    line_of,
    number_of,
    opened,
    show,
)
from .phrases import signed
from .terminal import progress, say, say_table, say_whole, warn


def check(
    target: LedgerOptionsWithCsv,
    line: Annotated[str | None, Argument(metavar="[LINE]", help="Default: every line.")] = None,
) -> None:
    """Say what needs attention. Exits 1 on a problem, not on advice.

    Example:
      towerledger check L1
    """
    with opened(target) as ledger:
        concerns = ledger.check(progress=progress) if line is None else ledger.line(line).check()
    is_ok = not problems_in(concerns)
    show(
        {"ok": is_ok, "concerns": concerns},
        target.format,
        lambda _: _say_concerns(concerns),
        concerns,
        Concern,
    )
    exit_unless(is_ok)


def backtest(line: LineName, target: LedgerOptionsWithCsv) -> None:
    """Predict each confirmed fault from what came before it.

    Example:
      towerledger backtest L1
    """
    with line_of(target, line) as chosen:
        found = chosen.backtest(progress=progress)
    show(found, target.format, _say_backtest, found.scores, Score)
    warn(f"Left out {each}" for each in found.skipped)


def report(
    line: LineName,
    moment: MomentOptions,
    target: LedgerOptions,
    output: Annotated[
        str | None, Option(metavar="FILE.html", help="Default: named after the line.")
    ] = None,
    dispatch: Annotated[
        str | None, Option(metavar="N", help="Write the crew's page for this dispatch.")
    ] = None,
    lookup: Annotated[
        bool, Option("--lookup", help="Write the sheet to print, from distance to tower.")
    ] = False,
    end: Annotated[
        str | None,
        Option(
            "--end", metavar="END", help="For --lookup: local, remote or a station. Default: both."
        ),
    ] = None,
) -> None:
    """Write an HTML report, a crew's page or a lookup sheet.

    Example:
      towerledger report L1 --output L1.html
    """
    if lookup and dispatch is not None:
        raise InputError("--lookup and --dispatch write different pages. Give one of them.")
    if end is not None and not lookup:
        raise InputError("--end goes with --lookup.")
    stem = _safe_for_file_name(line)
    with line_of(target, line) as chosen:
        if lookup:
            output = output or f"{stem}-lookup{'-' + _safe_for_file_name(end) if end else ''}.html"
            warn(chosen.lookup_sheet(output, end=end, **moment._asdict()))
        elif dispatch is None:
            output = output or f"{stem}-report.html"
            chosen.report(output, **moment._asdict(), progress=progress)
        elif moment != MomentOptions():
            raise InputError(
                "A crew's page shows the dispatch as it was. Leave out --as-of, --known-at "
                "and --method."
            )
        else:
            output = output or f"{stem}-dispatch-{number_of(dispatch)}.html"
            chosen.crew_sheet(number_of(dispatch), output)
    show({"file": output}, target.format, lambda _: say(f"Wrote {output}. Open it in any browser."))


def _safe_for_file_name(name: str) -> str:
    return "".join(letter if letter.isalnum() else "-" for letter in name)


def _say_concerns(concerns: Sequence[Concern]) -> None:
    for line, own in groupby(concerns, key=lambda each: each.line):
        say(f"Line {line}", bold=True)
        for each in own:
            say(
                each.explanation,
                lead="  PROBLEM  " if each.severity == "problem" else "  advice   ",
            )
            for command in each.commands:
                say_whole(f"    {command}")
    problems = len(problems_in(concerns))
    say(f"{count(problems, 'problem')} found." if concerns else "Nothing needs attention.")


def _say_backtest(found: Backtest) -> None:
    if found.record.found:
        say(found.record.describe())
    if not found.faults:
        say(
            f"Line {found.line} has no confirmed fault to predict. Add findings with 'record crew'."
        )
        return
    say(
        (
            f"Line {found.line}: {count(len(found.faults), 'confirmed fault')}, each predicted "
            "from what came before it"
        ),
        bold=True,
    )
    units = units_named(found.units)
    errors = [f">{name}, {units.short_unit}" for name in ("RMS", "Median", "Worst")]
    say_table(
        ["Method", *errors, ">Right tower", ">In the stretch"],
        [
            [
                each.method,
                *(
                    f"{units.in_short(error_m):,.0f}"
                    for error_m in (each.rms_m, each.median_m, each.worst_m)
                ),
                f"{each.right_towers} of {len(found.faults)}",
                ""
                if each.inside_stretch is None
                else f"{each.inside_stretch} of {len(found.faults)}",
            ]
            for each in found.scores
        ],
    )
    if not can_rank_methods(found):
        say("So few faults cannot show which method is better.")
    say()
    say(f"Each method's error, in {units.short_unit}; * marks a wrong tower.")
    say_table(
        [">Event", "Date", "Found at", *(f">{each.method}" for each in found.scores)],
        [
            [
                f"#{fault.event}",
                fault.day,
                fault.tower,
                *(
                    signed(each.error_m, units) + (" " if each.right else "*")
                    for each in fault.predictions
                ),
            ]
            for fault in found.faults
        ],
    )
