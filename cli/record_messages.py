"""The text that a command prints after it has recorded something."""

from collections import Counter
from collections.abc import Sequence

from .. import Recorded, TowerChange, VerdictChange
from ..ledger.printed_commands import command_line
from ..projections.wording import Units, count, tower_label, units_named
from .options import LedgerOptions, show
from .phrases import say_verdict
from .terminal import say, say_whole

_MOST_LISTED = 12
_MOST_DUPLICATES_LISTED = 3


def show_recorded(recorded: Recorded, target: LedgerOptions) -> None:
    show(recorded, target.format, _say_recorded)


def _say_recorded(recorded: Recorded) -> None:
    added, verb = recorded.added, "Would record" if recorded.dry_run else "Recorded"
    if recorded.holds_today:
        say_whole(recorded.holds_today)
    if len(added) > _MOST_LISTED:
        say(f"{verb} {len(added):,} events, #{added[0].event} to #{added[-1].event}.", bold=True)
    else:
        for each in added:
            say(f"{verb} #{each.event}. {each.summary.rstrip('.')}.", bold=True)
    if len(recorded.duplicates) > _MOST_DUPLICATES_LISTED:
        say(f"{len(recorded.duplicates):,} were recorded already, and are not stored again.")
    else:
        for each in recorded.duplicates:
            say(f"Already recorded as #{each.event}, and not stored again. {each.summary}.")
    for note in recorded.notes:
        say(note)
    _say_verdicts(recorded.verdicts)
    if added and recorded.waiting_for:
        say(f"The line has no tower table yet. {recorded.waiting_for}")
    elif added:
        say(_summary_of_moves(recorded.moved, units_named(recorded.units)))
    _say_proposals(recorded)
    if recorded.dry_run:
        say("This was a dry run: nothing was stored.")


def _say_verdicts(changes: Sequence[VerdictChange]) -> None:
    # The traces of one splice are judged as one, and say the same.
    by_explanation: dict[str, VerdictChange] = {}
    for change in changes:
        by_explanation.setdefault(change.now.explanation, change)
    distinct = list(by_explanation.values())
    if len(changes) > 1:
        tally = Counter(change.now.verdict for change in changes)
        say(
            "Verdicts: "
            + ", ".join(f"{number} {code}" for code, number in tally.most_common())
            + "."
        )
    is_long = len(distinct) > _MOST_LISTED
    notable = [
        c
        for c in distinct
        if not is_long
        or c.before not in (None, c.now.verdict)
        or not (c.now.used or c.now.verdict == "no-splice")
    ]
    for change in notable[:_MOST_LISTED]:
        say_verdict(change.now, change.before)
    if is_long:
        say("'landmarks' explains every one.")


def _summary_of_moves(changes: Sequence[TowerChange], units: Units) -> str:
    moved = [each for each in changes if abs(each.moved_m or 0) >= 0.001]
    placed = [each for each in changes if each.before is None]
    parts = []
    most = max(moved, key=lambda each: abs(each.moved_m or 0), default=None)
    if most and abs(most.moved_m or 0) < 0.5:
        parts.append(f"{count(len(moved), 'tower')} moved by less than {units.short(1)}.")
    elif most:
        parts.append(
            f"{count(len(moved), 'tower')} moved, {tower_label(most.tower)} most: "
            f"{units.short(most.moved_m or 0, '+')}, from {most.before:.4f} to {most.after:.4f} pu."
        )
    if placed:
        parts.append(
            f"{count(len(placed), 'tower')} placed, from {placed[0].tower} at "
            f"{placed[0].after:.4f} pu "
            f"to {placed[-1].tower} at {placed[-1].after:.4f} pu."
        )
    if gone := sum(each.after is None for each in changes):
        parts.append(f"{count(gone, 'tower')} left the table.")
    return " ".join(parts) or "No tower moved."


def _say_proposals(recorded: Recorded) -> None:
    splices = [each for each in recorded.proposals if each.kind == "splice"]
    if splices:
        say()
        say("No splice towers are recorded. The markers lie nearest to these:")
        for each in splices:
            say(each.explanation, lead="  ")
        say(
            "A marker matched to its nearest tower only repeats the table. Check these against "
            "the construction record, correct the list, and then run:"
        )
        towers = [each.tower for each in splices]
        say_whole(f"  {command_line('record splices', [recorded.line, *towers])}")
    for each in recorded.proposals:
        if each.round_trip_ns is not None:
            say()
            say(f"{each.explanation} To record it:")
            options = ["--tower", each.tower, "--round-trip", f"{each.round_trip_ns / 1000:.3f}us"]
            if each.from_end == "remote":
                options += ["--from", "remote"]
            say_whole(f"  {command_line('record tap', [recorded.line], options)}")
