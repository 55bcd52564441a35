"""A fault's records as a reading: double-ended from two, single-ended from one."""

from collections.abc import Mapping
from typing import NamedTuple

from ...ledger.errors import InputError, NoFaultError
from ...ledger.facts import End
from ...ledger.readings import WaveformReading, flag_of_no_fault
from . import quality, single_ended
from .currents import Currents
from .echo_model import Layout
from .pairs import check_pair
from .picks import Picked, pick_records


class LineFacts(NamedTuple):
    """What the ledger knows that helps to read a record."""

    twlpt_ns: float
    #: The local CT cable's delay less the remote one's.
    cables_ns: float
    #: For a lone record, the line as its end sees it. With none, it has no taps or cable.
    view: single_ended.View | None = None


def read_fault(
    records: Mapping[End, Currents], line: LineFacts, near_pu: float | None = None
) -> tuple[WaveformReading, list[Picked]]:
    window_ns = 2.1 * line.twlpt_ns + 20_000
    picks = pick_records(records, window_ns)
    flags = list(quality.first_wave_flags(picks, line.twlpt_ns))
    if len(picks) == 2:
        trains = tuple(each.train for each in picks)
        flags += [flag for each in records.values() for flag in quality.clock_flags(each)]
        candidates, doubts = check_pair(picks, line.twlpt_ns, line.cables_ns)
        reading = WaveformReading(
            trains=trains,
            candidates=candidates,
            clear=not flag_of_no_fault(doubts),
            flags=(*flags, *doubts),
        )
        return reading, picks

    (picked,) = picks
    currents, train = picked.mode.currents, picked.train
    view = line.view or single_ended.View(Layout(line.twlpt_ns / 1000))
    found = single_ended.locate(currents, picked.first.sample, train, view, near_pu)
    if not (train.echoes or found.clear) or not found.candidates:
        if reason := flag_of_no_fault(found.flags):
            raise NoFaultError(reason.detail)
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
