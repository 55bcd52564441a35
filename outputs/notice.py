"""A dispatch in a few lines that fit a text message."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ..projections.dispatch import directions
from ..projections.dispatch.cautions import cautions_for
from ..projections.dispatch.location import Dispatch
from ..projections.wording import tower_range
from .plain_data import visible

_MOST_DOUBTS = 3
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


def notice_of(found: Dispatch, crew_url: str | None = None) -> Notice:
    lines = (
        _first_line(found),
        directions.replaced_text(found),
        _when(found),
        directions.place_text(found),
        _stretch(found),
        directions.section_text(found).upper(),
        *(f"ALSO {directions.also_in_brief(each)}" for each in found.also),
        *_doubts(found),
    )
    links = (("Map", found.map_url), ("Crew", crew_url))
    return Notice(
        [_MENTION.sub("(at)", visible(each.translate(_GSM))) for each in lines if each],
        [(label, url) for label, url in links if url],
    )


def _first_line(found: Dispatch) -> str:
    text = f"Fault on {found.line}: {found.headline}"
    if found.follows:
        text = f"UPDATE. {text}"
    return text if found.event else f"NOT STORED. {text}"


def _when(found: Dispatch) -> str:
    is_bare_day = f"{found.on:%H%M%S%f}" == "235959999999"
    when = found.on.strftime("%Y-%m-%d" if is_bare_day else "%Y-%m-%d %H:%M:%S %Z")
    return f"{when}, dispatch #{found.event}" if found.event else when


def _stretch(found: Dispatch) -> str:
    """A patrol's is in its headline."""
    if found.kind == "patrol" or not found.inspect:
        return ""
    text = f"Inspect {tower_range(found.inspect)}"
    if found.patrol and found.patrol.first != found.patrol.last:
        text += f", likeliest {found.patrol.first} to {found.patrol.last}"
    return text


def _doubts(found: Dispatch) -> Iterator[str]:
    doubts = cautions_for("crew", found.cautions)
    for each in doubts[:_MOST_DOUBTS]:
        yield f"DOUBT {each.text}"
    if doubts[_MOST_DOUBTS:]:
        yield f"DOUBT and {len(doubts) - _MOST_DOUBTS} more"
