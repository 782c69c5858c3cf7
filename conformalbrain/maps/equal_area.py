"""Moving a map without folds from keeping angles towards keeping areas.

Each triangle is given an area to aim for, between its conformal and its true one. The energy is the
sum of Q / D + w log(area / aim)^2 / 2, with D and Q as in `barrier`. The first term keeps the shear
low, and is infinite at a fold, so no step can make one. The weight w rises until the areas hold.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from ..base.linalg import Array
from ..base.multigrid import LaplaceSolver, conjugate_gradients
from ..base.progress import Progress
from ..geometry.surface.operators import cotangents, stiffness
from ..geometry.surface.triangles import NEXT, Triangles, cross, dot, per_triangle, vertex_areas
from .distortion import signed_sizes
from .domains import Domain

AIM, NOTEWORTHY, TOLERANCE = 0.05, 0.1, 0.5
"""The mean |log2 (area / aim)| at which the work ends, a warning is given, and it has failed. A
mesh has only two unknowns for every two triangles, so a coarse one cannot meet every aim."""
FIRST_WEIGHT, LAST_WEIGHT = 8.0, 2000.0
MOST_STEPS = 150
MOST_ITERATIONS = 12
DIRECT_SIZE = 5000
UNEVEN = "The areas could not be evened out. Lower equal_area, or use a finer, more even mesh."
THINNEST = 0.01
"""A source triangle that is less regular than this is taken for one that is this regular."""


@dataclass(frozen=True, eq=False)
class Equalized:
    """The new map, and how near its areas came to their aims."""

    points: Array
    steps: int
    error: float

    @property
    def converged(self) -> bool:
        """Whether the areas are as they were asked for."""
        return self.error <= TOLERANCE

    def details(self) -> dict[str, Any]:
        """For the evidence."""
        short = (
            f"The areas are off by {2**self.error - 1:.0%} on average. A finer mesh does better."
        )
        warnings = [short] if NOTEWORTHY < self.error <= TOLERANCE else []
        return {"area_steps": self.steps, "area_residual": self.error, "warnings": warnings}


def equalized(
    source: Array, faces: Array, share: float, domain: Domain, progress: Progress
) -> Equalized:
    """Move an unfolded map within its `domain`; a `share` of 1 asks for the true areas."""
    points = domain.points
    size = per_triangle(lambda t: signed_sizes(t, domain.on_sphere), faces, points)
    if not size.min() > 0:
        return Equalized(points, 0, np.inf)  # the caller reports the folds
    true = per_triangle(
        lambda t: np.maximum(t.area, THINNEST * t.squared_lengths().sum(axis=0) / 7), faces, source
    )
    aim = np.maximum(true, 1e-9 * true.mean()) ** share * size ** (1 - share)
    energy = _Energy(
        cotangents(source, faces, THINNEST), faces, aim * size.sum() / aim.sum(), domain
    )
    weight, state, length = FIRST_WEIGHT, energy.state(points), 1.0
    first = max(state.error, 2 * AIM)
    steps = 0
    while steps < MOST_STEPS:
        steps += 1
        done = np.log(first / max(state.error, AIM)) / np.log(first / AIM)
        progress(float(np.clip(done, 0, 1)), "Evening out the areas")
        before, (domain, direction) = state, energy.direction(state, weight)
        length = min(2 * length, 1.0)
        while length > 1e-6:
            trial = energy.state(domain.moved(length * direction))
            if trial.value(weight) < state.value(weight):
                state = trial
                break
            length /= 2
        gain = 1 - state.value(weight) / before.value(weight)
        if gain < 0.03 and state.error <= AIM:
            break
        if gain < 0.03 * length or state is before:
            if weight >= LAST_WEIGHT and gain < 0.002:
                break
            weight, length = min(2.5 * weight, LAST_WEIGHT), max(length, 0.01)
    return Equalized(state.points, steps, state.error)


@dataclass(frozen=True, eq=False)
class _State:
    points: Array
    top: Array
    size: Array
    excess: Array
    """The logarithm of each area over its aim."""
    error: float
    """The mean absolute value of that, to base 2, with the total areas made equal."""

    def value(self, weight: float) -> float:
        if not self.size.min() > 0:
            return np.inf
        return float((self.top / self.size + weight / 2 * self.excess**2).sum())


@dataclass(frozen=True, eq=False)
class _Energy:
    cot: Array
    faces: Array
    aim: Array
    domain: Domain

    def state(self, points: Array) -> _State:
        def measure(triangles: Triangles) -> Array:
            size = signed_sizes(triangles, self.domain.on_sphere)
            return np.vstack([triangles.squared_lengths(), size, 2 * triangles.area])

        measured = per_triangle(measure, self.faces, points)
        size, excess = measured[3], np.log(np.maximum(measured[4], 1e-300) / self.aim)
        error = np.abs(excess - np.log(measured[4].sum() / self.aim.sum())).mean() / np.log(2)
        return _State(points, 0.5 * np.abs(dot(self.cot, measured[:3])), size, excess, float(error))

    def direction(self, state: _State, weight: float) -> tuple[Domain, Array]:
        """A Gauss-Newton step, solved roughly by conjugate gradients."""
        points, faces, size, count = state.points, self.faces, state.size, len(state.points)

        growth = swelling = _by_vertex(_d_log_area, faces, points)
        if self.domain.on_sphere:  # there a thin triangle can tilt: it keeps area but loses size
            swelling = _by_vertex(_d_log_size, faces, points)
        shear = stiffness(2 * self.cot / size, faces, count)
        # This much stiffness asks no triangle to more than double in one step.
        pressed, barrier = weight * np.maximum(np.abs(state.excess), 1), state.top / size
        stiff = pressed + barrier
        force = (swelling.T @ barrier - growth.T @ (weight * state.excess)).reshape(-1, 3)
        force -= shear @ points
        # One Laplacian, of the map's own triangles, bounds the Hessian in every direction.
        bound = shear + stiffness(cotangents(points, faces) * (stiff / size), faces, count)
        mass = vertex_areas(stiff, faces, count)
        bound = bound + sparse.diags(mass)
        domain, axes = self.domain.at(points), slice(3 if self.domain.on_sphere else 2)
        whole, inner = LaplaceSolver(bound, DIRECT_SIZE), domain.inner
        held = None if inner.all() else LaplaceSolver(bound[inner][:, inner], DIRECT_SIZE)

        def hessian(step: Array) -> Array:
            pressure = growth.T @ (pressed * (growth @ step.ravel()))
            pressure += swelling.T @ (barrier * (swelling @ step.ravel()))
            return np.asarray(shear @ step + pressure.reshape(-1, 3))

        def rough_inverse(load: Array) -> Array:
            step = np.zeros_like(load)
            step[:, axes] = whole.cycle(domain.admitted_load(load)[:, axes])
            step = domain.admitted(step)
            if held:
                step[inner, axes] += held.cycle(load[inner, axes])
            return step

        return domain, conjugate_gradients(hessian, rough_inverse, force, 0.01, MOST_ITERATIONS)[0]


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
