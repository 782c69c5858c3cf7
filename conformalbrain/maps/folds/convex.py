"""Unfolding a plane map inside its outer triangle with one linear solve."""

from __future__ import annotations

from functools import partial

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ...base.fallbacks import fall_back
from ...base.linalg import Array
from ...geometry.surface.topology import Topology, touching
from ...geometry.surface.triangles import NEXT, PREVIOUS, Triangles, per_triangle
from .scheme import rings_round
from .triangle_barrier import clearance

RINGS = (2, 3, 5, 8, 12, 18)
"""Of triangles round the folds, at each attempt: half as many again as the last."""
OUTER_RADIUS = 2.5
"""Of an outer triangle, in radii of the rest. From 2 up, its incircle holds them all."""


def convex_combination(
    points: Array, faces: Array, movable: Array, shape: Array | None = None
) -> Array:
    """Put each movable vertex at a mean of its neighbours, with positive weights.

    Inside a convex boundary no triangle then folds (Tutte 1963). The weights are the mean values
    (Floater 2003) of `shape`. By default that is the map itself, where they hold already if nothing
    is folded, so that the rest changes little.
    """
    triangles = Triangles(points if shape is None else shape, faces)
    count = len(points)
    tangent = np.tan(np.clip(triangles.angles(), 1e-6, np.pi - 1e-6) / 2)
    length = np.maximum(np.sqrt(triangles.squared_lengths()), 1e-100)
    weights = sparse.csr_matrix(
        (
            np.concatenate([tangent / length[PREVIOUS], tangent / length[NEXT]]).ravel(),
            (np.tile(faces.T.ravel(), 2), faces.T[[*NEXT, *PREVIOUS]].ravel()),
        ),
        shape=(count, count),
    )
    weights = weights[movable]
    means = sparse.diags(1 / (weights @ np.ones(count))) @ weights
    matrix = sparse.identity(means.shape[0]) - means[:, movable]
    moved = points.copy()
    moved[movable] += splu(matrix.tocsc()).solve(means @ points - points[movable])
    return moved


def count_turned_over(points: Array, faces: Array) -> int:
    """The triangles in the plane that are folded by more than rounding could explain."""
    return int((per_triangle(partial(clearance, on_sphere=False), faces, points) < -1).sum())


def pulled_inside(points: Array, faces: Array, bad: Array, movable: Array) -> Array:
    """Unfold a plane map by convex combination, in as few rings round the folds as will do.

    Projection from the sphere turns over each triangle whose circumcircle holds the pole. Those
    dwarf their neighbours, so that descent can spread the fold rather than mend it.
    """
    opened = _opened(points, faces, movable)
    for start, seeds in ((points, bad), (opened, bad | touching(faces, ~movable))):
        for rings in RINGS:
            free = rings_round(faces, seeds, movable, rings)
            if np.array_equal(free, movable):
                break
            near = faces[touching(faces, free)]
            trial = convex_combination(start, near, free)
            if not count_turned_over(trial, near):
                return trial
    fall_back("folds remained, so the whole plane was solved with mean-value weights")
    return _unsheared(convex_combination(opened, faces, movable), points)


def _unsheared(solved: Array, points: Array) -> Array:
    """Undo the shear that a change far out gives the body of a plane map. No fold comes of that."""
    radius = np.linalg.norm(points, axis=1)
    body = radius <= np.quantile(radius, 0.75)
    rows = np.column_stack([solved[:, :2], np.ones(len(solved))])
    matrix, _, rank, _ = np.linalg.lstsq(rows[body], points[body])
    return np.asarray(rows @ matrix) if rank == 3 and np.linalg.det(matrix[:2, :2]) > 0 else solved


def _opened(points: Array, faces: Array, movable: Array) -> Array:
    """The map with its outer triangle made equilateral, and large enough to hold all the rest.

    That of an obtuse pole is a sliver, whose sides cut through the body of the map.
    """
    topology = Topology(faces, len(points))
    plane = points @ [1, 1j, 0]
    onward = dict(
        zip(topology.tail[topology.boundary], topology.head[topology.boundary], strict=True)
    )
    first = np.flatnonzero(~movable)[0]
    corners = [first, onward[first], onward[onward[first]]]
    thirds = np.exp(2j * np.pi * np.arange(3) / 3)
    turn = np.exp(1j * np.angle(plane[corners] @ thirds.conj()))
    outer = OUTER_RADIUS * np.abs(plane[movable]).max() * turn * thirds
    opened = points.copy()
    opened[corners, :2] = np.column_stack([outer.real, outer.imag])
    return opened
