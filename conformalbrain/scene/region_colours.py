"""Showing a parcellation: its colour table, shaded maps with borders, and names on a flat map."""

from __future__ import annotations

import textwrap
from zlib import crc32

import numpy as np
import slicer
import vtk

from ..analysis.atlas.fsaverage import PARCELLATIONS
from ..analysis.atlas.names import spoken_name
from ..analysis.atlas.regions import region_centres
from ..analysis.atlas.table import names_cortex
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
_NO_LABEL = "no label", (0.6, 0.6, 0.6)
_LETTER = np.array([0.022, 0.046])
"""The width and the height of a name's letter, as shares of a map in a laptop's 3D view."""
_LINE = 10
"""In letters."""
_SHADED_BY = PREFIX + "shadedBy"
_DIGEST = PREFIX + "tableDigest"


def colour_by_regions(model: Node, parcellation: str) -> None:
    """Colour a model by one of its arrays of regions. A map also gets shading and borders."""
    array = parcellation
    display = model.GetDisplayNode()
    table = label_tables_of(model.GetMesh())[parcellation]
    low, high = map(int, model.GetMesh().GetPointData().GetArray(parcellation).GetRange())
    labels = range(min(0, low, *table), max(1, high, *table) + 1)
    # A colour table starts at 0, and a vertex without a label may have -1.
    flag = display.UseManualScalarRange if labels.start else display.UseColorNodeScalarRange
    if linked(model, "anatomy") is not None:
        array, flag = SHADING, display.UseDirectMapping
        _shade(model, parcellation)
    colours = _colour_table(model.GetScene(), parcellation, table, labels)
    with slicer.util.NodeModify(display):
        display.SetAndObserveColorNodeID(colours.GetID())
        display.SetActiveScalar(array, vtk.vtkAssignAttribute.POINT_DATA)
        display.SetScalarRangeFlag(flag)
        if flag == display.UseManualScalarRange:
            display.SetScalarRange(labels[0], labels[-1])
        display.SetScalarVisibility(True)
    if (legend := slicer.vtkSlicerColorLogic.GetColorLegendDisplayNode(model)) is not None:
        legend.SetVisibility(False)


def _colour_table(scene: Node, parcellation: str, table: LabelTable, labels: range) -> Node:
    """Carried parcellations may share a name, as those of two sides do, and differ in all else."""
    digest = f"{crc32(repr((labels, table)).encode()):08x}" * (parcellation not in PARCELLATIONS)
    for node in nodes_of(scene, "vtkMRMLColorTableNode"):
        has_name = node.GetAttribute(PARCELLATION) == parcellation
        if has_name and (node.GetAttribute(_DIGEST) or "") == digest:
            return node
    node = slicer.vtkMRMLColorTableNode()
    node.SetName(f"{parcellation.title()} regions")
    node.SetTypeToUser()
    node.SetHideFromEditors(False)
    node.SetAttribute("Category", "ConformalBrain")
    node.SetAttribute(PARCELLATION, parcellation)
    node.SetAttribute(_DIGEST, digest or None)
    node.SetNumberOfColors(len(labels))
    node.GetLookupTable().SetTableRange(0, len(labels) - 1)
    for number, value in enumerate(labels):
        name, colour = table.get(value, _NO_LABEL)
        node.SetColor(number, name, *colour, 1.0)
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
    values, counts = np.unique(surface.point_data[parcellation], return_counts=True)
    table = surface.label_tables[parcellation]
    centres = region_centres(surface, parcellation)
    found = [table[value][0] for value in values[np.argsort(-counts)].tolist() if value in table]
    found = [name for name in found if name in centres and names_cortex(name)]
    set_points(names, points_in(None, flat, np.reshape([centres[name] for name in found], (-1, 3))))
    for number, name in enumerate(found):
        names.SetNthControlPointLabel(
            number, textwrap.fill(spoken_name(name), _LINE, break_long_words=False)
        )
    names.SetAttribute(PARCELLATION, parcellation)


def centre_labels(display: Node) -> None:
    """Write each name of a point list over its point. A scene does not store this."""
    display.GetTextProperty().SetJustificationToCentered()
    display.GetTextProperty().SetVerticalJustificationToCentered()
