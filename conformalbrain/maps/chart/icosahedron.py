"""Resampling a surface, through its sphere, to a mesh that is the same for every subject."""

from __future__ import annotations

import numpy as np

from ...base.errors import InputError, require
from ...base.linalg import Array, unit
from ...base.options import ICOSAHEDRON_LEVEL
from ...geometry.surface.mesh import Surface
from ...geometry.surface.polydata import TEXTURE
from ...geometry.surface.topology import edge_keys
from ...geometry.surface.triangles import NEXT, areas
from .coordinates import Chart
from .link import SPHERE, MapLink

UNDERSAMPLED = 0.9
"""A new mesh with less than this share of the area has lost shape that a user must know of."""


def icosahedron(level: int) -> tuple[Array, Array]:
    """The vertices and faces of a unit sphere. Each level's vertices start the next one's.

    Vertex 0 is the north pole, 1 lies at longitude 0, and 11 is the south pole.
    """
    turns = np.pi / 5 * np.array([0, 2, 4, 6, 8, 1, 3, 5, 7, 9])
    rings = np.column_stack([2 * np.cos(turns), 2 * np.sin(turns), np.repeat([1, -1], 5)])
    points = unit(np.vstack([[0, 0, 1], rings, [0, 0, -1]]))
    a = np.arange(1, 6)
    b, north = a % 5 + 1, np.zeros(5, int)
    bands = [(north, a, b), (a, a + 5, b), (b, a + 5, b + 5), (north + 11, b + 5, a + 5)]
    faces = np.hstack(bands).T
    for _ in range(level):
        keys = edge_keys(faces.ravel(), faces[:, NEXT].ravel(), len(points))
        edges, number = np.unique(keys, return_inverse=True)
        corner, middle = faces, number.reshape(-1, 3) + len(points)
        outer = np.stack([corner, middle, np.roll(middle, 1, axis=1)], axis=2)
        faces = np.concatenate([outer, middle[:, None]], axis=1).reshape(-1, 3)
        points = np.vstack([points, unit(points[np.stack(np.divmod(edges, len(points)))].sum(0))])
    return points, faces


def resample_to_icosahedron(link: MapLink, level: int = ICOSAHEDRON_LEVEL.default) -> Chart:
    """The anatomy and its arrays at the vertices of a divided icosahedron, and that sphere."""
    require(link, "link", MapLink)
    link.require_kind("Resampling to an icosahedron", SPHERE)
    rays, faces = icosahedron(ICOSAHEDRON_LEVEL.check(level))
    spots = link.find_on_map(link.centre + link.radius * rays)
    if (missed := int((spots.gaps > link.spacing / 20).sum())) and not link.folds:
        raise InputError(
            f"The sphere has a hole, where {missed:,} new vertices would have no value."
        )
    points = {name: link.read(name, spots) for name in link.point_data if name != TEXTURE}
    cells = [name for name in link.source.cell_data if name in link.cell_data]
    under = (
        link.find_on_map(link.centre + link.radius * unit(rays[faces].sum(1))) if cells else spots
    )
    source = Surface(
        spots.read(link.source.points),
        faces,
        points,
        {name: link.cell_data[name][under.cells] for name in cells},
        link.label_tables,
    )
    kept = float(areas(source.points, faces).sum() / link.areas.sum())
    warnings = link.warnings()
    if kept < UNDERSAMPLED:
        warnings.append(
            f"The new mesh has only {kept:.0%} of the area: it cuts across what the map shrinks. "
            "Raise the level, or use an equal-area sphere."
        )
    details = {"level": level, "area_kept_percent": 100 * kept, "warnings": warnings}
    return Chart(source, source.with_points(rays), details)
