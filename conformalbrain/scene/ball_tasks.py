"""The tasks that fill a shape with tetrahedra, and that map it to the ball."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any

from .. import pipeline
from ..anatomy.carving.carve import CarvedBall, tetrahedralize
from ..base.errors import InputError
from ..geometry.image import Image
from ..geometry.solid.mesh import TetMesh
from ..geometry.surface.mesh import Surface
from ..maps.ball.mapping import BallMap
from .balls import add_ball, add_mesh, is_tetrahedral, read_tetrahedra
from .builder import PREFIX
from .nodes import Node, shape_name
from .tasks import Segments, Task, building, chosen_shape, description_task, label_list


def _read(node: Node, segment: Segments, labels: list[int]) -> TetMesh | Image | Surface:
    if not is_tetrahedral(node):
        shape = chosen_shape(node, segment, labels)
        return pipeline.chosen_mask(shape, labels) if isinstance(shape, Image) else shape
    if segment or labels:
        raise InputError(f"{node.GetName()!r} is a model, so it has no segments or labels.")
    return read_tetrahedra(node)


def solid_description_task(
    node: Node, segment: Segments = None, labels: Sequence[int] = ()
) -> Task:
    """As `description_task`, but a model may also be made of tetrahedra."""
    if not is_tetrahedral(node):
        return description_task(node, segment, labels)
    mesh = _read(node, segment, label_list(labels))
    quick = node.GetMesh().GetNumberOfCells() < 30_000
    return Task(partial(pipeline.describe, mesh), lambda found: found, quick)


def mesh_task(
    node: Node, segment: Segments = None, labels: Sequence[int] = (), **options: Any
) -> Task:
    """Ends in a model node of tetrahedra."""
    settings = {**options, "segment": segment, "labels": (labels := label_list(labels))}
    shape, name = _read(node, segment, labels), shape_name(node, segment)
    if isinstance(shape, TetMesh):
        raise InputError(f"{name!r} is made of tetrahedra already. It can be mapped as it is.")

    def finish(result: CarvedBall) -> Node:
        with building(node, f"{name} meshing") as builder:
            return add_mesh(builder, name, node, result, settings)

    return Task(partial(tetrahedralize, shape, **options), finish)


def ball_task(
    node: Node,
    segment: Segments = None,
    labels: Sequence[int] = (),
    keep_inverted: bool = False,
    **options: Any,
) -> Task:
    """Ends in the model node of a map to the ball."""
    settings = {**options, "segment": segment, "labels": (labels := label_list(labels))}
    shape, name = _read(node, segment, labels), shape_name(node, segment)
    if node.GetAttribute(PREFIX + "kind") == "tetrahedra":
        name = name.replace(" tetrahedra", "")

    def finish(result: BallMap) -> Node:
        with building(node, f"{name} ball mapping") as builder:
            return add_ball(builder, name, node, result, settings)

    return Task(partial(pipeline.ball_map, shape, keep_inverted=keep_inverted, **options), finish)
