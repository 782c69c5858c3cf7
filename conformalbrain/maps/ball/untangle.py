"""Removing the inverted cells of a map to the unit ball, changing as little as will do."""

from __future__ import annotations

from functools import partial

import numpy as np

from ...base.linalg import Array
from ...base.progress import Progress
from ...geometry.solid.tetrahedra import Tetrahedra, per_cell
from ...geometry.solid.topology import TetTopology, touching
from ...geometry.surface.operators import cotangents
from .barrier import Patches, Terms, unsafe

ATTEMPTS = ((0, False), (0, True), (0, True), (1, True), (2, True), (3, True), (4, True))
"""How many rings of vertices round the inverted cells move, and whether the boundary does."""
MOST_FREE = 20_000
"""More vertices than this are not moved at once: their factorization would take minutes."""


def untangle(source: Array, topology: TetTopology, points: Array, progress: Progress) -> Array:
    """Return the new map. The work is bounded, so the caller must count what is left inverted."""
    cells, faces, count = topology.cells, topology.boundary_faces, len(points)
    points = np.vstack([points, np.zeros(3)])
    rim = np.append(topology.on_boundary, False)
    cones = np.column_stack([np.full(len(faces), count), faces])
    bad = per_cell(unsafe, cells, points)
    left = [int(bad.sum())]
    for attempt, (rings, sliding) in enumerate(ATTEMPTS):
        if not left[-1] or (attempt > 3 and left[-1] == left[-3]):
            break
        free, near = np.zeros(count + 1, bool), bad
        for _ in range(rings + 1):
            free[cells[near]] = True
            free &= sliding | ~rim
            near = touching(cells, free)
        if 0 < free.sum() <= MOST_FREE:
            terms = _terms(source, cells[near], cones[touching(cones, free)])
            tick = partial(progress, attempt / len(ATTEMPTS), "Untangling inverted cells")
            Patches(points, terms, free, rim).improve(tick)
            bad[near] = per_cell(unsafe, cells[near], points)
        left.append(int(bad.sum()))
    return points[:-1]


def _terms(source: Array, cells: Array, cones: Array) -> Terms:
    # Half of a cell's rest shape is its source's, half a regular one's, which tames slivers.
    shape = Tetrahedra(source, cells)
    weights = shape.weights()
    weights = weights / weights.sum(axis=0) + 1 / 6
    on_sphere = np.zeros((6, len(cones)))
    on_sphere[[5, 4, 3]] = cotangents(source, cones[:, 1:], floor=0.02)
    power = np.repeat([2 / 3, 1.0], [len(cells), len(cones)])
    return Terms(np.vstack([cells, cones]), np.hstack([weights, on_sphere]), power)
