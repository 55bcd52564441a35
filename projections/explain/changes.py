"""What a change or a corrected list did to the line, in sentences."""

from collections import Counter
from itertools import islice

from ..calibration import evidence
from ..calibration.table import Calibration
from ..line.list_matching import ListMatch
from ..line.periods import Periods
from ..line.route import Route
from ..line.tower_names import describe_former_names
from ..wording import count, microseconds, numbers

_OUTCOME_OF_CODE = {
    "rerouted": "set aside as rerouted",
    "cut-off": "set aside as beyond the line's end",
    "unmatched": "waiting to be matched",
    "unknown-tower": "waiting to be matched",
}
_NOT_COUNTED = (evidence.SET_ASIDE - _OUTCOME_OF_CODE.keys()) | {"no-splice"}


def describe_matching(old: Route, new: Route, matched: ListMatch) -> str:
    same = matched.same
    renamed = [
        (old.ids[was], new.ids[now]) for was, now in same.items() if old.ids[was] != new.ids[now]
    ]
    text = (
        f"{count(len(same), 'structure')} of {old.last + 1:,} {'is' if len(same) == 1 else 'are'} "
        "the same"
    )
    if renamed:
        text += f", {len(renamed):,} under another name ({renamed[0][0]} is now {renamed[0][1]})"
    if added := new.last + 1 - len(same):
        text += f", and {added:,} {'is' if added == 1 else 'are'} new"
    return f"{text}."


def describe_change(periods: Periods, place: int) -> str:
    period, change = periods.all[place], periods.alteration(place)
    sentences = (
        []
        if change.old is change.new
        else [describe_matching(change.old, change.new, change.matched)]
    )
    if change.has_new_conductor:
        sentences.append("A new conductor changed the wave's speed.")
    sentences += [
        f"The {end} CT's run to its tower became {microseconds(abs(ns))} "
        f"{'longer' if ns > 0 else 'shorter'}."
        for end, ns in period.ct_added_ns.items()
    ]
    opening = numbers(tuple(entry.number for entry in period.opened_by))
    return f"{periods.day(place)} ({opening}): {' '.join(sentences)}"


def describe_evidence(table: Calibration) -> str:
    """What has become of all the evidence, or nothing if there is none."""
    outcomes = Counter(
        _OUTCOME_OF_CODE.get(each.code, "kept in place")
        for each in table.assessments
        if each.code not in _NOT_COUNTED
    )
    sentences = (
        f"{count(number, 'piece')} {outcome}" for outcome, number in outcomes.most_common()
    )
    return f"Evidence: {'; '.join(sentences)}." if outcomes else ""


def changes_between(old: Calibration, new: Calibration) -> tuple[str, ...]:
    """The changes that the new table follows and the old one does not, and one renamed tower."""
    setup, known = new.setup, {each.start for each in old.setup.periods.all[: old.setup.period + 1]}
    sentences = [
        f"The line changed on {describe_change(setup.periods, place)}"
        for place, period in enumerate(setup.periods.all[: setup.period + 1])
        if period.continues and period.start not in known
    ]
    if not sentences:
        return ()
    renamings = (
        describe_former_names(tower, setup.former_names(i))
        for i, tower in enumerate(setup.route.ids)
    )
    return (*sentences, *islice(filter(None, renamings), 1))
