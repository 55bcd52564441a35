"""The dispatcher's form, and the reading that it gives."""

import re
import secrets

from pydantic import BaseModel

from ...api.recording.dispatch_calls import RequestKey
from ...api.recording.given_reading import Reading
from ...ledger.errors import InputError
from ..users import User

UNITS = {"km": "km", "mi": "miles", "pu": "per unit", "%": "percent"}
KINDS = {
    "double": "Traveling wave, double-ended",
    "single": "Traveling wave, single-ended",
    "impedance": "Impedance",
}


class ReadingForm(BaseModel):
    line: str = ""
    station: str = ""
    value: str = ""
    unit: str = ""
    kind: str = "double"
    other_end: str = ""
    length: str = ""
    on: str = ""
    note: str = ""
    key: str = ""
    #: When an answer that could not be stored was first given.
    first_tried: str = ""

    @classmethod
    def blank(cls, line: str) -> "ReadingForm":
        return cls(line=line, key=secrets.token_urlsafe(16))

    def reading(self) -> Reading:
        needed = {
            "Pick the station whose relay you are reading.": self.station.strip(),
            "Type the number that the relay shows.": self.value.strip(),
            "Pick the reading's unit.": self.unit in UNITS,
            "Pick the kind of reading.": self.kind in KINDS,
        }
        if lacking := [message for message, is_given in needed.items() if not is_given]:
            raise InputError(" ".join(lacking))
        is_share, value = self.unit in ("pu", "%"), self._with_unit(self.value)
        return Reading(
            pu=value if is_share else None,
            distance=None if is_share else value,
            length=None if is_share else self.length.strip() or None,
            from_end=self.station,
            single_ended=self.kind == "single",
            impedance=self.kind == "impedance",
            other_end=self._with_unit(self.other_end) if self.other_end.strip() else None,
        )

    def request_key(self, user: User) -> RequestKey:
        """The values are part of the key: to go back and correct one is to ask anew."""
        if not self.key:
            raise InputError("The form was incomplete. Check it, and send it again.")
        body = self.model_dump_json(exclude={"first_tried"})
        return RequestKey(f"form\n{user.name}\n{body}", body)

    def _with_unit(self, typed: str) -> str:
        number = typed.strip().removesuffix(self.unit).strip()
        if re.search(r"[^\W\d]|%", number):
            raise InputError(
                f"'{typed.strip()}' is not a number in {UNITS[self.unit]}. Type the number alone, "
                "and pick its unit."
            )
        return number + {"pu": "", "%": "%"}.get(self.unit, f" {self.unit}")
