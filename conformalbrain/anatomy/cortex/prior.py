"""The template, laid over a scan."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import SimpleITK as sitk
from scipy import ndimage

from ...base.linalg import Array
from ...base.progress import Progress
from ...geometry.image import Image, to_itk
from ...geometry.resample import coarsened, cubic_grid, resampled, voxels_of


@dataclass(frozen=True, eq=False)
class Template:
    """In MNI space: a stripped T1, tissue probabilities from 0 to 255, and `Region` labels."""

    t1: Image
    grey: Image
    white: Image
    regions: Image


@dataclass(frozen=True, eq=False)
class Prior:
    """What the template expects at each voxel of the working grid."""

    t1: Array
    """With white matter at one."""
    grey: Array
    white: Array
    regions: Array
    """The nearest region, also outside the brain."""
    brain: Array
    mni: tuple[Array, Array]
    """The template's x and y."""


def laid_over(
    template: Template, matrix: Array, grid: Image, warp: sitk.Transform | None = None
) -> Prior:
    """Resample the template through `matrix`, which takes it to the scan, and an optional warp."""
    like = to_itk(grid)

    def moved(voxels: Array, linear: bool = True) -> Array:
        source = to_itk(Image(voxels, matrix @ template.t1.affine))
        how = sitk.sitkLinear if linear else sitk.sitkNearestNeighbor
        transform = warp or sitk.Transform()
        return voxels_of(
            sitk.Resample(source, like, transform, how, 0.0, source.GetPixelID(), True)
        )

    regions = template.regions.voxels
    nearest = ndimage.distance_transform_edt(regions[::2, ::2, ::2] == 0, None, False, True)
    spread = regions[::2, ::2, ::2][tuple(nearest)][
        np.ix_(*(np.arange(n) // 2 for n in regions.shape))
    ]
    level = np.median(template.t1.voxels[template.white.voxels > 230])
    axes = np.indices(regions.shape, np.float32, sparse=True)
    x, y = (
        np.broadcast_to(axes[k] + np.float32(template.t1.affine[k, 3]), regions.shape)
        for k in (0, 1)
    )
    labels = moved(np.where(regions > 0, regions + np.uint8(128), spread), linear=False)
    return Prior(
        moved(template.t1.voxels) / np.float32(level),
        moved(template.grey.voxels) / np.float32(255),
        moved(template.white.voxels) / np.float32(255),
        labels & 127,
        labels > 127,
        (moved(x), moved(y)),
    )


def deformation(scan: Image, expected: Image, progress: Progress) -> sitk.Transform:
    """The smooth warp, by demons, that takes a stripped scan's positions to a like image's."""
    field = None
    for number, (size, steps) in enumerate(((6.0, 40), (3.0, 40), (2.0, 20))):
        progress(number / 3, "Fitting the template")
        grid = cubic_grid(scan, size)
        fixed, moving = (
            to_itk(resampled(coarsened(image, size), grid)) for image in (scan, expected)
        )
        demons = sitk.FastSymmetricForcesDemonsRegistrationFilter()
        demons.SetNumberOfIterations(steps)
        demons.SetStandardDeviations(1.3)
        demons.SetMaximumRMSError(0.0)
        if field is None:
            field = demons.Execute(fixed, moving)
        else:
            field = demons.Execute(
                fixed, moving, sitk.Resample(field, fixed, useNearestNeighborExtrapolator=True)
            )
    return sitk.DisplacementFieldTransform(field)
