"""Splitting edges and faces of tetrahedra at their centres, which leaves the shape as it is."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...base.linalg import Array
from ..surface.topology import edge_keys
from .mesh import TetMesh
from .tetrahedra import FACES, FIRST, SECOND
from .topology import TetTopology, face_keys


@dataclass(frozen=True, eq=False)
class Refined:
    """A mesh made from another, and where its parts came from."""

    mesh: TetMesh
    vertex_origin: Array
    """For a vertex added on an edge or a face, one corner of that."""
    cell_origin: Array


def without_chords(start: Refined, topology: TetTopology) -> Refined:
    """Split each inner edge, then each inner face, that has all its vertices on the boundary.

    A cell at such a chord is nearly flat on the sphere, and no interior vertex can turn it over.
    """
    count = len(start.mesh.points)
    on_boundary = topology.on_boundary
    faces = topology.boundary_faces
    ends = start.mesh.cells[:, FIRST].ravel(), start.mesh.cells[:, SECOND].ravel()
    spanning = edge_keys(*ends, count)[on_boundary[ends[0]] & on_boundary[ends[1]]]
    chords = np.setdiff1d(spanning, edge_keys(faces, np.roll(faces, 1, axis=1), count))
    split = _split(start, np.column_stack(np.divmod(chords, count)))
    if len(chords):
        topology = TetTopology(split.mesh.cells, len(split.mesh.points))
    inner = topology.faces[topology.pairs[0]]
    return _split(split, inner[topology.on_boundary[inner].all(axis=1)])


def _split(start: Refined, simplices: Array) -> Refined:
    """Add a vertex at the centre of each edge (k, 2) or face (k, 3). New vertices come last."""
    if not len(simplices):
        return start
    mesh = start.mesh
    width = simplices.shape[1]
    count = len(mesh.points)
    total = len(mesh.points) + len(simplices)
    # All cells split in the same order, the largest first, so neighbours stay joined.
    extent = np.ptp(mesh.points[simplices], axis=1)
    simplices = simplices[np.argsort(-np.einsum("ij,ij->i", extent, extent), kind="stable")]
    parts = np.column_stack([FIRST, SECOND]) if width == 2 else np.array(FACES)
    cells = np.array(mesh.cells)
    origin = np.arange(len(mesh.cells))
    active = origin
    while len(active):  # each pass takes one of at most six from every cell
        rows = np.vstack([simplices, cells[active][:, parts].reshape(-1, width)])
        keys = edge_keys(rows[:, 0], rows[:, 1], total) if width == 2 else face_keys(rows, total)
        _, first, same = np.unique(keys, return_index=True, return_inverse=True)
        rank = first[same][len(simplices) :].reshape(len(active), -1)
        marked = rank.min(axis=1) < len(simplices)
        active = active[marked]
        rank = rank[marked]
        pieces = np.repeat(cells[active][None], width, axis=0)
        for piece, corner in zip(pieces, parts[rank.argmin(axis=1)].T, strict=True):
            piece[np.arange(len(active)), corner] = count + rank.min(axis=1)
        cells[active] = pieces[0]
        added = len(cells) + np.arange(len(active) * (width - 1))
        cells = np.vstack([cells, *pieces[1:]])
        origin = np.concatenate([origin, np.tile(origin[active], width - 1)])
        active = np.concatenate([active, added])

    def extended(values: Array) -> Array:
        around = values[simplices]
        real = values.dtype.kind == "f"
        return np.concatenate([values, around.mean(axis=1) if real else around[:, 0]])

    result = TetMesh(
        extended(mesh.points),
        cells,
        {name: extended(values) for name, values in mesh.point_data.items()},
        {name: values[origin] for name, values in mesh.cell_data.items()},
    )
    return Refined(result, extended(start.vertex_origin), start.cell_origin[origin])
