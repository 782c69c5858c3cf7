"""Operations on masks of the working grid, where a voxel is a millimetre."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from ...base.linalg import Array
from ...geometry.resample import distance_to


def largest_piece(mask: Array) -> Array:
    """The largest 6-connected part."""
    piece = ndimage.label(mask)[0]
    return np.asarray(mask & (piece == np.bincount(piece[mask], minlength=1).argmax()))


def pieces_with(mask: Array, seeds: Array) -> Array:
    """The 6-connected parts that hold a seed."""
    piece, count = ndimage.label(mask)
    seeded = np.bincount(piece[seeds & mask], minlength=count + 1) > 0
    return np.asarray(seeded[piece])


def pieces_over(mask: Array, size: float) -> Array:
    """The 6-connected parts of more than `size` voxels."""
    piece, count = ndimage.label(mask)
    return np.asarray((np.bincount(piece[mask], minlength=count + 1) > size)[piece])


def filled(mask: Array) -> Array:
    """The mask with its cavities filled."""
    space = ndimage.label(np.pad(~mask, 1, constant_values=True))[0]
    return np.asarray(space[1:-1, 1:-1, 1:-1] != space[0, 0, 0])


def dilated(mask: Array, steps: int = 1, within: Array | None = None) -> Array:
    """Grow by face neighbours, `steps` times; into `within` only, if that is given."""
    for _ in range(steps):
        grown = mask.copy()
        for axis in range(3):
            np.moveaxis(grown, axis, 0)[1:] |= np.moveaxis(mask, axis, 0)[:-1]
            np.moveaxis(grown, axis, 0)[:-1] |= np.moveaxis(mask, axis, 0)[1:]
        mask = grown if within is None else mask | (grown & within)
    return mask


def eroded(mask: Array, steps: int = 1) -> Array:
    """Shrink by face neighbours, `steps` times."""
    return ~dilated(~mask, steps)


def closed(mask: Array, radius: float) -> Array:
    """Morphological closing by a ball."""
    return np.asarray(distance_to(distance_to(mask) > radius) > radius)


def opened(mask: Array, radius: float) -> Array:
    """Morphological opening by a ball."""
    core = distance_to(~mask) > radius
    return np.asarray(distance_to(core) <= radius) if core.any() else np.zeros_like(mask)


def share(mask: Array, sigma: float) -> Array:
    """The Gaussian-weighted share of the mask round each voxel."""
    return np.asarray(ndimage.gaussian_filter(mask, sigma, output=np.float32, truncate=3))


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
