"""The dispatcher's form, and the reading that it gives."""

import re
from datetime import UTC, date, datetime, timedelta
from typing import Self

from fastapi import Request
from pydantic import BaseModel, ValidationError

from ...api.queries.overview import LineSummary
from ...api.recording.dispatch_calls import EventOnLine, RequestKey
from ...api.recording.dispatch_preview import Confirmation
from ...api.recording.given_reading import Reading
from ...api.recording.reading_doubts import as_typed
from ...ledger.errors import InputError
from ...ledger.events import Dispatched
from ...ledger.instants import resolve_when, time_zone
from ...ledger.readings import DistanceReading, PerUnitReading
from ...ledger.typed_values import TypedNumber, parse_typed_number, parse_typed_time, unit_typed_in
from ...projections.explain.faults import Fault
from ..bodies import Prose, ShortText
from ..field_errors import describe_refusals
from ..users import User

UNITS = {"km": "km", "mi": "miles", "pu": "per unit", "%": "percent"}
KINDS = {
    "double": "Traveling wave, double-ended",
    "single": "Traveling wave, single-ended",
    "impedance": "Impedance",
}
NEW_FAULT = "new"
# A database server's clock may be ahead of this machine's.
_CLOCK_SLACK = timedelta(days=1)
_LABELS = {
    "value": "Reading",
    "other_end": "Other end's reading",
    "length": "Line length",
    "on": "Time of the fault",
    "note": "Note",
}
#: What the dispatcher answers on the preview.
_ANSWERS = {"fault", "shown", "despite_unit", "despite_far_off"}


class ReadingForm(BaseModel):
    line: ShortText = ""
    station: ShortText = ""
    value: ShortText = ""
    unit: ShortText = ""
    kind: ShortText = "double"
    other_end: ShortText = ""
    length: ShortText = ""
    on: ShortText = ""
    note: Prose = ""
    key: ShortText = ""
    #: When the tower was first shown.
    first_tried: ShortText = ""
    #: NEW_FAULT, or the `fault_choice` of the fault that it corrects.
    fault: Prose = ""
    #: The digest of the preview. A post without it is stored at once.
    shown: ShortText = ""
    despite_unit: ShortText = ""
    despite_far_off: ShortText = ""

    @classmethod
    def correcting(cls, line: str, fault: Fault, earlier: Dispatched | None) -> Self:
        form = cls(line=line, fault=fault_choice(fault))
        if earlier and isinstance(reading := earlier.reading, PerUnitReading | DistanceReading):
            form = form.with_value(as_typed(reading))
            form.station, form.note = reading.from_end, earlier.note
            if reading.impedance or reading.single_ended:
                form.kind = "impedance" if reading.impedance else "single"
            if isinstance(earlier.other_end, PerUnitReading | DistanceReading):
                form.other_end = str(as_typed(earlier.other_end))
            if isinstance(reading, DistanceReading) and reading.length_m:
                form.length = f"{reading.length_m:.4f}".removesuffix(".0000") + " m"
        return form

    def with_value(self, value: TypedNumber) -> Self:
        if value.unit in UNITS:
            return self.model_copy(update={"value": f"{value.number:f}", "unit": value.unit})
        return self.model_copy(update={"value": str(value), "unit": ""})

    def typed(self) -> dict[str, str]:
        """What is carried from one step to the next."""
        return self.model_dump(exclude=_ANSWERS)

    @property
    def has_two_units(self) -> bool:
        return self.unit in UNITS and unit_typed_in(self.value) not in (None, self.unit)

    def reading(self, line: LineSummary) -> Reading:
        self._check()
        unit, length_m = unit_typed_in(self.value) or self.unit, line.length_m or 0

        def number(typed: str, option: str, default_unit: str) -> str | None:
            if not typed.strip():
                return None
            return str(parse_typed_number(typed.strip(), option, default_unit, length_m))

        is_share, value = unit in ("pu", "%"), number(self.value, "--distance", unit)
        return Reading(
            pu=value if is_share else None,
            distance=None if is_share else value,
            length=None if is_share else number(self.length, "--length", ""),
            from_end=self.station,
            single_ended=self.kind == "single",
            impedance=self.kind == "impedance",
            other_end=number(self.other_end, "--other-end", unit),
        )

    def time(self, line: LineSummary) -> date | str | None:
        """None for now, or in a correction for the time of its fault."""
        if not self.on.strip():
            return None if self.replaces() else self.first_tried or None
        zone, asked_at = time_zone(line.timezone or "UTC"), datetime.now(UTC)
        if self.first_tried:
            asked_at = resolve_when(self.first_tried, zone, asked_at + _CLOCK_SLACK, "--on")
        return parse_typed_time(self.on.strip(), "--on", zone, asked_at)

    def replaces(self) -> EventOnLine | None:
        if self.fault in ("", NEW_FAULT):
            return None
        if not (choice := re.fullmatch("([0-9]{1,9}) (.+)", self.fault)):
            raise InputError("Pick the fault that this reading belongs to.")
        return EventOnLine(choice[2], int(choice[1]))

    def confirmation(self) -> Confirmation | None:
        ticked = {"unit": self.despite_unit, "far-off": self.despite_far_off}
        despite = [code for code, is_ticked in ticked.items() if is_ticked]
        is_new_fault = self.fault == NEW_FAULT
        return Confirmation(self.shown, despite, is_new_fault) if self.shown else None

    def request_key(self, user: User) -> RequestKey:
        """The values are part of the key: to go back and correct one is to ask anew."""
        if not self.key:
            raise InputError("The form was incomplete. Check it, and send it again.")
        body = self.model_dump_json(exclude={"first_tried", *_ANSWERS})
        return RequestKey(f"form\n{user.name}\n{body}", body)

    def _check(self) -> None:
        try:
            self.model_validate(vars(self))
        except ValidationError as error:
            raise InputError(describe_refusals(error.errors(), _LABELS)) from None
        needed = {
            "Pick the station whose relay you are reading.": self.station.strip(),
            "Type the number that the relay shows.": self.value.strip(),
            "Pick the reading's unit.": self.unit in UNITS or unit_typed_in(self.value),
            "Pick the kind of reading.": self.kind in KINDS,
        }
        if lacking := [message for message, is_given in needed.items() if not is_given]:
            raise InputError(" ".join(lacking))
        if self.has_two_units:
            raise InputError(
                f"'{self.value.strip()}' is not a number in {UNITS[self.unit]}, which you picked. "
                "Check which unit the relay shows."
            )


def fault_choice(fault: Fault) -> str:
    return f"{fault.event} {fault.line}"


async def form_as_typed(request: Request) -> ReadingForm:
    """Its limits are checked later, so that a form that is refused can be shown again."""
    sent = request.query_params if request.method == "GET" else await request.form()
    typed = {name: str(sent[name]) for name in ReadingForm.model_fields if sent.get(name)}
    return ReadingForm.model_construct(None, **typed)
