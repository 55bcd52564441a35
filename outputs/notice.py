"""A dispatch, or later news of its fault, in a few lines that fit a text message."""

import re
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from typing import NamedTuple

from ..ledger.events import RelayTripped
from ..projections.dispatch import directions
from ..projections.dispatch.cautions import Caution, cautions_for, cautions_of, stored_warnings
from ..projections.dispatch.headline import NO_LOCATION
from ..projections.dispatch.location import Dispatch
from ..projections.explain.faults import Fault, FaultStep
from ..projections.wording import tower_range
from .plain_data import visible

_MOST_DOUBTS = 3
# The other doubts are about a place, which such a trip does not have.
_DOUBTS_OF_A_TRIP = ("relay-clock", "unnamed-relay", "no-trip")
# One sign from outside the GSM alphabet cuts a text message from 160 characters to 70.
_GSM = str.maketrans(
    {"µ": "u", "–": "-", "—": "-", "−": "-", "±": "+/-", "×": "x", "Ω": "ohm", "’": "'"}
)
# Chat services act on these even in plain text.
_MENTION = re.compile(r"(?<!\w)@(?=\w)|(?<=<)@|@(?=everyone|here)")


class Notice(NamedTuple):
    """Plain text. The first line can stand alone, and each link has a label."""

    lines: Sequence[str]
    links: Sequence[tuple[str, str]]


class EarlierAnswer(NamedTuple):
    """A dispatch or a trip that is no longer its fault's answer."""

    line: str
    event: int
    headline: str


def plain_notice(lines: Iterable[str], links: Iterable[tuple[str, str | None]] = ()) -> Notice:
    """Empty lines and links are left out, and the text is made safe to send."""
    return Notice(
        [_MENTION.sub("(at)", visible(each.translate(_GSM))) for each in lines if each],
        [(label, url) for label, url in links if url],
    )


def notice_of(
    found: Dispatch,
    crew_url: str | None = None,
    earlier: Sequence[EarlierAnswer] = (),
    headline: str | None = None,
) -> Notice:
    """`headline` is the stored one, if the dispatch has been replayed."""
    is_update = bool(earlier or found.follows)
    lines = (
        _first_line(found.line, headline or found.headline, found.event, is_update=is_update),
        *(_replaced(earlier, found.line) if earlier else [directions.replaced_text(found)]),
        _when(found.on, "dispatch", found.event),
        directions.place_text(found),
        _stretch(found),
        directions.section_text(found).upper(),
        *(f"ALSO {directions.also_in_brief(each)}" for each in found.also),
        *_doubts(found.cautions),
    )
    return plain_notice(lines, (("Map", found.map_url), ("Crew", crew_url)))


def with_fault_closed(notice: Notice) -> Notice:
    """A better place may come after the closing, and it must not send a crew out again."""
    title, *rest = notice.lines
    closed = "This fault is already closed. Ask the dispatcher before you go."
    return notice._replace(lines=[title, closed, *rest])


def headline_notice(fault: Fault, earlier: Sequence[EarlierAnswer], crew_url: str | None) -> Notice:
    """For a dispatch whose details cannot be worked out again."""
    line = fault.dispatch_line or fault.line
    lines = (
        _first_line(line, fault.headline, fault.dispatch, is_update=bool(earlier)),
        *_replaced(earlier, line),
        _when(fault.on, "dispatch", fault.dispatch),
        "Ask the dispatcher for the details.",
    )
    return plain_notice(lines, [("Crew", crew_url)])


def trip_notice(
    line: str, trip: RelayTripped, event: int | None, earlier: Sequence[EarlierAnswer] = ()
) -> Notice:
    """A trip with no location. A reclose comes here only if it could not be stored."""
    cautions = cautions_of(stored_warnings(trip), (), names_a_place=True)
    headline, reason = NO_LOCATION, trip.reason
    if first := trip.follows:
        headline, reason = f"Tripped again on the fault of #{first.event} of {first.line}", ""
    lines = (
        _first_line(line, headline, event, is_update=bool(earlier)),
        *_replaced(earlier, line),
        _when(trip.on, "trip", event),
        reason,
        *_doubts([each for each in cautions if each.code in _DOUBTS_OF_A_TRIP]),
    )
    return plain_notice(lines)


def cancellation_notice(
    fault: Fault, last: EarlierAnswer, withdrawn: Sequence[EarlierAnswer]
) -> Notice:
    lines = (
        f"CANCELLED. Fault on {last.line}: {last.headline}",
        f"This fault is cancelled. The reason is: {fault.reason}",
        *_replaced([each for each in withdrawn if each != last], last.line, "also cancels"),
        _when(fault.on, "fault", fault.event),
    )
    return plain_notice(lines)


def step_notice(fault: Fault, step: FaultStep, on: datetime) -> Notice:
    """A reclose, a crew's report or a closing. `on` is the step's own time."""
    if step.kind == "reclose":
        # A reclose gives a worse place than the fault itself did, so it names none.
        again = f"The line tripped again on this fault at {on:%H:%M:%S %Z} (#{step.event})."
        return _later_notice("RECLOSE", fault, again)
    said = (f"{step.summary} (#{step.event}, by {step.by})", step.note)
    if (report := step.report) is None:
        return _later_notice("CLOSED", fault, *said)
    lines = [
        f"{'AMENDED ' if report.earlier else ''}REPORT. Fault on {step.line}: {report.headline}"
    ]
    lines += said
    if report.earlier:
        before = report.earlier[-1]
        lines.append(f"This amends #{before.event}, which said: {before.headline}.")
        if before.was_accepted:
            lines.append(
                "The earlier version had been accepted, and no longer counts. Tell an engineer."
            )
    if fault.dispatch is None:
        lines.append("The dispatch is cancelled.")
    else:
        outside = " The report is outside its patrol." if report.is_outside_patrol else ""
        lines.append(f"The dispatch says: {fault.headline}.{outside}")
    return plain_notice((*lines, _when(fault.on, "fault", fault.event)))


def withdrawal_notice(fault: Fault, withdrawn: FaultStep, retraction: FaultStep) -> Notice:
    """A closing, a report or a reclose has been retracted."""
    if withdrawn.kind == "close":
        return _later_notice("REOPENED", fault, retraction.summary)
    what = f"The {withdrawn.kind} #{withdrawn.event} is withdrawn. The fault is not cancelled."
    return _later_notice(f"{withdrawn.kind.upper()} WITHDRAWN", fault, what, retraction.summary)


def _later_notice(word: str, fault: Fault, *lines: str) -> Notice:
    first = f"{word}. Fault on {fault.dispatch_line or fault.line}: {fault.headline}"
    return plain_notice((first, *lines, _when(fault.on, "fault", fault.event)))


def _first_line(line: str, headline: str, event: int | None, *, is_update: bool) -> str:
    text = f"Fault on {line}: {headline}"
    if is_update:
        text = f"UPDATE. {text}"
    return text if event else f"NOT STORED. {text}"


def _replaced(earlier: Sequence[EarlierAnswer], line: str, verb: str = "replaces") -> Iterator[str]:
    """All of them, since a crew may have had only some."""
    for each in earlier:
        of_line = "" if each.line == line else f" of {each.line}"
        yield f"This {verb} #{each.event}{of_line}, which said: {each.headline}."


def _when(on: datetime, kind: str, event: int | None) -> str:
    is_bare_day = f"{on:%H%M%S%f}" == "235959999999"
    when = on.strftime("%Y-%m-%d" if is_bare_day else "%Y-%m-%d %H:%M:%S %Z")
    return f"{when}, {kind} #{event}" if event else when


def _stretch(found: Dispatch) -> str:
    """A patrol's is in its headline."""
    if found.kind == "patrol" or not found.inspect:
        return ""
    text = f"Inspect {tower_range(found.inspect)}"
    if not found.patrol or found.patrol.first == found.patrol.last:
        return text
    if (found.patrol.first, found.patrol.last) != (found.inspect[0], found.inspect[-1]):
        text += f", likeliest {found.patrol.first} to {found.patrol.last}"
    return text


def _doubts(cautions: Sequence[Caution]) -> Iterator[str]:
    # A wrong clock explains the notice's own time, so it is never among those left out.
    doubts = sorted(cautions_for("crew", cautions), key=lambda each: each.code != "relay-clock")
    for each in doubts[:_MOST_DOUBTS]:
        yield f"DOUBT {each.text}"
    if doubts[_MOST_DOUBTS:]:
        yield f"DOUBT and {len(doubts) - _MOST_DOUBTS} more"
