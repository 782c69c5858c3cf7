"""Removing the folds of a disk with holes, whose boundary stays on its circles."""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from ...base.linalg import Array
from ...base.progress import Progress
from ...geometry.surface.topology import Topology
from .barrier import Tick
from .convex import count_turned_over
from .scheme import Untangled, untangle
from .surface import SurfaceUntangler

SCALE_STEP = 8
"""Folds are removed in groups, each within this factor of one distance from the origin."""
MAX_FOLDS = 1000
"""More turned triangles than this are no local accident, and descent would take minutes."""
MAX_WORK = 150_000
"""Newton steps times a measure of their cost: the turned triangles, and a hundred more."""


def untangle_disk(source: Array, faces: Array, points: Array, progress: Progress) -> Untangled:
    """Untangle a map into a circle domain."""
    return untangle(_DiskUntangler(source, faces), points, progress)


class _OutOfWorkError(Exception):
    pass


class _DiskUntangler(SurfaceUntangler):
    """A short outer boundary leaves the whole body near the origin, where floating point is finer.

    So what counts as crowded goes by the distance from there, and not by the size of the disk.
    """

    on_sphere = False

    def attempt(
        self, number: int, points: Array, bad: Array, tick: Tick
    ) -> tuple[Array, Array] | None:
        if number == 0:
            topology = Topology(self.faces, len(points))
            self.movable[topology.tail[topology.boundary]] = False
            turned = count_turned_over(points, self.faces[bad])
            self.steps_left = 0 if turned > MAX_FOLDS else MAX_WORK // (turned + 100)
        if self.steps_left <= 0:
            return None

        def counting() -> None:
            self.steps_left -= 1
            if self.steps_left < 0:
                raise _OutOfWorkError
            tick()

        distance = np.linalg.norm(points[self.faces[bad]], axis=2).max(axis=1)
        scales = np.zeros(len(bad))
        scales[bad] = SCALE_STEP ** np.ceil(np.log(0.99 * distance + 1e-30) / np.log(SCALE_STEP))
        with suppress(_OutOfWorkError):  # what was mended until then is kept
            for scale in np.unique(scales[bad]):
                group = bad & (scales == scale)
                scaled = points / scale
                core = self._to_regrow(number, scaled, group)
                trial, left = self._improved(number, scaled, group, core, counting)
                left |= bad & ~group
                if left.sum() <= bad.sum():
                    points = trial * scale
                    bad = left
        return points, bad

    def last_resort(self, points: Array, bad: Array, tick: Tick) -> Array:
        return points
