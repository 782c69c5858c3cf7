"""The map's coordinates, drawn on the anatomy."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...base.errors import require
from ...base.linalg import Array, unit
from ...base.options import SQUARES
from ...base.results import Result
from ...geometry.markup import Markup
from ...geometry.surface.mesh import Surface
from ...geometry.surface.polydata import TEXTURE
from ...geometry.surface.refine import Derived, split_edges
from ...geometry.surface.topology import Topology
from .link import FLAT, SPHERE, MapLink

CHECKER = "checkerboard"
MAX_TRIANGLES = 500_000
"""Of a checkerboard: more would make Slicer's 3D view slow."""
MAX_ROUNDS = 6
"""Each halves the edges that cross a square's border; after six that looks straight."""
MAX_LATITUDE = 1.55
"""In radians, nearly 89 degrees. Mercator's projection has no end at the poles."""
_ON_MAP = "ConformalBrain.map"


@dataclass(frozen=True, eq=False)
class Chart(Result):
    """An anatomy and its map that carry the same new arrays.

    Attributes:
        source: The anatomy, in RAS mm.
        surface: The map.
        poles: Where a sphere's north and south poles are on the anatomy.
    """

    source: Surface
    surface: Surface
    poles: Markup | None = None

    def _facts(self) -> dict[str, Any]:
        sizes = {"vertices": len(self.source.points), "triangles": len(self.source.faces)}
        poles = () if self.poles is None else self.poles.points.tolist()
        return {
            **sizes,
            **self.measured,
            **dict(zip(("north_pole", "south_pole"), poles, strict=False)),
        }


def with_coordinates(link: MapLink) -> Chart:
    """Add texture coordinates and, from a sphere, latitude and longitude in degrees.

    North is +z, and longitude runs from +x to +y. Of a conformal map these are orthogonal
    coordinates on the anatomy.

    Args:
        link: To a sphere or a flat map.

    Returns:
        The anatomy and the map, each with the new vertex arrays.

    Raises:
        InputError: The map is neither a sphere nor flat.

    References:
        Angenent, Haker, Tannenbaum and Kikinis 1999, section 7.
    """
    require(link, "link", MapLink)
    link.require_kind("A coordinate grid", SPHERE, FLAT)
    arrays = {TEXTURE: _texture(link, link.points)}
    poles = None
    if link.kind == SPHERE:
        longitude, latitude = np.degrees(_angles(link.points))
        arrays |= {"latitude": latitude, "longitude": longitude}
        ends = link.centre + link.radius * np.array([[0, 0, 1.0], [0, 0, -1.0]])
        poles = Markup("poles", link.find_on_map(ends).read(link.source.points), labels=("N", "S"))
    measured = {"coordinates": list(arrays)}
    source, mapped = (each.with_point_data(arrays) for each in (link.source, link.mapped))
    return Chart(source, mapped, poles, checks=link.checks, measured=measured)


def checkerboard(link: MapLink, squares: int = SQUARES.default) -> Chart:
    """As `with_coordinates`, on a finer mesh with a checkerboard in a cell array.

    The squares are square on the map, so they are on the anatomy wherever the map is conformal. A
    sphere is cut where the longitude wraps, so that a texture repeats there without a seam.

    Args:
        link: To a sphere or a flat map.
        squares: How many lie across the map; an odd number is raised by one.

    Returns:
        The finer anatomy and map.

    Raises:
        InputError: The map is neither a sphere nor flat.
    """
    squares = SQUARES.check(squares)
    squares += squares % 2  # or two of one colour would meet round a sphere
    plain = with_coordinates(link)
    start = replace(plain.source, faces=link.mapped.faces, cell_data={})
    start = start.with_point_data({_ON_MAP: link.points})
    mesh = Derived(start, np.arange(len(start.points)), np.arange(len(start.faces)))
    for _ in range(MAX_ROUNDS):
        now = mesh.surface
        topology = Topology(now.faces, len(now.points))
        square = np.floor(squares * _texture(link, now.point_data[_ON_MAP]))
        ends = np.stack([topology.tail, topology.head])
        ends = ends[:, (square[ends[0]] != square[ends[1]]).any(axis=1)]
        if len(now.faces) + ends.shape[1] > MAX_TRIANGLES:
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
    measured = {**plain.measured, "squares": squares}
    return replace(plain, source=source, surface=mapped, measured=measured)


def _angles(points: Array) -> tuple[Array, Array]:
    x, y, z = points.T
    return np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))


def _texture(link: MapLink, points: Array) -> Array:
    """From 0 to 1 across the map, with squares staying square: Mercator's, for a sphere."""
    if link.kind == FLAT:
        low, size = link.window
        return np.asarray((points[:, :2] - low) / size.max())
    longitude, latitude = _angles(points)
    height = np.arcsinh(np.tan(np.clip(latitude, -MAX_LATITUDE, MAX_LATITUDE)))
    return np.column_stack([longitude, height]) / (2 * np.pi) + 0.5


def _cut_at_the_seam(surface: Surface) -> Surface:
    """Give the triangles that span the wrap their own vertices beyond it."""
    across = surface.point_data[TEXTURE][surface.faces, 0]
    count = len(surface.points)
    beyond = across < across.max(axis=1, keepdims=True) - 0.5
    copied, number = np.unique(surface.faces[beyond], return_inverse=True)
    faces = np.array(surface.faces)
    faces[beyond] = count + number
    cut = surface.rebuilt(np.append(np.arange(count), copied), np.arange(len(faces)), faces)
    texture = np.array(cut.point_data[TEXTURE])
    texture[count:, 0] += 1
    return cut.with_point_data({TEXTURE: texture})
