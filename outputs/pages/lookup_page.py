"""The sheet to print for when computers are down: from a locator's reading to the tower."""

from collections.abc import Sequence
from typing import Any

from ...ledger.facts import End
from ...ledger.locations import FilePath
from ...projections.calibration.table import Calibration
from ...projections.checks.review import concerns
from ...projections.dispatch.taps import tap_towers
from ...projections.explain.event_log import log_of
from ...projections.explain.reading_ranges import ReadingRange, reading_ranges
from ...projections.explain.tabulation import Tabulation, tabulate
from ..plain_data import visible
from ..whole_files import check_output
from .template_engine import write_page


def write_lookup_page(
    table: Calibration, ends: Sequence[End], notes: tuple[str, ...], output: FilePath
) -> tuple[str, ...]:
    """Returns the warnings that the sheet bears."""
    check_output(output, (".html", ".htm"))
    setup = table.setup
    shown = tabulate(table, setup.as_of, notes=notes)
    problems = [
        each.explanation
        for each in concerns(table.history, setup.as_of)
        if each.severity == "problem"
    ]
    summaries = {
        each.event: f"#{each.event}, {each.summary.rstrip('.')}"
        for each in log_of(table.history).events
    }
    sheets = [reading_ranges(table, end) for end in ends]
    taps = tap_towers(table)
    local, remote = setup.terminals
    foot = visible(f"{shown.line}, as of {shown.day}, digest {shown.digest[:12]}")
    write_page(
        output,
        "lookup.html",
        table=shown,
        reach=setup.policy.inspect_towers,
        sheets=[
            {
                "station": local if sheet.end == "local" else remote,
                "other": remote if sheet.end == "local" else local,
                "unit": sheet.unit,
                "settings": summaries[sheet.settings.number] if sheet.settings else None,
                "warnings": list(dict.fromkeys([*sheet.warnings, *shown.warnings, *problems])),
                "rows": [_row(each, shown, taps) for each in sheet.ranges],
            }
            for sheet in sheets
        ],
        # Every letter as a CSS escape, so that no name can end the string or the stylesheet.
        foot="".join(f"\\{ord(letter):06x}" for letter in foot),
    )
    own = [warning for sheet in sheets for warning in sheet.warnings]
    return tuple(dict.fromkeys([*own, *shown.warnings, *problems]))


def _row(readings: ReadingRange, table: Tabulation, taps: set[int]) -> dict[str, Any]:
    zone, place, in_cable = readings.destination
    tower, station = table.towers[place], table.terminals[0 if place == 0 else 1]
    outside = {
        "switchyard": f"Switchyard at {station}",
        "off-line": f"Off the line, past {station}",
    }
    return {
        "low": readings.low,
        "high": readings.high,
        "outside": outside.get(zone),
        "tower": tower,
        "cable": in_cable,
        "tap": zone == "line" and place in taps,
    }
