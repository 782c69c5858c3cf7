"""Using a map to the ball: points, models, markups and images, there and back."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
from scipy import ndimage

from ...anatomy.carving.carve import ROUNDED_OFF
from ...base.checks import NONE, Check
from ...base.errors import InputError, counted, ras_text, require
from ...base.linalg import Array, as_array
from ...base.options import INTERPOLATION
from ...base.progress import Progress, silent
from ...base.results import Result
from ...geometry.image import Image, holds_labels
from ...geometry.markup import Markup
from ...geometry.places import Places
from ...geometry.solid.faults import TetMeshError, unusable
from ...geometry.solid.locate import TetLocator
from ...geometry.solid.mesh import TetMesh
from ...geometry.solid.tetrahedra import signed_volumes
from ...geometry.solid.topology import TetTopology
from ...geometry.surface.mesh import Surface, number_rows
from ...geometry.surface.triangles import NEXT, blocks
from .transfer_options import BALL_VOXELS, CARRY_TO, OUTSIDE, REACH

BALL_RADIUS = 1.02
"""Up to this radius, a position beyond the ball's facets goes to the nearest of them."""
SLAB = 1 << 18
"""Voxels that are located at once, which bounds the memory."""
Carried = TypeVar("Carried", Surface, Markup)


class BallTransfer:
    """The piecewise linear map between a tetrahedral mesh and its image in the unit ball.

    A position just outside goes to the nearest boundary: in the anatomy if it is within `reach`,
    and in the ball if its radius is at most 1.02.

    Args:
        source: The mesh in RAS mm, as `map_to_ball` or `read_map` returns it.
        ball: The same vertices and cells in the unit ball.
        reach: In mm. 0 chooses two edges, or 5% of the mesh's diagonal if that is less; but no
            less than carving rounded off.

    Raises:
        InputError: The two do not share their cells, or the second is not a unit ball.
    """

    def __init__(self, source: TetMesh, ball: TetMesh, *, reach: float = REACH.default) -> None:
        require(source, "source", TetMesh)
        require(ball, "ball", TetMesh)
        REACH.check(reach)
        if len(source.points) != len(ball.points) or not np.array_equal(source.cells, ball.cells):
            raise InputError(
                f"The source ({len(source.cells):,} cells) and the ball ({len(ball.cells):,}) do "
                "not have the same vertices and cells. Use the source that was stored with this "
                "ball, as `conformalbrain ball --source-out` writes it."
            )
        for mesh in (source, ball):
            if fault := unusable(mesh.points, mesh.cells):
                raise TetMeshError([fault])
        self.source = source
        self.ball = ball
        self.topology = TetTopology(source.cells, len(source.points))
        faces = self.topology.boundary_faces
        radii = np.linalg.norm(ball.points[self.topology.on_boundary], axis=1)
        if not len(radii) or np.abs(radii - 1).max() > 1e-3:
            raise InputError(
                "The ball's boundary does not lie on the unit sphere. Give the source first and "
                "its map second, as `conformalbrain ball` made it, neither moved nor scaled."
            )
        boundary = source.points[faces]
        self.edge_length = float(np.median(np.linalg.norm(boundary - boundary[:, NEXT], axis=2)))
        """Of the source's boundary, in mm."""
        diagonal = float(np.linalg.norm(np.ptp(boundary, axis=(0, 1))))
        rounded_off = float(np.max(source.point_data.get(ROUNDED_OFF, 0.0)))
        self.reach = reach or max(min(2 * self.edge_length, 0.05 * diagonal), rounded_off)

    @cached_property
    def in_anatomy(self) -> TetLocator:
        """Locates RAS positions in the source."""
        return TetLocator(self.source.points, self.topology)

    @cached_property
    def in_ball(self) -> TetLocator:
        """Locates the ball's coordinates."""
        return TetLocator(self.ball.points, self.topology)

    @cached_property
    def inverted(self) -> int:
        """The number of cells that the map turns inside out. Near them it has no inverse."""
        before, after = (signed_volumes(m.points, m.cells) for m in (self.source, self.ball))
        return int(np.count_nonzero(np.sign(before) * after <= 0))

    @property
    def checks(self) -> tuple[Check, ...]:
        """Whether each position in the ball has just one place in the anatomy."""
        finding = (
            f"The map has {counted(self.inverted, 'inverted cell')}; near them, a position in the "
            "ball has more than one place in the anatomy"
        )
        return (
            Check("inverted_cells", "Inverted tetrahedra", self.inverted, "", NONE, finding, ""),
        )

    def evidence(self) -> dict[str, Any]:
        """What a user of the map should know.

        Returns:
            Plain values, as a result's `evidence` gives them.
        """
        measured = {
            "tetrahedra": len(self.ball.cells),
            "inverted_cells": self.inverted,
            "reach_mm": self.reach,
        }
        return Result(checks=self.checks, measured=measured).evidence()

    def to_ball(self, points: Array, *, outside: str = OUTSIDE.default) -> Array:
        """Take positions from the anatomy to the ball.

        Args:
            points: In RAS mm, shape (n, 3) or (3,).
            outside: For a point farther out, "refuse" raises, "mark" gives NaN, and "nearest"
                takes the boundary all the same.

        Returns:
            The ball's coordinates, of the same shape.

        Raises:
            InputError: A point is refused.
        """
        rows = _rows(points, outside)
        limit = self.reach
        if outside == "nearest":
            limit += np.abs(rows - self.source.points[self.source.cells[0, 0]]).sum(axis=1)
        places = self.in_anatomy.places(rows, limit)
        advice = (
            "Check that they belong to this subject, and that LPS was not taken for RAS. If they "
            "lie on a tip that the mesh rounds off, raise reach"
        )
        _require_found(
            places, rows, outside, f"more than {self.reach:.3g} mm outside the anatomy", advice
        )
        return places.read(self.ball.points).reshape(np.shape(points))

    def from_ball(self, points: Array, *, outside: str = OUTSIDE.default) -> Array:
        """Take coordinates from the ball to the anatomy.

        Args:
            points: In the unit ball, shape (n, 3) or (3,).
            outside: For a point farther out, "refuse" raises, "mark" gives NaN, and "nearest"
                takes the boundary all the same.

        Returns:
            Positions in RAS mm, of the same shape.

        Raises:
            InputError: A point is refused.
        """
        rows = _rows(points, outside)
        radius = np.linalg.norm(rows, axis=1)
        allowed = (radius <= BALL_RADIUS) | (outside == "nearest")
        places = self.in_ball.places(rows, np.where(allowed, radius + 2, 0.0))
        advice = "Check that they are coordinates in the ball, whose radius is 1"
        _require_found(places, rows, outside, "outside the unit ball", advice)
        return places.read(self.source.points).reshape(np.shape(points))

    def carry(
        self, thing: Carried, to: str = CARRY_TO.default, *, outside: str = OUTSIDE.default
    ) -> Carried:
        """Move the points of a model or markup, and keep all else.

        Args:
            thing: In RAS mm, or in the ball's coordinates.
            to: "ball" or "anatomy".
            outside: For a point farther out, "refuse" raises, "mark" gives NaN, and "nearest"
                takes the boundary all the same.

        Returns:
            A copy on the other side.

        Raises:
            InputError: A point is refused.
        """
        require(thing, "thing", Surface, Markup)
        move = self.to_ball if CARRY_TO.check(to) == "ball" else self.from_ball
        try:
            return replace(thing, points=move(thing.points, outside=outside))
        except InputError as error:
            if isinstance(thing, Markup):
                raise InputError(f"{thing.name}: {error}") from error
            raise

    def resample(
        self,
        image: Image,
        voxels: int = BALL_VOXELS.default,
        interpolation: str | None = None,
        *,
        progress: Progress = silent,
    ) -> Image:
        """Resample an image into the ball.

        Args:
            image: 3D or 4D, in the space of the anatomy.
            voxels: How many lie across the ball.
            interpolation: "linear" or "nearest". By default labels are read by the second.
            progress: Called with the fraction done and the step. Raise `CancelledError` to stop.

        Returns:
            A cube from -1 to 1 that is zero outside the ball.

        Raises:
            InputError: The image does not reach the anatomy.
        """
        require(image, "image", Image)
        BALL_VOXELS.check(voxels)
        if interpolation is None:
            interpolation = "nearest" if holds_labels(image) else "linear"
        linear = INTERPOLATION.check(interpolation) == "linear"
        affine = np.diag([*[2 / voxels] * 3, 1.0])
        affine[:3, 3] = 1 / voxels - 1
        grid = Image(np.broadcast_to(np.uint8(0), (voxels,) * 3), affine)
        layers = image.voxels.reshape(*image.voxels.shape[:3], -1)
        if linear and layers.dtype == np.float16:
            layers = layers.astype(np.float32)
        result = np.zeros((voxels**3, layers.shape[3]), np.float32 if linear else layers.dtype)
        size = np.array(layers.shape[:3])
        covered = False
        for part in blocks(len(result), SLAB):
            progress(part.start / len(result), "Resampling into the ball")
            positions = voxel_positions(grid, part)
            rows = np.flatnonzero(np.linalg.norm(positions, axis=1) <= 1)
            at = image.indices(self.from_ball(positions[rows]))
            seen = ((at >= -0.5) & (at <= size - 0.5)).all(axis=1)
            rows = rows[seen] + part.start
            at = at[seen]
            covered = covered or seen.any()
            if not linear:
                result[rows] = layers[tuple(np.minimum(at + 0.5, size - 1).astype(int).T)]
            for k in range(layers.shape[3] if linear else 0):
                result[rows, k] = ndimage.map_coordinates(
                    layers[..., k], at.T, np.float32, order=1, mode="nearest"
                )
        if not covered:
            raise self._apart()
        segments = () if linear else image.segments
        return Image(result.reshape(*grid.voxels.shape, -1), affine, segments)

    def coordinates(self, grid: Image, *, progress: Progress = silent) -> Image:
        """Give each voxel of the anatomy its coordinates in the ball.

        Args:
            grid: Any image in the space of the anatomy; only its grid is used.
            progress: Called with the fraction done and the step. Raise `CancelledError` to stop.

        Returns:
            On that grid, x, y and z as a fourth axis; NaN outside the anatomy.

        Raises:
            InputError: The grid does not reach the anatomy.
        """
        require(grid, "grid", Image)
        shape = grid.voxels.shape[:3]
        result = np.full((int(np.prod(shape)), 3), np.nan, np.float32)
        for part in blocks(len(result), SLAB):
            progress(part.start / len(result), "Pulling the ball's coordinates back")
            result[part] = self.in_anatomy.places(voxel_positions(grid, part)).read(
                self.ball.points
            )
        if np.isnan(result[:, 0]).all():
            raise self._apart()
        return grid.with_voxels(result.reshape(*shape, 3))

    def radius(self, grid: Image, *, progress: Progress = silent) -> Image:
        """The length of the `coordinates`, which is a measure of depth.

        Args:
            grid: Any image in the space of the anatomy; only its grid is used.
            progress: Called with the fraction done and the step. Raise `CancelledError` to stop.

        Returns:
            On that grid, 0 at the centre and 1 at the boundary; NaN outside the anatomy.

        Raises:
            InputError: The grid does not reach the anatomy.
        """
        inside = self.coordinates(grid, progress=progress).voxels
        return grid.with_voxels(np.linalg.norm(inside, axis=3))

    def _apart(self) -> InputError:
        centre = self.source.points[self.topology.on_boundary].mean(axis=0)
        return InputError(
            f"The image does not reach the mapped anatomy, which lies round {ras_text(centre)}. "
            "Use an image of the same subject, in the same space."
        )


def voxel_positions(grid: Image, part: slice = slice(None)) -> Array:
    """The RAS positions of a run of voxels, in the order of `voxels.ravel()`."""
    shape = grid.voxels.shape[:3]
    numbers = np.arange(*part.indices(int(np.prod(shape))))
    return grid.positions(np.column_stack(np.unravel_index(numbers, shape)))


def _rows(points: Array, outside: str) -> Array:
    OUTSIDE.check(outside)
    rows = number_rows(np.atleast_2d(as_array(points)), "points").astype(np.float64)
    bad = np.flatnonzero(~(np.abs(rows) < 1e100).all(axis=1))
    if len(bad) and outside != "mark":
        raise InputError(
            f"There are NaN or infinite coordinates in {counted(len(bad), 'point')} (the first is "
            f"number {bad[0]}). Leave them out."
        )
    rows[bad] = np.nan
    return rows


def _require_found(places: Places, rows: Array, outside: str, where: str, advice: str) -> None:
    far = np.flatnonzero(~places.found)
    if len(far) and outside != "mark":
        raise InputError(
            f"{len(far):,} of {counted(len(rows), 'point')} {'lies' if len(far) == 1 else 'lie'} "
            f"{where}, the first at {ras_text(rows[far[0]])}. {advice}, or send them to the "
            "boundary with outside set to nearest (--outside nearest)."
        )
