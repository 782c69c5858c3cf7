"""The conformal map of a surface with landmark curves to a disk with circular holes."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...base.errors import InputError, SurfaceError, require
from ...base.linalg import Array
from ...base.options import EQUAL_AREA, PATH
from ...base.progress import Progress, portion, silent
from ...geometry.markup import Markup
from ...geometry.surface.mesh import Repair, Surface
from ...geometry.surface.refine import Derived
from ...geometry.surface.repair import inspect_surface
from ...geometry.surface.topology import Topology, following
from ...geometry.surface.triangles import areas, vertex_areas
from ..distortion import measure_distortion
from ..domains import CircleDomain
from ..equal_area import UNEVEN, equalized
from ..sphere.mapping import SurfaceMap
from .circles import standard_disk
from .cutting import Boundary, cut_open, refined, with_interior
from .mending import mended
from .ricci import MOST_STEPS, Layout, RicciFlow
from .tracing import Tracer, as_curves, tidyings

MOST_RESIDUAL, MOST_OFF_CIRCLE = 1e-8, 1e-4
MOST_REFINEMENTS = 4
FEWEST_EDGES = 8
"""A boundary with fewer edges has them split, so that it can be round."""
CROWDED = (
    "A boundary at the end of a long thin limb, or very near another, causes this: move it, or "
    "choose a longer one as the outer boundary."
)


@dataclass(frozen=True, eq=False)
class DiskMap(SurfaceMap):
    """A map into the unit disk in z = 0. Its source is the surface as it was cut."""

    boundaries: tuple[Boundary, ...] = ()
    """The outer one first."""
    centres: tuple[complex, ...] = ()
    radii: tuple[float, ...] = ()

    def shape_index(self) -> list[dict[str, Any]]:
        """The circle of each boundary. These numbers depend on the conformal shape alone."""
        return _circles(self.boundaries, self.centres, self.radii)

    def curves(self) -> list[Markup]:
        """The boundaries as closed curves on the map."""
        return [
            Markup(b.name, self.surface.points[b.vertices], "ClosedCurve") for b in self.boundaries
        ]

    def evidence(self) -> dict[str, Any]:
        return {**super().evidence(), "circles": self.shape_index()}


def flatten_to_disk(
    surface: Surface,
    curves: Sequence[Markup] = (),
    *,
    outer: str | None = None,
    path: str = PATH.default,
    equal_area: float = EQUAL_AREA.default,
    progress: Progress = silent,
) -> DiskMap:
    """Cut a genus-zero surface along `curves`, and map it to the unit disk with circular holes.

    An open curve becomes a slit, a closed one removes its smaller side, and each point of a point
    list opens a small hole. Holes that the surface has count too, as "hole 1" (the longest) and so
    on. The outer boundary is the first of all these, or the one that `outer` names.

    `equal_area`, from 0 to 1, trades angles for areas. The holes stay round but move; the shape
    index remains that of the conformal map.
    """
    require(surface, "surface", Surface)
    settings = {"to": "disk", "path": PATH.check(path), "equal_area": EQUAL_AREA.check(equal_area)}
    whole, progress = progress, portion(progress, 0.0, 0.3 if equal_area else 1.0)
    progress(0.0, "Checking the surface")
    mesh, boundaries, repairs = _cut(surface, curves, path == "sulcal", portion(progress, 0.0, 0.2))
    boundaries = _outer_first(boundaries, outer)
    unrefined, ends, steps = len(mesh.surface.points), _long_edges(mesh.surface, boundaries), 0
    for _ in range(MOST_REFINEMENTS):
        mesh, boundaries = with_interior(*refined(mesh, boundaries, ends))
        flow = RicciFlow(mesh.surface, [boundary.vertices for boundary in boundaries])
        flow.solve(portion(progress, 0.2, 0.8))
        steps, ends = steps + flow.steps, flow.strained_edges()
        if not ends.size or steps > MOST_STEPS:
            break
    progress(0.8, "Laying out the disk")
    source = mesh.surface
    weights = vertex_areas(areas(source.points, source.faces), source.faces, len(source.points))
    layout = standard_disk(flow.layout(), source.points, weights)
    flat = np.column_stack([layout.plane.real, layout.plane.imag, np.zeros(len(layout.plane))])
    off_circle, overlap = _roundness(layout, boundaries)
    converged = flow.residual < MOST_RESIDUAL and off_circle < MOST_OFF_CIRCLE and not overlap
    points, unsafe, moved = flat, 0, 0
    if converged:  # the flat metric is that of flipped triangles; a few of the given ones may fold
        points, unsafe, moved = mended(
            source.points, source.faces, flat, portion(progress, 0.9, 0.95)
        )
    advice, evened = CROWDED, {}
    if converged and equal_area:
        domain = CircleDomain(points, [boundary.vertices for boundary in boundaries])
        even = equalized(source.points, source.faces, equal_area, domain, portion(whole, 0.3, 0.95))
        points = mended(source.points, source.faces, even.points, portion(whole, 0.95, 0.95))[0]
        centres, radii = zip(*domain.at(points).circles, strict=True)
        shown = Layout(points @ [1, 1j, 0], np.array(centres) @ [1, 1j, 0], np.array(radii))
        off_circle, overlap = _roundness(shown, boundaries)
        converged = even.converged and off_circle < MOST_OFF_CIRCLE and not overlap
        evened = {**even.details(), "moved_circles": _circles(boundaries, shown.centres, radii)}
        advice = UNEVEN if even.steps else CROWDED
    mapped = source.with_points(points)
    distortion = measure_distortion(source, mapped, to="plane")
    details = {
        "iterations": steps,
        "residual": flow.residual,
        "off_circle": off_circle,
        "overlap": overlap,
        "edges_split": len(points) - unrefined,
        "edges_flipped": flow.flips,
        "triangles_untangled": unsafe,
        "vertices_moved": moved,
        "fallbacks": [],
        **evened,
    }
    result = DiskMap(
        mapped.with_cell_data(distortion.cell_data()),
        source,
        mesh.vertex_origin,
        mesh.cell_origin,
        distortion,
        repairs,
        {**settings, "outer": boundaries[0].name},
        details,
        converged,
        tuple(boundaries),
        tuple(layout.centres.tolist()),
        tuple(layout.radii.tolist()),
    )
    whole(1.0, "Done")
    result.checked(advice)
    return result


def _circles(
    boundaries: Sequence[Boundary], centres: Iterable[complex], radii: Iterable[float]
) -> list[dict[str, Any]]:
    return [
        {"name": b.name, "kind": b.kind, "x": centre.real, "y": centre.imag, "radius": radius}
        for b, centre, radius in zip(boundaries, centres, radii, strict=True)
    ]


def _cut(
    surface: Surface, curves: Sequence[Markup], sulcal: bool, progress: Progress
) -> tuple[Derived, list[Boundary], tuple[Repair, ...]]:
    found = inspect_surface(surface)
    if faults := [fault for fault in found.faults if fault.kind != "holes"]:
        raise SurfaceError(faults)
    curves = as_curves(curves)
    if not found.holes and not curves:
        raise InputError(
            "A closed surface has no boundary to become the disk's rim. Give a curve or a point to "
            "cut it open, or map it to the sphere."
        )
    progress(0.4, "Cutting along the curves")
    mesh = Derived(found.surface, found.vertex_origin, found.cell_origin)
    topology, traces = Topology(found.surface.faces, len(found.surface.points)), []
    if curves:
        tracer = Tracer(found.surface, topology, sulcal, curves)
        traces = [trace for curve in curves for trace in tracer.traces(curve)]
    return *cut_open(mesh, topology, traces), found.repairs + tidyings(traces)


def _outer_first(boundaries: list[Boundary], outer: str | None) -> list[Boundary]:
    names = [boundary.name for boundary in boundaries]
    if outer is not None and outer not in names:
        raise InputError(
            f"No boundary is called {outer!r}. There are: {', '.join(map(repr, names))}."
        )
    if names.count(outer or "") > 1 and outer is not None:
        raise InputError(f"Several boundaries are called {outer!r}. Rename one, or give it first.")
    first = 0 if outer is None else names.index(outer)
    return [boundaries[first], *boundaries[:first], *boundaries[first + 1 :]]


def _long_edges(surface: Surface, boundaries: Sequence[Boundary]) -> Array:
    """The boundary edges that the flow would strain: of tiny holes, and under obtuse triangles."""
    topology = Topology(surface.faces, len(surface.points))
    ends = np.stack([topology.tail[topology.boundary], topology.head[topology.boundary]])
    to_ends = surface.points[ends] - surface.points[topology.head[following(topology.boundary)]]
    obtuse = np.einsum("ij,ij->i", *to_ends) < -0.2 * np.linalg.norm(to_ends, axis=2).prod(axis=0)
    tiny = [v for b in boundaries if len(b.vertices) < FEWEST_EDGES for v in b.vertices]
    return np.asarray(ends[:, obtuse | np.isin(ends[0], tiny)])


def _roundness(layout: Layout, boundaries: Sequence[Boundary]) -> tuple[float, bool]:
    """The largest distance of a boundary from its circle over the radius; and if the map overlaps.

    A map without folds is one-to-one if each boundary runs once round its circle, never turning
    back, and the circles lie apart within the outer one.
    """
    off, overlap = 0.0, False
    for number, boundary in enumerate(boundaries):
        spokes = (layout.plane[boundary.vertices] - layout.centres[number]) / layout.radii[number]
        turns = np.angle(np.roll(spokes, -1) * spokes.conj()) * (-1 if number else 1) % (2 * np.pi)
        off = max(off, float(np.abs(np.abs(spokes) - 1).max()))
        overlap |= not np.isclose(turns.sum(), 2 * np.pi)
    centres, radii = layout.centres[1:], layout.radii[1:]
    meet = np.abs(centres[:, None] - centres) <= radii[:, None] + radii
    return off, bool(overlap or np.triu(meet, 1).any() or (np.abs(centres) + radii >= 1).any())
