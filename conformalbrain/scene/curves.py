"""Landmark curves: reading markups nodes, and making new ones."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import slicer
import vtk

from ..base.linalg import Array
from ..geometry.markup import Markup
from ..geometry.surface.polydata import to_vtk_array
from .builder import PREFIX, Builder
from .nodes import Node, is_a, read_points, require

Curves = Node | Sequence[Node] | None
MARKUPS = tuple(
    f"vtkMRMLMarkups{kind}Node" for kind in ("Fiducial", "Line", "Angle", "Curve", "ClosedCurve")
)
"""The classes that can be carried from one place to another."""
COLOURS = (
    (1.0, 0.25, 0.2),
    (1.0, 0.6, 0.0),
    (1.0, 0.35, 0.9),
    (0.3, 0.9, 1.0),
    (1.0, 1.0, 1.0),
    (0.6, 0.3, 0.1),
)


def listed(curves: Curves) -> list[Node]:
    """One node, several or none, as a list."""
    if curves is None:
        return []
    return list(curves) if isinstance(curves, list | tuple) else [curves]


def read_curves(nodes: Sequence[Node]) -> list[Markup]:
    """The placed control points of curves, closed curves and point lists, in world coordinates."""
    for node in nodes:
        require(node, "a curve, a closed curve or a point list", "vtkMRMLMarkupsNode")
    return [Markup(node.GetName(), read_points(node), node.GetMarkupType()) for node in nodes]


def boundary_names(curve: Markup) -> list[str]:
    """What a disk map calls the boundaries that this curve opens."""
    if curve.kind != "Fiducial" or len(curve.points) == 1:
        return [curve.name]
    return [f"{curve.name} {number + 1}" for number in range(len(curve.points))]


def new_curve(scene: Node, kind: str, name: str, number: int) -> Node:
    """Add an empty markups node to draw in, in the colour of a surface's `number`-th curve."""
    node = scene.AddNewNodeByClass(f"vtkMRMLMarkups{kind}Node", scene.GenerateUniqueName(name))
    node.CreateDefaultDisplayNodes()
    node.GetDisplayNode().SetSelectedColor(COLOURS[number % len(COLOURS)])
    return node


def set_points(markups: Node, positions: Array) -> None:
    """Replace all control points at once, by positions in the world."""
    points = vtk.vtkPoints()
    points.SetData(to_vtk_array(positions))
    markups.SetControlPointPositionsWorld(points)


def add_outline(builder: Builder, name: str, curve: Markup, like: Node | None) -> Node:
    """Add a locked curve that shows as a plain line, in the colour of the node `like`."""
    node = builder.add(f"vtkMRMLMarkups{curve.kind}Node", name)
    node.SetCurveTypeToLinear()
    node.SetNumberOfPointsPerInterpolatingSegment(1)
    set_points(node, curve.points)
    node.SetLocked(True)
    node.CreateDefaultDisplayNodes()  # only now: the views redo every point at each change
    display = node.GetDisplayNode()
    modifying = display.StartModify()
    display.SetPropertiesLabelVisibility(False)
    display.SetPointLabelsVisibility(False)
    display.SetGlyphType(slicer.vtkMRMLMarkupsDisplayNode.Sphere3D)
    display.SetGlyphScale(1.2)
    display.SetLineThickness(1.0)
    if like is not None and like.GetDisplayNode() is not None:
        display.SetSelectedColor(like.GetDisplayNode().GetSelectedColor())
    display.EndModify(modifying)
    return node


def read_for_copy(node: Node) -> tuple[Any, Callable[..., Node]]:
    """The placed points in the node's own coordinates, and what adds a copy of it elsewhere."""
    content = node.CreateNodeInstance()
    content.UnRegister(None)
    content.CopyContent(node)  # as it is now: the user may go on editing
    status = content.GetNthControlPointPositionStatus
    count = content.GetNumberOfControlPoints()
    placed = [k for k in range(count) if status(k) == content.PositionDefined]
    points = np.reshape([content.GetNthControlPointPosition(k) for k in placed], (-1, 3))

    def add(builder: Builder, name: str, moved: Markup) -> Node:
        copy = builder.add(content.GetClassName(), name)
        copy.CreateDefaultDisplayNodes()
        with slicer.util.NodeModify(copy):
            copy.CopyContent(content)
            if is_a(copy, "vtkMRMLMarkupsCurveNode") and (
                copy.GetCurveType()
                == slicer.vtkCurveGenerator.CURVE_TYPE_SHORTEST_DISTANCE_ON_SURFACE
            ):
                copy.SetCurveTypeToLinear()  # its surface stays behind
            for number, position in zip(placed, moved.points, strict=True):
                copy.SetNthControlPointPosition(number, *position)
        if node.GetDisplayNode() is not None:
            copy.GetDisplayNode().SetSelectedColor(node.GetDisplayNode().GetSelectedColor())
        return copy

    return Markup(node.GetName(), points, node.GetMarkupType()), add


def link_all(node: Node, role: str, others: Sequence[Node]) -> None:
    """As `link`, for several nodes in order. Any that were deleted meanwhile are left out."""
    for other in others:
        if other.GetScene() is not None:
            node.AddNodeReferenceID(PREFIX + role, other.GetID())


def linked_all(node: Node, role: str) -> list[Node]:
    """The nodes that `link_all` attached, as far as they still exist."""
    return referenced(node, PREFIX + role)


def referenced(node: Node, role: str) -> list[Node]:
    """The nodes that `node` refers to under one of Slicer's reference roles."""
    found = (node.GetNthNodeReference(role, k) for k in range(node.GetNumberOfNodeReferences(role)))
    return [each for each in found if each is not None]
