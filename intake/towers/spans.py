"""Each span's length from a list's columns and coordinates, which settle and check each other."""

import math
import re
from collections.abc import Sequence
from itertools import pairwise
from statistics import median
from typing import NamedTuple

from geographiclib.geodesic import Geodesic

from ...ledger.errors import InputError
from ...ledger.printed_commands import quoted
from ...ledger.quantities import METRES_PER_UNIT
from ..tables.numbers import missing_unit_error
from ..tables.table import Table, refuse_rows
from .gaps import FILL_GAPS_HINT
from .sites import SPAN_ROLES, LengthColumn, ListedSite

_RUNNING_TOTAL = re.compile("[ck]um|total|running|progress?iv")
Lengths = list[float | None]

# A handheld GPS is good to some 15 m at each tower; slope adds a few percent.
_COORDINATE_TOLERANCE = (30.0, 0.1)
# Chainage in km to two decimals is good to 10 m.
_COLUMN_TOLERANCE = (11.0, 0.01)


class SpanSource(NamedTuple):
    """One source of span lengths: a column or the coordinates. A length that it lacks is None."""

    lengths: Lengths
    source: str
    length_column: LengthColumn | None = None
    #: Whether a row's values are those of the span ahead of its tower.
    is_ahead: bool = False


def settle_spans(
    sites: Sequence[ListedSite], length_columns: Sequence[LengthColumn], table: Table
) -> tuple[list[float], SpanSource]:
    """The spans in metres, and the source that they were taken from."""
    geodesic = SpanSource([_geodesic_m(a, b) for a, b in pairwise(sites)], "the coordinates")
    has_places = any(length is not None for length in geodesic.lengths)
    placed = [index for index, site in enumerate(sites) if site.place]
    has_places |= len(placed) > 1 and not length_columns
    chosen = _best_interpretations(sites, length_columns, geodesic if has_places else None)
    if has_places:
        chosen.append(geodesic)
    sources = _in_metres(_without_unrelated_columns(chosen, table))
    if not sources:
        for role in (*SPAN_ROLES, "chainage", "lat"):
            if role in table.roles and not table.candidates(role):
                table.required(role)
        raise InputError(
            f"{table.grid.place} gives no spans, chainage or coordinates by any header that is "
            f"known. Its headers: {table.headers}. Name one with --column span-back=HEADER, "
            "span-ahead=, chainage=, or lat= and lon=."
        )
    best, *others = sources
    for other in others:
        _cross_check(best, other, sites, table)
    lengths, problems = [], []
    shares = _shares_of_gaps(sites, placed, sources)
    for index, site in enumerate(sites[1:]):
        known = [
            (each.source, length) for each in sources if (length := each.lengths[index]) is not None
        ]
        between = f"the span from {sites[index].id} to {site.id}"
        at = (sites[index] if best.is_ahead else site).at
        if not known and table.options.fill_gaps and index in shares:
            lengths.append(shares[index])
            for guessed in (each for each in (sites[index], site) if each.place is None):
                table.warn(
                    f"{guessed.at}: tower {guessed.id} was placed evenly between its neighbours, "
                    "and has no coordinates. Its distance is a guess."
                )
            continue
        if not known:
            hint = f" {FILL_GAPS_HINT}" if index in shares else ""
            problems.append(f"{at}: nothing gives {between}.{hint}")
            continue
        if known[0][0] != best.source:
            table.warn(f"{at}: {between} is blank, and was taken from {known[0][0]}.")
        lengths.append(known[0][1])
    refuse_rows(problems)
    _warn_of_run_to_substation(best, sites, table)
    if not others:
        _warn_of_running_total(best, sites[0], lengths, table)
    return lengths, best


def _shares_of_gaps(
    sites: Sequence[ListedSite], placed: Sequence[int], sources: Sequence[SpanSource]
) -> dict[int, float]:
    """For each span that nothing gives, an even share of the way between two placed towers."""
    shares: dict[int, float] = {}
    for start, stop in (pair for pair in pairwise(placed) if pair[1] - pair[0] > 1):
        given = {
            index: next((m for each in sources if (m := each.lengths[index]) is not None), None)
            for index in range(start, stop)
        }
        blank = [index for index, length in given.items() if length is None]
        rest_m = (_geodesic_m(sites[start], sites[stop]) or 0) - sum(filter(None, given.values()))
        if blank and rest_m > 0:
            shares |= dict.fromkeys(blank, rest_m / len(blank))
    return shares


def _geodesic_m(a: ListedSite, b: ListedSite) -> float | None:
    if a.place is None or b.place is None:
        return None
    level_m: float = Geodesic.WGS84.Inverse(*a.place, *b.place, Geodesic.DISTANCE)["s12"]
    if a.elevation_m is None or b.elevation_m is None:
        return level_m
    return math.hypot(level_m, b.elevation_m - a.elevation_m)


def _interpretations(sites: Sequence[ListedSite], length_column: LengthColumn) -> list[SpanSource]:
    """The ways in which a column could give the spans, the likeliest first."""
    values = [site.lengths.get(length_column) for site in sites]
    name = f"'{length_column.column.header}'"
    if length_column.role == "chainage":
        at_tower = SpanSource(_differences(values), name, length_column)
        at_span_end = SpanSource(
            _differences([0.0, *values[:-1]]), name, length_column, is_ahead=True
        )
        if not values[0]:
            return [at_tower]
        return [at_span_end, at_tower] if values[-1] is None else [at_tower, at_span_end]
    back, ahead = (
        SpanSource(values[1:], name, length_column),
        SpanSource(values[:-1], name, length_column, is_ahead=True),
    )
    # The tower with no span shows the way.
    shown = (
        [ahead] if values[0] and not values[-1] else [back] if values[-1] and not values[0] else []
    )
    if length_column.role == "span" and not sites[0].to:
        return shown or [back, ahead]
    # If the rows are listed backwards the header is wrong, but only another source can show that.
    stated = ahead if length_column.role == "span-ahead" or sites[0].to else back
    return [stated, *(each for each in shown if each is not stated)]


def _differences(values: Lengths) -> Lengths:
    """Chainage may count down, from the other end."""
    steps = [None if a is None or b is None else b - a for a, b in pairwise(values)]
    falls = sum(step < 0 for step in steps if step) > len(steps) / 2
    return [-step if step and falls else step for step in steps]


def _best_interpretations(
    sites: Sequence[ListedSite], length_columns: Sequence[LengthColumn], geodesic: SpanSource | None
) -> list[SpanSource]:
    """For each column, the interpretation that best fits the other sources."""
    options = [_interpretations(sites, length_column) for length_column in length_columns]
    chosen: list[SpanSource] = []
    for index, (length_column, readings) in enumerate(zip(length_columns, options, strict=True)):
        others = [*chosen, *(later[0] for later in options[index + 1 :])]
        others = [each for each in others if not _is_running_total_of(each, readings[0], sites[0])]
        others += [geodesic] if geodesic else []
        fits = [
            min((_misfit(each, other) for other in others), default=math.inf) for each in readings
        ]
        is_vague = length_column.role == "span" and readings[0].lengths != readings[-1].lengths
        if is_vague and not min(fits) < max(fits) / 2:
            header = length_column.column.header
            raise InputError(
                f"{length_column.table.grid.place}: '{header}' could be the span behind each tower "
                f"or ahead of it. Give --column {quoted(f'span-back={header}')} or --column "
                f"{quoted(f'span-ahead={header}')}."
            )
        chosen.append(readings[-1] if fits[-1] < fits[0] / 2 else readings[0])
    chainages = [
        each for each in chosen if each.length_column and each.length_column.role == "chainage"
    ]
    # Of 'km from North' and 'km from South', the one that counts up is the chainage.
    chainages.sort(
        key=lambda each: bool(each.length_column and sites[0].lengths.get(each.length_column))
    )
    return [each for each in chosen if each not in chainages] + chainages[:1]


def _is_running_total_of(total: SpanSource, spans: SpanSource, first: ListedSite) -> bool:
    """A running total that counts the first row's span fits spans ahead and spans back alike."""
    if not (
        total.length_column
        and spans.length_column
        and _RUNNING_TOTAL.search(total.length_column.column.words)
    ):
        return False
    start, span = (first.lengths.get(each) for each in (total.length_column, spans.length_column))
    ratio = _ratio(spans, total)
    return bool(start and span and ratio and abs(start / (span * ratio) - 1) < 0.05)


def _ratio(spans: SpanSource, other: SpanSource) -> float | None:
    ratios = [b / a for a, b in zip(spans.lengths, other.lengths, strict=True) if a and b]
    return median(ratios) if ratios else None


def _misfit(spans: SpanSource, other: SpanSource) -> float:
    """The mean relative difference, whatever the units."""
    if (ratio := _ratio(spans, other)) is None:
        return math.inf
    pairs = [(a, b) for a, b in zip(spans.lengths, other.lengths, strict=True) if a and b]
    return sum(min(abs(a * ratio / b - 1), 1) for a, b in pairs) / len(pairs)


def _without_unrelated_columns(sources: Sequence[SpanSource], table: Table) -> list[SpanSource]:
    """A loosely named column that is nothing like the others is about something else."""
    kept = []
    for each in sources:
        others = [other for other in sources if other is not each]
        if (
            each.length_column
            and each.length_column.is_guess
            and others
            and _is_unlike(each, others[0])
        ):
            table.warn(f"{table.grid.place}: {each.source} is not the chainage, and was left out.")
            each.length_column.unit = None
        else:
            kept.append(each)
    return kept


def _is_unlike(spans: SpanSource, other: SpanSource) -> bool:
    stalls = sum(length is not None and length <= 0 for length in spans.lengths)
    return stalls > len(spans.lengths) / 4 or 0.3 < _misfit(spans, other) < math.inf


def _in_metres(sources: Sequence[SpanSource]) -> list[SpanSource]:
    """A column with no unit gets the one that makes it agree with a source that has one."""
    known = [each for each in sources if each.length_column is None or each.length_column.unit]
    settled = []
    for each in sources:
        if (length_column := each.length_column) and length_column.unit is None:
            ratio = _ratio(each, known[0]) if known else None
            fits = [
                u for u, m in METRES_PER_UNIT.items() if ratio and abs(ratio / float(m) - 1) < 0.1
            ]
            if not fits:
                raise missing_unit_error(length_column.table, length_column.column)
            length_column.unit, scale = fits[0], float(METRES_PER_UNIT[fits[0]])
            each = each._replace(
                lengths=[None if length is None else length * scale for length in each.lengths]
            )
        settled.append(each)
    return settled


def _cross_check(
    best: SpanSource, other: SpanSource, sites: Sequence[ListedSite], table: Table
) -> None:
    least_m, share = _COLUMN_TOLERANCE if other.length_column else _COORDINATE_TOLERANCE
    pairs = [
        (index, a, b)
        for index, (a, b) in enumerate(zip(best.lengths, other.lengths, strict=True))
        if a is not None and b is not None
    ]
    listed_m, other_m = (sum(pair[side] for pair in pairs) for side in (1, 2))
    apart = [(index, a, b) for index, a, b in pairs if abs(a - b) > max(least_m, share * a)]
    if len(apart) > max(len(pairs) / 2, 2) and not 0.8 < (_ratio(best, other) or 1) < 1.25:
        doubted = other.length_column or best.length_column
        assert doubted is not None
        swapped = "" if other.length_column else ", and that latitude and longitude are not swapped"
        raise InputError(
            f"{table.grid.place}: {best.source} adds up to {listed_m:,.0f} m, but {other.source} "
            f"to {other_m:,.0f} m. Check the units and the rows' order{swapped}. To leave a "
            f"column out, give its role no header, as in --column {doubted.role}="
        )
    for index, a, b in apart:
        at = sites[index if best.is_ahead else index + 1].at
        table.warn(
            f"{at}: the span behind {sites[index + 1].id} is "
            f"{a:,.0f} m by {best.source}, but {b:,.0f} m by {other.source}. The first was used."
        )


def _warn_of_running_total(
    best: SpanSource, first: ListedSite, lengths: Sequence[float], table: Table
) -> None:
    length_column = best.length_column
    if length_column and _RUNNING_TOTAL.search(length_column.column.words) and not best.is_ahead:
        start_m = first.lengths.get(length_column) or 0
        if 0 < start_m < 2 * max(lengths):
            table.warn(
                f"{first.at}: {best.source} starts at {start_m:,.0f} m, and is taken as standing "
                "at each tower. If it stands at the end of the span ahead, blank its last value."
            )


def _warn_of_run_to_substation(best: SpanSource, sites: Sequence[ListedSite], table: Table) -> None:
    outer = sites[-1] if best.is_ahead else sites[0]
    if (
        best.length_column
        and best.length_column.role != "chainage"
        and outer.lengths.get(best.length_column)
    ):
        table.warn(
            f"{outer.at}: the span {'ahead of' if best.is_ahead else 'behind'} {outer.id} leads to "
            "no tower, and was left out. If it runs to the substation, count it in 'record ct'."
        )
