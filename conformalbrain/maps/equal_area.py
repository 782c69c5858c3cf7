"""Moving a map without folds from keeping angles towards keeping areas.

Each triangle is given a target area, between its conformal and its true one. The energy is the sum
of Q / D + w log(area / target)^2 / 2, with D and Q as in `triangle_barrier`. The first term keeps
the shear low, and is infinite at a fold, so no step can make one. The weight w rises until the
areas hold. A large sphere goes most of the way on a coarse mesh, and only the rest on its own.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from ..base.checks import Check, at_most
from ..base.fallbacks import unrecorded
from ..base.linalg import Array
from ..base.multigrid import LaplaceSolver, conjugate_gradients
from ..base.progress import Progress, portion
from ..geometry.surface.mesh import Surface
from ..geometry.surface.operators import Stiffness, cotangents
from ..geometry.surface.triangles import (
    NEXT,
    Triangles,
    cross,
    dot,
    per_triangle,
    vertex_areas,
)
from .coarse_sphere import CoarseSphere
from .distortion import signed_sizes
from .domains import Domain, Sphere
from .folds.surface import untangle_sphere

# The error of the areas is the mean |log2 (area / target)|. A mesh has only two unknowns for every
# two triangles, so a coarse one cannot meet every target.
TARGET_ERROR = 0.05
"""The work ends here: areas are then within 3.5% on average."""
NOTEWORTHY_ERROR = 0.1
"""Beyond this, which is 7%, the verdict is `check`."""
MAX_ERROR = 0.5
"""Beyond this, which is 41%, the map has failed."""
FIRST_WEIGHT = 8.0
"""Low enough for the first steps to be long."""
WEIGHT_GROWTH = 2.5
"""Small enough that the last weight's map is a good start for the next."""
LAST_WEIGHT = 2000.0
"""Beyond this the shear grows, and the areas gain nothing."""
SMALL_GAIN = 0.03
"""A step that lowers the energy by less than this share has finished with its weight."""
NO_GAIN = 0.002
"""The same for the last weight, which ends the work."""
MAX_STEPS = 150
"""Bounds the work on a mesh that cannot meet its targets."""
SHORTEST_STEP = 1e-6
"""As a share of the Gauss-Newton step. The search for a lower energy gives up here."""
CG_TOLERANCE = 0.01
"""Of the linear solve in each step."""
DIRECT_SIZE = 5000
"""A factorization serves few solves here, so multigrid wins sooner than elsewhere."""
COARSEN_FROM = 20_000
"""Vertices. The coarse mesh of a smaller sphere would miss too much of its shape."""
UPRIGHT = 0.9999
"""A triangle with this much size for its area faces outward: the two change alike."""
THINNEST = 0.01
"""A source triangle that is less regular than this is taken for one that is this regular."""


@dataclass(frozen=True)
class _Effort:
    """How far a descent goes."""

    goal: float
    """The error at which it ends."""
    last_gain: float
    """But not before a step lowers the energy by less than this share."""
    iterations: int
    """Of each linear solve. A rough direction serves, since the next step linearizes anew."""


_WHOLE = _Effort(TARGET_ERROR, SMALL_GAIN, 12)
_COARSE = _Effort(0.2, 0.005, 12)
"""The fine mesh departs from the coarse one by about this error, but inherits its shear."""
_REFINING = _Effort(TARGET_ERROR, 0.1, 10)
"""So near the end a full step is Newton's, and leaves little to gain."""


@dataclass(frozen=True, eq=False)
class Equalized:
    """The new map, and how near its areas came to their targets."""

    points: Array
    steps: int
    error: float

    def check(self) -> Check:
        """Whether the areas are as they were asked for."""
        if self.error <= MAX_ERROR:
            finding = f"The areas are off by {2**self.error - 1:.0%} on average"
            advice = "A finer mesh does better."
        else:
            finding = "The map did not converge"
            advice = (
                "The areas could not be evened out. Lower equal_area, or use a finer, more even "
                "mesh."
            )
        label = "Gap to the areas asked for, mean"
        fine = at_most(NOTEWORTHY_ERROR)
        usable = at_most(MAX_ERROR)
        return Check("area_residual", label, self.error, "doublings", fine, finding, advice, usable)

    def measured(self) -> dict[str, Any]:
        """For the evidence."""
        return {"area_steps": self.steps, "area_residual": self.error}


def equalized(
    source: Surface, share: float, domain: Domain, progress: Progress, *, roughly: bool = False
) -> Equalized:
    """Move an unfolded map within its `domain`; a `share` of 1 asks for the true areas.

    If `roughly`, a large sphere keeps its angles within the triangles of the coarse mesh, and its
    error is not measured.
    """
    faces = source.faces
    size = per_triangle(lambda t: signed_sizes(t, domain.on_sphere), faces, domain.points)
    if not size.min() > 0:
        return Equalized(domain.points, 0, np.inf)  # the caller reports the folds
    target = per_triangle(_fattened_areas, faces, source.points)
    target = np.maximum(target, 1e-9 * target.mean()) ** share * size ** (1 - share)
    target *= size.sum() / target.sum()
    effort = _WHOLE
    if domain.on_sphere and len(domain.points) >= COARSEN_FROM:
        start = _coarse_start(source, domain.points, target / size, portion(progress, 0.0, 0.4))
        if start is not None and roughly:
            return Equalized(start, 0, np.nan)
        if start is not None:
            domain = Sphere(start)
            effort = _REFINING
        progress = portion(progress, 0.4, 1.0)
    del size
    energy = _Energy(cotangents(source.points, faces, THINNEST), faces, target, domain)
    return _minimized(energy, effort, progress)


@unrecorded()
def _coarse_start(
    source: Surface, points: Array, growth: Array, progress: Progress
) -> Array | None:
    """A sphere without folds whose triangles have grown by about `growth`; None if none is found.

    The given map is conformal, so the coarse triangles that it has are of the right shapes.
    """
    coarse = CoarseSphere.of(points, source.faces)
    if coarse is None:
        return None
    around = vertex_areas(np.ones(len(growth)), source.faces, len(points))
    at_vertices = vertex_areas(np.log(growth), source.faces, len(points)) / around
    size = signed_sizes(Triangles(coarse.points, coarse.faces), True)
    target = size * np.exp(coarse.mean(at_vertices))
    target *= size.sum() / target.sum()
    cot = cotangents(coarse.points, coarse.faces, THINNEST)
    energy = _Energy(cot, coarse.faces, target, Sphere(coarse.points))
    moved = _minimized(energy, _COARSE, progress).points
    last = portion(progress, 1.0, 1.0)
    start = untangle_sphere(
        source.points, source.faces, coarse.carried(moved), last, may_restart=False
    )
    return None if start.unsafe_left else start.points


def _minimized(energy: _Energy, effort: _Effort, progress: Progress) -> Equalized:
    """Descend, with a rising weight, until the error is down to the goal."""
    goal = effort.goal
    state = energy.state(energy.domain.points)
    weight = FIRST_WEIGHT
    length = 1.0
    first_error = max(state.error, 2 * goal)
    steps = 0
    while steps < MAX_STEPS:
        steps += 1
        done = np.log(first_error / max(state.error, goal))
        done /= np.log(first_error / goal)
        progress(float(np.clip(done, 0, 1)), "Evening out the areas")
        before = state.value(weight)
        state, length = energy.step(state, weight, min(2 * length, 1.0), effort.iterations)
        gain = 1 - state.value(weight) / before
        if gain < effort.last_gain and state.error <= goal:
            break
        if gain < min(SMALL_GAIN, effort.last_gain) * length or length <= SHORTEST_STEP:
            if weight >= LAST_WEIGHT and gain < NO_GAIN:
                break
            weight = min(WEIGHT_GROWTH * weight, LAST_WEIGHT)
            length = max(length, 0.01)
    return Equalized(state.points, steps, state.error)


def _fattened_areas(triangles: Triangles) -> Array:
    # An equilateral triangle's area is about a seventh of the sum of its squared sides.
    least = THINNEST * triangles.squared_lengths().sum(axis=0) / 7
    return np.asarray(np.maximum(triangles.area, least))


@dataclass(frozen=True, eq=False)
class _State:
    points: Array
    barrier: Array
    """Each triangle's Dirichlet energy over its size."""
    size: Array
    excess: Array
    """The logarithm of each area over its target."""
    error: float
    """The mean absolute value of that, to base 2, with the total areas made equal."""

    def value(self, weight: float) -> float:
        if not self.size.min() > 0:
            return np.inf
        return float((self.barrier + weight / 2 * self.excess**2).sum())

    def penalty(self, weight: float) -> Array:
        """This much stiffness asks no triangle to more than double in one step."""
        return np.asarray(weight * np.maximum(np.abs(self.excess), 1))


@dataclass(eq=False)
class _Energy:
    cot: Array
    faces: Array
    target: Array
    domain: Domain
    whole: LaplaceSolver | None = None
    interior: LaplaceSolver | None = None
    """The last step's preconditioners, whose groups of vertices serve the next too."""

    def state(self, points: Array) -> _State:
        def measure(triangles: Triangles) -> Array:
            size = signed_sizes(triangles, self.domain.on_sphere)
            return np.vstack([triangles.squared_lengths(), size, 2 * triangles.area])

        measured = per_triangle(measure, self.faces, points)
        size = measured[3].copy()  # a view would keep all the rows
        excess = np.log(np.maximum(measured[4], 1e-300) / self.target)
        error = np.abs(excess - np.log(measured[4].sum() / self.target.sum())).mean() / np.log(2)
        barrier = 0.5 * np.abs(dot(self.cot, measured[:3])) / np.where(size > 0, size, 1)
        return _State(points, barrier, size, excess, float(error))

    def step(
        self, state: _State, weight: float, length: float, iterations: int
    ) -> tuple[_State, float]:
        """The state after a step, whose `length` is halved until the energy falls; and that."""
        domain, direction = self._direction(state, weight, iterations)
        before = state.value(weight)
        while length > SHORTEST_STEP:
            trial = self.state(domain.moved(length * direction))
            if trial.value(weight) < before:
                return trial, length
            length /= 2
        return state, length

    def _direction(self, state: _State, weight: float, iterations: int) -> tuple[Domain, Array]:
        """A Gauss-Newton step, solved roughly by conjugate gradients."""
        points = state.points
        domain = self.domain.at(points)
        inner = domain.inner
        axes = slice(3 if self.domain.on_sphere else 2)
        whole, interior = self._preconditioners(state, weight, inner)
        shear = self._stiffness(self.cot * (2 / state.size))
        swelling, springs, force = self._swelling(state, weight)
        force -= shear @ points

        def hessian(step: Array) -> Array:
            product = shear @ step
            product += (swelling.T @ (springs * (swelling @ step.ravel()))).reshape(-1, 3)
            return np.asarray(product)

        def rough_inverse(load: Array) -> Array:
            step = whole.cycles_of(domain.admitted_load(load)[:, axes])
            if not domain.on_sphere:
                step = np.column_stack([step, np.zeros(len(step))])
            step = domain.admitted(step)
            if interior:
                step[inner, axes] += interior.cycles_of(load[inner, axes])
            return step

        step, _ = conjugate_gradients(hessian, rough_inverse, force, CG_TOLERANCE, iterations)
        return domain, step

    @cached_property
    def _stiffness(self) -> Stiffness:
        return Stiffness(self.faces, len(self.domain.points))

    def _preconditioners(
        self, state: _State, weight: float, inner: Array
    ) -> tuple[LaplaceSolver, LaplaceSolver | None]:
        """One Laplacian, of the map's own triangles, bounds the Hessian in every direction."""
        stiff = state.penalty(weight) + state.barrier
        weights = cotangents(state.points, self.faces)
        weights *= stiff
        weights += 2 * self.cot
        weights /= state.size
        bound = self._stiffness(weights, vertex_areas(stiff, self.faces, len(inner)))
        del stiff, weights
        self.whole = LaplaceSolver(bound, DIRECT_SIZE, like=self.whole)
        if not inner.all():
            self.interior = LaplaceSolver(bound[inner][:, inner], DIRECT_SIZE, like=self.interior)
        return self.whole, self.interior

    def _swelling(self, state: _State, weight: float) -> tuple[sparse.csr_matrix, Array, Array]:
        """The gradients of the triangles' log areas as rows, each row's stiffness, and the load."""
        springs = state.penalty(weight)
        pull = -weight * state.excess
        barrier = state.barrier
        # On the sphere a thin triangle can tilt: it keeps area but loses size, which needs a row.
        is_tilted = state.size < UPRIGHT * self.target * np.exp(state.excess)
        is_tilted &= self.domain.on_sphere
        springs, pull = (
            np.append(values + barrier * ~is_tilted, barrier[is_tilted])
            for values in (springs, pull)
        )
        rows = _gradient_rows(state.points, self.faces, self.faces[is_tilted])
        return rows, springs, (rows.T @ pull).reshape(-1, 3)


def _d_log_area(triangles: Triangles) -> Array:
    return cross(triangles.normal[:, None] / (2 * triangles.area) ** 2, triangles.side)


def _d_log_size(triangles: Triangles) -> Array:
    return np.asarray(
        cross(triangles.corner[:, NEXT], triangles.side) / signed_sizes(triangles, True)
    )


def _gradient_rows(points: Array, faces: Array, tilted: Array) -> sparse.csr_matrix:
    """A row of 3n for the log area of each face, and then one for the log size of each `tilted`."""
    count = len(faces) + len(tilted)
    gradients = np.empty((count, 3, 3))  # indexed [row, corner, axis]
    per_triangle(_d_log_area, faces, points, out=gradients[: len(faces)].T)
    per_triangle(_d_log_size, tilted, points, out=gradients[len(faces) :].T)
    columns = np.empty((count, 3, 3), np.int32)
    np.concatenate([faces, tilted], out=columns[..., 0])
    columns[..., 0] *= 3
    for axis in (1, 2):
        np.add(columns[..., 0], axis, out=columns[..., axis])
    starts = np.arange(0, gradients.size + 1, 9, dtype=np.int32)
    return sparse.csr_matrix((gradients.ravel(), columns.ravel(), starts), (count, points.size))
