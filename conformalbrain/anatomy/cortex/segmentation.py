"""The steps from a T1 to tissues and surfaces, in order."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from scipy import ndimage

from ...base.checks import cautions
from ...base.errors import InputError, require
from ...base.linalg import Array, transformed
from ...base.parallel import each_reporting
from ...base.progress import Progress, portion, silent
from ...base.results import Result
from ...geometry.image import Image, select_mask
from ...geometry.resample import resampled, upright
from ...geometry.surface.mesh import Surface
from . import labels
from .alignment import align, without_fat
from .classify import Boundaries, find_boundaries
from .intensity import closed, even_out, extract_brain, noise_level
from .prior import Prior, Template, deformation, laid_over
from .scan import INVERTED, accepted, on_grid, working_grid
from .surfaces import Built, hemisphere, whole_brain
from .tissues import label_tissues, label_undivided, side_of, translated, with_lesion

ROLES = ("lh.white", "lh.pial", "rh.white", "rh.pial", "brain")
"""The names of the surfaces."""
LEAST_MATCH = 0.5
"""The correlation with the template below which an image is not taken for a head."""
LEAST_CONTRAST = 0.07
"""How much darker than white matter the cortex must be for the two to be told apart."""


@dataclass(frozen=True, eq=False)
class Cortex(Result):
    """A tissue segmentation and its genus-zero surfaces."""

    tissues: Image
    """On the grid of the input, with named segments."""
    surfaces: dict[str, Surface]
    """By their `ROLES`, as far as the input has them."""


def segment_with_template(
    t1: Image,
    template: Template,
    *,
    brain_mask: Image | None = None,
    lesion: Image | None = None,
    progress: Progress = silent,
) -> Cortex:
    """Classify a head or skull-stripped T1, and build its surfaces."""
    progress(0.0, "Checking the scan")
    scan, warnings = accepted(t1)
    valid = ~_mask_on(lesion, scan, "lesion mask")
    stripped = (
        scan.with_voxels(scan.voxels * _mask_on(brain_mask, scan, "brain mask"))
        if brain_mask
        else scan
    )
    fit = align(stripped, scan.with_voxels(valid), template.t1, portion(progress, 0.01, 0.08))
    if fit.correlation < LEAST_MATCH:
        raise InputError(
            f"No brain was found: the image matches the template with a correlation of only "
            f"{fit.correlation:.2f}. It must be a T1-weighted MRI of a whole human head or brain, "
            "with the right orientation and voxel size in its header."
        )
    outline = template.t1.positions(np.argwhere(template.t1.voxels)[::50])
    grid = working_grid(scan, transformed(fit.matrix, outline), margin=10)
    wound = _mask_on(lesion, grid, "lesion mask")

    progress(0.08, "Correcting the bias field")
    prior = laid_over(template, fit.matrix, grid)
    voxels = on_grid(stripped, grid).voxels
    even = even_out(voxels, (prior.white > 0.8) & ~wound & (voxels > 0), prior.t1)
    grey, csf = _levels(even, prior, ~wound & (voxels > 0), check=True)
    progress(0.12, "Extracting the brain")
    if brain_mask:
        brain = _mask_on(brain_mask, grid, "brain mask") | wound
    else:
        brain = extract_brain(
            even, prior.brain, min((grey + csf) / 2, 0.6), wound, scan.spacing.max()
        )
    template_grey, template_csf = _levels(prior.t1, prior, prior.brain)
    expected = np.interp(
        prior.t1, [0, template_csf, template_grey, 1], [0, csf, min(grey, 0.95), 1]
    )
    seen = np.where(wound, expected, without_fat(even) * brain)
    warp = deformation(
        grid.with_voxels(seen), grid.with_voxels(expected), portion(progress, 0.14, 0.2)
    )
    prior = laid_over(template, fit.matrix, grid, warp)
    grey, csf = _levels(even, prior, ~wound & (voxels > 0))
    noise = noise_level(even, ndimage.binary_erosion((prior.white > 0.9) & ~wound))

    found, fluid = None, ndimage.gaussian_filter(even, 0.5) < min((grey + csf) / 2, 0.7)
    if 1 - grey < LEAST_CONTRAST:
        tissues = label_undivided(prior, brain, fluid, wound)
        warnings.append(
            f"Grey and white matter differ by only {100 * abs(1 - grey):.0f}% here, too little "
            "to tell them apart: only the whole-brain surface was made."
        )
    else:
        found = find_boundaries(
            even, ndimage.binary_dilation(brain), grey, csf, noise, portion(progress, 0.22, 0.3)
        )
        tissues = label_tissues(found, prior, brain, fluid, wound)
    quality = {
        "template_correlation": fit.correlation,
        "grey_to_white": grey,
        "noise_to_white": noise,
    }
    return _with_surfaces(
        grid.with_voxels(tissues),
        found,
        t1,
        lesion,
        quality,
        warnings,
        portion(progress, 0.32, 1.0),
    )


def segment_from_labels(
    segmentation: Image,
    *,
    t1: Image | None = None,
    lesion: Image | None = None,
    progress: Progress = silent,
) -> Cortex:
    """Build the surfaces of an edited or foreign segmentation; a T1 places them below a voxel."""
    require(segmentation, "segmentation", Image)
    progress(0.0, "Reading the segmentation")
    given = upright(translated(segmentation))
    if not given.voxels.any():
        raise InputError("The tissue segmentation is empty.")
    scan, warnings = accepted(t1) if t1 else (given, [])
    grid = working_grid(scan, given.positions(np.argwhere(given.voxels)[::7]), margin=10)
    tissues, found = resampled(given, grid, 0).voxels, None
    if lesion:
        tissues = with_lesion(tissues, _mask_on(lesion, grid, "lesion mask"), side_of(tissues))
    white, cortex = (
        np.isin(tissues, [label, label + 1]) for label in (labels.WHITE, labels.CORTEX)
    )
    core = ndimage.binary_erosion(white)
    if t1 and core.any() and cortex.any():
        voxels = on_grid(scan, grid).voxels
        even = even_out(voxels, core) if (voxels[core] > 0).mean() > 0.9 else np.ones_like(voxels)
        grey = float(np.median(even[cortex]))
        if 1 - grey < LEAST_CONTRAST or np.mean(np.abs(even[core] - 1) < 0.25) < 0.85:
            raise InputError(
                "Under this segmentation the scan's white matter is uneven, or no brighter than "
                "its cortex. "
                "The two may not belong together, or the scan is not a T1. Align them, or leave "
                "the scan out."
            )
        brain = ndimage.binary_dilation(closed(tissues > 0, 3), iterations=2)
        csf = float(np.percentile(even[brain & (tissues <= labels.CSF)], 20))
        found = find_boundaries(
            even, brain, grey, csf, noise_level(even, core), portion(progress, 0.05, 0.15)
        )
    return _with_surfaces(
        grid.with_voxels(tissues),
        found,
        t1 or segmentation,
        lesion,
        {},
        warnings,
        portion(progress, 0.15, 1.0),
    )


def _mask_on(mask: Image | None, grid: Image, name: str) -> Array:
    if mask is None:
        return np.zeros(grid.voxels.shape, bool)
    require(mask, name, Image)
    try:
        voxels = resampled(select_mask(mask), grid, 1).voxels >= 0.5
    except InputError as error:
        raise InputError(f"The {name} cannot be used. {error}") from error
    if not voxels.any():
        raise InputError(f"The {name} lies outside the brain. Check that it belongs to this scan.")
    return np.asarray(voxels)


def _levels(even: Array, prior: Prior, usable: Array, check: bool = False) -> tuple[float, float]:
    """The intensities of cortex and of CSF, with white matter at one."""
    grey = float(np.median(even[(prior.grey > 0.8) & usable]))
    wet = prior.brain & (prior.grey + prior.white < 0.2) & usable
    if check and (
        grey > 1.08 or np.median(even[wet & (prior.regions == labels.Region.DEEP)]) > 1.15
    ):
        raise InputError(INVERTED.format("cortex or ventricles are brighter than white matter"))
    # A tight skull strip leaves no pure CSF to measure.
    return grey, min(float(np.percentile(even[wet], 25)) if wet.any() else 1.0, 0.4 * grey)


def _with_surfaces(
    tissues: Image,
    found: Boundaries | None,
    like: Image,
    lesion: Image | None,
    quality: dict[str, Any],
    warnings: list[str],
    progress: Progress,
) -> Cortex:
    sizes = np.bincount(tissues.voxels.ravel(), minlength=labels.UNDIVIDED + 1)
    sides = [name for name, side in labels.SIDES.items() if sizes[labels.WHITE + side]]
    tasks = [partial(hemisphere, tissues, found, name) for name in sides]
    built: Built = {}
    for part in each_reporting([*tasks, partial(whole_brain, tissues, found)], progress):
        built |= part
    for name, (_, facts) in built.items():
        if facts["self_intersecting_triangles"] > 1e-3 * facts["triangles"]:
            warnings.append(
                f"{name} has {facts['self_intersecting_triangles']:,} self-intersecting triangles."
            )
    present = [segment for segment in labels.SEGMENTS if sizes[segment.value]]
    findings = {
        **quality,
        "volumes_ml": {s.name: int(sizes[s.value]) * tissues.voxel_volume / 1000 for s in present},
        **{name: facts for name, (_, facts) in built.items()},
    }
    progress(1.0, "Done")
    output = resampled(tissues, like, 0)
    if lesion:  # the way to the working grid and back would fray the outline that was given
        wound = resampled(select_mask(lesion), like, 1).voxels >= 0.5
        right = tissues.with_voxels(side_of(tissues.voxels, labels.LESION))
        output = like.with_voxels(
            with_lesion(output.voxels, wound, resampled(right, like, 0).voxels)
        )
    output = replace(output, segments=tuple(present))
    surfaces = {name: surface for name, (surface, _) in built.items()}
    checks = cautions("cortex", "Doubts about the cortex", warnings)
    return Cortex(output, surfaces, checks=checks, measured=findings)
