"""The last resort for a spherical map that cannot be mended: a new one, sound at every stage."""

from __future__ import annotations

import numpy as np

from ...base.linalg import Array, best_rotation
from ...geometry.surface.operators import cotangents
from ...geometry.surface.triangles import NEXT, Triangles, areas, dot, per_triangle, vertex_areas
from .. import moebius
from ..distortion import signed_sizes
from .barrier import Tick
from .regrow import regrow_sphere
from .triangle_barrier import MIN_REGULARITY, TriangleDescent, clearance

NEWTON_STEPS = 8
"""Each factorizes the whole mesh, and later ones gain little angle."""


def covers_once(points: Array, faces: Array) -> bool:
    """Whether a map wraps the unit sphere once. One that wraps it twice need not have a fold."""

    def solid_angle(triangles: Triangles) -> Array:  # Van Oosterom and Strackee 1983
        cosines = dot(triangles.corner, triangles.corner[:, NEXT]).sum(axis=0)
        return np.asarray(2 * np.arctan2(signed_sizes(triangles, True), 1 + cosines))

    return bool(abs(per_triangle(solid_angle, faces, points).sum() / (4 * np.pi) - 1) < 0.5)


def restarted(source: Array, faces: Array, old: Array, floor: float, tick: Tick) -> Array:
    """Grow a map from the connectivity alone, then make it as conformal as stays sound.

    It is centred only if that folds nothing, and turned to lie like the `old` one.
    """

    def sound(points: Array) -> bool:
        return bool((clearance(Triangles(points, faces), True) > 1).all()) and covers_once(
            points, faces
        )

    count = len(source)
    points = regrow_sphere(faces, count, floor, tick)
    trial = points.copy()
    cot = cotangents(source, faces, floor=MIN_REGULARITY)
    everything = np.ones(count, bool)
    floors = np.full(len(faces), floor)
    TriangleDescent(trial, faces, everything, cot, floors, True).improve(NEWTON_STEPS, tick)
    points = trial if sound(trial) else points
    weights = vertex_areas(areas(source, faces), faces, count)
    trial = moebius.centre(points, weights)
    points = trial if sound(trial) else points
    return np.asarray(points @ best_rotation((old.T * weights) @ points).T)
