"""The steps from a T1, or from given labels, to tissues and surfaces."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ...base.checks import Check
from ...base.errors import InputError, require
from ...base.fallbacks import recorded_fallbacks, recording_fallbacks
from ...base.parallel import each_reporting
from ...base.progress import Progress, portion, silent
from ...base.results import Result
from ...base.summary import Figure
from ...geometry.image import Image, Segment, select_mask
from ...geometry.resample import resampled, upright
from ...geometry.surface.mesh import Surface
from . import labels
from .anatomy_checks import bare_white_check, crossing_check, hemisphere_checks, tissue_checks
from .classify import Boundaries
from .head import Knowledge, prepare_head
from .numbering import translated
from .refinement import boundaries_under, with_partial_voxels
from .ribbon import with_ribbon
from .scan import accepted, mask_on, on_grid, voxel_size_check, working_grid
from .scan_checks import scan_checks
from .surfaces import Built, hemisphere, whole_brain
from .tissues import classify_head, side_of, with_lesion

ROLES = ("lh.white", "lh.pial", "rh.white", "rh.pial", "brain")
"""The names of the surfaces."""
_VOLUME_FIGURES = {
    "cortex": "Cortex",
    "white matter": "White matter",
    "white matter lesion": "White matter lesions",
    "ventricle": "Ventricles",
    "deep grey matter": "Deep grey matter",
    "hippocampus and amygdala": "Hippocampus and amygdala",
    labels.MASS_NAME: "Suspected mass",
}


@dataclass(frozen=True, eq=False)
class Cortex(Result):
    """A tissue segmentation and its genus-zero surfaces.

    Attributes:
        tissues: On the grid of the input, with named segments.
        surfaces: `lh.white`, `lh.pial`, `rh.white`, `rh.pial` and `brain`, as far as the input
            has them, in RAS mm.
        suspected_mass: A mask on the same grid, to correct and pass as `lesion`; None if no mass
            was seen, and for given tissues.
        corrected: The scan round the brain, on 1 mm voxels, without its bias field and with white
            matter at one; None for given tissues.
    """

    tissues: Image
    surfaces: dict[str, Surface]
    suspected_mass: Image | None = None
    corrected: Image | None = None

    def _figures(self) -> Sequence[Figure]:
        if not {"lh.pial", "rh.pial"} <= self.measured.keys():
            return ()
        figures = [
            Figure(f"{side} cortical thickness, median", facts["thickness_median_mm"], "mm")
            for side, facts in (
                ("Left", self.measured["lh.pial"]),
                ("Right", self.measured["rh.pial"]),
            )
        ]
        volumes = self.measured["volumes_ml"]
        for name, label in _VOLUME_FIGURES.items():
            if both := volumes.get(f"left {name}", 0) + volumes.get(f"right {name}", 0):
                figures.append(Figure(label, both, "ml"))
        return figures


@recording_fallbacks()
def segment_head(
    t1: Image,
    knowledge: Knowledge,
    *,
    brain_mask: Image | None = None,
    lesion: Image | None = None,
    progress: Progress = silent,
) -> Cortex:
    """Classify a head or skull-stripped T1, build its surfaces, and check both."""
    head = prepare_head(t1, knowledge, brain_mask, lesion, portion(progress, 0.0, 0.3))
    found = classify_head(head, portion(progress, 0.3, 0.55))
    tissues = head.scan.with_voxels(found.labels)
    built = _surfaces(tissues, found.boundaries, portion(progress, 0.55, 0.95))
    progress(0.95, "Checking the result")
    checks = scan_checks(t1, head, knowledge.template, found)
    if found.boundaries:
        tissues = with_ribbon(tissues, {name: each.surface for name, each in built.items()})
        checks += tissue_checks(head, found.labels, tissues.voxels)
        checks += [bare_white_check(head, found.mass, built), *hemisphere_checks(built)]
    sought = [labels.WHITE_LESION] if found.boundaries else []  # a cohort's table needs a number
    measured = {
        "template_correlation": head.fit.correlation,
        "grey_to_white": found.levels.grey,
        "noise_to_white": found.noise,
        "volumes_ml": labels.volumes_ml(tissues, *sought),
    }
    cortex = _cortex(tissues, built, t1, lesion, checks, measured)
    progress(1.0, "Done")
    return replace(cortex, suspected_mass=_mass_in(cortex.tissues), corrected=head.scan)


@recording_fallbacks()
def segment_from_labels(
    segmentation: Image,
    *,
    t1: Image | None = None,
    lesion: Image | None = None,
    progress: Progress = silent,
) -> Cortex:
    """Build the genus-zero surfaces of an edited or foreign tissue segmentation.

    Args:
        segmentation: Labels with the segment names of `Cortex.tissues`, or in the numbering of
            FreeSurfer, FastSurfer or SynthSeg. They are kept as they are.
        t1: The scan that they belong to, on any grid. It places the surfaces below a voxel.
        lesion: Not zero in a lesion, on any grid. It is enclosed by the surfaces.
        progress: Called with the fraction done and the current step.

    Returns:
        The tissues, and the white, pial and whole-brain surfaces in RAS mm.

    Raises:
        InputError: If the labels are of another kind or empty, or the scan does not fit them.
    """
    require(segmentation, "segmentation", Image)
    progress(0.0, "Reading the segmentation")
    given = upright(translated(segmentation))
    if not given.voxels.any():
        raise InputError("The tissue segmentation is empty.")
    scan = accepted(t1) if t1 else given
    grid = working_grid(scan, given.positions(np.argwhere(given.voxels)[::7]))
    voxels = resampled(given, grid, 0).voxels
    if lesion:
        voxels = with_lesion(voxels, mask_on(lesion, grid, "lesion mask"), side_of(voxels))
    found = None
    if t1:
        found = boundaries_under(voxels, on_grid(scan, grid).voxels, portion(progress, 0.05, 0.2))
    tissues = grid.with_voxels(voxels)
    if found:
        voxels = with_partial_voxels(voxels, found, given.spacing.min())
    built = _surfaces(grid.with_voxels(voxels), found, portion(progress, 0.2, 0.98))
    checks = [voxel_size_check(t1)] if t1 else []
    measured = {"volumes_ml": labels.volumes_ml(tissues)}
    cortex = _cortex(tissues, built, t1 or segmentation, lesion, checks, measured)
    progress(1.0, "Done")
    return cortex


def _surfaces(tissues: Image, found: Boundaries | None, progress: Progress) -> dict[str, Built]:
    tasks = [
        partial(hemisphere, tissues, found, name)
        for name, side in labels.SIDES.items()
        if (tissues.voxels == labels.WHITE + side).any()
    ]
    built: dict[str, Built] = {}
    for part in each_reporting([*tasks, partial(whole_brain, tissues, found)], progress):
        built |= part
    return built


def _cortex(
    tissues: Image,
    built: dict[str, Built],
    like: Image,
    lesion: Image | None,
    checks: Sequence[Check],
    measured: dict[str, Any],
) -> Cortex:
    """The result, with the tissues of the working grid on the grid of the input."""
    present = tuple(each for each in labels.SEGMENTS if measured["volumes_ml"].get(each.name))
    voxels = resampled(tissues, like, 0).voxels
    if lesion:  # the way to the working grid and back would fray the outline that was given
        given = resampled(select_mask(lesion), like, 1).voxels >= 0.5
        right = tissues.with_voxels(side_of(tissues.voxels, labels.LESION))
        voxels = with_lesion(voxels, given, resampled(right, like, 0).voxels)
    return Cortex(
        Image(voxels, like.affine, present),
        {name: each.surface for name, each in built.items()},
        checks=(*checks, crossing_check(built)),
        fallbacks=recorded_fallbacks(),
        measured={**measured, **{name: each.facts for name, each in built.items()}},
    )


def _mass_in(tissues: Image) -> Image | None:
    mass = labels.on_either_side(tissues.voxels, labels.MASS).view(np.uint8)
    segment = Segment(labels.MASS_NAME, 1, 0, labels.MASS_COLOUR)
    return Image(mass, tissues.affine, (segment,)) if mass.any() else None
