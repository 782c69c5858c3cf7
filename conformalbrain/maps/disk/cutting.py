"""Opening a surface along its landmark curves."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...base.errors import InputError, ras_text
from ...base.linalg import Array, components
from ...geometry.surface.refine import Derived, split_edges
from ...geometry.surface.topology import Topology, edge_keys, following, touching
from ...geometry.surface.triangles import areas
from .tracing import HOLE, POINT, SLIT, Trace


@dataclass(frozen=True, eq=False)
class Boundary:
    """A loop of boundary vertices, with the surface on its left.

    Attributes:
        name: That of its curve, or "hole 1" and so on.
        kind: "slit" from an open curve, "loop" from a closed one, "point", or "hole".
        vertices: In order, shape (k,). A slit's start at the curve's first point.
        tip: The vertex at a slit's other end; otherwise -1.
    """

    name: str
    kind: str
    vertices: Array
    tip: int = -1

    def arc_lengths(self, points: Array) -> Array:
        """Measure along the loop.

        Args:
            points: The vertices of the map or of its source, shape (n, 3).

        Returns:
            The length up to each vertex, and last that of the whole loop; shape (k + 1,).
        """
        steps = np.linalg.norm(points[np.roll(self.vertices, -1)] - points[self.vertices], axis=1)
        return np.concatenate([[0.0], np.cumsum(steps)])


def _loop_from(start: int, successor: dict[int, int]) -> Array:
    loop = [start]
    while (vertex := successor.pop(loop[-1])) != start:
        loop.append(vertex)
    return np.array(loop)


def _next_on_boundary(topology: Topology) -> dict[int, int]:
    return dict(topology.ends(topology.boundary).T.tolist())


def cut_open(
    mesh: Derived, topology: Topology, traces: Sequence[Trace]
) -> tuple[Derived, list[Boundary]]:
    """Cut along the traces. The boundaries come in their order, then the holes, longest first."""
    points = mesh.surface.points
    faces = mesh.surface.faces
    owner = np.full(len(points), -1)
    owner[topology.tail[topology.boundary]] = len(traces)
    names = [*(repr(trace.name) for trace in traces), "a hole of the surface"]
    removed = np.zeros(len(faces), bool)
    cuts = [np.empty(0, np.int64)]
    for number, trace in enumerate(traces):
        taken = trace.vertices
        if trace.kind == POINT:
            star = (faces == taken[0]).any(axis=1)
            removed = removed | star
            taken = np.unique(faces[star])
        else:
            cuts.append(trace.edges(len(points)))
        met = taken[owner[taken] >= 0]
        if len(met):
            raise InputError(
                f"{names[number]} crosses or touches {names[owner[met[0]]]} at "
                f"{ras_text(points[met[0]])}. Move or shorten one of them."
            )
        owner[taken] = number
    opened, origin = largest_piece(mesh, topology, np.concatenate(cuts), removed)
    return opened, _boundaries(opened, origin, owner, traces, points)


def uncut_pairs(topology: Topology, cuts: Array) -> Array:
    """The pairs of half-edges that remain when the edges with these keys are cut."""
    on_cut = np.zeros(topology.vertex_count, bool)
    on_cut[np.concatenate(np.divmod(cuts, topology.vertex_count))] = True
    near = np.flatnonzero(on_cut[topology.tail][topology.pairs[0]])
    tail, head = topology.ends(topology.pairs[0, near])
    is_cut = np.isin(edge_keys(tail, head, topology.vertex_count), cuts)
    return np.delete(topology.pairs, near[is_cut], axis=1)


def largest_piece(
    mesh: Derived, topology: Topology, cuts: Array, removed: Array
) -> tuple[Derived, Array]:
    """Cut some edges and remove some faces. Also returns each vertex's number in `mesh`.

    The mesh must be wound consistently, and have no vertex at which closed fans of faces touch.
    """
    points = mesh.surface.points
    faces = mesh.surface.faces
    pairs = uncut_pairs(topology, cuts)
    pairs = pairs.compress(~removed.repeat(3)[pairs].any(axis=0), axis=1)
    piece = components(len(faces), *(pairs // 3).astype(np.int32))[1]
    is_kept = piece == np.bincount(piece, areas(points, faces) * ~removed).argmax()
    used = np.zeros(len(points), bool)
    used[faces[is_kept]] = True

    # Each fan of faces that is still joined round a vertex becomes a vertex of its own. The first
    # fan of a vertex keeps its place in the order, and the others come last.
    corners, fan = _open_fans(topology.tail, pairs, is_kept.repeat(3))
    del pairs
    vertex_of_fan = topology.tail[corners[np.unique(fan, return_index=True)[1]]]
    by_vertex = np.argsort(vertex_of_fan, kind="stable")
    copies = by_vertex[1:][np.diff(vertex_of_fan[by_vertex]) == 0]
    number = np.cumsum(used) - 1
    number_of_fan = number[vertex_of_fan]
    number_of_fan[copies] = np.count_nonzero(used) + np.arange(len(copies))
    opened = number[faces]
    opened.flat[corners] = number_of_fan[fan]
    opened = opened[is_kept]
    origin = np.append(np.flatnonzero(used), vertex_of_fan[copies])
    return mesh.rebuilt(origin, np.flatnonzero(is_kept), opened), origin


def _open_fans(vertex: Array, pairs: Array, kept: Array) -> tuple[Array, Array]:
    """The `kept` corners whose `vertex` has a half-edge without a pair, and the fan of each."""
    is_loose = kept.copy()
    is_loose[pairs] = False
    is_open = np.zeros(vertex.max() + 1, bool)
    is_open[vertex[is_loose]] = True
    chosen = kept & is_open[vertex]
    corners = np.flatnonzero(chosen)
    # A half-edge starts at the vertex where the one that follows its twin does.
    links = [
        np.stack([own[chosen[own]], following(twin[chosen[own]])])
        for own, twin in (pairs, pairs[::-1])
    ]
    return corners, components(len(corners), *np.searchsorted(corners, np.hstack(links)))[1]


def _boundaries(
    opened: Derived, origin: Array, owner: Array, traces: Sequence[Trace], points: Array
) -> list[Boundary]:
    successor = _next_on_boundary(Topology(opened.surface.faces, len(origin)))
    on_boundary = np.array(list(successor), np.int64)
    found = []
    for number, trace in enumerate(traces):
        own = on_boundary[owner[origin[on_boundary]] == number]
        if not len(own):
            raise InputError(
                f"{trace.name!r}, at {ras_text(points[trace.vertices[0]])}, lies in the part that "
                "a closed curve removes: its smaller side. Move it, or leave it out."
            )
        start, end = (
            int(own[(origin[own] == vertex).argmax()]) for vertex in trace.vertices[[0, -1]]
        )
        found.append(
            Boundary(
                trace.name,
                trace.kind,
                _loop_from(start, successor),
                end if trace.kind == SLIT else -1,
            )
        )
    return found + _holes(successor, opened.surface.points)


def _holes(successor: dict[int, int], points: Array) -> list[Boundary]:
    holes = []
    while successor:
        holes.append(Boundary("", HOLE, _loop_from(min(successor), successor)))
    holes.sort(key=lambda hole: -hole.arc_lengths(points)[-1])
    return [replace(hole, name=f"hole {number + 1}") for number, hole in enumerate(holes)]


def holes_of(topology: Topology, points: Array) -> list[Boundary]:
    """The boundaries of a manifold surface, longest first."""
    return _holes(_next_on_boundary(topology), points)


def refined(
    mesh: Derived, boundaries: Sequence[Boundary], ends: Array
) -> tuple[Derived, list[Boundary], Topology]:
    """Split some edges, and then every inner edge that joins two boundary vertices.

    With both ends on a circle, such an edge would cross the hole.
    """
    mesh = split_edges(mesh, ends)
    topology = Topology(mesh.surface.faces, len(mesh.surface.points))
    on_boundary = np.zeros(topology.vertex_count, bool)
    on_boundary[topology.tail[topology.boundary]] = True
    is_chord = on_boundary[topology.tail][topology.pairs].all(axis=0)
    chords = topology.tail[topology.pairs[:, is_chord]]
    if chords.size:
        mesh = split_edges(mesh, chords)
        topology = Topology(mesh.surface.faces, len(mesh.surface.points))
    successor = _next_on_boundary(topology)
    return (
        mesh,
        [replace(b, vertices=_loop_from(int(b.vertices[0]), successor)) for b in boundaries],
        topology,
    )


def with_interior(
    mesh: Derived, boundaries: list[Boundary], topology: Topology
) -> tuple[Derived, list[Boundary], Topology]:
    """Split every edge of a mesh until some vertex is three edges from all boundaries.

    The flow needs one to send to infinity. Each round doubles the distances.
    """
    for _ in range(3):
        near = np.zeros(len(mesh.surface.points), bool)
        near[topology.tail[topology.boundary]] = True
        for _ in range(2):
            near[topology.faces[touching(topology.faces, near)]] = True
        if not near.all():
            break
        ends = np.stack([topology.tail, topology.head])
        mesh, boundaries, topology = refined(mesh, boundaries, ends)
    return mesh, boundaries, topology
