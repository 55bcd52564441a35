"""A fault's best reading that places it on the line, and why each better one does not."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import NamedTuple

from ...intake.files import UnreadableError
from ...ledger.errors import InputError, NoFaultError, UnknownChannelsError
from ...ledger.events import Dispatched, Follows
from ...ledger.instants import zone_difference_ns
from ...ledger.quantities import Length
from ...ledger.readings import flag_of_no_fault
from ...projections.calibration.conversion import mirrored
from ...projections.calibration.methods import calibrate
from ...projections.dispatch.location import Dispatch
from ...projections.dispatch.through_waves import guard_ns
from ...projections.wording import tower_label
from ..recording.dispatch_calls import Answered, answered, dispatched, told
from ..recording.draft import Draft
from ..recording.given_reading import Reading, ReadingTaker
from .candidate_readings import CandidateReading, Grade, grade_of
from .disagreements import (
    fits_estimates,
    impedance_estimates,
    rival_results,
    settings_differences,
    with_own_length,
)
from .fault_groups import FaultGroup
from .placed_results import PlacedResult
from .watched_files import contained

_PAST_AN_END_PU = 0.005


class Choice(NamedTuple):
    found: Dispatch
    event: Dispatched
    #: The warnings that a notice should carry.
    doubts: tuple[str, ...]


@dataclass
class Trial:
    choice: Choice | None = None
    #: By path, why a file's reading could not be used.
    reasons: dict[str, str] = field(default_factory=dict)
    #: A file could not be read again, which may pass.
    may_differ: bool = False


def choose(fault: FaultGroup, offers: Sequence[CandidateReading], above: int, main: Draft) -> Trial:
    """Only a reading whose grade is `above` that of the fault's dispatches is taken."""
    trial, passed = Trial(), list[str]()
    best: tuple[CandidateReading, Answered] | None = None
    # The terminals whose waves are of no fault here.
    denied: set[str] = set()
    for offer in offers:
        if offer.grade <= above:
            break
        # That outweighs what the end gives alone, but not a relay that tripped.
        first, *others = offer.sightings
        is_other_pairing = bool(others) and "waveforms" in offer.fields
        if first.terminal in denied and not (first.result.tripped or is_other_pairing):
            continue
        try:
            answer = contained(_answer)(offer, _dated(fault, offer, main), fault.sightings)
        except InputError as error:
            trial.may_differ |= isinstance(error, UnreadableError)
            for each in offer.sightings:
                denied.update([each.terminal] * isinstance(error, NoFaultError))
                trial.reasons.setdefault(each.arrival.path, str(error))
            passed.append(f"Not used, from {first.name}: {error}")
            continue
        if (grade := grade_of(answer.found.reading)) > above:
            above, best = grade, (offer, answer)
        if grade is Grade.WAVES_BY_DOUBTFUL_CLOCKS:
            passed += [flag.detail for flag in answer.found.flags if flag.code == "clock"]
    if best:
        trial.choice = _choice(fault, *best, passed)
    return trial


def _dated(fault: FaultGroup, offer: CandidateReading, main: Draft) -> Draft:
    """By a locked clock, if there is one, and never in the future."""
    first = offer.sightings[0]
    clocks = sorted([first, *fault.sightings], key=lambda each: not each.mark.locked)
    on = next((each.at for each in clocks if each.at <= main.now), main.now)
    assert main.of_line is not None
    named = main if len(offer.sightings) > 1 and not offer.location else main.of_line(first.line)
    draft = named.on_date(named.dated(min(on, named.now), "The fault"))
    draft.zone = first.zone
    return draft


def _answer(offer: CandidateReading, draft: Draft, sightings: Sequence[PlacedResult]) -> Answered:
    first, fields = offer.sightings[0], with_own_length(offer, draft, sightings)
    if offer.location and offer.location.impedance and first.result.tripped is False:
        raise InputError("The relay did not trip, and has only an impedance result.")
    if offer.location or "stamps" in fields:
        answer = answered(draft, ReadingTaker(Reading(**fields)), None)
    else:
        answer = _from_records(offer, draft, sightings)
    is_lone_result = offer.location and offer.grade is Grade.WAVES_ONE_END
    if is_lone_result and not fits_estimates(answer.found.m, impedance_estimates(sightings, draft)):
        raise InputError(
            f"Its one-ended result ({answer.found.reading_text}) is far from every impedance "
            "result, so the relay may have timed the wrong echo."
        )
    read = {source.sha256 for each in offer.sightings for source in each.result.sources}
    if any(source.sha256 not in read for source in answer.fields.get("sources", ())):
        raise UnreadableError(f"{first.name} has changed since it was read.")
    _refuse_unless_on_line(answer.found, offer)
    return answer


def _from_records(
    offer: CandidateReading, draft: Draft, sightings: Sequence[PlacedResult]
) -> Answered:
    """The best impedance result guides the choice among echoes."""
    first, near = offer.sightings[0], None
    estimates = impedance_estimates(sightings, draft)
    if (
        estimates
        and len(offer.sightings) <= 2
        and all(e.line == draft.name for e in offer.sightings)
    ):
        table = calibrate(draft.history, draft.on)
        length_m = table.setup.route.length_m
        chainage_m = min(max(table.chainage_at(estimates[0]), 0.0), length_m)
        near = Length(max(mirrored(chainage_m / length_m, first.end) * length_m, 1.0))
    reading = Reading(**offer.fields, near=near, channels=first.channels)
    try:
        return answered(draft.on_date({}), ReadingTaker(reading), None)
    except UnknownChannelsError:  # they were named for another recorder in the folder
        return answered(draft, ReadingTaker(replace(reading, channels=())), None)


def _refuse_unless_on_line(found: Dispatch, offer: CandidateReading) -> None:
    if flag := flag_of_no_fault(found.flags):
        raise NoFaultError(flag.detail)
    reading = found.reading
    if reading.form == "arrivals" and ("stamps" in offer.fields or reading.third):
        # A spur's tap is not an end through which a wave can come.
        ends = (1 - found.m, 1.0 if reading.past_local else found.m)
        if 2 * min(ends) * found.twlpt_ns <= guard_ns(found.twlpt_ns):
            station = found.terminals[ends[0] < ends[1]]
            raise NoFaultError(f"The wave began at or behind {station}, and passed through.")
    # A relay that tripped for a fault at its own CT may read just past it.
    is_at_an_end = offer.sightings[0].result.tripped and abs(found.m - 0.5) < 0.5 + _PAST_AN_END_PU
    if found.zone == "off-line" and not is_at_an_end:
        raise InputError(found.summary)
    codes = {each.code for each in found.flags}
    # A record that may be another line's is shown to be this one's only by one clear place.
    is_unproven = "several-places" in codes and all(each.is_doubtful for each in offer.sightings)
    if (found.zone == "ambiguous" and "spur" not in codes) or is_unproven:
        places = ", ".join(tower_label(each.tower) for each in found.candidates[:3])
        raise InputError(
            f"Its echoes fit no one place clearly ({places}), so it may be of no fault here. "
            "The other end's record would settle it."
        )


def _choice(
    fault: FaultGroup, offer: CandidateReading, answer: Answered, passed: Sequence[str]
) -> Choice:
    found, draft = answer.found, answer.draft
    assert draft.of_line is not None
    own, used = answer.fields, offer.sightings
    if (
        rivals := rival_results(found, fault.sightings, draft.on_date({}))
    ) and "other_end" not in own:
        # As the cross-check it is in `also`, which the dispatcher reads out.
        checked, own = told(
            draft, answer.table, own | {"other_end": rivals.pop(next(iter(rivals)))}
        )
        used += tuple(each for each in fault.sightings if each.result.locations)
        found = replace(checked, warnings=(*(own["cautions"] or ()), *checked.warnings))
    flagged = {flag.detail for flag in found.flags}
    differences = [
        difference
        for each in fault.sightings
        for difference in settings_differences(each, draft.of_line(each.line), found)
    ]
    doubts = (
        *(each.text for each in differences if each.could_move_crew),
        *rivals,
        *_unchecked(offer, fault),
        *(each for each in passed if each not in flagged),
    )
    doubts = tuple(dict.fromkeys(doubts))
    remarks = (*(each.text for each in differences), *_assumptions(offer, fault, draft.now))
    notes = tuple(dict.fromkeys((*doubts, *remarks)))
    follows = None
    if fault.earlier:
        line, entry, _ = fault.earlier[0]
        follows = Follows(line=line, event=entry.number, tower=entry.event.answer.tower)
    sources = tuple(dict.fromkeys(s for each in used for s in each.result.sources))
    fields = own | {
        "cautions": (*notes, *(own["cautions"] or ())) or None,
        "sources": sources,
        "relay_event": offer.sightings[0].mark,
        "follows": follows,
    }
    found = replace(found, warnings=(*notes, *found.warnings), follows=follows)
    return Choice(found, dispatched(found, draft, **fields), doubts)


def _unchecked(offer: CandidateReading, fault: FaultGroup) -> Iterator[str]:
    """Files of one moment from two of the line's ends bear each other out."""
    is_alone = len({each.terminal for each in fault.sightings if each.has_evidence}) == 1
    for each in offer.sightings:
        if each.is_by_station and is_alone:
            yield _by_station(each)
        if offer.location and each.result.tripped is False:
            yield f"{each.name} does not say that the relay tripped."


def _by_station(sighting: PlacedResult) -> str:
    return (
        f"The ledger does not name the relay of {sighting.name}. It is taken as at the "
        f"{sighting.end} end of {sighting.line} by its station, '{sighting.result.station}'."
    )


def _assumptions(offer: CandidateReading, fault: FaultGroup, now: datetime) -> Iterator[str]:
    for each in offer.sightings:
        if not each.result.has_waveform or offer.location:  # a record's are told as it is picked
            yield from each.result.warnings
        if each.is_by_station:
            yield _by_station(each)
    times_ns = [each.at_ns for each in fault.sightings]
    if hours := zone_difference_ns(max(times_ns) - min(times_ns)) / 3600e9:
        yield (
            f"Its files are dated {hours:g} h apart, so its time may be that far out. Check the "
            "relays' clocks: they keep different time zones."
        )
    elif (apart_s := (max(times_ns) - min(times_ns)) / 1e9) > 1:
        yield f"Its files are dated up to {apart_s:,.0f} s apart. Check the relays' clocks."
    if (ahead_s := (min(each.at for each in fault.sightings) - now).total_seconds()) > 1:
        yield (
            f"Its files are dated {ahead_s / 60:,.0f} min in the future, so it is dated now. Check "
            "the relay's clock; if that keeps another zone than the line, give --timezone."
        )
