"""A coarse triangulation of a map on the sphere, which carries the fine vertices as it moves."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.spatial import ConvexHull, QhullError

from ..base.linalg import Array, by_rows, unit
from ..base.multigrid import spread_seeds
from ..base.parallel import each
from ..geometry.surface.planar import SphereLocator
from ..geometry.surface.triangles import NEXT, PREVIOUS, Triangles, blocks, dot, per_triangle
from .distortion import signed_sizes

SWEEPS = 4
"""Of smoothing, which rounds off the creases that the coarse edges leave in the fine mesh."""


class CoarseSphere:
    """About a tenth of the vertices of a map, joined by their Delaunay triangles."""

    def __init__(self, fine: Array, means: sparse.csr_matrix, points: Array, faces: Array) -> None:
        self.points = points
        self.faces = faces
        self._means = means
        locator = SphereLocator(points, faces)
        found = each(lambda block: locator.walked(fine[block]), blocks(len(fine), 20_000))
        cells, weights = map(np.concatenate, zip(*found, strict=True))
        self._shares = sparse.csr_matrix(
            (weights.ravel(), faces[cells].ravel(), np.arange(0, weights.size + 1, 3)),
            (len(fine), len(points)),
        )

    @classmethod
    def of(cls, fine: Array, fine_faces: Array) -> CoarseSphere | None:
        """None if the map is so crowded or lopsided that the triangles do not tile the sphere."""
        means = _mean_values(fine, fine_faces)
        points = fine[spread_seeds(means + sparse.identity(len(fine), format="csr"))]
        try:
            hull = ConvexHull(points)
        except QhullError:
            return None
        used, faces = np.unique(hull.simplices, return_inverse=True)
        points = points[used]
        faces = faces.reshape(-1, 3)
        inward = dot(Triangles(points, faces).normal, hull.equations[:, :3].T) < 0
        faces[inward] = faces[inward, ::-1]
        if not signed_sizes(Triangles(points, faces), True).min() > 0:
            return None
        return cls(fine, means, points, faces)

    def mean(self, values: Array) -> Array:
        """Values at the fine vertices, averaged round each coarse triangle."""
        gather = self._shares.T
        at_vertices = (gather @ values) / (gather @ np.ones(len(values)))
        return np.asarray(at_vertices[self.faces].mean(axis=1))

    def carried(self, moved: Array) -> Array:
        """Where the fine vertices go as the coarse ones are `moved`. A few triangles may fold."""
        fine = unit(self._shares @ moved)
        for _ in range(SWEEPS):
            fine = unit(fine + self._means @ fine)
        return fine


def _mean_values(points: Array, faces: Array) -> sparse.csr_matrix:
    """Floater's (2003) weights: positive, and each vertex is their mean of its neighbours."""

    def weights(triangles: Triangles) -> Array:
        length = np.sqrt(triangles.squared_lengths())
        ends = length[NEXT] * length[PREVIOUS] + triangles.corner_dots()
        tangent = 2 * triangles.area / np.maximum(ends, 1e-12 * triangles.area)  # of half the angle
        return np.stack([tangent / length[PREVIOUS], tangent / length[NEXT]])

    onward, back = per_triangle(weights, faces, points)
    index = faces.T.astype(np.int32)
    matrix = by_rows(onward.ravel(), index.ravel(), index[NEXT].ravel(), len(points))
    matrix += by_rows(back.ravel(), index.ravel(), index[PREVIOUS].ravel(), len(points))
    matrix.data /= np.repeat(matrix @ np.ones(len(points)), np.diff(matrix.indptr))
    return matrix
