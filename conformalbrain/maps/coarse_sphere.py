"""A coarse triangulation of a map on the sphere, which carries the fine vertices as it moves."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu
from scipy.spatial import ConvexHull, QhullError

from ..base.linalg import Array, by_rows, components, unit
from ..base.multigrid import spread_seeds
from ..base.parallel import each
from ..geometry.surface.planar import SphereLocator
from ..geometry.surface.triangles import NEXT, PREVIOUS, Triangles, blocks, dot, per_triangle
from .distortion import folded_cells, signed_sizes
from .folds.scheme import rings_round

SWEEPS = 4
"""Of smoothing, which rounds off the creases that the coarse edges leave in the fine mesh."""
RINGS = (3, 5, 8, 12, 18, 27)
"""Of triangles round the folds that are left, at each attempt."""
FEW_FOLDS = 40
"""Up to this many in one place are soon removed by descent."""


class CoarseSphere:
    """About a tenth of the vertices of a map, joined by their Delaunay triangles."""

    def __init__(
        self, fine: Array, fine_faces: Array, means: sparse.csr_matrix, points: Array, faces: Array
    ) -> None:
        self.points = points
        self.faces = faces
        self._fine_faces = fine_faces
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
        return cls(fine, fine_faces, means, points, faces)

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
        # A limb with few coarse vertices comes out twisted, which descent would take minutes to
        # undo. Solving for the means of the first map gives the part round a fold its old layout.
        everywhere = np.ones(len(fine), bool)
        for rings in RINGS:
            folded = self._in_tangles(fine)
            if not folded.any():
                break
            free = rings_round(self._fine_faces, folded, everywhere, rings)
            if np.count_nonzero(free) > len(fine) / 2:
                break
            rows = self._means[free]
            system = sparse.identity(rows.shape[0]) - rows[:, free]
            fine[free] = unit(splu(system.tocsc()).solve(rows[:, ~free] @ fine[~free]))
        return fine

    def _in_tangles(self, fine: Array) -> Array:
        """The folded triangles that hang together in large numbers."""
        folded = folded_cells(fine, self._fine_faces, True)
        faces = self._fine_faces[folded]
        cluster = components(len(fine), faces.ravel(), faces[:, NEXT].ravel())[1][faces[:, 0]]
        folded[folded] = np.bincount(cluster)[cluster] > FEW_FOLDS
        return folded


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
