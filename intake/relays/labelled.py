"""Another maker's report, read by the labels that the user names."""

import re
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple, TypeVar

from ...ledger.date_spellings import either_of, spelling_of
from ...ledger.errors import InputError
from .relay_results import LOCATION_ROLES, ROLES, CutOffError, Location, RelayOptions, RelayResult
from .text import RelayText
from .values import (
    device_name,
    is_unit,
    may_be_thousands,
    split_distance,
    stamp_in,
    unit_of,
    with_decimal_point,
    without_fault_type,
)

_Value = TypeVar("_Value")

# A label starts its field, so that 'Distance' is not found in 'Remote Distance'.
_BEFORE_LABEL = re.compile(r"""(?:^\W*|[,;|\t"'] *|  |[:=] *\S+ )\Z""")
_AFTER_LABEL = (
    r"""(?: ?[(\[]([^()\[\]\n]{1,12})[)\]])?["']?(?:[ \t]++(?=[:=])|[ .]*+)(:=|[:=,;|\t])"""
)
_END_BY_SEPARATOR = {",": ",", ";": ";", "|": r"\|", "\t": "\t"}
_FREE_END = r"[;|\t]|  |, (?![0-9])|,$"
_LONGEST_LINE = 1000


class _LabelledValue(NamedTuple):
    """What follows a label on its line."""

    where: str
    cells: list[str]
    label_unit: str
    #: The line has its end, so nothing more can come.
    is_whole: bool
    ends_in_quote: bool
    is_comma_separated: bool


def has_labels(text: RelayText, options: RelayOptions) -> bool:
    return any(any(_fields(text, role, options)) for role in ROLES if role in options.labels)


def read_labelled(text: RelayText, options: RelayOptions) -> tuple[RelayResult, ...]:
    """Every label must be there: a missing one cannot be told from one that is yet to come."""

    def read(role: str, parse: Callable[[_LabelledValue], _Value]) -> _Value | None:
        if role not in options.labels:
            return None
        label = options.labels[role]
        values = [parse(field) for field in _fields(text, role, options)]
        if not values:
            raise CutOffError(f"{text.name} lacks the label '{label}', or is cut off before it.")
        if any(each != values[0] for each in values):
            raise InputError(f"{text.name} gives '{label}' twice, with different values.")
        return values[0]

    found = [read(role, partial(_location, role, options)) for role in LOCATION_ROLES]
    locations = tuple(filter(None, found))
    day, clock = read("date", _date_or_time), read("time", _date_or_time)
    time_ns, is_utc = _stamp(text, day, clock, options) if day or clock else (None, False)
    result = RelayResult(
        format="labelled",
        sources=(text.source,),
        relay=read("relay", _name),
        station=read("station", _name),
        time_ns=time_ns,
        is_utc=is_utc,
        locations=locations,
        lacks=None if locations else "The file gives no number after a location's label.",
    )
    return (result,)


def _pattern(label: str) -> str:
    return " +".join(map(re.escape, label.split()))


def _fields(text: RelayText, role: str, options: RelayOptions) -> Iterator[_LabelledValue]:
    body, label = text.body, options.labels[role]
    labels = "|".join(_pattern(options.labels[each]) for each in ROLES if each in options.labels)
    for match in re.finditer(_pattern(label) + _AFTER_LABEL, body, re.I):
        before = body[max(match.start() - 200, 0) : match.start()].rpartition("\n")[2]
        if not _BEFORE_LABEL.search(before) or (match[1] and not is_unit(match[1])):
            continue
        rest, end, _ = body[match.end() : match.end() + _LONGEST_LINE].partition("\n")
        rest, *later = re.split(rf"(?<=[ ,;|\t])(?:{labels}) *[:=]", rest, maxsplit=1, flags=re.I)
        last_word = (re.findall(r"%|p\.u\.|[^\W_]+", label) or [""])[-1]
        yield _LabelledValue(
            where=f"{text.name}, '{label}'",
            cells=_cells(rest, _END_BY_SEPARATOR.get(match[2], _FREE_END)),
            label_unit=match[1] or (last_word if is_unit(last_word) else ""),
            is_whole=bool(end or later),
            ends_in_quote=rest.endswith('"') and rest.count('"') % 2 == 0,
            is_comma_separated=match[2] == ",",
        )


def _cells(rest: str, end: str) -> list[str]:
    cell = rf""" *+(?:"([^"]*)" *|'([^']*)' *|(.*?))(?:{end}|\Z)"""
    rest = rest.strip() if end in ("\t", _FREE_END) else rest
    return ["".join(each).strip() for each in re.findall(cell, rest)]


def _cut_off(field: _LabelledValue) -> CutOffError:
    return CutOffError(f"{field.where}: its line has no end, so the value may be cut off.")


def _name(field: _LabelledValue) -> str | None:
    if not field.is_whole and not field.ends_in_quote:
        raise _cut_off(field)
    return device_name(field.cells[0])


def _location(role: str, options: RelayOptions, field: _LabelledValue) -> Location | None:
    written, after, *_ = *field.cells, "", ""
    if field.is_comma_separated and re.fullmatch("-?[0-9]+", written) and after[:1].isdigit():
        raise InputError(
            f"{field.where}: '{written},{after[:20]}' could be one number or two. Quote the value."
        )
    # The same place in other terms, as in '12.46 km (27.1%)'.
    written = re.sub(r"(?<=[^0-9 ]) ?\([0-9][^()]*\)$", "", without_fault_type(written))
    if is_unit(after.strip("()[]")) and written[-1:].isdigit():
        written = f"{written} {after}"
    # Only its own unit shows that a number is whole, and 'm' may yet become 'mi'.
    has_unit = re.search(r"[0-9] ?[(\[]?(km|mi|miles|ft|pu|%)[)\]]?$", written, re.I)
    if not (field.is_whole or has_unit or (field.ends_in_quote and field.label_unit)):
        raise _cut_off(field)
    if (distance := split_distance(written, field.where)) is None:
        return None
    units = {unit_of(each, field.where) for each in (distance.tag, field.label_unit) if each}
    if len(units) > 1:
        raise InputError(f"{field.where}: the label and its value, '{written}', differ in unit.")
    unit, decimal = units.pop() if units else None, options.labels.get("decimal")
    if not decimal and may_be_thousands(distance.digits, unit or options.unit):
        raise InputError(
            f"{field.where}: the mark in '{written}' could be for decimals or for thousands. Add "
            "--label decimal=point or --label decimal=comma."
        )
    return Location(
        value=with_decimal_point(distance.digits, field.where, decimal),
        unit=unit,
        impedance=role == "impedance",
        two_ended=role == "two-ended",
    )


def _date_or_time(field: _LabelledValue) -> str:
    """It may run over several cells: a date, a time, a fraction after a comma, and a zone."""
    if not field.is_whole:
        raise _cut_off(field)
    for count in range(min(len(field.cells), 5), 1, -1):
        joined = re.sub(r"(:[0-9]{2}) (?=[0-9])", r"\1,", " ".join(field.cells[:count])).strip()
        if spelling_of(joined) or spelling_of(f"2000-01-01 {joined}"):
            return joined
    return field.cells[0]


def _stamp(
    text: RelayText, day: str | None, clock: str | None, options: RelayOptions
) -> tuple[int, bool]:
    written = clock if clock and spelling_of(clock) else " ".join(filter(None, (day, clock)))
    where = f"{text.name}: its time, '{written[:60]}',"
    if not (spelling := spelling_of(written)):
        raise InputError(f"{where} is not a date and time. Name the labels of both.")
    days = spelling.days()
    said = [order for order in spelling.orders if order == options.labels.get("date-order")]
    if not said and len(set(days.values())) > 1:
        raise InputError(
            f"{where} could be {either_of(days.values())}. Add "
            f"{' or '.join(f'--label date-order={order}' for order in days)}."
        )
    return stamp_in(spelling, next(iter(said or days or spelling.orders)), where)
