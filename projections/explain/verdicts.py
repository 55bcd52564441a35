"""Each ruling as a verdict that an engineer can act on."""

import math
from dataclasses import dataclass
from datetime import datetime

from ...ledger.events import TapTimed
from ...ledger.printed_commands import quoted
from ..calibration import evidence
from ..calibration.conversion import mirrored
from ..calibration.evidence import Piece, Ruling, subject
from ..calibration.table import Calibration
from ..dispatch.table_problems import retracted_dispatch_of
from ..line.tower_names import tell_names
from ..line.travel_time import one_way_ns
from ..wording import numbers, percent, tower_label

_RECORDS = {"tap": "tap's tower and time", "splice": "splice record", "crew": "crew's report"}


@dataclass(frozen=True)
class Verdict:
    """What became of one piece of evidence.

    `table_m` is where the table had the tower when the piece was judged, and `off_m` the piece's
    distance from that, positive towards the remote end. `belief` is set by method `weighted`.
    """

    event: int
    kind: str
    tower: str | None
    m: float | None
    verdict: str
    explanation: str
    used: bool
    on: datetime
    by: str
    table_m: float | None
    off_m: float | None
    off_spans: float | None
    limit_spans: float | None
    fits: str | None
    belief: float | None
    #: Its tower's name when it was measured, if that was another.
    recorded_as: str | None = None


def verdicts(table: Calibration) -> list[Verdict]:
    """In the order recorded."""
    rulings = sorted(table.rulings, key=lambda each: (each.piece.entry.number, each.piece.ordinal))
    return [verdict_of(ruling, table) for ruling in rulings]


def verdict_of(ruling: Ruling, table: Calibration) -> Verdict:
    piece = ruling.piece
    return Verdict(
        event=piece.entry.number,
        kind=piece.kind,
        tower=piece.tower,
        m=piece.m,
        verdict=ruling.code,
        explanation=_explain(ruling, table) + _passage(piece, table),
        recorded_as=_recorded_as(piece),
        used=ruling.code in evidence.USED,
        on=piece.entry.event.on,
        by=piece.entry.event.by,
        table_m=ruling.table_m,
        off_m=_off_m(ruling, table),
        off_spans=ruling.off_spans,
        limit_spans=ruling.limit_spans,
        fits=None if ruling.fits is None else table.setup.route.ids[ruling.fits],
        belief=ruling.belief,
    )


def _off_m(ruling: Ruling, table: Calibration) -> float | None:
    if ruling.judged_m is None or ruling.table_m is None or ruling.piece.index is None:
        return None
    return (ruling.judged_m - ruling.table_m) * table.setup.metres_per_pu(ruling.piece.index)


def _explain(ruling: Ruling, table: Calibration) -> str:
    piece = ruling.piece
    if ruling.code in evidence.USED:
        return _explain_use(ruling, table)
    if ruling.belief is None and ruling.off_spans is None:
        return f"{subject(piece, table.setup)} not used: {_explain_exclusion(ruling, table)}"
    # Under `weighted`, a doubted piece still counts by its belief.
    fate = "doubted" if (ruling.belief or 0) >= 0.005 else "not used"
    return f"{subject(piece, table.setup)} {fate}: {_explain_misfit(ruling, table)}"


def _recorded_as(piece: Piece) -> str | None:
    then = piece.origin[0] if piece.origin else piece
    name = getattr(piece.entry.event, "tower", then.tower)
    return name if name != piece.tower else None


def _passage(piece: Piece, table: Calibration) -> str:
    """What the line's changes have made of a piece."""
    was, carried, setup = _recorded_as(piece), piece.carried, table.setup
    if piece.index is None:
        return ""
    text = ""
    if was and carried and carried.removed_at:
        text = (
            f" It is of {tower_label(was)}, which {setup.change_named(carried.removed_at)} took "
            "out, and counts through this neighbour."
        )
    elif was:
        told = tell_names(setup.route.ids[piece.index], setup.former_names(piece.index))
        text = f" {told}" if told and piece.origin else f" It was recorded as {tower_label(was)}."
    if carried and carried.shared:
        sigma_m = math.sqrt(math.fsum(each.variance for each in carried.shared))
        text += (
            " The line has changed on both sides of it, which adds a doubt of "
            f"{table.setup.units.short(sigma_m)}."
        )
    return text


def _explain_loss(ruling: Ruling, table: Calibration) -> str:
    piece, setup = ruling.piece, table.setup
    if piece.carried and piece.carried.loss:
        change = setup.change_named(piece.carried.lost_at)
        listed = setup.periods.all[piece.carried.lost_at].build.lists[0]
    else:
        listed = (piece.origin[1] if piece.origin else setup).build.towers
        change = f"the list as corrected (#{listed.number})"
    when = f" --on {quoted(listed.event.on_given)}" if listed.event.on_given else ""
    again = f"record list #{listed.number} again with{when} --renumber FILE (columns old, new)"
    if ruling.code == "cut-off":
        return f"{change} left that structure beyond the line's end."
    if ruling.code == "rerouted":
        return (
            f"it lies in the stretch that {change} rerouted. If its structure still stands, "
            f"{again}."
        )
    return (
        f"it may be of more than one structure in {change}, so it waits. To say which, {again}; "
        f"or retract #{piece.entry.number}, and record it with its right tower."
    )


def _puts_it(ruling: Ruling, table: Calibration) -> str:
    piece, event = ruling.piece, ruling.piece.entry.event
    if ruling.averaged > 1:
        basis = f"the mean of {ruling.averaged} traces"
    elif piece.fibre_m is not None:
        basis = f"{table.setup.units.long(piece.fibre_m)} of fibre"
    elif isinstance(event, TapTimed):
        basis = f"{one_way_ns(event) / 1000:.3f} µs one way"
    else:
        basis = "the fault's reading"
    return f"{basis} puts it at {ruling.judged_m:.4f} pu"


def _landmark(ruling: Ruling) -> str:
    return numbers(ruling.other_events) or "the line's end"


def _explain_use(ruling: Ruling, table: Calibration) -> str:
    piece = ruling.piece
    off = table.setup.units.short(abs(_off_m(ruling, table) or 0))
    if ruling.belief is not None:
        text = (
            f"{subject(piece, table.setup)} is believed {percent(ruling.belief)}: "
            f"{_puts_it(ruling, table)}, {off} from the estimate from all the evidence."
        )
    elif ruling.code == "accepted":
        text = (
            f"{subject(piece, table.setup)} is a landmark: {_puts_it(ruling, table)}, {off} from "
            "where the table had it."
        )
    elif ruling.other is None:
        text = (
            f"{subject(piece, table.setup)} agrees with the table. It is good only to "
            f"{table.setup.units.short(piece.spread_m / 2)} either way, so it moves nothing."
        )
    else:
        same_kind = table.landmarks.get(piece.index or 0) == piece.kind
        text = (
            f"{subject(piece, table.setup)} agrees with the landmark there ({_landmark(ruling)}): "
            f"{_puts_it(ruling, table)}, {off} from it. "
            + ("Its kind is averaged there." if same_kind else "It confirms it, and moves nothing.")
        )
    for code in ("unreviewed", "low-confidence", "too-far", "wrong-tower"):
        if accepted := evidence.acceptance(piece, code, table.history, table.setup):
            text += (
                f" {accepted.event.by} overruled {code} in #{accepted.number}: "
                f'"{accepted.event.reason}".'
            )
    return text


def _explain_misfit(ruling: Ruling, table: Calibration) -> str:
    piece, route = ruling.piece, table.setup.route
    number = piece.entry.number
    fits = ""
    if ruling.judged_m is not None and not 0 <= ruling.judged_m <= 1:
        fits = " That is off the line."
    elif ruling.fits is not None and ruling.fits != piece.index:
        fits = f" That fits {route.label(ruling.fits)}."
    redo = (
        f"{fits}{_timing_slip(ruling, table)} Check the {_RECORDS[piece.kind]}, then retract "
        f"#{number} and record it again."
    )
    off = table.setup.units.short(abs(_off_m(ruling, table) or 0))
    for other in ruling.other_events:
        if retraction := retracted_dispatch_of(table.history, other):
            return (
                f"{_puts_it(ruling, table)}, which clashes with the landmark #{other}. That one "
                f"has the reading of dispatch #{retraction.event.target}, which was retracted in "
                f"#{retraction.number}. Retract #{other}, and this one will count."
            )
    if ruling.belief is not None:
        return (
            f"it is believed {percent(ruling.belief)}, since {_puts_it(ruling, table)}, {off} "
            f"from where the rest of the evidence has it.{redo}"
        )
    if ruling.code == "conflicts":
        return (
            f"{_puts_it(ruling, table)}, {off} from the landmark already there "
            f"({_landmark(ruling)}), which is over half a "
            f"span.{fits}{_timing_slip(ruling, table)} Check both, then retract the wrong one and "
            "record it again."
        )
    if ruling.code == "out-of-order":
        return (
            f"{_puts_it(ruling, table)}, at or past the landmark at "
            f"{route.label(ruling.other or 0)} ({_landmark(ruling)}). Towers cannot change order, "
            f"so one of the two is wrong.{fits}{_timing_slip(ruling, table)} Check both, then "
            "retract the wrong one and record it again."
        )
    spans, limit = ruling.off_spans or 0.0, ruling.limit_spans or 0.0
    # Enough decimals that the figure never reads as equal to its limit.
    decimals = 0 if spans >= max(10, limit + 1) else 1 if spans >= limit + 0.1 else 3
    return (
        f"{_puts_it(ruling, table)}, {spans:.{decimals}f} spans from where the table has it "
        f"(limit {limit:g}).{redo}"
    )


def _timing_slip(ruling: Ruling, table: Calibration) -> str:
    """Names the usual mistake in entering a tap or a finding, if it would explain the misfit."""
    piece, event = ruling.piece, ruling.piece.entry.event
    if piece.kind == "splice" or piece.m is None or piece.index is None:
        return ""
    slips = {"read from the other end, or if the list needed --reverse": 1 - piece.m}
    if isinstance(event, TapTimed):
        share = mirrored(piece.m, event.from_end)
        if event.one_way_ns is None:
            slips["a one-way time"] = mirrored(share * 2, event.from_end)
        else:
            slips["a round trip"] = mirrored(share / 2, event.from_end)
    for slip, m in slips.items():
        if abs(table.nearest(m) - piece.index) <= 2 and 0 <= m <= 1:
            return f" It would fit if it were {slip}."
    return ""


def _explain_exclusion(ruling: Ruling, table: Calibration) -> str:
    piece, history, setup = ruling.piece, table.history, table.setup
    number = piece.entry.number
    match ruling.code:
        case "retracted":
            retraction = history.retractions[number]
            event = retraction.event
            return f'{event.by} retracted it in #{retraction.number}: "{event.reason}".'
        case "rebuilt":
            rebuilt = setup.build.rebuilt_by or setup.build.towers
            text = f"the line was rebuilt on {history.day(rebuilt.event.on)} (#{rebuilt.number})."
            if rebuilt.event.on_given == history.day(piece.entry.event.on):
                text += " A bare date is the end of its day: if need be, give the rebuild a time."
            return text
        case "rerouted" | "cut-off" | "unmatched":
            return _explain_loss(ruling, table)
        case "low-confidence":
            doubt = piece.detail or "the crew was only fairly sure"
            return f"{doubt}. If you can vouch for it, accept #{number} with a reason."
        case "unreviewed":
            return f"it is the crew's own report. Accept #{number} with a reason, or retract it."
        case "impedance":
            return "its reading is by impedance, which is too rough to place a tower."
        case "unconvertible":
            return piece.detail[0].lower() + piece.detail[1:]
        case "unknown-tower":
            return (
                f"{tower_label(piece.detail or piece.tower or '')} is not in the tower list "
                f"(#{setup.build.towers.number}). If it was renamed, record that list again with "
                f"--renumber FILE (columns old, new), or retract #{number} and record it anew."
            )
        case "wrong-fibre":
            return (
                f"{piece.detail}. Check that it is this line's fibre, and its launch, approach "
                f"and section; then retract #{number} and record it again."
            )
        case "end-assumed":
            return (
                f"the trace has no end-of-fibre event, so it waits: {piece.detail}. Retract "
                f"#{number}, and record it again with --confirm-end if the fibre ends at that "
                "event, or with --section and the towers that the trace runs between."
            )
        case "inconsistent":
            return (
                f"it lies {table.setup.units.short(abs(_off_m(ruling, table) or 0))} from the "
                f"median of this splice's {ruling.averaged} traces (limit "
                f"{setup.units.short(setup.policy.trace_spread_m)}). Check the launch fibre and "
                f"direction of #{number}."
            )
    return _explain_no_splice(piece, table)


def _explain_no_splice(piece: Piece, table: Calibration) -> str:
    if piece.m is None:
        return f"{piece.detail}. Lower the OTDR's splice loss threshold, and shoot it again."
    if piece.tower is not None:
        return "that tower is outside the trace's section. Check the section and the tower."
    near = f"it lies by {table.setup.route.label(table.nearest(piece.m))}"
    if not table.setup.splice_towers:
        return (
            f"{near}, but no splice towers are recorded for this line. Confirm them from the "
            "construction record with 'record splices'."
        )
    return (
        f"{near}, and matches no recorded splice tower, so it is a bend or a defect. If the "
        "construction record shows a splice there, add it with 'record splices'."
    )
