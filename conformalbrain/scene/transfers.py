"""The tasks that use a map to the ball: carrying nodes, ball coordinates, and warps.

What lies in a ball has the unit ball's coordinates, and shares the transform that places the ball.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from .. import pipeline
from ..base.errors import InputError
from ..geometry.image import Image
from ..geometry.surface.mesh import Surface
from ..geometry.surface.polydata import from_mesh
from ..maps.ball.transfer_options import BALL_VOXELS, CARRY_TO, GRID_SPACING, OUTSIDE
from ..maps.ball.warp import Warp
from .balls import PLACEMENT, read_map
from .builder import PREFIX, Builder, link
from .curves import MARKUPS, read_for_copy
from .display import colour_like
from .nodes import Node, is_a, points_in, read_volume, require
from .tasks import Task, building
from .value_models import ON_MAP

IF_OUTSIDE = replace(
    OUTSIDE,
    choices=("refuse", "nearest"),
    help="What becomes of points well outside: refuse stops; nearest takes them to the boundary.",
)
"""A node cannot hold the NaN that the third choice gives."""
_LABELS = "vtkMRMLLabelMapVolumeNode"


def _placement_above(node: Node) -> Node | None:
    transform = node.GetParentTransformNode()
    while transform is not None and transform.GetAttribute(PREFIX + "kind") != PLACEMENT:
        transform = transform.GetParentTransformNode()
    return transform


def lies_in_ball(node: Node) -> bool:
    """Whether a node is under the transform that places some ball."""
    return _placement_above(node) is not None


def carry_task(
    ball: Node,
    node: Node,
    to: str = CARRY_TO.default,
    *,
    outside: str = IF_OUTSIDE.default,
    voxels: int = BALL_VOXELS.default,
) -> Task:
    """Ends in a copy of a volume, a model or markups, in the ball or in the anatomy."""
    what = "a volume, a model, a point list, a line, an angle or a curve"
    require(node, what, "vtkMRMLScalarVolumeNode", "vtkMRMLModelNode", *MARKUPS)
    meshes, name = read_map(ball), node.GetName()
    if CARRY_TO.check(to) == "ball" and lies_in_ball(node):
        raise InputError(f"{name!r} lies in a ball already.")
    if is_a(node, "vtkMRMLVolumeNode"):
        if to != "ball":
            raise InputError("A volume can be carried to the ball only; models and markups return.")
        return _resampling_task(ball, node, BALL_VOXELS.check(voxels))
    # Whatever lies in another subject's ball has the same coordinates in this one.
    frame = None if to == "ball" else _placement_above(node) or ball.GetParentTransformNode()
    thing, add = _read_model(node) if is_a(node, "vtkMRMLModelNode") else read_for_copy(node)
    if not len(thing.points):
        raise InputError(f"{name!r} has no points to carry.")
    thing = replace(thing, points=points_in(frame, node, thing.points))
    settings: dict[str, Any] = {"to": to, "outside": IF_OUTSIDE.check(outside)}

    def finish(result: tuple[Any, dict[str, Any]]) -> Node:
        title = f"{name.removesuffix(' in ball')} in {to}"
        with _building(node, ball, f"{name} carried to the {to}") as builder:
            copy = add(builder, title, result[0])
            if to == "ball":
                copy.SetAndObserveTransformNodeID(ball.GetTransformNodeID())
                if is_a(node, "vtkMRMLModelNode"):
                    copy.SetAttribute(ON_MAP, "true")
                    link(copy, "anatomy", node)
            builder.record(copy, "transferred", node, settings, result[1])
            link(copy, "map", ball)
            return copy

    quick = len(meshes[0].cells) + len(thing.points) < 50_000
    return Task(partial(pipeline.carried, *meshes, thing, **settings), finish, quick)


def _building(source: Node, ball: Node, name: str) -> Builder:
    building(ball, name)  # refuses a deleted ball
    return building(source, name)


def _read_model(node: Node) -> tuple[Any, Callable[..., Node]]:
    """A model in its own coordinates, and what adds a copy of it elsewhere."""
    if node.GetMesh() is None:
        raise InputError(f"The model {node.GetName()!r} is empty.")
    surface = from_mesh(node.GetMesh())

    def add(builder: Builder, name: str, moved: Surface) -> Node:
        copy = builder.model(name, moved)
        if not colour_like(copy, node) and node.GetDisplayNode() is not None:
            copy.GetDisplayNode().SetColor(node.GetDisplayNode().GetColor())
        return copy

    return surface, add


def _resampling_task(ball: Node, volume: Node, voxels: int) -> Task:
    image, labelled = read_volume(volume), is_a(volume, _LABELS)
    if image.voxels.ndim != 3:
        raise InputError(f"{volume.GetName()!r} has several components. Choose a scalar volume.")
    interpolation = "nearest" if labelled else "linear"
    settings: dict[str, Any] = {"voxels": voxels, "interpolation": interpolation}

    def finish(result: tuple[Image, dict[str, Any]]) -> Node:
        name, kind = volume.GetName(), _LABELS if labelled else "vtkMRMLScalarVolumeNode"
        with _building(volume, ball, f"{name} carried to the ball") as builder:
            copy = builder.volume(f"{name} in ball", result[0], kind)
            copy.SetAndObserveTransformNodeID(ball.GetTransformNodeID())
            old, new = volume.GetDisplayNode(), copy.GetDisplayNode()
            if old is not None and old.GetColorNodeID():
                new.SetAndObserveColorNodeID(old.GetColorNodeID())
            if is_a(old, "vtkMRMLScalarVolumeDisplayNode"):
                new.AutoWindowLevelOff()
                new.SetWindowLevel(old.GetWindow(), old.GetLevel())
            builder.record(copy, "resampled", volume, settings, result[1])
            link(copy, "map", ball)
            return copy

    return Task(partial(pipeline.resampled, *read_map(ball), image, **settings), finish)


def coordinates_task(ball: Node, like: Node | None = None) -> Task:
    """Ends in a vector volume of ball coordinates, on the grid of `like` or on one of its own."""
    meshes, grid = read_map(ball), None if like is None else read_volume(like)

    def finish(result: tuple[Image, dict[str, Any]]) -> Node:
        name = f"{ball.GetName()} coordinates"
        with building(ball, f"{name} volume") as builder:
            volume = builder.volume(name, result[0], "vtkMRMLVectorVolumeNode")
            volume.GetDisplayNode().AutoWindowLevelOff()
            volume.GetDisplayNode().SetWindowLevel(2.0, 0.0)
            settings = {"like": None if like is None else like.GetName()}
            builder.record(volume, "coordinates", ball, settings, result[1])
            link(volume, "map", ball)
            return volume

    return Task(partial(pipeline.ball_coordinates, *meshes, grid), finish)


def warp_task(moving: Node, fixed: Node, spacing: float = GRID_SPACING.default) -> Task:
    """Ends in the grid transform that lays the anatomy of `moving` on that of `fixed`."""
    maps, settings = (read_map(moving), read_map(fixed)), {"spacing": GRID_SPACING.check(spacing)}

    def finish(result: Warp) -> Node:
        first, second = (ball.GetName().removesuffix(" ball") for ball in (moving, fixed))
        with _building(moving, fixed, f"{first} warped to {second}") as builder:
            transform = builder.warp(f"{first} to {second}", result.displacement)
            builder.record(transform, "warp", moving, settings, result.evidence())
            link(transform, "target", fixed)
            return transform

    return Task(partial(pipeline.composed, *maps, spacing=spacing), finish)
