"""Records that may belong to either side of a change, each with the line as it would then be."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from itertools import pairwise
from math import fsum, sqrt
from typing import NamedTuple

from ...ledger import events
from ...ledger.events import Entry, Event, LocatorSet, TowersListed, TwlptMeasured
from ...ledger.facts import ENDS
from ...ledger.printed_commands import command_line
from ...ledger.quantities import METRES_PER_NS
from ...ledger.readings import Displayed
from ..calibration.methods import table_or_reason
from ..dispatch.concern import Concern
from ..line import in_force
from ..line.corrected_spans import corrections
from ..line.history import History
from ..line.periods import Periods, end_of_period
from ..line.travel_time import travel_time_on, twlpt_of
from ..wording import microseconds
from .change_concerns import list_command, retraction_command

Timed = Entry[TwlptMeasured | LocatorSet]

# Two tests of an unchanged line may differ by this much: by 60 m, or by a share of the line.
_LEAST_JUMP_NS, _LEAST_JUMP_SHARE = 200.0, 0.001
_COMMISSIONING_TIME = timedelta(days=90)


class Doubt(NamedTuple):
    concern: Concern
    #: The other ways to read the records. Each gives an event's number, and fields to change in it.
    alternatives: tuple[tuple[int, Mapping[str, object]], ...]


def rewritten(history: History, updates: Mapping[int, Mapping[str, object]]) -> History:
    """The history as it would be if some events, by their numbers, had other fields."""
    return History(
        [
            replace(e, event=e.event.model_copy(update=updates[e.number]))
            if e.number in updates
            else e
            for e in history.entries
        ]
    )


def doubts(history: History) -> list[Doubt]:
    if not Periods.of(history).all:
        return []
    early = list(early_settings(history))
    explained = {doubt.concern.events[0] for doubt in early}
    return [
        *early,
        *_unexplained_tests(history, explained),
        *_repeated_changes(history),
        *_confined_corrections(history),
        *_renumbered_taps(history),
        *_findings_before_a_swap(history),
    ]


def early_settings(history: History) -> Iterator[Doubt]:
    """A test or a setting that counts as before a change, but already has the change's length."""
    periods, seen = Periods.of(history), set[int]()
    timelines: list[Sequence[tuple[datetime, Timed]]] = [in_force.twlpt_tests(history)]
    timelines += [in_force.locator_settings(history, end) for end in ENDS]
    for timeline in timelines if periods.has_changes else ():
        placed = _by_period(timeline, periods)
        for index, ((start, was), (own, now)) in enumerate(pairwise(placed)):
            path = periods.same_path(own)
            place = path[-1] + 1
            if place == len(periods.all) or not periods.all[place].continues:
                continue
            jump_ns = _time_ns(now) - _time_ns(was) - _added_ns(periods, start, own)
            added_ns = _added_ns(periods, own, place)
            later = placed[index + 2 :]
            is_near = (
                not now.event.on_given
                or periods.all[place].start - now.event.on < _COMMISSIONING_TIME
            )
            if periods.alteration(place).has_new_conductor and is_near and not added_ns:
                added_ns = jump_ns
            # A later record may show that the change came on top of this one.
            is_gainsaid = any(
                abs(_time_ns(each) - _time_ns(now)) > abs(added_ns) / 2
                for period, each in later
                if period <= place
            )
            if now.number in seen or is_gainsaid or _is_confirmed(now, placed):
                continue
            if not _is_about(jump_ns, added_ns):
                continue
            seen.add(now.number)
            change = periods.all[place].opened_by[0]
            text = (
                f"#{now.number} counts as from before the change of {periods.day(place)} "
                f"(#{change.number}), but its {microseconds(_time_ns(now))} fits the changed "
                "line. If the test was made before the change, retract it, and record it with "
                "its --on and --current. If it was made after the change, run these commands."
            )
            commands = [retraction_command(history.line.name, now.number)]
            if not any(period == place for period, _ in later):
                commands.append(_setting_command(history, now, periods.day(place)))
            moved = {"on": periods.all[place].start, "on_given": periods.day(place)}
            concern = _problem(history, "either-side", text, (now, change), *commands)
            yield Doubt(concern, ((now.number, moved),))


def _unexplained_tests(history: History, explained: set[int]) -> Iterator[Doubt]:
    """Two tests in a row that differ by something else than the lists between them add."""
    periods = Periods.of(history)
    placed = _by_period(in_force.twlpt_tests(history), periods)
    for (start, was), (stop, now) in pairwise(placed):
        if periods.first_since_rebuild(stop) > start or _is_confirmed(now, placed):
            continue
        if explained & {was.number, now.number}:
            continue
        jump_ns, added_ns = _time_ns(now) - _time_ns(was), _added_ns(periods, start, stop)
        changes = [periods.alteration(place) for place in range(start + 1, stop + 1)]
        variance = fsum(p.variance for e in changes for p in e.parts if not p.is_new_conductor)
        missed_ns, sigma_ns = abs(jump_ns - added_ns), sqrt(variance) / METRES_PER_NS
        if missed_ns < max(_LEAST_JUMP_NS, 2 * sigma_ns):
            continue
        tests = (
            f"The TWLPT went from {microseconds(_time_ns(was))} (#{was.number}) to "
            f"{microseconds(_time_ns(now))} (#{now.number})"
        )
        day = now.event.on_given or history.day(now.event.on)
        confirm = _setting_command(history, now, day, "--current")
        change = periods.all[stop].opened_by[0]
        if abs(jump_ns) < missed_ns and _is_about(added_ns - jump_ns, added_ns):
            text = (
                f"{tests}, but the change of {periods.day(stop)} (#{change.number}) should alter "
                f"it by {microseconds(abs(added_ns))}. If one of the tests is dated on the wrong "
                "side of the change, retract that test. If the line did not change, give the "
                "list again with --correction. If the ledger is right as it is, run this command."
            )
            yield Doubt(
                _problem(history, "either-side", text, (was, now, change), confirm),
                (
                    (was.number, _timed(_time_ns(now) - added_ns)),
                    (now.number, _timed(_time_ns(was) + added_ns)),
                ),
            )
        elif not _has_evidence_before(history, now):
            continue
        elif listed := _correction_adding(jump_ns - added_ns, periods, stop):
            day = listed.event.on_given or day
            text = (
                f"{tests}, which is what the list #{listed.number} adds. That list is taken as a "
                "correction, so older evidence is read as if the line had always been so. If the "
                "old list was wrong, give the new one again with --correction. If the line "
                "changed, run these commands, with the right date and the options that the file "
                "needs."
            )
            commands = (
                retraction_command(history.line.name, listed.number),
                list_command(history.line.name, listed, "--on", day, "--changed"),
            )
            as_change = {"relation": "change", "new_conductor": "as-listed", "all_periods": None}
            yield Doubt(
                _problem(history, "change-as-correction", text, (listed, was, now), *commands),
                ((listed.number, as_change | {"on": min(listed.event.on, now.event.on)}),),
            )
        elif (
            changes
            and isinstance(change.event, TowersListed)
            and not any(each.has_new_conductor for each in changes)
            and missed_ns > max(4 * sigma_ns, _LEAST_JUMP_SHARE * _time_ns(now))
            and (not now.event.on_given or now.event.on - change.event.on < _COMMISSIONING_TIME)
        ):
            text = (
                f"{tests} at the change of {periods.day(stop)} (#{change.number}), and the lists "
                "do not explain that. Check the new list's spans. If the line has a new "
                "conductor, run the first command. If the ledger is right as it is, run the "
                "second."
            )
            options = ("--on", change.event.on_given or day, "--reconductored")
            restring = list_command(history.line.name, periods.all[stop].layout.towers, *options)
            yield Doubt(
                _problem(history, "unexplained-test", text, (was, now, change), restring, confirm),
                ((change.number, {"new_conductor": "whole-line"}),),
            )


def _repeated_changes(history: History) -> Iterator[Doubt]:
    periods = Periods.of(history)
    for before, after in pairwise(dict.fromkeys(period.layout for period in periods.all)):
        one, other = before.lists[0], after.lists[0]
        is_repeat = before.is_change and after.is_change and one.event.towers == other.event.towers
        if not is_repeat or one.event.against != other.event.against:
            continue
        times = (travel_time_on(history, end_of_period(history, e.start)) for e in (before, after))
        is_restrung = other.event.new_conductor == "whole-line" or (
            other.event.new_conductor and all(each and each.tests for each in times)
        )
        if not is_restrung:
            text = (
                f"#{one.number} and #{other.number} enter the same change, on "
                f"{history.day(before.start)} and on {history.day(after.start)}. Retract the "
                "event whose date is wrong. If the later event is a new conductor, record its "
                "energization test instead."
            )
            commands = (retraction_command(history.line.name, e.number) for e in (one, other))
            concern = _problem(history, "either-side", text, (one, other), *commands)
            yield Doubt(concern, ((one.number, {"on": other.event.on}),))


def _confined_corrections(history: History) -> Iterator[Doubt]:
    """A correction by an earlier release, of a span that another period's list also has."""
    periods, name = Periods.of(history), history.line.name
    layouts = list(dict.fromkeys(period.layout for period in periods.all))
    for wrong, listed in corrections(layouts) if periods.has_changes else ():
        if listed.event.all_periods or wrong.event.towers == listed.event.towers:
            continue
        update = {"all_periods": True}
        other = Periods.of(rewritten(history, {listed.number: update}))
        places = range(len(periods.all))
        if any(other.route(place).time_ns != periods.route(place).time_ns for place in places):
            text = (
                f"The list #{listed.number} corrects spans in its own period only, so they seem "
                "to have changed. To correct them in every period, run these commands, with the "
                "options that the file needs."
            )
            dated = ("--on", listed.event.on_given) if listed.event.on_given else ()
            commands = (
                retraction_command(name, listed.number),
                list_command(name, listed, *dated, "--correction"),
            )
            concern = _problem(history, "confined-correction", text, (listed,), *commands)
            yield Doubt(concern, ((listed.number, update),))


def _renumbered_taps(history: History) -> Iterator[Doubt]:
    """A spur that an earlier release hung by name, before a renumbering was entered late."""
    latest = {entry.event.spur: entry for entry in history.standing(events.SpurAttached)}
    unsure = {spur: entry for spur, entry in latest.items() if not entry.event.by_known_list}
    table = table_or_reason(history)[0] if unsure and Periods.of(history).has_changes else None
    if table is None:
        return
    update = {"by_known_list": True}
    for spur, entry in unsure.items():
        other = rewritten(history, {entry.number: update})
        taps = [table.setup.spurs(each).get(spur) for each in (other, history)]
        if taps[0] != taps[1]:
            towers = tuple(table.setup.route.ids[tap] for tap in taps if tap is not None)
            text = (
                f"The spur {spur} was attached by its tower's name (#{entry.number}), and a "
                "change of an earlier date was entered afterwards. Its tap is at today's "
                f"{' or '.join(towers)}. Run the command that names the right tower."
            )
            main = history.line.name
            commands = (
                command_line("line set", [spur], ["--tap-of", main, "--at", at]) for at in towers
            )
            concern = _problem(history, "renumbered-tap", text, (entry,), *commands)
            yield Doubt(concern, ((entry.number, update),))


def _findings_before_a_swap(history: History) -> Iterator[Doubt]:
    """A rejected finding that holds no station's name, from when the names were swapped."""
    described = [e for e in history.standing(events.LineDescribed) if not e.event.relation]
    swaps = [b for a, b in pairwise(described) if a.event.local and a.event.local == b.event.remote]
    table = table_or_reason(history)[0] if swaps else None
    for assessment in table.timed_assessments if table else ():
        entry = assessment.evidence.entry
        reading = getattr(entry.event, "reading", None)
        if assessment.code != "too-far" or entry.number > swaps[-1].number:
            continue
        if isinstance(reading, Displayed) and not reading.station:
            text = (
                f"The finding #{entry.number} does not fit the table, and was recorded before the "
                f"stations' names were swapped (#{swaps[-1].number}). If it was read at the other "
                "end, retract it, and record it again."
            )
            end = "remote" if reading.from_end == "local" else "local"
            turned = {"reading": reading.model_copy(update={"from_end": end})}
            command = retraction_command(history.line.name, entry.number)
            concern = _problem(history, "swapped-stations", text, (entry,), command)
            yield Doubt(concern, ((entry.number, turned),))


def _problem(
    history: History, code: str, text: str, entries: tuple[Entry[Event], ...], *commands: str
) -> Concern:
    numbers = tuple(entry.number for entry in entries)
    return Concern(history.line.name, code, "problem", text, events=numbers, commands=commands)


def _by_period(
    timeline: Sequence[tuple[datetime, Timed]], periods: Periods
) -> list[tuple[int, Timed]]:
    placed = ((periods.period_of(entry, start), entry) for start, entry in timeline)
    return sorted(placed, key=lambda pair: pair[0])


def _time_ns(entry: Timed) -> float:
    return entry.event.twlpt_ns if isinstance(entry.event, LocatorSet) else twlpt_of(entry.event)


def _timed(one_way_ns: float) -> dict[str, object]:
    return {"one_way_ns": one_way_ns, "round_trips_ns": (), "beyond_ct": None}


def _added_ns(periods: Periods, start: int, stop: int) -> float:
    places = (place for place in range(start + 1, stop + 1) if periods.all[place].continues)
    return fsum(periods.alteration(place).added_ns(1.0) for place in places)


def _is_about(jump_ns: float, added_ns: float) -> bool:
    return abs(added_ns) > _LEAST_JUMP_NS and abs(jump_ns - added_ns) < abs(added_ns) / 2


def _is_confirmed(entry: Timed, placed: list[tuple[int, Timed]]) -> bool:
    """Whether this value was recorded with --current, in the same period."""
    own = next(period for period, each in placed if each is entry)
    alike = (e for period, e in placed if period == own and abs(_time_ns(e) - _time_ns(entry)) < 1)
    return any(each.event.current for each in alike)


def _has_evidence_before(history: History, test: Timed) -> bool:
    kinds = events.EVIDENCE_TYPES
    return any(e.event.on < test.event.on for kind in kinds for e in history.standing(kind))


def _correction_adding(time_ns: float, periods: Periods, place: int) -> Entry[TowersListed] | None:
    """A list that lengthens the line by that time, and that nobody called a correction."""
    route = periods.lineage.route
    for wrong, listed in pairwise(periods.all[place].layout.lists):
        is_stated = listed.event.relation and route(wrong).ids == route(listed).ids
        if not is_stated and _is_about(
            time_ns, route(listed).time_ns[-1] - route(wrong).time_ns[-1]
        ):
            return listed
    return None


def _setting_command(history: History, entry: Timed, on: str, *more: str) -> str:
    event, time = entry.event, f"{_time_ns(entry):.10g}ns"
    options = ["--one-way", time]
    if isinstance(event, LocatorSet):
        options = ["--length", f"{event.length_m:.10g}m", "--twlpt", time]
        if event.cable_local_ns or event.cable_remote_ns:
            options += ["--cable-local", f"{event.cable_local_ns:.10g}ns"]
            options += ["--cable-remote", f"{event.cable_remote_ns:.10g}ns"]
        named = [("--end", event.end), ("--displays", event.displays)]
        for option, value in (*named, *(("--relay", relay) for relay in event.relays or ())):
            if value:
                options += [option, value]
    return command_line(f"record {event.kind}", [history.line.name], [*options, "--on", on, *more])
