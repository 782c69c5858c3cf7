"""Reading a volume at the vertices of a surface."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ...base.checks import NONE, Check, as_positions, at_least, cautions
from ...base.errors import InputError, require
from ...base.linalg import Array
from ...base.options import INTERPOLATION
from ...base.progress import Progress, silent
from ...base.results import Result
from ...geometry.image import Image, holds_labels
from ...geometry.surface.mesh import Surface
from ...maps.distortion import is_map
from .size import extent, metres_hint

DEPTHS = (0.1, 0.3, 0.5, 0.7, 0.9)
"""The middles of five equal layers between the white and the pial surface."""
NOT_ANATOMY = ("inflated", "veryinflated", "spherical", "semispherical", "ellipsoid", "flat")
"""Of the values that GIFTI's GeometricType can have."""


@dataclass(frozen=True, eq=False)
class Sampled(Result):
    """A volume's values at the vertices of a surface.

    Attributes:
        values: Shape (n,), or (n, frames) of a 4D image; NaN outside the volume.
    """

    values: Array


def sample_volume(
    image: Image,
    surface: Surface,
    *,
    pial: Surface | None = None,
    interpolation: str = INTERPOLATION.default,
    progress: Progress = silent,
) -> Sampled:
    """Read a volume at the vertices of a surface, or averaged through the cortex.

    Args:
        image: 3D or 4D. Voxels that are not finite are left out of every mean.
        surface: The anatomy, in RAS mm; the white surface if `pial` is given.
        pial: With the same vertices and triangles. Five depths between the two are averaged.
        interpolation: "linear", or "nearest", which is read at mid-depth only. A volume of
            several labels is always read by the second.
        progress: Called with the fraction done and the step. Raise `CancelledError` to stop.

    Returns:
        The values.

    Raises:
        InputError: The surface is a map or lies outside the volume, or `pial` does not fit it.
    """
    require(image, "image", Image)
    require(surface, "surface", Surface)
    if is_map(surface) or np.allclose(np.linalg.norm(surface.points, axis=1), 1):
        raise InputError(
            "This surface is a map, which has no place in the volume. Sample on the anatomical "
            "surface; the values fit the map, since the two share their vertices."
        )
    if (hint := metres_hint(surface.points)) and extent(surface.points) < 2 * image.spacing.max():
        raise InputError(f"The surface spans less than two voxels: it {hint}")
    fallbacks: tuple[str, ...] = ()
    if INTERPOLATION.check(interpolation) == "linear" and _has_several_labels(image):
        interpolation = "nearest"
        fallbacks = ("the volume holds labels, so the nearest voxel was read",)
    order = int(interpolation == "linear")
    points = surface.points[None]
    if pial is not None:
        require(pial, "pial", Surface)
        _require_same_mesh(surface, pial)
        # Labels cannot be averaged, so the nearest voxel is read at mid-depth only.
        points = points + np.reshape(DEPTHS if order else 0.5, (-1, 1, 1)) * (
            pial.points - surface.points
        )
    indices = image.indices(points)
    inside = ((indices >= -0.5) & (indices <= np.array(image.voxels.shape[:3]) - 0.5)).all(axis=2)
    if not inside.any():
        raise InputError(
            "The surface lies wholly outside the volume. Check that the two belong together, and "
            "that the surface is anatomical and not a map."
        )
    at = np.moveaxis(np.where(inside[..., None], indices, 0), 2, 0)

    def summed(voxels: Array) -> Array:
        return np.asarray(
            (ndimage.map_coordinates(voxels, at, np.float64, order, mode="nearest") * inside).sum(
                axis=0
            )
        )

    frames = image.voxels.reshape(*image.voxels.shape[:3], -1)
    values = np.full((len(surface.points), frames.shape[3]), np.nan)
    for number in range(frames.shape[3]):
        progress(number / frames.shape[3], "Sampling the volume")
        known = np.isfinite(frames[..., number])
        weight = inside.sum(axis=0) if known.all() else summed(known.view(np.uint8))
        np.divide(
            summed(np.where(known, frames[..., number], np.float64(0))),
            weight,
            values[:, number],
            where=weight > 1e-6,
        )
    outside = surface.points[~inside.any(axis=0)]
    measured = {
        "interpolation": interpolation,
        "depths": len(points),
        "vertices": len(values),
        "columns": values.shape[1],
        "vertices_outside": len(outside),
    }
    check = Check(
        "vertices_outside",
        "Vertices outside the volume",
        len(outside),
        "",
        NONE,
        f"{len(outside):,} vertices lie outside the volume",
        "They are NaN.",
        positions=as_positions(outside),
    )
    values = values if image.voxels.ndim == 4 else values[:, 0]
    checks = (check, _background_check(values), *_type_checks(surface, pial))
    return Sampled(values, checks=checks, fallbacks=fallbacks, measured=measured)


def _type_checks(*surfaces: Surface | None) -> tuple[Check, ...]:
    """Doubt a surface whose metadata say that it is not the anatomy."""
    stated = [surface.metadata.get("GeometricType", "") for surface in surfaces if surface]
    warnings = [
        f"The values were read at the wrong places, since the surface's GeometricType is {kind}. "
        "Sample on the white or the pial surface; those values fit this one too."
        for kind in dict.fromkeys(stated)
        if kind.strip().lower() in NOT_ANATOMY
    ]
    return cautions("geometric_type", "Doubts about the surface", warnings)


def _has_several_labels(image: Image) -> bool:
    """A mask of one label is interpolated, since the share that lies in it has a meaning."""
    if image.voxels.ndim == 4 and not image.segments:
        return False
    voxels = image.voxels
    if not holds_labels(image) or not np.isfinite(voxels).all():
        return False
    labelled = voxels[voxels != 0]
    return bool(len(labelled) and labelled.min() != labelled.max())


def _background_check(values: Array) -> Check:
    """An inflated surface, or one in another space, can lie in a volume and miss all of it."""
    on_something = np.nan_to_num(values).reshape(len(values), -1).any(axis=1)
    return Check(
        "vertices_not_zero",
        "Vertices with a value other than zero",
        int(on_something.sum()),
        "",
        at_least(1),
        "Every value is zero or missing",
        "Check that the surface is the anatomy, not an inflated one, and is of this subject.",
    )


def _require_same_mesh(white: Surface, pial: Surface) -> None:
    """Vertex k of one must lie opposite vertex k of the other, which shared triangles show.

    One may lack some triangles, as the anatomy of a plane map does, or wind the other way.
    """
    count = len(white.points)
    problem = ""
    if len(pial.points) != count:
        problem = f"they have {count:,} and {len(pial.points):,} vertices"
    elif not np.array_equal(white.faces, pial.faces):
        fewer, more = sorted((np.sort(each.faces) for each in (white, pial)), key=len)
        if len(np.unique(np.vstack([more, fewer]), axis=0)) > len(np.unique(more, axis=0)):
            problem = f"both have {count:,} vertices, but joined differently"
    if problem:
        raise InputError(
            f"The white and the pial surface must share their vertices and triangles; {problem}."
        )
