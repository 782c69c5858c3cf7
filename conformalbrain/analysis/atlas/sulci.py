"""Landmark curves without drawing: the medial wall, and the fundi of the main sulci."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree

from ...base.linalg import Array, unit
from ...geometry.markup import Markup
from ...geometry.surface.mesh import Surface
from ...geometry.surface.operators import adjacency
from ...geometry.surface.topology import Topology
from .features import CURVATURE, DEPTH, Features, standardized
from .fsaverage import RADIUS, Average

WALL = "medial_wall"
SPACING = 4.0
"""In mm between control points: the shortest way from one to the next then stays in the fundus."""
CORRIDOR = 3.0
"""In mm on the sphere. At this distance from the atlas's curve a step costs twice as much."""
REACH = 20.0
"""In mm on the sphere: no curve strays further from it."""
MARGIN = 3.0
"""In mm on the sphere. A curve keeps this much nearer to its own line than to any other's."""
END_REACH = 3.0
"""In mm on the sphere, within which an end moves to the deepest place."""
CURVATURE_PULL = 5.0
"""In mm. With the next, it makes a step in a fundus about 20 times cheaper than on a bank."""
DEPTH_PULL = 0.7
"""Per standard deviation."""
DETOUR = 1000.0
"""The cost of a step beyond the margin, which only a very coarse mesh takes."""


def landmark_curves(
    white: Surface, sphere: Array, features: Features, on_wall: Array, atlas: Average
) -> tuple[Markup, ...]:
    """The closed curve round the medial wall first, as the rim of a disk; then the sulci.

    One is left out where the mesh has too few vertices for it.
    """
    outline = wall_outline(white.faces, on_wall)
    if not len(outline):
        return ()
    lines = {name: densely(line) for name, line in atlas.sulci.items()}
    cost = np.exp(
        -CURVATURE_PULL * features.values[:, CURVATURE]
        - DEPTH_PULL * standardized(features.values[:, DEPTH])
    )
    spacing = SPACING / features.scale
    curves = [_markup(WALL, white.points[outline], spacing, "ClosedCurve")]
    for name, line in lines.items():
        near, gap = vertices_near(sphere, line, REACH)
        if not len(near):
            continue
        others = np.vstack([sphere[outline], *(v for key, v in lines.items() if key != name)])
        is_foreign = RADIUS * KDTree(others).query(sphere[near])[0] < gap + MARGIN
        own = (
            cost[near]
            * (1 + (gap / CORRIDOR) ** 2)
            * np.where(is_foreign | on_wall[near], DETOUR, 1)
        )
        ends = [_deepest_near(sphere[near], own, end) for end in line[[0, -1]]]
        path = cheapest_path(white, near, own, ends[:1], ends[1])
        if len(path) > 1:
            curves.append(_markup(name, white.points[path], spacing, "Curve"))
    return tuple(curves)


def wall_outline(faces: Array, on_wall: Array) -> Array:
    """The vertices round the medial wall in order, counter-clockwise seen from outside."""
    wall = Topology(faces[on_wall[faces].any(axis=1)], len(on_wall))
    onward: dict[int, list[int]] = {}
    for tail, head in zip(
        *(end[wall.boundary].tolist() for end in (wall.tail, wall.head)), strict=True
    ):
        onward.setdefault(tail, []).append(head)
    longest: list[int] = []
    for start in list(onward):
        walk = [start]
        while onward[walk[-1]]:
            vertex = onward[walk[-1]].pop()
            if vertex in walk:  # a loop has closed; at a pinch, others follow
                first = walk.index(vertex)
                longest = max(longest, walk[first:], key=len)
                del walk[first:]
            walk.append(vertex)
    return np.array(longest, int)


def densely(line: Array) -> Array:
    """A line on the unit sphere with eight points for each of its own."""
    steps = np.linspace(0, len(line) - 1, 8 * len(line) - 7)
    return unit(np.column_stack([np.interp(steps, np.arange(len(line)), axis) for axis in line.T]))


def vertices_near(sphere: Array, line: Array, reach: float) -> tuple[Array, Array]:
    """The vertices within `reach` mm of a line on the unit sphere, and their distances."""
    middle = unit(line.mean(axis=0))
    widest = np.arccos(np.clip(line @ middle, -1, 1)).max() + reach / RADIUS
    candidates = np.flatnonzero(sphere @ middle > np.cos(widest))
    gap = RADIUS * KDTree(line).query(sphere[candidates], distance_upper_bound=reach / RADIUS)[0]
    return candidates[gap < reach], gap[gap < reach]


def cheapest_path(white: Surface, among: Array, cost: Array, starts: list[int], end: int) -> Array:
    """From any start to the end along edges; empty if there is no way.

    The cost per mm, the starts and the end are for the vertices `among`.
    """
    number = np.full(len(white.points), -1)
    number[among] = np.arange(len(among))
    faces = number[white.faces]
    edges = adjacency(faces[faces.min(axis=1) >= 0], len(among)).tocoo()
    points = white.points[among]
    length = np.linalg.norm(points[edges.row] - points[edges.col], axis=1) + 1e-9
    weights = length * (cost[edges.row] + cost[edges.col])
    graph = sparse.csr_matrix((weights, (edges.row, edges.col)), edges.shape)
    total, before, _ = dijkstra(graph, indices=starts, min_only=True, return_predecessors=True)
    path = [end] if np.isfinite(total[end]) else []
    while path and before[path[-1]] >= 0:
        path.append(before[path[-1]])
    return np.asarray(among[np.array(path[::-1], int)])


def _deepest_near(sphere: Array, cost: Array, end: Array) -> int:
    gap = RADIUS * np.linalg.norm(sphere - end, axis=1)
    return int((np.log(cost) + (gap / END_REACH) ** 2 / 2).argmin())


def _markup(name: str, points: Array, spacing: float, kind: str) -> Markup:
    along = np.append(0, np.cumsum(np.linalg.norm(np.diff(points, axis=0), axis=1)))
    count = max(round(along[-1] / spacing), 3)
    wanted = np.linspace(0, along[-1], count + 1)[: -1 if kind == "ClosedCurve" else None]
    return Markup(
        name, points[np.unique(np.searchsorted(along, wanted).clip(0, len(points) - 1))], kind
    )
