"""Accepting a scan as a head T1, and putting it on the grid that segmentation works on."""

from __future__ import annotations

from itertools import product

import numpy as np
from scipy import ndimage

from ...base.checks import Check, at_most
from ...base.errors import InputError, require
from ...base.linalg import Array
from ...geometry.image import Image, select_mask
from ...geometry.resample import blurred, cubic_grid, resampled, upright
from .contrast import NOT_T1

CT_AIR = -800
"""In Hounsfield units air is -1000, and soft tissue lies within `CT_TISSUE` of zero."""
CT_TISSUE = 120
CT_TISSUE_SHARE = 0.55
"""Most of a head is soft tissue, and the rest bone."""
RANGE = (2, 99)
"""The percentiles that stand for an image's darkest and brightest, whatever its outliers."""
FINER_THAN_GRID = 0.8
ANTIALIASING = 0.3
"""In mm: smaller voxels than the first are blurred by the second, or resampling would skip some."""
HEAD_EXTENT = (60, 1000)
"""In mm: an image that is thinner or longer holds no whole head, or has a wrong voxel size."""
LEAST_VALUES = 12
"""Fewer different intensities are those of a label map."""
CORNER = 6
"""In voxels: the side of the cubes in the image's corners, which stand for its air."""
BRIGHT_AIR = 0.7
"""Air above this share of the image's range is that of a negative."""
NOISY_AIR = 0.08
"""The roughness of air, as a share of the range, above which it is an MP2RAGE's: there the ratio
of two images without signal takes any value. Thermal noise stays under 0.03."""
ROUGHNESS_WINDOW = 5
"""In voxels: about the thickness of the skull."""
QUIET = (0.45, 0.7)
"""Between these shares of the air's roughness a voxel fades from signal to noise."""
FINE = 1.75
"""In mm: the longest side of a voxel with which cortex, 2 to 3 mm thick, can be measured."""
THICK_SLICE = 2.05
"""In mm: beyond this not even the shape of the gyri is seen."""
MARGIN = 10
"""In mm round the brain, on the working grid: room for an error of the alignment."""


def accepted(t1: Image) -> Image:
    """Return the scan upright, with air at zero and a mean of one; or refuse it by name."""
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
    low, high = np.percentile(some, RANGE)
    tissue = some[some > CT_AIR / 2]
    if low < CT_AIR and len(tissue) and (np.abs(tissue) < CT_TISSUE).mean() > CT_TISSUE_SHARE:
        raise InputError(
            "This looks like a CT: air near -1000 and tissue near 0. Use a T1-weighted MRI."
        )
    extent = t1.spacing * t1.voxels.shape
    if extent.min() < HEAD_EXTENT[0] or extent.max() > HEAD_EXTENT[1]:
        raise InputError(
            "The image measures {:.4g} x {:.4g} x {:.4g} mm, which is not a whole head. Check its "
            "voxel size.".format(*extent)
        )
    if (kinds := len(np.unique(some))) < LEAST_VALUES:
        raise InputError(
            f"The image has only about {kinds} values: it is a label map or nearly empty, not a T1."
        )
    voxels = np.maximum(voxels - np.float32(low), 0)
    if np.median([corner.mean() for corner in _corners(voxels)]) > BRIGHT_AIR * (high - low) > 0:
        raise InputError(NOT_T1.format("a negative", "the background is bright"))
    return t1.with_voxels(voxels / voxels.mean())


def voxel_size_check(scan: Image) -> Check:
    """Whether the voxels are small enough to resolve the cortex."""
    size = float(scan.spacing.max())
    finding = f"Voxels of {size:.3g} mm are as large as the cortex is thick"
    advice = "Its thickness and volume are unreliable. For those, use a scan with voxels near 1 mm."
    if size > THICK_SLICE:
        finding = f"The slices are {size:.3g} mm thick, too thick to resolve the cortex"
        advice = "Do not rely on white or pial surfaces, or on thickness."
    return Check(
        "voxel_size", "Longest side of a voxel", size, "mm", at_most(FINE), finding, advice
    )


def _corners(voxels: Array) -> list[Array]:
    ends = slice(CORNER), slice(-CORNER, None)
    return [voxels[corner] for corner in product(ends, repeat=3)]


def _roughness(voxels: Array) -> Array:
    """Each voxel's distance from the mean of its neighbourhood."""
    return np.asarray(np.abs(voxels - ndimage.uniform_filter(voxels, 3)))


def quieted(scan: Image) -> Image | None:
    """An MP2RAGE with its noisy air and bone darkened; None for a scan whose air is quiet."""
    air = np.median([_roughness(corner).mean() for corner in _corners(scan.voxels)])
    if air <= NOISY_AIR * np.percentile(scan.voxels[::3, ::3, ::3], RANGE[1]):
        return None
    noisiness = ndimage.uniform_filter(_roughness(scan.voxels), ROUGHNESS_WINDOW) / air
    return scan.with_voxels(scan.voxels * np.interp(noisiness, QUIET, (1, 0)).astype(np.float32))


def working_grid(image: Image, positions: Array) -> Image:
    """Millimetre voxels along the image's axes, round the positions; its own if it has such."""
    grid = cubic_grid(image, 1.0)
    indices = grid.indices(positions)
    low = np.floor(indices.min(axis=0)) - MARGIN
    high = np.ceil(indices.max(axis=0)) + MARGIN
    affine = grid.affine.copy()
    affine[:3, 3] = grid.positions(low)
    return Image(np.zeros((high - low + 1).astype(int), np.uint8), affine)


def on_grid(scan: Image, grid: Image) -> Image:
    """Resample a scan, losing as little sharpness as can be."""
    if np.allclose(scan.spacing, 1, atol=1e-3):
        return resampled(scan, grid, 1)
    if scan.spacing.max() < FINER_THAN_GRID:
        return resampled(blurred(scan, ANTIALIASING), grid, 1)
    return grid.with_voxels(np.maximum(resampled(scan, grid, 3).voxels, 0))


def mask_on(mask: Image | None, grid: Image, name: str) -> Array:
    """A user's mask on another grid; empty if there is none."""
    if mask is None:
        return np.zeros(grid.voxels.shape, bool)
    require(mask, name, Image)
    try:
        voxels = resampled(select_mask(mask), grid, 1).voxels >= 0.5
    except InputError as error:
        raise InputError(f"The {name} cannot be used. {error}") from error
    if not voxels.any():
        raise InputError(f"The {name} lies outside the brain. Check that it belongs to this scan.")
    return np.asarray(voxels)
