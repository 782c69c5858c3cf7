"""Removing the folds of a map on the unit sphere or in the plane, changing as little as will do.

Folds have two causes. Obtuse triangles give negative weights, which turn over a triangle here and
there; moving a few rings of vertices mends that. Crowding shrinks whole limbs below what a number
can resolve; those are laid out afresh, and give up conformality for size.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from ...base.linalg import Array, components
from ...base.progress import Progress, silent
from ...geometry.surface.operators import cotangents
from ...geometry.surface.topology import Topology
from ...geometry.surface.triangles import NEXT, PREVIOUS, areas, per_triangle
from ..distortion import folded_cells
from .barrier import Patches, clearance
from .convex import convex_combination
from .regrow import regrow
from .restart import covers_once, restarted

FLOOR = 1e-11
"""The size, as twice the area, below which a triangle resists shrinking."""
CROWDED = 1e-5
"""An unsafe triangle is crowded, rather than just turned over, when no side is longer than this."""
RINGS = (2, 3, 5, 8, 12, 18)
POLISH = 4
"""Newton steps that take a regrown region from equilateral triangles towards the source's."""
COARSE = 100
"""Up to this many vertices, a new sphere is cheaper than more than one try at mending."""
VAST = 1.0
"""A triangle with a side this long spans much of the unit sphere: no neighbours can unfold it."""


def untangle(
    source: Array,
    faces: Array,
    points: Array,
    on_sphere: bool,
    progress: Progress = silent,
    *,
    fallbacks: list[str] | None = None,
    may_restart: bool = True,
) -> tuple[Array, int, int]:
    """Return the new map, how many triangles were unsafe before, and how many vertices moved.

    A triangle is unsafe if it is folded, or so low that rounding could fold it. The boundary of an
    open map stays where it is, but for a plane's outer triangle. A sphere that cannot be mended is
    laid out afresh, unless `may_restart` forbids it; each such last resort is added to `fallbacks`.
    The work is bounded, so the caller must count what folds are left.
    """
    original, fallbacks = points, [] if fallbacks is None else fallbacks
    bad = _unsafe(points, faces, on_sphere)
    at_first, movable = int(bad.sum()), np.ones(len(points), bool)
    convex = False
    if at_first and not on_sphere:
        topology = Topology(faces, len(points))
        movable[topology.tail[topology.boundary]] = False
        convex = len(topology.boundary) == 3
    for attempt, rings in enumerate(RINGS):
        if attempt == 1 and convex and _turned_over(points, faces[bad]):
            points = _pulled_inside(points, faces, bad, movable, fallbacks)
            bad = _unsafe(points, faces, on_sphere)
        if not bad.any() or (attempt and on_sphere and _hopeless(points, faces, bad, attempt)):
            break
        tick = partial(progress, attempt / len(RINGS), "Removing folds")
        floor, trial = FLOOR * 10.0**attempt, points.copy()
        descend = partial(_descend, source, faces, trial, floor, on_sphere, tick)
        stubborn = bad if attempt >= 2 else np.zeros_like(bad)
        core = _widened(faces, stubborn | _crowded(points, faces, bad, floor), movable, 1)
        if on_sphere and may_restart and len(points) <= COARSE and (attempt or core.any()):
            break
        left = bad.copy()
        if core.any():
            rim = _widened(faces, _touching(faces, core), movable, rings)
            near = _touching(faces, rim)
            regrow(trial, faces[near], core, rim, floor, on_sphere, tick)
            # One fold would soften the barrier of the whole region, so folds wait their turn.
            left[near] = folded_cells(trial, faces[near], on_sphere)
            descend(rim & ~_widened(faces, left, movable, 1), POLISH, -np.inf)
            left[near] = _unsafe(trial, faces[near], on_sphere)
        near = descend(_widened(faces, left, movable, rings), 1, 1.5)
        left[near] = folded_cells(trial, faces[near], on_sphere)
        if left.sum() <= bad.sum():
            points, bad = trial, left
    if on_sphere and may_restart and (bad.any() or not covers_once(points, faces)):
        tick = partial(progress, 1.0, "Removing folds")
        points = restarted(source, faces, points, 100 * FLOOR, tick)
        fallbacks.append("folds remained, so the whole sphere was laid out afresh")
    return points, at_first, int((points != original).any(axis=1).sum())


def _descend(
    source: Array,
    faces: Array,
    points: Array,
    floor: float,
    on_sphere: bool,
    tick: Callable[[], object],
    free: Array,
    steps: int,
    margin: float,
) -> Array:
    """Move the free vertices of `points` towards a conformal map. Return the cells at them."""
    near = _touching(faces, free)
    if near.any():
        cot, floors = cotangents(source, faces[near], floor=0.02), np.full(near.sum(), floor)
        Patches(points, faces[near], free, cot, floors, on_sphere).improve(steps, tick, margin)
    return near


def _hopeless(points: Array, faces: Array, bad: Array, attempt: int) -> bool:
    """Whether a sphere is so lopsided that mending wider regions would only waste time."""
    vast = _longest(points, faces if attempt >= 2 else faces[bad]).max() > VAST
    return bool(vast) or not covers_once(points, faces)


def _longest(points: Array, faces: Array) -> Array:
    return np.sqrt(per_triangle(lambda t: t.squared_lengths().max(axis=0), faces, points))


def _unsafe(points: Array, faces: Array, on_sphere: bool) -> Array:
    return per_triangle(lambda triangles: ~(clearance(triangles, on_sphere) > 1), faces, points)


def _turned_over(points: Array, faces: Array) -> bool:
    """Whether some triangle in the plane is folded by more than rounding could explain."""
    return bool((per_triangle(partial(clearance, on_sphere=False), faces, points) < -1).any())


def _pulled_inside(
    points: Array, faces: Array, bad: Array, movable: Array, fallbacks: list[str]
) -> Array:
    """Unfold a plane map by convex combination, in as few rings round the folds as will do.

    Projection from the sphere turns over each triangle whose circumcircle holds the pole. Those
    dwarf their neighbours, so that descent can spread the fold rather than mend it.
    """
    opened = _opened(points, faces, movable)
    for start, seeds in ((points, bad), (opened, bad | _touching(faces, ~movable))):
        for rings in RINGS:
            free = _widened(faces, seeds, movable, rings)
            if np.array_equal(free, movable):
                break
            near = faces[_touching(faces, free)]
            trial = convex_combination(start, near, free)
            if not _turned_over(trial, near):
                return trial
    fallbacks.append("folds remained, so the whole plane was solved with mean-value weights")
    return _unsheared(convex_combination(opened, faces, movable), points)


def _unsheared(solved: Array, points: Array) -> Array:
    """Undo the shear that a change far out gives the body of a plane map. No fold comes of that."""
    radius = np.linalg.norm(points, axis=1)
    body = radius <= np.quantile(radius, 0.75)
    rows = np.column_stack([solved[:, :2], np.ones(len(solved))])
    matrix, _, rank, _ = np.linalg.lstsq(rows[body], points[body])
    return np.asarray(rows @ matrix) if rank == 3 and np.linalg.det(matrix[:2, :2]) > 0 else solved


def _opened(points: Array, faces: Array, movable: Array) -> Array:
    """The map with its outer triangle made equilateral, and large enough to hold all the rest.

    That of an obtuse pole is a sliver, whose sides cut through the body of the map.
    """
    topology, plane = Topology(faces, len(points)), points @ [1, 1j, 0]
    onward = dict(
        zip(topology.tail[topology.boundary], topology.head[topology.boundary], strict=True)
    )
    first = np.flatnonzero(~movable)[0]
    corners = [first, onward[first], onward[onward[first]]]
    thirds = np.exp(2j * np.pi * np.arange(3) / 3)
    turn = np.exp(1j * np.angle(plane[corners] @ thirds.conj()))
    outer = 2.5 * np.abs(plane[movable]).max() * turn * thirds
    opened = points.copy()
    opened[corners, :2] = np.column_stack([outer.real, outer.imag])
    return opened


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
    """Round each crowded cell, the smallest disc of the map that has room for the cells in it."""
    region, waiting = np.zeros(len(faces), bool), bad.copy()
    waiting[bad] = _longest(points, faces[bad]) < CROWDED
    if not waiting.any():
        return region
    # A cell is as far from the crowded ones as its farthest corner, along the edges of the map.
    radii = CROWDED * 2.0 ** np.arange(0, 14, 0.5)
    length = per_triangle(lambda t: np.sqrt(t.squared_lengths()[PREVIOUS]), faces, points)
    graph = sparse.csr_matrix(
        (length.ravel() + 1e-30, (faces.T.ravel(), faces.T[NEXT].ravel())), (len(points),) * 2
    )
    seeds = np.unique(faces[waiting])
    distance = dijkstra(graph, indices=seeds, min_only=True, limit=radii[-1])[faces].max(axis=1)
    area = areas(points, faces)
    for radius in radii:
        near = np.flatnonzero(distance < radius)
        count, cluster = components(len(points), faces[near, :2].ravel(), faces[near, 1:].ravel())
        cluster = cluster[faces[near, 0]]
        roomy = np.bincount(cluster, area[near] - 30 * floor, count) > 0
        taken = (np.bincount(cluster, waiting[near], count) > 0) & (roomy | (radius == radii[-1]))
        region[near[taken[cluster]]] = True
        waiting &= ~region
        if not waiting.any():
            break
    return region
