"""The nodes of a match between two models, and the morph from one to the other."""

from __future__ import annotations

from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from ..base.errors import InputError
from ..geometry.surface.mesh import Surface
from ..geometry.surface.polydata import cells_of, to_vtk_array
from ..geometry.surface.triangles import vertex_normals
from ..maps.disk.matching import DISPLACEMENT, FROM_B, Match
from .builder import PREFIX, Builder, link, linked
from .curves import link_all, listed, read_curves
from .display import colour_by, colour_like, show_legend
from .landmarks import add_landmark, landmarks_of, sulcus_of
from .nodes import Node, is_a, read_model, world_points
from .request import Request, building
from .stages import Staged, Stages

DISTANCE = "displacement_length"
_TIME = PREFIX + "time"


@Staged
def present(request: Request, outcome: Any) -> Stages:
    """Add A's mesh on B, A with the values of B, and the morph."""
    a = request.given["a"]
    b = request.given["b"]
    with building(f"{a.GetName()} matched to {b.GetName()}", a, b) as builder:
        laid = yield from _add_models(builder, a, b, outcome.result)
        builder.record(laid, "match", a, request.settings, outcome.result.evidence())
        link(laid, "target", b)
        link_all(laid, "curves", listed(request.given.get("curves_a")))
        link_all(laid, "targetCurves", listed(request.given.get("curves_b")))
        return laid


def _add_models(builder: Builder, a: Node, b: Node, result: Match) -> Stages:
    # The displacement is not made the active vectors, which Slicer would flip to LPS on saving.
    # It is thus in RAS in every file, as it is in those of the command line.
    lengths = np.linalg.norm(result.surface.point_data[DISPLACEMENT], axis=1)

    def add(name: str, surface: Surface, kind: str) -> Node:
        model = builder.model(name, surface.with_point_data({DISTANCE: lengths}))
        model.SetAttribute(PREFIX + "kind", kind)
        link(model, "source", a)
        if not (colour_like(model, b, FROM_B) or colour_like(model, a)):
            colour_by(model, DISTANCE, "Displacement (mm)")
        return model

    first, second = a.GetName(), b.GetName()
    values = {key: array for key, array in result.source.point_data.items() if key != DISPLACEMENT}
    morph = add(f"{first} to {second} morph", replace(result.source, point_data=values), "morph")
    morph.SetAttribute(_TIME, "0.0")
    morph.GetDisplayNode().SetVisibility(False)
    yield from builder.pause(a, b)
    carried = add(f"{first} with values of {second}", result.source, "carried")
    yield from builder.pause(a, b)
    laid = add(f"{first} on {second}", result.surface, "match")
    link(laid, "morph", morph)
    link(laid, "carried", carried)
    return laid


def add_mirror_image(model: Node) -> Node:
    """Add a model with left and right exchanged, with its colours and its landmarks."""
    surface = read_model(model)
    mirrored = replace(surface, points=surface.points * (-1, 1, 1), faces=surface.faces[:, ::-1])
    with building(f"{model.GetName()} mirroring", model) as builder:
        image = builder.model(f"{model.GetName()} mirrored", mirrored)
        colour_like(image, model)
        landmarks = landmarks_of(model)
        for node, curve in zip(landmarks, read_curves(landmarks), strict=True):
            turned = replace(curve, name=sulcus_of(node), points=curve.points * (-1, 1, 1))
            add_landmark(builder, "mirrored", turned, image)
        return image


def morph_of(match: Node | None) -> Node | None:
    """The model that `set_morph` moves, if `match` is a match and still has it."""
    return linked(match, "morph") if is_a(match, "vtkMRMLModelNode") else None


def morph_time(morph: Node) -> float:
    """Where `set_morph` last put a morph."""
    return float(morph.GetAttribute(_TIME) or 0)


def set_morph(match: Node, time: float) -> Node:
    """Move a match's morph between A, at 0, and B, at 1, and show it in place of the two ends."""
    morph = morph_of(match)
    if morph is None:
        raise InputError("This node is not the result of a match, or its morph was deleted.")
    if not isinstance(time, Real) or not 0 <= float(time) <= 1:
        raise InputError(f"The morph runs from 0 to 1; got {time!r}.")
    ends, mesh = (linked(match, "carried"), match), morph.GetPolyData()
    count = mesh.GetNumberOfPoints() if mesh is not None else 0
    meshes = (end.GetMesh() if end is not None else None for end in ends)
    if not count or any(each is None or each.GetNumberOfPoints() != count for each in meshes):
        raise InputError(
            f"A model of the match {match.GetName()!r} was edited or deleted. Match again."
        )
    start, end = map(world_points, ends)
    points = start + float(time) * (end - start)
    faces = cells_of(mesh.GetPolys())[1].reshape(-1, 3)
    morph.SetAttribute(_TIME, str(float(time)))
    morph.SetAndObserveTransformNodeID(None)
    mesh.GetPoints().SetData(to_vtk_array(points))
    normals = vertex_normals(points, faces).astype(np.float32)
    mesh.GetPointData().SetNormals(to_vtk_array(normals, "Normals"))
    mesh.Modified()
    morph.CreateDefaultDisplayNodes()
    if not morph.GetDisplayNode().GetVisibility():
        _hide(*ends)
        morph.GetDisplayNode().SetVisibility(True)
        show_legend(morph)
    return morph


def _hide(*models: Node | None) -> None:
    for model in models:
        if model is not None and model.GetDisplayNode() is not None:
            model.GetDisplayNode().SetVisibility(False)
