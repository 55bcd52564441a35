"""What a line's taps mean for a dispatch: the spurs that a fault may be on, and a third stamp."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from ...ledger.events import SpurSeen
from ...ledger.facts import End
from ...ledger.quantities import METRES_PER_NS
from ...ledger.readings import ArrivalsReading, WaveformReading
from ..calibration.evidence import SET_ASIDE
from ..calibration.scatter import lone_end_of
from ..calibration.table import Calibration
from ..wording import Units, tower_label, units_named
from .location import Also, Dispatch, also_at, down_spur_m

#: A two-ended reading this near a tap may be the tap's, given the table's error and the locator's.
AT_A_TAP_M = 300.0
# How far out a spur's travel time may be, where it comes from its list.
_SPUR_DOUBT = 0.03


def tap_towers(table: Calibration) -> set[int]:
    """Flagged in the list, timed, or with a spur hung on them."""
    timed = (
        r.evidence
        for r in table.timed_assessments
        if r.evidence.kind == "tap" and r.code not in SET_ASIDE
    )
    hung = table.setup.spurs(table.history).values()
    return {
        *table.setup.flagged("tap"),
        *hung,
        *(each.index for each in timed if each.index is not None),
    }


def spur_seen(found: Dispatch, table: Calibration, tap: int, spur: Calibration) -> SpurSeen:
    route, fit = spur.setup.route, None
    if end := lone_end_of(found.reading):
        past_ns = (found.m - table.m[tap]) * table.setup.twlpt_ns * (1 if end == "local" else -1)
        doubt_ns = max(AT_A_TAP_M, 2 * (found.sigma_m or 0.0)) / METRES_PER_NS
        if 0 < past_ns <= spur.setup.twlpt_ns * (1 + _SPUR_DOUBT) + doubt_ns:
            fit = route.towers[spur.nearest(past_ns / spur.setup.twlpt_ns)]
    return SpurSeen(
        line=spur.setup.name,
        tap=table.setup.route.ids[tap],
        event=spur.history.entries[-1].number,
        digest=spur.digest,
        length_m=route.length_m,
        tower=fit.id if fit else None,
        lat=fit.lat if fit else None,
        lon=fit.lon if fit else None,
    )


def spur_advice(
    found: Dispatch,
    table: Calibration,
    lone_end: End | None,
    spurs: Sequence[SpurSeen],
    is_astray: bool,
) -> Iterator[Also]:
    """The nearest tap first. A third stamp that `is_astray` rules out no spur."""
    route, units, reading = table.setup.route, units_named(found.units), found.reading
    at_m = table.chainage_at(found.m) if found.chainage_m is None else found.chainage_m
    if (main := table.history.line.tap_of) and at_m < -AT_A_TAP_M:
        text = f"The fault may be on {main}, {units.long(-at_m)} to either side of the tap."
        yield also_at("tap", 0, text, table)
    elif main and at_m <= AT_A_TAP_M:
        text = (
            f"This is {units.short(abs(at_m))} from the tap. Look at {table.history.line.tap_of} "
            "there too."
        )
        yield also_at("tap", 0, text, table)
    if isinstance(reading, WaveformReading) and lone_end:
        if reading.seen_through:
            lone_end = "local"
        elif (down_m := down_spur_m(reading.candidates[0])) is not None:
            tap = route.index_of.get(reading.candidates[0].spur_at or "", table.nearest(found.m))
            text = (
                f"The echoes put the fault {units.long(down_m)} down the spur at "
                f"{route.label(tap)}."
            )
            yield also_at("spur", tap, text, table)
            return
    metered = {each.line for each in getattr(reading, "third", None) or () if not is_astray}
    is_rough = getattr(reading, "impedance", None) or getattr(reading, "rounded_to_m", None)
    reached = found.inspect if is_rough else (found.tower,)
    for tap in sorted(
        tap_towers(table), key=lambda each: (abs(route.chainage_m[each] - at_m), each)
    ):
        past_m = (at_m - route.chainage_m[tap]) * (-1 if lone_end == "remote" else 1)
        known: list[SpurSeen | None] = [each for each in spurs if each.tap == route.ids[tap]]
        for spur in known or [None]:
            if lone_end and past_m > 0:
                if advice := _past_the_tap(tap, past_m, spur, table, units):
                    yield advice
            elif abs(past_m) <= AT_A_TAP_M or route.ids[tap] in reached:
                its_spur = (
                    f"the spur {spur.line} ({units.long(spur.length_m)})" if spur else "its spur"
                )
                text = (
                    f"The reading is {units.short(abs(past_m))} from the tap at "
                    f"{route.label(tap)}. "
                    + (
                        f"The fault may be on the first spans of {its_spur}."
                        if lone_end or (spur and spur.line in metered)
                        else f"With a double-ended reading, a fault anywhere on {its_spur} appears "
                        "to be at the tap."
                    )
                )
                yield also_at("spur", tap, text, table)


def _past_the_tap(
    tap: int, past_m: float, spur: SpurSeen | None, table: Calibration, units: Units
) -> Also | None:
    text = (
        f"The reading is {units.long(past_m)} past the tap at {table.setup.route.label(tap)}, and "
        f"is single-ended. The fault may equally be {units.long(past_m)} down that spur"
    )
    if spur is None:
        return also_at("spur", tap, f"{text}.", table)
    if spur.tower is None:
        return None
    text += f", at {tower_label(spur.tower)} of {spur.line}."
    return Also("spur", spur.tower, text, spur.lat, spur.lon, spur.line)


def checked_tap(
    found: Dispatch, reading: ArrivalsReading, table: Calibration
) -> tuple[Dispatch, list[Also]]:
    """Two stamps place the fault, and so say when its wave was due at each other station."""
    setup, units = table.setup, units_named(found.units)
    struck_ns = -setup.cable_ns("remote", found.on) - (1 - found.m) * setup.twlpt_ns
    misses_m, astray = [], []
    for third in reading.third or ():
        tap = None if reading.past_local else setup.route.index_of.get(third.tap)
        to_tap_ns = abs(found.m - (0.0 if tap is None else table.m[tap])) * setup.twlpt_ns
        late_ns = (third.stamp_ns - reading.t_remote_ns) - (struck_ns + to_tap_ns + third.travel_ns)
        misses_m.append(miss_m := late_ns * METRES_PER_NS)
        spur_doubt_m = 0.0 if reading.past_local else _SPUR_DOUBT * third.travel_ns * METRES_PER_NS
        if abs(miss_m) > AT_A_TAP_M + spur_doubt_m:
            text = (
                f"The wave reached {third.station} {'late' if miss_m > 0 else 'early'} by "
                f"{units.short(abs(miss_m))} of line. A clock is wrong, or the tap at "
                f"{tower_label(third.tap)} is not where the tables have it, so this tower may be "
                "wrong."
            )
            astray.append(also_at("tap", tap, text, table))
    return replace(found, tap_miss_m=max(misses_m, key=abs)), astray
