"""The small measured values that events are made of. Their fields are the stored format."""

import math
import re
import unicodedata
from typing import Annotated, Literal, NamedTuple, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator
from pydantic.fields import FieldInfo

from .quantities import OVERHEAD_SPEED, SLOWEST_SPEED, travel_ns

MAX_TOWERS = 20_000

End = Literal["local", "remote"]
ENDS: tuple[End, End] = ("local", "remote")
UnitsName = Literal["metric", "imperial"]
Method = Literal["landmark", "weighted"]

# No tab or line break, so that a name is one field of the digest's encoding.
Name = Annotated[str, Field(min_length=1, max_length=200, pattern=r"^[^\t\r\n]+$")]
EventNumber = Annotated[int, Field(ge=1)]
Speed = Annotated[float, Field(ge=SLOWEST_SPEED, le=1)]
# The upper bounds are far past any line; they keep the arithmetic clear of overflow.
Metres = Annotated[float, Field(ge=0, le=1e8)]
SignedMetres = Annotated[float, Field(ge=-1e8, le=1e8)]
PositiveMetres = Annotated[float, Field(ge=0.001, le=1e8)]
Nanoseconds = Annotated[float, Field(ge=0, le=1e12)]
PositiveNanoseconds = Annotated[float, Field(ge=0.001, le=1e12)]


def name_key(name: str) -> str:
    """A line's key in the store, or a station's. Letter case and padding make no other name."""
    return unicodedata.normalize("NFC", " ".join(name.split()).casefold())


def natural_key(name: str) -> list[tuple[float, str]]:
    """Sorts 2/4 before 10/1, and 1/3 before 1/3A."""
    parts = re.findall(r"([0-9]{1,30})|([^0-9]+)", name.casefold())
    return [(int(digits), "") if digits else (math.inf, text) for digits, text in parts]


def line_order(name: str) -> list[tuple[float, str]]:
    """Sorts L2 before L10, and L-2 or L 2 likewise."""
    return natural_key(re.sub(r"(?<=[^0-9])[ _-]+", "", name))


class Since(NamedTuple):
    """Marks a field that came with a later version of its topic. Its default must be None."""

    version: int


class Wording:
    """Marks a sentence that is kept for the record. A later release may word it better."""


class Fact(BaseModel):
    """Frozen, finite and closed to unknown fields."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    def least_version(self) -> int:
        """The earliest topic version that can hold it, so that older releases read all they can."""
        versions = {1}
        for name, field in type(self).model_fields.items():
            if (value := getattr(self, name)) is not None:
                versions.add(version_of(field))
                parts = value if isinstance(value, tuple) else (value,)
                versions.update(each.least_version() for each in parts if isinstance(each, Fact))
        return max(versions)

    def comparable_fields(self, version: int) -> dict[str, object]:
        """The fields that the given version of the topic has, except those marked `Wording`."""
        return {
            name: _comparable(getattr(self, name), version)
            for name, field in type(self).model_fields.items()
            if version_of(field) <= version and Wording not in field.metadata
        }


def _comparable(value: object, version: int) -> object:
    if isinstance(value, tuple):
        return tuple(_comparable(each, version) for each in value)
    return value.comparable_fields(version) if isinstance(value, Fact) else value


def version_of(field: FieldInfo) -> int:
    """The version of its topic with which a field came."""
    return max((mark.version for mark in field.metadata if isinstance(mark, Since)), default=1)


def newest_version(fact_type: type[Fact] = Fact) -> int:
    """The highest version that a field of this type, or of any type derived from it, is marked."""
    own = (version_of(field) for field in fact_type.model_fields.values())
    derived = (newest_version(each) for each in fact_type.__subclasses__())
    return max([1, *own, *derived])


class Source(Fact):
    """A file that values were read from: its name without folders, and its bytes' SHA-256."""

    name: str
    sha256: Annotated[str, Field(pattern=r"^[0-9a-f]{64}$")]


class Run(Fact):
    """A short run inside a substation, known by its travel time or by its length and speed."""

    time_ns: Nanoseconds | None = None
    length_m: Metres | None = None
    speed: Speed | None = None

    @model_validator(mode="after")
    def _is_known_one_way(self) -> Self:
        by_length = self.length_m is not None
        if by_length == (self.time_ns is not None) or by_length != (self.speed is not None):
            raise ValueError("a run has a time, or a length and a speed")
        return self

    @property
    def delay_ns(self) -> float:
        if self.length_m is not None and self.speed is not None:
            return travel_ns(self.length_m, self.speed)
        return self.time_ns or 0.0


class Tower(Fact):
    """One row of a tower list. `span_m` and `speed` are those of the span behind the tower."""

    id: Name
    span_m: Metres
    speed: Speed = OVERHEAD_SPEED
    lat: Annotated[float, Field(ge=-90, le=90)] | None = None
    lon: Annotated[float, Field(ge=-180, le=180)] | None = None
    elevation_m: SignedMetres | None = None
    splice: bool = False
    tap: bool = False


class Marker(Fact):
    """An OTDR event, measured from the instrument's port. Only a table may name its tower."""

    distance_m: SignedMetres
    tower: Name | None = None


class Trace(Fact):
    """What one OTDR shot shows. `markers` are in order of distance and include the fibre's end."""

    markers: Annotated[tuple[Marker, ...], Field(min_length=1)]
    end_m: SignedMetres
    user_offset_m: SignedMetres = 0.0
    wavelength_nm: int | None = None
    fibre: str = ""
    #: Nothing says that the fibre ends at `end_m`, which is only the last marker.
    end_assumed: Annotated[bool | None, Since(2)] = None
