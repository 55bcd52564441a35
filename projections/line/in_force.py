"""Which test, settings and policy hold on a date."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from typing import TypeVar

from ...ledger.events import (
    CtMeasured,
    Entry,
    LineDescribed,
    LocatorSet,
    PolicySet,
    Setting,
    TwlptMeasured,
)
from ...ledger.facts import End, Method
from .history import BEGINNING, TODAY, History

S = TypeVar("S", bound=Setting)


@dataclass(frozen=True)
class Policy:
    """A line's method and limits. The defaults are part of version 1 of both methods."""

    method: Method = "landmark"
    crew_limit_spans: float = 2
    tap_limit_spans: float = 5
    splice_limit_spans: float = 5
    trace_spread_m: float = 250
    fibre_short_percent: float = 3
    fibre_long_percent: float = 10
    inspect_towers: int = 2
    reading_sigma_m: float = 50
    splice_slack_m: float = 80
    weighted_version: int = 1


class Timeline(list[tuple[datetime, Entry[S]]]):
    """Settings of one kind, each with the date from which it applies, the earliest first.

    `horizon` is the end of the period in question. An expiry after it is ignored.
    """

    horizon = TODAY

    def on(self, as_of: datetime) -> Entry[S] | None:
        found = next((entry for start, entry in reversed(self) if start <= as_of), None)
        until = found.event.until if found else None
        return None if until and until <= min(as_of, self.horizon) else found


def _end_of(entry: Entry[Setting]) -> datetime:
    return entry.event.until or TODAY


def _timeline(entries: Sequence[Entry[S]]) -> Timeline[S]:
    redated = {(e.event.redates, getattr(e.event, "end", None)): e.number for e in entries}
    entries = [
        entry
        for entry in entries
        if entry.number >= redated.get((entry.event.on, getattr(entry.event, "end", None)), 0)
    ]
    # An undated first one holds from the beginning, so that history can be entered later.
    first = next((entry for entry in entries if not entry.event.until), None)
    starts = [
        (BEGINNING if not e.event.on_given and (e is first or e.event.until) else e.event.on, e)
        for e in entries
    ]
    starts.sort(key=lambda pair: pair[0])
    ends = {entry.event.until for entry in entries if entry.event.until}
    if not ends:
        return Timeline(starts)
    # When one runs out, the one that would have held without it takes over.
    found = Timeline[S]()
    for moment in sorted({*ends, *(start for start, _ in starts)}):
        applying = [pair for pair in starts if pair[0] <= moment < _end_of(pair[1])]
        latest = [entry for start, entry in reversed(applying) if start == applying[-1][0]]
        if latest and (not found or found[-1][1] is not min(latest, key=_end_of)):
            found.append((moment, min(latest, key=_end_of)))
    return found


def twlpt_tests(history: History) -> Timeline[TwlptMeasured]:
    return _timeline(history.standing(TwlptMeasured))


def ct_runs(history: History, end: End) -> Timeline[CtMeasured]:
    return _timeline([entry for entry in history.standing(CtMeasured) if entry.event.end == end])


def locator_settings(history: History, end: End) -> Timeline[LocatorSet]:
    standing = history.standing(LocatorSet)
    return _timeline([entry for entry in standing if entry.event.end in (end, None)])


def policy_on(history: History, as_of: datetime) -> Policy:
    opening = history.recorded(LineDescribed)[0].event
    policy = Policy(weighted_version=opening.weighted_version or 1)

    def start(entry: Entry[PolicySet]) -> datetime:
        return BEGINNING if entry.event.from_the_start else entry.event.on

    for entry in sorted(history.standing(PolicySet), key=start):
        if start(entry) <= as_of:
            policy = replace(policy, **entry.event.changes.model_dump(exclude_none=True))
    return policy
