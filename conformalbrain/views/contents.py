"""What belongs in each view when a node is shown. Nothing here changes the scene."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

from ..base.options import SHOWN_SURFACE
from ..scene.builder import MADE, PREFIX, linked
from ..scene.cortex import is_cortex, surfaces_of
from ..scene.nodes import Node, is_a
from ..scene.value_models import ON_MAP

MODEL = "vtkMRMLModelNode"
MARKUPS = "vtkMRMLMarkupsNode"
MAP_KINDS = ("sphere", "plane", "disk", "patch", "ball")


@dataclass(frozen=True)
class Contents:
    """What the views show.

    Attributes:
        first: The model of the first 3D view: the anatomy.
        second: The model of the second: its map, or the surface that it is compared with.
        overlay: A volume for one slice view, or a transform whose grid is drawn on the slices.
    """

    first: Node | None = None
    second: Node | None = None
    overlay: Node | None = None

    @property
    def models(self) -> list[Node]:
        return [model for model in (self.first, self.second) if model is not None]


def kind_of(node: Node | None) -> str:
    """The kind of result that a node is; empty for any other node."""
    return "" if node is None else str(node.GetAttribute(PREFIX + "kind") or "")


def links_of(node: Node) -> Iterator[Node]:
    """Every node that this one refers to under one of our roles."""
    for number in range(node.GetNumberOfNodeReferenceRoles()):
        role = node.GetNthNodeReferenceRole(number)
        if role.startswith(PREFIX):
            count = node.GetNumberOfNodeReferences(role)
            yield from filter(None, (node.GetNthNodeReference(role, k) for k in range(count)))


def is_ours(node: Node) -> bool:
    """Whether the extension made this node. The user's own are changed only reversibly."""
    marked = node.GetAttribute(MADE) or kind_of(node)
    return bool(marked) or next(links_of(node), None) is not None


def is_map(node: Node | None) -> bool:
    """Whether this is a model whose coordinates are those of a map."""
    if node is None or not is_a(node, MODEL):
        return False
    return kind_of(node) in MAP_KINDS or bool(node.GetAttribute(ON_MAP))


def contents_for(node: Node | None) -> Contents:
    """What shows a result, or any model, best. A solid that is cut open is shown by its cut."""
    found = _whole_contents(node)
    return replace(found, first=_as_cut(found.first), second=_as_cut(found.second))


def _whole_contents(node: Node | None) -> Contents:
    if node is None:
        return Contents()
    if is_cortex(node):
        return _hemispheres(node)
    if kind_of(node) == "region":
        return Contents(linked(node, "surface"))
    if kind_of(node) == "match":
        return Contents(linked(node, "morph") or node, linked(node, "target"))
    if kind_of(node) == "warp":
        balls = linked(node, "source"), linked(node, "target")
        return Contents(_whole_contents(balls[0]).first, _whole_contents(balls[1]).first, node)
    if is_map(node):
        return Contents(_anatomy_shown_for(node), node)
    if kind_of(node) == "atlas":
        return Contents(node, linked(node, "flat") or linked(node, "inflated"))
    if is_a(node, MODEL):
        return Contents(node, linked(node, "onMap"))
    if is_a(node, "vtkMRMLVolumeNode") and kind_of(node):
        return replace(_whole_contents(linked(node, "map") or linked(node, "source")), overlay=node)
    return _whole_contents(linked(node, "map"))


def _hemispheres(tissues: Node) -> Contents:
    """The surfaces that were chosen last, else those that are visible; left, then right."""
    surfaces = surfaces_of(tissues)
    kinds = [role.split(".")[-1] for role, model in surfaces.items() if is_visible(model)]
    chosen = tissues.GetAttribute(PREFIX + SHOWN_SURFACE.name)
    for kind in filter(None, (chosen, *kinds, "pial", "white", "brain")):
        if models := [surfaces[role] for role in sorted(surfaces) if role.endswith(kind)]:
            return Contents(*models)
    return Contents()


def is_visible(model: Node) -> bool:
    """Whether a model's eye is open."""
    return model.GetDisplayNode() is not None and bool(model.GetDisplayNode().GetVisibility())


def _anatomy_shown_for(map_node: Node) -> Node | None:
    """A map that was cut or repaired has a plain twin of its source; the source has the colours."""
    anatomy = linked(map_node, "anatomy")
    if anatomy is None or kind_of(anatomy):
        return anatomy
    source = linked(anatomy, "source")
    return source if is_a(source, MODEL) else anatomy


def _as_cut(model: Node | None) -> Node | None:
    return None if model is None else linked(model, "cut") or model
