"""Removing the folds of a map on the unit sphere or in the plane, changing as little as will do.

Folds have two causes. Obtuse triangles give negative weights, which turn over a triangle here and
there; moving a few rings of vertices mends that. Crowding shrinks whole limbs below what a number
can resolve; those are laid out afresh, and give up conformality for size.
"""

from __future__ import annotations

from functools import partial

import numpy as np

from ..distortion import folded_cells
from ..linalg import Array, components
from ..mesh.geometry import NEXT, areas, per_triangle
from ..mesh.operators import cotangents
from ..mesh.topology import Topology
from ..progress import Progress, silent
from .barrier import Patches, clearance
from .convex import convex_combination
from .regrow import regrow

FLOOR = 1e-10
"""The size, as twice the area, below which a triangle resists shrinking."""
CROWDED = 1e-5
"""An unsafe triangle is crowded, rather than just turned over, when no side is longer than this."""
RINGS = (2, 3, 5, 8, 12, 18)


def untangle(
    source: Array, faces: Array, points: Array, on_sphere: bool, progress: Progress = silent
) -> tuple[Array, int, int]:
    """Return the new map, how many triangles were unsafe before, and how many vertices moved.

    A triangle is unsafe if it is folded, or so low that rounding could fold it. The boundary of an
    open map stays where it is. The work is bounded, so the caller must count what folds are left.
    """
    original = points
    bad = _unsafe(points, faces, on_sphere)
    at_first, movable = int(bad.sum()), np.ones(len(points), bool)
    convex = False
    if at_first and not on_sphere:
        topology = Topology(faces, len(points))
        movable[topology.tail[topology.boundary]] = False
        convex = len(topology.boundary) == 3
    for attempt, rings in enumerate(RINGS):
        if attempt == 1 and convex and _turned_over(points, faces[bad]):
            points = _pulled_inside(points, faces, bad, movable)
            bad = _unsafe(points, faces, on_sphere)
        if not bad.any():
            break
        tick = partial(progress, attempt / len(RINGS), "Removing folds")
        floor, trial = FLOOR * 10.0**attempt, points.copy()
        stubborn = bad if attempt >= 2 else np.zeros_like(bad)
        core = _widened(faces, stubborn | _crowded(points, faces, bad, floor), movable, 1)
        free = _widened(faces, bad | _touching(faces, core), movable, rings)
        near = _touching(faces, free)
        if core.any():
            rim = _widened(faces, _touching(faces, core), movable, rings)
            regrow(trial, faces[_touching(faces, rim)], core, rim, floor, on_sphere, tick)
        cot = cotangents(source, faces[near], floor=0.02)
        patches = Patches(trial, faces[near], free, cot, np.full(near.sum(), floor), on_sphere)
        patches.improve(5 if core.any() else 1, tick, margin=1.5)
        left = folded_cells(trial, faces[near], on_sphere)
        if left.sum() <= bad.sum():
            points, bad[near] = trial, left
    return points, at_first, int((points != original).any(axis=1).sum())


def _unsafe(points: Array, faces: Array, on_sphere: bool) -> Array:
    return per_triangle(lambda triangles: ~(clearance(triangles, on_sphere) > 1), faces, points)


def _turned_over(points: Array, faces: Array) -> bool:
    """Whether some triangle in the plane is folded by more than rounding could explain."""
    return bool((per_triangle(partial(clearance, on_sphere=False), faces, points) < -1).any())


def _pulled_inside(points: Array, faces: Array, bad: Array, movable: Array) -> Array:
    """Unfold a plane map by convex combination, in as few rings round the folds as will do.

    Projection from the sphere turns over each triangle whose circumcircle holds the pole. Those
    dwarf their neighbours, so that descent can spread the fold rather than mend it.
    """
    for rings in RINGS:
        free = _widened(faces, bad, movable, rings)
        near = faces[_touching(faces, free)]
        trial = convex_combination(points, near, free)
        if not _turned_over(trial, near):
            return trial
    return convex_combination(points, faces, movable)


def _touching(faces: Array, vertices: Array) -> Array:
    return np.asarray(vertices[faces[:, 0]] | vertices[faces[:, 1]] | vertices[faces[:, 2]])


def _widened(faces: Array, cells: Array, movable: Array, rings: int) -> Array:
    """The movable vertices of some cells, and of the rings of cells round them."""
    vertices = np.zeros(len(movable), bool)
    for ring in range(rings):
        vertices[faces[_touching(faces, vertices) if ring else cells]] = True
        vertices &= movable
    return vertices


def _crowded(points: Array, faces: Array, bad: Array, floor: float) -> Array:
    """Round each crowded cell, the smallest region of small cells that has room for them all."""

    def longest(cells: Array) -> Array:
        return np.sqrt(per_triangle(lambda t: t.squared_lengths().max(axis=0), cells, points))

    region, waiting = np.zeros(len(faces), bool), bad.copy()
    waiting[bad] = longest(faces[bad]) < CROWDED
    if not waiting.any():
        return region
    length, area = longest(faces), areas(points, faces)
    limits = CROWDED * 2.0 ** np.arange(14)
    for limit in limits:
        small = np.flatnonzero(length < limit)
        count, cluster = components(
            len(points), faces[small].ravel(), faces[small][:, NEXT].ravel()
        )
        cluster = cluster[faces[small, 0]]
        roomy = np.bincount(cluster, area[small] - 30 * floor, count) > 0
        taken = (np.bincount(cluster, waiting[small], count) > 0) & (roomy | (limit == limits[-1]))
        region[small[taken[cluster]]] = True
        waiting &= ~region
        if not waiting.any():
            break
    return region
