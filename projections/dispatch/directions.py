"""A dispatch's sentences for a crew. Every output lays out these, and words none of its own."""

from ..calibration.scatter import reading_kind
from ..wording import count, percent, tower_label, tower_range, units_named
from .location import Also, Dispatch

# A reason that is not here has several meanings, and so is given in its own words.
_ALSO_IN_BRIEF = {
    "spur": "the spur at {}",
    "other-end": "{}, by another reading",
    "echo": "{}, which the echoes fit too",
    "weighted": "{}, by weighing all the evidence",
    "check": "{}: the ledger's data is in doubt here",
    "cable": "may be in cable, from {}",
    "overhead": "may be overhead, from {}",
}


def distance_from(tower: str, metres: float, found: Dispatch) -> str:
    """`metres` is positive towards the remote end."""
    station = found.terminals[1] if metres > 0 else found.terminals[0]
    distance = units_named(found.units).short(abs(metres))
    return f"{distance} from {tower_label(tower)}, towards {station}"


def landmark_text(found: Dispatch) -> str:
    """The distance from the nearest tower whose position is known, and how it is known."""
    if not (near := found.reference):
        return ""
    known_as = {"end": "an end tower", "crew": "an earlier fault"}.get(near.kind, f"a {near.kind}")
    return f"{distance_from(near.tower, near.distance_m, found)}; that landmark is {known_as}"


def place_text(found: Dispatch) -> str:
    """The sentence under the headline."""
    if not (found.tower and found.span):
        return "" if found.summary == f"{found.headline}." else found.summary
    if found.kind == "patrol":
        return f"{_why_a_patrol(found)} Its middle is {tower_label(found.tower)}."
    span = f"In the span {found.span[0]} to {found.span[1]}"
    if found.offset_m is None:
        return f"{span}."
    return f"{span}: {distance_from(found.tower, found.offset_m, found)}."


def place_for_crew(found: Dispatch) -> str:
    """A reading off the line is explained for the office, in per unit and with what to check."""
    if found.zone == "off-line":
        return "The reading is not on this line. Ask the dispatcher where to look."
    return place_text(found)


def _why_a_patrol(found: Dispatch) -> str:
    if getattr(found.reading, "impedance", None):
        return "An impedance reading gives only a stretch."
    if getattr(found.reading, "rounded_to_m", None):
        return "A rounded reading gives only a stretch."
    return "This reading is too uncertain to name one tower."


def section_text(found: Dispatch) -> str:
    if found.section != "cable":
        return ""
    return f"The {'middle of the patrol' if found.kind == 'patrol' else 'fault'} is in cable."


def likeliest_text(found: Dispatch) -> str:
    """Where among the towers to inspect to begin, if the method says."""
    if (likeliest := found.patrol) is None:
        return ""
    stretch = tower_range((likeliest.first, likeliest.last))
    if likeliest.first != likeliest.last:
        stretch += f", {units_named(found.units).of_patrol(likeliest.length_m)}"
    but = ", but see the other place below" if found.also else ""
    return f"{stretch} ({percent(likeliest.probability)} likely{but})"


def basis_text(found: Dispatch) -> str:
    """What the percentages rest on."""
    if found.rests_on is None or found.reading_sigma_m is None:
        return ""
    kind, sigma = reading_kind(found.reading), units_named(found.units).short(found.reading_sigma_m)
    if found.rests_on == "findings":
        findings = count(found.findings_used or 0, "finding")
        return f"The percentages are based on this line's {findings} with {kind} readings."
    what = "this impedance reading" if kind == "impedance" else "the locator"
    return f"The percentages assume that {what} has a standard error of {sigma}."


def replaced_text(found: Dispatch) -> str:
    if (first := found.follows) is None:
        return ""
    was = found.replaced_headline or (tower_label(first.tower) if first.tower else "No tower")
    line = "" if first.line == found.line else f" of {first.line}"
    return f"This replaces #{first.event}{line}, which said: {was}."


def also_in_brief(also: Also) -> str:
    tower = tower_label(also.tower) if also.tower else ""
    if tower and also.line:
        return f"{tower} of {also.line}, on the {also.reason}"
    if tower and also.reason in _ALSO_IN_BRIEF:
        return _ALSO_IN_BRIEF[also.reason].format(tower)
    text = also_for_crew(also)
    return text if tower in text else f"{tower}: {text}"


def also_for_crew(also: Also) -> str:
    """Two reasons are explained for the office, with what to check, retract or accept."""
    if also.reason == "other-end" and also.tower:
        return f"Another relay's reading puts the fault at {tower_label(also.tower)}."
    if also.reason != "check":
        return also.explanation
    place = f" The fault may be at {tower_label(also.tower)}." if also.tower else ""
    return f"The ledger's data for this line is in doubt here.{place}"
