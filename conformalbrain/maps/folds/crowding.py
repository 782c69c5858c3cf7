"""Finding the parts of a map that have shrunk below what a number can resolve."""

from __future__ import annotations

import numpy as np
from scipy.sparse.csgraph import dijkstra

from ...base.linalg import Array, by_rows, components
from ...geometry.surface.triangles import NEXT, PREVIOUS, areas, per_triangle

CROWDED_LENGTH = 1e-5
"""An unsafe triangle is crowded, rather than just turned over, when no side is longer than this."""
ROOM = 30
"""The mean area that a region needs for each triangle, in size floors, to be laid out afresh."""


def longest_sides(points: Array, faces: Array) -> Array:
    """The longest side of each triangle."""
    return np.sqrt(per_triangle(lambda t: t.squared_lengths().max(axis=0), faces, points))


def _distances(points: Array, faces: Array, seeds: Array, limit: float) -> Array:
    """Of each vertex from the nearest seed, along the edges; infinite beyond `limit`."""
    length = per_triangle(lambda t: np.sqrt(t.squared_lengths()[PREVIOUS]) + 1e-30, faces, points)
    index = faces.T.astype(np.int32)
    graph = by_rows(length.ravel(), index.ravel(), index[NEXT].ravel(), len(points))
    return np.asarray(dijkstra(graph, indices=seeds, min_only=True, limit=limit))


def crowded_regions(points: Array, faces: Array, bad: Array, size_floor: float) -> Array:
    """Round each crowded cell, the smallest disc of the map that has room for the cells in it."""
    region = np.zeros(len(faces), bool)
    waiting = bad.copy()
    waiting[bad] = longest_sides(points, faces[bad]) < CROWDED_LENGTH
    if not waiting.any():
        return region
    # A cell is as far from the crowded ones as its farthest corner, along the edges of the map.
    radii = CROWDED_LENGTH * 2.0 ** np.arange(0, 14, 0.5)
    distance = _distances(points, faces, np.unique(faces[waiting]), radii[-1])[faces].max(axis=1)
    area = areas(points, faces)
    for radius in radii:
        near = np.flatnonzero(distance < radius)
        count, cluster = components(len(points), faces[near, :2].ravel(), faces[near, 1:].ravel())
        cluster = cluster[faces[near, 0]]
        roomy = np.bincount(cluster, area[near] - ROOM * size_floor, count) > 0
        taken = (np.bincount(cluster, waiting[near], count) > 0) & (roomy | (radius == radii[-1]))
        region[near[taken[cluster]]] = True
        waiting &= ~region
        if not waiting.any():
            break
    return region
