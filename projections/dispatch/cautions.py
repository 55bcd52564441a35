"""Whom each warning of a dispatch is for, and what a crew is told of it."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Literal, get_args

from ...ledger.events import Dispatched, RelayTripped
from ...ledger.readings import Flag
from ..coded_warning import CodedWarning, code_of

#: Each also sees what is for the ones before.
Audience = Literal["crew", "dispatcher", "engineer"]

# A code that is not here is for the dispatcher. An engineer's say how to make the records better.
_AUDIENCES: dict[str, Audience] = {
    "earlier-finding": "crew",
    "longer-patrol": "crew",
    "ct-missing": "engineer",
    "ct-outdated": "engineer",
    "twlpt-estimated": "engineer",
    "relay-note": "engineer",
}
# Any other caution for the dispatcher could move the crew, which is therefore told of it too.
_NO_DOUBT = {"note", "locator-settings", "rounded", "retired", "not-stored", "unclear-echoes"}
_HARD_TO_READ = "The recorded waves are hard to read, so the place may be wrong."
_RECORDS_IN_DOUBT = "The ledger's data for this line is in doubt, so the place may be wrong."
_IN_CREWS_WORDS = {
    "clock": "The clocks at the line's ends may disagree, so the place may be wrong.",
    "relay-clock": (
        "The relay's clock seems wrong, so the fault is dated by the time that its file arrived."
    ),
    "close-in": "The fault is very near the station. Inspect from the station outwards.",
    "several-places": (
        "The echoes fit more than one place. If nothing is found, go on to the next place."
    ),
    "unconfirmed": (
        "Only one end's waveform record was read, so the fault may be on a neighbouring line."
    ),
    "relay-disagrees": "Another relay puts the fault elsewhere. Ask the dispatcher where.",
    "relay-settings": (
        "A relay's settings differ from those in the ledger, so the place may be wrong."
    ),
    "unnamed-relay": (
        "The relay was recognised only by its station, so it may belong to another line."
    ),
    "no-trip": "The relay does not say that it tripped, so there may be no fault.",
    "unused-evidence": "Better evidence arrived but could not be used, so the place may be wrong.",
    "other-end-record": (
        "The waveform record may be from the line's other end, so the place may be wrong."
    ),
}
# Releases that stored no codes knew a contested dispatch by these words.
_OLD_DISAGREEMENT = " disagrees: "


@dataclass(frozen=True)
class Caution:
    """A reason for care. In JSON, `audience` has the key `for`."""

    code: str
    text: str
    audience: Audience = field(metadata={"serialization_alias": "for"})


def cautions_of(
    warnings: Sequence[str], flags: Sequence[Flag], *, names_a_place: bool
) -> tuple[Caution, ...]:
    """The crew's come first. With no place, the headline already says all that a crew needs."""
    found = [Caution(flag.code, flag.detail, "dispatcher") for flag in flags]
    doubts: dict[str, str] = {}
    for flag in flags:
        doubts.setdefault(_IN_CREWS_WORDS.get(flag.code, _HARD_TO_READ), flag.code)
    for warning in warnings:
        code = code_of(warning)
        found.append(Caution(code, str(warning), _AUDIENCES.get(code, "dispatcher")))
        if code not in _AUDIENCES and code not in _NO_DOUBT:
            doubts.setdefault(_IN_CREWS_WORDS.get(code, _RECORDS_IN_DOUBT), code)
    if names_a_place:
        found += [Caution(code, text, "crew") for text, code in doubts.items()]
    return tuple(sorted(found, key=lambda each: _rank(each.audience)))


def cautions_for(audience: Audience, cautions: Iterable[Caution]) -> list[Caution]:
    return [each for each in cautions if _rank(each.audience) <= _rank(audience)]


def _rank(audience: Audience) -> int:
    return get_args(Audience).index(audience)


def stored_warnings(event: Dispatched | RelayTripped) -> tuple[CodedWarning, ...]:
    texts = event.cautions or ()
    codes = event.caution_codes or [
        "relay-disagrees" if _OLD_DISAGREEMENT in text else "note" for text in texts
    ]
    return tuple(CodedWarning(text, code) for text, code in zip(texts, codes, strict=True))
