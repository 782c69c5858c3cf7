"""Laying out a region of a map afresh, from a few triangles up.

A conformal map shrinks a limb exponentially with its length, soon past what float32 and then
float64 can hold, and no descent finds its way out of a heap of coincident points. So the region is
collapsed to almost nothing, and its vertices are put back a share at a time, each where it folds
nothing (after Praun and Hoppe 2003). Coarse triangles hold room for those that they stand for.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..linalg import Array, unit
from ..mesh.collapse import Collapse, collapse_round
from ..mesh.geometry import NEXT, PREVIOUS
from .barrier import Patches

MOST_LEVELS = 200


def regrow(
    points: Array,
    faces: Array,
    core: Array,
    free: Array,
    floor: float,
    on_sphere: bool,
    tick: Callable[[], object],
) -> None:
    """Rebuild the `core` vertices of `points` in place; the `free` ones round them may give way."""
    vertices, local = np.unique(faces, return_inverse=True)
    faces, core, free, layout = (
        local.reshape(-1, 3),
        core[vertices],
        free[vertices],
        points[vertices],
    )
    load = np.ones(len(faces))
    levels: list[tuple[Array, Array, Collapse]] = []
    for _ in range(MOST_LEVELS):
        burden = np.bincount(faces.ravel(), load.repeat(3), minlength=len(core))
        # The golden-ratio jitter breaks ties evenly, so that each round removes many vertices.
        jitter = 1 + 0.2 * (np.arange(len(core)) * 0.6180339887 % 1)
        collapse = collapse_round(faces, core, burden * jitter)
        if not collapse.removed.any():
            break
        levels.append((faces, load, collapse))
        faces, load = collapse.faces, _shared_out(load, faces, collapse)

    def improve(faces: Array, load: Array, moving: Array, steps: int) -> None:
        equilateral = np.full((3, len(faces)), 3**-0.5)
        Patches(layout, faces, moving, equilateral, floor * load**2, on_sphere).improve(steps, tick)

    improve(faces, load, free, 5)
    for faces, load, collapse in reversed(levels):
        _put_back(layout, faces, collapse, on_sphere)
        improve(faces, load, collapse.removed, 2)
        improve(faces, load, free, 2)
    points[vertices] = layout


def _shared_out(load: Array, faces: Array, collapse: Collapse) -> Array:
    """Spread the load of each removed vertex's faces over those that now fill its place."""
    owner = np.where(collapse.removed[faces], faces, -1).max(axis=1) + 1
    total, heirs = np.bincount(owner, load), np.bincount(owner, collapse.surviving)
    return np.where(owner > 0, (total / np.maximum(heirs, 1))[owner], load)[collapse.surviving]


def _put_back(points: Array, faces: Array, collapse: Collapse, on_sphere: bool) -> None:
    """Place each removed vertex a little way from its target, inside all the edges round it."""
    face, corner = np.nonzero(collapse.removed[faces])
    vertex = faces[face, corner]
    start = points[collapse.target[vertex]]
    a, b = (points[faces[face, np.take(turn, corner)]] for turn in (NEXT, PREVIOUS))
    inward = unit(np.cross(a if on_sphere else [0.0, 0.0, 1.0], b - a))
    # Two of the edges meet at the target; the sum of their normals leads away from both.
    at_target = ~collapse.surviving[face]
    direction = np.zeros_like(points)
    np.add.at(direction, vertex[at_target], inward[at_target])
    direction = unit(direction)
    approach = -np.einsum("ij,ij->i", inward, direction[vertex])
    gap = np.abs(np.einsum("ij,ij->i", inward, start - a))
    limit = np.maximum(*(np.linalg.norm(end - start, axis=1) for end in (a, b)))
    reach = np.full(len(points), np.inf)
    blocking = approach > 0
    limit[blocking & ~at_target] = (gap / np.maximum(approach, 1e-300))[blocking & ~at_target]
    np.minimum.at(reach, vertex, limit)
    placed = start + 0.5 * reach[vertex, None] * direction[vertex]
    points[vertex] = unit(placed) if on_sphere else placed
