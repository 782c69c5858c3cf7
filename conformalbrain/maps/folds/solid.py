"""Removing the inverted cells of a map to the unit ball, changing as little as will do."""

from __future__ import annotations

import numpy as np

from ...base.linalg import Array
from ...base.progress import Progress, portion
from ...geometry.solid.tetrahedra import Tetrahedra, signed_volumes
from ...geometry.solid.topology import TetTopology
from ...geometry.surface.operators import cotangents
from ...geometry.surface.topology import touching
from .barrier import Tick
from .scheme import Untangled, rings_round, untangle
from .tetrahedron_barrier import TetrahedronDescent, unsafe_cells
from .triangle_barrier import MIN_REGULARITY

RINGS = (1, 1, 1, 2, 3, 4, 5)
"""Of cells round the inverted ones, at each attempt. The first leaves the boundary as it is."""
SURE_ATTEMPTS = 4
"""These are always made. After them, two in a row that gain nothing end the work."""
MAX_FREE_VERTICES = 20_000
"""More vertices than this are not moved at once: their factorization would take minutes."""
MAX_ROUNDED = 500
"""If float32 inverts more cells than this, whole limbs are too thin for it, and no move helps."""


def inverted_by_rounding(points: Array, cells: Array) -> Array:
    """Which cells are not positive once the points are float32."""
    return signed_volumes(points.astype(np.float32).astype(np.float64), cells) <= 0


def untangle_ball(
    source: Array, topology: TetTopology, points: Array, progress: Progress
) -> Untangled:
    """Untangle the map `points` of the vertices `source`. Its boundary stays on the sphere.

    A map that is then sound is also made to survive the float32 of other programs, as far as that
    inverts nothing.
    """
    start = np.vstack([points, np.zeros(3)])
    exact = _BallUntangler(source, topology, rounded=False)
    first = untangle(exact, start, portion(progress, 0.0, 0.7))
    best = first.points
    if (
        not first.unsafe_left
        and 0 < inverted_by_rounding(best, topology.cells).sum() <= MAX_ROUNDED
    ):
        in_float32 = _BallUntangler(source, topology, rounded=True)
        second = untangle(in_float32, best, portion(progress, 0.7, 1.0))
        if not exact.unsafe(second.points).any():
            best = second.points
    return Untangled(best[:-1], first.unsafe_before, int((best != start).any(axis=1).sum()))


class _BallUntangler:
    """Its points end with the ball's centre, which is the tip of the boundary's cones."""

    attempts = len(RINGS)

    def __init__(self, source: Array, topology: TetTopology, rounded: bool) -> None:
        faces = topology.boundary_faces
        self.source = source
        self.rounded = rounded
        self.cells = topology.cells
        self.cones = np.column_stack([np.full(len(faces), len(source)), faces])
        self.on_sphere = np.append(topology.on_boundary, False)
        self.bad_counts: list[int] = []

    def unsafe(self, points: Array) -> Array:
        return unsafe_cells(points, self.cells, self.rounded)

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
        left[near] = unsafe_cells(trial, self.cells[near], self.rounded)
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
            self.rounded,
        )
