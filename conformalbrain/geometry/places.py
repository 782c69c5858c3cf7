"""Points of a mesh in barycentric coordinates, which every map of that mesh keeps."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..base.linalg import Array

BLOCK = 1 << 15
"""Places that are interpolated at once, which bounds the memory for their corners' values."""


@dataclass(frozen=True, eq=False)
class Places:
    """Points of a surface or a solid, each as a weighted mean of the vertices of one cell.

    Attributes:
        vertices: Shape (k, 3) on a surface, and (k, 4) in a solid.
        weights: Of the same shape, summing to one. NaN for a point that was not found.
        cells: The number of each cell, shape (k,); -1 where the place was not sought in one.
        gaps: How far each given position was from its place, in mm of the anatomy, shape (k,);
            zero where that was not measured.
    """

    vertices: Array
    weights: Array
    cells: Array
    gaps: Array

    @classmethod
    def between(cls, vertices: Array, weights: Array) -> Places:
        """Make places that were not sought in a cell.

        Args:
            vertices: Shape (k, 3) or (k, 4).
            weights: Of the same shape.

        Returns:
            The places, with -1 for their cells.
        """
        return cls(vertices, weights, np.full(len(weights), -1), np.zeros(len(weights)))

    def __getitem__(self, rows: Array) -> Places:
        return Places(self.vertices[rows], self.weights[rows], self.cells[rows], self.gaps[rows])

    @property
    def found(self) -> Array:
        """Which points have a place, shape (k,)."""
        return ~np.isnan(self.weights[:, 0])

    def nearest(self, values: Array) -> Array:
        """Read values without blending them.

        Args:
            values: A row for each vertex of the mesh.

        Returns:
            For each place, the row of its weightiest vertex.
        """
        corner = self.weights.argmax(axis=1)
        return np.asarray(values[self.vertices[np.arange(len(corner)), corner]])

    def read(self, values: Array) -> Array:
        """Interpolate real or complex values; of others, such as labels, take the `nearest`.

        Args:
            values: A row for each vertex of the mesh. A vertex without weight may hold NaN.

        Returns:
            A row for each place; NaN for one that was not found.
        """
        if values.dtype.kind not in "fc":
            return self.nearest(values)
        dtype = np.result_type(values, self.weights)
        result = np.empty((len(self.weights), *values.shape[1:]), dtype)
        for start in range(0, len(result), BLOCK):
            rows = slice(start, start + BLOCK)
            corners = values.take(self.vertices[rows], axis=0)
            corners[self.weights[rows] == 0] = 0
            result[rows] = np.einsum("ij,ij...->i...", self.weights[rows], corners)
        return result

    of = read
    """The name that release 0.1.0 gave `read` in a solid."""


def clamped(weights: Array) -> Array:
    """Weights that are not negative and sum to one."""
    weights = np.maximum(weights, 0) + 1e-300 * (weights.max(axis=1, keepdims=True) <= 0)
    return np.asarray(weights / weights.sum(axis=1, keepdims=True))
