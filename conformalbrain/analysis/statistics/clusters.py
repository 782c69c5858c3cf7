"""Connected sets of vertices, found in many maps at once."""

from __future__ import annotations

import numpy as np

from ...base.linalg import Array, components
from ...geometry.surface.mesh import Surface
from ...geometry.surface.operators import adjacency
from ...geometry.surface.triangles import areas, vertex_areas


class Neighbours:
    """The edges and the areas of the tested vertices, which it numbers from 0."""

    def __init__(self, surface: Surface, tested: Array) -> None:
        count = len(surface.points)
        self.areas = vertex_areas(areas(surface.points, surface.faces), surface.faces, count)[
            tested
        ]
        self._edges = adjacency(surface.faces, count)[tested][:, tested]

    def clusters(self, maps: Array, vertices: Array) -> tuple[Array, Array]:
        """Join the listed vertices that are neighbours and in the same map.

        Returns the cluster of each, and the area of each cluster.
        """
        if not len(vertices):
            return np.zeros(0, int), np.zeros(0)
        starts = maps.astype(np.int64) * len(self.areas)
        order = np.argsort(starts + vertices)
        keys = (starts + vertices)[order]
        own, neighbours = self._edges[vertices].nonzero()
        wanted = starts[own] + neighbours
        found = np.searchsorted(keys, wanted).clip(max=len(keys) - 1)
        is_listed = keys[found] == wanted
        labels = components(len(keys), own[is_listed], order[found[is_listed]])[1]
        return labels, np.bincount(labels, self.areas[vertices])
