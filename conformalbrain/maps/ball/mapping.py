"""The map of a solid to the unit ball: conformal on the boundary and harmonic within."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from functools import partial
from typing import Any

import numpy as np

from ...anatomy.carving.carve import tetrahedralize
from ...base.errors import InputError, UnsoundResultError, counted, ras_text, require
from ...base.linalg import Array, as_array, unit
from ...base.options import BALL_METHOD, BALL_SOLVER, ELEMENT_SIZE, EQUAL_AREA
from ...base.progress import Progress, portion, silent
from ...geometry.image import Image
from ...geometry.solid.check import inspect_tetrahedra
from ...geometry.solid.mesh import TetMesh
from ...geometry.solid.refine import Refined, without_chords
from ...geometry.solid.tetrahedra import per_cell
from ...geometry.solid.topology import TetTopology
from ...geometry.surface.mesh import Repair, Surface
from ..distortion import measure_distortion
from ..folds.untangle import untangle as unfold
from ..moebius import shifted
from ..sphere.mapping import flatten_surface
from .barrier import unsafe
from .distortion import VolumeDistortion, volume_distortion
from .harmonic import TOLERANCE, harmonic_interior
from .untangle import untangle

LARGEST_SHIFT = 0.95


@dataclass(frozen=True, eq=False)
class BallMap:
    """A map to the unit ball, its source as it was mapped, and the evidence."""

    mesh: TetMesh
    """The map. It carries the source's arrays, and the distortion of each cell."""
    source: TetMesh
    """The same vertices and cells at their anatomical positions."""
    vertex_origin: Array
    """For each vertex, its number in the mesh that was given or carved."""
    cell_origin: Array
    distortion: VolumeDistortion
    repairs: tuple[Repair, ...]
    settings: dict[str, Any]
    details: dict[str, Any]
    converged: bool

    def evidence(self) -> dict[str, Any]:
        """Everything that speaks for or against the map, as plain values."""
        return {
            **self.settings,
            "vertices": len(self.mesh.points),
            "cells": len(self.mesh.cells),
            **self.distortion.evidence(),
            "converged": self.converged,
            **self.details,
            "repairs": [asdict(repair) for repair in self.repairs],
        }

    def checked(self) -> BallMap:
        """Return the map, or raise `UnsoundResultError` if it is not one-to-one or unconverged."""
        inverted = np.flatnonzero(self.distortion.inverted)
        advice = "Long thin limbs cause this: trim them, or raise equal_area."
        if len(inverted):
            where = ras_text(self.source.points[self.source.cells[inverted[0]]].mean(axis=0))
            problem = f"has {counted(len(inverted), 'inverted cell')}, the first at {where}"
            if self.settings["method"] == "plain":
                advice = "The default method, untangled, removes them."
        elif self.details["boundary"]["folds"]:
            problem = f"has {counted(self.details['boundary']['folds'], 'fold')} in its boundary"
        elif not self.converged:
            problem, advice = (
                "did not converge",
                "Use the direct solver, or a mesh without slivers.",
            )
        else:
            return self
        raise UnsoundResultError(f"The map {problem}. {advice}", self)


def map_to_ball(
    source: TetMesh | Image | Surface,
    *,
    labels: Sequence[int | str] = (),
    size: float = ELEMENT_SIZE.default,
    method: str = BALL_METHOD.default,
    solver: str = BALL_SOLVER.default,
    moebius: Sequence[float] | Array = (0.0, 0.0, 0.0),
    equal_area: float = EQUAL_AREA.default,
    progress: Progress = silent,
) -> BallMap:
    """Map a tetrahedral ball, or that carved from a label map or model, to the unit ball.

    `moebius`, a point in the ball, slides the boundary by the Moebius transformation that takes
    the centre there. Raises `UnsoundResultError` if a cell of the map is inverted.
    """
    require(source, "source", TetMesh, Image, Surface)
    settings = {
        "to": "ball",
        "method": BALL_METHOD.check(method),
        "solver": BALL_SOLVER.check(solver),
        "moebius": _shift(moebius).tolist(),
        "equal_area": EQUAL_AREA.check(equal_area),
    }
    details: dict[str, Any] = {}
    work, topology, repairs = _solid(source, labels, size, details, portion(progress, 0.0, 0.3))
    rim, faces = np.unique(topology.boundary_faces, return_inverse=True)
    skin = Surface(work.mesh.points[rim], faces.reshape(-1, 3))
    sphere = _sphere(skin, settings, details, portion(progress, 0.3, 0.55))

    def harmonic(mesh: TetMesh, topology: TetTopology) -> Array:
        points, solved = harmonic_interior(
            mesh.points, mesh.cells, topology.on_boundary, sphere, solver, within(0.55, 0.65)
        )
        details.update(solved)
        return points

    within = partial(portion, progress)
    points = harmonic(work.mesh, topology)
    if method == "untangled":
        count, bad = len(points), per_cell(unsafe, work.mesh.cells, points)
        if bad.any():
            work = without_chords(work, topology)
        if len(work.mesh.points) > count:
            topology = TetTopology(work.mesh.cells, len(work.mesh.points))
            points = harmonic(work.mesh, topology)
        before, points = points, untangle(work.mesh.points, topology, points, within(0.65, 0.95))
        details["cells_untangled"] = int(bad.sum())
        details["vertices_added"] = len(points) - count
        details["vertices_moved"] = int((points != before).any(axis=1).sum())
    progress(0.95, "Measuring distortion")
    distortion = volume_distortion(work.mesh.points, points, work.mesh.cells)
    details["boundary"] = {
        **measure_distortion(skin, skin.with_points(points[rim])).evidence(),
        "radius_error": float(np.abs(np.linalg.norm(points[rim], axis=1) - 1).max()),
    }
    result = BallMap(
        work.mesh.with_points(points).with_cell_data(distortion.cell_data()),
        work.mesh,
        work.vertex_origin,
        work.cell_origin,
        distortion,
        repairs,
        settings,
        details,
        details["residual"] < TOLERANCE,
    )
    progress(1.0, "Done")
    return result.checked()


def _shift(moebius: Sequence[float] | Array) -> Array:
    shift = as_array(moebius)
    if (
        shift.shape != (3,)
        or shift.dtype.kind not in "iuf"
        or not np.linalg.norm(shift) <= LARGEST_SHIFT
    ):
        raise InputError(
            f"moebius must be three numbers, a point at most {LARGEST_SHIFT} from the centre of "
            f"the ball; got {moebius!r}."
        )
    return shift.astype(float)


def _solid(
    source: TetMesh | Image | Surface,
    labels: Sequence[int | str],
    size: float,
    details: dict[str, Any],
    progress: Progress,
) -> tuple[Refined, TetTopology, tuple[Repair, ...]]:
    if isinstance(source, TetMesh):
        if np.size(labels) or size:
            raise InputError(
                "Labels and an element size are for label maps and models; a tetrahedral mesh is "
                "mapped as it is."
            )
        progress(0.0, "Checking the mesh")
        found = inspect_tetrahedra(source)
        found.require_ball()
        return (
            Refined(found.mesh, found.vertex_origin, found.cell_origin),
            found.topology,
            found.repairs,
        )
    carved = tetrahedralize(source, labels=labels, size=size, progress=progress)
    details["carving"] = carved.evidence()
    details["warnings"] = details["carving"].pop("warnings")
    mesh = carved.mesh
    return (
        Refined(mesh, np.arange(len(mesh.points)), np.arange(len(mesh.cells))),
        carved.topology,
        (),
    )


def _sphere(
    skin: Surface, settings: dict[str, Any], details: dict[str, Any], progress: Progress
) -> Array:
    try:
        found = flatten_surface(skin, equal_area=settings["equal_area"], progress=progress)
    except UnsoundResultError as error:  # its folds are counted with the rest
        found = error.result
    details["fallbacks"] = found.details["fallbacks"]
    if not found.converged:
        details["fallbacks"].append("the boundary's areas were evened out only in part")
    if not np.array_equal(found.vertex_origin, np.arange(len(skin.points))):
        raise InputError(
            "The boundary of the mesh has triangles without area. Carve the shape afresh, with "
            "`conformalbrain tetrahedralize`."
        )
    sphere = found.surface.points
    if any(settings["moebius"]):
        sphere = unit(shifted(sphere, np.array(settings["moebius"])))
    return unfold(skin.points, skin.faces, sphere, True, fallbacks=details["fallbacks"])[0]
