"""Removing the folds of a map on the unit sphere or in the plane, changing as little as will do.

Folds have two causes. Obtuse triangles give negative weights, which turn over a triangle here and
there; moving a few rings of vertices mends that. Crowding shrinks whole limbs below what a number
can resolve; those are laid out afresh, and give up conformality for size.
"""

from __future__ import annotations

import numpy as np

from ...base.fallbacks import fall_back
from ...base.linalg import Array
from ...base.progress import Progress, silent
from ...geometry.surface.operators import cotangents
from ...geometry.surface.topology import Topology, touching
from ...geometry.surface.triangles import Triangles, per_triangle
from ..distortion import folded_cells
from .barrier import Tick
from .convex import RINGS, count_turned_over, pulled_inside
from .crowding import crowded_regions, longest_sides
from .regrow import regrow
from .restart import covers_once, restarted
from .scheme import Untangled, rings_round, untangle
from .triangle_barrier import MIN_REGULARITY, TriangleDescent, clearance

SIZE_FLOOR = 1e-11
"""Twice the area below which a triangle resists shrinking: its sides are then 50 float32 steps.
Each attempt takes ten times the last one's."""
LOCAL_ATTEMPTS = 2
"""Folds that outlast this many attempts are laid out afresh, as crowded regions are at once."""
POLISH_STEPS = 4
"""Newton steps that take a regrown region from equilateral triangles towards the source's."""
CLEARANCE_MARGIN = 1.5
"""What descent aims for, so that turning the map afterwards leaves a triangle safe."""
COARSE_VERTICES = 100
"""Up to this many vertices, a new sphere is cheaper than more than one attempt."""
VAST_LENGTH = 1.0
"""A triangle with a side this long spans much of the unit sphere: no neighbours can unfold it."""


def untangle_sphere(
    source: Array,
    faces: Array,
    points: Array,
    progress: Progress = silent,
    *,
    may_restart: bool = True,
) -> Untangled:
    """Untangle a map on the unit sphere; failing that, if it `may_restart`, lay it out afresh."""
    return untangle(_SphereUntangler(source, faces, may_restart), points, progress)


def untangle_plane(
    source: Array, faces: Array, points: Array, progress: Progress = silent
) -> Untangled:
    """Untangle a map in z = 0. Its boundary stays, unless that is a plane's outer triangle."""
    return untangle(_PlaneUntangler(source, faces), points, progress)


class SurfaceUntangler:
    """What the maps of surfaces share: regrowing crowded regions, and descent round folds."""

    attempts = len(RINGS)
    on_sphere: bool

    def __init__(self, source: Array, faces: Array) -> None:
        self.source = source
        self.faces = faces
        self.movable = np.ones(len(source), bool)

    def unsafe(self, points: Array, cells: Array | slice = slice(None)) -> Array:
        def is_unsafe(triangles: Triangles) -> Array:
            return ~(clearance(triangles, self.on_sphere) > 1)

        return per_triangle(is_unsafe, self.faces[cells], points)

    def _to_regrow(self, number: int, points: Array, bad: Array) -> Array:
        """Mark the vertices that this attempt lays out afresh."""
        cells = crowded_regions(points, self.faces, bad, SIZE_FLOOR * 10.0**number)
        if cells.any():
            fall_back("thin parts shrank too far, so they were enlarged, and lost their angles")
        if number >= LOCAL_ATTEMPTS:
            cells |= bad
        return self._rings(cells, 1)

    def _improved(
        self, number: int, points: Array, bad: Array, core: Array, tick: Tick
    ) -> tuple[Array, Array]:
        """Regrow the `core` vertices, then descend round what is still bad."""
        faces = self.faces
        size_floor = SIZE_FLOOR * 10.0**number
        trial = points.copy()
        left = bad.copy()
        if core.any():
            free = self._rings(touching(faces, core), RINGS[number])
            near = touching(faces, free)
            regrow(trial, faces[near], core, free, size_floor, self.on_sphere, tick)
            # One fold would soften the barrier of the whole region, so folds wait their turn.
            left[near] = folded_cells(trial, faces[near], self.on_sphere)
            unfolded = free & ~self._rings(left, 1)
            self._descend(trial, unfolded, size_floor, POLISH_STEPS, -np.inf, tick)
            left[near] = self.unsafe(trial, near)
        free = self._rings(left, RINGS[number])
        near = self._descend(trial, free, size_floor, 1, CLEARANCE_MARGIN, tick)
        left[near] = folded_cells(trial, faces[near], self.on_sphere)
        return trial, left

    def _rings(self, cells: Array, rings: int) -> Array:
        return rings_round(self.faces, cells, self.movable, rings)

    def _descend(
        self, points: Array, free: Array, size_floor: float, steps: int, margin: float, tick: Tick
    ) -> Array:
        """Move the free vertices of `points` towards a conformal map. Return the cells at them."""
        near = touching(self.faces, free)
        if near.any():
            faces = self.faces[near]
            cot = cotangents(self.source, faces, floor=MIN_REGULARITY)
            floors = np.full(len(faces), size_floor)
            descent = TriangleDescent(points, faces, free, cot, floors, self.on_sphere)
            descent.improve(steps, tick, margin)
        return near


class _SphereUntangler(SurfaceUntangler):
    on_sphere = True

    def __init__(self, source: Array, faces: Array, may_restart: bool) -> None:
        super().__init__(source, faces)
        self.may_restart = may_restart

    def attempt(
        self, number: int, points: Array, bad: Array, tick: Tick
    ) -> tuple[Array, Array] | None:
        if number and self._is_lopsided(number, points, bad):
            return None
        core = self._to_regrow(number, points, bad)
        if self.may_restart and len(points) <= COARSE_VERTICES and (number or core.any()):
            return None
        return self._improved(number, points, bad, core, tick)

    def last_resort(self, points: Array, bad: Array, tick: Tick) -> Array:
        if not self.may_restart or (not bad.any() and covers_once(points, self.faces)):
            return points
        fall_back("folds remained, so the whole sphere was laid out afresh")
        return restarted(self.source, self.faces, points, 100 * SIZE_FLOOR, tick)

    def _is_lopsided(self, number: int, points: Array, bad: Array) -> bool:
        """Whether working on wider regions would only waste time."""
        suspects = self.faces if number >= LOCAL_ATTEMPTS else self.faces[bad]
        has_vast = longest_sides(points, suspects).max() > VAST_LENGTH
        return bool(has_vast) or not covers_once(points, self.faces)


class _PlaneUntangler(SurfaceUntangler):
    on_sphere = False

    def attempt(
        self, number: int, points: Array, bad: Array, tick: Tick
    ) -> tuple[Array, Array] | None:
        if number == 0:  # only now is there a reason to find the boundary
            topology = Topology(self.faces, len(points))
            self.movable[topology.tail[topology.boundary]] = False
            self.has_outer_triangle = len(topology.boundary) == 3
        if number == 1 and self.has_outer_triangle and count_turned_over(points, self.faces[bad]):
            points = pulled_inside(points, self.faces, bad, self.movable)
            bad = self.unsafe(points)
        return self._improved(number, points, bad, self._to_regrow(number, points, bad), tick)

    def last_resort(self, points: Array, bad: Array, tick: Tick) -> Array:
        return points
