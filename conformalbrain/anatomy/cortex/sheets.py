"""White matter that is too thin or too faint to see, and whose lack would tear the white surface.

A sheet under the hippocampus joins the parahippocampal gyrus to the temporal lobe. Without it the
gyrus hangs by one end, like a limb. The capsules round the claustrum part the insula from the
putamen. Without them the surface dives to the putamen.
"""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from ...base.linalg import Array
from ...geometry.image import bounding_box
from ...geometry.resample import distance_to
from .contrast import Levels
from .labels import Region, Structure
from .morphology import dilated, eroded, share
from .prior import Prior
from .watershed import basin

REACH = 8
"""In mm from the hippocampus: its sheet is no further off, however the template errs."""
MARGIN = 3.0
"""In mm: cortex further from it is surely not part of it."""
SOME_WHITE = 0.3
"""The template's probability from which a sheet is expected."""
SIDEWAYS = 0.5
"""The floor faces down, and this much outward."""
FLOOR_SLOPE = 0.4
"""The cosine, against that direction, from which a place lies under the hippocampus."""
THIN_SHARE = 0.5
"""White matter that fills less than this of its surroundings is one or two voxels thick."""
CAPSULE_REACH = 7
"""In mm from the putamen to the insula's cortex."""
CAPSULE_SHARE = 0.35
"""The share of white matter in the claustrum and its capsules, where a scan blurs them into one."""
LATERAL = 18.0
"""The MNI x beyond which the capsules lie."""


def hippocampal_floor(scan: Array, levels: Levels, white: Array, prior: Prior) -> Array:
    """The voxels that close the gaps in the white matter under the hippocampus.

    They lie on the brightest surface that parts it from the cortex below.
    """
    floor = np.zeros_like(white)
    hippocampus = prior.structures == Structure.HIPPOCAMPUS
    if not hippocampus.any():
        return floor
    box = bounding_box(hippocampus, margin=REACH)
    hippocampus = hippocampus[box]
    away = distance_to(hippocampus)
    grey = ~white[box] & (away < REACH)
    fluid = scan[box] < levels.between_csf_and_grey()
    inner = eroded(hippocampus) | (fluid & (away <= 2))
    own = basin(scan[box], grey, inner, (prior.grey[box] > 0.5) & (away > MARGIN))
    outward = np.gradient(ndimage.gaussian_filter(away - distance_to(~hippocampus), 2.0))
    x, _, z = (axis[box] for axis in prior.mni)
    toward = np.gradient(SIDEWAYS * np.abs(x) - z)
    is_below = sum(a * b for a, b in zip(outward, toward, strict=True)) > FLOOR_SLOPE
    cerebral = (prior.white[box] > SOME_WHITE) & ~dilated(prior.regions[box] == Region.HINDBRAIN, 2)
    sheet = dilated(own) & ~own & is_below & dilated(cerebral, 2) & ~fluid
    sheet &= grey | (share(white[box], 1.0) < THIN_SHARE)
    # Single voxels would leak at their corners. The sheet is thickened, mostly on its inner side.
    floor[box] = dilated(dilated(sheet, 1, own | (away <= 2)), 1, own & ~eroded(hippocampus))
    return floor


def capsules(scan: Array, levels: Levels, prior: Prior) -> Array:
    """What is brighter than cortex between the putamen and the insula."""
    nuclei = (prior.structures == Structure.NUCLEI) & (np.abs(prior.mni[0]) > LATERAL)
    is_bright = scan > levels.between_grey_and_white(CAPSULE_SHARE)
    near = (distance_to(nuclei) <= CAPSULE_REACH) & (prior.white > SOME_WHITE / 2)
    hippocampus = dilated(prior.structures == Structure.HIPPOCAMPUS, 2)
    return dilated(nuclei, 2 * CAPSULE_REACH, is_bright & near & ~hippocampus) & ~nuclei
