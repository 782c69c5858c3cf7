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


def boundaries_under(tissues: Array, scan: Array, progress: Progress) -> Boundaries | None:
    """None if the labels lack white matter or cortex. Refuses a scan that does not fit them."""
    core = eroded(labels.on_either_side(tissues, labels.WHITE))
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
    levels = with_csf_of(scan[brain & (tissues <= labels.CSF) & (scan > STRIPPED)], grey)
    noise = noise_level(scan, core)
    return find_boundaries(denoised(scan, noise), brain, levels, noise, core, progress)


def with_partial_voxels(tissues: Array, found: Boundaries, voxel_size: float) -> Array:
    """Let the cortex into the CSF beside it, by one voxel of the labels, where the scan shows grey.

    A label ends at the last voxel centre within the pial surface. Without this, every rebuild
    from our own labels would thin the cortex.
    """
    grey = (tissues == labels.CSF) & (found.brain > 0)
    result = tissues.copy()
    for side in labels.SIDES.values():
        cortex = dilated(tissues == labels.CORTEX + side, max(round(voxel_size), 1), grey)
        result[cortex & (result == labels.CSF)] = labels.CORTEX + side
    return result
