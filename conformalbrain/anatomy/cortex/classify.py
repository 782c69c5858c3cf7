"""White, grey and CSF by smoothed posterior probabilities, and their boundaries by level sets."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ...base.linalg import Array
from ...base.progress import Progress, portion
from ...geometry.resample import distance_to, local_mean
from ..level_set.evolution import edge_strength, evolve, stopping_function
from .intensity import diffuse

MILLIMETRE = np.ones(3)
RIDGE_GAIN, VALLEY_GAIN = 2.5, 1.5
"""A sheet thinner than a voxel never reaches its tissue's intensity. Adding this much of the
intensity's Laplacian gives back the white of thin gyri and the CSF of tight sulci."""
WHITE_CHANCE = 0.58
"""Above a half, because the ridge gain also brightens the inner side of every white boundary."""


@dataclass(frozen=True, eq=False)
class Boundaries:
    """Two functions on the working grid, positive inside, about in mm near their zero level."""

    white: Array
    brain: Array
    """Between grey matter and CSF."""


def cortex_level(even: Array, brain: Array, grey: float, csf: float) -> Array:
    """The intensity of cortex near each voxel; myelin makes it vary by region.

    It is read just outside the white matter, and just under the CSF. Where cortex is so bright that
    it passes for white, as round the central sulcus, only the second reading is right.
    """
    depth = distance_to(~brain | (even < (grey + csf) / 2))
    # White matter borders CSF at the ventricles and the callosum; it must not count as cortex.
    under_csf = (depth > 1.5) & (depth <= 2.1) & (even < grey + 0.65 * (1 - grey))
    outer = np.minimum(local_mean(even, under_csf, 4, grey), np.float32(grey + 0.35 * (1 - grey)))
    level = np.maximum(outer, np.float32(grey))
    for _ in range(2):
        away = distance_to(brain & (even > (1 + level) / 2))
        layer = brain & (away > 1) & (away <= 2) & (even > (level + csf) / 2)
        level = np.maximum(local_mean(even, layer, 5, grey), outer)
    return np.asarray(level)


def posteriors(even: Array, grey: Array, csf: float, noise: float) -> tuple[Array, Array]:
    """The chances of white and of CSF, each smoothed within its tissue (Teo et al. 1997).

    Most of a class's spread is partial volume, so it is tied to the contrast and not to noise
    alone. That keeps a boundary's position within a voxel in the chances.
    """
    spread = np.hypot(0.45 * (1 - grey), noise).astype(np.float32)
    exponents = [-0.5 * ((np.clip(even, csf, 1) - mean) / spread) ** 2 for mean in (1, grey, csf)]
    white, cortex, fluid = (np.exp(e - np.maximum.reduce(exponents)) for e in exponents)
    total = white + cortex + fluid
    return diffuse(white / total, 0.1, 1), diffuse(fluid / total, 0.1, 1)


def find_boundaries(
    even: Array, brain: Array, grey: float, csf: float, noise: float, progress: Progress
) -> Boundaries:
    """Classify a corrected scan, in which white matter is one, and refine both boundaries."""
    progress(0.0, "Classifying tissues")
    even = diffuse(even, 1.5 * noise + 1e-3, 3)
    cortex = np.clip(cortex_level(even, brain, grey, csf), csf + 0.05, 0.97)
    ridges = -ndimage.laplace(ndimage.gaussian_filter(np.clip(even, cortex, 1), 1))
    valleys = ndimage.laplace(ndimage.gaussian_filter(np.minimum(even, cortex), 0.8))
    lifted = even + RIDGE_GAIN * np.maximum(ridges, 0) - VALLEY_GAIN * np.maximum(valleys, 0)
    white, fluid = posteriors(lifted, cortex, csf, noise)
    whiteness = (even - cortex) / (1 - cortex)
    brightness = (np.minimum(lifted, even) - np.float32(csf)) / (cortex - np.float32(csf))
    return Boundaries(
        _refined(white * brain - WHITE_CHANCE, whiteness, portion(progress, 0.3, 0.7)),
        _refined((1 - fluid) * brain - 0.5, brightness, portion(progress, 0.7, 1.0)),
    )


def _refined(level: Array, fraction: Array, progress: Progress) -> Array:
    # Clipped to the two tissues that meet here, the image shows only the edge between them. The
    # start is within a voxel already: two steps settle it, and more would wear thin gyri away.
    stopping = stopping_function(edge_strength(np.clip(fraction, -0.1, 1.1), MILLIMETRE, 0.45), 0.6)
    return evolve(level, stopping, MILLIMETRE, 0.0, 2, progress, stiffness=0.25)[0]
