"""A solver for large Laplacians whose cost grows in proportion to their size.

A sparse factorization of a surface mesh takes ten times as long for four times the vertices.
Conjugate gradients preconditioned by smoothed aggregation (Vanek, Mandel and Brezina 1996) do not.
"""

from __future__ import annotations

from copy import copy
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from .fallbacks import fall_back
from .linalg import Array, Solver, components, factorize
from .parallel import each

DIRECT_SIZE = 30_000
"""Up to this many unknowns a factorization is the faster way."""
MAX_ITERATIONS = 150
"""Several times what a sound mesh needs. Beyond it, a factorization is the surer way."""
SHARED_SIZE = 100_000
"""From this many unknowns, a single cycle is worth a thread."""
STRONG = 0.06
"""Vertices may share a coarse unknown if coupled by this share of their diagonals or more."""
TIGHT = 0.4
"""Vertices coupled by this share or more are relaxed as one block."""
MAX_BLOCK = 32
"""The vertices in one block of the smoother, which is inverted as a dense matrix."""
DAMPING = 1.7
"""Of the smoother; any value below 2 converges. The prolongation takes half of it."""
MIN_COARSENING = 0.7
"""A level that keeps more than this share of the unknowns would cost more than it gains."""


@dataclass(frozen=True)
class _Level:
    matrix: sparse.csr_matrix
    smoother: sparse.coo_matrix
    prolong: sparse.csc_matrix
    """By columns, which are long: the product with short rows of uneven length is much slower."""
    restrict: sparse.csr_matrix
    group: Array

    def residual(self, x: Array, load: Array) -> Array:
        product = self.matrix @ x
        return np.asarray(np.subtract(load, product, out=product))


class LaplaceSolver:
    """Solves with a positive definite matrix that nearly annihilates constants."""

    def __init__(
        self,
        matrix: sparse.spmatrix,
        direct_size: int = DIRECT_SIZE,
        like: LaplaceSolver | None = None,
    ) -> None:
        """`like` is a solver for the same mesh with other weights, whose groups still serve.

        It is used up, so that the two never hold memory at once.
        """
        groups = iter(like.release() if like else [])
        self.matrix: sparse.csr_matrix = sparse.csr_matrix(matrix)
        coarse = self.matrix
        self._levels: list[_Level] = []
        while coarse.shape[0] > (direct_size // 5 if self._levels else direct_size):
            level, prolong = _level(coarse, next(groups, None))
            if level.prolong.shape[1] > MIN_COARSENING * coarse.shape[0]:
                break
            self._levels.append(level)
            product = coarse @ prolong
            del prolong
            coarse = level.restrict @ product
        self._direct: Solver = factorize(coarse)
        self._groups = [level.group for level in self._levels]
        self.cycles = 0
        """How many the last `solve` took for its hardest column."""

    def release(self) -> list[Array]:
        """Free all but the groups of vertices, and return those. It can then only be a `like`."""
        if hasattr(self, "matrix"):
            del self._levels, self._direct, self.matrix
        return self._groups

    def for_matrix(self, matrix: sparse.csr_matrix) -> LaplaceSolver:
        """A solver for a matrix much like this one's, which shares its preconditioner."""
        if not self._levels:
            return LaplaceSolver(matrix)
        other = copy(self)
        other.matrix = matrix
        return other

    def solve(self, load: Array, tolerance: float = 1e-10) -> Array:
        """Solve for each column, to `tolerance` of the solution's energy norm or better."""
        self.cycles = 0
        if self._levels:
            columns = each(lambda b: self._iterate(np.ascontiguousarray(b), tolerance), load.T)
            if all(column is not None for column in columns):
                return np.column_stack([column for column in columns if column is not None])
            fall_back("multigrid stalled, so the matrix was factorized")
            self._levels = []
            self._groups = []
            self._direct = factorize(self.matrix)
        return self._direct(load)

    def rough(self, load: Array, iterations: int) -> Array:
        """What so many iterations make of each column."""
        if not self._levels:
            return self._direct(load)

        def iterated(column: Array) -> Array:
            column = np.ascontiguousarray(column)
            return conjugate_gradients(self.matrix.dot, self.cycle, column, 1e-10, iterations)[0]

        return np.stack(each(iterated, load.T)).T

    def cycles_of(self, load: Array) -> Array:
        """A `cycle` of each column. One by one is faster than scipy's product with several."""
        if not self._levels:
            return self._direct(load)

        def cycled(column: Array) -> Array:
            return self.cycle(np.ascontiguousarray(column))

        shared = len(load) >= SHARED_SIZE
        return np.stack(each(cycled, load.T) if shared else [*map(cycled, load.T)], axis=1)

    def cycle(self, load: Array, depth: int = 0) -> Array:
        """One symmetric V-cycle: a rough solve, to precondition with."""
        if depth == len(self._levels):
            return self._direct(load)
        level = self._levels[depth]
        x = level.smoother @ load
        x += level.prolong @ self.cycle(level.restrict @ level.residual(x, load), depth + 1)
        x += level.smoother @ level.residual(x, load)
        return np.asarray(x)

    def _iterate(self, load: Array, tolerance: float) -> Array | None:
        cycles = 0

        def counted(residual: Array) -> Array:
            nonlocal cycles
            cycles += 1
            return self.cycle(residual)

        x, solved = conjugate_gradients(self.matrix.dot, counted, load, tolerance, MAX_ITERATIONS)
        self.cycles = max(self.cycles, cycles)
        return x if solved else None


def conjugate_gradients(
    matrix: Solver, preconditioner: Solver, load: Array, tolerance: float, max_iterations: int
) -> tuple[Array, bool]:
    """Return the solution, and whether it came within `tolerance` in `max_iterations` iterations.

    The residual is measured through the preconditioner, which may therefore impose constraints.
    """
    x = np.zeros(load.shape)
    residual = load.astype(float)
    direction = preconditioner(residual).copy()
    start = energy = _inner(residual, direction)
    for left in reversed(range(max_iterations)):
        if abs(energy) <= tolerance**2 * abs(start):
            return x, True
        product = matrix(direction)
        length = energy / _inner(direction, product)
        x += length * direction
        if not left:
            break
        residual -= length * product
        del product
        preconditioned = preconditioner(residual)
        previous = energy
        energy = _inner(residual, preconditioned)
        direction *= energy / previous
        direction += preconditioned
        del preconditioned
    return x, False


def _inner(a: Array, b: Array) -> float:
    # Not BLAS: waking its threads costs more than the sum.
    return float(np.einsum("i,i->", a.ravel(), b.ravel()))


def _level(matrix: sparse.csr_matrix, group: Array | None) -> tuple[_Level, sparse.csr_matrix]:
    """A level, and its prolongation by rows."""
    count = matrix.shape[0]
    strong, tight = _couplings(matrix)
    if group is None:
        graph = sparse.csr_matrix((strong, matrix.indices, matrix.indptr), copy=True)
        graph.eliminate_zeros()
        group = _aggregate(graph)
        del graph
    smoother = _smoother(matrix, tight)
    shape = (count, int(group.max()) + 1)
    grouped = sparse.csr_matrix((matrix.data, group[matrix.indices], matrix.indptr), shape)
    prolong = (-DAMPING / 2 * smoother).tocsr() @ grouped
    del grouped
    prolong += sparse.csr_matrix((np.ones(count), group, np.arange(count + 1)), shape)
    restrict = prolong.T.tocsr()
    return _Level(matrix, smoother, restrict.T, restrict, group), prolong


def _couplings(matrix: sparse.csr_matrix) -> tuple[Array, Array]:
    """Which stored entries are strong or on the diagonal; and the places of the tight ones."""
    rows = np.repeat(np.arange(matrix.shape[0], dtype=np.int32), np.diff(matrix.indptr))
    own = matrix.indices == rows
    del rows
    scale = matrix.diagonal() ** -0.5
    coupling = np.repeat(scale, np.diff(matrix.indptr))
    coupling *= matrix.data
    coupling *= scale[matrix.indices]
    tight = ((coupling > TIGHT) | (coupling < -TIGHT)) & ~own
    return (coupling < -STRONG) | own, np.flatnonzero(tight)


def _smoother(matrix: sparse.csr_matrix, tight: Array) -> sparse.coo_matrix:
    """Block Jacobi. The corners of a sliver can only move together, so they share a block.

    `tight` are the places, among the stored entries, of the couplings that join a block.
    """
    count = matrix.shape[0]
    rows = np.searchsorted(matrix.indptr, tight, side="right") - 1
    _, block = components(count, rows, matrix.indices[tight])
    size = np.bincount(block)[block]
    size[size > MAX_BLOCK] = 1
    # Adding the couplings that leave a block to its diagonal bounds the spectrum by one
    # (Baker, Falgout, Kolev and Yang 2011), so any step length below two converges.
    total = np.add.reduceat(np.abs(matrix.data), matrix.indptr[:-1])
    single = np.flatnonzero(size == 1)
    parts = [(1 / total[single], single, single)]
    for width in np.flatnonzero(np.bincount(size)[2:]) + 2:
        members: Array = np.flatnonzero(size == width)
        members = members[np.argsort(block[members], kind="stable")].reshape(-1, width)
        row = members.repeat(width, axis=1).ravel()
        column = np.tile(members, width).ravel()
        dense = np.asarray(matrix[row, column]).reshape(-1, width, width)
        own = np.arange(width)
        dense[:, own, own] += np.maximum(total[members] - np.abs(dense).sum(axis=2), 0)
        parts.append((np.linalg.inv(dense).ravel(), row, column))
    values, row, column = map(np.concatenate, zip(*parts, strict=True))
    return sparse.coo_matrix((DAMPING * values, (row, column)), shape=matrix.shape)


def _highest(values: Array, rows: sparse.csr_matrix) -> Array:
    """For each row, the highest of the values at its entries."""
    return np.asarray(np.maximum.reduceat(values.take(rows.indices), rows.indptr[:-1]))


def spread_seeds(graph: sparse.csr_matrix) -> Array:
    """Mark as many vertices as lie three edges apart. Each vertex must be linked to itself."""
    count = graph.shape[0]
    rank = np.random.default_rng(0).permutation(count).astype(np.int32) + 1
    seed = np.zeros(count, bool)
    waiting = np.arange(count)
    own = graph
    highest = _highest(rank, graph)
    while len(waiting):  # each round settles the highest rank at least
        new = waiting[_highest(highest, own) == rank[waiting]]
        seed[new] = True
        rank[graph[graph[new].indices].indices] = 0
        own = own[rank[waiting] > 0]
        waiting = waiting[rank[waiting] > 0]
        near = np.zeros(count, bool)
        near[own.indices] = True
        highest[near] = _highest(rank, graph[near])
    return seed


def _aggregate(strong: sparse.csr_matrix) -> Array:
    """Group the vertices round seeds that lie at least three strong edges apart."""
    seed = spread_seeds(strong)
    group = np.cumsum(seed, dtype=np.int32) * seed
    for _ in range(2):
        loose = np.flatnonzero(group == 0)
        group[loose] = _highest(group, strong[loose])
    return np.asarray(np.maximum(group - 1, 0))
