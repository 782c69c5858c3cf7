"""The barrier that keeps a flat map's outline from running into itself (Smith and Schaefer 2015).

Each boundary vertex that comes within a margin m of a boundary edge, at a distance d, adds
(m / d - 1)^2 to the energy.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from ...base.linalg import Array
from ...geometry.surface.mesh import Surface
from ...geometry.surface.topology import Topology

MARGIN = 0.3
"""In lengths of the edge, or of the shortest boundary edge at the vertex if that is less. The
outline's own neighbours then lie beyond it, unless they are shrunk to a third."""


@dataclass(frozen=True, eq=False)
class Contacts:
    """The pairs of a vertex and an edge that are within their margin."""

    gaps: sparse.csr_matrix
    """Takes a step of the vertices to a complex number whose real part widens each gap."""
    value: float
    slope: Array
    """Of the energy by each gap."""
    curvature: Array


class Barrier:
    """Finds the contacts of any layout of one surface. `weight` scales their energy."""

    def __init__(self, surface: Surface, topology: Topology, weight: float) -> None:
        self.tail, self.head = topology.ends(topology.boundary)
        self.weight = weight
        lengths = np.linalg.norm(surface.points[self.head] - surface.points[self.tail], axis=1)
        self.edge_margin = MARGIN * lengths
        self.vertex_margin = np.full(len(surface.points), np.inf)
        for end in (self.tail, self.head):
            np.minimum.at(self.vertex_margin, end, self.edge_margin)

    def contacts(self, plane: Array) -> Contacts:
        """Those of the complex positions `plane`."""
        start = plane[self.tail]
        along = plane[self.head] - start
        middles = (start + along / 2).view(float).reshape(-1, 2)
        tree = KDTree(start.view(float).reshape(-1, 2))
        near = tree.query_ball_point(middles, np.abs(along) / 2 + self.edge_margin)
        edge = np.repeat(np.arange(len(near)), [len(found) for found in near])
        vertex = self.tail[np.concatenate(near).astype(int)]
        share = np.clip(((plane[vertex] - start[edge]) / along[edge]).real, 0, 1)
        offset = plane[vertex] - start[edge] - share * along[edge]
        margin = np.minimum(self.edge_margin[edge], self.vertex_margin[vertex])
        close = (
            (np.abs(offset) < margin) & (vertex != self.tail[edge]) & (vertex != self.head[edge])
        )
        edge, vertex, share, offset, margin = (
            x[close] for x in (edge, vertex, share, offset, margin)
        )
        distance = np.maximum(np.abs(offset), 1e-30 * margin)
        entries = np.column_stack([np.ones(len(edge)), share - 1, -share])
        entries = entries * (offset.conj() / distance)[:, None]
        columns = np.column_stack([vertex, self.tail[edge], self.head[edge]])
        rows = np.arange(0, columns.size + 1, 3)
        ratio = margin / distance
        return Contacts(
            sparse.csr_matrix((entries.ravel(), columns.ravel(), rows), (len(edge), len(plane))),
            self.weight * float(((ratio - 1) ** 2).sum()),
            -2 * self.weight * (ratio - 1) * ratio / distance,
            2 * self.weight * (3 * ratio - 2) * ratio / distance**2,
        )
