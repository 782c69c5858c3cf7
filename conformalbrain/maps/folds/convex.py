"""Unfolding a plane map inside its convex boundary with one linear solve."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ...base.linalg import Array
from ...geometry.surface.triangles import NEXT, PREVIOUS, Triangles


def convex_combination(points: Array, faces: Array, movable: Array) -> Array:
    """Put each movable vertex at a mean of its neighbours, with positive weights.

    Inside a convex boundary no triangle then folds (Tutte 1963). The weights are the map's own mean
    values (Floater 2003), which hold already where nothing is folded, so the rest changes little.
    """
    triangles, count = Triangles(points, faces), len(points)
    tangent = np.tan(np.clip(triangles.angles(), 1e-6, np.pi - 1e-6) / 2)
    length = np.maximum(np.sqrt(triangles.squared_lengths()), 1e-100)
    weights = sparse.csr_matrix(
        (
            np.concatenate([tangent / length[PREVIOUS], tangent / length[NEXT]]).ravel(),
            (np.tile(faces.T.ravel(), 2), faces.T[[*NEXT, *PREVIOUS]].ravel()),
        ),
        shape=(count, count),
    )
    weights = weights[movable]
    means = sparse.diags(1 / (weights @ np.ones(count))) @ weights
    matrix = sparse.identity(means.shape[0]) - means[:, movable]
    moved = points.copy()
    moved[movable] += splu(matrix.tocsc()).solve(means @ points - points[movable])
    return moved
