"""Naming each voxel of a head, by its brightness and by where the template has it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ...base.errors import InputError
from ...base.linalg import Array
from ...base.progress import Progress, portion
from ...geometry.resample import distance_to
from . import labels
from .bias import white_normalized
from .classify import Boundaries, find_boundaries
from .contrast import PURE, PUREST, Levels, denoised, expected_scan, noise_level, tissue_levels
from .head import Head
from .interior import Interior, find_interior, ventricular, white_matter_lesions
from .labels import Region, Structure
from .mass import find_mass
from .morphology import closed, dilated, eroded, filled, largest_piece
from .prior import Prior
from .sheets import capsules, hippocampal_floor
from .vessels import ENHANCED, find_vessels, without_vessels

LEAST_CONTRAST = 0.07
"""How much darker than white matter the cortex must be for the two to be told apart."""
LEAST_WHITE = 10_000
"""In cubic millimetres: a twentieth of a hemisphere's white matter."""
BORDER_ERROR = 3.0
"""In mm: how far the warped template's borders may be off."""
MIDLINE_ERROR = 4.0
"""In mm: how far one hemisphere's white matter may reach over the template's midline."""
CLAUSTRUM_REACH = 13
"""In steps from the basal ganglia: the claustrum and perivascular spaces leave pockets so far."""
CLAUSTRUM_MNI = (18.0, -25.0)
"""They lie beyond this x, and in front of this y."""
POCKET_RADIUS = 1.5
"""In mm: such a pocket is narrower than the insular cortex beside it."""
OEDEMA = 6
"""In mm round a mass: white matter this near to it is not taken for a measure of the bias."""
TEMPORAL_POLE = (-20.0, -22.0)
"""It lies in front of this MNI y, and below this z."""
POLE_WHITE = 0.15
"""There white matter is thin and varies much, so the template's probability of it is low."""
SIDE_REACH = 5.0
"""In mm: cortex this near to a hemisphere's white matter is that hemisphere's."""


@dataclass(frozen=True, eq=False)
class Classification:
    """The tissues on the working grid, and what was measured on the way."""

    labels: Array
    boundaries: Boundaries | None
    """None for a scan without the contrast to tell grey from white."""
    levels: Levels
    noise: float
    mass_score: float
    enhanced: Array
    """Brighter than any healthy brain tissue."""
    mass: Array


def classify_head(head: Head, progress: Progress) -> Classification:
    """Set aside what only looks like brain or like cortex, then classify the rest."""
    progress(0.0, "Looking for lesions")
    prior = head.prior
    usable = head.brain & ~head.lesion
    levels = tissue_levels(head.scan.voxels, prior, usable)
    noise = noise_level(head.scan.voxels, eroded((prior.white > PUREST) & usable))
    scan = denoised(head.scan.voxels, noise)
    enhanced = usable & (scan > ENHANCED)
    if 1 - levels.grey < LEAST_CONTRAST:
        undivided = _undivided(head, scan, levels)
        return Classification(undivided, None, levels, noise, 0.0, enhanced, np.zeros_like(usable))

    expected = expected_scan(prior, levels)
    mass = find_mass(head.scan.with_voxels(scan), expected, levels, prior, head.fit.matrix, usable)
    if mass.mask.any():  # its oedema has drawn the white level down
        healthy = usable & ~dilated(mass.mask, OEDEMA)
        scan = white_normalized(scan, (prior.white > PURE) & healthy, prior.t1, healthy)
    progress(0.15, "Removing vessels and dura")
    vessels = find_vessels(scan, levels, prior, distance_to(~head.brain)) & ~mass.mask
    scan = without_vessels(scan, vessels, levels)
    progress(0.25, "Filling ventricles and lesions")
    interior = find_interior(scan, levels, prior, usable & ~mass.mask)
    painted = np.where(interior.enclosed | mass.mask | head.lesion, np.float32(1), scan)
    step = portion(progress, 0.4, 0.85)
    found = find_boundaries(
        painted, dilated(head.brain), levels, noise, _expected_white(prior), step
    )
    progress(0.85, "Naming the tissues")
    tissues = _named(head, scan, levels, found, interior, mass.mask, vessels)
    return Classification(tissues, found, levels, noise, mass.score, enhanced, mass.mask)


def _expected_white(prior: Prior) -> Array:
    _, y, z = prior.mni
    pole = (y > TEMPORAL_POLE[0]) & (z < TEMPORAL_POLE[1])
    return np.asarray(prior.white > np.where(pole, np.float32(POLE_WHITE), np.float32(0.5)))


def _hemispheres(white: Array, central: Array, prior: Prior) -> tuple[Array, Array, Array]:
    """What the left and the right white surface enclose, and the hindbrain's white matter."""
    x, y, _ = prior.mni
    hind = prior.regions == Region.HINDBRAIN
    # White matter that crosses one of the template's borders stays with what it is joined to.
    stem = largest_piece(white & hind) | (distance_to(~hind) > BORDER_ERROR)
    solid = (white & (prior.regions != Region.CHIASM) & ~stem) | central
    beside_putamen = dilated(prior.structures == Structure.NUCLEI, CLAUSTRUM_REACH)
    beside_putamen &= (np.abs(x) > CLAUSTRUM_MNI[0]) & (y > CLAUSTRUM_MNI[1])
    solid = filled(solid | (closed(solid, POCKET_RADIUS) & beside_putamen))
    left = largest_piece(solid & (x < 0))
    right = largest_piece(solid & ~left & (x > -MIDLINE_ERROR))
    left = largest_piece(solid & ~right & (x < MIDLINE_ERROR))
    return left, right, stem


def _named(
    head: Head,
    scan: Array,
    levels: Levels,
    found: Boundaries,
    interior: Interior,
    mass: Array,
    vessels: Array,
) -> Array:
    prior = head.prior
    hind = prior.regions == Region.HINDBRAIN
    fluid = scan < levels.between_csf_and_grey()
    hippocampus = prior.structures == Structure.HIPPOCAMPUS
    white = (found.white > 0) & ~eroded(hippocampus)
    white |= hippocampal_floor(scan, levels, white, prior) | capsules(scan, levels, prior)
    tissue = (found.brain > 0) | white
    # Grey matter on the medial wall is hypothalamus and basal forebrain, unless it is a mere film.
    basal = tissue & ~white & prior.medial_wall & ~dilated(hippocampus, 2) & ~hind
    basal = dilated(eroded(basal)) & (prior.regions != Region.CHIASM)
    central = interior.central | basal | ((head.lesion | mass) & ~hind)
    left, right, stem = _hemispheres(white, central, prior)
    if min(np.count_nonzero(white & left), np.count_nonzero(white & right)) < LEAST_WHITE:
        raise InputError(
            "One hemisphere shows next to no white matter. The scan must hold both, and be a T1."
        )
    solid = left | right
    to_left = distance_to(left)
    to_right = distance_to(right)
    near = np.minimum(to_left, to_right)
    side = np.where(near < SIDE_REACH, to_right < to_left, prior.mni[0] >= 0).astype(np.uint8)
    hind &= (near >= BORDER_ERROR) | stem

    # Partial volume gives a ventricle a wall that is as bright as grey matter.
    wall = dilated(interior.ventricles) & (scan < (levels.csf + 1) / 2)
    darker = scan < levels.between_grey_and_white()
    deep_grey = (prior.structures == Structure.NUCLEI) | (prior.structures == Structure.THALAMUS)
    deep_grey = dilated(deep_grey, 2, darker) | (central & darker & (prior.grey > 0.5))
    ventricles = interior.ventricles | (wall & ~deep_grey) | (interior.central & fluid)
    ventricles |= ventricular(fluid & solid & ~mass, ventricles, prior)
    ventricles |= vessels & dilated(ventricles, 2) & ~deep_grey  # the choroid plexus
    lesions = white_matter_lesions(
        scan, levels, solid & ~mass & ~head.lesion, ventricles, deep_grey
    )

    result = (head.brain * labels.CSF).astype(np.uint8)
    # Marrow and sinuses that the mask took in hang on by thin bridges at most.
    hindbrain = dilated(largest_piece(eroded(tissue & hind)), 2, tissue & hind)
    result[hindbrain] = labels.HINDBRAIN
    for mask, label in (
        (tissue & ~hind & ~prior.medial_wall, labels.CORTEX),
        (dilated(hippocampus, 1, darker) & tissue & ~hind, labels.HIPPOCAMPUS),
        (solid, labels.WHITE),
        (solid & deep_grey, labels.DEEP_GREY),
        (solid & ventricles, labels.VENTRICLE),
        (lesions, labels.WHITE_LESION),
        (mass, labels.MASS),
    ):
        result[mask] = label + side[mask]
    return with_lesion(result, head.lesion, side)


def _undivided(head: Head, scan: Array, levels: Levels) -> Array:
    """The few labels that a scan without grey-white contrast supports."""
    fluid = ndimage.gaussian_filter(scan, 0.5) < levels.between_csf_and_grey()
    solid = np.where(head.prior.regions == Region.HINDBRAIN, labels.HINDBRAIN, labels.UNDIVIDED)
    result = (head.brain * np.where(fluid, labels.CSF, solid)).astype(np.uint8)
    return with_lesion(result, head.lesion, head.prior.mni[0] >= 0)


def with_lesion(tissues: Array, lesion: Array, side: Array) -> Array:
    """The tissues, with the lesion of each side over them."""
    return np.where(lesion, labels.LESION + side, tissues).astype(np.uint8)


def side_of(tissues: Array, label: int = labels.WHITE) -> Array:
    """0 where the left part of a tissue is nearer, 1 where the right is."""
    left, right = (
        distance_to(part) if part.any() else np.full(part.shape, np.inf)
        for part in (tissues == label, tissues == label + 1)
    )
    return np.asarray(right < left, np.uint8)
