"""From a reading to the tower that the crew is sent to."""

import math
from dataclasses import dataclass, field
from datetime import datetime
from itertools import accumulate

from ...ledger.events import Advice, Answer, AnswerKind, Follows, RestsOn, Section, Zone
from ...ledger.facts import UnitsName
from ...ledger.quantities import METRES_PER_NS, OVERHEAD_SPEED
from ...ledger.readings import Candidate, Flag, StoredReading, WaveformReading
from ..calibration import conversion
from ..calibration.scatter import (
    Scatter,
    impedance_sigma_m,
    lone_end_of,
    pick_errors_ns,
    reading_kind,
)
from ..calibration.table import Calibration
from ..coded_warning import CodedWarning
from ..line.setup import Setup
from ..line.tower_names import FormerName
from ..portable_math import normal_below
from ..wording import Units, describe_reading, map_url, units_named, units_of
from .cautions import Caution, cautions_of
from .headline import headline_of, kind_of

# A tower is about this wide, and a reading rounded to four decimals is about this good.
_END_TOWER_REACH_M = 10.0
_PATROL_SHARE = 0.95
_LEAST_CHANCE_SHOWN = 0.001
_PRECEDENTS = {
    "crew": "A fault with much the same reading was found at",
    "tap": "A reflection from much the same place was recorded as the tap at",
}


@dataclass(frozen=True)
class TowerChance:
    """The probability that a tower is the one nearest the fault."""

    tower: str
    probability: float


@dataclass(frozen=True)
class Patrol:
    """The shortest run of towers that holds the fault's tower with 95% probability or more."""

    first: str
    last: str
    length_m: float
    probability: float


@dataclass(frozen=True)
class Reference:
    """The nearest landmark or tap. `distance_m` to the fault is positive towards remote."""

    tower: str
    kind: str
    distance_m: float


@dataclass(frozen=True)
class Alternative:
    """Where one end's echoes put the fault; with both echoes, the line that they imply too."""

    end: str
    m: float
    tower: str
    score: float
    twlpt_ns: float | None
    length_m: float | None
    #: For a place on the spur at `tower`: how far down it.
    down_spur_m: float | None = None


@dataclass(frozen=True)
class Also:
    """Another place to look, or a reason to doubt this one. `lat` and `lon` are the tower's."""

    reason: str
    tower: str | None
    explanation: str
    lat: float | None = None
    lon: float | None = None
    #: The tower's line, if it is another.
    line: str | None = None


@dataclass(frozen=True)
class Dispatch:
    """Where a fault is. `tower` is None unless `zone` is 'line'; `summary` then says why.

    `lat` and `lon` are the tower's. `offset_m` runs from it to the fault, towards remote.
    """

    line: str
    terminals: tuple[str, str]
    event: int | None
    on: datetime
    summary: str
    m: float
    zone: Zone
    tower: str | None
    span: tuple[str, str] | None
    inspect: tuple[str, ...]
    lat: float | None
    lon: float | None
    map_url: str | None
    offset_m: float | None
    chainage_m: float | None
    reference: Reference | None
    sigma_m: float | None
    bias_m: float | None
    probabilities: tuple[TowerChance, ...]
    patrol: Patrol | None
    candidates: tuple[Alternative, ...]
    flags: tuple[Flag, ...]
    reading: StoredReading
    method: str
    method_version: int
    twlpt_ns: float
    towers_event: int
    towers_note: str
    digest: str
    warnings: tuple[str, ...]
    formerly: tuple[FormerName, ...] = ()
    section: Section | None = None
    also: tuple[Also, ...] = ()
    #: How far towards remote the other end's reading puts the fault.
    other_end_m: float | None = None
    #: With a third terminal: by how much line its wave came late, against the tables.
    tap_miss_m: float | None = None
    #: The reading as given, with its station; and that station, if it was only assumed.
    reading_text: str = ""
    assumed_station: str | None = None
    units: UnitsName = "metric"
    #: Better evidence has come for the fault of that dispatch.
    follows: Follows | None = None
    replaced_headline: str | None = None
    kind: AnswerKind = "tower"
    #: What `probabilities` and `patrol` rest on, and how many findings of this kind of reading.
    rests_on: RestsOn | None = None
    findings_used: int | None = None
    #: The standard error of such a reading, as it is assumed or as those findings show it.
    reading_sigma_m: float | None = None
    #: The version of method `weighted` that gave the second opinion. None is version 1.
    opinion_version: int | None = None
    #: The stretch that the findings called for, if `inspect` had to be lengthened to hold it.
    longer_patrol: tuple[str, str] | None = None
    #: These two follow from the other fields.
    headline: str = field(init=False, default="")
    cautions: tuple[Caution, ...] = field(init=False, default=())
    #: A request's key had been used before, so this is the answer that it got then.
    is_repeat: bool = field(default=False, compare=False, metadata={"exclude": True})

    def __post_init__(self) -> None:
        headline = headline_of(self.kind, self, self.reading, self.terminals)
        cautions = cautions_of(self.warnings, self.flags, names_a_place=self.zone != "ambiguous")
        object.__setattr__(self, "headline", headline)
        object.__setattr__(self, "cautions", cautions)


def answer_of(dispatch: Dispatch) -> Answer:
    """The part that is stored, and that a replay must give again."""
    return Answer(
        m=dispatch.m,
        zone=dispatch.zone,
        tower=dispatch.tower,
        span=dispatch.span,
        inspect=dispatch.inspect,
        lat=dispatch.lat,
        lon=dispatch.lon,
        patrol=(dispatch.patrol.first, dispatch.patrol.last) if dispatch.patrol else None,
        section=dispatch.section,
        kind=dispatch.kind,
        rests_on=dispatch.rests_on,
        findings_used=dispatch.findings_used,
        opinion_version=dispatch.opinion_version,
        longer_patrol=dispatch.longer_patrol,
        also=tuple(Advice(**vars(e)) for e in dispatch.also),
    )


def also_at(reason: str, index: int | None, explanation: str, table: Calibration) -> Also:
    if index is None:
        return Also(reason, None, explanation)
    tower = table.setup.route.towers[index]
    return Also(reason, tower.id, explanation, tower.lat, tower.lon)


def locate(table: Calibration, reading: StoredReading, on: datetime, event: int | None) -> Dispatch:
    setup, route = table.setup, table.setup.route
    position = conversion.convert(reading, setup, on)
    picked = reading if isinstance(reading, WaveformReading) else None
    zone = "ambiguous" if picked and not picked.clear else _zone(position.m, table)
    bias_pu = table.bias_pu(position.double_ended)
    m = position.m - bias_pu
    rough_m, scatter = impedance_sigma_m(reading, m, setup), table.scatter(reading_kind(reading))
    locator_m = scatter.usual * (rough_m or setup.policy.reading_sigma_m)
    rounded_m = getattr(reading, "rounded_to_m", None) or 0.0
    # A rough reading that falls just past an end may well be of a fault on the line.
    within = min(max(m, table.m[0]), table.m[-1])
    loose_m = locator_m if rough_m or (scatter.usual > 1 and zone != "ambiguous") else 0.0
    if (loose_m or rounded_m) and abs(m - within) * route.length_m <= 2 * loose_m + rounded_m / 2:
        zone, m = "line", within
    timing_m = _timing_sigma_pu(reading, m, setup) * setup.metres_per_pu(table.nearest(m))
    if zone == "off-line" and timing_m and abs(m - within) * route.length_m <= 2 * timing_m:
        zone, m = "line", within
    index, ahead = table.nearest(m), table.span_holding(m)
    chainage_m = table.chainage_at(m)
    is_on_line = zone == "line"

    def sigma_for(size: float) -> float:
        total_m = size * rough_m or _sigma_m(table, index, position.double_ended, size) or 0.0
        if total_m and rounded_m:
            total_m = math.sqrt(total_m * total_m + rounded_m * rounded_m / 12)
        if total_m and timing_m:
            total_m = math.sqrt(total_m * total_m + timing_m * timing_m)
        return total_m

    sigma_m = (sigma_for(scatter.usual) or None) if is_on_line else None
    by_tower: dict[int, float] = {}
    for size, share in scatter.sizes if sigma_m else ():
        for each, chance in _chances(
            table, m, sigma_for(size) / setup.metres_per_pu(index)
        ).items():
            by_tower[each] = by_tower.get(each, 0.0) + share * chance
    chances = dict(sorted(by_tower.items()))
    stretch = _shortest_stretch(chances) if chances else range(index, index + 1)
    reach = setup.policy.inspect_towers
    if not chances:
        # The method gives no stretch of its own, so the timing's 95% goes on top of the policy's.
        reach += round(2 * timing_m * route.last / route.length_m)
    half_pu = rounded_m / 2 / route.length_m
    first, last = table.nearest(m - half_pu), table.nearest(m + half_pu)
    inspect = route.ids[max(min(first - reach, stretch[0]), 0) : max(last + reach, stretch[-1]) + 1]
    units = units_named(table.history.line.units or units_of(reading))
    warnings = [*setup.warnings, *position.warnings]
    if rounded_m and not rough_m:
        text = (
            f"{getattr(reading, 'as_given', '')} is taken as rounded, so it is only accurate to "
            f"{units.short(rounded_m / 2)} either way. If it is exact, write it with its decimals."
        )
        warnings.append(CodedWarning(text, "rounded"))
    warnings += [CodedWarning(text, "earlier-finding") for text in _precedents(table, index)]
    patrol = Patrol(
        route.ids[stretch[0]],
        route.ids[stretch[-1]],
        route.chainage_m[stretch[-1]] - route.chainage_m[stretch[0]],
        math.fsum(chances.get(each, 0.0) for each in stretch),
    )
    tower = route.towers[index]
    lat, lon = (tower.lat, tower.lon) if is_on_line else (None, None)
    return Dispatch(
        line=setup.name,
        terminals=table.setup.terminals,
        event=event,
        on=on.astimezone(table.history.zone),
        summary=_summary(zone, position.m, index, table, units),
        m=position.m,
        zone=zone,
        tower=tower.id if is_on_line else None,
        span=(route.ids[ahead - 1], route.ids[ahead]) if is_on_line else None,
        inspect=tuple(inspect) if zone in ("line", "switchyard") else (),
        lat=lat,
        lon=lon,
        map_url=map_url(lat, lon),
        offset_m=chainage_m - route.chainage_m[index] if is_on_line else None,
        chainage_m=chainage_m if is_on_line else None,
        reference=_reference(table, chainage_m) if is_on_line else None,
        sigma_m=sigma_m,
        bias_m=bias_pu * setup.metres_per_pu(index) if sigma_m else None,
        probabilities=tuple(
            TowerChance(route.ids[each], chance)
            for each, chance in chances.items()
            if chance >= _LEAST_CHANCE_SHOWN
        ),
        patrol=patrol if chances else None,
        rests_on=_rests_on(scatter, reading) if chances else None,
        findings_used=scatter.findings if chances else None,
        reading_sigma_m=locator_m if chances else None,
        candidates=_alternatives(picked, table) if picked else (),
        flags=getattr(reading, "flags", None) or (),
        reading=reading,
        method=table.method,
        method_version=table.version,
        twlpt_ns=setup.twlpt_ns,
        towers_event=setup.layout.towers.number,
        towers_note=setup.layout.towers.event.note,
        digest=table.digest,
        section=("cable" if route.is_cable(ahead) else "overhead") if is_on_line else None,
        reading_text=describe_reading(reading, setup.terminals, units),
        units=units.name,
        formerly=setup.former_names(index) if is_on_line else (),
        warnings=tuple(warnings),
        kind=kind_of(
            tower.id if is_on_line else None,
            inspect,
            (patrol.first, patrol.last) if chances else None,
            reading,
        ),
    )


def _rests_on(scatter: Scatter, reading: StoredReading) -> RestsOn:
    if scatter.findings:
        return "findings"
    return "assumed-impedance" if reading_kind(reading) == "impedance" else "assumed-locator"


def _zone(m: float, table: Calibration) -> Zone:
    if not 0 <= m <= 1:
        return "off-line"
    end = 0 if m < table.m[0] else len(table.m) - 1
    is_inside = table.m[0] <= m <= table.m[-1]
    if is_inside or abs(m - table.m[end]) * table.setup.metres_per_pu(end) <= _END_TOWER_REACH_M:
        return "line"
    return "switchyard"


def _summary(zone: Zone, m: float, index: int, table: Calibration, units: Units) -> str:
    route = table.setup.route
    if zone == "line":
        return route.label(index)
    if zone == "ambiguous":
        return "No single tower: the record can be read in more than one way."
    is_local = m < table.m[0]
    local, remote = table.setup.terminals
    end_tower, station = (0, local) if is_local else (route.last, remote)
    metres_per_pu = table.setup.metres_per_pu(end_tower)
    if is_local and table.history.line.tap_of:
        return f"Not on the spur: {units.short((table.m[0] - m) * metres_per_pu)} past {station}."
    if zone == "switchyard":
        return (
            f"In the switchyard at {station}: between the CT and {route.label(end_tower)}, "
            f"{units.short(abs(m - table.m[end_tower]) * metres_per_pu)} from that tower."
        )
    return (
        f"Off the line: {m:z.4f} pu is {units.short(max(-m, m - 1) * metres_per_pu)} behind the CT "
        f"at {station}. Check the reading, and look at that substation and the lines behind it."
    )


def _reference(table: Calibration, chainage_m: float) -> Reference:
    route = table.setup.route
    kinds = {index: "tap" for index, tower in enumerate(route.towers) if tower.tap}
    kinds.update(table.landmarks)
    index = min(sorted(kinds), key=lambda each: abs(route.chainage_m[each] - chainage_m))
    return Reference(route.ids[index], kinds[index], chainage_m - route.chainage_m[index])


def _precedents(table: Calibration, index: int) -> list[str]:
    """A rejected finding or tap with much the same reading may mean that the table is wrong."""
    return [
        f"{_PRECEDENTS[assessment.evidence.kind]} {table.setup.route.label(found)} "
        f"(#{assessment.evidence.entry.number}). That evidence is rejected as {assessment.code}, "
        "but if the crew finds nothing, look there."
        for assessment in table.timed_assessments
        if assessment.fits is not None and abs(assessment.fits - index) <= 2
        if (found := assessment.evidence.index) is not None
        and abs(found - index) > table.setup.policy.inspect_towers
    ][-3:]


def _sigma_m(table: Calibration, index: int, double_ended: bool, size: float) -> float | None:
    """The table's error and the locator's together. `size` multiplies the locator's assumed one."""
    if table.uncertainty is None:
        return None
    setup, uncertainty = table.setup, table.uncertainty
    table_m = (uncertainty.seen_sigma_m if double_ended else uncertainty.sigma_m)[index]
    # The locator's scatter is one of time, and so fewer metres in a slow cable.
    locator_m = setup.policy.reading_sigma_m * setup.route.span_near(index).speed / OVERHEAD_SPEED
    locator_m *= size
    return math.sqrt(table_m * table_m + locator_m * locator_m)


def _timing_sigma_pu(reading: StoredReading, m: float, setup: Setup) -> float:
    """The standard error of picked times and of a doubtful TWLPT. It is 0 if neither is stated."""
    lone_end = lone_end_of(reading)
    # From two ends, an error in the TWLPT moves no fault at the middle of the line.
    lever = conversion.mirrored(m, lone_end) if lone_end else m - 0.5
    twlpt_sigma_ns = (getattr(setup.test.event, "uncertain_ns", None) or 0.0) / 2
    errors_ns = [lever * twlpt_sigma_ns, *pick_errors_ns(reading)]
    return math.sqrt(math.fsum(each * each for each in errors_ns)) / setup.twlpt_ns


def _chances(table: Calibration, m: float, sigma_pu: float) -> dict[int, float]:
    first, last = table.nearest(m - 5 * sigma_pu), table.nearest(m + 5 * sigma_pu)
    borders = [(table.m[index] + table.m[index + 1]) / 2 for index in range(first, last)]
    below = [0.0, *(normal_below((border - m) / sigma_pu) for border in borders), 1.0]
    return {first + place: below[place + 1] - below[place] for place in range(len(below) - 1)}


def _shortest_stretch(chances: dict[int, float]) -> range:
    towers = list(chances)
    totals = [0.0, *accumulate(chances.values())]
    for count in range(1, len(towers)):
        share, back = max((totals[i + count] - totals[i], -i) for i in range(len(totals) - count))
        if share >= _PATROL_SHARE:
            return range(towers[-back], towers[-back] + count)
    return range(towers[0], towers[-1] + 1)


def down_spur_m(candidate: Candidate) -> float | None:
    if candidate.tap_delay_ns is None or candidate.fault_delay_ns is None:
        return None
    return (candidate.fault_delay_ns - candidate.tap_delay_ns) / 2 * METRES_PER_NS


def _alternatives(reading: WaveformReading, table: Calibration) -> tuple[Alternative, ...]:
    setup = table.setup
    found = []
    for candidate in reading.candidates:
        m = conversion.candidate_m(candidate, setup, reading.seen_through)
        twlpt_ns = length_m = None
        if candidate.fault_delay_ns and candidate.far_delay_ns:
            twlpt_ns = (candidate.fault_delay_ns + candidate.far_delay_ns) / 2
            length_m = twlpt_ns * setup.route.length_m / setup.route.time_ns[-1]
        tower = setup.route.ids[table.nearest(m)]
        down_m = None if reading.seen_through else down_spur_m(candidate)
        found.append(
            Alternative(candidate.end, m, tower, candidate.score, twlpt_ns, length_m, down_m)
        )
    return tuple(found)
