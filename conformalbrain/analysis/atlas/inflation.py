"""The inflated surface, on which the sulci lie open and the lobes can still be told."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from ...base.linalg import Array
from ...geometry.surface.mesh import Surface
from ...geometry.surface.operators import neighbour_mean
from ...geometry.surface.triangles import areas, vertex_areas, vertex_normals
from .features import pyramid
from .grid import grid
from .regions import diffusion_steps

LEVEL = 5
"""The work is done on this grid, whose edges are about 3 mm long on the anatomy."""
ROUNDS = 30
SWEEPS = 4
"""Of smoothing in each round."""
PUSH = 0.5
"""In edges, for a part that has half the area of the rest."""
FINISH = 2.0
"""In mm: the blur that takes the grid's edges out of the surface's own mesh."""
MAX_FINISH_STEPS = 30


def inflated_points(white: Surface, sphere: Array) -> Array:
    """Smooth a surface, as resampled through an equal-area sphere. It keeps its area and centre.

    Smoothing alone would wear the poles and the temporal lobe down to points. So each round also
    pushes outward where the surface has shrunk more than elsewhere.
    """
    on = grid(LEVEL)
    points = pyramid(white.points, sphere, white.faces)[LEVEL]
    centre = points.mean(axis=0)
    # Equal weights would leave a cone at each corner of the icosahedron.
    laplacian = sparse.diags(1 / on.masses) @ on.stiffness
    laplacian /= laplacian.diagonal().max()
    for _ in range(ROUNDS):
        own = vertex_areas(areas(points, on.faces), on.faces, on.count)
        shrinkage = np.log2(on.masses / on.masses.sum() * own.sum() / np.maximum(own, 1e-300))
        push = PUSH * np.sqrt(own.mean()) * np.clip(shrinkage, 0, 1)
        points = points + push[:, None] * vertex_normals(points, on.faces)
        for _ in range(SWEEPS):
            points = points - laplacian @ points
    fine = on.locator(sphere).read(points - points.mean(axis=0))
    mean = neighbour_mean(white.faces, len(fine))
    for _ in range(min(round(diffusion_steps(white, FINISH)), MAX_FINISH_STEPS)):
        fine = mean @ fine
    growth = np.sqrt(areas(white.points, white.faces).sum() / areas(fine, white.faces).sum())
    return np.asarray(centre + growth * fine)
