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

    def gradients(self, values: Array) -> Array:
        """Of each column at each vertex, indexed [vertex, column, axis]."""
        triangles = Triangles(self.points, self.faces)
        slopes = cross(triangles.normal[:, None] / (4 * triangles.area), triangles.side)
        integrals = np.einsum("xct,tck->tkx", slopes, values[self.faces])
        rows = np.arange(0, self.faces.size + 1, 3)
        corners = sparse.csr_matrix((np.ones(self.faces.size), self.faces.ravel(), rows))
        sums = corners.T @ integrals.reshape(len(self.faces), -1)
        return np.asarray(sums / (3 * self.masses[:, None])).reshape(self.count, -1, 3)

    def restricted(self, values: Array) -> Array:
        """Values at the vertices of the level below, each a mean of those round it."""
        means = (values + 3 * (neighbour_mean(self.faces, self.count) @ values)) / 4
        return np.asarray(means[: (self.count + 6) // 4])


@cache
def grid(level: int) -> Grid:
    """The one grid of a level."""
    return Grid(level)
