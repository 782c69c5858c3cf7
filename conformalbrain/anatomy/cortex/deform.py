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

LEVEL_RANGE = (0.1, 0.8)
"""In mm: a voxel's centre is kept this far from the boundary, so that the sign holds between
voxels, and a level that is no distance cannot throw a vertex."""
SNAP_ROUNDS = 5
SNAP_STRIDE = 0.24
"""In mm. Five such strides cross a voxel."""
SNAP_GAIN = 0.8
"""Under one, since a level function can be steeper than a distance."""

ROUNDING_STEPS = 6
"""Of a mean over the neighbours. They reach about 2 mm, the radius of a crown."""
ROUNDING_RATE = 0.4
ROUNDING_RANGE = (-0.25, 0.1)
"""In mm along the normal: the most that a crown sinks, and that a fundus rises."""

THICKEST = 5.0
"""In mm. Grey tissue beyond this is dura, a vessel, or not cortex."""
STRIDE = 0.25
"""In mm: short enough that opposite banks do not pass through each other."""
SETTLING_ROUNDS = 4
DISTANCE_SIGMA = 0.6
"""In mm: it takes the voxels' steps out of the distance from white matter."""
PROBE = 0.3
"""In mm before and behind a vertex, where the rise of that distance is read."""
LEAST_RISE = 0.25
"""A bank stops where the distance from white matter rises by less than this per mm ahead."""
LEVEL_GAIN = 0.6
RISE_GAIN = 0.5
"""A vertex takes these shares of the way to CSF and to the sulcus's middle, so as not to swing."""
RETURN = 0.05
"""In mm a round: how fast a vertex that has strayed inside the white surface comes out."""
TANGENTIAL_SMOOTHING = 0.9
"""Strong, since it keeps the triangles even and does not move the surface."""
NORMAL_SMOOTHING = 0.1
"""Weak, since it rounds off the crowns and lifts the fundi."""

MAX_ROUNDS = 10
UNCROSSING_RATE = 0.7
"""Of each Laplacian step; a full one would oscillate."""
RETREAT = 0.1
"""The share of the way back to the white surface that a crossing vertex takes in a round."""
RECHECKED = 2.5
"""In mm round the vertices that moved: no triangle further off can have changed its state."""
FEW_CROSSINGS = 3e-4
STALLED = 0.7
"""Under that share of the triangles, a round that leaves this share crossing is the last."""


def agreeing(level: Array, mask: Array) -> Array:
    """The level function, changed as little as makes it positive exactly on the mask."""
    sign = np.where(mask, np.float32(1), np.float32(-1))
    return np.asarray(np.clip(np.abs(level), *LEVEL_RANGE) * sign)


def _along(vectors: Array, normals: Array) -> Array:
    return np.asarray(np.einsum("ij,ij->i", vectors, normals))


def snap(points: Array, faces: Array, level: Image, progress: Progress) -> Array:
    """Pull a surface that is within a voxel of a zero level onto it, keeping it smooth."""
    mean = neighbour_mean(faces, len(points))
    for done in range(SNAP_ROUNDS):
        progress(done / SNAP_ROUNDS, "Placing the surface")
        normals = vertex_normals(points, faces)
        pull = np.clip(SNAP_GAIN * sample(level, points), -SNAP_STRIDE, SNAP_STRIDE)
        points = points + (mean @ pull + pull)[:, None] / 2 * normals
        # Less the neighbours' own motion along the normal, smoothing does not shrink.
        rough = mean @ points - points
        points = points + (rough - _along(mean @ rough, normals)[:, None] * normals) / 2
    return points


def with_rounder_folds(points: Array, faces: Array, freedom: Array) -> Array:
    """Lower the crowns and raise the fundi a little, each vertex by its share `freedom`.

    The filter that finds the white matter of thin gyri also draws every crown out into the cortex.
    """
    mean = neighbour_mean(faces, len(points))
    smooth = points
    for _ in range(ROUNDING_STEPS):
        smooth = mean @ smooth
    normals = unit(mean @ vertex_normals(points, faces))
    shift = np.clip(ROUNDING_RATE * _along(smooth - points, normals), *ROUNDING_RANGE)
    return np.asarray(points + (mean @ (freedom * shift))[:, None] * normals)


def grow_pial(white: Array, faces: Array, inside: Array, level: Image, progress: Progress) -> Array:
    """Push the white surface out through the cortex, to the zero of `level`.

    In a tight sulcus no CSF shows between the banks. There each stops at the ridge of the distance
    from the white matter, `inside`, which lies halfway between the two.
    """
    distance = distance_to(inside) - distance_to(~inside)
    away = level.with_voxels(ndimage.gaussian_filter(distance, DISTANCE_SIGMA))
    mean = neighbour_mean(faces, len(white))
    points = white
    rounds = round(THICKEST / STRIDE) + SETTLING_ROUNDS
    for done in range(rounds):
        progress(done / rounds, "Growing the pial surface")
        normals = unit(mean @ vertex_normals(points, faces))
        ahead, behind = (sample(away, points + way * normals) for way in (PROBE, -PROBE))
        rise = (ahead - behind) / (2 * PROBE)
        depth = _along(points - white, normals)
        room = THICKEST - np.linalg.norm(points - white, axis=1)
        step = np.minimum(LEVEL_GAIN * sample(level, points), RISE_GAIN * (rise - LEAST_RISE))
        step = np.clip(np.minimum(step, room), -STRIDE, STRIDE)
        step = np.maximum(step, np.minimum(-depth, RETURN))
        step = (step + mean @ step) / 2
        rough = mean @ points - points
        bump = _along(rough, normals)[:, None] * normals
        smoothing = TANGENTIAL_SMOOTHING * (rough - bump) + NORMAL_SMOOTHING * bump
        # Vertices spread out along the surface only as they leave it, so the medial wall stays put.
        freedom = np.clip(depth, 0, 1)[:, None]
        points = points + step[:, None] * normals + freedom * smoothing
    return points


def uncrossed(
    points: Array, faces: Array, retreat: Array | None, progress: Progress
) -> tuple[Array, Array]:
    """Smooth where triangles cross, drawing back to `retreat`. Also mark those that still do."""
    progress(0.0, "Removing self-intersections")
    points = points.copy()
    mean = neighbour_mean(faces, len(points))
    crossing = self_intersecting(points, faces)
    for done in range(MAX_ROUNDS):
        before = int(crossing.sum())
        if not before:
            break
        progress((done + 1) / MAX_ROUNDS, "Removing self-intersections")
        marked = np.bincount(faces[crossing].ravel(), minlength=len(points)) > 0
        share = marked / 2 + mean @ marked
        moving = np.flatnonzero(share)
        rows = mean[moving]
        for _ in range(2 + done):
            points[moving] += UNCROSSING_RATE * (rows @ points - points[moving])
        if retreat is not None:
            points[moving] += RETREAT * share[moving, None] * (retreat[moving] - points[moving])
        gap = KDTree(points[moving]).query(points, distance_upper_bound=RECHECKED)[0]
        near = np.isfinite(gap)[faces].any(axis=1)
        crossing[near] = self_intersecting(points, faces[near])
        if STALLED * before < crossing.sum() < FEW_CROSSINGS * len(faces):
            break
    return points, crossing
