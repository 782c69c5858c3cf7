"""Local repair of the folds of a disk, with a bound on the work that a hopeless one may take."""

from __future__ import annotations

from itertools import count

from ...base.linalg import Array
from ...base.progress import Progress
from ..distortion import folded_cells
from ..folds.untangle import untangle

MOST_FOLDS = 1000
"""More than this are no local accident, and minutes of descent would not remove them."""
MOST_WORK = 150_000
"""The untangler's steps times the folds, which set the cost of a step."""


class _OutOfStepsError(Exception):
    pass


def mended(
    source: Array, faces: Array, points: Array, progress: Progress
) -> tuple[Array, int, int]:
    """As `untangle` in the plane, but a widely or stubbornly folded map is left as it is."""
    folds, steps = int(folded_cells(points, faces, False).sum()), count()

    def counting(fraction: float, step: str) -> None:
        if next(steps) * (folds + 100) > MOST_WORK:
            raise _OutOfStepsError
        progress(fraction, step)

    try:
        if folds <= MOST_FOLDS:
            return untangle(source, faces, points, False, counting)
    except _OutOfStepsError:
        pass
    return points, 0, 0
