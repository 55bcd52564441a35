"""Headers in XML: Chinese makers' FaultReport, and the DisturbanceRecording of ABB's 670 series."""

import re
from xml.etree.ElementTree import Element

from ...ledger.errors import InputError
from .relay_results import CutOffError, Location, RelayResult
from .text import RelayText
from .values import (
    name_of,
    number_in,
    required_spelling,
    split_distance,
    stamp_in,
    unit_of,
    with_decimal_point,
)

_ROOT = re.compile(r"\s*+(?:<[?!][^>]*+>\s*+)*+<(?:FaultReport|DisturbanceRecording)\b")
_STATION = ("厂站名称", "StationName")
_RELAY = ("装置名称", "UnitName")
_DISTANCE = ("故障测距结果", "故障测距", "FaultLocDistanceToFault")


def is_xml_header(text: RelayText) -> bool:
    return bool(_ROOT.match(text.body))


def read_xml_header(text: RelayText) -> tuple[RelayResult, ...]:
    from defusedxml import DefusedXmlException, ElementTree

    try:
        root = ElementTree.fromstring(text.body.lstrip())
    except ElementTree.ParseError as error:
        raise CutOffError(f"{text.name} is cut off or damaged: {error}.") from None
    except DefusedXmlException:
        raise InputError(f"{text.name} declares XML entities, which are not read.") from None
    time_ns, is_utc = None, False
    if written := (root.findtext(".//FaultStartTime") or "").strip():
        where = f"{text.name}: its time, '{written[:60]}',"
        # A colon stands before the milliseconds.
        spelling = required_spelling(re.sub(r"(:\d\d:\d\d):(?=\d+$)", r"\1.", written), where)
        time_ns, is_utc = stamp_in(spelling, spelling.orders[0], where)
    locations = _locations(root, f"{text.name}, its fault location")
    lacks = (
        "The file gives several different locations."
        if locations
        else "The relay gave no location."
    )
    result = RelayResult(
        format="xml-header",
        sources=(text.source,),
        relay=_name(root, _RELAY),
        station=_name(root, _STATION),
        time_ns=time_ns,
        is_utc=is_utc,
        locations=locations if len(locations) == 1 else (),
        lacks=None if len(locations) == 1 else lacks,
    )
    return (result,)


def _part(element: Element, name: str) -> str:
    """One maker writes it as an attribute, and the others as a child."""
    return (element.get(name) or element.findtext(name) or "").strip()


def _named(root: Element, names: tuple[str, ...]) -> list[Element]:
    return [each for each in root.iter() if _part(each, "name") in names]


def _name(root: Element, names: tuple[str, ...]) -> str | None:
    return next((name_of(_part(each, "value")) for each in _named(root, names)), None)


def _locations(root: Element, where: str) -> tuple[Location, ...]:
    if _name(root, ("FaultLocCalculationStatus",)) not in (None, "0"):
        return ()
    found, length = [], number_in(_name(root, ("LineLength",)))
    for element in _named(root, _DISTANCE):
        distance = split_distance(_part(element, "value"), where)
        # No result is written as -1.
        if distance and float(value := with_decimal_point(distance.digits, where)) != -1:
            unit = unit_of(distance.tag or _part(element, "unit"), where)
            if unit is None and length:
                value, unit = f"{float(value) / length:.5f}", "pu"
            found.append(Location(value=value, unit=unit, impedance=True, two_ended=False))
    return tuple(dict.fromkeys(found))
