"""Moving the vertices of a genus-zero mesh onto the white and the pial boundary."""

from __future__ import annotations

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from ...base.linalg import Array, unit
from ...base.progress import Progress
from ...geometry.image import Image
from ...geometry.resample import distance_to, sample
from ...geometry.surface.intersections import self_intersecting
from ...geometry.surface.operators import neighbour_mean
from ...geometry.surface.triangles import vertex_normals

THICKEST = 5.0
"""In mm. Grey tissue beyond this is dura, a vessel, or not cortex."""
STRIDE = 0.25
MOST_ROUNDS = 10
LEAST_RISE = 0.15
"""A bank stops where the distance from white matter rises by less than this per mm ahead."""


def agreeing(level: Array, mask: Array) -> Array:
    """The level function, changed as little as makes it positive exactly on the mask."""
    return np.asarray(
        np.clip(np.abs(level), 0.1, 0.8) * np.where(mask, np.float32(1), np.float32(-1))
    )


def _along(vectors: Array, normals: Array) -> Array:
    return np.asarray(np.einsum("ij,ij->i", vectors, normals))


def snap(points: Array, faces: Array, level: Image, progress: Progress, rounds: int = 5) -> Array:
    """Pull a surface that is within a voxel of a zero level onto it, keeping it smooth."""
    mean = neighbour_mean(faces, len(points))
    for done in range(rounds):
        progress(done / rounds, "Placing the surface")
        normals = vertex_normals(points, faces)
        pull = 0.8 * np.clip(sample(level, points), -0.3, 0.3)
        points = points + (mean @ pull + pull)[:, None] / 2 * normals
        rough = mean @ points - points
        points = points + 0.5 * (rough - _along(mean @ rough, normals)[:, None] * normals)
    return points


def grow_pial(white: Array, faces: Array, inside: Array, level: Image, progress: Progress) -> Array:
    """Push the white surface out through the cortex, to the zero of `level`.

    In a tight sulcus no CSF shows between the banks. There each stops at the ridge of the distance
    from the white matter, `inside`, which lies halfway between the two.
    """
    distance = ndimage.gaussian_filter(distance_to(inside) - distance_to(~inside), 0.6)
    away = level.with_voxels(distance)
    mean = neighbour_mean(faces, len(white))
    points, rounds = white, round(THICKEST / STRIDE) + 4
    for done in range(rounds):
        progress(done / rounds, "Growing the pial surface")
        normals = unit(mean @ vertex_normals(points, faces))
        rise = (sample(away, points + 0.3 * normals) - sample(away, points - 0.3 * normals)) / 0.6
        depth = _along(points - white, normals)
        room = THICKEST - np.linalg.norm(points - white, axis=1)
        step = np.minimum(np.minimum(sample(level, points) * 0.6, (rise - LEAST_RISE) * 0.5), room)
        step = np.maximum(np.clip(step, -STRIDE, STRIDE), np.minimum(-depth, 0.05))
        step = (step + mean @ step) / 2
        rough = mean @ points - points
        bump = _along(rough, normals)
        # Vertices spread out along the surface only as they leave it, so the medial wall stays put.
        freedom = np.clip(depth, 0, 1)[:, None]
        smoothing = 0.9 * (rough - bump[:, None] * normals) + 0.25 * bump[:, None] * normals
        points = points + step[:, None] * normals + freedom * smoothing
    return points


def uncrossed(
    points: Array, faces: Array, retreat: Array | None, progress: Progress
) -> tuple[Array, int]:
    """Smooth where triangles cross, drawing back to `retreat`. Also return how many still do."""
    progress(0.0, "Removing self-intersections")
    points, mean = points.copy(), neighbour_mean(faces, len(points))
    crossing = self_intersecting(points, faces)
    for done in range(MOST_ROUNDS):
        before = int(crossing.sum())
        if not before:
            break
        progress((done + 1) / MOST_ROUNDS, "Removing self-intersections")
        marked = np.bincount(faces[crossing].ravel(), minlength=len(points)) > 0
        share = 0.5 * marked + mean @ marked
        moving = np.flatnonzero(share)
        rows = mean[moving]
        for _ in range(2 + done):
            points[moving] += 0.7 * (rows @ points - points[moving])
        if retreat is not None:
            points[moving] += 0.1 * share[moving, None] * (retreat[moving] - points[moving])
        gap = KDTree(points[moving]).query(points, distance_upper_bound=2.5)[0]
        near = np.isfinite(gap)[faces].any(axis=1)
        crossing[near] = self_intersecting(points, faces[near])
        if crossing.sum() < 3e-4 * len(faces) and crossing.sum() > 0.7 * before:
            break
    return points, int(crossing.sum())
