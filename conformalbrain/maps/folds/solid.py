"""Removing the inverted cells of a map to the unit ball, changing as little as will do."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...base.linalg import Array
from ...base.progress import Progress
from ...geometry.solid.tetrahedra import Tetrahedra, per_cell
from ...geometry.solid.topology import TetTopology
from ...geometry.surface.operators import cotangents
from ...geometry.surface.topology import touching
from .barrier import Tick
from .scheme import Untangled, rings_round, untangle
from .tetrahedron_barrier import TetrahedronDescent, is_unsafe
from .triangle_barrier import MIN_REGULARITY

RINGS = (1, 1, 1, 2, 3, 4, 5)
"""Of cells round the inverted ones, at each attempt. The first leaves the boundary as it is."""
SURE_ATTEMPTS = 4
"""These are always made. After them, two in a row that gain nothing end the work."""
MAX_FREE_VERTICES = 20_000
"""More vertices than this are not moved at once: their factorization would take minutes."""


def untangle_ball(
    source: Array, topology: TetTopology, points: Array, progress: Progress
) -> Untangled:
    """Untangle the map `points` of the vertices `source`. Its boundary stays on the sphere."""
    with_centre = np.vstack([points, np.zeros(3)])
    result = untangle(_BallUntangler(source, topology), with_centre, progress)
    return replace(result, points=result.points[:-1])


class _BallUntangler:
    """Its points end with the ball's centre, which is the tip of the boundary's cones."""

    attempts = len(RINGS)

    def __init__(self, source: Array, topology: TetTopology) -> None:
        faces = topology.boundary_faces
        self.source = source
        self.cells = topology.cells
        self.cones = np.column_stack([np.full(len(faces), len(source)), faces])
        self.on_sphere = np.append(topology.on_boundary, False)
        self.bad_counts: list[int] = []

    def unsafe(self, points: Array) -> Array:
        return per_cell(is_unsafe, self.cells, points)

    def attempt(
        self, number: int, points: Array, bad: Array, tick: Tick
    ) -> tuple[Array, Array] | None:
        self.bad_counts.append(int(bad.sum()))
        if number >= SURE_ATTEMPTS and self.bad_counts[-1] == self.bad_counts[-3]:
            return None
        movable = ~self.on_sphere | (number > 0)
        free = rings_round(self.cells, bad, movable, RINGS[number])
        if not 0 < free.sum() <= MAX_FREE_VERTICES:
            return points, bad
        near = touching(self.cells, free)
        trial = points.copy()
        self._descent(trial, self.cells[near], free).improve(tick)
        left = bad.copy()
        left[near] = per_cell(is_unsafe, self.cells[near], trial)
        return trial, left

    def last_resort(self, points: Array, bad: Array, tick: Tick) -> Array:
        return points

    def _descent(self, points: Array, cells: Array, free: Array) -> TetrahedronDescent:
        cones = self.cones[touching(self.cones, free)]
        # Half of a cell's rest shape is its source's, half a regular one's, which tames slivers.
        weights = Tetrahedra(self.source, cells).weights()
        weights = weights / weights.sum(axis=0) + 1 / 6
        cone_weights = np.zeros((6, len(cones)))
        cone_weights[[5, 4, 3]] = cotangents(self.source, cones[:, 1:], floor=MIN_REGULARITY)
        return TetrahedronDescent(
            points,
            np.vstack([cells, cones]),
            free,
            np.hstack([weights, cone_weights]),
            np.arange(len(cells) + len(cones)) >= len(cells),
            self.on_sphere,
        )
