"""Sparse linear algebra and graph helpers."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse import csgraph
from scipy.sparse.linalg import splu

Array = NDArray[Any]
Solver = Callable[[Array], Array]


def as_array(values: Any) -> Array:
    """Like `np.asarray`, but ragged rows give an array of objects, for the caller to refuse."""
    try:
        return np.asarray(values)
    except ValueError:
        return np.fromiter(values, object)


def distinct(values: Array) -> Array:
    """As `np.unique`, which from numpy 2.3 hashes, and is many times slower on many values."""
    ordered = np.sort(values, axis=None)
    return np.asarray(ordered[np.append(True, ordered[1:] != ordered[:-1])[: len(ordered)]])


def among(values: Array, others: Array) -> Array:
    """As `np.isin`, for many `others` that lie far apart."""
    ordered = np.sort(others, axis=None)
    return np.asarray(ordered.take(np.searchsorted(ordered, values), mode="clip") == values)


def by_rows(
    values: Array, rows: Array, columns: Array, count: int, width: int | None = None
) -> sparse.csr_matrix:
    """A matrix whose rows are neither sorted nor rid of duplicates, which takes longest."""
    entries = sparse.coo_matrix(
        (values, (rows, columns)), (count, count if width is None else width)
    )
    entries.has_canonical_format = True
    return entries.tocsr()


def pinned(matrix: sparse.csr_matrix, free: Array) -> sparse.csr_matrix:
    """The matrix with the rows and columns of fixed unknowns replaced by the identity's."""
    kept = free.take(matrix.indices) & np.repeat(free, np.diff(matrix.indptr))
    inner = sparse.csr_matrix((matrix.data * kept, matrix.indices, matrix.indptr), matrix.shape)
    fixed = np.flatnonzero(~free)
    return inner + sparse.csr_matrix((np.ones(len(fixed)), (fixed, fixed)), matrix.shape)


def factorize(matrix: sparse.spmatrix) -> Solver:
    """Factorize a symmetric positive definite matrix once; the result solves for any columns."""
    # Such a matrix needs no pivoting, so SuperLU can keep a symmetric minimum-degree order.
    # Mesh matrices have thin supernodes, which wide panels and relaxation only slow down.
    factor = splu(
        sparse.csc_matrix(matrix),
        permc_spec="MMD_AT_PLUS_A",
        diag_pivot_thresh=0.0,
        panel_size=1,
        relax=1,
        options={"SymmetricMode": True},
    )
    solve: Solver = factor.solve
    return solve


def components(count: int, first: Array, second: Array) -> tuple[int, Array]:
    """Return the number of connected components of a graph, and the component of each node."""
    graph = by_rows(np.ones(len(first)), first, second, count)
    number, labels = csgraph.connected_components(graph, directed=False)
    return int(number), labels


def best_rotation(covariance: Array) -> Array:
    """Return the rotation R that maximizes sum(q . R p), given sum(q p^T). Never a reflection."""
    left, _, right = np.linalg.svd(covariance)
    left[:, -1] *= np.sign(np.linalg.det(left @ right))
    return np.asarray(left @ right)


def unit(vectors: Array) -> Array:
    """Scale the rows to length one; zero rows stay zero."""
    lengths = np.sqrt(np.einsum("...i,...i->...", vectors, vectors))
    return np.asarray(vectors / np.where(lengths > 0, lengths, 1.0)[..., None])


def tangent_frames(up: Array) -> Array:
    """Two unit vectors across each of the unit vectors `up`, indexed [tangent, axis, vertex]."""
    east = unit(np.cross(up, np.eye(3)[np.abs(up).argmin(axis=1)]))
    return np.stack([east.T, np.cross(up, east).T])


def plane_points(plane: Array) -> Array:
    """Complex numbers as points in z = 0, shape (n, 3)."""
    return np.column_stack([plane.real, plane.imag, np.zeros(len(plane))])


def transformed(matrix: Array, points: Array) -> Array:
    """Apply a 4 x 4 affine matrix to points of shape (..., 3)."""
    return np.asarray(points @ matrix[:3, :3].T + matrix[:3, 3])


class Anderson:
    """Speeds up a fixed-point iteration by mixing its last few results (Walker and Ni 2011)."""

    def __init__(self, depth: int) -> None:
        self._results: deque[Array] = deque(maxlen=depth)
        self._changes: deque[Array] = deque(maxlen=depth)

    def mix(self, before: Array, after: Array) -> Array:
        """Record one step of the iteration, and return a better start for the next."""
        self._results.append(after)
        self._changes.append((after - before).T.ravel())
        gram = np.array([[a @ b for b in self._changes] for a in self._changes])
        shares = np.linalg.solve(gram + 1e-6 * np.diag(gram.diagonal()), np.ones(len(gram)))
        shares /= shares.sum()
        return np.asarray(sum(s * r for s, r in zip(shares, self._results, strict=True)))
