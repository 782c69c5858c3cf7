"""The turn of a hemisphere's sphere that brings it nearest to the atlas, whatever its pose."""

from __future__ import annotations

from functools import cache

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

from ...base.linalg import Array
from .features import DEPTH, POSITION, standardized
from .grid import grid

ROTATIONS = 3000
"""Any turn is then within about 10 degrees of one, which the coarsest warp makes up."""
BLUR = 8.0
"""In mm: enough for that gap to matter little."""
DEPTH_WEIGHT = 0.2
"""Against the agreement of shape, which is the surer sign and varies less."""


@cache
def _trials() -> tuple[Array, Array]:
    """Rotations, and for each the vertex of level 4 that it takes each vertex of level 2 to."""
    # The super-Fibonacci spiral of Alexa (2022) spreads quaternions evenly.
    step = np.arange(ROTATIONS) + 0.5
    inner = np.sqrt(step / ROTATIONS) * np.exp(2j * np.pi * step / np.sqrt(2))
    outer = np.sqrt(1 - step / ROTATIONS) * np.exp(2j * np.pi * step / 1.533751168755204)
    quaternions = np.column_stack([inner.real, inner.imag, outer.real, outer.imag])
    matrices = Rotation.from_quat(quaternions).as_matrix()
    turned = np.einsum("rij,nj->rni", matrices, grid(2).points)
    return matrices, KDTree(grid(4).points).query(turned)[1]


def best_turn(own: dict[int, Array], atlas: dict[int, Array]) -> tuple[Array, float]:
    """The rotation for two pyramids of features, and how well the shapes then agree, up to one.

    Shapes are compared after a rigid motion without reflection. So a left hemisphere agrees less
    with the right atlas than with the left.
    """
    matrices, reached = _trials()
    moving = grid(3).smoothed(own[3], BLUR)[: grid(2).count]
    fixed = grid(4).smoothed(atlas[4], BLUR)
    depth = standardized(fixed[:, DEPTH])[reached] @ standardized(moving[:, DEPTH]) / len(moving)
    here = moving[:, POSITION] - moving[:, POSITION].mean(axis=0)
    there = (fixed[:, POSITION] - fixed[:, POSITION].mean(axis=0))[reached]
    covariances = there.transpose(0, 2, 1) @ here
    spreads = np.linalg.svd(covariances, compute_uv=False)
    spreads[:, 2] *= np.sign(np.linalg.det(covariances))
    shape = spreads.sum(axis=1) / np.sqrt((there**2).sum(axis=(1, 2)) * (here**2).sum())
    best = int((shape + DEPTH_WEIGHT * depth).argmax())
    return matrices[best], float(shape[best])
