"""Equation 23 of Angenent et al. by explicit steps of known length, near the surface only.

ITK, which `evolution.evolve` uses, rescales every step to the fastest point and does not tell by
how much. A front that has far to go needs its true speed, to know when it has come to rest.
All lengths are in voxels, which are cubic. A level is positive inside.
"""

from __future__ import annotations

from itertools import combinations

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from ...base.linalg import Array

BAND_WIDTH = 3
"""Of the band, on each side of the surface."""
STEPS_PER_BAND = 8
"""In this many steps the surface stays well within its band."""


def time_step(inflation: float) -> float:
    """Stable for diffusion along the surface (4), inflation, and the pull of the edges (1)."""
    return 1 / (5 + abs(inflation))


def _strides(shape: tuple[int, ...]) -> tuple[int, int, int]:
    return shape[1] * shape[2], shape[2], 1


def _slopes(values: Array, at: Array) -> Array:
    flat = values.ravel()
    return np.array([flat[at + step] - flat[at - step] for step in _strides(values.shape)]) / 2


def redistanced(level: Array) -> Array:
    """The signed distance to the zero level within the band. The array's side is kept outside."""
    core = np.pad(np.ones(np.subtract(level.shape, 2), bool), 1)
    inside = (level > 0) & core
    result = np.where(inside, np.float32(BAND_WIDTH), np.float32(-BAND_WIDTH))
    beside = np.zeros_like(inside)
    for axis in range(3):
        crossing = inside != np.roll(inside, 1, axis)
        beside |= crossing | np.roll(crossing, -1, axis)
    front = np.flatnonzero(beside & core)
    if not len(front):
        return result
    slopes = _slopes(level, front)
    size = np.maximum(np.linalg.norm(slopes, axis=0), 1e-6)
    normals = (slopes / size).T
    own = np.clip(level.ravel()[front] / size, -1, 1)
    closest = np.transpose(np.unravel_index(front, level.shape)) - own[:, None] * normals
    band = np.argwhere(ndimage.maximum_filter(beside, 2 * BAND_WIDTH - 1) & ~beside)
    reach, nearest = KDTree(closest).query(band, distance_upper_bound=BAND_WIDTH + 0.5)
    near = np.isfinite(reach)
    band = band[near]
    reach = reach[near]
    nearest = nearest[near]
    # The closest points lie about a voxel apart, so their tangent planes are nearer the truth.
    across = np.abs(((band - closest[nearest]) * normals[nearest]).sum(axis=1))
    result[tuple(band.T)] *= np.clip(np.maximum(across, reach - 0.3), 0.1, BAND_WIDTH) / BAND_WIDTH
    result.ravel()[front] = own
    return result


def advanced(level: Array, stopping: Array, inflation: float, steps: int) -> Array:
    """Take up to `STEPS_PER_BAND` steps from a signed distance, and return a signed distance."""
    level = level.copy()
    strides = _strides(level.shape)
    at = np.flatnonzero(np.pad(np.abs(level[1:-1, 1:-1, 1:-1]) < BAND_WIDTH, 1))
    flat = level.ravel()
    weight = stopping.ravel()[at]
    pull = _slopes(stopping, at)
    for _ in range(steps):
        here = flat[at]
        ahead = np.array([flat[at + step] for step in strides]) - here
        behind = here - np.array([flat[at - step] for step in strides])
        slope = (ahead + behind) / 2
        second = ahead - behind
        along = (slope**2 * second).sum(axis=0)
        for i, j in combinations(range(3), 2):
            both = strides[i] + strides[j]
            apart = strides[i] - strides[j]
            mixed = flat[at + both] + flat[at - both] - flat[at + apart] - flat[at - apart]
            along += slope[i] * slope[j] * mixed / 2
        curvature = second.sum(axis=0) - along / ((slope**2).sum(axis=0) + 1e-9)
        # The first-order terms take their differences from upwind (Osher and Sethian 1988).
        sign = 1 if inflation > 0 else -1
        upwind = np.maximum(np.maximum(sign * ahead, -sign * behind), 0)
        push = inflation * np.sqrt((upwind**2).sum(axis=0))
        drift = (pull * np.where(pull > 0, ahead, behind)).sum(axis=0)
        flat[at] = here + time_step(inflation) * (weight * (curvature + push) + drift)
    return redistanced(level)
