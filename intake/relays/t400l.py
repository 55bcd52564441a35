"""The header of SEL's time-domain relays: rows of a name and a quoted value, in sections."""

import re
from collections.abc import Mapping, Sequence

from ...ledger.errors import InputError
from ...ledger.quantities import METRES_PER_UNIT
from .relay_results import Location, RelayResult, StatedSettings
from .sel import LOCKED_SOURCES, event_result
from .text import RelayText
from .values import (
    firmware_in,
    location_of,
    number_in,
    required_spelling,
    split_distance,
    stamp_in,
)

_FORMAT_MARK = re.compile(r'^"?(?:FID"?,"?SEL-T4|Event_Report_Type"?,)', re.M)
_ROW = re.compile(r'^"?([\w-]+)"?,(?:"([^"\n]*)"|([^"\n]*)\n)', re.M)
_LIGHT_M_PER_US = 299.792458
# An impedance result confirms a one-ended wave result if it is within this share of the line.
_CONFIRMING_SHARE = 0.1
# A fault is cleared within this time, so a later wave is of a later stage of the event.
_SAME_STAGE_NS = 100 * 10**6


def is_t400l(text: RelayText) -> bool:
    return bool(_FORMAT_MARK.search(text.body))


def read_t400l(text: RelayText) -> tuple[RelayResult, ...]:
    """`Fault_Location` does not say its method, so only the named results are read."""
    rows: dict[str, str] = {}
    for name, quoted, bare in _ROW.findall(text.body):
        if rows.setdefault(name, quoted or bare) != (quoted or bare) and name == "Event_Time":
            raise InputError(f"{text.name} holds several events. Save each header by itself.")
    if "First_TW_Time_Remote" not in rows:
        raise text.cut_off("its section [Fault_Location] is whole")
    time_ns = _stamp(text, "its time", f"{rows.get('Event_Date')} {rows.get('Event_Time')}")
    peak = rows.get("First_TW_Time_Local", "").strip("$ ")
    peak_ns = _stamp(text, "its first wave's time", peak) if peak else None
    stated = _settings(rows)
    locations, warnings = _locations(text, rows)
    if peak_ns is not None and abs(peak_ns - time_ns) > _SAME_STAGE_NS:
        warnings.append(
            f"{text.name}: its first wave is {abs(peak_ns - time_ns) / 1e9:.2f} s from the "
            "event's time. The fault may have evolved, and the wave results may be from another "
            "stage of the fault."
        )
    fields = {
        "RID": rows.get("RID", ""),
        "SID": rows.get("SID", ""),
        "EVENT": rows.get("Event_Type", ""),
        "EVENT_NUM": rows.get("Event_Number", ""),
    }
    result = event_result(text, "sel-t400l", fields, time_ns, "")
    is_locked = any(word in LOCKED_SOURCES for word in rows.get("Time_Source", "").upper().split())
    read = {
        "firmware": firmware_in(rows.get("FID")),
        "clock": "locked" if is_locked else "free",
        "peak_ns": peak_ns,
        "locations": locations,
        "lacks": None if locations else result.lacks,
        "settings": stated,
        "warnings": tuple(warnings),
    }
    return (result.model_copy(update=read),)


def _stamp(text: RelayText, what: str, written: str) -> int:
    where = f"{text.name}: {what}, '{written[:60]}',"
    spelling = required_spelling(written, where)
    return stamp_in(spelling, spelling.orders[0], where)[0]


def _settings(rows: Mapping[str, str]) -> StatedSettings:
    length_m = number_in(rows.get("LL"), METRES_PER_UNIT.get(rows.get("LLUNIT", "").lower()))
    twlpt_us = number_in(rows.get("TWLPT"))
    velocity = length_m / twlpt_us / _LIGHT_M_PER_US if length_m and twlpt_us else None
    return StatedSettings(length_m=length_m or None, velocity=velocity)


def _locations(text: RelayText, rows: Mapping[str, str]) -> tuple[tuple[Location, ...], list[str]]:
    """The results, and a warning if the one-ended wave results were left out."""

    def named(*names: str) -> list[Location]:
        found = []
        for name in names:
            where = f"{text.name}, {name}"
            if distance := split_distance(rows.get(name, ""), where):
                distance = distance._replace(tag=distance.tag or rows.get("LLUNIT", ""))
                impedance, two_ended = "Z-Based" in name, name.startswith("DE")
                found.append(location_of(distance, where, impedance=impedance, two_ended=two_ended))
        return found

    by_impedance = named("DE_Z-Based_Location", "SE_Z-Based_Location")
    echoes = named(*(f"SE_TW_Location{n}" for n in range(1, 5)))
    kept = _confirmed_by_impedance(echoes, by_impedance, number_in(rows.get("LL")) or 0.0)
    warnings = []
    if echoes and not kept:
        warnings.append(
            f"{text.name}: its one-ended wave result of {echoes[0].value} {echoes[0].unit or ''} "
            "is not used, since no impedance result is near it."
        )
    return (*named("DE_TW_Location"), *kept, *by_impedance), warnings


def _confirmed_by_impedance(
    echoes: Sequence[Location], by_impedance: Sequence[Location], length: float
) -> list[Location]:
    """The first one-ended wave result that is near the impedance result.

    The relay lists every place that its echoes allow, and its first choice can be far out.
    """
    if not by_impedance:
        return []
    estimate = float(by_impedance[0].value)
    return [
        each for each in echoes if abs(float(each.value) - estimate) <= _CONFIRMING_SHARE * length
    ][:1]
