"""A tower list's rows as sites: what each says of one tower, before order and spans are settled."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Literal

from ...ledger.errors import InputError
from ...ledger.facts import MAX_TOWERS, natural_key
from ...ledger.printed_commands import quoted
from ...ledger.quantities import parse_speed
from ..tables import words
from ..tables.grid import text_of
from ..tables.headers import fold
from ..tables.numbers import lengths, numbers
from ..tables.table import Column, Table, listed, refuse_rows
from . import coordinates
from .coordinates import LatLon, UnusableCoordinatesError
from .features import Z
from .roles import settle_shared_headers

SPAN_ROLES = ("span-back", "span-ahead", "span")
_COUNTER = re.compile("id|no|nr|number|feature id|n[uú]m[eé]ro|nummer|nomor")
_LOWEST_LAND_M = -500
_PLAUSIBLE_SPAN_M = (8.0, 8000.0)
_PLAUSIBLE_CHAINAGE_M = (8.0, 900_000.0)


@dataclass(eq=False)
class LengthColumn:
    """A column of lengths. Its values are in metres once `unit` is known."""

    role: Literal["span-back", "span-ahead", "span", "chainage"]
    table: Table
    column: Column
    unit: str | None

    @property
    def is_guess(self) -> bool:
        """Whether only a loose header, such as 'Distance from road', makes it a chainage."""
        return self.role == "chainage" and self.column.rank > 0


@dataclass
class ListedSite:
    id: str
    #: The file and row, for messages.
    at: str
    row_number: int
    to: str = ""
    lengths: dict[LengthColumn, float | None] = field(default_factory=dict)
    place: LatLon | None = None
    elevation_m: float | None = None
    sequence: float | None = None
    speed: float | None = None
    splice: bool = False
    tap: bool = False

    @property
    def has_no_position(self) -> bool:
        return self.place is None and all(value is None for value in self.lengths.values())


def read_sites(table: Table, stated_crs: str | None) -> tuple[list[ListedSite], list[LengthColumn]]:
    settle_shared_headers(table)
    id_column = table.required("tower")
    table.refuse_mixture("line", "several lines")
    table.refuse_mixture("symbol", "several kinds of point")
    if len(table.rows) > MAX_TOWERS + 10:
        raise too_many_towers(table, len(table.rows))
    ids = words.tower_ids(table, id_column)
    sites = [
        ListedSite(tower_id, table.at(row), row.number)
        for tower_id, row in zip(ids, table.rows, strict=True)
    ]

    def fill(name: str, role: str, read: Callable[[Table, Column], Sequence[object]]) -> None:
        if column := table.column(role):
            for site, value in zip(sites, read(table, column), strict=True):
                setattr(site, name, value)

    fill("to", "to", words.tower_ids)
    fill("splice", "splice", words.flags)
    fill("tap", "tap", words.flags)
    fill("speed", "speed", _speeds)
    fill("sequence", "sequence", _sequence)
    length_columns = _read_length_columns(table, sites)
    try:
        for site, place in zip(sites, coordinates.read_coordinates(table, stated_crs), strict=True):
            site.place = place
    except UnusableCoordinatesError as error:
        if not length_columns:
            raise
        table.warn(f"{error} The list is read without coordinates.")
    if length_columns:
        _drop_rounded_coordinates(sites, table)
    if any(site.place for site in sites):
        is_feet = coordinates.is_in_feet(table, stated_crs)
        fill("elevation_m", "elevation", partial(_elevations_m, is_feet=is_feet))
    sites = _without_sums(_without_unnamed(_with_spans_between(sites), table), table)
    _warn_of_row_number_ids(id_column, table)
    if "to" not in table.roles and "to" not in table.options.columns:
        _find_next_tower_column(sites, length_columns, table)
    refuse_rows(
        [f"{s.at}: the span runs from {s.id} to {s.to}, itself." for s in sites if s.id == s.to]
    )
    _refuse_one_name_at_both_ends(sites, table)
    _refuse_repeats(sites, table)
    return sites, length_columns


def _find_next_tower_column(
    sites: Sequence[ListedSite], length_columns: Sequence[LengthColumn], table: Table
) -> None:
    """Under any header, a column that always names the next row's tower makes each row a span."""
    if len(sites) < 3 or len(sites) != len(table.rows) or not all(sites[0].lengths.values()):
        return
    if (
        not length_columns
        or any(m.role == "span-back" for m in length_columns)
        or any(s.place for s in sites)
    ):
        return
    unused, following = table.unused_headers(), [site.id for site in sites[1:]]
    for column in (each for each in table.columns if each.header in unused):
        *ends, last = map(text_of, table.cells(column))
        # Beside towers 0, 1, 2, a column of 1, 2, 3 may only count the rows.
        if last and ends == following and ends != [str(n + 1) for n in range(len(ends))]:
            for site, end in zip(sites, [*ends, last], strict=True):
                site.to = end
            table.used["to"] = column.header
            table.warn(
                f"{table.grid.place}: '{column.header}' names the next tower, so each row is taken "
                "as a span, and any chainage as that of the span's end. If not, give --column to="
            )
            return


def _refuse_one_name_at_both_ends(sites: Sequence[ListedSite], table: Table) -> None:
    are_others_distinct = len({site.id for site in sites[1:]}) == len(sites) - 1 > 1
    if are_others_distinct and sites[0].id == (sites[-1].to or sites[-1].id):
        raise InputError(
            f"{table.grid.place}: {sites[0].id} names both ends, in {table.grid.row_word}s "
            f"{sites[0].row_number} and {sites[-1].row_number}. Give each end a name of its own."
        )


def too_many_towers(table: Table, count: int) -> InputError:
    return InputError(
        f"{table.grid.place} lists {count:,} towers, over the limit of {MAX_TOWERS:,} a line. If "
        "it holds several lines, keep one with --where."
    )


def join(sites: Sequence[ListedSite], extras: Sequence[ListedSite], second: Table) -> None:
    """Add what a second file says of the same towers."""
    by_id = {site.id: site for site in sites}
    by_folded = {fold(site.id): site for site in sites}
    unknown_ids = []
    for extra in extras:
        if site := by_id.get(extra.id) or by_folded.get(fold(extra.id)):
            site.lengths.update(extra.lengths)
            for name in ("place", "elevation_m", "sequence", "speed"):
                if getattr(extra, name) is not None:
                    setattr(site, name, getattr(extra, name))
            site.splice |= extra.splice
            site.tap |= extra.tap
        else:
            unknown_ids.append(extra.id)
    if len(unknown_ids) == len(extras):
        raise InputError(
            f"{second.grid.place} shares no tower ID with the list: it has "
            f"{listed(unknown_ids, 3)}, and the list has {listed(list(by_id), 3)}."
        )
    if unknown_ids:
        second.warn(f"{second.grid.place}: not in the list, and left out: {listed(unknown_ids)}.")


def linked_by_span_ends(sites: Sequence[ListedSite]) -> list[ListedSite]:
    """Rows that are spans (from, to) in the order that they link up, and the last tower added."""
    by_id = {site.id: site for site in sites}
    ends = {site.to for site in sites}
    starts = [site for site in sites if site.id not in ends]
    if len(starts) != 1:
        broken = (starts[1:] or sites)[0]
        raise InputError(
            f"{broken.at}: the span from {broken.id} does not follow on from any other."
        )
    chain = [starts[0]]
    while (following := by_id.pop(chain[-1].to, None)) is not None:
        chain.append(following)
    if len(chain) != len(sites) or any(site.id == chain[-1].to for site in sites):
        raise InputError(
            f"{chain[-1].at}: the spans stop or loop at {chain[-1].to or chain[-1].id}."
        )
    last = chain[-1]
    return (
        [*chain, ListedSite(last.to, last.at, last.row_number, lengths=dict.fromkeys(last.lengths))]
        if last.to
        else chain
    )


def _read_length_columns(table: Table, sites: Sequence[ListedSite]) -> list[LengthColumn]:
    found: list[LengthColumn] = []
    is_named = any(c.is_named for role in SPAN_ROLES for c in table.roles.get(role, []))
    for role in ("span-back", "span-ahead", "span", "chainage"):
        columns = (
            table.candidates(role) if role == "chainage" else filter(None, [table.column(role)])
        )
        for column in columns:
            is_span = role != "chainage"
            # Our own exports call the per-unit position 'm'.
            if (is_span and is_named and not column.is_named) or (
                column.header.lower() == "m" and not column.is_named
            ):
                continue
            try:
                values, unit = lengths(
                    table, column, _PLAUSIBLE_SPAN_M if is_span else _PLAUSIBLE_CHAINAGE_M
                )
            except InputError:
                # 'Location' or 'Station' may just as well hold names.
                if column.is_named or any(text[:1].isdigit() for text in table.texts(column)):
                    raise
                continue
            found.append(length_column := LengthColumn(role, table, column, unit))
            for site, value in zip(sites, values, strict=True):
                site.lengths[length_column] = value
    asked = table.options.length_unit
    if asked and found and all(length_column.unit != asked for length_column in found):
        raise InputError(
            f"{table.grid.place}: --unit says {asked}, but '{found[0].column.header}' says "
            f"{found[0].unit}. Drop --unit, or correct the header."
        )
    return found


def _speeds(table: Table, column: Column) -> list[float | None]:
    parsed = numbers(table, column, (0, 100), ("c", "%"))
    return [
        parse_speed(
            f"{number.value}{'%' if '%' in (number.unit, column.words[-1:]) else ''}", table.at(row)
        )
        if number and number.value
        else None
        for row, number in zip(table.rows, parsed, strict=True)
    ]


def _sequence(table: Table, column: Column) -> list[float | None]:
    if column.is_named and column.position == table.required("tower").position:
        ids = table.texts(column)
        places = {each: place for place, each in enumerate(sorted(ids, key=natural_key))}
        return [float(places[each]) for each in ids]
    parsed = numbers(table, column, units=("m", "km", "ft", "mi", "station"))
    return [number.value if number else None for number in parsed]


def _drop_rounded_coordinates(sites: Sequence[ListedSite], table: Table) -> None:
    places = [site.place for site in sites if site.place]
    if len(set(places)) < len(places) / 2:
        table.warn(
            f"{table.grid.place}: most towers share their coordinates with another, so the "
            "coordinates are rounded too much to guide a crew, and were left out."
        )
        for site in sites:
            site.place = None


def _elevations_m(table: Table, column: Column, is_feet: bool) -> list[float | None]:
    # --unit is for the lengths along the line: a list in km does not give its heights in km.
    is_mapped = column.header == Z
    guess = "ft" if is_feet or (table.options.length_unit == "ft" and not is_mapped) else "m"
    values, _ = lengths(table, column._replace(unit=column.unit or guess), (5, 9000))
    if column.unit is None and any(values) and (guess == "ft" or not is_mapped):
        table.warn(
            f"{table.grid.place}: '{column.header}' states no unit, and is taken as {guess}. If "
            "that is wrong, put the unit in its header, or leave it out with --column elevation=."
        )
    # Map files write 0 for a point that lies on the ground, and -9999 or the like for no value.
    return [value if value and value > _LOWEST_LAND_M else None for value in values]


def _without_unnamed(sites: list[ListedSite], table: Table) -> list[ListedSite]:
    """Drop rows with no ID that are empty or are the final total. Refuse any other such row."""
    named = [site for site in sites if site.id or not site.has_no_position]
    if named and not named[-1].id and named[-1].place is None:
        for length_column, value in named[-1].lengths.items():
            total = sum(site.lengths[length_column] or 0 for site in named[:-1])
            if value and abs(value - total) <= 0.001 * total:
                named.pop()
                break
    refuse_rows([f"{site.at} has no tower ID." for site in named if not site.id])
    refuse_rows(
        [f"{site.at}: the tower ID is over 200 characters." for site in named if len(site.id) > 200]
    )
    return named


def _with_spans_between(sites: list[ListedSite]) -> list[ListedSite]:
    """Some lists give each span a row of its own, between its two towers."""
    towers, spans = sites[::2], sites[1::2]
    for length_column in sites[0].lengths if len(towers) > len(spans) > 0 else ():
        is_between = all(not span.id and span.lengths[length_column] for span in spans)
        if is_between and all(
            tower.id and tower.lengths[length_column] is None for tower in towers
        ):
            length_column.role = "span-ahead"
            for tower, span in zip(towers, spans, strict=False):
                tower.lengths[length_column] = span.lengths[length_column]
            return towers
    return sites


def _without_sums(sites: list[ListedSite], table: Table) -> list[ListedSite]:
    """Drop totals, whatever their label. A total is recognised as the sum of the spans above it."""
    spans = (
        [length_column for length_column in sites[0].lengths if length_column.role != "chainage"]
        if sites
        else []
    )
    if not spans:
        return sites
    is_numbered = sum(bool(re.search("[0-9]", site.id)) for site in sites) > len(sites) / 2
    kept, count, since_last, whole = [], 0, 0.0, 0.0
    for site in sites:
        length = site.lengths[spans[0]] or 0.0
        is_sum = count > 1 and length and site.place is None
        is_sum = is_sum and min(abs(length - since_last), abs(length - whole)) < 1e-4 * length
        if is_sum and is_numbered and not re.search("[0-9]", site.id):
            table.warn(f"{site.at}: '{site.id}' is the sum of the spans above, and was left out.")
            since_last = 0.0
            continue
        if is_sum and count > 2:
            table.warn(
                f"{site.at}: the span of '{site.id}' is the sum of those above. Is it a total?"
            )
        kept.append(site)
        if length:
            count += 1
            since_last += length
            whole += length
    return kept


def _warn_of_row_number_ids(column: Column, table: Table) -> None:
    """'No.' or 'id' may only count the rows, while crews know the towers by another column."""
    if _COUNTER.fullmatch(column.words) and not column.is_named:
        unused = table.unused_headers()
        for other in (each for each in table.columns if each.header in unused):
            cells = table.cells(other)
            if len(set(cells)) == len(cells) and all(isinstance(cell, str) for cell in cells):
                table.warn(
                    f"{table.grid.place}: the towers are named by '{column.header}'. If crews use "
                    "the names in another column, give that column as in --column "
                    f"{quoted(f'tower={other.header}')}."
                )
                return


def _refuse_repeats(sites: Sequence[ListedSite], table: Table) -> None:
    first: dict[str, ListedSite] = {}
    problems = [
        f"{site.at}: tower {site.id} is already in {table.grid.row_name(earlier.row_number)}."
        for site in sites
        if (earlier := first.setdefault(site.id, site)) is not site
    ]
    if len(problems) > 2:
        for column in table.columns:
            values = Counter(table.texts(column))
            if 1 < len(values) <= len(table.rows) / 2 and not column.unit:
                hint = "--where " + quoted(f"{column.header}={next(iter(values))}")
                problems.insert(0, f"If {table.grid.place} holds several lines, keep one: {hint}.")
                break
    refuse_rows(problems)
