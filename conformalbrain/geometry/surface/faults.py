"""What keeps a repaired surface from being a sphere, by name and with positions."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph
from scipy.spatial import KDTree

from ...base.errors import Fault, counted
from ...base.linalg import Array
from .mesh import Surface
from .topology import Topology

MAX_POSITIONS = 1000
"""Of one fault. Slicer shows each as a markup point, and grows slow with many more."""
REBUILD = (
    "Rebuild it as a genus-zero surface with `conformalbrain surface`, or with Correct genus in "
    "Slicer."
)


def _fault(kind: str, count: int, text: str, positions: Array, remedy: str = REBUILD) -> Fault:
    listed = tuple((x, y, z) for x, y, z in positions[:MAX_POSITIONS].tolist())
    return Fault(kind, count, text, listed, remedy)


def no_faces(surface: Surface) -> Fault:
    """The fault of a model that holds only points, lines or faces without area."""
    return _fault(
        "no_faces",
        1,
        f"no faces with an area, only {counted(len(surface.points), 'point')}",
        surface.points[np.isfinite(surface.points).all(axis=1)][:1],
        "Points and contour lines are not a surface: convert them to a closed surface or a label "
        "map first, for example in Slicer's Segmentations module.",
    )


def invalid_coordinates(surface: Surface) -> Fault | None:
    """The fault of faces whose vertices are NaN or infinite, located by their sound neighbours."""
    bad = ~np.asarray(np.isfinite(surface.points).all(axis=1))
    touched = np.unique(surface.faces[bad[surface.faces].any(axis=1)]) if bad.any() else None
    if touched is None or not len(touched):
        return None
    culprits = touched[bad[touched]]
    return _fault(
        "nan",
        len(culprits),
        f"{counted(len(culprits), 'vertex', 'vertices')} with NaN or infinite coordinates (the "
        f"first is number {culprits[0]})",
        surface.points[touched[~bad[touched]]],
        "Export the surface again from the program that made it, or rebuild it from its label map.",
    )


def topological_faults(points: Array, topology: Topology) -> tuple[Fault, ...]:
    """List everything that makes the surface other than one closed piece of genus zero."""
    faults = []
    tail = topology.tail
    count, piece = topology.pieces
    if count > 1:
        first_faces = np.unique(piece, return_index=True)[1][np.argsort(np.bincount(piece))]
        remedy = "Separate the pieces, or keep the largest with `conformalbrain surface`."
        where = points[topology.faces[first_faces, 0]]
        faults.append(_fault("pieces", count, f"{count:,} large separate pieces", where, remedy))
    edges = topology.non_manifold_edges
    if len(edges):
        text = f"{counted(len(edges), 'non-manifold edge')} (where three or more faces meet)"
        where = points[topology.ends(edges)].mean(axis=0)
        faults.append(_fault("non_manifold_edges", len(edges), text, where))
    pinches = topology.non_manifold_vertices
    if len(pinches):
        text = counted(len(pinches), "non-manifold vertex", "non-manifold vertices")
        text += " (where two sheets touch)"
        faults.append(_fault("non_manifold_vertices", len(pinches), text, points[pinches]))
    if topology.reversals is None:
        where = points[tail[topology.pairs[0, topology.clashing]]]
        faults.append(_fault("non_orientable", 1, "only one side (it is non-orientable)", where))
    # The free edges of a fin that stands on a non-manifold edge are no hole.
    on_fin = np.zeros(len(points), bool)
    on_fin[topology.ends(edges)] = True
    holes = [hole for hole in topology.holes if on_fin[hole].sum() < 2]
    if holes:
        where = np.array([points[hole[0]] for hole in holes[:MAX_POSITIONS]])
        faults.append(_fault("holes", len(holes), counted(len(holes), "hole"), where))
    genus = topology.genus
    if genus:
        text = f"{counted(genus, 'handle')} (genus {genus})"
        faults.append(_fault("handles", genus, text, locate_handles(points, topology)))
    return tuple(faults)


def locate_handles(points: Array, topology: Topology) -> Array:
    """Return a position on each handle.

    A wave that spreads over the surface runs into itself at every handle. The edges where it does
    so first are those left over by a shortest-path tree and the dual spanning tree of longest loops
    (Erickson and Whittlesey 2005): two for each handle.
    """
    half_edges = np.concatenate([topology.pairs[0], topology.boundary])
    a = topology.tail[half_edges]
    b = topology.head[half_edges]
    length = np.linalg.norm(points[a] - points[b], axis=1) + np.finfo(float).tiny
    graph = sparse.csr_matrix((length, (a, b)), shape=(len(points), len(points)))
    roots = topology.faces[np.unique(topology.pieces[1], return_index=True)[1], 0]
    distance, parent, _ = csgraph.dijkstra(
        graph, directed=False, indices=roots, return_predecessors=True, min_only=True
    )
    free = np.flatnonzero((parent[a] != b) & (parent[b] != a))
    free = free[np.argsort(-(distance[a] + distance[b] + length)[free])]

    # In the dual graph a hole is one more face. Each edge gets a node of its own, so that two
    # edges between the same faces stay apart; its weight is its rank.
    cap = np.zeros(len(points), np.int64)
    for number, hole in enumerate(topology.holes):
        cap[hole] = len(topology.faces) + number
    left = half_edges[free] // 3
    right = np.concatenate([topology.pairs[1] // 3, cap[topology.tail[topology.boundary]]])[free]
    offset = len(topology.faces) + len(topology.holes)
    rank = np.arange(len(free))
    dual = sparse.csr_matrix(
        (np.tile(rank + 1.0, 2), (np.tile(rank + offset, 2), np.concatenate([left, right]))),
        shape=(offset + len(free),) * 2,
    )
    tree = csgraph.minimum_spanning_tree(dual).tocoo()
    left_over = free[np.bincount(tree.data.astype(np.int64) - 1, minlength=len(free)) < 2][::-1]
    return _one_of_each_pair(points[a[left_over]])


def _one_of_each_pair(positions: Array) -> Array:
    nearest = KDTree(positions).query(positions, k=list(range(1, min(len(positions), 8) + 1)))[1]
    taken = np.zeros(len(positions), bool)
    kept = []
    for index, neighbours in enumerate(nearest):
        if not taken[index]:
            kept.append(index)
            taken[index] = True
            taken[neighbours[~taken[neighbours]][:1]] = True
    return np.asarray(positions[kept[: len(positions) // 2]])
