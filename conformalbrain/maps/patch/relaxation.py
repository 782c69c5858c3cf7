"""Choosing a relaxation cut for a patch that is too curved to lie flat."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from ...base.errors import ras_text
from ...base.linalg import Array, plane_points
from ...geometry.surface.mesh import Repair
from ...geometry.surface.operators import neighbour_mean
from ...geometry.surface.refine import Derived
from ...geometry.surface.topology import Topology, edge_keys
from ...geometry.surface.triangles import areas, vertex_areas
from ..disk.cutting import holes_of, largest_piece

SMOOTHING_ROUNDS = 10
"""Over the neighbours, so that a cut aims at a shrunken region and not at one sliver."""
MIN_EDGES = 3
"""A shorter cut would relax nothing."""


def with_relaxation_cut(mesh: Derived, plane: Array) -> tuple[Derived, Repair] | None:
    """Cut from the outline to where the layout `plane` is both far from it and most shrunken.

    A dome lies flat only by shrinking its top, and opens once a cut reaches there.
    """
    points = mesh.surface.points
    faces = mesh.surface.faces
    topology = Topology(faces, len(points))
    outline = holes_of(topology, points)[0].vertices
    distance, previous = _paths_from(outline, points, topology)
    true, flat = (
        vertex_areas(areas(p, faces), faces, len(p)) for p in (points, plane_points(plane))
    )
    mean = neighbour_mean(faces, len(points))
    for _ in range(SMOOTHING_ROUNDS):
        true = mean @ true
        flat = mean @ flat
    shrinkage = np.maximum(np.log(true / flat), 0)
    path = [int((np.where(np.isfinite(distance), distance, 0) * shrinkage).argmax())]
    while previous[path[-1]] >= 0:
        path.append(int(previous[path[-1]]))
    if len(path) <= MIN_EDGES:
        return None
    keys = edge_keys(np.array(path[:-1]), np.array(path[1:]), len(points))
    opened = largest_piece(mesh, topology, keys, np.zeros(len(faces), bool))[0]
    text = f"cut {distance[path[0]]:.3g} mm from the outline to {ras_text(points[path[0]])}"
    return opened, Repair("relaxation_cut", len(keys), text)


def _paths_from(outline: Array, points: Array, topology: Topology) -> tuple[Array, Array]:
    """Distances and predecessors along inner edges. A path may end at a hole, but not pass one."""
    tail = topology.tail[topology.pairs.ravel()]
    head = topology.head[topology.pairs.ravel()]
    may_leave = np.ones(len(points), bool)
    may_leave[topology.tail[topology.boundary]] = False
    may_leave[outline] = True
    length = np.linalg.norm(points[tail] - points[head], axis=1) + np.finfo(float).tiny
    kept = may_leave[tail]
    graph = sparse.csr_matrix((length[kept], (tail[kept], head[kept])), (len(points),) * 2)
    distance, previous, _ = dijkstra(
        graph, indices=outline, min_only=True, return_predecessors=True
    )
    return distance, previous
