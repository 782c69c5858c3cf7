"""The white, pial and whole-brain surfaces of a tissue segmentation."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...base.linalg import Array
from ...base.progress import Progress, portion
from ...geometry.image import Image, bounding_box
from ...geometry.resample import sample
from ...geometry.surface.mesh import Surface
from ...geometry.surface.operators import mean_curvature
from ...geometry.surface.topology import Topology
from ...geometry.surface.triangles import areas, cone_volumes
from ..genus.correction import correct_genus
from ..genus.extract import CURVATURE, mask_surface
from . import labels
from .classify import Boundaries
from .deform import agreeing, grow_pial, snap, uncrossed, with_rounder_folds
from .morphology import closed, dilated, eroded, filled_in_slices, largest_piece, share
from .threads import without_threads

THICKNESS = "thickness"
ON_CORTEX = "cortex"
"""The names of the arrays on the white and pial surfaces."""
THINNEST = 0.7
"""In mm. No cortex is thinner; where the two surfaces are this close, they span the medial wall."""
FAIRING_STEPS = 6
"""Enough to take the voxels' steps out of a surface before it moves onto its boundary."""
MASK_SIGMA = 0.7
"""In mm: the least blur that places a mask's boundary between its voxels."""
THIN_SHARE = 0.45
"""Under a Gaussian of 1 mm, a sheet of one voxel or a tube of two by two fills less than this."""
THIN_LEVEL = 0.4
"""In mm: such a part keeps at least this much on either side of its voxels' centres."""
SPARED_SHARES = (0.2, 0.35)
"""That share on the surface of a thread, which rounding would thin, and on that of a crown."""
PIAL_OFFSET = 0.04
"""In mm beyond where CSF and grey matter are equally likely. It brings the thickness of two adults
nearer to FreeSurfer's. More would take the surface away from FreeSurfer's."""
ROOM = 8
"""In mm round the white matter, for the pial surface to grow into."""
NOT_UNDER_CORTEX = (
    labels.DEEP_GREY,
    labels.VENTRICLE,
    labels.LESION,
    labels.MASS,
    labels.HIPPOCAMPUS,
)


@dataclass(frozen=True, eq=False)
class Built:
    """A surface, what was measured on it, and the RAS positions of the places that were hard."""

    surface: Surface
    facts: dict[str, Any]
    crossings: Array
    corrections: Array


@dataclass(frozen=True, eq=False)
class _Ball:
    """A genus-zero mask and its surface."""

    mask: Array
    points: Array
    faces: Array
    crossing: Array
    handles: int
    changed: Array
    """The RAS positions of the voxels that genus correction changed."""

    def built(self, points: Array, crossing: Array, arrays: dict[str, Array], **more: Any) -> Built:
        faces = self.faces
        facts = {
            "triangles": len(faces),
            "genus": Topology(faces, len(points)).genus,
            "area_mm2": float(areas(points, faces).sum()),
            "volume_mm3": float(cone_volumes(points, faces).sum()),
            "self_intersecting_triangles": int(crossing.sum()),
            **more,
        }
        surface = Surface(points, faces, {CURVATURE: mean_curvature(points, faces), **arrays})
        return Built(surface, facts, points[faces[crossing, 0]], self.changed)

    def own_surface(self, arrays: dict[str, Array]) -> Built:
        changes = {"handles_removed": self.handles, "voxels_changed": len(self.changed)}
        return self.built(self.points, self.crossing, arrays, **changes)


def _level(known: Array | None, mask: Array) -> Array:
    """The boundary below a voxel: as the scan shows it, or else that of the smoothed mask."""
    return agreeing(2 * share(mask, MASK_SIGMA) - 1 if known is None else known, mask)


def _ball(
    mask: Image, known: Array | None, room: Array, progress: Progress, *, rounded: bool = False
) -> _Ball:
    correction = correct_genus(mask, progress=portion(progress, 0.0, 0.25))
    progress(0.25, "Removing threads")
    solid = without_threads(correction.mask.voxels, room)
    mesh = mask_surface(mask.with_voxels(solid), FAIRING_STEPS, portion(progress, 0.45, 0.6))
    # Placed by the scan alone, a faint thin part would become a needle or a blade without width.
    level = _level(known, solid)
    fullness = share(solid, 1.0)
    thin = solid & (fullness < THIN_SHARE)
    level[thin] = np.maximum(level[thin], THIN_LEVEL)
    points = snap(mesh.points, mesh.faces, mask.with_voxels(level), portion(progress, 0.6, 0.75))
    if rounded:
        freedom = np.interp(sample(mask.with_voxels(fullness), points), SPARED_SHARES, (0, 1))
        points = with_rounder_folds(points, mesh.faces, freedom)
    points, crossing = uncrossed(points, mesh.faces, None, portion(progress, 0.75, 1.0))
    changed = mask.positions(np.argwhere(correction.changes.voxels))
    return _Ball(solid, points, mesh.faces, crossing, correction.before.handles, changed)


def hemisphere(
    tissues: Image, found: Boundaries | None, name: str, progress: Progress
) -> dict[str, Built]:
    """The white and the pial surface of "lh" or "rh", on the same vertices."""
    side = labels.SIDES[name]
    solid = np.isin(tissues.voxels, np.add(labels.WITHIN_WHITE, side))
    box = bounding_box(solid, margin=ROOM)
    tissues = tissues.cropped(box)
    # The parahippocampal cortex runs into the hippocampus without a boundary to stop at.
    grey = np.isin(tissues.voxels, [labels.CORTEX + side, labels.HIPPOCAMPUS + side]) | solid[box]
    ball = _ball(
        tissues.with_voxels(solid[box]),
        found.white[box] if found else None,
        grey,
        portion(progress, 0, 0.55),
        rounded=found is not None,
    )
    level = tissues.with_voxels(_level(found.brain[box] if found else None, ball.mask | grey))
    if found:
        level = level.with_voxels(level.voxels + PIAL_OFFSET)
    pial = grow_pial(ball.points, ball.faces, ball.mask, level, portion(progress, 0.55, 0.8))
    pial, crossing = uncrossed(pial, ball.faces, ball.points, portion(progress, 0.8, 1.0))

    thickness = np.linalg.norm(pial - ball.points, axis=1)
    central = tissues.with_voxels(dilated(labels.on_either_side(tissues.voxels, *NOT_UNDER_CORTEX)))
    on_cortex = (thickness > THINNEST) & ~sample(central, ball.points, 0)
    arrays = {THICKNESS: thickness, ON_CORTEX: on_cortex.astype(np.uint8)}
    measured = thickness[on_cortex]
    return {
        f"{name}.white": ball.own_surface(arrays),
        f"{name}.pial": ball.built(
            pial,
            crossing,
            arrays,
            thickness_median_mm=float(np.median(measured)) if len(measured) else None,
            thickness_mean_mm=float(np.mean(measured)) if len(measured) else None,
        ),
    }


def whole_brain(tissues: Image, found: Boundaries | None, progress: Progress) -> dict[str, Built]:
    """The outer surface of all brain tissue. It spans the ventricles, and sulci that are closed."""
    tissue = tissues.voxels > labels.CSF
    box = bounding_box(tissue, margin=ROOM // 2)
    tissues = tissues.cropped(box)
    lesions = labels.on_either_side(tissues.voxels, labels.LESION, labels.MASS)
    solid = dilated(eroded(tissue[box])) | lesions
    solid = filled_in_slices(closed(largest_piece(solid), 1.0))
    ball = _ball(
        tissues.with_voxels(solid), found.brain[box] if found else None, tissue[box], progress
    )
    return {"brain": ball.own_surface({})}
