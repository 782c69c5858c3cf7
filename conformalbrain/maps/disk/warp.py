"""The harmonic map from one disk with holes to another, with given boundary values."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...base.fallbacks import fall_back
from ...base.linalg import Array, plane_points
from ...base.multigrid import LaplaceSolver
from ...base.progress import Progress
from ...geometry.surface.operators import cotangents, stiffness
from ..distortion import folded_cells
from ..folds.disk import MAX_FOLDS

STAGES = (3, 12, 32)
"""The numbers of stages to try, each a few times the last, when one folds widely."""
FEW_FOLDS = 3e-4
"""Up to this share of folded triangles is left for local repair."""


@dataclass(frozen=True, eq=False)
class BoundaryMotion:
    """A boundary's vertices, from their places round one centre to those round another."""

    vertices: Array
    start: Array
    end: Array
    centres: tuple[complex, complex]

    def at(self, time: float) -> Array:
        """Part of the way. Sliding round the circle, not across it, keeps the boundary a circle."""
        before = self.start - self.centres[0]
        after = self.end - self.centres[1]
        angle = np.unwrap(np.angle(after)) - np.unwrap(np.angle(before))
        angle -= 2 * np.pi * np.round(angle.mean() / (2 * np.pi))
        change = np.log(np.abs(after / before)) + 1j * angle
        centre = (1 - time) * self.centres[0] + time * self.centres[1]
        return np.asarray(centre + before * np.exp(time * change))


def warp(
    plane: Array,
    faces: Array,
    motions: Sequence[BoundaryMotion],
    progress: Progress,
    staged: bool = True,
) -> Array:
    """Return the harmonic map, as complex numbers.

    A harmonic map onto a domain with holes can fold into them. If it does so widely, the boundaries
    are moved a share of the way at a time, each time by a harmonic map of the disk so far.
    """
    free = np.ones(len(plane), bool)
    free[np.concatenate([motion.vertices for motion in motions])] = False
    tried: list[tuple[int, int, Array]] = []
    for stages in (1, *STAGES) if staged else (1,):
        moved = plane
        for stage in range(1, stages + 1):
            progress((len(tried) + (stage - 1) / stages) / (1 + len(STAGES)), "Matching the disks")
            moved = _stage(
                moved, faces, free, motions, stage / stages, polar=stages > 1 and len(motions) > 1
            )
            folds = int(folded_cells(plane_points(moved), faces, False).sum())
            if stage < stages and folds > max(MAX_FOLDS, min(a[0] for a in tried) // 2):
                break  # later stages build on this one, and will not unfold it
        else:
            tried.append((folds, stages, moved))
        if not folds_widely(tried[-1][2], faces):
            break
    _, stages, moved = min(tried, key=lambda attempt: attempt[:2])
    if stages > 1:
        fall_back(f"one harmonic map folded widely, so {stages} smaller ones were composed")
    return moved


def folds_widely(plane: Array, faces: Array) -> bool:
    """Whether a map has more folds than local repair is left to mend."""
    return bool(folded_cells(plane_points(plane), faces, False).sum() > FEW_FOLDS * len(faces) + 10)


def _stage(
    plane: Array,
    faces: Array,
    free: Array,
    motions: Sequence[BoundaryMotion],
    time: float,
    polar: bool,
) -> Array:
    """With `polar` the map is harmonic in log z, so the hole at the origin may be any size."""
    shift = np.zeros(len(plane), complex)
    for motion in motions:
        now = plane[motion.vertices]
        wanted = motion.at(time)
        shift[motion.vertices] = np.log(wanted / now) if polar else wanted - now
    rows = stiffness(cotangents(plane_points(plane), faces, floor=1e-3), faces, len(plane))[free]
    load = -(rows @ np.column_stack([shift.real, shift.imag]))
    accuracy = 1e-8 if time == 1 else 1e-4  # a stage on the way need only be free of folds
    shift[free] = LaplaceSolver(rows[:, free]).solve(load, accuracy) @ [1, 1j]
    return np.asarray(plane * np.exp(shift) if polar else plane + shift)
