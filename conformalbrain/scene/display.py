"""Colouring models, and placing maps beside their source."""

from __future__ import annotations

import textwrap

import numpy as np
import slicer
import vtk
from vtkmodules.util.numpy_support import vtk_to_numpy

from ..base.colours import RAMP, display_range
from ..base.linalg import Array
from .builder import PREFIX
from .nodes import Node, is_a, nodes_of, read_points, world_bounds

PARCELLATION = PREFIX + "parcellation"
"""The attribute that names the parcellation of a colour table, or of a ribbon."""
_TITLE_WIDTH = 22
"""In characters. Slicer shrinks all of a legend's text to fit its longest line."""
_LABEL_GAP = 0.25
"""About the length of a label, as a share of a model that fills its view."""
_FACING = np.array([[-1, 0, 0], [0, 0, 1], [0, 1, 0]])
"""Turns the plane z = 0 to the camera, with x to the right and y up."""


def _colour_scale(scene: Node) -> Node:
    """Our own scale is saved with the scene, so it needs none of Slicer's colour files."""
    for number in range(scene.GetNumberOfNodesByClass("vtkMRMLProceduralColorNode")):
        node = scene.GetNthNodeByClass(number, "vtkMRMLProceduralColorNode")
        if node.GetAttribute(PREFIX + "kind") == "colours":
            return node
    node, ramp = slicer.vtkMRMLProceduralColorNode(), vtk.vtkDiscretizableColorTransferFunction()
    for stop, colour in zip(np.linspace(0, 255, len(RAMP)), RAMP, strict=True):
        ramp.AddRGBPoint(stop, *colour)
    node.SetName("ConformalBrain colours")
    node.SetTypeToUser()
    node.SetAttribute("Category", "ConformalBrain")
    node.SetAttribute(PREFIX + "kind", "colours")
    node.SetAndObserveColorTransferFunction(ramp)
    return scene.AddNode(node)


def colour_by(
    model: Node,
    array: str,
    title: str,
    limits: tuple[float, float] | None = None,
    on_cells: bool = False,
) -> None:
    """Colour a model by one of its vertex arrays or, with `on_cells`, cell arrays.

    With a title, it gets a legend.
    """
    mesh, places = model.GetMesh(), vtk.vtkAssignAttribute
    values = vtk_to_numpy((mesh.GetCellData() if on_cells else mesh.GetPointData()).GetArray(array))
    display = model.GetDisplayNode()
    modifying = display.StartModify()
    display.SetAndObserveColorNodeID(_colour_scale(model.GetScene()).GetID())
    display.SetActiveScalar(array, places.CELL_DATA if on_cells else places.POINT_DATA)
    display.SetScalarRangeFlag(slicer.vtkMRMLDisplayNode.UseManualScalarRange)
    display.SetScalarRange(*(limits or display_range(values)))
    display.SetScalarVisibility(True)
    display.EndModify(modifying)
    if title:
        _add_legend(model, title)


def colour_like(model: Node, source: Node, prefix: str = "") -> bool:
    """Give a map the colours that its source shows, if it shows a vertex array that the map has.

    On the map, that array's name starts with `prefix`.
    """
    shown = source.GetDisplayNode() if is_a(source, "vtkMRMLModelNode") else None
    if not (shown and shown.GetScalarVisibility() and shown.GetColorNode()):
        return False
    array = prefix + (shown.GetActiveScalarName() or "")
    on_vertices = shown.GetActiveAttributeLocation() == vtk.vtkAssignAttribute.POINT_DATA
    if not on_vertices or not model.GetPolyData().GetPointData().HasArray(array):
        return False
    display = model.GetDisplayNode()
    display.SetAndObserveColorNodeID(shown.GetColorNodeID())
    display.SetActiveScalar(array, vtk.vtkAssignAttribute.POINT_DATA)
    flag, values = shown.GetScalarRangeFlag(), model.GetPolyData().GetPointData().GetArray(array)
    if flag == shown.UseDataScalarRange and values.GetRange() != shown.GetScalarRange():
        flag = shown.UseManualScalarRange  # a part of the values would be given other colours
    display.SetScalarRangeFlag(flag)  # first, or the data's range prevails
    display.SetScalarRange(shown.GetScalarRange())
    display.SetScalarVisibility(True)
    if not shows_regions(source):
        legend = slicer.vtkSlicerColorLogic.GetColorLegendDisplayNode(source)
        _add_legend(model, legend.GetTitleText() if legend else array)
    return True


def shows_regions(model: Node) -> bool:
    """Whether a model is coloured by a parcellation, which has too many names for a legend."""
    colours = model.GetDisplayNode().GetColorNode()
    return colours is not None and bool(colours.GetAttribute(PARCELLATION))


def _add_legend(model: Node, title: str) -> None:
    legend = slicer.vtkSlicerColorLogic.AddDefaultColorLegendDisplayNode(model)
    modifying = legend.StartModify()
    legend.SetTitleText(textwrap.fill(title, _TITLE_WIDTH))
    legend.SetShowMode(legend.ShowIgnore)  # else the eye icon would bring up a second legend
    legend.SetLabelFormat("%.2f")
    legend.SetSize(0.09, 0.5)  # the text grows with the width; by default it covers the model
    legend.SetPosition(0.97, 0.72)  # the title is then near the corner, which a model leaves free
    for text in (legend.GetTitleTextProperty(), legend.GetLabelTextProperty()):
        text.SetBackgroundColor(0.1, 0.1, 0.2)  # a plane map lies behind it
        text.SetBackgroundOpacity(0.5)
    # Over a slice, it would seem to explain the scan.
    for number in range(model.GetScene().GetNumberOfNodesByClass("vtkMRMLViewNode")):
        legend.AddViewNodeID(model.GetScene().GetNthNodeByClass(number, "vtkMRMLViewNode").GetID())
    legend.EndModify(modifying)
    show_legend(model)


def show_legend(model: Node) -> None:
    """Show a model's legend and hide those of our other results: they share one corner."""
    for other in results_in(model.GetScene()):
        older = slicer.vtkSlicerColorLogic.GetColorLegendDisplayNode(other)
        if older is not None:
            older.SetVisibility(False)
    legend = slicer.vtkSlicerColorLogic.GetColorLegendDisplayNode(model)
    if legend is not None:
        legend.SetVisibility(not shows_regions(model))


def thin_labels(points: Node, model: Node) -> None:
    """Of points that lie close together on a model, label the first. All keep a description."""
    gap = _LABEL_GAP * np.ptp(world_bounds(model), axis=0).max()
    labelled: list[Array] = []
    with slicer.util.NodeModify(points):
        for number, position in enumerate(read_points(points)):
            points.SetNthControlPointDescription(number, points.GetNthControlPointLabel(number))
            if all(np.linalg.norm(position - other) > gap for other in labelled):
                labelled.append(position)
            else:
                points.SetNthControlPointLabel(number, "")
    points.GetDisplayNode().SetPointLabelsVisibility(True)


def results_in(scene: Node) -> list[Node]:
    """The models of a scene that are our results."""
    models = nodes_of(scene, "vtkMRMLModelNode")
    return [model for model in models if model.GetAttribute(PREFIX + "kind")]


def placement(scene: Node, anatomy: Array, flat: bool, radius: float = 0.0) -> Array:
    """The matrix that shows a unit-sized map to the right of the anatomy, by default at its size.

    Slicer's camera starts in front of the patient. A plane map reaches far out, so it faces that
    camera from behind the anatomy.
    """
    low, high = anatomy.min(axis=0), anatomy.max(axis=0)
    radius = radius or 0.45 * (high - low).max()
    centre = (low + high) / 2
    centre[0] = low[0] - 1.2 * radius
    if flat:
        centre[1] = low[1] - 0.2 * radius
    # Step aside, or back, from the maps that are on show.
    axis = 1 if flat else 0
    kinds = ("plane",) if flat else ("sphere", "disk", "ball", "patch")
    maps = [model for model in results_in(scene) if model.GetAttribute(PREFIX + "kind") in kinds]
    drawings = nodes_of(scene, "vtkMRMLMarkupsNode")
    taken = [world_bounds(model) for model in maps if model.GetDisplayVisibility()]
    taken += map(world_bounds, drawings)  # or what was drawn on a hidden map would lie on this one
    reach = radius * np.array([1, 0.05 if flat else 1, 1])
    for bounds in sorted(taken, key=lambda box: -box[0, axis]):
        if (centre + reach > bounds[0]).all() and (centre - reach < bounds[1]).all():
            centre[axis] = bounds[0, axis] - 1.2 * reach[axis]
    matrix = np.eye(4)
    matrix[:3, :3] = _FACING / 2 if flat else np.eye(3)
    matrix[:3, :3] *= radius
    matrix[:3, 3] = centre
    return matrix


def patch_placement(scene: Node, anatomy: Array, patch: Array) -> Array:
    """The matrix that shows a patch at its true size where a sphere would be, facing the camera."""
    matrix = placement(scene, anatomy, flat=False, radius=float(np.abs(patch).max()))
    matrix[:3, :3] = _FACING
    return matrix


def disk_placement(scene: Node, anatomy: Array) -> Array:
    """The matrix that shows the unit disk where a sphere would be, facing the camera."""
    matrix = placement(scene, anatomy, flat=False)
    matrix[:3, :3] = matrix[:3, :3] @ _FACING
    return matrix
