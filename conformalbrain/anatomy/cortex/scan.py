"""Accepting a scan as a head T1, and putting it on the grid that segmentation works on."""

from __future__ import annotations

from itertools import product

import numpy as np

from ...base.errors import InputError, require
from ...base.linalg import Array
from ...geometry.image import Image
from ...geometry.resample import blurred, cubic_grid, resampled, upright

THICK = 2.0
"""Slices thicker than this, in mm, cannot resolve the cortex."""
INVERTED = (
    "The contrast is inverted: {}. In a T1, white matter is bright, grey matter darker, and CSF "
    "and air are dark. This may be a T2, FLAIR or negative; use a T1-weighted scan."
)


def accepted(t1: Image) -> tuple[Image, list[str]]:
    """Return the scan upright, with air at zero, and any warnings; or refuse it by name."""
    require(t1, "t1", Image)
    if t1.voxels.ndim == 4:
        raise InputError(
            f"The image is 4D, with {t1.voxels.shape[3]} frames or channels. Use one 3D T1 volume."
        )
    t1 = upright(t1)
    voxels = t1.voxels.astype(np.float32)
    finite = np.isfinite(voxels)
    if not finite.any() or not np.ptp(voxels[finite]):
        raise InputError("The image is empty: all its voxels have the same value.")
    voxels[~finite] = min(voxels[finite].min(), 0)  # some programs strip a skull to NaN
    some = voxels.ravel()[:: 1 + 2 * (voxels.size // 1_000_000)]
    low, high = np.percentile(some, [2, 99])
    # In Hounsfield units air is -1000, and soft tissue lies within 100 of zero.
    tissue = some[some > -500]
    if low < -800 and len(tissue) and (np.abs(tissue) < 120).mean() > 0.55:
        raise InputError(
            "This looks like a CT: air near -1000 and tissue near 0. Use a T1-weighted MRI."
        )
    extent = t1.spacing * t1.voxels.shape
    if extent.min() < 60 or extent.max() > 1000:
        raise InputError(
            "The image measures {:.4g} x {:.4g} x {:.4g} mm, which is not a whole head. Check its "
            "voxel size.".format(*extent)
        )
    if (kinds := len(np.unique(some))) < 12:
        raise InputError(
            f"The image has only about {kinds} values: it is a label map or nearly empty, not a T1."
        )
    voxels = np.maximum(voxels - np.float32(low), 0)
    corners = [
        voxels[tuple(slice(0, 6) if at else slice(-6, None) for at in corner)]
        for corner in product((0, 1), repeat=3)
    ]
    if np.median([corner.mean() for corner in corners]) > 0.7 * (high - low) > 0:
        raise InputError(INVERTED.format("the background is bright"))
    warnings = []
    if t1.spacing.max() > THICK:
        warnings.append(
            f"The slices are {t1.spacing.max():.3g} mm thick, too thick to resolve the cortex: "
            "do not rely on white or pial surfaces, or on thickness."
        )
    return t1.with_voxels(voxels / voxels.mean()), warnings


def working_grid(image: Image, positions: Array, margin: int) -> Image:
    """Millimetre voxels along the image's axes, round the positions; its own if it has such."""
    grid = cubic_grid(image, 1.0)
    indices = grid.indices(positions)
    low, high = np.floor(indices.min(axis=0)) - margin, np.ceil(indices.max(axis=0)) + margin
    affine = grid.affine.copy()
    affine[:3, 3] = grid.positions(low)
    return Image(np.zeros((high - low + 1).astype(int), np.uint8), affine)


def on_grid(scan: Image, grid: Image) -> Image:
    """Resample a scan, losing as little sharpness as can be."""
    if np.allclose(scan.spacing, 1, atol=1e-3):
        return resampled(scan, grid, 1)
    if scan.spacing.max() < 0.8:
        return resampled(blurred(scan, 0.3), grid, 1)
    return grid.with_voxels(np.maximum(resampled(scan, grid, 3).voxels, 0))
