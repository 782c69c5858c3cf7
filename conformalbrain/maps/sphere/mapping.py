"""The conformal map of a closed genus-zero surface to the sphere or the plane."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...base.checks import Check
from ...base.errors import InputError, SurfaceError, ras_text, require
from ...base.fallbacks import fall_back, recorded_fallbacks, recording_fallbacks
from ...base.linalg import Array, as_array, plane_points, unit
from ...base.options import EQUAL_AREA, METHOD, SCALE, TARGET
from ...base.progress import Progress, portion, silent
from ...geometry.surface.degenerate import NO_AREA
from ...geometry.surface.locate import nearest_cells
from ...geometry.surface.mesh import Surface
from ...geometry.surface.repair import Inspection, inspect_surface
from ...geometry.surface.triangles import areas, regularities
from .. import moebius
from ..distortion import measure_distortion
from ..domains import Sphere
from ..equal_area import equalized
from ..folds.scheme import Untangled
from ..folds.surface import untangle_plane, untangle_sphere
from ..surface_map import SurfaceMap, angle_check, area_check, fold_check
from .harmonic import TOLERANCE, SphereSolver

Pole = int | Sequence[float] | Array | None

CROWDED_AREA = 1e-3
"""A pole this small on the sphere, against a typical triangle, sees all the rest as one point."""
AMPLE_AREA = 0.25
"""The automatic pole is the most regular of the triangles that are at least this large."""
START_TOLERANCE = 0.005
"""For the conformal map that an equal-area one starts from, and moves a hundred times as far."""
LIMB_ADVICE = (
    "Long thin parts, or a very coarse mesh, cause this. To see such a part, cut along it and use "
    "--to patch."
)


@recording_fallbacks()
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
    """Map a closed surface of genus zero conformally to the unit sphere or to the plane z = 0.

    Args:
        surface: In RAS mm. A copy is repaired first, as by `inspect_surface`.
        to: "sphere" or "plane".
        pole: A triangle's number, or an RAS position in mm of shape (3,). It goes to the north
            pole of the sphere, or to infinity in the plane. The plane map lacks that one triangle,
            which would cover all the rest. Without one, the sphere is turned like the anatomy.
        scale: Magnifies the plane before any projection to the sphere; 1 keeps the map balanced.
        method: "refined" is centred and free of folds; "plain" is the map as published.
        equal_area: From 0, which keeps angles, to 1, which keeps areas. For the refined sphere.
        progress: Called with the fraction done and the step. Raise `CancelledError` to stop.

    Returns:
        The map, with the vertex order and the arrays of its source.

    Raises:
        InputError: An option or the pole is not valid.
        SurfaceError: Repair cannot make the surface a topological sphere.
        UnsoundResultError: The map folds, or its areas did not even out.

    References:
        Angenent, Haker, Tannenbaum and Kikinis 1999; Gao, Melonakos and Tannenbaum 2006.
    """
    require(surface, "surface", Surface)
    settings = {
        "to": TARGET.check(to),
        "method": METHOD.check(method),
        "scale": SCALE.check(scale),
        "equal_area": EQUAL_AREA.check(equal_area),
    }
    if equal_area and (to, method) != ("sphere", "refined"):
        raise InputError(
            "equal_area is for the refined sphere and the disk: the plane has no bound, and the "
            "plain map can fold. For true areas in the plane, make a patch."
        )
    conformal_progress = portion(progress, 0.0, 0.3 if equal_area else 1.0)
    conformal_progress(0.0, "Checking the surface")
    inspection = inspect_surface(surface)
    _require_sphere(inspection)
    chosen = None if pole is None else _pole_cell(pole, surface, inspection)
    conformal_progress(0.15, "Solving for the map")
    work = _Flattening(inspection, chosen, to, scale)
    tolerance = max(TOLERANCE, START_TOLERANCE * equal_area)
    points = work.plain() if method == "plain" else work.refined(conformal_progress, tolerance)
    area_checks: tuple[Check, ...] = ()
    if equal_area:
        domain = Sphere(points)
        equal = equalized(work.source, equal_area, domain, portion(progress, 0.3, 0.95))
        points = work.untangled(work.posed(equal.points, 1.0), portion(progress, 0.95, 0.95))
        work.measured |= equal.measured()
        area_checks = (equal.check(),)
    progress(0.95, "Measuring distortion")
    source, cell_origin = work.mapped_part()
    mapped = source.with_points(points)
    distortion = measure_distortion(source, mapped, to=to)
    advice = _advice(method, to == "sphere" and scale != 1)
    checks = [fold_check(source, distortion.folded, advice), *area_checks]
    if not equal_area:
        checks.append(angle_check(source, distortion, LIMB_ADVICE))
        if to == "sphere" and scale == 1:
            checks.append(area_check(distortion, "Use --equal-area 1, or a patch of that part."))
    result = SurfaceMap(
        mapped.with_cell_data(distortion.cell_data()),
        source,
        inspection.vertex_origin,
        cell_origin,
        distortion,
        inspection.repairs,
        settings,
        converged=all(check.verdict != "fail" for check in area_checks),
        checks=tuple(checks),
        fallbacks=recorded_fallbacks(),
        measured={**work.measured, **work.pole_facts()},
    )
    progress(1.0, "Done")
    return result.checked()


class _Flattening:
    """The steps from a repaired surface to its map, and the pole and the counts that they share."""

    def __init__(self, inspection: Inspection, pole: int | None, to: str, scale: float) -> None:
        self.source = inspection.surface
        self.cell_origin = inspection.cell_origin
        self.solver = SphereSolver(self.source)
        """Kept only until the map is solved for: it is larger than all the rest."""
        self.weights = self.solver.weights
        self.poles = self.solver.poles
        self.pole_is_chosen = pole is not None
        self.pole = self.poles.best() if pole is None else pole
        self.to_plane = to == "plane"
        self.scale = scale
        self.pole_goes_north = self.pole_is_chosen or self.to_plane
        self.measured: dict[str, Any] = {}

    def plain(self) -> Array:
        """The map as published."""
        plane = self.scale * self.solver.plane(self.pole)
        del self.solver
        return plane_points(plane) if self.to_plane else moebius.to_sphere(plane)

    def refined(self, progress: Progress, tolerance: float) -> Array:
        """The map relaxed on the sphere, centred, posed and free of folds."""
        progress(0.6, "Refining the map")
        sphere = self._relaxed(tolerance)
        del self.solver
        progress(0.8, "Removing folds")
        sphere = moebius.centre(sphere, self.weights)
        # Laying the sphere out afresh would undo a pole or a scale, so that must come before them.
        has_pose = self.pole_goes_north or self.scale != 1
        if has_pose:
            sphere = self.untangled(sphere, portion(progress, 0.8, 0.9), may_restart=True)
            if not self.pole_is_chosen:  # centring may have crowded a cell that had room at first
                area = _relative_areas(sphere, self.source.faces)
                if area[self.pole] < CROWDED_AREA:
                    self.pole = self.poles.best(area >= AMPLE_AREA)
        last = portion(progress, 0.9, 0.95)
        if not self.to_plane:
            return self.untangled(self.posed(sphere, self.scale), last, may_restart=not has_pose)
        plane = plane_points(moebius.to_plane(self.posed(sphere, 1.0)))
        faces = np.delete(self.source.faces, self.pole, axis=0)
        return self.scale * self._counted(untangle_plane(self.source.points, faces, plane, last))

    def posed(self, sphere: Array, scale: float) -> Array:
        """The sphere turned like the anatomy, or with its pole to the north; and then scaled."""
        source = self.source
        pole = unit(sphere[source.faces[self.pole]].mean(axis=0)) if self.pole_goes_north else None
        sphere = sphere @ moebius.turn_to_anatomy(sphere, source.points, self.weights, pole).T
        return sphere if scale == 1 else moebius.to_sphere(scale * moebius.to_plane(sphere))

    def untangled(self, sphere: Array, progress: Progress, *, may_restart: bool = False) -> Array:
        """The sphere after fold removal."""
        source = self.source
        return self._counted(
            untangle_sphere(source.points, source.faces, sphere, progress, may_restart=may_restart)
        )

    def mapped_part(self) -> tuple[Surface, Array]:
        """The source and the origin of its cells. A plane lacks the pole."""
        if not self.to_plane:
            return self.source, self.cell_origin
        kept = np.delete(np.arange(len(self.cell_origin)), self.pole)
        vertices = np.arange(len(self.source.points))
        return self.source.rebuilt(vertices, kept, self.source.faces[kept]), self.cell_origin[kept]

    def pole_facts(self) -> dict[str, Any]:
        """The pole's number in the input, and its position."""
        position = self.source.points[self.source.faces[self.pole]].mean(axis=0)
        return {"pole_cell": int(self.cell_origin[self.pole]), "pole_position": position.tolist()}

    def _linear_map(self) -> Array:
        # The first dipole may lie on a limb that the map shrinks; seen from there, all the rest is
        # too small to resolve. The first map shows where there is room.
        dipole = self.poles.best()
        sphere = self.solver.sphere(dipole)
        area = _relative_areas(sphere, self.source.faces)
        ample = self.poles.best(area >= AMPLE_AREA)
        if not self.pole_is_chosen:
            self.pole = ample
        return self.solver.sphere(ample) if area[dipole] < CROWDED_AREA else sphere

    def _relaxed(self, tolerance: float) -> Array:
        sphere = np.asfortranarray(self._linear_map())  # the order that `relax` works in
        relaxed, steps, last_step = self.solver.relax(sphere, tolerance)
        self.measured["iterations"] = steps
        self.measured["residual"] = None if relaxed is None else last_step
        if relaxed is None:
            fall_back("the refinement did not settle, so the centred linear map was kept")
            return np.ascontiguousarray(sphere)
        return relaxed

    def _counted(self, untangled: Untangled) -> Array:
        for key, count in untangled.measured().items():
            self.measured[key] = self.measured.get(key, 0) + count
        return untangled.points


def _require_sphere(inspection: Inspection) -> None:
    """As `Inspection.require_sphere`; but to a surface that is only open, name its own maps."""
    if [fault.kind for fault in inspection.faults] == ["holes"]:
        (holes,) = inspection.faults
        remedy = f"{holes.remedy} As it is, it maps with --to disk or --to patch."
        raise SurfaceError([replace(holes, remedy=remedy)])
    inspection.require_sphere()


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


def _relative_areas(sphere: Array, faces: Array) -> Array:
    """Each cell's area, relative to that of the cell at a typical point of the sphere."""
    area = areas(sphere, faces)
    return np.asarray(area / np.average(area, weights=area))
