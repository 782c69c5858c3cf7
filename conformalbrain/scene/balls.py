"""The nodes of a tetrahedral mesh and of its map to the ball, and reading them back."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..base.errors import InputError
from ..geometry.solid.grid import from_grid
from ..geometry.solid.mesh import TetMesh
from ..geometry.surface.polydata import tetrahedron_count
from ..maps.ball.mapping import BallMap
from .builder import PREFIX, Builder, link, linked
from .display import placement
from .inside import COLOURING, SOLID, colour_solid, show_cells
from .nodes import Node, is_a, require, world_points
from .request import Request, building

BALL = "ball"
PLACEMENT = "ballPlacement"
"""The kinds of a map, and of the transform that shows it beside its source."""


def present_mesh(request: Request, outcome: Any) -> Node:
    """Add a model of tetrahedra."""
    source = request.given["shape"]
    name = request.names["shape"]
    with building(f"{name} meshing", source) as builder:
        model = builder.solid(f"{name} tetrahedra", outcome.result.mesh)
        show_cells(model)
        builder.record(model, "tetrahedra", source, request.settings, outcome.result.evidence())
        model.SetAttribute(SOLID, "true")
        return model


def present_ball(request: Request, outcome: Any) -> Node:
    """Add a map to the ball."""
    source = request.given["shape"]
    name = request.names["shape"]
    if source.GetAttribute(PREFIX + "kind") == "tetrahedra":
        name = name.replace(" tetrahedra", "")
    with building(f"{name} ball mapping", source) as builder:
        return add_ball(builder, name, source, outcome.result, request.settings)


def add_ball(
    builder: Builder, name: str, source: Node, result: BallMap, settings: Mapping[str, Any]
) -> Node:
    """Add a map, shown beside its source by a transform, and the mesh that was mapped.

    Returns the map. It refers to that mesh as its "anatomy".
    """
    matrix = placement(builder.scene, result.source.points, flat=False)
    inverted = result.mesh.cell_data["inverted"].any()
    ball = builder.solid(f"{name} ball{' INVERTED' if inverted else ''}", result.mesh)
    place = builder.transform(f"{ball.GetName()} placement", matrix)
    place.SetAttribute(PREFIX + "kind", PLACEMENT)
    ball.SetAndObserveTransformNodeID(place.GetID())
    coloured = result.source.with_cell_data(result.mesh.cell_data)
    anatomy = builder.solid(f"{ball.GetName()} anatomy", coloured)
    anatomy.SetAttribute(PREFIX + "kind", "ballAnatomy")
    link(anatomy, "source", source)
    link(ball, "anatomy", anatomy)
    builder.record(ball, BALL, source, settings, result.evidence())
    ball.SetAttribute(SOLID, "true")
    colour_solid(ball, COLOURING.default)
    # A model of the same shape is there already.
    anatomy.SetDisplayVisibility(not is_a(source, "vtkMRMLModelNode"))
    return ball


def is_tetrahedral(node: Node) -> bool:
    """Whether this is a model of tetrahedra, also if they are stored as 4-point polygons."""
    mesh = node.GetMesh() if is_a(node, "vtkMRMLModelNode") else None
    return mesh is not None and tetrahedron_count(mesh) > 0


def read_tetrahedra(node: Node) -> TetMesh:
    """The cells of a tetrahedral model, in world coordinates."""
    require(node, "a model of tetrahedra", "vtkMRMLModelNode")
    return from_grid(node.GetMesh()).with_points(world_points(node))


def anatomy_of_ball(ball: Node) -> Node:
    """The mesh that was mapped. Raises `InputError` unless `ball` is a map that can be used."""
    require(ball, "a map to the ball", "vtkMRMLModelNode")
    name = ball.GetName()
    if ball.GetAttribute(PREFIX + "kind") != BALL:
        raise InputError(f"{name!r} is not a map to the ball. Map it first, and choose the result.")
    anatomy = linked(ball, "anatomy")
    if anatomy is None:
        raise InputError(f"The anatomy of {name!r} was deleted. Map its source again.")
    if any(node.GetMesh() is None or not node.GetMesh().GetPoints() for node in (ball, anatomy)):
        raise InputError(f"{name!r} or its anatomy is empty. Map its source again.")
    return anatomy


def read_map(ball: Node) -> tuple[TetMesh, TetMesh]:
    """The anatomy in world coordinates, and the same cells in the unit ball."""
    source = read_tetrahedra(anatomy_of_ball(ball))
    mapped = from_grid(ball.GetMesh())
    if len(source.points) != len(mapped.points) or not np.array_equal(source.cells, mapped.cells):
        raise InputError(
            f"{ball.GetName()!r} no longer has the cells of its anatomy. Map its source again."
        )
    if not abs(np.linalg.norm(mapped.points, axis=1).max() - 1) < 1e-4:
        raise InputError(
            f"{ball.GetName()!r} is no longer the unit ball: it was edited, or its transform was "
            "hardened. Map its source again."
        )
    return source, TetMesh(mapped.points, mapped.cells)
