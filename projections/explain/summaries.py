"""One line of text for each event."""

from ...ledger import events
from ...ledger.facts import ENDS, Run
from ..dispatch.headline import NO_LOCATION, stored_headline
from ..line.history import History
from ..line.travel_time import one_way_ns, twlpt_of
from ..wording import Units, count, describe_reading, microseconds, tower_label


def describe(event: events.Event, history: History) -> str:
    text = _what(event, history.terminals_on(event.on), history.units)
    if until := getattr(event, "until", None):
        text += f", until {history.day(until)}"
    if station := getattr(event, "station", None):
        text += f" (given as {station})"
    if source := event.inherited:
        text = f"{text.rstrip('.')} (from line {source.line} #{source.event})"
    return text


def place_of(event: events.FaultFound | events.FaultSighted) -> str:
    """The words that follow "found" or "reported"."""
    if event.tower is None:
        return f"somewhere else: {getattr(event, 'elsewhere', '')}"
    line = getattr(event, "tower_line", None)
    of_line = f" of line {line}" if line else ""
    if event.span_to:
        return f"in the span {event.tower} to {event.span_to}{of_line}"
    return f"at {tower_label(event.tower)}{of_line}"


def _what(event: events.Event, terminals: tuple[str, str], units: Units) -> str:
    match event:
        case events.LineDescribed(relation="change"):
            named = (
                f"the {end} end is {getattr(event, end)}" for end in ENDS if getattr(event, end)
            )
            return f"From this date, {' and '.join(named)}"
        case events.SpurAttached():
            return f"Spur {event.spur} is attached at {tower_label(event.tower)}"
        case events.LineRenamed():
            return f"Line renamed to {event.name}"
        case events.LineRetired():
            successors = " and ".join(event.successors)
            return f"Line split into {successors}" if successors else "Line retired"
        case events.LineDescribed():
            ends = (
                f"{event.local or terminals[0].removeprefix('the ')} to "
                f"{event.remote or 'remote end'}"
            )
            text = f"Line {event.name}, {ends}, time zone {event.timezone}"
            return f"{text}, {event.units} units" if event.units else text
        case events.TowersListed():
            length_m = sum(tower.span_m for tower in event.towers)
            what = "Rebuilt line" if event.rebuilt else "Tower list"
            if event.relation and not event.until:
                what = "Changed line" if event.relation == "change" else "Corrected tower list"
            text = f"{what}: {len(event.towers):,} towers over {units.long(length_m)}"
            return f"{text}, with a new conductor" if event.new_conductor == "whole-line" else text
        case events.SplicesConfirmed():
            return f"Splice towers confirmed: {', '.join(event.towers)}"
        case events.TwlptMeasured():
            return f"TWLPT {microseconds(twlpt_of(event))}, timed from the {event.from_end} end"
        case events.TapTimed():
            return (
                f"Tap at {tower_label(event.tower)}, {microseconds(one_way_ns(event))} one way "
                f"from the {event.from_end} end"
            )
        case events.CtMeasured():
            return (
                f"{event.end.capitalize()} CT: {_run(event.to_tower, units)} to the end tower, "
                f"{_run(event.cable, units)} of cable"
            )
        case events.LocatorSet():
            cables = (
                f"{microseconds(event.cable_local_ns)} and {microseconds(event.cable_remote_ns)}"
            )
            is_on = event.cable_local_ns or event.cable_remote_ns
            return (
                f"Locator at {f'the {event.end} end' if event.end else 'both ends'} set to "
                f"{units.long(event.length_m)} and {microseconds(event.twlpt_ns)}, cable "
                f"compensation {cables if is_on else 'off'}"
                + (f", showing {event.displays}" if event.displays else "")
                + (f", named {' or '.join(event.relays)}" if event.relays else "")
                + (f", with the channels {', '.join(event.channels)}" if event.channels else "")
            )
        case events.FaultFound() | events.NothingFound():
            reading = describe_reading(event.reading, terminals, units)
            basis = f"dispatch #{event.dispatch}" if event.dispatch else reading
            cause = f"; cause: {event.cause}" if event.cause else ""
            if isinstance(event, events.NothingFound):
                return f"Patrol found nothing ({basis}){cause}"
            where = place_of(event)
            if event.offset_m and not event.span_to:
                where = f"{units.short(event.offset_m, '+')} from {tower_label(event.tower)}"
            return (
                f"Fault {'reported' if event.unreviewed else 'found'} {where}, {event.confidence} "
                f"confidence ({basis}){cause}"
            )
        case events.FaultSighted():
            sure = f", {event.confidence} confidence" if event.confidence else ""
            cause = f"; cause: {event.cause}" if event.cause else ""
            return f"Fault reported {place_of(event)}{sure} (dispatch #{event.dispatch}){cause}"
        case events.FibreTraced():
            colour = f" at {event.trace.wavelength_nm} nm" if event.trace.wavelength_nm else ""
            section = f", section {' to '.join(event.section)}" if event.section else ""
            markers = count(len(event.trace.markers), "marker")
            return f"OTDR trace{colour} from the {event.from_end} end{section}, {markers}"
        case events.ReferenceKept():
            echoes = count(sum(len(train.echoes) for train in event.trains), "reflection")
            return f"Reference train ({event.origin}) at the {event.trains[0].end} end, {echoes}"
        case events.TransitObserved():
            return f"Through-going wave: {describe_reading(event.reading, terminals)}"
        case events.PolicySet():
            changes = event.changes.model_dump(exclude_none=True).items()
            return "Policy: " + ", ".join(f"{name} {value}" for name, value in changes)
        case events.RelayTripped(follows=None):
            return f"{NO_LOCATION}. {event.reason}"
        case events.RelayTripped(follows=events.Follows() as opening):
            again = f"Tripped again on the fault of #{opening.event} of {opening.line}"
            return f"{again}. {event.reason}" if event.reason else again
        case events.FaultClosed():
            return f"Closed the fault of #{event.target}: {event.reason}"
        case events.Retracted():
            return f"Retracted #{event.target}: {event.reason}"
        case events.Accepted(overrules="unreviewed"):
            return f"Accepted the report #{event.target}: {event.reason}"
        case events.Accepted():
            return f"Accepted #{event.target} despite {event.overrules}: {event.reason}"
    assert isinstance(event, events.Dispatched)
    headline = stored_headline(event, terminals)
    where = f"to {headline}" if event.answer.tower else f"({headline})"
    text = f"Dispatch {where} at {event.answer.m:.4f} pu, by method {event.method}"
    return f"{text}, following #{first.event} of {first.line}" if (first := event.follows) else text


def _run(run: Run, units: Units) -> str:
    return microseconds(run.delay_ns) if run.length_m is None else units.short(run.length_m)
