"""Concerns about what is missing from a line, or set wrong."""

from collections.abc import Iterator

from ...ledger.events import FibreTraced, TransitObserved, TwlptMeasured
from ...ledger.facts import ENDS
from ...ledger.quantities import METRES_PER_NS
from ..calibration import conversion, evidence
from ..calibration.table import Calibration
from ..dispatch.concern import Concern
from ..line.setup import Setup
from ..portable_math import median
from ..wording import count, microseconds, numbers

# A time stamp's own error. A setting that costs less is not worth a site visit.
_NEGLIGIBLE_M = 15
_TRANSIT_TOLERANCE_NS = 1000


def missing_data(table: Calibration) -> Iterator[Concern]:
    setup, route = table.setup, table.setup.route
    is_untested_spur = setup.test is setup.layout.towers
    for warning in setup.warnings:
        yield Concern(
            setup.name, "missing-data", "advice" if is_untested_spur else "problem", warning
        )
    if doubt := next(
        filter(None, (conversion.display_warning(setup, e, setup.as_of) for e in ENDS)), None
    ):
        yield Concern(setup.name, "locator-display", "problem", doubt)
    advice = []
    if not (table.history.line.tap_of or any(setup.locators[end].on(setup.as_of) for end in ENDS)):
        advice.append(
            "No locator settings are recorded, so the locator is taken as compensated and set "
            "to the first TWLPT. Add them with 'record locator'."
        )
    else:
        advice.extend(
            filter(None, (conversion.locator_warning(setup, e, setup.as_of) for e in ENDS))
        )
    if unplaced := sum(tower.lat is None for tower in route.towers):
        advice.append(f"A dispatch can give no coordinates for {count(unplaced, 'tower')}.")
    timed = {
        assessment.evidence.index
        for assessment in table.assessments
        if assessment.evidence.kind == "tap"
    }
    advice.extend(
        f"The tap at {route.label(index)} is not timed. Add it with 'record tap'."
        for index, tower in enumerate(route.towers)
        if tower.tap and index not in timed
    )
    unmatched = any(assessment.code == "no-splice" for assessment in table.assessments)
    if unmatched and table.history.standing(FibreTraced) and not setup.splice_towers:
        advice.append(
            "OTDR markers are not used until their splice towers are known. Add those towers "
            "with 'record splices'."
        )
    if reports := tuple(
        r.evidence.entry.number for r in table.timed_assessments if r.code == "unreviewed"
    ):
        text = f"The crew's report in {numbers(reports)} waits for 'accept' or 'retract'."
        yield Concern(setup.name, "unreviewed-report", "advice", text, events=reports)
    if any(assessment.code == "end-assumed" for assessment in table.assessments):
        advice.append("An OTDR trace waits for its end to be confirmed. 'landmarks' says how.")
    yield from (Concern(setup.name, "missing-data", "advice", text) for text in advice)
    open_codes = (
        evidence.USED
        | evidence.SET_ASIDE
        | {"no-splice", "low-confidence", "unmatched", "end-assumed", "unreviewed"}
    )
    if rejected := sorted(
        {r.evidence.entry.number for r in table.assessments if r.code not in open_codes}
    ):
        text = f"Evidence in {numbers(tuple(rejected))} is rejected. 'landmarks' says what to do."
        yield Concern(setup.name, "rejected-evidence", "advice", text, events=tuple(rejected))


def describe_uncertain_twlpt(uncertain_ns: float) -> str:
    return (
        f"The TWLPT may be out by {microseconds(uncertain_ns)}, because the far end's reflection "
        "rises slowly, as it does through a CVT or a line trap, or after transpositions. To "
        "replace it, time a wave that crosses the whole line, from a fault behind one end, and "
        "give that time to 'record twlpt --one-way'."
    )


def uncertain_twlpt(setup: Setup) -> Iterator[Concern]:
    test = setup.test.event
    if isinstance(test, TwlptMeasured) and test.uncertain_ns:
        error_m = test.uncertain_ns / 2 * METRES_PER_NS
        text = (
            f"Near the ends of the line, a dispatch may be {setup.units.short(error_m)} off "
            f"(#{setup.test.number}). {describe_uncertain_twlpt(test.uncertain_ns)}"
        )
        numbered = (setup.test.number,)
        yield Concern(setup.name, "twlpt-uncertain", "advice", text, (), numbered, error_m)


def locator_settings(setup: Setup) -> Iterator[Concern]:
    in_force = {end: setup.locators[end].on(setup.as_of) for end in ENDS}
    cables_ns = setup.cable_ns("local", setup.as_of) - setup.cable_ns("remote", setup.as_of)
    recorded = {entry.number: entry for entry in in_force.values() if entry}
    settings = {number: entry.event.twlpt_ns for number, entry in recorded.items()}
    if not settings:
        number, set_ns = conversion.assumed_setting(setup, setup.as_of)
        settings = {number: set_ns}
    for number, set_ns in settings.items():
        error_m = abs(set_ns - setup.twlpt_ns) / 2 * METRES_PER_NS
        if error_m > _NEGLIGIBLE_M:
            text = (
                f"The locator is {'set' if recorded else 'taken as set'} to "
                f"{microseconds(set_ns)} (#{number}), but the line's TWLPT is "
                f"{microseconds(setup.twlpt_ns)} (#{setup.test.number}). The locator's own "
                f"display is up to {setup.units.short(error_m)} off, or "
                f"{setup.units.short(2 * error_m)} single-ended. Dispatches here allow for that. "
                "Correct the locator's setting, then run 'record locator'."
            )
            yield Concern(setup.name, "locator-setting", "problem", text, (), (number,), error_m)
    for number, entry in recorded.items():
        left_ns = cables_ns - (entry.event.cable_local_ns - entry.event.cable_remote_ns)
        if (error_m := abs(left_ns) / 2 * METRES_PER_NS) > _NEGLIGIBLE_M:
            text = (
                f"The locator (#{number}) leaves {microseconds(abs(left_ns))} of CT cable "
                f"uncompensated, so its own display is {setup.units.short(error_m)} off. "
                "Dispatches here allow for that."
            )
            yield Concern(setup.name, "locator-cables", "advice", text, (), (number,), error_m)


def transits(table: Calibration) -> Iterator[Concern]:
    setup = table.setup
    began = setup.periods.all[setup.periods.same_path(setup.period)[0]].start
    since = max([began, *(start for start, test in setup.tests if test is setup.test)])
    seen = [
        e for e in table.history.standing(TransitObserved) if since <= e.event.on <= setup.as_of
    ]
    if not seen:
        return
    measured_ns = median(
        [abs(conversion.line_difference_ns(e.event.reading, setup, e.event.on)) for e in seen]
    )
    if abs(measured_ns - setup.twlpt_ns) > _TRANSIT_TOLERANCE_NS:
        error_m = abs(measured_ns - setup.twlpt_ns) / 2 * METRES_PER_NS
        is_shared = any(e.event.reading.past_local or e.event.reading.past_remote for e in seen)
        text = (
            f"The travel time from {count(len(seen), 'through-going wave')} is "
            f"{microseconds(measured_ns)}, against a TWLPT of {microseconds(setup.twlpt_ns)}: up "
            f"to {setup.units.short(error_m)} in a dispatch. Repeat the energization test."
        )
        if is_shared:
            text += " The difference may come from another line that the waves crossed."
        events = tuple(each.number for each in seen)
        yield Concern(setup.name, "twlpt-check", "problem", text, (), events, error_m)
