"""Cutting a solid open.

Slicer's own clipping cuts every model by one plane in space. Here a ball and its anatomy lose the
same cells, so that the two cuts correspond. They are shown as new surfaces: the solids stay whole.
"""

from __future__ import annotations

import numpy as np

from ..base.errors import InputError
from ..base.linalg import Array
from ..base.options import Option
from ..geometry.solid.grid import from_grid
from ..geometry.solid.mesh import TetMesh
from ..geometry.solid.topology import TetTopology
from ..geometry.surface.mesh import Surface
from ..geometry.surface.polydata import to_polydata
from ..scene.builder import PREFIX, link, linked
from ..scene.inside import COLOURING, colour_solid, show_cells, shown, wholes_of
from ..scene.nodes import Node
from ..scene.value_models import ON_MAP

_SIDES = ("left", "right", "posterior", "anterior", "inferior", "superior")
CUT_SIDE = Option("side", "anterior", "The side from which cells are taken away.", choices=_SIDES)
CUT_DEPTH = Option(
    "depth",
    0.0,
    "How far the cut goes, as a part of the width; 0 closes it. A ball is cut by a plane, and its "
    "anatomy loses the same cells.",
    minimum=0.0,
    maximum=1.0,
)


def cut_open(solid: Node, depth: float, side: str = CUT_SIDE.default) -> Node | None:
    """Add a model of a solid without the cells on one side, and return it; at depth 0, none."""
    wholes = wholes_of(solid)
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
        if was_closed and len(wholes) > 1:
            cuts[1].SetAttribute(ON_MAP, "true")
            link(cuts[1], "anatomy", cuts[0])
            colour_solid(solid, shown(solid, COLOURING))
    else:
        for cut in filter(None, [linked(whole, "cut") for whole in wholes]):
            _remove(cut)
    modifying = solid.StartModify()
    solid.SetAttribute(PREFIX + CUT_SIDE.name, side)
    solid.SetAttribute(PREFIX + CUT_DEPTH.name, str(float(depth)))
    solid.EndModify(modifying)
    return linked(solid, "cut")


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
