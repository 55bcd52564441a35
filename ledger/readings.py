"""A fault reading in each form that a locator gives, stored as given."""

from collections.abc import Iterable
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from .errors import LoadedClosingError, NoFaultError
from .facts import (
    End,
    EventNumber,
    Fact,
    Metres,
    Name,
    Nanoseconds,
    PositiveMetres,
    PositiveNanoseconds,
    SignedMetres,
    Since,
)

# Integer nanoseconds on a clock that both stamps share; since 1970 UTC where it was a date.
Stamp = Annotated[int, Field(gt=-(2**63), lt=2**63)]
#: The name by which the user gave the end. If the line's names are corrected, the end follows it.
TypedStation = Annotated[Name | None, Since(3)]


class Displayed(Fact):
    """What a relay showed. `as_given` is the user's own text, to repeat it back."""

    single_ended: bool = False
    from_end: End = "local"
    #: It is not from traveling waves.
    impedance: Annotated[bool | None, Since(2)] = None
    as_given: Annotated[Name | None, Since(2)] = None
    station: TypedStation = None


class PerUnitReading(Displayed):
    """A locator's answer as a share of the line, from the end where it was read."""

    form: Literal["per-unit"] = "per-unit"
    pu: Annotated[float, Field(ge=-1e6, le=1e6)]


class DistanceReading(Displayed):
    """A locator's answer as a distance. `length_m` stands in for its line-length setting."""

    form: Literal["distance"] = "distance"
    distance_m: SignedMetres
    length_m: PositiveMetres | None = None
    #: A kilometre or a mile, if it is a whole number of them.
    rounded_to_m: Annotated[PositiveMetres | None, Since(2)] = None


class FarDetector(Fact):
    """A detector past the line's end. `travel_ns` runs from this line's CT to its input."""

    station: Name
    lines: tuple[Name, ...]
    travel_ns: Nanoseconds


class Flag(Fact):
    """A reason to doubt a record: a code such as `clipping`, and the numbers in a sentence."""

    code: Name
    detail: str
    #: Of an `energization`: a heavy current follows, so it may be a closing onto a fault.
    is_loaded: Annotated[bool | None, Since(3)] = None

    def as_no_fault_error(self) -> NoFaultError:
        return LoadedClosingError(self.detail) if self.is_loaded else NoFaultError(self.detail)


def flag_of_no_fault(flags: Iterable[Flag]) -> Flag | None:
    """The first that says that the waves are of a closing, passed through, or did no harm."""
    codes = ("energization", "external", "no-fault-current")
    return next((flag for flag in flags if flag.code in codes), None)


class ThirdStamp(Fact):
    """The first wave at a station on another leg, which checks where the tap is.

    `travel_ns` runs from the tap to that station's input, by `line`'s table as of its `event`.
    """

    station: Name
    stamp_ns: Stamp
    tap: Name
    travel_ns: Nanoseconds
    line: Name
    event: EventNumber
    digest: str


class ArrivalsReading(Fact):
    """The first wave's raw time stamp at each end, or at a detector past that end."""

    form: Literal["arrivals"] = "arrivals"
    t_local_ns: Stamp
    t_remote_ns: Stamp
    past_local: FarDetector | None = None
    past_remote: FarDetector | None = None
    #: That of the local stamp.
    station: TypedStation = None
    third: Annotated[tuple[ThirdStamp, ...] | None, Since(2)] = None
    #: For stamps that were picked from records.
    picker: Annotated[Name | None, Since(2)] = None
    flags: Annotated[tuple[Flag, ...] | None, Since(2)] = None
    #: The standard uncertainty of the difference between the two picks.
    sigma_ns: Annotated[Nanoseconds | None, Since(3)] = None


class ReflectionReading(Fact):
    """The first wave and its reflection from the fault, at one end."""

    form: Literal["reflection"] = "reflection"
    first_ns: Stamp
    reflection_ns: Stamp
    from_end: End = "local"
    station: TypedStation = None


class Echo(Fact):
    """A wave after the first. Its height is a share of the first's, negative if inverted."""

    delay_ns: Nanoseconds
    height: float


class WaveTrain(Fact):
    """A first wave picked from a record, and the echoes found within `window_ns` after it."""

    end: End
    picker: Name
    mode: str
    sample_rate_hz: Annotated[float, Field(gt=0)]
    first_ns: Stamp
    #: Signed, in the record's own unit.
    first_height: float
    window_ns: Nanoseconds
    echoes: tuple[Echo, ...]
    #: The standard uncertainty of `first_ns`.
    sigma_ns: Annotated[Nanoseconds | None, Since(3)] = None


class Candidate(Fact):
    """One way to read a single record: the echo taken as the fault's, the far end's, or both."""

    end: End
    fault_delay_ns: PositiveNanoseconds | None = None
    far_delay_ns: PositiveNanoseconds | None = None
    score: float
    #: For a place on a spur: the tap's tower, and the delay of an echo from the tap itself.
    spur_at: Annotated[Name | None, Since(2)] = None
    tap_delay_ns: Annotated[PositiveNanoseconds | None, Since(2)] = None
    #: The standard uncertainty of the echo's delay, which is a round trip.
    sigma_ns: Annotated[Nanoseconds | None, Since(3)] = None
    #: It is not the likeliest place, but it fits so well that the crew is told of it too.
    is_possible: Annotated[bool | None, Since(3)] = None

    @model_validator(mode="after")
    def _has_an_echo(self) -> Self:
        if self.fault_delay_ns is None and self.far_delay_ns is None:
            raise ValueError("a candidate needs an echo")
        return self


class WaveformReading(Fact):
    """Times picked from the record of one end or both, so that replay never needs a record.

    Two trains are read by their first waves, and `candidates` are then only a cross-check. One
    train is read by `candidates`, best first; `clear` says that the first is clearly the best.
    """

    form: Literal["waveform"] = "waveform"
    trains: Annotated[tuple[WaveTrain, ...], Field(min_length=1, max_length=2)]
    candidates: tuple[Candidate, ...] = ()
    clear: bool = True
    near_m: Metres | None = None
    flags: tuple[Flag, ...] = ()
    #: On a spur: the main line, at whose end the record was made.
    seen_through: Annotated[Name | None, Since(2)] = None
    #: Two records had no common clock. Only the train of the first candidate's end is kept, and
    #: the echoes of both records chose the candidates.
    no_common_clock: Annotated[bool | None, Since(3)] = None

    @model_validator(mode="after")
    def _can_be_read(self) -> Self:
        if len(self.trains) == 1 and not self.candidates:
            raise ValueError("a single record needs a candidate")
        if len(self.trains) == 2 and [train.end for train in self.trains] != ["local", "remote"]:
            raise ValueError("two trains are the local one, then the remote one")
        return self


StoredReading = Annotated[
    PerUnitReading | DistanceReading | ArrivalsReading | ReflectionReading | WaveformReading,
    Field(discriminator="form"),
]

#: The fields that say how a reading was written, and not what it was.
AS_WRITTEN_FIELDS = {"as_given", "rounded_to_m", "station"}
