"""The tower table as callers see it."""

from dataclasses import dataclass
from datetime import datetime
from typing import Literal

from ...ledger.errors import InputError
from ...ledger.facts import UnitsName
from ..calibration.conversion import locator_would_read
from ..calibration.table import Calibration
from ..calibration.tower_positions import TowerPositions
from ..line.history import TODAY

Scale = Literal["ct", "locator", "towers"]


@dataclass(frozen=True)
class TowerRow:
    """`correction_m` is how far the evidence has moved the tower from where the survey puts it.

    `speed_back` is the wave speed in the span behind it. `sigma_m` is set by method `weighted`.
    """

    tower: str
    m: float
    chainage_m: float
    landmark: str | None
    lat: float | None
    lon: float | None
    sigma_m: float | None
    correction_m: float
    speed_back: float
    splice: bool
    tap: bool
    #: Its earlier names, as '51 until 2024-05-01'.
    formerly: str | None = None


@dataclass(frozen=True)
class Tabulation:
    """A table's rows, and what they were made from."""

    line: str
    method: str
    method_version: int
    scale: Scale
    as_of: datetime
    day: str
    known_at_event: int
    head: str
    twlpt_ns: float
    digest: str
    towers_note: str
    towers: tuple[TowerRow, ...]
    warnings: tuple[str, ...]
    terminals: tuple[str, str]
    units: UnitsName


def tabulate(
    table: Calibration,
    now: datetime,
    scale: Scale = "ct",
    end: str = "local",
    notes: tuple[str, ...] = (),
) -> Tabulation:
    setup, route = table.setup, table.setup.route
    end = table.history.end_named(end, setup.as_of)
    match scale:
        case "ct":
            shown = table.m
        case "locator":
            shown = [
                locator_would_read(m + table.bias_pu(True), setup, end, setup.as_of)
                for m in table.m
            ]
        case "towers":
            shown = [(m - table.m[0]) / (table.m[-1] - table.m[0]) for m in table.m]
        case _:
            raise InputError(f"'{scale}' is not a scale. Use ct, locator or towers.")
    survey, splices = TowerPositions(setup).all_m(), set(setup.splice_towers)
    rows = tuple(
        TowerRow(
            tower=tower.id,
            m=shown[index],
            chainage_m=route.chainage_m[index],
            landmark=table.landmarks.get(index),
            lat=tower.lat,
            lon=tower.lon,
            sigma_m=table.uncertainty.sigma_m[index] if table.uncertainty else None,
            correction_m=(table.m[index] - survey[index]) * setup.metres_per_pu(index),
            speed_back=tower.speed,
            splice=tower.splice or index in splices,
            tap=tower.tap,
            formerly="; ".join(f"{e.tower} until {e.until}" for e in setup.former_names(index))
            or None,
        )
        for index, tower in enumerate(route.towers)
    )
    as_of = now if setup.as_of == TODAY else setup.as_of
    last = table.history.entries[-1]
    return Tabulation(
        line=setup.name,
        method=table.method,
        method_version=table.version,
        scale=scale,
        as_of=as_of,
        day=table.history.day(as_of),
        known_at_event=last.number,
        head=last.sha256,
        twlpt_ns=setup.twlpt_ns,
        digest=table.digest,
        towers_note=setup.layout.towers.event.note,
        towers=rows,
        terminals=setup.terminals,
        units=setup.units.name,
        warnings=(*notes, *setup.warnings),
    )
