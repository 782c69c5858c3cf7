"""Laying out a region of a map afresh, from a few triangles up.

A conformal map shrinks a limb exponentially with its length, soon past what float32 and then
float64 can hold, and no descent finds its way out of a heap of coincident points. So the region is
collapsed to almost nothing, and its vertices are put back a share at a time, each where it folds
nothing (after Praun and Hoppe 2003). Coarse triangles hold room for those that they stand for.
"""

from __future__ import annotations

import numpy as np

from ...base.linalg import Array, unit
from ...geometry.surface.collapse import Collapse, collapse_round
from ...geometry.surface.triangles import NEXT, PREVIOUS
from .barrier import Tick
from .triangle_barrier import TriangleDescent

MAX_LEVELS = 200
"""A round removes a share of the vertices, so only a degenerate mesh comes near this."""
FEW_VERTICES = 1500
"""Up to this many vertices, moving them all at each level costs little."""
GROWTH = 1.8
"""More than that all move only when their number has grown by this factor."""
WORK_PER_LEVEL = 30_000
"""Vertices times Newton steps at one level: a step does most, for least, on a coarse one."""
TETRAHEDRON = unit(np.array([[1.0, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]]))

Level = tuple[Array, Array, Collapse]
"""The faces before a round of collapses, how many of the finest each stands for, and the round."""


def regrow(
    points: Array,
    faces: Array,
    core: Array,
    free: Array,
    size_floor: float,
    on_sphere: bool,
    tick: Tick,
) -> None:
    """Rebuild the `core` vertices of `points` in place; the `free` ones round them may give way."""
    vertices, local = np.unique(faces, return_inverse=True)
    faces = local.reshape(-1, 3)
    core = core[vertices]
    free = free[vertices]
    layout = points[vertices]
    levels, faces, multiplicity = _coarsened(faces, core)
    _relax(layout, faces, size_floor * multiplicity**2, free, 5, on_sphere, tick)
    _refine(layout, levels, core, free, size_floor, on_sphere, tick)
    points[vertices] = layout


def regrow_sphere(faces: Array, count: int, size_floor: float, tick: Tick) -> Array:
    """Lay out a whole closed mesh on the sphere, from a regular tetrahedron up.

    This needs no map to start from, and no stage of it is folded.
    """
    everything = np.ones(count, bool)
    levels, faces, _ = _coarsened(faces, everything)
    points = np.tile(TETRAHEDRON[0], (count, 1))
    points[faces[0]] = TETRAHEDRON[:3]
    points[np.setdiff1d(faces, faces[0])] = TETRAHEDRON[3]
    _refine(points, levels, everything, everything, size_floor, True, tick)
    return points


def _coarsened(faces: Array, core: Array) -> tuple[list[Level], Array, Array]:
    multiplicity = np.ones(len(faces))
    levels: list[Level] = []
    # The golden-ratio jitter breaks ties evenly, so that each round removes many vertices.
    jitter = 1 + 0.2 * (np.arange(len(core)) * 0.6180339887 % 1)
    for _ in range(MAX_LEVELS):
        cost = np.bincount(faces.ravel(), multiplicity.repeat(3), minlength=len(core))
        collapse = collapse_round(faces, core, cost * jitter)
        if not collapse.removed.any():
            break
        levels.append((faces, multiplicity, collapse))
        multiplicity = _shared_out(multiplicity, faces, collapse)
        faces = collapse.faces
    return levels, faces, multiplicity


def _refine(
    points: Array,
    levels: list[Level],
    core: Array,
    free: Array,
    size_floor: float,
    on_sphere: bool,
    tick: Tick,
) -> None:
    """Undo the collapses. Coarse levels settle the layout, so fine ones need mostly local work."""
    count = int(core.sum()) - sum(int(collapse.removed.sum()) for _, _, collapse in levels)
    ring_count = int((free & ~core).sum())
    relaxed = count
    widened = count
    for faces, multiplicity, collapse in reversed(levels):
        size_floors = size_floor * multiplicity**2
        _put_back(points, faces, collapse, on_sphere)
        _relax(points, faces, size_floors, collapse.removed, 2, on_sphere, tick)
        count += int(collapse.removed.sum())
        wide = count + ring_count <= FEW_VERTICES or count >= GROWTH * widened
        if count <= FEW_VERTICES or count >= GROWTH * relaxed:
            steps = (
                int(np.clip(WORK_PER_LEVEL // (count + wide * ring_count), 2, 5))
                if ring_count + count > 100
                else 2
            )
            _relax(points, faces, size_floors, free if wide else core, steps, on_sphere, tick)
            relaxed = count
            widened = count if wide else widened


def _relax(
    points: Array,
    faces: Array,
    size_floors: Array,
    moving: Array,
    steps: int,
    on_sphere: bool,
    tick: Tick,
) -> None:
    equilateral = np.full((3, len(faces)), 3**-0.5)
    TriangleDescent(points, faces, moving, equilateral, size_floors, on_sphere).improve(steps, tick)


def _shared_out(multiplicity: Array, faces: Array, collapse: Collapse) -> Array:
    """Spread the multiplicity of each removed vertex's faces over those that now fill its place."""
    owner = np.where(collapse.removed[faces], faces, -1).max(axis=1) + 1
    total = np.bincount(owner, multiplicity)
    survivors = np.bincount(owner, collapse.surviving)
    return np.where(owner > 0, (total / np.maximum(survivors, 1))[owner], multiplicity)[
        collapse.surviving
    ]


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
