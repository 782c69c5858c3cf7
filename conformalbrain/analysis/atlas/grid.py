"""Divided icosahedra: the regular meshes on which spheres are compared and warped."""

from __future__ import annotations

from functools import cache

import numpy as np
from scipy import sparse

from ...base.linalg import Array, Solver, factorize
from ...geometry.surface.operators import cotangents, neighbour_mean, stiffness
from ...geometry.surface.planar import SphereLocator
from ...geometry.surface.triangles import Triangles, areas, cross, vertex_areas
from ...maps.chart.icosahedron import icosahedron
from .fsaverage import RADIUS


class Grid:
    """A unit icosphere with its operators. Its vertices start those of the next level."""

    def __init__(self, level: int) -> None:
        self.level = level
        self.points, self.faces = icosahedron(level)
        self.count = len(self.points)
        self.stiffness = stiffness(cotangents(self.points, self.faces), self.faces, self.count)
        self.masses = vertex_areas(areas(self.points, self.faces), self.faces, self.count)
        self.locator = SphereLocator(self.points, self.faces)

    def smoother(self, sigma: float) -> Solver:
        """What blurs columns of values by `sigma` in mm on FreeSurfer's sphere."""
        solve = factorize(sparse.diags(self.masses) + (sigma / RADIUS) ** 2 / 4 * self.stiffness)
        return lambda values: solve(self.masses[:, None] * solve(self.masses[:, None] * values))

    def smoothed(self, values: Array, sigma: float) -> Array:
        """As `smoother`, for one use."""
        return self.smoother(sigma)(values) if sigma else values

    def restricted(self, values: Array) -> Array:
        """Values at the vertices of the level below, each a mean of those round it."""
        means = (values + 3 * (neighbour_mean(self.faces, self.count) @ values)) / 4
        return np.asarray(means[: (self.count + 6) // 4])


@cache
def grid(level: int) -> Grid:
    """The one grid of a level."""
    return Grid(level)


def gradients(points: Array, faces: Array, values: Array) -> Array:
    """Of each column of values at each vertex of a mesh, indexed [vertex, column, axis]."""
    triangles = Triangles(points, faces)
    slopes = cross(
        triangles.normal[:, None] / np.maximum(4 * triangles.area, 1e-300), triangles.side
    )
    integrals = np.einsum("xct,tck->tkx", slopes, values[faces]).reshape(len(faces), -1)
    rows = np.arange(0, faces.size + 1, 3)
    around = sparse.csr_matrix((np.ones(faces.size), faces.ravel(), rows)).T
    means = (around @ integrals) / np.maximum(around @ triangles.area, 1e-300)[:, None]
    return np.asarray(means).reshape(len(points), -1, 3)
