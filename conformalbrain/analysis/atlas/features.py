"""What is compared in registration: folding at three scales, position and direction."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ...base.linalg import Array
from ...base.multigrid import LaplaceSolver
from ...geometry.surface.operators import cotangents, mean_curvature, neighbour_mean, stiffness
from ...geometry.surface.planar import SphereLocator
from ...geometry.surface.triangles import areas, vertex_areas, vertex_normals
from .grid import grid

STANDARD_AREA = 90_000.0
"""In square mm, of an adult's white surface. Any other is scaled to it, so that widths hold."""
DEPTH_TIMES = (100.0, 500.0)
"""In square mm: the squares of the widths of a sulcus, and of a fissure."""
MAX_CURVATURE = 0.6
"""In 1/mm. More than this is a flaw of the mesh."""
DEPTH_TOLERANCE = 1e-3
FINEST_LEVEL = 6
COARSEST_LEVEL = 3

DEPTH = 0
BROAD_DEPTH = 1
CURVATURE = 2
FOLDING = slice(0, 3)
POSITION = slice(3, 6)
NORMAL = slice(6, 9)
ON_CORTEX = 9
"""The columns of the features."""


@dataclass(frozen=True, eq=False)
class Features:
    """A hemisphere's features at its own vertices.

    Attributes:
        values: Shape (n, 10). Depth and curvature are positive in sulci.
        scale: The factor that took the surface to the standard area.
    """

    values: Array
    scale: float

    @property
    def depth(self) -> Array:
        """Sulcal depth in the surface's own mm, about zero on average."""
        return np.asarray(self.values[:, DEPTH] / self.scale)


def features_of(points: Array, faces: Array, on_cortex: Array) -> Features:
    """Sulcal depth is the depth potential of Boucher, Whitesides and Evans (2009).

    That is the curvature integrated twice, which needs no inflation.
    """
    count = len(points)
    masses = vertex_areas(areas(points, faces), faces, count)
    scale = float(np.sqrt(STANDARD_AREA / masses.sum()))
    points = scale * (points - masses @ points / masses.sum())
    masses = masses * scale**2
    curvature = -mean_curvature(points, faces)
    laplacian = stiffness(cotangents(points, faces), faces, count)
    load = (masses * (curvature - masses @ curvature / masses.sum()))[:, None]
    depths = []
    solver = None
    for time in DEPTH_TIMES:
        solver = LaplaceSolver(laplacian + sparse.diags(masses / time), like=solver)
        depths.append(solver.solve(load, DEPTH_TOLERANCE))
    local = np.column_stack(
        [np.clip(curvature, -MAX_CURVATURE, MAX_CURVATURE), vertex_normals(points, faces)]
    )
    if count > grid(FINEST_LEVEL).count:  # or the grid would sample noise
        mean = neighbour_mean(faces, count)
        local = mean @ (mean @ local)
    return Features(np.column_stack([*depths, local[:, 0], points, local[:, 1:], on_cortex]), scale)


def pyramid(values: Array, sphere: Array, faces: Array) -> dict[int, Array]:
    """The values of a unit sphere's vertices on the grid of each level."""
    levels = {FINEST_LEVEL: SphereLocator(sphere, faces)(grid(FINEST_LEVEL).points).read(values)}
    for level in range(FINEST_LEVEL, COARSEST_LEVEL, -1):
        levels[level - 1] = grid(level).restricted(levels[level])
    return levels


def standardized(values: Array) -> Array:
    """Each column with a mean of zero and a deviation of one."""
    return np.asarray((values - values.mean(axis=0)) / np.maximum(values.std(axis=0), 1e-12))
