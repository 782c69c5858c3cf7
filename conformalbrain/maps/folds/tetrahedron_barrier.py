"""The barrier against inverted cells of a map to the unit ball.

Each cell adds Q / chi(D)^p, with Q its string energy. p = 2/3 makes the ratio blind to scale. Each
triangle of the boundary adds the cone that it spans with the centre, with its own string energy
and p = 1, so that a vertex can slide on the sphere without folding it.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from ...base.linalg import Array, factorize, tangent_frames, unit
from ...geometry.solid.tetrahedra import FIRST, SECOND, Tetrahedra, laplacian, per_cell
from ...geometry.surface.triangles import dot
from .barrier import MIN_REGULARIZATION, BarrierDescent, Tick, regularized_size

SAFE_HEIGHT = 1e-14
"""A cell higher than this keeps its sign however its volume is rounded in double precision."""


def unsafe_cells(points: Array, cells: Array, rounded: bool = False) -> Array:
    """Which cells are inverted or all but flat; if `rounded`, also once the points are float32."""
    unsafe = per_cell(_is_unsafe, cells, points)
    if rounded:
        unsafe |= per_cell(_is_unsafe, cells, points.astype(np.float32).astype(np.float64))
    return unsafe


def _is_unsafe(shape: Tetrahedra) -> Array:
    normal = shape.normals()
    return np.asarray(~(shape.size > SAFE_HEIGHT * np.sqrt(dot(normal, normal).max(axis=0))))


class TetrahedronDescent(BarrierDescent):
    """Moves the `free` vertices of `points`, in place; those `on_sphere` along the sphere.

    `weights`, shape (6, m), are those of each cell's edges, and `is_cone` marks the cones.
    `rounded` is as for `unsafe_cells`.
    """

    max_steps = 40
    step_lengths = 0.5 ** np.arange(12)
    seeks_minimum = False

    def __init__(
        self,
        points: Array,
        cells: Array,
        free: Array,
        weights: Array,
        is_cone: Array,
        on_sphere: Array,
        rounded: bool,
    ) -> None:
        super().__init__(points, cells, free)
        self.output = points
        self.rounded = rounded
        self.weights = weights
        self.is_cone = is_cone
        self.power = np.where(is_cone, 1.0, 2 / 3)
        self.on_sphere = on_sphere[self.vertices]
        # Sizes differ by orders of magnitude, so a cell's regularization is relative to its edges.
        shape = Tetrahedra(self.points, self.cells)
        self.scale = shape.squared_lengths().mean(axis=0) ** 1.5 + 1e-60
        worst = self._lowest(shape.size / self.scale, np.arange(len(cells)))
        self.regularization = np.maximum(-2 * worst, MIN_REGULARIZATION)

    def improve(self, tick: Tick) -> None:
        """Take steps until each cluster is safe. One that ends no better is put back."""
        before = self._unsafe_counts()
        self._descend(tick)
        better = self._unsafe_counts() < before
        kept = self.free & better[self.cluster_of_vertex]
        self.output[self.vertices[kept]] = self.points[kept]

    def _unsafe_counts(self) -> Array:
        unsafe = unsafe_cells(self.points, self.cells, self.rounded)
        return self._total(unsafe, np.arange(len(self.cells)))

    def _review(self, active: Array, steps_done: int) -> tuple[Array, Array]:
        shape = Tetrahedra(self.points, self.cells[active])
        size = np.where(self.is_cone[active], np.inf, shape.size / self.scale[active])
        unsafe = unsafe_cells(self.points, self.cells[active], self.rounded)
        return self._lowest(size, active), self._total(unsafe, active) > 0

    def _cell_regularization(self, active: Array) -> Array:
        # The boundary is unfolded already, so its barrier is hard from the start.
        relative = self.regularization[self.cluster[active]]
        return np.asarray(relative * self.scale[active] * ~self.is_cone[active])

    def _energies(self, points: Array, active: Array) -> Array:
        shape = Tetrahedra(points, self.cells[active])
        string_energy = dot(self.weights[:, active], shape.squared_lengths())
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            chi = regularized_size(shape.size, self._cell_regularization(active))
            return np.asarray(string_energy / chi ** self.power[active])

    def _moved(self, step: Array) -> Array:
        moved = self.points + step
        moved[self.on_sphere] = unit(moved[self.on_sphere])
        return np.asarray(moved)

    def _direction(self, active: Array) -> Array:
        cells = self.cells[active]
        weights = self.weights[:, active]
        power = self.power[active]
        regularization = self._cell_regularization(active)
        count = len(self.points)
        moving = self.free & (np.bincount(cells.ravel(), minlength=count) > 0)
        # Crowded cells are flat along the radius, so radial and tangential unknowns are kept apart.
        radial = unit(self.points + 1e-20)
        frames = np.concatenate([tangent_frames(radial), radial.T[None]])
        axis, vertex = np.nonzero([moving, moving, moving & ~self.on_sphere])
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
        barrier = regularized_size(shape.size, regularization) ** -power
        value = dot(weights, shape.squared_lengths()) * barrier
        strings = 2 * weights * barrier
        pull = strings * (shape.corner[:, SECOND] - shape.corner[:, FIRST])
        d_numerator = np.einsum("ke,xem->xkm", np.eye(4)[:, SECOND] - np.eye(4)[:, FIRST], pull)
        d_log = shape.normals() / np.hypot(shape.size, regularization)
        gradient = np.asarray(by_unknown(d_numerator - power * value * d_log).sum(axis=0)).ravel()
        # With chi linearized the energy is convex, so this Hessian is positive semi-definite.
        mixed = by_unknown(d_log).T @ by_unknown(
            power * ((power + 1) / 2 * value * d_log - d_numerator)
        )
        strings = laplacian(strings, cells, count)
        hessian = basis.T @ sparse.kron(strings, sparse.identity(3)) @ basis + mixed + mixed.T
        solve = factorize(hessian + sparse.diags(1e-9 * hessian.diagonal() + 1e-300))
        return np.asarray(-(basis @ solve(gradient)).reshape(-1, 3))
