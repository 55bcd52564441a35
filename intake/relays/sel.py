"""What SEL's formats share: the words for an event and its locations, and the settings' text."""

import re
from collections.abc import Mapping
from decimal import Decimal

from ...ledger.quantities import METRES_PER_UNIT
from .relay_results import Format, Location, RelayResult, StatedSettings
from .text import RelayText
from .values import (
    device_name,
    firmware_in,
    location_of,
    name_of,
    number_in,
    split_distance,
    unit_of,
)

LOCKED_SOURCES = ("HIRIG", "HPTP", "HPPS")
_CABLE_UNITS = {"km": METRES_PER_UNIT["m"], "mi": METRES_PER_UNIT["yd"]}
_IMPEDANCE_METHODS = ("ME", "SE")


def setting(settings: str, name: str) -> str | None:
    """From `LL := 25.30`, `LL = 25.30` or `"LL","25.30"`. None if two groups differ on it."""
    pattern = rf'(?<![^\s"]){name}"?[ \t]{{0,20}}(?::?=|[:,])[ \t]{{0,4}}("[^"\n]*"|\S+(?: \S+)*)'
    # A number or a word ends at a space, as the next setting may follow after only one.
    is_free_text = name.endswith("ID")
    values = {
        (each if is_free_text else each.split()[0]).strip('", ')
        for each in (re.findall(pattern, settings) if name in settings else ())
    }
    return values.pop() if len(values) == 1 else None


def names_in(settings: str) -> tuple[str | None, str | None]:
    """The relay's name and the station's name."""
    station = setting(settings, "SID") or setting(settings, "TID")
    return device_name(setting(settings, "RID")), name_of(station)


def event_result(
    text: RelayText, kind: Format, fields: Mapping[str, str], time_ns: int, settings: str
) -> RelayResult:
    """The result of one event. The keys of `fields` are the names that a .CEV file uses."""
    event = name_of(fields.get("EVENT"))
    number = fields.get("EVENT_NUM", "").strip()
    source = fields.get("TIME_SOURCE", "").strip().upper()
    origin = name_of(fields.get("FROM")) or "LOCAL"
    locations, stated = _with_units(_locations(fields, text.name), settings, text.name)
    lacks = None
    if locations and origin.upper() != "LOCAL":
        # On a line with taps, a relay shows the result of the relay whose section has the fault.
        lacks = (
            f"The file's location is from '{origin}', so it is not measured from this relay's end."
        )
        locations = ()
    elif not locations:
        which = f"this event, {event}" if event else "this event"
        lacks = f"The relay gave no location for {which}."
    relay, station = names_in(settings)
    return RelayResult(
        format=kind,
        sources=(text.source,),
        relay=device_name(fields.get("RID")) or relay,
        station=name_of(fields.get("SID") or fields.get("TID")) or station,
        serial=name_of(fields.get("SER_NUM")),
        firmware=firmware_in(fields.get("FID")),
        time_ns=time_ns,
        clock="locked" if source in LOCKED_SOURCES else "free" if source == "OTHER" else None,
        locations=locations,
        event=event,
        event_number=int(number) if re.fullmatch("[0-9]{1,9}", number) else None,
        tripped=event.upper().split()[-1] in ("T", "TRIP") if event else None,
        lacks=lacks,
        settings=stated,
    )


def _locations(fields: Mapping[str, str], name: str) -> list[Location]:
    method = fields.get("FLM", "").strip().upper()
    by_waves, by_impedance = fields.get("TW_LOCATION", ""), fields.get("Z_BASED_LOCATION", "")
    # Older firmware has one location, and FLM says how it was found.
    if method == "TW" and "TW_LOCATION" not in fields:
        by_waves = fields.get("LOCATION", "")
    elif "Z_BASED_LOCATION" not in fields:
        by_impedance = fields.get("LOCATION", "")
    found = []
    where = f"{name}, its TW location"
    if method == "TW" and (wave := split_distance(by_waves, where)):
        found.append(location_of(wave, where, impedance=False, two_ended=True))
    where = f"{name}, its impedance location"
    if other := split_distance(by_impedance, where):
        is_method = other.tag.upper() in _IMPEDANCE_METHODS
        two_ended = (other.tag.upper() if is_method else method) == "ME"
        if is_method:
            other = other._replace(tag="")
        found.append(location_of(other, where, impedance=True, two_ended=two_ended))
    return found


def _with_units(
    locations: list[Location], settings: str, name: str
) -> tuple[tuple[Location, ...], StatedSettings]:
    """A bare distance takes the settings' unit, or else becomes a share of their line length."""

    def number(label: str, scale: Decimal | None = Decimal(1)) -> float | None:
        return number_in(setting(settings, label), scale)

    unit = unit_of(setting(settings, "LLUNIT") or "", f"{name}, its setting LLUNIT")
    # LLUNIT is the unit of a 411L's TWLL. Its LLR may be any number, such as 100 for percent.
    scale = number("LLR") or number("LL")
    is_a_length = not re.search(r"\bLLR\b", settings) or scale == (number("TWLL") or 0)
    scaled = []
    for each in locations:
        if each.unit is None and unit and (is_a_length or not each.impedance):
            each = each.model_copy(update={"unit": unit})
        elif each.unit is None and each.impedance and scale:
            each = each.model_copy(
                update={"value": f"{float(each.value) / scale:.5f}", "unit": "pu"}
            )
        scaled.append(each)
    # LL is the impedance locator's length. The waves' is TWLL.
    metres = METRES_PER_UNIT.get(scaled[0].unit or "") if scaled and scaled[0].impedance else None
    stated = StatedSettings(
        length_m=number("TWLL", METRES_PER_UNIT.get(unit or "")) or number("LL", metres) or None,
        velocity=number("LPVEL") or None,
        cable_m=number("SCBL", _CABLE_UNITS.get(unit or "")),
        utc_offset_h=number("UTCOFF"),
    )
    return tuple(scaled), stated
