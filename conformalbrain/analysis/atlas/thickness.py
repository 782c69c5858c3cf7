"""Thickness and volume of the cortex between a white and a pial surface on the same vertices."""

from __future__ import annotations

import numpy as np
from scipy.spatial import KDTree

from ...base.linalg import Array
from ...geometry.surface.triangles import NEXT, Triangles, blocks, cross, dot, vertex_areas

MAX_THICKNESS = 5.0
"""In mm. FreeSurfer cuts each distance off here."""


def nearest_point_thickness(white: Array, pial: Array, faces: Array) -> Array:
    """The mean of each vertex's two distances: white to the pial surface, and pial to the white.

    This is the definition of Fischl and Dale (2000).
    """
    there = np.minimum(distances_to(pial, faces, white), MAX_THICKNESS)
    back = np.minimum(distances_to(white, faces, pial), MAX_THICKNESS)
    return np.asarray((there + back) / 2)


def distances_to(points: Array, faces: Array, positions: Array) -> Array:
    """From each position to the nearest point of the triangles round the nearest vertex."""
    nearest = KDTree(points, balanced_tree=False).query(positions)[1]
    order = np.argsort(faces.ravel(), kind="stable") // 3
    valence = np.bincount(faces.ravel(), minlength=len(points))
    starts = np.cumsum(valence) - valence
    squared = np.empty(len(positions))
    for block in blocks(len(positions), 2000):
        counts = valence[nearest[block]]
        firsts = np.cumsum(counts) - counts
        rows = np.repeat(starts[nearest[block]] - firsts, counts) + np.arange(counts.sum())
        triangles = Triangles(points, faces[order[rows]])
        each = _squared_distances(triangles, np.repeat(positions[block], counts, axis=0).T)
        squared[block] = np.minimum.reduceat(each, firsts)
    return np.sqrt(squared)


def _squared_distances(triangles: Triangles, positions: Array) -> Array:
    """From each triangle to its own position; shape (3, m)."""
    tiny = np.finfo(float).tiny
    offset = positions[:, None] - triangles.corner[:, NEXT]  # from the start of each side
    side = triangles.side
    along = np.clip(dot(offset, side) / np.maximum(dot(side, side), tiny), 0, 1)
    gap = offset - along * side
    is_above = (dot(cross(side, offset), triangles.normal[:, None]) > 0).all(axis=0)
    height = dot(offset[:, 0], triangles.normal) / np.maximum(2 * triangles.area, 1e-150)
    return np.where(is_above, height**2, dot(gap, gap).min(axis=0))


def grey_volumes(white: Array, pial: Array, faces: Array) -> Array:
    """Each vertex's share of the volume between the two surfaces, in cubic mm.

    The prism over a triangle is exact for straight paths from white to pial, so that the shares
    add up to the difference of the enclosed volumes.
    """
    height = (pial - white)[faces].mean(axis=1).T
    inner, middle, outer = (Triangles(p, faces).normal for p in (white, (white + pial) / 2, pial))
    # Simpson's rule is exact here: the normal is quadratic along the way.
    prisms = dot(inner + 4 * middle + outer, height) / 12
    return vertex_areas(prisms, faces, len(white))
