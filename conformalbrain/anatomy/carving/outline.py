"""The smooth function whose zero level a tetrahedral mesh is fitted to."""

from __future__ import annotations

import numpy as np

from ...geometry.image import Image, bounding_box
from ...geometry.resample import blurred, coarsened
from ..genus.isotropic import nearly_isotropic

MIN_POINTS = 2500
"""Inside a mesh whose element size is not given: fewer would show the facets of a small shape."""
MAX_POINTS = 150_000
"""The same at most, which keeps the map of a whole brain quick."""
SIZE_PER_THICKNESS = 0.7
"""Against volume over area, which is half the thickness of a sheet: some three elements across."""


def fitting_size(mask: Image) -> float:
    """An element size that resolves the thin parts, with neither too few cells nor too many."""
    voxels = np.pad(mask.voxels[bounding_box(mask.voxels)], 1)
    volume = np.count_nonzero(voxels) * mask.voxel_volume
    # The faces of voxels have on average 1.5 times the area of the surface that they stand for.
    faces = np.array([np.count_nonzero(np.diff(voxels, axis=axis)) for axis in range(3)])
    area = (faces * mask.voxel_volume / mask.spacing).sum() / 1.5
    size = np.clip(
        SIZE_PER_THICKNESS * volume / area, *np.cbrt([volume / MAX_POINTS, volume / MIN_POINTS])
    )
    return float(f"{size:.2g}")


def outline(mask: Image, size: float) -> Image:
    """Positive inside the mask, negative outside, and without detail that `size` cannot hold."""
    fine = nearly_isotropic(mask)
    if fine.spacing.max() < size / 4:
        fine = coarsened(fine.padded(int(size / fine.spacing.min())), size / 2)
    sigma = max(0.7 * fine.spacing.max(), 0.35 * size)
    fine = fine.padded(int(4 * sigma / fine.spacing.min()) + 1)
    once = blurred(fine, sigma)
    # Adding back what a second blur takes keeps curved parts from shrinking.
    level = 2 * once.voxels - blurred(once, sigma).voxels - 0.5
    if size < 0.5 * fine.spacing.min():  # elements this small can hold single voxels
        level = np.where((level > 0) == fine.voxels, level, fine.voxels - np.float32(0.5))
    return once.with_voxels(level)
