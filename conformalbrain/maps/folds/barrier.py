"""An energy that keeps triangles from folding, on the unit sphere or in the plane.

It is the sum over triangles of (Q + a) / chi(D). D is twice the signed area and Q twice the
Dirichlet energy, so Q / D is least, at 2, for a conformal triangle and infinite for a flat one.
chi(D) = (D + sqrt(D^2 + e^2)) / 2 extends that barrier to folded triangles, and hardens as the
softness e falls (Garanzha et al. 2021, Foldover-free maps in 50 lines of code). The floor `a`
resists shrinking below about that size.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ...base.linalg import Array, components, unit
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
from .newton import NewtonSystem

SAFE_HEIGHT = 3e-7
"""Rounding to float32 moves a point by at most 6e-8 of its distance from the origin, so a
triangle higher than this, relative to that distance, cannot fold by rounding."""
HARD = 1e-9
MOST_STEPS = 80
PATIENCE = 16
"""Steps that an unfolded patch gets to reach its margin. Each about doubles a sliver's height."""


def clearance(triangles: Triangles, on_sphere: bool) -> Array:
    """Each triangle's signed height, in units of the least that is safe from rounding."""
    reach = 1.0 if on_sphere else np.sqrt(dot(triangles.corner, triangles.corner).max(axis=0))
    longest = np.sqrt(triangles.squared_lengths().max(axis=0))
    least = np.maximum(SAFE_HEIGHT * reach * longest, 1e-300)
    return np.asarray(signed_sizes(triangles, on_sphere) / least)


class Patches:
    """Moves the `free` vertices of `points`, in place, to lower the energy of the faces at them.

    Connected free vertices form a patch. All patches share one block-diagonal Newton system, but
    each has its own softness and its own step length.
    """

    def __init__(
        self, points: Array, faces: Array, free: Array, cot: Array, floor: Array, on_sphere: bool
    ) -> None:
        near = free[faces].any(axis=1)
        self.vertices, local = np.unique(faces[near], return_inverse=True)
        self.faces = local.reshape(-1, 3)
        self.output, self.points, self.free = points, points[self.vertices], free[self.vertices]
        self.half_cot, self.floor, self.on_sphere = 0.5 * cot[:, near], floor[near], on_sphere
        leader = np.where(self.free[self.faces], self.faces, -1).max(axis=1)
        face, corner = np.nonzero(self.free[self.faces])
        self.count, self.patch_of_vertex = components(
            len(self.vertices), leader[face], self.faces[face, corner]
        )
        self.patch = self.patch_of_vertex[leader]
        # Sizes can differ by orders of magnitude within a patch, so each triangle's softness is
        # relative to the mean size of its neighbours.
        size = signed_sizes(Triangles(self.points, self.faces), on_sphere)
        around = sum_at_vertices(np.abs(size), self.faces, len(self.points)) / np.bincount(
            local.ravel()
        )
        self.scale = around[self.faces].mean(axis=1) + 1e-30
        worst = self._lowest(size / self.scale, self.patch)
        self.softness = np.where(worst > 0, HARD, np.maximum(-2 * worst, 0.05))

    def _lowest(self, values: Array, patch: Array) -> Array:
        lowest = np.full(self.count, np.inf)
        np.minimum.at(lowest, patch, values)
        return lowest

    def improve(self, steps: int, tick: Callable[[], object], margin: float = 0.0) -> None:
        """Take `steps` Newton steps, more while a patch is folded, and a few to reach `margin`."""
        cells, patience = np.arange(len(self.faces)), np.full(self.count, PATIENCE)
        system = NewtonSystem(self.faces, self.free)
        for done in range(1, MOST_STEPS + 1):
            if not len(cells):
                break
            tick()
            if len(cells) < len(system.faces):
                system = NewtonSystem(self.faces[cells], self.free)
            gain = self._step(cells, self.softness, system)
            triangles, patch = Triangles(self.points, self.faces[cells]), self.patch[cells]
            worst = self._lowest(signed_sizes(triangles, self.on_sphere) / self.scale[cells], patch)
            worst[np.isinf(worst)] = 0.0
            self.softness = hardened(self.softness, worst, gain)
            if done >= steps:
                lowest = self._lowest(clearance(triangles, self.on_sphere), patch)
                patience -= worst > 0
                settled = patience <= 0
                cells = cells[((lowest <= margin) & ~settled)[patch]]
        self.output[self.vertices] = self.points

    def _terms(self, triangles: Triangles, cells: Array, softness: Array) -> tuple[Array, ...]:
        size = signed_sizes(triangles, self.on_sphere)
        dirichlet = np.abs((self.half_cot[:, cells] * triangles.squared_lengths()).sum(axis=0))
        return (
            dirichlet + self.floor[cells],
            size,
            soft_size(size, softness[self.patch[cells]] * self.scale[cells]),
        )

    def _energy(self, points: Array, cells: Array, softness: Array) -> Array:
        energy = np.empty(len(cells))
        for block in blocks(len(cells)):
            some = cells[block]
            top, _, chi = self._terms(Triangles(points, self.faces[some]), some, softness)
            energy[block] = top / chi
        return np.bincount(self.patch[cells], energy, minlength=self.count)

    def _step(self, cells: Array, softness: Array, system: NewtonSystem) -> Array:
        """Take a damped Newton step in each patch; return new energy over old."""
        direction = self._direction(cells, softness, system)
        start = self._energy(self.points, cells, softness)
        best, length = start.copy(), np.zeros(self.count)
        pending = cells
        for trial in 2.0 ** np.arange(1, -20, -1):
            energy = self._energy(self._moved(trial * direction), pending, softness)
            searched = energy > 0
            better = searched & (energy < best)
            best[better], length[better] = energy[better], trial
            pending = pending[(better | (length == 0))[self.patch[pending]]]
            if not len(pending):
                break
        moves = self.free & (length[self.patch_of_vertex] > 0)
        self.points[moves] = self._moved(length[self.patch_of_vertex, None] * direction)[moves]
        return np.asarray(best / np.maximum(start, 1e-300))

    def _moved(self, step: Array) -> Array:
        return unit(self.points + step) if self.on_sphere else self.points + step

    def _direction(self, cells: Array, softness: Array, system: NewtonSystem) -> Array:
        up = self.points if self.on_sphere else np.broadcast_to([0.0, 0.0, 1.0], self.points.shape)
        frames = tangent_frames(up)
        gradient = np.empty((2, 3, len(cells)))
        own, onward = np.empty((2, 2, 2, 3, len(cells)))
        for block in blocks(len(cells), 4096):
            gradient[..., block], own[..., block], onward[..., block] = self._derivatives(
                cells[block], softness, frames
            )
        return np.asarray(np.einsum("nt,txn->nx", system.solve(-gradient, own, onward), frames))

    def _derivatives(self, cells: Array, softness: Array, frames: Array) -> tuple[Array, ...]:
        """The gradient and the blocks of the Hessian, laid out as `NewtonSystem` takes them."""
        faces, half_cot = self.faces[cells], self.half_cot[:, cells]
        triangles = Triangles(self.points, faces)
        top, size, chi = self._terms(triangles, cells, softness)
        basis = frames.take(faces.T, axis=2)
        pull = 2 * half_cot * triangles.side
        up = triangles.corner[:, NEXT] if self.on_sphere else np.array([0.0, 0.0, 1.0])
        d_top, d_size = (
            np.einsum("txkm,xkm->tkm", basis, gradient)
            for gradient in (pull[:, NEXT] - pull[:, PREVIOUS], cross(up, triangles.side))
        )
        d_log_chi = d_size / np.hypot(size, softness[self.patch[cells]] * self.scale[cells])
        gradient = (d_top - top * d_log_chi) / chi

        # With chi linearized the energy is a square over a linear function, which is convex:
        # this Hessian is positive semi-definite for every triangle.
        weight = 2 * half_cot / chi
        own = -(gradient[:, None] * d_log_chi + d_log_chi[:, None] * gradient)
        own[[0, 1], [0, 1]] += weight[NEXT] + weight[PREVIOUS]
        onward = -weight[PREVIOUS] * np.einsum("sxkm,txkm->stkm", basis, basis[:, :, NEXT])
        onward -= gradient[:, None] * d_log_chi[:, NEXT] + d_log_chi[:, None] * gradient[:, NEXT]
        return gradient, own, onward


def tangent_frames(up: Array) -> Array:
    """Two unit vectors across each of the unit vectors `up`, indexed [tangent, axis, vertex]."""
    east = unit(np.cross(up, np.eye(3)[np.abs(up).argmin(axis=1)]))
    return np.stack([east.T, cross(up.T, east.T)])


def hardened(softness: Array, worst: Array, gain: Array) -> Array:
    """The softness at which chi of the worst size falls by about as much as the energy did."""
    aim = (1 - np.clip(1 - gain, 0.3, 0.5)) * soft_size(worst, softness)
    return np.asarray(np.maximum(2 * np.sqrt(aim * np.maximum(aim - worst, 0)), HARD))


def soft_size(size: Array, softness: Array) -> Array:
    """The function chi."""
    root = np.hypot(size, softness)
    # For a folded triangle the sum would cancel; the second form is the same number.
    return np.where(size > 0, (size + root) / 2, softness**2 / (2 * (root + np.abs(size))))
