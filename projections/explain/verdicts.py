"""Each assessment as a verdict that an engineer can act on."""

import math
from dataclasses import dataclass
from datetime import datetime

from ...ledger.events import TapTimed
from ...ledger.printed_commands import quoted
from ..calibration import evidence
from ..calibration.conversion import mirrored
from ..calibration.evidence import Assessment, EvidenceItem, item_label
from ..calibration.table import Calibration
from ..dispatch.table_problems import retracted_dispatch_of
from ..line.tower_names import describe_former_names
from ..line.travel_time import one_way_ns
from ..wording import numbers, percent, tower_label

_RECORD_TO_CHECK = {
    "tap": "tap's tower and time",
    "splice": "splice record",
    "crew": "crew's report",
}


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
    assessments = sorted(
        table.assessments, key=lambda each: (each.evidence.entry.number, each.evidence.ordinal)
    )
    return [verdict_of(assessment, table) for assessment in assessments]


def verdict_of(assessment: Assessment, table: Calibration) -> Verdict:
    item = assessment.evidence
    return Verdict(
        event=item.entry.number,
        kind=item.kind,
        tower=item.tower,
        m=item.m,
        verdict=assessment.code,
        explanation=_explain(assessment, table) + _effect_of_changes(item, table),
        recorded_as=_recorded_as(item),
        used=assessment.code in evidence.USED,
        on=item.entry.event.on,
        by=item.entry.event.by,
        table_m=assessment.table_m,
        off_m=_off_m(assessment, table),
        off_spans=assessment.off_spans,
        limit_spans=assessment.limit_spans,
        fits=None if assessment.fits is None else table.setup.route.ids[assessment.fits],
        belief=assessment.belief,
    )


def _off_m(assessment: Assessment, table: Calibration) -> float | None:
    if (
        assessment.assessed_m is None
        or assessment.table_m is None
        or assessment.evidence.index is None
    ):
        return None
    return (assessment.assessed_m - assessment.table_m) * table.setup.metres_per_pu(
        assessment.evidence.index
    )


def _explain(assessment: Assessment, table: Calibration) -> str:
    item = assessment.evidence
    if assessment.code in evidence.USED:
        return _explain_use(assessment, table)
    if assessment.belief is None and assessment.off_spans is None:
        return f"{item_label(item, table.setup)} not used: {_explain_exclusion(assessment, table)}"
    # Under `weighted`, a doubted piece still counts by its belief.
    outcome = "doubted" if (assessment.belief or 0) >= 0.005 else "not used"
    return f"{item_label(item, table.setup)} {outcome}: {_explain_misfit(assessment, table)}"


def _recorded_as(item: EvidenceItem) -> str | None:
    then = item.origin[0] if item.origin else item
    name = getattr(item.entry.event, "tower", then.tower)
    return name if name != item.tower else None


def _effect_of_changes(item: EvidenceItem, table: Calibration) -> str:
    """How changes to the line have affected an item of evidence."""
    was, carried, setup = _recorded_as(item), item.carried, table.setup
    if item.index is None:
        return ""
    text = ""
    if was and carried and carried.removed_at:
        text = (
            f" The evidence was measured at {tower_label(was)}, which "
            f"{setup.change_named(carried.removed_at)} took out. It now counts at this "
            "neighbouring tower."
        )
    elif was:
        former_names = describe_former_names(
            setup.route.ids[item.index], setup.former_names(item.index)
        )
        text = (
            f" {former_names}"
            if former_names and item.origin
            else f" It was recorded as {tower_label(was)}."
        )
    if carried and carried.shared:
        sigma_m = math.sqrt(math.fsum(each.variance for each in carried.shared))
        text += (
            " The line has changed on both sides of this tower, which adds an uncertainty of "
            f"{table.setup.units.short(sigma_m)}."
        )
    return text


def _explain_loss(assessment: Assessment, table: Calibration) -> str:
    item, setup = assessment.evidence, table.setup
    if item.carried and item.carried.loss:
        change = setup.change_named(item.carried.lost_at)
        listed = setup.periods.all[item.carried.lost_at].layout.lists[0]
    else:
        listed = (item.origin[1] if item.origin else setup).layout.towers
        change = f"the list as corrected (#{listed.number})"
    when = f" --on {quoted(listed.event.on_given)}" if listed.event.on_given else ""
    again = f"record list #{listed.number} again with{when} --renumber FILE (columns old, new)"
    if assessment.code == "cut-off":
        return f"{change} left that structure beyond the line's end."
    if assessment.code == "rerouted":
        return (
            f"it lies in the stretch that {change} rerouted. If its structure still stands, "
            f"{again}."
        )
    return (
        f"it could belong to more than one structure in {change}, so it waits. To say which "
        f"structure, {again}; or retract #{item.entry.number}, and record it with its right tower."
    )


def _position_given(assessment: Assessment, table: Calibration) -> str:
    item, event = assessment.evidence, assessment.evidence.entry.event
    if assessment.averaged > 1:
        basis = f"the mean of {assessment.averaged} traces"
    elif item.fibre_m is not None:
        basis = f"{table.setup.units.long(item.fibre_m)} of fibre"
    elif isinstance(event, TapTimed):
        basis = f"{one_way_ns(event) / 1000:.3f} µs one way"
    else:
        basis = "the fault's reading"
    return f"{basis} puts it at {assessment.assessed_m:.4f} pu"


def _landmark(assessment: Assessment) -> str:
    return numbers(assessment.other_events) or "the line's end"


def _explain_use(assessment: Assessment, table: Calibration) -> str:
    item = assessment.evidence
    off = table.setup.units.short(abs(_off_m(assessment, table) or 0))
    if assessment.belief is not None:
        text = (
            f"{item_label(item, table.setup)} is {percent(assessment.belief)} likely to be right: "
            f"{_position_given(assessment, table)}, which is {off} from the table's position."
        )
    elif assessment.code == "accepted":
        text = (
            f"{item_label(item, table.setup)} is a landmark: {_position_given(assessment, table)}, "
            f"{off} from where the table had it."
        )
    elif assessment.other is None:
        text = (
            f"{item_label(item, table.setup)} agrees with the table. It is accurate only to "
            f"{table.setup.units.short(item.spread_m / 2)} either way, so it moves nothing."
        )
    else:
        same_kind = table.landmarks.get(item.index or 0) == item.kind
        text = (
            f"{item_label(item, table.setup)} agrees with the landmark there "
            f"({_landmark(assessment)}): {_position_given(assessment, table)}, {off} from it. "
            + (
                "Evidence of this kind is averaged there."
                if same_kind
                else "It confirms the landmark, and moves nothing."
            )
        )
    for code in ("unreviewed", "low-confidence", "too-far", "wrong-tower"):
        if accepted := evidence.acceptance(item, code, table.history, table.setup):
            text += (
                f" {accepted.event.by} overruled {code} in #{accepted.number}: "
                f'"{accepted.event.reason}".'
            )
    return text


def _explain_misfit(assessment: Assessment, table: Calibration) -> str:
    item, route = assessment.evidence, table.setup.route
    number = item.entry.number
    fits = ""
    if assessment.assessed_m is not None and not 0 <= assessment.assessed_m <= 1:
        fits = " That is off the line."
    elif assessment.fits is not None and assessment.fits != item.index:
        fits = f" That fits {route.label(assessment.fits)}."
    remedy = (
        f"{fits}{_likely_mistake(assessment, table)} Check the {_RECORD_TO_CHECK[item.kind]}, then "
        f"retract #{number} and record it again."
    )
    off = table.setup.units.short(abs(_off_m(assessment, table) or 0))
    for other in assessment.other_events:
        if retraction := retracted_dispatch_of(table.history, other):
            return (
                f"{_position_given(assessment, table)}, which clashes with the landmark #{other}. "
                f"That landmark has the reading of dispatch #{retraction.event.target}, which was "
                f"retracted in #{retraction.number}. Retract #{other}, and this evidence will "
                "count."
            )
    if assessment.belief is not None:
        return (
            f"it is {percent(assessment.belief)} likely to be right, since "
            f"{_position_given(assessment, table)}, {off} from where the rest of the evidence has "
            f"it.{remedy}"
        )
    if assessment.code == "conflicts":
        return (
            f"{_position_given(assessment, table)}, {off} from the landmark already there "
            f"({_landmark(assessment)}), which is over half a "
            f"span.{fits}{_likely_mistake(assessment, table)} Check both, then retract the wrong "
            "one and record it again."
        )
    if assessment.code == "out-of-order":
        return (
            f"{_position_given(assessment, table)}, at or past the landmark at "
            f"{route.label(assessment.other or 0)} ({_landmark(assessment)}). Towers cannot change "
            f"order, so one of the two is wrong.{fits}{_likely_mistake(assessment, table)} Check "
            "both, then retract the wrong one and record it again."
        )
    spans, limit = assessment.off_spans or 0.0, assessment.limit_spans or 0.0
    # Enough decimals that the figure never reads as equal to its limit.
    if spans >= max(10, limit + 1):
        decimals = 0
    elif spans >= limit + 0.1:
        decimals = 1
    else:
        decimals = 3
    return (
        f"{_position_given(assessment, table)}, {spans:.{decimals}f} spans from where the table "
        f"has it (limit {limit:g}).{remedy}"
    )


def _likely_mistake(assessment: Assessment, table: Calibration) -> str:
    """Names the usual mistake in entering a tap or a finding, if it would explain the misfit."""
    item, event = assessment.evidence, assessment.evidence.entry.event
    if item.kind == "splice" or item.m is None or item.index is None:
        return ""
    mistakes = {"read from the other end, or if the list needed --reverse": 1 - item.m}
    if isinstance(event, TapTimed):
        share = mirrored(item.m, event.from_end)
        if event.one_way_ns is None:
            mistakes["a one-way time"] = mirrored(share * 2, event.from_end)
        else:
            mistakes["a round trip"] = mirrored(share / 2, event.from_end)
    for mistake, m in mistakes.items():
        if abs(table.nearest(m) - item.index) <= 2 and 0 <= m <= 1:
            return f" It would fit if it were {mistake}."
    return ""


def _explain_exclusion(assessment: Assessment, table: Calibration) -> str:
    item, history, setup = assessment.evidence, table.history, table.setup
    number = item.entry.number
    match assessment.code:
        case "retracted":
            retraction = history.retractions[number]
            event = retraction.event
            return f'{event.by} retracted it in #{retraction.number}: "{event.reason}".'
        case "rebuilt":
            rebuilt = setup.layout.rebuilt_by or setup.layout.towers
            text = f"the line was rebuilt on {history.day(rebuilt.event.on)} (#{rebuilt.number})."
            if rebuilt.event.on_given == history.day(item.entry.event.on):
                text += (
                    " A date with no time means the end of that day. If that is wrong, give the "
                    "rebuild a time."
                )
            return text
        case "rerouted" | "cut-off" | "unmatched":
            return _explain_loss(assessment, table)
        case "low-confidence":
            doubt = item.detail or "the crew was only fairly sure"
            return f"{doubt}. If you can vouch for it, accept #{number} with a reason."
        case "unreviewed":
            return f"it is the crew's own report. Accept #{number} with a reason, or retract it."
        case "impedance":
            return "its reading is by impedance, which is too rough to place a tower."
        case "unconvertible":
            return item.detail[0].lower() + item.detail[1:]
        case "unknown-tower":
            return (
                f"{tower_label(item.detail or item.tower or '')} is not in the tower list "
                f"(#{setup.layout.towers.number}). If it was renamed, record that list again with "
                f"--renumber FILE (columns old, new), or retract #{number} and record it anew."
            )
        case "wrong-fibre":
            return (
                f"{item.detail}. Check that it is this line's fibre, and its launch, approach "
                f"and section; then retract #{number} and record it again."
            )
        case "end-assumed":
            return (
                f"the trace has no end-of-fibre event, so it waits: {item.detail}. Retract "
                f"#{number}, and record it again with --confirm-end if the fibre ends at that "
                "event, or with --section and the towers that the trace runs between."
            )
        case "inconsistent":
            return (
                f"it lies {table.setup.units.short(abs(_off_m(assessment, table) or 0))} from the "
                f"median of this splice's {assessment.averaged} traces (limit "
                f"{setup.units.short(setup.policy.trace_spread_m)}). Check the launch fibre and "
                f"direction of #{number}."
            )
    return _explain_no_splice(item, table)


def _explain_no_splice(item: EvidenceItem, table: Calibration) -> str:
    if item.m is None:
        return f"{item.detail}. Lower the OTDR's splice loss threshold, and shoot it again."
    if item.tower is not None:
        return "that tower is outside the trace's section. Check the section and the tower."
    near = f"it lies by {table.setup.route.label(table.nearest(item.m))}"
    if not table.setup.splice_towers:
        return (
            f"{near}, but no splice towers are recorded for this line. Confirm them from the "
            "construction record with 'record splices'."
        )
    return (
        f"{near}, and matches no recorded splice tower, so it is a bend or a defect. If the "
        "construction record shows a splice there, add it with 'record splices'."
    )
