"""The SEL-411L's traveling-wave header: the first peak's time, and the locator's settings."""

import re
from decimal import Decimal

from ...ledger.date_spellings import spelling_of
from ...ledger.errors import InputError
from ...ledger.quantities import METRES_PER_UNIT
from .relay_results import RelayResult, StatedSettings
from .sel import names_in
from .summary import is_summary, read_summaries
from .text import RelayText
from .values import number_in, stamp_in

_MARK = re.compile(r"\b(?:TPK[ABC]|TWSPL)\b|TW Fault Location Information|TW Settings")
_PHASES = {"1": "A", "2": "B", "3": "C"}
# A setting's label runs on with its range in brackets, up to the colon.
_VALUE = r"\b{}(?![a-z])[^\n:=]{{0,80}}[:=]([^\n]{{0,500}}+)\n"


def is_tw_header(text: RelayText) -> bool:
    # The relay names them so, which tells one that is cut off just after its summary.
    is_named = text.name.upper().endswith("TW.HDR")
    return bool(_MARK.search(text.body)) or (is_named and is_summary(text))


def read_tw_header(text: RelayText) -> tuple[RelayResult, ...]:
    if _value(text, "Propagation Vel") is None:
        raise text.cut_off("its last setting, Propagation Vel., is whole")
    relay, station = names_in(text.body)
    result = RelayResult(
        format="sel-tw-header", sources=(text.source,), relay=relay, station=station
    )
    if is_summary(text):
        result, *others = read_summaries(text)
        if others:
            raise InputError(
                f"{text.name} holds several events, so it is not certain which event its peak "
                "belongs to."
            )
    peak_ns, lacks = _peak(text)
    stated = _settings(text)
    warnings = result.warnings
    if not stated.length_m:
        warnings += (f"{text.name}: its line length, or its unit, cannot be read.",)
    read = {
        "format": "sel-tw-header",
        "time_ns": result.time_ns if peak_ns is None else peak_ns,
        "peak_ns": peak_ns,
        "lacks": None if result.locations else lacks,
        "settings": stated,
        "warnings": warnings,
    }
    return (result.model_copy(update=read),)


def _value(text: RelayText, label: str) -> str | None:
    pattern = _VALUE.format(label.replace(" ", r"[^\S\n]+"))
    values = {each.strip().strip('"') for each in re.findall(pattern, text.body, re.I)}
    if len(values) > 1:
        raise InputError(f"{text.name} gives {label} twice, with different values.")
    return values.pop() if values else None


def _peak(text: RelayText) -> tuple[int | None, str | None]:
    """The time of the first peak, or why there is none. Only the relay's chosen phase is used."""
    phase = _PHASES.get(_value(text, "TWSPL") or "")
    if phase is None:
        return None, "The relay timed no traveling wave: its header names no phase in TWSPL."
    if _value(text, f"PKOK{phase}") != "1":
        return None, f"The relay chose phase {phase}, but found no valid peak on that phase."
    written = _value(text, f"TPK{phase}") or ""
    where = f"{text.name}: TPK{phase}, '{written[:60]}',"
    spelling = spelling_of(written)
    if not spelling or not spelling.clock or len(spelling.clock["fraction"] or "") < 9:
        raise InputError(f"{where} is not a date and time to the nanosecond.")
    return stamp_in(spelling, spelling.orders[0], where)[0], None


def _settings(text: RelayText) -> StatedSettings:
    def number(label: str, scale: Decimal | None) -> float | None:
        return number_in(_value(text, label), scale)

    in_metres = number("Secondary Cable Length in Met(?:er|re)s", Decimal(1))
    in_yards = number("Secondary Cable Length in Yards", METRES_PER_UNIT["yd"])
    unit = METRES_PER_UNIT.get((_value(text, "Line Length Units") or "").lower())
    return StatedSettings(
        length_m=number("Line Length for TW Fault Location", unit) or None,
        velocity=number("Propagation Vel", Decimal(1)) or None,
        cable_m=in_yards if in_metres is None else in_metres,
    )
