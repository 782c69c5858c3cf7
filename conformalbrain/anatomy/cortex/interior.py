"""What lies inside the white surface and is not white: ventricles, deep grey matter and lesions.

By brightness these are CSF and cortex. But white matter walls them off from the true cortex, so a
watershed from seeds that the template places parts the two, whatever their size.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...base.linalg import Array
from ...geometry.resample import distance_to
from .contrast import Levels
from .labels import Region, Structure
from .morphology import dilated, eroded, pieces_over, pieces_with
from .prior import Prior
from .watershed import basin

DEEP_WHITE = 4.0
"""In mm beneath the template's cortex: sulci seldom reach deeper once the template is warped."""
CORTEX_REACH = 4.0
"""In mm: grey matter this near the CSF of a sulcus is cortex, however deep it lies."""
WALL = 0.75
"""The share of white matter from which a voxel is no part of any basin."""
TEMPORAL_HORN = (-36.0, 2.0)
"""In front of this MNI y and below this z the ventricle opens to the cisterns, beside the
hippocampus. It is left outside the white surface, as FreeSurfer leaves it."""
OCCIPITAL_HORN = -45.0
"""Behind this MNI y the ventricle may be a slit beside calcarine cortex, or a pocket apart."""
CISTERN_MARGIN = 5
"""In mm beyond the template's deep region: further out, CSF at its cortex is not ventricle."""
THIRD_VENTRICLE = (4.0, 16.0)
"""It lies within this MNI x and below this z, and leads to the cisterns."""
LESION_SHARE = 0.4
"""The share of white matter under which a voxel counts as lesion: nearer grey than white."""
RIM = 2
"""In mm: the width of the partial volume round CSF."""
CLAUSTRUM = 5
"""In mm from the deep nuclei: so far reach the claustrum and the bridges of the striatum."""
LEAST_LESION = 14
"""In cubic millimetres: a ball of 3 mm, the usual least size. Smaller spots are perivascular."""


@dataclass(frozen=True, eq=False)
class Interior:
    """Masks on the working grid."""

    ventricles: Array
    enclosed: Array
    """All that is darker than white matter and is walled in by it."""
    central: Array
    """The ventricles and the deep grey matter, also where they lie open to the cisterns."""


def find_interior(scan: Array, levels: Levels, prior: Prior, brain: Array) -> Interior:
    """Flood the ventricles, then what is darker than white matter round them."""
    x, y, z = prior.mni
    temporal = (y > TEMPORAL_HORN[0]) & (z < TEMPORAL_HORN[1])
    central = prior.regions == Region.DEEP
    fluid = brain & (scan < levels.between_csf_and_grey())
    known = prior.structures == Structure.VENTRICLE
    cisterns = (prior.depth == 0) & ~dilated(central, CISTERN_MARGIN)
    cisterns |= temporal | (prior.regions == Region.HINDBRAIN)
    cisterns |= (np.abs(x) < THIRD_VENTRICLE[0]) & (z < THIRD_VENTRICLE[1]) & ~dilated(known, RIM)
    ventricles = basin(scan, fluid, known & ~temporal, cisterns)

    sulci = pieces_with(fluid & ~ventricles, prior.depth == 0)
    near_sulci = distance_to(fluid & ~ventricles) <= CORTEX_REACH
    nuclei = (prior.structures == Structure.NUCLEI) | (prior.structures == Structure.THALAMUS)
    seeds = ((prior.depth > DEEP_WHITE) & ~near_sulci) | eroded(nuclei) | ventricles
    outside = (prior.depth == 0) | dilated(sulci, RIM)
    darker = brain & (scan < levels.between_grey_and_white(WALL))
    core = (central & prior.brain & (y > OCCIPITAL_HORN)) | nuclei | dilated(ventricles)
    return Interior(ventricles, basin(scan, darker, seeds, outside), core & brain)


def ventricular(enclosed: Array, ventricles: Array, prior: Prior) -> Array:
    """The `enclosed` CSF that continues the ventricles, or lies where the occipital horns do."""
    horns = (prior.regions == Region.DEEP) & (prior.mni[1] < OCCIPITAL_HORN)
    return pieces_with(enclosed, ventricles | horns)


def white_matter_lesions(
    scan: Array, levels: Levels, solid: Array, ventricles: Array, deep_grey: Array
) -> Array:
    """What is as dark as grey matter within the white surface, and is no normal structure."""
    dark = solid & ~ventricles & ~deep_grey & (scan < levels.between_grey_and_white(LESION_SHARE))
    # Every ventricle, nucleus and sulcus has a dark rim of partial volume.
    cores = dark & ~dilated(ventricles | ~solid, RIM) & ~dilated(deep_grey, CLAUSTRUM)
    return dilated(pieces_over(cores, LEAST_LESION), CLAUSTRUM, dark)
