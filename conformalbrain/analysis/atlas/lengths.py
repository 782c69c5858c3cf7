"""Lowering the mean error of a flat map's lengths, by moving its inner vertices a little.

The layout spreads the strain of each bump over the ground round it, as a sheet of rubber would.
These steps let most edges regain their lengths, at the price of the few that are worst already.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from ...base.linalg import Array
from ...geometry.surface.topology import Topology, touching
from ...geometry.surface.triangles import areas

STEPS = (12, 50)
"""The least and the most."""
GOAL = 0.115
"""The mean error at which the steps end. Beyond it the worst edges would lose for little."""
SOFTNESS = 0.03
"""Relative errors below this count by their squares, so that the cost is smooth."""
SQUARE_WEIGHT = 3.0
"""Of the squared error beside the absolute one, in the least steps. It spares the worst edges."""
MOMENTUM = 0.85
GAIN = 1.5
"""Of a Jacobi step. A spring resists in one direction of two, so that up to 2 is stable."""
MIN_AREA = 0.4
"""No step takes a triangle below this share of its true area, so none folds."""


def with_truer_lengths(points: Array, plane: Array, topology: Topology) -> Array:
    """The outline stays, so a map that is one to one remains so. `plane` holds complex numbers."""
    faces = topology.faces
    ends = np.column_stack([topology.tail, topology.head])[topology.pairs[0]]
    true = np.linalg.norm(points[ends[:, 1]] - points[ends[:, 0]], axis=1)
    true = np.maximum(true, 1e-3 * true.mean())
    entries = (np.tile([-1.0, 1.0], len(ends)), ends.ravel(), np.arange(0, ends.size + 1, 2))
    difference = sparse.csr_matrix(entries, (len(ends), len(plane)))
    incidence = abs(difference).T
    inner = np.setdiff1d(np.arange(len(plane)), topology.tail[topology.boundary])
    least = np.minimum(2 * MIN_AREA * areas(points, faces), 0.999 * _sizes(plane, faces))
    step = np.zeros_like(plane)
    for done in range(STEPS[1]):
        edge = difference @ plane
        error = np.abs(edge) / true - 1
        if done >= STEPS[0] and np.abs(error).mean() <= GOAL:
            break
        weight = 1 / np.hypot(error, SOFTNESS) + SQUARE_WEIGHT * (done < STEPS[0])
        force = difference.T @ (weight * error / true * edge / np.abs(edge))
        stiffness = incidence @ (weight / true**2)
        step[inner] = MOMENTUM * step[inner] - GAIN * force[inner] / stiffness[inner]
        near = np.arange(len(faces))
        while len(crushed := near[_sizes(plane + step, faces[near]) < least[near]]):
            # Each pass stops a vertex, since a triangle that stands still is large enough.
            step[faces[crushed]] = 0
            stopped = np.bincount(faces[crushed].ravel(), minlength=len(plane)) > 0
            near = np.flatnonzero(touching(faces, stopped))
        plane = plane + step
    return plane


def _sizes(plane: Array, faces: Array) -> Array:
    a, b, c = plane[faces.T]
    return np.asarray(((b - a).conj() * (c - a)).imag)
