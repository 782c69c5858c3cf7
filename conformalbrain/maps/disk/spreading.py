"""Spreading the boundary vertices that a disk has crowded, as those of a thin arm."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.spatial import KDTree

from ...base.fallbacks import fall_back
from ...base.linalg import Array, plane_points
from ...geometry.surface.mesh import Surface
from ...geometry.surface.operators import cotangents
from ...geometry.surface.topology import touching
from ..folds.barrier import Tick
from ..folds.convex import convex_combination
from ..folds.triangle_barrier import MIN_REGULARITY, TriangleDescent

CROWDED_GAP = 3e-6
"""Between neighbours on a boundary, against their distance from the origin: 25 steps of float32."""
SPREAD_GAP = 2e-3
"""In radians. Three vertices so far apart on a circle make a triangle that float32 can hold."""
MAX_OFF_CIRCLE = 1e-7
"""As a share of the radius. A vertex that the layout left further off is put on its circle."""
REACH = 3
"""How far round a moved vertex the interior is solved again, in lengths of that move."""
ARCHING_STEPS = 12
"""Each about doubles the height of a sliver, which starts a thousand times too low."""


def with_round_boundaries(
    source: Surface,
    points: Array,
    loops: Sequence[Array],
    circles: Sequence[tuple[complex, float]],
    tick: Tick,
) -> Array:
    """The map with each boundary on its circle, in order, and with room between its vertices."""
    plane = points @ [1, 1j, 0]
    spread = plane.copy()
    for number, (loop, (centre, radius)) in enumerate(zip(loops, circles, strict=True)):
        way = -1 if number else 1  # the surface is on the left of each
        spokes = (plane[loop] - centre) / radius
        gaps = way * np.angle(np.roll(spokes, -1) * spokes.conj())
        if (radius * gaps < CROWDED_GAP * np.abs(plane[loop])).any():
            fall_back(
                "a boundary was crowded, so it was spread along its circle, and lost its angles"
            )
            angles = way * _spread(way * np.angle(spokes), gaps)
            spread[loop] = centre + radius * np.exp(1j * angles)
        elif np.abs(np.abs(spokes) - 1).max() > MAX_OFF_CIRCLE:
            spread[loop] = centre + radius * spokes / np.abs(spokes)
    shift = np.abs(spread - plane)
    moved = np.flatnonzero(shift)
    if not len(moved):
        return points
    near = KDTree(points).query_ball_point(points[moved], REACH * shift[moved])
    free = np.zeros(len(points), bool)
    free[np.concatenate(near).astype(int)] = True
    free[np.concatenate(loops)] = False
    if not free.any():
        return plane_points(spread)
    faces = source.faces[touching(source.faces, free)]
    solved = convex_combination(plane_points(spread), faces, free, source.points)
    # That leaves slivers between neighbouring chords. Descent bends the chords into arches.
    cot = cotangents(source.points, faces, floor=MIN_REGULARITY)
    descent = TriangleDescent(solved, faces, free, cot, np.zeros(len(faces)), on_sphere=False)
    descent.improve(ARCHING_STEPS, tick)
    return solved


def _spread(angles: Array, gaps: Array) -> Array:
    """The nearest angles that rise once round the circle, by at least a set gap each time."""
    from scipy.optimize import isotonic_regression  # slow to load, and seldom needed

    count = len(angles)
    least = min(SPREAD_GAP, np.pi / count)
    unwrapped = angles[0] + np.cumsum(gaps) - gaps
    # Three turns are made to rise, so that the middle one has no ends.
    turns = (unwrapped + 2 * np.pi * np.arange(-1, 2)[:, None]).ravel()
    ramp = least * np.arange(3 * count)
    return np.asarray((isotonic_regression(turns - ramp).x + ramp)[count : 2 * count])
