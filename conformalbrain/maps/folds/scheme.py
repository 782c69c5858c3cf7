"""The scheme that every map's folds are removed by: local attempts of growing reach."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import Protocol

import numpy as np

from ...base.linalg import Array
from ...base.progress import Progress
from ...geometry.surface.topology import touching
from .barrier import Tick

STEP = "Removing folds"


@dataclass(frozen=True, eq=False)
class Untangled:
    """A map after fold removal. The work is bounded, so the caller must count the folds left."""

    points: Array
    unsafe_before: int = 0
    """The cells that were folded, or so thin that rounding could have folded them."""
    vertices_moved: int = 0
    unsafe_left: int = 0
    """After the attempts, and before any last resort."""

    def measured(self) -> dict[str, int]:
        """The counts, as the evidence of a surface's map has them."""
        return {"triangles_untangled": self.unsafe_before, "vertices_moved": self.vertices_moved}


class Untangler(Protocol):
    """What the scheme needs to know of one kind of map."""

    attempts: int

    def unsafe(self, points: Array) -> Array:
        """Mark the cells that are folded, or that rounding could fold."""

    def attempt(
        self, number: int, points: Array, bad: Array, tick: Tick
    ) -> tuple[Array, Array] | None:
        """Return new points and their bad cells; or None if no attempt can help any more."""

    def last_resort(self, points: Array, bad: Array, tick: Tick) -> Array:
        """Return the map to end with, given the best of the attempts."""


def untangle(untangler: Untangler, start: Array, progress: Progress) -> Untangled:
    """Make attempts until no cell is bad. One that leaves more than it found is undone."""
    points = start
    bad = untangler.unsafe(points)
    unsafe_before = int(bad.sum())
    for number in range(untangler.attempts):
        if not bad.any():
            break
        tick = partial(progress, number / untangler.attempts, STEP)
        outcome = untangler.attempt(number, points, bad, tick)
        if outcome is None:
            break
        if outcome[1].sum() <= bad.sum():
            points, bad = outcome
    points = untangler.last_resort(points, bad, partial(progress, 1.0, STEP))
    return Untangled(
        points, unsafe_before, int((points != start).any(axis=1).sum()), int(bad.sum())
    )


def rings_round(cells: Array, seeds: Array, movable: Array, rings: int) -> Array:
    """Mark the movable vertices of the `seeds`, which are the first ring, and of further rings."""
    vertices = np.zeros(len(movable), bool)
    for ring in range(rings):
        vertices[cells[touching(cells, vertices) if ring else seeds]] = True
        vertices &= movable
    return vertices
