"""Smoothing a surface without shrinking it."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from ...base.linalg import Array
from ...base.progress import Progress, silent
from .flips import flip_to_delaunay
from .operators import cotangents, neighbour_mean, stiffness
from .triangles import areas, cone_volumes, vertex_areas, vertex_normals


def fair(
    points: Array, faces: Array, leash: Array, rounds: int, progress: Progress = silent
) -> tuple[Array, Array]:
    """Smooth by mean-curvature flow, moving no vertex further than its `leash`.

    Each round flows, then gives back the smooth part of what the flow took, so that bumps go and
    the shape stays. The first rounds weigh all neighbours alike, which also evens out the
    triangles; the last third use cotangent weights, which evens out the curvature.
    """
    start, identity = points, sparse.identity(len(points), format="csr")
    flow = 0.3 * identity + 0.7 * neighbour_mean(faces, len(points))
    for done in range(rounds):
        progress(done / rounds, "Smoothing the surface")
        if done == rounds // 3:
            faces = flip_to_delaunay(points, faces)
            flow = 0.3 * identity + 0.7 * neighbour_mean(faces, len(points))
        if done == rounds - rounds // 3:
            flow = identity - _curvature_step(points, faces)
        flowed = flow @ (flow @ points)
        shift = flowed + flow @ (flow @ (points - flowed)) - start
        length = np.sqrt(np.einsum("ij,ij->i", shift, shift))
        points = start + shift * (leash / np.maximum(length, leash))[:, None]
    return points, flip_to_delaunay(points, faces, 2) if rounds else faces


def _curvature_step(points: Array, faces: Array) -> sparse.csr_matrix:
    matrix = stiffness(np.maximum(cotangents(points, faces), -0.2), faces, len(points))
    area = vertex_areas(areas(points, faces), faces, len(points))
    # One time step for all, except where a small triangle would make that unstable.
    rate = np.minimum(0.17 * np.median(area) / np.maximum(area, 1e-300), 0.8 / matrix.diagonal())
    return sparse.diags(rate) @ matrix


def with_volume(points: Array, faces: Array, volume: float, reach: float) -> Array:
    """Move a closed surface along its normals, by at most `reach`, to enclose `volume`."""
    normals, offset = vertex_normals(points, faces), 0.0
    for _ in range(4):
        moved = points + offset * normals
        missing = volume - cone_volumes(moved, faces).sum()
        offset = float(np.clip(offset + missing / areas(moved, faces).sum(), -reach, reach))
        if abs(missing) < 1e-3 * volume:
            break
    return np.asarray(points + offset * normals)
