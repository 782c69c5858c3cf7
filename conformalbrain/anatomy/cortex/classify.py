"""White, grey and CSF by smoothed posterior probabilities, and their boundaries by level sets."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import ndimage

from ...base.linalg import Array
from ...base.parallel import each_reporting
from ...base.progress import Progress, portion
from ...geometry.resample import distance_to, local_mean
from ..level_set.evolution import edge_strength, evolve, stopping_function
from .contrast import Levels, diffuse
from .morphology import closed, dilated

MILLIMETRE = np.ones(3)
RIDGE_GAIN = 2.5
"""A sheet thinner than a voxel never reaches its tissue's intensity. Adding this much of the
intensity's Laplacian gives back the white matter of thin gyri."""
VALLEY_GAIN = 1.5
"""Likewise for the CSF of tight sulci."""
RIDGE_SIGMA = 1.0
VALLEY_SIGMA = 0.8
"""In mm: about half the thickness of the sheets that are looked for."""
WIDEST_RIDGE = 1.3
"""In mm: a wider filter would see the next gyrus."""
HALVING_NOISE = 0.2
"""The noise, as a share of the grey-white contrast, at which the ridge gain is halved."""
SHARP_EDGE = 0.5
"""In square mm: the variance of the edge of white matter in the sharpest 1 mm scans, for which
the gains hold. A sheet loses contrast in proportion to it."""
WIDEST_EDGE = 2.0
"""The same with voxels of 2 mm. Nothing can be given back of a sheet that is blurred more."""
WHITE_CHANCE = 0.58
"""Above a half, because the ridge gain also brightens the inner side of every white boundary."""

OUTER_LAYER = (1.5, 2.1)
"""In mm under the CSF: clear of its partial volume, and not yet white matter."""
INNER_LAYER = (1.0, 2.0)
"""In mm over the white matter, likewise."""
LAYER_SIGMAS = (4.0, 5.0)
"""In mm, of the means over the outer and the inner layer: the width of a gyrus's bank."""
BRIGHTEST_CORTEX = 0.65
"""As a share of white matter. What is brighter under CSF is a ventricle's wall or the callosum."""
BRIGHTEST_LEVEL = 0.35
"""As a share of white matter: the most that myelin adds to a region's mean."""
CLASS_GAPS = (0.05, 0.03)
"""The least distances of the grey level from CSF and from white matter, which are divided by."""
EDGE_BAND = 0.1
"""A voxel whose share of white matter is this near a half lies on the edge."""
OVERSHOOT = 0.1
"""An edge is kept this far beyond its two tissues' levels, so that its ends are not cut square."""

FAINT_WHITE = 0.3
"""The share of white matter from which a ridge may be a gyrus's blade."""
FAINT_RIDGE = 0.15
"""How much of that share the ridge gain must give, so that no mere slope counts."""
PLAUSIBLE_WHITE = 0.6
"""The same in a sharp scan, where the template has white matter. Blur lowers it."""
BLADE_GAP = 2.5
"""In mm: half the width of the gaps in a blade that are bridged."""
THICK_CORTEX = 3.0
"""In mm under the CSF: from this depth white matter is likelier than cortex."""
BLADE_REACH = 4
"""In mm: how far a blade is continued."""
BLADE_LEVEL = 0.3
"""In mm: half the thickness that a faint blade is given."""

PARTIAL_VOLUME_SPREAD = 0.45
"""The deviation of each class that is not noise, as a share of the grey-white contrast."""
CHANCE_EDGE = 0.1
"""Posterior probabilities are not smoothed across a greater difference."""
EDGE_SIGMA = 0.45
"""In mm: the least blur that gives a gradient without steps."""
EDGE_CONTRAST = 0.6
"""The gradient, in tissue contrasts per mm, at which the level set moves at half its speed."""
LEVEL_SET_STEPS = 2
"""The start is within a voxel already. Two steps settle it; more would wear thin gyri away."""
STIFFNESS = 0.25
"""A quarter of the paper's curvature term, for the same reason."""


@dataclass(frozen=True, eq=False)
class Boundaries:
    """Two functions on the working grid, positive inside, about in mm near their zero level."""

    white: Array
    brain: Array
    """Between grey matter and CSF."""


def cortex_level(scan: Array, brain: Array, depth: Array, levels: Levels) -> Array:
    """The intensity of cortex near each voxel; myelin makes it vary by region.

    It is read just outside the white matter, and just under the CSF. Where cortex is so bright that
    it passes for white, as round the central sulcus, only the second reading is right.
    `depth` is the distance from CSF.
    """
    under_csf = (depth > OUTER_LAYER[0]) & (depth <= OUTER_LAYER[1])
    under_csf &= scan < levels.between_grey_and_white(BRIGHTEST_CORTEX)
    outer = local_mean(scan, under_csf, LAYER_SIGMAS[0], levels.grey)
    outer = np.minimum(outer, np.float32(levels.between_grey_and_white(BRIGHTEST_LEVEL)))
    level = np.maximum(outer, np.float32(levels.grey))
    for _ in range(2):
        away = distance_to(brain & (scan > (1 + level) / 2))
        layer = (away > INNER_LAYER[0]) & (away <= INNER_LAYER[1])
        layer &= brain & (scan > (level + levels.csf) / 2)
        level = np.maximum(local_mean(scan, layer, LAYER_SIGMAS[1], levels.grey), outer)
    return np.asarray(np.clip(level, levels.csf + CLASS_GAPS[0], 1 - CLASS_GAPS[1]))


def relative_blur(scan: Array, brain: Array, levels: Levels) -> float:
    """The variance of the edge of white matter, over that in a sharp scan; at least one.

    The steepest gradient of a Gaussian edge is inverse to its width. So the ratio of the gradients
    before and after a known blur gives that width, whatever the contrast.
    """
    share = (scan - levels.grey) / (1 - levels.grey)
    edge = brain & (np.abs(share - 0.5) < EDGE_BAND)
    if not edge.any():
        return 1.0
    fine = edge_strength(share, MILLIMETRE, EDGE_SIGMA)[edge]
    coarse = edge_strength(share, MILLIMETRE, WIDEST_RIDGE)[edge]
    ratio = float(np.median(fine / np.maximum(coarse, 1e-6)))
    variance = (WIDEST_RIDGE**2 - EDGE_SIGMA**2) / max(ratio**2 - 1, 1e-6)
    return float(np.clip(variance, SHARP_EDGE, WIDEST_EDGE) / SHARP_EDGE)


def posteriors(scan: Array, grey: Array, csf: float, noise: float) -> tuple[Array, Array]:
    """The chances of white and of CSF, each smoothed within its tissue (Teo et al. 1997).

    Most of a class's spread is partial volume, so it is tied to the contrast and not to noise
    alone. That keeps a boundary's position within a voxel in the chances.
    """
    spread = np.hypot(PARTIAL_VOLUME_SPREAD * (1 - grey), noise).astype(np.float32)
    exponents = [-0.5 * ((np.clip(scan, csf, 1) - mean) / spread) ** 2 for mean in (1, grey, csf)]
    largest = np.maximum.reduce(exponents)
    white, cortex, fluid = (np.exp(exponent - largest) for exponent in exponents)
    total = white + cortex + fluid
    return diffuse(white / total, CHANCE_EDGE, 1), diffuse(fluid / total, CHANCE_EDGE, 1)


def find_boundaries(
    scan: Array, brain: Array, levels: Levels, noise: float, expected: Array, progress: Progress
) -> Boundaries:
    """Classify a denoised scan, in which white matter is one, and refine both boundaries.

    `expected` marks where anatomy has white matter.
    """
    progress(0.0, "Classifying tissues")
    blur = relative_blur(scan, brain, levels)
    # In a blurred scan the layers in which cortex is read take in some white matter.
    depth = distance_to(~brain | (scan < levels.between_csf_and_grey()))
    cortex = levels.grey + (cortex_level(scan, brain, depth, levels) - levels.grey) / blur**0.5
    csf = np.float32(levels.csf)
    ridge_sigma = min(RIDGE_SIGMA * blur**0.5, WIDEST_RIDGE)
    ridge_gain = RIDGE_GAIN * blur / (1 + (noise / (1 - levels.grey) / HALVING_NOISE) ** 2)
    ridges = -ndimage.laplace(ndimage.gaussian_filter(np.clip(scan, cortex, 1), ridge_sigma))
    valleys = ndimage.laplace(ndimage.gaussian_filter(np.minimum(scan, cortex), VALLEY_SIGMA))
    ridges = ridge_gain * np.maximum(ridges, 0)
    lifted = scan + ridges - VALLEY_GAIN * np.maximum(valleys, 0)
    white, fluid = posteriors(lifted, cortex, levels.csf, noise)
    whiteness = (scan - cortex) / (1 - cortex)
    brightness = (np.minimum(lifted, scan) - csf) / (cortex - csf)
    refinements = [
        partial(_refined, white * brain - WHITE_CHANCE, whiteness),
        partial(_refined, (1 - fluid) * brain - 0.5, brightness),
    ]
    inner, outer = each_reporting(refinements, portion(progress, 0.3, 1.0))
    whiteness = (lifted - cortex) / (1 - cortex)
    faint = brain & (whiteness > FAINT_WHITE) & (ridges > FAINT_RIDGE * (1 - cortex))
    # The more blurred the scan, the less it can say against the template.
    plausible = expected & (whiteness > PLAUSIBLE_WHITE / blur) & (ridges > 0)
    return Boundaries(_with_faint_blades(inner, faint, plausible, depth), outer)


def _with_faint_blades(level: Array, faint: Array, plausible: Array, depth: Array) -> Array:
    """Continue the white matter along faint ridges, where anatomy says that there must be some.

    That is across the gaps of a gyrus's blade, into grey matter too thick to be cortex alone, and
    wherever the template makes it `plausible`.
    """
    white = level > 0
    wanted = plausible | (faint & (closed(white, BLADE_GAP) | (depth > THICK_CORTEX)))
    blades = dilated(white, BLADE_REACH, wanted) & ~white
    return np.where(blades, np.float32(BLADE_LEVEL), level)


def _refined(level: Array, fraction: Array, progress: Progress) -> Array:
    # Clipped to the two tissues that meet here, the image shows only the edge between them.
    strength = edge_strength(np.clip(fraction, -OVERSHOOT, 1 + OVERSHOOT), MILLIMETRE, EDGE_SIGMA)
    stopping = stopping_function(strength, EDGE_CONTRAST)
    return evolve(level, stopping, MILLIMETRE, 0.0, LEVEL_SET_STEPS, progress, STIFFNESS)[0]
