"""Reading images between their voxels, and moving them between grids."""

from __future__ import annotations

from itertools import permutations

import numpy as np
import SimpleITK as sitk
from scipy import ndimage

from ..base.linalg import Array
from .image import Image, to_itk

_ORDERS = {0: sitk.sitkNearestNeighbor, 1: sitk.sitkLinear, 3: sitk.sitkBSpline}


def sample(image: Image, positions: Array, order: int = 1) -> Array:
    """The values at RAS positions of shape (..., 3); the nearest voxel's beyond the image."""
    indices = np.moveaxis(image.indices(positions), -1, 0)
    kind = np.float32 if order else None
    return np.asarray(ndimage.map_coordinates(image.voxels, indices, kind, order, mode="nearest"))


def resampled(image: Image, grid: Image, order: int = 1) -> Image:
    """The image on the grid of another, zero beyond its own. Order 0, 1 or 3."""
    source = to_itk(_transposed(image))
    corner = to_itk(_transposed(grid.with_voxels(np.zeros((1, 1, 1), np.uint8))))
    result = sitk.Resample(
        source,
        grid.voxels.shape[2::-1],
        sitk.Transform(),
        _ORDERS[order],
        corner.GetOrigin(),
        corner.GetSpacing(),
        corner.GetDirection(),
        0.0,
        sitk.sitkFloat32 if order else source.GetPixelID(),
    )
    return grid.with_voxels(sitk.GetArrayFromImage(result))


def _transposed(image: Image) -> Image:
    """The same image with its axes in ITK's order, which spares a slow copy each way."""
    return Image(image.voxels.swapaxes(0, 2), image.affine[:, [2, 1, 0, 3]])


def voxels_of(image: sitk.Image) -> Array:
    """The voxels of a SimpleITK image, indexed [i, j, k]."""
    return np.ascontiguousarray(sitk.GetArrayFromImage(image).swapaxes(0, 2))


def upright(image: Image) -> Image:
    """The same voxels, stored with their axes as near as can be to right, anterior, superior."""
    directions = image.affine[:3, :3] / image.spacing
    order = list(max(permutations(range(3)), key=lambda p: np.abs(directions[[0, 1, 2], p]).sum()))
    voxels = image.voxels.transpose(order)
    affine = image.affine[:, [*order, 3]]
    for axis in np.flatnonzero(affine.diagonal()[:3] < 0).tolist():
        voxels = np.flip(voxels, axis)
        affine[:3, 3] += affine[:3, axis] * (voxels.shape[axis] - 1)
        affine[:3, axis] *= -1
    return Image(np.ascontiguousarray(voxels), affine, image.segments)


def cubic_grid(image: Image, size: float) -> Image:
    """An empty grid of cubic voxels over the image, along its axes and from its first voxel."""
    left, _, right = np.linalg.svd(image.affine[:3, :3] / image.spacing)
    affine = image.affine.copy()
    affine[:3, :3] = size * left @ right
    shape = np.floor((np.array(image.voxels.shape[:3]) - 1) * image.spacing / size + 1e-3) + 1
    return Image(np.zeros(shape.astype(int), np.uint8), affine)


def blurred(image: Image, sigma: float) -> Image:
    """Gaussian smoothing; `sigma` is in mm."""
    voxels = ndimage.gaussian_filter(
        image.voxels, sigma / image.spacing, output=np.float32, truncate=3
    )
    return image.with_voxels(voxels)


def coarsened(image: Image, size: float) -> Image:
    """The image on cubic voxels of `size` mm, averaged first so that little aliases."""
    factors = np.maximum(size / image.spacing + 1e-3, 1).astype(int)
    scaling = np.diag([*factors, 1.0])
    scaling[:3, 3] = (factors - 1) / 2
    source = sitk.Cast(to_itk(_transposed(image)), sitk.sitkFloat32)
    blocks = sitk.BinShrink(source, factors[::-1].tolist())
    binned = Image(sitk.GetArrayFromImage(blocks), image.affine @ scaling)
    return resampled(binned, cubic_grid(binned, size))


def distance_to(mask: Array) -> Array:
    """Each voxel's distance, in voxels, to the nearest of the mask; zero within it."""
    image = sitk.GetImageFromArray(np.ascontiguousarray(mask).view(np.uint8))
    signed = sitk.GetArrayFromImage(sitk.SignedMaurerDistanceMap(image, squaredDistance=False))
    return np.asarray(np.maximum(signed, 0))


def local_mean(values: Array, weights: Array, sigma: float, fallback: Array | float) -> Array:
    """A smooth weighted mean, `sigma` in voxels; it tends to `fallback` where no weight is near."""
    step = max(int(sigma // 2), 1)

    def spread(array: Array) -> Array:
        blocks = sitk.BinShrink(sitk.GetImageFromArray(array.astype(np.float32)), [step] * 3)
        return np.asarray(ndimage.gaussian_filter(sitk.GetArrayFromImage(blocks), sigma / step))

    total = spread(weights * (values - fallback))
    weight = spread(weights)
    mean = total / (weight + 1e-3 * weight.max() + 1e-30)
    for axis, length in enumerate(values.shape):
        at = np.clip((np.arange(length) + 0.5) / step - 0.5, 0, mean.shape[axis] - 1)
        low = at.astype(int)
        share = (at % 1).astype(np.float32).reshape([-1] + [1] * (2 - axis))
        mean = mean.take(low, axis) * (1 - share) + mean.take(low + 1, axis, mode="clip") * share
    return np.asarray(mean + fallback)
