"""Bias correction: N4 inside the brain, then the local level of pure white matter."""

from __future__ import annotations

import numpy as np
import SimpleITK as sitk
from numpy.polynomial import polynomial
from scipy import ndimage

from ...base.linalg import Array
from ...geometry.image import Image, bounding_box, to_itk
from ...geometry.resample import coarsened, distance_to, local_mean, resampled, voxels_of
from .morphology import eroded

N4_VOXEL = 5.0
"""In mm. A field that varies over centimetres needs no finer samples."""
N4_STEPS = (40, 40, 30)
"""At each level; the last has control points about 4 cm apart."""
N4_FWHM = 0.3
"""Of the field's histogram, in log intensity. Twice N4's default, for arrays of surface coils."""
N4_DARKEST = 0.1
"""As a share of the brain's median. N4 works on logarithms, which darker voxels would swamp."""

NOISE_SIGMA = 0.7
"""In mm: it quiets the noise that would break up pure white matter, and keeps the gyri."""
UPPER_QUARTILE = 75
"""Where the template has white matter, this is white even beside wide ventricles."""
DARKEST_EXPECTED = 0.3
"""A floor under the template's intensity, so that no ratio divides by CSF."""
WHITE_BANDS = ((0.8, 1.3), (0.88, 1.3))
"""Round the fitted trend, the ever narrower ranges in which a voxel may be white matter."""
TREND_SIGMA = 20.0
LOCAL_STAGES = ((16.0, 0.14), (10.0, 0.11), (6.0, 0.10))
"""The sigma in mm of each local mean, and how far from the white level its voxels may be."""
WHITE_CENTRE = 1.02
"""Just over one, so that the band takes in less partial volume with grey matter."""
PRIOR_ERROR = 4.0
"""In mm: how far from where the template has it white matter is looked for."""
EXTRAPOLATION = 0.2
"""How far, in log intensity, the trend may leave the range that it has in white matter."""


def n4_field(scan: Image, brain: Image) -> Image:
    """The smooth gain of a scan by N4 (Tustison et al. 2010), on a coarse grid round the brain."""
    coarse = coarsened(scan, N4_VOXEL)
    inside = resampled(brain, coarse).voxels > 0.5
    box = bounding_box(inside, margin=2)
    coarse = coarse.cropped(box)
    inside = inside[box] & (coarse.voxels > N4_DARKEST * np.median(coarse.voxels[inside[box]]))
    n4 = sitk.N4BiasFieldCorrectionImageFilter()
    n4.SetMaximumNumberOfIterations(N4_STEPS)
    n4.SetBiasFieldFullWidthAtHalfMaximum(N4_FWHM)
    n4.Execute(to_itk(coarse), to_itk(coarse.with_voxels(inside)))
    return coarse.with_voxels(np.exp(voxels_of(n4.GetLogBiasFieldAsImage(to_itk(coarse)))))


def divided(scan: Image, field: Image) -> Image:
    """The scan without a gain that is known on another grid; unchanged beyond that grid."""
    gain = resampled(field.with_voxels(field.voxels - 1), scan).voxels + 1
    return scan.with_voxels(scan.voxels / gain)


def white_normalized(
    scan: Array, white: Array, expected: Array | None = None, healthy: Array | bool = True
) -> Array:
    """Divide by the remaining bias field, so that white matter is one everywhere.

    `white` marks where white matter is likely. The field is first the smooth ratio to an `expected`
    image, then, ever more locally, the mean of the `healthy` voxels that prove to be pure white.
    """
    smooth = ndimage.gaussian_filter(scan, NOISE_SIGMA, truncate=2)
    ratio = smooth if expected is None else smooth / np.maximum(expected, DARKEST_EXPECTED)
    # Where the template expects white, this brain may have a wide ventricle, a sulcus or a lesion.
    likely = white & (ratio > np.percentile(ratio[white], UPPER_QUARTILE) / 2)
    for lowest, highest in WHITE_BANDS:
        trend = _quadratic(ratio, likely)
        likely = white & (ratio > lowest * trend) & (ratio < highest * trend)
    field = trend * local_mean(ratio / trend, likely, TREND_SIGMA, 1.0)
    nearby = healthy & (distance_to(white) <= PRIOR_ERROR)
    for sigma, tolerance in LOCAL_STAGES:
        pure = eroded(nearby & (np.abs(smooth / field - WHITE_CENTRE) < tolerance))
        if pure.any():
            field = field * local_mean(scan / field, pure, sigma, 1.0)
    return np.asarray(scan / field, np.float32)


def _quadratic(values: Array, where: Array) -> Array:
    """A fit to the logarithm. Unlike a local mean, it carries a trend beyond the white matter."""
    voxels = np.argwhere(where)[::7]
    x, y, z = (np.linspace(-1, 1, length) for length in values.shape)
    terms = polynomial.polyvander3d(x[voxels[:, 0]], y[voxels[:, 1]], z[voxels[:, 2]], [2] * 3)
    used = np.indices((3, 3, 3)).sum(axis=0).ravel() <= 2
    coefficients = np.zeros(27)
    logarithms = np.log(values[tuple(voxels.T)])
    coefficients[used] = np.linalg.lstsq(terms[:, used], logarithms, rcond=None)[0]
    fitted = polynomial.polygrid3d(x, y, z, coefficients.reshape(3, 3, 3))
    seen = terms @ coefficients
    bounded = np.clip(fitted, seen.min() - EXTRAPOLATION, seen.max() + EXTRAPOLATION)
    return np.asarray(np.exp(bounded), np.float32)
