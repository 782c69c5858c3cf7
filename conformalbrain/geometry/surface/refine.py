"""Splitting edges at their midpoints, which leaves the shape as it is."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...base.linalg import Array, distinct
from .mesh import Surface
from .topology import edge_keys
from .triangles import NEXT


@dataclass(frozen=True, eq=False)
class Derived:
    """A surface made from another, and where its parts came from."""

    surface: Surface
    vertex_origin: Array
    """For a vertex added on an edge, one end of that edge."""
    cell_origin: Array

    def rebuilt(self, vertices: Array, cells: Array, faces: Array) -> Derived:
        """As `Surface.rebuilt`, keeping track of the origins."""
        surface = self.surface.rebuilt(vertices, cells, faces)
        return Derived(surface, self.vertex_origin[vertices], self.cell_origin[cells])


def split_edges(mesh: Derived, ends: Array) -> Derived:
    """Split the edges with the given ends, shape (2, k). New vertices come last.

    Real-valued arrays are averaged along the edge; others take the value at one end.
    """
    surface = mesh.surface
    count = len(mesh.surface.points)
    if not ends.size:
        return mesh
    total = count + ends.shape[1]
    keys = distinct(edge_keys(ends[0], ends[1], total))
    first, second = np.divmod(keys, total)
    faces = np.array(surface.faces)
    cells = np.arange(len(surface.faces))
    marked = np.isin(np.arange(total), ends)
    length = np.linalg.norm(surface.points[first] - surface.points[second], axis=1)
    length *= 1 + np.linspace(0, 1e-4, len(length))  # so that rounding does not settle ties
    for _ in range(3):  # a face has three edges, and each round splits its longest marked one
        near = np.flatnonzero(marked[faces].sum(axis=1) > 1)
        own = edge_keys(faces[near], faces[near][:, NEXT], total)
        found = np.minimum(np.searchsorted(keys, own), len(keys) - 1)
        score = np.where(keys[found] == own, length[found], -1)
        rows = np.flatnonzero(score.max(axis=1, initial=-1) >= 0)
        face = near[rows]
        side = score[rows].argmax(axis=1)
        halves = faces[face]
        halves[np.arange(len(face)), side] = faces[face, (side + 1) % 3] = count + found[rows, side]
        faces = np.vstack([faces, halves])
        cells = np.concatenate([cells, cells[face]])

    def extended(values: Array) -> Array:
        real = values.dtype.kind == "f"
        return np.concatenate(
            [values, (values[first] + values[second]) / 2 if real else values[first]]
        )

    split = Surface(
        extended(surface.points),
        faces,
        {name: extended(values) for name, values in surface.point_data.items()},
        {name: values[cells] for name, values in surface.cell_data.items()},
        surface.label_tables,
        metadata=surface.metadata,
    )
    return Derived(split, extended(mesh.vertex_origin), mesh.cell_origin[cells])
