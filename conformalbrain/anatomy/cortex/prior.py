"""The template, laid over a scan."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import SimpleITK as sitk
from scipy import ndimage

from ...base.linalg import Array
from ...base.progress import Progress
from ...geometry.image import Image, to_itk
from ...geometry.resample import coarsened, cubic_grid, distance_to, resampled, voxels_of
from .labels import Region, Structure
from .morphology import dilated, eroded

FULL = 255
"""A probability of one, as the template stores it."""
PURE_WHITE = 229.5
"""Nine tenths of that: where the template's white level is read."""
DEMONS_LEVELS = ((6.0, 40), (3.0, 40), (2.0, 15))
"""The voxel size in mm, and the steps, of each level."""
DEMONS_SIGMA = 1.3
"""In voxels. Wide ventricles are followed, but single gyri are not, as no average brain can."""
BASAL_FOREBRAIN = ((-22.0, 22.0), (-36.0, 4.0), (-17.0, 5.0))
"""The ranges of MNI x, y and z in which grey matter is hypothalamus or midbrain, and not cortex."""
SINUS = 8
"""In mm from the falx and the tentorium: how far the venous sinuses reach."""
WALL_WIDTH = 6
"""In mm round the deep structures: it takes in the temporal horn and its lining."""
CORTEX_ERROR = 3.0
"""In mm: how far from the warped template's cortex a person's may lie there."""


@dataclass(frozen=True, eq=False)
class Template:
    """In MNI space, on one grid: a stripped T1, tissue probabilities, regions and structures."""

    t1: Image
    grey: Image
    white: Image
    regions: Image
    structures: Image

    @cached_property
    def nearest_region(self) -> Array:
        """The regions, continued beyond the brain."""
        regions = self.regions.voxels
        halved = regions[::2, ::2, ::2]
        nearest = ndimage.distance_transform_edt(halved == 0, None, False, True)
        spread = halved[tuple(nearest)][np.ix_(*(np.arange(n) // 2 for n in regions.shape))]
        return np.where(regions > 0, regions, spread)

    @cached_property
    def depth(self) -> Array:
        """How far each voxel of the cerebrum lies beneath the cortex, in mm."""
        cerebrum = self.regions.voxels == Region.CEREBRUM
        outer = ~cerebrum | (self.white.voxels < FULL / 2)
        outer &= (self.regions.voxels != Region.DEEP) & (self.structures.voxels == 0)
        return distance_to(outer | (self.structures.voxels == Structure.HIPPOCAMPUS))

    @cached_property
    def medial_wall(self) -> Array:
        """Where there is no cortex round the centre of the brain, though there may be grey."""
        regions = self.regions.voxels
        central = (regions == Region.DEEP) | (self.structures.voxels > 0)
        x, y, z = np.ix_(
            *(np.arange(n) + self.t1.affine[k, 3] for k, n in enumerate(regions.shape))
        )
        (left, right), (back, front), (bottom, top) = BASAL_FOREBRAIN
        basal = (x > left) & (x < right) & (y > back) & (y < front) & (z > bottom) & (z < top)
        cortex = (self.grey.voxels > FULL / 2) & (regions == Region.CEREBRUM)
        cortex = dilated(eroded(cortex & ~dilated(central | basal)))
        return np.asarray(
            dilated(central | basal, WALL_WIDTH) & (distance_to(cortex) > CORTEX_ERROR)
        )


class Prior:
    """What the template expects at each voxel of the working grid.

    `matrix` takes the template's RAS to the scan's. `warp`, if given, first moves each position
    of the scan: it holds the RAS displacements in mm along its fourth axis.
    """

    def __init__(
        self, template: Template, matrix: Array, grid: Image, warp: Image | None = None
    ) -> None:
        self._template = template
        from_scan = np.linalg.inv(matrix @ template.t1.affine)
        axes = np.ix_(*(np.arange(length, dtype=np.float32) for length in grid.voxels.shape))
        indices = []
        for row, affine_row in zip(from_scan[:3], (from_scan @ grid.affine)[:3], strict=True):
            i, j, k, offset = affine_row.astype(np.float32)
            index = (i * axes[0] + offset) + j * axes[1] + k * axes[2]
            if warp is not None:
                index += resampled(warp.with_voxels(warp.voxels @ row[:3]), grid).voxels
            indices.append(index)
        origin = template.t1.affine[:3, 3].astype(np.float32)
        self.mni: tuple[Array, ...] = tuple(a + b for a, b in zip(indices, origin, strict=True))
        """The template's x, y and z."""
        nearest = [np.rint(index).astype(np.int32) for index in indices]
        self._voxel = np.ravel_multi_index(nearest, template.t1.voxels.shape, "clip")

    def _of(self, voxels: Array) -> Array:
        return np.asarray(voxels.ravel().take(self._voxel))

    @cached_property
    def t1(self) -> Array:
        """With white matter at one."""
        t1 = self._template.t1.voxels
        return self._of(t1) / np.float32(np.median(t1[self._template.white.voxels > PURE_WHITE]))

    @cached_property
    def grey(self) -> Array:
        """The probability of grey matter."""
        return self._of(self._template.grey.voxels) / np.float32(FULL)

    @cached_property
    def white(self) -> Array:
        """The probability of white matter."""
        return self._of(self._template.white.voxels) / np.float32(FULL)

    @cached_property
    def brain(self) -> Array:
        """The template's brain mask."""
        return self._of(self._template.regions.voxels) > 0

    @cached_property
    def regions(self) -> Array:
        """The nearest `Region`, also outside the brain."""
        return self._of(self._template.nearest_region)

    @cached_property
    def structures(self) -> Array:
        """The `Structure`, or zero."""
        return self._of(self._template.structures.voxels)

    @cached_property
    def medial_wall(self) -> Array:
        """Round the deep structures, and away from the template's cortex."""
        return self._of(self._template.medial_wall)

    @cached_property
    def depth(self) -> Array:
        """Beneath the template's cortex, in mm."""
        return self._of(self._template.depth)

    @cached_property
    def sinuses(self) -> Array:
        """Along the falx and the tentorium, where veins are as thick as a gyrus or a small mass."""
        hind = self.regions == Region.HINDBRAIN
        tentorium = dilated(hind, SINUS) & dilated(~hind, SINUS)
        return np.asarray(((np.abs(self.mni[0]) < SINUS) | tentorium) & (self.depth == 0))


def deformation(scan: Image, expected: Image, progress: Progress) -> Image:
    """The smooth warp, by demons, that takes a stripped scan's positions to a like image's."""
    field = None
    for number, (size, steps) in enumerate(DEMONS_LEVELS):
        progress(number / len(DEMONS_LEVELS), "Fitting the template")
        grid = cubic_grid(scan, size)
        fixed, moving = (
            to_itk(resampled(coarsened(image, size), grid)) for image in (scan, expected)
        )
        demons = sitk.FastSymmetricForcesDemonsRegistrationFilter()
        demons.SetNumberOfIterations(steps)
        demons.SetStandardDeviations(DEMONS_SIGMA)
        demons.SetMaximumRMSError(0.0)
        if field is None:
            field = demons.Execute(fixed, moving)
        else:
            start = sitk.Resample(field, fixed, useNearestNeighborExtrapolator=True)
            field = demons.Execute(fixed, moving, start)
    return grid.with_voxels(voxels_of(field) * [-1, -1, 1])  # from ITK's LPS
