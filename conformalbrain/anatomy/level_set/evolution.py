"""The weighted mean-curvature flow of Angenent et al., equations 20 to 23.

ITK's geodesic active contour solves that equation in a narrow band.
"""

from __future__ import annotations

import numpy as np
import SimpleITK as sitk
from scipy import ndimage

from ...base.linalg import Array
from ...base.progress import Progress

STEP = "Evolving the level set"
ROUND = 20
"""ITK cannot be interrupted from Python, so it runs this many steps between progress reports."""
RESTING_SHARE = 2e-3
"""The front rests when fewer than this share of its voxels change sides in a round."""


def edge_strength(values: Array, spacing: Array, sigma: float) -> Array:
    """The size of the gradient, per mm, after a Gaussian of `sigma` mm."""
    smooth = ndimage.gaussian_filter(values, sigma / spacing, output=np.float32, truncate=3)
    return np.asarray(np.sqrt(sum(slope**2 for slope in np.gradient(smooth, *spacing))), np.float32)


def stopping_function(strength: Array, contrast: float) -> Array:
    """Equation 20, with the gradient in units of `contrast` so that the image's scale drops out."""
    return np.asarray(1 / (1 + (strength / contrast) ** 2), np.float32)


def evolve(
    level: Array,
    stopping: Array,
    spacing: Array,
    inflation: float,
    steps: int,
    progress: Progress,
    stiffness: float = 1.0,
) -> tuple[Array, int, bool]:
    """Move the zero level of `level`, positive inside. Return it, the steps, and if it rests.

    `inflation` is the paper's -nu in 1/mm: above zero the surface grows. `stiffness` weighs the
    curvature term, and is one in the paper.
    """

    def as_itk(values: Array) -> sitk.Image:
        image = sitk.GetImageFromArray(values.astype(np.float32))
        image.SetSpacing(spacing[::-1].tolist())
        return image

    flow = sitk.GeodesicActiveContourLevelSetImageFilter()
    flow.SetPropagationScaling(inflation)
    flow.SetCurvatureScaling(stiffness)
    flow.SetAdvectionScaling(1.0)
    flow.SetMaximumRMSError(0.0)
    speed = as_itk(stopping)
    done = 0
    inside = level > 0
    while done < steps:
        progress(done / steps, STEP)
        flow.SetNumberOfIterations(min(ROUND, steps - done))
        level = -sitk.GetArrayFromImage(flow.Execute(as_itk(-level), speed))
        done += flow.GetNumberOfIterations()
        moved = np.count_nonzero(inside != (level > 0))
        inside = level > 0
        if moved <= RESTING_SHARE * np.count_nonzero(np.abs(level) < 0.5 * spacing.min()):
            return level, done, True
    return level, done, False
