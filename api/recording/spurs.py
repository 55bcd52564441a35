"""The link between a spur and its main line, and finding each from the other."""

import re
from typing import NamedTuple

from ...ledger.errors import InputError
from ...ledger.events import SpurAttached
from ...projections.calibration.methods import table_or_reason
from ...projections.calibration.table import Calibration
from ...projections.line.list_matching import ground_m
from ...projections.line.route import Route
from .draft import Draft

_SAME_TOWER_M = 50


class Spur(NamedTuple):
    #: The tap's place in the main line's list.
    tap: int
    table: Calibration


def check_tap_options(tap_of: str | None, at: str | None) -> None:
    if (tap_of is None) != (at is None):
        raise InputError(
            "--tap-of and --at go together: the main line, and its tower with the tap."
        )


def spur_link_event(main: Draft, spur: str, at: str) -> SpurAttached:
    above: Draft | None = main
    while above:
        if above.history.has_name(spur):
            raise InputError(f"{spur} cannot be a spur of itself, or of one of its own spurs.")
        parent = above.history.line.tap_of
        above = above.of_line(parent) if parent and above.of_line else None
    # A spur that is moved must be named as it was before, even if it has been renamed since.
    attached = (each.event.spur for each in main.history.recorded(SpurAttached))
    first_name = next((name for name in attached if _is_same_line(main, name, spur)), spur)
    return SpurAttached(spur=first_name, tower=main.tower(at), by_known_list=True, **main.about)


def _is_same_line(main: Draft, name: str, other: str) -> bool:
    try:
        return main.of_line is not None and main.of_line(name).history.has_name(other)
    except InputError:  # a copy of the ledger may hold the main line alone
        return False


def spurs_of(draft: Draft, main: Calibration) -> list[Spur]:
    """The spurs that were in service on the draft's date, and have a table."""
    found = []
    for name, tap in main.setup.spurs(main.history).items():
        try:
            history = draft.of_line(name).history if draft.of_line else None
        except InputError:  # a copy of the ledger may hold the main line alone
            history = None
        if (
            history
            and not history.retired_by(draft.on)
            and (table := table_or_reason(history, draft.on)[0])
        ):
            found.append(Spur(tap, table))
    return found


def main_of(spur: Draft) -> tuple[Draft, Calibration, int] | None:
    """The spur's main line at the draft's date, that line's table, and the tap."""
    waiting = list(filter(None, [spur.history.line.tap_of]))
    while waiting and spur.of_line:
        main = spur.of_line(waiting.pop())
        if retired := main.history.retired_by(main.on):
            waiting += retired.event.successors
        elif table := table_or_reason(main.history, main.on)[0]:
            for name, tap in table.setup.spurs(main.history).items():
                if spur.history.has_name(name):
                    return main, table, tap
    return None


def warn_of_start(spur: Draft, route: Route) -> None:
    """A spur's list begins at the tap."""
    if (above := main_of(spur)) is None:
        return
    _, table, index = above
    tap = table.setup.route.towers[index]
    if route.ids[-1] == tap.id != route.ids[0] and not re.fullmatch("[0-9]+", route.ids[0]):
        raise InputError(
            f"This list ends at the tap, {route.label(route.last)}, and a spur's list begins "
            "there. Add or drop --reverse."
        )
    if route.ids[-1] == tap.id:
        spur.warnings.append(
            f"This list ends at a {route.label(route.last)}. If that is the tap, add or drop "
            "--reverse."
        )
    first_m, last_m = (ground_m(tap, route.towers[end]) for end in (0, -1))
    if first_m is not None and last_m is not None and first_m > _SAME_TOWER_M:
        gap = spur.history.units.short(first_m)
        spur.warnings.append(
            f"The list's first tower is {gap} from the tap at {table.setup.route.label(index)}. "
            + (
                "Its last tower is nearer. A spur's list begins at the tap, so add or drop "
                "--reverse."
                if last_m < first_m
                else "Begin the list with the tap's tower, or give that run as 'record ct --end "
                "local'."
            )
        )
