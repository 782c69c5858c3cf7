"""Choosing the part of a surface that becomes a patch, and cutting it out."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import dijkstra

from ...base.errors import InputError, SurfaceError, ras_text
from ...base.linalg import Array, components
from ...geometry.markup import Markup
from ...geometry.surface.faults import topological_faults
from ...geometry.surface.geodesic import geodesic_distances
from ...geometry.surface.locate import nearest_cells
from ...geometry.surface.mesh import Repair, Surface
from ...geometry.surface.refine import Derived
from ...geometry.surface.repair import inspect_surface, unpinched
from ...geometry.surface.topology import Topology
from ...geometry.surface.triangles import areas
from ..disk.cutting import largest_piece, uncut_pairs
from ..disk.tracing import LOOP, SLIT, Trace, Tracer, tidyings

TOLERATED = ("holes", "handles", "pieces")
"""The faults that a surface may have away from its patch."""
JOINING_REACH = 0.03
"""An end of a cut is meant to meet a line that is this near, as a share of the diagonal."""
_WALL = re.compile(r"medial[ _.-]?wall", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Region:
    """One open piece without handles."""

    mesh: Derived
    repairs: tuple[Repair, ...]
    sides: dict[str, str]
    """The side that was kept of each closed curve."""
    warnings: list[str]


def cut_out(
    surface: Surface,
    curves: Sequence[Markup],
    member: Array | None,
    radius: float,
    keep: str,
    sulcal: bool,
) -> Region:
    """What the vertices of `member`, the points and the closed curves all allow, cut open."""
    found = unpinched(inspect_surface(surface))
    if faults := [fault for fault in found.faults if fault.kind not in TOLERATED]:
        raise SurfaceError(faults)
    whole = found.surface
    topology = Topology(whole.faces, len(whole.points))
    area = areas(whole.points, whole.faces)
    chosen: Array = np.ones(len(area), bool)
    if member is not None:
        chosen &= member[found.vertex_origin][whole.faces].all(axis=1)
    sides = {}
    cuts = np.empty(0, np.int64)
    repairs = found.repairs
    warnings: list[str] = []
    if curves:
        tracer = Tracer(whole, topology, sulcal, curves, anywhere=True)
        if centres := [curve for curve in curves if curve.kind == "Fiducial"]:
            near, warnings = _within(whole, tracer, centres, radius)
            chosen &= near
        traces = [t for curve in curves if curve.kind != "Fiducial" for t in tracer.traces(curve)]
        hint = chosen.copy() if not chosen.all() else None
        for loop in (trace for trace in traces if trace.kind == LOOP):
            sides[loop.name], side = _side(loop, traces, topology, area, keep, hint)
            chosen &= side
        made = _Cuts(traces, tracer, topology, chosen)
        cuts = made.keys
        warnings = [*warnings, *made.warnings]
        repairs += (*tidyings(traces), *made.extensions)
    if not area[chosen].sum() > 0:
        raise InputError(
            "The patch holds no whole triangle. Choose a larger region, and check that its "
            "curves, centre and labels have a part of the surface in common."
        )
    mesh = Derived(whole, found.vertex_origin, found.cell_origin)
    mesh = largest_piece(mesh, topology, cuts, ~chosen)[0]
    _require_flat_topology(mesh.surface)
    if len(mesh.cell_origin) < chosen.sum():
        lost = 1 - areas(mesh.surface.points, mesh.surface.faces).sum() / area[chosen].sum()
        warnings.append(
            f"The region falls into pieces. Only the largest was flattened; {100 * lost:.2g}% of "
            "the area was left out."
        )
    return Region(mesh, repairs, sides, warnings)


def _within(
    surface: Surface, tracer: Tracer, centres: Sequence[Markup], radius: float
) -> tuple[Array, list[str]]:
    """The faces near the centres, and a warning for each centre that lies well off the surface."""
    distance = np.full(len(surface.points), np.inf)
    warnings = []
    for markup in centres:
        tracer.snapped(markup.name, markup.points)
        found = nearest_cells(surface, markup.points)
        for given, cell, start in zip(markup.points, *found, strict=True):
            if (gap := np.linalg.norm(start - given)) > radius / 5:
                warnings.append(
                    f"The centre {ras_text(given)} is {gap:.3g} mm from the surface, so the patch "
                    f"lies round {ras_text(start)}."
                )
            own = geodesic_distances(surface.points, surface.faces, start, cell, radius)
            distance = np.minimum(distance, own)
    return np.asarray(distance[surface.faces].mean(axis=1) <= radius), warnings


def _side(
    loop: Trace,
    traces: Sequence[Trace],
    topology: Topology,
    area: Array,
    keep: str,
    hint: Array | None,
) -> tuple[str, Array]:
    """The name and the faces of the side to keep. `hint` marks the faces chosen otherwise."""
    edges = loop.edges(topology.vertex_count)
    count, piece = components(len(area), *(uncut_pairs(topology, edges) // 3))
    beside = np.unique(piece[np.flatnonzero(np.isin(topology.keys, edges)) // 3])
    if len(beside) < 2:  # it runs round a handle, or along a boundary
        return "both", piece == beside[0]
    larger = beside[np.bincount(piece, area, count)[beside].argmax()]
    faces = {"inside": np.isin(piece, beside) & (piece != larger), "outside": piece == larger}
    if keep == "auto":
        if others := [trace.vertices for trace in traces if trace is not loop]:
            hint = np.isin(topology.faces, np.concatenate(others)).sum(axis=1) > 0
        if hint is not None:
            keep = max(faces, key=lambda name: (faces[name] & hint).sum())
        else:
            keep = "outside" if _WALL.search(loop.name) else "inside"
    return keep, faces[keep]


class _Cuts:
    """The edges to cut. Each open curve is extended to the outline: a mere slit relaxes little."""

    def __init__(
        self, traces: Sequence[Trace], tracer: Tracer, topology: Topology, chosen: Array
    ) -> None:
        self._tracer = tracer
        self._count = topology.vertex_count
        part = Topology(topology.faces[chosen], self._count)
        self._outline = part.keys[part.boundary]
        inside = np.isin(np.arange(self._count), part.tail)
        self.keys = np.concatenate([np.empty(0, np.int64), *(t.edges(self._count) for t in traces)])
        self.extensions: list[Repair] = []
        slits = [trace for trace in traces if trace.kind != LOOP]
        self.warnings = [
            f"{trace.name!r} lies outside the patch, so it cuts nothing."
            for trace in slits
            if not inside[trace.vertices].any()
        ]
        ends = [(t.name, [end for end in t.vertices[[0, -1]] if inside[end]]) for t in slits]
        near = max(
            JOINING_REACH * np.linalg.norm(np.ptp(tracer.points, axis=0)), 2.5 * tracer.spacing
        )
        for name, both in ends:
            for end in both:
                self._extend(name, [end], near)
        for name, both in ends * len(ends):  # an extension may end at another slit
            if both and len(self._outline):
                line = self._lines()[1]
                if line[both[0]] not in line[self._outline // self._count]:
                    self._extend(name, both, np.inf)

    def _lines(self) -> tuple[Array, Array]:
        """The vertices of all cuts and outlines, and for every vertex which line it is on."""
        ends = np.divmod(np.append(self.keys, self._outline), self._count)
        return np.unique(np.append(*ends)), components(self._count, *ends)[1]

    def _extend(self, name: str, ends: Sequence[int], reach: float) -> None:
        targets, line = self._lines()
        # Joining a line that it meets already would cut a piece off.
        targets = targets[line[targets] != line[ends[0]]]
        cost, before, _ = dijkstra(
            self._tracer.graph, indices=ends, limit=reach, min_only=True, return_predecessors=True
        )
        if np.isfinite(cost[targets]).any():
            walk = [targets[cost[targets].argmin()]]
            while walk[-1] not in ends:
                walk.append(before[walk[-1]])
            self.keys = np.append(self.keys, Trace(name, SLIT, np.array(walk)).edges(self._count))
            length = np.linalg.norm(np.diff(self._tracer.points[walk], axis=0), axis=1).sum()
            text = f"extended {name!r} by {length:.3g} mm, to open it to the outline"
            self.extensions.append(Repair("extended_cut", len(walk) - 1, text))


def _require_flat_topology(patch: Surface) -> None:
    topology = Topology(patch.faces, len(patch.points))
    if not len(topology.boundary):
        raise InputError(
            "A closed surface cannot lie flat. Choose a part of it by a closed curve, a region or "
            "a centre, or cut it open along a curve."
        )
    if topology.genus:
        faults = topological_faults(patch.points, topology)
        raise SurfaceError([fault for fault in faults if fault.kind == "handles"])
