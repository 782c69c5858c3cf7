"""Slicer's mouse mode for placing points."""

from __future__ import annotations

import slicer

from ..scene.builder import link
from ..scene.curves import new_curve
from ..scene.nodes import Node

KINDS = {"Curve": "curve", "ClosedCurve": "loop", "Fiducial": "points"}
"""Slicer's markup types, and what new ones are called."""


def new_drawing(kind: str, model: Node | None, prefix: str = "", number: int = 0) -> Node:
    """Add empty markups, which are shown together with `model`; `number` picks their colour."""
    node = new_curve(slicer.mrmlScene, kind, prefix + KINDS[kind], number)
    node.GetDisplayNode().SetOccludedVisibility(True)  # a curve dips into the sulci
    node.GetDisplayNode().SetPointLabelsVisibility(False)
    if model is not None:
        link(node, "drawnOn", model)
    return node


def start_placing(markups: Node) -> None:
    """Let each click add a point, until a right click."""
    selection = slicer.mrmlScene.GetSingletonNode("Singleton", "vtkMRMLSelectionNode")
    selection.SetReferenceActivePlaceNodeClassName(markups.GetClassName())
    selection.SetActivePlaceNodeID(markups.GetID())
    _interaction().SwitchToPersistentPlaceMode()


def stop_placing() -> None:
    """Let the mouse turn the views again."""
    if _interaction().GetCurrentInteractionMode() == slicer.vtkMRMLInteractionNode.Place:
        _interaction().SwitchToViewTransformMode()


def _interaction() -> Node:
    return slicer.mrmlScene.GetSingletonNode("Singleton", "vtkMRMLInteractionNode")
