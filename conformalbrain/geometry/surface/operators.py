"""Finite-element operators on triangle meshes."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from ...base.linalg import Array, by_rows
from .triangles import NEXT, PREVIOUS, Triangles, per_triangle, sum_at_vertices, vertex_normals


def cotangents(points: Array, faces: Array, floor: float = 1e-5) -> Array:
    """Return the cotangent of each corner, shape (3, m).

    A triangle whose regularity is below `floor` is fattened to about that, by adding the same
    amount to its three squared lengths, so that no weight is infinite. This is a local form of
    intrinsic mollification (Sharp and Crane 2020).
    """
    return per_triangle(lambda triangles: _cotangents(triangles, floor), faces, points)


def _cotangents(triangles: Triangles, floor: float) -> Array:
    dots = triangles.corner_dots()
    double_area = 2 * triangles.area
    total = 2 * dots.sum(axis=0)
    thin = np.flatnonzero(2 * np.sqrt(3) * double_area <= floor * total)
    extra = np.where(total[thin] > 0, floor**2 * total[thin] / 12, 1.0)
    dots[:, thin] += extra
    double_area[thin] = np.sqrt(double_area[thin] ** 2 + extra * total[thin] + 3 * extra**2)
    return np.asarray(dots / double_area)


def stiffness(cot: Array, faces: Array, count: int) -> sparse.csr_matrix:
    """Return the (n, n) cotangent matrix: positive semi-definite, rows summing to zero.

    It is the matrix D of Angenent et al., equations 6 and 8: minus the integrated Laplacian.
    """
    weights = edge_weights(cot, faces, count)
    return (sparse.diags(weights @ np.ones(count)) - weights).tocsr()


class Stiffness:
    """Finds the sparsity of one mesh once, and then gives `stiffness` for any cotangents."""

    def __init__(self, faces: Array, count: int) -> None:
        index = faces.T.astype(np.int32)
        ends = index[NEXT].ravel(), index[PREVIOUS].ravel()
        links = by_rows(np.ones(faces.size, bool), *ends, count).T.tocsr()  # which sorts each row
        pattern = links + links.T + sparse.identity(count, bool, "csr")
        pattern.sort_indices()
        pattern.data = np.arange(pattern.nnz, dtype=np.int32)
        self._pattern = pattern
        self._places = np.asarray(pattern[ends]).ravel()
        self._mirror = pattern.tocsc().data
        self._diagonal = pattern.diagonal()

    def __call__(self, cot: Array, diagonal: Array | float = 0.0) -> sparse.csr_matrix:
        """The matrix, with `diagonal` added. All share their indices, so none may change those."""
        pattern = self._pattern
        data = np.zeros(pattern.nnz)
        np.add.at(data, self._places, cot.ravel())
        data += data[self._mirror]
        data *= -0.5
        data[self._diagonal] += diagonal - np.add.reduceat(data, pattern.indptr[:-1])
        return sparse.csr_matrix((data, pattern.indices, pattern.indptr), pattern.shape)


def edge_weights(cot: Array, faces: Array, count: int) -> sparse.csr_matrix:
    """Return the symmetric (n, n) matrix of each edge's mean opposite cotangent."""
    upper = by_rows(cot.ravel(), *_side_ends(faces), count)
    upper.sum_duplicates()
    upper.data /= 2
    return upper + upper.T


def _side_ends(faces: Array) -> tuple[Array, Array]:
    """The lower and the higher vertex number of each side, as flattened (3, m) arrays."""
    index = faces.T.astype(np.int32)
    start = index[NEXT].ravel()
    end = index[PREVIOUS].ravel()
    return np.minimum(start, end), np.maximum(start, end)


def adjacency(faces: Array, count: int) -> sparse.csr_matrix:
    """Return the symmetric (n, n) matrix with a one for each edge."""
    half = sparse.csr_matrix(
        (np.ones(faces.size), (faces.ravel(), faces[:, NEXT].ravel())), shape=(count, count)
    )
    matrix = (half + half.T).tocsr()
    matrix.data[:] = 1.0
    return matrix


def neighbour_mean(faces: Array, count: int) -> sparse.csr_matrix:
    """Return the (n, n) matrix that replaces each vertex value by the mean of its neighbours'."""
    matrix = adjacency(faces, count)
    valence = np.diff(matrix.indptr)
    matrix.data /= np.repeat(valence, valence)
    return matrix


def mean_curvature(points: Array, faces: Array) -> Array:
    """Return the mean curvature at each vertex in 1/mm: 1/r on a sphere, positive on gyri.

    Curvature and area are each summed over a vertex and its neighbours before they are divided,
    because the ratio at a single vertex does not converge on an irregular mesh.
    """
    count = len(points)
    gradient = stiffness(cotangents(points, faces), faces, count) @ points
    integral = 0.5 * np.einsum("ij,ij->i", gradient, vertex_normals(points, faces))
    area = sum_at_vertices(per_triangle(_corner_areas, faces, points), faces, count)
    ring = adjacency(faces, count) + 2 * sparse.identity(count)
    return np.asarray((ring @ integral) / np.maximum(ring @ area, np.finfo(float).tiny))


def _corner_areas(triangles: Triangles) -> Array:
    """The mixed Voronoi areas of Meyer et al. (2003), shape (3, m).

    With a third of each triangle instead, the curvature is a few per cent off wherever a vertex has
    other than six neighbours, however fine the mesh.
    """
    cot = _cotangents(triangles, 1e-5)
    kite = cot * triangles.squared_lengths() / 8
    halved = np.where(cot < 0, 0.5, 0.25) * triangles.area
    return np.where((cot < 0).any(axis=0), halved, kite[NEXT] + kite[PREVIOUS])
