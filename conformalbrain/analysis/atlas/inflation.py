"""The inflated surface, on which the sulci lie open and the lobes can still be told."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from ...base.linalg import Array, factorize
from ...geometry.surface.mesh import Surface
from ...geometry.surface.operators import cotangents, neighbour_mean, stiffness
from ...geometry.surface.triangles import areas, vertex_areas
from .features import STANDARD_AREA, pyramid
from .grid import gradients, grid
from .regions import diffusion_steps

LEVEL = 5
"""The work is done on this grid, whose edges are about 3 mm long on the anatomy."""
ROUNDS = 13
TIME = 15.0
"""In square mm at an adult's size, of the flow in each round."""
SPREADING = 0.5
"""The share of the error in area that a round makes up."""
THINNEST = 0.3
"""A triangle that is less regular is taken for one this regular, which keeps the flow stable."""
FINISH = 2.0
"""In mm: the blur that takes the grid's edges out of the surface's own mesh."""
MAX_FINISH_STEPS = 30


def inflated_points(white: Surface, sphere: Array) -> Array:
    """Smooth a surface, as resampled through an equal-area sphere. It keeps its area and centre.

    Mean curvature flow alone would shrink the gyri and the poles. So each round also slides the
    vertices along the surface, from where they crowd to where they are sparse.
    """
    on = grid(LEVEL)
    points = pyramid(white.points, sphere, white.faces)[LEVEL]
    centre = points.mean(axis=0)
    shares = on.masses / on.masses.sum()
    for _ in range(ROUNDS):
        masses = vertex_areas(areas(points, on.faces), on.faces, on.count)
        points = points * np.sqrt(STANDARD_AREA / masses.sum())
        masses *= STANDARD_AREA / masses.sum()
        laplacian = stiffness(cotangents(points, on.faces, THINNEST), on.faces, on.count)
        flow = factorize(sparse.diags(masses) + TIME * laplacian)
        lack = masses * flow(shares * STANDARD_AREA - masses)
        pressure = factorize(laplacian + sparse.diags(masses / STANDARD_AREA))(lack)
        slide = -SPREADING * gradients(points, on.faces, pressure[:, None])[:, 0]
        points = flow(masses[:, None] * (points + slide))
    fine = on.locator(sphere).read(points - points.mean(axis=0))
    mean = neighbour_mean(white.faces, len(fine))
    for _ in range(min(round(diffusion_steps(white, FINISH)), MAX_FINISH_STEPS)):
        fine = mean @ fine
    growth = np.sqrt(areas(white.points, white.faces).sum() / areas(fine, white.faces).sum())
    return np.asarray(centre + growth * fine)
