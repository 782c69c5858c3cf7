"""The white, pial and whole-brain surfaces of a tissue segmentation."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import ndimage

from ...base.linalg import Array
from ...base.progress import Progress, portion
from ...geometry.image import Image, bounding_box
from ...geometry.resample import distance_to, sample
from ...geometry.surface.mesh import Surface
from ...geometry.surface.operators import mean_curvature
from ...geometry.surface.topology import Topology
from ...geometry.surface.triangles import areas, cone_volumes
from ..genus.correction import GenusCorrection, correct_genus
from ..genus.extract import CURVATURE, mask_surface
from . import labels
from .classify import Boundaries
from .deform import agreeing, grow_pial, snap, uncrossed
from .intensity import closed, filled_in_slices, largest_piece

THICKNESS, ON_CORTEX = "thickness", "cortex"
Built = dict[str, tuple[Surface, dict[str, Any]]]


def _level(known: Array | None, box: tuple[slice, ...], mask: Array) -> Array:
    """The boundary below a voxel: as the scan shows it, or else that of the smoothed mask."""
    if known is None:
        return agreeing(2 * ndimage.gaussian_filter(mask.astype(np.float32), 0.7) - 1, mask)
    return agreeing(known[box], mask)


def _ball_surface(
    mask: Image, known: Array | None, box: tuple[slice, ...], progress: Progress
) -> tuple[Array, Array, GenusCorrection, int]:
    correction = correct_genus(mask, progress=portion(progress, 0.0, 0.3))
    mesh = mask_surface(correction.mask, 6, portion(progress, 0.3, 0.55))
    level = mask.with_voxels(_level(known, box, correction.mask.voxels))
    points = snap(mesh.points, mesh.faces, level, portion(progress, 0.55, 0.7))
    points, crossing = uncrossed(points, mesh.faces, None, portion(progress, 0.7, 1.0))
    return points, mesh.faces, correction, crossing


def _finished(
    points: Array, faces: Array, arrays: dict[str, Array], crossing: int, **facts: Any
) -> tuple[Surface, dict[str, Any]]:
    return Surface(points, faces, {CURVATURE: mean_curvature(points, faces), **arrays}), {
        "triangles": len(faces),
        "genus": Topology(faces, len(points)).genus,
        "area_mm2": float(areas(points, faces).sum()),
        "volume_mm3": float(cone_volumes(points, faces).sum()),
        "self_intersecting_triangles": crossing,
        **facts,
    }


def _changes(correction: GenusCorrection) -> dict[str, int]:
    changed = correction.voxels_added + correction.voxels_removed
    return {"handles_removed": correction.before.handles, "voxels_changed": changed}


def hemisphere(tissues: Image, found: Boundaries | None, name: str, progress: Progress) -> Built:
    """The white and the pial surface of "lh" or "rh", on the same vertices."""
    side = labels.SIDES[name]
    solid = np.isin(tissues.voxels, np.add(labels.WITHIN_WHITE, side))
    box = bounding_box(solid, margin=8)
    tissues = tissues.cropped(box)
    mask = tissues.with_voxels(solid[box])
    white, faces, correction, crossing = _ball_surface(
        mask, found.white if found else None, box, portion(progress, 0, 0.5)
    )
    inside, grey = correction.mask.voxels, tissues.voxels == labels.CORTEX + side
    level = tissues.with_voxels(
        _level(found.brain if found else None, box, inside | grey | solid[box])
    )
    pial = grow_pial(white, faces, inside, level, portion(progress, 0.5, 0.8))
    pial, pial_crossing = uncrossed(pial, faces, white, portion(progress, 0.8, 1.0))

    thickness = np.linalg.norm(pial - white, axis=1)
    central = np.isin(
        tissues.voxels, [labels.DEEP_GREY + side, labels.VENTRICLE + side, labels.LESION + side]
    )
    on_cortex = (thickness > 0.7) & (sample(tissues.with_voxels(distance_to(central)), white) > 1)
    arrays = {THICKNESS: thickness, ON_CORTEX: on_cortex.astype(np.uint8)}
    median = float(np.median(thickness[on_cortex])) if on_cortex.any() else None
    return {
        f"{name}.white": _finished(white, faces, arrays, crossing, **_changes(correction)),
        f"{name}.pial": _finished(pial, faces, arrays, pial_crossing, thickness_median_mm=median),
    }


def whole_brain(tissues: Image, found: Boundaries | None, progress: Progress) -> Built:
    """The outer surface of all brain tissue. It spans the ventricles, and sulci that are closed."""
    tissue = tissues.voxels > labels.CSF
    box = bounding_box(tissue, margin=4)
    solid = ndimage.binary_opening(tissue[box]) | (tissues.voxels[box] >= labels.LESION)
    solid = filled_in_slices(closed(largest_piece(solid), 1.0))
    mask = tissues.cropped(box).with_voxels(solid)
    points, faces, correction, crossing = _ball_surface(
        mask, found.brain if found else None, box, progress
    )
    return {"brain": _finished(points, faces, {}, crossing, **_changes(correction))}
