"""Which nodes suit a selector, and which of them is the obvious one."""

from __future__ import annotations

from collections.abc import Callable

import slicer

from ..scene.builder import linked
from ..scene.cortex import is_cortex
from ..scene.nodes import Node, is_a, nodes_of
from ..views.contents import MODEL, contents_for, is_map, is_ours, is_visible, kind_of

Test = Callable[[Node], bool]
_FOR_SHOW = ("cut", "morph")
"""Models that change under a slider."""
_CHARTS = ("checkerboard", "coordinates", "icosahedron")
_SHAPES = MODEL, "vtkMRMLLabelMapVolumeNode", "vtkMRMLSegmentationNode"


def _is_helper(node: Node) -> bool:
    """Such as the hidden twin of a map's source, or the voxels that genus correction changed."""
    source = linked(node, "source")
    if kind_of(node) or source is None:
        return kind_of(node) in _FOR_SHOW
    return not is_a(node, MODEL) or is_a(source, MODEL)


def _is_solid(node: Node) -> bool:
    return is_a(node, MODEL) and is_a(node.GetMesh(), "vtkUnstructuredGrid")


def is_shape(node: Node) -> bool:
    """Anatomy of any kind: a model, a label map or a segmentation."""
    return is_a(node, *_SHAPES) and not (is_map(node) or _is_helper(node))


def is_surface(node: Node) -> bool:
    """An anatomical model of triangles."""
    return is_a(node, MODEL) and is_shape(node) and not _is_solid(node)


def is_surface_map(node: Node) -> bool:
    """A sphere, a plane, a disk or a patch, or values on one."""
    return is_map(node) and not _is_solid(node) and kind_of(node) not in _FOR_SHOW


def carries_values(node: Node) -> bool:
    return is_surface(node) or is_surface_map(node)


def is_tissues(node: Node) -> bool:
    """A cortex of ours, or a segmentation from elsewhere."""
    return is_cortex(node) or not (kind_of(node) or _is_helper(node))


def is_scan(node: Node) -> bool:
    """A scalar volume, but not the image of a map or a volume in a ball."""
    return node.GetClassName() == "vtkMRMLScalarVolumeNode" and not kind_of(node)


def is_anatomical_volume(node: Node) -> bool:
    return kind_of(node) not in ("image", "resampled")


def is_drawing(node: Node) -> bool:
    """Markups that the user made, or carried: not outlines, poles, faults or linked points."""
    drawn = linked(node, "drawnOn") is not None
    return drawn or kind_of(node) == "transferred" or not is_ours(node)


def is_landmark(node: Node) -> bool:
    """A drawing that lies on anatomy."""
    carried_to_map = kind_of(node) == "transferred" and node.GetParentTransformNode() is not None
    return is_drawing(node) and not carried_to_map and not is_map(linked(node, "drawnOn"))


def is_seed(node: Node) -> bool:
    return is_landmark(node) if is_a(node, "vtkMRMLMarkupsNode") else is_shape(node)


def is_cargo(node: Node) -> bool:
    """What can go through a map to the ball."""
    if is_a(node, "vtkMRMLMarkupsNode"):
        return is_drawing(node)
    if is_a(node, MODEL):
        return is_surface(node) or kind_of(node) == "transferred"
    return is_anatomical_volume(node)


def every(suits: Test) -> list[Node]:
    """The nodes that suit, oldest first."""
    nodes = nodes_of(slicer.mrmlScene, "vtkMRMLDisplayableNode")
    return [node for node in nodes if not node.GetHideFromEditors() and suits(node)]


def newest(suits: Test) -> Node | None:
    return next(reversed(every(suits)), None)


def on_show(suits: Test) -> Node | None:
    """The model of ours that is visible, else the only visible one, else the only node."""
    nodes = every(suits)
    visible = [node for node in nodes if is_a(node, MODEL) and is_visible(node)]
    if ours := [node for node in visible if is_ours(node)]:
        return ours[0]
    return next((few[0] for few in (visible, nodes) if len(few) == 1), None)


def obvious_anatomy(suits: Test = is_surface) -> Node | None:
    """What is on show, or what that was made from; else the newest cortex's left side."""
    node = on_show(suits)
    while node is not None and kind_of(node) in _CHARTS:
        node = contents_for(linked(node, "source")).first
    if node is None and (cortex := newest(is_cortex)) is not None:
        node = contents_for(cortex).first
    return node if node is not None and suits(node) else None


def obvious_solid() -> Node | None:
    """What to map to the ball: the whole brain of a cortex, else as `obvious_anatomy`."""
    node = obvious_anatomy(is_shape)
    tissues = None if node is None else linked(node, "tissues")
    return node if tissues is None else linked(tissues, "brain") or node


def is_ball(node: Node) -> bool:
    return kind_of(node) == "ball"


def counterpart(model: Node | None) -> Node | None:
    """A hemisphere's fellow, else the only other surface."""
    if model is not None and (tissues := linked(model, "tissues")) is not None:
        fellows = (linked(tissues, f"{side}.{kind_of(model)}") for side in ("lh", "rh"))
        return next((fellow for fellow in fellows if fellow is not model), None)
    others = [node for node in every(is_surface) if node is not model]
    return others[0] if model is not None and len(others) == 1 else None


def obvious_scan() -> Node | None:
    """The only scan, else the one in the red slice view."""
    scans = every(is_scan)
    layers = slicer.mrmlScene.GetSingletonNode("Red", "vtkMRMLSliceCompositeNode")
    shown = None if layers is None else layers.GetBackgroundVolumeID()
    return next((scan for scan in scans if len(scans) == 1 or scan.GetID() == shown), None)
