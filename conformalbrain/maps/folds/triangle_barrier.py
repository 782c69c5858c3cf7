"""The barrier against folded triangles, on the unit sphere or in the plane.

Each triangle adds (Q + a) / chi(D). D is twice the signed area and Q twice the Dirichlet energy,
so Q / D is least, at 2, for a conformal triangle. The size floor `a` resists shrinking below about
that size.
"""

from __future__ import annotations

import numpy as np

from ...base.linalg import Array, tangent_frames, unit
from ...geometry.surface.topology import touching
from ...geometry.surface.triangles import (
    NEXT,
    PREVIOUS,
    Triangles,
    blocks,
    cross,
    dot,
    sum_at_vertices,
)
from ..distortion import signed_sizes
from .barrier import MIN_REGULARIZATION, BarrierDescent, Tick, regularized_size
from .newton import NewtonSystem

SAFE_HEIGHT = 3e-7
"""Rounding to float32 moves a point by at most 6e-8 of its distance from the origin, so a
triangle higher than this, relative to that distance, cannot fold by rounding."""
MARGIN_STEPS = 16
"""Steps that an unfolded cluster gets to reach its margin. Each about doubles a sliver's height."""
FIRST_REGULARIZATION = 0.05
"""The least that a folded cluster starts with: under a harder barrier it hardly moves."""
MIN_REGULARITY = 0.02
"""A thinner source triangle is taken for one this regular, or its weights would rule the rest."""


def clearance(triangles: Triangles, on_sphere: bool) -> Array:
    """Each triangle's signed height, in units of the least that is safe from rounding."""
    radius = 1.0 if on_sphere else np.sqrt(dot(triangles.corner, triangles.corner).max(axis=0))
    longest = np.sqrt(triangles.squared_lengths().max(axis=0))
    least = np.maximum(SAFE_HEIGHT * radius * longest, 1e-300)
    return np.asarray(signed_sizes(triangles, on_sphere) / least)


class TriangleDescent(BarrierDescent):
    """Moves the `free` vertices of `points`, in place, towards the angles that `cot` gives."""

    max_steps = 80
    step_lengths = 2.0 ** np.arange(1, -20, -1)
    seeks_minimum = True

    def __init__(
        self,
        points: Array,
        faces: Array,
        free: Array,
        cot: Array,
        size_floor: Array,
        on_sphere: bool,
    ) -> None:
        near = touching(faces, free)
        super().__init__(points, faces[near], free)
        self.output = points
        self.half_cot = 0.5 * cot[:, near]
        self.size_floor = size_floor[near]
        self.on_sphere = on_sphere
        # Sizes can differ by orders of magnitude within a cluster, so each triangle's
        # regularization is relative to the mean size of its neighbours.
        size = signed_sizes(Triangles(self.points, self.cells), on_sphere)
        total = sum_at_vertices(np.abs(size), self.cells, len(self.points))
        around = total / np.bincount(self.cells.ravel())
        self.scale = around[self.cells].mean(axis=1) + 1e-30
        worst = self._lowest(size / self.scale, np.arange(len(size)))
        soft = np.maximum(-2 * worst, FIRST_REGULARIZATION)
        self.regularization = np.where(worst > 0, MIN_REGULARIZATION, soft)

    def improve(self, steps: int, tick: Tick, margin: float = 0.0) -> None:
        """Take `steps` steps, more while a cluster is folded, and a few to clear `margin`."""
        self._min_steps = steps
        self._margin = margin
        self._steps_left = np.full(self.cluster_count, MARGIN_STEPS)
        self._system = NewtonSystem(self.cells, self.free)
        self._descend(tick)
        self.output[self.vertices] = self.points

    def _review(self, active: Array, steps_done: int) -> tuple[Array, Array]:
        triangles = Triangles(self.points, self.cells[active])
        worst = self._lowest(signed_sizes(triangles, self.on_sphere) / self.scale[active], active)
        if steps_done < self._min_steps:
            return worst, np.ones(self.cluster_count, bool)
        self._steps_left -= worst > 0
        lowest = self._lowest(clearance(triangles, self.on_sphere), active)
        return worst, (lowest <= self._margin) & (self._steps_left > 0)

    def _terms(self, triangles: Triangles, active: Array) -> tuple[Array, Array, Array]:
        """Q + a, D and e of each triangle."""
        dirichlet = np.abs((self.half_cot[:, active] * triangles.squared_lengths()).sum(axis=0))
        size = signed_sizes(triangles, self.on_sphere)
        regularization = self.regularization[self.cluster[active]] * self.scale[active]
        return dirichlet + self.size_floor[active], size, regularization

    def _energies(self, points: Array, active: Array) -> Array:
        energy = np.empty(len(active))
        for block in blocks(len(active)):
            some = active[block]
            numerator, size, regularization = self._terms(Triangles(points, self.cells[some]), some)
            energy[block] = numerator / regularized_size(size, regularization)
        return energy

    def _moved(self, step: Array) -> Array:
        return unit(self.points + step) if self.on_sphere else self.points + step

    def _direction(self, active: Array) -> Array:
        if len(active) < len(self._system.faces):
            self._system = NewtonSystem(self.cells[active], self.free)
        up = self.points if self.on_sphere else np.broadcast_to([0.0, 0.0, 1.0], self.points.shape)
        frames = tangent_frames(up)
        gradient = np.empty((2, 3, len(active)))
        own, onward = np.empty((2, 2, 2, 3, len(active)))
        for block in blocks(len(active), 4096):
            gradient[..., block], own[..., block], onward[..., block] = self._derivatives(
                active[block], frames
            )
        step = self._system.solve(-gradient, own, onward)
        return np.asarray(np.einsum("nt,txn->nx", step, frames))

    def _derivatives(self, active: Array, frames: Array) -> tuple[Array, Array, Array]:
        """The gradient and the blocks of the Hessian, laid out as `NewtonSystem` takes them."""
        faces = self.cells[active]
        half_cot = self.half_cot[:, active]
        triangles = Triangles(self.points, faces)
        numerator, size, regularization = self._terms(triangles, active)
        chi = regularized_size(size, regularization)
        basis = frames.take(faces.T, axis=2)
        pull = 2 * half_cot * triangles.side
        up = triangles.corner[:, NEXT] if self.on_sphere else np.array([0.0, 0.0, 1.0])
        d_numerator, d_size = (
            np.einsum("txkm,xkm->tkm", basis, gradient)
            for gradient in (pull[:, NEXT] - pull[:, PREVIOUS], cross(up, triangles.side))
        )
        d_log_chi = d_size / np.hypot(size, regularization)
        gradient = (d_numerator - numerator * d_log_chi) / chi

        # With chi linearized the energy is a square over a linear function, which is convex:
        # this Hessian is positive semi-definite for every triangle.
        weight = 2 * half_cot / chi
        own = -(gradient[:, None] * d_log_chi + d_log_chi[:, None] * gradient)
        own[[0, 1], [0, 1]] += weight[NEXT] + weight[PREVIOUS]
        onward = -weight[PREVIOUS] * np.einsum("sxkm,txkm->stkm", basis, basis[:, :, NEXT])
        onward -= gradient[:, None] * d_log_chi[:, NEXT] + d_log_chi[:, None] * gradient[:, NEXT]
        return gradient, own, onward
