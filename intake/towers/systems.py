"""Coordinate systems and datums, and the way from each to WGS 84."""

import re
from typing import TYPE_CHECKING

from ...ledger.errors import InputError
from ...ledger.quantities import METRES_PER_UNIT

if TYPE_CHECKING:
    from pyproj import Transformer

# NAD83, ETRS89, SIRGAS 2000, GDA94 and GDA2020 are within 2 m of WGS 84, and need no library.
_AS_WGS84 = re.compile(
    r"(.*\bCRS:?84h?|(.*EPSG.*[:/])?(4326|4979|4269|4258|4674|4283|7844))"
    r'|GEOGCS\["(GCS_)?(WGS[ _]?(19)?84|North_American_1983|NAD83|ETRS_?(19)?89|SIRGAS[ _]2000'
    r'|GDA_?(1994|94|2020))".*',
    re.IGNORECASE | re.DOTALL,
)
OLD_DATUM = re.compile(
    r"(?<![a-z])(nad[ _-]?(19)?27|psad[ _-]?(19)?56|sad[ _-]?(19)?69|ed[ _-]?(19)?50"
    r"|osgb[ _-]?(19)?36|agd[ _-]?(66|84)|nzgd[ _-]?(19)?49|arc[ _-]?19[56]0|dhdn"
    r"|sk[ _-]?42|pulkovo[ _-]?(19)?42)",
    re.IGNORECASE,
)
# A crew finds a tower from this far.
_CLOSE_ENOUGH_M = 10


def unless_wgs84(crs: str | None) -> str | None:
    return None if not crs or _AS_WGS84.fullmatch(crs.strip()) else crs


class CoordinateSystem:
    """Its values are in its own unit, unless another is stated."""

    def __init__(self, crs: str, unit: str | None = None) -> None:
        self._transformer = _transformer(crs)
        source = self._transformer.source_crs
        assert source is not None
        self.name: str = source.name.partition(" (with axis order")[0]
        self.is_in_degrees: bool = source.is_geographic
        self.is_in_feet = "foot" in source.axis_info[0].unit_name
        self._scale = 1.0
        if unit in METRES_PER_UNIT and source.is_projected:
            scale = float(METRES_PER_UNIT[unit]) / source.axis_info[0].unit_conversion_factor
            # A header's 'ft' is the system's own foot, if it has one: they differ by 2 ppm.
            self._scale = 1.0 if abs(scale - 1) < 1e-4 else scale

    def lat_lon(self, x: float, y: float) -> tuple[float, float]:
        lon, lat = self._transformer.transform(x * self._scale, y * self._scale)
        return lat, lon

    def doubt(self) -> str | None:
        """What is unsure about the datum shift of the last point."""
        from pyproj.exceptions import ProjError

        try:
            operation = self._transformer.get_last_used_operation()
        except ProjError:  # there was only one to choose from
            operation = self._transformer
        if "ballpark" in operation.description.lower():
            return (
                f"no shift from the datum of {self.name} to WGS 84 is known here, so the towers "
                "may be hundreds of metres off. Export them in WGS 84, or give --crs."
            )
        if operation.accuracy > _CLOSE_ENOUGH_M:
            return (
                f"the coordinates were shifted from {self.name} to WGS 84, which is good to "
                f"about {operation.accuracy:.0f} m."
            )
        return None


def _transformer(crs: str) -> "Transformer":
    try:
        from pyproj import Transformer
        from pyproj.exceptions import ProjError
    except ImportError:
        raise InputError(
            "Coordinates that are projected, or on another datum than WGS 84, need the 'crs' "
            "extra. From towerledger's source folder, run: "
            'pip install ".[crs]"'
        ) from None
    try:
        return Transformer.from_crs(crs, "EPSG:4326", always_xy=True)
    except ProjError:
        raise InputError(
            f"'{crs[:60]}' is not a coordinate system. Give an EPSG code, as in --crs EPSG:32719."
        ) from None
