"""Continuing a warp from the anatomy into the space round it."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from ...base.linalg import Array, unit
from ...geometry.image import Image
from ...geometry.solid.locate import TetLocator
from .transfer import voxel_positions

SWEEPS = 8
"""Of smoothing at each level; the coarser levels have done the far-reaching part."""
ROUNDS = 30
"""Of smoothing and lifting in `keep_clear`. The last three only lift."""
STAGES = 12
"""The most stages of `swept`, each of which costs one extension."""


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


def swept(ends: Array, known: Array) -> Array:
    """Where each node of a grid arrives if the `known` ones travel straight to their `ends`.

    Positions are in grid indices. The others ride along stage by stage, so a limb pushes them
    aside. Filled in all at once, they would be overtaken, and show a second copy of that limb.
    """
    positions = np.moveaxis(np.indices(known.shape, np.float32), 0, 3)
    starts = positions[known]
    stages = int(np.clip(np.ceil(np.abs(ends - starts).max() / 2), 1, STAGES))
    step = (ends - starts) / stages
    coarse = np.array(known.shape) // 2 + 1
    for stage in range(stages):
        nearest = np.rint((starts + stage * step) / 2).astype(int)
        cells = np.ravel_multi_index(tuple(nearest.T), tuple(coarse), mode="clip")
        count = np.bincount(cells, minlength=coarse.prod()).reshape(coarse)
        total = np.column_stack([np.bincount(cells, part, coarse.prod()) for part in step.T])
        speed = extend(total.reshape(*coarse, 3) / np.maximum(count, 1)[..., None], count > 0)
        at = np.moveaxis(positions / 2, 3, 0).copy()
        for axis in range(3):
            positions[..., axis] += ndimage.map_coordinates(
                speed[..., axis], at, order=1, mode="nearest"
            )
    rest = np.zeros_like(positions)
    rest[known] = ends - positions[known]
    return np.asarray(positions + extend(rest, known))


class Heights:
    """The signed distance to a solid, positive outside, sampled on a grid round it."""

    def __init__(self, solid: TetLocator, step: float) -> None:
        low = solid.boxes.low
        extent = solid.boxes.high - solid.boxes.low
        self.step = step = max(step, float(np.cbrt(np.prod(extent) / 1e6)), extent.max() / 300)
        affine = np.diag([step, step, step, 1.0])
        affine[:3, 3] = low - 4 * step
        self._grid = Image(np.zeros(np.ceil(extent / step + 9).astype(int), np.uint8), affine)
        inside = (solid.cells_at(voxel_positions(self._grid)) >= 0).reshape(self._grid.voxels.shape)
        signed = np.where(
            inside,
            0.5 - ndimage.distance_transform_edt(inside),
            ndimage.distance_transform_edt(~inside) - 0.5,
        )
        self._signed = ndimage.gaussian_filter(step * signed, 0.7, mode="nearest")
        self._slopes = np.gradient(self._signed)

    def _read(self, values: Array, positions: Array, beyond: float) -> Array:
        indices = self._grid.indices(positions).T
        return np.asarray(ndimage.map_coordinates(values, indices, order=1, cval=beyond))

    def at(self, positions: Array) -> Array:
        """In mm; right only within three steps of the solid, and larger elsewhere."""
        return self._read(self._signed, positions, 4 * self.step)

    def raised(self, positions: Array, least: Array) -> Array:
        """The positions, moved uphill where their height is below `least`."""
        lift = np.maximum(least - self.at(positions), 0)
        positions = positions.copy()
        rows = np.flatnonzero(lift)
        slope = np.column_stack([self._read(part, positions[rows], 0) for part in self._slopes])
        positions[rows] += lift[rows, None] * unit(slope)
        return positions


def keep_clear(field: Array, known: Array, own: Array, heights: Heights) -> None:
    """Move the positions in `field` out of a solid, smoothly, except where they are `known`.

    Each is to lie above the solid by half its `own` height, or by two steps if that is less.
    """
    positions = field.reshape(-1, 3)
    wanted = np.minimum(own.ravel() / 2, 2 * heights.step)
    close = (heights.at(positions) < wanted).reshape(known.shape)
    free = np.zeros(known.shape, bool)
    free[1:-1, 1:-1, 1:-1] = ndimage.maximum_filter(close & ~known, 9)[1:-1, 1:-1, 1:-1]
    rows = np.flatnonzero(free & ~known)
    strides = [sign * stride for stride in free.strides for sign in (-1, 1)]
    for remaining in range(ROUNDS, 0, -1):
        if remaining > 3:
            positions[rows] = sum(positions[rows + stride] for stride in strides) / 6
        positions[rows] = heights.raised(positions[rows], wanted[rows])
