"""Vessels, dura and marrow that are as bright as white matter, as they are with gadolinium."""

from __future__ import annotations

import numpy as np

from ...base.linalg import Array
from .contrast import Levels
from .labels import Region
from .morphology import dilated
from .prior import Prior
from .watershed import basin

ENHANCED = 1.2
"""Brighter than this, with white matter at one, is no healthy brain tissue."""
ENHANCED_ML = 2.5
"""From this much of it a scan counts as enhanced. Scans without gadolinium had under 1 ml."""
INFLOW = 1.45
"""Without enhancement only arteries are brighter than this. A gyrus where bias remains is not."""
RIM = 2.0
"""In mm. Cortex and the CSF over it keep white matter at least this far from the outline."""
BRANCH = 8
"""In mm: how far a vessel is followed from where it is enhanced, as it gets thin and faint."""
SURELY_WHITE = 0.7
"""The template's probability from which what looks white is believed to be."""


def find_vessels(scan: Array, levels: Levels, prior: Prior, depth: Array) -> Array:
    """What looks like white matter, but is joined to what cannot be, by its brightness or place.

    `depth` is the distance in mm from the brain's outline, and zero outside it.
    """
    enhanced = (scan > ENHANCED) & (depth > RIM)
    brightest = ENHANCED if np.count_nonzero(enhanced) > 1000 * ENHANCED_ML else INFLOW
    enhanced = (scan > brightest) & (depth > 0)
    suspect = dilated(enhanced, BRANCH) | (depth <= RIM)
    bright = (scan > levels.between_grey_and_white()) & (depth > 0)
    # White matter does reach the surface at the brainstem, and between the hemispheres' bases.
    covered = (prior.regions == Region.CEREBRUM) & (prior.white < SURELY_WHITE)
    seeds = enhanced | ((depth <= RIM) & covered)
    white = prior.white > SURELY_WHITE
    # The deep nuclei are nearly as bright as white matter, and vessels run close by.
    white |= (prior.regions == Region.DEEP) & (prior.white + prior.grey > SURELY_WHITE)
    return basin(-scan, bright, seeds, ~suspect | (white & ~dilated(enhanced)))


def without_vessels(scan: Array, vessels: Array, levels: Levels) -> Array:
    """Put CSF in the place of vessels, and at most grey matter where they blur into tissue."""
    enhanced = vessels & dilated(scan > ENHANCED)
    painted = np.where(vessels, np.float32(levels.grey), scan)
    return np.where(enhanced, np.float32(levels.csf), painted)
