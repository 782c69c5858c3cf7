"""Where a flat map without folds covers the same place twice."""

from __future__ import annotations

import numpy as np
from scipy.spatial import KDTree

from ...base.linalg import Array
from ...geometry.surface.raster import covered_pixels
from ...geometry.surface.topology import Topology

PIXELS = 1500
"""Across the grid on which the overlap's area is counted: 0.2 mm each for a hemisphere."""
TOUCHING = 1e-4
"""Edges that cross by less than this share of their length only touch, as a flat cut's banks do."""


def overlap(plane: Array, topology: Topology) -> tuple[Array, float]:
    """Mark the triangles that share their place with others, and give the area that they share.

    Whether there are any is exact: such a map overlaps just if its outline crosses itself. Their
    extent is found on a grid.
    """
    marked = np.zeros(len(topology.faces), bool)
    marked[crossing_edges(plane, topology) // 3] = True
    if not marked.any():
        return marked, 0.0
    points = np.column_stack([plane.real, plane.imag])
    pixel = np.ptp(points, axis=0).max() / PIXELS
    grid = (points - points.min(axis=0)) / pixel + [0.318, 0.577]  # off any regular mesh's edges
    found = [
        (face, place @ [PIXELS + 1, 1])
        for face, place, _, _ in covered_pixels(grid, topology.faces, (PIXELS + 1,) * 2)
    ]
    face, place = map(np.concatenate, zip(*found, strict=True))
    twice = np.bincount(place) > 1
    marked[face[twice[place]]] = True
    return marked, float(twice.sum() * pixel**2)


def crossing_edges(plane: Array, topology: Topology, tolerance: float = TOUCHING) -> Array:
    """The boundary half-edges that cross another by more than `tolerance` of its length."""
    start = plane[topology.tail[topology.boundary]]
    end = plane[topology.head[topology.boundary]]
    middle = (start + end) / 2
    along = end - start
    tree = KDTree(np.column_stack([middle.real, middle.imag]))
    pairs = tree.query_pairs(np.abs(along).max(), output_type="ndarray").T
    own = pairs
    other = pairs[::-1]
    first, second = (((tip[other] - start[own]) / along[own]).imag for tip in (start, end))
    straddles = (first * second < 0) & (np.minimum(np.abs(first), np.abs(second)) > tolerance)
    # Neighbours meet in a vertex, which rounding may put on either side.
    straddles &= topology.tail[topology.boundary][own] != topology.head[topology.boundary][other]
    return np.asarray(topology.boundary[pairs[:, straddles.all(axis=0)].ravel()])
