"""Inspecting a surface: mend what has one right answer, and name what has not."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from ...base.checks import fault_checks
from ...base.errors import Fault, SurfaceError, counted, require
from ...base.linalg import Array
from ...base.results import Result
from . import weld
from .degenerate import NO_AREA, remove_degenerate
from .faults import invalid_coordinates, no_faces, topological_faults
from .mesh import Repair, Surface
from .topology import Topology, collapsed
from .triangles import areas, cone_volumes, regularities

STRAY_SHARE = 0.05
"""A piece with less than this share of the largest piece's area is a stray one."""


@dataclass(frozen=True, eq=False)
class Inspection(Result):
    """A surface after repair, what was done to it, and what still keeps it from being a sphere.

    Attributes:
        surface: The repaired copy.
        vertex_origin: For each vertex of `surface`, its number in the input.
        cell_origin: For each triangle of `surface`, its number in the input.
        repairs: What was changed.
        faults: What is left. Any one makes the verdict `check`.
        pieces: The number of connected pieces.
        holes: The number of boundary loops.
        euler_number: None if the surface has no area, or coordinates that are not finite.
        genus: The number of handles; None unless the surface is an orientable manifold.
    """

    surface: Surface
    vertex_origin: Array
    cell_origin: Array
    repairs: tuple[Repair, ...]
    faults: tuple[Fault, ...]
    pieces: int = 0
    holes: int = 0
    euler_number: int | None = None
    genus: int | None = None

    @property
    def summary(self) -> str:
        """A few words such as "closed, genus 3"."""
        if self.euler_number is None:
            return self.faults[0].description
        words = [f"{self.pieces} pieces"] if self.pieces > 1 else []
        words.append(f"open with {counted(self.holes, 'hole')}" if self.holes else "closed")
        if self.genus is not None:
            words.append(f"genus {self.genus}")
        else:
            one_sided = any(fault.kind == "non_orientable" for fault in self.faults)
            words.append("non-orientable" if one_sided else "non-manifold")
        return ", ".join(words)

    def require_sphere(self) -> None:
        """Refuse all but one closed piece of genus zero.

        Raises:
            SurfaceError: With the faults.
        """
        if self.faults:
            raise SurfaceError(self.faults)

    def _facts(self) -> dict[str, Any]:
        return {
            "summary": self.summary,
            "vertices": len(self.surface.points),
            "triangles": len(self.surface.faces),
            "pieces": self.pieces,
            "holes": self.holes,
            "euler_number": self.euler_number,
            "genus": self.genus,
            "repairs": [asdict(repair) for repair in self.repairs],
            "faults": [asdict(fault) for fault in self.faults],
        }


def inspect_surface(surface: Surface) -> Inspection:
    """Repair a copy of a surface, and describe it.

    Repair welds split vertices, corrects the winding, and removes duplicate and zero-area
    triangles, stray pieces and unused vertices. A sound surface keeps its numbering.

    Args:
        surface: In RAS mm.

    Returns:
        The repaired copy, its topology, and the faults that are left, with their positions.
    """
    require(surface, "surface", Surface)
    invalid = invalid_coordinates(surface)
    work = _Work(surface)
    if invalid is None:
        work.drop_collapsed()
    if invalid or not areas(surface.points, work.faces).any():
        vertices = np.arange(len(surface.points))
        cells = np.arange(len(surface.faces))
        faults = (invalid or no_faces(surface),)
        return Inspection(
            surface, vertices, cells, surface.conversions, faults, checks=fault_checks(faults)
        )
    work.drop_duplicates()
    work.weld()
    work.drop_stray_pieces()
    work.orient()
    work.remove_degenerate()
    return work.finish()


def unpinched(found: Inspection) -> Inspection:
    """Give each fan at a non-manifold vertex its own copy of it. Copies come last."""
    kinds = {fault.kind: fault.count for fault in found.faults}
    if "non_manifold_vertices" not in kinds or "non_manifold_edges" in kinds:
        return found
    surface = found.surface
    count = len(surface.points)
    fan = Topology(surface.faces, count).fans[1]
    vertex_of_fan = surface.faces.ravel()[np.unique(fan, return_index=True)[1]]
    is_copy = np.ones(len(vertex_of_fan), bool)
    is_copy[np.unique(vertex_of_fan, return_index=True)[1]] = False
    number = np.where(is_copy, count + np.cumsum(is_copy) - 1, vertex_of_fan)
    origin = np.append(np.arange(count), vertex_of_fan[is_copy])
    split = surface.rebuilt(origin, np.arange(len(surface.faces)), number[fan].reshape(-1, 3))
    pinches = kinds["non_manifold_vertices"]
    text = f"split {counted(pinches, 'vertex', 'vertices')} where the surface touched itself"
    repairs = (*found.repairs, Repair("pinched_vertices", pinches, text))
    topology = Topology(split.faces, len(split.points))
    faults = topological_faults(split.points, topology)
    return _inspection(
        split, found.vertex_origin[origin], found.cell_origin, repairs, faults, topology
    )


def _inspection(
    surface: Surface,
    vertex_origin: Array,
    cell_origin: Array,
    repairs: tuple[Repair, ...],
    faults: tuple[Fault, ...],
    topology: Topology,
) -> Inspection:
    return Inspection(
        surface,
        vertex_origin,
        cell_origin,
        repairs,
        faults,
        pieces=topology.pieces[0],
        holes=sum(fault.count for fault in faults if fault.kind == "holes"),
        euler_number=topology.euler_number,
        genus=topology.genus,
        checks=fault_checks(faults),
    )


class _Work:
    """The faces as they stand between the steps of a repair."""

    def __init__(self, source: Surface) -> None:
        self.source = source
        self.points = source.points
        self.faces = source.faces
        self.cells = np.arange(len(self.faces))
        self.repairs = {repair.kind: repair for repair in source.conversions}
        self._topology: Topology | None = None

    @property
    def topology(self) -> Topology:
        if self._topology is None or self._topology.faces is not self.faces:
            self._topology = Topology(self.faces, len(self.points))
        return self._topology

    def note(self, kind: str, count: int, verb: str, noun: str, plural: str | None = None) -> None:
        if count:
            count = int(count) + (self.repairs[kind].count if kind in self.repairs else 0)
            self.repairs[kind] = Repair(kind, count, f"{verb} {counted(count, noun, plural)}")

    def drop(self, unwanted: Array) -> int:
        if unwanted.any():
            self.faces = self.faces[~unwanted]
            self.cells = self.cells[~unwanted]
        return int(unwanted.sum())

    def drop_collapsed(self) -> None:
        dropped = self.drop(collapsed(self.faces))
        self.note("zero_area_faces", dropped, "removed", "zero-area face")

    def drop_duplicates(self) -> None:
        topology = self.topology
        if not len(topology.branching) and topology.pieces[0] == 1:
            return
        repeat, repeated = _repeats(self.faces)
        dropped = self.drop(repeat)
        if dropped:
            # A face stored twice, back to back, is a flap of no thickness: both copies go.
            branching = np.isin(np.arange(len(self.faces)), self.topology.branching // 3)
            dangling = np.isin(np.arange(len(self.faces)), self.topology.boundary // 3)
            dropped += self.drop(repeated[~repeat] & branching & dangling)
        self.note("duplicate_faces", dropped, "removed", "duplicate face")

    def weld(self) -> None:
        if not len(self.topology.boundary):
            return
        site = weld.sites(self.points, self.topology)
        if (site == np.arange(len(site))).all():
            return
        before = self.faces, self.cells, dict(self.repairs), self.topology
        # Loose triangles, as in an STL file, can be duplicates or collapsed by position alone.
        loose = np.bincount(self.topology.boundary // 3, minlength=len(self.faces)) == 3
        at = site[self.faces]
        flat = loose & collapsed(at)
        doubles = loose & ~flat & _repeats(at)[0]
        self.drop(flat | doubles)
        self.note("zero_area_faces", flat.sum(), "removed", "zero-area face")
        self.note("duplicate_faces", doubles.sum(), "removed", "duplicate face")
        target = weld.stitch(self.topology, site)
        self.faces = target[self.faces]
        self.drop_collapsed()
        joined = int((target != np.arange(len(target))).sum())
        self.note("split_vertices", joined, "welded", "split vertex", "split vertices")
        if _defects(self.topology) >= _defects(before[3]):
            self.faces, self.cells, self.repairs, self._topology = before

    def drop_stray_pieces(self) -> None:
        count, piece = self.topology.pieces
        if count > 1:
            area = np.bincount(piece, areas(self.points, self.faces))
            stray = area < STRAY_SHARE * area.max()
            self.drop(stray[piece])
            self.note("stray_pieces", stray.sum(), "removed", "stray piece")

    def orient(self) -> None:
        topology = self.topology
        if topology.reversals is None or len(topology.branching):
            return
        count, piece = topology.pieces
        sign = np.where(topology.reversals, -1.0, 1.0)
        volume = sign * cone_volumes(self.points, self.faces)
        is_open = np.isin(np.arange(count), piece[topology.boundary // 3])
        # A closed piece faces outward; an open one has no outside and follows its majority.
        vote = np.where(is_open, np.bincount(piece, sign), np.bincount(piece, volume))
        reverse = topology.reversals ^ (vote < 0)[piece]
        if reverse.any():
            self.faces = np.where(reverse[:, None], self.faces[:, [0, 2, 1]], self.faces)
            kind = "mixed_winding" if topology.clashing.any() else "inward_winding"
            self.note(kind, reverse.sum(), "corrected the winding of", "face")

    def remove_degenerate(self) -> None:
        flat = int((regularities(self.points, self.faces) < NO_AREA).sum())
        if flat:
            self.faces, alive = remove_degenerate(self.points, self.faces)
            self.drop(~alive)
            left = int((regularities(self.points, self.faces) < NO_AREA).sum())
            self.note("zero_area_faces", flat - left, "removed", "zero-area face")
            self.note("zero_area_faces_kept", left, "kept, for the topology,", "zero-area face")

    def finish(self) -> Inspection:
        unused = np.bincount(self.source.faces.ravel(), minlength=len(self.points)) == 0
        self.note("unused_vertices", unused.sum(), "removed", "unused vertex", "unused vertices")
        used = np.bincount(self.faces.ravel(), minlength=len(self.points)) > 0
        vertices = np.flatnonzero(used)
        surface = self.source.rebuilt(vertices, self.cells, (np.cumsum(used) - 1)[self.faces])
        faults = topological_faults(self.points, self.topology)
        repairs = tuple(self.repairs.values())
        return _inspection(surface, vertices, self.cells, repairs, faults, self.topology)


def _repeats(faces: Array) -> tuple[Array, Array]:
    """Which faces repeat an earlier one's vertices, and which have a copy at all."""
    _, first, group, size = np.unique(
        np.sort(faces, axis=1), axis=0, return_index=True, return_inverse=True, return_counts=True
    )
    return first[group.ravel()] != np.arange(len(faces)), size[group.ravel()] > 1


def _defects(topology: Topology) -> int:
    return len(topology.boundary) + len(topology.branching) + len(topology.non_manifold_vertices)
