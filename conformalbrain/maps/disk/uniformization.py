"""From a cut surface to its circle domain, whatever the triangulation.

The flow sends one vertex to infinity. A vertex of the mesh will do on most surfaces, but not among
stretched cells, whose Delaunay neighbours form no polygon, nor on a thin limb, from where all the
rest is too small to resolve. Then a pole of known shape is set into a triangle of the body.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from ...base.linalg import Array, unit
from ...base.progress import Progress
from ...geometry.surface.locate import nearest_cells
from ...geometry.surface.mesh import Surface
from ...geometry.surface.refine import Derived
from ...geometry.surface.topology import Topology, following, touching
from ...geometry.surface.triangles import NEXT, PREVIOUS, areas, regularities, vertex_areas
from .circles import standard_disk
from .cutting import Boundary, refined, with_interior
from .ricci import Layout, RicciFlow

MAX_REFINEMENTS = 5
"""Each halves the boundary edges that the flow strained, and costs a whole flow."""
MIN_BOUNDARY_EDGES = 8
"""A boundary with fewer edges has them split, so that it can be round."""
OBTUSE_COSINE = -0.2
"""A boundary edge opposite an angle of over 101 degrees is split, since it cannot be flipped."""
SLIVER_COSINE = -0.9
"""One opposite over 154 degrees would surely strain the flow, so it is split again and again."""
MAX_HALVINGS = 20
"""That takes an edge down to a millionth."""
POLE_RING = 0.2
"""The radius of the ring round an inserted pole, in radii of its triangle's incircle. Seen from
any vertex, a side of that ring spans far less than the 60 degrees at which it would flip."""
BODY_DEPTH = 1.5
"""Most of a compact body is scaled alike to within this many factors of e."""
MAX_POLE_DEPTH = 5.0
"""How many factors of e a pole may crowd the body by, beyond what any pole does."""


@dataclass(frozen=True, eq=False)
class Uniformized:
    """The surface as it was refined, its layout in the unit disk, and what the flow did."""

    mesh: Derived
    boundaries: list[Boundary]
    layout: Layout
    measured: dict[str, Any]


def uniformize(mesh: Derived, boundaries: list[Boundary], progress: Progress) -> Uniformized:
    """Run the flow, splitting the boundary edges that it strains, and lay out its flat metric."""
    work = _Work(mesh, boundaries, progress)
    work.split(_long_edges(mesh.surface, boundaries))
    work.split_repeatedly(lambda: _under_obtuse_angles(work.surface, work.topology, SLIVER_COSINE))
    flow = work.flow()
    for _ in range(MAX_REFINEMENTS):
        if not (strained := flow.strained_edges()).size:
            break
        work.split(strained)
        flow = work.flow()
    progress(1.0, "Laying out the disk")
    points = work.surface.points
    layout = flow.layout()
    layout = standard_disk(replace(layout, plane=layout.plane[: len(points)]), points, work.weights)
    measured = {
        "iterations": work.steps,
        "residual": flow.residual,
        "edges_split": len(points) - len(mesh.surface.points),
        "edges_flipped": flow.flips,
    }
    return Uniformized(work.mesh, work.boundaries, layout, measured)


class _Work:
    """The surface as it stands between refinements, and the pole that it turned out to need."""

    topology: Topology

    def __init__(self, mesh: Derived, boundaries: list[Boundary], progress: Progress) -> None:
        self.mesh = mesh
        self.boundaries = boundaries
        self.progress = progress
        self.steps = 0
        self.pole: Array | None = None
        """The position of the inserted pole, once a vertex has failed to serve."""

    @property
    def surface(self) -> Surface:
        return self.mesh.surface

    @property
    def weights(self) -> Array:
        surface = self.surface
        return vertex_areas(
            areas(surface.points, surface.faces), surface.faces, len(surface.points)
        )

    @property
    def loops(self) -> list[Array]:
        return [boundary.vertices for boundary in self.boundaries]

    def split(self, ends: Array) -> None:
        self.mesh, self.boundaries, self.topology = refined(self.mesh, self.boundaries, ends)

    def split_repeatedly(self, find_edges: Callable[[], Array]) -> None:
        for _ in range(MAX_HALVINGS):
            if not (ends := find_edges()).size:
                break
            self.split(ends)

    def flow(self) -> RicciFlow:
        """A flow that has run on the present mesh."""
        if self.pole is None:
            self.mesh, self.boundaries, self.topology = with_interior(
                self.mesh, self.boundaries, self.topology
            )
            flow = RicciFlow(self.surface, self.loops)
            if flow.has_simple_hull:
                self._solve(flow)
            bulk = _bulk(flow.log_scale, self.weights)
            # Inversion about a pole of the body scales that by about one over its vertex count.
            on_a_limb = bulk < -np.log(flow.count) - MAX_POLE_DEPTH
            if flow.has_simple_hull and not flow.hull_is_strained() and not on_a_limb:
                return flow
            in_body = np.abs(flow.log_scale - bulk) <= BODY_DEPTH
            self.pole = _pole_position(self.surface, self.loops, in_body)
            self.split_repeatedly(self._edges_near_pole)
        face = nearest_cells(self.surface, self.pole[None])[0][0]
        with_pole = _with_pole(self.surface, face)
        return self._solve(RicciFlow(with_pole, self.loops, len(with_pole.points) - 1))

    def _solve(self, flow: RicciFlow) -> RicciFlow:
        flow.solve(self.progress)
        self.steps += flow.steps
        return flow

    def _edges_near_pole(self) -> Array:
        """The boundary edges that would span half of their circle, as seen from the pole."""
        ends = _boundary_edges(self.topology)
        tail, head = self.surface.points[ends]
        distance = np.linalg.norm((tail + head) / 2 - self.pole, axis=1)
        return np.asarray(ends[:, np.linalg.norm(head - tail, axis=1) > distance])


def _boundary_edges(topology: Topology) -> Array:
    return topology.ends(topology.boundary)


def _long_edges(surface: Surface, boundaries: Sequence[Boundary]) -> Array:
    """The boundary edges that the flow would strain: of tiny holes, and under obtuse triangles."""
    topology = Topology(surface.faces, len(surface.points))
    ends = _boundary_edges(topology)
    tiny = [v for b in boundaries if len(b.vertices) < MIN_BOUNDARY_EDGES for v in b.vertices]
    obtuse = _under_obtuse_angles(surface, topology, OBTUSE_COSINE)
    return np.asarray(ends[:, np.isin(ends[0], [*tiny, *obtuse[0]])])


def _under_obtuse_angles(surface: Surface, topology: Topology, cosine: float) -> Array:
    """The ends (2, k) of the boundary edges whose opposite angle has a cosine below this."""
    ends = _boundary_edges(topology)
    opposite = topology.ends(following(topology.boundary))[1]
    to_ends = surface.points[ends] - surface.points[opposite]
    lengths = np.linalg.norm(to_ends, axis=2)
    return np.asarray(ends[:, np.einsum("ij,ij->i", *to_ends) < cosine * lengths.prod(axis=0)])


def _bulk(log_scale: Array, weights: Array) -> float:
    """The log scale round which most of the area lies. A limb spreads its own over a wide range."""
    order = np.argsort(log_scale)
    levels = log_scale[order]
    below = np.append(0, np.cumsum(weights[order]))
    low, high = np.searchsorted(levels, [levels - BODY_DEPTH, levels + BODY_DEPTH])
    area = below[high] - below[low]
    return float(levels[area > 0.9 * area.max()][-1])  # along an even strip, stay near the pole


def _pole_position(surface: Surface, loops: Sequence[Array], in_body: Array) -> Array:
    """The middle of a well-shaped triangle of the body, as far from the boundaries as any."""
    faces = surface.faces[touching(surface.faces, in_body)]
    centres = surface.points[faces].mean(axis=1)
    clearance = KDTree(surface.points[np.concatenate(loops)]).query(centres)[0]
    score = clearance * regularities(surface.points, faces)
    return np.asarray(centres[(score > (1 - 1e-6) * score.max()).argmax()])  # not rounding's choice


def _with_pole(surface: Surface, face: int) -> Surface:
    """Set a small equilateral ring into a face, and at its centre the pole, as the last vertex."""
    outer = surface.faces[face]
    corners = surface.points[outer]
    opposite = np.linalg.norm(corners[NEXT] - corners[PREVIOUS], axis=1)
    incentre = opposite @ corners / opposite.sum()
    normal = np.cross(corners[1] - corners[0], corners[2] - corners[0])
    inradius = np.linalg.norm(normal) / opposite.sum()
    east = unit(corners[0] - incentre)
    north = np.cross(unit(normal), east)
    # Turned to face the corners as well as it can, so that no new triangle is inside out.
    thirds = np.exp(2j * np.pi * np.arange(3) / 3)
    towards = unit(corners - incentre) @ (east + 1j * north)
    spokes = POLE_RING * inradius * thirds * np.exp(1j * np.angle(towards @ thirds.conj()))
    ring = incentre + np.outer(spokes.real, east) + np.outer(spokes.imag, north)
    inner = len(surface.points) + np.arange(3)
    pole = np.full(3, len(surface.points) + 3)
    new_faces = [
        (outer, outer[NEXT], inner),
        (inner, outer[NEXT], inner[NEXT]),
        (inner, inner[NEXT], pole),
    ]
    return Surface(
        np.vstack([surface.points, ring, incentre]),
        np.vstack([np.delete(surface.faces, face, axis=0), *map(np.column_stack, new_faces)]),
    )
