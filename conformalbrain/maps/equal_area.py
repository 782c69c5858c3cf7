"""Moving a map without folds from keeping angles towards keeping areas.

Each triangle is given a target area, between its conformal and its true one. The energy is the sum
of Q / D + w log(area / target)^2 / 2, with D and Q as in `triangle_barrier`. The first term keeps
the shear low, and is infinite at a fold, so no step can make one. The weight w rises until the
areas hold.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from ..base.checks import Check, at_most
from ..base.linalg import Array
from ..base.multigrid import LaplaceSolver, conjugate_gradients
from ..base.progress import Progress
from ..geometry.surface.mesh import Surface
from ..geometry.surface.operators import cotangents, stiffness
from ..geometry.surface.triangles import NEXT, Triangles, cross, dot, per_triangle, vertex_areas
from .distortion import signed_sizes
from .domains import Domain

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
CG_TOLERANCE = 0.01
"""Of the linear solve in each step."""
MAX_CG_ITERATIONS = 12
"""A rough direction serves, since the next step starts from another linearization anyway."""
DIRECT_SIZE = 5000
"""A factorization serves few solves here, so multigrid wins sooner than elsewhere."""
THINNEST = 0.01
"""A source triangle that is less regular than this is taken for one that is this regular."""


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


def equalized(source: Surface, share: float, domain: Domain, progress: Progress) -> Equalized:
    """Move an unfolded map within its `domain`; a `share` of 1 asks for the true areas."""
    faces = source.faces
    size = per_triangle(lambda t: signed_sizes(t, domain.on_sphere), faces, domain.points)
    if not size.min() > 0:
        return Equalized(domain.points, 0, np.inf)  # the caller reports the folds
    true_area = per_triangle(_fattened_areas, faces, source.points)
    target = np.maximum(true_area, 1e-9 * true_area.mean()) ** share * size ** (1 - share)
    cot = cotangents(source.points, faces, THINNEST)
    energy = _Energy(cot, faces, target * size.sum() / target.sum(), domain)
    state = energy.state(domain.points)
    weight = FIRST_WEIGHT
    length = 1.0
    first_error = max(state.error, 2 * TARGET_ERROR)
    steps = 0
    while steps < MAX_STEPS:
        steps += 1
        done = np.log(first_error / max(state.error, TARGET_ERROR))
        done /= np.log(first_error / TARGET_ERROR)
        progress(float(np.clip(done, 0, 1)), "Evening out the areas")
        before = state
        domain, direction = energy.direction(state, weight)
        length = min(2 * length, 1.0)
        while length > 1e-6:
            trial = energy.state(domain.moved(length * direction))
            if trial.value(weight) < state.value(weight):
                state = trial
                break
            length /= 2
        gain = 1 - state.value(weight) / before.value(weight)
        if gain < SMALL_GAIN and state.error <= TARGET_ERROR:
            break
        if gain < SMALL_GAIN * length or state is before:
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
    dirichlet: Array
    size: Array
    excess: Array
    """The logarithm of each area over its target."""
    error: float
    """The mean absolute value of that, to base 2, with the total areas made equal."""

    def value(self, weight: float) -> float:
        if not self.size.min() > 0:
            return np.inf
        return float((self.dirichlet / self.size + weight / 2 * self.excess**2).sum())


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
        size = measured[3]
        excess = np.log(np.maximum(measured[4], 1e-300) / self.target)
        error = np.abs(excess - np.log(measured[4].sum() / self.target.sum())).mean() / np.log(2)
        return _State(points, 0.5 * np.abs(dot(self.cot, measured[:3])), size, excess, float(error))

    def direction(self, state: _State, weight: float) -> tuple[Domain, Array]:
        """A Gauss-Newton step, solved roughly by conjugate gradients."""
        points = state.points
        faces = self.faces
        size = state.size
        count = len(state.points)

        d_log_area = d_log_size = _by_vertex(_d_log_area, faces, points)
        if self.domain.on_sphere:  # there a thin triangle can tilt: it keeps area but loses size
            d_log_size = _by_vertex(_d_log_size, faces, points)
        shear = stiffness(2 * self.cot / size, faces, count)
        # This much stiffness asks no triangle to more than double in one step.
        penalty = weight * np.maximum(np.abs(state.excess), 1)
        barrier = state.dirichlet / size
        stiff = penalty + barrier
        force = (d_log_size.T @ barrier - d_log_area.T @ (weight * state.excess)).reshape(-1, 3)
        force -= shear @ points
        # One Laplacian, of the map's own triangles, bounds the Hessian in every direction.
        bound = shear + stiffness(cotangents(points, faces) * (stiff / size), faces, count)
        mass = vertex_areas(stiff, faces, count)
        bound = bound + sparse.diags(mass)
        domain = self.domain.at(points)
        axes = slice(3 if self.domain.on_sphere else 2)
        whole = self.whole = LaplaceSolver(bound, DIRECT_SIZE, like=self.whole)
        inner = domain.inner
        if not inner.all():
            self.interior = LaplaceSolver(bound[inner][:, inner], DIRECT_SIZE, like=self.interior)
        interior = self.interior

        def hessian(step: Array) -> Array:
            pressure = d_log_area.T @ (penalty * (d_log_area @ step.ravel()))
            pressure += d_log_size.T @ (barrier * (d_log_size @ step.ravel()))
            return np.asarray(shear @ step + pressure.reshape(-1, 3))

        def rough_inverse(load: Array) -> Array:
            step = np.zeros_like(load)
            step[:, axes] = whole.cycle(domain.admitted_load(load)[:, axes])
            step = domain.admitted(step)
            if interior:
                step[inner, axes] += interior.cycle(load[inner, axes])
            return step

        return domain, conjugate_gradients(
            hessian, rough_inverse, force, CG_TOLERANCE, MAX_CG_ITERATIONS
        )[0]


def _d_log_area(triangles: Triangles) -> Array:
    return cross(triangles.normal[:, None] / (2 * triangles.area) ** 2, triangles.side)


def _d_log_size(triangles: Triangles) -> Array:
    return np.asarray(
        cross(triangles.corner[:, NEXT], triangles.side) / signed_sizes(triangles, True)
    )


def _by_vertex(
    gradient: Callable[[Triangles], Array], faces: Array, points: Array
) -> sparse.csr_matrix:
    """The (m, 3n) matrix of the gradients of a measure of each triangle."""
    columns = (3 * faces[:, :, None] + np.arange(3)).astype(np.int32).ravel()
    entries = per_triangle(gradient, faces, points).T.ravel()
    rows = np.arange(0, len(entries) + 1, 9)
    return sparse.csr_matrix((entries, columns, rows), (len(faces), points.size))
