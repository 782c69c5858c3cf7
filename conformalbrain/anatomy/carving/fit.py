"""Moving a tetrahedral mesh until its boundary lies on an outline, without spoiling any cell."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from ...base.linalg import Array
from ...base.progress import Progress
from ...geometry.image import Image
from ...geometry.resample import sample
from ...geometry.solid.tetrahedra import Tetrahedra, edge_matrix, per_cell
from ...geometry.surface.fairing import with_volume
from ...geometry.surface.operators import neighbour_mean
from ...geometry.surface.topology import touching
from ...geometry.surface.triangles import vertex_normals

LEAST_ANGLE = 10.0
"""No move may take a dihedral angle below this, or nearer than this to 180 degrees."""
ROUNDS = 3
SWEEPS = 3


def fitted(
    points: Array,
    cells: Array,
    faces: Array,
    level: Image,
    size: float,
    volume: float,
    progress: Progress,
) -> Array:
    """Return new positions. The boundary, `faces`, is evened out and the interior follows it."""
    rim, faces = np.unique(faces, return_inverse=True)
    faces = faces.reshape(-1, 3)
    mean = neighbour_mean(faces, len(rim))
    links = edge_matrix(np.ones((6, len(cells)), np.float32), cells, len(points))
    follow = sparse.diags(1 / (links @ np.ones(len(points)))) @ links
    start = points
    for done in range(ROUNDS):
        progress(done / ROUNDS, "Fitting the boundary")
        surface = _settled(points[rim], start[rim], faces, mean, level, size)
        if done == ROUNDS - 1:  # flat facets cut off a little of every convex part
            surface = with_volume(surface, faces, volume, 0.06 * size)
        target = points.copy()
        for _ in range(3):
            target[rim] = surface
            target = follow @ target
        target[rim] = surface
        points = _as_far_as_sound(points, target, cells)
    return points


def _settled(
    points: Array, start: Array, faces: Array, mean: sparse.csr_matrix, level: Image, size: float
) -> Array:
    """Smooth along the surface, and go along its normals to the zero level."""
    for _ in range(SWEEPS):
        normal = vertex_normals(mean @ points, faces)
        smoothing = 0.7 * (mean @ points - points)
        across = np.einsum("ij,ij->i", smoothing, normal)
        points = points + smoothing - across[:, None] * normal
        reach = 0.25 * size
        inner, outer = sample(level, points + np.array([-reach, reach])[:, None, None] * normal)
        fall = inner - outer
        # Where topology has overruled the outline, there is no slope to follow.
        step = sample(level, points) * 2 * reach / np.maximum(fall, 1e-3)
        step = np.where(fall > 0.05, np.clip(step, -reach, reach), 0.0)
        shift = points + step[:, None] * normal - start
        leash = 0.6 * size
        points = start + shift * (leash / np.maximum(np.linalg.norm(shift, axis=1), leash))[:, None]
    return points


def _spoilt(shape: Tetrahedra) -> Array:
    flat = np.abs(shape.dihedral_cosines()).max(axis=0) > np.cos(np.radians(LEAST_ANGLE))
    return np.asarray(flat | (shape.size <= 0))


def _as_far_as_sound(points: Array, target: Array, cells: Array) -> Array:
    """Go towards `target`. The vertices of a cell that would be spoilt go less far, or stay."""
    share, moved, check = np.ones(len(points)), target.copy(), cells
    while True:  # every pass lowers a share, and at zero no cell is spoilt
        held = np.unique(check[per_cell(_spoilt, check, moved)])
        held = held[share[held] > 0]
        if not len(held):
            return moved
        share[held] = np.maximum(share[held] - 0.34, 0)
        moved[held] = points[held] + share[held, None] * (target[held] - points[held])
        changed = np.zeros(len(points), bool)
        changed[held] = True
        check = cells[touching(cells, changed)]
