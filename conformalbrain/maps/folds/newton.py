"""The linear system of a Newton step, with two unknowns at each free vertex of a mesh."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from ...base.linalg import Array, factorize
from ...geometry.surface.triangles import NEXT, sum_at_vertices


class NewtonSystem:
    """Finds the sparsity once, for any number of solves. `faces` must surround each free vertex."""

    def __init__(self, faces: Array, free: Array) -> None:
        self.faces = faces
        self.moving = free & (np.bincount(faces.ravel(), minlength=len(free)) > 0)
        count = int(self.moving.sum())
        number = np.cumsum(self.moving) - 1
        tail = faces.T.ravel()
        head = faces.T[NEXT].ravel()
        self.inner = np.flatnonzero(self.moving[tail] & self.moving[head])
        rows, columns = (np.append(number[e[self.inner]], np.arange(count)) for e in (tail, head))
        # Each entry holds the number of its half-edge, so the transpose holds that of its twin.
        self.pattern = sparse.csr_matrix((np.arange(len(rows)), (rows, columns)), (count, count))
        self.twin = self.pattern.tocsc().data

    def solve(self, load: Array, own: Array, onward: Array) -> Array:
        """Return the solution, shape (n, 2), which is zero at the vertices that are not free.

        `load` is indexed [i, corner, face]. The blocks `own` and `onward`, indexed
        [i, j, corner, face], couple a corner to itself and to the next.
        """
        x, y, xx, xy, yy = (
            sum_at_vertices(values, self.faces, len(self.moving))[self.moving]
            for values in (load[0], load[1], own[0, 0], own[0, 1], own[1, 1])
        )
        xx = xx * (1 + 1e-9)
        yy = yy * (1 + 1e-9)
        solution = np.zeros((len(self.moving), 2))
        if not len(self.inner):
            determinant = np.maximum(xx * yy - xy**2, 1e-300)
            solution[self.moving] = (np.stack([yy * x - xy * y, xx * y - xy * x]) / determinant).T
            return solution
        halves = np.hstack([onward.reshape(4, -1)[:, self.inner], np.stack([xx, xy, xy, yy]) / 2])
        halves = np.ascontiguousarray(halves.T).reshape(-1, 2, 2)
        entries = halves[self.pattern.data] + halves[self.twin].transpose(0, 2, 1)
        matrix = sparse.bsr_matrix((entries, self.pattern.indices, self.pattern.indptr))
        solve = factorize(matrix.tocsr().T)
        solution[self.moving] = solve(np.column_stack([x, y]).ravel()).reshape(-1, 2)
        return solution
