"""The map's coordinates, drawn on the anatomy."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...base.errors import require
from ...base.linalg import Array, unit
from ...base.options import SQUARES
from ...geometry.markup import Markup
from ...geometry.surface.mesh import Surface
from ...geometry.surface.polydata import TEXTURE
from ...geometry.surface.refine import Derived, split_edges
from ...geometry.surface.topology import Topology
from .link import FLAT, SPHERE, MapLink

CHECKER = "checkerboard"
MOST_TRIANGLES, MOST_ROUNDS = 500_000, 6
_ON_MAP = "ConformalBrain.map"


@dataclass(frozen=True, eq=False)
class Chart:
    """An anatomy and its map that carry the same new arrays."""

    source: Surface
    surface: Surface
    """The map."""
    details: dict[str, Any]
    poles: Markup | None = None
    """Where a sphere's north and south poles are on the anatomy."""

    def evidence(self) -> dict[str, Any]:
        """The facts as plain values."""
        sizes = {"vertices": len(self.source.points), "triangles": len(self.source.faces)}
        poles = () if self.poles is None else self.poles.points.tolist()
        return {
            **sizes,
            **self.details,
            **dict(zip(("north_pole", "south_pole"), poles, strict=False)),
        }


def with_coordinates(link: MapLink) -> Chart:
    """Add texture coordinates and, from a sphere, latitude and longitude in degrees.

    North is +z, and longitude runs from +x to +y. Of a conformal map these are orthogonal
    coordinates on the anatomy (Angenent et al., section 7).
    """
    require(link, "link", MapLink)
    link.require_kind("A coordinate grid", SPHERE, FLAT)
    arrays, poles = {TEXTURE: _texture(link, link.points)}, None
    if link.kind == SPHERE:
        longitude, latitude = np.degrees(_angles(link.points))
        arrays |= {"latitude": latitude, "longitude": longitude}
        ends = link.centre + link.radius * np.array([[0, 0, 1.0], [0, 0, -1.0]])
        poles = Markup("poles", link.find_on_map(ends).read(link.source.points), labels=("N", "S"))
    details = {"coordinates": list(arrays), "warnings": link.warnings()}
    source, mapped = (each.with_point_data(arrays) for each in (link.source, link.mapped))
    return Chart(source, mapped, details, poles)


def checkerboard(link: MapLink, squares: int = SQUARES.default) -> Chart:
    """As `with_coordinates`, on a finer mesh with a checkerboard in a cell array.

    The squares are square on the map, so they are on the anatomy wherever the map is conformal. A
    sphere is cut where the longitude wraps, so that a texture repeats there without a seam.
    """
    squares = SQUARES.check(squares)
    squares += squares % 2  # or two of one colour would meet round a sphere
    plain = with_coordinates(link)
    start = replace(plain.source, faces=link.mapped.faces, cell_data={})
    start = start.with_point_data({_ON_MAP: link.points})
    mesh = Derived(start, np.arange(len(start.points)), np.arange(len(start.faces)))
    for _ in range(MOST_ROUNDS):
        now = mesh.surface
        topology = Topology(now.faces, len(now.points))
        square = np.floor(squares * _texture(link, now.point_data[_ON_MAP]))
        ends = np.stack([topology.tail, topology.head])
        ends = ends[:, (square[ends[0]] != square[ends[1]]).any(axis=1)]
        if len(now.faces) + ends.shape[1] > MOST_TRIANGLES:
            break
        mesh = split_edges(mesh, ends)
    arrays = dict(mesh.surface.point_data)
    points = arrays.pop(_ON_MAP)
    fine = replace(mesh.surface, point_data=arrays)
    square = np.floor(squares * _texture(link, points[fine.faces].mean(axis=1)))
    fine = fine.with_cell_data({CHECKER: (square.sum(axis=1) % 2).astype(np.uint8)})
    points = link.centre + link.radius * (unit(points) if link.kind == SPHERE else points)
    chart = with_coordinates(MapLink(fine, fine.with_points(points)))
    pair = chart.source, chart.surface
    source, mapped = map(_cut_at_the_seam, pair) if link.kind == SPHERE else pair
    return Chart(source, mapped, {**plain.details, "squares": squares}, plain.poles)


def _angles(points: Array) -> tuple[Array, Array]:
    x, y, z = points.T
    return np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))


def _texture(link: MapLink, points: Array) -> Array:
    """From 0 to 1 across the map, with squares staying square: Mercator's, for a sphere."""
    if link.kind == FLAT:
        low, size = link.window
        return np.asarray((points[:, :2] - low) / size.max())
    longitude, latitude = _angles(points)
    height = np.arcsinh(np.tan(np.clip(latitude, -1.55, 1.55)))
    return np.column_stack([longitude, height]) / (2 * np.pi) + 0.5


def _cut_at_the_seam(surface: Surface) -> Surface:
    """Give the triangles that span the wrap their own vertices beyond it."""
    across, count = surface.point_data[TEXTURE][surface.faces, 0], len(surface.points)
    beyond = across < across.max(axis=1, keepdims=True) - 0.5
    copied, number = np.unique(surface.faces[beyond], return_inverse=True)
    faces = np.array(surface.faces)
    faces[beyond] = count + number
    cut = surface.rebuilt(np.append(np.arange(count), copied), np.arange(len(faces)), faces)
    texture = np.array(cut.point_data[TEXTURE])
    texture[count:, 0] += 1
    return cut.with_point_data({TEXTURE: texture})
