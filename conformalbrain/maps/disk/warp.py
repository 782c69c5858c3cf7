"""The harmonic map from one disk with holes to another, with given boundary values."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ...base.linalg import Array, pinned, plane_points
from ...base.multigrid import LaplaceSolver
from ...base.progress import Progress
from ...geometry.surface.operators import Stiffness, cotangents
from ..distortion import folded_cells
from ..folds.disk import MAX_FOLDS

STAGES = (3, 12, 32)
"""The numbers of stages to try, each a few times the last, when one folds widely."""
FEW_FOLDS = 3e-4
"""Up to this share of folded triangles is left for local repair."""
STALE_CYCLES = 8
"""A preconditioner is made anew once a stage has taken more cycles than this."""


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


def warps(
    plane: Array,
    faces: Array,
    motions: Sequence[BoundaryMotion],
    progress: Progress,
    staged: bool = True,
) -> Iterator[tuple[int, float, Array]]:
    """Yield the number of stages, the progress so far, and the map as complex numbers.

    A harmonic map onto a domain with holes can fold into them. If it does so widely, the boundaries
    are moved a share of the way at a time, each time by a harmonic map of the disk so far.
    The maps with few folds come first, and last the best of the others if there were none.
    """
    stiffness = Stiffness(faces, len(plane))
    attempts = [
        _Attempt(plane, faces, stiffness, motions, stages)
        for stages in ((1, *STAGES) if staged else (1,))
    ]

    def done() -> float:
        return sum(attempt.stage / attempt.stages for attempt in attempts) / len(attempts)

    # A stage builds on the last, and will hardly unfold it. So an attempt is put off once it folds
    # widely, and taken up again only if all the others do too.
    ended: list[_Attempt] = []
    for attempt in (*attempts, *attempts):
        if attempt in ended:
            continue
        allowed = _few_folds(faces)
        if attempt.stage:
            allowed = max(MAX_FOLDS, min(other.folds for other in ended) // 2)
        while attempt.stage < attempt.stages and attempt.folds <= allowed:
            progress(done(), "Matching the disks")
            attempt.advance()
        if attempt.stage == attempt.stages:
            ended.append(attempt)
            if attempt.folds <= _few_folds(faces):
                yield attempt.stages, done(), attempt.exact()
        attempt.put_off()
    best = min(ended, key=lambda attempt: (attempt.folds, attempt.stages))
    if best.folds > _few_folds(faces):
        yield best.stages, done(), best.exact()


def folds_widely(plane: Array, faces: Array) -> bool:
    """Whether a map has more folds than local repair is left to mend."""
    return _folds(plane, faces) > _few_folds(faces)


def _folds(plane: Array, faces: Array) -> int:
    return int(folded_cells(plane_points(plane), faces, False).sum())


def _few_folds(faces: Array) -> float:
    return FEW_FOLDS * len(faces) + 10


class _Attempt:
    """The boundaries' motion in a set number of stages, and the map as it stands between them."""

    def __init__(
        self,
        plane: Array,
        faces: Array,
        stiffness: Stiffness,
        motions: Sequence[BoundaryMotion],
        stages: int,
    ) -> None:
        self.plane = plane
        self.faces = faces
        self.stiffness = stiffness
        self.motions = motions
        self.stages = stages
        self.stage = 0
        self.folds = 0
        self._polar = stages > 1 and len(motions) > 1
        """Whether the map is harmonic in log z, so that the hole at the origin may be any size."""
        self._free = np.ones(len(plane), bool)
        self._free[np.concatenate([motion.vertices for motion in motions])] = False
        self._before = plane
        self._shift = np.zeros(len(plane), complex)
        self._system: tuple[sparse.csr_matrix, LaplaceSolver] | None = None

    def advance(self) -> None:
        """Take the next stage, only so exactly that its folds can be counted."""
        self.stage += 1
        self._before = plane = self.plane
        for motion in self.motions:
            now = plane[motion.vertices]
            wanted = motion.at(self.stage / self.stages)
            self._shift[motion.vertices] = np.log(wanted / now) if self._polar else wanted - now
        self._prepare()
        # The last stage's shift is a good guess, and leaves less to solve for.
        self._correct(1e-4 if self.stage == 1 else 5e-3)
        self.folds = _folds(self.plane, self.faces)

    def exact(self) -> Array:
        """The map, with its last stage solved to the end."""
        if not self._system:
            self._prepare()
        self._correct(1e-4)
        return self.plane

    def put_off(self) -> None:
        """Free the memory that can be filled again."""
        self._system = None

    def _prepare(self) -> None:
        matrix = self.stiffness(cotangents(plane_points(self._before), self.faces, floor=1e-3))
        inner = pinned(matrix, self._free)
        last = self._system[1] if self._system else None
        # The first stage changes the triangles most.
        if last and last.cycles <= STALE_CYCLES and self.stage > 2:
            self._system = matrix, last.for_matrix(inner)
        else:
            self._system = matrix, LaplaceSolver(inner, like=last)

    def _correct(self, accuracy: float) -> None:
        assert self._system
        matrix, solver = self._system
        shift = self._shift
        load = -(matrix @ np.column_stack([shift.real, shift.imag])) * self._free[:, None]
        shift += solver.solve(load, accuracy) @ [1, 1j] * self._free
        self.plane = self._before * np.exp(shift) if self._polar else self._before + shift
