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
    smoother: sparse.csr_matrix
    prolong: sparse.csr_matrix
    restrict: sparse.csr_matrix
    group: Array


class LaplaceSolver:
    """Solves with a positive definite matrix that nearly annihilates constants."""

    def __init__(
        self,
        matrix: sparse.spmatrix,
        direct_size: int = DIRECT_SIZE,
        like: LaplaceSolver | None = None,
    ) -> None:
        """`like` is a solver for the same mesh with other weights, whose groups still serve."""
        groups = iter([level.group for level in like._levels] if like else [])
        self.matrix = coarse = sparse.csr_matrix(matrix)
        self._levels: list[_Level] = []
        while coarse.shape[0] > (direct_size // 5 if self._levels else direct_size):
            level = _level(coarse, next(groups, None))
            if level.prolong.shape[1] > MIN_COARSENING * coarse.shape[0]:
                break
            self._levels.append(level)
            coarse = level.restrict @ (coarse @ level.prolong)
        self._direct: Solver = factorize(coarse)

    def for_matrix(self, matrix: sparse.csr_matrix) -> LaplaceSolver:
        """A solver for a matrix much like this one's, which shares its preconditioner."""
        if not self._levels:
            return LaplaceSolver(matrix)
        other = copy(self)
        other.matrix = matrix
        return other

    def solve(self, load: Array, tolerance: float = 1e-10) -> Array:
        """Solve for each column, to `tolerance` of the solution's energy norm or better."""
        if self._levels:
            columns = each(lambda b: self._iterate(np.ascontiguousarray(b), tolerance), load.T)
            if all(column is not None for column in columns):
                return np.column_stack([column for column in columns if column is not None])
            fall_back("multigrid stalled, so the matrix was factorized")
            self._levels = []
            self._direct = factorize(self.matrix)
        return self._direct(load)

    def cycle(self, load: Array, depth: int = 0) -> Array:
        """One symmetric V-cycle: a rough solve, to precondition with."""
        if depth == len(self._levels):
            return self._direct(load)
        level = self._levels[depth]
        x = level.smoother @ load
        x += level.prolong @ self.cycle(level.restrict @ (load - level.matrix @ x), depth + 1)
        x += level.smoother @ (load - level.matrix @ x)
        return np.asarray(x)

    def _iterate(self, load: Array, tolerance: float) -> Array | None:
        x, solved = conjugate_gradients(
            self.matrix.dot, self.cycle, load, tolerance, MAX_ITERATIONS
        )
        return x if solved else None


def conjugate_gradients(
    matrix: Solver, preconditioner: Solver, load: Array, tolerance: float, max_iterations: int
) -> tuple[Array, bool]:
    """Return the solution, and whether it came within `tolerance` in `max_iterations` iterations.

    The residual is measured through the preconditioner, which may therefore impose constraints.
    """
    x = np.zeros(load.shape)
    residual = load.astype(float)
    direction = preconditioner(residual)
    start = energy = _inner(residual, direction)
    for _ in range(max_iterations):
        if abs(energy) <= tolerance**2 * abs(start):
            return x, True
        product = matrix(direction)
        length = energy / _inner(direction, product)
        x += length * direction
        residual -= length * product
        preconditioned = preconditioner(residual)
        previous = energy
        energy = _inner(residual, preconditioned)
        direction = preconditioned + (energy / previous) * direction
    return x, False


def _inner(a: Array, b: Array) -> float:
    # Not BLAS: waking its threads costs more than the sum.
    return float(np.einsum("i,i->", a.ravel(), b.ravel()))


def _level(matrix: sparse.csr_matrix, group: Array | None) -> _Level:
    count = matrix.shape[0]
    rows = np.repeat(np.arange(count, dtype=np.int32), np.diff(matrix.indptr))
    root = np.sqrt(matrix.diagonal())
    coupling = matrix.data / (root[rows] * root[matrix.indices])
    if group is None:
        links = (coupling < -STRONG) | (rows == matrix.indices)
        strong = sparse.csr_matrix((links, matrix.indices, matrix.indptr), copy=True)
        strong.eliminate_zeros()
        group = _aggregate(strong)
    tentative = sparse.csr_matrix((np.ones(count), group, np.arange(count + 1)))
    smoother = _smoother(matrix, rows, (np.abs(coupling) > TIGHT) & (rows < matrix.indices))
    prolong = tentative - (DAMPING / 2 * smoother) @ (matrix @ tentative)
    return _Level(matrix, smoother, prolong, prolong.T.tocsr(), group)


def _smoother(matrix: sparse.csr_matrix, rows: Array, tight: Array) -> sparse.csr_matrix:
    """Block Jacobi. The corners of a sliver can only move together, so they share a block."""
    count = matrix.shape[0]
    _, block = components(count, rows[tight], matrix.indices[tight])
    size = np.bincount(block)[block]
    block = np.where(size > MAX_BLOCK, count + np.arange(count), block)
    size[size > MAX_BLOCK] = 1
    inside = block[rows] == block[matrix.indices]
    # Adding the couplings that leave a block to its diagonal bounds the spectrum by one
    # (Baker, Falgout, Kolev and Yang 2011), so any step length below two converges.
    outside = np.bincount(rows, np.abs(matrix.data) * ~inside, minlength=count)
    single = np.flatnonzero(size == 1)
    parts = [(1 / (matrix.diagonal() + outside)[single], single, single)]
    for width in np.unique(size[size > 1]):
        members: Array = np.flatnonzero(size == width)
        members = members[np.argsort(block[members], kind="stable")].reshape(-1, width)
        row = members.repeat(width, axis=1).ravel()
        column = np.tile(members, width).ravel()
        dense = np.asarray(matrix[row, column]).ravel() + outside[row] * (row == column)
        parts.append((np.linalg.inv(dense.reshape(-1, width, width)).ravel(), row, column))
    values, row, column = map(np.concatenate, zip(*parts, strict=True))
    return sparse.csr_matrix((DAMPING * values, (row, column)), shape=matrix.shape)


def _aggregate(strong: sparse.csr_matrix) -> Array:
    """Group the vertices round seeds that lie at least three strong edges apart."""
    count = strong.shape[0]

    def spread(values: Array, rows: sparse.csr_matrix) -> Array:
        return np.asarray(np.maximum.reduceat(values[rows.indices], rows.indptr[:-1]))

    rank = np.random.default_rng(0).permutation(count).astype(np.int32) + 1
    seed = np.zeros(count, bool)
    waiting = np.arange(count)
    own = strong
    highest = spread(rank, strong)
    while len(waiting):  # each round settles the highest rank at least
        seed[waiting] = spread(highest, own) == rank[waiting]
        settled = own @ (strong @ seed)
        rank[waiting[settled]] = 0
        waiting = waiting[~settled]
        own = own[~settled]
        near = np.flatnonzero(np.bincount(own.indices, minlength=count))
        highest[near] = spread(rank, strong[near])
    group = np.cumsum(seed, dtype=np.int32) * seed
    for _ in range(2):
        loose = np.flatnonzero(group == 0)
        group[loose] = spread(group, strong[loose])
    return np.asarray(group - 1)
