"""A hierarchy of bounding boxes, searched for many positions at once."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy.spatial import KDTree

from ...base.linalg import Array

MAX_PAIRS = 1 << 16
"""A search that holds more pairs than this goes on in halves, which bounds its memory."""


class BoxTree:
    """The boxes round cells of any number of corners. Its depth does not depend on their sizes."""

    def __init__(self, points: Array, cells: Array) -> None:
        low = points[cells[:, 0]]
        high = points[cells[:, 0]]
        centres = low.copy()
        for column in cells.T[1:]:
            corner = points[column]
            low = np.minimum(low, corner)
            high = np.maximum(high, corner)
            centres = centres + corner
        # Without ties, the k-d tree halves every range exactly, as the levels below do.
        jitter = np.random.default_rng(0).uniform(-1e-3, 1e-3, low.shape) * (high - low)
        self._centres = KDTree(centres / cells.shape[1] + jitter, leafsize=2, compact_nodes=False)
        bounds = np.array([0, len(cells)])
        while len(bounds) - 1 < len(cells):
            middles = (bounds[:-1] + bounds[1:]) // 2
            bounds = np.insert(bounds, np.arange(1, len(bounds)), middles)
        self._leaves = self._centres.indices[bounds[:-1]]
        level = np.hstack([low, -high])[self._leaves]
        level[np.diff(bounds) == 0] = np.inf
        self._levels = [level]
        while len(level) > 1:
            level = np.minimum(level[::2], level[1::2])
            self._levels.insert(0, level)
        self.low = level[0, :3]
        self.high = -level[0, 3:]

    def guess(self, positions: Array) -> Array:
        """A cell whose centre is near each position."""
        return np.asarray(self._centres.query(positions, eps=1.0)[1])

    def near(self, positions: Array, reach: Array) -> Iterator[tuple[Array, Array]]:
        """Yield, in batches, every pair of position and cell whose box is within its `reach`."""
        both = np.hstack([positions, -positions])
        squared = reach**2
        pending = [(0, np.arange(len(positions)), np.zeros(len(positions), np.int64))]
        while pending:
            depth, rows, nodes = pending.pop()
            if len(rows) > MAX_PAIRS:
                half = len(rows) // 2
                pending += [(depth, rows[:half], nodes[:half]), (depth, rows[half:], nodes[half:])]
                continue
            gap = self._levels[depth].take(nodes, axis=0)
            gap -= both.take(rows, axis=0)
            np.maximum(gap, 0, out=gap)
            hit = np.einsum("ij,ij->i", gap, gap) <= squared[rows]
            rows = rows[hit]
            nodes = nodes[hit]
            if len(rows) and depth + 1 == len(self._levels):
                yield rows, self._leaves[nodes]
            elif len(rows):
                children = np.repeat(2 * nodes, 2)
                children[1::2] += 1
                pending.append((depth + 1, np.repeat(rows, 2), children))
