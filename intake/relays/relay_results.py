"""What one relay's file says, whatever its format. Nothing here depends on a ledger."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from ...ledger.errors import InputError
from ...ledger.facts import Fact, Source
from ...ledger.quantities import short_unit
from ..text_encodings import encoding_of

Format = Literal[
    "comtrade",
    "sel-summary",
    "sel-tw-header",
    "sel-cev",
    "sel-twfl",
    "sel-t400l",
    "ge-header",
    "xml-header",
    "labelled",
]
Unit = Literal["km", "mi", "m", "ft", "pu", "%"]

LENGTH_UNITS = ("km", "mi", "m", "ft")
LOCATION_ROLES = ("two-ended", "one-ended", "impedance")
ROLES = ("relay", "station", "date", "time", *LOCATION_ROLES)
#: Given among the labels, they say how the labelled values are written.
SPELLINGS = {"date-order": ("dmy", "mdy", "ymd"), "decimal": ("point", "comma")}


class CutOffError(InputError):
    """The file is not whole. It may still be being written."""


class NotRelayFileError(InputError):
    """The file is of no known format."""


@dataclass(frozen=True, kw_only=True)
class RelayOptions:
    """`labels` gives another maker's label for each role, and `unit` that of bare distances."""

    labels: Mapping[str, str] = field(default_factory=dict)
    unit: str | None = None
    encoding: str | None = None

    def __post_init__(self) -> None:
        if self.unit is not None and short_unit(self.unit) not in LENGTH_UNITS:
            raise InputError(f"--unit: '{self.unit}' is not a relay's unit. Use km, mi, m or ft.")
        encoding_of(b"", "", self.encoding)
        labels = {role: " ".join(text.split()).rstrip(" :=") for role, text in self.labels.items()}
        for role, text in labels.items():
            if role not in (*ROLES, *SPELLINGS):
                known = ", ".join((*ROLES, *SPELLINGS))
                raise InputError(f"--label: '{role}' is not a role. The roles are {known}.")
            if not text:
                raise InputError(f"--label {role}: give the label's text, as the file has it.")
            if role in SPELLINGS and text not in SPELLINGS[role]:
                raise InputError(f"--label {role}: '{text}' is not {' or '.join(SPELLINGS[role])}.")
        located = [labels[role].casefold() for role in LOCATION_ROLES if role in labels]
        if not located and labels.keys() & ROLES:
            raise InputError("--label: name a location too: two-ended, one-ended or impedance.")
        if len(set(located)) < len(located):
            raise InputError("--label: one label cannot stand for two kinds of location.")
        object.__setattr__(self, "labels", labels)
        if self.unit:
            object.__setattr__(self, "unit", short_unit(self.unit))


class Location(Fact):
    """A relay's own result, from its own end. `unit` is None if nothing states it."""

    #: With its digits as written, and a decimal point.
    value: str
    unit: Unit | None
    impedance: bool
    two_ended: bool


class StatedSettings(Fact):
    length_m: float | None = None
    #: As a share of c.
    velocity: float | None = None
    #: The secondary cable at this end.
    cable_m: float | None = None
    #: The setting UTCOFF. No time is corrected by it, since the relay's other files lack it.
    utc_offset_h: float | None = None


class RelayResult(Fact):
    """Times are the relay clock's reading in nanoseconds since 1970, as if that clock kept UTC."""

    format: Format
    #: The file that holds the time comes first.
    sources: tuple[Source, ...]
    #: The name that the device was given. Firmware is never a name, since many devices share it.
    relay: str | None = None
    station: str | None = None
    serial: str | None = None
    firmware: str | None = None
    time_ns: int | None = None
    #: The file gave its offset from UTC, and the times are corrected by it.
    is_utc: bool = False
    clock: Literal["locked", "free"] | None = None
    #: The first wave's arrival, as the relay timed it.
    peak_ns: int | None = None
    #: It is a record that is fast enough to time waves in.
    has_waveform: bool = False
    locations: tuple[Location, ...] = ()
    #: The relay's word for it, such as 'BG T'.
    event: str | None = None
    event_number: int | None = None
    tripped: bool | None = None
    #: With no peak, waveform or location: why there is none, as a sentence.
    lacks: str | None = None
    settings: StatedSettings = StatedSettings()
    warnings: tuple[str, ...] = ()
