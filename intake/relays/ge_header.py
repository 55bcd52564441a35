"""The header of GE's Reason recorders. Its Date is when it was written, so it gives no time."""

import re

from .relay_results import RelayResult
from .text import RelayText
from .values import (
    location_of,
    name_of,
    split_distance,
    without_fault_type,
)

_TRIGGER = re.compile(r"\A\s*Trigger[\t ]")
_STATE = re.compile(r"^(?:Fault location *$|Time quality[\t ]|Equipment[\t ])", re.M)
_CIRCUITS = re.compile(r"^Fault location\s*?\n((?:[\t ].*\n)*+)(?=.)", re.M)


def is_ge_header(text: RelayText) -> bool:
    return bool(_TRIGGER.match(text.body) and _STATE.search(text.body))


def read_ge_header(text: RelayText) -> tuple[RelayResult, ...]:
    listed = _CIRCUITS.search(text.body)
    if not listed and "\nFault location" in text.body:
        raise text.cut_off("its fault location is whole")
    rows = listed[1].splitlines() if listed else []
    circuits = [re.split(r"\t+|  +", row.strip(), maxsplit=1) for row in rows if row.strip()]
    locations, lacks = [], None
    where = f"{text.name}, its fault location"
    if len(circuits) > 1:
        names = ", ".join(name_of(each[0]) or "" for each in circuits[:10])
        lacks = (
            f"The file has a location for each of several circuits ({names}). Name this line's "
            "circuit with --label impedance=CIRCUIT."
        )
    elif circuits and (distance := split_distance(without_fault_type(circuits[0][-1]), where)):
        locations.append(location_of(distance, where, impedance=True, two_ended=False))
    else:
        lacks = "The recorder's header gives no location."
    quality = _row(text, "Time quality")
    result = RelayResult(
        format="ge-header",
        sources=(text.source,),
        firmware=_row(text, "Firmware version"),
        clock=None if quality is None else "locked" if quality.lower() == "locked" else "free",
        locations=tuple(locations),
        lacks=lacks,
    )
    return (result,)


def _row(text: RelayText, label: str) -> str | None:
    row = re.search(rf"^{label}[\t ](.*)\n", text.body, re.M)
    return name_of(row[1]) if row else None
