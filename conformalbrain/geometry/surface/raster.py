"""Which points of an integer grid each triangle covers."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ...base.linalg import Array
from .triangles import NEXT, PREVIOUS, blocks


def covered_pixels(
    plane: Array, faces: Array, shape: tuple[int, ...]
) -> Iterator[tuple[Array, Array, Array, Array]]:
    """Yield, in batches: triangle, pixel (k, 2), barycentric weights (k, 3), winding (+1, -1)."""
    low = np.maximum(np.ceil(plane[faces].min(axis=1)), 0).astype(np.int64)
    high = np.minimum(np.floor(plane[faces].max(axis=1)), np.array(shape[:2]) - 1).astype(np.int64)
    extent = np.maximum(high - low + 1, 0)
    ends = np.cumsum(extent.prod(axis=1))
    for block in blocks(int(ends[-1]), 200_000):
        number = np.arange(block.start, min(block.stop, ends[-1]))
        face = np.searchsorted(ends, number, side="right")
        pixel = low[face] + np.column_stack(np.divmod(ends[face] - 1 - number, extent[face, 1]))
        x, y = np.moveaxis(plane[faces[face]] - pixel[:, None], 2, 0)
        weight = x[:, NEXT] * y[:, PREVIOUS] - y[:, NEXT] * x[:, PREVIOUS]
        sign = (weight >= 0).all(axis=1).astype(np.int8) - (weight <= 0).all(axis=1)
        hit = sign != 0
        yield face[hit], pixel[hit], weight[hit] / weight[hit].sum(axis=1, keepdims=True), sign[hit]
