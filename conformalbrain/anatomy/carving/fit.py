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

MIN_DIHEDRAL = 10.0
"""No move may take a dihedral angle below this, or nearer than this to 180 degrees."""
ROUNDS = 3
"""Of moving the boundary and letting the interior neighbour_average."""
SWEEPS = 3
"""Of smoothing and projecting the boundary in each round."""
PROBE = 0.25
"""In element sizes: how far to each side the slope is read, and the longest step along it."""
MIN_FALL = 0.05
"""Of the level across the probe. With less, topology has overruled the outline there."""
MAX_SHIFT = 0.6
"""In element sizes: how far a vertex may leave its lattice edge's middle, about half the edge."""
MAX_OFFSET = 0.06
"""In element sizes: how far the boundary may move outward to regain the volume."""
RETREAT = 0.34
"""The share of its move that a vertex gives up at a time, so that three retreats undo it."""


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
    boundary, faces = np.unique(faces, return_inverse=True)
    faces = faces.reshape(-1, 3)
    mean = neighbour_mean(faces, len(boundary))
    links = edge_matrix(np.ones((6, len(cells)), np.float32), cells, len(points))
    neighbour_average = sparse.diags(1 / (links @ np.ones(len(points)))) @ links
    start = points
    for done in range(ROUNDS):
        progress(done / ROUNDS, "Fitting the boundary")
        surface = _projected(points[boundary], start[boundary], faces, mean, level, size)
        if done == ROUNDS - 1:  # flat facets cut off a little of every convex part
            surface = with_volume(surface, faces, volume, MAX_OFFSET * size)
        target = points.copy()
        for _ in range(3):
            target[boundary] = surface
            target = neighbour_average @ target
        target[boundary] = surface
        points = _moved_safely(points, target, cells)
    return points


def _projected(
    points: Array, start: Array, faces: Array, mean: sparse.csr_matrix, level: Image, size: float
) -> Array:
    """Smooth along the surface, and go along its normals to the zero level."""
    for _ in range(SWEEPS):
        normal = vertex_normals(mean @ points, faces)
        smoothing = 0.7 * (mean @ points - points)
        across = np.einsum("ij,ij->i", smoothing, normal)
        points = points + smoothing - across[:, None] * normal
        reach = PROBE * size
        inner, outer = sample(level, points + np.array([-reach, reach])[:, None, None] * normal)
        fall = inner - outer
        # Where topology has overruled the outline, there is no slope to neighbour_average.
        step = sample(level, points) * 2 * reach / np.maximum(fall, 1e-3)
        step = np.where(fall > MIN_FALL, np.clip(step, -reach, reach), 0.0)
        shift = points + step[:, None] * normal - start
        max_shift = MAX_SHIFT * size
        points = (
            start
            + shift * (max_shift / np.maximum(np.linalg.norm(shift, axis=1), max_shift))[:, None]
        )
    return points


def _is_degenerate(shape: Tetrahedra) -> Array:
    flat = np.abs(shape.dihedral_cosines()).max(axis=0) > np.cos(np.radians(MIN_DIHEDRAL))
    return np.asarray(flat | (shape.size <= 0))


def _moved_safely(points: Array, target: Array, cells: Array) -> Array:
    """Go towards `target`. The vertices of a cell that would be spoilt go less far, or stay."""
    share = np.ones(len(points))
    moved = target.copy()
    check = cells
    while True:  # every pass lowers a share, and at zero no cell is spoilt
        held_back = np.unique(check[per_cell(_is_degenerate, check, moved)])
        held_back = held_back[share[held_back] > 0]
        if not len(held_back):
            return moved
        share[held_back] = np.maximum(share[held_back] - RETREAT, 0)
        moved[held_back] = points[held_back] + share[held_back, None] * (
            target[held_back] - points[held_back]
        )
        changed = np.zeros(len(points), bool)
        changed[held_back] = True
        check = cells[touching(cells, changed)]
