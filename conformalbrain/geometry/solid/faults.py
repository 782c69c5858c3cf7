"""What keeps a repaired tetrahedral mesh from being a ball, by name and with positions."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ...base.errors import Fault, SurfaceError, counted
from ...base.linalg import Array, components
from ..surface.faults import MAX_POSITIONS, locate_handles
from ..surface.topology import Topology, edge_keys
from ..surface.triangles import cone_volumes, dot
from .tetrahedra import FIRST, SECOND, Tetrahedra, per_cell
from .topology import TetTopology, face_keys

REBUILD = (
    "Carve a new mesh from it or from its label map, with `conformalbrain tetrahedralize` or in "
    "Slicer's Volume Harmonic Map module."
)
EXPORT = "Export the mesh again from the program that made it, or carve one from its label map."
NO_VOLUME = 1e-13
"""A cell is flat if six times its volume is below this share of its length cubed."""


class TetMeshError(SurfaceError):
    """A tetrahedral mesh has faults that repair cannot mend; `faults` lists them."""

    subject = "tetrahedral mesh"


def fault(kind: str, count: int, text: str, positions: Array, remedy: str = REBUILD) -> Fault:
    """A fault with its first positions."""
    listed = tuple((x, y, z) for x, y, z in positions[:MAX_POSITIONS].tolist())
    return Fault(kind, int(count), text, listed, remedy)


def unusable(points: Array, cells: Array) -> Fault | None:
    """The fault of a mesh without cells, or with vertices that are nowhere."""
    bad = ~np.asarray(np.isfinite(points).all(axis=1))
    if not len(cells):
        text = f"no tetrahedra, only {counted(len(points), 'point')}"
        return fault("no_cells", 1, text, points[~bad][:1], EXPORT)
    touched = np.unique(cells[bad[cells].any(axis=1)]) if bad.any() else np.zeros(0, int)
    if not len(touched):
        return None
    culprits = touched[bad[touched]]
    text = (
        f"{counted(len(culprits), 'vertex', 'vertices')} with NaN or infinite coordinates (the "
        f"first is number {culprits[0]})"
    )
    return fault("nan", len(culprits), text, points[touched[~bad[touched]]], EXPORT)


def volumes(points: Array, cells: Array) -> Array:
    """Signed volumes, with exactly zero for a cell that is flat but for rounding."""

    def measure(shape: Tetrahedra) -> Array:
        squared = dot(shape.spoke, shape.spoke).max(axis=0)
        rounding = np.finfo(float).eps * np.abs(shape.corner[:, 0]).max(axis=0)
        least = squared * (NO_VOLUME * np.sqrt(squared) + rounding)
        return np.where(np.abs(shape.size) > least, shape.size / 6, 0.0)

    return per_cell(measure, cells, points)


class Solid:
    """Cells of which none is negative, and what they add up to."""

    def __init__(self, points: Array, cells: Array) -> None:
        self.points = points
        self.cells = cells
        self.topology = TetTopology(cells, len(points))
        self.boundary = Topology(self.topology.boundary_faces, len(points))

    @cached_property
    def clashing(self) -> Array:
        """For each shared face, whether its two cells lie on the same side of it."""
        a, b, c = self.topology.faces.T
        first, second = ((a > b) ^ (b > c) ^ (a > c))[self.topology.pairs]
        return np.asarray(first == second)

    @cached_property
    def pieces(self) -> tuple[int, Array]:
        """The number of pieces, joined across faces, and the piece of each cell."""
        branching = self.topology.branching
        if not len(branching) and not len(self.boundary.branching) and self.boundary.pieces[0] == 1:
            return 1, np.zeros(len(self.cells), np.int64)
        same = np.flatnonzero(
            np.diff(face_keys(self.topology.faces[branching], len(self.points))) == 0
        )
        links = np.hstack([self.topology.pairs, [branching[same], branching[same + 1]]]) // 4
        return components(len(self.cells), links[0], links[1])

    @cached_property
    def pinches(self) -> Array:
        """Vertices whose cells form neither a ball nor half of one, off non-manifold edges."""
        count = len(self.points)
        column = self.cells.T
        keys = np.concatenate(
            [edge_keys(column[a], column[b], count) for a, b in zip(FIRST, SECOND, strict=True)]
        )
        keys.sort()
        edges = keys[np.diff(keys, prepend=-1) > 0]
        degree, cells, faces = (
            np.bincount(named.ravel(), minlength=count)
            for named in (np.stack(np.divmod(edges, count)), self.cells, self.boundary.faces)
        )
        # Twice the Euler number of the vertex's link: a sphere inside, a disk on the boundary.
        wrong = (2 * degree - cells - faces != np.where(faces, 2, 4)) & (cells > 0)
        wrong[self.boundary.non_manifold_vertices] = True
        wrong[self.boundary.tail[self.boundary.branching]] = False
        wrong[self.boundary.head[self.boundary.branching]] = False
        return np.flatnonzero(wrong)

    @property
    def is_manifold(self) -> bool:
        return not (
            len(self.topology.branching) or len(self.boundary.branching) or len(self.pinches)
        )

    @property
    def cavities(self) -> int | None:
        """None unless the mesh is a manifold."""
        return self.boundary.pieces[0] - self.pieces[0] if self.is_manifold else None

    @property
    def genus(self) -> int | None:
        """The handles of the boundary; None unless the mesh is a manifold."""
        return self.boundary.genus if self.is_manifold and len(self.boundary.faces) else None

    def defects(self) -> int:
        """How far the connectivity is from a ball's."""
        branching = len(self.topology.branching) + len(self.boundary.branching) + len(self.pinches)
        return self.pieces[0] - 1 + branching + abs(self.cavities or 0) + (self.genus or 0)

    def faults(self, flat: Array) -> tuple[Fault, ...]:
        """Everything that makes the mesh other than a ball of positive cells."""
        found = []

        def add(kind: str, vertices: Array, names: tuple[str, ...], note: str = "") -> None:
            if len(vertices):
                text = counted(len(vertices), *names) + note
                where = self.points[vertices[:MAX_POSITIONS]].mean(axis=1)
                found.append(fault(kind, len(vertices), text, where))

        add("flat_cells", self.cells[flat], ("flat cell",), " (without volume)")
        note = " (turned inside out, and overlapping a neighbour)"
        add("tangled_cells", self.cells[self._tangled(flat)], ("tangled cell",), note)
        count, piece = self.pieces
        if count > 1:
            first = np.unique(piece, return_index=True)[1][np.argsort(np.bincount(piece))]
            add("pieces", self.cells[first], ("large separate piece",))
        if len(self.topology.branching):
            faces = np.unique(np.sort(self.topology.faces[self.topology.branching]), axis=0)
            note = " (where three or more cells meet)"
            add("non_manifold_faces", faces, ("non-manifold face",), note)
            return tuple(found)  # the boundary is not closed, so it tells nothing more
        edges = self.boundary.non_manifold_edges
        note = " (where two parts touch)"
        ends = np.column_stack([self.boundary.tail[edges], self.boundary.head[edges]])
        add("non_manifold_edges", ends, ("non-manifold edge",), note)
        names = ("non-manifold vertex", "non-manifold vertices")
        add("non_manifold_vertices", self.pinches[:, None], names, note)
        if (cavities := self.cavities or 0) > 0:
            shell = self.boundary.pieces[1]
            enclosed = np.bincount(shell, cone_volumes(self.points, self.boundary.faces))
            first = np.unique(shell, return_index=True)[1][np.argsort(enclosed)[:cavities]]
            add("cavities", self.boundary.faces[first], ("cavity", "cavities"))
        if genus := self.genus:
            text = f"{counted(genus, 'handle')} (genus {genus})"
            found.append(fault("handles", genus, text, locate_handles(self.points, self.boundary)))
        return tuple(found)

    def _tangled(self, flat: Array) -> Array:
        """The cells that would be negative if all were ordered like most of their piece."""
        first, second = self.topology.pairs // 4
        solid = ~(flat[first] | flat[second])
        first = first[solid]
        second = second[solid]
        clashing = self.clashing[solid]
        if not clashing.any():
            return np.zeros(0, np.int64)
        count = len(self.cells)
        across = clashing * count  # nodes c and c + count are the two orders of cell c
        sides, side = components(
            2 * count,
            np.concatenate([first, first + count]),
            np.concatenate([second + across, second + count - across]),
        )
        votes = np.bincount(side[:count], minlength=sides)
        outvoted = np.flatnonzero(votes[side[:count]] < votes[side[count:]])
        return outvoted if len(outvoted) else np.unique(second[clashing])
