"""Finding points in a triangle mesh that lies in the plane, given as complex numbers."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from ..linalg import Array
from .geometry import NEXT, PREVIOUS
from .topology import Topology

MOST_STEPS = 200
NEAREST = 24


@dataclass(frozen=True, eq=False)
class Places:
    """Points of a mesh, each as three vertices and their weights; shapes (k, 3)."""

    vertices: Array
    weights: Array

    def read(self, values: Array) -> Array:
        """Interpolate real values of the vertices; of others, such as labels, take the nearest."""
        if values.dtype.kind not in "fc":
            return np.asarray(
                values[self.vertices[np.arange(len(self.vertices)), self.weights.argmax(axis=1)]]
            )
        weights = self.weights.reshape(*self.weights.shape, *[1] * (values.ndim - 1))
        return np.asarray((np.where(weights > 0, values[self.vertices], 0) * weights).sum(axis=1))


class PlanarLocator:
    """Walks from the nearest triangle towards each point, so any range of sizes will do."""

    def __init__(self, plane: Array, faces: Array) -> None:
        self.plane, self.faces = plane, faces
        centres = plane[faces].mean(axis=1)
        self._tree = KDTree(np.column_stack([centres.real, centres.imag]), balanced_tree=False)
        first, second = Topology(faces, len(plane)).pairs
        across = np.full(faces.size, -1)
        across[first], across[second] = second // 3, first // 3
        self._opposite = across.reshape(-1, 3)[:, NEXT]

    def _weights(self, cells: Array, points: Array) -> Array:
        spokes = self.plane[self.faces[cells]] - points[..., None]
        sizes = (spokes[..., NEXT].conj() * spokes[..., PREVIOUS]).imag
        return np.asarray(sizes / np.maximum(np.abs(sizes.sum(axis=-1, keepdims=True)), 1e-300))

    def __call__(self, points: Array) -> Places:
        """Locate points. One that is outside the mesh goes to the edge of a triangle near it."""
        pairs = np.column_stack([points.real, points.imag])
        cells, walking = self._tree.query(pairs)[1], np.arange(len(points))
        for _ in range(MOST_STEPS):
            weights = self._weights(cells[walking], points[walking])
            onward = self._opposite[cells[walking], weights.argmin(axis=1)]
            moves = (weights.min(axis=1) < -1e-12) & (onward >= 0)
            walking = walking[moves]
            cells[walking] = onward[moves]
            if not len(walking):
                break
        weights = self._weights(cells, points)
        lost = np.flatnonzero(weights.min(axis=1) < -1e-9)  # stopped by a boundary
        if len(lost):
            near = self._tree.query(
                pairs[lost], k=list(range(1, min(NEAREST, len(self.faces)) + 1))
            )[1]
            near = np.column_stack([cells[lost], near])
            best = self._weights(near, points[lost, None]).min(axis=2).argmax(axis=1)
            cells[lost] = near[np.arange(len(lost)), best]
            weights[lost] = self._weights(cells[lost], points[lost])
        weights = np.maximum(weights, 0) + 1e-300 * (weights.max(axis=1, keepdims=True) <= 0)
        return Places(self.faces[cells], weights / weights.sum(axis=1, keepdims=True))
