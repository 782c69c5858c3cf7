"""Making new nodes: all of a result's nodes appear, filed in one folder, or none does."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import slicer
import vtk

from ..base.errors import InputError
from ..base.linalg import Array
from ..base.record import FORMAT_VERSION, rows, to_json
from ..base.summary import Summary, summarize
from ..geometry.image import Image, bounding_box
from ..geometry.solid.grid import to_grid
from ..geometry.solid.mesh import TetMesh
from ..geometry.surface.mesh import Surface
from ..geometry.surface.polydata import to_polydata, to_vtk_array
from ..geometry.surface.triangles import vertex_normals
from .nodes import BINARY_LABELMAP, Node, require
from .stages import Stages

PREFIX = "ConformalBrain."
"""Of the attributes and node references that results carry."""
MADE = PREFIX + "made"
"""The attribute of every node that a `Builder` adds."""
_SEGMENTS_A_STAGE = 20
_TISSUE = 0.86, 0.76, 0.66


def _matrix(values: Array) -> Any:
    return slicer.util.vtkMatrixFromArray(np.array(values))


def _fill(grid: Any, voxels: Array) -> None:
    grid.SetDimensions(voxels.shape[:3])
    grid.GetPointData().SetScalars(to_vtk_array(voxels.reshape(-1, *voxels.shape[3:], order="F")))


class Builder:
    """Use in a `with` block: if the block raises, every node made in it is removed again."""

    def __init__(self, scene: Any, folder_name: str) -> None:
        self.scene, self._folder_name = scene, folder_name
        self._hierarchy = scene.GetSubjectHierarchyNode()
        self._folder = 0

    def _all_nodes(self) -> list[Node]:
        nodes = self.scene.GetNodes()
        return [nodes.GetItemAsObject(k) for k in range(nodes.GetNumberOfItems())]

    def __enter__(self) -> Builder:
        self._before = {node.GetID() for node in self._all_nodes()}
        name = self.scene.GenerateUniqueName(self._folder_name)
        self._folder = self._hierarchy.CreateFolderItem(self._hierarchy.GetSceneItemID(), name)
        return self

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        if error is not None:
            for node in self._all_nodes():
                if node.GetID() not in self._before and node.GetScene() is not None:
                    self.scene.RemoveNode(node)
            # Asked to remove the nodes too, this leaves their items for the application to remove.
            self._hierarchy.RemoveItem(self._folder, False)

    def pause(self, *needed: Node) -> Stages:
        """End a stage, by `yield from`. Nodes that others add meanwhile are not ours to remove.

        Raises `InputError` if one of ours, or of those `needed`, was deleted meanwhile.
        """
        ours = [node for node in self._all_nodes() if node.GetID() not in self._before]
        try:
            yield
        finally:
            self._before = {node.GetID() for node in self._all_nodes() if node not in ours}
        require_present(*needed, *(node for node in ours if node.GetAttribute(MADE)))

    def add(self, kind: str, name: str) -> Node:
        """Add an empty node of an MRML class under a name that no other node has."""
        node = self.scene.AddNewNodeByClass(kind, self.scene.GenerateUniqueName(name))
        node.SetAttribute(MADE, "true")
        self._hierarchy.CreateItem(self._folder, node)
        return node

    def model(self, name: str, surface: Surface) -> Node:
        node = self.add("vtkMRMLModelNode", name)
        mesh = to_polydata(surface)
        # Without normals, Slicer shades each triangle flat.
        normals = to_vtk_array(vertex_normals(surface.points, surface.faces).astype(np.float32))
        normals.SetName("Normals")
        mesh.GetPointData().SetNormals(normals)
        node.SetAndObservePolyData(mesh)
        node.CreateDefaultDisplayNodes()
        node.GetDisplayNode().SetColor(_TISSUE)
        return node

    def solid(self, name: str, mesh: TetMesh) -> Node:
        node = self.add("vtkMRMLModelNode", name)
        node.SetAndObserveMesh(to_grid(mesh))
        node.CreateDefaultDisplayNodes()
        node.GetDisplayNode().SetColor(_TISSUE)
        return node

    def volume(self, name: str, image: Image, kind: str | None = None) -> Node:
        """A volume of an MRML class; by default scalar, or a vector volume of four axes."""
        usual = "vtkMRMLVectorVolumeNode" if image.voxels.ndim > 3 else "vtkMRMLScalarVolumeNode"
        node = self.add(kind or usual, name)
        grid = vtk.vtkImageData()
        _fill(grid, image.voxels)
        node.SetIJKToRASMatrix(_matrix(image.affine))
        node.SetAndObserveImageData(grid)
        node.CreateDefaultDisplayNodes()
        return node

    def segmentation(self, name: str, image: Image) -> Node:
        """A node with the `segments` of a one-layer image; their names are also their IDs."""
        node, segments = self._segments(name, image)
        for segment in segments:
            node.GetSegmentation().AddSegment(segment, segment.GetName())
        return node

    def large_segmentation(self, name: str, image: Image) -> Stages:
        """As `segmentation`, in stages, and hidden. Its segments, at most 255, are renumbered."""
        numbers = np.zeros(max((each.value for each in image.segments), default=0) + 1, np.uint8)
        numbers[[each.value for each in image.segments]] = np.arange(len(image.segments)) + 1
        renumbered = tuple(replace(each, value=int(numbers[each.value])) for each in image.segments)
        node, segments = self._segments(
            name, Image(numbers[image.voxels], image.affine, renumbered)
        )
        node.GetDisplayNode().SetVisibility(False)
        for start in range(0, len(segments), _SEGMENTS_A_STAGE):
            yield from self.pause()
            for segment in segments[start : start + _SEGMENTS_A_STAGE]:
                node.GetSegmentation().AddSegment(segment, segment.GetName())
        return node

    def _segments(self, name: str, image: Image) -> tuple[Node, list[Any]]:
        """An empty segmentation on the image's grid, and the segments to add to it."""
        node = self.add("vtkMRMLSegmentationNode", name)
        node.CreateDefaultDisplayNodes()
        node.GetDisplayNode().SetVisibility3D(False)
        grid = slicer.vtkOrientedImageData()
        _fill(grid, np.zeros((1, 1, 1), np.uint8))
        grid.SetDimensions(image.voxels.shape)
        grid.SetImageToWorldMatrix(_matrix(image.affine))
        converter = slicer.vtkSegmentationConverter
        node.GetSegmentation().SetConversionParameter(
            converter.GetReferenceImageGeometryParameterName(),
            converter.SerializeImageGeometry(grid),
        )
        box = bounding_box(image.voxels > 0) if image.voxels.any() else (slice(0, 1),) * 3
        _fill(grid, image.voxels[box].astype(np.uint8))
        grid.SetExtent([end for part in box for end in (part.start, part.stop - 1)])
        segments = []
        for described in image.segments:
            segment = slicer.vtkSegment()
            segment.SetName(described.name)
            segment.SetColor(described.colour)
            segment.SetLabelValue(described.value)
            segment.AddRepresentation(BINARY_LABELMAP, grid)
            segments.append(segment)
        return node, segments

    def transform(self, name: str, matrix: Array) -> Node:
        node = self.add("vtkMRMLLinearTransformNode", name)
        node.SetMatrixTransformToParent(_matrix(matrix))
        return node

    def warp(self, name: str, displacements: Image) -> Node:
        """A grid transform. A voxel holds the RAS step from the parent's space to the child's."""
        grid, directions = vtk.vtkImageData(), np.eye(4)
        _fill(grid, displacements.voxels.astype(np.float64))
        grid.SetOrigin(displacements.affine[:3, 3])
        grid.SetSpacing(displacements.spacing)
        directions[:3, :3] = displacements.affine[:3, :3] / displacements.spacing
        transform = slicer.vtkOrientedGridTransform()
        transform.SetGridDirectionMatrix(_matrix(directions))
        transform.SetDisplacementGridData(grid)
        transform.SetInterpolationModeToCubic()  # as Slicer sets it on reading a saved one
        node = self.add("vtkMRMLGridTransformNode", name)
        node.SetAndObserveTransformFromParent(transform)
        return node

    def points(
        self, name: str, positions: Sequence[Sequence[float]], labels: Sequence[str]
    ) -> Node:
        """A locked point list."""
        node = self.add("vtkMRMLMarkupsFiducialNode", name)
        node.CreateDefaultDisplayNodes()
        with slicer.util.NodeModify(node):
            for position, label in zip(positions, labels, strict=True):
                node.AddControlPointWorld(vtk.vtkVector3d(*position), label)
        node.SetLocked(True)
        return node

    def table(self, name: str, lines: Sequence[Mapping[str, Any]]) -> Node:
        """A locked table. A column holds text if its first row does, and else numbers."""
        node = self.add("vtkMRMLTableNode", name)
        for title, first in lines[0].items():
            cells = [line[title] for line in lines]
            if isinstance(first, str):
                column = vtk.vtkStringArray()
                column.SetName(title)
                for text in cells:
                    column.InsertNextValue(" ".join(text.split()))
            else:  # a centre on an axis is to read 0, not -4e-18
                numbers = [np.nan if cell is None else cell for cell in cells]
                column = to_vtk_array(np.round(numbers, 12) + 0, title)
            node.GetTable().AddColumn(column)
        node.SetUseColumnTitleAsColumnHeader(True)
        node.SetLocked(True)
        node.GetTable().Modified()
        return node

    def record(
        self,
        node: Node,
        kind: str,
        source: Node,
        settings: Mapping[str, Any],
        evidence: Mapping[str, Any],
    ) -> None:
        """Make `node` a result: give it its source, settings, format version and evidence table."""
        mark(node, kind, source, settings, evidence)
        shown = {key: value for key, value in evidence.items() if key not in ("checks", "figures")}
        lines = [{"Measure": name, "Value": text} for name, text in rows(shown)]
        link(node, "evidence", self.table(f"{node.GetName()} evidence", lines))


def require_present(*nodes: Node) -> None:
    """Raise `InputError` if the user has deleted one of these nodes while the work ran."""
    for node in nodes:
        if node.GetScene() is None:
            raise InputError(
                f"{node.GetName()!r} was deleted meanwhile, so the result was dropped."
            )


def remove_filed(nodes: Sequence[Node]) -> None:
    """Remove nodes that a `Builder` made, and their folder once it is empty."""
    for node in nodes:
        scene = node.GetScene()
        hierarchy = scene.GetSubjectHierarchyNode()
        folder = hierarchy.GetItemParent(hierarchy.GetItemByDataNode(node))
        is_ours = folder != hierarchy.GetSceneItemID() and not hierarchy.GetItemDataNode(folder)
        is_last = hierarchy.GetNumberOfItemChildren(folder) == 1
        for each in filter(None, (node.GetDisplayNode(), node.GetStorageNode(), node)):
            scene.RemoveNode(each)
        if is_ours and is_last:
            hierarchy.RemoveItem(folder, False)


def mark(
    node: Node, kind: str, source: Node, settings: Mapping[str, Any], evidence: Mapping[str, Any]
) -> None:
    """As `Builder.record`, for a part of a result that needs no table of its own."""
    node.SetAttribute(PREFIX + "formatVersion", str(FORMAT_VERSION))
    node.SetAttribute(PREFIX + "kind", kind)
    node.SetAttribute(PREFIX + "settings", to_json(settings))
    node.SetAttribute(PREFIX + "evidence", to_json(evidence))
    link(node, "source", source)


def link(node: Node, role: str, other: Node | None) -> None:
    """Let `node` refer to `other`, if that is still there, in a way that survives saving."""
    if other is not None and other.GetScene() is not None:
        node.SetNodeReferenceID(PREFIX + role, other.GetID())


def evidence_of(result: Node) -> dict[str, Any]:
    """The evidence that a result node carries."""
    return dict(json.loads(result.GetAttribute(PREFIX + "evidence") or "{}"))


def summary_of(result: Node) -> Summary:
    """The verdict, figures and warnings of a result node of any release."""
    require(result, "a result", "vtkMRMLNode")
    if not (evidence := evidence_of(result)):
        raise InputError(f"{result.GetName()!r} is not a result, so there is nothing to report.")
    return summarize(evidence)


def linked(node: Node, role: str) -> Node | None:
    """The node that `link` attached, if it still exists."""
    return node.GetNodeReference(PREFIX + role)
