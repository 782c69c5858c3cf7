"""How tetrahedra connect. Half-face 4c + k is the face of cell c opposite its corner k."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ...base.linalg import Array
from ..surface.topology import edge_keys, pair_equal
from .tetrahedra import FACES


def face_keys(faces: Array, count: int) -> Array:
    """One integer for each set of three vertices. Keys of different calls may not be compared."""
    low = faces.min(axis=1)
    high = faces.max(axis=1)
    pair = edge_keys(low, high, count)
    if count >= 1 << 21:  # three such numbers would overflow
        pair = np.unique(pair, return_inverse=True)[1]
    return np.asarray(pair * count + (faces.sum(axis=1) - low - high))


class TetTopology:
    """The connectivity of cells that each have four different vertices."""

    def __init__(self, cells: Array, vertex_count: int) -> None:
        self.cells = cells
        self.vertex_count = vertex_count
        self.faces: Array = cells[:, FACES].reshape(-1, 3)
        self.boundary, self.pairs, self.branching = pair_equal(face_keys(self.faces, vertex_count))
        """Half-faces that one cell has, that two share (2, k), and that more than two share."""

    @cached_property
    def boundary_faces(self) -> Array:
        """Shape (k, 3); counter-clockwise seen from outside if the cells are positive."""
        return np.asarray(self.faces[np.sort(self.boundary)])

    @cached_property
    def on_boundary(self) -> Array:
        """For each vertex, whether it lies on the boundary."""
        return np.bincount(self.boundary_faces.ravel(), minlength=self.vertex_count) > 0
