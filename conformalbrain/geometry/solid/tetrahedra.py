"""Volumes, dihedral angles and the harmonic weights of tetrahedra.

As for triangles, the cell is the last index of every array. Face k lies opposite corner k.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import sparse

from ...base.linalg import Array
from ..surface.triangles import blocks, corners, cross, dot

FIRST = [0, 0, 0, 1, 1, 2]
SECOND = [1, 2, 3, 2, 3, 3]
"""The corners at the two ends of each edge. Edge 5 - k lies opposite edge k."""
FACES = [[1, 2, 3], [0, 3, 2], [0, 1, 3], [0, 2, 1]]
"""Counter-clockwise seen from outside a positive cell."""


class Tetrahedra:
    """The shape of each cell of a mesh."""

    def __init__(self, points: Array, cells: Array) -> None:
        self.corner = corners(points, cells)
        self.spoke: Array = self.corner[:, 1:] - self.corner[:, :1]
        """From corner 0 to the others, indexed [axis, spoke, cell]."""
        self.size = dot(cross(self.spoke[:, 0], self.spoke[:, 1]), self.spoke[:, 2])
        """Six times the signed volume."""

    def normals(self) -> Array:
        """The gradient of `size` by each corner: inward, and as long as twice the face's area."""
        a, b, c = (self.spoke[:, k] for k in range(3))
        bc = cross(b, c)
        ca = cross(c, a)
        ab = cross(a, b)
        return np.stack([-(bc + ca + ab), bc, ca, ab], axis=1)

    def squared_lengths(self) -> Array:
        """Shape (6, m)."""
        edge = self.corner[:, SECOND] - self.corner[:, FIRST]
        return dot(edge, edge)

    def weights(self) -> Array:
        """For each edge, l cot(theta) / 6 with the length and angle at the opposite edge.

        The paper's equation 1 has 12 for 6; with 6 the string energy is the integral of |grad f|^2.
        """
        normal = self.normals()
        return np.asarray(-dot(normal[:, FIRST], normal[:, SECOND]) / (6 * self.size))

    def dihedral_cosines(self) -> Array:
        """Of the angle between the faces opposite the two ends of each edge, shape (6, m)."""
        normal = self.normals()
        normal /= np.maximum(np.sqrt(dot(normal, normal)), 1e-300)
        return -dot(normal[:, FIRST], normal[:, SECOND])


def per_cell(measure: Callable[..., Array], cells: Array, *point_sets: Array) -> Array:
    """Return `measure` of the cells, which it gets once for each set of positions, in blocks."""
    parts = [
        measure(*(Tetrahedra(points, cells[block]) for points in point_sets))
        for block in blocks(len(cells), 4096)
    ]
    return np.concatenate(parts, axis=-1)


def signed_volumes(points: Array, cells: Array) -> Array:
    """The volume of each cell; negative if it is inverted."""
    return per_cell(lambda shape: shape.size / 6, cells, points)


def smallest_dihedrals(points: Array, cells: Array) -> Array:
    """The smallest dihedral angle of each cell, in degrees."""
    largest = per_cell(lambda shape: shape.dihedral_cosines().max(axis=0), cells, points)
    return np.asarray(np.degrees(np.arccos(np.clip(largest, -1, 1))))


def edge_matrix(values: Array, cells: Array, count: int) -> sparse.csr_matrix:
    """Add values given for each edge of each cell, shape (6, m), into a symmetric (n, n) matrix."""
    index = cells.T.astype(np.int32)
    half = sparse.csr_matrix(
        (values.ravel(), (index[FIRST].ravel(), index[SECOND].ravel())), shape=(count, count)
    )
    return (half + half.T).tocsr()


def laplacian(weights: Array, cells: Array, count: int) -> sparse.csr_matrix:
    """The matrix of the string energy with these weights, shape (6, m)."""
    strings = edge_matrix(weights, cells, count)
    return (sparse.diags(strings @ np.ones(count)) - strings).tocsr()


def stiffness(points: Array, cells: Array) -> sparse.csr_matrix:
    """The (n, n) matrix K of positive cells, with f K f the integral of |grad f|^2."""
    return laplacian(per_cell(Tetrahedra.weights, cells, points), cells, len(points))
