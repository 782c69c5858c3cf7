"""Looking at a solid: colouring its cells, and cutting it open.

Slicer's own clipping cuts every model by one plane in space. Here a ball and its anatomy lose the
same cells, so that the two cuts correspond. They are shown as new surfaces: the solids stay whole.
"""

from __future__ import annotations

from typing import Any

import numpy as np
import slicer
from vtkmodules.util.numpy_support import vtk_to_numpy

from ..base.colours import display_range
from ..base.errors import InputError
from ..base.linalg import Array
from ..base.options import Option
from ..geometry.solid.grid import from_grid
from ..geometry.solid.mesh import TetMesh
from ..geometry.solid.topology import TetTopology
from ..geometry.surface.mesh import Surface
from ..geometry.surface.polydata import to_polydata
from .builder import PREFIX, link, linked
from .curves import link_all, linked_all
from .display import colour_by, show_legend
from .nodes import Node, is_a, require, world_bounds
from .value_models import ON_MAP

SOLID = PREFIX + "solid"
"""The attribute of the meshes and maps that can be cut open."""
_TITLES = {
    "dilatation": "Dilatation",
    "jacobian": "Jacobian",
    "energy": "Energy",
    "inverted": "Inverted",
}
_SIDES = ("left", "right", "posterior", "anterior", "inferior", "superior")

COLOURING = Option(
    "colouring",
    "dilatation",
    "What the colours show for each cell: its change of shape, its change of volume, its harmonic "
    "energy, or whether it is inverted.",
    choices=tuple(_TITLES),
)
CUT_SIDE = Option("side", "anterior", "The side from which cells are taken away.", choices=_SIDES)
CUT_DEPTH = Option(
    "depth",
    0.0,
    "How far the cut goes, as a part of the width; 0 closes it. A ball is cut by a plane, and its "
    "anatomy loses the same cells.",
    minimum=0.0,
    maximum=1.0,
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


def _wholes(solid: Node) -> list[Node]:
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
    wholes = _wholes(ball)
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


def cut_open(solid: Node, depth: float, side: str = CUT_SIDE.default) -> Node | None:
    """Show a solid without the cells on one side, and return that model; at depth 0, close it."""
    wholes = _wholes(solid)
    CUT_DEPTH.check(depth)
    CUT_SIDE.check(side)
    if depth:
        meshes = [from_grid(whole.GetMesh()) for whole in wholes]
        if not np.array_equal(meshes[0].cells, meshes[-1].cells):
            raise InputError(f"{solid.GetName()!r} no longer has the cells of its anatomy.")
        kept = _kept(meshes[-1], depth, side)
        topology = TetTopology(meshes[-1].cells[kept], len(meshes[-1].points))
        faces, owners = topology.faces[topology.boundary], kept[topology.boundary // 4]
        was_closed = linked(solid, "cut") is None
        surfaces = (_surface(mesh, faces, owners) for mesh in meshes)
        cuts = list(map(_show_cut, wholes, surfaces))
        if was_closed:
            _cover(solid, [*wholes, linked(solid, "source"), *_in_place_of(wholes[0])])
            if len(wholes) > 1:
                cuts[1].SetAttribute(ON_MAP, "true")
                link(cuts[1], "anatomy", cuts[0])
                colour_solid(solid, shown(solid, COLOURING))
    else:
        for cut in filter(None, [linked(whole, "cut") for whole in wholes]):
            _remove(cut)
        for node in linked_all(solid, "covered"):
            if node.GetDisplayNode() is not None:
                node.GetDisplayNode().SetVisibility3D(True)
        solid.RemoveNodeReferenceIDs(PREFIX + "covered")
        if len(wholes) > 1:
            show_legend(solid)
    modifying = solid.StartModify()
    solid.SetAttribute(PREFIX + CUT_SIDE.name, side)
    solid.SetAttribute(PREFIX + CUT_DEPTH.name, str(float(depth)))
    solid.EndModify(modifying)
    return linked(solid, "cut")


def bring_forward(solid: Node) -> None:
    """Show a mesh, or a ball's anatomy, and hide the other models of the same shape."""
    anatomy = _wholes(solid)[0]
    for model in _in_place_of(anatomy):
        model.SetDisplayVisibility(False)
    anatomy.SetDisplayVisibility(True)


def _in_place_of(model: Node) -> list[Node]:
    """The other models that have nearly the same bounding box, and their cuts."""
    scene, bounds, found = model.GetScene(), world_bounds(model), []
    for number in range(scene.GetNumberOfNodesByClass("vtkMRMLModelNode")):
        other = scene.GetNthNodeByClass(number, "vtkMRMLModelNode")
        if other is model or other.GetAttribute(PREFIX + "kind") == "cut":
            continue
        if (np.abs(world_bounds(other) - bounds) < 0.15 * (bounds[1] - bounds[0])).all():
            found += [other, *linked_all(other, "cut")]
    return found


def _kept(mesh: TetMesh, depth: float, side: str) -> Array:
    """The numbers of the cells whose centres lie behind the cut; at least one."""
    axis, high = divmod(_SIDES.index(side), 2)
    height = mesh.points[:, axis] * (1 if high else -1)
    centres = height[mesh.cells].mean(axis=1)
    return np.flatnonzero(centres <= max(height.max() - depth * np.ptp(height), centres.min()))


def _surface(mesh: TetMesh, faces: Array, owners: Array) -> Surface:
    used, renumbered = np.unique(faces, return_inverse=True)
    return Surface(
        mesh.points[used],
        renumbered.reshape(-1, 3),
        {name: values[used] for name, values in mesh.point_data.items()},
        {name: values[owners] for name, values in mesh.cell_data.items()},
    )


def _show_cut(whole: Node, surface: Surface) -> Node:
    cut, scene = linked(whole, "cut"), whole.GetScene()
    if cut is None:
        name = scene.GenerateUniqueName(f"{whole.GetName()} cut")
        cut = scene.AddNewNodeByClass("vtkMRMLModelNode", name)
        hierarchy = scene.GetSubjectHierarchyNode()
        folder = hierarchy.GetItemParent(hierarchy.GetItemByDataNode(whole))
        hierarchy.CreateItem(folder or hierarchy.GetSceneItemID(), cut)
        cut.SetAttribute(PREFIX + "kind", "cut")
        cut.CreateDefaultDisplayNodes()
        if whole.GetDisplayNode() is not None:
            cut.GetDisplayNode().SetColor(whole.GetDisplayNode().GetColor())
        show_cells(cut)
        link(cut, "source", whole)
        link(whole, "cut", cut)
    cut.SetAndObservePolyData(to_polydata(surface))
    cut.SetAndObserveTransformNodeID(whole.GetTransformNodeID())
    return cut


def _remove(cut: Node) -> None:
    scene = cut.GetScene()
    displays = [cut.GetNthDisplayNode(k) for k in range(cut.GetNumberOfDisplayNodes())]
    for node in (*reversed(displays), cut.GetStorageNode(), cut):
        if node is not None and node.GetScene() is not None:
            scene.RemoveNode(node)


def _cover(solid: Node, nodes: list[Node | None]) -> None:
    """Take out of the 3D view what would hide the cut, and remember it."""
    for node in nodes:
        display = None if node is None or is_a(node, "vtkMRMLVolumeNode") else node.GetDisplayNode()
        if display is not None and display.GetVisibility3D():
            display.SetVisibility3D(False)
            link_all(solid, "covered", [node])
