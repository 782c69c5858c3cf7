"""An energy that keeps the cells of a map to the unit ball from inverting.

It is the sum of Q / chi(D)^p: the barrier of `flatten.barrier`, one dimension up. D is a cell's
signed size, Q its string energy, and p = 2/3 makes the ratio blind to scale. Each triangle of the
boundary adds the cell that it spans with the centre, with its own string energy and p = 1, so that
a vertex can slide on the sphere without folding it.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ...base.linalg import Array, components, factorize, unit
from ...geometry.solid.tetrahedra import FIRST, SECOND, Tetrahedra, laplacian
from ...geometry.surface.triangles import dot
from ..folds.barrier import HARD, hardened, soft_size, tangent_frames

SAFE_HEIGHT = 1e-14
"""A cell higher than this keeps its sign however its volume is rounded in double precision."""
MOST_STEPS = 40
HALVINGS = 12


@dataclass(frozen=True, eq=False)
class Terms:
    """The cells of the energy."""

    cells: Array
    weights: Array
    """Of the six edges, shape (6, m)."""
    power: Array

    def __getitem__(self, chosen: Array) -> Terms:
        return Terms(self.cells[chosen], self.weights[:, chosen], self.power[chosen])


def unsafe(shape: Tetrahedra) -> Array:
    """Which cells are inverted, or so low that rounding could invert them."""
    normal = shape.normals()
    return np.asarray(~(shape.size > SAFE_HEIGHT * np.sqrt(dot(normal, normal).max(axis=0))))


class Patches:
    """Moves the `free` vertices of `points`, in place; those on the `rim` along the sphere.

    Free vertices that share a cell form a patch, with its own softness and step length. A patch
    that ends no better than it began is put back.
    """

    def __init__(self, points: Array, terms: Terms, free: Array, rim: Array) -> None:
        self.vertices, local = np.unique(terms.cells, return_inverse=True)
        cells = local.reshape(-1, 4)
        self.output, self.points = points, points[self.vertices]
        self.free, self.rim = free[self.vertices], rim[self.vertices]
        self.terms = Terms(cells, terms.weights, terms.power)
        leader = np.where(self.free[cells], cells, -1).max(axis=1)
        cell, corner = np.nonzero(self.free[cells])
        self.count, self.patch_of_vertex = components(
            len(self.vertices), leader[cell], cells[cell, corner]
        )
        self.patch = self.patch_of_vertex[leader]

    def improve(self, tick: Callable[[], object]) -> None:
        """Take Newton steps until each patch is safe or has stalled."""
        cones = self.terms.power == 1
        shape = Tetrahedra(self.points, self.terms.cells)
        before = np.bincount(self.patch, unsafe(shape), self.count)
        # Sizes differ by orders of magnitude, so a cell's softness is relative to its edges.
        scale = shape.squared_lengths().mean(axis=0) ** 1.5 + 1e-60
        worst = self._lowest(shape.size / scale, self.patch)
        softness = np.maximum(-2 * worst, HARD)
        active = np.arange(len(self.patch))
        for _ in range(MOST_STEPS):
            tick()
            terms, patch = self.terms[active], self.patch[active]
            # The boundary is unfolded already, so its barrier is hard from the start.
            gain = self._step(terms, patch, softness[patch] * scale[active] * ~cones[active])
            shape = Tetrahedra(self.points, terms.cells)
            worst = self._lowest(np.where(cones[active], np.inf, shape.size / scale[active]), patch)
            softness = hardened(softness, np.where(np.isinf(worst), 0.0, worst), gain)
            active = active[(np.bincount(patch, unsafe(shape), self.count) > 0)[patch]]
            if not len(active):
                break
        shape = Tetrahedra(self.points, self.terms.cells)
        better = np.bincount(self.patch, unsafe(shape), self.count) < before
        kept = self.free & better[self.patch_of_vertex]
        self.output[self.vertices[kept]] = self.points[kept]

    def _lowest(self, values: Array, patch: Array) -> Array:
        lowest = np.full(self.count, np.inf)
        np.minimum.at(lowest, patch, values)
        return lowest

    def _energy(self, points: Array, terms: Terms, patch: Array, softness: Array) -> Array:
        shape = Tetrahedra(points, terms.cells)
        top = dot(terms.weights, shape.squared_lengths())
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            return np.bincount(
                patch, top / soft_size(shape.size, softness) ** terms.power, self.count
            )

    def _step(self, terms: Terms, patch: Array, softness: Array) -> Array:
        """One Newton step. Return each patch's energy after it, as a share of that before."""
        direction = self._direction(terms, softness)
        before = self._energy(self.points, terms, patch, softness)
        gain, waiting = np.ones(self.count), np.bincount(patch, minlength=self.count) > 0
        for halving in range(HALVINGS):
            moving = self.free & waiting[self.patch_of_vertex]
            trial = self.points + 0.5**halving * direction
            trial[self.rim] = unit(trial[self.rim])
            near = np.flatnonzero(waiting[patch])
            after = self._energy(trial, terms[near], patch[near], softness[near])
            lower = waiting & (after < before)
            gain[lower] = after[lower] / before[lower]
            taken = moving & lower[self.patch_of_vertex]
            self.points[taken] = trial[taken]
            waiting &= ~lower
            if not waiting.any():
                break
        return gain

    def _direction(self, terms: Terms, softness: Array) -> Array:
        cells, power, count = terms.cells, terms.power, len(self.points)
        moving = self.free & (np.bincount(cells.ravel(), minlength=count) > 0)
        # Crowded cells are flat along the radius, so radial and tangential unknowns are kept apart.
        radial = unit(self.points + 1e-20)
        frames = np.concatenate([tangent_frames(radial), radial.T[None]])
        axis, vertex = np.nonzero([moving, moving, moving & ~self.rim])
        basis = sparse.csr_matrix(
            (
                frames[axis, :, vertex].ravel(),
                ((3 * vertex[:, None] + np.arange(3)).ravel(), np.arange(len(axis)).repeat(3)),
            ),
            (3 * count, len(axis)),
        )

        def by_unknown(gradient: Array) -> sparse.csr_matrix:
            columns = (3 * cells[:, :, None] + np.arange(3)).ravel()
            rows = np.arange(0, columns.size + 1, 12)
            return (
                sparse.csr_matrix((gradient.T.ravel(), columns, rows), (len(cells), 3 * count))
                @ basis
            )

        shape = Tetrahedra(self.points, cells)
        inverse = soft_size(shape.size, softness) ** -power
        value = dot(terms.weights, shape.squared_lengths()) * inverse
        strings = 2 * terms.weights * inverse
        pull = strings * (shape.corner[:, SECOND] - shape.corner[:, FIRST])
        d_top = np.einsum("ke,xem->xkm", np.eye(4)[:, SECOND] - np.eye(4)[:, FIRST], pull)
        d_log = shape.normals() / np.hypot(shape.size, softness)
        gradient = np.asarray(by_unknown(d_top - power * value * d_log).sum(axis=0)).ravel()
        # With chi linearized the energy is convex, so this Hessian is positive semi-definite.
        mixed = by_unknown(d_log).T @ by_unknown(power * ((power + 1) / 2 * value * d_log - d_top))
        strings = laplacian(strings, cells, count)
        hessian = basis.T @ sparse.kron(strings, sparse.identity(3)) @ basis + mixed + mixed.T
        solve = factorize(hessian + sparse.diags(1e-9 * hessian.diagonal() + 1e-300))
        return np.asarray(-(basis @ solve(gradient)).reshape(-1, 3))
