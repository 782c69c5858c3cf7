"""One anatomy onto another through the ball, as a grid of displacements."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
from scipy import ndimage

from ...base.checks import NONE, Check, at_least
from ...base.errors import InputError, require
from ...base.linalg import Array, best_rotation, unit
from ...base.progress import Progress, silent
from ...base.results import Result
from ...geometry.image import Image
from ...geometry.places import Places
from ...geometry.solid.locate import TetLocator
from ...geometry.solid.topology import TetTopology
from ...geometry.surface.triangles import cone_volumes, cross, dot, vertex_normals
from ..folds.grid import untangle_grid
from .extension import Heights, keep_clear, swept
from .transfer import BallTransfer, voxel_positions
from .transfer_options import GRID_SPACING

USUAL_NODES = 1_500_000
"""Of a grid whose spacing is chosen here: a file of about 36 MB."""
MAX_NODES = 30_000_000
"""Of any grid. The work holds several arrays of 24 bytes for each."""
MIN_DICE = 0.9
"""Below this overlap, the warp visibly misses the fixed anatomy."""
DEPTH = 4.0
"""In voxels: how far inside the anatomy the depth under the boundary is looked at."""
SHELL = 1.5
"""In voxels: how far outside the anatomy the warp follows the normals of the boundary."""


@dataclass(frozen=True, eq=False)
class Warp(Result):
    """The transform that lays a moving anatomy on a fixed one.

    Attributes:
        displacement: Three components in RAS mm, from a position in the fixed anatomy to the
            matching one in the moving anatomy. Resampling needs this direction; Slicer calls it
            "from parent".
        dice: Of the fixed mesh and the warped moving one, sampled midway between the nodes.
        folded_share: Of the grid's cells in the fixed anatomy, those without a positive Jacobian.
        folded_share_outside: The same for the other cells.
    """

    displacement: Image
    dice: float
    folded_share: float
    folded_share_outside: float

    def _facts(self) -> dict[str, Any]:
        return {
            "dice": self.dice,
            "negative_jacobian_share": self.folded_share,
            "negative_jacobian_share_outside": self.folded_share_outside,
            "spacing_mm": float(self.displacement.spacing[0]),
            "shape": list(self.displacement.voxels.shape[:3]),
        }


def compose(
    moving: BallTransfer,
    fixed: BallTransfer,
    spacing: float = GRID_SPACING.default,
    *,
    progress: Progress = silent,
) -> Warp:
    """Warp one anatomy onto another, by matching the positions with equal coordinates in the ball.

    Outside the fixed anatomy the warp goes on smoothly, and keeps clear of the moving one.

    Args:
        moving: The map of the anatomy that is warped.
        fixed: The map of the one that it is laid on.
        spacing: Between the nodes of the grid, in mm; 0 chooses it from the anatomy.
        progress: Called with the fraction done and the step. Raise `CancelledError` to stop.

    Returns:
        The grid of displacements, and how well it fits.

    Raises:
        InputError: The spacing is too coarse or too fine for the anatomy.
    """
    require(moving, "moving", BallTransfer)
    require(fixed, "fixed", BallTransfer)
    progress(0.0, "Composing the two maps")
    grid = _grid(moving, fixed, GRID_SPACING.check(spacing))
    shape = grid.voxels.shape
    step = float(grid.spacing[0])
    positions = voxel_positions(grid)
    inside = (fixed.in_anatomy.cells_at(positions) >= 0).reshape(shape)
    if inside.sum() < 8:
        raise InputError(f"A grid of {step:.3g} mm is too coarse for this anatomy. Lower spacing.")
    distance = ndimage.distance_transform_edt(~inside)
    rows = np.flatnonzero(distance.ravel() <= SHELL)
    progress(0.3, "Composing the two maps")
    targets = _matching(moving, fixed, positions[rows], step)

    progress(0.5, "Extending the warp")
    known = distance <= SHELL
    trend = Image(grid.voxels, _similarity(positions[rows], targets) @ grid.affine)
    field = trend.positions(swept(trend.indices(targets), known))
    field[known] = targets
    progress(0.7, "Extending the warp")
    heights = Heights(moving.in_anatomy, step)
    keep_clear(field, known, step * distance, heights)

    progress(0.85, "Measuring the overlap")
    middles = _midway(positions.reshape(*shape, 3)).reshape(-1, 3)
    here = fixed.in_anatomy.cells_at(middles) >= 0
    a, b, c = (np.moveaxis(_midway(field, axis), 3, 0) for axis in range(3))
    folded = dot(cross(a, b), c) <= 0
    field = np.ascontiguousarray(field)
    folded = untangle_grid(field, folded, here.reshape(folded.shape)).ravel()
    there = moving.in_anatomy.cells_at(_midway(field).reshape(-1, 3)) >= 0
    share = int((folded & here).sum()) / max(int(here.sum()), 1)
    dice = 2 * int((here & there).sum()) / max(int(here.sum() + there.sum()), 1)
    return Warp(
        grid.with_voxels(field - positions.reshape(*shape, 3)),
        dice,
        share,
        float(folded[~here].mean()),
        checks=(*moving.checks, *fixed.checks, *_checks(dice, share)),
    )


def _checks(dice: float, folded_share: float) -> tuple[Check, Check]:
    overlap = Check(
        "dice",
        "Overlap (Dice)",
        dice,
        "",
        at_least(MIN_DICE),
        f"The warped anatomy overlaps the fixed one with a Dice of only {dice:.2f}",
        "Lower the grid's spacing, or make both maps with equal area.",
    )
    folds = Check(
        "negative_jacobian_percent",
        "Folded share of the anatomy",
        100 * folded_share,
        "%",
        NONE,
        f"The grid is folded in {folded_share:.2%} of the anatomy",
        "Volumes can be resampled, but models and markups may be misplaced there: carry them "
        "through the ball instead.",
    )
    return overlap, folds


def _grid(moving: BallTransfer, fixed: BallTransfer, spacing: float) -> Image:
    """A grid round the fixed anatomy, and round the moving one too if that is near.

    Beyond its grid ITK displaces nothing, so a moving anatomy left there would show twice.
    """
    own = fixed.in_anatomy.boxes
    other = moving.in_anatomy.boxes
    margin = 0.2 * float((own.high - own.low).max())
    low = own.low - margin
    high = own.high + margin
    both = np.minimum(low, other.low - margin / 4), np.maximum(high, other.high + margin / 4)
    if np.prod(both[1] - both[0]) < 4 * np.prod(high - low):
        low, high = both
    if not spacing:
        volume = abs(cone_volumes(fixed.source.points, fixed.topology.boundary_faces).sum())
        wanted = min(np.cbrt(volume) / 20, fixed.edge_length)
        spacing = max(wanted, np.cbrt(np.prod(high - low) / USUAL_NODES))
    shape = np.ceil((high - low) / spacing) + 3
    if np.prod(shape) > MAX_NODES:
        raise InputError(
            f"A grid of {spacing:g} mm would have {np.prod(shape):.3g} nodes. Raise spacing."
        )
    affine = np.diag([spacing, spacing, spacing, 1.0])
    affine[:3, 3] = (low + high - spacing * (shape - 1)) / 2
    return Image(np.zeros(shape.astype(int), np.uint8), affine)


def _matching(moving: BallTransfer, fixed: BallTransfer, positions: Array, step: float) -> Array:
    """The moving position for each fixed one, in the anatomy or in the shell round it."""
    start = fixed.in_anatomy.places(positions, (SHELL + 1) * step)
    height = np.linalg.norm(positions - start.read(fixed.source.points), axis=1)
    coordinates = start.read(fixed.ball.points)
    # The two balls have different facets. Scaling each ray takes one boundary onto the other.
    rays = unit(np.where(coordinates.any(axis=1, keepdims=True), coordinates, 1.0))
    coordinates *= (_facet_radius(moving, rays) / _facet_radius(fixed, rays))[:, None]
    targets = moving.in_ball.places(coordinates, 3.0).read(moving.source.points)

    # The composition can press a thick layer into one far thinner than a step, which neither the
    # grid nor a label map resolves. Such a layer is given back up to one step of its depth.
    rows, foot, depth = _depths(moving, targets, DEPTH * step)
    own = np.full(len(rows), DEPTH * step)
    near, _, found = _depths(fixed, start.read(fixed.source.points)[rows], DEPTH * step)
    own[near] = found
    sink = step * np.maximum(np.exp(-depth / step) - np.exp(-own / step), 0)
    points = moving.source.points
    faces = moving.topology.boundary_faces
    outward = np.sign(cone_volumes(points, faces).sum()) * vertex_normals(points, faces)
    targets[rows] += (height[rows] - sink)[:, None] * foot.read(outward)
    return targets


def _depths(transfer: BallTransfer, positions: Array, reach: float) -> tuple[Array, Places, Array]:
    """The positions within `reach` of the boundary, their nearest places on it, and how far."""
    places = transfer.in_anatomy.on_boundary(positions, reach)
    rows = np.flatnonzero(places.found)
    foot = places[rows]
    return rows, foot, np.linalg.norm(positions[rows] - foot.read(transfer.source.points), axis=1)


def _facet_radius(transfer: BallTransfer, rays: Array) -> Array:
    """How far from the centre each unit vector meets the ball's facets."""
    points = np.vstack([transfer.ball.points, np.zeros(3)])
    faces = transfer.topology.boundary_faces
    centre = len(points) - 1
    cones = np.column_stack([np.full(len(faces), centre), faces])
    locator = TetLocator(points, TetTopology(cones, len(points)))
    radius = np.ones(len(rays))
    rows = np.arange(len(rays))
    for probe in (0.75, 0.1):  # the first is where the cones have their centres
        places = locator.places(probe * rays[rows])
        radius[rows[places.found]] = probe / (1 - places.weights[places.found, 0])
        rows = rows[~places.found]
    return radius


def _similarity(sources: Array, targets: Array) -> Array:
    """The 4 x 4 matrix of the similarity that best takes `sources` to `targets`."""
    here = sources - sources.mean(axis=0)
    there = targets - targets.mean(axis=0)
    matrix = best_rotation(here.T @ there) * np.linalg.norm(there) / np.linalg.norm(here)
    affine = np.eye(4)
    affine[:3, :3] = matrix.T
    affine[:3, 3] = targets.mean(axis=0) - sources.mean(axis=0) @ matrix
    return affine


def _midway(field: Array, along: int | None = None) -> Array:
    """A field's value at the centre of each cell of its grid, or half its slope `along` an axis."""
    total = np.zeros(np.subtract(field.shape, (1, 1, 1, 0)))
    for corner in product((0, 1), repeat=3):
        part = field[tuple(slice(1, None) if far else slice(-1) for far in corner)]
        total += part if along is None or corner[along] else -part
    return total / 8
