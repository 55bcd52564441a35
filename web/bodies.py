"""What a program may send, and the limits that forms share. No field names a file."""

from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

from ..api.recording.given_reading import Reading
from ..ledger.events import Confidence
from ..ledger.facts import Method


def _refuse_boolean(value: object) -> object:
    """Python counts true as 1, which would be a reading at the far end, or the first event."""
    if isinstance(value, bool):
        raise ValueError("true or false is not a number")
    return value


_NOT_BOOLEAN = BeforeValidator(_refuse_boolean)
ShortText = Annotated[str, Field(max_length=200)]
Prose = Annotated[str, Field(max_length=2000)]
PositiveInteger = Annotated[int, Field(ge=1, le=10**9), _NOT_BOOLEAN]
NumberOrText = Annotated[float | ShortText, _NOT_BOOLEAN]
StampValue = Annotated[ShortText | Annotated[int, Field(gt=-(2**62), lt=2**62)], _NOT_BOOLEAN]


class Body(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    line: ShortText
    note: Prose = ""
    dry_run: bool = False


class WithReading(Body):
    """A reading in one form. A distance has its unit, as "12.4 mi"; `from_end` may be a station."""

    on: ShortText | None = None
    pu: NumberOrText | None = None
    distance: ShortText | None = None
    length: ShortText | None = None
    single_ended: bool | None = None
    impedance: bool | None = None
    from_end: ShortText | None = None
    other_end: NumberOrText | None = None
    t_local: StampValue | None = None
    t_remote: StampValue | None = None
    first: StampValue | None = None
    reflection: StampValue | None = None
    stamps: dict[ShortText, StampValue] | None = None

    def reading_fields(self) -> dict[str, Any]:
        return self.model_dump(include=set(Reading.__dataclass_fields__), exclude_none=True)


class NewDispatch(WithReading):
    method: Method | None = None
    #: The dispatch that it corrects, or the trip that it locates.
    replaces: PositiveInteger | None = None


class NewFinding(WithReading):
    """One of `tower`, `span` and `nothing_found`, against a `dispatch` or a reading."""

    tower: ShortText | None = None
    span: tuple[ShortText, ShortText] | None = None
    nothing_found: bool = False
    dispatch: PositiveInteger | None = None
    confidence: Confidence | None = None
    cause: ShortText | None = None
    noisy: bool = False
    offset: ShortText | None = None


class NewClosure(Body):
    event: PositiveInteger
    reason: Prose


class NewRetraction(Body):
    """With `verdict`, it is refused unless the event still has that one, so a repeat is safe."""

    event: PositiveInteger
    reason: Prose
    verdict: ShortText | None = None


class NewAcceptance(NewRetraction):
    tower: ShortText | None = None
