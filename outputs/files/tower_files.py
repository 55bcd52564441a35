"""A table or a dispatch as a file, in the format that its extension names."""

import json
from dataclasses import asdict
from pathlib import Path

from ...ledger.errors import InputError
from ...ledger.locations import FilePath
from ...projections.calibration.table import Calibration
from ...projections.dispatch.cautions import cautions_for
from ...projections.dispatch.directions import also_for_crew, section_text
from ...projections.dispatch.location import Dispatch
from ...projections.explain.tabulation import Tabulation, TowerRow
from ...projections.wording import Units, count, tower_label, units_named
from ..plain_data import to_json
from ..whole_files import as_text, check_output, write_after_storing, write_whole
from . import maps
from .maps import MapLayer, MapPoint
from .spreadsheets import csv_text, xlsx_bytes

_MAP_WRITERS = {".geojson": maps.geojson, ".kml": maps.kml, ".gpx": maps.gpx}
TABLE_SUFFIXES = (".csv", ".xlsx", ".json", *_MAP_WRITERS)


def save_table(table: Tabulation, file: FilePath) -> None:
    content = table_bytes(table, check_output(file, TABLE_SUFFIXES).suffix.lower())
    write_whole(file, lambda path: path.write_bytes(content))


def table_bytes(table: Tabulation, suffix: str) -> bytes:
    """The content of the table's file, in the format of one of `TABLE_SUFFIXES`."""
    about = {
        "line": table.line,
        "as_of": table.as_of.isoformat(timespec="seconds"),
        "known_at": f"#{table.known_at_event}",
        "method": table.method,
        "scale": table.scale,
        "digest": table.digest,
        **({"note": table.towers_note} if table.towers_note else {}),
    }
    units = units_named(table.units)
    if suffix == ".xlsx":
        headers, rows = _sheet(table, units, {})
        return xlsx_bytes(headers, rows, about, hidden=["m"])
    if suffix == ".csv":
        # In columns, since a title above the header would trip other programs.
        text = csv_text(*_sheet(table, units, about), for_excel=True)
        # Without the byte-order mark, Excel reads UTF-8 as the local code page.
        return text.encode("utf-8-sig")
    if suffix == ".json":
        return (json.dumps(to_json(table), indent=1) + "\n").encode()
    return _MAP_WRITERS[suffix](_table_layer(table, units, about)).encode()


def _sheet(
    table: Tabulation, units: Units, about: dict[str, str]
) -> tuple[list[str], list[list[object]]]:
    """Headers and rows. `m` comes last, for the programs that look for it."""
    rows = [{**_sheet_row(row, units), **about, "m": row.m} for row in table.towers]
    return list(rows[0]), [list(row.values()) for row in rows]


def _sheet_row(row: TowerRow, units: Units) -> dict[str, object]:
    """A header `m` reads as metres, so the per-unit position is headed `per_unit`."""
    cells: dict[str, object] = {}
    for name, value in asdict(row).items():
        if name.endswith("_m"):
            length = None if value is None else units.in_short(value)
            cells[f"{name.removesuffix('_m')}_{units.short_unit}"] = length
        else:
            cells["per_unit" if name == "m" else name] = value
    return cells


def save_dispatch(found: Dispatch, table: Calibration, file: FilePath) -> tuple[str, ...]:
    """Returns warnings, not errors: the dispatch is stored by now."""
    route = table.setup.route
    named = {*found.inspect, *(each.tower for each in found.also if not each.line)}
    points = [
        _dispatch_point(found, tower.id, tower.lat, tower.lon, table.m[index])
        for index, tower in enumerate(route.towers)
        if tower.id in named and tower.lat is not None and tower.lon is not None
    ]
    points += [
        MapPoint(
            f"{each.line} {each.tower}",
            each.lat,
            each.lon,
            {"role": "also"},
            False,
            each.explanation,
            on_route=False,
        )
        for each in found.also
        if each.line and each.lat is not None and each.lon is not None
    ]
    if not points:
        return (f"{file} was not written: there is no tower with coordinates to inspect.",)
    about = {
        "line": found.line,
        "dispatch": f"#{found.event}" if found.event else "not stored",
        "kind": found.kind,
        "headline": found.headline,
        "section": found.section,
        "also": " ".join(map(also_for_crew, found.also)),
        "cautions": " ".join(each.text for each in cautions_for("crew", found.cautions)),
        "as_of": found.on.isoformat(timespec="seconds"),
        "digest": found.digest,
        "note": found.towers_note,
    }
    title = f"{found.line}: {found.headline}{', in cable' if found.section == 'cable' else ''}"
    layer = MapLayer(title, {name: text for name, text in about.items() if text}, points)
    writer = _MAP_WRITERS[Path(file).suffix.lower()]
    return write_after_storing(file, lambda path: as_text(writer(layer))(path))


def _dispatch_point(found: Dispatch, tower: str, lat: float, lon: float, m: float) -> MapPoint:
    also = [each for each in found.also if each.tower == tower and not each.line]
    role, task = "inspect", "inspect"
    values: dict[str, object] = {}
    if tower == found.tower:
        role = "fault"
        task = "the middle of the patrol" if found.kind == "patrol" else "go here first"
        if found.section == "cable":
            task += f". {section_text(found).rstrip('.')}"
        values["section"] = found.section
    elif also:
        role, task = "also", "also look here"
    why = " ".join(map(also_for_crew, also))
    if also:
        values |= {"also": ", ".join(each.reason for each in also), "explanation": why}
    return MapPoint(
        tower,
        lat,
        lon,
        {"per_unit": m, "m": m, "role": role, **values},
        role != "inspect",
        f"{tower_label(tower)}: {task}" + (f". {why}" if why else ""),
        on_route=tower in found.inspect,
    )


def _table_layer(table: Tabulation, units: Units, about: dict[str, str]) -> MapLayer:
    points = [
        MapPoint(
            row.tower,
            row.lat,
            row.lon,
            {"per_unit": row.m}
            | {
                name: value
                for name, value in to_json(row).items()
                if name not in ("tower", "lat", "lon")
            },
            row.landmark is not None,
            f"{tower_label(row.tower)}: {row.m:.4f} pu, {units.long(row.chainage_m)}"
            + (f", landmark ({row.landmark})" if row.landmark else "")
            + (f"; was {row.formerly}" if row.formerly else ""),
        )
        for row in table.towers
        if row.lat is not None and row.lon is not None
    ]
    if not points:
        raise InputError(
            f"Line {table.line} has no coordinates to put on a map. Record its tower list again "
            "with them, or write .csv, .xlsx or .json."
        )
    if left_out := len(table.towers) - len(points):
        about = {**about, "left_out": f"{count(left_out, 'tower')} with no coordinates"}
    return MapLayer(f"{table.line}, {table.day}", about, points)
