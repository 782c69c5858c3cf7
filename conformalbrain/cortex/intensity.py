"""Bias correction, noise reduction and brain extraction, on the working grid."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from ..linalg import Array
from ..resample import distance_to, local_mean


def even_out(scan: Array, white: Array, expected: Array | None = None) -> Array:
    """Divide by the bias field, so that white matter is one everywhere.

    `white` marks where white matter is likely. The field is first the local ratio to the `expected`
    image, then, ever more locally, the mean of the voxels that prove to be pure white matter.
    """
    smooth = ndimage.gaussian_filter(scan, 0.7, truncate=2)
    ratio = smooth if expected is None else smooth / np.maximum(expected, 0.3)
    field = local_mean(ratio, white, 20, np.median(ratio[white]))
    nearby = distance_to(white) <= 4
    for sigma, tolerance in ((16, 0.14), (10, 0.11), (6, 0.10)):
        pure = ndimage.binary_erosion(nearby & (np.abs(smooth / field - 1.02) < tolerance))
        if pure.any():
            field = field * local_mean(scan / field, pure, sigma, 1.0)
    return np.asarray(scan / field, np.float32)


def noise_level(even: Array, white: Array) -> float:
    """The standard deviation within white matter, from differences two voxels apart."""
    differences = [np.abs(even - np.roll(even, 2, axis))[white] for axis in range(3)]
    return float(
        np.mean([np.mean(np.minimum(d, 4 * d.mean())) for d in differences]) * np.sqrt(np.pi) / 2
    )


def diffuse(values: Array, edge: float, steps: int, rate: float = 0.12) -> Array:
    """Smooth, but little across differences above `edge` (Perona and Malik 1990)."""
    values = values.astype(np.float32)
    for _ in range(steps):
        change = np.zeros_like(values)
        for axis in range(3):
            flux = np.diff(values, axis=axis)
            flux *= np.float32(rate) / (1 + (flux / np.float32(edge)) ** 2)
            np.moveaxis(change, axis, 0)[:-1] += np.moveaxis(flux, axis, 0)
            np.moveaxis(change, axis, 0)[1:] -= np.moveaxis(flux, axis, 0)
        values += change
    return values


def largest_piece(mask: Array) -> Array:
    """The largest 6-connected part."""
    piece = ndimage.label(mask)[0]
    return np.asarray(mask & (piece == np.bincount(piece[mask], minlength=1).argmax()))


def closed(mask: Array, radius: float) -> Array:
    """Morphological closing by a ball."""
    return np.asarray(distance_to(distance_to(mask) > radius) > radius)


def filled_in_slices(mask: Array) -> Array:
    """Fill what any axial, coronal or sagittal slice encloses."""
    for axis in range(3):
        within = ndimage.generate_binary_structure(3, 1)
        np.moveaxis(within, axis, 0)[[0, 2]] = False
        space, count = ndimage.label(~mask, within)
        rim = np.ones(mask.shape, bool)
        rim[tuple(slice(None) if k == axis else slice(1, -1) for k in range(3))] = False
        is_open = np.zeros(count + 1, bool)
        is_open[space[rim]] = True
        mask = mask | ~is_open[space]
    return mask


def extract_brain(
    even: Array, expected: Array, darkest: float, lesion: Array, reach: float
) -> Array:
    """The brain, within `reach` voxels of where it is expected.

    Dura, marrow and scalp hang on the brain by thin bridges, which an opening breaks.
    """
    tissue = (even > darkest) & ((even < 1.35) | (distance_to(~expected) > 8)) | lesion
    tissue &= (distance_to(expected) <= reach) | lesion
    core = largest_piece(distance_to(~tissue) > 2.5)
    brain = ndimage.binary_dilation(tissue & (distance_to(core) <= 3), iterations=2, mask=tissue)
    return filled_in_slices(closed(brain, 3))
