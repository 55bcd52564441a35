"""A fault's records as a reading: double-ended from two, single-ended from one."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from ...ledger.errors import InputError
from ...ledger.facts import End
from ...ledger.readings import Flag, WaveformReading, flag_of_no_fault
from . import quality
from .currents import Currents
from .echo_match import EchoEvidence, EchoMatch, matching_places
from .outside_sources import passed_through_flag
from .pairs import check_pair
from .picks import RecordPicks, pick_records
from .places import matched_places
from .single_ended import LineFromEnd, locate
from .two_ended import ClocksDisagreeError, ThroughWaveRule

# Dated records that are further apart than this are of two events, however a clock has drifted.
_MOST_DRIFT_NS = 600 * 10**9
# At the place that two records agree on, each must have this share of its own best score.
_AGREEING_SHARE = 0.4


class LineFacts(NamedTuple):
    """What the ledger knows that helps to read a record."""

    twlpt_ns: float
    #: The local CT cable's delay less the remote one's.
    cables_ns: float
    #: The line as an end sees it. It takes time to make, and only echoes need it.
    view_from: Callable[[End], LineFromEnd]
    through_wave_flag: ThroughWaveRule


def read_fault(
    records: Mapping[End, Currents], line: LineFacts, near_pu: float | None = None
) -> tuple[WaveformReading, list[RecordPicks]]:
    """`near_pu` is an estimate of the place, from a lone record's end or else the local one."""
    if not all(_has_clock(each) for each in records.values()) and len(records) == 2:
        cause = "One record has no working clock. Dispatch from each record alone."
        try:
            return _without_common_clock(records, line, near_pu, cause)
        except ClocksDisagreeError:
            # A clock that has only just failed is still close, and the answer carries a doubt.
            if not all(each.record.config.has_date for each in records.values()):
                raise
    picks, flags = _picks_and_flags(records, line)
    if len(picks) == 1:
        return _from_one_record(picks[0], line, near_pu, flags)
    try:
        candidates, doubts = check_pair(
            picks, line.twlpt_ns, line.cables_ns, line.through_wave_flag
        )
    except ClocksDisagreeError as error:
        if abs(picks[0].train.first_ns - picks[1].train.first_ns) > _MOST_DRIFT_NS:
            raise
        return _without_common_clock(records, line, near_pu, str(error))
    flags += [flag for each in records.values() for flag in quality.clock_flags(each)]
    reading = WaveformReading(
        trains=tuple(each.train for each in picks),
        candidates=candidates,
        clear=not flag_of_no_fault(doubts),
        flags=(*flags, *doubts),
    )
    return reading, picks


def _picks_and_flags(
    records: Mapping[End, Currents], line: LineFacts
) -> tuple[list[RecordPicks], list[Flag]]:
    picks = pick_records(records, 2.1 * line.twlpt_ns + 20_000)
    return picks, list(quality.first_wave_flags(picks, line.twlpt_ns))


def _has_clock(currents: Currents) -> bool:
    return currents.record.config.clock_error_ns != math.inf


def _from_one_record(
    picked: RecordPicks, line: LineFacts, near_pu: float | None, flags: Sequence[Flag]
) -> tuple[WaveformReading, list[RecordPicks]]:
    currents, train = picked.mode.currents, picked.train
    found = locate(currents, picked.first.sample, train, line.view_from(train.end), near_pu)
    if not (train.echoes or found.clear) or not found.candidates:
        if reason := flag_of_no_fault(found.flags):
            raise reason.as_no_fault_error()
        where = " near the estimate given" if near_pu is not None else ""
        raise InputError(
            f"{currents.record.name} shows a first wave, but no reflection{where} that could be "
            "the fault's. Add the other end's record."
        )
    reading = WaveformReading(
        trains=(train,),
        candidates=found.candidates,
        clear=found.clear,
        flags=(*flags, *found.flags),
    )
    return reading, [picked._replace(discarded=found.known)]


def _without_common_clock(
    records: Mapping[End, Currents], line: LineFacts, near_pu: float | None, cause: str
) -> tuple[WaveformReading, list[RecordPicks]]:
    """Locate by the echoes of both records. The reading is from an end with a working clock."""
    alone = [_picks_and_flags({end: each}, line) for end, each in records.items()]
    picks, flags = [each for (each,), _ in alone], [flag for _, each in alone for flag in each]
    own, other = sorted(picks, key=lambda each: not _has_clock(each.mode.currents))
    end, twlpt_us = own.train.end, line.twlpt_ns / 1000
    if near_pu is not None and end == "remote":
        near_pu = 1 - near_pu
    views = [line.view_from(each.train.end) for each in (own, other)]
    here = views[0].echo_evidence(own.mode.currents, own.train)
    there = views[1].echo_evidence(other.mode.currents, other.train).mirrored()
    both = EchoEvidence(here.upright + there.upright, here.inverted + there.inverted)
    found = matching_places(both, twlpt_us)
    if not (found and all(_supports(each, found[0], twlpt_us) for each in (here, there))):
        raise ClocksDisagreeError(
            "The two records' echoes do not agree on a place, so the records may be from two "
            "different faults. " + cause
        )
    name = " and ".join(each.mode.currents.record.name for each in picks)
    located, alternatives = matched_places(found, views[0].layout, end, name, near_pu)
    if not located.candidates:
        raise InputError(f"{name} show no reflection near the estimate given.")
    if flag := passed_through_flag(name, both, found, twlpt_us):
        located = located.refused(flag)
    located = located.with_possible(alternatives, name)
    reading = WaveformReading(
        trains=(own.train,),
        candidates=located.candidates,
        clear=located.clear,
        flags=(*flags, *located.flags),
        no_common_clock=True,
    )
    return reading, picks


def _supports(seen: EchoEvidence, place: EchoMatch, twlpt_us: float) -> bool:
    own = matching_places(seen, twlpt_us)
    return bool(own) and seen.at(place) >= _AGREEING_SHARE * own[0].score
