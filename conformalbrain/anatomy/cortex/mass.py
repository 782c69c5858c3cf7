"""Noticing a mass: a place in one hemisphere that is unlike both the template and its twin."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ...base.linalg import Array, transformed
from ...geometry.image import Image
from ...geometry.resample import coarsened, distance_to, resampled, sample
from .contrast import Levels
from .labels import Region, Structure
from .morphology import closed, dilated, eroded, filled, opened, pieces_with
from .prior import Prior
from .vessels import ENHANCED

VOXEL = 2.0
"""In mm, of the grid on which the two sides are compared."""
SIGMA = 6.0
"""In mm: it averages over a gyrus and its sulci, but not over a mass of 2 cm."""
FEATURELESS_RADIUS = 2.9
"""In mm. Cortex is never this far from both white matter and CSF, but where two banks touch."""
FEATURELESS_LIMIT = 0.3
"""The excess over the other side in the share of such tissue. Brains without a mass had up to
0.17, and those with one from 0.45."""
DARKNESS_LIMIT = 0.22
"""The same for intensity below the template's, with white matter at one: twice the most seen."""
GREYISH = (0.25, 0.4)
"""Such tissue lies between these shares of the way from CSF to grey, and from grey to white."""
NOISE_SIGMA = 0.8
"""In mm: it keeps noise from breaking up such tissue, and leaves the CSF of a sulcus visible."""
BORDER_ERROR = 3
"""In mm round the template's deep grey matter, ventricles and hindbrain, which have no folds."""
VESSEL_RADIUS = 3.0
"""In mm: no vessel within the white matter is this thick."""
VEIN_RADIUS = 4.5
"""In mm: nor any vein over the cortex, with its blur, this thick."""
CORE = 0.95
"""The limit, less what interpolation takes off a peak."""
EXTENT = 0.3
"""The outline takes in abnormal voxels down to this share of the limit."""
RIM_REACH = 24
"""In steps between voxels: how far from the core of a mass its enhancing parts are followed."""
NECROSIS_RADIUS = 5.0
"""In mm: gaps this wide between the parts of a mass are taken in."""


@dataclass(frozen=True, eq=False)
class Mass:
    """The strongest sign of a mass, and a rough outline if that is over its limit."""

    score: float
    """One at the limit."""
    mask: Array


def _excess(values: Image, mirror: Array) -> Image:
    """A local mean, less that at the same place in the other hemisphere."""
    coarse = coarsened(values, VOXEL)
    mean = coarse.with_voxels(ndimage.gaussian_filter(coarse.voxels, SIGMA / VOXEL))
    at = mean.positions(np.moveaxis(np.indices(mean.voxels.shape), 0, 3))
    twin = sample(mean, transformed(mirror, at))
    return mean.with_voxels(mean.voxels - np.maximum(twin, 0))


def _asymmetry(
    scan: Image, expected: Array, levels: Levels, prior: Prior, pose: Array, usable: Array
) -> Image:
    """The greater of the two signs that compare the hemispheres; one at its limit."""
    mirror = pose @ np.diag([-1.0, 1, 1, 1]) @ np.linalg.inv(pose)
    central = (prior.structures > 0) | (prior.regions != Region.CEREBRUM)
    greyish = usable & ~dilated(central, BORDER_ERROR)
    greyish &= scan.voxels > levels.between_csf_and_grey(GREYISH[0])
    greyish &= scan.voxels < levels.between_grey_and_white(GREYISH[1])
    featureless = distance_to(~greyish) > FEATURELESS_RADIUS
    tissue = usable & (prior.grey + prior.white > 0.5)
    tissue &= ~dilated(prior.structures == Structure.VENTRICLE, BORDER_ERROR)
    darkness = (expected - np.minimum(scan.voxels, 1)) * tissue
    first = _excess(scan.with_voxels(featureless / np.float32(FEATURELESS_LIMIT)), mirror)
    second = _excess(scan.with_voxels(darkness / DARKNESS_LIMIT), mirror)
    return first.with_voxels(np.maximum(first.voxels, second.voxels))


def find_mass(
    scan: Image, expected: Array, levels: Levels, prior: Prior, pose: Array, usable: Array
) -> Mass:
    """Look for tissue without folds, for darkness, and for enhancement thicker than a vessel."""
    smooth = ndimage.gaussian_filter(scan.voxels, NOISE_SIGMA, truncate=2.5)
    score = _asymmetry(scan.with_voxels(smooth), expected, levels, prior, pose, usable)
    enhanced = usable & (smooth > ENHANCED)
    thickness = np.zeros_like(smooth)
    if eroded(enhanced).any():
        enhanced &= ~prior.sinuses
        limit = np.where(prior.depth > 0, np.float32(VESSEL_RADIUS), np.float32(VEIN_RADIUS))
        thickness = distance_to(~enhanced) / limit
    strongest = float(max(score.voxels.max(), thickness.max()))
    if strongest <= 1:
        return Mass(strongest, np.zeros_like(usable))

    fine = resampled(score, scan).voxels
    cores = (fine > CORE) | (thickness > 1)
    around = pieces_with(fine > EXTENT, cores) | dilated(thickness > 1, RIM_REACH)
    # The warp draws the template's ventricle into a cyst, so fluid there is not taken for normal.
    unexpected = np.abs(smooth - expected) > DARKNESS_LIMIT
    around &= usable & ((prior.structures <= Structure.VENTRICLE) | unexpected)
    dark = opened(around & (smooth < levels.between_grey_and_white()), FEATURELESS_RADIUS)
    bulk = pieces_with(dark, cores) | (thickness > 1)
    if not bulk.any():
        return Mass(strongest, bulk)
    # An enhancing rim or nodule lies against the dark part, and is thicker than a vessel.
    rim = pieces_with(dilated(eroded(enhanced), 2) & dilated(bulk, RIM_REACH), dilated(bulk, 2))
    return Mass(strongest, filled(closed(bulk | rim, NECROSIS_RADIUS)) & usable)
