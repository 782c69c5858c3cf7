"""Distances along a surface."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from ...base.linalg import Array
from .triangles import NEXT, PREVIOUS, Triangles, per_triangle

MAX_ROUNDS = 5000
"""A correction travels one triangle in each round, and no mesh is this many across."""
EDGE_DETOUR = 1.5
"""Paths along edges are followed this much further than the limit, since they are too long."""


def geodesic_distances(points: Array, faces: Array, start: Array, cell: int, limit: float) -> Array:
    """Each vertex's distance from the position `start` in `cell`; infinite well beyond `limit`.

    Paths along edges are up to 15% too long even on a regular mesh. So each triangle unfolds the
    source into its own plane from two corners' distances, and offers the third corner the straight
    way (Novotni and Klein 2002). That is exact on a plane.
    """
    length = np.sqrt(per_triangle(Triangles.squared_lengths, faces, points))
    count = len(points)
    first = np.linalg.norm(points[faces[cell]] - start, axis=1)
    tails = np.append(faces.T[NEXT], [count] * 3)
    heads = np.append(faces.T[PREVIOUS], faces[cell])
    graph = sparse.csr_matrix((np.append(length, first) + 1e-300, (tails, heads)), (count + 1,) * 2)
    reach = EDGE_DETOUR * limit + 2 * length.max()
    distance = dijkstra(graph, directed=False, indices=count, limit=reach)[:-1]
    near = np.isfinite(distance[faces]).all(axis=1)
    faces = faces[near]
    length = length[:, near]
    changed = np.isfinite(distance)
    for _ in range(MAX_ROUNDS):
        active = np.flatnonzero(changed[faces].any(axis=1))
        if not len(active):
            break
        corner = faces[active].T
        before = distance.copy()
        offer = _across(length[:, active], distance[corner])
        np.minimum.at(distance, corner.ravel(), offer.ravel())
        changed = distance < before * (1 - 1e-6)
    return np.asarray(distance)


def _across(length: Array, known: Array) -> Array:
    """For each corner, its distance by way of the opposite side; shapes (3, m)."""

    def apex(left: Array, right: Array) -> tuple[Array, Array]:
        along = (length**2 + left**2 - right**2) / np.maximum(2 * length, 1e-300)
        return along, np.sqrt(np.maximum(left**2 - along**2, 0))

    x, y = apex(length[PREVIOUS], length[NEXT])
    u, v = apex(known[NEXT], known[PREVIOUS])
    crossing = u * y + x * v
    seen = (crossing >= 0) & (crossing <= length * (y + v)) & (y + v > 0)
    seen &= np.abs(known[NEXT] - known[PREVIOUS]) <= length * (1 + 1e-9)
    by_edges = np.minimum(known[NEXT] + length[PREVIOUS], known[PREVIOUS] + length[NEXT])
    return np.where(seen, np.hypot(x - u, y + v), by_edges)
