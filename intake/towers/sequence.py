"""Putting a list's sites in line order, by the best evidence that the file gives."""

import re
from collections.abc import Sequence
from itertools import pairwise

from ...ledger.facts import natural_key
from ...ledger.printed_commands import quoted
from ..tables.table import Table, listed, refuse_rows
from . import tower_order
from .coordinates import LatLon
from .corridors import check_is_one_line
from .gaps import with_gaps_in_place
from .roles import DISTANCE
from .sites import LengthColumn, ListedSite, linked_by_span_ends

_NOTABLE_DETOUR_M = 10
# With a number, 'terminal' is a kind of tower.
_SUBSTATION = re.compile(
    r"sub-?station|\bs/s\b|\bsub\b|switchyard|^\D*terminal\D*$|gantry|\bbus"
    r"|subestaci[oó]n|subesta[cç][aã]o|p[oó]rtico|portique|umspannwerk|gardu induk",
    re.IGNORECASE,
)


def in_line_order(
    sites: list[ListedSite],
    length_columns: Sequence[LengthColumn],
    routes: Sequence[Sequence[LatLon]],
    table: Table,
) -> tuple[list[ListedSite], str]:
    """The towers in order, and how that order was found."""
    if any(site.to for site in sites):
        return linked_by_span_ends(
            [site for site in sites if site.to or not site.has_no_position]
        ), "the spans' ends"
    _decide_span_or_chainage(sites, length_columns)
    if any(site.sequence is not None for site in sites):
        return _without_empty_end_rows(
            _by_sequence(sites, table), length_columns, table
        ), "the sequence column"
    _turn_spans_listed_backwards(sites, length_columns)
    _start_blank_chainage(sites, length_columns, table)
    sites = _without_empty_end_rows(
        _with_wrong_sort_undone(sites, table) if length_columns else sites, length_columns, table
    )
    for length_column in length_columns:
        if length_column.role == "chainage" and (order := _by_chainage(sites, length_column)):
            check_is_one_line(order, table)
            return order, f"the column '{length_column.column.header}'"
    # A span is to the row before or after it, so a list of spans is in order by its nature.
    is_placed = all(site.place for site in sites)
    placed = [site for site in sites if site.place]
    if table.options.fill_gaps and not (length_columns or is_placed) and len(placed) > 2:
        ordered, how = _by_coordinates(placed, routes, table)
        return with_gaps_in_place(sites, ordered, table), how
    if length_columns or len(sites) < 3 or not is_placed:
        if not is_placed and all(
            length_column.role != "chainage" for length_column in length_columns
        ):
            _warn_of_ids_out_of_order(sites, table)
        return sites, "the file's order"
    ordered, how = _by_coordinates(sites, routes, table)
    check_is_one_line(ordered, table)
    return ordered, how


def _decide_span_or_chainage(
    sites: Sequence[ListedSite], length_columns: Sequence[LengthColumn]
) -> None:
    """'Distance' holds spans, unless it runs one way as only a running total would."""
    for length_column in length_columns:
        if length_column.role == "chainage" and re.fullmatch(DISTANCE, length_column.column.words):
            values = sorted(filter(None, (site.lengths.get(length_column) for site in sites)))
            in_file = [value for site in sites if (value := site.lengths.get(length_column))]
            rising = sum(a < b for a, b in pairwise(in_file)) / max(len(in_file) - 1, 1)
            grows = len(values) > 1 and values[-1] >= 1.8 * values[0]
            has_spans = any(other.role != "chainage" for other in length_columns)
            if not (
                length_column.column.is_named or has_spans or (grows and abs(rising - 0.5) > 0.4)
            ):
                length_column.role = "span"


def _turn_spans_listed_backwards(
    sites: Sequence[ListedSite], length_columns: Sequence[LengthColumn]
) -> None:
    """Under falling IDs, the blank end shows that 'back' is towards the row below."""
    if len(sites) < 3 or tower_order.descending_share([site.id for site in sites]) < 1:
        return
    for length_column in length_columns:
        first, last = (bool(site.lengths.get(length_column)) for site in (sites[0], sites[-1]))
        if length_column.role == "span-back" and first and not last:
            length_column.role = "span-ahead"
        elif length_column.role == "span-ahead" and last and not first:
            length_column.role = "span-back"


def _start_blank_chainage(
    sites: Sequence[ListedSite], length_columns: Sequence[LengthColumn], table: Table
) -> None:
    """A first tower with no chainage is at 0, if the second is about a span from there."""
    if len(sites) < 3 or [length_column.role for length_column in length_columns] != ["chainage"]:
        return
    first, second, third = (site.lengths.get(length_columns[0]) for site in sites[:3])
    is_tower = is_numbered_tower(sites[0])
    if first is None and is_tower and second and third and 0 < second < 3 * (third - second):
        sites[0].lengths[length_columns[0]] = 0.0
        table.warn(f"{sites[0].at}: tower {sites[0].id} has no distance, and is taken as at 0.")


def is_numbered_tower(site: ListedSite) -> bool:
    """The number in 'Sucre 230kV' is no tower's."""
    bare = re.sub("[0-9/]+ ?kv", "", site.id, flags=re.IGNORECASE)
    return bool(re.search("[0-9]", bare)) and not _SUBSTATION.search(site.id)


def _warn_of_ids_out_of_order(sites: Sequence[ListedSite], table: Table) -> None:
    """Warn of a break in the IDs. Without coordinates, nothing else shows a misplaced row."""
    rising, falling = list[tuple[ListedSite, ListedSite]](), list[tuple[ListedSite, ListedSite]]()
    for a, b in pairwise(sites):
        prefixes = [re.match(r"(\D*)\d", site.id) for site in (a, b)]
        if prefixes[0] and prefixes[1] and prefixes[0][1] == prefixes[1][1]:
            is_rise = natural_key(a.id) < natural_key(b.id)
            (rising if is_rise else falling).append((a, b))
    steps = [
        (a, b, abs(int(b.id) - int(a.id))) for a, b in pairwise(sites) if (a.id + b.id).isdecimal()
    ]
    skips = [(a, b) for a, b, step in steps if step > 1]
    if not (rising and falling) and len(skips) < len(steps) / 5:
        for a, b in skips[:3]:
            table.warn(f"{b.at}: tower {b.id} follows {a.id}. Is a row missing?")
    option = quoted(f"sequence={table.used['tower']}")
    for a, b in min(falling, rising, key=len)[:3]:
        table.warn(
            f"{b.at}: tower {b.id} follows {a.id}, against the order of the IDs. The rows' order "
            f"was kept. If the IDs' order is right, give --column {option}."
        )


def _with_wrong_sort_undone(sites: list[ListedSite], table: Table) -> list[ListedSite]:
    """In the IDs' order, if the rows were sorted as text (1, 10, 2) or the coordinates say so."""
    ids = [site.id.casefold() for site in sites]
    if len(sites) < 4 or tower_order.descending_share(ids) in (0, 1):
        return sites
    by_id = sorted(range(len(sites)), key=lambda index: natural_key(ids[index]))
    is_out_of_order = ids == sorted(ids)
    if len(places := [site.place for site in sites if site.place]) == len(sites):
        points = tower_order.to_plane(places, places[0])
        turns = [tower_order.turnarounds(points, order) for order in (range(len(sites)), by_id)]
        is_out_of_order = bool(turns[0]) and not turns[1]
    if not is_out_of_order:
        return sites
    table.warn(
        f"{table.grid.place}: the rows are not in line order, and were put in the order of their "
        "IDs."
    )
    return [sites[index] for index in by_id]


def _by_sequence(sites: list[ListedSite], table: Table) -> list[ListedSite]:
    numbered = [site for site in sites if site.sequence is not None or not site.has_no_position]
    refuse_rows(
        [f"{site.at} has no sequence number." for site in numbered if site.sequence is None]
    )
    ordered = sorted(numbered, key=lambda site: site.sequence or 0)
    refuse_rows(
        [
            f"{b.at}: tower {b.id} has the same sequence number as tower {a.id}."
            for a, b in pairwise(ordered)
            if a.sequence == b.sequence
        ]
    )
    if left_out := [site.id for site in sites if site.sequence is None]:
        table.warn(f"{table.grid.place}: left out, with no sequence number: {listed(left_out)}.")
    return ordered


def _without_empty_end_rows(
    sites: list[ListedSite], length_columns: Sequence[LengthColumn], table: Table
) -> list[ListedSite]:
    """The sites without the rows at either end that have no distance, such as substations.

    In a list of spans, the first or the last tower has no span of its own. That tower is kept.
    """
    filled = [place for place, site in enumerate(sites) if not site.has_no_position]
    if not filled:
        return sites
    start, stop = filled[0], filled[-1] + 1
    roles = {length_column.role for length_column in length_columns}
    if roles - {"chainage"}:
        spans = [
            length_column for length_column in length_columns if length_column.role != "chainage"
        ]
        opens = "span-ahead" not in roles and any(sites[start].lengths.get(m) for m in spans)
        closes = "span-back" not in roles and any(sites[stop - 1].lengths.get(m) for m in spans)
        if opens and start > 0 and not _SUBSTATION.search(sites[start - 1].id):
            start -= 1
        if closes and stop < len(sites) and not _SUBSTATION.search(sites[stop].id):
            stop += 1
        for end in (sites[start], sites[stop - 1]):
            shapes = {
                re.sub("[0-9]+", "9", each.id) for each in sites[start:stop] if each is not end
            }
            if (
                end.has_no_position
                and len(shapes) == 1
                and re.sub("[0-9]+", "9", end.id) not in shapes
                and stop - start > 2
            ):
                table.warn(
                    f"{end.at}: '{end.id}' is taken as the end tower. If it is not a tower, "
                    "delete its row."
                )
    elif roles and stop < len(sites) and any(sites[start].lengths.values()):
        # A running total that starts past 0 and stops one tower short stands at each span's end.
        last = sites[stop]
        if is_numbered_tower(last):
            table.warn(
                f"{last.at}: tower {last.id} has no distance, so each row's distance is taken as "
                "that of the next tower. If this distance is only missing, add it."
            )
            stop += 1
    # A span of 0 says that the substation is at the end tower, which the user may not have meant.
    is_at_substation = any(
        sites[end].lengths.get(length_column) == 0
        for length_column in length_columns
        for end, role in ((start, "span-back"), (stop - 1, "span-ahead"))
        if length_column.role in (role, "span")
    )
    for site in (*sites[:start], *sites[stop:]):
        if is_at_substation or not _SUBSTATION.search(site.id):
            table.warn(f"{site.at}: '{site.id}' has no distance or coordinates, and was left out.")
    return sites[start:stop]


def _by_chainage(sites: list[ListedSite], length_column: LengthColumn) -> list[ListedSite] | None:
    """The sites sorted by chainage, or None unless the rows are clearly in another order.

    A single row out of order is more likely a typing error.
    """
    values = [value for site in sites if (value := site.lengths.get(length_column)) is not None]
    falls = sum(a > b for a, b in pairwise(values))
    misplaced = min(falls, len(values) - 1 - falls)
    if len(values) < len(sites) or not misplaced:
        return None
    ordered = sorted(sites, key=lambda site: site.lengths[length_column] or 0)
    ids_agree = tower_order.descending_share([site.id for site in ordered]) in (0, 1)
    is_in_order = tower_order.descending_share([site.id for site in sites]) in (0, 1)
    is_shuffled = misplaced >= max(3, 0.2 * len(sites)) and not (
        length_column.is_guess or is_in_order
    )
    return ordered if ids_agree or is_shuffled else None


def _by_coordinates(
    sites: list[ListedSite], routes: Sequence[Sequence[LatLon]], table: Table
) -> tuple[list[ListedSite], str]:
    places = [site.place for site in sites if site.place]
    points = tower_order.to_plane(places, places[0])
    if order := tower_order.along_routes(
        points, [tower_order.to_plane(r, places[0]) for r in routes]
    ):
        ordered = [sites[index] for index in order]
        counts_down = tower_order.counts_down([site.id for site in ordered])
        if counts_down or (counts_down is None and order[0] > order[-1]):
            table.warn(
                f"{table.grid.place}: the route is drawn from {ordered[0].id} to {ordered[-1].id}, "
                f"against the {'IDs' if counts_down else 'rows'}. If {ordered[-1].id} is at the "
                "local end, give --reverse."
            )
        return ordered, "the route"
    if routes:
        table.warn(
            f"{table.grid.place}: no route passes every point, so no route was used to order the "
            "towers."
        )

    in_file = list(range(len(sites)))
    by_id = sorted(in_file, key=lambda index: natural_key(sites[index].id))
    chain = tower_order.shortest_chain(points)
    shortest_m = tower_order.path_m(points, chain)
    by_number = sorted(in_file, key=lambda index: tower_order.number_key(sites[index].id))
    listed_orders = (
        (in_file, "the file's order"),
        (by_id, "the tower IDs"),
        (by_number, "the tower IDs"),
    )
    lines = [
        (order, how)
        for order, how in listed_orders
        if tower_order.path_m(points, order) <= 1.2 * shortest_m
        and not tower_order.turnarounds(points, order)
    ]
    if lines:
        order, how = min(lines, key=lambda line: round(tower_order.path_m(points, line[0])))
        if lines[0][0] == in_file and order not in (in_file, in_file[::-1]):
            if order.index(0) > order.index(in_file[-1]):
                order = order[::-1]
            stray = sites[_first_misplaced(in_file, order)]
            table.warn(
                f"{stray.at}: tower {stray.id} seems out of place, as the IDs' order makes a "
                "shorter line. That order was used. To keep the rows' order, add a Sequence "
                "column."
            )
        elif (saved_m := tower_order.path_m(points, order) - shortest_m) > _NOTABLE_DETOUR_M:
            stray = sites[_first_misplaced(order, chain)]
            table.warn(
                f"{stray.at}: tower {stray.id} may be out of place: another order makes the line "
                f"{saved_m:,.0f} m shorter. Check it. A Sequence column settles the order."
            )
        return [sites[index] for index in order], how
    # One wrong coordinate is better reported where it stands than moved to where it fits.
    for order, how in listed_orders:
        if _has_only_outliers(points, order):
            return [sites[index] for index in order], how
    if tower_order.counts_down([sites[index].id for index in chain]):
        chain.reverse()
    misplaced = [sites[index] for index in tower_order.turnarounds(points, in_file)]
    where = ""
    if misplaced:
        row = table.grid.row_name(misplaced[0].row_number)
        where = f" (first at {row}, tower {misplaced[0].id})"
    table.warn(
        f"{table.grid.place}: in the file's order the path doubles back{where}, so the towers "
        "were put in the order that makes a line. Check that order before you rely on it."
    )
    return [sites[index] for index in chain], "the coordinates"


def _first_misplaced(order: Sequence[int], better: Sequence[int]) -> int:
    """The first point in `order` that follows one which is not its neighbour in `better`."""
    links = {frozenset(pair) for pair in pairwise(better)}
    return next((b for a, b in pairwise(order) if frozenset((a, b)) not in links), order[0])


def _has_only_outliers(points: Sequence[tower_order.PlanePoint], order: Sequence[int]) -> bool:
    """Whether the order is a line but for a few points that lie far from all the others."""
    spans = sorted(tower_order.path_m(points, pair) for pair in pairwise(order))
    turns = tower_order.turnarounds(points, order)
    if not turns or len(turns) > max(3, 0.02 * len(order)):
        return False
    strays = {
        turn
        for turn in turns
        if min(tower_order.path_m(points, (turn, other)) for other in order if other != turn)
        > 3 * spans[len(spans) // 2]
    }
    return bool(strays) and not tower_order.turnarounds(
        points, [i for i in order if i not in strays]
    )
