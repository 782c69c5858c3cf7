"""Smoothing a surface without shrinking it."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from ...base.linalg import Array
from ...base.progress import Progress, silent
from .flips import flip_to_delaunay
from .intersections import self_intersecting
from .operators import cotangents, neighbour_mean, stiffness
from .topology import touching
from .triangles import Triangles, areas, cone_volumes, per_triangle, vertex_areas, vertex_normals

UMBRELLA_STEP = 0.7
"""How far a vertex goes towards the mean of its neighbours. At 1 the finest ripples persist."""
MIN_COTANGENT = -0.2
"""A more negative weight, of an angle over 101 degrees, would make the flow unstable."""
TIME_STEP = 0.17
"""In median vertex areas. On a regular mesh a vertex then goes 0.6 of the way to the mean."""
MAX_STEP = 0.8
"""The most of that way that any vertex goes, however small its triangles."""
MAX_UNCROSSING_ROUNDS = 30
"""A crease that smoothing has pushed through itself opens within a few."""


def fair(
    points: Array, faces: Array, max_shift: Array, rounds: int, progress: Progress = silent
) -> tuple[Array, Array]:
    """Smooth by mean-curvature flow, moving no vertex further than its `max_shift` in mm.

    Each round flows, then gives back the smooth part of what the flow took, so that bumps go and
    the shape stays. The first rounds weigh all neighbours alike, which also evens out the
    triangles; the last third use cotangent weights, which evens out the curvature.
    """
    start = points
    identity = sparse.identity(len(points), format="csr")
    flow = _umbrella_step(points, faces)
    for done in range(rounds):
        progress(done / rounds, "Smoothing the surface")
        if done == rounds // 3:
            faces = flip_to_delaunay(points, faces)
            flow = _umbrella_step(points, faces)
        if done == rounds - rounds // 3:
            flow = identity - _curvature_step(points, faces)
        flowed = flow @ (flow @ points)
        shift = flowed + flow @ (flow @ (points - flowed)) - start
        length = np.sqrt(np.einsum("ij,ij->i", shift, shift))
        points = start + shift * (max_shift / np.maximum(length, max_shift))[:, None]
    return points, flip_to_delaunay(points, faces, 2) if rounds else faces


def _umbrella_step(points: Array, faces: Array) -> sparse.csr_matrix:
    identity = sparse.identity(len(points), format="csr")
    return (1 - UMBRELLA_STEP) * identity + UMBRELLA_STEP * neighbour_mean(faces, len(points))


def _curvature_step(points: Array, faces: Array) -> sparse.csr_matrix:
    matrix = stiffness(np.maximum(cotangents(points, faces), MIN_COTANGENT), faces, len(points))
    area = vertex_areas(areas(points, faces), faces, len(points))
    rate = np.minimum(
        TIME_STEP * np.median(area) / np.maximum(area, 1e-300), MAX_STEP / matrix.diagonal()
    )
    return sparse.diags(rate) @ matrix


def with_volume(points: Array, faces: Array, volume: float, reach: float) -> Array:
    """Move a closed surface along its normals, by at most `reach`, to enclose `volume`."""
    normals = vertex_normals(points, faces)
    offset = 0.0
    for _ in range(4):
        moved = points + offset * normals
        missing = volume - cone_volumes(moved, faces).sum()
        offset = float(np.clip(offset + missing / areas(moved, faces).sum(), -reach, reach))
        if abs(missing) < 1e-3 * volume:
            break
    return np.asarray(points + offset * normals)


def without_crossings(points: Array, faces: Array) -> Array:
    """Relax the vertices of triangles that cross, and in time their neighbours, until none does."""
    mean = neighbour_mean(faces, len(points))
    suspects = faces
    for done in range(MAX_UNCROSSING_ROUNDS):
        crossing = self_intersecting(points, suspects)
        if not crossing.any():
            break
        moving = np.zeros(len(points), bool)
        moving[suspects[crossing]] = True
        for _ in range(done // 10):
            moving |= mean @ moving > 0
        points = np.where(moving[:, None], (points + mean @ points) / 2, points)
        # Only a triangle that moved can cross now, and only one that is within reach of it.
        reach = 2 * np.sqrt(per_triangle(Triangles.squared_lengths, faces, points).max())
        gap = KDTree(points[moving]).query(points, distance_upper_bound=reach)[0]
        suspects = faces[touching(faces, np.isfinite(gap))]
    return points
