"""The map of a solid to the unit ball: conformal on the boundary and harmonic within."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ...anatomy.carving.carve import CarvedBall, tetrahedralize
from ...base.checks import NONE, Check, as_positions, convergence, none_allowed
from ...base.errors import InputError, UnsoundResultError, counted, require
from ...base.fallbacks import fall_back, recorded_fallbacks, recording_fallbacks
from ...base.linalg import Array, as_array, unit
from ...base.options import BALL_METHOD, BALL_SOLVER, ELEMENT_SIZE, EQUAL_AREA
from ...base.progress import Progress, portion, silent
from ...base.results import Result
from ...geometry.image import Image
from ...geometry.solid.check import inspect_tetrahedra
from ...geometry.solid.mesh import TetMesh
from ...geometry.solid.refine import Refined, without_chords
from ...geometry.solid.tetrahedra import signed_volumes
from ...geometry.solid.topology import TetTopology
from ...geometry.surface.mesh import Repair, Surface
from ..distortion import measure_distortion
from ..folds.solid import inverted_by_rounding, untangle_ball
from ..folds.surface import untangle_sphere
from ..folds.tetrahedron_barrier import unsafe_cells
from ..moebius import shifted
from ..sphere.mapping import flatten_surface
from ..surface_map import fold_check
from .distortion import VolumeDistortion, volume_distortion
from .harmonic import TOLERANCE, harmonic_interior

MAX_SHIFT = 0.95
"""Of the Moebius transformation. There it shrinks one side 39 times, and grows the other so."""
ROOMY_SHARE = 0.5
"""The equal_area that is tried when cells stay inverted. It halves the exponent of crowding."""
LIMB_ADVICE = "Long thin limbs cause this: trim them, or raise equal_area."


@dataclass(frozen=True, eq=False)
class BallMap(Result):
    """A map to the unit ball, its source as it was mapped, and the evidence.

    Attributes:
        mesh: The map. It carries the source's arrays, and the distortion of each cell.
        source: The same vertices and cells at their anatomical positions, in RAS mm.
        vertex_origin: For each vertex, its number in the mesh that was given or carved.
        cell_origin: The same for each cell.
        distortion: What the map does to each cell.
        repairs: What was changed in a given mesh before it was mapped.
        settings: The options that were used.
        converged: Whether the interior is harmonic to the tolerance.
    """

    mesh: TetMesh
    source: TetMesh
    vertex_origin: Array
    cell_origin: Array
    distortion: VolumeDistortion
    repairs: tuple[Repair, ...]
    settings: dict[str, Any]
    converged: bool

    def _facts(self) -> dict[str, Any]:
        return {
            **self.settings,
            "vertices": len(self.mesh.points),
            "cells": len(self.mesh.cells),
            **self.distortion.evidence(),
            "converged": self.converged,
            **self.details,
            "repairs": [asdict(repair) for repair in self.repairs],
        }


@recording_fallbacks()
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
    """Map a solid to the unit ball: conformally on its boundary, and harmonically within.

    Args:
        source: In RAS mm: a tetrahedral ball, or a label map or model to `tetrahedralize`.
        labels: The values or segment names of a label map; by default all but zero.
        size: The spacing of a carved mesh's inner vertices, in mm; 0 chooses it.
        method: "untangled" leaves no inverted cell; "plain" is the map as published.
        solver: "flow" follows the paper's heat flow; "direct" solves for its limit at once.
        moebius: A point in the ball, shape (3,). The boundary slides by the Moebius
            transformation that takes the centre there.
        equal_area: For the boundary: from 0, which keeps angles, to 1, which keeps areas. It is
            raised to 0.5 if that leaves fewer cells inverted, in float64 or else in float32.
        progress: Called with the fraction done and the step. Raise `CancelledError` to stop.

    Returns:
        The map and its source, which has more cells than a given mesh where some were split.

    Raises:
        InputError: An option does not suit the source.
        SurfaceError: Repair cannot make a given mesh a topological ball.
        UnsoundResultError: A cell is inverted, or the map did not converge.

    References:
        Wang, Gu, Chan, Thompson and Yau 2004; Garanzha et al. 2021.
    """
    require(source, "source", TetMesh, Image, Surface)
    settings = {
        "to": "ball",
        "method": BALL_METHOD.check(method),
        "solver": BALL_SOLVER.check(solver),
        "moebius": _shift(moebius).tolist(),
        "equal_area": EQUAL_AREA.check(equal_area),
    }
    solid, topology, repairs, carved = _solid(source, labels, size, portion(progress, 0.0, 0.3))
    boundary_vertices, faces = np.unique(topology.boundary_faces, return_inverse=True)
    boundary = Surface(solid.mesh.points[boundary_vertices], faces.reshape(-1, 3))

    def filled(share: float, progress: Progress) -> _Filled:
        sphere = _sphere(boundary, share, _shift(moebius), portion(progress, 0.0, 0.4))
        return _filled(solid, topology, sphere, method, solver, portion(progress, 0.4, 1.0))

    best = filled(equal_area, portion(progress, 0.3, 0.75))
    if method == "untangled" and best.faults != (0, 0) and equal_area < ROOMY_SHARE:
        roomy = filled(ROOMY_SHARE, portion(progress, 0.75, 0.95))
        if roomy.faults < best.faults:
            fall_back(f"limbs shrank too far, so equal_area was raised to {ROOMY_SHARE:g}")
            settings["equal_area"] = ROOMY_SHARE
            best = roomy
    solid, points, measured = best.solid, best.points, best.measured
    progress(0.95, "Measuring distortion")
    distortion = volume_distortion(solid.mesh.points, points, solid.mesh.cells)
    sphere = points[boundary_vertices]
    on_boundary = measure_distortion(boundary, boundary.with_points(sphere))
    radius_error = float(np.abs(np.linalg.norm(sphere, axis=1) - 1).max())
    measured["boundary"] = {**on_boundary.evidence(), "radius_error": radius_error}
    if carved:
        measured["carving"] = dict(carved.measured)
    converged = measured["residual"] < TOLERANCE
    solver_advice = "Use the direct solver, or a mesh without slivers."
    result = BallMap(
        solid.mesh.with_points(points).with_cell_data(distortion.cell_data()),
        solid.mesh,
        solid.vertex_origin,
        solid.cell_origin,
        distortion,
        repairs,
        settings,
        converged,
        checks=(
            _inversion_check(solid.mesh, distortion.inverted, method),
            fold_check(boundary, on_boundary.folded, LIMB_ADVICE, "map's boundary"),
            convergence(converged, "The map did not converge", solver_advice),
            _rounding_check(solid.mesh, points, distortion.inverted),
            *(carved.checks if carved else ()),
        ),
        fallbacks=recorded_fallbacks(),
        measured=measured,
    )
    progress(1.0, "Done")
    return result.checked()


@dataclass(frozen=True, eq=False)
class _Filled:
    """The ball within one map of the boundary."""

    solid: Refined
    points: Array
    measured: dict[str, Any]

    @cached_property
    def faults(self) -> tuple[int, int]:
        """How many cells are inverted, and how many are once the points are float32."""
        cells = self.solid.mesh.cells
        exact = signed_volumes(self.points, cells) <= 0
        return int(exact.sum()), int(inverted_by_rounding(self.points, cells).sum())


def _filled(
    solid: Refined,
    topology: TetTopology,
    sphere: Array,
    method: str,
    solver: str,
    progress: Progress,
) -> _Filled:
    def harmonic(mesh: TetMesh, topology: TetTopology) -> tuple[Array, dict[str, Any]]:
        part = portion(progress, 0.0, 0.25)
        return harmonic_interior(
            mesh.points, mesh.cells, topology.on_boundary, sphere, solver, part
        )

    points, measured = harmonic(solid.mesh, topology)
    if method == "untangled":
        vertices_before = len(points)
        unsafe = int(unsafe_cells(points, solid.mesh.cells).sum())
        if unsafe:
            solid = without_chords(solid, topology)
        if len(solid.mesh.points) > vertices_before:
            topology = TetTopology(solid.mesh.cells, len(solid.mesh.points))
            points, measured = harmonic(solid.mesh, topology)
        untangled = untangle_ball(solid.mesh.points, topology, points, portion(progress, 0.25, 1.0))
        points = untangled.points
        measured["cells_untangled"] = unsafe
        measured["vertices_added"] = len(points) - vertices_before
        measured["vertices_moved"] = untangled.vertices_moved
    return _Filled(solid, points, measured)


def _inversion_check(source: TetMesh, inverted: Array, method: str) -> Check:
    cells = source.cells[inverted]
    finding = f"The map has {counted(len(cells), 'inverted cell')}"
    advice = "The default method, untangled, removes them." if method == "plain" else LIMB_ADVICE
    centres = source.points[cells].mean(axis=1)
    return none_allowed("inverted", "Inverted tetrahedra", len(cells), finding, advice, centres)


def _rounding_check(source: TetMesh, points: Array, inverted: Array) -> Check:
    cells = source.cells[inverted_by_rounding(points, source.cells) & ~inverted]
    return Check(
        "inverted_in_float32",
        "Tetrahedra that single precision inverts",
        len(cells),
        "",
        NONE,
        f"Rounding the ball's points to float32 would invert {counted(len(cells), 'cell')}",
        "Keep them in float64 in other programs, or raise equal_area.",
        positions=as_positions(source.points[cells].mean(axis=1)),
    )


def _shift(moebius: Sequence[float] | Array) -> Array:
    shift = as_array(moebius)
    if (
        shift.shape != (3,)
        or shift.dtype.kind not in "iuf"
        or not np.linalg.norm(shift) <= MAX_SHIFT
    ):
        raise InputError(
            f"moebius must be three numbers, a point at most {MAX_SHIFT} from the centre of "
            f"the ball; got {moebius!r}."
        )
    return shift.astype(float)


def _solid(
    source: TetMesh | Image | Surface, labels: Sequence[int | str], size: float, progress: Progress
) -> tuple[Refined, TetTopology, tuple[Repair, ...], CarvedBall | None]:
    """The mesh to map, with its repairs if it was given, or its carving if it was not."""
    if isinstance(source, TetMesh):
        if np.size(labels) or size:
            raise InputError(
                "Labels and an element size are for label maps and models; a tetrahedral mesh is "
                "mapped as it is."
            )
        progress(0.0, "Checking the mesh")
        found = inspect_tetrahedra(source)
        found.require_ball()
        solid = Refined(found.mesh, found.vertex_origin, found.cell_origin)
        return solid, found.topology, found.repairs, None
    carved = tetrahedralize(source, labels=labels, size=size, progress=progress)
    mesh = carved.mesh
    solid = Refined(mesh, np.arange(len(mesh.points)), np.arange(len(mesh.cells)))
    return solid, carved.topology, (), carved


def _sphere(boundary: Surface, equal_area: float, shift: Array, progress: Progress) -> Array:
    """The map of the boundary's vertices."""
    try:
        found = flatten_surface(boundary, equal_area=equal_area, progress=progress)
    except UnsoundResultError as error:  # its folds are counted with the rest
        found = error.result
    if not found.converged:
        fall_back("the boundary's areas were evened out only in part")
    if not np.array_equal(found.vertex_origin, np.arange(len(boundary.points))):
        raise InputError(
            "The boundary of the mesh has triangles without area. Carve the shape afresh, with "
            "`conformalbrain tetrahedralize`."
        )
    sphere = found.surface.points
    if shift.any():
        sphere = unit(shifted(sphere, shift))
    return untangle_sphere(boundary.points, boundary.faces, sphere).points
