"""Which nodes are visible, and in which 3D view.

Our own nodes are hidden unless they belong to what is shown. The user's are hidden only while they
would cover it.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..base.linalg import Array
from ..scene.builder import linked
from ..scene.curves import linked_all
from ..scene.matches import morph_of, morph_time
from ..scene.nodes import Node, is_a, nodes_of, world_bounds
from .contents import MARKUPS, MODEL, Contents, is_map, is_ours, kind_of, links_of
from .memory import VIEWS, change, original, take_back

_COVERING_SHARE = 0.3
"""A node covers a model if their bounding boxes share this much of the model's box."""
_OCCLUDED_OPACITY = 0.7
_DRAWN_IN_3D = (
    "vtkMRMLModelDisplayNode",
    "vtkMRMLMarkupsDisplayNode",
    "vtkMRMLSegmentationDisplayNode",
    "vtkMRMLVolumeRenderingDisplayNode",
)


def belonging_markups(node: Node, contents: Contents) -> list[Node]:
    """The markups that a result and its models refer to, and those that lie on its map."""
    owners = [node, *contents.models]
    owners += [linked(model, "source") for model in contents.models if kind_of(model) == "cut"]
    found = [other for owner in filter(None, owners) for other in (owner, *links_of(owner))]
    for markups in nodes_of(node.GetScene(), MARKUPS):
        on = linked(markups, "map") or linked(markups, "drawnOn")
        if on is not None and _share_transform(on, contents.second):
            found.append(markups)
    if kind_of(node) == "match" and (morph := morph_of(node)) is not None and morph_time(morph):
        found = [each for each in found if each not in linked_all(node, "curves")]  # left behind
    return [each for each in found if is_a(each, MARKUPS)]


def show_only(scene: Node, contents: Contents, markups: Sequence[Node], together: bool) -> None:
    """Show these models and markups. With `together`, all are in one 3D view."""
    covered = contents.models if together else contents.models[:1]
    for node in _displayable(scene):
        wanted = node in contents.models or node in markups
        if wanted:
            node.CreateDefaultDisplayNodes()
        displays = _displays(node)
        if not displays:
            continue
        if is_ours(node) and is_a(node, MODEL, MARKUPS):
            displays[0].SetVisibility(wanted)  # any other display node is an outline in the slices
            if wanted:
                displays[0].SetVisibility3D(True)
            if wanted and kind_of(node) == "transferred" and is_a(node, MARKUPS):
                # It may well lie in a sulcus, or inside a ball.
                displays[0].SetOccludedVisibility(True)
                displays[0].SetOccludedOpacity(_OCCLUDED_OPACITY)
        elif wanted:
            change(displays[0], Visibility=True, Visibility3D=True)
        else:
            _step_aside(node, displays, covered)


def _step_aside(node: Node, displays: list[Node], models: list[Node]) -> None:
    # A model goes by its eye icon, which brings it back. A segmentation stays in the slices.
    switch = "Visibility3D" if is_a(node, "vtkMRMLSegmentationNode") else "Visibility"
    in_the_way = not is_a(node, MARKUPS) and any(_covers(node, model) for model in models)
    for display in displays:
        if in_the_way:
            change(display, **{switch: False})
        else:
            take_back(display, switch)


def _covers(node: Node, model: Node) -> bool:
    outer, inner = world_bounds(node), world_bounds(model)
    shared = np.minimum(outer[1], inner[1]) - np.maximum(outer[0], inner[0])
    size = inner[1] - inner[0]
    return bool((shared >= 0).all() and shared.prod() > _COVERING_SHARE * size.prod())


def assign_views(second_view: Node, second: Node | None, markups: Sequence[Node]) -> None:
    """Keep the second 3D view for one model, its markups, and whatever else lies on a map."""
    scene, second_id = second_view.GetScene(), second_view.GetID()
    everywhere = [view.GetID() for view in nodes_of(scene, "vtkMRMLAbstractViewNode")]
    slices = [view.GetID() for view in nodes_of(scene, "vtkMRMLSliceNode")]
    for node in _displayable(scene):
        there = node is second or node in markups or is_map(node) or _lies_on(node, second)
        for display in _displays(node)[: 1 if is_ours(node) else None]:  # not our outlines
            allowed = original(display, VIEWS) or everywhere
            if there:
                change(display, **{VIEWS: [second_id, *(key for key in slices if key in allowed)]})
            elif others := [key for key in allowed if key != second_id]:
                change(display, **{VIEWS: others})


def _lies_on(node: Node, map_node: Node | None) -> bool:
    if not is_a(node, MARKUPS) or not is_map(map_node):
        return False
    if _share_transform(node, map_node) or is_map(linked(node, "drawnOn")):
        return True
    return bool(node.GetNumberOfDefinedControlPoints()) and _within(node, world_bounds(map_node))


def _within(markups: Node, box: Array) -> bool:
    margin = 1.0  # mm: a flat map's box has no thickness
    centre = world_bounds(markups).mean(axis=0)
    return bool(((box[0] - margin <= centre) & (centre <= box[1] + margin)).all())


def _share_transform(node: Node, other: Node | None) -> bool:
    parent = node.GetParentTransformNode()
    return other is not None and parent is not None and parent is other.GetParentTransformNode()


def _displayable(scene: Node) -> list[Node]:
    found = nodes_of(scene, "vtkMRMLDisplayableNode")
    return [node for node in found if not node.GetHideFromEditors()]


def _displays(node: Node) -> list[Node]:
    found = (node.GetNthDisplayNode(k) for k in range(node.GetNumberOfDisplayNodes()))
    return [display for display in found if is_a(display, *_DRAWN_IN_3D)]
