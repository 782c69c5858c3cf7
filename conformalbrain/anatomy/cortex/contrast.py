"""The intensities of the tissues, their noise, and whether they are those of a T1."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...base.errors import InputError
from ...base.linalg import Array
from .labels import Structure
from .morphology import eroded
from .prior import Prior

PURE = 0.8
"""The template's probability from which a voxel is taken to be of one tissue."""
PUREST = 0.9
"""The same where partial volume would pass for noise."""
DARK_QUANTILE = 25
"""Most CSF shares its voxels with tissue, so its level is the lower quartile."""
STRIPPED = 1e-3
"""Under this, a voxel was set to zero by a skull strip, and holds only rounding."""
BRIGHTEST_CSF = 0.4
"""Of the grey level. A tight skull strip leaves no pure CSF to measure."""

BRIGHTEST_GREY = 1.035
"""Bulky grey matter over white matter. It is 0.65 to 0.85 in most T1s, and 0.99 in a spin-echo T1
with gadolinium; 1.07 in a proton-density scan and 1.13 in a FLAIR."""
T2_CSF = 1.3
"""Ventricles over white matter: above this a scan is T2-weighted."""
PROTON_DENSITY_CSF = 0.85
"""Above this it is weighted by proton density. No T1 or FLAIR had over 0.66."""
PROTON_DENSITY_GREY = 0.95
"""With CSF so bright, grey matter need only be about as bright as white matter."""
NOT_T1 = (
    "This looks like {}, not a T1. Its contrast is inverted: {}. In a T1, white matter is bright, "
    "grey matter darker, and CSF and air are dark. Use a T1-weighted scan."
)

PALEST_EXPECTED = 0.95
"""The template's grey matter stays under this: it needs some contrast to be warped by."""
EDGE_CAP = 4
"""A difference of over this many times the mean is an edge, and not noise."""
NOISE_EDGE = 1.5
"""In standard deviations of the noise: about the difference of two neighbours that it explains."""
DENOISING_STEPS = 3
"""More would flatten thin gyri."""
DIFFUSION_RATE = 0.12
"""Under the limit of 1/6 at which explicit steps in 3D are stable."""


@dataclass(frozen=True)
class Levels:
    """Intensities in a scan whose white matter is one."""

    grey: float
    csf: float

    def between_grey_and_white(self, share: float = 0.5) -> float:
        """The intensity of a voxel with this share of white matter, and the rest grey."""
        return self.grey + share * (1 - self.grey)

    def between_csf_and_grey(self, share: float = 0.5) -> float:
        """The intensity of a voxel with this share of grey matter, and the rest CSF."""
        return self.csf + share * (self.grey - self.csf)


def tissue_levels(scan: Array, prior: Prior, usable: Array) -> Levels:
    """Read the levels where the template expects each tissue."""
    grey = float(np.median(scan[(prior.grey > PURE) & usable]))
    fluid = prior.brain & (prior.grey + prior.white < 1 - PURE) & usable
    return with_csf_of(scan[fluid], grey)


def with_csf_of(fluid: Array, grey: float) -> Levels:
    """The levels, given that of grey matter and the intensities where CSF is likely."""
    csf = float(np.percentile(fluid, DARK_QUANTILE)) if len(fluid) else 1.0
    return Levels(grey, min(csf, BRIGHTEST_CSF * grey))


def expected_scan(prior: Prior, levels: Levels) -> Array:
    """The template, with the contrast of the scan."""
    own = tissue_levels(prior.t1, prior, prior.brain)
    seen = [0, levels.csf, min(levels.grey, PALEST_EXPECTED), 1]
    return np.asarray(np.interp(prior.t1, [0, own.csf, own.grey, 1], seen), np.float32)


def require_t1(scan: Array, prior: Prior, usable: Array) -> None:
    """Refuse a FLAIR, T2 or proton-density scan by name.

    Cortex is no guide: it shares its voxels with CSF, and so looks dark in a FLAIR too. The
    hippocampus and the basal ganglia are thick enough to be pure.
    """

    def level(structure: Structure, percentile: float = 50) -> float:
        core = eroded(prior.structures == structure) & usable
        return float(np.percentile(scan[core], percentile)) if core.any() else 0.0

    grey = (level(Structure.HIPPOCAMPUS) + level(Structure.NUCLEI)) / 2
    csf = level(Structure.VENTRICLE, DARK_QUANTILE)
    # The template's ventricles may be wider than the scan's, and then hold tissue too.
    brightest = level(Structure.VENTRICLE, 100 - DARK_QUANTILE)
    if brightest > T2_CSF and (csf > PROTON_DENSITY_CSF or grey > BRIGHTEST_GREY):
        found = f"the ventricles are {brightest:.1f} times as bright as white matter"
        raise InputError(NOT_T1.format("a T2-weighted scan", found))
    if grey > PROTON_DENSITY_GREY and csf > PROTON_DENSITY_CSF:
        found = "neither grey matter nor CSF is darker than white matter"
        raise InputError(NOT_T1.format("a proton-density (PD) scan", found))
    if grey > BRIGHTEST_GREY:
        found = f"grey matter is {grey - 1:.0%} brighter than white matter, and CSF is dark"
        raise InputError(NOT_T1.format("a FLAIR", found))


def noise_level(scan: Array, white: Array) -> float:
    """The standard deviation within white matter, from differences two voxels apart."""
    differences = [np.abs(scan - np.roll(scan, 2, axis))[white] for axis in range(3)]
    # The mean absolute difference of two normals is 2 / sqrt(pi) sigma.
    means = [np.mean(np.minimum(values, EDGE_CAP * values.mean())) for values in differences]
    return float(np.mean(means) * np.sqrt(np.pi) / 2)


def diffuse(values: Array, edge: float, steps: int) -> Array:
    """Smooth, but little across differences above `edge` (Perona and Malik 1990)."""
    values = values.astype(np.float32)
    for _ in range(steps):
        change = np.zeros_like(values)
        for axis in range(3):
            flux = np.diff(values, axis=axis)
            flux *= np.float32(DIFFUSION_RATE) / (1 + (flux / np.float32(edge)) ** 2)
            np.moveaxis(change, axis, 0)[:-1] += np.moveaxis(flux, axis, 0)
            np.moveaxis(change, axis, 0)[1:] -= np.moveaxis(flux, axis, 0)
        values += change
    return values


def denoised(scan: Array, noise: float) -> Array:
    """Diffusion, which stops at differences that noise does not explain."""
    return diffuse(scan, NOISE_EDGE * noise + 1e-3, DENOISING_STEPS)
