"""The boundaries that a scan shows under a given segmentation, to place surfaces below a voxel."""

from __future__ import annotations

import numpy as np

from ...base.errors import InputError
from ...base.linalg import Array
from ...base.progress import Progress
from . import labels
from .bias import white_normalized
from .classify import Boundaries, find_boundaries
from .contrast import STRIPPED, denoised, noise_level, with_csf_of
from .morphology import closed, dilated, eroded
from .tissues import LEAST_CONTRAST

LEAST_SIGNAL = 0.9
"""The share of the labelled white matter in which the scan must not be zero."""
WHITE_TOLERANCE = 0.25
LEAST_EVEN = 0.85
"""The share of it that must lie within that tolerance of the white level, if the two belong
together."""
SULCUS_RADIUS = 3.0
"""In mm: closing by this takes in the CSF that other programs leave without a label."""
DOUBT = 0.35
"""In mm from a boundary, with labels of 1 mm: as far as rounding and smoothing move a surface."""


def boundaries_under(tissues: Array, scan: Array, progress: Progress) -> Boundaries | None:
    """None if the labels lack white matter or cortex. Refuses a scan that does not fit them."""
    white = labels.on_either_side(tissues, labels.WHITE)
    core = eroded(white)
    cortex = labels.on_either_side(tissues, labels.CORTEX)
    if not core.any() or not cortex.any():
        return None
    has_signal = (scan[core] > 0).mean() > LEAST_SIGNAL
    scan = white_normalized(scan, core) if has_signal else np.ones_like(scan)
    grey = float(np.median(scan[cortex]))
    if 1 - grey < LEAST_CONTRAST or np.mean(np.abs(scan[core] - 1) < WHITE_TOLERANCE) < LEAST_EVEN:
        raise InputError(
            "Under this segmentation the scan's white matter is uneven, or no brighter than its "
            "cortex. The two may not belong together, or the scan is not a T1. Align them, or "
            "leave the scan out."
        )
    brain = dilated(closed(tissues > 0, SULCUS_RADIUS), 2)
    # What a skull strip set to zero is no CSF, and would draw the pial surface outward.
    fluid = (brain & (tissues <= labels.CSF)) | labels.on_either_side(tissues, labels.VENTRICLE)
    levels = with_csf_of(scan[fluid & (scan > STRIPPED)], grey)
    deep = eroded(core)  # a difference across two voxels must not reach the cortex
    noise = noise_level(scan, deep if deep.any() else core)
    solid = labels.on_either_side(tissues, *labels.WITHIN_WHITE)
    painted = np.where(solid & ~white, np.float32(1), denoised(scan, noise))
    return find_boundaries(painted, brain, levels, noise, solid, progress)


def with_partial_voxels(tissues: Array, found: Boundaries, voxel_size: float) -> Array:
    """Give the voxels on the labels' borders back to the scan. `voxel_size` is that of the labels.

    Our own labels are cut out by the finished surfaces, which are rounder than the boundaries that
    they started from. Without this, every rebuild would round them again, and change the thickness.
    An edit holds, but for the voxels that the scan's own boundary passes through.
    """
    reach = max(round(voxel_size), 1)
    doubt = DOUBT + max(voxel_size - 1, 0) / 2
    near_white = np.abs(found.white) < doubt
    is_white = found.white > 0
    is_grey = found.brain > 0
    result = tissues.copy()
    for side in labels.SIDES.values():
        cortex = tissues == labels.CORTEX + side
        solid = np.isin(tissues, np.add(labels.WITHIN_WHITE, side))
        crowns = cortex & dilated(solid, reach + 1, cortex & near_white & is_white)
        fundi = (tissues == labels.WHITE + side) & dilated(cortex, reach, near_white & ~is_white)
        rim = (result == labels.CSF) & dilated(cortex, reach, (tissues == labels.CSF) & is_grey)
        result[crowns] = labels.WHITE + side
        result[fundi | rim] = labels.CORTEX + side
        result[cortex & ~is_grey & (found.brain > -doubt)] = labels.CSF
    return result
