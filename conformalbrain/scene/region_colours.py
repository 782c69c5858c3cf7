"""Showing a parcellation: its colour table, shaded maps with borders, and names on a flat map."""

from __future__ import annotations

import textwrap

import numpy as np
import slicer
import vtk

from ..analysis.atlas.names import spoken_name
from ..analysis.atlas.regions import region_centres
from ..base.linalg import Array
from ..geometry.surface.mesh import LabelTable, Surface
from ..geometry.surface.polydata import from_mesh, label_tables_of, to_vtk_array
from ..report.regions import region_colours
from .builder import PREFIX, linked
from .curves import set_points
from .display import PARCELLATION
from .nodes import Node, nodes_of, points_in
from .value_models import SHADING

_BORDER = 0.15
_LETTER = np.array([0.022, 0.046])
"""The width and the height of a name's letter, as shares of a map in a laptop's 3D view."""
_LINE = 10
"""In letters."""
_SHADED_BY = PREFIX + "shadedBy"


def colour_by_regions(model: Node, parcellation: str) -> None:
    """Colour a model by one of its arrays of regions. A map also gets shading and borders."""
    array = parcellation
    display = model.GetDisplayNode()
    flag = display.UseColorNodeScalarRange
    if linked(model, "anatomy") is not None:
        array, flag = SHADING, display.UseDirectMapping
        _shade(model, parcellation)
    table = label_tables_of(model.GetMesh())[parcellation]
    colours = _colour_table(model.GetScene(), parcellation, table)
    with slicer.util.NodeModify(display):
        display.SetAndObserveColorNodeID(colours.GetID())
        display.SetActiveScalar(array, vtk.vtkAssignAttribute.POINT_DATA)
        display.SetScalarRangeFlag(flag)
        display.SetScalarVisibility(True)
    if (legend := slicer.vtkSlicerColorLogic.GetColorLegendDisplayNode(model)) is not None:
        legend.SetVisibility(False)


def _colour_table(scene: Node, parcellation: str, table: LabelTable) -> Node:
    for node in nodes_of(scene, "vtkMRMLColorTableNode"):
        if node.GetAttribute(PARCELLATION) == parcellation:
            return node
    node = slicer.vtkMRMLColorTableNode()
    node.SetName(f"{parcellation.title()} regions")
    node.SetTypeToUser()
    node.SetHideFromEditors(False)
    node.SetAttribute("Category", "ConformalBrain")
    node.SetAttribute(PARCELLATION, parcellation)
    node.SetNumberOfColors(max(table) + 1)
    node.GetLookupTable().SetTableRange(0, max(table))
    for value, (name, colour) in table.items():
        node.SetColor(value, name, *colour, 1.0)
    return scene.AddNode(node)


def _shade(model: Node, parcellation: str) -> None:
    arrays = model.GetMesh().GetPointData()
    if model.GetAttribute(_SHADED_BY) != parcellation or not arrays.HasArray(SHADING):
        colours = _with_borders(from_mesh(model.GetMesh()), parcellation)
        arrays.AddArray(to_vtk_array(colours, SHADING))
        model.GetMesh().Modified()
        model.SetAttribute(_SHADED_BY, parcellation)


def _with_borders(surface: Surface, parcellation: str) -> Array:
    """Each vertex's RGB bytes: its region's colour, darker in sulci, and dark on a border."""
    colours = region_colours(surface, parcellation)
    corners = surface.point_data[parcellation][surface.faces]
    colours[surface.faces[(corners != corners[:, [1, 2, 0]]).any(axis=1)]] = _BORDER
    return np.asarray(255 * colours, np.uint8)


def name_regions(flat: Node, parcellation: str, every: bool = False) -> None:
    """Write the names on a flat map: `every` one, or those of the largest regions that fit."""
    if (names := linked(flat, "names")) is None:
        return
    with slicer.util.NodeModify(names):
        if names.GetAttribute(PARCELLATION) != parcellation:
            _place_names(names, flat, parcellation)
        numbers = range(names.GetNumberOfControlPoints())
        places = np.array([names.GetNthControlPointPosition(k)[:2] for k in numbers])
        letter = _LETTER * np.ptp(np.reshape(flat.GetMesh().GetBounds()[:4], (2, 2)), axis=1)
        taken: list[tuple[Array, Array]] = []
        for number, place in zip(numbers, places, strict=True):
            lines = names.GetNthControlPointLabel(number).split("\n")
            size = letter * [max(map(len, lines)), len(lines)]
            fits = not any((abs(place - at) < (size + other) / 2).all() for at, other in taken)
            if fits:
                taken.append((place, size))
            names.SetNthControlPointVisibility(number, fits or every)


def _place_names(names: Node, flat: Node, parcellation: str) -> None:
    """The largest region comes first."""
    surface = from_mesh(flat.GetMesh())
    counts = np.bincount(surface.point_data[parcellation])
    table = surface.label_tables[parcellation]
    centres = region_centres(surface, parcellation)
    found = [table[value][0] for value in np.argsort(-counts).tolist() if value and counts[value]]
    found = [name for name in found if name in centres]
    set_points(names, points_in(None, flat, np.array([centres[name] for name in found])))
    for number, name in enumerate(found):
        names.SetNthControlPointLabel(
            number, textwrap.fill(spoken_name(name), _LINE, break_long_words=False)
        )
    names.SetAttribute(PARCELLATION, parcellation)


def centre_labels(display: Node) -> None:
    """Write each name of a point list over its point. A scene does not store this."""
    display.GetTextProperty().SetJustificationToCentered()
    display.GetTextProperty().SetVerticalJustificationToCentered()
