"""Concerns about records that may be a change to the line, or older than they seem."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

from ...ledger.events import CtMeasured, Entry, LocatorSet, Setting, TowersListed, TwlptMeasured
from ...ledger.facts import ENDS, Run
from ...ledger.printed_commands import command_line
from ...ledger.quantities import METRES_PER_NS
from ..calibration.table import Calibration
from ..dispatch.concern import Concern
from ..explain.summaries import describe
from ..line import in_force
from ..line.history import BEGINNING, TODAY, History
from ..line.in_force import Timeline
from ..line.list_matching import has_shifted
from ..line.periods import Periods
from ..line.travel_time import travel_time_on, twlpt_of
from ..wording import microseconds, numbers

# A second measurement of a CT's run, or of the line, differs from the first by less.
LEAST_CT_MOVE_M = 30
_LEAST_TWLPT_JUMP = 0.015


def waiting_evidence(table: Calibration) -> Iterator[Concern]:
    waiting = {each.evidence.entry.number for each in table.assessments if each.code == "unmatched"}
    if events := tuple(sorted(waiting)):
        text = (
            f"Evidence in {numbers(events)} waits, since its towers could not be matched to a "
            "later list. Record that list again with --renumber: 'landmarks' says how."
        )
        yield Concern(table.setup.name, "unmatched-evidence", "problem", text, events=events)


def unsettled_settings(history: History) -> Iterator[Concern]:
    """A dated setting that displaces an undated one may be the older of the two."""
    timelines: list[Timeline[Any]] = [in_force.twlpt_tests(history)]
    for end in ENDS:
        timelines += [in_force.ct_runs(history, end), in_force.locator_settings(history, end)]
    pairs = {}
    for timeline in timelines:
        if (first := _displaced(timeline, history)) and (today := timeline.on(TODAY)):
            pairs[first.number, today.number] = today
    for (first_number, number), today in pairs.items():
        kind = today.event.kind
        text = (
            f"#{first_number} has no date, so it counts as the older, and #{number} holds today: "
            f"{describe(today.event, history)}. If #{number} is the old one, retract it, and run "
            f"'record {kind}' again with --until and the day that it ended. If it is the current "
            "one, run that command again with --current."
        )
        events = (first_number, number)
        yield Concern(history.line.name, "unsettled-setting", "problem", text, events=events)


def _displaced(timeline: Timeline[Setting], history: History) -> Entry[Setting] | None:
    today = timeline.on(TODAY)
    start, first = next(((s, e) for s, e in timeline if not e.event.until), (TODAY, None))
    if today is None or first is None or first.event.on_given or start != BEGINNING:
        return None
    if not today.event.on_given or today.event.on >= first.event.on:
        return None
    if any(entry.event.current for _, entry in timeline) or _values(today) == _values(first):
        return None
    periods = Periods.of(history)
    if not periods.all:
        return first
    # A change to the line shows which is the newer, once a test bears the change out.
    made, latest = periods.period_of(first), periods.period_of(today)
    travel_time = travel_time_on(history, TODAY)
    is_confirmed = not isinstance(today.event, CtMeasured) or (travel_time and travel_time.tests)
    return None if latest not in periods.same_path(made) and is_confirmed else first


def _values(entry: Entry[Setting]) -> object:
    event = entry.event
    if isinstance(event, TwlptMeasured):
        return round(twlpt_of(event), -2)
    if isinstance(event, LocatorSet):
        return event.model_dump(exclude={*Setting.model_fields, "end", "relays", "displays"})
    return event.model_dump(include={"to_tower", "cable"})


def mistaken_corrections(history: History) -> Iterator[Concern]:
    """Records that an earlier release took as corrections, and that look like changes."""
    periods, name = Periods.of(history), history.line.name
    for layout in dict.fromkeys(period.layout for period in periods.all):
        for before, listed in pairwise(layout.lists):
            if not listed.event.relation and _looks_changed(before, listed, periods):
                text = (
                    f"The list #{listed.number} has other towers or numbers than "
                    f"#{before.number}, but corrects it on all dates, by ID alone. If the line "
                    "changed, run these commands, with the options that the file needs. If the "
                    "old list was wrong, use --correction in place of --changed."
                )
                commands = (
                    retraction_command(name, listed.number),
                    list_command(
                        name, listed, "--on", listed.event.on_given or "DATE", "--changed"
                    ),
                )
                events = (listed.number,)
                yield Concern(
                    name, "change-as-correction", "problem", text, (), events, None, commands
                )
    for end in ENDS:
        for was, now in pairwise(dict(in_force.ct_runs(history, end)).values()):
            moved_m = (now.event.to_tower.delay_ns - was.event.to_tower.delay_ns) * METRES_PER_NS
            is_explained = was.event.relation and was.number > now.number
            if (
                now.event.on_given
                and not (now.event.relation or is_explained)
                and abs(moved_m) > LEAST_CT_MOVE_M
            ):
                text = (
                    f"#{now.number} puts the {end} CT {history.units.short(abs(moved_m))} from "
                    f"where #{was.number} has it, but older evidence is read as if the line had "
                    "stayed the same. If the CT moved, run these commands. If it was measured "
                    "better, use --correction in place of --changed."
                )
                runs = (
                    *_run_options("to-tower", now.event.to_tower),
                    *_run_options("cable", now.event.cable),
                )
                commands = (
                    retraction_command(name, now.number),
                    command_line(
                        "record ct",
                        [name],
                        ["--end", end, *runs, "--on", now.event.on_given, "--changed"],
                    ),
                )
                events = (now.number,)
                yield Concern(
                    name, "change-as-correction", "problem", text, (), events, moved_m, commands
                )


def twlpt_jumps(table: Calibration) -> Iterator[Concern]:
    setup = table.setup
    tests = [test for start, test in setup.tests if start <= setup.as_of]
    for was, now in pairwise(tests):
        was_ns, now_ns = twlpt_of(was.event), twlpt_of(now.event)
        rebuilt = setup.layout.rebuilt_by
        if abs(now_ns / was_ns - 1) > _LEAST_TWLPT_JUMP and not (
            rebuilt and was.number < rebuilt.number
        ):
            text = (
                f"The TWLPT went from {microseconds(was_ns)} (#{was.number}) to "
                f"{microseconds(now_ns)} (#{now.number}), which is taken as a better measurement. "
                "If the line changed, record its new towers or CT with --on, no later than the "
                "test."
            )
            yield Concern(setup.name, "twlpt-jump", "advice", text, events=(was.number, now.number))


def _looks_changed(
    before: Entry[TowersListed], listed: Entry[TowersListed], periods: Periods
) -> bool:
    old, new = periods.lineage.route(before), periods.lineage.route(listed)
    return bool(listed.event.on_given and old.ids != new.ids) or has_shifted(old, new)


def retraction_command(line: str, number: int) -> str:
    return command_line("retract", [line, number], ["--reason", "To be recorded again"])


def list_command(line: str, listed: Entry[TowersListed], *options: str) -> str:
    file = listed.event.sources[0].name if listed.event.sources else "FILE"
    return command_line("record towers", [line, file], options)


def _run_options(option: str, run: Run) -> list[str]:
    if run.length_m is None:
        return [f"--{option}", f"{run.delay_ns:.10g}ns"]
    return [f"--{option}", f"{run.length_m:.10g}m", f"--{option}-speed", f"{run.speed:g}"]
