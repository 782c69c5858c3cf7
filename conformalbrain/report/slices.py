"""Surfaces drawn over slices of their scan."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from ..base.linalg import Array
from ..geometry.image import Image
from ..geometry.resample import sample
from ..geometry.surface.mesh import Surface
from ..geometry.surface.triangles import NEXT
from .pictures import caption

_COLOURS = {"white": (1.0, 0.9, 0.1), "pial": (1.0, 0.25, 0.2), "brain": (0.2, 0.8, 1.0)}
_VIEWS = {"Axial": (2, 0, 1), "Coronal": (1, 0, 2), "Sagittal": (0, 1, 2)}
"""The RAS axes that point out of the picture, to its right, and up."""


def outline(surface: Surface, axis: int, height: float) -> Array:
    """Points that lie densely along the curve in which a plane cuts a surface."""
    gap = surface.points[surface.faces, axis] - height
    cut = (gap > 0).any(axis=1) & (gap <= 0).any(axis=1)
    corner, gap = surface.points[surface.faces[cut]], gap[cut]
    crossed = (gap > 0) != (gap[:, NEXT] > 0)
    share = (gap[crossed] / (gap - gap[:, NEXT])[crossed])[:, None]
    ends = (corner[crossed] * (1 - share) + corner[:, NEXT][crossed] * share).reshape(-1, 2, 3)
    return np.linspace(ends[:, 0], ends[:, 1], 10).reshape(-1, 3)


def slice_sheet(scan: Image, surfaces: Mapping[str, Surface], size: int = 420) -> Array:
    """Two slices in each direction. The whole-brain surface is drawn only if it stands alone."""
    points = np.vstack([surface.points for surface in surfaces.values()])
    low, high = points.min(axis=0), points.max(axis=0)
    pixel, middle = 1.06 * (high - low).max() / size, (low + high) / 2
    drawn = {name: s for name, s in surfaces.items() if name != "brain" or len(surfaces) == 1}
    dark, bright = np.nanpercentile(sample(scan, np.linspace(middle, points[::200], 20)), [1, 99])
    dark, bright = dark - 0.3 * (bright - dark), bright + 0.2 * (bright - dark)
    steps = (np.arange(size) - size / 2 + 0.5) * pixel
    rows, shape = [], np.array(scan.voxels.shape)
    for share in (0.35, 0.65):
        tiles = []
        for title, (out, right, up) in _VIEWS.items():
            at = np.empty((size, size, 3))
            at[..., out] = height = low[out] + share * (high[out] - low[out])
            at[..., right], at[..., up] = middle[right] + steps, middle[up] - steps[:, None]
            grey = np.clip(
                (np.nan_to_num(sample(scan, at)) - dark) / max(bright - dark, 1e-30), 0, 1
            )
            grey *= (np.abs(scan.indices(at) - (shape - 1) / 2) <= shape / 2).all(axis=2)
            tile = grey[..., None].repeat(3, axis=2)
            for name, surface in drawn.items():
                line = (outline(surface, out, height) - middle) / pixel
                row, column = (size / 2 + np.stack([-line[:, up], line[:, right]])).astype(int)
                tile[row, column] = _COLOURS[name.rpartition(".")[2]]
            text = f"{title}, {'RAS'[out]} = {height:.0f} mm; {'RAS'[right]} to the right"
            tiles.append(np.vstack([caption(text, size), tile]))
        rows.append(np.hstack(tiles))
    return np.vstack(rows)
