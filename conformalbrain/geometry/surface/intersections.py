"""Finding triangles that cross other triangles of the same surface."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import combinations_with_replacement

import numpy as np
from scipy.spatial import KDTree

from ...base.linalg import Array
from .triangles import NEXT, PREVIOUS, blocks, cross, dot


def self_intersecting(points: Array, faces: Array) -> Array:
    """Mark both triangles wherever an edge of one passes through the inside of another."""
    corner = points[faces]
    normal = np.cross(corner[:, 1] - corner[:, 0], corner[:, 2] - corner[:, 0])
    crossing = np.zeros(len(faces), bool)
    for first, second in _near_pairs(corner):
        for a, b in ((first, second), (second, first)):
            hit = _pierces(corner, normal, faces, a, b)
            crossing[a[hit]] = crossing[b[hit]] = True
    return crossing


def _near_pairs(corner: Array) -> Iterator[tuple[Array, Array]]:
    """Pairs whose bounding balls and boxes meet. Size classes keep large ones from slowing all."""
    low = corner.min(axis=1)
    high = corner.max(axis=1)
    centre = (low + high) / 2
    radius = np.linalg.norm(corner - centre[:, None], axis=2).max(axis=1)
    size = np.floor(np.log(np.maximum(radius / np.median(radius), 0.8) / 0.8) / np.log(1.5))
    extents = np.stack([low.T, high.T + 1e-12], axis=1).copy()
    groups = [np.flatnonzero(size == value) for value in np.unique(size)]
    trees = [KDTree(centre[group], balanced_tree=False) for group in groups]
    for i, j in combinations_with_replacement(range(len(groups)), 2):
        reach = radius[groups[i]].max() + radius[groups[j]].max()
        if i == j:
            a, b = trees[i].query_pairs(reach, output_type="ndarray").T
        else:
            found = trees[i].sparse_distance_matrix(trees[j], reach, output_type="ndarray")
            a = found["i"]
            b = found["j"]
        for block in blocks(len(a), 30_000):
            one = groups[i][a[block]]
            other = groups[j][b[block]]
            for start, end in extents:
                meet = (start[one] < end[other]) & (start[other] < end[one])
                one = one[meet]
                other = other[meet]
            yield one, other


def _pierces(corner: Array, normal: Array, faces: Array, a: Array, b: Array) -> Array:
    """The pairs in which an edge of triangle a passes through the inside of triangle b."""
    # `take` gathers rows several times faster than indexing does.
    own = faces.take(a, axis=0)
    theirs = faces.take(b, axis=0)
    offsets = corner.take(a, axis=0) - corner.reshape(-1, 3).take(3 * b, axis=0)[:, None]
    height = np.einsum("pkx,px->pk", offsets, normal.take(b, axis=0))
    height *= (own != theirs[:, :1]) & (own != theirs[:, 1:2]) & (own != theirs[:, 2:])
    pair, edge = np.nonzero(height * height[:, NEXT] < 0)
    onward = np.take(NEXT, edge)
    start, end = (corner.reshape(-1, 3).take(3 * a[pair] + k, axis=0) for k in (edge, onward))
    share = height[pair, edge] / (height[pair, edge] - height[pair, onward])
    spokes = (corner.take(b[pair], axis=0) - (start + share[:, None] * (end - start))[:, None]).T
    up = normal.take(b[pair], axis=0).T
    spokes = np.ascontiguousarray(spokes)
    turns = dot(cross(spokes[:, NEXT], spokes[:, PREVIOUS]), up[:, None])
    return np.asarray(pair[(turns > 0).all(axis=0)])
