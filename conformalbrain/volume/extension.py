"""Continuing a warp from the anatomy into the space round it."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from ..image import Image
from ..linalg import Array, unit
from ..tets.locate import TetLocator
from .transfer import voxel_positions

SWEEPS = 8
ROUNDS = 30


def extend(values: Array, known: Array) -> Array:
    """Fill a field, shape (i, j, k, 3), nearly harmonically from where it is `known`.

    Each level starts from the solution on a grid of half its resolution.
    """
    if known.all():
        return values
    padding = [(0, length % 2) for length in known.shape]
    halves = [n for length in known.shape for n in ((length + 1) // 2, 2)]
    count = np.pad(known, padding).reshape(halves).sum(axis=(1, 3, 5), dtype=np.float32)
    total = np.pad(values * known[..., None], [*padding, (0, 0)]).reshape(*halves, 3)
    field = extend(total.sum(axis=(1, 3, 5)) / np.maximum(count, 1)[..., None], count > 0)
    for axis, length in enumerate(known.shape):
        field = field.take(np.arange(length) // 2, axis)
    given = values[known]
    for _ in range(SWEEPS):
        field[known] = given
        ndimage.uniform_filter(field, (3, 3, 3, 1), output=field, mode="nearest")
    field[known] = given
    return field


def keep_clear(field: Array, known: Array, height: Array, solid: TetLocator, step: float) -> None:
    """Move the positions in `field` out of a `solid`, smoothly, except where they are `known`.

    Each is to lie above the solid by half its own `height`, or by two steps if that is less.
    """
    low, high = solid.boxes.low, solid.boxes.high
    step = max(step, float(np.cbrt(np.prod(high - low) / 1e6)), float((high - low).max()) / 300)
    affine = np.diag([step, step, step, 1.0])
    affine[:3, 3] = low - 4 * step
    grid = Image(np.zeros(np.ceil((high - low) / step + 9).astype(int), np.uint8), affine)
    inside = (solid.cells_at(voxel_positions(grid)) >= 0).reshape(grid.voxels.shape)
    if not inside.any():
        return
    signed = np.where(
        inside,
        0.5 - ndimage.distance_transform_edt(inside),
        ndimage.distance_transform_edt(~inside) - 0.5,
    )
    signed = ndimage.gaussian_filter(step * signed, 0.7, mode="nearest")
    slopes = np.gradient(signed)

    def read(values: Array, positions: Array) -> Array:
        indices = grid.indices(positions).T
        return np.asarray(ndimage.map_coordinates(values, indices, order=1, mode="nearest"))

    positions, wanted = field.reshape(-1, 3), np.minimum(height.ravel() / 2, 2 * step)
    near = ((positions > low - 2 * step) & (positions < high + 2 * step)).all(axis=1)
    close = np.zeros(known.shape, bool)
    close.ravel()[near] = read(signed, positions[near]) < wanted[near]
    free = np.zeros(known.shape, bool)
    free[1:-1, 1:-1, 1:-1] = ndimage.maximum_filter(close & ~known, 9)[1:-1, 1:-1, 1:-1]
    rows = np.flatnonzero(free & ~known)
    strides = [sign * stride for stride in free.strides for sign in (-1, 1)]
    for remaining in range(ROUNDS, 0, -1):
        if remaining > 3:
            positions[rows] = sum(positions[rows + stride] for stride in strides) / 6
        lack = wanted[rows] - read(signed, positions[rows])
        short = rows[lack > 0]
        uphill = unit(np.column_stack([read(slope, positions[short]) for slope in slopes]))
        positions[short] += lack[lack > 0, None] * uphill
