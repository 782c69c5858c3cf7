"""The nodes that go through a map to the ball: volumes, models, markups, coordinates and warps.

What lies in a ball has the unit ball's coordinates, and shares the transform that places the ball.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from ..base.errors import InputError
from ..geometry.surface.polydata import from_mesh
from ..jobs.declaration import Input
from .balls import PLACEMENT
from .builder import PREFIX, link
from .curves import MARKUPS, read_for_copy
from .display import colour_like
from .nodes import LABEL_MAP, Node, is_a, points_in, require
from .request import Request, building
from .value_models import ON_MAP, implied_interpolation


def _placement_above(node: Node) -> Node | None:
    transform = node.GetParentTransformNode()
    while transform is not None and transform.GetAttribute(PREFIX + "kind") != PLACEMENT:
        transform = transform.GetParentTransformNode()
    return transform


def lies_in_ball(node: Node) -> bool:
    """Whether a node is under the transform that places some ball."""
    return _placement_above(node) is not None


def is_volume(node: Node) -> bool:
    return is_a(node, "vtkMRMLVolumeNode")


def _require_in_anatomy(node: Node) -> None:
    if lies_in_ball(node):
        raise InputError(f"{node.GetName()!r} lies in a ball already.")


def implied(given: dict[str, Any]) -> dict[str, Any]:
    """A label map is read at the nearest voxel. A volume that lies in a ball is refused."""
    if is_volume(given.get("volume")):
        _require_in_anatomy(given["volume"])
    return implied_interpolation(given)


def read_movable(node: Node, each: Input, request: Request) -> Any:
    """A model or markups: in the world if they go to the ball, and else in the unit ball."""
    what = "a volume, a model, a point list, a line, an angle or a curve"
    require(node, what, "vtkMRMLModelNode", *MARKUPS)
    frame = None
    if request.given["to"] == "ball":
        _require_in_anatomy(node)
    else:  # whatever lies in another subject's ball has the same coordinates in this one
        frame = _placement_above(node) or request.given[each.of].GetParentTransformNode()
    if is_a(node, *MARKUPS):
        markup, request.originals[each.name] = read_for_copy(node)
        return [replace(markup, points=points_in(frame, node, markup.points))]
    if node.GetMesh() is None:
        raise InputError(f"The model {node.GetName()!r} is empty.")
    surface = from_mesh(node.GetMesh())
    return surface.with_points(points_in(frame, node, surface.points))


def present_carried(request: Request, outcome: Any) -> Node:
    """Add a copy of a model or markups on the other side."""
    ball, node, to = (request.given[key] for key in ("ball", "carried", "to"))
    title = f"{node.GetName().removesuffix(' in ball')} in {to}"
    with building(f"{node.GetName()} carried to the {to}", node, ball) as builder:
        if is_a(node, *MARKUPS):
            copy = request.originals["carried"](builder, title, outcome.result.value[0])
        else:
            copy = builder.model(title, outcome.result.value)
            if not colour_like(copy, node) and node.GetDisplayNode() is not None:
                copy.GetDisplayNode().SetColor(node.GetDisplayNode().GetColor())
            if to == "ball":
                copy.SetAttribute(ON_MAP, "true")
                link(copy, "anatomy", node)
        if to == "ball":
            copy.SetAndObserveTransformNodeID(ball.GetTransformNodeID())
        builder.record(copy, "transferred", node, request.settings, outcome.result.evidence())
        link(copy, "map", ball)
        return copy


def present_volume(request: Request, outcome: Any) -> Node:
    """Add a volume in the ball, in the colours of the one that it was read from."""
    ball, volume = (request.given[key] for key in ("ball", "volume"))
    evidence = outcome.result.evidence()
    with building(f"{volume.GetName()} carried to the ball", volume, ball) as builder:
        kind = LABEL_MAP if is_a(volume, LABEL_MAP) else None
        copy = builder.volume(f"{volume.GetName()} in ball", outcome.result.value, kind)
        copy.SetAndObserveTransformNodeID(ball.GetTransformNodeID())
        old = volume.GetDisplayNode()
        if old is not None and old.GetColorNodeID():
            copy.GetDisplayNode().SetAndObserveColorNodeID(old.GetColorNodeID())
        if is_a(old, "vtkMRMLScalarVolumeDisplayNode"):
            copy.GetDisplayNode().AutoWindowLevelOff()
            copy.GetDisplayNode().SetWindowLevel(old.GetWindow(), old.GetLevel())
        settings = {**request.settings, "interpolation": evidence["interpolation"]}
        builder.record(copy, "resampled", volume, settings, evidence)
        link(copy, "map", ball)
        return copy


def present_coordinates(request: Request, outcome: Any) -> Node:
    """Add a volume of ball coordinates."""
    ball = request.given["ball"]
    name = f"{ball.GetName()} coordinates"
    with building(f"{name} volume", ball) as builder:
        volume = builder.volume(name, outcome.result.value)
        volume.GetDisplayNode().AutoWindowLevelOff()
        volume.GetDisplayNode().SetWindowLevel(2.0, 0.0)
        builder.record(volume, "coordinates", ball, request.settings, outcome.result.evidence())
        link(volume, "map", ball)
        return volume


def present_warp(request: Request, outcome: Any) -> Node:
    """Add the grid transform that lays the anatomy of the moving ball on that of the fixed one."""
    moving, fixed = (request.given[key] for key in ("moving", "fixed"))
    first, second = (ball.GetName().removesuffix(" ball") for ball in (moving, fixed))
    with building(f"{first} warped to {second}", moving, fixed) as builder:
        transform = builder.warp(f"{first} to {second}", outcome.result.displacement)
        builder.record(transform, "warp", moving, request.settings, outcome.result.evidence())
        link(transform, "target", fixed)
        return transform
