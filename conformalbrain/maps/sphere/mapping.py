"""The conformal map of a closed genus-zero surface to the sphere or the plane."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from ...base.errors import InputError, UnsoundResultError, counted, ras_text, require
from ...base.linalg import Array, as_array, unit
from ...base.options import EQUAL_AREA, METHOD, SCALE, TARGET
from ...base.progress import Progress, portion, silent
from ...geometry.surface.degenerate import NO_AREA
from ...geometry.surface.locate import nearest_cells
from ...geometry.surface.mesh import Repair, Surface
from ...geometry.surface.repair import Inspection, inspect_surface
from ...geometry.surface.triangles import areas, regularities
from .. import moebius
from ..distortion import Distortion, measure_distortion
from ..domains import Sphere
from ..equal_area import UNEVEN, equalized
from ..folds.untangle import untangle
from .harmonic import SphereSolver

Pole = int | Sequence[float] | Array | None


@dataclass(frozen=True, eq=False)
class SurfaceMap:
    """A map, its source as it was mapped, and the evidence."""

    surface: Surface
    """The map. It carries the source's arrays, and the distortion of each cell."""
    source: Surface
    """The same vertices and cells at their anatomical positions."""
    vertex_origin: Array
    """For each vertex, its number in the input."""
    cell_origin: Array
    """For each triangle, its number in the input."""
    distortion: Distortion
    repairs: tuple[Repair, ...]
    settings: dict[str, Any]
    details: dict[str, Any]
    """What the solver did."""
    converged: bool = True

    def evidence(self) -> dict[str, Any]:
        """Everything that speaks for or against the map, as plain values."""
        return {
            **self.settings,
            "vertices": len(self.surface.points),
            "triangles": len(self.surface.faces),
            **self.distortion.evidence(),
            "converged": self.converged,
            **self.details,
            "repairs": [asdict(repair) for repair in self.repairs],
        }

    def checked(self, advice: str) -> SurfaceMap:
        """Return the map, or raise `UnsoundResultError` if it is folded or unconverged."""
        folded = np.flatnonzero(self.distortion.folded)
        if len(folded):
            where = ras_text(self.source.points[self.source.faces[folded[0]]].mean(axis=0))
            problem = f"has {counted(len(folded), 'folded triangle')}, the first at {where}"
        elif not self.converged:
            problem = "did not converge"
        else:
            return self
        raise UnsoundResultError(f"The map {problem}. {advice}", self)


def flatten_surface(
    surface: Surface,
    *,
    to: str = TARGET.default,
    pole: Pole = None,
    scale: float = SCALE.default,
    method: str = METHOD.default,
    equal_area: float = EQUAL_AREA.default,
    progress: Progress = silent,
) -> SurfaceMap:
    """Map a surface conformally to the unit sphere or to the plane z = 0.

    `pole`, a triangle's number or an RAS position, goes to the north pole of the sphere or to
    infinity in the plane. The plane map lacks that one triangle, which would cover all the rest.
    `equal_area`, from 0 to 1, trades the sphere's angles for its areas.

    Raises `SurfaceError` if repair cannot make the surface a topological sphere, and
    `UnsoundResultError` if the map folds.
    """
    require(surface, "surface", Surface)
    settings = {"to": TARGET.check(to), "method": METHOD.check(method), "scale": SCALE.check(scale)}
    settings["equal_area"] = EQUAL_AREA.check(equal_area)
    if equal_area and (to, method) != ("sphere", "refined"):
        raise InputError(
            "equal_area is for the refined sphere and the disk: the plane has no bound, and the "
            "plain map can fold. For true areas in the plane, make a patch."
        )
    whole, progress = progress, portion(progress, 0.0, 0.3 if equal_area else 1.0)
    progress(0.0, "Checking the surface")
    inspection = inspect_surface(surface)
    inspection.require_sphere()
    source, cells = inspection.surface, inspection.cell_origin
    chosen = None if pole is None else _pole_cell(pole, surface, inspection)
    progress(0.15, "Solving for the map")
    solver = SphereSolver(source)
    details: dict[str, Any] = {"fallbacks": []}
    if method == "plain":
        cell = solver.best_pole() if chosen is None else chosen
        plane = scale * solver.plane(cell)
        points = moebius.to_sphere(plane) if to == "sphere" else _flat(plane)
    else:
        progress(0.6, "Refining the map")
        sphere, cell = _refined_sphere(solver, details)
        cell = cell if chosen is None else chosen
        progress(0.8, "Removing folds")
        sphere = moebius.centre(sphere, solver.weights)
        upright = chosen is not None or to == "plane"
        if upright or scale != 1:  # the map must be sound before it is turned north or scaled
            sphere = _without_folds(source, sphere, True, details, portion(progress, 0.8, 0.9))
            if chosen is None:  # centring may have crowded the cell that had room at first
                room = _room(sphere, solver.faces)
                cell = solver.best_pole(room >= 0.25) if room[cell] < 1e-3 else cell
        points = _posed(sphere, solver, cell, upright, to, scale if to == "sphere" else 1.0)
    if solver.linear.fell_back:
        details["fallbacks"].append("multigrid stalled, so the matrix was factorized")
    details["pole_cell"] = int(cells[cell])
    details["pole_position"] = source.points[source.faces[cell]].mean(axis=0).tolist()
    if to == "plane":
        kept = np.delete(np.arange(len(cells)), cell)
        source, cells = (
            source.rebuilt(np.arange(len(points)), kept, source.faces[kept]),
            cells[kept],
        )
    if method == "refined":
        # Laying the sphere out afresh would undo the pole and the scale that were asked for.
        last = portion(progress, 0.9, 0.95)
        points = _without_folds(
            source, points, to == "sphere", details, last, not upright and scale == 1
        )
        points = points * scale if to == "plane" else points
    converged = True
    if equal_area:
        evening = portion(whole, 0.3, 0.95)
        even = equalized(source.points, source.faces, equal_area, Sphere(points), evening)
        points = _posed(even.points, solver, cell, upright, to, 1.0)
        points = _without_folds(source, points, True, details, portion(whole, 0.95, 0.95), False)
        details, converged = {**details, **even.details()}, even.converged
    whole(0.95, "Measuring distortion")
    mapped = source.with_points(points)
    distortion = measure_distortion(source, mapped, to=to)
    result = SurfaceMap(
        mapped.with_cell_data(distortion.cell_data()),
        source,
        inspection.vertex_origin,
        cells,
        distortion,
        inspection.repairs,
        settings,
        details,
        converged,
    )
    whole(1.0, "Done")
    uneven = not converged and not distortion.folds
    return result.checked(UNEVEN if uneven else _advice(method, to == "sphere" and scale != 1))


def _advice(method: str, unbalanced: bool) -> str:
    if method == "plain":
        return "The default method, refined, removes folds."
    if unbalanced:
        return "The scale may stretch a triangle over half the sphere: bring it closer to 1."
    return (
        "Long thin limbs, slivers and very coarse meshes cause this: trim or smooth the surface, "
        "or rebuild it with `conformalbrain surface`."
    )


def _pole_cell(pole: Pole, original: Surface, inspection: Inspection) -> int:
    source = inspection.surface
    if isinstance(pole, int | np.integer):
        if not 0 <= pole < len(original.faces):
            raise InputError(
                f"There is no pole cell {pole}: the triangles are numbered 0 to "
                f"{len(original.faces) - 1}."
            )
        same = np.flatnonzero(inspection.cell_origin == pole)
        if len(same) and regularities(source.points, source.faces[same])[0] >= NO_AREA:
            return int(same[0])
        position = original.points[original.faces[pole]].mean(axis=0)
    else:
        position = as_array(pole)
        if (
            position.shape != (3,)
            or position.dtype.kind not in "iuf"
            or not np.isfinite(position).all()
        ):
            raise InputError(f"The pole must be a cell number or an RAS position; got {pole!r}.")
    sound = np.flatnonzero(regularities(source.points, source.faces) >= NO_AREA)
    cells, nearest = nearest_cells(Surface(source.points, source.faces[sound]), position[None])
    gap = np.linalg.norm(nearest[0] - position)
    if gap > 0.5 * np.linalg.norm(np.ptp(source.points, axis=0)):
        raise InputError(
            f"The pole at {ras_text(position)} is {gap:.0f} mm from the surface. Place it on the "
            "surface, and check that it is given in RAS, not LPS."
        )
    return int(sound[cells[0]])


def _refined_sphere(solver: SphereSolver, details: dict[str, Any]) -> tuple[Array, int]:
    # The first pole may lie on a limb that the map shrinks; seen from there, all the rest is
    # too small to resolve. The first map shows where there is room.
    cell = solver.best_pole()
    sphere = solver.sphere(cell)
    room = _room(sphere, solver.faces)
    roomy = solver.best_pole(room >= 0.25)
    if room[cell] < 1e-3:
        sphere = solver.sphere(roomy)
    relaxed, details["iterations"], details["residual"] = solver.relax(sphere)
    if relaxed is None:
        details["residual"] = None
        details["fallbacks"].append(
            "the refinement did not settle, so the centred linear map was kept"
        )
    return sphere if relaxed is None else relaxed, roomy


def _room(sphere: Array, faces: Array) -> Array:
    """Each cell's area, relative to that of the cell at a typical point of the sphere."""
    area = areas(sphere, faces)
    return np.asarray(area / np.average(area, weights=area))


def _without_folds(
    source: Surface,
    points: Array,
    on_sphere: bool,
    details: dict[str, Any],
    progress: Progress,
    may_restart: bool = True,
) -> Array:
    points, unsafe, moved = untangle(
        source.points,
        source.faces,
        points,
        on_sphere,
        progress,
        fallbacks=details["fallbacks"],
        may_restart=may_restart,
    )
    details["triangles_untangled"] = details.get("triangles_untangled", 0) + unsafe
    details["vertices_moved"] = details.get("vertices_moved", 0) + moved
    return points


def _posed(
    sphere: Array, solver: SphereSolver, cell: int, upright: bool, to: str, scale: float
) -> Array:
    pole = unit(sphere[solver.faces[cell]].mean(axis=0)) if upright else None
    sphere = sphere @ moebius.turn_to_anatomy(sphere, solver.points, solver.weights, pole).T
    if to == "plane":
        return _flat(moebius.to_plane(sphere))
    return sphere if scale == 1 else moebius.to_sphere(scale * moebius.to_plane(sphere))


def _flat(plane: Array) -> Array:
    return np.column_stack([plane.real, plane.imag, np.zeros(len(plane))])
