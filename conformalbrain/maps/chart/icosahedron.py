"""Resampling a surface, through its sphere, to a mesh that is the same for every subject."""

from __future__ import annotations

import numpy as np

from ...base.checks import Check, at_least
from ...base.errors import InputError, require
from ...base.linalg import Array, unit
from ...base.options import ICOSAHEDRON_LEVEL
from ...geometry.surface.mesh import Surface
from ...geometry.surface.polydata import TEXTURE
from ...geometry.surface.topology import edge_keys
from ...geometry.surface.triangles import NEXT, areas
from .coordinates import Chart
from .link import SPHERE, MapLink

MIN_AREA_PERCENT = 90.0
"""A new mesh with less than this much of the area has lost shape that a user must know of."""


def icosahedron(level: int) -> tuple[Array, Array]:
    """The vertices and faces of a unit sphere. Each level's vertices start the next one's.

    Vertex 0 is the north pole, 1 lies at longitude 0, and 11 is the south pole.
    """
    turns = np.pi / 5 * np.array([0, 2, 4, 6, 8, 1, 3, 5, 7, 9])
    rings = np.column_stack([2 * np.cos(turns), 2 * np.sin(turns), np.repeat([1, -1], 5)])
    points = unit(np.vstack([[0, 0, 1], rings, [0, 0, -1]]))
    a = np.arange(1, 6)
    b = a % 5 + 1
    north = np.zeros(5, int)
    bands = [(north, a, b), (a, a + 5, b), (b, a + 5, b + 5), (north + 11, b + 5, a + 5)]
    faces = np.hstack(bands).T
    for _ in range(level):
        keys = edge_keys(faces.ravel(), faces[:, NEXT].ravel(), len(points))
        edges, number = np.unique(keys, return_inverse=True)
        corner = faces
        middle = number.reshape(-1, 3) + len(points)
        outer = np.stack([corner, middle, np.roll(middle, 1, axis=1)], axis=2)
        faces = np.concatenate([outer, middle[:, None]], axis=1).reshape(-1, 3)
        points = np.vstack([points, unit(points[np.stack(np.divmod(edges, len(points)))].sum(0))])
    return points, faces


def resample_to_icosahedron(link: MapLink, level: int = ICOSAHEDRON_LEVEL.default) -> Chart:
    """Resample a surface, through its sphere, to a mesh that is the same for every subject.

    Args:
        link: To a sphere.
        level: How often the icosahedron is divided, which gives 10 * 4^level + 2 vertices.

    Returns:
        The anatomy and its arrays at those vertices, and the icosahedral unit sphere.

    Raises:
        InputError: The map is not a whole sphere.
    """
    require(link, "link", MapLink)
    link.require_kind("Resampling to an icosahedron", SPHERE)
    rays, faces = icosahedron(ICOSAHEDRON_LEVEL.check(level))
    places = link.find_on_map(link.centre + link.radius * rays)
    if (missed := int((places.gaps > link.spacing / 20).sum())) and not link.folds:
        raise InputError(
            f"The sphere has a hole, where {missed:,} new vertices would have no value."
        )
    points = {name: link.read(name, places) for name in link.point_data if name != TEXTURE}
    cells = [name for name in link.source.cell_data if name in link.cell_data]
    under = (
        link.find_on_map(link.centre + link.radius * unit(rays[faces].sum(1))) if cells else places
    )
    source = Surface(
        places.read(link.source.points),
        faces,
        points,
        {name: link.cell_data[name][under.cells] for name in cells},
        link.label_tables,
        metadata=link.source.metadata,
    )
    kept = 100 * float(areas(source.points, faces).sum() / link.areas.sum())
    area_check = Check(
        "area_kept_percent",
        "Area kept",
        kept,
        "%",
        at_least(MIN_AREA_PERCENT),
        f"The new mesh has only {kept:.0f}% of the area: it cuts across what the map shrinks",
        "Raise the level, or use an equal-area sphere.",
    )
    return Chart(
        source,
        source.with_points(rays),
        checks=(*link.checks, area_check),
        measured={"level": level, "area_kept_percent": kept},
    )
