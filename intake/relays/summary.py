"""SEL's event summary: alone, at the top of a header, or several in a terminal's capture."""

import re

from ...ledger.date_spellings import Order
from ...ledger.errors import InputError
from .relay_results import RelayResult
from .sel import event_result, setting
from .text import RelayText
from .values import required_spelling, stamp_in

_HEADING = re.compile(r"Date:[^\S\n]*+([0-9][^\n]{4,40}?)Time:[^\S\n]*+([^\n]*)", re.I)
_SEL_WORDS = re.compile(r"Serial Number:|FID=|FLM:|Time Source:|TW Location:|Shot:", re.I)
_LABELS = {
    "event": "EVENT",
    "event number": "EVENT_NUM",
    "flm": "FLM",
    "time source": "TIME_SOURCE",
    "tw location": "TW_LOCATION",
    "z-based location": "Z_BASED_LOCATION",
    "location": "LOCATION",
    "from": "FROM",
}
_IDENTITY = {"SER_NUM": r"Serial Number:[^\S\n]*(\w+)", "FID": r"(FID=\S+)"}
_OTHER_LABELS = ("shot(?: [13]p)?", "freq(?:uency)?", "group", "targets", "trip time")
_LABEL = re.compile(
    rf"(?<![\w-])({'|'.join((*_LABELS, *_OTHER_LABELS)).replace(' ', ' +')}) ?#? ?:", re.I
)
_EVENT = re.compile(r"^[^\w\n]*+Event ?:", re.I | re.M)
_PROMPT = re.compile(r"^\s*=+>*")
# The event's line is the third that holds text, or the fourth after a line with the firmware.
_HEADING_LINES = 4
_LONGEST_RELAY_NAME = 300


def is_summary(text: RelayText) -> bool:
    return any(
        _SEL_WORDS.search(_first_lines(each)) and _has_event(each) for _, each in _blocks(text.body)
    )


def _has_event(block: str) -> bool:
    """A long report, such as an SEL-321's, has its samples between its head and its event."""
    top = _first_lines(block)
    return bool(_EVENT.search(block if "FID=" in top else top))


def ends_after_heading(text: RelayText) -> bool:
    """Whether the text ends in a relay's heading, as a summary does that is cut off early."""
    last = "".join(block for _, block in _blocks(text.body)[-1:]).strip()
    return (
        bool(last)
        and _first_lines(last) == last
        and bool("\n" not in last or _SEL_WORDS.search(last))
    )


def read_summaries(text: RelayText) -> tuple[RelayResult, ...]:
    """Every summary in the text. One that cannot be read does not stop the others."""
    blocks = [each for each in _blocks(text.body) if _has_event(each[1])]
    if not blocks:
        raise text.cut_off("its event")
    # Settings in a capture could be those of any relay in it. A last line may be cut off.
    settings = text.body.rpartition("\n")[0] if len(blocks) == 1 else ""
    results, errors = [], []
    for place, (relay, block) in enumerate(blocks, start=1):
        try:
            results.append(_summary(text, relay, block, settings))
        except InputError as error:
            errors.append(error)
            lacks = f"Summary {place} of {len(blocks)} cannot be read. {error}"
            results.append(RelayResult(format="sel-summary", sources=(text.source,), lacks=lacks))
    if len(errors) == len(blocks):
        raise errors[0]
    return tuple(results)


def _blocks(body: str) -> list[tuple[str, str]]:
    """Each answer's relay, and its text from 'Date:' to the next answer."""
    heads = [head.start() for head in _HEADING.finditer(body)]
    names = [body[max(head - _LONGEST_RELAY_NAME, 0) : head].rpartition("\n")[2] for head in heads]
    ends = [head - len(name) for head, name in zip(heads[1:], names[1:], strict=True)]
    return [(n, body[h:e]) for n, h, e in zip(names, heads, [*ends, len(body)], strict=False)]


def _first_lines(block: str) -> str:
    top = re.match(rf"(?:\s*+[^\n]++){{0,{_HEADING_LINES + 1}}}", block)
    return top[0] if top else ""


def _summary(text: RelayText, relay: str, block: str, settings: str) -> RelayResult:
    head, event = _HEADING.match(block), _EVENT.search(block)
    assert head is not None
    assert event is not None
    fields = _fields(text, block[event.start() :])
    second = block[head.end() : event.start()].removeprefix("\n")
    station = re.split(r"Serial Number|FID=|\n", second.lstrip(), flags=re.I)[0]
    fields |= {"RID": _PROMPT.sub("", relay).strip(" \t,;"), "SID": station.strip(" \t,;")}
    for key, pattern in _IDENTITY.items():
        if found := re.search(pattern, second, re.I):
            fields[key] = found[1]
    written = f"{head[1].strip()} {head[2].strip()}"
    where = f"{text.name}: its time, '{written[:60]}',"
    spelling = required_spelling(written, where)
    order = _date_order(list(spelling.days()) or [spelling.orders[-1]], settings, where)
    time_ns, is_utc = stamp_in(spelling, order, where)
    doubt = (
        f"{text.name}: its date has the day first. A summary's date that fits both ways is read "
        "month first, so set the relay's DATE_F to MDY or YMD."
    )
    is_in_doubt = order == "dmy" and "mdy" in spelling.orders and not setting(settings, "DATE_F")
    result = event_result(text, "sel-summary", fields, time_ns, settings)
    if not result.tripped and not _EVENT.search(_first_lines(block)):
        # Not every long report marks a trip with a T.
        result = result.model_copy(update={"tripped": None})
    warnings = (doubt,) if is_in_doubt else ()
    return result.model_copy(update={"is_utc": is_utc, "warnings": warnings})


def _date_order(possible: list[Order], settings: str, where: str) -> Order:
    stated = (setting(settings, "DATE_F") or "").lower()
    if usual := [order for wanted in (stated, "mdy") for order in possible if order == wanted]:
        return usual[0]
    if len(possible) > 1:
        raise InputError(f"{where} could have the day or the year first.")
    return possible[0]


def _fields(text: RelayText, lines: str) -> dict[str, str]:
    """A value is whole once a later label or the line's end follows it."""
    fields: dict[str, str] = {}
    rows = [row for row in lines[:2000].splitlines(keepends=True) if row.strip()][:8]
    for row in rows:
        _, *parts = _LABEL.split(row)
        pairs = list(zip(parts[::2], parts[1::2], strict=True))
        for label, value in pairs if row.endswith("\n") else pairs[:-1]:
            if key := _LABELS.get(" ".join(label.lower().split())):
                fields.setdefault(key, value.strip().rstrip(",;"))
    has_waves = "TW_LOCATION" in fields or "Z_BASED_LOCATION" in fields
    for key, name in (("TW_LOCATION", "TW"), ("Z_BASED_LOCATION", "Z-Based")):
        if has_waves and key not in fields:
            raise text.cut_off(f"its {name} Location is whole")
    # The event's number comes after the locations. Relays that give none list their targets there.
    if "EVENT_NUM" not in fields and not re.search("Targets ?:", lines[:2000], re.I):
        raise text.cut_off("its Event Number is whole")
    return fields
