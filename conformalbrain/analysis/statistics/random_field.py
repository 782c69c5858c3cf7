"""Corrected p of peaks by random-field theory (Worsley et al. 1999).

The chance that a smooth field passes a high threshold is about the expected Euler characteristic
of what lies above it. The surface is measured in the metric of the normalized residuals, in which
the field is equally smooth everywhere.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq
from scipy.special import fdtrc, fdtri, gammaln

from ...base.linalg import Array
from ...geometry.surface.mesh import Surface
from ...geometry.surface.topology import edge_keys
from ...geometry.surface.triangles import NEXT, areas, blocks

ROUGHNESS = 4 * math.log(2)
"""The variance of the slope of a field of unit variance and unit FWHM."""


@dataclass(frozen=True)
class RandomField:
    """An F field. That of one regressor is the square of a t field, and so two-sided."""

    curvatures: tuple[float, float, float]
    """Lipschitz-Killing: the Euler characteristic, half the boundary's length, and the area."""
    area_mm2: float
    vertices: int
    tested: int
    degrees: int

    @property
    def resels(self) -> float:
        return self.curvatures[2] / ROUGHNESS

    @property
    def fwhm(self) -> float:
        """Of the residuals, in mm."""
        return math.sqrt(self.area_mm2 / self.resels) if self.resels else math.nan

    def p(self, f: Array) -> Array:
        """The smaller of the field's and Bonferroni's, which is the better on a coarse mesh."""
        bonferroni = self.vertices * fdtrc(self.tested, self.degrees, f)
        # Low thresholds leave holes, which lower the Euler characteristic, but not the chance.
        grid = np.geomspace(1e-3, 1e4, 2000)
        lowest = grid[np.argmax(self._euler(grid))]
        field = np.where(f > lowest, self._euler(np.maximum(f, lowest)), 1)
        return np.asarray(np.minimum(np.minimum(field, bonferroni), 1))

    def threshold(self, alpha: float) -> float:
        """The F whose corrected p is `alpha`."""
        highest = 2 * fdtri(self.tested, self.degrees, 1 - alpha / self.vertices)
        return float(brentq(lambda f: float(self.p(np.asarray(f))) - alpha, 0, highest))

    def _euler(self, f: Array) -> Array:
        k = self.tested
        n = self.degrees
        x = k * f / n
        tail = -(n + k - 2) / 2 * np.log1p(x) - gammaln(n / 2) - gammaln(k / 2)
        line = np.exp(tail + gammaln((n + k - 1) / 2) + (k - 1) / 2 * np.log(x))
        plane = np.exp(tail + gammaln((n + k - 2) / 2) + (k - 2) / 2 * np.log(x))
        point = fdtrc(k, n, f)
        densities = (point, line / math.sqrt(math.pi), plane * ((n - 1) * x - k + 1) / math.tau)
        total = sum(size * each for size, each in zip(self.curvatures, densities, strict=True))
        return np.asarray(np.maximum(total, point))


def estimate_field(
    surface: Surface, is_tested: Array, residuals: Array, tested: int, degrees: int
) -> RandomField:
    """`residuals` are those of a `Fit` at the vertices where `is_tested`."""
    count = len(surface.points)
    faces = surface.faces
    keys, edge = np.unique(
        edge_keys(faces.ravel(), faces[:, NEXT].ravel(), count), return_inverse=True
    )
    ends = np.stack(np.divmod(keys, count))
    inside = np.flatnonzero(is_tested[ends].all(axis=0))
    first, second = (np.cumsum(is_tested) - 1)[ends[:, inside]]
    rows = np.ascontiguousarray(residuals.T)
    squares = np.zeros(len(keys))
    for block in blocks(len(inside), 1024):
        steps = rows[first[block]] - rows[second[block]]
        squares[inside[block]] = np.einsum("ij,ij->i", steps, steps)
    is_whole = is_tested[faces].all(axis=1)
    sides = squares[edge.reshape(-1, 3)[is_whole]]
    heron = np.sqrt(np.maximum(sides.sum(axis=1) ** 2 - 2 * (sides**2).sum(axis=1), 0)) / 4
    curvatures = (
        float(len(rows) - len(inside) + len(sides)),
        float(np.sqrt(squares).sum() - np.sqrt(sides).sum() / 2),
        float(heron.sum()),
    )
    area = float(areas(surface.points, faces)[is_whole].sum())
    return RandomField(curvatures, area, len(rows), tested, degrees)
