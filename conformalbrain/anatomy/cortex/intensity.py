"""Bias correction, noise reduction and brain extraction, on the working grid."""

from __future__ import annotations

import numpy as np
from numpy.polynomial import polynomial
from scipy import ndimage

from ...base.linalg import Array
from ...geometry.resample import distance_to, local_mean


def even_out(scan: Array, white: Array, expected: Array | None = None) -> Array:
    """Divide by the bias field, so that white matter is one everywhere.

    `white` marks where white matter is likely. The field is first the smooth ratio to an `expected`
    image, then, ever more locally, the mean of the voxels that prove to be pure white matter.
    """
    smooth = ndimage.gaussian_filter(scan, 0.7, truncate=2)
    ratio = smooth if expected is None else smooth / np.maximum(expected, 0.3)
    # Where the template expects white, this brain may have a wide ventricle, a sulcus or a lesion.
    likely = white & (ratio > 0.5 * np.percentile(ratio[white], 75))
    for lowest in (0.8, 0.88):
        trend = _quadratic(ratio, likely)
        likely = white & (ratio > lowest * trend) & (ratio < 1.3 * trend)
    field = trend * local_mean(ratio / trend, likely, 20, 1.0)
    nearby = distance_to(white) <= 4
    for sigma, tolerance in ((16, 0.14), (10, 0.11), (6, 0.10)):
        pure = ndimage.binary_erosion(nearby & (np.abs(smooth / field - 1.02) < tolerance))
        if pure.any():
            field = field * local_mean(scan / field, pure, sigma, 1.0)
    return np.asarray(scan / field, np.float32)


def _quadratic(values: Array, where: Array) -> Array:
    """A fit to the logarithm. Unlike a local mean, it carries a trend beyond the white matter."""
    voxels = np.argwhere(where)[::7]
    x, y, z = (np.linspace(-1, 1, length) for length in values.shape)
    terms = polynomial.polyvander3d(x[voxels[:, 0]], y[voxels[:, 1]], z[voxels[:, 2]], [2] * 3)
    used = np.indices((3, 3, 3)).sum(axis=0).ravel() <= 2
    logarithms, coefficients = np.log(values[tuple(voxels.T)]), np.zeros(27)
    coefficients[used] = np.linalg.lstsq(terms[:, used], logarithms, rcond=None)[0]
    fitted, seen = (
        polynomial.polygrid3d(x, y, z, coefficients.reshape(3, 3, 3)),
        terms @ coefficients,
    )
    return np.asarray(np.exp(np.clip(fitted, seen.min() - 0.2, seen.max() + 0.2)), np.float32)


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
    even: Array, expected: Array, darkest: float, lesion: Array, slice_thickness: float
) -> Array:
    """The brain, within a few voxels of where it is expected.

    Dura, marrow and scalp hang on the brain by bridges, which an opening breaks. Thick slices blur
    the skull away and make those bridges wide, so the opening grows with the slices.
    """
    blur = max(slice_thickness - 2, 0.0)
    deep = distance_to(~expected) > 8 + 2 * blur
    tissue = (even > darkest) & (even < (1.25 if blur else 1.35)) & (distance_to(expected) <= 5)
    tissue |= lesion | (deep & ((even > darkest) | bool(blur)))
    radius = 2.5 + 1.5 * blur
    core = largest_piece(distance_to(~tissue) > radius)
    brain = ndimage.binary_dilation(
        tissue & (distance_to(core) <= radius + 0.5), iterations=2, mask=tissue
    )
    brain = filled_in_slices(closed(brain, 3 + blur))
    if blur:
        brain = ndimage.gaussian_filter(brain.astype(np.float32), blur / 2) > 0.5
    return np.asarray(brain | lesion)
