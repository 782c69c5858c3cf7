"""Finding the cell that holds a position, or the nearest place on the boundary.

A walk from a nearby cell finds most positions in a few steps. Where it meets the boundary or
goes round in a circle, a search of bounding boxes decides, and that misses nothing.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ...base.linalg import Array
from ..places import Places
from ..surface.triangles import NEXT, blocks, corners, cross, dot
from .boxes import BoxTree
from .tetrahedra import Tetrahedra, per_cell
from .topology import TetTopology

MAX_STEPS = 60
"""A walk starts near its goal, so one this long is going round in a circle."""
ROUNDING = 16 * np.finfo(float).eps
"""The relative error of a position that a few operations have made."""
PRECISION = 1e-11
"""Of a barycentric weight, in a cell that is large against the rounding of its position."""
BLOCK = 1 << 15
"""Positions that are located at once, which bounds the memory."""


class TetLocator:
    """Point location in a mesh of any shape and grading."""

    def __init__(self, points: Array, topology: TetTopology) -> None:
        self.points = points
        self.topology = topology
        self.cells = topology.cells
        self.boxes = BoxTree(points, self.cells)
        self._rounding = ROUNDING * np.abs([self.boxes.low, self.boxes.high]).max()
        with np.errstate(divide="ignore", invalid="ignore"):
            self._gradients = np.ascontiguousarray(per_cell(_gradients, self.cells, points).T)
        steepness = np.abs(self._gradients).sum(axis=(1, 2))
        self._slack = np.minimum(PRECISION + self._rounding * steepness, 1e-3)
        """How far rounding can take a weight below zero."""
        self._origins = points[self.cells[:, 0]]
        self._across = np.full(self.cells.size, -1)
        self._across[topology.pairs] = topology.pairs[::-1] // 4

    def _weights(self, positions: Array, cells: Array) -> Array:
        """Barycentric coordinates, shape (4, k); minus infinity in a flat cell."""
        offset = positions - self._origins.take(cells, axis=0)
        weights = np.empty((4, len(cells)))
        weights[1:] = np.einsum("ijk,ik->ji", self._gradients.take(cells, axis=0), offset)
        weights[0] = 1 - weights[1:].sum(axis=0)
        weights[:, np.isnan(weights[0])] = -np.inf
        return weights

    def cells_at(self, positions: Array) -> Array:
        """The cell that holds each position, or -1."""
        found = np.full(len(positions), -1)
        low = self.boxes.low - self._rounding
        high = self.boxes.high + self._rounding
        possible = np.flatnonzero(((positions >= low) & (positions <= high)).all(axis=1))
        for part in blocks(len(possible), BLOCK):
            rows = possible[part]
            found[rows] = self._walk(positions[rows])
            rows = rows[found[rows] < 0]
            found[rows] = self._search(positions[rows])
        return found

    def _walk(self, positions: Array) -> Array:
        found = np.full(len(positions), -1)
        rows = np.arange(len(positions))
        cells = self.boxes.guess(positions)
        for _ in range(MAX_STEPS):
            if not len(rows):
                break
            weights = self._weights(positions[rows], cells)
            inside = weights.min(axis=0) >= -1e-13
            found[rows[inside]] = cells[inside]
            cells = self._across[4 * cells + weights.argmin(axis=0)]
            going = ~inside & (cells >= 0)
            rows = rows[going]
            cells = cells[going]
        return found

    def _search(self, positions: Array) -> Array:
        found = np.full(len(positions), -1)
        best = np.full(len(positions), -np.inf)
        for rows, cells in self.boxes.near(positions, np.full(len(positions), self._rounding)):
            depth = self._weights(positions[rows], cells).min(axis=0)
            np.maximum.at(best, rows, np.where(depth >= -self._slack[cells], depth, -np.inf))
            winners = (depth == best[rows]) & np.isfinite(depth)
            found[rows[winners]] = cells[winners]
        return found

    def places(self, positions: Array, reach: Array | float = 0.0) -> Places:
        """Locate positions. One outside, but within its `reach`, goes to the nearest boundary."""
        cells = self.cells_at(positions)
        vertices = self.cells[cells]
        weights = np.full((len(cells), 4), np.nan)
        inside = np.flatnonzero(cells >= 0)
        for part in blocks(len(inside), BLOCK):
            rows = inside[part]
            clipped = np.maximum(self._weights(positions[rows], cells[rows]), 0)
            weights[rows] = (clipped / clipped.sum(axis=0)).T
        reach = np.broadcast_to(reach, len(cells))
        outside = np.flatnonzero((cells < 0) & (reach > 0) & np.isfinite(positions).all(axis=1))
        nearest = self.on_boundary(positions[outside], reach[outside])
        vertices[outside] = nearest.vertices
        weights[outside] = nearest.weights
        return Places(vertices, weights, cells, np.zeros(len(cells)))

    def on_boundary(self, positions: Array, reach: Array | float) -> Places:
        """The nearest place on the boundary, from inside or outside, if it is within `reach`."""
        vertices = np.zeros((len(positions), 4), np.int64)
        weights = np.zeros((len(positions), 4))
        reach = np.broadcast_to(reach, len(positions))
        for part in blocks(len(positions), BLOCK) if len(positions) else ():
            vertices[part, :3], weights[part, :3] = self._nearest(positions[part], reach[part])
        return Places.between(vertices, weights)

    @cached_property
    def _boundary_boxes(self) -> BoxTree:
        return BoxTree(self.points, self.topology.boundary_faces)

    def _nearest(self, positions: Array, reach: Array) -> tuple[Array, Array]:
        faces = self.topology.boundary_faces
        # Clipped, a position far beyond the mesh cannot overflow; it is out of reach all the same.
        margin = 2 * reach[:, None]
        positions = np.clip(positions, self.boxes.low - margin, self.boxes.high + margin)
        found = self._boundary_boxes.guess(positions)
        best, weights = _closest(positions, corners(self.points, faces[found]))
        for rows, tried in self._boundary_boxes.near(positions, np.minimum(best, reach)):
            distance, shares = _closest(positions[rows], corners(self.points, faces[tried]))
            np.minimum.at(best, rows, distance)
            winners = np.flatnonzero(distance == best[rows])
            winners = winners[np.unique(rows[winners], return_index=True)[1]]
            found[rows[winners]] = tried[winners]
            weights[rows[winners]] = shares[winners]
        weights[best > reach] = np.nan
        return faces[found], weights


def _gradients(shape: Tetrahedra) -> Array:
    """Of the weights of corners 1 to 3, indexed [axis, corner, cell]; NaN in a flat cell."""
    gradients = shape.normals()[:, 1:] / shape.size
    # In a needle the cross products cancel; elimination with pivots does not.
    cubed = dot(shape.spoke, shape.spoke).max(axis=0) ** 1.5
    thin = np.flatnonzero(ROUNDING * cubed >= PRECISION * np.abs(shape.size))
    spokes = shape.spoke[:, :, thin].T
    solid = np.linalg.slogdet(spokes)[0] != 0
    gradients[:, :, thin] = np.nan
    gradients[:, :, thin[solid]] = np.linalg.inv(spokes[solid]).transpose(1, 2, 0)
    return np.asarray(gradients)


def _closest(positions: Array, corner: Array) -> tuple[Array, Array]:
    """The distance to each triangle, and the weights, shape (k, 3), of its closest point."""
    offset = positions.T[:, None] - corner
    side = corner[:, NEXT] - corner
    along = np.clip(dot(offset, side) / np.maximum(dot(side, side), 1e-300), 0, 1)
    gap = offset - along * side
    start = dot(gap, gap).argmin(axis=0)
    column = np.arange(len(positions))
    weights = np.zeros((3, len(positions)))
    weights[start, column] = 1 - along[start, column]
    weights[(start + 1) % 3, column] = along[start, column]
    area = dot(cross(side, offset), cross(side[:, 0], side[:, 1])[:, None])[NEXT]
    over = (area > 0).all(axis=0)
    weights[:, over] = area[:, over] / area[:, over].sum(axis=0)
    gap = (offset * weights).sum(axis=1)
    return np.sqrt(dot(gap, gap)), weights.T
