"""What else the ledger knows about a dispatch: other places to look, and reasons for doubt."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import datetime
from typing import NamedTuple

from ...ledger.events import SpurSeen
from ...ledger.readings import ArrivalsReading, StoredReading, WaveformReading, flag_of_no_fault
from ..calibration.evidence import SET_ASIDE
from ..calibration.methods import LATEST_VERSION, calibrate
from ..calibration.scatter import lone_end_of
from ..calibration.table import Calibration
from ..calibration.tower_positions import landmarks_around
from ..coded_warning import CodedWarning
from ..wording import describe_reading, units_named
from .concern import Concern
from .location import Also, Dispatch, also_at, locate
from .longer_patrol import lengthened, stretch_called_for
from .table_problems import table_problems
from .taps import AT_A_TAP_M, checked_tap, spur_advice

# Two locators that differ by less agree, even if the border between two towers lies between them.
_AGREEMENT_M = 100.0
_UNCLEAR_ECHOES = CodedWarning(
    "To choose among the places, add the other end's record, the relay's impedance estimate "
    "(--near), or a reference record.",
    "unclear-echoes",
)


class _Opinion(NamedTuple):
    weighted: Calibration
    problems: list[Concern]


def advise(
    table: Calibration,
    reading: StoredReading,
    on: datetime,
    event: int | None,
    other_end: StoredReading | None = None,
    spurs: Sequence[SpurSeen] = (),
    version: int = LATEST_VERSION["weighted"],
) -> Dispatch:
    """The place, with the other places to look. `version` is that of method `weighted`."""
    found = locate(table, reading, on, event)
    if found.zone == "ambiguous":
        if flag_of_no_fault(found.flags):
            return replace(found, summary="No tower: the waves seem to be of no fault on the line.")
        if all(flag.code != "spur" for flag in found.flags):
            return replace(found, warnings=(*found.warnings, _UNCLEAR_ECHOES))
        on_spur = tuple(spur_advice(found, table, lone_end_of(reading), spurs, False))
        return replace(found, also=on_spur, summary="On a spur, whose towers are not recorded.")
    found = lengthened(found, table, stretch_called_for(found, table, version))
    also = list(_other_echoes(found, table))
    if other_end is not None:
        far = locate(table, other_end, on, event)
        apart_m = (far.m - found.m) * table.setup.metres_per_pu(table.nearest(found.m))
        found = replace(
            found, other_end_m=apart_m, warnings=tuple(dict.fromkeys(found.warnings + far.warnings))
        )
        also += _other_end(found, far, table)
    is_confirmed = found.other_end_m is not None and abs(found.other_end_m) <= AT_A_TAP_M
    astray: list[Also] = []
    if isinstance(reading, ArrivalsReading) and reading.third:
        found, astray = checked_tap(found, reading, table)
        also += astray
    also += spur_advice(
        found, table, None if is_confirmed else lone_end_of(reading), spurs, bool(astray)
    )
    if found.tower:
        also += _sections(found, table)
    if not getattr(reading, "impedance", None) and (opinion := _opinion(table, version)):
        also += _against_the_table(found, table, opinion)
    return replace(found, also=tuple(also))


def _other_echoes(found: Dispatch, table: Calibration) -> Iterator[Also]:
    """The other places that one end's echoes leave open."""
    if not isinstance(found.reading, WaveformReading):
        return
    route, units = table.setup.route, units_named(found.units)
    for candidate, place in zip(found.reading.candidates, found.candidates, strict=True):
        if candidate.is_possible:
            index = route.index_of[place.tower]
            where = route.label(index)
            if place.down_spur_m is not None:
                where = f"a place {units.long(place.down_spur_m)} down the spur at {where}"
            text = f"The echoes also fit {where}. If nothing is found, look there."
            yield also_at("echo", index, text, table)


def _other_end(found: Dispatch, far: Dispatch, table: Calibration) -> Iterator[Also]:
    units, apart_m = units_named(found.units), found.other_end_m or 0.0
    is_inside = far.tower in found.inspect and getattr(found.reading, "impedance", None)
    if (
        (far.tower, far.zone) != (found.tower, found.zone)
        and abs(apart_m) > _AGREEMENT_M
        and not is_inside
    ):
        said = describe_reading(far.reading, found.terminals, units)
        text = (
            f"The other reading ({said}) gives: {far.headline}, "
            f"{units.short(abs(apart_m))} towards {table.setup.towards(apart_m)}. Check both "
            "readings, and both locators' settings."
        )
        yield also_at("other-end", table.setup.route.index_of.get(far.tower or ""), text, table)


def _sections(found: Dispatch, table: Calibration) -> Iterator[Also]:
    """Whether the fault is in cable decides whether to reclose."""
    route = table.setup.route
    first, last, own = (
        route.index_of[t] for t in (found.inspect[0], found.inspect[-1], found.tower or "")
    )
    spans = range(max(min(first + 1, own), 1), min(max(last, own + 1), route.last) + 1)
    others = [each for each in spans if route.is_cable(each) != (found.section == "cable")]
    if others:
        border = min(
            (end for each in others for end in (each - 1, each)), key=lambda i: abs(i - own)
        )
        away = units_named(found.units).short(
            abs(route.chainage_m[border] - (found.chainage_m or 0))
        )
        reason, where = (
            ("overhead", "overhead") if found.section == "cable" else ("cable", "in the cable")
        )
        text = (
            f"The fault may be {where}: that section begins {away} away, at {route.label(border)}."
        )
        yield also_at(reason, border, text, table)


def _opinion(table: Calibration, version: int) -> _Opinion | None:
    """None on a line with no evidence, where the methods cannot differ."""
    if all(
        assessment.evidence.m is None or assessment.code in SET_ASIDE
        for assessment in table.assessments
    ):
        return None
    if (_Opinion, version) not in table.memo:
        weighted = (
            table
            if table.uncertainty
            else calibrate(table.history, table.setup.as_of, "weighted", version)
        )
        problems = [each for each in table_problems(table, weighted) if each.severity == "problem"]
        table.memo[_Opinion, version] = _Opinion(weighted, problems)
    opinion: _Opinion = table.memo[_Opinion, version]
    return opinion


def _against_the_table(found: Dispatch, table: Calibration, opinion: _Opinion) -> Iterator[Also]:
    route, weighted = table.setup.route, opinion.weighted
    second = found if weighted is table else locate(weighted, found.reading, found.on, None)
    index, other = table.nearest(found.m), route.index_of.get(second.tower or "")
    if other is not None and second.tower != found.tower:
        text = f"Weighing all the evidence at once (method weighted) gives {route.label(other)}."
        yield also_at("weighted", other, text, table)
    for problem in opinion.problems if found.tower else ():
        first, last = (route.index_of[problem.towers[end]] for end in (0, -1))
        if problem.code == "span-contradicted":
            # The evidence that shows a wrong span also fixes the towers at its stretch's ends.
            touches = first < index < last and index not in table.landmarks
        elif problem.code == "rejections-agree":
            reach = (
                table.setup.policy.inspect_towers
                + abs(problem.error_m or 0) * route.last / route.length_m
            )
            touches = first - reach <= index <= last + reach
        else:
            start, stop = landmarks_around(sorted(table.landmarks), first)
            touches = start < index < stop
        if touches:
            look = other
            if problem.code == "rejections-agree":
                look = table.nearest(
                    found.m - (problem.error_m or 0) / table.setup.metres_per_pu(index)
                )
            yield also_at("check", look, problem.explanation, table)
