"""Outlining any structure from seeds, by the level set of Angenent et al., section 5."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
from scipy import ndimage

from ...base.checks import NONE, Check, convergence
from ...base.errors import InputError, counted, ras_text, require
from ...base.linalg import Array, as_array
from ...base.options import EDGE_CONTRAST, EDGE_SMOOTHING, INFLATION, STEP_LIMIT
from ...base.progress import Progress, silent
from ...base.results import Result
from ...geometry.image import Image, bounding_box, select_mask
from ...geometry.resample import cubic_grid, resampled, sample
from ...geometry.surface.mesh import Surface
from ...geometry.surface.operators import mean_curvature
from ...geometry.surface.triangles import areas, cone_volumes
from ..genus.cubes import boundary_mesh
from ..genus.extract import CURVATURE
from .evolution import STEP, edge_strength, stopping_function
from .narrow_band import BAND_WIDTH, STEPS_PER_BAND, advanced, redistanced, time_step

Box = tuple[slice, ...]

MARGIN = 12
"""Voxels round the region in the crop, which is renewed when the region nears its side."""
MAX_SMOOTHING = 50
"""In voxels; the Gaussian is then wider than the crop in which edges are sought."""
STEPS_PER_LOOK = 5 * STEPS_PER_BAND
"""How often the front is looked at, to see whether it rests and whether the crop still holds it."""
RESTING_MOTION = 0.1
"""The front rests if 99% of it moves less than this many voxels from one look to the next."""
MIN_PIECE = 8
"""A piece of fewer voxels has no curvature that the grid can show, so it would never vanish."""


@dataclass(frozen=True, eq=False)
class GrownRegion(Result):
    """Where the level set ended.

    Attributes:
        mask: Boolean, on the grid of the input.
        surface: The zero level, in RAS mm. It may have handles, and several pieces.
        settings: The options that were used.
    """

    mask: Image
    surface: Surface
    settings: dict[str, Any]

    def _facts(self) -> dict[str, Any]:
        return {**self.settings, **self.measured}


def grow_region(
    image: Image,
    seeds: Image | Array,
    *,
    inflation: float = INFLATION.default,
    edge_smoothing: float = EDGE_SMOOTHING.default,
    edge_contrast: float = EDGE_CONTRAST.default,
    step_limit: int = STEP_LIMIT.default,
    progress: Progress = silent,
) -> GrownRegion:
    """Grow seeds up to the edges of an image, by a level set.

    Inflation (the paper's equation 23) leaves the front beyond an edge, so it then settles without
    (equation 22).

    Args:
        image: One 3D volume of any contrast.
        seeds: A mask, or RAS positions in mm of shape (n, 3), each of which starts a small ball.
        inflation: The outward push, in 1/mm. Below 0 the seed shrinks onto the structure.
        edge_smoothing: The standard deviation of the Gaussian that removes noise, in mm.
        edge_contrast: The change of intensity per mm that halves the speed; 0 chooses it.
        step_limit: The number of steps after which a front that still moves is given up.
        progress: Called with the fraction done and the step. Raise `CancelledError` to stop.

    Returns:
        The region as a mask and as a surface.

    Raises:
        InputError: A seed lies outside the image, or the region shrinks to nothing.
        UnsoundResultError: The front does not come to rest.

    References:
        Angenent, Haker, Tannenbaum and Kikinis 1999, section 5.
    """
    require(image, "image", Image)
    settings = {
        "inflation": INFLATION.check(inflation),
        "edge_smoothing": EDGE_SMOOTHING.check(edge_smoothing),
        "edge_contrast": EDGE_CONTRAST.check(edge_contrast),
        "step_limit": STEP_LIMIT.check(step_limit),
    }
    progress(0.0, "Finding the edges")
    if image.voxels.ndim == 4 or min(image.voxels.shape) < 3:
        raise InputError(f"The image must be one 3D volume; it has shape {image.voxels.shape}.")
    image = image.with_voxels(np.nan_to_num(image.voxels.astype(np.float32), posinf=0, neginf=0))
    size = float(max(image.spacing.min(), image.voxel_volume ** (1 / 3) / 1.5))
    if edge_smoothing > MAX_SMOOTHING * size:
        raise InputError(
            f"An edge smoothing of {edge_smoothing:g} mm spans {edge_smoothing / size:,.0f} voxels "
            f"of {size:.3g} mm, and would leave no edge. Lower it; check that the image is in mm."
        )
    grid = cubic_grid(image, size)
    if isinstance(seeds, Image):
        box, level = _from_mask(grid, seeds)
        start = grid.cropped(box).positions(np.argwhere(level > 0))
    else:
        start = _checked_points(grid, seeds)
    contrast = edge_contrast or _contrast(image, grid, start, edge_smoothing)
    if not isinstance(seeds, Image):
        box, level = _from_points(image, grid, start, inflation * size, contrast * size)

    def stopping_in(box: Box) -> Array:
        return stopping_function(_edges(image, grid.cropped(box), edge_smoothing), contrast)

    stopping = stopping_in(box)
    steps = 0
    time = 0.0
    resting = False
    for push in dict.fromkeys((inflation * size, 0.0)):
        resting = False
        while not resting and steps < step_limit:
            before = level
            first = steps
            while steps < min(first + STEPS_PER_LOOK, step_limit):
                progress(steps / (steps + 300), STEP)
                count = min(STEPS_PER_BAND, step_limit - steps)
                level = advanced(level, stopping, push, count)
                steps = steps + count
                time = time + count * time_step(push) * size**2
            level = _without_specks(level)
            if not (level > 0).any():
                raise InputError(
                    f"The region shrank to nothing in {steps:,} steps. Use a larger seed, well "
                    "inside the structure, or more inflation."
                )
            moved = np.abs(level - before)[np.abs(level) < 0.6]
            resting = steps - first == STEPS_PER_LOOK and bool(
                np.percentile(moved, 99) < RESTING_MOTION
            )
            wider, level = _recropped(grid, box, level)
            if wider != box:
                box = wider
                stopping = stopping_in(wider)

    field = grid.cropped(box).with_voxels(level)
    surface = _zero_level(field)
    mask = resampled(field.with_voxels(level + BAND_WIDTH), image).voxels > BAND_WIDTH
    sides_reached = sum(
        int(level.take(end, axis).max() > 0) for axis in range(3) for end in (1, -2)
    )
    measured = {
        "edge_contrast_used": contrast,
        "steps": steps,
        "time_mm2": time,
        "converged": resting,
        "pieces": int(ndimage.label(level > 0, np.ones((3, 3, 3)))[1]),
        "voxels": int(mask.sum()),
        "volume_mm3": float(cone_volumes(surface.points, surface.faces).sum()),
        "area_mm2": float(areas(surface.points, surface.faces).sum()),
    }
    checks = (
        convergence(
            resting,
            f"The region still moved after {counted(steps, 'step')}",
            f"If it leaks, lower the inflation or the edge contrast (now {contrast:.3g}); if not, "
            "raise the step limit.",
        ),
        Check(
            "sides_reached",
            "Sides of the image reached",
            sides_reached,
            "",
            NONE,
            "The region reaches the side of the image; it may have leaked",
            "",
        ),
    )
    result = GrownRegion(
        image.with_voxels(mask), surface, settings, checks=checks, measured=measured
    ).checked()
    progress(1.0, "Done")
    return result


def _level_of(mask: Array) -> Array:
    return redistanced(ndimage.gaussian_filter(mask - np.float32(0.5), 0.5))


def _from_mask(grid: Image, seeds: Image) -> tuple[Box, Array]:
    """The first crop of the grid, and the seeds' level in it."""
    mask = resampled(select_mask(seeds), grid).voxels >= 0.5
    if not mask.any():
        raise InputError("The seed lies outside the image, or is smaller than a voxel of it.")
    box = bounding_box(mask, MARGIN)
    level = _level_of(mask[box])
    if not (level > 0).any():
        raise InputError("The seed is too small, or lies on the side of the image. Paint more.")
    return box, level


def _checked_points(grid: Image, seeds: Array) -> Array:
    points = np.atleast_2d(as_array(seeds))
    if points.dtype.kind not in "iuf" or points.shape[1:] != (3,) or not len(points):
        raise InputError("The seeds must be a mask, or at least one position of three numbers.")
    centres = grid.indices(points)
    outside = ~((centres > -0.5) & (centres < np.array(grid.voxels.shape) - 0.5)).all(axis=1)
    if outside.any():
        raise InputError(f"The seed at {ras_text(points[outside][0])} lies outside the image.")
    return points


def _from_points(
    image: Image, grid: Image, points: Array, inflation: float, contrast: float
) -> tuple[Box, Array]:
    """A ball round each point, less what is unlike its centre: that may lie beyond an edge."""
    # Curvature shrinks a ball whose radius is under 2 / inflation.
    radius = np.clip(3 / max(inflation, 1e-3), 2, 8)
    centres = grid.indices(points).round().astype(int).clip(0, np.array(grid.voxels.shape) - 1)
    box = _box_round(grid, centres, MARGIN + 8)
    values = ndimage.gaussian_filter(_values(image, grid.cropped(box)), 0.7)
    voxels = np.indices(values.shape, np.float32).T
    mask = np.zeros(values.shape, bool)
    for centre in centres - [part.start for part in box]:
        ball = radius >= np.linalg.norm(voxels - centre, axis=-1).T
        pieces = ndimage.label(ball & (np.abs(values - values[tuple(centre)]) <= 4 * contrast))[0]
        mask |= pieces == pieces[tuple(centre)]
    return box, _level_of(mask)


def _box_round(grid: Image, indices: Array, margin: int) -> Box:
    low = np.maximum(indices.min(axis=0) - margin, 0)
    return tuple(map(slice, low, np.minimum(indices.max(axis=0) + margin, grid.voxels.shape)))


def _values(image: Image, crop: Image) -> Array:
    return sample(image, crop.positions(np.moveaxis(np.indices(crop.voxels.shape), 0, -1)))


def _without_specks(level: Array) -> Array:
    """The level, less its pieces of under `MIN_PIECE` voxels."""
    pieces = ndimage.label(level > 0, np.ones((3, 3, 3)))[0]
    specks = (np.bincount(pieces.ravel()) < MIN_PIECE)[pieces] & (pieces > 0)
    return redistanced(np.where(specks, -level, level)) if specks.any() else level


def _recropped(grid: Image, box: Box, level: Array) -> tuple[Box, Array]:
    """Widen the crop wherever the region could reach its side before the next look."""
    pads = []
    for part, held, length in zip(box, bounding_box(level > 0), grid.voxels.shape, strict=True):
        room = held.start, part.stop - part.start - held.stop
        beyond = part.start, length - part.stop
        pads.append([min(MARGIN, b) * (r < MARGIN - 2) for r, b in zip(room, beyond, strict=True)])
    wider = tuple(slice(p.start - a, p.stop + b) for p, (a, b) in zip(box, pads, strict=True))
    return wider, np.pad(level, pads, constant_values=-BAND_WIDTH)


def _edges(image: Image, crop: Image, sigma: float) -> Array:
    return edge_strength(_values(image, crop), crop.spacing, sigma)


def _contrast(image: Image, grid: Image, seeds: Array, sigma: float) -> float:
    """Between the noise and the typical edge that rays from the seeds meet."""
    reach = 30
    crop = grid.cropped(_box_round(grid, grid.indices(seeds).round().astype(int), reach))
    rays = np.array([ray for ray in product((-1.0, 0.0, 1.0), repeat=3) if any(ray)])
    rays *= crop.spacing[0] / np.linalg.norm(rays, axis=1, keepdims=True)
    origins = seeds[:: 1 + len(seeds) // 50, None, None]
    met = sample(
        crop.with_voxels(_edges(image, crop, sigma)),
        origins + rays[:, None] * np.arange(reach)[:, None],
    )
    noise = np.percentile(met, 25)
    edge = np.median(met.max(axis=-1))
    return float(max(np.sqrt(noise * edge), edge / 8)) or 1.0


def _zero_level(field: Image) -> Surface:
    """The mesh of the voxels inside, with each vertex moved to where the level is zero."""
    inside = field.with_voxels(field.voxels > 0).padded(1)
    indices, faces, _ = boundary_mesh(inside.voxels)
    indices = indices - 1
    slopes = np.gradient(field.voxels)
    for _ in range(3):
        value, *slope = (
            ndimage.map_coordinates(each, indices.T, order=1, mode="nearest")
            for each in (field.voxels, *slopes)
        )
        step = value * np.array(slope) / np.maximum(np.square(slope).sum(axis=0), 0.5)
        indices = indices - 0.7 * step.T  # short of the whole way, so that no two vertices meet
    points = field.positions(indices)
    if np.linalg.det(field.affine) < 0:
        faces = faces[:, ::-1]
    return Surface(points, faces, {CURVATURE: mean_curvature(points, faces)})
