"""Making the labels agree with the surfaces: cortex is what lies between white and pial."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from ...base.linalg import Array
from ...geometry.image import Image
from ...geometry.surface.mesh import Surface
from ..genus.voxelize import enclosed
from . import labels

OFF_GRID = np.array([2**-12.5, 3**-8.5, 0])
"""Keeps the rays through voxel centres off the edges of a surface that was made on that grid."""


def inside_of(surface: Surface, grid: Image) -> Array:
    """The voxels whose centres a closed surface encloses."""
    padded = grid.padded(1)
    limit = np.array(padded.voxels.shape) - 1.01
    points = np.clip(padded.indices(surface.points) + OFF_GRID, 0.01, limit)
    return enclosed(points, surface.faces, padded.voxels.shape, oriented=True)[1:-1, 1:-1, 1:-1]


def with_ribbon(tissues: Image, surfaces: Mapping[str, Surface]) -> Image:
    """Relabel white matter and cortex. What lies beyond the pial surface counts as CSF."""
    before = tissues.voxels
    result = np.where(
        labels.on_either_side(before, labels.WHITE, labels.CORTEX), labels.CSF, before
    )
    open_to_change = result <= labels.CSF
    sides = {name: side for name, side in labels.SIDES.items() if f"{name}.white" in surfaces}
    for kind, label in (("pial", labels.CORTEX), ("white", labels.WHITE)):
        for name, side in sides.items():
            result[inside_of(surfaces[f"{name}.{kind}"], tissues) & open_to_change] = label + side
    return tissues.with_voxels(result.astype(np.uint8))
