"""Brain extraction by deepbet's networks: one locates the brain, the other outlines it."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from ...base.linalg import Array, transformed
from ...base.progress import Progress
from ...geometry.image import Image
from ...geometry.resample import resampled
from .morphology import filled, largest_piece
from .network import Weights, brain_logit

# How the networks' training images were prepared.
LOCATOR_SIDE = 128
OUTLINER_SIDE = 256
MARGIN = 0.1
"""Round the brain in the outliner's view, as a share of its extent."""
WINDOW = (0.5, 99.5)
"""The percentiles of the whole image between which intensities are kept."""
MEAN = 0.449
DEVIATION = 0.226

EXTENT = (0.01, 99.99)
"""The percentiles that bound the rough mask, so that a stray spur does not widen the view."""
HEAD_VIEW = 240.0
"""The least extent, in mm, of the locator's view. It was trained on whole heads with air round."""


def _view(axes: Array, low: Array, high: Array, side: int) -> Image:
    """A grid of `side` voxels each way that fills a box, given in the coordinates of `axes`."""
    step = (high - low) / side
    box = np.diag([*step, 1.0])
    box[:3, 3] = low + step / 2
    return Image(np.zeros((side,) * 3, np.uint8), axes @ box)


def _logit(scan: Image, view: Image, weights: Weights, progress: Progress) -> Image:
    low, high = np.percentile(scan.voxels[::2, ::2, ::2], WINDOW).astype(np.float32)
    voxels = np.clip(resampled(scan, view).voxels, low, high)
    voxels -= voxels.mean()
    voxels *= DEVIATION / max(float(voxels.std()), 1e-12)
    voxels += MEAN
    return view.with_voxels(brain_logit(voxels, weights, progress))


def locate_brain(scan: Image, weights: Weights, progress: Progress) -> Image:
    """A rough mask on a grid of its own. The scan's axes must run right, forward and up."""
    shape = np.array(scan.voxels.shape)
    reach = np.maximum(shape, HEAD_VIEW / scan.spacing) / 2
    middle = (shape - 1) / 2
    view = _view(scan.affine, middle - reach, middle + reach, LOCATOR_SIDE)
    return view.with_voxels(filled(largest_piece(_logit(scan, view, weights, progress).voxels > 0)))


def outline_brain(
    scan: Image, rough: Image, pose: Array, grid: Image, weights: Weights, progress: Progress
) -> Array:
    """The brain on `grid`. The network sees the head upright, by the `pose` of the template."""
    inside = transformed(np.linalg.inv(pose), rough.positions(np.argwhere(rough.voxels)))
    low, high = np.percentile(inside, EXTENT, axis=0)
    margin = MARGIN * (high - low)
    view = _view(pose, low - margin, high + margin, OUTLINER_SIDE)
    logit = resampled(_logit(scan, view, weights, progress), grid).voxels
    return filled(largest_piece(ndimage.gaussian_filter(logit, 0.5, truncate=2) > 0))
