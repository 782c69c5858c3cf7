"""Inspecting a tetrahedral mesh: mend what has one right answer, and name what has not."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from ...base.checks import fault_checks
from ...base.errors import Fault, counted, require
from ...base.linalg import Array, components
from ...base.results import Result
from ..surface.mesh import Repair, Surface
from ..surface.repair import STRAY_SHARE
from ..surface.topology import pair_equal
from ..surface.weld import TOLERANCE
from .faults import Solid, TetMeshError, unusable, volumes
from .mesh import TetMesh
from .tetrahedra import FIRST, SECOND
from .topology import TetTopology, face_keys

_SWAPPED = [0, 2, 1, 3]
"""The order of corners that turns a cell inside out."""


@dataclass(frozen=True, eq=False)
class TetInspection(Result):
    """A mesh after repair, what was done to it, and what still keeps it from being a ball.

    Attributes:
        mesh: The repaired copy.
        topology: How its cells connect.
        vertex_origin: For each vertex of `mesh`, its number in the input.
        cell_origin: For each cell of `mesh`, its number in the input.
        repairs: What was changed.
        faults: What is left. Any one makes the verdict `check`.
        pieces: The number of connected pieces.
        cavities: The number of enclosed voids; None unless the mesh is a manifold.
        genus: The number of handles; None unless the mesh is a manifold.
    """

    mesh: TetMesh
    topology: TetTopology
    vertex_origin: Array
    cell_origin: Array
    repairs: tuple[Repair, ...]
    faults: tuple[Fault, ...]
    pieces: int = 0
    cavities: int | None = None
    genus: int | None = None

    @property
    def summary(self) -> str:
        """A few words such as "a ball, 4,800 tetrahedra"."""
        if not self.pieces:
            return self.faults[0].description
        words = [fault.description.partition(" (")[0] for fault in self.faults] or ["a ball"]
        return ", ".join([*words, counted(len(self.mesh.cells), "tetrahedron", "tetrahedra")])

    def require_ball(self) -> None:
        """Refuse all but a topological ball of positive cells.

        Raises:
            SurfaceError: With the faults.
        """
        if self.faults:
            raise TetMeshError(self.faults)

    def _facts(self) -> dict[str, Any]:
        return {
            "summary": self.summary,
            "vertices": len(self.mesh.points),
            "tetrahedra": len(self.mesh.cells),
            "pieces": self.pieces,
            "cavities": self.cavities,
            "genus": self.genus,
            "repairs": [asdict(repair) for repair in self.repairs],
            "faults": [asdict(fault) for fault in self.faults],
        }


def inspect_tetrahedra(mesh: TetMesh) -> TetInspection:
    """Repair a copy of a tetrahedral mesh, and describe it.

    Repair welds split vertices, corrects the orientation, and removes duplicate and collapsed
    cells, stray pieces and unused vertices. A sound mesh keeps its numbering.

    Args:
        mesh: In RAS mm.

    Returns:
        The repaired copy, its topology, and the faults that are left, with their positions.
    """
    require(mesh, "mesh", TetMesh)
    proper = np.flatnonzero(_proper(mesh.cells))
    if hopeless := unusable(mesh.points, mesh.cells[proper]):
        vertices = np.arange(len(mesh.points))
        cells = np.arange(len(mesh.cells))
        topology = TetTopology(mesh.cells, len(mesh.points))
        faults = (hopeless,)
        return TetInspection(
            mesh, topology, vertices, cells, (), faults, checks=fault_checks(faults)
        )
    work = _Work(mesh, proper)
    work.drop_duplicates()
    work.weld()
    work.drop_stray_pieces()
    return work.finish()


def boundary_surface(mesh: TetMesh) -> Surface:
    """The faces of a tetrahedral mesh that only one cell has.

    Args:
        mesh: Its cells may have either orientation.

    Returns:
        Triangles that face outward, with the arrays of their vertices and cells.
    """
    require(mesh, "mesh", TetMesh)
    kept = np.flatnonzero(_proper(mesh.cells))
    cells = mesh.cells[kept]
    with np.errstate(invalid="ignore"):
        negative = volumes(mesh.points, cells) < 0
    topology = TetTopology(np.where(negative[:, None], cells[:, _SWAPPED], cells), len(mesh.points))
    vertices = np.flatnonzero(topology.on_boundary)
    owners = kept[np.sort(topology.boundary) // 4]
    return Surface(
        mesh.points[vertices],
        (np.cumsum(topology.on_boundary) - 1)[topology.boundary_faces],
        {name: values[vertices] for name, values in mesh.point_data.items()},
        {name: values[owners] for name, values in mesh.cell_data.items()},
    )


def _proper(cells: Array) -> Array:
    return np.asarray((cells.T[FIRST] != cells.T[SECOND]).all(axis=0))


class _Work:
    """The cells as they stand between the steps of a repair."""

    def __init__(self, source: TetMesh, proper: Array) -> None:
        self.source = source
        self.points = source.points
        self.origin = proper
        self.repairs: dict[str, Repair] = {}
        collapsed = len(source.cells) - len(proper)
        self.note("collapsed_cells", collapsed, "removed", "collapsed cell")
        cells = source.cells[proper]
        self.volume = volumes(self.points, cells)
        negative = self.volume < 0
        cells[negative] = cells[negative][:, _SWAPPED]
        self.solid = Solid(self.points, cells)

    def note(self, kind: str, count: int, verb: str, noun: str, plural: str | None = None) -> None:
        if count:
            count = int(count) + (self.repairs[kind].count if kind in self.repairs else 0)
            self.repairs[kind] = Repair(kind, count, f"{verb} {counted(count, noun, plural)}")

    def keep(self, wanted: Array, cells: Array) -> None:
        self.origin = self.origin[wanted]
        self.volume = self.volume[wanted]
        self.solid = Solid(self.points, cells[wanted])

    def drop_duplicates(self) -> None:
        if len(self.solid.topology.branching) or self.solid.clashing.any():
            self._drop_repeats(self.solid.cells)

    def _drop_repeats(self, names: Array) -> None:
        ordered = np.sort(names, axis=1)
        order = np.lexsort(ordered.T)
        repeats = order[1:][(ordered[order[1:]] == ordered[order[:-1]]).all(axis=1)]
        if len(repeats):
            self.keep(np.delete(np.arange(len(names)), repeats), self.solid.cells)
            self.note("duplicate_cells", len(repeats), "removed", "duplicate cell")

    def weld(self) -> None:
        """Join boundary faces that lie on one another. Parts that merely touch stay apart."""
        defects = self.solid.defects()
        if not defects or not len(self.solid.boundary.faces):
            return
        site = self._sites()
        count = len(self.points)
        if (site == np.arange(count)).all():
            return
        before = self.solid, self.origin, self.volume, dict(self.repairs)
        proper = _proper(site[self.solid.cells])
        if not proper.any():
            return
        if not proper.all():
            self.keep(proper, self.solid.cells)
            self.note("collapsed_cells", (~proper).sum(), "removed", "collapsed cell")
        self._drop_repeats(site[self.solid.cells])
        faces = self.solid.boundary.faces
        faces = np.take_along_axis(faces, np.argsort(site[faces], axis=1), axis=1)
        first, second = faces[pair_equal(face_keys(site[faces], count))[1]]
        _, group = components(count, first.ravel(), second.ravel())
        target = np.unique(group, return_index=True)[1][group]
        cells = target[self.solid.cells]
        sign = np.where(self.volume < 0, -1, 1)
        self.solid = Solid(self.points, cells)
        self.volume = sign * volumes(self.points, cells)
        joined = (target != np.arange(count)).sum()
        self.note("split_vertices", joined, "welded", "split vertex", "split vertices")
        if self.solid.defects() >= defects:
            self.solid, self.origin, self.volume, self.repairs = before

    def _sites(self) -> Array:
        """Number the vertices so that those on the boundary share a number where they coincide."""
        vertices = np.flatnonzero(self.solid.topology.on_boundary)
        boundary = self.solid.boundary
        unique, position = np.unique(self.points[vertices], axis=0, return_inverse=True)
        sample = slice(None, None, len(boundary.tail) // 100_000 + 1)
        edges = self.points[boundary.tail[sample]] - self.points[boundary.head[sample]]
        lengths = np.linalg.norm(edges, axis=1)
        reach = TOLERANCE * np.quantile(lengths[lengths > 0], 0.01) if lengths.any() else 0.0
        near = KDTree(unique).query_pairs(reach, output_type="ndarray")
        cluster = components(len(unique), near[:, 0], near[:, 1])[1][position.ravel()]
        site = np.arange(len(self.points))
        site[vertices] = vertices[np.unique(cluster, return_index=True)[1]][cluster]
        return site

    def drop_stray_pieces(self) -> None:
        count, piece = self.solid.pieces
        if count > 1:
            volume = np.bincount(piece, np.abs(self.volume))
            stray = volume < STRAY_SHARE * volume.max()
            if stray.any():
                self.keep(~stray[piece], self.solid.cells)
                self.note("stray_pieces", stray.sum(), "removed", "stray piece")

    def finish(self) -> TetInspection:
        source = self.source
        solid = self.solid
        count = len(self.points)
        self.note("orientation", (self.volume < 0).sum(), "corrected the orientation of", "cell")
        unused = np.bincount(source.cells.ravel(), minlength=count) == 0
        self.note("unused_vertices", unused.sum(), "removed", "unused vertex", "unused vertices")
        used = np.bincount(solid.cells.ravel(), minlength=count) > 0
        vertices = np.flatnonzero(used)
        mesh = TetMesh(
            self.points[vertices],
            (np.cumsum(used) - 1)[solid.cells],
            {name: values[vertices] for name, values in source.point_data.items()},
            {name: values[self.origin] for name, values in source.cell_data.items()},
        )
        faults = solid.faults(self.volume == 0)
        return TetInspection(
            mesh,
            solid.topology if used.all() else TetTopology(mesh.cells, len(vertices)),
            vertices,
            self.origin,
            tuple(self.repairs.values()),
            faults,
            solid.pieces[0],
            solid.cavities,
            solid.genus,
            checks=fault_checks(faults),
        )
