"""What any map file holds: points with attributes, routes, and what was left out."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from ...ledger.errors import InputError
from ..tables.grid import MAX_CELLS, Grid, rows_of
from ..tables.headers import fold
from ..tables.table import listed

# The headers of a point's own place, which wins over a stale attribute.
X, Y, Z = "point x", "point y", "point z"


@dataclass
class Features:
    points: list[dict[str, object]] = field(default_factory=list)
    #: Each as (x, y) vertices.
    routes: list[list[tuple[float, float]]] = field(default_factory=list)
    #: The coordinate system that the file states, if not WGS 84.
    crs: str | None = None
    #: Whether its format could state one, and it does not.
    lacks_crs: bool = False
    guessed_encoding: str | None = None
    #: The names of features that are neither points nor routes.
    left_out: list[str] = field(default_factory=list)
    #: The addresses of other maps that the file points to.
    links: list[str] = field(default_factory=list)
    #: What else the user must know, each to follow the file's name.
    notes: list[str] = field(default_factory=list)

    def add_point(self, attributes: Mapping[str, object], position: Sequence[Any]) -> None:
        # NaN is how an empty point, or a missing height, is written.
        x, y, z = (
            None if str(each).lower() == "nan" else each
            for each in [*position, None, None, None][:3]
        )
        self.points.append({**attributes, X: x, Y: y, Z: z})

    def add_route(self, positions: Sequence[Sequence[Any]]) -> None:
        self.routes.append([(float(each[0]), float(each[1])) for each in positions])

    def add_geometry(self, geometry: Any, attributes: Mapping[str, object]) -> None:
        """In GeoJSON's form."""
        kind = geometry["type"] if geometry else "Point"
        coordinates = geometry.get("coordinates", []) if geometry else []
        if kind in ("Point", "MultiPoint"):
            for position in [coordinates] if kind == "Point" else coordinates or [[]]:
                self.add_point(attributes, position)
        elif kind in ("LineString", "MultiLineString"):
            for positions in [coordinates] if kind == "LineString" else coordinates:
                self.add_route(positions)
        elif kind == "GeometryCollection":
            for member in geometry["geometries"]:
                self.add_geometry(member, attributes)
        elif kind in ("Polygon", "MultiPolygon"):
            self.leave_out(attributes)
        else:
            raise ValueError(kind)

    def leave_out(self, attributes: Mapping[str, object]) -> None:
        texts = (each for each in attributes.values() if isinstance(each, str) and each.strip())
        self.left_out.append(f"'{' '.join(next(texts, 'unnamed').split())[:60]}'")

    def warnings(self, name: str) -> list[str]:
        notes = list(self.notes)
        if self.left_out:
            notes.append(f"left out, as neither a point nor a route: {listed(self.left_out)}.")
        if self.links:
            notes.append(f"it links to other maps, which were not read: {listed(self.links, 3)}.")
        return [f"{name}: {note}" for note in notes]

    def grid(self, name: str) -> Grid:
        if self.links and not self.points:
            is_online = "://" in self.links[0]
            raise InputError(
                f"{name} only links to {'an online map' if is_online else 'another file'}, "
                f"{self.links[0][:100]}. Export the data itself, and give that file."
            )
        if not self.points:
            causes = self.warnings(name)
            opening = f"{name} holds no points."
            if self.routes or not causes:
                opening += " A route alone will not do: its vertices are not towers."
            raise InputError("\n".join([opening, *causes]))
        headers = list(dict.fromkeys(header for point in self.points for header in point))
        if len(headers) * len(self.points) > MAX_CELLS:
            raise InputError(f"{name} has over {MAX_CELLS:,} attribute values, which is the limit.")
        values: list[Sequence[object]] = [
            headers,
            *([point.get(header) for header in headers] for point in self.points),
        ]
        return Grid(name, None, rows_of(values, start=0), None, self.guessed_encoding, is_map=True)


def one_layer(layers: Mapping[str, Features], name: str, sheet: str | None) -> Features:
    """The layer of points that is asked for, with the routes of all."""
    pointed = [title for title, layer in layers.items() if layer.points]
    chosen = [title for title in pointed if sheet is None or fold(title) == fold(sheet)]
    if pointed and len(chosen) != 1:
        raise InputError(f"{name} has the point layers {listed(pointed)}. Choose with --sheet.")
    features = layers[chosen[0]] if chosen else Features()
    for title, layer in layers.items():
        if layer is features:
            continue
        if layer.crs == features.crs or not chosen:
            features.routes += layer.routes
        elif layer.routes:
            features.notes.append(
                f"the routes of '{title}' are in another coordinate system, and were not used."
            )
        if layer.left_out and not layer.points:
            features.left_out.append(f"the layer '{title}'")
    return features
