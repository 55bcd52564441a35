"""What the ledger knows of a line, as one end's recorder sees it."""

from itertools import pairwise

from ...intake.waves.echo_model import Junction, LineLayout
from ...intake.waves.single_ended import LineFromEnd
from ...ledger import events
from ...ledger.facts import End
from ...projections.calibration.conversion import mirrored
from ...projections.calibration.methods import calibrate
from ...projections.calibration.table import Calibration
from ...projections.dispatch.taps import tap_towers
from .draft import Draft
from .spurs import spurs_of

# A section of the model must have some length, even where a tap is on the first or last tower.
_LEAST_SECTION_US = 0.2


def view_from(end: End, draft: Draft) -> LineFromEnd:
    table = calibrate(draft.history, draft.on)
    setup = table.setup
    kept = [
        entry.event
        for entry in draft.history.standing(events.ReferenceKept)
        if entry.event.trains[0].end == end
        if not (rebuilt := setup.layout.rebuilt_by) or rebuilt.event.on <= entry.event.on
        if setup.period_of(entry) in setup.periods.same_path(setup.period)
        if entry.event.on <= setup.as_of or entry.event.on_given is None
    ]
    # Only each reference's first train: later poles close on a line that is still ringing.
    closings = [each.trains[0] for each in kept if each.origin == "energization"]
    references = [each.trains[0] for each in kept]
    return LineFromEnd(_layout(end, draft, table), references, closings[-1] if closings else None)


def _layout(end: End, draft: Draft, table: Calibration) -> LineLayout:
    route, twlpt_us = table.setup.route, table.setup.twlpt_ns / 1000
    spurs_us = {spur.tap: spur.table.setup.twlpt_ns / 1000 for spur in spurs_of(draft, table)}
    taps = {*tap_towers(table), *spurs_us}
    towers = range(route.last + 1) if end == "local" else range(route.last, -1, -1)
    cables = [route.is_cable(max(pair)) for pair in pairwise(towers)]
    # Only a change of surge impedance reflects, so a line that is all cable is like any other.
    cables = [each and route.is_hybrid for each in (cables[0], *cables, cables[-1])]
    junctions = []
    for index, (behind, ahead) in zip(towers, pairwise(cables), strict=True):
        if index in taps or behind != ahead:
            at_us = mirrored(table.m[index], end) * twlpt_us
            at_us = min(max(at_us, _LEAST_SECTION_US), twlpt_us - _LEAST_SECTION_US)
            tap = route.ids[index] if index in taps else None
            junctions.append(Junction(at_us, ahead, tap, spurs_us.get(index)))
    return LineLayout(twlpt_us, junctions, cables[0])
