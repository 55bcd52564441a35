"""What was measured or decided. A released topic never changes: a new field makes a new version."""

from dataclasses import dataclass
from datetime import datetime
from typing import Annotated, ClassVar, Generic, Literal, Self, TypeVar

from pydantic import AwareDatetime, Field, model_validator

from .facts import (
    MAX_TOWERS,
    End,
    EventNumber,
    Fact,
    Method,
    Metres,
    Name,
    Nanoseconds,
    PositiveMetres,
    PositiveNanoseconds,
    Run,
    SignedMetres,
    Since,
    Source,
    Tower,
    Trace,
    UnitsName,
    Wording,
    newest_version,
)
from .readings import ArrivalsReading, Flag, Stamp, StoredReading, TypedStation, WaveTrain

Reason = Annotated[str, Field(min_length=1)]
#: The versions of one crew's report share it.
ReportKey = Annotated[str, Field(pattern=r"^[0-9A-Za-z_-]{1,64}$")]
SpanCount = Annotated[float, Field(gt=0, le=1000)]
Confidence = Literal["high", "medium", "low"]
Section = Literal["overhead", "cable"]
Displays = Literal["time", "distance"]
ReferenceOrigin = Literal["energization", "reclosing", "external-fault", "switching"]
Overruled = Literal["too-far", "wrong-tower", "low-confidence", "unreviewed"]
AnswerKind = Literal["tower", "patrol", "none"]
RestsOn = Literal["findings", "assumed-locator", "assumed-impedance"]
Zone = Literal["line", "switchyard", "off-line", "ambiguous"]
#: A change says that the line changed on that date. A correction says that a record was wrong.
Relation = Literal["change", "correction"]
#: The spans in which a change gave the wave another speed: every overhead span; or those whose
#: listed speed differs, which also means every overhead span if the list is the same as before.
NewConductor = Literal["whole-line", "as-listed"]


class Inherited(Fact):
    """The event that this one was copied from, when its line was split."""

    line: Name
    event: EventNumber
    sha256: str


class Event(Fact):
    """`on` is when it happened. `on_given` is the ISO day or instant the author gave, if any."""

    topic: ClassVar[str]
    kind: ClassVar[str]
    # Every kind of event must state the next three for itself.
    #: It ties a tower to a travel time, or to a distance along the fibre.
    is_evidence: ClassVar[bool]
    #: When a line is split, its parts get a copy. Waves timed over the whole line are not copied.
    is_inherited_in_a_split: ClassVar[bool]
    #: If this is False, a replay may use the same table before and after the event.
    can_change_table: ClassVar[bool]
    #: The line's `Setup` follows from it: the towers, the ends, the TWLPT and the policy.
    is_setup: ClassVar[bool] = False
    #: A later one takes its place. So to repeat an old one is a change, and not a duplicate.
    can_be_superseded: ClassVar[bool] = False

    on: AwareDatetime
    on_given: str | None = None
    by: Name
    note: str = ""
    sources: tuple[Source, ...] = ()
    inherited: Annotated[Inherited | None, Since(2)] = None
    #: `by` was signed in, and not merely typed.
    authenticated: Annotated[bool | None, Since(2)] = None

    @classmethod
    def topic_at(cls, version: int) -> str:
        return f"{cls.topic.removesuffix('.v1')}.v{version}"

    @classmethod
    def topics(cls) -> list[str]:
        return [cls.topic_at(version) for version in range(1, NEWEST_VERSION + 1)]


class Setting(Event):
    """It applies until a later one replaces it, or until the date `until`.

    `current` is the author's confirmation that it is today's setting, and not an old one.
    """

    until: Annotated[AwareDatetime | None, Since(2)] = None
    current: Annotated[bool | None, Since(2)] = None
    #: It gives the right date to an earlier record of this kind, whose `on` was this.
    redates: Annotated[AwareDatetime | None, Since(3)] = None


class LineDescribed(Event):
    """Opens a line's stream. A later one corrects the terminals or the time zone.

    A change names only the terminals that are new from its date.
    """

    topic = "line-described.v1"
    kind = "line"
    is_evidence = False
    is_inherited_in_a_split = True
    can_change_table = True
    is_setup = True
    can_be_superseded = True

    name: Name
    local: Name | None = None
    remote: Name | None = None
    timezone: Name = "UTC"
    relation: Annotated[Literal["change"] | None, Since(2)] = None
    units: Annotated[UnitsName | None, Since(2)] = None
    #: It is a spur of that line, and its local end is the tap.
    tap_of: Annotated[Name | None, Since(2)] = None
    #: In a line's first event: its version of method `weighted`, until a policy names another.
    weighted_version: Annotated[EventNumber | None, Since(3)] = None


class LineRenamed(Event):
    """The line has this name on all dates. Its stream keeps its key, and every name finds it."""

    topic = "line-renamed.v1"
    kind = "rename"
    is_evidence = False
    is_inherited_in_a_split = False
    can_change_table = True
    is_setup = True
    can_be_superseded = True

    name: Name


class SpurAttached(Event):
    """Another line of the ledger leaves this one at a tower. With no date, it always did."""

    topic = "spur-hung.v1"
    kind = "spur"
    is_evidence = False
    is_inherited_in_a_split = True
    can_change_table = True
    can_be_superseded = True

    spur: Name
    tower: Name
    #: `tower` is a name in the list that the ledger then held, even if a change is entered later.
    by_known_list: Annotated[bool | None, Since(3)] = None


class LineRetired(Event):
    """The line ended, and perhaps became other lines."""

    topic = "line-retired.v1"
    kind = "retire"
    is_evidence = False
    is_inherited_in_a_split = True
    can_change_table = True

    successors: tuple[Name, ...] = ()


class TowersListed(Event):
    """The towers from the local end to the remote one.

    With no `relation`, a tower is the one of the same ID in the list before. With one, structures
    are matched to those of the list `against`. `renumbered` pairs an ID there with its ID here;
    None on one side says that the structure is only in the other list.
    """

    topic = "towers-listed.v1"
    kind = "towers"
    is_evidence = False
    is_inherited_in_a_split = True
    can_change_table = True
    is_setup = True
    can_be_superseded = True

    towers: Annotated[tuple[Tower, ...], Field(min_length=2, max_length=MAX_TOWERS)]
    rebuilt: bool = False
    relation: Annotated[Relation | None, Since(2)] = None
    against: Annotated[EventNumber | None, Since(2)] = None
    renumbered: Annotated[tuple[tuple[Name | None, Name | None], ...] | None, Since(2)] = None
    until: Annotated[AwareDatetime | None, Since(2)] = None
    #: It is one part of a line that was split, so no earlier locator setting can be its own.
    split: Annotated[bool | None, Since(2)] = None
    new_conductor: Annotated[NewConductor | None, Since(3)] = None
    #: The spans that it corrects are corrected in every period in which they stood.
    all_periods: Annotated[bool | None, Since(3)] = None

    @model_validator(mode="after")
    def _makes_a_line(self) -> Self:
        if len({tower.id for tower in self.towers}) != len(self.towers):
            raise ValueError("tower IDs repeat")
        if self.towers[0].span_m != 0 or any(tower.span_m < 0.01 for tower in self.towers[1:]):
            raise ValueError("every tower but the first needs a span behind it")
        return self


class SplicesConfirmed(Event):
    """Towers that hold a fibre splice, besides those that the tower list flags."""

    topic = "splices-confirmed.v1"
    kind = "splices"
    is_evidence = False
    is_inherited_in_a_split = True
    can_change_table = True
    is_setup = True

    towers: Annotated[tuple[Name, ...], Field(min_length=1)]


class Timing(Event):
    """A wave timed from one end: each pole's round trip, or the one-way time."""

    round_trips_ns: tuple[PositiveNanoseconds, ...] = ()
    one_way_ns: PositiveNanoseconds | None = None
    from_end: End = "local"
    picker: Name | None = None
    station: TypedStation = None

    @model_validator(mode="after")
    def _is_timed_one_way(self) -> Self:
        if bool(self.round_trips_ns) == (self.one_way_ns is not None):
            raise ValueError("give round trips or a one-way time, not both")
        return self


class TwlptMeasured(Timing, Setting):
    """An energization test. `beyond_ct` is the run from the far CT to the open switch."""

    topic = "twlpt-measured.v1"
    kind = "twlpt"
    is_evidence = False
    is_inherited_in_a_split = True
    can_change_table = True
    is_setup = True
    can_be_superseded = True

    beyond_ct: Run | None = None
    #: How far out the one-way time may be, where the record's echo could not be timed sharply.
    uncertain_ns: Annotated[PositiveNanoseconds | None, Since(3)] = None


class TapTimed(Timing):
    topic = "tap-timed.v1"
    kind = "tap"
    is_evidence = True
    is_inherited_in_a_split = True
    can_change_table = True

    tower: Name


class CtMeasured(Setting):
    """One end's runs from the CT to the end tower, and from the CT to the locator."""

    topic = "ct-measured.v1"
    kind = "ct"
    is_evidence = False
    is_inherited_in_a_split = True
    can_change_table = True
    is_setup = True
    can_be_superseded = True

    end: End
    to_tower: Run
    cable: Run
    station: TypedStation = None
    #: With a change, a run to the tower that differs from the last one is a move of the CT.
    relation: Annotated[Relation | None, Since(2)] = None


class LocatorSet(Setting):
    """A locator's settings, at one end or (with no `end`) both. Compensation is 0 when off."""

    topic = "locator-set.v1"
    kind = "locator"
    is_evidence = False
    is_inherited_in_a_split = True
    can_change_table = True
    is_setup = True
    can_be_superseded = True

    end: End | None = None
    station: TypedStation = None
    length_m: PositiveMetres
    twlpt_ns: PositiveNanoseconds
    cable_local_ns: Nanoseconds = 0.0
    cable_remote_ns: Nanoseconds = 0.0
    #: Whether its result is a share of the travel time, as by default, or of the true length.
    displays: Annotated[Displays | None, Since(2)] = None
    #: The names that its relays or recorders give themselves in their files.
    relays: Annotated[tuple[Name, ...] | None, Since(2)] = None
    #: The phase currents in those relays' records, where they cannot be told by their names.
    channels: Annotated[tuple[Name, ...] | None, Since(3)] = None


class FaultFound(Event):
    """A crew's finding, dated by the fault. `offset_m` runs from the tower towards remote."""

    topic = "fault-found.v1"
    kind = "crew"
    is_evidence = True
    is_inherited_in_a_split = True
    can_change_table = True

    tower: Name
    reading: StoredReading
    confidence: Confidence
    noisy: bool = False
    offset_m: SignedMetres = 0.0
    dispatch: EventNumber | None = None
    #: With it, the fault was somewhere between `tower` and this, the next one.
    span_to: Annotated[Name | None, Since(2)] = None
    cause: Annotated[str | None, Since(2)] = None
    #: It is the crew's own report, and counts only once it is accepted.
    unreviewed: Annotated[bool | None, Since(2)] = None
    report_key: Annotated[ReportKey | None, Since(3)] = None

    def least_version(self) -> int:
        return max(super().least_version(), 2 if self.confidence == "medium" else 1)


class NothingFound(Event):
    """A patrol that found no fault, dated by the fault. It moves no tower."""

    topic = "nothing-found.v1"
    kind = "patrol"
    is_evidence = False
    is_inherited_in_a_split = True
    can_change_table = False

    reading: StoredReading
    dispatch: EventNumber | None = None
    cause: str | None = None
    report_key: Annotated[ReportKey | None, Since(3)] = None


class FaultSighted(Event):
    """A crew found the fault at a place that cannot be set against a reading. It moves no tower.

    The place is in the crew's own words, or is a tower of a line that has no dispatch in force.
    """

    topic = "fault-sighted.v1"
    kind = "sighting"
    is_evidence = False
    is_inherited_in_a_split = False
    can_change_table = False

    dispatch: EventNumber
    elsewhere: str | None = None
    tower: Name | None = None
    span_to: Name | None = None
    #: The tower's line, if it is another.
    tower_line: Name | None = None
    confidence: Confidence | None = None
    cause: str | None = None
    report_key: ReportKey | None = None


ReportEvent = FaultFound | NothingFound | FaultSighted


class FibreTraced(Event):
    """One OTDR trace. A lead that is None was not given. `section` is in the line's order."""

    topic = "fibre-traced.v1"
    kind = "otdr"
    is_evidence = True
    is_inherited_in_a_split = True
    can_change_table = True

    trace: Trace
    from_end: End = "local"
    launch_m: Metres | None = None
    receive_m: Metres | None = None
    approach_local_m: Metres | None = None
    approach_remote_m: Metres | None = None
    section: tuple[Name, Name] | None = None
    parallel_path: bool = False


class ReferenceKept(Event):
    """The echoes that the network gives with no fault on the line."""

    topic = "reference-kept.v1"
    kind = "reference"
    is_evidence = False
    is_inherited_in_a_split = False
    can_change_table = False

    origin: ReferenceOrigin
    trains: Annotated[tuple[WaveTrain, ...], Field(min_length=1)]
    flags: tuple[Flag, ...] = ()


class TransitObserved(Event):
    """A wave that passed through the whole line. It checks the TWLPT and never replaces it."""

    topic = "transit-observed.v1"
    kind = "transit"
    is_evidence = False
    is_inherited_in_a_split = False
    can_change_table = False

    reading: ArrivalsReading


class PolicyChanges(Fact):
    """The limits that a policy event may change. One left as None stays as it was."""

    method: Method | None = None
    crew_limit_spans: SpanCount | None = None
    tap_limit_spans: SpanCount | None = None
    splice_limit_spans: SpanCount | None = None
    trace_spread_m: PositiveMetres | None = None
    fibre_short_percent: Annotated[float, Field(ge=0, le=50)] | None = None
    fibre_long_percent: Annotated[float, Field(ge=0, le=100)] | None = None
    inspect_towers: Annotated[int, Field(ge=0, le=50)] | None = None
    reading_sigma_m: Annotated[float, Field(ge=1, le=10_000)] | None = None
    splice_slack_m: Annotated[float, Field(ge=0, le=1000)] | None = None
    weighted_version: Annotated[EventNumber | None, Since(3)] = None


class PolicySet(Event):
    topic = "policy-set.v1"
    kind = "policy"
    is_evidence = False
    is_inherited_in_a_split = True
    can_change_table = True
    is_setup = True
    can_be_superseded = True

    changes: PolicyChanges
    #: It was chosen with the line, and so holds for faults before its date too.
    from_the_start: Annotated[bool | None, Since(2)] = None


class Retracted(Event):
    topic = "event-retracted.v1"
    kind = "retract"
    is_evidence = False
    is_inherited_in_a_split = True
    can_change_table = True

    target: EventNumber
    reason: Reason
    #: It was not wrong, but belongs to that part of a line that was split.
    moved_to: Annotated[Name | None, Since(3)] = None
    #: It is a crew's report, and a later version takes its place.
    amended: Annotated[bool | None, Since(3)] = None


class Accepted(Event):
    """Overrules one verdict on an event's evidence at the towers named."""

    topic = "evidence-accepted.v1"
    kind = "accept"
    is_evidence = False
    is_inherited_in_a_split = True
    can_change_table = True

    target: EventNumber
    overrules: Overruled
    towers: Annotated[tuple[Name, ...], Field(min_length=1)]
    reason: Reason

    def least_version(self) -> int:
        return max(super().least_version(), 2 if self.overrules == "unreviewed" else 1)


class Request(Fact):
    """The SHA-256 of a caller's key for a dispatch, and of what it asked."""

    key: str
    body: str


class Advice(Fact):
    """Another place to look, or a reason to doubt this one."""

    reason: Name
    tower: Name | None = None
    explanation: Annotated[str, Wording]
    lat: float | None = None
    lon: float | None = None
    #: The tower's line, if it is another.
    line: Name | None = None


class SpurSeen(Fact):
    """What a dispatch used of a spur, from its table as of its `event`.

    `tower` is the one that a one-ended reading would fit, if the spur reaches that far.
    """

    line: Name
    tap: Name
    event: EventNumber
    digest: str
    length_m: Metres
    tower: Name | None = None
    lat: float | None = None
    lon: float | None = None


class Answer(Fact):
    """What the dispatcher was told. Only a fault in zone `line` has a tower."""

    m: float
    zone: Zone
    tower: Name | None = None
    span: tuple[Name, Name] | None = None
    inspect: tuple[Name, ...] = ()
    lat: float | None = None
    lon: float | None = None
    patrol: tuple[Name, Name] | None = None
    section: Annotated[Section | None, Since(2)] = None
    #: None for a dispatch that was given no second opinion.
    also: Annotated[tuple[Advice, ...] | None, Since(2)] = None
    kind: Annotated[AnswerKind | None, Since(3)] = None
    #: What its percentages rest on, and on how many findings.
    rests_on: Annotated[RestsOn | None, Since(3)] = None
    findings_used: Annotated[int | None, Since(3)] = None
    #: The version of method `weighted` that gave the second opinion. None is version 1.
    opinion_version: Annotated[EventNumber | None, Since(3)] = None
    #: The stretch that the findings called for, if `inspect` had to be lengthened to hold it.
    longer_patrol: Annotated[tuple[Name, Name] | None, Since(3)] = None


class Follows(Fact):
    """The first event of the same fault, and what that said."""

    line: Name
    event: EventNumber
    tower: Name | None = None


class RelayEvent(Fact):
    """The relay's result that a dispatch was made from, so that no copy of it makes another.

    `clock_ns` is that relay's own time, as if it kept UTC, and `stamp_ns` the instant taken for it.
    """

    terminal: Name
    relay: str
    format: Name
    clock_ns: Stamp
    stamp_ns: Stamp
    locked: bool
    tripped: bool | None = None
    #: They tell it from another device of the same name.
    station: Annotated[str | None, Since(3)] = None
    serial: Annotated[str | None, Since(3)] = None


class Dispatched(Event):
    topic = "crew-dispatched.v1"
    kind = "dispatch"
    is_evidence = False
    is_inherited_in_a_split = False
    can_change_table = False

    reading: StoredReading
    method: Method
    method_version: EventNumber
    answer: Answer
    digest: str
    #: The far locator's reading, as a cross-check.
    other_end: Annotated[StoredReading | None, Since(2)] = None
    request: Annotated[Request | None, Since(2)] = None
    #: The warnings that no table gives again, the code of each, and the station that was assumed.
    cautions: Annotated[tuple[str, ...] | None, Since(2)] = None
    caution_codes: Annotated[tuple[Name, ...] | None, Since(3)] = None
    assumed_station: Annotated[str | None, Since(2)] = None
    spurs: Annotated[tuple[SpurSeen, ...] | None, Since(2)] = None
    relay_event: Annotated[RelayEvent | None, Since(2)] = None
    follows: Annotated[Follows | None, Since(2)] = None
    #: What the dispatch that it follows said.
    replaced_headline: Annotated[str | None, Since(3)] = None
    #: It is a fresh fault from relays' files or from the service, so crews are to be told of it.
    is_news: Annotated[bool | None, Since(3)] = None
    #: It was history when it was recorded, so nobody has to close it.
    was_old: Annotated[bool | None, Since(3)] = None


class RelayTripped(Event):
    """A trip that gives no place. With `follows`, it is a reclose onto that fault instead.

    `is_news`, `was_old` and the cautions are as for a dispatch.
    """

    topic = "relay-tripped.v1"
    kind = "trip"
    is_evidence = False
    is_inherited_in_a_split = False
    can_change_table = False

    relay_event: RelayEvent
    #: Why there is no place.
    reason: str = ""
    cautions: tuple[str, ...] | None = None
    caution_codes: tuple[Name, ...] | None = None
    follows: Follows | None = None
    is_news: bool | None = None
    was_old: bool | None = None


class FaultClosed(Event):
    """Nobody need follow a fault further. `target` is its first event. A retraction reopens it."""

    topic = "fault-closed.v1"
    kind = "close"
    is_evidence = False
    is_inherited_in_a_split = False
    can_change_table = False

    target: EventNumber
    reason: Reason


EVENT_TYPES: tuple[type[Event], ...] = (
    LineDescribed,
    LineRenamed,
    LineRetired,
    SpurAttached,
    TowersListed,
    SplicesConfirmed,
    TwlptMeasured,
    TapTimed,
    CtMeasured,
    LocatorSet,
    FaultFound,
    NothingFound,
    FaultSighted,
    FibreTraced,
    ReferenceKept,
    TransitObserved,
    PolicySet,
    Retracted,
    Accepted,
    Dispatched,
    RelayTripped,
    FaultClosed,
)
EVIDENCE_TYPES = tuple(each for each in EVENT_TYPES if each.is_evidence)
SETUP_TYPES = tuple(each for each in EVENT_TYPES if each.is_setup)

#: It follows from the fields' marks, so that a new field cannot be written and then not be read.
NEWEST_VERSION = newest_version()

E_co = TypeVar("E_co", bound=Event, covariant=True)


@dataclass(frozen=True)
class Entry(Generic[E_co]):
    """An event in its place in a line's stream."""

    number: int
    recorded_at: datetime
    event: E_co
    sha256: str = ""
