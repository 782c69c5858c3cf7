"""Cutting long voxels into nearly cubic ones, so that their surface has well-shaped triangles."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from ...base.linalg import Array
from ...geometry.image import Image, bounding_box
from .simple_points import VoxelSet

MAX_VOXELS = 100_000_000
"""Of the finer grid, which is held in float32. Beyond it the voxels stay longer."""
MAX_CUTS = 50
"""Of one slice. Beyond it, a wrong unit on one axis would make millions of triangles."""


def nearly_isotropic(mask: Image) -> Image:
    """Interpolate the outline between thick slices. The topology stays as it is."""
    mask = mask.cropped(bounding_box(mask.voxels)).padded(2)
    spacing = mask.spacing
    size = max(spacing.min(), (mask.voxels.size * mask.voxel_volume / MAX_VOXELS) ** (1 / 3))
    factors = np.floor(spacing / size + 0.45).clip(1, MAX_CUTS).astype(int)
    if factors.max() == 1:
        return mask
    # Blending distances taken within each slice gives a slope where neighbouring outlines differ
    # (Raya and Udupa 1990). Capping them rounds off the first and last slices.
    cap = 3 * spacing.max()
    sampling = np.where(factors > 1, 2 * cap, spacing)
    inside, outside = (
        ndimage.distance_transform_edt(side, sampling=sampling) - size / 2
        for side in (mask.voxels, ~mask.voxels)
    )
    level = np.clip(np.where(mask.voxels, inside, -outside), -cap, cap).astype(np.float32)
    blocky = mask.voxels
    for axis, factor in enumerate(factors):
        level = _interpolated(level, axis, factor)
        blocky = blocky.repeat(factor, axis)
    voxels = VoxelSet(blocky)
    changes = np.flatnonzero(blocky != (level > 0))
    voxels.flip(changes)
    scaling = np.diag([*(1 / factors), 1.0])
    scaling[:3, 3] = (1 / factors - 1) / 2
    return Image(voxels.mask, mask.affine @ scaling)


def _interpolated(level: Array, axis: int, factor: int) -> Array:
    slices = np.moveaxis(level, axis, 0)
    fine = slices.repeat(factor, axis=0)
    for k in range(factor):
        offset = (k + 0.5) / factor - 0.5
        if abs(offset) > 0.6 / factor:  # the middle of a slice keeps the outline that was drawn
            other = np.roll(slices, -1 if offset > 0 else 1, axis=0)
            fine[k::factor] += abs(offset) * (other - slices)
    return np.moveaxis(fine, 0, axis)
