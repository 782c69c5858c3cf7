"""The conformal map of a surface with landmark curves to a disk with circular holes."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ...base.checks import Check, convergence
from ...base.errors import InputError, SurfaceError, require
from ...base.fallbacks import recorded_fallbacks, recording_fallbacks
from ...base.linalg import plane_points
from ...base.options import EQUAL_AREA, PATH
from ...base.progress import Progress, portion, silent
from ...geometry.markup import Markup
from ...geometry.surface.mesh import Repair, Surface
from ...geometry.surface.refine import Derived
from ...geometry.surface.repair import inspect_surface, unpinched
from ...geometry.surface.topology import Topology
from ..distortion import measure_distortion
from ..domains import CircleDomain
from ..equal_area import equalized
from ..folds.disk import untangle_disk
from ..folds.scheme import Untangled
from ..surface_map import SurfaceMap, angle_check, area_check, fold_check
from .cutting import Boundary, cut_open
from .ricci import Layout
from .spreading import with_round_boundaries
from .tracing import Tracer, as_curves, tidyings
from .uniformization import uniformize

MAX_RESIDUAL = 1e-8
"""The curvature, in radians, that a converged flow may leave at a vertex."""
MAX_OFF_CIRCLE = 1e-4
"""How far a boundary vertex may lie from its circle, as a share of the radius."""
MIN_RADIUS = 1e-11
"""Of a hole. The layout is solved to 1e-13, so a smaller one has lost its shape."""
MIN_RELATIVE_RADIUS = 1e-7
"""Against a hole's distance from the origin, for each of its edges: float32 cannot hold less."""
ARM_ADVICE = "Long thin parts, or a very coarse mesh, cause this. Try --to patch."
LONGER = 2
"""A boundary this many times as long as the outer one would make a clearly better one."""
CROWDING_ADVICE = (
    "A boundary at the end of a long thin limb, or very near another, causes this: move it, or "
    "choose a longer one as the outer boundary."
)


@dataclass(frozen=True, eq=False)
class DiskMap(SurfaceMap):
    """A map into the unit disk in z = 0. Its source is the surface as it was cut.

    Attributes:
        boundaries: The loops of boundary vertices, the outer one first.
        centres: Of each boundary's circle in the conformal map, as x + iy.
        radii: Of those circles; the first is 1.
    """

    boundaries: tuple[Boundary, ...] = ()
    centres: tuple[complex, ...] = ()
    radii: tuple[float, ...] = ()

    def shape_index(self) -> list[dict[str, Any]]:
        """The numbers that depend on the conformal shape alone.

        Returns:
            For each boundary its `name`, its `kind`, and its circle's `x`, `y` and `radius`.
        """
        return _circles(self.boundaries, self.centres, self.radii)

    def curves(self) -> list[Markup]:
        """The boundaries, to draw.

        Returns:
            A closed curve on the map for each.
        """
        return [
            Markup(b.name, self.surface.points[b.vertices], "ClosedCurve") for b in self.boundaries
        ]

    def _facts(self) -> dict[str, Any]:
        return {**super()._facts(), "circles": self.shape_index()}


@recording_fallbacks()
def flatten_to_disk(
    surface: Surface,
    curves: Sequence[Markup] = (),
    *,
    outer: str | None = None,
    path: str = PATH.default,
    equal_area: float = EQUAL_AREA.default,
    progress: Progress = silent,
) -> DiskMap:
    """Cut a genus-zero surface along curves, and map it to the unit disk with circular holes.

    Args:
        surface: In RAS mm; closed or open. Its own holes become circles too, named "hole 1" (the
            longest) and so on.
        curves: In RAS mm, on or near the surface. An open curve becomes a slit, a closed one
            removes its smaller side, and each point of a point list opens a small hole.
        outer: The name of the boundary that becomes the unit circle. By default that is the first
            curve, or else the longest hole.
        path: How a curve's points are joined: "shortest", or "sulcal" along a sulcus's floor.
        equal_area: From 0, which keeps angles, to 1, which keeps areas. The holes stay round but
            move; the shape index remains that of the conformal map.
        progress: Called with the fraction done and the step. Raise `CancelledError` to stop.

    Returns:
        The map, its source as it was cut, and the circles.

    Raises:
        InputError: There is no boundary, or a curve is off the surface or meets another.
        SurfaceError: The surface has handles, or other faults that repair cannot mend.
        UnsoundResultError: The map folds, or did not converge.

    References:
        Wang, Gu, Chan, Thompson and Yau 2006; Bobenko, Sechelmann and Springborn 2016.
    """
    require(surface, "surface", Surface)
    settings = {"to": "disk", "path": PATH.check(path), "equal_area": EQUAL_AREA.check(equal_area)}
    conformal_progress = portion(progress, 0.0, 0.3 if equal_area else 1.0)
    conformal_progress(0.0, "Checking the surface")
    cutting_progress = portion(conformal_progress, 0.0, 0.2)
    mesh, boundaries, repairs = _cut(surface, curves, path == "sulcal", cutting_progress)
    boundaries = _outer_first(boundaries, outer)
    flow_progress = portion(conformal_progress, 0.2, 0.8)
    flat = uniformize(mesh, boundaries, flow_progress)
    mesh = flat.mesh
    boundaries = flat.boundaries
    layout = flat.layout
    measured = dict(flat.measured)
    source = mesh.surface
    loops = [boundary.vertices for boundary in boundaries]
    circles = list(zip(layout.centres, layout.radii, strict=True))
    untangled = Untangled(plane_points(layout.plane))
    too_long = _too_long(layout, boundaries)
    converged = measured["residual"] < MAX_RESIDUAL and not too_long
    if converged:  # the flat metric is that of flipped triangles; a few of the given ones may fold
        folds_progress = portion(conformal_progress, 0.9, 0.95)
        tick = partial(folds_progress, 0.0, "Spreading the boundary")
        spread = with_round_boundaries(source, untangled.points, loops, circles, tick)
        untangled = untangle_disk(source.points, source.faces, spread, folds_progress)
    off_circle, overlap = _roundness(
        replace(layout, plane=untangled.points @ [1, 1j, 0]), boundaries
    )
    converged = converged and off_circle < MAX_OFF_CIRCLE and not overlap
    advice = too_long or CROWDING_ADVICE
    points = untangled.points
    area_checks: tuple[Check, ...] = ()
    if converged and equal_area:
        domain = CircleDomain(points, loops)
        equal = equalized(source, equal_area, domain, portion(progress, 0.3, 0.95))
        last = portion(progress, 0.95, 0.95)
        points = untangle_disk(source.points, source.faces, equal.points, last).points
        centres, radii = zip(*domain.at(points).circles, strict=True)
        moved = Layout(points @ [1, 1j, 0], np.array(centres) @ [1, 1j, 0], np.array(radii))
        off_circle, overlap = _roundness(moved, boundaries)
        converged = off_circle < MAX_OFF_CIRCLE and not overlap
        measured |= equal.measured()
        measured["moved_circles"] = _circles(boundaries, moved.centres, radii)
        area_checks = (equal.check(),)
    mapped = source.with_points(points)
    distortion = measure_distortion(source, mapped, to="plane")
    checks = [
        fold_check(source, distortion.folded, advice),
        *area_checks,
        convergence(converged, "The map did not converge", advice),
    ]
    if converged and not equal_area:
        checks.append(angle_check(source, distortion, ARM_ADVICE))
        checks.append(area_check(distortion, _area_advice(source, boundaries)))
    result = DiskMap(
        mapped.with_cell_data(distortion.cell_data()),
        source,
        mesh.vertex_origin,
        mesh.cell_origin,
        distortion,
        repairs,
        {**settings, "outer": boundaries[0].name},
        converged and all(check.verdict != "fail" for check in area_checks),
        tuple(boundaries),
        tuple(layout.centres.tolist()),
        tuple(layout.radii.tolist()),
        checks=tuple(checks),
        fallbacks=recorded_fallbacks(),
        measured={**measured, "off_circle": off_circle, "overlap": overlap, **untangled.measured()},
    )
    progress(1.0, "Done")
    return result.checked()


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
    found = unpinched(inspect_surface(surface))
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
    topology = Topology(found.surface.faces, len(found.surface.points))
    traces = []
    if curves:
        tracer = Tracer(found.surface, topology, sulcal, curves)
        traces = [trace for curve in curves for trace in tracer.traces(curve)]
        del tracer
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


def better_outer(source: Surface, boundaries: Sequence[Boundary]) -> str | None:
    """The name of a boundary that is far longer than the outer one, if there is one."""
    lengths = [boundary.arc_lengths(source.points)[-1] for boundary in boundaries]
    longest = int(np.argmax(lengths))
    return boundaries[longest].name if lengths[longest] > LONGER * lengths[0] else None


def _area_advice(source: Surface, boundaries: Sequence[Boundary]) -> str:
    if name := better_outer(source, boundaries):
        return f"Make the longer {name!r} the outer boundary, by --outer or by giving it first."
    return "A short outer boundary or a long thin shape causes this. Use --equal-area 1."


def _too_long(layout: Layout, boundaries: Sequence[Boundary]) -> str:
    """What to do about a hole that is too small for its place in the disk; else nothing."""
    holes = zip(boundaries[1:], layout.centres[1:], layout.radii[1:], strict=True)
    for boundary, centre, radius in holes:
        if not radius > max(MIN_RADIUS, MIN_RELATIVE_RADIUS * abs(centre) * len(boundary.vertices)):
            return (
                f"The part between {boundaries[0].name!r} and {boundary.name!r} is too long and "
                "thin for a disk, which shrinks it exponentially. Move the curve off it; or cut "
                "along it with an open curve, and lay it flat with --to patch."
            )
    return ""


def _roundness(layout: Layout, boundaries: Sequence[Boundary]) -> tuple[float, bool]:
    """The largest distance of a boundary from its circle over the radius; and if the map overlaps.

    A map without folds is one-to-one if each boundary runs once round its circle, never turning
    back, and the circles lie apart within the outer one.
    """
    off = 0.0
    overlap = False
    for number, boundary in enumerate(boundaries):
        spokes = (layout.plane[boundary.vertices] - layout.centres[number]) / layout.radii[number]
        turns = np.angle(np.roll(spokes, -1) * spokes.conj()) * (-1 if number else 1) % (2 * np.pi)
        off = max(off, float(np.abs(np.abs(spokes) - 1).max()))
        overlap |= not np.isclose(turns.sum(), 2 * np.pi)
    centres = layout.centres[1:]
    radii = layout.radii[1:]
    meet = np.abs(centres[:, None] - centres) <= radii[:, None] + radii
    return off, bool(overlap or np.triu(meet, 1).any() or (np.abs(centres) + radii >= 1).any())
