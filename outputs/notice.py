"""A dispatch in a few lines that fit a text message."""

import re
import textwrap
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ..projections.dispatch.location import Also, Dispatch
from ..projections.wording import tower_label, units_named
from .plain_data import visible

_LONGEST_DOUBT, _MOST_DOUBTS = 110, 3
# One sign from outside the GSM alphabet cuts a text message from 160 characters to 70.
_GSM = str.maketrans(
    {"µ": "u", "–": "-", "—": "-", "−": "-", "±": "+/-", "×": "x", "Ω": "ohm", "’": "'"}
)
# Chat services act on these even in plain text.
_MENTION = re.compile(r"(?<!\w)@(?=\w)|(?<=<)@|@(?=everyone|here)")
# A reason that is not here has several meanings, and so is given in its own words.
_ALSO = {
    "spur": "the spur at {}",
    "other-end": "{}, by another reading",
    "echo": "{}, which the echoes fit too",
    "weighted": "{}, by method weighted",
    "check": "{}: the table is in doubt here",
    "cable": "may be in cable, from {}",
    "overhead": "may be overhead, from {}",
}


class Notice(NamedTuple):
    """Plain text. The first line can stand alone, and each link has a label."""

    lines: Sequence[str]
    links: Sequence[tuple[str, str]]


def notice_of(found: Dispatch, doubts: Sequence[str] = (), crew_url: str | None = None) -> Notice:
    lines = (_headline(found), *_update(found), _when(found), *_where(found))
    lines += (*(f"ALSO {_also(each)}" for each in found.also), *_doubts(found, doubts))
    links = (("Map", found.map_url), ("Crew", crew_url))
    return Notice(
        [_MENTION.sub("(at)", visible(each)) for each in lines],
        [(label, url) for label, url in links if url],
    )


def _is_rough(found: Dispatch) -> bool:
    return bool(getattr(found.reading, "impedance", None))


def _run(first: str, last: str) -> str:
    return first if first == last else f"{first} to {last}"


def _headline(found: Dispatch) -> str:
    is_patrol = found.tower and _is_rough(found)
    place = f"patrol {_run(found.inspect[0], found.inspect[-1])}" if is_patrol else found.summary
    marks = "NOT STORED. " * (found.event is None) + "UPDATE. " * bool(found.follows)
    return f"{marks}Fault on {found.line}: {place}"


def _update(found: Dispatch) -> Iterator[str]:
    if (first := found.follows) is None:
        return
    is_same_line = first.line == found.line
    if first.tower is None:
        change = "it named no tower"
    elif is_same_line and first.tower == found.tower:
        change = f"still {tower_label(first.tower)}"
    else:
        change = f"was {tower_label(first.tower)}"
    yield f"Update to #{first.event}{f' of {first.line}' * (not is_same_line)}: {change}"


def _when(found: Dispatch) -> str:
    is_bare_day = f"{found.on:%H%M%S%f}" == "235959999999"
    when = found.on.strftime("%Y-%m-%d" if is_bare_day else "%Y-%m-%d %H:%M:%S %Z")
    return when + f", dispatch #{found.event}" * bool(found.event)


def _where(found: Dispatch) -> Iterator[str]:
    units, patrol = units_named(found.units), found.patrol
    if _is_rough(found):
        yield "By impedance, so rough" + f". Middle: {found.summary}" * bool(found.tower)
    elif found.offset_m and abs(found.offset_m) >= 1:
        towards = found.terminals[found.offset_m > 0]
        yield f"{units.short(abs(found.offset_m))} from the tower, towards {towards}"
    if found.inspect:
        stretch = f"Inspect {_run(found.inspect[0], found.inspect[-1])}"
        if patrol and patrol.first != patrol.last:
            length = units.of_patrol(patrol.length_m)
            is_all = (patrol.first, patrol.last) == (found.inspect[0], found.inspect[-1])
            stretch += f", likeliest {patrol.first} to {patrol.last}" * (not is_all)
            stretch += f" ({length})"
        yield stretch
    if found.section == "cable":
        yield "The middle is IN CABLE" if _is_rough(found) else "IN CABLE"


def _also(also: Also) -> str:
    tower = tower_label(also.tower) if also.tower else ""
    if tower and also.line:
        return f"{tower} of {also.line}, on the {also.reason}"
    if tower and also.reason in _ALSO:
        return _ALSO[also.reason].format(tower)
    text = also.explanation.translate(_GSM)
    return text if tower in text else f"{tower}: {text}"


def _doubts(found: Dispatch, doubts: Sequence[str]) -> Iterator[str]:
    if found.flags:
        yield f"DOUBT in the record: {', '.join(dict.fromkeys(e.code for e in found.flags))}"
    distinct = list(dict.fromkeys(doubts))
    for each in distinct[:_MOST_DOUBTS]:
        yield textwrap.shorten(f"DOUBT {each.translate(_GSM)}", _LONGEST_DOUBT, placeholder="...")
    if distinct[_MOST_DOUBTS:]:
        yield f"DOUBT and {len(distinct) - _MOST_DOUBTS} more"
