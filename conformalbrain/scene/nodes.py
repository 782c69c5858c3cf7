"""Reading nodes into arrays, in world coordinates. The nodes are never changed."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import slicer
import vtk
from vtkmodules.util.numpy_support import vtk_to_numpy

from ..base.errors import InputError
from ..base.linalg import Array
from ..geometry.image import Image
from ..geometry.surface.mesh import Surface
from ..geometry.surface.polydata import from_mesh, points_of, to_vtk_array

Node = Any
BINARY_LABELMAP = "Binary labelmap"
LABEL_MAP = "vtkMRMLLabelMapVolumeNode"


def is_a(node: Node, *classes: str) -> bool:
    """Whether `node` is a node of one of the MRML classes."""
    return hasattr(node, "IsA") and any(node.IsA(name) for name in classes)


def nodes_of(scene: Node, kind: str) -> list[Node]:
    """The nodes of an MRML class, oldest first."""
    return [scene.GetNthNodeByClass(k, kind) for k in range(scene.GetNumberOfNodesByClass(kind))]


def require(node: Node, what: str, *classes: str) -> None:
    """Raise `InputError` unless `node` is of one of the classes, and in a scene."""
    if not is_a(node, *classes):
        found = (
            f"{node.GetName()!r} is a {node.GetClassName()}"
            if is_a(node, "vtkMRMLNode")
            else f"got {node!r}"
        )
        raise InputError(f"The input must be {what}; {found}.")
    if node.GetScene() is None:
        raise InputError(f"The node {node.GetName()!r} is not in a scene.")


def _to_frame(node: Node, frame: Node | None = None) -> Any:
    transform = vtk.vtkGeneralTransform()
    slicer.vtkMRMLTransformNode.GetTransformBetweenNodes(
        node.GetParentTransformNode(), frame, transform
    )
    return transform


def read_model(node: Node) -> Surface:
    """The surface of a model node."""
    require(node, "a model", "vtkMRMLModelNode")
    if node.GetMesh() is None:
        raise InputError(f"The model {node.GetName()!r} is empty.")
    surface = from_mesh(node.GetMesh())
    if node.GetParentTransformNode() is None or not len(surface.points):
        return surface
    return surface.with_points(world_points(node))


def world_points(node: Node) -> Array:
    """The vertices of a model that has some, shape (n, 3)."""
    return points_in(None, node, points_of(node.GetMesh()))


def points_in(frame: Node | None, node: Node, points: Array) -> Array:
    """A node's own points as a child of the transform `frame` has them; None is the world."""
    given = vtk.vtkPoints()
    moved = vtk.vtkPoints()
    given.SetData(to_vtk_array(points))
    moved.SetDataTypeToDouble()
    _to_frame(node, frame).TransformPoints(given, moved)
    return np.array(vtk_to_numpy(moved.GetData()))


def read_volume(node: Node) -> Image:
    """The voxels of a scalar volume or label map."""
    require(node, "a volume or label map", "vtkMRMLScalarVolumeNode")
    if node.GetImageData() is None or not node.GetImageData().GetNumberOfPoints():
        raise InputError(f"The volume {node.GetName()!r} is empty.")
    grid = slicer.vtkOrientedImageData()
    matrix = vtk.vtkMatrix4x4()
    grid.ShallowCopy(node.GetImageData())
    node.GetIJKToRASMatrix(matrix)
    grid.SetImageToWorldMatrix(matrix)
    return _in_world(grid, node, smooth=not is_a(node, LABEL_MAP))


def segment_ids(node: Node, segments: str | Sequence[str] | None) -> list[str]:
    """The IDs of segments given by ID or by name; of all if none is given."""
    segmentation = node.GetSegmentation()
    ids = [segmentation.GetNthSegmentID(k) for k in range(segmentation.GetNumberOfSegments())]
    names = {key: segmentation.GetSegment(key).GetName() for key in ids}
    if not ids:
        raise InputError(f"The segmentation {node.GetName()!r} has no segments.")
    chosen = []
    for wanted in [segments] if isinstance(segments, str) and segments else segments or ids:
        found = [wanted] if wanted in ids else [key for key in ids if names[key] == wanted]
        if len(found) != 1:
            raise InputError(
                f"{node.GetName()!r} has {len(found) or 'no'} segments called {wanted!r}. "
                + "Choose by ID: "
                + ", ".join(f"{key!r} ({name})" for key, name in names.items())
                + "."
            )
        chosen += found
    return chosen


def segments_with_values(node: Node, labels: Sequence[int | str]) -> list[str]:
    """The IDs of the segments that have these label values, as a segmentation file has them."""
    segment = node.GetSegmentation().GetSegment
    chosen = []
    for label in labels:
        ids = [
            key
            for key in segment_ids(node, None)
            if str(segment(key).GetLabelValue()) == str(label)
        ]
        if len(ids) != 1:
            raise InputError(
                f"{node.GetName()!r} has {len(ids) or 'no'} segments with the label {label}. "
                "Choose one by its name."
            )
        chosen += ids
    return chosen


def read_segments(node: Node, ids: Sequence[str]) -> Image:
    """A label map in which the k-th of `ids` has the value k + 1; later segments cover earlier."""
    require(node, "a segmentation", "vtkMRMLSegmentationNode")
    segmentation = node.GetSegmentation()
    merger = node
    if not segmentation.ContainsRepresentation(BINARY_LABELMAP):
        merger = slicer.vtkMRMLSegmentationNode()
        merger.GetSegmentation().DeepCopy(segmentation)
        if not merger.GetSegmentation().CreateRepresentation(BINARY_LABELMAP):
            raise InputError(f"Slicer cannot convert {node.GetName()!r} to a label map.")
    grid = slicer.vtkOrientedImageData()
    keys = vtk.vtkStringArray()
    values = vtk.vtkIntArray()
    for value, key in enumerate(ids, start=1):
        keys.InsertNextValue(key)
        values.InsertNextValue(value)
    extent = slicer.vtkSegmentation.EXTENT_UNION_OF_EFFECTIVE_SEGMENTS
    merger.GenerateMergedLabelmapForAllSegments(grid, extent, None, keys, values)
    if grid.IsEmpty() or not grid.GetScalarRange()[1]:
        names = ", ".join(repr(segmentation.GetSegment(key).GetName()) for key in ids)
        raise InputError(f"The segment {names} is empty. Paint it in Segment Editor first.")
    return _in_world(grid, node, smooth=False)


def _in_world(grid: Any, node: Node, smooth: bool) -> Image:
    if node.GetParentTransformNode() is not None:
        # A linear transform only changes the geometry; a warp resamples the voxels.
        copy = slicer.vtkOrientedImageData()
        copy.DeepCopy(grid)
        linear = vtk.vtkMatrix4x4()
        if node.GetParentTransformNode().IsTransformToWorldLinear():
            node.GetParentTransformNode().GetMatrixTransformToWorld(linear)
            return _image(grid, slicer.util.arrayFromVTKMatrix(linear))
        slicer.vtkOrientedImageDataResample.TransformOrientedImage(
            copy, _to_frame(node), False, False, smooth
        )
        grid = copy
    return _image(grid, np.eye(4))


def _image(grid: Any, to_world: Array) -> Image:
    matrix = vtk.vtkMatrix4x4()
    grid.GetImageToWorldMatrix(matrix)
    affine = to_world @ slicer.util.arrayFromVTKMatrix(matrix)
    affine[:3, 3] += affine[:3, :3] @ grid.GetExtent()[::2]
    voxels = vtk_to_numpy(grid.GetPointData().GetScalars()).reshape(*grid.GetDimensions()[::-1], -1)
    return Image(voxels.copy().swapaxes(0, 2), affine)


def read_points(node: Node) -> Array:
    """The placed control points of a markups node, shape (n, 3)."""
    require(node, "a markups node", "vtkMRMLMarkupsNode")
    points = []
    for number in range(node.GetNumberOfControlPoints()):
        if (
            node.GetNthControlPointPositionStatus(number)
            == slicer.vtkMRMLMarkupsNode.PositionDefined
        ):
            points.append([0.0, 0.0, 0.0])
            node.GetNthControlPointPositionWorld(number, points[-1])
    return np.reshape(points, (-1, 3))


def read_shape(node: Node, segments: str | Sequence[str] | None = None) -> Image | Surface:
    """Whatever outlines a structure: a model, a label map, or segments of a segmentation."""
    classes = "vtkMRMLModelNode", "vtkMRMLScalarVolumeNode", "vtkMRMLSegmentationNode"
    require(node, "a model, a label map or a segmentation", *classes)
    if is_a(node, "vtkMRMLSegmentationNode"):
        return read_segments(node, segment_ids(node, segments))
    if segments:
        raise InputError(f"{node.GetName()!r} is not a segmentation, so it has no segments.")
    return read_model(node) if is_a(node, "vtkMRMLModelNode") else read_volume(node)


def shape_name(node: Node, segments: str | Sequence[str] | None = None) -> str:
    """What results are named after: a single segment's name, else the node's."""
    if is_a(node, "vtkMRMLSegmentationNode") and len(ids := segment_ids(node, segments)) == 1:
        return str(node.GetSegmentation().GetSegment(ids[0]).GetName())
    return str(node.GetName())


def world_bounds(node: Node) -> Array:
    """The lowest and the highest corner of a node's bounding box, shape (2, 3)."""
    bounds = [0.0] * 6
    node.GetRASBounds(bounds)
    return np.reshape(bounds, (3, 2)).T


def read_table(node: Node) -> list[dict[str, Any]]:
    """The rows of a table, by its columns' titles. A number that is missing is None."""
    table = node.GetTable()
    columns = {}
    for column in map(table.GetColumn, range(table.GetNumberOfColumns())):
        cells = map(column.GetValue, range(table.GetNumberOfRows()))
        columns[column.GetName()] = [None if cell != cell else cell for cell in cells]
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
