"""Turning control points into paths along the edges of a surface."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import groupby, pairwise

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph
from scipy.spatial import KDTree

from ...base.errors import InputError, counted, ras_text, require
from ...base.linalg import Array
from ...geometry.markup import Markup
from ...geometry.surface.mesh import Repair, Surface
from ...geometry.surface.operators import mean_curvature, neighbour_mean
from ...geometry.surface.topology import Topology, edge_keys

SLIT = "slit"
LOOP = "loop"
POINT = "point"
HOLE = "hole"
_KINDS = {"Curve": SLIT, "Line": SLIT, "ClosedCurve": LOOP, "Fiducial": POINT}
MAX_GAP = 0.06
"""How far a control point may lie from the surface, as a share of the surface's diagonal."""
MAX_LOST = 0.5
"""How far from a tidied curve a dropped part may lie, as a share of the curve's extent."""


@dataclass(frozen=True, eq=False)
class Trace:
    """A path that visits no vertex twice; a loop's last vertex joins its first."""

    name: str
    kind: str
    vertices: Array
    tidied: int = 0
    """How many steps were dropped where the curve doubled back or met itself."""

    def edges(self, vertex_count: int) -> Array:
        """The keys of its edges."""
        keys = edge_keys(self.vertices, np.roll(self.vertices, -1), vertex_count)
        return keys if self.kind == LOOP else keys[:-1]


def tidyings(traces: Sequence[Trace]) -> tuple[Repair, ...]:
    """What was dropped from the curves."""
    return tuple(
        Repair(
            "tidied_curve",
            t.tidied,
            f"dropped {t.tidied} steps where {t.name!r} doubled back or met itself",
        )
        for t in traces
        if t.tidied
    )


def as_curves(curves: Markup | Sequence[Markup]) -> list[Markup]:
    """One markup or several, each checked for a kind that can be cut along, and enough points."""
    checked = []
    for markup in [curves] if isinstance(curves, Markup) else curves:
        name = markup.name
        positions = np.asarray(markup.points, float)
        if markup.kind not in _KINDS:
            raise InputError(
                f"{name!r} is a {markup.kind}; use a curve, a closed curve or a point list."
            )
        if positions.size and (positions.shape[1:] != (3,) or not np.isfinite(positions).all()):
            raise InputError(f"The points of {name!r} must be rows of three finite numbers.")
        least = {POINT: 1, SLIT: 2, LOOP: 3}[_KINDS[markup.kind]]
        if len(positions) < least:
            raise InputError(
                f"{name!r} has too few points: {len(positions)}, where a {markup.kind} needs "
                f"{least}."
            )
        checked.append(replace(markup, points=positions))
    return checked


class Tracer:
    """Finds shortest paths, or paths that prefer the sulcal floor.

    They keep off any boundary, unless they may go `anywhere`.
    """

    def __init__(
        self,
        surface: Surface,
        topology: Topology,
        sulcal: bool,
        curves: Sequence[Markup],
        anywhere: bool = False,
    ) -> None:
        self.points = points = surface.points
        inner = np.ones(len(points), bool)
        self._shortest_slit = 2 if anywhere else 3
        inner[topology.tail[topology.boundary]] = anywhere
        if not inner.any():
            raise InputError(
                "Every vertex of the surface is on a boundary, so no curve fits on it."
            )
        edges = np.append(topology.pairs[0], topology.boundary) if anywhere else topology.pairs[0]
        a, b = topology.ends(edges)
        cost = np.sqrt(sum((axis[a] - axis[b]) ** 2 for axis in points.T))
        self.spacing = float(cost.mean())
        # Regular meshes have many equally short paths. A trace of noise that is fixed to the shape
        # picks the same one however the surface is posed, scaled or numbered. The numbers settle
        # only what a symmetry leaves open.
        anchors = points.mean(axis=0), np.vstack([curve.points for curve in curves]).mean(axis=0)
        near, far = (np.linalg.norm(points - at, axis=1) / self.spacing for at in anchors)
        self.noise = np.sin(5 * near + 7 * far) + 1e-7 * np.sin(np.arange(len(points)) ** 1.5)
        cost = (cost + 1e-9 * self.spacing) * (1 + 5e-4 * (self.noise[a] + self.noise[b]))
        if sulcal:
            curvature = mean_curvature(points, surface.faces)
            mean = neighbour_mean(surface.faces, len(points))
            curvature = mean @ (mean @ curvature)
            # The floor keeps the rounding errors of a flat surface from counting as sulci.
            usual = max(float(np.percentile(np.abs(curvature), 90)), 1e-3 / self.spacing)
            height = 1 + np.tanh(curvature / usual)
            cost *= 0.1 + ((height[a] + height[b]) / 2) ** 2
        usable = inner[a] & inner[b]
        half = sparse.csr_matrix((cost[usable], (a[usable], b[usable])), shape=(len(points),) * 2)
        self.graph = (half + half.T).tocsr()
        self.inner = np.flatnonzero(inner)
        self.tree = KDTree(points[inner], balanced_tree=False)

    def traces(self, markup: Markup) -> list[Trace]:
        """One trace for a curve, and one for each point of a point list."""
        require(markup, "curve", Markup)
        name = markup.name
        kind = _KINDS[markup.kind]
        positions = markup.points
        stops = self.snapped(name, positions)
        if kind == POINT:
            names = [name] if len(stops) == 1 else [f"{name} {k + 1}" for k in range(len(stops))]
            return [
                Trace(text, POINT, np.array([stop]))
                for text, stop in zip(names, stops, strict=True)
            ]
        if kind == SLIT and len(stops) > 3 and stops[0] == stops[-1]:
            kind = LOOP
        stops, backwards = self._in_standard_order(stops, kind == LOOP)
        walk = [stops[0]]
        for start, end in pairwise([*stops, stops[0]] if kind == LOOP else stops):
            walk += self._path(name, start, end)
        path, loops = _without_loops(walk)
        kept = max(loops, key=len, default=[]) if kind == LOOP else path
        if len(kept) < (3 if kind == LOOP else self._shortest_slit):
            raise InputError(
                f"{name!r} {'encloses nothing' if kind == LOOP else 'is too short'} once laid on "
                f"the surface near {ras_text(positions[0])}. Spread its points further apart."
            )
        self._require_kept(name, walk, kept)
        dropped = len(walk) - len(kept) - (kind == LOOP)
        return [Trace(name, kind, np.array(kept[::-1] if backwards else kept), dropped)]

    def _in_standard_order(self, stops: list[int], closed: bool) -> tuple[list[int], bool]:
        """The stops, and whether they were reversed. Tidying must not depend on how one draws."""
        stops = [stop for stop, _ in groupby(stops)]
        if closed and len(stops) > 1 and stops[0] == stops[-1]:
            stops.pop()
        first = min(stops, key=self.noise.__getitem__)
        orders = [
            (way[start:] + way[:start], backwards)
            for way, backwards in ((stops, False), (stops[::-1], True))
            for start in range(len(stops))
            if (way[start] == first if closed else start == 0)
        ]
        return min(orders, key=lambda order: self.noise[order[0]].tolist())

    def _require_kept(self, name: str, walk: list[int], kept: list[int]) -> None:
        """Refuse a curve of which tidying would take the body, and not just a spur or a curl."""
        drawn = self.points[walk]
        gaps = KDTree(self.points[kept]).query(drawn)[0]
        reach = 2 * np.linalg.norm(drawn - drawn.mean(axis=0), axis=1).max()
        if gaps.max() > max(MAX_LOST * reach, 4 * self.spacing):
            raise InputError(
                f"{name!r} crosses or retraces itself so widely that its part at "
                f"{ras_text(drawn[gaps.argmax()])} would be lost. Redraw it as one line, or as a "
                "closed curve if it is meant to enclose something."
            )

    def snapped(self, name: str, positions: Array) -> list[int]:
        """The vertex nearest to each position. Refuses positions that are off the surface."""
        gaps, nearest = self.tree.query(positions)
        turned = self.tree.query(positions * [-1, -1, 1])[0]
        limit = max(
            MAX_GAP * float(np.linalg.norm(np.ptp(self.points, axis=0))), 1.5 * self.spacing
        )
        # Within a folded cortex even a misplaced point is near some surface, but seldom this near.
        flipped = turned.mean() < 0.25 * gaps.mean() and gaps.mean() > 3 * self.spacing
        if gaps.max() > limit or (flipped and len(positions) > 2):
            astray = gaps > (limit if gaps.max() > limit else 3 * self.spacing)
            raise InputError(
                f"{name!r} lies off the surface: {counted(int(astray.sum()), 'point')}, up "
                f"to {gaps.max():.1f} mm away, at {ras_text(positions[gaps.argmax()])}. "
                + (
                    "It looks LPS/RAS-flipped: it fits with R and A negated. Check the coordinate "
                    "system of the curve, and of the surface."
                    if flipped
                    else "Check that it was drawn on this surface."
                )
            )
        return list(self.inner[nearest].tolist())

    def _path(self, name: str, start: int, end: int) -> list[int]:
        """The vertices after `start`, up to `end`."""
        near = 3 * np.linalg.norm(self.points[start] - self.points[end]) + 5 * self.spacing
        for limit in (near, np.inf):
            cost, before = csgraph.dijkstra(
                self.graph, indices=end, limit=limit, return_predecessors=True
            )
            if np.isfinite(cost[start]):
                path = [start]
                while path[-1] != end:
                    path.append(int(before[path[-1]]))
                return path[1:]
        raise InputError(
            f"{name!r} cannot pass the surface's holes near {ras_text(self.points[start])}."
        )


def _without_loops(walk: Sequence[int]) -> tuple[list[int], list[list[int]]]:
    """Erase each loop as the walk closes it. Return what is left, and the loops."""
    path: dict[int, None] = {}
    loops = []
    for vertex in walk:
        if vertex in path:
            loop = [path.popitem()[0]]
            while loop[-1] != vertex:
                loop.append(path.popitem()[0])
            loops.append(loop[::-1])
        path[vertex] = None
    return list(path), loops
