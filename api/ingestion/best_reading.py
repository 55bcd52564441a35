"""A fault's best reading that places it on the line, and why each better one does not."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from ...intake.files import UnreadableError
from ...ledger.errors import (
    InputError,
    LoadedClosingError,
    NoFaultError,
    NoWaveError,
    UnknownChannelsError,
)
from ...ledger.events import Follows
from ...ledger.instants import zone_difference_ns
from ...ledger.quantities import Length
from ...ledger.readings import flag_of_no_fault
from ...projections.calibration.conversion import mirrored
from ...projections.calibration.methods import calibrate
from ...projections.coded_warning import CodedWarning
from ...projections.dispatch.grades import Grade, fits_estimates, grade_of
from ...projections.dispatch.location import Dispatch
from ...projections.dispatch.through_waves import entry_station
from ...projections.wording import tower_label
from ..recording.draft import Draft
from ..recording.given_reading import Reading
from ..recording.prepared_dispatch import PreparedDispatch, check_ready, prepare_dispatch
from ..recording.taken_reading import TakenReading, take_reading
from .candidate_readings import CandidateReading, relay_reading
from .disagreements import impedance_estimates, rival_results, settings_differences
from .fault_dates import FaultDate
from .placed_results import PlacedResult
from .trip_groups import TripGroup
from .watched_files import as_input_errors

_PAST_AN_END_PU = 0.005
_DAY_S = 86_400


class Occasion(NamedTuple):
    """What a trip's dispatch says besides its reading."""

    date: FaultDate
    follows: Follows | None = None
    #: What the event that it follows said.
    replaced_headline: str | None = None


@dataclass
class Trial:
    dispatch: PreparedDispatch | None = None
    #: By path, why a file's reading could not be used.
    reasons: dict[str, str] = field(default_factory=dict)
    #: The waves are of an energization or passed through, or a record has none.
    is_no_fault: bool = False
    #: A file could not be read again, which may pass.
    may_differ: bool = False


def try_candidates(
    trip: TripGroup,
    candidates: Sequence[CandidateReading],
    above: int,
    main: Draft,
    occasion: Occasion,
) -> Trial:
    """Only a reading whose grade is `above` that of the fault's dispatches is taken."""
    trial, unused = Trial(), list[str]()
    errors: list[InputError] = []
    best: tuple[CandidateReading, TakenReading, Dispatch] | None = None
    no_fault_at: set[str] = set()
    for candidate in candidates:
        if candidate.grade <= above:
            break
        # Waves of no fault outweigh what else their end gives, but not a relay that tripped.
        first = candidate.results[0]
        is_other_pairing = candidate.source == "records" and len(candidate.results) > 1
        if first.terminal in no_fault_at and not (first.result.tripped or is_other_pairing):
            continue
        try:
            draft = _dated_draft(occasion.date, candidate, main)
            taken, found = as_input_errors(_located)(candidate, draft, trip.results)
        except InputError as error:
            trial.may_differ |= isinstance(error, UnreadableError)
            errors.append(error)
            for each in candidate.results:
                trial.reasons.setdefault(each.file.path, str(error))
                if isinstance(error, NoFaultError):
                    no_fault_at.add(each.terminal)
            unused.append(f"Not used, from {first.name}: {error}")
            continue
        if (grade := grade_of(found.reading)) > above:
            above, best = grade, (candidate, taken, found)
        if grade is Grade.WAVES_BY_DOUBTFUL_CLOCKS:
            unused += [flag.detail for flag in found.flags if flag.code == "clock"]
    if not any(isinstance(each, LoadedClosingError) for each in errors):
        trial.is_no_fault = any(isinstance(e, NoFaultError | NoWaveError) for e in errors)
    if best:
        trial.dispatch = _prepared(trip, *best, unused, occasion)
    return trial


def _dated_draft(date: FaultDate, candidate: CandidateReading, main: Draft) -> Draft:
    first = candidate.results[0]
    assert main.of_line is not None
    is_across_ends = len(candidate.results) > 1 and candidate.source != "relay"
    named = main if is_across_ends else main.of_line(first.line)
    draft = named.on_date(named.dated(min(date.on, named.now), "The fault"))
    draft.zone = first.zone
    return draft


def _located(
    candidate: CandidateReading, draft: Draft, results: Sequence[PlacedResult]
) -> tuple[TakenReading, Dispatch]:
    """Raises InputError unless the reading places a fault on the line."""
    first = candidate.results[0]
    if candidate.grade <= Grade.IMPEDANCE_TWO_ENDS and first.result.tripped is False:
        raise InputError("The relay did not trip, and has only an impedance result.")
    check_ready(draft)
    if candidate.source == "relay":
        shown = zip(candidate.results, candidate.locations, strict=True)
        own, *far = (relay_reading(*each, draft, results) for each in shown)
        taken = TakenReading(draft, own, far[0] if far else None)
    elif candidate.source == "stamps":
        taken = take_reading(Reading(stamps=_stamps_of(candidate.results)), draft)
    else:
        taken = _from_records(candidate, draft, results)
    read = {source.sha256 for each in candidate.results for source in each.result.sources}
    if any(source.sha256 not in read for source in taken.sources):
        raise UnreadableError(f"{first.name} has changed since it was read.")
    found = prepare_dispatch(taken).found
    is_lone_result = candidate.source == "relay" and candidate.grade is Grade.WAVES_ONE_END
    if is_lone_result and not fits_estimates(found.m, impedance_estimates(results, draft)):
        raise InputError(
            f"The relay's one-ended result ({found.reading_text}) is far from every impedance "
            "result, so the relay may have timed the wrong echo."
        )
    _refuse_unless_on_line(found, candidate)
    return taken, found


def _stamps_of(ends: Sequence[PlacedResult]) -> dict[str, int]:
    """All in the first one's time zone."""
    peaks_ns = [(each.result.peak_ns or 0) + each.shift_ns for each in ends]
    return {
        each.terminal: peak_ns - zone_difference_ns(peak_ns - peaks_ns[0])
        for each, peak_ns in zip(ends, peaks_ns, strict=True)
    }


def _from_records(
    candidate: CandidateReading, draft: Draft, results: Sequence[PlacedResult]
) -> TakenReading:
    """The best impedance result guides the choice among echoes."""
    first, near = candidate.results[0], None
    is_of_one_line = all(each.line == draft.name for each in candidate.results)
    if is_of_one_line and (estimates := impedance_estimates(results, draft)):
        table = calibrate(draft.history, draft.on)
        length_m = table.setup.route.length_m
        share = min(max(table.chainage_at(estimates[0]) / length_m, 0.0), 1.0)
        near = Length(max(mirrored(share, first.end) * length_m, 1.0))
    if len(candidate.results) > 1:
        paths = {each.terminal: each.file.path for each in candidate.results}
        reading = Reading(waveforms=paths, near=near)
    elif first.end == "local":
        reading = Reading(local_waveform=first.file.path, near=near)
    else:
        reading = Reading(remote_waveform=first.file.path, near=near)
    try:
        return take_reading(replace(reading, channels=first.channels), draft)
    except UnknownChannelsError:  # they were named for another recorder in the folder
        return take_reading(reading, draft)


def _refuse_unless_on_line(found: Dispatch, candidate: CandidateReading) -> None:
    if flag := flag_of_no_fault(found.flags):
        raise flag.as_no_fault_error()
    if station := entry_station(found):
        raise NoFaultError(f"The wave began at or behind {station}, and passed through.")
    # A relay that tripped for a fault at its own CT may read just past it.
    is_at_an_end = (
        candidate.results[0].result.tripped and abs(found.m - 0.5) < 0.5 + _PAST_AN_END_PU
    )
    if found.zone == "off-line" and not is_at_an_end:
        raise InputError(found.summary)
    codes = {each.code for each in found.flags}
    # A record that may be another line's is shown to be this one's only by one clear place.
    is_unproven = "several-places" in codes and all(each.is_doubtful for each in candidate.results)
    if (found.zone == "ambiguous" and "spur" not in codes) or is_unproven:
        places = ", ".join(tower_label(each.tower) for each in found.candidates[:3])
        raise InputError(
            f"The record's echoes do not clearly fit one place ({places}), so there may be no "
            "fault on this line. The other end's record would settle the question."
        )


def _prepared(
    trip: TripGroup,
    candidate: CandidateReading,
    taken: TakenReading,
    found: Dispatch,
    unused: Sequence[str],
    occasion: Occasion,
) -> PreparedDispatch:
    """With all that the fault's other files say of the reading."""
    of_line, used = taken.draft.of_line, candidate.results
    assert of_line is not None
    rivals = rival_results(found, trip.results, taken.draft)
    if rivals and taken.other_end is None:
        # As the cross-check it is in `also`, which the dispatcher reads out.
        taken = replace(taken, other_end=rivals.pop(next(iter(rivals))))
        used += tuple(each for each in trip.results if each.result.locations)
    flagged = {flag.detail for flag in found.flags}
    warnings = (
        *occasion.date.cautions,
        *(
            w
            for each in trip.results
            for w in settings_differences(each, of_line(each.line), found)
        ),
        *rivals,
        *_unconfirmed(candidate, trip),
        *(CodedWarning(each, "unused-evidence") for each in unused if each not in flagged),
        *_assumptions(candidate, trip),
    )
    sources = tuple(dict.fromkeys(source for each in used for source in each.result.sources))
    return prepare_dispatch(
        replace(taken, sources=sources),
        warnings=tuple(dict.fromkeys(warnings)),
        relay_event=candidate.results[0].mark,
        follows=occasion.follows,
        replaced_headline=occasion.replaced_headline,
        is_news=occasion.date.is_news,
        was_old=occasion.date.was_old,
    )


def _unconfirmed(candidate: CandidateReading, trip: TripGroup) -> Iterator[CodedWarning]:
    """Files of one moment from two of the line's ends bear each other out."""
    is_alone = len({each.terminal for each in trip.results if each.has_evidence}) == 1
    for each in candidate.results:
        if each.is_by_station:
            text = (
                f"The ledger does not name the relay of {each.name}. The relay is taken to be at "
                f"the {each.end} end of {each.line}, because its station is "
                f"'{each.result.station}'."
            )
            yield CodedWarning(text, "unnamed-relay" if is_alone else "relay-note")
        if candidate.source == "relay" and each.result.tripped is False:
            yield CodedWarning(f"{each.name} does not say that the relay tripped.", "no-trip")


def _assumptions(candidate: CandidateReading, trip: TripGroup) -> Iterator[str]:
    if candidate.source != "records":  # a record's are given as it is picked
        yield from (warning for each in candidate.results for warning in each.result.warnings)
    times_ns = [each.at_ns for each in trip.results]
    if hours := zone_difference_ns(max(times_ns) - min(times_ns)) / 3600e9:
        yield (
            f"This fault's files are dated {hours:g} h apart, so its time may be wrong by that "
            "much. Check the relays' clocks: they keep different time zones."
        )
    elif (apart_s := (max(times_ns) - min(times_ns)) / 1e9) > 1:
        apart = f"{apart_s:,.0f} s" if apart_s < 2 * _DAY_S else f"{apart_s / _DAY_S:,.0f} days"
        yield f"This fault's files are dated up to {apart} apart. Check the relays' clocks."
