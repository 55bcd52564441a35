"""The SEL-TWFL's header: pairs of a name and a value."""

import re

from ...ledger.errors import InputError
from .relay_results import RelayResult
from .sel import names_in
from .text import RelayText
from .values import location_of, name_of, split_distance

_MARK = re.compile(r"\bL[0-9]{1,2}_Fault_Location", re.I)
_PAIR = re.compile(
    r'\bL([0-9]{1,2})_Fault_Location(_Method)?"? *+[,;\t] *+'
    r'(?:"([^"\n]*)"|((?:[^",;\t\n]|(?<=[0-9]),(?=[0-9]))*+)(?=[,;\t\n])|([SDM]E TW)\Z)',
    re.I,
)
_METHOD = re.compile(r"(SE|DE|ME)[ _-]?(TW|Z|IMP|IMPEDANCE|Z[ -]BASED)", re.I)


def is_twfl(text: RelayText) -> bool:
    return bool(_MARK.search(text.body))


def read_twfl(text: RelayText) -> tuple[RelayResult, ...]:
    """The recorder's name stands for its first line, so only that line's result is read."""
    values: dict[tuple[int, bool], str] = {}
    for line, is_method, *written in _PAIR.findall(text.body):
        value = "".join(written).strip()
        if values.setdefault((int(line), bool(is_method)), value) != value:
            label = f"L{line}_Fault_Location{is_method}"
            raise InputError(f"{text.name} gives {label} twice, with different values.")
    others = ", ".join(
        f"L{line}"
        for (line, is_method), value in values.items()
        if line != 1 and not is_method and re.search("[0-9]", value)
    )
    unread = None
    if others:
        unread = f"The file has a result for {others}, and only its first line, L1, is read."
    has_first = any(line == 1 for line, _ in values)
    if (has_first or not others) and not ((1, False) in values and (1, True) in values):
        raise text.cut_off("L1's location and method are whole")
    where = f"{text.name}, L1_Fault_Location"
    distance = split_distance(values.get((1, False), ""), where)
    method = _METHOD.fullmatch(" ".join(values.get((1, True), "").split()))
    locations, lacks = [], None
    if distance is None:
        lacks = unread or "The locator gave no location."
    elif method is None:
        lacks = f"Its method, '{name_of(values[1, True]) or ''}', is not known, so it is not used."
    else:
        impedance, two_ended = method[2].upper() != "TW", method[1].upper() != "SE"
        locations.append(location_of(distance, where, impedance=impedance, two_ended=two_ended))
    relay, station = names_in(text.body)
    result = RelayResult(
        format="sel-twfl",
        sources=(text.source,),
        relay=relay,
        station=station,
        locations=tuple(locations),
        lacks=lacks,
        warnings=(f"{text.name}: {unread}",) if unread and distance else (),
    )
    return (result,)
