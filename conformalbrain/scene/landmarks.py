"""The curves that the atlas traces on a white surface, as markups that the user can edit."""

from __future__ import annotations

import slicer

from ..geometry.markup import Markup
from .builder import PREFIX, Builder, link, linked
from .curves import COLOURS, set_points
from .nodes import Node, nodes_of

_LANDMARK = PREFIX + "landmark"
"""The attribute that holds the name of the sulcus, whatever the node is called."""


def add_landmark(builder: Builder, prefix: str, curve: Markup, model: Node) -> Node:
    """Add a hidden curve as the model's next landmark."""
    colour = COLOURS[len(landmarks_of(model)) % len(COLOURS)]
    node = builder.add(f"vtkMRMLMarkups{curve.kind}Node", f"{prefix} {curve.name}")
    set_points(node, curve.points)
    node.SetAttribute(_LANDMARK, curve.name)
    link(node, "drawnOn", model)
    node.CreateDefaultDisplayNodes()
    with slicer.util.NodeModify(display := node.GetDisplayNode()):
        display.SetVisibility(False)
        display.SetSelectedColor(colour)
        display.SetPropertiesLabelVisibility(False)
        display.SetPointLabelsVisibility(False)
        display.SetGlyphScale(1.8)
        display.SetLineThickness(0.6)
        display.SetOccludedVisibility(True)  # it runs along the floor of a sulcus
    return node


def landmarks_of(model: Node | None) -> list[Node]:
    """A model's landmarks that still exist, the medial wall first."""
    if model is None or model.GetScene() is None:
        return []
    curves = nodes_of(model.GetScene(), "vtkMRMLMarkupsCurveNode")
    return [each for each in curves if sulcus_of(each) and linked(each, "drawnOn") is model]


def sulcus_of(curve: Node) -> str:
    """What the atlas calls a landmark; empty for any other markups."""
    return str(curve.GetAttribute(_LANDMARK) or "")
