"""Colouring the cells of a solid."""

from __future__ import annotations

from typing import Any

import slicer
from vtkmodules.util.numpy_support import vtk_to_numpy

from ..base.colours import display_range
from ..base.errors import InputError
from ..base.options import Option
from .builder import PREFIX, linked
from .display import colour_by, show_legend
from .nodes import Node, require

SOLID = PREFIX + "solid"
"""The attribute of the meshes and maps that can be cut open."""
_TITLES = {
    "dilatation": "Dilatation",
    "jacobian": "Jacobian",
    "energy": "Energy",
    "inverted": "Inverted",
}

COLOURING = Option(
    "colouring",
    "dilatation",
    "What the colours show for each cell: its change of shape, its change of volume, its harmonic "
    "energy, or whether it is inverted.",
    choices=tuple(_TITLES),
)


def shown(solid: Node | None, option: Option[Any]) -> Any:
    """The colouring, side or depth that a solid was last given."""
    text = None if solid is None else solid.GetAttribute(PREFIX + option.name)
    try:
        return option.check(type(option.default)(text)) if text else option.default
    except ValueError:
        return option.default


def can_colour(solid: Node | None, array: str = COLOURING.default) -> bool:
    """Whether this model has the cell array of a map."""
    mesh = None if solid is None else solid.GetMesh()
    return mesh is not None and bool(mesh.GetCellData().HasArray(array))


def wholes_of(solid: Node) -> list[Node]:
    """A ball's anatomy and the ball, or a mesh alone."""
    require(solid, "a mesh or a ball", "vtkMRMLModelNode")
    if not solid.GetAttribute(SOLID) or solid.GetMesh() is None:
        raise InputError(f"{solid.GetName()!r} is not a mesh or a ball of this module.")
    anatomy = linked(solid, "anatomy")
    return [solid] if anatomy is None or anatomy.GetMesh() is None else [anatomy, solid]


def show_cells(model: Node) -> None:
    """Draw the edges, and light the model so that steep faces keep their colour."""
    display = model.GetDisplayNode()
    display.SetEdgeVisibility(True)
    display.SetEdgeColor(0.42, 0.46, 0.52)
    display.SetAmbient(0.45)
    display.SetDiffuse(0.7)


def colour_solid(ball: Node, array: str) -> None:
    """Colour a ball, its anatomy and their cuts by one cell array, on one scale."""
    wholes = wholes_of(ball)
    if not can_colour(ball, COLOURING.check(array)):
        raise InputError(f"{ball.GetName()!r} has no cell array {array!r}. Choose a ball.")
    values = vtk_to_numpy(ball.GetMesh().GetCellData().GetArray(array))
    limits = (0.0, 1.0) if array == "inverted" else display_range(values)
    for model in (*wholes, *(linked(whole, "cut") for whole in wholes)):
        if model is not None and can_colour(model, array):
            model.CreateDefaultDisplayNodes()
            colour_by(model, array, _TITLES[array], limits, on_cells=True)
            slicer.vtkSlicerColorLogic.GetColorLegendDisplayNode(model).SetLabelFormat("%.3g")
    show_legend(linked(ball, "cut") or ball)
    ball.SetAttribute(PREFIX + COLOURING.name, array)
