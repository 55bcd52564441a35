"""What a header says: its words, its unit, and the role that those give its column."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ...ledger.quantities import METRES_PER_UNIT, NANOSECONDS_PER_UNIT, short_unit

# By role, patterns for a header's words, the surest first.
Vocabulary = Mapping[str, Sequence[str]]

_UNITS = {*METRES_PER_UNIT, *NANOSECONDS_PER_UNIT}
_NUMBER_WORD = (
    "(id|ids|no|nr|nbr|num|number|name|ref|label|code|identifier"
    "|n|nro|n[uú]m[eé]ro|nummer|nomor|nombre|nome?|nama|c[oó]digo|kode)"
)
_STRUCTURE = (
    "(tower|twr|structure|struct|str|pole|pylon|support|mast"
    "|torre|apoyo|apoio|estruc?tura|poste|pyl[oô]ne|poteau|menara|tiang)s?"
)
TOWER_HEADERS = (
    rf"{_STRUCTURE} ?{_NUMBER_WORD}?|{_NUMBER_WORD}( (of|de|del|da|do|du|de la))? {_STRUCTURE}"
    r"|loc(ation)? (no|nr|number)",
    rf"(from|start|back|found|faulted|fault|splice|nearest)( at)? ?{_STRUCTURE} ?{_NUMBER_WORD}?"
    rf"|{_STRUCTURE} (from|found)",
)
_LINE = "(l[ií]nea|linha|circuito|ligne|leitung|stromkreis|saluran|penghantar)"
LINE_HEADERS = (
    rf"(line|circuit|ckt|feeder|{_LINE}) ?{_NUMBER_WORD}?|line ?route"
    rf"|{_NUMBER_WORD}( (de|da|do|de la))? {_LINE}",
)


class Heading(NamedTuple):
    words: str
    unit: str | None


def fold(text: str) -> str:
    """For comparing what the user typed with what a file holds."""
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())


def parse_heading(header: str) -> Heading:
    """'Ahead Span (ft)', 'aheadSpan_ft' and 'AHEAD SPAN IN FEET' give the same."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", header)
    tokens = re.findall(r"[^\W_]+|%", fold(spaced).replace("#", " no "))
    places = [index for index, token in enumerate(tokens) if short_unit(token) in _UNITS]
    # A lone 'm' is the per-unit position, not a unit.
    if not places or tokens == ["m"]:
        return Heading(" ".join(tokens), None)
    index = places[-1]
    start = index - 1 if index > 0 and tokens[index - 1] == "in" else index
    return Heading(" ".join(tokens[:start] + tokens[index + 1 :]), short_unit(tokens[index]))


def role_of(heading: Heading, vocabulary: Vocabulary) -> tuple[str, int] | None:
    """The role, and how far down its patterns the match was."""
    words = heading.words or heading.unit or ""
    matches = (
        (rank, role)
        for role, patterns in vocabulary.items()
        for rank, pattern in enumerate(patterns)
        if re.fullmatch(pattern, words)
    )
    best = min(matches, key=lambda match: match[0], default=None)
    return (best[1], best[0]) if best else None
