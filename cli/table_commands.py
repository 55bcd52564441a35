"""Commands that ask about a line's table and its history."""

from collections.abc import Sequence
from typing import Annotated, Literal

from typer import Argument, Option

from .. import (
    Diff,
    Landmarks,
    Move,
    TowerChange,
    TowerRow,
    TowerTable,
    Verdict,
    Why,
)
from ..projections.wording import Units, count, microseconds, units_named
from .options import LedgerOptionsWithCsv, LineName, MethodChoice, MomentOptions, line_of, show
from .phrases import degrees, pu, say_changes, say_verdict, signed
from .terminal import say, say_table


def table(
    line: LineName,
    moment: MomentOptions,
    target: LedgerOptionsWithCsv,
    scale: Annotated[
        Literal["ct", "locator", "towers"],
        Option(help="0 to 1 from CT to CT, as the locator reads, or from tower to tower."),
    ] = "ct",
    end: Annotated[
        str, Option(metavar="STATION", help="Whose locator, for --scale locator.")
    ] = "local",
    output: Annotated[
        str | None, Option(metavar="FILE", help="Write .csv, .xlsx, .json, .geojson, .kml or .gpx.")
    ] = None,
) -> None:
    """Show every tower's per-unit position.

    Example:
      towerledger table L1 --as-of 2024-06-01
    """
    with line_of(target, line) as chosen:
        found = chosen.table(**moment._asdict(), scale=scale, end=end)
    if output is not None:
        found.save(output)
    wrote = (
        f"Wrote {count(len(found.towers), 'tower')} to {output}, with digest {found.digest[:12]}."
    )
    show(
        found,
        target.format,
        (lambda _: say(wrote)) if output else _say_table,
        found.towers,
        TowerRow,
    )


def landmarks(line: LineName, moment: MomentOptions, target: LedgerOptionsWithCsv) -> None:
    """Show what became of each piece of evidence, and why.

    Example:
      towerledger landmarks L1
    """
    with line_of(target, line) as chosen:
        found = chosen.landmarks(**moment._asdict())
    show(found, target.format, _say_landmarks, found.landmarks, Verdict)


def why(
    line: LineName,
    tower: Annotated[str, Argument(metavar="TOWER", help="The tower's ID.")],
    moment: MomentOptions,
    target: LedgerOptionsWithCsv,
) -> None:
    """Explain each move of a tower.

    Example:
      towerledger why L1 40
    """
    with line_of(target, line) as chosen:
        found = chosen.why(tower, **moment._asdict())
    show(found, target.format, _say_why, found.moves, Move)


def diff(
    line: LineName,
    target: LedgerOptionsWithCsv,
    since: Annotated[
        str, Option(metavar="DATE|#N", help="The table as of a date, or as known at event N.")
    ],
    until: Annotated[
        str | None, Option(metavar="DATE|#N", help="The later table. Default: today's.")
    ] = None,
    known: Annotated[
        bool, Option("--known", help="Take dates as --known-at, not --as-of.")
    ] = False,
    method: MethodChoice = None,
) -> None:
    """Show which towers and verdicts changed between two tables.

    Example:
      towerledger diff L1 --since 2024-01-01
    """
    with line_of(target, line) as chosen:
        found = chosen.diff(since, until, known=known, method=method)
    show(found, target.format, _say_diff, found.towers, TowerChange)


def _say_table(found: TowerTable) -> None:
    say(
        f"Line {found.line} as of {found.day}, from events #1 to #{found.known_at_event}", bold=True
    )
    say(f"From {found.terminals[0]} to {found.terminals[1]}.")
    say(
        f"Method {found.method}, scale {found.scale}, TWLPT {microseconds(found.twlpt_ns)}. "
        f"{found.towers_note}"
    )
    say(f"Digest {found.digest}")
    say()
    units = units_named(found.units)
    lengths = [f">{units.long_unit}", f">Moved, {units.short_unit}", f">Error, {units.short_unit}"]
    say_table(
        ["Tower", ">pu", *lengths, "Landmark", "Was", "Coordinates"],
        [
            [
                row.tower,
                pu(row.m),
                f"{units.in_long(row.chainage_m):.3f}",
                signed(row.correction_m, units),
                "" if row.sigma_m is None else f"{units.in_short(row.sigma_m):,.0f}",
                row.landmark or "",
                row.formerly or "",
                degrees(row.lat, row.lon),
            ]
            for row in found.towers
        ],
    )


def _say_landmarks(found: Landmarks) -> None:
    used = sum(each.used for each in found.landmarks)
    say(
        (
            f"Line {found.line}, method {found.method}: {used} of "
            f"{count(len(found.landmarks), 'piece')} of evidence used"
        ),
        bold=True,
    )
    for verdict in found.landmarks:
        say_verdict(verdict)


def _say_why(found: Why) -> None:
    say(found.summary, bold=True)
    say()
    units = units_named(found.units)
    if found.method == "weighted":
        say("History: each event that moved it", bold=True)
    _say_moves(found.history, "start", units)
    if found.method == "weighted" and found.moves:
        say()
        say("Shares: what its present position rests on", bold=True)
        say("These are not moves. They add up to the tower's distance from its surveyed position.")
        _say_moves((found.placed, *found.moves), "survey", units)
    if found.rejected:
        say()
        is_weighted = found.method == "weighted"
        say(
            "Evidence nearby that " + ("is doubted" if is_weighted else "did not move it"),
            bold=True,
        )
    for verdict in found.rejected:
        say_verdict(verdict)


def _say_moves(moves: Sequence[Move], first_lead: str, units: Units) -> None:
    say(moves[0].explanation, lead=f"{first_lead:>9}  ")
    for move in moves[1:]:
        moved = units.in_short(move.moved_m or 0)
        size = f"{moved:+,.1f}" if 0.05 <= abs(moved) < 10 else signed(move.moved_m, units)
        lead = f"{size} {units.short_unit}" if size else ""
        say(move.explanation, lead=f"{lead:>9}  ")


def _say_diff(found: Diff) -> None:
    say(
        (
            f"Line {found.line}: {count(len(found.towers), 'tower')} and "
            f"{count(len(found.verdicts), 'verdict')} changed"
        ),
        bold=True,
    )
    for change in found.verdicts:
        say_verdict(change.now, change.before)
    for note in found.notes:
        say(note)
    if found.towers:
        units = units_named(found.units)
        if all(signed(each.moved_m, units) == "0" for each in found.towers):
            say(f"No tower moved along the line by as much as 1 {units.short_unit}.")
        say()
        say_changes(found.towers, units)
