"""The smooth warp of a sphere that lays one hemisphere's features on the atlas's.

Gauss-Newton steps lower the squared differences of the features, plus the stretching and bending
of the displacement, on ever finer grids. No step folds a grid. After the spherical demons of Yeo et
al. (2010), with an elastic energy in place of their smoothing.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...base.linalg import Array, Solver, best_rotation, factorize, unit
from ...base.multigrid import conjugate_gradients
from ...base.progress import Progress
from ...geometry.places import Places
from ...maps.domains import Sphere
from .carrying import interpolation
from .features import CURVATURE, DEPTH, FOLDING, NORMAL, ON_CORTEX, POSITION, standardized
from .grid import Grid, gradients, grid


class Stage(NamedTuple):
    """`blur` is in mm. `curvature` is a weight, and `rigidity` a factor of the elastic energy."""

    level: int
    blur: float
    curvature: float
    rigidity: float


# These were chosen by the overlap of regions on nine people. Its mean changed by under 0.003 when
# any one of the weights was halved or doubled. The start can be 40 mm off. The first two stages,
# which are too blurred to see a sulcus, close that gap before one is caught in its neighbour.
STAGES = (
    Stage(3, 16.0, 0.0, 3.0),
    Stage(3, 12.0, 0.0, 3.0),
    Stage(3, 8.0, 0.0, 3.0),
    Stage(4, 4.0, 0.0, 2.0),
    Stage(4, 0.0, 0.3, 1.0),
    Stage(5, 0.0, 0.7, 0.7),
)
STEPS = 6
"""In each stage."""
STRETCHING = 0.25
BENDING = 0.014
DEPTH_WEIGHTS = (1.0, 0.7)
"""The folding is in standard deviations."""
POSITION_WEIGHT = 0.01
"""Per square mm, after an affine fit."""
NORMAL_WEIGHT = 1.5
CORTEX_WEIGHT = 6.0
WALL_SHARE = 0.2
"""Of the weights on the medial wall, whose shape depends on the program that closed it."""
OUTLIER = 3.0
"""A difference in folding this large, as of a sulcus that the atlas lacks, counts half."""
USUAL_GAP = 2.5
USUAL_DEPTH_ERROR = 0.35
"""The mean differences from the atlas, in mm and in deviations, that the weights are made for.
Where one is less, its features are trusted more, as by a noise estimated from the residuals."""
MAX_TRUST = 30.0
DETAIL = 15.0
"""In mm: differences of position that are wider than this belong to the whole."""
DAMPING = 20.0
"""Keeps a step short where the features say little."""
MIN_AREA = 0.1
"""No step takes a triangle of the grid below this share of its area."""


@dataclass(frozen=True, eq=False)
class Warp:
    """Where each vertex of a grid goes, and the features there.

    Attributes:
        own: The hemisphere's, with positions and normals in the atlas's frame.
        atlas: The atlas's at each vertex's new place.
    """

    grid: Grid
    points: Array
    own: Array
    atlas: Array

    def __call__(self, sphere: Array) -> Array:
        return unit(self.grid.locator(sphere).read(self.points))

    @property
    def gaps(self) -> Array:
        """The distance in mm between the two shapes at each vertex."""
        return np.asarray(np.linalg.norm((self.own - self.atlas)[:, POSITION], axis=1))


def fitted_warp(
    own: dict[int, Array], atlas: dict[int, Array], rotation: Array, progress: Progress
) -> Warp:
    """Start from a rotation. Both sets of features are pyramids."""
    warp = None
    for number, stage in enumerate(STAGES):
        points = grid(stage.level).points
        points = warp(points) if warp else points @ rotation.T
        work = _Descent(stage, own, atlas)
        for step in range(STEPS):
            progress((number + step / STEPS) / len(STAGES), "Aligning the folds with the atlas")
            points = work.stepped(points)
        warp = work.compared(points)[0]
    assert warp
    return warp


def _prepared(values: Array, on: Grid, blur: float) -> Array:
    values = on.smoothed(values, blur).copy()
    values[:, FOLDING] = standardized(values[:, FOLDING])
    return values


def _trust(usual: float, found: float) -> float:
    return float(np.clip((usual / max(found, 1e-9)) ** 2, 1, MAX_TRUST))


def _sizes(points: Array, faces: Array) -> Array:
    a, b, c = points[faces.T]
    return np.asarray(np.einsum("ij,ij->i", a, np.cross(b, c)))


class _Descent:
    def __init__(self, stage: Stage, own: dict[int, Array], atlas: dict[int, Array]) -> None:
        self.stage = stage
        self.grid = on = grid(stage.level)
        self.own = _prepared(own[stage.level], on, stage.blur)
        self.atlas_grid = grid(min(stage.level + 1, STAGES[-1].level))
        fixed = _prepared(atlas[self.atlas_grid.level], self.atlas_grid, stage.blur)
        slopes = gradients(self.atlas_grid.points, self.atlas_grid.faces, fixed)
        self.atlas = np.dstack([fixed, slopes]).reshape(len(fixed), -1)
        bending = on.stiffness @ sparse.diags(1 / on.masses) @ on.stiffness
        self.elastic = stage.rigidity * (STRETCHING * on.stiffness + BENDING * bending)
        self.broad = on.smoother(DETAIL)
        self.rest_sizes = _sizes(on.points, on.faces)
        self.cells: Array | None = None
        self.solve: Solver | None = None

    def compared(self, points: Array) -> tuple[Warp, Array]:
        """The features for a warp, and the atlas's gradients, indexed [vertex, feature, axis]."""
        self.cells, weights = self.atlas_grid.locator.walked(points, self.cells)
        places = Places.between(self.atlas_grid.faces[self.cells], weights)
        read = (interpolation(places, len(self.atlas)) @ self.atlas).reshape(len(points), -1, 4)
        atlas = read[:, :, 0]
        own = self.own.copy()
        rows = np.column_stack([own[:, POSITION], np.ones(len(own))])
        own[:, NORMAL] = own[:, NORMAL] @ best_rotation(atlas[:, POSITION].T @ rows[:, :3]).T
        own[:, POSITION] = rows @ np.linalg.lstsq(rows, atlas[:, POSITION])[0]
        return Warp(self.grid, points, own, atlas), read[:, :, 1:]

    def stepped(self, points: Array) -> Array:
        on = self.grid
        warp, slopes = self.compared(points)
        weights, errors = self._weighted(warp)
        weights *= on.masses[:, None]
        share = _sizes(points, on.faces) / self.rest_sizes
        elastic = self.elastic
        displacement = points - on.points @ best_rotation(points.T @ on.points).T
        force = np.einsum("nk,nki->ni", weights * errors, slopes)
        force -= elastic @ displacement
        blocks = (slopes * weights[:, :, None]).transpose(0, 2, 1) @ slopes
        damping = DAMPING * on.masses
        if self.solve is None:
            self.solve = factorize(
                elastic + sparse.diags(damping + np.einsum("nii->n", blocks) / 2)
            )
        solve = self.solve
        tangent = Sphere(points).admitted

        def hessian(step: Array) -> Array:
            product = np.einsum("nij,nj->ni", blocks, step) + elastic @ step
            return tangent(product + damping[:, None] * step)

        step = conjugate_gradients(hessian, lambda r: tangent(solve(r)), tangent(force), 0.1, 4)[0]
        return self._without_folds(points, step, np.minimum(MIN_AREA, 0.999 * share))

    def _weighted(self, warp: Warp) -> tuple[Array, Array]:
        """The weight of each feature at each vertex, and its error."""
        errors = warp.own - warp.atlas
        weights = np.zeros_like(warp.own)
        weights[:, :CURVATURE] = DEPTH_WEIGHTS
        weights[:, CURVATURE] = self.stage.curvature
        weights[:, FOLDING] /= 1 + (errors[:, FOLDING] / OUTLIER) ** 2
        weights[:, NORMAL] = NORMAL_WEIGHT
        weights *= WALL_SHARE + (1 - WALL_SHARE) * warp.atlas[:, [ON_CORTEX]]
        weights *= _trust(USUAL_DEPTH_ERROR, np.abs(errors[:, DEPTH]).mean())
        # Only the detail of the positions gains trust: the whole may be bent, however like it is.
        broad = self.broad(errors[:, POSITION])
        trust = _trust(USUAL_GAP, np.linalg.norm(errors[:, POSITION] - broad, axis=1).mean())
        errors[:, POSITION] -= (1 - 1 / trust) * broad
        weights[:, POSITION] = POSITION_WEIGHT * trust
        weights[:, ON_CORTEX] = CORTEX_WEIGHT if np.ptp(self.own[:, ON_CORTEX]) > 0.5 else 0.0
        return weights, errors

    def _without_folds(self, points: Array, step: Array, least_share: Array) -> Array:
        """Shorten the step, and then drop it, where it would crush a triangle."""
        faces = self.grid.faces
        length = np.ones(len(points))
        for attempt in range(len(points)):  # from the fourth, each stops one more vertex at least
            moved = unit(points + length[:, None] * step)
            crushed = ~(_sizes(moved, faces) >= least_share * self.rest_sizes)
            if not crushed.any():
                return moved
            length[faces[crushed]] *= 0.5 if attempt < 3 else 0.0
        return points
