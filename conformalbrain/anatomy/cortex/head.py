"""From a scan as it comes to a brain without bias, with the template laid over it."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...base.errors import InputError
from ...base.fallbacks import fall_back
from ...base.linalg import Array, transformed
from ...base.progress import Progress, portion, silent
from ...geometry.image import Image
from ...geometry.resample import coarsened, distance_to, resampled, upright
from . import alignment
from .alignment import Alignment, align
from .bias import divided, n4_field, white_normalized
from .contrast import PURE, STRIPPED, expected_scan, require_t1, tissue_levels
from .extraction import locate_brain, outline_brain
from .morphology import filled
from .network import Weights
from .prior import Prior, Template, deformation
from .scan import accepted, mask_on, on_grid, quieted, working_grid

LEAST_MATCH = 0.5
"""The correlation with the template below which an image is not taken for a T1 of a head. Real
heads gave 0.68 to 0.87."""
LEAST_BRAIN = 200_000
"""In cubic millimetres: well under a newborn's brain."""
BRAIN_SHAPE = 0.7
"""The correlation with the template from which a plain mask has the shape of a brain."""
OUTLINE_LEEWAY = 5.0
"""In mm beyond the rough mask, less the slice thickness. Thick slices blur the skull away, and the
fine network, which never saw that, then runs into the scalp."""
BRIGHTEST_TISSUE = 1.05
"""With white matter at one. Vessels must not pull at the template."""
NO_BRAIN = (
    "No brain was found: {}. It must be a T1-weighted MRI of a whole human head or brain, with "
    "the right voxel size in its header."
)


@dataclass(frozen=True, eq=False)
class Knowledge:
    """What segmentation knows of brains before it sees one."""

    template: Template
    locator: Weights
    outliner: Weights


@dataclass(frozen=True, eq=False)
class Head:
    """A scan on the working grid."""

    scan: Image
    """With white matter at one."""
    brain: Array
    """Inside the dura: brain and CSF."""
    lesion: Array
    """As the user gave it."""
    covered: Array
    """Where the scan has voxels."""
    fit: Alignment
    prior: Prior


def prepare_head(
    t1: Image,
    knowledge: Knowledge,
    brain_mask: Image | None,
    lesion: Image | None,
    progress: Progress,
) -> Head:
    """Extract the brain, correct its bias and warp the template to it; or refuse the scan."""
    progress(0.0, "Checking the scan")
    scan = accepted(t1)
    template = knowledge.template
    coarse = coarsened(scan, alignment.VOXEL)
    valid = scan.with_voxels(~mask_on(lesion, scan, "lesion mask"))
    quiet = quieted(scan)
    if quiet:
        fall_back("the background is noise, as in an MP2RAGE, and was ignored")
    seen = quiet or scan

    if brain_mask:
        rough = scan.with_voxels(mask_on(brain_mask, scan, "brain mask"))
    else:
        rough = locate_brain(seen, knowledge.locator, portion(progress, 0.02, 0.08))
    field, fit = _aligned(coarse, rough, valid, template, portion(progress, 0.08, 0.3))
    if not brain_mask and (fit.turned or fit.correlation < LEAST_MATCH):
        rough = _located_upright(seen, fit, knowledge.locator)
        field, fit = _aligned(coarse, rough, valid, template, portion(progress, 0.3, 0.35))
    if fit.correlation < LEAST_MATCH:
        _refuse(divided(coarse, field), rough, template, fit)

    outline = template.t1.positions(np.argwhere(template.t1.voxels)[::50])
    grid = working_grid(scan, transformed(fit.matrix, outline))
    given = mask_on(lesion, grid, "lesion mask")
    corrected = divided(on_grid(scan, grid), field)
    brain = resampled(rough, grid).voxels >= 0.5
    if not brain_mask:
        leeway = OUTLINE_LEEWAY - scan.spacing.max()
        near = distance_to(brain) <= max(leeway, 0)
        step = portion(progress, 0.35, 0.6)
        brain = near & outline_brain(seen, rough, fit.matrix, grid, knowledge.outliner, step)
    covered = resampled(coarse.with_voxels(np.ones_like(coarse.voxels)), grid, 0).voxels > 0
    # A scan that was stripped before keeps the outline that it came with.
    brain = filled(brain & (corrected.voxels > STRIPPED)) | given

    progress(0.6, "Correcting the bias field")
    usable = brain & ~given
    prior = Prior(template, fit.matrix, grid)
    voxels = white_normalized(corrected.voxels, (prior.white > PURE) & usable, prior.t1)
    expected = expected_scan(prior, tissue_levels(voxels, prior, usable))
    stripped = np.where(given, expected, np.minimum(voxels, BRIGHTEST_TISSUE) * brain)
    stripped = np.where(covered, stripped, expected)
    step = portion(progress, 0.7, 1.0)
    warp = deformation(grid.with_voxels(stripped), grid.with_voxels(expected), step)
    prior = Prior(template, fit.matrix, grid, warp)
    require_t1(voxels, prior, usable)
    return Head(grid.with_voxels(voxels), brain, given, covered, fit, prior)


def _aligned(
    scan: Image, rough: Image, valid: Image, template: Template, progress: Progress
) -> tuple[Image, Alignment]:
    """The bias field within a rough mask, and the template's pose in the corrected scan."""
    inside = resampled(rough, scan).voxels
    if np.count_nonzero(inside * scan.voxels) * scan.voxel_volume < LEAST_BRAIN:
        raise InputError(NO_BRAIN.format("nothing in the image has a brain's size and look"))
    healthy = inside * resampled(valid, scan).voxels
    if healthy.sum() < inside.sum() / 2:
        raise InputError(
            "The lesion mask covers most of the brain. Give the lesion's segment only."
        )
    progress(0.0, "Correcting the bias field")
    field = n4_field(scan, scan.with_voxels(healthy))
    stripped = scan.with_voxels(divided(scan, field).voxels * inside)
    return field, align(stripped, valid, template.t1, portion(progress, 0.5, 1.0))


def _located_upright(scan: Image, fit: Alignment, locator: Weights) -> Image:
    """Locate the brain again, since the network knows upright heads only."""
    turn = np.eye(4)
    turn[:3, :3] = fit.orientation
    rough = locate_brain(upright(replace(scan, affine=turn.T @ scan.affine)), locator, silent)
    return replace(rough, affine=turn @ rough.affine)


def _refuse(scan: Image, rough: Image, template: Template, fit: Alignment) -> None:
    """Say why a scan is unlike the template. Another contrast still has a brain's shape."""
    inside = resampled(rough, scan)
    shape = align(inside, scan.with_voxels(np.ones_like(scan.voxels)), template.t1, silent)
    if shape.correlation > BRAIN_SHAPE:
        prior = Prior(template, shape.matrix, scan)
        usable = inside.voxels > 0.5
        white = np.median(scan.voxels[(prior.white > PURE) & usable])
        require_t1(scan.voxels / max(white, 1e-6), prior, usable)
    found = f"the image matches the template with a correlation of only {fit.correlation:.2f}"
    raise InputError(NO_BRAIN.format(found))
