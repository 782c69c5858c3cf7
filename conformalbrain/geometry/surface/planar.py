"""Finding points in a map by walking: in the plane, as complex numbers, or on the sphere."""

from __future__ import annotations

import numpy as np
from scipy.spatial import KDTree

from ...base.linalg import Array
from ..places import Places, clamped
from .topology import Topology
from .triangles import NEXT, PREVIOUS

MAX_STEPS = 200
"""A walk starts at the nearest centroid, so one this long is going round in a circle."""
NEAR_CELLS = 24
"""The triangles, about two rings of them, that are tried for a point whose walk was stopped."""


class PlanarLocator:
    """Walks from the nearest triangle towards each point, so any range of sizes will do."""

    def __init__(self, plane: Array, faces: Array) -> None:
        self.plane = plane
        self.faces = faces
        self._tree = KDTree(self._rows(plane[faces].mean(axis=1)), balanced_tree=False)
        first, second = Topology(faces, len(plane)).pairs
        across = np.full(faces.size, -1)
        across[first] = second // 3
        across[second] = first // 3
        self._opposite = across.reshape(-1, 3)[:, NEXT]

    def _rows(self, points: Array) -> Array:
        return np.column_stack([points.real, points.imag])

    def _sizes(self, cells: Array, points: Array) -> Array:
        spokes = self.plane[self.faces[cells]] - points[..., None]
        return np.asarray((spokes[..., NEXT].conj() * spokes[..., PREVIOUS]).imag)

    def _weights(self, cells: Array, points: Array) -> Array:
        sizes = self._sizes(cells, points)
        return np.asarray(sizes / np.maximum(np.abs(sizes.sum(axis=-1, keepdims=True)), 1e-300))

    def walked(self, points: Array, start: Array | None = None) -> tuple[Array, Array]:
        """The cell and the weights of each point. Where a walk was stopped, one is negative."""
        cells = self._tree.query(self._rows(points))[1] if start is None else start.copy()
        walking = np.arange(len(points))
        for _ in range(MAX_STEPS):
            weights = self._weights(cells[walking], points[walking])
            onward = self._opposite[cells[walking], weights.argmin(axis=1)]
            moves = (weights.min(axis=1) < -1e-12) & (onward >= 0)
            walking = walking[moves]
            cells[walking] = onward[moves]
            if not len(walking):
                break
        return cells, self._weights(cells, points)

    def __call__(self, points: Array) -> Places:
        """Locate points. One that is outside the mesh goes to the edge of a triangle near it."""
        cells, weights = self.walked(points)
        lost = np.flatnonzero(weights.min(axis=1) < -1e-9)  # stopped by a boundary
        if len(lost):
            near = self._tree.query(
                self._rows(points[lost]), k=list(range(1, min(NEAR_CELLS, len(self.faces)) + 1))
            )[1]
            near = np.column_stack([cells[lost], near])
            best = self._weights(near, points[lost, None]).min(axis=2).argmax(axis=1)
            cells[lost] = near[np.arange(len(lost)), best]
            weights[lost] = self._weights(cells[lost], points[lost])
        return Places(self.faces[cells], clamped(weights), cells, np.zeros(len(cells)))


class SphereLocator(PlanarLocator):
    """Finds the triangle that each ray from the origin meets. Points are unit vectors."""

    def _rows(self, points: Array) -> Array:
        return points

    def _sizes(self, cells: Array, points: Array) -> Array:
        # From differences, which stay exact however small the triangle is.
        spokes = self.plane[self.faces[cells]] - points[..., None, :]
        normals = np.cross(spokes[..., NEXT, :], spokes[..., PREVIOUS, :])
        return np.asarray(np.einsum("...kx,...x->...k", normals, points))
